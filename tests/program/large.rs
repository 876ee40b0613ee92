//! Slabs in 3D that are large enough for multigrid over the degree give what a factorization gives.

use crate::support::{Job, assert_close, assert_same_run, distorted_mesh};

/// The second loop has hanging nodes.
fn job(overrides: &str) -> Job {
    let job = Job::of(
        "mesh = { file = 'cube.msh', refine = 2 }\ntime = { end = 0.2, slabs = 2 }\ngoals.g = { integrand = 'u', point = [0.3, 0.4, 0.45] }
         fields.u = { initial = 1, source = 'exp(-9*(x^2 + y^2 + z^2))', boundary.all.robin = { a = 3, g = 0 } }
         discretization = { space_degree = 2, time_degree = 1 }
         adapt = { loops = 2, time = 'none', space = { strategy = 'fixed-number', fraction = 0.03 } }",
    );
    job.file("cube.msh", distorted_mesh(3));
    job.set(overrides)
}

#[test]
fn multigrid_agrees_with_a_factorization() {
    let nonlinear = "fields.u.diffusion=1+u fields.u.boundary={all.dirichlet=1} adapt.loops=1 time.slabs=1";
    for overrides in ["", nonlinear] {
        let [ladder, direct] = ["auto", "direct"].map(|solver| job(overrides).set(&format!("solver.linear={solver}")));
        assert!(!ladder.expect(0, &[]).stderr.contains("did not converge"));
        let (ladder, direct) = (ladder.summary().loops.remove(0), direct.set("adapt.loops=1").last());
        assert_close(ladder.goals["g"], direct.goals["g"], 1e-9);
        assert_close(ladder.estimates["g"], direct.estimates["g"], 0.02);
    }
}

#[test]
fn its_early_stop_is_the_same_on_any_ranks_and_after_a_stop() {
    let verbose = job("").with("-v");
    assert!(!verbose.expect(0, &[]).stderr.contains("did not converge"));
    let stopped = job("").with("--walltime 0.1s");
    let stops = (0..5).take_while(|_| stopped.run().code == Some(75)).count();
    let resumed = Job { arguments: job("").arguments, ..stopped }.on(3);
    assert_eq!(stops, 5);
    assert_same_run(&resumed.loops(), &verbose.summary().loops);
}
