//! The numbering of cubes, where siblings share their entities without looking them up.

use super::Numbering;
use crate::mesh::{Cell, Slot, Slots, Topology, each_of, slot_digits};

/// The cell that a slot's entity has the size of: the parent where the slot hangs.
fn holder(cell: Cell, hanging: Slots, slot: Slot) -> Cell {
    if hanging >> slot & 1 == 1 { cell.parent() } else { cell }
}

pub struct Cubes<'a> {
    topology: &'a Topology,
    cells: &'a [Cell],
    hanging: &'a [Slots],
    slot_dimensions: Vec<u8>,
    /// By axis, the slots in the lower face across it.
    lower_faces: [Slots; 3],
    /// By a cell's place in its parent, the slots inside that parent.
    inner_slots: [Slots; 8],
    /// The index after the latest family, which is all children of one parent.
    family_end: usize,
}

impl<'a> Cubes<'a> {
    pub fn new(topology: &'a Topology, cells: &'a [Cell], hanging: &'a [Slots]) -> Self {
        let dimension = topology.dimension;
        let slots = topology.reference.slots();
        let those = |is_in: &dyn Fn([u32; 3]) -> bool| -> Slots {
            (0..slots).map(|slot| Slots::from(is_in(slot_digits(slot))) << slot).sum()
        };
        let inner_slots =
            |child: usize| those(&|digits| (0..dimension).all(|axis| digits[axis] as usize != 2 * (child >> axis & 1)));
        Self {
            topology,
            cells,
            hanging,
            slot_dimensions: (0..slots).map(|slot| topology.reference.slot_dimension(slot) as u8).collect(),
            lower_faces: [0, 1, 2].map(|axis| those(&|digits| digits[axis] == 0)),
            inner_slots: std::array::from_fn(inner_slots),
            family_end: 0,
        }
    }

    /// Numbers the entities of the next cell. Looking them up takes most of the time, so siblings do without.
    pub fn add(&mut self, index: usize, numbering: &mut Numbering) {
        let cell = self.cells[index];
        let slots = self.slot_dimensions.len();
        let open = ((1 << slots) - 1) & !self.copy_from_siblings(index, &mut numbering.of_cell);
        if self.starts_family(index) {
            self.family_end = index + (1 << self.topology.dimension);
        }
        // No other cell has the entities between the members of a family.
        let private = if index < self.family_end { self.inner_slots[cell.child_index()] } else { 1 << (slots / 2) };
        for slot in each_of(open) {
            let key =
                (private >> slot & 1 == 0).then(|| self.topology.key(holder(cell, self.hanging[index], slot), slot));
            numbering.of_cell[index * slots + slot] = numbering.number(key, self.slot_dimensions[slot], index);
        }
    }

    /// A sibling below has the entities of the shared face, unless they hang. Returns the slots that are set.
    fn copy_from_siblings(&self, index: usize, of_cell: &mut [u32]) -> Slots {
        let cell = self.cells[index];
        let slots = self.slot_dimensions.len();
        let child = cell.child_index();
        let mut copied = 0;
        for axis in (0..self.topology.dimension).filter(|axis| child >> axis & 1 == 1) {
            let is_sibling = |&other: &usize| self.cells[other] == cell.parent().child(child - (1 << axis));
            let Some(sibling) = index.checked_sub(1 << axis).filter(is_sibling) else { continue };
            let across = 2 * [1, 3, 9][axis];
            let shared = self.lower_faces[axis] & !self.hanging[index] & !(self.hanging[sibling] >> across);
            for slot in each_of(shared) {
                of_cell[index * slots + slot] = of_cell[sibling * slots + across + slot];
            }
            copied |= shared;
        }
        copied
    }

    /// Whether the cells from this one on are all children of one parent.
    fn starts_family(&self, index: usize) -> bool {
        let cell = self.cells[index];
        let count = 1 << self.topology.dimension;
        let is_child = |child: usize| self.cells.get(index + child) == Some(&cell.parent().child(child));
        cell.level > 0 && (0..count).all(is_child)
    }
}

#[cfg(test)]
mod tests {
    use foldhash::HashMap;

    use super::*;
    use crate::mesh::Refinement;
    use crate::mesh::samples::{Random, scrambled};

    #[test]
    fn the_numbers_are_those_of_looking_up_every_slot() {
        for seed in 0..24 {
            let dimension = 2 + seed as usize % 2;
            let mut random = Random::new(seed);
            let topology = Topology::new(scrambled(dimension, 2, 0.0, seed).into());
            let mut refinement = Refinement::new(&topology);
            for _ in 0..4 {
                let root = topology.reference.root(random.below(topology.trees() as usize) as u32);
                let cell = (0..random.below(4)).fold(root, |cell, _| cell.child(random.below(1 << dimension)));
                refinement.resolve(cell, cell.level + 1);
            }
            let forest = refinement.balance();
            // A rank has some runs of the cells.
            let (cells, hanging): (Vec<Cell>, Vec<Slots>) = (forest.cells(topology.reference).zip(&forest.leaves))
                .filter(|_| seed % 3 == 0 || random.below(8) > 0)
                .map(|(cell, leaf)| (cell, leaf.hanging_slots(topology.reference, cell)))
                .unzip();

            let numbering = Numbering::new(&topology, &cells, &hanging);
            let mut known = HashMap::default();
            let mut expected = Vec::new();
            for (index, &cell) in cells.iter().enumerate() {
                for slot in 0..topology.reference.slots() {
                    let new = known.len() as u32;
                    expected.push(*known.entry(topology.key(holder(cell, hanging[index], slot), slot)).or_insert(new));
                }
            }
            assert_eq!(numbering.of_cell, expected, "seed {seed}");
        }
    }
}
