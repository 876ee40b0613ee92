//! A face of a coarse cell.

/// Face number `2 axis + side` of a coarse cell, where the reference coordinate `axis` equals `side`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Face {
    pub cell: u32,
    pub number: u8,
}

impl Face {
    pub fn new(cell: usize, number: usize) -> Self {
        Self { cell: cell as u32, number: number as u8 }
    }

    /// The axis that is normal to the face.
    pub fn axis(self) -> usize {
        usize::from(self.number / 2)
    }

    pub fn side(self) -> usize {
        usize::from(self.number % 2)
    }

    /// The axes along the face.
    pub fn tangents(self, dimension: usize) -> impl Iterator<Item = usize> {
        (0..dimension).filter(move |&axis| axis != self.axis())
    }

    /// The cell's corners `i + 2 j + 4 k` that lie in the face.
    pub fn corners(self, dimension: usize) -> impl Iterator<Item = usize> {
        (0..1usize << dimension).filter(move |corner| corner >> self.axis() & 1 == self.side())
    }

    /// In the cell's reference coordinates.
    pub fn center(self, dimension: usize) -> [f64; 3] {
        let mut center = [0.0; 3];
        center[..dimension].fill(0.5);
        center[self.axis()] = self.side() as f64;
        center
    }
}
