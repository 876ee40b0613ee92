//! Cylinders, cones and tori: a line or a circle, turned about an axis.
//!
//! For a given axis the profile is a linear fit. So only the axis is searched for, by the method of Levenberg and
//! Marquardt, from the best of several guesses.

use nalgebra::{DMatrix, DVector, Matrix2, Matrix3, Vector2, Vector3, Vector4};

use super::Point;
use super::cloud::{Cloud, LARGEST_RADIUS, Spread, least_first, principal_axes};
use super::exact::round;
use super::surface::{Level, Surface, across};

/// The search looks at no more nodes, and guesses from no more bends of the border. The result has to fit all nodes.
const MOST_NODES: usize = 100;
const MOST_BENDS: usize = 12;

/// The search starts from so many guesses, and takes at most so many steps from each. Nodes that do lie on the shape
/// need under ten.
const STARTS: usize = 4;
const MOST_STEPS: usize = 40;

/// The search ends with a step that leaves more than this share of the squared misses.
const STALLED: f64 = 0.99;

/// Of the difference quotients, in radians and in radii of the cloud: the root of the rounding.
const NUDGE: f64 = 1e-8;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Cylinder,
    Cone,
    Torus,
}

#[derive(Clone, Copy)]
struct Axis {
    origin: Point,
    direction: Vector3<f64>,
}

/// In the half plane of the distance from the axis and the height along it.
#[derive(Clone, Copy)]
enum Profile {
    Line { origin: Vector2<f64>, normal: Vector2<f64> },
    Circle { center: Vector2<f64>, radius: f64 },
}

#[derive(Clone)]
pub struct Revolved {
    axis: Axis,
    profile: Profile,
}

impl Axis {
    fn meridian(&self, point: &Point) -> Vector2<f64> {
        let offset = point - self.origin;
        Vector2::new(self.direction.cross(&offset).norm(), self.direction.dot(&offset))
    }

    /// Tilted about its point that is nearest to the cloud, and shifted.
    fn moved(&self, by: Vector4<f64>, spread: &Spread) -> Self {
        let [first, second] = across(self.direction);
        let nearest = self.origin + self.direction * self.meridian(&spread.center).y;
        Self {
            origin: nearest + (first * by[2] + second * by[3]) * spread.radius,
            direction: (self.direction + first * by[0] + second * by[1]).normalize(),
        }
    }
}

impl Profile {
    fn fit(kind: Kind, points: &[Vector2<f64>]) -> Self {
        let count = points.len() as f64;
        let origin = points.iter().sum::<Vector2<f64>>() / count;
        let offsets = || points.iter().map(|point| point - origin);
        let moments: Matrix2<f64> = offsets().map(|offset| offset * offset.transpose()).sum();
        match kind {
            Kind::Cylinder => Self::Line { origin, normal: Vector2::x() },
            Kind::Cone => {
                let angle = (-2.0 * moments.m12).atan2(moments.m22 - moments.m11) / 2.0;
                Self::Line { origin, normal: Vector2::new(angle.cos(), angle.sin()) }
            }
            Kind::Torus => {
                let skew: Vector2<f64> = offsets().map(|offset| offset * offset.norm_squared()).sum();
                let offset = moments.try_inverse().unwrap_or_default() * skew / 2.0;
                Self::Circle {
                    center: origin + offset,
                    radius: (moments.trace() / count + offset.norm_squared()).sqrt(),
                }
            }
        }
    }

    /// The signed distance and its gradient.
    fn distance(&self, point: Vector2<f64>) -> (f64, Vector2<f64>) {
        match *self {
            Self::Line { origin, normal } => (normal.dot(&(point - origin)), normal),
            Self::Circle { center, radius } => ((point - center).norm() - radius, (point - center).normalize()),
        }
    }
}

impl Revolved {
    /// The one of this kind that the nodes lie on.
    pub fn fit(cloud: &Cloud, kind: Kind) -> Option<Self> {
        let spread = Spread::of(&cloud.points);
        let search = Search { kind, points: some_of(&cloud.points, MOST_NODES).copied().collect(), spread };
        let ranked = guesses(cloud, &search.spread).into_iter().map(|axis| (search.misses(&axis).norm(), axis));
        let mut ranked: Vec<(f64, Axis)> = ranked.filter(|(miss, _)| miss.is_finite()).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.into_iter().take(STARTS).find_map(|(_, start)| {
            let axis = search.improve(start);
            let meridians = Vec::from_iter(cloud.points.iter().map(|point| axis.meridian(point)));
            let profile = Profile::fit(kind, &meridians);
            let radius = if let Profile::Circle { radius, .. } = profile { radius } else { 0.0 };
            let is_near = radius.max(meridians[0].norm()) < LARGEST_RADIUS * search.spread.radius;
            (is_near && meridians.iter().all(|&point| profile.distance(point).0.abs() <= cloud.tolerance))
                .then_some(Self { axis, profile })
        })
    }

    pub fn level(&self, point: Point) -> Level {
        let Axis { origin, direction } = self.axis;
        let meridian = self.axis.meridian(&point);
        let (value, slope) = self.profile.distance(meridian);
        let outward = (point - origin - direction * meridian.y).try_normalize(0.0).unwrap_or(across(direction)[0]);
        Level { value, gradient: outward * slope.x + direction * slope.y }
    }

