//! One dense front between two halves of the ranks; see [`super::tree`].

use super::Kind;
use super::dense::{CHUNK, Chunk};
use super::stack::{FrontSize, FrontStack, packed_length};
use super::tree::{Branch, Pair, Unknown};

/// One rank eliminates a whole joint, so beyond this many rows a package that shares the work is faster. One of this
/// size takes up to 1e10 multiply-adds, and 128 MB for each triangle.
const MOST_ROWS: usize = 4000;

/// What a branch leaves to those above it.
#[derive(Clone, Default)]
pub struct Interface {
    /// Ascending. Its right sides and solutions have these.
    pub unknowns: Vec<Unknown>,
    /// Those of them that its Schur complement has.
    pub coupled: Vec<Unknown>,
}

impl Interface {
    /// As one message: all unknowns, and then the coupled ones, which begin no higher than those end.
    pub fn into_list(self) -> Vec<Unknown> {
        [self.unknowns, self.coupled].concat()
    }

    pub fn from_list(mut unknowns: Vec<Unknown>) -> Self {
        let ascending = unknowns.chunk_by(|a, b| a < b).next().map_or(0, <[_]>::len);
        Self { coupled: unknowns.split_off(ascending), unknowns }
    }
}

/// The places of a half's [`Interface`] in the front.
struct Half {
    unknowns: Vec<usize>,
    coupled: Vec<usize>,
}

/// An entry of the matrix in the front.
struct Entry {
    row: u32,
    column: u32,
    source: u32,
}

pub struct Joint {
    pub branch: Branch,
    kind: Kind,
    size: FrontSize,
    halves: [Half; 2],
    entries: Vec<Entry>,
    stack: FrontStack,
    inverse_diagonal: Vec<f64>,
    /// The vector being solved for.
    part: Vec<Chunk>,
}

impl Joint {
    /// `entries` are those of the matrix that it is the first to need, each with its place among the values.
    pub fn analyze(branch: Branch, halves: [Interface; 2], entries: &[(Pair, u32)], kind: Kind) -> (Self, Interface) {
        let mut unknowns: Vec<Unknown> = halves.iter().flat_map(|half| half.unknowns.iter().copied()).collect();
        unknowns.extend(entries.iter().flat_map(|(pair, _)| [pair.row, pair.column]));
        unknowns.sort_unstable();
        unknowns.dedup();
        let place = |unknown: &Unknown| unknowns.binary_search(unknown).expect("all were collected");
        let pivots = unknowns.partition_point(|unknown| unknown.branch == branch);
        let entry = |&(Pair { row, column }, source): &(Pair, u32)| Entry {
            row: place(&row) as u32,
            column: place(&column) as u32,
            source,
        };
        let joint = Self {
            branch,
            kind,
            size: FrontSize { pivots, border: unknowns.len() - pivots },
            halves: halves.map(|half| Half {
                unknowns: half.unknowns.iter().map(place).collect(),
                coupled: half.coupled.iter().map(place).collect(),
            }),
            entries: entries.iter().map(entry).collect(),
            stack: FrontStack::new(kind),
            inverse_diagonal: vec![0.0; pivots],
            part: vec![[0.0; CHUNK]; unknowns.len().div_ceil(CHUNK)],
        };
        (joint, Interface { unknowns: unknowns[pivots..].to_vec(), coupled: unknowns[pivots..].to_vec() })
    }

    pub fn is_affordable(&self) -> bool {
        self.size.rows() <= MOST_ROWS
    }

    /// Of its own interface.
    pub fn unknowns(&self) -> usize {
        self.size.border
    }

    /// Those of each half's interface.
    pub fn vector_lengths(&self) -> [usize; 2] {
        self.halves.each_ref().map(|half| half.unknowns.len())
    }

    /// From the halves' complements to its own, unless a pivot is unfit. A half that has failed gives an empty one.
    pub fn factorize(&mut self, complements: [Vec<f64>; 2], values: &[f64]) -> Option<Vec<f64>> {
        self.stack.clear(self.size.chunks());
        self.stack.open(self.size);
        for (half, complement) in self.halves.iter().zip(complements) {
            if complement.len() < self.kind.triangles() * packed_length(half.coupled.len()) {
                return None;
            }
            self.stack.absorb_other(&complement, &half.coupled);
        }
        for &Entry { row, column, source } in &self.entries {
            self.stack.add(row as usize, column as usize, values[source as usize]);
        }
        self.stack.eliminate(self.size, &mut self.inverse_diagonal).then(|| self.stack.hand_over())
    }

    /// From the right sides that the halves leave, to that which it leaves.
    pub fn forward(&mut self, right_sides: [Vec<f64>; 2]) -> Vec<f64> {
        self.part.fill([0.0; CHUNK]);
        for (half, right_side) in self.halves.iter().zip(right_sides) {
            let part = self.part.as_flattened_mut();
            half.unknowns.iter().zip(right_side).for_each(|(&place, value)| part[place] += value);
        }
        self.stack.forward(0, &self.inverse_diagonal, &mut self.part);
        self.part.as_flattened()[self.size.pivots..self.size.rows()].to_vec()
    }

    /// From the solution on its own interface, to that on each half's.
    pub fn backward(&mut self, solution: &[f64]) -> [Vec<f64>; 2] {
        self.part.as_flattened_mut()[self.size.pivots..self.size.rows()].copy_from_slice(solution);
        self.stack.backward(self.stack.chunks(), &self.inverse_diagonal, &mut self.part);
        let part = self.part.as_flattened();
        self.halves.each_ref().map(|half| half.unknowns.iter().map(|&place| part[place]).collect())
    }
}
