//! A face of a coarse cell.

use serde::{Deserialize, Serialize};

use super::ReferenceCell;

/// Its number is that in the [reference cell](super::Family).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Face {
    pub cell: u32,
    pub number: u8,
}

impl Face {
    pub fn new(cell: usize, number: usize) -> Self {
        Self { cell: cell as u32, number: number as u8 }
    }

    /// The cell's vertices that lie in the face.
    pub fn corners(self, reference: ReferenceCell) -> impl Iterator<Item = usize> + Clone {
        reference.face_vertices(self.number.into())
    }

    /// In the cell's reference coordinates.
    pub fn center(self, reference: ReferenceCell) -> [f64; 3] {
        reference.center_of(self.corners(reference))
    }
}
