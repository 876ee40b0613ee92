//! The primal problem, one slab after the other.

use std::rc::Rc;

use super::initial::InitialValue;
use crate::error::Result;
use crate::fem::{Arguments, Function, Space, Table, Transfer};
use crate::forms::{Bases, EquationTraits, Problem, Residual, Rules, add_checked};
use crate::goals::Leftover;
use crate::linear::{Accuracy, Counts, Purpose, SolveResult, System};
use crate::monitors::{DynamicsCheck, Stiffness, StiffnessGauge};
use crate::newton::{NewtonSolver, Remedies, Root, Start};
use crate::slab::{Interval, SlabMesh};
use crate::space_time::Degrees;

/// A smaller relative change of a field over a slab may be the error of Newton's method, or of rounding.
const LEAST_CHANGE: f64 = 1e-8;

/// The relative change of the Dirichlet values by which a flux's response to them is measured: far above rounding, and
/// small enough for any law to be linear.
const NUDGE: f64 = 1e-6;

/// Finds `u` with `A(u)(v) = F(v)` for all `v`, and the Dirichlet data.
pub struct Primal<'a> {
    problem: &'a Problem<'a>,
    degrees: Degrees,
    rules: Rules,
    equations: SlabEquations,
    newton: NewtonSolver<'a>,
    stiffness: StiffnessGauge,
    dynamics: Option<DynamicsCheck>,
    remedies: Remedies<'a>,
    /// The rate of change over the latest slab, which extrapolates the start of Newton's method.
    trend: Option<Function>,
}

/// What the systems of all slabs share.
struct SlabEquations {
    residual: Residual,
    tangent: Residual,
    traits: EquationTraits,
    accuracy: Accuracy,
}

impl SlabEquations {
    fn system<'s>(&'s self, load: Function, mesh: &'s Rc<SlabMesh>, interval: Interval, repeats: usize) -> System<'s> {
        System {
            residual: &self.residual,
            linearized: &self.tangent,
            traits: self.traits,
            interval,
            about: None,
            dirichlet: Some(mesh.dirichlet(load.space.degree)),
            mesh: Some(mesh),
            load,
            accuracy: self.accuracy,
            stiffness: Stiffness::Mild,
            shapes: None,
            repeats,
        }
    }
}

impl<'a> Primal<'a> {
    pub fn new(problem: &'a Problem<'a>, degrees: Degrees, rules: Rules, accuracy: Accuracy) -> Self {
        let equation = &problem.equation;
        let bases = Bases::all(degrees);
        let rule = rules.of_solver(degrees.space);
        Self {
            problem,
            degrees,
            rules,
            equations: SlabEquations {
                residual: Residual::primal(equation, bases, rule),
                tangent: Residual::tangent(equation, bases, rule),
                traits: equation.traits,
                accuracy: accuracy.for_equation(equation.traits, degrees.time),
            },
            newton: NewtonSolver::new(problem, Purpose::Primal, degrees),
            stiffness: StiffnessGauge::new(problem.case, degrees.at_instant(), rule),
            dynamics: DynamicsCheck::new(problem, degrees, rule),
            remedies: Remedies::new(problem, degrees, rules),
            trend: None,
        }
    }

    /// Whether a slab in this space is solved by a method that heeds [`Accuracy::early_stop`]. Collective.
    pub fn may_stop_early(&self, space: &Space) -> bool {
        self.newton.jacobian.is_large(space)
    }

    pub fn take_counts(&mut self) -> Counts {
        self.newton.take_counts()
    }

    /// The discrete initial value. Collective.
    pub fn initial(&mut self, mesh: &SlabMesh) -> Result<Function> {
        InitialValue::new(self.problem, mesh.space(self.degrees.space), self.rules).value()
    }

