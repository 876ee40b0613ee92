//! The adjoint problem, one slab before the other.

use std::rc::Rc;

use super::divergence::SolveResult;
use super::equation::adjoint_magnitude;
use super::finite::add_checked;
use super::goal::Functional;
use super::jacobian::Counts;
use super::newton::NewtonSolver;
use super::problem::Problem;
use super::projector::{EXACTLY, Projector};
use super::residual::Residual;
use super::rules::Rule;
use super::slab::Interval;
use super::slab_mesh::SlabMesh;
use super::system::System;
use super::timed::{Bases, Direction, Timed};
use crate::case::When;
use crate::error::Result;
use crate::fem::{Arguments, Function, Transfer};
use crate::space_time::Degrees;

/// The adjoint at the start of the next slab, and the way from that slab's mesh to this one's.
pub struct Later<'a> {
    pub value: Function,
    pub transfer: &'a Transfer,
}

/// Finds `z` with `A'(u)(v, z) = J'(u)(v)` for all `v`, and zero Dirichlet data.
pub struct Adjoint<'a> {
    problem: &'a Problem<'a>,
    degrees: Degrees,
    /// The degrees of `u`.
    about: Degrees,
    rule: Rule,
    residual: Residual,
    goal: Functional,
    magnitude: Timed,
    newton: NewtonSolver<'a>,
}

impl<'a> Adjoint<'a> {
    /// `scale` is the factor of the goal's derivative.
    pub fn new(problem: &'a Problem<'a>, about: Degrees, degrees: Degrees, rule: Rule, scale: f64) -> Self {
        let case = problem.case;
        let bases = Bases::new(about, degrees, degrees);
        let rough = Rule { space_points: degrees.space + 1, solution_points: degrees.modes(), ..rule };
        let untested = Bases::new(about, degrees, Degrees::both(0));
        Self {
            problem,
            degrees,
            about,
            rule,
            residual: Residual::adjoint(&problem.equation, bases, rule),
            goal: Functional::derivative(case, bases, rule, scale),
            magnitude: Timed::integral(adjoint_magnitude(case), case.mesh.dimension, untested, rough),
            newton: problem.solver(problem.tight(), degrees.time, Direction::Backward),
        }
    }

    pub fn take_counts(&mut self) -> Counts {
        self.newton.take_counts()
    }

    /// Solves the slab that has the solution `primal`. `repeats` slabs from here back have this
    /// mesh and length. Collective.
    pub fn step(
        &mut self,
        primal: &Function,
        later: Option<Later>,
        mesh: &Rc<SlabMesh>,
        interval: Interval,
        repeats: usize,
    ) -> SolveResult<Function> {
        debug_assert_eq!(primal.degrees(), self.about);
        let (space, dirichlet) = (mesh.space(self.degrees.space), mesh.dirichlet(self.degrees.space));
        let load = self.load(primal, later.as_ref(), mesh, interval)?;
        let system = System {
            residual: &self.residual,
            linearized: &self.residual,
            interval,
            load,
            about: Some(primal),
            dirichlet: Some(dirichlet),
            is_linear: true,
            has_constant_jacobian: self.problem.equation.has_constant_jacobian,
            is_rough: self.problem.equation.is_rough,
            repeats,
        };
        let start = match later {
            Some(later) if self.newton.wants_start(&system) => {
                let mut start = later.transfer.interpolate(&later.value, space).with_time_degree(self.degrees.time);
                dirichlet.clear(&mut start);
                start
            }
            _ => system.load.zeros_like(),
        };
        Ok(self.newton.solve(&system, start)?.solution)
    }

    /// The goal's derivative and the later slab's part of the jump. Collective.
    fn load(
        &mut self,
        primal: &Function,
        later: Option<&Later>,
        mesh: &SlabMesh,
        interval: Interval,
    ) -> Result<Function> {
        let mut terms = Vec::from_iter(self.goal.term(interval));
        let mut projected = None;
        if let Some(later) = later {
            projected = Some(later.transfer.project(&later.value, self.residual.jump_points));
            terms.push(self.residual.jump_term(interval));
        }
        let mut load = Function::zeros(mesh.space(self.degrees.space), self.degrees.modes(), primal.fields);
        let arguments = Arguments { neighbor: projected.as_ref(), ..Arguments::of(primal) };
        add_checked(self.problem.case, &mut self.newton.integrator, &mut load, &terms, arguments)?;
        Ok(load)
    }

    /// The adjoint's value after the last slab, which has the solution `primal`. Collective.
    pub fn terminal(&mut self, primal: &Function, mesh: &SlabMesh, interval: Interval) -> Result<Function> {
        let case = self.problem.case;
        let mut load = Function::zeros(mesh.space(self.degrees.space), 1, primal.fields);
        if case.driving_goal().when != When::End {
            return Ok(load);
        }
        let degrees = self.degrees.at_instant();
        let goal = Functional::derivative(case, Bases::new(self.about, degrees, degrees), self.rule, self.goal.factor);
        let terms = Vec::from_iter(goal.term(interval));
        add_checked(case, &mut self.newton.integrator, &mut load, &terms, Arguments::of(primal))?;
        Projector::new(self.problem, degrees.space, self.rule, EXACTLY).solve(load, Some(mesh.dirichlet(degrees.space)))
    }

    /// Each field's L1 norm over the slab. Collective.
    pub fn norms(&mut self, adjoint: &Function, interval: Interval) -> Vec<f64> {
        let (terms, arguments) = ([self.magnitude.over(interval, interval.length)], Arguments::default().and(adjoint));
        let mut norms = self.newton.integrator.sums(&adjoint.space.mesh, adjoint.fields, &terms, arguments);
        self.problem.comm.sum(&mut norms);
        norms
    }
}
