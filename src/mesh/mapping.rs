//! The map from the reference cell `[0, 1]^d` to a coarse cell, its derivative and its inverse.

use std::array::from_fn;

use nalgebra::{Matrix3, Vector3};

use super::CoarseMesh;

/// A point this far outside a cell, in units of the cell's diameter, is on its boundary.
const BOUNDARY_TOLERANCE: f64 = 1e-9;
const MAX_NEWTON_STEPS: usize = 40;

impl CoarseMesh {
    /// The image of the reference point `at`.
    pub fn map(&self, cell: usize, at: [f64; 3]) -> [f64; 3] {
        let cell = &self.cells[cell];
        if let Some(nodes) = &cell.curved {
            let sum = contract(nodes, at.map(quadratic_values));
            return from_fn(|i| nodes[0][i] + sum[i]);
        }
        let layer = |first: usize| {
            let corners = from_fn(|c| self.vertices[cell.vertices[first + c] as usize]);
            bilinear(corners, at[0], at[1])
        };
        if self.dimension == 2 { layer(0) } else { linear(layer(0), layer(4), at[2]) }
    }

    /// Entry `[i][a]` is `dx_i / dxi_a`. In 2D the third row and column are the identity's.
    pub fn jacobian(&self, cell: usize, at: [f64; 3]) -> [[f64; 3]; 3] {
        let cell = &self.cells[cell];
        let edge = |from: usize, axis: usize| -> [f64; 3] {
            let start = self.vertices[cell.vertices[from] as usize];
            let end = self.vertices[cell.vertices[from | (1 << axis)] as usize];
            from_fn(|i| end[i] - start[i])
        };
        let [x, y, z] = at;
        let mut columns = match &cell.curved {
            Some(nodes) => {
                let mut columns = [[0.0; 3]; 3];
                for (axis, column) in columns.iter_mut().enumerate().take(self.dimension) {
                    let mut weights = at.map(quadratic_values);
                    weights[axis] = quadratic_slopes(at[axis]);
                    *column = contract(nodes, weights);
                }
                columns
            }
            None if self.dimension == 2 => {
                [linear(edge(0, 0), edge(2, 0), y), linear(edge(0, 1), edge(1, 1), x), [0.0; 3]]
            }
            None => [
                bilinear([0, 2, 4, 6].map(|from| edge(from, 0)), y, z),
                bilinear([0, 1, 4, 5].map(|from| edge(from, 1)), x, z),
                bilinear([0, 1, 2, 3].map(|from| edge(from, 2)), x, y),
            ],
        };
        if self.dimension == 2 {
            columns[2][2] = 1.0;
        }
        from_fn(|i| from_fn(|axis| columns[axis][i]))
    }

    /// The lower and upper corner of the box around all vertices and nodes of curved cells.
    pub fn bounding_box(&self) -> ([f64; 3], [f64; 3]) {
        let curved = self.cells.iter().filter_map(|cell| cell.curved.as_deref()).flatten();
        let bounds = Bounds::around(self.vertices.iter().chain(curved).copied());
        (bounds.lower, bounds.upper)
    }

    /// A cell that holds the point, up to rounding, and the reference coordinates in `[0, 1]^d`.
    /// The cost is linear in the number of cells.
    pub fn locate(&self, mut point: [f64; 3]) -> Option<(u32, [f64; 3])> {
        point[self.dimension..].fill(0.0);
        (0..self.cells.len()).find_map(|cell| {
            let bounds = self.cell_bounds(cell);
            let tolerance = BOUNDARY_TOLERANCE * bounds.diameter() + bounds.rounding();
            if !bounds.contains(point, tolerance) {
                return None;
            }
            Some((cell as u32, self.invert(cell, point, tolerance)?))
        })
    }

