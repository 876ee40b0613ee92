//! Whether the latest loops have brought a goal nearer to its tolerance.

use super::bar::tolerance_met_in;
use crate::case::Goal;
use crate::report::Loop;

/// An estimate that has not halved over so many loops has stalled: the slowest usual rate halves it in two.
pub const STALLED_LOOPS: usize = 5;

/// A loop is idle if it changes both the goal and its estimate by less than this share of that estimate. Even at a
/// singular point, a level of refinement changes the goal by more.
const IDLE_CHANGE: f64 = 0.2;

/// A slab that closes in on a much shorter transient doubles the goal's change with each halving. So a change of this many
/// times the one before is progress, however small, unless it is below this share of the estimate and so may be rounding.
const PACE: f64 = 1.2;
const LEAST_CHANGE: f64 = 1e-7;

/// Whether the latest loops have not halved a goal's size.
pub fn has_stalled(loops: &[Loop], goal: &Goal) -> bool {
    let size = |row: &Loop| row.evidence.get(&goal.name).map(|evidence| evidence.size.sum());
    let sizes: Vec<f64> = loops.iter().rev().take(STALLED_LOOPS).filter_map(size).collect();
    sizes.len() == STALLED_LOOPS && sizes[0] >= 0.5 * sizes[STALLED_LOOPS - 1]
}

/// Whether a row leaves a goal with a tolerance without a bar, or with too wide a one.
pub fn is_open(row: &Loop, goal: &Goal) -> bool {
    goal.tolerance.is_given() && row.evidence.contains_key(&goal.name) && tolerance_met_in(row, goal).is_none()
}

/// How many of the latest loops in a row have left an open goal and its estimate as they were.
pub fn idle_loops(loops: &[Loop], goal: &Goal) -> usize {
    let error = |row: &Loop| row.evidence.get(&goal.name).map(|evidence| evidence.shown_error() + evidence.edges);
    let change = |index: usize| (loops[index].goals[&goal.name] - loops[index - 1].goals[&goal.name]).abs();
    let is_idle = |&index: &usize| {
        let (Some(before), Some(after)) = (error(&loops[index - 1]), error(&loops[index])) else { return false };
        let is_level = change(index) < IDLE_CHANGE * after && (after - before).abs() < IDLE_CHANGE * after;
        let gathers_pace = index > 1 && change(index) > (PACE * change(index - 1)).max(LEAST_CHANGE * after);
        is_open(&loops[index - 1], goal) && is_open(&loops[index], goal) && is_level && !gathers_pace
    };
    (1..loops.len()).rev().take_while(is_idle).count()
}
