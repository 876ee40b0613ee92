//! Sums a loop's slabs into its row of the summary.

use super::finished::Finished;
use crate::case::EstimatorForm;
use crate::parallel::peak_memory_mb;
use crate::report::{DataTerms, ElementDegrees, Estimate, Loop, Parts};
use crate::space_time::SpaceTime;
use crate::sweep::{AdjointJournal, Testimony};

/// Collective.
pub fn summarize(finished: &Finished) -> Loop {
    let solution = &finished.solution;
    let (job, case, slabs) = (solution.job, solution.case(), solution.slabs());
    let cells = (0..solution.len()).map(|number| solution.cells(number));
    let goals = solution.goals();
    let estimate = finished.estimate.as_ref().map(|journal| estimate_of(journal, finished.testimony));
    let counts = slabs.clone().fold(finished.adjoint_counts, |sum, solved| sum + solved.counts);
    let largest_loads: u64 = slabs.clone().map(|solved| solved.distribution.cells).sum();
    let mean_loads: f64 =
        slabs.clone().zip(cells.clone()).map(|(solved, cells)| cells as f64 / solved.ranks as f64).sum();
    let largest = (0..solution.len()).max_by_key(|&number| solution.cells(number)).expect("a loop has a slab");
    // The true value of an L2 error is zero, so its estimate is taken away from it.
    let sign = if case.driving_goal().is_l2_error { -1.0 } else { 1.0 };
    let over_error = |value: f64| Some(value / goals.error?).filter(|ratio| ratio.is_finite());
    let magnitude = finished.estimate.as_ref().map(|journal| journal.sums().magnitude);
    Loop {
        slabs: slabs.len(),
        cells_max: solution.cells(largest),
        cells_total: cells.sum(),
        dofs_total: slabs.clone().map(|solved| solved.unknowns).sum(),
        goals: case.goals.iter().map(|goal| goal.name.clone()).zip(goals.values.iter().copied()).collect(),
        error: goals.error,
        estimate,
        estimates: estimate.iter().map(|estimate| (case.driving_goal().name.clone(), estimate.total)).collect(),
        bars: Default::default(),
        evidence: None,
        degrees: Some(ElementDegrees { space: solution.scheme.nominal.space, time: solution.scheme.nominal.time }),
        approach: finished.estimate.as_ref().map(|journal| journal.scheme.name().into()),
        corrected: estimate.map(|estimate| goals.values[case.estimator.goal] + sign * estimate.total),
        effectivity: estimate.and_then(|estimate| over_error(estimate.total)),
        indicator_index: magnitude.and_then(over_error).map(f64::abs),
        newton_steps: slabs.clone().map(|solved| solved.newton_steps).sum(),
        factorizations: counts.factorizations,
        linear_iterations: counts.iterations,
        ranks_used: slabs.map(|solved| solved.ranks).max().unwrap_or(0),
        imbalance: largest_loads as f64 / mean_loads,
        peak_memory_mb: job.problem.comm.max_of(peak_memory_mb()),
        distribution: solution.slab(largest).distribution,
        mesh_checksum: format!("{:016x}", solution.meshes.checksum(solution.placed())),
        seconds: job.clock.read(),
    }
}

fn estimate_of(journal: &AdjointJournal, testimony: Option<Testimony>) -> Estimate {
    let (scheme, sums) = (&journal.scheme, journal.sums());
    let parts = |pair: SpaceTime<f64>| match scheme.form {
        EstimatorForm::Split => Parts { time: pair.time, space: pair.space },
        EstimatorForm::Joint => Parts { time: 0.5 * pair.sum(), space: 0.5 * pair.sum() },
    };
    let (Parts { mut time, mut space }, data) = (parts(sums.estimate(scheme)), parts(sums.data_terms()));
    let remainder = testimony.map(|testimony| testimony.change - (time + space));
    if let Some(remainder) = remainder {
        let in_time = remainder * time.abs() / (time.abs() + space.abs()).max(f64::MIN_POSITIVE);
        time += in_time;
        space += remainder - in_time;
    }
    Estimate {
        total: time + space,
        time,
        space,
        remainder,
        primal: (scheme.primal_share > 0.0).then(|| parts(sums.primal)),
        adjoint: (scheme.adjoint_share() > 0.0).then(|| parts(sums.adjoint)),
        data: scheme.has_data_terms.then(|| DataTerms {
            time: data.time,
            space: data.space,
            quadrature: sums.quadrature.sum(),
            initial: sums.initial,
            dirichlet: sums.dirichlet.sum(),
            newton: sums.newton,
        }),
    }
}
