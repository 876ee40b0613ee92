//! The dense work on fronts: assembling one, eliminating it, and solving with the columns that it leaves.

use pulp::Arch;

use super::Kind;
use super::dense::{Backward, CHUNK, Chunk, Eliminate, EliminatePair, Forward, leading_dimension};

/// How many rows a front has. Its pivots come first.
#[derive(Clone, Copy)]
pub struct FrontSize {
    pub pivots: usize,
    pub border: usize,
}

impl FrontSize {
    pub fn rows(self) -> usize {
        self.pivots + self.border
    }

    /// The length of its columns of the factor.
    pub fn chunks(self) -> usize {
        (0..self.pivots).map(|j| self.rows().div_ceil(CHUNK) - j / CHUNK).sum()
    }

    /// The multiply-adds of its elimination.
    pub fn work(self) -> f64 {
        ((self.rows() as f64).powi(3) - (self.border as f64).powi(3)) / 6.0
    }
}

/// The entries of a lower triangle with so many rows.
pub fn packed_length(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// The lower triangle of the matrix, or that of its transpose, on its way to a factor.
#[derive(Default)]
struct Triangle {
    /// Front after front, each pivot's column from the chunk that holds its diagonal on, with zeros
    /// down to and including the diagonal.
    columns: Vec<Chunk>,
    /// The front at hand, column after column.
    front: Vec<f64>,
    /// Eliminated fronts leave their packed Schur complements on this stack.
    complements: Vec<f64>,
}

impl Triangle {
    /// Keeps the columns of an eliminated front.
    fn store(&mut self, size: FrontSize) {
        let rows = size.rows();
        for (j, column) in self.front.chunks_exact(leading_dimension(rows)).take(rows).enumerate() {
            if j < size.pivots {
                self.columns.extend_from_slice(&column.as_chunks().0[j / CHUNK..rows.div_ceil(CHUNK)]);
            } else {
                self.complements.extend_from_slice(&column[j..rows]);
            }
        }
    }
}

/// Adds a packed lower triangle to the ascending rows and columns `targets` of a front.
fn add_packed(mut packed: &[f64], targets: &[usize], front: &mut [f64], stride: usize) {
    for (j, &target) in targets.iter().enumerate() {
        let (values, later) = packed.split_at(targets.len() - j);
        let column = &mut front[target * stride..][..stride];
        targets[j..].iter().zip(values).for_each(|(&row, value)| column[row] += value);
        packed = later;
    }
}

/// `L L^T`, or `L U` with ones on the diagonal of `U`, as far as its fronts are eliminated.
pub struct FrontStack {
    arch: Arch,
    /// That of `L`, and for LU also that of `U^T`.
    triangles: Vec<Triangle>,
    /// Of the front at hand.
    stride: usize,
    /// The diagonal of `U`, for the largest front.
    ones: Vec<f64>,
}

impl FrontStack {
    pub fn new(kind: Kind) -> Self {
        let triangles = (0..kind.triangles()).map(|_| Triangle::default()).collect();
        Self { arch: Arch::new(), triangles, stride: 0, ones: Vec::new() }
    }

    /// Forgets all fronts. The new ones will have so many chunks.
    pub fn clear(&mut self, chunks: usize) {
        for triangle in &mut self.triangles {
            triangle.complements.clear();
            triangle.columns.clear();
            triangle.columns.reserve(chunks);
        }
    }

    /// Begins a front of zeros.
    pub fn open(&mut self, size: FrontSize) {
        self.stride = leading_dimension(size.rows());
        for triangle in &mut self.triangles {
            triangle.front.clear();
            triangle.front.resize(self.stride * size.rows().next_multiple_of(CHUNK), 0.0);
        }
    }

    /// The front's rows from their diagonals on, and for LU then its columns likewise. Each has a place for every row of the front.
    pub fn lines(&mut self) -> impl Iterator<Item = impl Iterator<Item = &mut [f64]>> {
        let stride = self.stride;
        self.triangles.iter_mut().rev().map(move |triangle| triangle.front.chunks_exact_mut(stride))
    }

    /// Adds to one entry of the front. Cholesky's method reads only one of each pair.
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        if row >= column {
            self.triangles[0].front[column * self.stride + row] += value;
        }
        if let Some(upper) = self.triangles.get_mut(1).filter(|_| row <= column) {
            upper.front[row * self.stride + column] += value;
        }
    }

    /// Takes the latest complement from the stack, and adds it to these ascending rows and columns of the front.
    pub fn absorb(&mut self, targets: &[usize]) {
        for Triangle { front, complements, .. } in &mut self.triangles {
            let start = complements.len() - packed_length(targets.len());
            add_packed(&complements[start..], targets, front, self.stride);
            complements.truncate(start);
        }
    }

    /// The same for one that another stack has [handed over](Self::hand_over).
    pub fn absorb_other(&mut self, complement: &[f64], targets: &[usize]) {
        for (index, triangle) in self.triangles.iter_mut().enumerate() {
            let packed = &complement[index * packed_length(targets.len())..];
            add_packed(packed, targets, &mut triangle.front, self.stride);
        }
    }

    /// What all fronts leave of the rows that none eliminates, as one packed triangle after the other. It frees the front.
    pub fn hand_over(&mut self) -> Vec<f64> {
        self.triangles.iter_mut().for_each(|triangle| triangle.front = Vec::new());
        self.triangles.iter_mut().flat_map(|triangle| std::mem::take(&mut triangle.complements)).collect()
    }

    /// Returns whether all pivots are fit; see [`Kind`]. `inverse_diagonal` gets that of `L`.
    pub fn eliminate(&mut self, size: FrontSize, inverse_diagonal: &mut [f64]) -> bool {
        let stride = self.stride;
        let has_pivots = match &mut self.triangles[..] {
            [lower, upper] => {
                let lower = &mut lower.front[..];
                let upper = &mut upper.front[..];
                self.arch.dispatch(EliminatePair { lower, upper, stride, inverse_diagonal })
            }
            only => self.arch.dispatch(Eliminate { matrix: &mut only[0].front, stride, inverse_diagonal }),
        };
        if has_pivots {
            self.triangles.iter_mut().for_each(|triangle| triangle.store(size));
            self.ones.resize(self.ones.len().max(size.pivots), 1.0);
        }
        has_pivots
    }

    /// Of all fronts.
    pub fn chunks(&self) -> usize {
        self.triangles[0].columns.len()
    }

    /// Solves with `L` of the front whose columns begin at the chunk `first`. Returns where the next front's begin.
    pub fn forward(&self, first: usize, inverse_diagonal: &[f64], part: &mut [Chunk]) -> usize {
        first + self.arch.dispatch(Forward { columns: &self.triangles[0].columns[first..], inverse_diagonal, part })
    }

    /// Solves with the other factor of the front whose columns end at the chunk `end`. Returns where they begin.
    pub fn backward(&self, end: usize, inverse_diagonal: &[f64], part: &mut [Chunk]) -> usize {
        let (triangle, inverse_diagonal) = match &self.triangles[..] {
            [_, upper] => (upper, &self.ones[..inverse_diagonal.len()]),
            only => (&only[0], inverse_diagonal),
        };
        end - self.arch.dispatch(Backward { columns: &triangle.columns[..end], inverse_diagonal, part })
    }
}
