//! A loop whose sweeps are done.

use crate::solve::Counts;
use crate::sweep::{AdjointJournal, PrimalJournal};

/// What the summary, the frames and the next loop's plan are made from.
pub struct Finished<'a> {
    pub solution: PrimalJournal<'a>,
    /// Nothing without an estimator.
    pub estimate: Option<AdjointJournal<'a>>,
    /// Of all adjoint sweeps.
    pub adjoint_counts: Counts,
}
