//! A cell of a binary tree, quadtree or octree, addressed on the integer lattice of its coarse cell.

use std::array::from_fn;

use super::reference::ReferenceCell;
use super::simplex::Simplex;
use super::slots::{Slot, slot_digits};

/// The deepest refinement of a coarse cell, by a factor of a million. A Morton position in 3D has 21 bits for each
/// axis, and midpoints take one of them.
pub const MAX_LEVEL: u8 = 20;

/// A tree's side in lattice units. The finest cells have side 2, so midpoints are lattice points.
pub const SIDE: u32 = 2 << MAX_LEVEL;

/// A place on the Morton curve through all trees. A cell covers a range of positions.
pub type Position = u128;

/// A lattice point of one tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Point {
    pub tree: u32,
    pub at: [u32; 3],
}

impl Point {
    /// In the tree's reference coordinates, which hold it exactly.
    pub fn in_tree(self) -> [f64; 3] {
        self.at.map(|x| f64::from(x) / f64::from(SIDE))
    }

    pub fn position(self) -> Position {
        let [x, y, z] = self.at.map(spread_bits);
        (u128::from(self.tree) << 64) | u128::from(x | (y << 1) | (z << 2))
    }
}

/// Moves bit `i` of a 21-bit number to bit `3 i`.
fn spread_bits(value: u32) -> u64 {
    let mut bits = u64::from(value);
    bits = (bits | (bits << 32)) & 0x001f_0000_0000_ffff;
    bits = (bits | (bits << 16)) & 0x001f_0000_ff00_00ff;
    bits = (bits | (bits << 8)) & 0x100f_00f0_0f00_f00f;
    bits = (bits | (bits << 4)) & 0x10c3_0c30_c30c_30c3;
    (bits | (bits << 2)) & 0x1249_2492_4924_9249
}

/// A cube of the lattice, or one of the simplices in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cell {
    pub tree: u32,
    pub level: u8,
    pub origin: [u32; 3],
    pub simplex: Option<Simplex>,
}

/// A cell in a message between ranks.
pub type PackedCell = [u32; 5];

impl ReferenceCell {
    pub fn root(self, tree: u32) -> Cell {
        Cell { tree, level: 0, origin: [0; 3], simplex: self.is_simplex().then(|| Simplex::first(self.dimension)) }
    }
}

/// The positions that a cell of this level covers.
fn positions_of(level: u8) -> Position {
    u128::from(SIDE >> level).pow(3)
}

impl Cell {
    pub fn packed(self) -> PackedCell {
        let [x, y, z] = self.origin;
        [self.tree, u32::from(self.level) | u32::from(Simplex::to_byte(self.simplex)) << 8, x, y, z]
    }

    pub fn unpacked([tree, bytes, x, y, z]: PackedCell) -> Self {
        Self { tree, level: bytes as u8, origin: [x, y, z], simplex: Simplex::from_byte((bytes >> 8) as u8) }
    }

    pub fn side(self) -> u32 {
        SIDE >> self.level
    }

    /// The numbers of the children that lead to it, three bits for each.
    #[inline]
    pub fn position(self) -> Position {
        if self.simplex.is_none() {
            return self.corner(0).position();
        }
        let mut position = u128::from(self.tree) << 64;
        let mut cell = self;
        while cell.level > 0 {
            position += cell.child_index() as u128 * positions_of(cell.level);
            cell = cell.parent();
        }
        position
    }

    /// The first position after this cell.
    pub fn end(self) -> Position {
        self.position() + positions_of(self.level)
    }

    /// There are `2^dimension`. Child `i + 2 j + 4 k` of a cube lies at the corner `(i, j, k)`.
    #[inline]
    pub fn child(self, index: usize) -> Self {
        let within = self.simplex.map(|simplex| simplex.child(index));
        let corner = within.map_or(index, |(corner, _)| corner);
        let half = self.side() / 2;
        Self {
            tree: self.tree,
            level: self.level + 1,
            origin: from_fn(|a| self.origin[a] + half * (corner as u32 >> a & 1)),
            simplex: within.map(|(_, simplex)| simplex),
        }
    }

