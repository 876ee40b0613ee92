//! An order of the coarse cells in which halving the list halves the domain along a short cut.

use super::coarse::CoarseMesh;
use super::partition::bisected_parts;
use super::topology::Topology;

/// Centers that are closer than this share of a cell's size lie in one layer, which a cut does not divide. Any value
/// far above the rounding of coordinates and far below 1 does that.
const SAME_LAYER: f64 = 1e-6;

/// A coarse cell's bounding box.
struct BoundingBox {
    /// Among the cells that are ordered.
    index: u32,
    center: [f64; 3],
    size: [f64; 3],
}

/// METIS stops at parts of this many cells, and planes cut those. Fronts that small hold little of the work; the size
/// is not critical.
const PART_SIZE: usize = 64;

/// Larger meshes than this are not ordered by METIS, since they are too large to be factorized in that order. Only the
/// order of magnitude matters.
const MOST_CELLS_FOR_METIS: usize = 250_000;

/// The same as [`bisection_places`], for a mesh that is no grid. Planes cut a thin part badly, so METIS cuts.
pub fn unstructured_places(topology: &Topology, trees: &[u32]) -> Vec<u32> {
    let mut places = bisection_places(&topology.coarse, trees);
    let parts = (trees.len() <= MOST_CELLS_FOR_METIS).then(|| bisected_parts(topology, trees, PART_SIZE)).flatten();
    if let Some(parts) = parts {
        let mut order = Vec::from_iter(0..places.len());
        order.sort_by_key(|&index| (parts[index], places[index]));
        order.into_iter().zip(0..).for_each(|(index, place)| places[index] = place);
    }
    places
}

/// For each of some coarse cells, its place in their order.
pub fn bisection_places(mesh: &CoarseMesh, trees: &[u32]) -> Vec<u32> {
    let bounding_box = |(&tree, index): (&u32, u32)| {
        let corners = &mesh.cells[tree as usize].vertices[..mesh.reference().vertices()];
        let ranges = [0, 1, 2].map(|axis| range(corners.iter().map(|&vertex| mesh.vertices[vertex as usize][axis])));
        let center = ranges.map(|[low, high]| 0.5 * (low + high));
        let size = ranges.map(|[low, high]| high - low);
        BoundingBox { index, center, size }
    };
    let mut cells: Vec<BoundingBox> = trees.iter().zip(0..).map(bounding_box).collect();
    bisect(&mut cells, mesh.dimension);
    let mut places = vec![0; cells.len()];
    cells.iter().zip(0..).for_each(|(cell, place)| places[cell.index as usize] = place);
    places
}

/// Cuts across the axis along which most cells lie in a row, and between two layers if there are layers.
fn bisect(cells: &mut [BoundingBox], dimension: usize) {
    if cells.len() < 2 {
        return;
    }
    let length = |axis: usize| {
        let [low, high] = range(cells.iter().map(|cell| cell.center[axis]));
        (high - low) / cells.iter().map(|cell| cell.size[axis]).sum::<f64>()
    };
    let axis = (0..dimension).max_by(|&a, &b| length(a).total_cmp(&length(b))).unwrap_or(0);
    let half = cells.len() / 2;
    let ascending = |a: &BoundingBox, b: &BoundingBox| a.center[axis].total_cmp(&b.center[axis]);
    let (lower, middle, _) = cells.select_nth_unstable_by(half, ascending);
    let is_before = |cell: &&BoundingBox| cell.center[axis] < middle.center[axis] - SAME_LAYER * middle.size[axis];
    let before = lower.iter().filter(is_before).count();
    let cut = if 2 * before >= half.max(2) { before } else { half };
    cells[..=half].select_nth_unstable_by(cut, ascending);
    let (first, second) = cells.split_at_mut(cut);
    bisect(first, dimension);
    bisect(second, dimension);
}

fn range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::Case;

    #[test]
    fn a_channel_is_cut_across_however_flat_its_cells_are() {
        let text = "mesh = { lower = [0, 0], upper = [1, 9], cells = [16, 3] }\nfields.u.boundary.all.dirichlet = 0\ngoals.g.integrand = 'u'";
        let mesh = Case::from_text(text, &[]).unwrap().mesh;
        for (tree, place) in bisection_places(&mesh, &Vec::from_iter(0..48)).into_iter().enumerate() {
            assert_eq!(place / 12, (4.0 * mesh.map(tree, [0.5; 3])[0]) as u32);
        }
    }
}
