//! A loop whose sweeps are done.

use crate::case::NewtonSettings;
use crate::error::Error;
use crate::solve::Counts;
use crate::sweep::{self, AdjointJournal, Attempt, PrimalJournal, Testimony};

/// What the summary, the frames and the next loop's plan are made from.
pub struct Finished<'a> {
    pub solution: PrimalJournal<'a>,
    /// Nothing without an estimator.
    pub estimate: Option<AdjointJournal<'a>>,
    /// Of all adjoint sweeps.
    pub adjoint_counts: Counts,
    /// Of a richer solve, where the estimate itself takes one.
    pub testimony: Option<Testimony>,
}

impl<'a> Finished<'a> {
    /// Runs the loop's sweeps from where the store has them.
    ///
    /// An adjoint that had to be anchored shows that the error is too large for its linearization.
    /// It still says where the error is, and a richer solve says how large. Collective.
    pub fn sweep(mut solution: PrimalJournal<'a>, newton: NewtonSettings) -> Attempt<Self> {
        sweep::solve(&mut solution, newton)?;
        let values = solution.goals().values;
        if let Some((goal, _)) = solution.case().goals.iter().zip(values).find(|(_, value)| !value.is_finite()) {
            return Err(Error::failed(format!(
                "goals.{} is a mean over a place of no measure, such as the axis; use `point`",
                goal.name
            ))
            .into());
        }
        let (estimate, adjoint_counts) = sweep::estimate(&mut solution)?;
        let mut testimony = None;
        if let Some(journal) = &estimate
            && journal.is_anchored()
            && solution.job.problem.rests_on_linearization()
        {
            testimony = Some(sweep::consult(&mut solution, journal, newton)?);
        }
        Ok(Self { solution, estimate, adjoint_counts, testimony })
    }
}
