//! Coordinate systems in which x is a radius.

use std::f64::consts::PI;

use super::calculus::{Vector, div};
use crate::expr::{Expr, Variable};

/// What the mesh's axes stand for. Gradients are the same in all three.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Coordinates {
    Cartesian,
    /// About the axis y.
    Cylindrical,
    Spherical,
}

impl Coordinates {
    /// The degree of [`Self::measure`].
    pub fn degree(self) -> usize {
        match self {
            Self::Cartesian => 0,
            Self::Cylindrical => 1,
            Self::Spherical => 2,
        }
    }

    /// What every integral over the mesh holds: 1, `2 pi x` or `4 pi x^2`.
    pub fn measure(self) -> Expr {
        match self {
            Self::Cartesian => Expr::constant(1.0),
            Self::Cylindrical => Expr::constant(2.0 * PI) * radius(),
            Self::Spherical => Expr::constant(4.0 * PI) * (radius() * radius()),
        }
    }

    pub fn div(self, vector: &Vector) -> Expr {
        div(vector) + Expr::constant(self.degree() as f64) * &vector.0[0] / radius()
    }
}

fn radius() -> Expr {
    Expr::variable(Variable::Coordinate(0))
}
