//! Hanging nodes, resolved cell by cell: a cell gathers its parent's nodes on a hanging face or
//! edge and interpolates its own from them.

mod lines;
mod rows;

use self::lines::Lines;
use self::rows::Rows;
use crate::mesh::{Cell, ReferenceCell, Slots};

/// The matrix `C` from gathered to actual nodal values. A node's place among the gathered ones is its own number, unless it hangs.
pub struct Constraint {
    weights: Weights,
    /// By place, the parent's node that is gathered there.
    pub of_parent: Vec<Option<usize>>,
    /// By place, whether the node there is none of the cell's own.
    pub is_hanging: Vec<bool>,
    /// The hanging nodes.
    pub rows: Vec<usize>,
}

enum Weights {
    OfCube(Box<Lines>),
    OfSimplex(Rows),
}

/// Where a cell's values lie in an array: those of `grids` components, one after the other.
#[derive(Clone, Copy)]
pub struct Strides {
    /// From node to node.
    pub stride: usize,
    pub grids: usize,
    /// From one grid to the next.
    pub gap: usize,
}

impl Strides {
    /// One component, with nothing between its nodes.
    pub const SINGLE: Self = Self { stride: 1, grids: 1, gap: 0 };
}

/// Where the nodes that a cell gathers lie among a function's entries.
#[derive(Clone, Copy)]
pub struct Numbers<'a> {
    pub nodes: &'a [u32],
    pub components: usize,
}

impl Numbers<'_> {
    #[inline(always)]
    fn first_entry(self, place: usize) -> usize {
        self.nodes[place] as usize * self.components
    }
}

impl Constraint {
    pub fn new(reference: ReferenceCell, degree: usize, cell: Cell, hanging: Slots) -> Self {
        let nodes = 0..reference.nodes(degree);
        if reference.is_simplex() {
            let (rows, of_parent) = Rows::new(reference, degree, cell, hanging);
            return Self {
                is_hanging: of_parent.iter().map(Option::is_some).collect(),
                rows: rows.nodes().collect(),
                of_parent,
                weights: Weights::OfSimplex(rows),
            };
        }
        let child = cell.child_index();
        let hangs = |(node, index)| (hanging >> reference.slot_at(degree, index) & 1 == 1).then_some(node);
        let of_parent: Vec<Option<usize>> = reference.lattice(degree).enumerate().map(hangs).collect();
        let corner = reference.lattice_number(degree, [0, 1, 2].map(|axis| (child >> axis & 1) * degree));
        let is_hanging: Vec<bool> = nodes.clone().map(|node| node != corner && of_parent[node].is_some()).collect();
        Self {
            weights: Weights::OfCube(Box::new(Lines::new(reference.dimension, degree, child, hanging))),
            rows: nodes.filter(|&node| is_hanging[node]).collect(),
            of_parent,
            is_hanging,
        }
    }

    /// `x <- C x`, for values that were gathered from these entries of a function.
    #[inline(always)]
    pub fn interpolate(&self, values: &mut [f64], strides: Strides, entries: &[f64], numbers: Numbers) {
        match &self.weights {
            Weights::OfCube(lines) => lines.apply::<false>(values, strides),
            Weights::OfSimplex(rows) => rows.interpolate(values, strides, entries, numbers),
        }
    }

    /// The transpose, for moments that are then added to these entries. A simplex adds those of its hanging nodes at once.
    #[inline(always)]
    pub fn distribute(&self, moments: &mut [f64], strides: Strides, entries: &mut [f64], numbers: Numbers) {
        match &self.weights {
            Weights::OfCube(lines) => lines.apply::<true>(moments, strides),
            Weights::OfSimplex(rows) => rows.distribute(moments, strides, entries, numbers),
        }
    }

    /// `A <- C^T A C`, for the matrix of a cell with so many nodes.
    pub fn condense(&self, matrix: &mut Vec<f64>, nodes: usize) {
        match &self.weights {
            Weights::OfCube(lines) => {
                lines.apply::<true>(matrix, Strides { stride: 1, grids: nodes, gap: nodes });
                lines.apply::<true>(matrix, Strides { stride: nodes, grids: nodes, gap: 1 });
            }
            Weights::OfSimplex(rows) => {
                let places = self.of_parent.len();
                *matrix = rows.transposed_product(&rows.transposed_product(matrix, nodes, places), nodes, places);
            }
        }
    }

    /// Hands `visit` the places of the gathered nodes that the value at a node of the cell comes from, each with the size of its part. For
    /// a cube that is the node's own place: whole lines hang, so a face's nodes still come from that face's places.
    pub fn visit_sources(&self, node: usize, mut visit: impl FnMut(usize, f64)) {
        match &self.weights {
            Weights::OfSimplex(rows) => rows.visit_shares(node, |share| visit(share.place, share.weight.abs())),
            Weights::OfCube(_) => visit(node, 1.0),
        }
    }
}
