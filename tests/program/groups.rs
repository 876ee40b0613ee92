//! Ranks that a slab has no room for work across time, and change no result.

use crate::support::{COUPLED, Job, assert_close, assert_same_run};

/// Sixteen cells for a team of two, on so many slabs that the richer solve has one more degree.
fn long_and_small() -> Job {
    Job::of(COUPLED).set("time.slabs=64 parallel.min_cells_per_rank=8 adapt.loops=2").with("-v")
}

#[test]
fn the_richer_solve_runs_beside_the_other_sweeps() {
    let job = || long_and_small().set("adapt.tolerance=1e-2");
    let expected = job().loops();
    let change = |loops: &[pudwr_hpc::Loop]| loops.last().unwrap().evidence["energy"].richer_change.unwrap();
    for (ranks, beside) in [(3, 1), (5, 2)] {
        let job = job().on(ranks);
        job.expect(0, &[&format!("loop 1: 1 x 2 ranks sweep, and {beside} solve the richer problem")]);
        assert_same_run(&job.summary().loops, &expected);
        assert_close(change(&job.summary().loops), change(&expected), 1e-2);
    }
}

#[test]
fn a_richer_solve_that_is_not_needed_leaves_no_trace_in_the_results() {
    let [alone, beside] = [1, 3].map(|ranks| long_and_small().set("adapt.loops=1 adapt.tolerance=1e-12").on(ranks));
    alone.expect(3, &[]);
    beside.expect(3, &["1 solve the richer problem"]);
    assert_same_run(&beside.summary().loops, &alone.summary().loops);
    assert_eq!(beside.summary().loops[0].evidence["energy"].richer_change, None);
}

/// The first job is stopped in the midst of its groups, by a limit that may be too short for any slab.
#[test]
fn groups_stop_and_another_number_of_ranks_goes_on() {
    let job = || long_and_small().set("adapt.tolerance=1e-2 output.checkpoint_seconds=0");
    let mut stopped = job().on(3).with("--walltime 1.5s");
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
    let job = long_and_small().set("adapt.tolerance=1e-2 fields.v.source=sqrt(0.25-t)").on(4);
    assert_eq!(job.expect(1, &["fields.v.source"]).stderr.matches("error:").count(), 1);
}
