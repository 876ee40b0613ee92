//! The primal sweep: solves slab after slab, and integrates the goals.

use std::rc::Rc;

use super::clock::Phase;
use super::groups::{Others, in_groups};
use super::job::{Attempt, Setback};
use super::meshes::{Placed, repeats};
use super::observer::Observer;
use super::primal_journal::PrimalJournal;
use crate::error::{Error, Result};
use crate::fem::Function;
use crate::forms::Problem;
use crate::linear::{Accuracy, SolveError};
use crate::newton::{Root, advice};
use crate::report::note_setback;
use crate::slab::{SlabMesh, Span, TimeGrid};
use crate::solve::{Primal, consistent_start};

/// A slab on which Newton's method fails is halved, at most this many times. One that fails at a thousandth of its
/// length has another trouble than its length.
const MOST_SPLITS: u32 = 10;

/// Likewise for a slab that is too long for the dynamics on it. An ignition may be 1e5 times faster than what
/// leads to it.
const MOST_DYNAMICS_SPLITS: u32 = 16;

/// Finishes the sweep from where the journal has it, on the ranks that get cells. Collective.
pub fn solve(journal: &mut PrimalJournal, accuracy: Accuracy) -> Attempt<()> {
    let job = journal.job;
    let team = journal.meshes.largest_team();
    if team < job.problem.comm.size() && !journal.is_complete() {
        in_groups(job, &[team], |_, team| {
            solve(&mut journal.reopened_by(team)?, accuracy)?;
            Ok(Others::AreWanted)
        })?;
        *journal = journal.reopened_by(job)?;
    }
    while !journal.is_complete() {
        let Some(Stuck(reason)) = sweep(journal, accuracy)? else { break };
        if !journal.restart()? {
            let advice = advice(journal.job.problem);
            let message = format!("{reason}, although the slab was halved {MOST_SPLITS} times{advice}");
            return Err(Setback::Stuck(Error::failed(message)));
        }
        log::info!("loop {}: {reason}; the sweep begins again with shorter slabs", journal.index + 1);
    }
    Ok(())
}

/// Why Newton's method fails on a slab, however short that is.
struct Stuck(String);

/// Goes on to the end, unless it gets stuck. Collective.
fn sweep(journal: &mut PrimalJournal, accuracy: Accuracy) -> Attempt<Option<Stuck>> {
    let job = journal.job;
    let (name, phase) = if journal.is_richer() { ("richer solve", Phase::Estimate) } else { ("primal", Phase::Primal) };
    let _phase = job.clock.enter(phase);
    let planned = journal.planned();
    let mut march = March::new(journal, accuracy);
    let mut observer = Observer::new(journal);
    let mut earlier = march.take_up(journal, planned[0].span)?;
    let done = planned.partition_point(|slab| slab.span.end <= journal.reached());
    let cells = |slabs: &[Placed]| slabs.iter().map(|slab| journal.meshes.cells(slab.mesh)).sum();
    let label = format!("loop {} {name}", journal.index + 1);
    let mut progress = job.progress(label, cells(&planned), cells(&planned[..done]));

    for (slab, repeats) in planned.iter().zip(repeats(&planned)).skip(done) {
        let mesh = journal.meshes.load(slab.mesh)?;
        while journal.reached() < slab.span.end {
            let (span, root) = match march.advance(&earlier, &mesh, slab.span, journal.reached(), repeats)? {
                Ok(solved) => solved,
                Err(stuck) => return Ok(Some(stuck)),
            };
            let previous = earlier.at(1.0);
            let solved = observer.describe(&mut march.primal, &previous, &root, &mesh, Placed { span, ..*slab })?;
            journal.record(solved, &root.solution, &previous)?;
            earlier = root.solution;
        }
        progress.advance(journal.meshes.cells(slab.mesh));
    }
    drop(progress);
    if !journal.is_richer() {
        tell(journal, march.failures, observer);
    }
    Ok(None)
}

/// What a finished sweep has noticed. Collective.
fn tell(journal: &PrimalJournal, failures: usize, observer: Observer) {
    let number = journal.index + 1;
    if failures > 0 {
        log::info!("loop {number}: slabs were split {failures} times where Newton's method failed");
    }
    for warning in observer.warnings() {
        journal.job.warn(format!("loop {number}: {warning}"));
    }
}

/// Steps through planned slabs, and halves those on which Newton's method fails or which are too long for their dynamics.
struct March<'a> {
    problem: &'a Problem<'a>,
    primal: Primal<'a>,
    grid: TimeGrid,
    checks_dynamics: bool,
    failures: usize,
}

impl<'a> March<'a> {
    fn new(journal: &PrimalJournal<'a>, accuracy: Accuracy) -> Self {
        let problem = journal.job.problem;
        let scheme = journal.scheme;
        Self {
            problem,
            primal: Primal::new(problem, scheme.primal, scheme.rules, accuracy),
            grid: journal.meshes.grid.clone(),
            checks_dynamics: journal.meshes.setup().is_guarded,
            failures: 0,
        }
    }

    /// What the journal's next slab follows: its latest one, or the initial value before the `first`. Collective.
    fn take_up(&mut self, journal: &mut PrimalJournal, first: Span) -> Attempt<Function> {
        if let Some(latest) = journal.latest()? {
            self.primal.note_trend(&latest, journal.interval(journal.len() - 1), None);
            return Ok(latest);
        }
        let mesh = journal.meshes.load(0)?;
        let initial = self.primal.initial(&mesh)?;
        Ok(consistent_start(self.problem, journal.scheme.rules, initial, &mesh, self.grid.interval(first))?)
    }

    /// Solves as much of the `planned` slab as it can, after `earlier` and from the tick `from`. Collective.
    fn advance(
        &mut self,
        earlier: &Function,
        mesh: &Rc<SlabMesh>,
        planned: Span,
        from: u64,
        repeats: usize,
    ) -> Result<Result<(Span, Root), Stuck>> {
        let mut span = planned.longest_part_from(from);
        loop {
            let interval = self.grid.interval(span);
            let reason = match self.primal.step(earlier, mesh, interval, repeats) {
                Ok(root) => {
                    let may_split =
                        self.checks_dynamics && span.ticks() > (planned.ticks() >> MOST_DYNAMICS_SPLITS).max(1);
                    if !may_split || self.primal.resolves_dynamics(earlier, &root.solution, mesh, interval) {
                        return Ok(Ok((span, root)));
                    }
                    log::debug!("{interval} is too long for the dynamics on it; it is split");
                    span = span.first_half();
                    continue;
                }
                Err(SolveError::Diverged(reason)) if self.problem.case.time.is_steady => {
                    return Err(Error::failed(reason + &advice(self.problem)));
                }
                Err(SolveError::Diverged(reason)) => format!("{reason}, on {interval}"),
                Err(SolveError::Fatal(error)) => return Err(error),
            };
            // A linear problem's coefficients are no better on a shorter slab. Its matrix is, if a growth makes it singular.
            let may_be_too_long = self.checks_dynamics && !self.problem.equation.is_dissipative;
            if self.problem.equation.traits.is_linear() && !may_be_too_long {
                return Err(Error::failed(reason));
            }
            if span.ticks() <= (planned.ticks() >> MOST_SPLITS).max(1) {
                return Ok(Err(Stuck(reason)));
            }
            log::debug!("{reason}; it is split");
            note_setback(format!("Newton's method has failed on {interval}, which is split"));
            span = span.first_half();
            self.failures += 1;
        }
    }
}
