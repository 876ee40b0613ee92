//! `noise(length, seed)`: a sum of plane waves in random directions, squeezed into (-1, 1).
//!
//! Being an ordinary expression, it has derivatives and bounds, and the survey resolves its waves.

use std::f64::consts::{PI, TAU};

use super::operation::Operation;
use super::tree::{Expr, Variable};

/// The plane waves in `noise`: enough that no direction stands out, while each costs a sine at every point. The count
/// is not critical, but another one gives every seed another field.
const WAVES: u64 = 48;

/// The standard deviation of their sum before it is squeezed into (-1, 1). The values then fill that range and seldom
/// saturate.
const DEVIATION: f64 = 0.7;

/// Stand for the coordinates until the mesh's dimension is known.
pub(super) const AXES: [Variable; 3] =
    [Variable::Auxiliary(u32::MAX - 8), Variable::Auxiliary(u32::MAX - 9), Variable::Auxiliary(u32::MAX - 10)];

pub(super) fn noise(length: f64, seed: i64) -> Expr {
    let wave = |index: u64| {
        let [height, turn, size, phase] = [0, 1, 2, 3].map(|draw| {
            let bits = xxhash_rust::xxh3::xxh3_64_with_seed(&(4 * index + draw).to_le_bytes(), seed as u64);
            (bits >> 11) as f64 / (1u64 << 53) as f64
        });
        let along_z = 2.0 * height - 1.0;
        let across = (1.0 - along_z * along_z).sqrt();
        let angle = TAU * turn;
        let direction = [across * libm::cos(angle), across * libm::sin(angle), along_z];
        let wavenumber = (0.5 + size) * PI / length;
        let term = |(axis, share): (Variable, f64)| Expr::constant(wavenumber * share) * Expr::variable(axis);
        let argument = AXES.into_iter().zip(direction).map(term).sum::<Expr>() + Expr::constant(TAU * phase);
        Expr::apply(Operation::Sin, &[argument])
    };
    let sum = Expr::constant(DEVIATION * (2.0 / WAVES as f64).sqrt()) * (0..WAVES).map(wave).sum::<Expr>();
    let stretched = (Expr::constant(1.0) + &sum * &sum).sqrt();
    sum / stretched
}

impl Expr {
    /// With its noise on the first axes of space.
    pub fn with_noise_in(&self, dimension: usize) -> Self {
        self.substitute(&|variable| {
            let axis = AXES.iter().position(|&known| known == variable)?;
            Some(if axis < dimension { Self::variable(Variable::Coordinate(axis as u8)) } else { Self::constant(0.0) })
        })
    }
}
