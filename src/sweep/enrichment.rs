//! How many more degrees a richer solve has than its loop.
//!
//! An estimate measures what one more degree adds. On a single cell or slab that may be nothing, by symmetry or by chance,
//! while the error is large. Where few of them carry the goal, one such is enough to spoil the bar; and there a solve with two
//! more degrees is cheap.

use crate::estimate::Scheme;
use crate::forms::Problem;
use crate::report::{ElementDegrees, Loop};
use crate::space_time::Degrees;

/// A solve of up to so many unknowns, over all its slabs, takes a second or two at most.
pub const FEW_UNKNOWNS: u64 = 100_000;

/// The memory forecast does not count a solve with two more degrees, so its slabs stay this small. Even in 3D their matrix
/// then has under ten million entries.
const MOST_UNKNOWNS_A_SLAB: u64 = 25_000;

/// Where the solution passes a jump or a kink of its equation, a higher degree errs as the lower one
/// does. So the richer solve then cuts each slab into this many, which at first order leaves a quarter of that error.
const ROUGH_RICHER_PARTS: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Enrichment {
    /// Shows what an estimate has lost by its linearization, and for a linear problem only repeats it.
    OneDegree,
    /// Also shows what an estimate is blind to.
    TwoDegrees,
}

impl Enrichment {
    /// The most that the loop of this row can afford.
    pub fn affordable(problem: &Problem, row: &Loop) -> Self {
        let Some(ElementDegrees { space, time }) = row.degrees else { return Self::OneDegree };
        Self::affordable_on(problem, Degrees { space, time }, row.cells_max, row.cells_total)
    }

    /// The same from a loop's degrees, and its cells on the largest slab and on all.
    pub fn affordable_on(problem: &Problem, degrees: Degrees, cells_max: u64, cells_total: u64) -> Self {
        let richest = Self::TwoDegrees.of(Scheme::new(problem, degrees)).nominal;
        let per_cell = problem.unknowns_per_cell(richest) as u64;
        let is_quick = cells_total * parts_of_a_richer_slab(problem) * per_cell <= FEW_UNKNOWNS;
        if is_quick && cells_max * per_cell <= MOST_UNKNOWNS_A_SLAB { Self::TwoDegrees } else { Self::OneDegree }
    }

    /// The richer solve beside a loop of this scheme.
    pub fn of(self, scheme: Scheme) -> Scheme {
        scheme.richer(match self {
            Self::OneDegree => 1,
            Self::TwoDegrees => 2,
        })
    }
}

/// Into how many a richer solve cuts each of the loop's slabs.
pub fn parts_of_a_richer_slab(problem: &Problem) -> u64 {
    if problem.equation.traits.is_rough() && !problem.case.time.is_steady { ROUGH_RICHER_PARTS } else { 1 }
}
