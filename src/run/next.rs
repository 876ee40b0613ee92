//! What the next loop is to be, or why there is none.

use super::bar::{Assessment, Doubt};
use crate::adapt::Aim;
use crate::case::{Case, MOST_CELLS, MOST_SLABS, Strategy};
use crate::mesh::MAX_LEVEL;
use crate::report::Loop;
use crate::space_time::{Degrees, SpaceTime};
use crate::sweep::Layout;
use crate::words::{place, short};

/// The boldest reduction of the error that one loop of `auto` aims at, and its aim without a tolerance.
const BOLDEST_REDUCTION: f64 = 1.0 / 16.0;
const USUAL_REDUCTION: f64 = 1.0 / 4.0;

/// `auto` aims this far below the tolerance, since a near miss costs a whole loop.
const MARGIN: f64 = 0.6;

/// A safety factor above this shows that the error does not fall at the order of a smooth solution.
const ROUGH_SAFETY: f64 = 5.0;

/// A bar within this many tolerances is likely to be met by the next loop.
const NEAR: f64 = 100.0;

/// What one more degree is expected to divide its direction's error by.
const DEGREE_GAIN: f64 = 6.0;

/// Up to these degrees, one more pays once a direction's error is `WORTH_A_DEGREE` times the
/// tolerance; the last one pays from `WORTH_THE_LAST`.
const USUAL_DEGREES: Degrees = Degrees { space: 3, time: 2 };
const WORTH_A_DEGREE: f64 = 2.0;
const WORTH_THE_LAST: f64 = 3000.0;

/// The degree in space stays if one more would give a slab in 3D more nodes than this.
const MOST_NODES_IN_3D: u64 = 200_000;

/// An edge of a diffusion may take this many cells of a slab, or ten times those of the first mesh.
const MOST_EDGE_CELLS: f64 = 500.0;

/// The next loop's layout, and what its refinement aims at. `is_free` says which degrees may change.
pub fn aim(
    case: &Case,
    layout: &Layout,
    is_free: SpaceTime<bool>,
    row: &Loop,
    assessment: Option<&Assessment>,
) -> (Layout, Option<Aim>) {
    let mut next = layout.clone();
    let (Some(assessment), Some(estimate)) = (assessment, row.estimate) else { return (next, None) };
    // An anchored estimate's parts are too uncertain for a small one to switch its direction off.
    let parts = match estimate.remainder {
        Some(_) => assessment.sizes,
        None => SpaceTime { space: estimate.space.abs(), time: estimate.time.abs() },
    };
    let Some(tolerance) = case.adapt.tolerance else {
        return (
            next,
            Some(Aim { parts, sizes: parts, gains: SpaceTime::both(1.0), reduction: USUAL_REDUCTION, is_rough: false }),
        );
    };
    next.is_guarded = true;
    if assessment.is_blind() {
        next.floor = (layout.floor + 1).min(MAX_LEVEL - case.refine);
    }
    let in_bar = assessment.sizes.map(|size| assessment.safety * size);
    let rises = |degree: usize, usual: usize, error: f64| {
        (degree < usual && error > WORTH_A_DEGREE * tolerance)
            || (degree == usual && error > WORTH_THE_LAST * tolerance)
    };
    let is_adaptive =
        is_free.zip_with(case.adapt.strategies, |is_free, strategy| is_free && strategy == Strategy::Auto);
    let is_affordable =
        case.mesh.dimension < 3 || row.cells_max * (layout.degrees.space as u64 + 1).pow(3) <= MOST_NODES_IN_3D;
    let mut gains = SpaceTime::both(1.0);
    if is_adaptive.space
        && is_affordable
        && assessment.edges.error < in_bar.space
        && rises(layout.degrees.space, USUAL_DEGREES.space, in_bar.space)
    {
        next.degrees.space += 1;
        gains.space = DEGREE_GAIN;
    }
    if is_adaptive.time && rises(layout.degrees.time, USUAL_DEGREES.time, in_bar.time) {
        next.degrees.time += 1;
        gains.time = DEGREE_GAIN;
    }
    let is_rough = assessment.safety > ROUGH_SAFETY;
    let sizes = assessment.sizes + SpaceTime { space: assessment.edges.error / assessment.safety, time: 0.0 };
    let after_rise = sizes.zip_with(gains, |size, gain| size / gain).sum() / sizes.sum().max(f64::MIN_POSITIVE);
    let reduction = (MARGIN * tolerance / (after_rise * assessment.width())).clamp(BOLDEST_REDUCTION, 1.0);
    let mut aim = Aim { parts, sizes, gains, reduction, is_rough };
    // A direction whose estimate has yet to be seen falling is refined, however small that estimate is.
    let is_due = assessment.is_unconfirmed.zip_with(gains, |is_unconfirmed, gain| is_unconfirmed && gain == 1.0);
    if is_due != SpaceTime::both(false) && assessment.width() < NEAR * tolerance {
        let raised = |errors: SpaceTime<f64>, total: f64| {
            errors.zip_with(is_due, |error, is_due| if is_due { total } else { error })
        };
        aim.sizes = raised(sizes, sizes.zip_with(gains, |size, gain| size / gain).sum());
        aim.parts = raised(parts, parts.sum());
        aim.reduction = reduction.min(USUAL_REDUCTION);
    }
    (next, Some(aim))
}

/// Whether the next loop starts again from the case's first mesh, refined until it shows the data.
pub fn starts_afresh(case: &Case, assessment: Option<&Assessment>) -> bool {
    case.adapt.tolerance.is_some()
        && assessment.is_some_and(|assessment| matches!(assessment.doubt, Some(Doubt::Hidden(_))))
}

/// Why no further loop can reach the tolerance, and what to do about it.
pub fn obstacle(case: &Case, loops: &[Loop], assessment: Option<&Assessment>) -> Option<String> {
    let last = loops.last()?;
    if last.cells_max << case.mesh.dimension > MOST_CELLS || 2 * last.slabs > MOST_SLABS {
        return Some(format!(
            "a further loop could exceed the limits of {MOST_CELLS} cells a slab and {MOST_SLABS} slabs"
        ));
    }
    let (tolerance, assessment) = (case.adapt.tolerance?, assessment?);
    if assessment.rounding > tolerance && assessment.sizes.sum() < 1e3 * assessment.rounding {
        return Some(format!(
            "rounding errors alone come to about {:.0e}, and no refinement lowers them; ask for a larger adapt.tolerance",
            assessment.rounding
        ));
    }
    // The bound falls like the cells' size, so in d dimensions the cells on the edge rise like its power 1 - d.
    let edges = assessment.edges;
    let cells = edges.cells as f64 * (edges.error / tolerance).powi(case.mesh.dimension as i32 - 1);
    if loops.len() > 1 && edges.error > tolerance && cells > MOST_EDGE_CELLS.max(10.0 * case.first_cells() as f64) {
        return Some(format!(
            "fields.{}.diffusion jumps inside cells, as near {}, which may change the goal by {:.1e}. Refinement would need about {} cells along the jump to reach the tolerance. Put a mesh line on the jump, smooth it, or ask for a larger adapt.tolerance",
            case.fields[edges.field].name,
            place(&edges.point[..case.mesh.dimension]),
            edges.error,
            short(format!("{cells:.0e}").parse().unwrap_or(cells))
        ));
    }
    None
}
