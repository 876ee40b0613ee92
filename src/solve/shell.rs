//! The Jacobian of dG(r) for r > 0, applied without a matrix, and its preconditioner.

use std::cell::RefCell;

use super::coupling::Coupling;
use super::ladder::Ladder;
use super::scaling::Scaling;
use super::system::System;
use crate::error::Result;
use crate::fem::{Arguments, Function, Integrator, Mixture, Table, Term};
use crate::petsc::Preconditioner;

/// Both act on the owned entries of scaled vectors.
pub struct Shell<'a> {
    pub system: &'a System<'a>,
    /// Where the Jacobian is taken.
    pub unknown: &'a Function,
    pub coupling: &'a Coupling,
    pub scaling: &'a Scaling,
    /// With it, the preconditioner in space is that of its cG(1) matrix.
    pub ladder: Option<&'a Ladder>,
    pub integrator: RefCell<&'a mut Integrator>,
}

impl Shell<'_> {
    pub fn multiply(&self, input: &[f64], output: &mut [f64]) {
        if let Some(ladder) = self.ladder.filter(|_| self.system.has_stored_product()) {
            return output.copy_from_slice(ladder.multiply(&mut self.function(input), &self.coupling.jacobian).owned());
        }
        let terms = self.system.linearized.unknown_terms(self.system.interval);
        let product = self.moments(&terms, self.function(input));
        output.iter_mut().zip(product.owned()).for_each(|(output, value)| *output = -value);
    }

    /// One solve in space for each mode of the eigenbasis; see [`Coupling`].
    pub fn precondition(&self, in_space: &mut Preconditioner, input: &[f64], output: &mut [f64]) -> Result<()> {
        let (coupling, modes) = (self.coupling, self.unknown.modes);
        let input = self.function(input);
        let mut result = input.zeros_like();
        let mut previous = None;
        for (mode, tie) in coupling.ties.iter().enumerate() {
            let mut right_side = input.mixed(&Table::from_fn(1, modes, |_, j| coupling.inward.at(mode, j)));
            if let (Some(tie), Some(previous)) = (*tie, previous.take()) {
                right_side.add(1.0, &self.mass_times(tie, previous));
            }
            let solution = self.solve_in_space(in_space, right_side)?;
            result.add_mixed(&Table::from_fn(modes, 1, |i, _| coupling.outward.at(i, mode)), &solution);
            previous = Some(solution);
        }
        output.copy_from_slice(result.owned());
        Ok(())
    }

    fn mass_times(&self, factor: f64, mut direction: Function) -> Function {
        match self.ladder {
            Some(ladder) => ladder.multiply(&mut direction, &Mixture::single(factor, 0.0)),
            None => self.moments(&[self.system.linearized.mass_term(self.system.interval, factor)], direction),
        }
    }

    fn solve_in_space(&self, in_space: &mut Preconditioner, right_side: Function) -> Result<Function> {
        if let Some(ladder) = self.ladder {
            return ladder.cycle(right_side, in_space);
        }
        let mut solution = right_side.zeros_like();
        in_space.apply(right_side.owned(), solution.owned_mut())?;
        self.system.clear_fixed(&mut solution);
        Ok(solution)
    }

    fn function(&self, owned: &[f64]) -> Function {
        let mut function = self.unknown.zeros_like();
        function.owned_mut().copy_from_slice(owned);
        function
    }

    /// The scaled moments of `terms` at the scaled `direction`.
    fn moments(&self, terms: &[Term], mut direction: Function) -> Function {
        self.scaling.restore_units(direction.owned_mut());
        direction.update_ghosts();
        let mut sum = direction.zeros_like();
        let about = self.system.about.unwrap_or(self.unknown);
        self.integrator.borrow_mut().add_to(&mut sum, terms, Arguments::of(about).and(&direction));
        let mut sum = self.system.finish(sum);
        self.scaling.scale_residual(sum.owned_mut());
        sum
    }
}
