//! The map of an element, in hierarchical form: the multilinear one of its corners, plus a [`Bulge`] of each edge, each
//! face and the interior.
//!
//! A part without nodes has no bulge, which gives the elements of first order and the incomplete ones. Elements look up
//! their bulges in one table, so they agree on shared edges and faces.

use foldhash::HashMap;
use nalgebra::{Matrix3, Vector3};

use super::GmshError;
use super::bulge::{Bulge, Frame, Sample};
use super::elements::{Element, Key};
use super::shape::{Barycentric, Part, bubble, bubble_slope};
use crate::mesh::mapping::Bounds;

/// A bulge below this fraction of its part's diameter is rounding, and the cell gets the cheaper straight mapping. Only
/// the order of magnitude matters.
const STRAIGHT: f64 = 1e-9;

/// The bulges that are not zero.
#[derive(Clone, Default)]
pub struct Bulges {
    /// Of edges and faces.
    pub shared: HashMap<Key, Bulge>,
    /// Of the interiors of solids.
    pub solid: HashMap<[u32; 8], Bulge>,
}

pub struct Geometry<'a> {
    element: &'a Element,
    points: &'a [[f64; 3]],
    bulges: Vec<(Frame, &'a Bulge)>,
}

/// The derivatives of a map at one point, as columns.
pub struct Jacobian {
    curved: Matrix3<f64>,
    /// The determinant without the bulges.
    straight: f64,
}

impl Bulges {
    /// Those that take the elements through their nodes.
    pub fn through_nodes(elements: &[Element], points: &[[f64; 3]]) -> Result<Self, GmshError> {
        let mut bulges = Self::default();
        // The first element that has nodes inside a part, and the lowest of them.
        let mut first = HashMap::<Key, (&Element, u32)>::default();
        for dimension in 1..=3 {
            for element in elements.iter().filter(|element| element.order > 1) {
                for part in element.shape.parts().filter(|&part| element.shape.dimension_of(part) == dimension) {
                    let Some(lowest) = element.nodes_inside(part).map(|(node, _)| node).min() else { continue };
                    if dimension == 3 {
                        let bulge = bulges.missing(element, part, points);
                        bulges.solid.extend(bulge.map(|bulge| (element.key(part), bulge)));
                        continue;
                    }
                    let key = element.key(part);
                    let (owner, known) = *first.entry(key).or_insert((element, lowest));
                    if std::ptr::eq(owner, element) {
                        let bulge = bulges.missing(element, part, points);
                        bulges.shared.extend(bulge.map(|bulge| (key, bulge)));
                    } else if known != lowest && bulges.missing(element, part, points).is_some() {
                        return Err(GmshError(format!(
                            "the mesh is not conforming: elements {} and {} give different shapes to an edge or a face that they share",
                            owner.tag, element.tag
                        )));
                    }
                }
            }
        }
        Ok(bulges)
    }

    /// What a part lacks to pass through the nodes inside it.
    fn missing(&self, element: &Element, part: Part, points: &[[f64; 3]]) -> Option<Bulge> {
        let geometry = self.geometry_of_part(element, part, points);
        let sample = |(node, at): (u32, &Barycentric)| {
            let displacement = Vector3::from(points[node as usize]) - Vector3::from(geometry.point(at));
            Sample { at: *at, weight: 1.0, displacement }
        };
        let samples: Vec<Sample> = element.nodes_inside(part).map(sample).collect();
        let rounding = rounding(element, part, points);
        let is_off = samples.iter().any(|sample| sample.displacement.norm() > rounding);
        is_off.then(|| Bulge::fit(&Frame::of(element, part), element.order, &samples))
    }

    pub fn set(&mut self, part: Key, bulge: Option<Bulge>) {
        match bulge {
            Some(bulge) => self.shared.insert(part, bulge),
            None => self.shared.remove(&part),
        };
    }

    pub fn add(&mut self, part: Key, bulge: Bulge) {
        self.shared.entry(part).and_modify(|own| own.add(&bulge)).or_insert(bulge);
    }

    pub fn has_any_of(&self, element: &Element) -> bool {
        element.shared_parts().any(|part| self.shared.contains_key(&element.key(part)))
    }

