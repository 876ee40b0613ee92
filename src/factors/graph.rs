//! Patterns of sparse matrices.

/// Compressed rows, each with ascending columns.
#[derive(Clone, Copy)]
pub struct Graph<'a, I> {
    pub starts: &'a [I],
    pub columns: &'a [I],
}

impl<I: Copy + Into<i64>> Graph<'_, I> {
    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// A row's entries, each with its column.
    pub(super) fn row(&self, row: u32) -> impl DoubleEndedIterator<Item = (usize, u32)> {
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
    /// Ascending. Without them, no two ranks' rows couple.
    pub shared: Vec<u32>,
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

    /// Of a pair that the pattern has.
    pub fn entry(&self, row: u32, column: u32) -> u32 {
        let [start, end] = [row, row + 1].map(|row| self.starts[row as usize]);
        start + self.columns[start as usize..end as usize].partition_point(|&other| other < column) as u32
    }
}
