//! The shapes that a fit recovers exactly: lines, circles and conics; planes, spheres, cylinders, cones, tori and quadrics.
//!
//! Any few points lie on some such shape, and symmetric ones on more. So each kind needs more nodes than it has
//! parameters, and the kind with the fewest comes first.

use nalgebra::{DMatrix, DVector, Matrix3, Vector3};

use super::Point;
use super::cloud::{Cloud, LARGEST_RADIUS, Spread, least_first};
use super::revolved::{Kind, Revolved};
use super::surface::Surface;

/// The fewest nodes that show a conic, and a quadric. Eight that are symmetric about two axes lie on an ellipse, and
/// twice as many on an ellipsoid.
const CONIC_NODES: usize = 9;
const QUADRIC_NODES: usize = 17;

const CONIC_PARAMETERS: usize = 5;

/// The fewest that show a sphere: one more than its parameters.
const SPHERE_NODES: usize = 5;

/// From so many nodes on, a cylinder, a cone or a torus needs no other evidence. Two rings of three lie on a cone.
const REVOLVED_NODES: usize = 10;

/// A quadric is the only one through the nodes if every other misses them by this many tolerances. Two rings lie on many.
const UNIQUE: f64 = 10.0;

/// The two planes that meet in the line through the nodes.
pub fn line(cloud: &Cloud) -> Option<Vec<Surface>> {
    let spread = Spread::of(&cloud.points);
    let planes = vec![spread.plane_across(1), spread.plane_across(2)];
    planes.iter().all(|plane| cloud.is_within(cloud.flat_tolerance, plane)).then_some(planes)
}

pub fn plane(cloud: &Cloud) -> Option<Surface> {
    Some(Spread::of(&cloud.points).plane_across(2)).filter(|plane| cloud.is_within(cloud.flat_tolerance, plane))
}

/// A plane and a sphere.
pub fn circle(cloud: &Cloud) -> Option<[Surface; 2]> {
    let spread = Spread::of(&cloud.points);
    let surfaces = [spread.plane_across(2), round(&cloud.points, &spread, 2)?];
    surfaces.iter().all(|surface| cloud.samples(surface)).then_some(surfaces)
}

/// A plane and a quadric. With few nodes to spare, they have to lie on it as closely as on a line, and be no mirror image
/// of themselves.
pub fn conic(cloud: &Cloud) -> Option<[Surface; 2]> {
    let count = cloud.points.len();
    let spread = Some(Spread::of(&cloud.points)).filter(|_| count > CONIC_PARAMETERS)?;
    let surfaces = [spread.plane_across(2), quadric(cloud, &spread, 2)?];
    let mut chords = Vec::from_iter(cloud.faces.iter().map(|face| face.size));
    chords.sort_by(f64::total_cmp);
    chords.dedup_by(|a, b| *a - *b < cloud.flat_tolerance);
    let is_close = surfaces.iter().all(|surface| cloud.is_within(cloud.flat_tolerance, surface));
    let is_shown = count >= CONIC_NODES || (is_close && 2 * chords.len() > count);
    (is_shown && surfaces.iter().all(|surface| cloud.samples(surface))).then_some(surfaces)
}

pub fn curved_surface(cloud: &Cloud) -> Option<Surface> {
    let count = cloud.points.len();
    let spread = Some(Spread::of(&cloud.points)).filter(|_| count >= SPHERE_NODES)?;
    let fits = |surface: &Surface| cloud.samples(surface) && cloud.lies_along(surface);
    let sphere = round(&cloud.points, &spread, 3).filter(fits);
    // Two rings lie on a sphere, and on a cone as well. A straight edge that lies on the cone decides.
    let is_ruled = |surface: &Surface| cloud.midpoints.iter().any(|&point| surface.distance(point) <= cloud.tolerance);
    let revolved = |kind: Kind| Revolved::fit(cloud, kind).map(Surface::Revolved).filter(fits);
    let is_shown = |surface: &Surface| count >= REVOLVED_NODES || is_ruled(surface);
    let ruled = |kind: Kind| revolved(kind).filter(is_shown);
    (ruled(Kind::Cylinder).or_else(|| ruled(Kind::Cone)).or(sphere))
        .or_else(|| (count >= REVOLVED_NODES - 1).then(|| revolved(Kind::Torus))?)
        .or_else(|| (count >= QUADRIC_NODES).then(|| quadric(cloud, &spread, 3))?.filter(fits))
}

/// The sphere that is nearest to the points, with its center in the span of the first axes of their spread.
pub fn round(points: &[Point], spread: &Spread, axes: usize) -> Option<Surface> {
    let mut moments = DMatrix::zeros(axes + 1, axes + 1);
    let mut load = DVector::zeros(axes + 1);
    let mut row = DVector::repeat(axes + 1, 1.0);
    for point in points {
        let offset = spread.coordinates(point);
        row.rows_mut(0, axes).copy_from(&offset.rows(0, axes));
        moments.ger(1.0, &row, &row, 1.0);
        load.axpy(offset.rows(0, axes).norm_squared(), &row, 1.0);
    }
    // |x|^2 = 2 c . x + r^2 - |c|^2
    let factors = moments.cholesky()?.solve(&load);
    let offset: Vector3<f64> = (0..axes).map(|axis| spread.axes[axis] * (factors[axis] / 2.0)).sum();
    let radius = spread.radius * (factors[axes] + offset.norm_squared()).sqrt();
    let sphere = Surface::Sphere { center: spread.center + offset * spread.radius, radius };
    (radius < LARGEST_RADIUS * spread.radius).then_some(sphere)
}

/// In the first axes of the spread.
fn quadric(cloud: &Cloud, spread: &Spread, axes: usize) -> Option<Surface> {
    // A product of two of 1, x, y and z.
    let pairs = Vec::from_iter((0..=axes).flat_map(|first| (first..=axes).map(move |second| [first, second])));
    let factors = Vec::from_iter(cloud.points.iter().map(|point| spread.coordinates(point).insert_row(0, 1.0)));
    let product = |point: usize, pair: usize| pairs[pair].iter().map(|&factor| factors[point][factor]).product();
    let misses = least_first(DMatrix::from_fn(factors.len(), pairs.len(), product));
    let next_miss = misses[1].0 * spread.radius / (factors.len() as f64).sqrt();

    let mut square = Matrix3::zeros();
    let mut linear = Vector3::zeros();
    let axis = |factor: usize| spread.axes[factor - 1] / spread.radius;
    for (&[first, second], coefficient) in pairs.iter().zip(&misses[0].1).skip(1) {
        if first == 0 {
            linear += axis(second) * *coefficient;
        } else {
            square += axis(first) * axis(second).transpose() * *coefficient;
        }
    }
    let square = (square + square.transpose()) / 2.0;
    (next_miss > UNIQUE * cloud.tolerance).then(|| Surface::Quadric {
        origin: spread.center,
        square,
        linear,
        constant: misses[0].1[0],
    })
}
