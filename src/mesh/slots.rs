//! The vertices, edges, faces and the interior of a reference cell, which are its slots.

use super::reference::{Family, ReferenceCell};

/// On a cube `sum_a 3^a digit_a`, where the digit is 0 at the low end of axis `a`, 2 at the high end, and 1 along it.
/// On a simplex the set of its vertices as bits, less 1.
pub type Slot = usize;

/// A set of slots, one bit for each.
pub type Slots = u32;

/// Of a cube. The digits beyond the dimension are 0.
pub fn slot_digits(slot: Slot) -> [u32; 3] {
    const DIGITS: [[u32; 3]; 27] = {
        let mut digits = [[0; 3]; 27];
        let mut slot = 0;
        while slot < 27 {
            digits[slot as usize] = [slot % 3, slot / 3 % 3, slot / 9];
            slot += 1;
        }
        digits
    };
    DIGITS[slot]
}

pub fn slot_of(digits: [u32; 3]) -> Slot {
    (digits[0] + 3 * digits[1] + 9 * digits[2]) as Slot
}

/// The members of a set of bits, in ascending order.
pub fn each_of(mut set: u32) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then_some(set.trailing_zeros())?;
        set ^= 1 << lowest;
        Some(lowest as usize)
    })
}

impl ReferenceCell {
    pub fn slots(self) -> usize {
        match self.family {
            Family::Cubes => 3usize.pow(self.dimension as u32),
            Family::Simplices => (2 << self.dimension) - 1,
        }
    }

    /// 0 for a vertex, up to the cell's own for the interior.
    pub fn slot_dimension(self, slot: Slot) -> usize {
        match self.family {
            Family::Cubes => slot_digits(slot).iter().filter(|&&digit| digit == 1).count(),
            Family::Simplices => (slot + 1).count_ones() as usize - 1,
        }
    }

    /// In ascending order.
    pub fn slot_vertices(self, slot: Slot) -> impl Iterator<Item = usize> + Clone + use<> {
        each_of(self.vertex_set(slot))
    }

    fn vertex_set(self, slot: Slot) -> u32 {
        match self.family {
            Family::Cubes => {
                let digits = slot_digits(slot);
                let is_in =
                    |corner: &u32| (0..3).all(|axis| digits[axis] == 1 || digits[axis] / 2 == corner >> axis & 1);
                (0..8).filter(is_in).map(|corner| 1 << corner).sum()
            }
            Family::Simplices => slot as u32 + 1,
        }
    }

    /// The smallest slot that has all of these vertices, of which there is one at least.
    pub fn slot_around(self, vertices: impl Iterator<Item = usize>) -> Slot {
        match self.family {
            Family::Cubes => {
                let [in_all, in_any] =
                    vertices.fold([usize::MAX, 0], |[all, any], corner| [all & corner, any | corner]);
                slot_of([0, 1, 2].map(|axis| ((in_all >> axis & 1) + (in_any >> axis & 1)) as u32))
            }
            Family::Simplices => vertices.fold(0, |set, vertex| set | 1 << vertex) - 1,
        }
    }

    pub fn face_slot(self, face: usize) -> Slot {
        match self.family {
            Family::Cubes => {
                let mut digits = [0, 1, 2].map(|axis| u32::from(axis < self.dimension));
                digits[face / 2] = 2 * (face as u32 % 2);
                slot_of(digits)
            }
            Family::Simplices => self.slots() - 1 - (1 << face),
        }
    }

    /// The slot itself, and those on its rim.
    pub fn closure(self, slot: Slot) -> Slots {
        let vertices = self.vertex_set(slot);
        (0..self.slots()).filter(|&inner| self.vertex_set(inner) & !vertices == 0).map(|inner| 1 << inner).sum()
    }

    /// The parent's slot inside which a slot of a simplex with these [carriers](super::Cell::carriers) lies.
    pub fn carrier(self, slot: Slot, carriers: [Slot; 4]) -> Slot {
        self.slot_around(self.slot_vertices(slot).flat_map(|vertex| self.slot_vertices(carriers[vertex])))
    }

    /// A point of such a simplex in the parent's reference coordinates.
    pub fn in_parent(self, at: [f64; 3], carriers: [Slot; 4]) -> [f64; 3] {
        self.interpolate(at, |vertex| self.center_of(self.slot_vertices(carriers[vertex])))
    }

    /// The slot inside which a point of the [lattice](Self::lattice) lies.
    pub fn slot_at(self, intervals: usize, index: [usize; 3]) -> Slot {
        match self.family {
            Family::Cubes => slot_of(index.map(|i| u32::from(i > 0) + u32::from(i == intervals))),
            Family::Simplices => {
                let heights = barycentric_index(intervals, index);
                self.slot_around((0..4).filter(|&vertex| heights[vertex] > 0))
            }
        }
    }

    /// The numbers of a face's points in the [lattice](Self::lattice), in the order of the face's own.
    pub fn lattice_on_face(self, intervals: usize, face: usize) -> Vec<usize> {
        let slots = self.closure(self.face_slot(face));
        let is_in_face = |&(_, index): &(usize, [usize; 3])| slots >> self.slot_at(intervals, index) & 1 == 1;
        self.lattice(intervals).enumerate().filter(is_in_face).map(|(number, _)| number).collect()
    }

    /// The points of the [lattice](Self::lattice) that lie inside a slot of this dimension.
    pub fn inner_nodes(self, intervals: usize, dimension: usize) -> usize {
        match self.family {
            Family::Cubes => (intervals - 1).pow(dimension as u32),
            Family::Simplices if intervals <= dimension => 0,
            Family::Simplices => Self::simplex(dimension).nodes(intervals - 1 - dimension),
        }
    }
}

/// The barycentric coordinates of a point of a simplex's lattice, counted in its intervals.
pub fn barycentric_index(intervals: usize, [i, j, k]: [usize; 3]) -> [usize; 4] {
    [intervals - i, i - j, j - k, k]
}
