//! What is unsure about the shape of a mesh.

use std::array::from_fn;

use nalgebra::Vector3;
use serde::{Deserialize, Serialize};

use super::{CoarseCell, CoarseMesh, CurvedMap};

/// The two maps of a cell in doubt lie this share of the doubt to either side of its own. Their difference gives a
/// derivative, and neither folds, even where the whole doubt would fold the cell.
pub const NUDGE: f64 = 1e-3;

/// A point moves this share of the way to `ASKEW` before it follows a nudge. That takes it off the faces of all cells,
/// where gradients jump, by more than any nudge moves it.
const ASIDE: f64 = 1e-3;
const ASKEW: [f64; 3] = [0.27, 0.31, 0.19];

/// How a second reading of the body's shape differs from the cells' own maps.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ShapeDoubt {
    /// The cells that it changes, each with its map nudged towards that reading, and away from it.
    pub cells: Vec<(u32, [CurvedMap; 2])>,
    /// The other cells miss the body by at most this share of their size.
    pub grain: f64,
    /// The number of elements that stay flatter than the body, since they would fold.
    pub flattened: usize,
}

impl ShapeDoubt {
    /// A point of the cell that is most in doubt.
    pub fn worst_place(&self) -> Option<[f64; 3]> {
        self.cells
            .iter()
            .map(|(_, maps)| largest_doubt(maps))
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, place)| place)
    }
}

/// A bound on how far the second reading is from a cell's own map, and a point near where it is farthest.
fn largest_doubt([towards, away]: &[CurvedMap; 2]) -> (f64, [f64; 3]) {
    let doubt = |(&towards, &away): (&[f64; 3], &[f64; 3])| {
        ((Vector3::from(towards) - Vector3::from(away)).norm() / (2.0 * NUDGE), towards)
    };
    towards
        .control_points
        .iter()
        .zip(&away.control_points)
        .map(doubt)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .unwrap_or_default()
}

impl CoarseMesh {
    /// How far the body may reach beyond a cell: twice the doubt, and twice the grain of an element of twice the cell's size.
    pub fn doubt_at(&self, cell: u32) -> f64 {
        let own = self.doubt.cells.binary_search_by_key(&cell, |&(cell, _)| cell).ok();
        let grain = 4.0 * self.doubt.grain * self.cell_bounds(cell as usize).diameter();
        grain + own.map_or(0.0, |index| 2.0 * largest_doubt(&self.doubt.cells[index].1).0)
    }

    /// The mesh with its cells in doubt under each of their two maps.
    pub fn nudged(&self) -> [Self; 2] {
        let mut plain = self.clone();
        let doubt = std::mem::take(&mut plain.doubt);
        let mut meshes = [plain.clone(), plain];
        for (cell, maps) in doubt.cells {
            meshes.iter_mut().zip(maps).for_each(|(mesh, map)| mesh.cells[cell as usize].curved = Some(map));
        }
        meshes
    }

    /// Where a cell of one of those meshes has the point that is at, or right beside, `at` in this one.
    pub fn site_in(&self, nudged: &Self, cell: u32, at: [f64; 3]) -> [f64; 3] {
        let cell = cell as usize;
        let at = from_fn(|axis| if axis < self.dimension { at[axis] + ASIDE * (ASKEW[axis] - at[axis]) } else { 0.0 });
        let shift = Vector3::from(self.map(cell, at)) - Vector3::from(nudged.map(cell, at));
        (Vector3::from(at) + nudged.jacobian_matrix(cell, at).try_inverse().unwrap_or_default() * shift).into()
    }

    /// Sets the cells in doubt, from all cells under the two nudges. They need not be oriented.
    pub(super) fn set_nudged(&mut self, nudged: [Vec<CoarseCell>; 2]) {
        let own = std::mem::take(&mut self.cells);
        let [towards, away] = nudged.map(|cells| {
            self.cells = cells;
            self.orient();
            std::mem::take(&mut self.cells)
        });
        self.cells = own;
        let differing = |(index, (towards, away)): (usize, (CoarseCell, CoarseCell))| {
            Some((index as u32, [towards.curved?, away.curved?])).filter(|(_, [towards, away])| towards != away)
        };
        self.doubt.cells = towards.into_iter().zip(away).enumerate().filter_map(differing).collect();
    }
}