    /// Solves the slab that follows `earlier`, a slab's solution or the initial value. `repeats` slabs from here on have this
    /// mesh and length. Collective.
    pub fn step(
        &mut self,
        earlier: &Function,
        mesh: &Rc<SlabMesh>,
        interval: Interval,
        repeats: usize,
    ) -> SolveResult<Root> {
        let equation = &self.problem.equation;
        let previous = &earlier.at(1.0);
        let space = mesh.space(self.degrees.space);
        let transfer = Transfer::new(&previous.space.mesh, &mesh.mesh);
        let load = self.load(previous, &transfer, space, interval)?;
        let system = self.equations.system(load, mesh, interval, repeats);
        let shapes = self.newton.jacobian.shapes(&system, earlier, &transfer);
        let mut system = System { shapes: shapes.as_ref(), ..system };
        let value = if self.newton.jacobian.wants_start(&system) {
            transfer.interpolate(previous, space)
        } else {
            Function::zeros(space, 1, equation.fields)
        };
        if self.newton.jacobian.is_large(space) {
            system = system.with_stiffness(self.stiffness.read(&value, interval, self.newton.integrator()));
        }
        let trend = self.trend.take().map(|trend| transfer.interpolate(&trend, space));
        let root = self.remedies.solve(&mut self.newton, &system, Start { value: &value, trend: trend.as_ref() })?;
        self.note_trend(&root.solution, interval, Some(&value));
        Ok(root)
    }

    /// Takes the trend from the latest slab. Only dG(0) needs the value `before` it, so a resumed job starts higher degrees as they would have started.
    pub fn note_trend(&mut self, solution: &Function, interval: Interval, before: Option<&Function>) {
        if self.problem.equation.traits.is_linear() {
            return;
        }
        let change = match self.degrees.time {
            0 => before.map(|before| solution.at(1.0).minus(before)),
            _ => Some(solution.at(1.0).minus(&solution.at(0.0))),
        };
        self.trend = change.map(|change| change.mixed(&Table::from_fn(1, 1, |_, _| 1.0 / interval.length)));
    }

    /// Of a slab that followed the value `previous`. Collective.
    pub fn leftover(
        &mut self,
        previous: &Function,
        solution: &Function,
        mesh: &Rc<SlabMesh>,
        interval: Interval,
    ) -> Result<Leftover> {
        let transfer = Transfer::new(&previous.space.mesh, &mesh.mesh);
        let load = self.load(previous, &transfer, &solution.space, interval)?;
        let system = self.equations.system(load, mesh, interval, 1);
        let residual = system.leftover(solution, self.newton.integrator());
        let mut nudge = mesh.dirichlet(self.degrees.space).boundary_part(solution.clone());
        nudge.values.iter_mut().for_each(|value| *value = NUDGE * value.abs());
        let mut response = system.leftover(&solution.clone().minus(&nudge), self.newton.integrator()).minus(&residual);
        response.values.iter_mut().for_each(|value| *value /= NUDGE);
        Ok(Leftover { residual, response, before: transfer.interpolate(previous, &solution.space) })
    }

    /// Whether the step of a slab that followed `earlier` follows the dynamics on it. Collective.
    pub fn resolves_dynamics(
        &mut self,
        earlier: &Function,
        solution: &Function,
        mesh: &SlabMesh,
        interval: Interval,
    ) -> bool {
        let Some(check) = &self.dynamics else { return true };
        let before = Transfer::new(&earlier.space.mesh, &mesh.mesh).interpolate(&earlier.at(1.0), &solution.space);
        let mut changes = solution.clone().minus(&before);
        mesh.dirichlet(self.degrees.space).clear(&mut changes);
        let accuracy = self.equations.accuracy;
        let early_stop = accuracy.early_stop.filter(|_| self.newton.jacobian.is_large(&solution.space));
        let noise = early_stop.unwrap_or(0.0).max(LEAST_CHANGE);
        let is_resolved = check.is_resolved(solution, &changes, interval, noise, self.newton.integrator());
        if !is_resolved {
            self.trend = None;
        }
        is_resolved
    }

    /// The data and the earlier slab's part of the jump. Collective.
    fn load(
        &mut self,
        previous: &Function,
        transfer: &Transfer,
        space: &Rc<Space>,
        interval: Interval,
    ) -> Result<Function> {
        let mut terms = self.equations.residual.data_terms(interval);
        terms.push(self.equations.residual.jump_term(interval));
        let projected = self.equations.residual.previous(previous, transfer, interval);
        let arguments = Arguments { neighbor: Some(&projected), ..Arguments::default() };
        let mut load = Function::zeros(space, self.degrees.modes(), previous.fields);
        add_checked(self.problem.case, self.newton.integrator(), &mut load, &terms, arguments)?;
        Ok(load)
    }
}
