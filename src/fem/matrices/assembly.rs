//! Sums cell matrices straight into a cached sparsity pattern, and hands the result to PETSc.

use std::rc::Rc;

use super::sparsity::{Rows, Sparsity};
use crate::error::Result;
use crate::fem::integration::{Integrator, MatrixRows};
use crate::fem::spaces::Space;
use crate::fem::weak_form::{Arguments, Term};
use crate::parallel::Comm;
use crate::petsc::Matrix;

pub struct Assembly {
    pub space: Rc<Space>,
    /// The unknowns of a node.
    pub fields: usize,
    rows: MatrixRows,
    sparsity: Sparsity,
    /// `[entry][row field][column field]`
    values: Vec<f64>,
    /// For each `[row node][column node]` of a cell, its index among a kernel's pairs of nodes.
    pairs: Vec<u32>,
}

impl Assembly {
    /// Collective.
    pub fn new(space: &Rc<Space>, fields: usize, rows: MatrixRows) -> Result<Self> {
        let n = space.nodes_per_cell;
        let pairs = (0..n * n).map(|entry| space.basis().pair_number(entry / n, entry % n) as u32).collect();
        Ok(Self {
            space: Rc::clone(space),
            fields,
            rows,
            sparsity: Sparsity::new(space, fields)?,
            values: Vec::new(),
            pairs,
        })
    }

    /// A matrix with this pattern, on the ranks that have cells.
    pub fn create_matrix(&self, team: &Comm) -> Result<Matrix> {
        let sparsity = &self.sparsity;
        let fields = self.fields;
        Matrix::new(
            team,
            fields,
            self.space.owned * fields,
            sparsity.diagonal.expanded(fields),
            sparsity.off_diagonal.expanded(fields),
        )
    }

    /// Sums the terms. The row and the column of an unknown that `is_fixed`, `[node][field]`, keep
    /// just their diagonal entry. Collective.
    pub fn assemble(&mut self, integrator: &mut Integrator, terms: &[Term], arguments: Arguments, is_fixed: &[bool]) {
        let space = &*self.space;
        let fields = self.fields;
        let sparsity = &self.sparsity;
        let block = fields * fields;
        self.values.clear();
        self.values.resize(sparsity.entries * block, 0.0);
        let mut local = Vec::new();
        integrator.matrices(&space.mesh, terms, arguments, self.rows, |batch, [row_field, column_field], matrices| {
            let values = &mut self.values[row_field * fields + column_field..];
            for (lane, &cell) in batch.cells.iter().enumerate() {
                let cell = cell as usize;
                local.clear();
                local.extend(self.pairs.iter().map(|&pair| matrices[pair as usize * batch.width + lane]));
                if let Some(constraint) = space.constraint(cell) {
                    constraint.condense(&mut local, space.nodes_per_cell);
                }
                let n = space.nodes_of(cell).len();
                for (i, &node) in space.nodes_of(cell).iter().enumerate() {
                    let fixed = &is_fixed[node as usize * fields..];
                    let kept = local[i * n + i];
                    if fixed[row_field] {
                        local[i * n..][..n].fill(0.0);
                    }
                    if fixed[column_field] {
                        local[i..].iter_mut().step_by(n).for_each(|value| *value = 0.0);
                    }
                    if row_field == column_field {
                        local[i * n + i] = kept;
                    }
                }
                for (&entry, value) in sparsity.entries_of(cell).iter().zip(&local) {
                    values[entry as usize * block] += value;
                }
            }
        });
        let owned = sparsity.diagonal.columns.len() + sparsity.off_diagonal.columns.len();
        let mut received = vec![0.0; sparsity.received_entries.len() * block];
        space.mesh.comm.exchange(
            &self.values[owned * block..],
            &sparsity.send_to,
            &mut received,
            &sparsity.receive_from,
            block,
        );
        for (&entry, values) in sparsity.received_entries.iter().zip(received.chunks(block)) {
            self.values[entry as usize * block..].iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
        }
    }

