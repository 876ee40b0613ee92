//! Periodic faces. Their vertices keep their own numbers and places, and only the topology joins them.

use serde::{Deserialize, Serialize};

use super::slots::{Slot, slot_digits, slot_of};
use super::{Face, Family, ReferenceCell};

/// Where an axis of one cell goes on in another. A simplex has its barycentric coordinates as axes, one for each vertex.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct AxisImage {
    pub axis: usize,
    pub is_reversed: bool,
}

/// Two faces that are one face of the periodic domain. They may belong to the same cell.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Seam {
    pub from: Face,
    pub to: Face,
    /// For each axis of the cell of `from`, its continuation in the cell of `to`.
    pub axes: [AxisImage; 4],
}

impl Seam {
    /// Joins a face of a cube to the opposite face of a cube with the same axes.
    pub(super) fn aligned(from: Face, cell: usize) -> Self {
        let axes = [0, 1, 2, 3].map(|axis| AxisImage { axis, is_reversed: false });
        Self { from, to: Face::new(cell, usize::from(from.number ^ 1)), axes }
    }

    /// The seam that takes the corners of `from`, in their order, to these corners of the cell of
    /// `to`. Nothing if edges do not go to edges.
    pub(super) fn through(from: Face, to: Face, images: &[usize], reference: ReferenceCell) -> Option<Self> {
        let mut seam = Self { to, ..Self::aligned(from, 0) };
        let [own, other] = [from, to].map(|face| usize::from(face.number));
        if reference.is_simplex() {
            for (vertex, image) in from.corners(reference).zip(images.iter().copied()).chain([(own, other)]) {
                seam.axes[vertex].axis = image;
            }
            return Some(seam);
        }
        seam.axes[own / 2] = AxisImage { axis: other / 2, is_reversed: own % 2 == other % 2 };
        for (step, tangent) in (0..reference.dimension).filter(|&axis| axis != own / 2).enumerate() {
            let change = images[0] ^ images[1 << step];
            if !change.is_power_of_two() {
                return None;
            }
            seam.axes[tangent] =
                AxisImage { axis: change.trailing_zeros() as usize, is_reversed: images[0] & change != 0 };
        }
        Some(seam)
    }

    /// Each slot in `from`, with the same slot as `to` has it.
    pub(super) fn slots(self, reference: ReferenceCell) -> impl Iterator<Item = [Slot; 2]> {
        let in_face = reference.closure(reference.face_slot(self.from.number.into()));
        super::each_of(in_face).map(move |slot| [slot, self.carry(slot, reference)])
    }

    fn carry(&self, slot: Slot, reference: ReferenceCell) -> Slot {
        if reference.is_simplex() {
            return reference.slot_around(reference.slot_vertices(slot).map(|vertex| self.axes[vertex].axis));
        }
        let mut carried = [0; 3];
        for (digit, image) in slot_digits(slot).into_iter().zip(self.axes) {
            carried[image.axis] = if image.is_reversed { 2 - digit } else { digit };
        }
        carried[usize::from(self.to.number / 2)] = 2 * u32::from(self.to.number % 2);
        slot_of(carried)
    }

    /// Whether crossing the seam turns right into left, as on a Möbius strip.
    pub(super) fn is_mirrored(&self, family: Family) -> bool {
        let pairs = (0..4).flat_map(|later| (0..later).map(move |earlier| [earlier, later]));
        let swaps = pairs.filter(|&[a, b]| self.axes[a].axis > self.axes[b].axis).count();
        let reversals = match family {
            Family::Cubes => self.axes.iter().filter(|image| image.is_reversed).count(),
            // The coordinate that vanishes on the face grows into either cell.
            Family::Simplices => 1,
        };
        (swaps + reversals) % 2 == 1
    }
}
