//! The hanging nodes of a simplex. One in the middle of its parent meets that parent's edges in mere points, and so
//! needs more of the parent's nodes than it has hanging ones.

use super::{Numbers, Strides};
use crate::fem::element::SimplexBasis;
use crate::mesh::{Cell, ReferenceCell, Slot, Slots, each_of};

/// Those of a face of cG(5).
const MOST_SOURCES: usize = 21;

/// A gathered node's part in a hanging one.
#[derive(Clone, Copy)]
pub struct Share {
    pub place: usize,
    pub weight: f64,
}

/// The hanging nodes in one edge or face of the parent. All follow the parent's nodes there.
struct Group {
    nodes: Vec<usize>,
    /// The places in which those are gathered.
    sources: Vec<usize>,
    /// `[node][source]`
    weights: Vec<f64>,
}

impl Group {
    fn rows(&self) -> impl Iterator<Item = (usize, &[f64])> {
        self.nodes.iter().copied().zip(self.weights.chunks_exact(self.sources.len()))
    }
}

pub struct Rows {
    groups: Vec<Group>,
}

impl Rows {
    /// For a cell of whose parent these slots are hung on. It comes with [`Constraint::of_parent`](super::Constraint::of_parent):
    /// the parent's nodes are gathered first in the places of the hanging nodes, and then after the cell's own.
    pub fn new(reference: ReferenceCell, degree: usize, cell: Cell, hanging: Slots) -> (Self, Vec<Option<usize>>) {
        let to_child = &SimplexBasis::nodal(reference.dimension, degree).nesting(cell).to_child;
        let carriers = cell.carriers();
        let slots: Vec<Slot> = reference.lattice(degree).map(|index| reference.slot_at(degree, index)).collect();
        let all = 0..slots.len();
        let carrier = |node: usize| reference.carrier(slots[node], carriers);

        // The vertex that the cell shares with its parent is gathered anyway.
        let own_vertex =
            |&slot: &Slot| all.clone().find(|&node| reference.slot_dimension(slot) == 0 && carrier(node) == slot);
        let mut places: Vec<Option<usize>> = slots.iter().map(own_vertex).collect();
        let mut free_places = all.clone().filter(|&node| hanging >> carrier(node) & 1 == 1).chain(slots.len()..);
        let mut of_parent = vec![None; slots.len()];
        let mut place_of = |parents: usize| {
            *places[parents].get_or_insert_with(|| {
                let place = free_places.next().expect("the places have no end");
                of_parent.resize(of_parent.len().max(place + 1), None);
                of_parent[place] = Some(parents);
                place
            })
        };
        let mut groups = Vec::new();
        for slot in each_of(hanging) {
            let nodes: Vec<usize> = all.clone().filter(|&node| carrier(node) == slot).collect();
            if nodes.is_empty() {
                continue;
            }
            let parents: Vec<usize> =
                all.clone().filter(|&node| reference.closure(slot) >> slots[node] & 1 == 1).collect();
            let row = |&node: &usize| parents.iter().map(move |&source| to_child.at(node, source));
            let weights = nodes.iter().flat_map(row).collect();
            groups.push(Group { sources: parents.iter().copied().map(&mut place_of).collect(), nodes, weights });
        }
        let rows = Self { groups };
        debug_assert!(
            rows.nodes().all(|node| of_parent[node].is_some()),
            "the hanging values are independent, so they take as many nodes"
        );
        (rows, of_parent)
    }

    /// The hanging ones.
    pub fn nodes(&self) -> impl Iterator<Item = usize> {
        self.groups.iter().flat_map(|group| group.nodes.iter().copied())
    }

    /// What a node's value comes from: itself, unless it hangs.
    pub fn visit_shares(&self, node: usize, mut visit: impl FnMut(Share)) {
        for group in &self.groups {
            if let Some((_, weights)) = group.rows().find(|&(own, _)| own == node) {
                return group.sources.iter().zip(weights).for_each(|(&place, &weight)| visit(Share { place, weight }));
            }
        }
        visit(Share { place: node, weight: 1.0 });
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
        let mut sources = [[0.0; GRIDS]; MOST_SOURCES];
        for group in &self.groups {
            for (source, &place) in sources.iter_mut().zip(&group.sources) {
                source.copy_from_slice(&entries[numbers.first_entry(place)..][..GRIDS]);
            }
            for (node, weights) in group.rows() {
                let mut sums = [0.0; GRIDS];
                for (weight, source) in weights.iter().zip(&sources) {
                    sums.iter_mut().zip(source).for_each(|(sum, value)| *sum += weight * value);
                }
                for (grid, sum) in sums.into_iter().enumerate() {
                    values[grid * strides.gap + node * strides.stride] = sum;
                }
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
        let mut own = [[0.0; GRIDS]; MOST_SOURCES];
        for group in &self.groups {
            for (own, node) in own.iter_mut().zip(&group.nodes) {
                *own = std::array::from_fn(|grid| {
                    std::mem::take(&mut moments[grid * strides.gap + node * strides.stride])
                });
            }
            for (source, &place) in group.sources.iter().enumerate() {
                let mut sums = [0.0; GRIDS];
                for ((_, weights), own) in group.rows().zip(&own) {
                    sums.iter_mut().zip(own).for_each(|(sum, moment)| *sum += weights[source] * moment);
                }
                let entries = &mut entries[numbers.first_entry(place)..][..GRIDS];
                entries.iter_mut().zip(sums).for_each(|(entry, sum)| *entry += sum);
            }
        }
    }

    /// `(A C)^T` of a matrix `A` with a column for each of the cell's own nodes; row by row, with one for each of the places.
    pub fn transposed_product(&self, matrix: &[f64], nodes: usize, places: usize) -> Vec<f64> {
        let height = matrix.len() / nodes;
        let mut product = vec![0.0; places * height];
        for node in 0..nodes {
            self.visit_shares(node, |Share { place, weight }| {
                let sums = &mut product[place * height..][..height];
                sums.iter_mut()
                    .zip(matrix[node..].iter().step_by(nodes))
                    .for_each(|(sum, entry)| *sum += weight * entry);
            });
        }
        product
    }
}
