//! Which adjoint sweeps a loop runs, and whose estimate it trusts.

use super::backward::{Pass, Sweep};
use super::forward::Solution;
use super::job::{Attempt, Job};
use super::meshes::Meshes;
use crate::case::Approach;
use crate::estimate;
use crate::solve::{Counts, short};

/// Estimates with the case's approach. On a nonlinear problem a richer adjoint is measured against
/// the plain one, which `auto` falls back to. Also returns the cost of all sweeps. Collective.
pub fn estimate<'a>(
    job: &'a Job<'a>,
    index: usize,
    meshes: &mut Meshes<'a>,
    solution: &mut Solution<'a>,
) -> Attempt<(Option<Pass<'a>>, Counts)> {
    let case = job.problem.case;
    let approach = estimate::preferred(case);
    if approach == Approach::None {
        return Ok((None, Counts::default()));
    }
    let mut sweep = Sweep { job, index, meshes, solution };
    if job.problem.equation.is_linear || approach == Approach::EqualLow {
        let pass = sweep.run(approach, true, None)?;
        let counts = pass.counts();
        return Ok((Some(pass), counts));
    }
    let is_auto = case.estimator.approach == Approach::Auto;
    let has_fallback = is_auto && estimate::has_patches(case) && approach != Approach::EqualHigh;
    let plain = sweep.run(Approach::EqualLow, has_fallback, None)?;
    let rich = sweep.run(approach, true, Some(&plain))?;
    let counts = plain.counts() + rich.counts();
    let last = rich.series.len() - 1;
    let growth = estimate::growth(&rich.series.record(last).norms, &plain.series.record(last).norms);
    log::debug!("loop {}: the richer adjoint is {growth:.2} times the plain one", index + 1);
    let extent = match (rich.series.record(last).is_abandoned, growth > estimate::LARGEST_GROWTH) {
        (false, false) => return Ok((Some(rich), counts)),
        (true, false) => "until its solve fails".into(),
        (is_abandoned, true) => format!(
            "to {}{} times the size of the adjoint in the primal space",
            if is_abandoned { "more than " } else { "" },
            short(format!("{growth:.1e}").parse().unwrap_or(growth))
        ),
    };
    let cause = format!(
        "loop {}: the {} adjoint blows up, {extent}. It is linearized about a solution that the mesh does not resolve yet",
        index + 1,
        approach.name()
    );
    let (pass, remedy) = match (is_auto, has_fallback) {
        (false, _) => (
            Some(rich),
            "so its estimate and indicators cannot be trusted; refine the mesh, or use estimator.approach = \"auto\"",
        ),
        (true, true) => {
            (Some(plain), "so this loop falls back to equal-low, which is stable but may underestimate the error")
        }
        (true, false) => {
            (None, "and unrefined cells allow no equal-low estimate, so this loop has none and refinement is uniform")
        }
    };
    job.warn(format!("{cause}, {remedy}"));
    Ok((pass, counts))
}
