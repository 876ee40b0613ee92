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

/// Just above the limit at which it is refused, a run has the least room for the libraries' buffers.
#[test]
fn a_limit_on_the_address_space_is_stated_as_it_is_and_leaves_room_for_the_libraries() {
    let job = || Job::shipped("plate").set("adapt={loops=1} solver.linear=direct").with("-- -pc_type cholesky");
    for mebibytes in (400..1000).step_by(20) {
        let (code, messages) = run_within(&job(), mebibytes);
        if code == Some(0) {
            assert!(mebibytes > 400);
            return;
        }
        assert!(code == Some(3) && messages.contains(&format!("(ulimit) is {mebibytes} MiB")), "{messages}");
    }
    panic!("a small case is refused in 1000 MiB");
}

#[test]
fn the_user_may_overrule_the_prediction() {
    let job = Job::shipped("hill").set("mesh.refine=12 discretization={space_degree=4,time_degree=3}").with("--check");
    job.expect(0, &["parallel.check_memory"]);
    assert!(!job.set("parallel.check_memory=false").expect(0, &[]).stderr.contains("not begun"));
}

/// The cells are too stretched for p-multigrid, which would fit.
#[test]
fn a_solver_that_takes_over_has_to_fit_too() {
    let job = Job::of(
        "mesh = { lower = [0, 0, 0], upper = [1, 1, 1e-3], refine = 4 }\ngoals.g.integrand = 'u'
         fields.u = { source = 1, boundary.xmin.dirichlet = 0 }\ndiscretization.space_degree = 4\nestimator.approach = 'none'",
    );
    let (code, messages) = run_within(&job, 1400);
    assert!(
        code == Some(3) && messages.contains("loop 1 is given up") && messages.contains("takes over"),
        "{messages}"
    );
    assert_eq!(job.summary().status, Status::NotConverged);
}
