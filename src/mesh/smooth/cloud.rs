//! What a fit knows of a piece of a curve or a surface.

use nalgebra::{Matrix3, Vector3};

use super::Point;
use super::surface::Surface;

/// A face whose center is farther from a surface than this share of its size does not sample it. A diameter is that far
/// from its circle.
const DEEPEST: f64 = 0.5;

/// The least mean cosine between the normals of faces and of their surface: halfway between along and across it.
const LEAST_ALIGNMENT: f64 = 0.5;

/// No radius is more than this many times the cloud's. Rounding would let any nodes fit a larger one.
pub const LARGEST_RADIUS: f64 = 1e6;

pub struct Cloud {
    /// The distinct nodes.
    pub points: Vec<Point>,
    pub faces: Vec<Tile>,
    /// Of a surface: the midpoint of each straight line between neighboring corners.
    pub midpoints: Vec<Point>,
    /// Of a surface: each corner of its border between its two neighbors there.
    pub bends: Vec<[Point; 3]>,
    /// How far a node may be from a line or a plane, and from a curved shape.
    pub flat_tolerance: f64,
    pub tolerance: f64,
}

/// A face as its corners give it.
pub struct Tile {
    pub center: Point,
    /// The unit normal, or the direction of a line.
    pub direction: Vector3<f64>,
    pub size: f64,
}

/// The center of some points, and the directions of their spread from the widest to the least.
pub struct Spread {
    pub center: Point,
    pub axes: [Vector3<f64>; 3],
    pub radius: f64,
}

impl Spread {
    pub fn of(points: &[Point]) -> Self {
        let center = points[0] + points.iter().map(|point| point - points[0]).sum::<Point>() / points.len() as f64;
        let radius = points.iter().map(|point| (point - center).norm()).fold(f64::MIN_POSITIVE, f64::max);
        Self { center, axes: principal_axes(points.iter().map(|point| (point - center) / radius)), radius }
    }

    /// Along the axes, in units of the radius.
    pub fn coordinates(&self, point: &Point) -> Vector3<f64> {
        Vector3::from(self.axes.map(|axis| axis.dot(&(point - self.center)) / self.radius))
    }

    pub fn plane_across(&self, axis: usize) -> Surface {
        Surface::Plane { origin: self.center, normal: self.axes[axis] }
    }
}

/// From the direction that the vectors have most of to the one that they have least of.
pub fn principal_axes(vectors: impl Iterator<Item = Vector3<f64>>) -> [Vector3<f64>; 3] {
    let moments: Matrix3<f64> = vectors.map(|vector| vector * vector.transpose()).sum();
    let directions = least_first(nalgebra::DMatrix::from_column_slice(3, 3, moments.as_slice()));
    [2, 1, 0].map(|rank| Vector3::from_column_slice(directions[rank].1.as_slice()))
}

/// The singular values and the right singular vectors of a matrix that is not wider than it is high. They are no
/// numbers if its entries are not.
pub fn least_first(matrix: nalgebra::DMatrix<f64>) -> Vec<(f64, nalgebra::DVector<f64>)> {
    const MOST_SWEEPS: usize = 1000;
    let columns = matrix.ncols();
    let is_finite = matrix.iter().all(|entry| entry.is_finite());
    let factors = is_finite.then(|| matrix.try_svd(false, true, f64::EPSILON, MOST_SWEEPS)).flatten();
    let Some((values, Some(vectors))) = factors.map(|factors| (factors.singular_values, factors.v_t)) else {
        return vec![(f64::NAN, nalgebra::DVector::repeat(columns, f64::NAN)); columns];
    };
    (0..columns).rev().map(|rank| (values[rank], vectors.row(rank).transpose())).collect()
}

impl Cloud {
    pub fn is_within(&self, tolerance: f64, surface: &Surface) -> bool {
        self.points.iter().all(|&point| surface.distance(point) <= tolerance)
    }

    /// Whether the polygons lie along a surface, on the whole. Two plane rings also lie on their two planes.
    pub fn lies_along(&self, surface: &Surface) -> bool {
        let alignment = |face: &Tile| surface.normal(face.center).dot(&face.direction).abs();
        self.faces.iter().map(alignment).sum::<f64>() > LEAST_ALIGNMENT * self.faces.len() as f64
    }

    /// Whether the nodes lie on the surface, and the faces follow it.
    pub fn samples(&self, surface: &Surface) -> bool {
        self.is_within(self.tolerance, surface)
            && self.faces.iter().all(|face| surface.distance(face.center) <= DEEPEST * face.size)
    }
}
