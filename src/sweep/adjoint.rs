//! The adjoint sweep: streams the primal solution back, and estimates as it goes.

use super::adjoint_journal::{AdjointJournal, Estimated};
use super::clock::Phase;
use super::job::Attempt;
use super::meshes::repeats;
use super::primal_journal::PrimalJournal;
use crate::case::Reconstruction;
use crate::error::Error;
use crate::estimate::{Estimator, Scheme, Side, Versions, Window};
use crate::fem::Transfer;
use crate::solve::{Adjoint, Later, SolveError, SolveResult};

const NOT_FINITE: &str = "its estimate is not a finite number; the adjoint has blown up, or an expression is undefined \
                          between the solver's quadrature points";

/// What a sweep is for.
#[derive(Clone, Copy)]
pub enum Purpose<'a> {
    /// Just the adjoint's norms.
    Measure,
    Estimate,
    /// The same, but the sweep is abandoned where the solve fails, or where the test holds of a
    /// slab's number and the norms so far.
    EstimateUnless(&'a dyn Fn(usize, &[f64]) -> bool),
}

/// Finishes one sweep from where its journal has it. Collective.
pub fn sweep<'a>(solution: &mut PrimalJournal<'a>, scheme: Scheme, purpose: Purpose) -> Attempt<AdjointJournal<'a>> {
    let job = solution.job;
    let _phase = job.clock.enter(Phase::Adjoint);
    let mut journal = AdjointJournal::open(solution, scheme)?;
    let mut slabs = journal.remaining_backwards(solution)?;
    if slabs.remaining() == 0 {
        return Ok(journal);
    }
    let estimates = !matches!(purpose, Purpose::Measure);
    let mut adjoint = Stepper::new(solution, &journal, estimates);
    let mut estimator = estimates.then(|| Estimator::new(job.problem, scheme, solution.goals().scale));
    let cells_from = |first: usize| (first..solution.len()).map(|number| solution.cells(number)).sum();
    let label = format!("loop {} adjoint ({})", solution.index + 1, scheme.name());
    let mut progress = job.progress(label, cells_from(0), cells_from(slabs.remaining()));

    while let Some(window) = slabs.next(solution)? {
        let outcome = adjoint.solve(window);
        if let Purpose::EstimateUnless(is_hopeless) = purpose
            && (matches!(outcome, Err(SolveError::Diverged(_))) || is_hopeless(window.number, &adjoint.norms))
        {
            journal.abandon(adjoint.norms)?;
            break;
        }
        let failure = format!("the {} adjoint failed on {}", scheme.name(), window.slab.interval);
        outcome.map_err(|error| error.into_error(&failure))?;

        let counts = adjoint.solver.take_counts();
        let mut estimated = Estimated { norms: adjoint.norms.clone(), counts, ..Estimated::default() };
        let mut nodal = None;
        if let Some(estimator) = &mut estimator {
            let _phase = job.clock.enter(Phase::Estimate);
            let estimate = estimator.estimate(window)?;
            if !estimate.sums.is_finite() {
                return Err(Error::failed(format!("{failure}: {NOT_FINITE}")).into());
            }
            (estimated.sums, nodal) = (estimate.sums, Some(estimate.nodal));
        }
        journal.record(window, estimated, nodal)?;
        progress.advance(solution.cells(window.number));
    }
    Ok(journal)
}

/// Gives each window the adjoints that its estimate reads.
struct Stepper<'a> {
    solver: Adjoint<'a>,
    scheme: Scheme,
    /// Which neighbor's adjoint the weight in time needs besides the slab's own.
    reconstruction: Option<Reconstruction>,
    /// For each slab, how many from it back have its mesh and its length.
    repeats: Vec<usize>,
    /// See [`Estimated::norms`].
    norms: Vec<f64>,
}

impl<'a> Stepper<'a> {
    fn new(solution: &PrimalJournal<'a>, journal: &AdjointJournal, estimates: bool) -> Self {
        let (problem, scheme) = (solution.job.problem, journal.scheme);
        let backwards = solution.placed().rev();
        let measured = if problem.equation.is_linear { 0 } else { problem.equation.fields };
        let scale = solution.goals().scale;
        Self {
            solver: Adjoint::new(problem, scheme.linearized_degrees(), scheme.adjoint, scheme.rules, scale),
            scheme,
            reconstruction: if estimates { scheme.adjoint_reconstruction() } else { None },
            repeats: repeats(&Vec::from_iter(backwards)).into_iter().rev().collect(),
            norms: journal.latest().map_or(vec![0.0; measured], |latest| latest.norms.clone()),
        }
    }

    /// `A'(u)(v, z) = J'(u)(v)` for all `v` on the slab. Collective.
    fn solve(&mut self, window: &mut Window) -> SolveResult<()> {
        let (Scheme { nominal, linearization, .. }, number) = (self.scheme, window.number);
        let (primal, interval) = (window.slab.primal.about(linearization), window.slab.interval);
        if self.reconstruction == Some(Reconstruction::Radau) && window.later.is_none() {
            let terminal = self.solver.terminal(primal, window.mesh(), interval)?;
            window.terminal = Some(Versions::new(window.mesh(), terminal, nominal));
        }
        if window.slab.adjoint.is_none() {
            let later = window
                .later_adjoint()
                .map(|later| Later { value: later.solved.at(0.0), transfer: window.transfer(Side::Later) });
            let adjoint = self.solver.step(primal, later, window.mesh(), interval, self.repeats[number])?;
            window.slab.adjoint = Some(Versions::new(window.mesh(), adjoint, nominal));
        }
        if self.reconstruction == Some(Reconstruction::Neighbor) && !window.is_first() {
            let (earlier, mesh) = (&window.earlier, &window.earlier.primal.mesh);
            let transfer = &Transfer::new(&window.mesh().mesh, &mesh.mesh);
            let later = Some(Later { value: window.adjoint().solved.at(0.0), transfer });
            let primal = earlier.primal.about(linearization);
            let adjoint = self.solver.step(primal, later, mesh, earlier.interval, self.repeats[number - 1])?;
            window.earlier.adjoint = Some(Versions::new(mesh, adjoint, nominal));
        }
        if !self.norms.is_empty() {
            let norms = self.solver.norms(&window.adjoint().solved, interval);
            self.norms.iter_mut().zip(norms).for_each(|(sum, norm)| *sum += norm);
        }
        Ok(())
    }
}
