//! A slab's mesh: the leaves of a 2:1 balanced forest, in Morton order.

use foldhash::HashSet;

use super::cell::{Cell, MAX_LEVEL};
use super::slots::{Slot, Slots, slot_of};
use super::{ReferenceCell, Topology};

/// All that a forest keeps of a leaf: its level in bits 0 to 4, and above them one bit for each of the parent's faces and
/// edges that it [may hang on](may_hang_on).
#[derive(Clone, Copy, Debug, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Leaf(u16);

const LEVEL_BITS: u32 = 5;

impl Leaf {
    pub fn level(self) -> u8 {
        (self.0 % (1 << LEVEL_BITS)) as u8
    }

    /// Zero if nothing hangs.
    pub fn hanging(self) -> u16 {
        self.0 >> LEVEL_BITS
    }

    /// The parent's faces and edges that this cell touches, and that a coarser leaf has; and for a cube their rims. A
    /// cube's own slots there have the same numbers.
    pub fn hanging_slots(self, reference: ReferenceCell, cell: Cell) -> Slots {
        if self.hanging() == 0 {
            return 0;
        }
        let hanging = may_hang_on(reference, cell).filter(|(bit, _)| self.hanging() >> bit & 1 == 1);
        let with_rim = |slot: Slot| if reference.is_simplex() { 1 << slot } else { reference.closure(slot) };
        hanging.fold(0, |slots, (_, slot)| slots | with_rim(slot))
    }
}

/// The faces and edges of its parent on which a cell may hang, each with its bit in [`Leaf::hanging`].
///
/// A cube has bit `a` for its face normal to axis `a`, and bit `3 + a` for its edge along that axis; only those at the
/// parent's corner can hang. The faces of an interval are vertices of both neighbors, and never do. A simplex has a bit
/// for each edge and face of the parent, and can hang on those inside which one of its own slots lies.
fn may_hang_on(reference: ReferenceCell, cell: Cell) -> impl Iterator<Item = (usize, Slot)> {
    let dimension = reference.dimension;
    let mut slots = [None; 10];
    if reference.is_simplex() {
        let carriers = cell.carriers();
        let touched =
            (0..reference.slots()).fold(0, |touched: Slots, own| touched | 1 << reference.carrier(own, carriers));
        let edges_and_faces =
            (0..reference.slots()).filter(|&slot| (1..dimension).contains(&reference.slot_dimension(slot)));
        slots.iter_mut().zip(edges_and_faces).for_each(|(own, slot)| *own = (touched >> slot & 1 == 1).then_some(slot));
    } else if dimension > 1 {
        let corner = [0, 1, 2].map(|axis| 2 * (cell.child_index() as u32 >> axis & 1));
        for axis in 0..dimension {
            slots[axis] = Some(slot_of([0, 1, 2].map(|a| if a == axis || a >= dimension { corner[a] } else { 1 })));
            slots[3 + axis] =
                (dimension == 3).then(|| slot_of([0, 1, 2].map(|a| if a == axis { 1 } else { corner[a] })));
        }
    }
    slots.into_iter().enumerate().filter_map(|(bit, slot)| Some((bit, slot?)))
}

/// The cells of consecutive leaves, the first of which starts at `first`'s origin.
pub fn walk(dimension: usize, first: Cell, leaves: &[Leaf]) -> impl Iterator<Item = Cell> {
    leaves.iter().scan(first, move |next, leaf| {
        let cell = Cell { level: leaf.level(), ..*next };
        *next = cell.successor(dimension);
        Some(cell)
    })
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Forest {
    pub leaves: Vec<Leaf>,
}

impl Forest {
    pub fn uniform(topology: &Topology, level: u8) -> Self {
        let count = (topology.trees() as usize) << (topology.dimension * usize::from(level));
        Self { leaves: vec![Leaf(level.into()); count] }
    }

    pub fn cells(&self, reference: ReferenceCell) -> impl Iterator<Item = Cell> {
        walk(reference.dimension, reference.root(0), &self.leaves)
    }

    pub fn checksum(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(&self.leaves))
    }
}

/// Collects the resolution that a new forest must have, and builds the coarsest balanced one.
pub struct Refinement<'a> {
    topology: &'a Topology,
    split: HashSet<(u32, u64)>,
    /// The split cells whose consequences are still to be drawn.
    pending: Vec<Cell>,
}