    /// The child that shares a vertex, and that vertex's number there.
    pub fn child_at_vertex(self, vertex: usize) -> (Self, usize) {
        let Some(simplex) = self.simplex else { return (self.child(vertex), vertex) };
        let children = (0..1 << simplex.dimension()).map(|index| self.child(index));
        let mut places = children.flat_map(|child| (0..=simplex.dimension()).map(move |own| (child, own)));
        places.find(|&(child, own)| child.vertex(own) == self.vertex(vertex)).expect("a child has each vertex")
    }

    /// The corner of the parent's cube at which its own cube lies.
    fn corner_in_parent(self) -> usize {
        (0..3).map(|a| usize::from(self.origin[a] & self.side() != 0) << a).sum()
    }

    #[inline]
    pub fn child_index(self) -> usize {
        let corner = self.corner_in_parent();
        self.simplex.map_or(corner, |simplex| simplex.parent(corner).1)
    }

    /// A number below [`Self::PLACES_IN_PARENT`]. Cells with the same one lie alike in their parents' reference coordinates.
    #[inline]
    pub fn place_in_parent(self) -> usize {
        self.child_index() + if self.parent().is_mirrored() { 8 } else { 0 }
    }

    pub const PLACES_IN_PARENT: usize = 16;

    pub fn is_mirrored(self) -> bool {
        self.simplex.is_some_and(Simplex::is_mirrored)
    }

    #[inline]
    pub fn parent(self) -> Self {
        let simplex = self.simplex.map(|simplex| simplex.parent(self.corner_in_parent()).0);
        Self { tree: self.tree, level: self.level - 1, origin: self.origin.map(|x| x & !self.side()), simplex }
    }

    #[inline]
    pub fn ancestor(self, level: u8) -> Self {
        if self.simplex.is_some() {
            return (level..self.level).fold(self, |cell, _| cell.parent());
        }
        let mask = !((SIDE >> level) - 1);
        Self { level, origin: self.origin.map(|x| x & mask), ..self }
    }

    /// Whether `other` is this cell or a descendant.
    pub fn contains(self, other: Self) -> bool {
        other.level >= self.level && other.ancestor(self.level) == self
    }

    /// Corner `i + 2 j + 4 k` of its cube.
    fn corner(self, corner: usize) -> Point {
        Point { tree: self.tree, at: from_fn(|a| self.origin[a] + self.side() * (corner as u32 >> a & 1)) }
    }

    pub fn vertex(self, vertex: usize) -> Point {
        self.corner(self.simplex.map_or(vertex, |simplex| simplex.corner(vertex)))
    }

    /// The midpoint of a cube's slot.
    pub(super) fn midpoint(self, slot: Slot) -> Point {
        let digits = slot_digits(slot);
        let half = self.side() / 2;
        Point { tree: self.tree, at: from_fn(|a| self.origin[a] + half * digits[a]) }
    }

    /// For each vertex of a simplex, the parent's vertex or edge at whose center it lies. They say how it lies in the parent.
    pub fn carriers(self) -> [Slot; 4] {
        let reference = ReferenceCell::simplex(self.simplex.map_or(0, Simplex::dimension));
        let parent = self.parent();
        let carrier = |vertex: usize| {
            let at = parent.to_local(self.vertex(vertex).in_tree());
            reference.slot_around((0..reference.vertices()).filter(|&corner| reference.hat(corner, at) > 0.0))
        };
        from_fn(|vertex| carrier(vertex.min(reference.dimension)))
    }

    /// The coarsest cell that follows this one on the Morton curve.
    pub fn successor(mut self, dimension: usize) -> Self {
        while self.level > 0 {
            let next = self.child_index() + 1;
            self = self.parent();
            if next < 1 << dimension {
                return self.child(next);
            }
        }
        Self { tree: self.tree + 1, ..self }
    }

    /// Its own face that lies in a face of the tree, if one does.
    #[inline]
    pub fn face_within(self, tree_face: usize) -> Option<usize> {
        let Some(simplex) = self.simplex else { return self.touches_tree_face(tree_face).then_some(tree_face) };
        let reference = ReferenceCell::simplex(simplex.dimension());
        let is_off = |&vertex: &usize| reference.height_over(tree_face, self.vertex(vertex).in_tree()) > 0.0;
        let mut off_the_face = (0..reference.vertices()).filter(is_off);
        off_the_face.next().filter(|_| off_the_face.next().is_none())
    }

