//! Multifrontal Cholesky and LU factorizations for small matrices, whose rows come along a curve through the mesh.
//!
//! An adaptive run meets a new mesh every few slabs. General packages then spend more on finding an
//! order and on calling dense kernels than on arithmetic, whereas here the order comes from the curve.

mod dense;
mod dissection;
mod frontal;
mod graph;
mod joint;
mod leaf;
mod routes;
mod split;
mod stack;
#[cfg(test)]
mod tests;
mod tree;

use self::frontal::Frontal;
pub use self::graph::{Graph, Rows, Sequence, SharedRow};
use self::split::Split;
use crate::parallel::Comm;

/// Neither kind exchanges rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// It fails unless the matrix is positive definite.
    Cholesky,
    /// It fails at a pivot that is small, by itself or beside its row.
    Lu,
}

impl Kind {
    /// How many triangular factors are kept.
    fn triangles(self) -> usize {
        if self == Self::Cholesky { 1 } else { 2 }
    }
}

/// The factors of a matrix with a symmetric pattern. Every method is collective.
pub struct Factors {
    pub kind: Kind,
    pub rows: usize,
    distribution: Distribution,
}

enum Distribution {
    Whole(Box<Frontal>),
    Split(Box<Split>),
}

impl Factors {
    /// Finds the order and the fronts, unless the factorization would be too much work.
    pub fn analyze<I: Copy + Into<i64>>(comm: &Comm, rows: Rows<I>, sequence: &Sequence, kind: Kind) -> Option<Self> {
        let distribution = match comm.size() {
            1 => Distribution::Whole(Box::new(Frontal::analyze(rows.diagonal, &sequence.inner, kind)?)),
            _ => Distribution::Split(Box::new(Split::analyze(comm, rows, sequence, kind)?)),
        };
        Some(Self { kind, rows: rows.diagonal.len(), distribution })
    }

    /// Returns whether it succeeds. `rows` are those that were analyzed, and `values` those of their two blocks.
    pub fn factorize<I: Copy + Into<i64>>(&mut self, rows: Rows<I>, values: [&[f64]; 2]) -> bool {
        match &mut self.distribution {
            Distribution::Whole(frontal) => frontal.factorize(rows.diagonal, values[0]),
            Distribution::Split(split) => split.factorize(values),
        }
    }

    /// Applies the inverse of the matrix that was factorized last.
    pub fn solve(&mut self, right_side: &[f64], solution: &mut [f64]) {
        match &mut self.distribution {
            Distribution::Whole(frontal) => frontal.solve(right_side, solution),
            Distribution::Split(split) => split.solve(right_side, solution),
        }
    }
}
