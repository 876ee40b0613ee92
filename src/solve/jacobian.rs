//! Solves with a slab's Jacobian, keeping pattern, matrix and factors for as long as they help.
//!
//! For dG(0) the assembled matrix is the Jacobian. For higher degrees the Jacobian is applied
//! without a matrix, and the matrix in space preconditions each mode; see [`Coupling`].

use std::rc::Rc;

use super::coupling::Coupling;
use super::policy::{Policy, Workload};
use super::system::System;
use crate::case::LinearSolver;
use crate::error::Result;
use crate::fem::{Arguments, Assembly, Function, Integrator, Table};
use crate::petsc::{Iteration, Krylov, Matrix, Method, Outcome, Preconditioner, Tolerances};

/// What the linear solves have cost.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Counts {
    pub factorizations: u64,
    pub iterations: u64,
}

/// The PETSc objects, on the ranks that have cells.
struct Team {
    krylov: Krylov,
    preconditioner: Option<Preconditioner>,
    matrix: Matrix,
}

struct Prepared {
    assembly: Assembly,
    team: Option<Team>,
    work: Workload,
    /// Rows are multiplied by these and unknowns divided by `columns`, field by field, which takes
    /// the user's units out of the norms.
    rows: Vec<f64>,
    columns: Vec<f64>,
    method: Option<(Method, bool)>,
    /// Whether the preconditioner must be set up before the next solve.
    is_due: bool,
    /// Whether it was set up from the matrix's present values.
    is_current: bool,
    /// Iterations per digit of the first and of the latest solve with it.
    rates: Option<[f64; 2]>,
}

pub struct Jacobian {
    policy: Policy,
    coupling: Coupling,
    is_symmetric: bool,
    prepared: Option<Prepared>,
    slab_work: (f64, usize),
    pub counts: Counts,
}

impl Jacobian {
    pub fn new(choice: LinearSolver, coupling: Coupling, is_symmetric: bool) -> Self {
        Self {
            policy: Policy::new(choice),
            coupling,
            is_symmetric,
            prepared: None,
            slab_work: (0.0, 0),
            counts: Counts::default(),
        }
    }

    /// Whether the matrix at hand was assembled for this space and slab length.
    pub fn fits(&self, system: &System) -> bool {
        self.prepared.as_ref().is_some_and(|prepared| {
            Rc::ptr_eq(&prepared.assembly.space, &system.load.space) && prepared.work.step == system.interval.length
        })
    }

    /// Whether the preconditioner has lost much of its effect, or costs little to renew.
    pub fn is_worn(&self) -> bool {
        self.prepared.as_ref().is_none_or(|prepared| {
            matches!(prepared.method, Some((Method::Incomplete, _)))
                || prepared.rates.is_some_and(|[first, latest]| latest > 1.5 * first)
        })
    }

    /// Whether the latest solve was by a full factorization.
    pub fn is_direct(&self) -> bool {
        self.prepared.as_ref().is_some_and(|prepared| matches!(prepared.method, Some((Method::Direct, _))))
    }

    /// The factors that turn each field's residual into a change of that field, roughly.
    pub fn compliances(&self) -> Vec<f64> {
        self.prepared
            .iter()
            .flat_map(|prepared| prepared.rows.iter().zip(&prepared.columns).map(|(row, column)| row * column))
            .collect()
    }

    /// Whether the fields' sizes stand to each other as they did at the assembly.
    pub fn is_scaled_for(&self, sizes: &[f64]) -> bool {
        let ratios = self
            .prepared
            .iter()
            .flat_map(|prepared| sizes.iter().zip(&prepared.columns))
            .map(|(size, column)| size / column);
        let (low, high) = ratios
            .filter(|&ratio| ratio > 0.0)
            .fold((f64::INFINITY, 0.0f64), |(low, high), x| (low.min(x), high.max(x)));
        high <= 100.0 * low
    }

    pub fn begin_slab(&mut self) {
        let (digits, solves) = std::mem::take(&mut self.slab_work);
        if solves > 0 {
            self.policy.observe_slab(digits, solves);
        }
    }

