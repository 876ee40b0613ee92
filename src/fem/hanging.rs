//! Hanging nodes, resolved cell by cell: a cell gathers its parent's nodes on a hanging face or
//! edge and interpolates its own from them.

use super::basis::{Lagrange, grid_index};
use crate::mesh::{Slot, slot_of};

/// The slot that holds a node of the tensor grid.
pub fn slot_of_node(node: usize, degree: usize) -> Slot {
    slot_of(grid_index(node, degree + 1).map(|i| u32::from(i > 0) + u32::from(i == degree)))
}

/// The rows of the matrix `C` from gathered to actual nodal values that differ from the identity's.
pub struct Constraint {
    /// `(row, column, weight)`
    entries: Vec<(usize, usize, f64)>,
    pub is_hanging: Vec<bool>,
    /// The hanging nodes.
    pub rows: Vec<usize>,
}

impl Constraint {
    pub fn new(dimension: usize, degree: usize, child: usize, hanging_slots: u32) -> Self {
        let basis = Lagrange::in_space(degree);
        let nodes = basis.len().pow(dimension as u32);
        let (mut entries, mut rows) = (Vec::new(), Vec::new());
        for row in (0..nodes).filter(|&node| hanging_slots >> slot_of_node(node, degree) & 1 == 1) {
            let own = grid_index(row, basis.len());
            let weight = |column: usize| -> f64 {
                let parent = grid_index(column, basis.len());
                let in_parent = |a: usize| 0.5 * ((child >> a & 1) as f64 + basis.nodes[own[a]]);
                (0..dimension).map(|a| basis.value(parent[a], in_parent(a))).product()
            };
            if weight(row) != 1.0 {
                rows.push(row);
                let all = (0..nodes).map(|column| (row, column, weight(column)));
                entries.extend(all.filter(|entry| entry.2.abs() > 1e-14));
            }
        }
        Self { is_hanging: (0..nodes).map(|node| rows.contains(&node)).collect(), entries, rows }
    }

    /// `x <- C x`, where entry `i` of `x` is `values[i * stride]`. `spare` has a place per node.
    pub fn interpolate(&self, values: &mut [f64], stride: usize, spare: &mut [f64]) {
        self.rows.iter().for_each(|&row| spare[row] = 0.0);
        for &(row, column, weight) in &self.entries {
            spare[row] += weight * values[column * stride];
        }
        self.rows.iter().for_each(|&row| values[row * stride] = spare[row]);
    }

    /// `x <- C^T x`, with the same layout.
    pub fn distribute(&self, values: &mut [f64], stride: usize, spare: &mut [f64]) {
        self.rows.iter().for_each(|&row| spare[row] = std::mem::take(&mut values[row * stride]));
        for &(row, column, weight) in &self.entries {
            values[column * stride] += weight * spare[row];
        }
    }
}
