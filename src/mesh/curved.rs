//! The polynomial map of a curved coarse cell.

use std::array::from_fn;
use std::sync::OnceLock;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::bernstein::Bernstein;
use super::reference::ReferenceCell;

/// The highest degree of a map. Six puts a quarter of a circle within 1e-6 of its radius.
pub const MAX_MAP_DEGREE: usize = 6;

type Point = [f64; 3];

/// A map in Bernstein's form.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "PlainMap", into = "PlainMap")]
pub struct CurvedMap {
    basis: &'static Basis,
    /// One for each point of the lattice of its degree. The cell lies in their hull, and a face in that of its own.
    pub control_points: Box<[Point]>,
}

/// A map on its way to another rank.
#[derive(Serialize, Deserialize)]
struct PlainMap {
    reference: ReferenceCell,
    degree: usize,
    control_points: Box<[Point]>,
}

impl From<CurvedMap> for PlainMap {
    fn from(map: CurvedMap) -> Self {
        Self { reference: map.basis.polynomials.reference, degree: map.degree(), control_points: map.control_points }
    }
}

impl From<PlainMap> for CurvedMap {
    fn from(map: PlainMap) -> Self {
        Self { basis: Basis::of(map.reference, map.degree), control_points: map.control_points }
    }
}

#[derive(Debug, PartialEq)]
struct Basis {
    polynomials: Bernstein,
    /// From the values on the lattice.
    interpolation: DMatrix<f64>,
    /// The control point of each vertex.
    vertices: Vec<usize>,
}

impl Basis {
    fn of(reference: ReferenceCell, degree: usize) -> &'static Self {
        type ByDegree = [OnceLock<Basis>; MAX_MAP_DEGREE + 1];
        static BASES: [[ByDegree; 4]; 2] = [const { [const { [const { OnceLock::new() }; _] }; _] }; _];
        BASES[reference.family as usize][reference.dimension][degree].get_or_init(|| {
            let polynomials = Bernstein::new(reference, degree);
            let nodes: Vec<Point> = reference.lattice_points(degree).collect();
            let is_vertex = |&node: &usize| nodes[node].iter().all(|x| x.fract() == 0.0);
            let vertices = (0..nodes.len()).filter(is_vertex).collect();
            Self { interpolation: polynomials.interpolation(&nodes), polynomials, vertices }
        })
    }
}

impl CurvedMap {
    /// Interpolates a map at evenly spaced points. The degree is that along each axis of a cube.
    pub fn sample(reference: ReferenceCell, degree: usize, map: impl FnMut(Point) -> Point) -> Self {
        let basis = Basis::of(reference, degree);
        let nodes: Vec<Point> = reference.lattice_points(degree).map(map).collect();
        // Offsets from the point's own node reproduce exactly a coordinate that is constant on a face.
        let control_point = |(index, own): (usize, &Point)| {
            let weights = basis.interpolation.row(index);
            from_fn(|i| {
                own[i] + weights.iter().zip(&nodes).map(|(weight, node)| weight * (node[i] - own[i])).sum::<f64>()
            })
        };
        Self { basis, control_points: nodes.iter().enumerate().map(control_point).collect() }
    }

    pub fn degree(&self) -> usize {
        self.basis.polynomials.degree
    }

    pub fn point(&self, at: Point) -> Point {
        let origin = self.origin_for(at);
        let mut offset = [0.0; 3];
        self.basis.polynomials.evaluate(at, |index, jet| {
            offset = from_fn(|i| offset[i] + jet.value * (self.control_points[index][i] - origin[i]));
        });
        from_fn(|i| origin[i] + offset[i])
    }

    /// The derivative along each axis; unit vectors beyond the dimension.
    pub fn tangents(&self, at: Point) -> [Point; 3] {
        let origin = self.origin_for(at);
        let mut tangents = [[0.0; 3]; 3];
        self.basis.polynomials.evaluate(at, |index, jet| {
            let offset: Point = from_fn(|i| self.control_points[index][i] - origin[i]);
            tangents = from_fn(|axis| from_fn(|i| tangents[axis][i] + jet.slopes[axis] * offset[i]));
        });
        for (axis, tangent) in tangents.iter_mut().enumerate().skip(self.basis.polynomials.reference.dimension) {
            *tangent = from_fn(|i| f64::from(i == axis));
        }
        tangents
    }

    /// The nearest vertex. Offsets from it are accurate far from the origin, and exact in a coordinate that a face keeps.
    fn origin_for(&self, at: Point) -> Point {
        self.control_points[self.basis.vertices[self.basis.polynomials.reference.nearest_vertex(at)]]
    }

    /// The same cell under a symmetry of the reference cell, which is given by its effect on the lattice of this degree.
    pub(super) fn rearrange(&mut self, symmetry: impl Fn([usize; 3]) -> [usize; 3]) {
        let reference = self.basis.polynomials.reference;
        let image = |index| self.control_points[reference.lattice_number(self.degree(), symmetry(index))];
        self.control_points = reference.lattice(self.degree()).map(image).collect();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::samples::Random;

    #[test]
    fn a_polynomial_map_and_its_tangents_are_reproduced() {
        let mut random = Random::new(4);
        for reference in [ReferenceCell::cube(3), ReferenceCell::simplex(3)] {
            for degree in 2..=MAX_MAP_DEGREE {
                let n = degree as i32;
                let exact = |[x, y, z]: Point| [x + y.powi(n), 1e3 + y + x * z, z + (x - z).powi(n)];
                let map = CurvedMap::sample(reference, degree, exact);
                let [x, y, z] = reference.collapsed(from_fn(|_| random.fraction()));
                let bend = f64::from(n) * (x - z).powi(n - 1);
                let tangents = [[1.0, z, bend], [f64::from(n) * y.powi(n - 1), 1.0, 0.0], [0.0, x, 1.0 - bend]];
                let found = map.tangents([x, y, z]).into_iter().chain([map.point([x, y, z])]).flatten();
                let expected = tangents.into_iter().chain([exact([x, y, z])]).flatten();
                assert!(found.zip(expected).all(|(a, b)| (a - b).abs() < 1e-9), "{reference:?} of degree {degree}");
            }
        }
    }

    #[test]
    fn a_face_on_the_axis_stays_exactly_on_it() {
        for reference in [ReferenceCell::cube(2), ReferenceCell::simplex(2)] {
            let map = CurvedMap::sample(reference, 5, |[x, y, _]| [y * (0.3 + x).sqrt(), x.exp(), 0.0]);
            assert!((0..=10).all(|step| map.point([0.1 * f64::from(step), 0.0, 0.0])[0] == 0.0));
        }
    }
}
