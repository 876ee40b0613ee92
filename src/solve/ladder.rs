//! Multigrid over the degree: smoothing without a matrix, half the degree and so on, and one solve in cG(1).
//!
//! Every step of it is the same on any number of ranks.

use std::cell::RefCell;
use std::rc::Rc;

use super::dirichlet::Dirichlet;
use super::equation::Equation;
use super::problem::Problem;
use super::slab_mesh::SlabMesh;
use super::system::System;
use crate::case::LinearSolver;
use crate::error::Result;
use crate::fem::{Arguments, Function, Integrator, Mixture, StoredOperator, Workspace};
use crate::petsc::{Preconditioner, is_preconditioner_given};

/// The smoother's steps before a cycle goes down. Inside GMRES, steps on the way up do not pay.
const STEPS: usize = 3;

/// The power method finds each cell's largest eigenvalue from below, and within this factor.
const SAFETY: f64 = 1.3;

/// The nodes from which a ladder beats a matrix of the full degree: in 3D, and in 2D for a solve that may stop early.
const LEAST_IN_3D: u64 = 8000;
const LEAST_IN_2D: u64 = 4000;

/// Which slabs get a ladder. It asks neither for the ranks nor for earlier slabs, so that every job chooses alike.
#[derive(Clone, Copy)]
pub struct LadderRule {
    least_nodes: u64,
}

impl LadderRule {
    pub const NEVER: Self = Self { least_nodes: u64::MAX };

    /// The smoother treats each unknown alone, so fields must not be coupled.
    pub fn new(problem: &Problem, stops_early: bool) -> Self {
        let equation = &problem.equation;
        let is_allowed = problem.case.solver.linear != LinearSolver::Direct && !is_preconditioner_given();
        if !is_allowed || equation.is_rough || !(equation.fields == 1 || equation.is_symmetric) {
            return Self::NEVER;
        }
        match equation.dimension {
            3 => Self { least_nodes: LEAST_IN_3D },
            2 if stops_early && Self::repeats_itself(equation) => Self { least_nodes: LEAST_IN_2D },
            _ => Self::NEVER,
        }
    }

    /// Whether a resumed job takes the same steps. The scaling of several fields outlives the slab that it was made on.
    pub fn repeats_itself(equation: &Equation) -> bool {
        equation.fields == 1
    }

    pub fn applies(self, degree: usize, nodes: u64) -> bool {
        degree > 1 && nodes >= self.least_nodes
    }
}

/// One space above cG(1).
struct Rung {
    operator: StoredOperator,
    /// Zero at fixed unknowns.
    inverse_diagonal: Vec<f64>,
}

/// An approximate inverse of the scaled matrix `shift M + k K` in a slab's space. Every method is collective.
pub struct Ladder {
    mesh: Rc<SlabMesh>,
    /// From the slab's own degree down.
    rungs: Vec<Rung>,
    /// `-(shift M + K)`
    negated: Mixture,
    workspace: RefCell<Workspace>,
}

impl Ladder {
    /// `factors` scales each pair of fields.
    pub fn new(
        system: &System,
        mesh: &Rc<SlabMesh>,
        at: Arguments,
        (shift, factors): (f64, &[f64]),
        integrator: &mut Integrator,
    ) -> Self {
        let (mut rungs, mut workspace) = (Vec::new(), Workspace::default());
        let mut degree = system.load.space.degree;
        while degree > 1 {
            let [mass, stiffness] = system.linearized.frozen(degree).terms(system.interval, 1.0);
            let operator = StoredOperator::new(mesh.space(degree), [&mass, &stiffness], at, factors, integrator);
            let mut inverse = operator.dominant_diagonal(shift, &mut workspace);
            inverse
                .values
                .iter_mut()
                .for_each(|entry| *entry = if *entry > 0.0 { 1.0 / (SAFETY * *entry) } else { 0.0 });
            mesh.dirichlet(degree).clear(&mut inverse);
            rungs.push(Rung { inverse_diagonal: inverse.owned().to_vec(), operator });
            degree /= 2;
        }
        Self { mesh: Rc::clone(mesh), rungs, negated: Mixture::single(-shift, -1.0), workspace: workspace.into() }
    }

    fn dirichlet(&self, function: &Function) -> &Dirichlet {
        self.mesh.dirichlet(function.space.degree)
    }

    /// The product in the slab's own space, without the entries of fixed unknowns. It updates the input's ghosts.
    pub fn multiply(&self, input: &mut Function, mixture: &Mixture) -> Function {
        let mut product = input.zeros_like();
        self.add_product(&self.rungs[0], input, mixture, &mut product);
        product
    }

    fn add_product(&self, rung: &Rung, input: &mut Function, mixture: &Mixture, sum: &mut Function) {
        input.update_ghosts();
        rung.operator.add_product(input, mixture, sum, &mut self.workspace.borrow_mut());
        self.dirichlet(input).clear(sum);
    }

    /// One V-cycle, from the owned entries of a residual to those of a correction. `lowest` solves in cG(1).
    pub fn cycle(&self, residual: Function, lowest: &mut Preconditioner) -> Result<Function> {
        self.cycle_from(0, residual, lowest)
    }

    fn cycle_from(&self, level: usize, mut residual: Function, lowest: &mut Preconditioner) -> Result<Function> {
        let Some(rung) = self.rungs.get(level) else {
            let mut solution = residual.zeros_like();
            lowest.apply(residual.owned(), solution.owned_mut())?;
            self.dirichlet(&residual).clear(&mut solution);
            return Ok(solution);
        };
        let mut solution = self.smooth(rung, &mut residual);
        residual.update_ghosts();
        let poorer = self.rungs.get(level + 1).map_or(self.mesh.space(1), |next| &next.operator.space);
        let mut restricted = residual.restricted_to(poorer);
        self.mesh.dirichlet(poorer.degree).clear(&mut restricted);
        let mut correction = self.cycle_from(level + 1, restricted, lowest)?;
        correction.update_ghosts();
        let mut correction = correction.in_space(&solution.space);
        self.dirichlet(&solution).clear(&mut correction);
        solution.add(1.0, &correction);
        Ok(solution)
    }

    /// Chebyshev's iteration of the fourth kind, which needs no lower bound of the eigenvalues. It
    /// returns its solution, and leaves what remains of the residual.
    fn smooth(&self, rung: &Rung, residual: &mut Function) -> Function {
        let (mut solution, mut step) = (residual.zeros_like(), residual.zeros_like());
        for k in (0..STEPS).map(|index| index as f64) {
            let (kept, added) = ((2.0 * k - 1.0) / (2.0 * k + 3.0), (8.0 * k + 4.0) / (2.0 * k + 3.0));
            let corrections = residual.values.iter().zip(&rung.inverse_diagonal);
            for ((step, sum), (residual, inverse)) in step.values.iter_mut().zip(&mut solution.values).zip(corrections)
            {
                *step = kept * *step + added * inverse * residual;
                *sum += *step;
            }
            self.add_product(rung, &mut step, &self.negated, residual);
        }
        solution
    }
}
