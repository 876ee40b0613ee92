//! The adjoint problem, one slab before the other.

use std::rc::Rc;

use super::divergence::SolveResult;
use super::equation::adjoint_magnitude;
use super::finite::add_checked;
use super::goal::Functional;
use super::newton::NewtonSolver;
use super::problem::Problem;
use super::residual::Residual;
use super::slab::{Interval, SlabMesh};
use super::system::System;
use super::timed::{Bases, Direction, Rule, Timed};
use crate::case::When;
use crate::error::Result;
use crate::fem::{Arguments, Function, Transfer};

pub struct Adjoint<'a> {
    problem: &'a Problem<'a>,
    /// In space and in time.
    degrees: [usize; 2],
    primal_degrees: [usize; 2],
    rule: Rule,
    residual: Residual,
    goal: Functional,
    /// The factor of the goal's derivative.
    scale: f64,
    magnitude: Timed,
    pub newton: NewtonSolver<'a>,
}

impl<'a> Adjoint<'a> {
    pub fn new(problem: &'a Problem<'a>, primal_degrees: [usize; 2], degrees: [usize; 2], scale: f64) -> Self {
        let case = problem.case;
        let (bases, rule) = (Bases::new(primal_degrees, degrees, degrees), Rule::accurate(case, primal_degrees[0]));
        let rough = Rule { space_points: degrees[0] + 1, solution_points: degrees[1] + 1, ..rule };
        Self {
            problem,
            degrees,
            primal_degrees,
            rule,
            residual: Residual::adjoint(&problem.equation, bases, rule),
            goal: Functional::derivative(case, bases, rule),
            scale,
            magnitude: Timed::integral(
                adjoint_magnitude(case),
                case.mesh.dimension,
                Bases::new(primal_degrees, degrees, [0, 0]),
                rough,
            ),
            newton: problem.solver(problem.tight(), degrees[1], Direction::Backward),
        }
    }

    /// Solves the slab with the solution `primal`, which precedes the slab with the adjoint
    /// `later`. Collective.
    pub fn step(
        &mut self,
        primal: &Function,
        later: Option<&Function>,
        mesh: &Rc<SlabMesh>,
        interval: Interval,
        repeats: usize,
    ) -> SolveResult<Function> {
        let (equation, [degree, time_degree]) = (&self.problem.equation, self.degrees);
        let (space, dirichlet) = (mesh.space(degree), mesh.dirichlet(degree));
        let mut load = Function::zeros(space, time_degree + 1, equation.fields);
        let mut terms = Vec::from_iter(self.goal.term(interval, self.scale));
        let later = later.map(|later| (later.at(0.0), Transfer::new(&later.space.mesh, &mesh.mesh)));
        let projected = later.as_ref().map(|(later, transfer)| transfer.project(later, self.residual.jump_points));
        terms.extend(later.is_some().then(|| self.residual.jump_term(interval)));
        let arguments = Arguments { neighbor: projected.as_ref(), ..Arguments::of(primal) };
        add_checked(self.problem.case, &mut self.newton.integrator, &mut load, &terms, arguments)?;
        drop(projected);
        let system = System {
            residual: &self.residual,
            linearized: &self.residual,
            interval,
            load,
            about: Some(primal),
            dirichlet: Some(dirichlet),
            is_linear: true,
            has_constant_jacobian: equation.has_constant_jacobian,
            repeats,
        };
        let mut start = system.load.zeros_like();
        if let Some((later, transfer)) = later.filter(|_| self.newton.wants_start(&system)) {
            start = transfer.interpolate(&later, space).with_time_degree(time_degree);
            dirichlet.clear(&mut start);
        }
        Ok(self.newton.solve(&system, start)?.solution)
    }

    /// The adjoint's value after the last slab, which has the solution `primal`. Collective.
    pub fn terminal(&mut self, primal: &Function, mesh: &SlabMesh, interval: Interval) -> Result<Function> {
        let case = self.problem.case;
        let mut load = Function::zeros(mesh.space(self.degrees[0]), 1, primal.fields);
        if case.goals[case.estimator.goal].when != When::End {
            return Ok(load);
        }
        let degrees = [self.degrees[0], 0];
        let goal = Functional::derivative(case, Bases::new(self.primal_degrees, degrees, degrees), self.rule);
        let terms = Vec::from_iter(goal.term(interval, self.scale));
        add_checked(case, &mut self.newton.integrator, &mut load, &terms, Arguments::of(primal))?;
        self.problem.project(mesh, load, self.rule, true)
    }

    /// Each field's L1 norm over the slab. Collective.
    pub fn norms(&mut self, adjoint: &Function, interval: Interval) -> Vec<f64> {
        let (terms, arguments) = ([self.magnitude.over(interval, interval.length)], Arguments::default().and(adjoint));
        let mut norms = self.newton.integrator.sums(&adjoint.space.mesh, adjoint.fields, &terms, arguments);
        self.problem.comm.sum(&mut norms);
        norms
    }
}
