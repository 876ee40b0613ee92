//! The map from the reference cell to a coarse cell, its derivative and its inverse.

use std::array::from_fn;

use nalgebra::{Matrix3, Vector3};

use super::{CoarseMesh, CurvedMap, Family};

type Point = [f64; 3];

/// A point this far outside a cell, in units of the cell's diameter, is on its boundary. It is a thousand times the
/// accuracy to which the mapping is inverted. Only the order of magnitude matters.
const BOUNDARY_TOLERANCE: f64 = 1e-9;

/// The most steps to invert a mapping. A point inside takes a handful, so this only ends the search for one outside.
const MAX_NEWTON_STEPS: usize = 40;

/// The inversion ends with a step this short in the reference cell. Convergence is quadratic, so only rounding is then
/// left.
const LAST_STEP: f64 = 1e-12;

impl CoarseMesh {
    /// The image of the reference point `at`.
    pub fn map(&self, cell: usize, at: [f64; 3]) -> [f64; 3] {
        match &self.cells[cell].curved {
            Some(map) => map.point(at),
            None => self.straight(cell, at).point,
        }
    }

    /// That along each axis of a cube; 1 unless the cell is curved.
    pub fn map_degree(&self, cell: usize) -> usize {
        self.cells[cell].curved.as_ref().map_or(1, CurvedMap::degree)
    }

    /// [`Self::map`] for the corners of a reference box, in the order of a cell's vertices. The cell is a straight cube.
    #[inline(always)]
    pub fn map_box<const DIMENSION: usize>(&self, cell: usize, lower: [f64; 3], upper: [f64; 3]) -> [Point; 8] {
        let vertices = &self.cells[cell].vertices;
        let mut corners = [[0.0; 3]; 8];
        for corner in 0..1 << DIMENSION {
            corners[corner] = self.vertices[vertices[corner] as usize];
        }
        for axis in 0..DIMENSION {
            for first in (0..1 << DIMENSION).filter(|corner| corner >> axis & 1 == 0) {
                let second = first + (1 << axis);
                let ends = [corners[first], corners[second]];
                (corners[first], corners[second]) = (along(ends, lower[axis]).0, along(ends, upper[axis]).0);
            }
        }
        corners
    }

    /// Entry `[i][a]` is `dx_i / dxi_a`. Rows and columns beyond the dimension are the identity's.
    pub fn jacobian(&self, cell: usize, at: [f64; 3]) -> [[f64; 3]; 3] {
        let [x, y, z] = match &self.cells[cell].curved {
            Some(map) => map.tangents(at),
            None => self.straight(cell, at).tangents,
        };
        [[x[0], y[0], z[0]], [x[1], y[1], z[1]], [x[2], y[2], z[2]]]
    }

    /// The map that the vertices determine. Inlining drops the part that the caller does not use.
    #[inline(always)]
    fn straight(&self, cell: usize, at: [f64; 3]) -> Image {
        let corner = |corner: usize| self.vertices[self.cells[cell].vertices[corner] as usize];
        match self.family {
            Family::Cubes => multilinear(self.dimension, at, corner),
            Family::Simplices => {
                let step = |axis: usize| along([corner(axis), corner(axis + 1)], 0.0).1;
                let tangents = from_fn(|axis| if axis < self.dimension { step(axis) } else { [0.0, 0.0, 1.0] });
                Image { point: self.reference().interpolate(at, corner), tangents }
            }
        }
    }

    /// The lower and upper corner of the box around all cells.
    pub fn bounding_box(&self) -> ([f64; 3], [f64; 3]) {
        let curved = self.cells.iter().filter_map(|cell| cell.curved.as_ref()).flat_map(|map| &map.control_points);
        let bounds = Bounds::around(self.vertices.iter().chain(curved).copied());
        (bounds.lower, bounds.upper)
    }

    /// A cell that holds the point, up to rounding, and the reference coordinates there.
    /// The cost is linear in the number of cells.
    pub fn locate(&self, point: [f64; 3]) -> Option<(u32, [f64; 3])> {
        self.locate_among(point, |_| true)
    }

    /// The same among some of the cells.
    pub fn locate_among(&self, mut point: [f64; 3], is_eligible: impl Fn(usize) -> bool) -> Option<(u32, [f64; 3])> {
        point[self.dimension..].fill(0.0);
        (0..self.cells.len()).filter(|&cell| is_eligible(cell)).find_map(|cell| {
            let bounds = self.cell_bounds(cell);
            let tolerance = BOUNDARY_TOLERANCE * bounds.diameter() + bounds.rounding();
            if !bounds.contains(point, tolerance) {
                return None;
            }
            Some((cell as u32, self.invert(cell, point, tolerance)?))
        })
    }

