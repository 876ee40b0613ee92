//! A multifrontal Cholesky factorization for small matrices whose rows follow the Morton curve.
//!
//! An adaptive run meets a new mesh every few slabs. General packages then spend more on finding an
//! order and on calling dense kernels than on arithmetic, whereas here the order comes from the curve.

mod dense;
mod dissection;
#[cfg(test)]
mod tests;

use pulp::Arch;

use self::dense::{Backward, CHUNK, Chunk, Eliminate, Forward, leading_dimension};
use self::dissection::{Dissection, Front};

/// The most multiply-adds per matrix entry. Beyond it, a general package's order and its dense
/// kernels are worth their overhead.
const MOST_WORK: usize = 1500;

/// The pattern of a symmetric matrix, with both triangles, in compressed rows.
#[derive(Clone, Copy)]
pub struct Graph<'a, I> {
    pub starts: &'a [I],
    pub columns: &'a [I],
}

impl<I: Copy + Into<i64>> Graph<'_, I> {
    /// A row's entries, each with its column.
    fn row(&self, row: u32) -> impl DoubleEndedIterator<Item = (usize, u32)> {
        let [start, end] = [row, row + 1].map(|row| self.starts[row as usize].into() as usize);
        (start..end).zip(self.columns[start..end].iter().map(|&column| column.into() as u32))
    }
}

pub struct Cholesky {
    arch: Arch,
    dissection: Dissection,
    /// Front after front, each pivot's column from the chunk that holds its diagonal on, with zeros
    /// down to and including the diagonal.
    columns: Vec<Chunk>,
    inverse_diagonal: Vec<f64>,
    /// The vector being solved for, in the order of elimination, and one front's part of it.
    vector: Vec<f64>,
    part: Vec<Chunk>,
}

impl Cholesky {
    /// Finds the order and the fronts, unless the factorization would be too much work.
    pub fn analyze<I: Copy + Into<i64>>(graph: Graph<I>) -> Option<Self> {
        let dissection = Dissection::new(graph, MOST_WORK.saturating_mul(graph.columns.len()))?;
        let (rows, largest) = (dissection.order.len(), dissection.fronts.iter().map(Front::size).max()?);
        Some(Self {
            arch: Arch::new(),
            dissection,
            columns: Vec::new(),
            inverse_diagonal: vec![0.0; rows],
            vector: vec![0.0; rows],
            part: vec![[0.0; CHUNK]; largest.div_ceil(CHUNK)],
        })
    }

    pub fn rows(&self) -> usize {
        self.vector.len()
    }

    /// Returns whether the matrix is positive definite. `graph` is the one that was analyzed.
    pub fn factorize<I: Copy + Into<i64>>(&mut self, graph: Graph<I>, values: &[f64]) -> bool {
        let Dissection { order, places, fronts, borders } = &self.dissection;
        self.columns.clear();
        self.columns.reserve(fronts.iter().map(Front::chunks).sum());
        // Eliminated fronts leave the lower triangles of their Schur complements on a stack.
        let (mut waiting, mut complements) = (Vec::<&Front>::new(), Vec::<f64>::new());
        let (mut matrix, mut local, mut targets) = (Vec::new(), vec![0u32; order.len()], Vec::new());
        for front in fronts {
            let (pivots, size, stride) = (front.pivots.len(), front.size(), leading_dimension(front.size()));
            matrix.clear();
            matrix.resize(stride * size.next_multiple_of(CHUNK), 0.0);
            let border = borders[front.border.clone()].iter().map(|&place| place as usize);
            front.pivots.clone().chain(border).zip(0..).for_each(|(place, index)| local[place] = index);
            for (pivot, column) in front.pivots.clone().zip(matrix.chunks_exact_mut(stride)) {
                for (entry, other) in graph.row(order[pivot]) {
                    let place = places[other as usize] as usize;
                    if place >= pivot {
                        column[local[place] as usize] = values[entry];
                    }
                }
            }
            for child in waiting.drain(waiting.len() - front.children..).rev() {
                targets.clear();
                targets.extend(borders[child.border.clone()].iter().map(|&place| local[place as usize] as usize));
                let start = complements.len() - targets.len() * (targets.len() + 1) / 2;
                add_triangle(&complements[start..], &targets, &mut matrix, stride);
                complements.truncate(start);
            }
            let inverse_diagonal = &mut self.inverse_diagonal[front.pivots.clone()];
            if !self.arch.dispatch(Eliminate { matrix: &mut matrix, stride, inverse_diagonal }) {
                return false;
            }
            for (j, column) in matrix.chunks_exact(stride).take(size).enumerate() {
                if j < pivots {
                    self.columns.extend_from_slice(&column.as_chunks().0[j / CHUNK..size.div_ceil(CHUNK)]);
                } else {
                    complements.extend_from_slice(&column[j..size]);
                }
            }
            waiting.push(front);
        }
        true
    }

    /// Applies the inverse of the matrix that was factorized last.
    pub fn solve(&mut self, right_side: &[f64], solution: &mut [f64]) {
        let Dissection { order, places, fronts, borders } = &self.dissection;
        self.vector.iter_mut().zip(order).for_each(|(value, &row)| *value = right_side[row as usize]);
        let mut first = 0;
        for front in fronts {
            let (part, pivots) = (&mut self.part[..front.size().div_ceil(CHUNK)], front.pivots.clone());
            part.fill([0.0; CHUNK]);
            part.as_flattened_mut()[..pivots.len()].copy_from_slice(&self.vector[pivots.clone()]);
            let inverse_diagonal = &self.inverse_diagonal[pivots.clone()];
            first += self.arch.dispatch(Forward { columns: &self.columns[first..], inverse_diagonal, part });
            let (solved, updates) = part.as_flattened().split_at(pivots.len());
            self.vector[pivots].copy_from_slice(solved);
            for (&place, update) in borders[front.border.clone()].iter().zip(updates) {
                self.vector[place as usize] += update;
            }
        }
        for front in fronts.iter().rev() {
            let (part, pivots) = (&mut self.part[..front.size().div_ceil(CHUNK)], front.pivots.clone());
            let (own, border) = part.as_flattened_mut().split_at_mut(pivots.len());
            own.copy_from_slice(&self.vector[pivots.clone()]);
            border[front.border.len()..].fill(0.0);
            for (value, &place) in border.iter_mut().zip(&borders[front.border.clone()]) {
                *value = self.vector[place as usize];
            }
            let inverse_diagonal = &self.inverse_diagonal[pivots.clone()];
            first -= self.arch.dispatch(Backward { columns: &self.columns[..first], inverse_diagonal, part });
            self.vector[pivots.clone()].copy_from_slice(&part.as_flattened()[..pivots.len()]);
        }
        solution.iter_mut().zip(places).for_each(|(value, &place)| *value = self.vector[place as usize]);
    }
}

/// Adds a packed lower triangle to the given rows and columns of a front.
fn add_triangle(mut triangle: &[f64], targets: &[usize], matrix: &mut [f64], stride: usize) {
    for (j, &target) in targets.iter().enumerate() {
        let (values, rest) = triangle.split_at(targets.len() - j);
        let column = &mut matrix[target * stride..][..stride];
        targets[j..].iter().zip(values).for_each(|(&row, value)| column[row] += value);
        triangle = rest;
    }
}