    /// Whether it is a torus whose nodes lie on three rings, as those of any profile with three nodes do.
    pub fn is_only_through_rings(&self, cloud: &Cloud) -> bool {
        let mut rings: Vec<Vector2<f64>> = Vec::new();
        let is_on_few = cloud.points.iter().map(|point| self.axis.meridian(point)).all(|point| {
            if rings.iter().all(|ring| (ring - point).norm() > 2.0 * cloud.tolerance) {
                rings.push(point);
            }
            rings.len() <= 3
        });
        is_on_few && matches!(self.profile, Profile::Circle { .. })
    }
}

struct Search {
    kind: Kind,
    points: Vec<Point>,
    spread: Spread,
}

impl Search {
    /// In radii of the cloud.
    fn misses(&self, axis: &Axis) -> DVector<f64> {
        let meridians = Vec::from_iter(self.points.iter().map(|point| axis.meridian(point) / self.spread.radius));
        let profile = Profile::fit(self.kind, &meridians);
        DVector::from_iterator(meridians.len(), meridians.iter().map(|&point| profile.distance(point).0))
    }

    fn improve(&self, mut axis: Axis) -> Axis {
        let mut misses = self.misses(&axis);
        for _ in 0..MOST_STEPS {
            let slope =
                |way: usize| (self.misses(&axis.moved(Vector4::ith(way, NUDGE), &self.spread)) - &misses) / NUDGE;
            let slopes = [0, 1, 2, 3].map(slope);
            let curvature = nalgebra::Matrix4::from_fn(|i, j| slopes[i].dot(&slopes[j]));
            let descent = Vector4::from_fn(|i, _| -slopes[i].dot(&misses));
            let dampings = [1e-12, 1e-6, 1e-4, 1e-2, 1.0].map(|share| share * curvature.trace());
            let better = dampings.into_iter().find_map(|damping| {
                let step = (curvature + nalgebra::Matrix4::from_diagonal_element(damping)).cholesky()?.solve(&descent);
                let moved = axis.moved(step, &self.spread);
                let left = self.misses(&moved);
                (left.norm_squared() < STALLED * misses.norm_squared()).then_some((moved, left))
            });
            let Some(better) = better else { break };
            (axis, misses) = better;
        }
        axis
    }
}

fn some_of<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> {
    let count = items.len().min(most);
    (0..count).map(move |index| &items[index * items.len() / count])
}

/// The axes of the border's arcs, the lines in which their planes meet, the line that all normals meet, and the principal
/// directions of normals and nodes.
fn guesses(cloud: &Cloud, spread: &Spread) -> Vec<Axis> {
    let around = |points: &[Point], direction: Vector3<f64>| {
        let [first, second] = across(direction);
        match round(points, &Spread { axes: [first, second, direction], ..Spread::of(points) }, 2)? {
            Surface::Sphere { center, .. } => Some(Axis { origin: center, direction }),
            _ => None,
        }
    };
    let of_bend = |bend: &[Point; 3]| around(bend, (bend[0] - bend[1]).cross(&(bend[2] - bend[1])).try_normalize(0.0)?);
    let normals = principal_axes(cloud.faces.iter().map(|face| face.direction));
    let directions = [normals[0], normals[2]].into_iter().chain(spread.axes);
    let mut axes: Vec<Axis> = some_of(&cloud.bends, MOST_BENDS).filter_map(of_bend).collect();
    let meetings = Vec::from_iter(axes.iter().skip(1).filter_map(|other| meeting_of_planes(&axes[0], other)));
    axes.extend(meetings);
    axes.extend(directions.filter_map(|direction| around(&cloud.points, direction)));
    axes.extend(met_by_normals(cloud, spread));
    axes
}

/// Of the planes across two axes, through their origins. The ends of an elbow lie in planes through its axis.
fn meeting_of_planes(first: &Axis, second: &Axis) -> Option<Axis> {
    let direction = first.direction.cross(&second.direction).try_normalize(NUDGE)?;
    let within_first = direction.cross(&first.direction);
    let distance = second.direction.dot(&(second.origin - first.origin)) / second.direction.dot(&within_first);
    Some(Axis { origin: first.origin + within_first * distance, direction })
}

/// A line with the direction `a` and the moment `m` meets the normal `n` through `x` if `a . (x ^ n) + m . n = 0`
/// (Pottmann and Randrup, 1998).
fn met_by_normals(cloud: &Cloud, spread: &Spread) -> Option<Axis> {
    let [mut turns, mut mixed, mut normals] = [Matrix3::zeros(); 3];
    for face in &cloud.faces {
        let turn = (face.center - spread.center).cross(&face.direction) / spread.radius;
        turns += turn * turn.transpose();
        mixed += face.direction * turn.transpose();
        normals += face.direction * face.direction.transpose();
    }
    let to_moment = -normals.try_inverse()? * mixed;
    let misses = turns + mixed.transpose() * to_moment;
    let direction =
        Vector3::from_column_slice(least_first(DMatrix::from_column_slice(3, 3, misses.as_slice()))[0].1.as_slice());
    Some(Axis { origin: spread.center + direction.cross(&(to_moment * direction)) * spread.radius, direction })
}
