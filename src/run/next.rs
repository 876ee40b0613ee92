//! What the next loop is to be.

use super::bar::{Assessment, Doubt};
use super::blind::is_blind;
use super::shape::without_shape;
use super::trend;
use crate::adapt::Aim;
use crate::case::{Case, Strategy};
use crate::mesh::MAX_LEVEL;
use crate::report::Loop;
use crate::space_time::{Degrees, SpaceTime};
use crate::sweep::{FEW_UNKNOWNS, LoopSetup};

/// The boldest reduction of the error that one loop of `auto` aims at: one level of cG(2) everywhere. Indicators do not
/// predict much farther.
const BOLDEST_REDUCTION: f64 = 1.0 / 16.0;

/// Its aim without a tolerance: one level of cG(1) everywhere.
const USUAL_REDUCTION: f64 = 1.0 / 4.0;

/// It goes this far if that may end the run, since a further loop would cost more than all before it.
const FINAL_REDUCTION: f64 = 1.0 / 64.0;

/// `auto` aims this far below the tolerance, since a near miss costs a whole loop, and its predictions are off by a third.
const MARGIN: f64 = 0.6;

/// A size of this many times what was aimed at is more than a poor prediction: the orders of a smooth solution do not hold yet.
const PREASYMPTOTIC_SHORTFALL: f64 = 3.0;

/// A safety factor above this means estimates of under half their errors, which a smooth solution does not give.
const ROUGH_SAFETY: f64 = 5.0;

/// A bar within this many tolerances is likely to be met by the next loop: the margin over the final reduction is 38.
const NEAR: f64 = 100.0;

/// What one more degree is expected to divide its direction's error by. A smooth solution gains far more; too little
/// only refines somewhat more than needed.
const DEGREE_GAIN: f64 = 6.0;

/// Up to these degrees, one more is cheaper than refinement as soon as a direction's error is `WORTH_A_DEGREE` times the
/// tolerance. The last one costs several times as much a cell, and pays only where two more loops would be needed.
const USUAL_DEGREES: Degrees = Degrees { space: 3, time: 2 };
const WORTH_A_DEGREE: f64 = 2.0;
const WORTH_THE_LAST: f64 = 3000.0;

/// The degree in space stays if one more would give a slab in 3D more nodes than this. It more than doubles all cells'
/// nodes, where refinement would add them only where they are needed.
const MOST_NODES_IN_3D: u64 = 200_000;

/// Keeps the weight of a goal without any error finite.
const LEAST_ERROR: f64 = 1e-100;

/// What the next loop is to be.
pub struct Step {
    pub setup: LoopSetup,
    /// Nothing without an estimate.
    pub aim: Option<Aim>,
    /// By driving goal, the factor with which its indicators add up to those that the aim speaks of.
    pub weights: Vec<f64>,
}

/// `is_free` says which degrees may change.
pub fn step(
    case: &Case,
    setup: &LoopSetup,
    is_free: SpaceTime<bool>,
    loops: &[Loop],
    assessments: &[Assessment],
) -> Step {
    let mut next = setup.clone();
    let is_misled = assessments.iter().any(|one| is_blind(case, loops, one));
    let assessments = &Vec::from_iter(assessments.iter().map(tightened_for_sensitivities));
    let mut gains = SpaceTime::both(1.0);
    if case.adapt.has_tolerance {
        next.is_guarded = true;
        if is_misled {
            next.floor = (setup.floor + 1).min(MAX_LEVEL - case.refine);
        }
        let wanted = assessments.iter().map(|one| wants_degrees(case, setup.degrees, loops, one));
        let wanted = wanted.fold(SpaceTime::both(false), |any, one| any.zip_with(one, |a, b| a || b));
        let is_adaptive =
            is_free.zip_with(case.adapt.strategies, |is_free, strategy| is_free && strategy == Strategy::Auto);
        let rises = wanted.zip_with(is_adaptive, |is_wanted, is_adaptive| is_wanted && is_adaptive);
        next.degrees += rises.map(usize::from);
        gains = rises.map(|rises| if rises { DEGREE_GAIN } else { 1.0 });
    }
    let aims: Vec<Aim> = assessments.iter().map(|one| aim(one, gains, loops)).collect();
    // Each goal counts in units of the bar that this loop aims at; if none has a tolerance, in units of its own error.
    let weight = |one: &Assessment| match (one.tolerance, case.adapt.has_tolerance) {
        _ if assessments.len() == 1 => 1.0,
        (Some(tolerance), _) => one.safety / aimed_bar(one, tolerance, gains).max(LEAST_ERROR),
        (None, true) => 0.0,
        (None, false) => 1.0 / one.sizes.sum().max(LEAST_ERROR),
    };
    let weights: Vec<f64> = assessments.iter().map(weight).collect();
    Step { setup: next, aim: Aim::blend(&aims, &weights), weights }
}