    /// Assembles the matrix at `unknown`, whose fields and residuals have the given sizes. Returns
    /// whether all entries are finite. Collective.
    pub fn assemble(
        &mut self,
        system: &System,
        unknown: &Function,
        [sizes, residuals]: [&[f64]; 2],
        integrator: &mut Integrator,
    ) -> Result<bool> {
        let (space, fields) = (&unknown.space, unknown.fields);
        let comm = &space.mesh.comm;
        let may_lag = self.fits(system) && !system.has_constant_jacobian && !self.is_worn();
        let work = Workload {
            unknowns: (space.global * fields as u64) as f64,
            dimension: space.mesh.dimension,
            degree: space.degree,
            ranks: space.mesh.ranks_used(),
            modes: unknown.modes,
            is_symmetric: self.is_symmetric,
            slabs: if system.has_constant_jacobian { system.repeats } else { 1 },
            step: system.interval.length,
        };
        // The old matrix goes before the new one comes.
        let kept = self.prepared.take().filter(|prepared| Rc::ptr_eq(&prepared.assembly.space, space));
        let prepared = self.prepared.insert(match kept {
            Some(prepared) => Prepared { work, ..prepared },
            None => Prepared::new(unknown, work)?,
        });
        let free = if system.dirichlet.is_none() { vec![false; space.local * fields] } else { Vec::new() };
        let is_fixed = system.dirichlet.map_or(&free, |dirichlet| &dirichlet.is_fixed);
        let terms = system.linearized.spatial_terms(system.interval, self.coupling.shift);
        prepared.assembly.assemble(integrator, &terms, system.arguments(unknown), is_fixed);

        let mut magnitudes = prepared.assembly.magnitudes();
        comm.sum(&mut magnitudes);
        if !magnitudes.iter().all(|magnitude| magnitude.is_finite()) {
            self.prepared = None;
            return Ok(false);
        }
        let may_lag = may_lag && matches!(prepared.method, Some((Method::Multigrid, _)));
        if !may_lag {
            let stiffness = |field: usize| magnitudes[field * fields + field] / space.global as f64;
            let expected: Vec<f64> =
                (0..fields).map(|field| sizes[field].max(residuals[field] / stiffness(field))).collect();
            let largest = expected.iter().copied().fold(0.0, f64::max);
            prepared.columns =
                expected.iter().map(|&size| if size > 0.0 { (size / largest).max(1e-100) } else { 1.0 }).collect();
            prepared.rows = (0..fields).map(|field| 1.0 / (stiffness(field) * prepared.columns[field])).collect();
        }
        let factors: Vec<f64> =
            (0..fields * fields).map(|pair| -prepared.rows[pair / fields] * prepared.columns[pair % fields]).collect();
        comm.agree(prepared.team.as_mut().map_or(Ok(()), |team| prepared.assembly.fill(&mut team.matrix, &factors)))?;
        (prepared.is_current, prepared.is_due) = (false, !may_lag);
        Ok(true)
    }

