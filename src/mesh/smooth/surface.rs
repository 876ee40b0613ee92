//! Surfaces as the zeros of functions, and the way from a point to where one or two of them meet.

use nalgebra::{Matrix3, Vector3};

use super::Point;
use super::local::Interpolant;
use super::revolved::Revolved;

/// Newton's method takes about four steps from a chord to its surface, so this only ends a search that has lost its way.
const MOST_STEPS: usize = 30;

/// A step below this share of the face's size is the last. Convergence is quadratic, so its square is then left. A local
/// reconstruction rounds to about a hundredth of it.
const LAST_STEP: f64 = 1e-5;

#[derive(Clone)]
pub enum Surface {
    Plane {
        origin: Point,
        normal: Vector3<f64>,
    },
    Sphere {
        center: Point,
        radius: f64,
    },
    /// A cylinder, a cone or a torus.
    Revolved(Revolved),
    /// `d . (square d + linear) + constant`, with `d` the offset from the origin.
    Quadric {
        origin: Point,
        square: Matrix3<f64>,
        linear: Vector3<f64>,
        constant: f64,
    },
    Local(Box<Interpolant>),
}

/// A surface's function at a point.
pub struct Level {
    pub value: f64,
    pub gradient: Vector3<f64>,
}

impl Surface {
    pub fn level(&self, point: Point) -> Level {
        match self {
            Self::Plane { origin, normal } => Level { value: normal.dot(&(point - origin)), gradient: *normal },
            Self::Sphere { center, radius } => {
                Level { value: (point - center).norm() - radius, gradient: (point - center).normalize() }
            }
            Self::Revolved(surface) => surface.level(point),
            Self::Quadric { origin, square, linear, constant } => {
                let offset = point - origin;
                let slope = square * offset + linear;
                Level { value: offset.dot(&slope) + constant, gradient: slope + square * offset }
            }
            Self::Local(surface) => surface.level(point),
        }
    }

    /// To first order.
    pub fn distance(&self, point: Point) -> f64 {
        let Level { value, gradient } = self.level(point);
        value.abs() / gradient.norm()
    }

    pub fn normal(&self, point: Point) -> Vector3<f64> {
        self.level(point).gradient.normalize()
    }

    pub fn is_plane(&self) -> bool {
        matches!(self, Self::Plane { .. })
    }
}

/// A near point on one surface, or on two. Nothing if there is none within `size`, that of the face which asks.
pub fn project(surfaces: &[Surface], start: Point, size: f64) -> Option<Point> {
    let mut point = start;
    for _ in 0..MOST_STEPS {
        // The shortest step that makes each linearized function zero.
        let mut step = Vector3::zeros();
        let mut earlier = Vector3::zeros();
        for surface in surfaces {
            let Level { value, gradient } = surface.level(point);
            let direction = gradient - earlier * earlier.dot(&gradient);
            step -= direction * ((value + gradient.dot(&step)) / direction.norm_squared());
            earlier = direction.normalize();
        }
        point += step;
        if step.norm() <= LAST_STEP * size {
            return ((point - start).norm() <= size).then_some(point);
        }
    }
    None
}

/// Two unit vectors at right angles to a unit vector and to each other.
pub fn across(direction: Vector3<f64>) -> [Vector3<f64>; 2] {
    let first = direction.cross(&Vector3::ith(direction.iamin(), 1.0)).normalize();
    [first, direction.cross(&first)]
}
