//! What the solver hands over for pictures.

use super::lattice::Lattice;

/// One rank's part of the solution at one time, on that time's own mesh. A rank may have no cells.
#[derive(Clone, Debug)]
pub struct Frame {
    pub time: f64,
    pub lattice: Lattice,
    /// Those of the lattice, cell after cell.
    pub points: Vec<[f64; 3]>,
    /// The region label of each cell.
    pub regions: Vec<crate::mesh::Label>,
    /// One value per point: the fields first, then their adjoints. The same names on every rank.
    pub point_data: Vec<(String, Vec<f64>)>,
    /// How many entries of `point_data` are fields.
    pub fields: usize,
    /// One value per cell: `indicator` where there is an estimate, `level` and `rank`.
    pub cell_data: Vec<(String, Vec<f64>)>,
}

/// One slab of the last loop.
#[derive(Clone, Copy, Debug)]
pub struct SlabSize {
    pub start: f64,
    pub end: f64,
    pub cells: u64,
}