    /// A map that is the element's on the rim of this part, and lacks the part's own bulge.
    pub fn geometry_of_rim<'a>(&'a self, element: &'a Element, part: Part, points: &'a [[f64; 3]]) -> Geometry<'a> {
        let mut geometry = self.geometry_of_part(element, part, points);
        geometry.bulges.retain(|(frame, _)| frame.part != part);
        geometry
    }

    pub fn geometry<'a>(&'a self, element: &'a Element, points: &'a [[f64; 3]]) -> Geometry<'a> {
        self.geometry_of_part(element, element.shape.interior(), points)
    }

    /// A map that is the element's on this part.
    pub fn geometry_of_part<'a>(&'a self, element: &'a Element, whole: Part, points: &'a [[f64; 3]]) -> Geometry<'a> {
        let is_empty = self.shared.is_empty() && self.solid.is_empty();
        self.geometry_of(element, element.shape.parts().filter(|part| !is_empty && part & !whole == 0), points)
    }

    /// With the bulges of these parts alone.
    pub fn geometry_of<'a>(
        &'a self,
        element: &'a Element,
        parts: impl Iterator<Item = Part>,
        points: &'a [[f64; 3]],
    ) -> Geometry<'a> {
        let shape = element.shape;
        let placed = |part: Part| {
            let bulge = match shape.dimension_of(part) {
                3 => self.solid.get(&element.key(part))?,
                _ => self.shared.get(&element.key(part))?,
            };
            Some((bulge.frame_in(element)?, bulge))
        };
        Geometry { element, points, bulges: parts.filter_map(placed).collect() }
    }
}

impl Geometry<'_> {
    pub fn is_curved(&self) -> bool {
        !self.bulges.is_empty()
    }

    /// On each simplex that the element is a product of.
    pub fn degree(&self) -> usize {
        self.bulges.iter().map(|(_, bulge)| bulge.degree).max().unwrap_or(1)
    }

    pub fn point(&self, at: &Barycentric) -> [f64; 3] {
        let mut corners = (self.element.shape.corners.iter().zip(&self.element.nodes))
            .map(|(&part, &node)| (bubble(part, at), self.points[node as usize].into()))
            .filter(|&(weight, _): &(f64, Vector3<f64>)| weight != 0.0);
        // Offsets from a corner reproduce exactly a coordinate that is constant on a face.
        let (_, origin) = corners.next().expect("the weights of the corners sum to 1");
        let offsets = corners.map(|(weight, corner)| (corner - origin) * weight);
        let bulges = self.bulges.iter().map(|(frame, bulge)| bulge.value(frame, at));
        (origin + offsets.chain(bulges).sum::<Vector3<f64>>()).into()
    }

    /// Each as a part, with its place.
    pub fn corners_of(&self, part: Part) -> impl Iterator<Item = (Part, Vector3<f64>)> {
        let shape = self.element.shape;
        shape
            .corners_of(part)
            .map(|corner| (shape.corners[corner], self.points[self.element.nodes[corner] as usize].into()))
    }

    pub fn jacobian(&self, at: &Barycentric) -> Jacobian {
        let (axes, dimension) = self.element.shape.axes();
        let origin = Vector3::from(self.points[self.element.nodes[0] as usize]);
        let mut slopes = Matrix3::identity();
        for (mut column, &axis) in slopes.column_iter_mut().zip(&axes[..dimension]) {
            let corners = self.corners_of(self.element.shape.interior()).skip(1);
            column.copy_from(
                &corners.map(|(corner, point)| (point - origin) * bubble_slope(corner, at, axis)).sum::<Vector3<f64>>(),
            );
        }
        let straight = slopes.determinant();
        self.bulges.iter().for_each(|(frame, bulge)| bulge.add_slopes(frame, at, &axes[..dimension], &mut slopes));
        Jacobian { curved: slopes, straight }
    }
}

impl Jacobian {
    /// Of the determinants with and without the bulges.
    pub fn ratio(&self) -> f64 {
        self.curved.determinant() / self.straight
    }

    /// The map gains a vector times a function with these derivatives.
    pub fn add(&mut self, factor: &Vector3<f64>, slopes: &Vector3<f64>) {
        self.curved += factor * slopes.transpose();
    }

    /// The gradient of the ratio by that vector.
    pub fn ratio_by_factor(&self, slopes: &Vector3<f64>) -> Vector3<f64> {
        let cofactor = |axis: usize| self.curved.column((axis + 1) % 3).cross(&self.curved.column((axis + 2) % 3));
        (0..3).map(|axis| cofactor(axis) * (slopes[axis] / self.straight)).sum()
    }
}

/// The distance within which two points on a part are the same.
pub fn rounding(element: &Element, part: Part, points: &[[f64; 3]]) -> f64 {
    let corners = element.shape.corners_of(part).map(|c| points[element.nodes[c] as usize]);
    let bounds = Bounds::around(corners);
    STRAIGHT * bounds.diameter() + bounds.rounding()
}
