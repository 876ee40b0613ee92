//! Whether a goal's indicators fail to show where its error is. The next loop then refines all of the coarsest cells and slabs.
//!
//! There are two ways to learn that: a richer solve finds an error that they do not show, or following them does not help.

use super::bar::{Assessment, Doubt};
use super::{sensitivity, trend};
use crate::case::{Case, When};
use crate::report::Loop;
use crate::sweep::{FEW_UNKNOWNS, RicherChange};

/// A richer solve that changes the goal by this many times the estimate's size shows that the estimate is blind. Estimates
/// of unresolved fronts are off by up to some tens, and still mark the right cells.
const LARGEST_SURPRISE: f64 = 300.0;

/// Likewise for a rival peak or crossing that counts this many times the rest, since the adjoint does not look there at all.
const LARGEST_RIVAL: f64 = 1.5;

/// A loop that aims at a sensitivity gains at least this, if the goal's indicators show the way.
const HELPED: f64 = 0.5;

/// One idle loop may have tightened the solves, or served another goal.
const IDLE_LOOPS: usize = 2;

/// `loops` end with the assessed one.
pub fn is_blind(case: &Case, loops: &[Loop], assessment: &Assessment) -> bool {
    is_contradicted(assessment) || is_followed_in_vain(case, loops, assessment)
}

/// Whether the richer solve has found an error, of the solution, the goal or a sensitivity, far beyond what they show.
fn is_contradicted(assessment: &Assessment) -> bool {
    let size = assessment.sizes.sum();
    let surprises = |RicherChange { change, rival, .. }| {
        change.abs() > LARGEST_SURPRISE * size || rival > LARGEST_RIVAL * change.abs().max(size)
    };
    matches!(assessment.doubt, Some(Doubt::Branch))
        || (!assessment.is_within() && assessment.richer.is_some_and(surprises))
        || (assessment.sensitivity_excess().is_some() && assessment.is_noise())
}

/// Whether refining by them only moves the error on: to the next slab that is still coarse, for a first passage to the next
/// ripple, or into a sensitivity.
fn is_followed_in_vain(case: &Case, loops: &[Loop], assessment: &Assessment) -> bool {
    let (Some((row, earlier)), Some(tolerance)) = (loops.split_last(), assessment.tolerance) else { return false };
    let goal = assessment.goal;
    if let Some(excess) = assessment.sensitivity_excess() {
        let before = earlier.iter().rev().find_map(|row| sensitivity::excess_in(case, row, goal, tolerance));
        return before.is_some_and(|before| excess > HELPED * before);
    }
    let is_open_passage =
        matches!(goal.when, When::Reaches(_)) && trend::is_open(row, goal) && assessment.margin.is_none();
    let is_in_vain =
        trend::idle_loops(loops, goal) >= IDLE_LOOPS || (is_open_passage && trend::has_stalled(loops, goal));
    // That is a guess, and refining everything is worth it only while loops are cheap.
    is_in_vain && row.dofs_total < FEW_UNKNOWNS
}