    /// A point of the reference cell whose image is within `tolerance` of the point.
    pub(super) fn invert(&self, cell: usize, point: [f64; 3], tolerance: f64) -> Option<[f64; 3]> {
        // In a strongly curved cell, the iteration from the center can end on the wrong face.
        let restarts = if self.cells[cell].curved.is_some() { self.reference().vertices() } else { 0 };
        let corners = (0..restarts).map(|corner| self.reference().vertex(corner));
        std::iter::once(self.reference().center()).chain(corners).find_map(|start| {
            let at = self.projected_newton(cell, point, start)?;
            let miss = Vector3::from(point) - Vector3::from(self.map(cell, at));
            (miss.norm() <= tolerance).then_some(at)
        })
    }

    fn projected_newton(&self, cell: usize, point: [f64; 3], mut at: [f64; 3]) -> Option<[f64; 3]> {
        for _ in 0..MAX_NEWTON_STEPS {
            let miss = Vector3::from(point) - Vector3::from(self.map(cell, at));
            let step = self.jacobian_matrix(cell, at).try_inverse()? * miss;
            let next = self.reference().clamp(from_fn(|a| at[a] + step[a]));
            let moved = (Vector3::from(next) - Vector3::from(at)).amax();
            at = next;
            if moved < LAST_STEP {
                break;
            }
        }
        Some(at)
    }

    pub(super) fn jacobian_matrix(&self, cell: usize, at: [f64; 3]) -> Matrix3<f64> {
        Matrix3::from(self.jacobian(cell, at)).transpose()
    }

    /// A box that holds the whole cell.
    pub(super) fn cell_bounds(&self, cell: usize) -> Bounds {
        let cell = &self.cells[cell];
        match &cell.curved {
            Some(map) => Bounds::around(map.control_points.iter().copied()),
            None => {
                let corners = &cell.vertices[..self.reference().vertices()];
                Bounds::around(corners.iter().map(|&vertex| self.vertices[vertex as usize]))
            }
        }
    }
}

/// An axis-aligned box.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub lower: [f64; 3],
    pub upper: [f64; 3],
}

impl Bounds {
    pub fn around(points: impl IntoIterator<Item = [f64; 3]>) -> Self {
        let empty = Self { lower: [f64::INFINITY; 3], upper: [f64::NEG_INFINITY; 3] };
        points.into_iter().fold(empty, |bounds, point| Self {
            lower: from_fn(|i| bounds.lower[i].min(point[i])),
            upper: from_fn(|i| bounds.upper[i].max(point[i])),
        })
    }

    pub fn extent(&self) -> Vector3<f64> {
        Vector3::from(self.upper) - Vector3::from(self.lower)
    }

    pub fn diameter(&self) -> f64 {
        self.extent().norm()
    }

    /// The distance that rounding accounts for in a point computed from points in this box.
    pub fn rounding(&self) -> f64 {
        let largest = Vector3::from(self.lower).amax().max(Vector3::from(self.upper).amax());
        16.0 * f64::EPSILON * largest
    }

    pub fn contains(&self, point: [f64; 3], margin: f64) -> bool {
        (0..3).all(|i| (self.lower[i] - margin..=self.upper[i] + margin).contains(&point[i]))
    }
}

/// A map at one point, with its derivative along each axis.
struct Image {
    point: Point,
    tangents: [Point; 3],
}

/// The map of a cube through its corners, taken one direction at a time.
#[inline(always)]
fn multilinear(dimension: usize, [x, y, z]: [f64; 3], corner: impl Fn(usize) -> Point) -> Image {
    let [mut layers, mut layers_dx, mut layers_dy] = [[[0.0; 3]; 2]; 3];
    for k in 0..2 {
        let [mut rows, mut rows_dx] = [[[0.0; 3]; 2]; 2];
        for j in 0..2 {
            (rows[j], rows_dx[j]) = along(from_fn(|i| corner(i + 2 * j + 4 * k)), x);
            if dimension == 1 {
                return Image { point: rows[0], tangents: [rows_dx[0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]] };
            }
        }
        (layers[k], layers_dy[k]) = along(rows, y);
        layers_dx[k] = along(rows_dx, y).0;
        if dimension == 2 {
            return Image { point: layers[0], tangents: [layers_dx[0], layers_dy[0], [0.0, 0.0, 1.0]] };
        }
    }
    let (point, dz) = along(layers, z);
    Image { point, tangents: [along(layers_dx, z).0, along(layers_dy, z).0, dz] }
}

/// The value and the slope of the line through two points. Made of differences, it is exact in a coordinate that the
/// points share, and accurate far from the origin.
#[inline(always)]
fn along([start, end]: [Point; 2], at: f64) -> (Point, Point) {
    let chord: Point = from_fn(|i| end[i] - start[i]);
    (from_fn(|i| at * chord[i] + start[i]), chord)
}
