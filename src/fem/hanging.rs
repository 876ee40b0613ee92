//! Hanging nodes, resolved cell by cell: a cell gathers its parent's nodes on a hanging face or
//! edge and interpolates its own from them.

use std::array::from_fn;

use super::basis::{Lagrange, grid_index};
use crate::mesh::{Slot, slot_of};

/// The slot that holds a node of the tensor grid.
pub fn slot_of_node(node: usize, degree: usize) -> Slot {
    slot_of(grid_index(node, degree + 1).map(|i| u32::from(i > 0) + u32::from(i == degree)))
}

/// The most nodes along one axis of a cell.
const LONGEST: usize = 6;

/// The nodes of a cell's grid that lie along one axis, within a hanging face or edge.
struct Line {
    first: usize,
    step: usize,
    /// Which half of the parent's line it is.
    half: usize,
}

/// The matrix `C` from gathered to actual nodal values: an interpolation along each line, one axis after the other.
pub struct Constraint {
    lines: Vec<Line>,
    /// The nodes of a line.
    length: usize,
    /// For either half, `[own node][parent's node]`.
    weights: [[[f64; LONGEST]; LONGEST]; 2],
    pub is_hanging: Vec<bool>,
    /// The hanging nodes.
    pub rows: Vec<usize>,
}

impl Constraint {
    pub fn new(dimension: usize, degree: usize, child: usize, hanging_slots: u32) -> Self {
        let (basis, length) = (Lagrange::in_space(degree), degree + 1);
        let (nodes, hangs) = (0..length.pow(dimension as u32), |slot: Slot| hanging_slots >> slot & 1 == 1);
        let mut lines = Vec::new();
        for axis in 0..dimension {
            let step = length.pow(axis as u32);
            // The slot along a line has the digit 1 where the slot of its first node has 0.
            let starts_line = |&node: &usize| {
                grid_index(node, length)[axis] == 0 && hangs(slot_of_node(node, degree) + 3usize.pow(axis as u32))
            };
            lines.extend(nodes.clone().filter(starts_line).map(|first| Line { first, step, half: child >> axis & 1 }));
        }
        let weight = |half: usize, own: usize, parent: usize| match own.max(parent) < length {
            true => basis.value(parent, 0.5 * (half as f64 + basis.nodes[own])),
            false => 0.0,
        };
        let corner: usize = (0..dimension).map(|axis| (child >> axis & 1) * degree * length.pow(axis as u32)).sum();
        let is_hanging: Vec<bool> =
            nodes.clone().map(|node| node != corner && hangs(slot_of_node(node, degree))).collect();
        Self {
            lines,
            length,
            weights: [0, 1].map(|half| from_fn(|own| from_fn(|parent| weight(half, own, parent)))),
            rows: nodes.filter(|&node| is_hanging[node]).collect(),
            is_hanging,
        }
    }

    /// `x <- C x`, where entry `i` of `x` is `values[i * stride]`.
    pub fn interpolate(&self, values: &mut [f64], stride: usize) {
        self.apply::<false>(self.lines.iter(), values, stride);
    }

    /// `x <- C^T x`, with the same layout.
    pub fn distribute(&self, values: &mut [f64], stride: usize) {
        self.apply::<true>(self.lines.iter().rev(), values, stride);
    }

    fn apply<'a, const TRANSPOSED: bool>(
        &self,
        lines: impl Iterator<Item = &'a Line>,
        values: &mut [f64],
        stride: usize,
    ) {
        match self.length {
            2 => lines.for_each(|line| self.along::<2, TRANSPOSED>(line, values, stride)),
            3 => lines.for_each(|line| self.along::<3, TRANSPOSED>(line, values, stride)),
            4 => lines.for_each(|line| self.along::<4, TRANSPOSED>(line, values, stride)),
            5 => lines.for_each(|line| self.along::<5, TRANSPOSED>(line, values, stride)),
            _ => lines.for_each(|line| self.along::<LONGEST, TRANSPOSED>(line, values, stride)),
        }
    }

    #[inline(always)]
    fn along<const LENGTH: usize, const TRANSPOSED: bool>(&self, line: &Line, values: &mut [f64], stride: usize) {
        let (place, weights) = (|i: usize| (line.first + i * line.step) * stride, &self.weights[line.half]);
        let old: [f64; LENGTH] = from_fn(|i| values[place(i)]);
        for i in 0..LENGTH {
            let term = |j: usize| old[j] * if TRANSPOSED { weights[j][i] } else { weights[i][j] };
            values[place(i)] = (0..LENGTH).map(term).sum();
        }
    }
}
