//! The adjoint sweep: streams the primal solution back, and estimates as it goes.

use super::adjoint_journal::{AdjointJournal, Estimated};
use super::clock::Phase;
use super::job::Attempt;
use super::primal_journal::PrimalJournal;
use super::stepper::{Carried, Stepper};
use crate::error::Error;
use crate::estimate::{Estimator, Scheme};
use crate::solve::Counts;
use crate::words::short;

const NOT_FINITE: &str = "its estimate is not a finite number; the adjoint has blown up, or an expression is undefined \
                          between the solver's quadrature points";

/// A richer adjoint and the plain one stand for the same function, so their L1 norms over space
/// and time have to agree within this factor.
const LARGEST_GROWTH: f64 = 1.5;

/// What a sweep is for.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Estimate,
    /// The adjoint's norms.
    Measure,
    Both,
}

/// The loop's estimate, if the scheme makes one, and the cost of its adjoints. Collective.
pub fn estimate<'a>(solution: &mut PrimalJournal<'a>) -> Attempt<(Option<AdjointJournal<'a>>, Counts)> {
    let scheme = solution.scheme;
    if !scheme.estimates() {
        return Ok((None, Counts::default()));
    }
    if !scheme.may_blow_up {
        let journal = sweep(solution, scheme, Purpose::Estimate)?;
        let counts = journal.counts();
        return Ok((Some(journal), counts));
    }
    let plain = sweep(solution, scheme.with_plain_adjoint(), Purpose::Measure)?;
    let rich = sweep(solution, scheme, Purpose::Both)?;
    let ratios = rich.slab(0).norms.iter().zip(&plain.slab(0).norms).filter(|(_, plain)| **plain > 0.0);
    let growth = ratios.map(|(rich, plain)| rich / plain).fold(0.0, f64::max);
    if growth > LARGEST_GROWTH {
        solution.job.warn(format!(
            "loop {}: the {} adjoint blows up, to {} times the size of the adjoint in the primal space. It is linearized about a solution that the mesh does not resolve yet, so its estimate and indicators cannot be trusted; refine the mesh, or use estimator.approach = \"auto\"",
            solution.index + 1,
            scheme.name(),
            short(format!("{growth:.1e}").parse().unwrap_or(growth))
        ));
    }
    let counts = plain.counts() + rich.counts();
    Ok((Some(rich), counts))
}

/// Finishes one sweep from where its journal has it. Collective.
fn sweep<'a>(solution: &mut PrimalJournal<'a>, scheme: Scheme, purpose: Purpose) -> Attempt<AdjointJournal<'a>> {
    let job = solution.job;
    let _phase = job.clock.enter(Phase::Adjoint);
    let mut journal = AdjointJournal::open(solution, scheme)?;
    let mut slabs = journal.remaining_backwards(solution)?;
    let measured = if purpose == Purpose::Estimate { 0 } else { job.problem.equation.fields };
    let carried = journal.carried().unwrap_or(Carried { norms: vec![0.0; measured], is_anchored: false });
    let mut adjoint = Stepper::new(solution, scheme, purpose != Purpose::Measure, carried);
    let mut estimator =
        (purpose != Purpose::Measure).then(|| Estimator::new(job.problem, scheme, solution.goals().scale));
    let cells_from = |first: usize| (first..solution.len()).map(|number| solution.cells(number)).sum();
    let label = format!("loop {} adjoint ({})", solution.index + 1, scheme.name());
    let mut progress = job.progress(label, cells_from(0), cells_from(slabs.remaining()));

    while let Some(window) = slabs.next(solution)? {
        let failure = format!("the {} adjoint failed on {}", scheme.name(), window.slab.interval);
        adjoint.solve(window).map_err(|error| error.into_error(&failure))?;
        let estimate = {
            let _phase = job.clock.enter(Phase::Estimate);
            estimator.as_mut().map(|estimator| estimator.estimate(window)).transpose()?
        };
        if estimate.as_ref().is_some_and(|estimate| !estimate.sums.is_finite()) {
            return Err(Error::failed(format!("{failure}: {NOT_FINITE}")).into());
        }
        journal.record(window, Estimated::new(adjoint.take_counts(), &adjoint.carried), estimate)?;
        progress.advance(solution.cells(window.number));
    }
    Ok(journal)
}
