//! Which adjoint sweeps a loop runs, and whose estimate it trusts.
//!
//! A richer adjoint, linearized about a front that the mesh does not resolve, grows exponentially.
//! The plain adjoint is the discrete solution's true sensitivity, and both stand for the same
//! function, so their L1 norms over space and time have to agree.

use super::adjoint::{Purpose, sweep};
use super::adjoint_journal::AdjointJournal;
use super::job::Attempt;
use super::primal_journal::PrimalJournal;
use crate::case::Approach;
use crate::solve::Counts;
use crate::words::short;

/// The factor within which the norms agree.
const LARGEST_GROWTH: f64 = 1.5;

/// The estimate to go by, if there is one, and the cost of all sweeps. Collective.
pub fn estimate<'a>(solution: &mut PrimalJournal<'a>) -> Attempt<(Option<AdjointJournal<'a>>, Counts)> {
    let (job, case, scheme) = (solution.job, solution.case(), solution.scheme);
    if !scheme.estimates() {
        return Ok((None, Counts::default()));
    }
    if job.problem.equation.is_linear || !scheme.has_richer_adjoint() {
        let journal = sweep(solution, scheme, Purpose::Estimate)?;
        let counts = journal.counts();
        return Ok((Some(journal), counts));
    }
    let is_auto = case.estimator.approach == Approach::Auto;
    let has_fallback = is_auto && case.has_patches() && scheme.is_galerkin();
    let purpose = if has_fallback { Purpose::Estimate } else { Purpose::Measure };
    let plain = sweep(solution, scheme.with_plain_adjoint(), purpose)?;
    let whole = &plain.slab(0).norms;
    let has_outgrown = |number: usize, norms: &[f64]| is_hopeless(norms, &plain.slab(number).norms, whole);
    let purpose = if is_auto { Purpose::EstimateUnless(&has_outgrown) } else { Purpose::Estimate };
    let rich = sweep(solution, scheme, purpose)?;
    let counts = plain.counts() + rich.counts();

    let latest = rich.latest().expect("a sweep has a slab");
    let growth = growth(&latest.norms, whole);
    let extent = if growth > LARGEST_GROWTH {
        let bound = if latest.is_abandoned { "more than " } else { "" };
        let rounded = short(format!("{growth:.1e}").parse().unwrap_or(growth));
        format!("to {bound}{rounded} times the size of the adjoint in the primal space")
    } else if latest.is_abandoned {
        "until its solve fails".into()
    } else {
        return Ok((Some(rich), counts));
    };
    let (trusted, remedy) = if !is_auto {
        (
            Some(rich),
            "so its estimate and indicators cannot be trusted; refine the mesh, or use estimator.approach = \"auto\"",
        )
    } else if has_fallback {
        (Some(plain), "so this loop falls back to equal-low, which is stable but may underestimate the error")
    } else {
        (None, "and unrefined cells allow no equal-low estimate, so this loop has none and refinement is uniform")
    };
    job.warn(format!(
        "loop {}: the {} adjoint blows up, {extent}. It is linearized about a solution that the mesh does not resolve yet, {remedy}",
        solution.index + 1,
        scheme.name()
    ));
    Ok((trusted, counts))
}

/// Whether a sweep need not be finished, from its norms so far, the plain adjoint's over the same
/// slabs, and the plain adjoint's over all. Norms over few slabs differ more and get more slack.
fn is_hopeless(richer: &[f64], plain: &[f64], whole: &[f64]) -> bool {
    let mut fields = (0..richer.len()).filter(|&f| plain[f] > 0.0);
    fields.any(|f| richer[f] / plain[f] - 1.0 > (LARGEST_GROWTH - 1.0) * (whole[f] / plain[f]).sqrt())
}

/// The largest ratio of a field's norms.
fn growth(richer: &[f64], plain: &[f64]) -> f64 {
    (0..richer.len()).filter(|&f| plain[f] > 0.0).map(|f| richer[f] / plain[f]).fold(0.0, f64::max)
}
