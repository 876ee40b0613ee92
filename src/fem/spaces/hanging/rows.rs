//! The hanging nodes of a simplex. One in the middle of its parent meets that parent's edges in mere points, and so
//! needs more of the parent's nodes than it has hanging ones.

use super::{Numbers, Strides};
use crate::fem::element::SimplexBasis;
use crate::mesh::{ReferenceCell, Slot, Slots};

/// A gathered node's part in a hanging one.
#[derive(Clone, Copy)]
pub struct Share {
    pub place: usize,
    pub weight: f64,
}

/// A weight below this is a zero of the parent's basis function, but for rounding.
const NO_WEIGHT: f64 = 1e-13;

/// One hanging node.
pub struct Row {
    pub node: usize,
    pub shares: Vec<Share>,
}

pub struct Rows {
    pub rows: Vec<Row>,
    /// By place, the parent's node that is gathered there: first in the places of the hanging nodes, and then after the cell's own.
    pub of_parent: Vec<Option<usize>>,
}

impl Rows {
    /// For a cell with these [carriers](crate::mesh::Cell::carriers), of whose parent these slots are hung on.
    pub fn new(reference: ReferenceCell, degree: usize, carriers: [Slot; 4], hanging: Slots) -> Self {
        let basis = SimplexBasis::nodal(reference.dimension, degree);
        let slots: Vec<Slot> = reference.lattice(degree).map(|index| reference.slot_at(degree, index)).collect();
        let carrier = |node: usize| reference.carrier(slots[node], carriers);
        let own: Vec<usize> = (0..slots.len()).filter(|&node| hanging >> carrier(node) & 1 == 1).collect();
        let in_parent = |&node: &usize| reference.in_parent(basis.nodes[node], carriers);
        let weights = basis.at(&Vec::from_iter(own.iter().map(in_parent)), None);

        // The vertex that the cell shares with its parent is gathered anyway.
        let mut places: Vec<Option<usize>> = slots
            .iter()
            .map(|&slot| (0..slots.len()).find(|&node| reference.slot_dimension(slot) == 0 && carrier(node) == slot))
            .collect();
        let mut free_places = own.iter().copied().chain(slots.len()..);
        let mut of_parent = vec![None; slots.len()];
        let mut rows = Vec::new();
        for (row, &node) in own.iter().enumerate() {
            let closure = reference.closure(carrier(node));
            let mut shares = Vec::new();
            for parents in (0..slots.len()).filter(|&parents| closure >> slots[parents] & 1 == 1) {
                let place = *places[parents].get_or_insert_with(|| {
                    let place = free_places.next().expect("the places have no end");
                    of_parent.resize(of_parent.len().max(place + 1), None);
                    of_parent[place] = Some(parents);
                    place
                });
                shares.push(Share { place, weight: weights.at(row, parents) });
            }
            // A node without weight is still gathered, since this cell may own it.
            shares.retain(|share| share.weight.abs() > NO_WEIGHT);
            rows.push(Row { node, shares });
        }
        debug_assert!(
            own.iter().all(|&node| of_parent[node].is_some()),
            "the hanging values are independent, so they take as many nodes"
        );
        Self { rows, of_parent }
    }

    /// Sets the hanging nodes from the function's own entries.
    #[inline]
    pub fn interpolate(&self, values: &mut [f64], strides: Strides, entries: &[f64], numbers: Numbers) {
        match strides.grids {
            2 => self.interpolate_together::<2>(values, strides, entries, numbers),
            3 => self.interpolate_together::<3>(values, strides, entries, numbers),
            grids => (0..grids).for_each(|grid| {
                self.interpolate_together::<1>(&mut values[grid * strides.gap..], strides, &entries[grid..], numbers)
            }),
        }
    }

    #[inline]
    fn interpolate_together<const GRIDS: usize>(
        &self,
        values: &mut [f64],
        strides: Strides,
        entries: &[f64],
        numbers: Numbers,
    ) {
        for row in &self.rows {
            let mut sums = [0.0; GRIDS];
            for share in &row.shares {
                let entries = &entries[numbers.first_entry(share.place)..][..GRIDS];
                sums.iter_mut().zip(entries).for_each(|(sum, entry)| *sum += share.weight * entry);
            }
            for (grid, sum) in sums.into_iter().enumerate() {
                values[grid * strides.gap + row.node * strides.stride] = sum;
            }
        }
    }

    /// The transpose: moves the moments of the hanging nodes to the function's own entries.
    #[inline]
    pub fn distribute(&self, moments: &mut [f64], strides: Strides, entries: &mut [f64], numbers: Numbers) {
        match strides.grids {
            2 => self.distribute_together::<2>(moments, strides, entries, numbers),
            3 => self.distribute_together::<3>(moments, strides, entries, numbers),
            grids => (0..grids).for_each(|grid| {
                self.distribute_together::<1>(
                    &mut moments[grid * strides.gap..],
                    strides,
                    &mut entries[grid..],
                    numbers,
                )
            }),
        }
    }

    #[inline]
    fn distribute_together<const GRIDS: usize>(
        &self,
        moments: &mut [f64],
        strides: Strides,
        entries: &mut [f64],
        numbers: Numbers,
    ) {
        for row in &self.rows {
            let own: [f64; GRIDS] = std::array::from_fn(|grid| {
                std::mem::take(&mut moments[grid * strides.gap + row.node * strides.stride])
            });
            for share in &row.shares {
                let entries = &mut entries[numbers.first_entry(share.place)..][..GRIDS];
                entries.iter_mut().zip(own).for_each(|(entry, moment)| *entry += share.weight * moment);
            }
        }
    }

    /// `(A C)^T` of a matrix `A` with a column for each of the cell's own nodes; row by row.
    pub fn transposed_product(&self, matrix: &[f64], nodes: usize) -> Vec<f64> {
        let height = matrix.len() / nodes;
        let mut product = vec![0.0; self.of_parent.len() * height];
        let mut add = |column: usize, Share { place, weight }| {
            let sums = &mut product[place * height..][..height];
            sums.iter_mut().zip(matrix[column..].iter().step_by(nodes)).for_each(|(sum, entry)| *sum += weight * entry);
        };
        (0..nodes)
            .filter(|&node| self.of_parent[node].is_none())
            .for_each(|node| add(node, Share { place: node, weight: 1.0 }));
        for row in &self.rows {
            row.shares.iter().for_each(|&share| add(row.node, share));
        }
        product
    }
}