/// A sensitivity's error mostly comes from where the goal's does, so the goal's bar has to fall as far as the sensitivity's.
/// The shape's part is left out.
fn tightened_for_sensitivities<'a>(assessment: &Assessment<'a>) -> Assessment<'a> {
    let excess = assessment.sensitivity_excess().filter(|_| !assessment.is_noise());
    let assessment = &without_shape(assessment);
    let tolerance = excess.map(|excess| assessment.width() / excess.min(MARGIN / FINAL_REDUCTION));
    Assessment { tolerance: tolerance.or(assessment.tolerance), ..assessment.clone() }
}

/// The bar that the next loop is to give a goal. One whose estimate has to be seen falling needs that, however loose its tolerance.
fn aimed_bar(assessment: &Assessment, tolerance: f64, gains: SpaceTime<f64>) -> f64 {
    let wanted = MARGIN * tolerance;
    let width = assessment.width();
    let usual = wanted.max(attempted(wanted / width, assessment) * width);
    let is_due = due_directions(assessment, gains) != SpaceTime::both(false);
    if is_due { usual.min(USUAL_REDUCTION * assessment.width()) } else { usual }
}

/// Whether the latest loop was to gain much at equal degrees, and its size in space has hardly fallen.
fn is_preasymptotic(loops: &[Loop], assessment: &Assessment) -> bool {
    let ([.., before, latest], Some(tolerance)) = (loops, assessment.tolerance) else { return false };
    let Some(then) = before.evidence.get(&assessment.goal.name) else { return false };
    let aimed = (MARGIN * tolerance / (then.width() - then.shape)).max(BOLDEST_REDUCTION) * then.size.sum();
    before.degrees == latest.degrees && assessment.sizes.space > PREASYMPTOTIC_SHORTFALL * aimed
}

/// The reduction that one loop aims at, of that which is `needed`.
fn attempted(needed: f64, assessment: &Assessment) -> f64 {
    let may_end = needed >= FINAL_REDUCTION && needed / MARGIN >= assessment.steepest_fall;
    if may_end { needed } else { needed.max(BOLDEST_REDUCTION) }
}

/// Those whose estimate has yet to be seen falling, and in which no higher degree will show that.
fn due_directions(assessment: &Assessment, gains: SpaceTime<f64>) -> SpaceTime<bool> {
    assessment.is_unconfirmed.zip_with(gains, |is_unconfirmed, gain| is_unconfirmed && gain == 1.0)
}