    /// The Newton step for a residual, to the `relative` accuracy, or to the `floor` relative to
    /// the fields' `sizes`; or why there is none. Collective.
    pub fn solve(
        &mut self,
        system: &System,
        [unknown, residual]: [&Function; 2],
        sizes: &[f64],
        [relative, floor]: [f64; 2],
        integrator: &mut Integrator,
    ) -> Result<Result<Function, String>> {
        let prepared = self.prepared.as_mut().expect("a matrix is assembled before the first solve");
        let (comm, work) = (&unknown.space.mesh.comm, prepared.work);
        let size = sizes.iter().zip(&prepared.columns).map(|(size, column)| size / column).fold(0.0, f64::max);
        let tolerances = Tolerances {
            relative,
            absolute: floor * size * (work.unknowns * work.modes as f64).sqrt(),
            max_iterations: 1000,
        };

        // A matrix that serves many slabs is worth better factors, once a solve has shown its cost.
        let mut method = match prepared.method {
            Some((method, _)) if !prepared.is_due && (method != Method::Incomplete || work.slabs < 2) => method,
            _ => self.policy.choose(&Workload { slabs: work.slabs.min(system.repeats), ..work }),
        };
        let mut step = unknown.zeros_like();
        loop {
            let wanted = (method, self.is_symmetric);
            let is_new = prepared.method.replace(wanted) != Some(wanted);
            let is_due = std::mem::take(&mut prepared.is_due) || is_new;
            if is_due {
                (prepared.is_current, prepared.rates) = (true, None);
                self.counts.factorizations += 1;
            }
            let (coupling, is_free) = (&self.coupling, self.policy.is_free());
            let patience = if method == Method::Incomplete && is_free { 300 } else { 1000 };
            let tolerances = Tolerances { max_iterations: patience, ..tolerances };
            let attempt = Attempt { system, unknown, residual, coupling, tolerances, is_free, is_new, is_due };
            let outcome = comm.agree(prepared.run(attempt, &mut step, integrator))?;
            let mut report = outcome
                .as_ref()
                .map_or([0.0; 2], |outcome| [outcome.iterations as f64, f64::from(u8::from(!outcome.converged))]);
            comm.max(&mut report);
            let [iterations, failed] = report;
            self.counts.iterations += iterations as u64;
            if failed == 0.0 {
                step.update_ghosts();
                let [gained] = super::system::sizes([&step]);
                let gained =
                    gained.iter().zip(&prepared.columns).map(|(size, column)| size / column).fold(0.0, f64::max);
                let digits = (gained / (floor * size)).log10().min(-relative.log10()).max(1.0);
                prepared.rates =
                    Some([prepared.rates.map_or(iterations / digits, |rates| rates[0]), iterations / digits]);
                self.policy.observe(method, &work, iterations / digits);
                self.slab_work = (self.slab_work.0 + digits, self.slab_work.1 + 1);
                return Ok(Ok(step));
            }
            let reason = outcome.map_or(String::new(), |outcome| outcome.reason.to_string());
            log::debug!("the linear solve with {method:?} failed: {reason}");
            self.policy.observe(method, &work, 1000.0);
            match self.policy.fallback(method, &work) {
                _ if !prepared.is_current => prepared.is_due = true,
                Some(next) => method = next,
                None if self.is_symmetric => self.is_symmetric = false,
                None => return Ok(Err(format!("the linear solver did not converge ({reason})"))),
            }
        }
    }
}

struct Attempt<'a> {
    system: &'a System<'a>,
    unknown: &'a Function,
    residual: &'a Function,
    coupling: &'a Coupling,
    tolerances: Tolerances,
    /// Whether the user has left the choice of the method open.
    is_free: bool,
    is_new: bool,
    is_due: bool,
}

fn scale(values: &mut [f64], factors: &[f64]) {
    match factors {
        [factor] if *factor == 1.0 => {}
        [factor] => values.iter_mut().for_each(|value| *value *= factor),
        _ => values
            .chunks_exact_mut(factors.len())
            .for_each(|node| node.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor)),
    }
}

impl Prepared {
    fn new(unknown: &Function, work: Workload) -> Result<Self> {
        let (space, comm) = (&unknown.space, &unknown.space.mesh.comm);
        let assembly = Assembly::new(space, unknown.fields)?;
        let team = comm.first(work.ranks).map(|team| {
            let krylov = Krylov::new(&team, unknown.owned().len())?;
            Ok(Team { matrix: assembly.create_matrix(&team)?, krylov, preconditioner: None })
        });
        let (team, rows, columns) = (comm.agree(team.transpose())?, Vec::new(), Vec::new());
        Ok(Self { assembly, team, work, rows, columns, method: None, is_due: true, is_current: false, rates: None })
    }

