//! How the trees of a forest meet: shared vertices, edges and faces in any relative orientation.

mod cubes;
mod simplices;

use std::rc::Rc;
use std::sync::Arc;

use super::incidence::{Incidence, incidences};
use super::{Cell, CoarseMesh, ReferenceCell, Slot};
use crate::parallel::{Comm, NodeArray};

/// Names the center of a slot, whichever tree it is seen from.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, packed(4))]
pub struct PointKey {
    coordinates: u64,
    /// A coarse entity, or a tree where the top bit of `coordinates` is set.
    place: u32,
}

impl PointKey {
    fn in_tree(tree: u32, [x, y, z]: [u32; 3]) -> Self {
        Self { coordinates: 1 << 63 | u64::from(x) << 42 | u64::from(y) << 21 | u64::from(z), place: tree }
    }

    fn on_entity(entity: u32, coordinates: impl Iterator<Item = u32>) -> Self {
        Self { coordinates: coordinates.fold(0, |earlier, x| earlier << 21 | u64::from(x)), place: entity }
    }
}

impl std::hash::Hash for PointKey {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u128(u128::from(self.place) << 64 | u128::from(self.coordinates));
    }
}

/// The entities of a coarse mesh, with the trees around each.
pub struct Topology {
    pub coarse: Arc<CoarseMesh>,
    pub dimension: usize,
    pub reference: ReferenceCell,
    slots: usize,
    tables: Rc<Tables>,
}

/// They take twice the memory of the coarse cells.
struct Tables {
    /// By `tree * slots + slot`: the coarse entity there.
    entities: NodeArray<Incidence>,
    /// The places `tree * slots + slot` of each entity, in compressed rows.
    starts: NodeArray<u32>,
    places: NodeArray<u32>,
}

impl Tables {
    /// One rank of each node finds them. Collective.
    fn new(coarse: &CoarseMesh, comm: &Comm) -> Self {
        let node = comm.on_node();
        let find = || incidences(coarse).expect("a mesh with a twisted edge is refused when it is read");
        let entities = if node.is_root() { find() } else { Vec::new() };
        let count = entities.iter().map(|incidence| incidence.entity as usize + 1).max().unwrap_or(0);
        let mut counts = vec![0u32; count];
        for incidence in &entities {
            counts[incidence.entity as usize] += 1;
        }
        let mut starts = vec![0];
        starts.extend(counts.iter().scan(0, |sum, count| {
            *sum += count;
            Some(*sum)
        }));
        let mut places = vec![0; entities.len()];
        for (place, incidence) in entities.iter().enumerate() {
            let entity = incidence.entity as usize;
            places[(starts[entity + 1] - counts[entity]) as usize] = place as u32;
            counts[entity] -= 1;
        }
        Self {
            entities: NodeArray::share(&node, entities),
            starts: NodeArray::share(&node, starts),
            places: NodeArray::share(&node, places),
        }
    }
}

impl Topology {
    /// For this rank alone.
    pub fn new(coarse: Arc<CoarseMesh>) -> Self {
        Self::shared(coarse, &Comm::solo())
    }

    /// The ranks of a node hold its tables once. Collective.
    pub(crate) fn shared(coarse: Arc<CoarseMesh>, comm: &Comm) -> Self {
        let reference = coarse.reference();
        let tables = Rc::new(Tables::new(&coarse, comm));
        Self { dimension: coarse.dimension, reference, slots: reference.slots(), coarse, tables }
    }

    /// Of a mesh that has the same cells under other maps.
    pub fn with_maps_of(&self, coarse: CoarseMesh) -> Self {
        Self { coarse: Arc::new(coarse), tables: Rc::clone(&self.tables), ..*self }
    }

    pub fn trees(&self) -> u32 {
        self.coarse.cells.len() as u32
    }

    /// The points of a lattice that divides every tree's sides into so many intervals.
    pub fn uniform_nodes(&self, intervals: u64) -> u64 {
        let Tables { starts, places, .. } = &*self.tables;
        let dimension = |&start: &u32| self.reference.slot_dimension(places[start as usize] as usize % self.slots);
        let inside = |dimension: usize| self.reference.inner_nodes(intervals as usize, dimension) as u64;
        starts[..starts.len() - 1].iter().map(dimension).map(inside).fold(0, u64::saturating_add)
    }

    /// Different vertices, edges and faces of one forest have different keys, unless one hangs on the other.
    #[inline(always)]
    pub fn key(&self, cell: Cell, slot: Slot) -> PointKey {
        if cell.simplex.is_some() { self.key_in_simplex(cell, slot) } else { self.key_in_cube(cell.midpoint(slot)) }
    }

    /// Visits every cell of this level, in any tree, that has the slot. A cell that is its own periodic neighbor is
    /// visited once for each of its places there.
    pub fn cells_around(&self, cell: Cell, slot: Slot, visit: impl FnMut(Cell)) {
        if cell.simplex.is_some() {
            self.simplices_around(cell, slot, visit);
        } else {
            self.cubes_around(cell.midpoint(slot), cell.level, visit);
        }
    }

    /// Visits the other cells of this level that share a face with it.
    pub fn neighbors(&self, cell: Cell, mut visit: impl FnMut(Cell)) {
        for face in 0..self.reference.faces() {
            match cell.next_cube(face) {
                Some(neighbor) => visit(neighbor),
                None => self.cells_around(cell, self.reference.face_slot(face), |around| {
                    if around != cell {
                        visit(around);
                    }
                }),
            }
        }
    }

    /// Visits each tree that has a slot of this one, with the slot that it is there.
    pub fn trees_around(&self, tree: u32, slot: Slot, mut visit: impl FnMut(u32, Slot)) {
        self.places_of(self.entity(tree, slot).entity).for_each(|(tree, slot)| visit(tree, slot));
    }

    fn entity(&self, tree: u32, slot: Slot) -> Incidence {
        self.tables.entities[tree as usize * self.slots + slot]
    }

    /// Each tree that has a coarse entity, with its slot there.
    fn places_of(&self, entity: u32) -> impl Iterator<Item = (u32, Slot)> {
        let Tables { starts, places, .. } = &*self.tables;
        let places = &places[starts[entity as usize] as usize..starts[entity as usize + 1] as usize];
        places.iter().map(|&place| (place / self.slots as u32, place as usize % self.slots))
    }
}
