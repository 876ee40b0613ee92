//! A loop whose sweeps are done.

use crate::error::Error;
use crate::forms::Problem;
use crate::goals::GoalValues;
use crate::linear::{Accuracy, Counts};
use crate::solve::is_unstable;
use crate::sweep::{self, AdjointJournal, Attempt, Enrichment, PrimalJournal, RicherChange};

/// What the summary, the frames and the next loop's plan are made from.
pub struct Finished<'a> {
    pub solution: PrimalJournal<'a>,
    /// By driving goal; none without an estimator.
    pub estimates: Vec<AdjointJournal<'a>>,
    /// Of all adjoint sweeps.
    pub adjoint_counts: Counts,
    /// Of a richer solve, by driving goal, where an estimate itself takes one.
    pub richer_changes: Option<Vec<RicherChange>>,
    pub goals: GoalValues,
}

impl<'a> Finished<'a> {
    /// Runs the loop's sweeps from where the store has them.
    ///
    /// An adjoint that had to be anchored shows that the error is too large for its linearization.
    /// It still says where the error is, and a richer solve says how large. Collective.
    pub fn sweep(solution: PrimalJournal<'a>, accuracy: Accuracy) -> Attempt<Self> {
        let mut finished = Self::without_remainder(solution, accuracy)?;
        if finished.needs_remainder() {
            let Self { solution, estimates, .. } = &mut finished;
            finished.richer_changes = Some(sweep::solve_richer(solution, estimates, accuracy, Enrichment::OneDegree)?);
        }
        Ok(finished)
    }

    /// The same, but for that richer solve. Collective.
    pub fn without_remainder(mut solution: PrimalJournal<'a>, accuracy: Accuracy) -> Attempt<Self> {
        sweep::solve(&mut solution, accuracy)?;
        let goals = solution.goals();
        let is_void = |&goal: &usize| !goals.targets[goal].margin.unwrap_or(goals.values[goal]).is_finite();
        if let Some(goal) = (0..goals.values.len()).find(is_void) {
            return Err(Error::failed(format!(
                "goals.{} is a mean over a place of no measure, such as the axis; use `point`",
                solution.case().goals[goal].name
            ))
            .into());
        }
        let (estimates, adjoint_counts) = sweep::estimate(&mut solution)?;
        Ok(Self { solution, estimates, adjoint_counts, richer_changes: None, goals })
    }

    pub fn needs_remainder(&self) -> bool {
        self.estimates.iter().any(|journal| needs_remainder(self.solution.job.problem, journal))
    }

    /// The richer solve that completes the estimate of the driving goal in this place, if it takes one.
    pub fn remainder_from(&self, driver: usize) -> Option<RicherChange> {
        let richer = self.richer_changes.as_ref()?[driver];
        needs_remainder(self.solution.job.problem, &self.estimates[driver]).then_some(richer)
    }

    /// Of a steady problem. Collective.
    pub fn is_unstable(&mut self) -> Attempt<bool> {
        let slab = self.solution.load(0)?;
        let problem = self.solution.job.problem;
        Ok(is_unstable(problem, self.solution.scheme.rules, &slab.primal.solved, &slab.primal.mesh, slab.interval)?)
    }
}

fn needs_remainder(problem: &Problem, journal: &AdjointJournal) -> bool {
    journal.is_anchored() && problem.rests_on_linearization(&problem.case.goals[journal.goal])
}
