//! The small matrices that lead from nodes to points and back.

use nalgebra::DMatrix;

/// A small dense matrix, row by row.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    rows: usize,
    columns: usize,
    entries: Vec<f64>,
}

impl Table {
    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let entries = (0..rows * columns).map(|i| entry(i / columns, i % columns)).collect();
        Self { rows, columns, entries }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn entries(&self) -> &[f64] {
        &self.entries
    }

    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.entries[row * self.columns + column]
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |row, column| self.at(column, row))
    }

    pub fn times(&self, right: &Self) -> Self {
        Self::from_fn(self.rows, right.columns, |i, j| (0..self.columns).map(|k| self.at(i, k) * right.at(k, j)).sum())
    }

    pub fn to_matrix(&self) -> DMatrix<f64> {
        DMatrix::from_row_slice(self.rows, self.columns, &self.entries)
    }
}

impl From<DMatrix<f64>> for Table {
    fn from(matrix: DMatrix<f64>) -> Self {
        Self { rows: matrix.nrows(), columns: matrix.ncols(), entries: matrix.transpose().data.into() }
    }
}

/// A linear map on a cell, as the Kronecker product of tables: one along each axis of a cube, or a single one for a simplex.
#[derive(Clone, Debug)]
pub struct Kronecker {
    /// The first belongs to the index that runs fastest.
    pub factors: Vec<Table>,
}

impl Kronecker {
    pub fn rows(&self) -> usize {
        self.factors.iter().map(Table::rows).product()
    }

    pub fn columns(&self) -> usize {
        self.factors.iter().map(Table::columns).product()
    }

    pub fn transposed(&self) -> Self {
        Self { factors: self.factors.iter().map(Table::transposed).collect() }
    }

    /// Combines each factor with that of another map.
    pub fn zip_with(&self, other: &Self, combine: impl Fn(&Table, &Table) -> Table) -> Self {
        Self { factors: self.factors.iter().zip(&other.factors).map(|(own, other)| combine(own, other)).collect() }
    }
}
