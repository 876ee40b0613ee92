//! Sums a loop's slabs into its row of the summary.

use super::job::Job;
use super::refine::Finished;
use crate::case::{Case, EstimatorForm, Residual};
use crate::estimate::Contributions;
use crate::parallel::peak_memory_mb;
use crate::report::{DataTerms, Estimate, Loop, Parts};
use crate::solve::Counts;

/// Collective.
pub fn summarize(job: &Job, finished: &Finished, adjoint_counts: Counts) -> Loop {
    let (case, slabs) = (job.problem.case, finished.solution.series.records());
    let cells = slabs.clone().map(|solved| finished.meshes.cells(solved.mesh));
    let goals = finished.solution.goals();
    let sums = finished
        .pass
        .as_ref()
        .map(|pass| pass.series.records().fold(Contributions::default(), |sum, slab| sum.plus(slab.sums)));
    let estimate = sums.map(|sums| estimate_of(case, &sums));
    let counts = slabs.clone().fold(adjoint_counts, |sum, solved| sum + solved.counts);
    let largest_loads: u64 = slabs.clone().map(|solved| solved.distribution.cells).sum();
    let mean_loads: f64 =
        slabs.clone().zip(cells.clone()).map(|(solved, cells)| cells as f64 / solved.ranks as f64).sum();
    let mut memory = [peak_memory_mb()];
    job.problem.comm.max(&mut memory);
    // The true value of an L2 error is zero, so its estimate is taken away from it.
    let sign = if case.goals[case.estimator.goal].is_l2_error { -1.0 } else { 1.0 };
    let over_error = |value: Option<f64>| {
        value.zip(goals.error).map(|(value, error)| value / error).filter(|ratio| ratio.is_finite())
    };
    Loop {
        slabs: slabs.len(),
        cells_max: cells.clone().max().unwrap_or(0),
        cells_total: cells.clone().sum(),
        dofs_total: slabs.clone().map(|solved| solved.unknowns).sum(),
        goals: case.goals.iter().map(|goal| goal.name.clone()).zip(goals.values.iter().copied()).collect(),
        error: goals.error,
        estimate,
        approach: finished.pass.as_ref().map(|pass| pass.approach.name().into()),
        corrected: estimate.map(|estimate| goals.values[case.estimator.goal] + sign * estimate.total),
        effectivity: over_error(estimate.map(|estimate| estimate.total)),
        indicator_index: over_error(sums.map(|sums| sums.magnitude)).map(f64::abs),
        newton_steps: slabs.clone().map(|solved| solved.newton_steps).sum(),
        factorizations: counts.factorizations,
        linear_iterations: counts.iterations,
        ranks_used: slabs.clone().map(|solved| solved.ranks).max().unwrap_or(0),
        imbalance: largest_loads as f64 / mean_loads,
        peak_memory_mb: memory[0],
        distribution: slabs
            .clone()
            .zip(cells)
            .max_by_key(|(_, cells)| *cells)
            .map(|(solved, _)| solved.distribution)
            .unwrap_or_default(),
        mesh_checksum: format!("{:016x}", finished.meshes.checksum(slabs.map(|solved| (solved.span, solved.mesh)))),
        seconds: job.clock.read(),
    }
}

fn estimate_of(case: &Case, sums: &Contributions) -> Estimate {
    let settings = &case.estimator;
    let parts = |[time, space]: [f64; 2]| match settings.form {
        EstimatorForm::Split => Parts { time, space },
        EstimatorForm::Joint => Parts { time: 0.5 * (time + space), space: 0.5 * (time + space) },
    };
    let (Parts { time, space }, data) = (parts(sums.chosen(settings.residual)), parts(sums.data()));
    Estimate {
        total: time + space,
        time,
        space,
        primal: (settings.residual != Residual::Adjoint).then(|| parts(sums.primal)),
        adjoint: (settings.residual != Residual::Primal).then(|| parts(sums.adjoint)),
        data: settings.data_terms.then(|| DataTerms {
            time: data.time,
            space: data.space,
            quadrature: sums.quadrature[0] + sums.quadrature[1],
            initial: sums.initial,
            dirichlet: sums.dirichlet[0] + sums.dirichlet[1],
            newton: sums.newton,
        }),
    }
}