    /// Reference coordinates in `[0, 1]^d` whose image is within `tolerance` of the point.
    pub(super) fn invert(&self, cell: usize, point: [f64; 3], tolerance: f64) -> Option<[f64; 3]> {
        // In a strongly curved cell, the iteration from the center can end on the wrong face.
        let restarts = if self.cells[cell].curved.is_some() { 1 << self.dimension } else { 0 };
        let corners = (0..restarts).map(|corner| from_fn(|a| f64::from((corner >> a) & 1)));
        std::iter::once([0.5; 3]).chain(corners).find_map(|start| {
            let at = self.projected_newton(cell, point, start)?;
            let miss = Vector3::from(point) - Vector3::from(self.map(cell, at));
            (miss.norm() <= tolerance).then_some(at)
        })
    }

    fn projected_newton(&self, cell: usize, point: [f64; 3], mut at: [f64; 3]) -> Option<[f64; 3]> {
        at[self.dimension..].fill(0.0);
        for _ in 0..MAX_NEWTON_STEPS {
            let miss = Vector3::from(point) - Vector3::from(self.map(cell, at));
            let step = self.jacobian_matrix(cell, at).try_inverse()? * miss;
            let next: [f64; 3] = from_fn(|a| (at[a] + step[a]).clamp(0.0, 1.0));
            let moved = (Vector3::from(next) - Vector3::from(at)).amax();
            at = next;
            if moved < 1e-12 {
                break;
            }
        }
        Some(at)
    }

    pub(super) fn jacobian_matrix(&self, cell: usize, at: [f64; 3]) -> Matrix3<f64> {
        Matrix3::from(self.jacobian(cell, at)).transpose()
    }

    /// A box that holds the whole cell: a polynomial lies in the hull of its Bezier points.
    pub(super) fn cell_bounds(&self, cell: usize) -> Bounds {
        let cell = &self.cells[cell];
        let Some(nodes) = &cell.curved else {
            let corners = &cell.vertices[..1 << self.dimension];
            return Bounds::around(corners.iter().map(|&vertex| self.vertices[vertex as usize]));
        };
        let mut points = [[0.0; 3]; 27];
        points[..nodes.len()].copy_from_slice(nodes);
        for stride in [1, 3, 9] {
            for middle in (0..nodes.len()).filter(|node| node / stride % 3 == 1) {
                let chord = linear(points[middle - stride], points[middle + stride], 0.5);
                points[middle] = linear(chord, points[middle], 2.0);
            }
        }
        Bounds::around(points.into_iter().take(nodes.len()))
    }
}

/// An axis-aligned box.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bounds {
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

/// In this form, a coordinate that both ends share is reproduced exactly.
fn linear(start: [f64; 3], end: [f64; 3], at: f64) -> [f64; 3] {
    from_fn(|i| start[i] + at * (end[i] - start[i]))
}

fn bilinear(corners: [[f64; 3]; 4], x: f64, y: f64) -> [f64; 3] {
    linear(linear(corners[0], corners[1], x), linear(corners[2], corners[3], x), y)
}

/// The Lagrange polynomials of the points 0, 1/2 and 1.
fn quadratic_values(x: f64) -> [f64; 3] {
    [(1.0 - x) * (1.0 - 2.0 * x), 4.0 * x * (1.0 - x), x * (2.0 * x - 1.0)]
}

fn quadratic_slopes(x: f64) -> [f64; 3] {
    [4.0 * x - 3.0, 4.0 - 8.0 * x, 4.0 * x - 1.0]
}

/// The sum of `(node_ijk - node_000) x_i y_j z_k` over 27 nodes, or without `z` over 9. Differences
/// keep the digits of a small cell that is far from the origin.
fn contract(nodes: &[[f64; 3]], [x, y, z]: [[f64; 3]; 3]) -> [f64; 3] {
    let z = if nodes.len() == 9 { [1.0; 3] } else { z };
    let origin = Vector3::from(nodes[0]);
    let mut sum = Vector3::zeros();
    for (layer, z) in nodes.chunks_exact(9).zip(z) {
        for (row, y) in layer.chunks_exact(3).zip(y) {
            for (&node, x) in row.iter().zip(x) {
                sum += (Vector3::from(node) - origin) * (x * (y * z));
            }
        }
    }
    sum.into()
}
