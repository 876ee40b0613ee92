//! A loop's sweeps on groups of ranks: the richer solve beside the others, in case it is needed.

use super::assess::{self, Suspicions};
use super::finished::Finished;
use super::staffing::Staffing;
use crate::linear::Accuracy;
use crate::report::Loop;
use crate::sweep::{self, Attempt, Enrichment, Job, Meshes, Others, Phase, PrimalJournal};

/// What the sweeps of a loop and the verdict on them depend on.
#[derive(Clone, Copy)]
pub struct Brief<'b> {
    /// The rows of the loops before it.
    pub earlier: &'b [Loop],
    pub suspicions: &'b Suspicions<'b>,
    pub accuracy: Accuracy,
}

/// Stores as much of the loop as the groups can solve at once. Collective.
pub fn sweep(job: &Job, staffing: Staffing, brief: Brief) -> Attempt<()> {
    let index = brief.earlier.len();
    let Staffing { team, teams, beside } = staffing;
    log::debug!("loop {}: {teams} x {team} ranks sweep, and {beside} solve the richer problem", index + 1);
    let sizes = Vec::from_iter([staffing.main(), beside].into_iter().filter(|&size| size > 0));
    // What the first group waits for the second is the richer solve's time.
    let _phase = job.clock.enter(Phase::Estimate);
    sweep::in_groups(job, &sizes, |group, job| {
        if group > 0 {
            // A failure matters only if this solve is needed, and then the whole job meets it again.
            let _ = sweep::solve_richer_ahead(job, index, brief.accuracy);
            return Ok(Others::AreWanted);
        }
        let _phase = job.clock.enter(Phase::Other);
        let solution = PrimalJournal::open(job, index, Meshes::open(job, index)?)?;
        let finished = Finished::without_remainder(solution, brief.accuracy)?;
        if needs_richer_solve(&finished, brief) {
            return Ok(Others::AreWanted);
        }
        log::debug!("loop {} needs no richer solve", index + 1);
        Ok(Others::AreRecalled)
    })
}

fn needs_richer_solve(finished: &Finished, Brief { earlier, suspicions, accuracy }: Brief) -> bool {
    let assessments = assess::by_estimates(finished, earlier, suspicions, accuracy);
    let problem = finished.solution.job.problem;
    finished.needs_remainder() || assess::awaits_richer_solve(problem, &assessments, Enrichment::OneDegree)
}
