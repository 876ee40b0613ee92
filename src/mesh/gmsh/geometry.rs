//! The shape of an element of first or second order, in hierarchical form:
//! `x = sum over corners of x_c N_c + sum over edges, faces and the interior of d_p N_p`.
//!
//! The bulge `d_p` is how far the node in the middle of a part is from where the smaller parts put
//! it. Without a node it is zero, which gives the elements of first order and the serendipity
//! elements. Elements look up their middle nodes in one table, so they agree on shared faces.

use foldhash::HashMap;
use nalgebra::Vector3;

use super::GmshError;
use super::elements::{Element, Key};
use super::shape::{Barycentric, Part};
use crate::mesh::mapping::Bounds;

/// A bulge below this fraction of its part's diameter is rounding, and the cell gets the cheaper straight mapping. Only
/// the order of magnitude matters.
const STRAIGHT: f64 = 1e-9;

/// The second-order nodes of all edges and faces.
pub struct Middles<'a> {
    points: &'a [[f64; 3]],
    /// The node, and the tag of an element that has it.
    nodes: HashMap<Key, (u32, u64)>,
}

pub struct Geometry<'a> {
    element: &'a Element,
    points: &'a [[f64; 3]],
    /// Those that are not zero.
    bulges: Vec<(Part, Vector3<f64>)>,
}

impl<'a> Middles<'a> {
    pub fn new(elements: &[Element], points: &'a [[f64; 3]]) -> Result<Self, GmshError> {
        let mut nodes = HashMap::default();
        for element in elements {
            let shape = element.shape;
            let tag = element.tag;
            let middles = shape.middles().zip(&element.nodes[shape.corners.len()..]);
            for (part, &node) in middles.filter(|&(part, _)| part != shape.interior()) {
                let (known, other) = *nodes.entry(element.key(part)).or_insert((node, tag));
                let apart = || {
                    let [a, b] = [known, node].map(|node| Vector3::from(points[node as usize]));
                    (a - b).norm() > rounding(element, part, points)
                };
                if known != node && apart() {
                    return Err(GmshError(format!(
                        "the mesh is not conforming: elements {other} and {tag} give different shapes to an edge or a face that they share"
                    )));
                }
            }
        }
        Ok(Self { points, nodes })
    }

    pub fn geometry(&self, element: &'a Element) -> Geometry<'a> {
        let shape = element.shape;
        let points = self.points;
        let mut geometry = Geometry { element, points, bulges: Vec::new() };
        for (index, part) in shape.middles().enumerate() {
            let node = match element.nodes.get(shape.corners.len() + index) {
                None if part != shape.interior() && !self.nodes.is_empty() => {
                    self.nodes.get(&element.key(part)).map(|(node, _)| node)
                }
                own => own,
            };
            if let Some(&node) = node {
                let expected = Vector3::from(geometry.point(&shape.center(part)));
                let bulge = Vector3::from(points[node as usize]) - expected;
                if bulge.norm() > rounding(element, part, points) {
                    geometry.bulges.push((part, bulge));
                }
            }
        }
        geometry
    }
}

impl Geometry<'_> {
    pub fn is_curved(&self) -> bool {
        !self.bulges.is_empty()
    }

    pub fn degree(&self) -> usize {
        if self.is_curved() { 2 } else { 1 }
    }

    pub fn point(&self, at: &Barycentric) -> [f64; 3] {
        let shape = self.element.shape;
        let mut corners = (shape.corners.iter().zip(&self.element.nodes))
            .map(|(&part, &node)| (shape.function(part, at), self.points[node as usize].into()))
            .filter(|&(weight, _): &(f64, Vector3<f64>)| weight != 0.0);
        // Offsets from a corner reproduce exactly a coordinate that is constant on a face.
        let (_, origin) = corners.next().expect("the weights of the corners sum to 1");
        let offsets = corners.map(|(weight, corner)| (corner - origin) * weight);
        let bulges = self.bulges.iter().map(|&(part, bulge)| bulge * shape.function(part, at));
        (origin + offsets.chain(bulges).sum::<Vector3<f64>>()).into()
    }
}

/// The distance within which two points on a part are the same.
fn rounding(element: &Element, part: Part, points: &[[f64; 3]]) -> f64 {
    let corners = element.shape.corners_of(part).map(|c| points[element.nodes[c] as usize]);
    let bounds = Bounds::around(corners);
    STRAIGHT * bounds.diameter() + bounds.rounding()
}
