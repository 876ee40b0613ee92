//! Numbers the [entities](super::entities) of a rank's cells, in the order in which the cells name them.

mod cubes;

use foldhash::HashMap;

use self::cubes::Cubes;
use crate::mesh::{Cell, PointKey, ReferenceCell, Slot, Slots, Topology, each_of};

/// In the place of a slot that names no entity.
pub const NO_ENTITY: u32 = u32::MAX;

/// How many entities a cell can name. A cube's hanging slots name the parent's of the same numbers. A simplex's name none,
/// and the parent's slots follow its own.
pub fn names_a_cell(reference: ReferenceCell) -> usize {
    first_parents_name(reference) + reference.slots()
}

pub fn first_parents_name(reference: ReferenceCell) -> usize {
    if reference.is_simplex() { reference.slots() } else { 0 }
}

/// The first three fields are those of [`Entities`](super::entities::Entities).
pub struct Numbering {
    pub of_cell: Vec<u32>,
    pub dimensions: Vec<u8>,
    pub first_cell: Vec<u32>,
    /// Of all entities that another rank may use, and some more.
    pub numbers: HashMap<PointKey, u32>,
}

impl Numbering {
    pub fn new(topology: &Topology, cells: &[Cell], hanging: &[Slots]) -> Self {
        let reference = topology.reference;
        let capacity = (cells.len() + cells.len() / 8) * reference.vertices();
        let mut numbering = Self {
            of_cell: vec![NO_ENTITY; cells.len() * names_a_cell(reference)],
            dimensions: Vec::with_capacity(capacity),
            first_cell: Vec::with_capacity(capacity),
            numbers: HashMap::with_capacity_and_hasher(capacity / 4 * 3, Default::default()),
        };
        if reference.is_simplex() {
            (0..cells.len()).for_each(|index| numbering.add_simplex(topology, index, cells[index], hanging[index]));
        } else {
            let mut cubes = Cubes::new(topology, cells, hanging);
            (0..cells.len()).for_each(|index| cubes.add(index, &mut numbering));
        }
        numbering
    }

    /// Of an entity that this cell names. One without a key is new.
    #[inline(always)]
    fn number(&mut self, key: Option<PointKey>, dimension: u8, cell: usize) -> u32 {
        let new = self.dimensions.len() as u32;
        let number = key.map_or(new, |key| *self.numbers.entry(key).or_insert(new));
        if number == new {
            self.dimensions.push(dimension);
            self.first_cell.push(cell as u32);
        }
        number
    }

    fn add_simplex(&mut self, topology: &Topology, index: usize, cell: Cell, hanging: Slots) {
        let reference = topology.reference;
        let first = index * names_a_cell(reference);
        let mut name = |place: usize, holder: Cell, slot: Slot| {
            let dimension = reference.slot_dimension(slot);
            let key = (dimension < reference.dimension).then(|| topology.key(holder, slot));
            self.of_cell[first + place] = self.number(key, dimension as u8, index);
        };
        let carriers = (hanging != 0).then(|| cell.carriers());
        let hangs = |slot: Slot| carriers.is_some_and(|carriers| hanging >> reference.carrier(slot, carriers) & 1 == 1);
        for slot in (0..reference.slots()).filter(|&slot| !hangs(slot)) {
            name(slot, cell, slot);
        }
        for slot in each_of(each_of(hanging).fold(0, |slots, slot| slots | reference.closure(slot))) {
            name(first_parents_name(reference) + slot, cell.parent(), slot);
        }
    }
}
