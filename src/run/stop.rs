//! Why no further loop can reach the tolerances, and what to do about it.

use super::bar::{Assessment, Doubt};
use super::shape;
use super::trend::{STALLED_LOOPS, has_stalled, idle_loops, is_open};
use crate::case::{Case, Goal, GoalKind, MOST_CELLS, MOST_SLABS, When};
use crate::mesh::MAX_LEVEL;
use crate::report::Loop;
use crate::sweep::FEW_UNKNOWNS;
use crate::words::{place, short};

/// An edge of a diffusion may take this many cells of a slab, or this many times those of the first mesh. Beyond that,
/// minutes go into what a mesh line would do in a second.
const MOST_EDGE_CELLS: f64 = 500.0;
const MOST_EDGE_GROWTH: f64 = 10.0;

/// A goal whose bar still holds zero after falling this many times, or after so many loops of a 16th each, may well be zero.
const FALLEN_IN_VAIN: f64 = 1e5;
const MOST_LOOPS_AT_ZERO: usize = 5;

/// It may also be tiny, so loops of few unknowns go on for as long as the bar falls, and for at least so many loops.
const LEAST_CHEAP_LOOPS_AT_ZERO: usize = 12;

/// Rounding of this share of the tolerance leaves the rest of the bar too little room, since it grows with refinement.
const ROUNDING_SHARE: f64 = 0.5;

/// Within this factor of the rounding term, further loops would improve the value by digits that are not to be had.
const ROUNDING_REACH: f64 = 1e3;

/// From the second idle loop on all cells and slabs of a small run are refined, so this many show that not even that helps.
const MOST_IDLE_LOOPS: usize = 5;

/// For a next loop that would be the same as the latest.
pub fn why_nothing_is_marked() -> String {
    format!(
        "the strategies in [adapt] mark nothing that would reduce the error further. It may lie in a direction whose strategy is \"none\", or in cells that were split {MAX_LEVEL} times: at a singular point, or at a layer that needs a graded mesh"
    )
}

/// For a run that has not converged: what may be wrong with each goal whose estimate has stopped falling.
pub fn stalled_goals(case: &Case, loops: &[Loop]) -> impl Iterator<Item = String> {
    case.driving_goals().filter_map(|goal| stall(loops, goal))
}

/// Why no further loop can reach the tolerances, and what to do about it. `finest_level` is that of the latest loop's cells.
pub fn obstacle(case: &Case, loops: &[Loop], assessments: &[Assessment], finest_level: u8) -> Option<String> {
    let last = loops.last()?;
    if last.cells_max << case.mesh.dimension > MOST_CELLS || 2 * last.slabs > MOST_SLABS {
        return Some(format!(
            "a further loop could exceed the limits of {MOST_CELLS} cells a slab and {MOST_SLABS} slabs"
        ));
    }
    let of_goal = |assessment: &Assessment| {
        let tolerance = assessment.tolerance?;
        if let Some(Doubt::Infinite(reason)) = &assessment.doubt {
            return Some(reason.clone());
        }
        let is_exhausted = finest_level == MAX_LEVEL || is_idle(loops, assessment.goal);
        zero_goal(loops, assessment, tolerance)
            .or_else(|| rounding(assessment, tolerance))
            .or_else(|| shape::obstacle(case, assessment, tolerance))
            .or_else(|| edge(case, loops, assessment, tolerance))
            .or_else(|| stall(loops, assessment.goal).filter(|_| is_exhausted))
    };
    assessments.iter().find_map(of_goal)
}

fn is_lost_in_rounding(assessment: &Assessment, tolerance: f64) -> bool {
    let rounding = assessment.rounding.sum();
    rounding > ROUNDING_SHARE * tolerance && assessment.sizes.sum() < ROUNDING_REACH * rounding
}

fn is_idle(loops: &[Loop], goal: &Goal) -> bool {
    idle_loops(loops, goal) >= MOST_IDLE_LOOPS
}

