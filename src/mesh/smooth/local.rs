//! A curve or a surface of no known kind, near one face, from the nodes around it.
//!
//! With tangential coordinates `t` and heights `h` over the face, it is `h = g(t, h)`. Of all power series `g` without a
//! term in `h` alone that pass through the nodes, this takes the one with the least weighted coefficients, the higher
//! degrees weighing more. That is an interpolation with the kernel `exp(x . y)`. It needs no pattern in the nodes, takes
//! a low degree in a direction that has few, and follows a surface that turns away from the face, as a height would not.

use nalgebra::{DMatrix, DVector, Matrix3, Vector3};

use super::Point;
use super::surface::{Level, Surface, across};

/// For a curve and for a surface, the coordinates of the farthest node. The less they are, the more the high degrees weigh.
/// These gave the least errors on random splines, and on their extrusions and revolutions, at Gmsh's defaults.
const REACH: [f64; 2] = [1.5, 0.7];

/// A tilt or a shift of the face weighs less than a curvature by this factor, and so does not stand in for one.
const FREE: f64 = 10.0;

/// The kernel's matrix gains the first of these on its diagonal that leaves it definite: from some tens of roundings on.
const RIDGES: [f64; 3] = [1e-13, 1e-11, 1e-9];

/// One height over a face.
#[derive(Clone)]
pub struct Interpolant {
    chart: Chart,
    /// The coordinate that is the height.
    height: usize,
    /// Each node's coordinates and weight.
    nodes: Vec<(Vector3<f64>, f64)>,
}

#[derive(Clone, Copy)]
struct Chart {
    origin: Point,
    /// From an offset to coordinates, the tangential ones first.
    axes: Matrix3<f64>,
    /// By coordinate, the weight of its linear term beyond that in the exponential.
    linear: Vector3<f64>,
}

impl Chart {
    fn kernel(&self, x: &Vector3<f64>, y: &Vector3<f64>) -> Level {
        let power = x.dot(y).exp();
        let linear = self.linear.component_mul(y);
        Level { value: power + FREE + linear.dot(x), gradient: y * power + linear }
    }
}

/// The surface, or the two that meet in the curve. `direction` is the face's normal, or the tangent for `dimension` 1.
pub fn interpolate(origin: Point, direction: Vector3<f64>, dimension: usize, points: &[Point]) -> Option<Vec<Surface>> {
    let [first, second] = across(direction);
    let axes = if dimension == 1 { [direction, first, second] } else { [first, second, direction] };
    let scale = REACH[dimension - 1] / points.iter().map(|point| (point - origin).norm()).fold(0.0, f64::max);
    let chart = Chart {
        origin,
        axes: Matrix3::from_columns(&axes).transpose() * scale,
        linear: Vector3::from_fn(|axis, _| if axis < dimension { FREE } else { -1.0 }),
    };
    let nodes = Vec::from_iter(points.iter().map(|point| chart.axes * (point - origin)));
    let mut matrix = DMatrix::zeros(nodes.len(), nodes.len());
    for (i, node) in nodes.iter().enumerate() {
        (0..=i).for_each(|j| matrix[(i, j)] = chart.kernel(node, &nodes[j]).value);
    }
    let with_ridge = |ridge: f64| &matrix + DMatrix::from_diagonal_element(nodes.len(), nodes.len(), ridge);
    let factors = RIDGES.into_iter().find_map(|ridge| with_ridge(ridge).cholesky())?;
    let surface = |height: usize| {
        let weights = factors.solve(&DVector::from_iterator(nodes.len(), nodes.iter().map(|node| node[height])));
        let nodes = nodes.iter().copied().zip(weights.iter().copied()).collect();
        Surface::Local(Box::new(Interpolant { chart, height, nodes }))
    };
    Some((dimension..3).map(surface).collect())
}

impl Interpolant {
    pub fn level(&self, point: Point) -> Level {
        let at = self.chart.axes * (point - self.chart.origin);
        let mut value = at[self.height];
        let mut gradient = Vector3::ith(self.height, 1.0);
        for (node, weight) in &self.nodes {
            let term = self.chart.kernel(&at, node);
            value -= weight * term.value;
            gradient -= term.gradient * *weight;
        }
        Level { value, gradient: self.chart.axes.tr_mul(&gradient) }
    }
}
