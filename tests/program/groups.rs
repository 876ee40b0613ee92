//! Ranks that a slab has no room for work across time, and change no result.

use pudwr_hpc::Loop;

use crate::support::{COUPLED, Job, assert_close, assert_same_run};

/// A team of one and then of two, on so many slabs that the richer solve has one more degree.
fn long_and_small() -> Job {
    let text = "mesh = { lower = [0, 0], upper = [1, 1], refine = 2 }\ntime = { end = 0.5, slabs = 110 }
        fields.u = { diffusion = 0.1, source = 'u*(1 - u)', initial = '0.5 + 0.4*cos(pi*x)*cos(pi*y)' }
        goals.energy = { integrand = 'u^2', at = 'end' }";
    Job::of(text).set("parallel.min_cells_per_rank=32").with("-v")
}

fn richer_change(loops: &[Loop]) -> f64 {
    loops.last().unwrap().evidence["energy"].richer_change.unwrap()
}

#[test]
fn the_richer_solve_runs_beside_the_other_sweeps() {
    let job = || long_and_small().set("adapt.tolerance=1e-2");
    let expected = job().loops();
    for (ranks, beside) in [(3, 1), (5, 2)] {
        let job = job().on(ranks);
        let groups = format!("loop 2: 1 x 2 ranks sweep, and {beside} solve the richer problem");
        let log = job.expect(0, &["loop 1 needs no richer solve", &groups]).stderr;
        assert!(!log.contains("loop 2 needs no richer solve"), "{log}");
        assert_same_run(&job.summary().loops, &expected);
        assert_close(richer_change(&job.summary().loops), richer_change(&expected), 1e-2);
    }
}

/// Its slabs are large enough for p-multigrid, and the estimate is far below what the tolerance let the solves expect.
#[test]
fn a_richer_solve_that_has_stopped_too_early_is_done_again() {
    let job =
        || long_and_small().set("mesh.refine=4 time.slabs=8 adapt.tolerance=1e-2 parallel.min_cells_per_rank=100000");
    let expected = job().loops();
    let job = job().on(2);
    job.expect(0, &["has stopped too early"]);
    assert_same_run(&job.summary().loops, &expected);
    assert_close(richer_change(&job.summary().loops), richer_change(&expected), 1e-6);
}

/// The first job is stopped in the midst of its groups, by a limit that may be too short for any slab.
#[test]
fn groups_stop_and_another_number_of_ranks_goes_on() {
    let job = || long_and_small().set("adapt.tolerance=1e-2 output.checkpoint_seconds=0");
    let mut stopped = job().on(3).with("--walltime 0.8s");
    assert!(matches!(stopped.run().code, Some(0 | 75)));
    stopped.arguments = job().arguments;
    assert_same_run(&stopped.on(4).loops(), &job().loops());
}

#[test]
fn goals_go_side_by_side() {
    let job = || {
        let goals =
            "goals.a={integrand='u',at='end',tolerance=1e-3} goals.b={integrand='v',point=[0.3,0.4],tolerance=1e-3}";
        Job::of(COUPLED).set(goals).set("goals.energy.tolerance=1e-3 parallel.min_cells_per_rank=100000").with("-v")
    };
    let expected = job().loops();
    let job = job().on(2);
    job.expect(0, &["loop 1: 2 x 1 ranks sweep"]);
    let loops = job.summary().loops;
    assert_same_run(&loops, &expected);
    for goal in ["a", "b"] {
        assert_close(loops[0].estimates[goal], expected[0].estimates[goal], 1e-5);
    }
}

#[test]
fn a_failure_in_a_group_ends_all_ranks_with_its_message() {
    let job = long_and_small().set("adapt.tolerance=1e-2 fields.u.source=sqrt(0.25-t)-u^2").on(4);
    assert_eq!(job.expect(1, &["fields.u.source"]).stderr.matches("error:").count(), 1);
}
