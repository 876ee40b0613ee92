//! A run neither outlasts a request to stop nor begins a loop that will not fit.

use std::process::Command;

use pudwr_hpc::Status;

use crate::support::{Job, PROGRAM, assert_same_run};

/// Runs the job under a limit on its address space.
fn run_within(job: &Job, mebibytes: usize) -> (Option<i32>, String) {
    let _machine = job.reserve();
    let mut command = Command::new("sh");
    command.args(["-c", &format!("ulimit -v {}; exec \"$0\" \"$@\"", 1024 * mebibytes), PROGRAM]);
    let output = command.args(job.command().get_args()).env("OPENBLAS_NUM_THREADS", "1").output().unwrap();
    (output.status.code(), String::from_utf8_lossy(&output.stderr).into_owned())
}

#[test]
fn a_first_loop_that_cannot_fit_is_refused_at_once() {
    let job = Job::shipped("hill").set("mesh.refine=12 discretization={space_degree=4,time_degree=3}");
    job.expect(3, &["loop 1 is not begun", "GiB", "ranks"]);
    assert!(job.summary().status == Status::NotConverged && job.summary().loops.is_empty());
    let outcome = job.with("--check").expect(0, &["not begun"]);
    assert!(outcome.stdout.contains("GiB a rank in the first loop"), "{}", outcome.stdout);
}

#[test]
fn a_later_loop_that_cannot_fit_leaves_the_last_result() {
    let job = Job::shipped("hill").set(
        "time={end=0.01,slabs=1} mesh.refine=4 discretization.space_degree=2 adapt={loops=9,space='uniform',time='none'}",
    );
    let (code, messages) = run_within(&job, 1400);
    assert!(code == Some(3) && messages.contains("is not begun") && messages.contains("ulimit"), "{messages}");
    let summary = job.summary();
    assert!(summary.status == Status::NotConverged && summary.loops.len() > 1);
    assert!(std::fs::read_to_string(job.output().join("report.html")).unwrap().contains("Solution and mesh"));
}

/// The one slab would take far longer than any test, so a job that ends has given it up.
#[test]
fn a_slab_that_outlasts_the_request_to_stop_is_given_up() {
    let endless = || {
        Job::of(
            "mesh = { lower = [0, 0], upper = [1, 1], refine = 8 }\ngoals.g.integrand = 'u'\nsolver.linear = 'iterative'
             fields.u = { source = 1, boundary.all.dirichlet = 0 }",
        )
        .with("--walltime 1s -- -ksp_type richardson -pc_type jacobi -ksp_max_it 1000000000 -ksp_rtol 1e-30 -ksp_atol 0")
    };
    for job in [endless(), endless().on(2)] {
        job.expect(75, &["given up", "resumes"]);
        assert_eq!(job.summary().status, Status::Interrupted);
    }
}

#[test]
fn a_run_with_idle_ranks_says_how_many_would_do() {
    let job = Job::shipped("plate").set("parallel={}").on(3);
    job.expect(0, &["2 of the 3 ranks"]);
    assert_same_run(&job.summary().loops, &Job::shipped("plate").loops());
}
