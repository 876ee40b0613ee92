//! The re-entrant corners of a plane mesh, at which a solution's gradient is infinite.

use std::f64::consts::PI;

use foldhash::HashMap;
use nalgebra::Vector3;

use super::cell::{Cell, Point};
use super::{Face, Topology};

/// Corners of the domain with a smaller inner angle than this, 216 degrees, are not graded. Their singularity is weak,
/// and a polygon of more than ten sides that stands for a round hole stays below it.
const LEAST_ANGLE: f64 = 1.2 * PI;

/// The angles around an inner vertex add up to 2 pi, and so exceed this whatever their rounding.
const FULL_TURN: f64 = 1.999 * PI;

/// By a tree's vertex, the domain's inner angle there.
#[derive(Default)]
pub struct Corners(HashMap<Point, f64>);

impl Corners {
    /// None but in 2D.
    pub fn new(topology: &Topology) -> Self {
        if topology.dimension != 2 {
            return Self::default();
        }
        let reference = topology.reference;
        let roots = || (0..topology.trees()).map(|tree| reference.root(tree));
        let places = || roots().flat_map(|root| (0..reference.vertices()).map(move |vertex| (root, vertex)));
        let key = |(root, vertex): (Cell, usize)| topology.key(root, reference.vertex_slot(vertex));
        let mut angles = HashMap::<_, f64>::default();
        for (root, vertex) in places() {
            *angles.entry(key((root, vertex))).or_default() += angle(topology, root.tree, vertex);
        }
        let is_reentrant = |(_, angle): &(_, f64)| (LEAST_ANGLE..FULL_TURN).contains(angle);
        Self(places().map(|place| (place.0.vertex(place.1), angles[&key(place)])).filter(is_reentrant).collect())
    }

    /// Those of a cell's vertices, each with its number and its angle.
    pub fn of(&self, cell: Cell) -> impl Iterator<Item = (usize, f64)> {
        let vertices = match cell.simplex {
            _ if self.0.is_empty() => 0,
            Some(_) => 3,
            None => 4,
        };
        (0..vertices).filter_map(move |vertex| Some((vertex, *self.0.get(&cell.vertex(vertex))?)))
    }
}

/// Between a tree's two sides at one of its vertices: half a turn less the angle between their normals.
fn angle(topology: &Topology, tree: u32, vertex: usize) -> f64 {
    let reference = topology.reference;
    let sides = (0..reference.faces()).filter(|&face| reference.face_vertices(face).any(|own| own == vertex));
    let normals: Vec<Vector3<f64>> =
        sides.map(|side| topology.coarse.normal(Face::new(tree as usize, side), reference.vertex(vertex))).collect();
    PI - normals[0].cross(&normals[1]).norm().atan2(normals[0].dot(&normals[1]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::Case;

    #[test]
    fn only_the_inner_corner_of_an_l_counts_and_only_for_the_cells_at_it() {
        let text = "mesh = { lower = [0, 0], upper = [4, 2], cells = [4, 4], holes = [{ name = 'gap', lower = [2, 1], upper = [4, 2] }] }
                    fields.u.boundary.all.dirichlet = 0\ngoals.g.integrand = 'u'";
        let topology = Topology::new(Case::from_text(text, &[]).unwrap().mesh);
        let corners = Corners::new(&topology);
        let mut count = 0;
        for cell in crate::mesh::Forest::uniform(&topology, 2).cells(topology.reference) {
            for (vertex, angle) in corners.of(cell) {
                let local = cell.to_tree([(vertex & 1) as f64, (vertex >> 1) as f64, 0.0]);
                assert_eq!(topology.coarse.map(cell.tree as usize, local), [2.0, 1.0, 0.0]);
                assert!((angle - 1.5 * PI).abs() < 1e-12);
                count += 1;
            }
        }
        assert_eq!(count, 3);
    }
}