    /// Sets the owned part of `step`. Collective on the team; the other ranks have no outcome.
    fn run(&mut self, attempt: Attempt, step: &mut Function, integrator: &mut Integrator) -> Result<Option<Outcome>> {
        let (Some(team), Some((method, is_symmetric))) = (&mut self.team, self.method) else { return Ok(None) };
        if attempt.is_new {
            team.preconditioner = None;
            let may_be_own = attempt.is_free && method == Method::Direct && is_symmetric;
            team.preconditioner =
                Some(match may_be_own.then(|| Preconditioner::own_cholesky(&team.matrix)).flatten() {
                    Some(own) => own,
                    None => Preconditioner::new(&team.matrix, method, is_symmetric, self.work.dimension)?,
                });
        }
        let Some(preconditioner) = &mut team.preconditioner else { return Ok(None) };
        if attempt.is_due && !preconditioner.set_up()? {
            return Ok(Some(Outcome { converged: false, iterations: 0, reason: "a zero pivot".into() }));
        }
        let mut right_side = attempt.residual.owned().to_vec();
        scale(&mut right_side, &self.rows);
        let outcome = if step.modes == 1 {
            let iteration = match method {
                Method::Direct if self.is_current => Iteration::Once,
                _ if is_symmetric => Iteration::ConjugateGradients,
                _ => Iteration::Gmres,
            };
            team.krylov.solve(iteration, preconditioner, &right_side, step.owned_mut(), &attempt.tolerances)?
        } else {
            let shell =
                Shell { attempt: &attempt, rows: &self.rows, columns: &self.columns, integrator: integrator.into() };
            team.krylov.solve_with(
                &mut |input, output| {
                    shell.multiply(input, output);
                    Ok(())
                },
                &mut |input, output| shell.precondition(preconditioner, input, output),
                &right_side,
                step.owned_mut(),
                &attempt.tolerances,
            )?
        };
        scale(step.owned_mut(), &self.columns);
        if let Some(dirichlet) = attempt.system.dirichlet {
            dirichlet.clear(step);
        }
        Ok(Some(outcome))
    }
}

/// The scaled Jacobian of dG(r) and its preconditioner, on owned entries.
struct Shell<'a> {
    attempt: &'a Attempt<'a>,
    rows: &'a [f64],
    columns: &'a [f64],
    integrator: std::cell::RefCell<&'a mut Integrator>,
}

impl Shell<'_> {
    fn function(&self, modes: usize, owned: &[f64]) -> Function {
        let unknown = self.attempt.unknown;
        let mut function = Function::zeros(&unknown.space, modes, unknown.fields);
        function.owned_mut().copy_from_slice(owned);
        function
    }

    /// The scaled moments of `terms` at the scaled `direction`.
    fn moments(&self, terms: &[crate::fem::Term], mut direction: Function) -> Function {
        let Attempt { system, unknown, .. } = self.attempt;
        scale(direction.owned_mut(), self.columns);
        direction.update_ghosts();
        let mut sum = direction.zeros_like();
        self.integrator.borrow_mut().add_to(
            &mut sum,
            terms,
            Arguments::of(system.about.unwrap_or(unknown)).and(&direction),
        );
        let mut sum = system.finish(sum);
        scale(sum.owned_mut(), self.rows);
        sum
    }

    fn multiply(&self, input: &[f64], output: &mut [f64]) {
        let system = self.attempt.system;
        let product = self.moments(
            &system.linearized.unknown_terms(system.interval),
            self.function(self.attempt.unknown.modes, input),
        );
        output.iter_mut().zip(product.owned()).for_each(|(output, value)| *output = -value);
    }

    fn precondition(&self, preconditioner: &mut Preconditioner, input: &[f64], output: &mut [f64]) -> Result<()> {
        let Attempt { system, coupling, unknown, .. } = self.attempt;
        let (input, mut result) = (self.function(unknown.modes, input), unknown.zeros_like());
        let mut previous = None;
        for (mode, tie) in coupling.ties.iter().enumerate() {
            let mut right_side = input.mixed(&Table::from_fn(1, unknown.modes, |_, j| coupling.inward.at(mode, j)));
            if let (Some(tie), Some(previous)) = (tie, previous.take()) {
                right_side.add(1.0, &self.moments(&[system.linearized.mass_term(*tie)], previous));
            }
            let mut solution = right_side.zeros_like();
            preconditioner.apply(right_side.owned(), solution.owned_mut())?;
            if let Some(dirichlet) = system.dirichlet {
                dirichlet.clear(&mut solution);
            }
            result.add_mixed(&Table::from_fn(unknown.modes, 1, |i, _| coupling.outward.at(i, mode)), &solution);
            previous = Some(solution);
        }
        output.copy_from_slice(result.owned());
        Ok(())
    }
}

impl Counts {
    pub fn plus(self, other: Self) -> Self {
        Self {
            factorizations: self.factorizations + other.factorizations,
            iterations: self.iterations + other.iterations,
        }
    }
}
