//! Checks that a capacity or a diffusion is nowhere negative, as far as that can be known before solving.

use nalgebra::DMatrix;

use crate::case::input::Entry;
use crate::case::model::TimeInterval;
use crate::error::Result;
use crate::expr::{Expr, Variable};
use crate::mesh::CoarseMesh;
use crate::model::has_fields;
use crate::words::{place, short};

/// The points at which a coefficient's sign is checked. They find a wrong sign in any sizeable part of the domain, and
/// take no time to speak of. Only the order of magnitude matters.
const SAMPLES: usize = 2000;

/// An eigenvalue may be negative by this share of the largest entry, which is some thousands of roundings.
const EIGENVALUE_ROUNDING: f64 = 1e-12;

/// A scalar, or a matrix row by row.
#[derive(Clone, PartialEq)]
pub struct Coefficient(pub Vec<Expr>);

impl Coefficient {
    /// The least eigenvalue of its symmetric part.
    fn least(&self, point: [f64; 3], time: f64) -> f64 {
        let value = |entry: &Expr| {
            entry.value(&|variable| {
                if let Variable::Coordinate(axis) = variable { point[usize::from(axis)] } else { time }
            })
        };
        let order = self.0.len().isqrt();
        let matrix = DMatrix::from_iterator(order, order, self.0.iter().map(value));
        if order == 1 || !matrix.iter().all(|entry| entry.is_finite()) {
            return matrix[0];
        }
        // Rounding must not refuse a matrix that is singular by design.
        (0.5 * (&matrix + matrix.transpose())).symmetric_eigenvalues().min() + EIGENVALUE_ROUNDING * matrix.amax()
    }

    /// Expressions that are all positive where it is: the diagonal, and the principal minors of order two.
    pub fn positives(&self) -> Vec<Expr> {
        let order = self.0.len().isqrt();
        let at = |i: usize, j: usize| &self.0[i * order + j];
        let minor = |i: usize, j: usize| {
            let mean = Expr::constant(0.5) * (at(i, j) + at(j, i));
            at(i, i) * at(j, j) - &mean * &mean
        };
        (0..order).flat_map(|i| (0..=i).map(move |j| if i == j { at(i, i).clone() } else { minor(i, j) })).collect()
    }
}

/// `values` are by region label. Those that depend on fields can only be judged while solving.
pub fn check_not_negative(
    entry: &Entry,
    values: &[Option<Coefficient>],
    mesh: &CoarseMesh,
    time: TimeInterval,
) -> Result<()> {
    for (label, value) in values.iter().enumerate() {
        let Some(value) = value.as_ref().filter(|value| !value.0.iter().any(has_fields)) else { continue };
        let is_constant = value.0.iter().all(|entry| entry.as_constant().is_some());
        let cells: Vec<usize> =
            (0..mesh.cells.len()).filter(|&cell| mesh.cells[cell].region as usize == label).collect();
        let size: usize = value.0.iter().map(Expr::size).sum();
        let samples = if is_constant { 1 } else { (SAMPLES * 100 / size).clamp(8, SAMPLES) };
        for sample in (0..samples).filter(|_| !cells.is_empty()) {
            // Multiples of independent irrational numbers fill the cell and the interval evenly.
            let [x, y, z, t] = [2.0f64, 3.0, 5.0, 7.0].map(|prime| ((sample + 1) as f64 * prime.sqrt()).fract());
            let point = mesh.map(
                cells[sample * cells.len() / samples],
                mesh.reference().collapsed([x, y, if mesh.dimension == 3 { z } else { 0.0 }]),
            );
            let instant = time.start + t * (time.end - time.start);
            let least = value.least(point, instant);
            if least < 0.0 {
                let what = if value.0.len() == 1 { "and is" } else { "as a matrix, and has the eigenvalue" };
                let near = format!(" at {}, t = {}", place(&point[..mesh.dimension]), short(instant));
                let near = if is_constant { "" } else { &near };
                return Err(entry.error(format!("must be positive or zero, {what} {}{near}", short(least))));
            }
        }
    }
    Ok(())
}