    /// For each pair of fields, the sum of the magnitudes of this rank's entries.
    pub fn magnitudes(&self) -> Vec<f64> {
        let sum_of = |pair: usize| self.owned_entries().map(|entry| entry[pair].abs()).sum();
        (0..self.fields * self.fields).map(sum_of).collect()
    }

    /// For each field, the sum of this rank's entries that couple it to itself.
    pub fn diagonal_block_sums(&self) -> Vec<f64> {
        let sum_of = |field: usize| self.owned_entries().map(|entry| entry[field * (self.fields + 1)]).sum();
        (0..self.fields).map(sum_of).collect()
    }

    fn owned_entries(&self) -> impl Iterator<Item = &[f64]> {
        let count = self.sparsity.diagonal.columns.len() + self.sparsity.off_diagonal.columns.len();
        self.values.chunks_exact(self.fields * self.fields).take(count)
    }

    /// `left . (matrix right)`, on one rank.
    #[cfg(test)]
    pub fn bilinear_form(&self, left: &[f64], right: &[f64]) -> f64 {
        let rows = &self.sparsity.diagonal;
        let fields = self.fields;
        let mut sum = 0.0;
        for row in 0..self.space.owned {
            for entry in rows.starts[row]..rows.starts[row + 1] {
                for (pair, value) in self.values[entry * fields * fields..][..fields * fields].iter().enumerate() {
                    let column = rows.columns[entry] as usize;
                    sum += left[row * fields + pair / fields] * value * right[column * fields + pair % fields];
                }
            }
        }
        sum
    }

    /// An unknown that no term reads, as where its field does not exist, gets the equation `1 x = 0`.
    fn fill_hollow_rows(&self, values: &mut [f64]) {
        let rows = &self.sparsity.diagonal;
        let fields = self.fields;
        for (node, ends) in rows.starts.windows(2).enumerate() {
            let columns = &rows.columns[ends[0]..ends[1]];
            let first = ends[0] * fields * fields;
            for (field, row) in values[first..].chunks_exact_mut(columns.len() * fields).take(fields).enumerate() {
                if row.iter().all(|&value| value == 0.0) {
                    row[columns.partition_point(|&column| column < node as u64) * fields + field] = 1.0;
                }
            }
        }
    }

    /// Copies the sums into a matrix that is to be solved with. `factors` has one for each pair of fields.
    pub fn fill(&self, matrix: &mut Matrix, factors: &[f64]) -> Result<()> {
        self.fill_with(matrix, factors, |diagonal| self.fill_hollow_rows(diagonal))
    }

    /// The same for one that merely multiplies, and so may have rows of zeros.
    pub fn fill_as_it_is(&self, matrix: &mut Matrix, factors: &[f64]) -> Result<()> {
        self.fill_with(matrix, factors, |_| {})
    }

    fn fill_with(&self, matrix: &mut Matrix, factors: &[f64], amend: impl FnOnce(&mut [f64])) -> Result<()> {
        let fields = self.fields;
        let expand = |rows: &Rows, values: &[f64], target: &mut [f64]| {
            if let [factor] = factors {
                return target.iter_mut().zip(values).for_each(|(target, value)| *target = factor * value);
            }
            for row in rows.starts.windows(2) {
                let range = row[0] * factors.len()..row[1] * factors.len();
                let length = (row[1] - row[0]) * fields;
                let values = &values[range.clone()];
                let target = &mut target[range];
                for (pair, factor) in factors.iter().enumerate() {
                    let target = &mut target[pair / fields * length..][..length];
                    for (target, entry) in target.chunks_exact_mut(fields).zip(values.chunks_exact(factors.len())) {
                        target[pair % fields] = factor * entry[pair];
                    }
                }
            }
        };
        let (inside, outside) = self.values.split_at(self.sparsity.diagonal.columns.len() * factors.len());
        matrix.fill(|diagonal, off_diagonal| {
            expand(&self.sparsity.diagonal, inside, diagonal);
            expand(&self.sparsity.off_diagonal, outside, off_diagonal);
            amend(diagonal);
        })
    }
}