    /// Of a cube.
    fn touches_tree_face(self, face: usize) -> bool {
        let low = self.origin[face / 2];
        if face.is_multiple_of(2) { low == 0 } else { low + self.side() == SIDE }
    }

    /// The cube of the same level across a face, unless that is a face of the tree. Nothing for a simplex.
    pub(super) fn next_cube(mut self, face: usize) -> Option<Self> {
        if self.simplex.is_some() || self.touches_tree_face(face) {
            return None;
        }
        let low = self.origin[face / 2];
        let side = self.side();
        self.origin[face / 2] = if face.is_multiple_of(2) { low - side } else { low + side };
        Some(self)
    }

    /// The tree's reference coordinates of a point given in the cell's.
    #[inline]
    pub fn to_tree(self, local: [f64; 3]) -> [f64; 3] {
        if self.level == 0 {
            return local;
        }
        if let Some(simplex) = self.simplex {
            return ReferenceCell::simplex(simplex.dimension())
                .interpolate(local, |vertex| self.vertex(vertex).in_tree());
        }
        let side = f64::from(self.side());
        from_fn(|a| (f64::from(self.origin[a]) + side * local[a]) / f64::from(SIDE))
    }

    /// The cell's reference coordinates of a point given in the tree's.
    pub fn to_local(self, in_tree: [f64; 3]) -> [f64; 3] {
        let side = f64::from(self.side());
        let in_cube: [f64; 3] = from_fn(|a| (in_tree[a] * f64::from(SIDE) - f64::from(self.origin[a])) / side);
        self.simplex.map_or(in_cube, |simplex| simplex.unmirrored(simplex.axes().map(|axis| in_cube[axis])))
    }

    /// A position inside this cell whose leaf holds the given point of the cell's closure.
    pub fn position_at(self, local: [f64; 3]) -> Position {
        let Some(simplex) = self.simplex else {
            let side = self.side();
            let offset = |a: usize| ((local[a] * f64::from(side)) as u32).min(side - 1);
            return Point { tree: self.tree, at: from_fn(|a| self.origin[a] + offset(a)) }.position();
        };
        let mut at = ReferenceCell::simplex(simplex.dimension()).clamp(simplex.unmirrored(local));
        let mut position = self.position();
        for level in self.level + 1..=MAX_LEVEL {
            let (number, in_child) = simplex.child_at(at);
            position += number as u128 * positions_of(level);
            at = in_child;
        }
        position
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{Matrix3, Vector3};

    use super::*;
    use crate::mesh::samples::Random;

    #[test]
    fn the_descendants_of_a_simplex_tile_it_in_order_and_without_mirroring() {
        let mut random = Random::new(1);
        for reference in [2, 3].map(ReferenceCell::simplex).into_iter().cycle().take(200) {
            let children = 1 << reference.dimension;
            let parent = (0..random.below(20)).fold(reference.root(7), |cell, _| cell.child(random.below(children)));
            let number = random.below(children);
            let cell = parent.child(number);
            assert_eq!((cell.parent(), cell.child_index()), (parent, number));
            assert_eq!(cell.position(), parent.position() + number as u128 * positions_of(cell.level));
            assert_eq!(Cell::unpacked(cell.packed()), cell);

            let local = reference
                .collapsed(from_fn(|a| if a < reference.dimension { 0.05 + 0.9 * random.fraction() } else { 0.0 }));
            let in_tree = cell.to_tree(local);
            assert!((Vector3::from(cell.to_local(in_tree)) - Vector3::from(local)).amax() < 1e-9);
            assert!((cell.position()..cell.end()).contains(&reference.root(7).position_at(in_tree)));

            let vertex = |vertex: usize| Vector3::from(cell.vertex(vertex).in_tree());
            let step = |a: usize| if a < reference.dimension { vertex(a + 1) - vertex(a) } else { Vector3::z() };
            assert!(Matrix3::from_columns(&[0, 1, 2].map(step)).determinant() > 0.0);
        }
    }
}
