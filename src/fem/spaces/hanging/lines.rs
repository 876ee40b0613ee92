//! The hanging nodes of a cube, which follow from as many of its parent's, line by line.

use std::array::from_fn;

use super::Strides;
use crate::fem::element::{Lagrange, grid_index};
use crate::mesh::{ReferenceCell, Slot, Slots};

/// The most nodes along one axis of a cell.
const LONGEST: usize = 6;

/// The nodes of a cell's grid that lie along one axis, within a hanging face or edge.
struct Line {
    first: usize,
    step: usize,
    /// Which half of the parent's line it is.
    half: usize,
}

/// An interpolation along each line, one axis after the other.
pub struct Lines {
    lines: Vec<Line>,
    /// The nodes of a line.
    length: usize,
    /// For either half, `[own node][parent's node]`.
    weights: [[[f64; LONGEST]; LONGEST]; 2],
}

impl Lines {
    pub fn new(dimension: usize, degree: usize, child: usize, hanging_slots: Slots) -> Self {
        let slot_of_node = |node: usize| ReferenceCell::cube(dimension).slot_at(degree, grid_index(node, degree + 1));
        let basis = Lagrange::in_space(degree);
        let length = degree + 1;
        let nodes = 0..length.pow(dimension as u32);
        let hangs = |slot: Slot| hanging_slots >> slot & 1 == 1;
        let mut lines = Vec::new();
        for axis in 0..dimension {
            let step = length.pow(axis as u32);
            // The slot along a line has the digit 1 where the slot of its first node has 0.
            let starts_line = |&node: &usize| {
                grid_index(node, length)[axis] == 0 && hangs(slot_of_node(node) + 3usize.pow(axis as u32))
            };
            lines.extend(nodes.clone().filter(starts_line).map(|first| Line { first, step, half: child >> axis & 1 }));
        }
        let weight = |half: usize, own: usize, parent: usize| match own.max(parent) < length {
            true => basis.value(parent, 0.5 * (half as f64 + basis.nodes[own])),
            false => 0.0,
        };
        Self { lines, length, weights: [0, 1].map(|half| from_fn(|own| from_fn(|parent| weight(half, own, parent)))) }
    }

    /// In place.
    #[inline(always)]
    pub fn apply<const TRANSPOSED: bool>(&self, values: &mut [f64], strides: Strides) {
        match self.length {
            2 => self.along_lines::<2, TRANSPOSED>(values, strides),
            3 => self.along_lines::<3, TRANSPOSED>(values, strides),
            4 => self.along_lines::<4, TRANSPOSED>(values, strides),
            5 => self.along_lines::<5, TRANSPOSED>(values, strides),
            _ => self.along_lines::<LONGEST, TRANSPOSED>(values, strides),
        }
    }

    #[inline(always)]
    fn along_lines<const LENGTH: usize, const TRANSPOSED: bool>(&self, values: &mut [f64], strides: Strides) {
        for index in 0..self.lines.len() {
            let line = &self.lines[if TRANSPOSED { self.lines.len() - 1 - index } else { index }];
            let weights = &self.weights[line.half];
            let step = line.step * strides.stride;
            for grid in 0..strides.grids {
                let values = &mut values[grid * strides.gap + line.first * strides.stride..];
                let mut new = [0.0; LENGTH];
                for j in 0..LENGTH {
                    for (i, new) in new.iter_mut().enumerate() {
                        *new += values[j * step] * if TRANSPOSED { weights[j][i] } else { weights[i][j] };
                    }
                }
                for (i, new) in new.into_iter().enumerate() {
                    values[i * step] = new;
                }
            }
        }
    }
}