/// In which directions one more degree pays for a goal: where its error is far from the tolerance, or where refinement has
/// failed to show that the estimate falls.
fn wants_degrees(case: &Case, degrees: Degrees, loops: &[Loop], assessment: &Assessment) -> SpaceTime<bool> {
    let (Some(tolerance), Some(row)) = (assessment.tolerance, loops.last()) else { return SpaceTime::both(false) };
    let in_bar = assessment.sizes.map(|size| assessment.safety * size);
    let is_idle = trend::idle_loops(loops, assessment.goal) > 0;
    let is_stuck = assessment.is_unconfirmed.map(|is_unconfirmed| is_unconfirmed && is_idle);
    let pays = |degree: usize, usual: usize, error: f64, is_stuck: bool| {
        (degree < usual && (is_stuck || error > WORTH_A_DEGREE * tolerance))
            || (degree == usual && error > WORTH_THE_LAST * tolerance)
    };
    let reference = case.mesh.reference();
    let nodes = row.cells_max * (degrees.space as u64 + 1).pow(3) / reference.cells_a_vertex() as u64;
    // Linear tetrahedra are so poor that refining them costs more than the second degree, on a mesh of any size.
    let is_affordable =
        reference.dimension < 3 || nodes <= MOST_NODES_IN_3D || (reference.is_simplex() && degrees.space == 1);
    SpaceTime {
        space: is_affordable
            && assessment.edges.error < in_bar.space
            && pays(degrees.space, USUAL_DEGREES.space, in_bar.space, is_stuck.space),
        time: pays(degrees.time, USUAL_DEGREES.time, in_bar.time, is_stuck.time),
    }
}

/// What one goal asks of the next mesh, besides the `gains` of higher degrees.
fn aim(assessment: &Assessment, gains: SpaceTime<f64>, loops: &[Loop]) -> Aim {
    let Assessment { estimate, tolerance, .. } = *assessment;
    // An anchored estimate's parts are too uncertain for a small one to switch its direction off.
    let parts = match estimate.remainder {
        None if !assessment.goal.is_traced() => SpaceTime { space: estimate.space.abs(), time: estimate.time.abs() },
        _ => assessment.sizes,
    };
    let usual = Aim { gains, tolerance, ..Aim::plain(parts, USUAL_REDUCTION) };
    let Some(tolerance) = tolerance else { return usual };
    let sizes = assessment.sizes + SpaceTime { space: assessment.edges.error / assessment.safety, time: 0.0 };
    let remaining = sizes.zip_with(gains, |size, gain| size / gain).sum();
    let after_rise = remaining / sizes.sum().max(f64::MIN_POSITIVE);
    let needed = MARGIN * tolerance / (after_rise * assessment.width());
    let reduction = if needed.is_nan() { 1.0 } else { attempted(needed, assessment).min(1.0) };
    let has_kinks_in_time = assessment.safety > ROUGH_SAFETY;
    let is_preasymptotic = is_preasymptotic(loops, assessment);
    let mut aim = Aim { sizes, reduction, has_kinks_in_time, is_preasymptotic, ..usual };
    // A direction whose estimate has yet to be seen falling is refined, however small that estimate is. While loops are cheap it
    // counts as much as all of the error, which is the surest way. In a dear one, halving each slab once has to do.
    let mut is_due = due_directions(assessment, gains);
    let is_near = assessment.width() < NEAR * tolerance;
    if is_near && is_due.time && loops.last().is_some_and(|row| row.dofs_total > FEW_UNKNOWNS) {
        aim.halves_all_slabs = true;
        is_due.time = false;
    }
    if is_near && is_due != SpaceTime::both(false) {
        let raised = |errors: SpaceTime<f64>, total: f64| {
            errors.zip_with(is_due, |error, is_due| if is_due { total } else { error })
        };
        aim.sizes = raised(sizes, remaining);
        aim.parts = raised(parts, parts.sum());
        aim.reduction = reduction.min(USUAL_REDUCTION);
    }
    aim
}

/// Whether the next loop starts again from the case's first mesh, refined until it shows the data.
pub fn starts_afresh(case: &Case, assessments: &[Assessment]) -> bool {
    case.adapt.has_tolerance && assessments.iter().any(|one| matches!(one.doubt, Some(Doubt::Hidden(_))))
}
