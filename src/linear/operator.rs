//! The linear maps that Krylov methods and preconditioners apply.
//!
//! A slab's operator is the derivative of its residual `F - A(u)`, and so minus its Jacobian.

use std::cell::RefCell;

use super::coupling::Coupling;
use super::scaling::Scaling;
use super::system::System;
use crate::error::Result;
use crate::fem::{Arguments, Function, Integrator, Table, Term};
use crate::petsc::Matrix;

/// A linear map between the owned entries of [scaled](Scaling) functions.
pub trait Operator {
    /// The result is zero at fixed unknowns. The direction's ghosts may change. Collective.
    fn apply(&self, direction: &mut Function) -> Result<Function>;
}

/// Linear terms, applied by the integration loop.
pub struct MatrixFree<'a> {
    pub system: &'a System<'a>,
    pub terms: Vec<Term<'a>>,
    /// The solution at which their coefficients are taken.
    pub about: &'a Function,
    pub scaling: &'a Scaling,
    pub integrator: &'a RefCell<Integrator>,
}

impl Operator for MatrixFree<'_> {
    fn apply(&self, direction: &mut Function) -> Result<Function> {
        let mut direction = direction.clone();
        self.scaling.restore_units(direction.owned_mut());
        direction.update_ghosts();
        let mut sum = direction.zeros_like();
        self.integrator.borrow_mut().add_to(&mut sum, &self.terms, Arguments::of(self.about).and(&direction));
        let mut product = self.system.finish(sum);
        self.scaling.scale_residual(product.owned_mut());
        Ok(product)
    }
}

/// A matrix in space, for one mode in time.
pub struct Sparse<'a> {
    pub system: &'a System<'a>,
    pub matrix: &'a Matrix,
}

impl Operator for Sparse<'_> {
    fn apply(&self, direction: &mut Function) -> Result<Function> {
        let mut product = direction.zeros_like();
        self.matrix.multiply(direction.owned(), product.owned_mut())?;
        self.system.clear_fixed(&mut product);
        Ok(product)
    }
}

/// `-(D (x) M + T (x) k K)`, a constant Jacobian of dG(r) from two matrices in space; see [`Coupling`].
///
/// In cG(1) on unstructured meshes that is ten times as fast as computing the metric in each product.
pub struct TwoMatrices<'a> {
    /// `shift M + k K`
    pub shifted: Sparse<'a>,
    pub mass: Sparse<'a>,
    pub coupling: &'a Coupling,
}

impl Operator for TwoMatrices<'_> {
    fn apply(&self, direction: &mut Function) -> Result<Function> {
        let Coupling { shift, jacobian, .. } = self.coupling;
        let modes = direction.modes;
        let mut sum = direction.zeros_like();
        for column in 0..modes {
            let mut mode = direction.mode(column);
            let weight = |row: usize| if row == column { jacobian.stiffness[row] } else { 0.0 };
            let of_mass = Table::from_fn(modes, 1, |row, _| shift * weight(row) - jacobian.mass.at(row, column));
            sum.add_mixed(&of_mass, &self.mass.apply(&mut mode)?);
            sum.add_mixed(&Table::from_fn(modes, 1, |row, _| -weight(row)), &self.shifted.apply(&mut mode)?);
        }
        Ok(sum)
    }
}