impl<'a> Refinement<'a> {
    pub fn new(topology: &'a Topology) -> Self {
        Self { topology, split: HashSet::default(), pending: Vec::new() }
    }

    /// Asks for leaves of at least `level`, as far as the deepest level allows, all over `cell`.
    pub fn resolve(&mut self, cell: Cell, level: u8) {
        let level = level.min(MAX_LEVEL);
        if level > cell.level + 1 {
            for child in 0..1 << self.topology.dimension {
                self.resolve(cell.child(child), level);
            }
        } else if level > 0 {
            self.insert(cell.ancestor(level - 1));
        }
    }

    /// A cube's center, or the middle of a simplex's positions, which no cell of another level shares.
    fn key(cell: Cell) -> (u32, u64) {
        if cell.simplex.is_some() {
            return (cell.tree, cell.position().midpoint(cell.end()) as u64);
        }
        let center = |a: usize| u64::from(cell.origin[a] + cell.side() / 2) << (21 * a);
        (cell.tree, center(0) | center(1) | center(2))
    }

    fn insert(&mut self, cell: Cell) {
        if self.pending.last() != Some(&cell) && self.split.insert(Self::key(cell)) {
            self.pending.push(cell);
        }
    }

    fn is_split(&self, cell: Cell) -> bool {
        self.split.contains(&Self::key(cell))
    }

    /// Cubes that share even a vertex differ by at most one level. A split one touches just the cells of its parent's level
    /// around the corner that the two share, so those are split too. Some two dozen tetrahedra meet at a vertex, so
    /// simplices ask only that no vertex of a split cell hangs: the cells around the edges that they halve are split.
    fn close(&mut self, cell: Cell) {
        let topology = self.topology;
        let reference = topology.reference;
        if cell.level == 0 {
            return;
        }
        let mut split_around = |slot: Slot| topology.cells_around(cell.parent(), slot, |around| self.insert(around));
        if reference.is_simplex() {
            let carriers = cell.carriers().into_iter().take(reference.vertices());
            carriers.filter(|&slot| reference.slot_dimension(slot) == 1).for_each(split_around);
        } else {
            split_around(slot_of([0, 1, 2].map(|axis| 2 * (cell.child_index() as u32 >> axis & 1))));
        }
    }

    /// A leaf with more split than unsplit neighbors is split too: most of its faces would hang,
    /// and constrain away much of what its neighbors paid for.
    fn fill_islands(&mut self, cell: Cell) {
        let topology = self.topology;
        topology.neighbors(cell, |leaf| {
            if !self.is_split(leaf) {
                let mut majority = 0;
                topology.neighbors(leaf, |other| majority += if self.is_split(other) { 1 } else { -1 });
                if majority > 0 {
                    self.insert(leaf);
                }
            }
        });
    }

    /// Both rules only ever split, so the result does not depend on the order of the cells.
    pub fn balance(mut self) -> Forest {
        let topology = self.topology;
        while let Some(cell) = self.pending.pop() {
            self.close(cell);
            if topology.dimension > 1 {
                self.fill_islands(cell);
            }
        }
        let mut leaves = Vec::with_capacity(self.split.len() << topology.dimension);
        for root in (0..topology.trees()).map(|tree| topology.reference.root(tree)) {
            if self.is_split(root) {
                self.collect_children(root, &mut leaves);
            } else {
                leaves.push(Leaf(0));
            }
        }
        Forest { leaves }
    }

    fn collect_children(&self, parent: Cell, leaves: &mut Vec<Leaf>) {
        let dimension = self.topology.dimension;
        let mut known = [None; 27];
        let mut borders_leaf = |slot: Slot| {
            *known[slot].get_or_insert_with(|| {
                let mut found = false;
                self.topology.cells_around(parent, slot, |around| {
                    found = found || (around != parent && !self.is_split(around));
                });
                u16::from(found)
            })
        };
        for index in 0..1 << dimension {
            let child = parent.child(index);
            if self.is_split(child) {
                self.collect_children(child, leaves);
                continue;
            }
            let slots = may_hang_on(self.topology.reference, child);
            let hanging: u16 = slots.map(|(bit, slot)| borders_leaf(slot) << bit).sum();
            leaves.push(Leaf(u16::from(child.level) | hanging << LEVEL_BITS));
        }
    }
}
