//! Patterns of sparse matrices.

use std::ops::RangeInclusive;

/// Compressed rows, each with ascending columns.
#[derive(Clone, Copy)]
pub struct Graph<'a, I> {
    pub starts: &'a [I],
    pub columns: &'a [I],
}

impl<'a, I: Copy + Into<i64>> Graph<'a, I> {
    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// A row's entries, each with its column.
    pub(super) fn row(&self, row: u32) -> impl DoubleEndedIterator<Item = (usize, u32)> + use<'a, I> {
        let [start, end] = [row, row + 1].map(|row| self.starts[row as usize].into() as usize);
        (start..end).zip(self.columns[start..end].iter().map(|&column| column.into() as u32))
    }

    /// For each entry of a symmetric pattern, the one across the diagonal.
    pub(super) fn mirrors(&self) -> Vec<u32> {
        let mut next: Vec<u32> = self.starts.iter().map(|&start| start.into() as u32).collect();
        let mirror = |&column: &I| {
            let entry = &mut next[column.into() as usize];
            std::mem::replace(entry, *entry + 1)
        };
        self.columns.iter().map(mirror).collect()
    }
}

/// A rank's consecutive rows of a matrix.
#[derive(Clone, Copy)]
pub struct Rows<'a, I> {
    /// The rank's own columns, counted from its first.
    pub diagonal: Graph<'a, I>,
    /// The others, with their global numbers.
    pub off_diagonal: Graph<'a, I>,
}

/// A rank's rows, for elimination.
pub struct Sequence {
    /// Wherever this list is cut, few rows before the cut should couple to rows after it.
    pub inner: Vec<u32>,
    /// Without them, no two ranks' rows couple.
    pub shared: Vec<SharedRow>,
}

/// A row that other ranks use too. Two rows couple only if some rank uses both, and an inner row is used by its owner alone.
pub struct SharedRow {
    pub row: u32,
    /// From the lowest to the highest of the ranks that use it, with its owner.
    pub users: RangeInclusive<usize>,
}

/// A graph that owns its arrays.
pub struct Pattern {
    starts: Vec<u32>,
    columns: Vec<u32>,
}

impl Pattern {
    pub fn new() -> Self {
        Self { starts: vec![0], columns: Vec::new() }
    }

    pub fn push_row(&mut self, columns: impl Iterator<Item = u32>) {
        self.columns.extend(columns);
        self.starts.push(self.columns.len() as u32);
    }

    pub fn graph(&self) -> Graph<'_, u32> {
        Graph { starts: &self.starts, columns: &self.columns }
    }
}
