//! One-dimensional Lagrange bases.

use std::sync::OnceLock;

use super::quadrature::{Quadrature, lobatto_points, radau_points};
use super::table::Table;

/// The polynomials that are 1 at one node and 0 at the others.
#[derive(Clone, Debug)]
pub struct Lagrange {
    pub nodes: Vec<f64>,
    /// `1 / prod_k (x_j - x_k)`
    scales: Vec<f64>,
}

/// More than any degree or number of points that a case can ask for.
pub(super) const CACHED: usize = 24;

pub(super) type Cache<T> = [OnceLock<T>; CACHED];

/// The Gauss rule with `count` points.
pub fn gauss(count: usize) -> &'static Quadrature {
    static RULES: Cache<Quadrature> = [const { OnceLock::new() }; CACHED];
    RULES[count].get_or_init(|| Quadrature::gauss(count))
}

/// The same for the weight `x^power`, with a power of at most 2.
pub fn weighted_gauss(count: usize, power: usize) -> &'static Quadrature {
    static RULES: [Cache<Quadrature>; 2] = [const { [const { OnceLock::new() }; CACHED] }; 2];
    if power == 0 { gauss(count) } else { RULES[power - 1][count].get_or_init(|| Quadrature::jacobi(count, power)) }
}

impl Lagrange {
    pub fn new(nodes: Vec<f64>) -> Self {
        let others = |j: usize| (0..nodes.len()).filter(move |&k| k != j);
        let scale = |j: usize| 1.0 / others(j).map(|k| nodes[j] - nodes[k]).product::<f64>();
        Self { scales: (0..nodes.len()).map(scale).collect(), nodes }
    }

    /// The basis in space: on Lobatto points, so that cells join continuously.
    pub fn in_space(degree: usize) -> &'static Self {
        static BASES: Cache<Lagrange> = [const { OnceLock::new() }; CACHED];
        BASES[degree].get_or_init(|| Self::new(lobatto_points(degree)))
    }

    /// The basis in time: on right Radau points, so that the last mode is the slab's end value.
    pub fn in_time(degree: usize) -> &'static Self {
        static BASES: Cache<Lagrange> = [const { OnceLock::new() }; CACHED];
        BASES[degree].get_or_init(|| Self::new(radau_points(degree)))
    }

    pub fn on_gauss_points(count: usize) -> &'static Self {
        static BASES: Cache<Lagrange> = [const { OnceLock::new() }; CACHED];
        BASES[count].get_or_init(|| Self::new(gauss(count).points.clone()))
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn degree(&self) -> usize {
        self.len() - 1
    }

    /// `prod (x - x_k)` over all nodes but two.
    fn product(&self, x: f64, skip: [usize; 2]) -> f64 {
        let factors = self.nodes.iter().enumerate().filter(|(k, _)| !skip.contains(k));
        factors.map(|(_, node)| x - node).product()
    }

    pub fn value(&self, function: usize, x: f64) -> f64 {
        if x == self.nodes[function] {
            return 1.0;
        }
        self.scales[function] * self.product(x, [function; 2])
    }

    pub fn slope(&self, function: usize, x: f64) -> f64 {
        let others = (0..self.len()).filter(|&k| k != function);
        self.scales[function] * others.map(|k| self.product(x, [function, k])).sum::<f64>()
    }

    pub fn values_at(&self, x: f64) -> Vec<f64> {
        (0..self.len()).map(|function| self.value(function, x)).collect()
    }

    /// One row per point.
    pub fn values(&self, points: &[f64]) -> Table {
        Table::from_fn(points.len(), self.len(), |point, function| self.value(function, points[point]))
    }

    /// One row per point.
    pub fn slopes(&self, points: &[f64]) -> Table {
        Table::from_fn(points.len(), self.len(), |point, function| self.slope(function, points[point]))
    }
}

/// `int_0^1 f`, exact for polynomials up to `degree`.
pub fn integral(degree: usize, f: impl Fn(f64) -> f64) -> f64 {
    let rule = gauss(degree / 2 + 1);
    rule.points.iter().zip(&rule.weights).map(|(&x, weight)| weight * f(x)).sum()
}

/// The index along each axis of an entry of a tensor grid, the first axis running fastest.
pub fn grid_index(entry: usize, per_axis: usize) -> [usize; 3] {
    [entry % per_axis, entry / per_axis % per_axis, entry / (per_axis * per_axis)]
}
