//! Kuhn's simplices of a cube, and Freudenthal's refinement.
//!
//! Each order of the axes picks the points of a cube whose coordinates descend in that order. They form a simplex, whose
//! vertices are the path from the lowest corner to the highest along those axes. Halving its edges gives such simplices
//! of the cube's children. So triangles and tetrahedra live on the same lattice as cubes, and their shapes never degrade.

use std::num::NonZeroU8;

use super::reference::ReferenceCell;

/// Stands for the third axis of a triangle.
const NO_AXIS: u8 = 3;

/// Those of a triangle come first.
const ORDERS: [[usize; 3]; 6] = [[0, 1, 2], [1, 0, 2], [0, 2, 1], [1, 2, 0], [2, 0, 1], [2, 1, 0]];

/// The order of the axes, two bits for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Simplex(NonZeroU8);

/// A child of a simplex, as its parent's path sees it.
#[derive(Clone, Copy)]
struct Child {
    /// Its cube lies in the upper half along so many of the path's first axes.
    upper_axes: usize,
    /// Its own path, as places in the parent's.
    order: [usize; 3],
}

const fn child(upper_axes: usize, order: usize) -> Child {
    Child { upper_axes, order: ORDERS[order] }
}

const OF_TRIANGLE: [Child; 4] = [child(0, 0), child(1, 0), child(1, 1), child(2, 0)];
const OF_TETRAHEDRON: [Child; 8] =
    [child(0, 0), child(1, 0), child(1, 1), child(1, 3), child(2, 0), child(2, 2), child(2, 4), child(3, 0)];

/// The number of the child whose axes are in the upper half or not, in the order of its own path.
fn child_number(is_upper: &[bool]) -> usize {
    let place_of = |wanted: bool| is_upper.iter().position(|&upper| upper == wanted).unwrap_or(0);
    match is_upper.iter().filter(|&&upper| upper).count() {
        0 => 0,
        all if all == is_upper.len() => (1 << all) - 1,
        1 => 1 + place_of(true),
        _ => 6 - place_of(false),
    }
}

impl Simplex {
    fn new(dimension: usize, axes: [usize; 3]) -> Self {
        let third = if dimension == 2 { NO_AXIS } else { axes[2] as u8 };
        Self(NonZeroU8::new(axes[0] as u8 | (axes[1] as u8) << 2 | third << 4).expect("the axes differ"))
    }

    /// The reference cell, and the root of every tree.
    pub fn first(dimension: usize) -> Self {
        Self::new(dimension, ORDERS[0])
    }

    /// Those that fill a cube.
    pub fn all(dimension: usize) -> impl Iterator<Item = Self> + Clone {
        let count = ReferenceCell::simplex(dimension).cells_a_vertex();
        ORDERS[..count].iter().map(move |&axes| Self::new(dimension, axes))
    }

    /// For messages between ranks; zero stands for none.
    pub fn to_byte(simplex: Option<Self>) -> u8 {
        simplex.map_or(0, |simplex| simplex.0.get())
    }

    pub fn from_byte(byte: u8) -> Option<Self> {
        NonZeroU8::new(byte).map(Self)
    }

    pub fn dimension(self) -> usize {
        if self.0.get() >> 4 == NO_AXIS { 2 } else { 3 }
    }

    /// In the order of its path. A triangle's third is 2.
    pub fn axes(self) -> [usize; 3] {
        [0, 2, 4].map(|shift| usize::from(self.0.get() >> shift & 3).min(2))
    }

    /// Whether its path is a mirror image of the reference cell's.
    pub fn is_mirrored(self) -> bool {
        let [first, second, _] = self.axes();
        (first + 1) % 3 != second
    }

    /// The corner `i + 2 j + 4 k` of the cube that its path has reached after so many steps.
    fn corner_after(self, steps: usize) -> usize {
        self.axes()[..steps].iter().map(|axis| 1 << axis).sum()
    }

    /// The cube's corner at a vertex. A mirrored simplex exchanges its first two, and so has a positive Jacobian too.
    pub fn corner(self, vertex: usize) -> usize {
        self.corner_after(if self.is_mirrored() && vertex < 2 { 1 - vertex } else { vertex })
    }

    /// From its reference coordinates to those along its path, and back.
    pub fn unmirrored(self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        [if self.is_mirrored() { 1.0 - (x - y) } else { x }, y, z]
    }

    /// With the corner of this cube at which the child's cube lies. Child 0 has the parent's origin and path.
    pub fn child(self, number: usize) -> (usize, Self) {
        let dimension = self.dimension();
        let child = if dimension == 2 { OF_TRIANGLE[number] } else { OF_TETRAHEDRON[number] };
        let axes = self.axes();
        (self.corner_after(child.upper_axes), Self::new(dimension, child.order.map(|place| axes[place])))
    }

    /// The inverse of [`Self::child`]: the parent, whose path takes the axes of the upper halves first, and this one's number.
    pub fn parent(self, corner: usize) -> (Self, usize) {
        let dimension = self.dimension();
        let is_upper = |axis: usize| corner >> axis & 1 == 1;
        let mut axes = self.axes();
        let number = child_number(&axes.map(is_upper)[..dimension]);
        axes.sort_by_key(|&axis| !is_upper(axis));
        (Self::new(dimension, axes), number)
    }

    /// The number of the child that holds a point, and the point in the child. Both are in coordinates along the path.
    pub fn child_at(self, at: [f64; 3]) -> (usize, [f64; 3]) {
        let mut halves = at.map(|x| if x >= 0.5 { (2.0 * x - 1.0, true) } else { (2.0 * x, false) });
        halves.sort_by(|a, b| b.0.total_cmp(&a.0));
        (child_number(&halves.map(|(_, is_upper)| is_upper)[..self.dimension()]), halves.map(|(x, _)| x))
    }
}
