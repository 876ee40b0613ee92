//! Periodic faces. Their vertices keep their own numbers and places, and only the topology joins them.

use super::Face;

/// Where an axis of one cell goes on in another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AxisImage {
    pub axis: usize,
    pub is_reversed: bool,
}

/// Two faces that are one face of the periodic domain. They may belong to the same cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Seam {
    pub from: Face,
    pub to: Face,
    /// For each axis of the cell of `from`, its continuation in the cell of `to`.
    pub axes: [AxisImage; 3],
}

impl Seam {
    /// Joins a face to the opposite face of a cell with the same axes.
    pub(super) fn aligned(from: Face, cell: usize) -> Self {
        let axes = [0, 1, 2].map(|axis| AxisImage { axis, is_reversed: false });
        Self { from, to: Face::new(cell, usize::from(from.number ^ 1)), axes }
    }

    /// The seam that takes the corners of `from`, in their order, to these corners of the cell of
    /// `to`. Nothing if edges do not go to edges.
    pub(super) fn through(from: Face, to: Face, images: &[usize], dimension: usize) -> Option<Self> {
        let mut seam = Self { to, ..Self::aligned(from, 0) };
        seam.axes[from.axis()] = AxisImage { axis: to.axis(), is_reversed: from.side() == to.side() };
        for (step, tangent) in from.tangents(dimension).enumerate() {
            let change = images[0] ^ images[1 << step];
            if !change.is_power_of_two() {
                return None;
            }
            seam.axes[tangent] =
                AxisImage { axis: change.trailing_zeros() as usize, is_reversed: images[0] & change != 0 };
        }
        Some(seam)
    }

    /// The digits of a slot in `from`, as those of the same slot in `to`.
    pub(super) fn carry(&self, digits: [u32; 3]) -> [u32; 3] {
        let mut carried = [0; 3];
        for (digit, image) in digits.into_iter().zip(self.axes) {
            carried[image.axis] = if image.is_reversed { 2 - digit } else { digit };
        }
        carried[self.to.axis()] = 2 * self.to.side() as u32;
        carried
    }

    /// Whether crossing the seam turns right into left, as on a Möbius strip.
    pub(super) fn is_mirrored(&self) -> bool {
        let swaps = [(0, 1), (0, 2), (1, 2)].into_iter().filter(|&(a, b)| self.axes[a].axis > self.axes[b].axis);
        let reversals = self.axes.iter().filter(|image| image.is_reversed);
        (swaps.count() + reversals.count()) % 2 == 1
    }
}