fn zero_goal(loops: &[Loop], assessment: &Assessment, tolerance: f64) -> Option<String> {
    let goal = assessment.goal;
    let name = &goal.name;
    // A first passage far within the first slab looks like zero for many loops, each of which refines little.
    if goal.tolerance.absolute.is_some() || matches!(goal.when, When::Reaches(_)) {
        return None;
    }
    let holds_zero = |row: &&Loop| row.bars.get(name).is_some_and(|&bar| bar >= row.goals[name].abs());
    let at_zero: Vec<&Loop> = loops.iter().rev().take_while(holds_zero).collect();
    let is_cheap = loops.last()?.dofs_total < FEW_UNKNOWNS && !is_lost_in_rounding(assessment, tolerance);
    let may_be_zero = if is_cheap {
        (at_zero.len() >= LEAST_CHEAP_LOOPS_AT_ZERO && has_stalled(loops, goal))
            || (at_zero.len() > MOST_IDLE_LOOPS && is_idle(loops, goal))
    } else {
        at_zero.len() > MOST_LOOPS_AT_ZERO || at_zero.last()?.bars[name] > FALLEN_IN_VAIN * assessment.width()
    };
    may_be_zero.then(|| {
        format!("goals.{name} may be zero, and then no relative tolerance is ever met; give it a `tolerance` too")
    })
}

fn rounding(assessment: &Assessment, tolerance: f64) -> Option<String> {
    if !is_lost_in_rounding(assessment, tolerance) {
        return None;
    }
    let name = &assessment.goal.name;
    let rounding = assessment.rounding;
    if let (When::Reaches(passage), Some(_)) = (assessment.goal.when, assessment.margin) {
        return Some(format!(
            "goals.{name} comes within rounding errors of {}, and may approach that level but never reach it; ask for one that it passes",
            short(passage.level)
        ));
    }
    let cause = if rounding.amplified > rounding.conditioning.max(rounding.evaluation) {
        "The equations amplify them, as chaotic or unstable ones do. Ask for an earlier time or"
    } else if rounding.conditioning > rounding.evaluation {
        "The equations are poorly conditioned, as under strong anisotropy, large contrasts, or long slabs on an insulated body. Ask for"
    } else if matches!(assessment.goal.kind, GoalKind::Flux(_)) {
        "The flux is a small difference of large terms. Measure it where the diffusion is lower, count the field from a nearer zero, or ask for"
    } else {
        "Ask for"
    };
    Some(format!(
        "rounding errors alone come to about {:.0e} in goals.{name}, and no refinement lowers them. {cause} a larger tolerance",
        rounding.sum()
    ))
}

fn edge(case: &Case, loops: &[Loop], assessment: &Assessment, tolerance: f64) -> Option<String> {
    // The bound falls like the cells' size, so in d dimensions the cells on the edge rise like its power 1 - d.
    let edges = assessment.edges;
    let cells = edges.cells as f64 * (edges.error / tolerance).powi(case.mesh.dimension as i32 - 1);
    let is_too_dear = cells > MOST_EDGE_CELLS.max(MOST_EDGE_GROWTH * case.first_cells() as f64);
    (loops.len() > 1 && edges.error > tolerance && is_too_dear).then(|| {
        format!(
            "fields.{}.diffusion jumps inside cells, as near {}, which may change goals.{} by {:.1e}. Refinement would need about {} cells along the jump to reach the tolerance. Put a mesh line on the jump, smooth it, or ask for a larger tolerance",
            case.fields[edges.field].name,
            place(&edges.point[..case.mesh.dimension]),
            assessment.goal.name,
            edges.error,
            short(format!("{cells:.0e}").parse().unwrap_or(cells))
        )
    })
}

/// For a goal that is not within its tolerance, and whose estimate has stopped falling.
fn stall(loops: &[Loop], goal: &Goal) -> Option<String> {
    let name = &goal.name;
    if !is_open(loops.last()?, goal)
        || loops.last()?.goals[name].is_nan()
        || !(has_stalled(loops, goal) || is_idle(loops, goal))
    {
        return None;
    }
    let latest = &loops[loops.len() - STALLED_LOOPS..];
    let changes: Vec<f64> = latest.windows(2).map(|pair| pair[1].goals[name] - pair[0].goals[name]).collect();
    let drifts = changes.iter().all(|change| change * changes[0] > 0.0);
    let cause = if goal.is_searched_for() {
        "Beside a jump of the initial value or of Dirichlet data an extreme overshoots on every mesh, and at a sharp corner a gradient is infinite. Leave such a place out with `on` or `during`, or smooth the jump"
    } else if drifts {
        "Its value moves the same way loop after loop, so it may be infinite, or converge very slowly at a singular point. Round sharp corners and smooth jumps of the data, or grade the mesh there"
    } else {
        "The solution may have a singular point, or features that are still far smaller than the cells and slabs"
    };
    Some(format!("the estimate of goals.{name} does not fall. {cause}"))
}
