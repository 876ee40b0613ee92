//! A slab's mesh: the leaves of a 2:1 balanced forest, in Morton order.

use foldhash::HashSet;

use super::cell::{Cell, MAX_LEVEL, Slot, face_slot, slot_digits, slot_of};
use super::topology::Topology;

/// All that a forest keeps of a leaf: its level in bits 0 to 4, in bit `5 + a` whether its face
/// normal to axis `a` hangs, and in bit `8 + a` whether its edge along axis `a` does. Only the
/// faces and edges at the parent's corner can hang.
#[derive(Clone, Copy, Debug, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Leaf(u16);

impl Leaf {
    pub fn level(self) -> u8 {
        (self.0 & 31) as u8
    }

    /// The six bits of hanging faces and edges.
    pub fn hanging(self) -> u8 {
        (self.0 >> 5) as u8
    }
}

/// The slots, as bits, that lie in the hanging faces and edges of child number `child`.
pub fn hanging_slots(dimension: usize, child: usize, hanging: u8) -> u32 {
    let hangs = |slot: &Slot| {
        let digits = slot_digits(*slot);
        let outer = |a: usize| digits[a] as usize == 2 * (child >> a & 1);
        (0..dimension).any(|a| {
            (hanging >> a & 1 == 1 && outer(a))
                || (hanging >> (3 + a) & 1 == 1 && outer((a + 1) % 3) && outer((a + 2) % 3))
        })
    };
    (0..super::cell::slot_count(dimension)).filter(hangs).map(|slot| 1 << slot).sum()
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

    pub fn cells(&self, dimension: usize) -> impl Iterator<Item = Cell> {
        walk(dimension, Cell::root(0), &self.leaves)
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

    /// A cell's center, which no cell of another level shares.
    fn key(cell: Cell) -> (u32, u64) {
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

    /// Leaves that share even a vertex differ by at most one level. A split cell touches just the
    /// cells of its parent's level around the corner that the two share, so those are split too.
    fn close(&mut self, cell: Cell) {
        if cell.level > 0 {
            let child = cell.child_index() as u32;
            let corner = cell.point(slot_of([0, 1, 2].map(|a| 2 * (child >> a & 1))));
            self.topology.cells_around(corner, cell.level - 1, |around| self.insert(around));
        }
    }

    /// A leaf with more split than unsplit neighbors is split too: most of its faces would hang,
    /// and constrain away much of what its neighbors paid for.
    fn fill_islands(&mut self, cell: Cell) {
        let topology = self.topology;
        let neighbors = |cell: Cell, visit: &mut dyn FnMut(Cell)| {
            for face in 0..2 * topology.dimension {
                if let Some(neighbor) = cell.neighbor_in_tree(face) {
                    visit(neighbor);
                    continue;
                }
                let midpoint = cell.point(face_slot(topology.dimension, face));
                topology.cells_around(midpoint, cell.level, |around| {
                    if around != cell {
                        visit(around);
                    }
                });
            }
        };
        neighbors(cell, &mut |leaf| {
            if !self.is_split(leaf) {
                let mut majority = 0;
                neighbors(leaf, &mut |other| majority += if self.is_split(other) { 1 } else { -1 });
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
        for root in (0..topology.trees()).map(Cell::root) {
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
                self.topology.cells_around(parent.point(slot), parent.level, |around| {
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
            let mut bits = u16::from(child.level);
            // The faces of an interval are vertices of both neighbors, and never hang.
            for axis in (0..dimension).filter(|_| dimension > 1) {
                bits |= borders_leaf(face_slot(dimension, 2 * axis + (index >> axis & 1))) << (5 + axis);
                if dimension == 3 {
                    let digit = |a: usize| if a == axis { 1 } else { 2 * (index as u32 >> a & 1) };
                    bits |= borders_leaf(slot_of([0, 1, 2].map(digit))) << (8 + axis);
                }
            }
            leaves.push(Leaf(bits));
        }
    }
}
