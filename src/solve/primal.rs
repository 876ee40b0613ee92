//! The primal problem, one slab after the other.

use std::rc::Rc;

use super::divergence::{SolveError, SolveResult};
use super::equation::initial_load;
use super::finite::add_checked;
use super::newton::{NewtonSolver, Root};
use super::pointwise::Pointwise;
use super::problem::Problem;
use super::residual::Residual;
use super::slab::{Interval, SlabMesh};
use super::system::System;
use super::timed::{Bases, Direction, Rule, Timed};
use crate::case::{Initial, NewtonSettings};
use crate::error::Result;
use crate::fem::{Arguments, Degrees, Form, Function, Points, Table, Transfer};

pub struct Primal<'a> {
    problem: &'a Problem<'a>,
    /// In space and in time.
    degrees: [usize; 2],
    residual: Residual,
    tangent: Residual,
    pub newton: NewtonSolver<'a>,
    /// The rate of change over the latest slab, which extrapolates the start of Newton's method.
    trend: Option<Function>,
}

impl<'a> Primal<'a> {
    pub fn new(problem: &'a Problem<'a>, degrees: [usize; 2], settings: NewtonSettings) -> Self {
        let (bases, rule) = (Bases::all(degrees), Rule::of_solver(problem.case, degrees[0]));
        Self {
            problem,
            degrees,
            residual: Residual::primal(&problem.equation, bases, rule),
            tangent: Residual::tangent(&problem.equation, bases, rule),
            newton: problem.solver(settings, degrees[1], Direction::Forward),
            trend: None,
        }
    }

    /// The discrete initial value. Collective.
    pub fn initial(&mut self, mesh: &SlabMesh) -> Result<Function> {
        let (case, degree) = (self.problem.case, self.degrees[0]);
        let (space, fields) = (mesh.space(degree), case.fields.len());
        let mut initial = Function::zeros(space, 1, fields);
        if case.discretization.initial == Initial::Project {
            let rule = Rule::of_solver(case, degree);
            // A capacity that is no polynomial needs the same points on both sides.
            let points = if self.problem.equation.density_degree.is_some() {
                Rule::accurate(case, degree).space_points.max(degree + 3)
            } else {
                self.residual.jump_points
            };
            let form = Form::new(initial_load(case), case.mesh.dimension, Degrees::all(degree), Points::UpTo(points));
            let load = Timed::instants(form, Degrees::all(0));
            let terms = [load.at(Interval::instant(case.time.start), 0.0, 1.0)];
            add_checked(case, &mut self.newton.integrator, &mut initial, &terms, Arguments::default())?;
            return self.problem.project(mesh, initial, rule, false);
        }
        let mut points = vec![[0.0; 3]; space.local];
        for cell in 0..mesh.mesh.cells.len() {
            space
                .nodes_of(cell)
                .iter()
                .enumerate()
                .for_each(|(i, &node)| points[node as usize] = space.position(cell, i));
        }
        for (index, field) in case.fields.iter().enumerate() {
            let data = Pointwise::new(format!("fields.{}.initial", field.name), &field.initial, case.mesh.dimension);
            let values = self.problem.comm.agree(data.evaluate(&points, case.time.start))?;
            values.into_iter().enumerate().for_each(|(node, value)| initial.values[node * fields + index] = value);
        }
        initial.update_ghosts();
        Ok(initial)
    }

    /// Solves the slab that follows the value `previous`.
    /// `repeats` slabs from here on have this mesh and length. Collective.
    pub fn step(
        &mut self,
        previous: &Function,
        mesh: &Rc<SlabMesh>,
        interval: Interval,
        repeats: usize,
    ) -> SolveResult<Root> {
        let (equation, [degree, time_degree]) = (&self.problem.equation, self.degrees);
        let (space, dirichlet) = (mesh.space(degree), mesh.dirichlet(degree));
        let transfer = Transfer::new(&previous.space.mesh, &mesh.mesh);
        let mut load = Function::zeros(space, time_degree + 1, equation.fields);
        let mut terms = self.residual.data_terms(interval);
        terms.push(self.residual.jump_term(interval));
        let projected = transfer.project(previous, self.residual.jump_points);
        let arguments = Arguments { neighbor: Some(&projected), ..Arguments::default() };
        add_checked(self.problem.case, &mut self.newton.integrator, &mut load, &terms, arguments)?;
        drop(projected);
        let (is_linear, has_constant_jacobian) = (equation.is_linear, equation.has_constant_jacobian);
        let (residual, linearized) = (&self.residual, &self.tangent);
        let system = System {
            residual,
            linearized,
            interval,
            load,
            about: None,
            dirichlet: Some(dirichlet),
            is_linear,
            has_constant_jacobian,
            repeats,
        };

        let wants_start = self.newton.wants_start(&system);
        let start = if wants_start {
            transfer.interpolate(previous, space)
        } else {
            Function::zeros(space, 1, equation.fields)
        };
        let mut trend = self.trend.take().map(|trend| transfer.interpolate(&trend, space));
        loop {
            let mut solution = start.with_time_degree(time_degree);
            if let Some(trend) = &trend {
                let times = &solution.time_basis().nodes;
                solution.add_mixed(&Table::from_fn(times.len(), 1, |mode, _| times[mode] * interval.length), trend);
            }
            dirichlet.impose(&mut solution, interval)?;
            match self.newton.solve(&system, solution) {
                Ok(root) => {
                    if !is_linear {
                        let change = root.solution.at(1.0).minus(&start);
                        self.trend = Some(change.mixed(&Table::from_fn(1, 1, |_, _| 1.0 / interval.length)));
                    }
                    return Ok(root);
                }
                Err(SolveError::Diverged(_)) if trend.take().is_some() => {}
                Err(error) => return Err(error),
            }
        }
    }
}
