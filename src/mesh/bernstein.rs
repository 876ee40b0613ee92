//! The Bernstein polynomials on a reference cell. They are positive and add up to 1, so a polynomial lies within the
//! hull of its coefficients, and interpolation in them is well conditioned.

use std::array::from_fn;

use nalgebra::DMatrix;

use super::reference::{Family, ReferenceCell};

/// More than the degree of any map or basis.
const POWERS: usize = 16;

/// Entries of an inverse that are smaller than this are zero but for rounding. The others are above 1e-5.
const STRUCTURAL_ZERO: f64 = 1e-10;

/// One polynomial for each point of the cell's lattice, in that order.
#[derive(Clone, Debug, PartialEq)]
pub struct Bernstein {
    pub reference: ReferenceCell,
    pub degree: usize,
    lattice: Vec<[usize; 3]>,
}

/// A function's value and its derivatives along the three axes.
#[derive(Clone, Copy)]
pub struct Jet {
    pub value: f64,
    pub slopes: [f64; 3],
}

/// `x^n / n!` at place `n + 1`, so that the derivative stands one place before.
fn divided_powers(x: f64, degree: usize) -> [f64; POWERS] {
    let mut powers = [0.0; POWERS];
    powers[1] = 1.0;
    for n in 1..=degree {
        powers[n + 1] = powers[n] * x / n as f64;
    }
    powers
}

impl Bernstein {
    pub fn new(reference: ReferenceCell, degree: usize) -> Self {
        Self { reference, degree, lattice: reference.lattice(degree).collect() }
    }

    pub fn len(&self) -> usize {
        self.lattice.len()
    }

    /// Hands `visit` each polynomial's number and its jet at a point.
    #[inline]
    pub fn evaluate(&self, at: [f64; 3], visit: impl FnMut(usize, Jet)) {
        match self.reference.family {
            Family::Cubes => self.on_cube(at, visit),
            Family::Simplices => self.on_simplex(at, visit),
        }
    }

    fn factorial(&self) -> f64 {
        (1..=self.degree).product::<usize>() as f64
    }

    #[inline]
    fn on_cube(&self, at: [f64; 3], mut visit: impl FnMut(usize, Jet)) {
        let degree = self.degree;
        let mut values = [[1.0; POWERS]; 3];
        let mut slopes = [[0.0; POWERS]; 3];
        for axis in 0..self.reference.dimension {
            let rising = divided_powers(at[axis], degree);
            let falling = divided_powers(1.0 - at[axis], degree).map(|power| power * self.factorial());
            for i in 0..=degree {
                values[axis][i] = rising[i + 1] * falling[degree - i + 1];
                slopes[axis][i] = rising[i] * falling[degree - i + 1] - rising[i + 1] * falling[degree - i];
            }
        }
        for (number, index) in self.lattice.iter().enumerate() {
            let [x, y, z] = from_fn(|axis| values[axis][index[axis]]);
            let [dx, dy, dz] = from_fn(|axis| slopes[axis][index[axis]]);
            visit(number, Jet { value: x * y * z, slopes: [dx * y * z, x * dy * z, x * y * dz] });
        }
    }

    /// A triangle is taken as the face `z = 0` of the tetrahedron.
    #[inline]
    fn on_simplex(&self, [x, y, z]: [f64; 3], mut visit: impl FnMut(usize, Jet)) {
        let powers = [1.0 - x, x - y, y - z, z].map(|barycentric| divided_powers(barycentric, self.degree));
        let scale = self.factorial();
        for (number, &[i, j, k]) in self.lattice.iter().enumerate() {
            let exponents = [self.degree - i, i - j, j - k, k];
            let [a, b, c, d] = from_fn(|vertex| powers[vertex][exponents[vertex] + 1]);
            let [da, db, dc, dd] = from_fn(|vertex| powers[vertex][exponents[vertex]]);
            let slopes = [(a * db - da * b) * c * d, (b * dc - db * c) * a * d, (c * dd - dc * d) * a * b];
            visit(number, Jet { value: scale * a * b * c * d, slopes: slopes.map(|slope| scale * slope) });
        }
    }

    /// `[polynomial][node]`: from the values at these nodes to the coefficients. Those of a face depend on its nodes alone.
    pub fn interpolation(&self, nodes: &[[f64; 3]]) -> DMatrix<f64> {
        let mut values = DMatrix::zeros(self.len(), self.len());
        for (node, &at) in nodes.iter().enumerate() {
            self.evaluate(at, |polynomial, jet| values[(node, polynomial)] = jet.value);
        }
        let inverse = values.try_inverse().expect("the nodes determine a polynomial");
        inverse.map(|entry| if entry.abs() < STRUCTURAL_ZERO { 0.0 } else { entry })
    }
}
