//! The re-entrant corners of a plane mesh, and the re-entrant edges of a solid one. There a solution's gradient is infinite.

use std::f64::consts::PI;

use foldhash::HashMap;

use super::cell::{Cell, SIDE};
use super::{Face, PointKey, ReferenceCell, Slot, Slots, Topology, each_of};

/// Corners of the domain with a smaller inner angle than this, 216 degrees, are not graded. Their singularity is weak,
/// and a polygon of more than ten sides that stands for a round hole stays below it.
const LEAST_ANGLE: f64 = 1.2 * PI;

/// The angles around an inner vertex add up to 2 pi, and so exceed this whatever their rounding.
const FULL_TURN: f64 = 1.999 * PI;

/// By a tree and its slot, the domain's inner angle there. The ends of an edge have its angle too.
pub struct Corners {
    reference: ReferenceCell,
    angles: HashMap<(u32, Slot), f64>,
    /// By tree, the slots that have one.
    slots: Vec<Slots>,
}

impl Corners {
    pub fn new(topology: &Topology) -> Self {
        let reference = topology.reference;
        let mut corners = Self { reference, angles: HashMap::default(), slots: vec![0; topology.trees() as usize] };
        for (root, ridge) in outer_ridges(topology).into_values() {
            let mut angle = 0.0;
            topology.trees_around(root.tree, ridge, |tree, slot| angle += inner_angle(topology, tree, slot));
            for part in each_of(reference.closure(ridge)).filter(|_| (LEAST_ANGLE..FULL_TURN).contains(&angle)) {
                topology.trees_around(root.tree, part, |tree, slot| {
                    let largest = corners.angles.entry((tree, slot)).or_default();
                    *largest = largest.max(angle);
                    corners.slots[tree as usize] |= 1 << slot;
                });
            }
        }
        corners
    }

    /// The vertices of a cell that lie on them, each with its number and its angle.
    pub fn of(&self, cell: Cell) -> impl Iterator<Item = (usize, f64)> {
        let reference = self.reference;
        let slots = self.slots[cell.tree as usize];
        (0..if slots == 0 { 0 } else { reference.vertices() }).filter_map(move |vertex| {
            let slot = reference.slot_at(SIDE as usize, cell.vertex(vertex).at.map(|x| x as usize));
            (slots >> slot & 1 == 1).then(|| (vertex, self.angles[&(cell.tree, slot)]))
        })
    }
}

/// The vertices of a plane mesh's boundary, or the edges of a solid one's, each as one tree has it.
fn outer_ridges(topology: &Topology) -> HashMap<PointKey, (Cell, Slot)> {
    let reference = topology.reference;
    let ridges_of = |face: usize| {
        let slots = each_of(reference.closure(reference.face_slot(face)));
        Vec::from_iter(slots.filter(|&slot| reference.slot_dimension(slot) + 2 == reference.dimension))
    };
    let by_face: Vec<Vec<Slot>> = (0..reference.faces()).map(ridges_of).collect();
    let mut ridges = HashMap::default();
    for face in topology.coarse.outer_faces() {
        let root = reference.root(face.cell);
        ridges.extend(by_face[usize::from(face.number)].iter().map(|&slot| (topology.key(root, slot), (root, slot))));
    }
    ridges
}

/// Between a tree's two faces at a ridge: half a turn less the angle between their normals.
fn inner_angle(topology: &Topology, tree: u32, ridge: Slot) -> f64 {
    let reference = topology.reference;
    let at = reference.center_of(reference.slot_vertices(ridge));
    let faces = (0..reference.faces()).filter(|&face| reference.height_over(face, at) == 0.0);
    let normals = Vec::from_iter(faces.map(|face| topology.coarse.normal(Face::new(tree as usize, face), at)));
    PI - normals[0].cross(&normals[1]).norm().atan2(normals[0].dot(&normals[1]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::Case;
    use crate::mesh::Forest;

    /// Three squares meet at the corner. In 3D, each of four layers has three cubes with two vertices on the edge.
    #[test]
    fn only_the_inner_corner_of_an_l_counts_and_only_for_the_cells_at_it() {
        let plane = "lower = [0, 0], upper = [4, 2], cells = [4, 4], holes = [{ lower = [2, 1], upper = [4, 2] }]";
        let solid = "lower = [0, 0, 0], upper = [4, 2, 1], cells = [4, 4, 1], holes = [{ lower = [2, 1, 0], upper = [4, 2, 1] }]";
        for (mesh, expected) in [(plane, 3), (solid, 24)] {
            let text = format!("mesh = {{ {mesh} }}\nfields.u.boundary.all.dirichlet = 0\ngoals.g.integrand = 'u'");
            let topology = Topology::new(Case::from_text(&text, &[]).unwrap().mesh);
            let corners = Corners::new(&topology);
            let mut count = 0;
            for cell in Forest::uniform(&topology, 2).cells(topology.reference) {
                for (vertex, angle) in corners.of(cell) {
                    assert_eq!(topology.coarse.map(cell.tree as usize, cell.vertex(vertex).in_tree())[..2], [2.0, 1.0]);
                    assert!((angle - 1.5 * PI).abs() < 1e-12);
                    count += 1;
                }
            }
            assert_eq!(count, expected);
        }
    }
}
