//! Access to the cells of a mesh that cover given places, on whichever ranks they live.

use std::ops::Range;

use super::local_mesh::LocalMesh;
use crate::fem::element::CellBasis;
use crate::fem::spaces::Function;
use crate::mesh::{Cell, PackedCell, Position};

/// The cells that this rank asked for, and the cells that it owes to the ranks that asked.
pub struct Overlap {
    /// In Morton order, each with its place in the received values.
    pub cells: Vec<(Cell, usize)>,
    positions: Vec<Position>,
    sources: Vec<(usize, usize)>,
    owed: Vec<u32>,
    creditors: Vec<(usize, usize)>,
}

impl Overlap {
    /// Collective.
    pub fn new(mesh: &LocalMesh, wanted: impl IntoIterator<Item = Range<Position>>) -> Self {
        let halves = |position: Position| [position as u64, (position >> 64) as u64];
        let whole = |[low, high]: [u64; 2]| Position::from(high) << 64 | Position::from(low);
        let mut requests = vec![Vec::new(); mesh.comm.size()];
        for range in wanted {
            let request = [halves(range.start), halves(range.end)];
            for run in mesh.partition.runs_over(&range) {
                if requests[run.rank()].last() != Some(&request) {
                    requests[run.rank()].push(request);
                }
            }
        }
        let mut owed = Vec::new();
        let mut replies = Vec::new();
        for ranges in mesh.comm.all_to_all(requests) {
            let over = |[start, end]: [[u64; 2]; 2]| mesh.cells_over(&(whole(start)..whole(end)));
            let mut cells: Vec<usize> = ranges.into_iter().flat_map(over).collect();
            cells.sort_unstable();
            cells.dedup();
            owed.extend(cells.iter().map(|&cell| cell as u32));
            replies.push(cells.into_iter().map(|cell| mesh.cells[cell].packed()).collect::<Vec<PackedCell>>());
        }
        let counts = |lists: &[Vec<PackedCell>]| {
            lists.iter().map(Vec::len).enumerate().filter(|&(_, count)| count > 0).collect()
        };
        let creditors = counts(&replies);
        let received = mesh.comm.all_to_all(replies);
        let mut cells: Vec<_> = received
            .iter()
            .flatten()
            .copied()
            .map(Cell::unpacked)
            .zip(0..)
            .map(|cell| (cell.0.position(), cell))
            .collect();
        cells.sort_by_key(|cell| cell.0);
        let (positions, cells) = cells.into_iter().unzip();
        Self { cells, positions, sources: counts(&received), owed, creditors }
    }

    /// The nodal values of a function on the wanted cells. Collective.
    pub fn fetch<'a>(&'a self, function: &Function) -> Fetched<'a> {
        let values = function.on_cells(self.owed());
        self.exchange(&function.space.mesh, function.space.basis(), function.components(), values)
    }

    /// The local cells that some rank wants.
    pub fn owed(&self) -> impl ExactSizeIterator<Item = usize> {
        self.owed.iter().map(|&cell| cell as usize)
    }

    /// From `[cell][component][node of the basis]` on the [owed](Self::owed) cells. Collective.
    pub fn exchange(&self, mesh: &LocalMesh, basis: CellBasis, components: usize, mut values: Vec<f64>) -> Fetched<'_> {
        let per_cell = components * basis.len();
        if mesh.comm.size() > 1 {
            let owed = std::mem::replace(&mut values, vec![0.0; self.cells.len() * per_cell]);
            mesh.comm.exchange(&owed, &self.creditors, &mut values, &self.sources, per_cell);
        }
        Fetched { overlap: self, basis, per_cell, values }
    }

    /// The index of the cell that holds a wanted position.
    pub fn find(&self, position: Position) -> usize {
        self.positions.partition_point(|&start| start <= position) - 1
    }
}

pub struct Fetched<'a> {
    overlap: &'a Overlap,
    pub basis: CellBasis,
    per_cell: usize,
    values: Vec<f64>,
}

impl Fetched<'_> {
    /// `[component][node]` of cell number `index` of the overlap.
    pub fn on_cell(&self, index: usize) -> &[f64] {
        &self.values[self.overlap.cells[index].1 * self.per_cell..][..self.per_cell]
    }

    /// Calls `visit(component, value)` for a point of cell number `index`, given in the reference
    /// coordinates of its tree.
    pub fn at_point(&self, index: usize, in_tree: [f64; 3], visit: impl FnMut(usize, f64)) {
        self.basis.evaluate(self.on_cell(index), self.overlap.cells[index].0.to_local(in_tree), visit);
    }
}
