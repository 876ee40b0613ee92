//! Gauss, Lobatto and Radau points on `[0, 1]`.

use std::f64::consts::PI;

use nalgebra::DMatrix;

/// Points and weights on `[0, 1]`.
#[derive(Clone, Debug)]
pub struct Quadrature {
    pub points: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Quadrature {
    /// Exact up to degree `2 count - 1`.
    pub fn gauss(count: usize) -> Self {
        let n = count as f64;
        let roots: Vec<f64> =
            (0..count).map(|i| root(-(PI * (i as f64 + 0.75) / (n + 0.5)).cos(), |x| legendre(count, x))).collect();
        let weight = |&x: &f64| 1.0 / ((1.0 - x * x) * legendre(count, x).1.powi(2));
        Self { weights: roots.iter().map(weight).collect(), points: to_unit(roots) }
    }

    /// Gauss and Jacobi's rule for the weight `x^power`, likewise exact. Its points are the eigenvalues of the matrix of
    /// the orthonormal polynomials' recurrence (Golub and Welsch).
    pub fn jacobi(count: usize, power: usize) -> Self {
        let beta = power as f64;
        let entry = |row: usize, column: usize| {
            let k = row.max(column) as f64;
            let sum = 2.0 * k + beta;
            match row.abs_diff(column) {
                0 => beta * beta / (sum * (sum + 2.0)),
                1 => 2.0 * k * (k + beta) / (sum * (sum * sum - 1.0).sqrt()),
                _ => 0.0,
            }
        };
        let eigen = DMatrix::from_fn(count, count, entry).symmetric_eigen();
        let mut order = Vec::from_iter(0..count);
        order.sort_by(|&a, &b| eigen.eigenvalues[a].total_cmp(&eigen.eigenvalues[b]));
        Self {
            points: to_unit(order.iter().map(|&i| eigen.eigenvalues[i])),
            weights: order.iter().map(|&i| eigen.eigenvectors[(0, i)].powi(2) / (beta + 1.0)).collect(),
        }
    }

    pub fn single(point: f64) -> Self {
        Self { points: vec![point], weights: vec![1.0] }
    }
}

/// The `degree + 1` Gauss-Lobatto points, or the midpoint for degree 0.
pub fn lobatto_points(degree: usize) -> Vec<f64> {
    if degree == 0 {
        return vec![0.5];
    }
    let inner =
        (1..degree).map(|i| root(-(PI * i as f64 / degree as f64).cos(), |x| difference(degree + 1, degree - 1, x)));
    to_unit([-1.0].into_iter().chain(inner).chain([1.0]))
}

/// The `degree + 1` right Radau points; the last is 1.
pub fn radau_points(degree: usize) -> Vec<f64> {
    let inner = (1..=degree).rev().map(|i| {
        let guess = (2.0 * PI * i as f64 / (2 * degree + 1) as f64).cos();
        root(guess, |x| difference(degree + 1, degree, x))
    });
    to_unit(inner.chain([1.0]))
}

fn to_unit(points: impl IntoIterator<Item = f64>) -> Vec<f64> {
    points.into_iter().map(|x| 0.5 * (x + 1.0)).collect()
}

/// `P_n(x)` and its derivative.
fn legendre(n: usize, x: f64) -> (f64, f64) {
    let mut before = 0.0;
    let mut value = 1.0;
    let mut slope = 0.0;
    for k in (0..n).map(|k| k as f64) {
        slope = x * slope + (k + 1.0) * value;
        (before, value) = (value, ((2.0 * k + 1.0) * x * value - k * before) / (k + 1.0));
    }
    (value, slope)
}

/// `P_m(x) - P_n(x)` and its derivative.
fn difference(m: usize, n: usize, x: f64) -> (f64, f64) {
    let first = legendre(m, x);
    let second = legendre(n, x);
    (first.0 - second.0, first.1 - second.1)
}

fn root(mut x: f64, function: impl Fn(f64) -> (f64, f64)) -> f64 {
    for _ in 0..30 {
        let (value, slope) = function(x);
        x -= value / slope;
        if (value / slope).abs() < 1e-15 {
            break;
        }
    }
    x
}
