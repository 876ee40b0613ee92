//! A run that cannot go on ends all ranks with one message.

use pudwr_hpc::Status;

use crate::support::{COUPLED, Job};

#[test]
fn a_nan_is_named_once_with_its_place_and_time() {
    let corner = "sqrt(1.7 - x - y - t)";
    let cases = [
        ("fields.u.source", corner.to_owned(), "fields.u.source"),
        ("fields.u.source", format!("u*{corner}"), "fields.u.source"),
        ("fields.u.source", format!("u^2*{corner}"), "fields.u.source"),
        ("fields.u.initial", corner.into(), "fields.u.initial"),
        ("fields.u.boundary.ymax.dirichlet", corner.into(), "fields.u on ymax"),
        ("fields.u.boundary.ymax.neumann", corner.into(), "fields.u.boundary"),
        ("goals.g.integrand", format!("u*{corner}"), "goals.g"),
    ];
    for (key, value, name) in cases {
        let job = Job::of(
            "mesh = { lower = [0, 0], upper = [1, 1], refine = 2 }\ntime = { end = 1, slabs = 2 }\nfields.u.initial = 1\ngoals.g.integrand = 'u'",
        );
        let job = job.set(&format!("{key}={}", value.replace(' ', ""))).on(3);
        assert_eq!(job.expect(1, &[name, "x = ", "t = "]).stderr.matches("not a finite number").count(), 1);
        assert_eq!(job.summary().status, Status::Failed);
    }
}

#[test]
fn a_diverged_solve_is_reported() {
    let job = Job::shipped("hill").set("solver.linear=iterative").on(2).with("-- -ksp_max_it 1 -pc_type none");
    assert_eq!(job.expect(1, &["DIVERGED_ITS"]).stderr.matches("error:").count(), 1);
}

#[test]
fn a_folder_that_cannot_be_written_is_named_and_the_run_resumes() {
    let job = Job::of(COUPLED).on(2);
    job.loops();
    let obstacle = job.output().join("checkpoint/room.tmp");
    std::fs::create_dir(&obstacle).unwrap();
    let job = job.set("adapt.loops=2");
    job.expect(1, &["cannot write", "loop-002"]);
    std::fs::remove_dir(obstacle).unwrap();
    assert_eq!(job.loops().len(), 2);
}

#[test]
fn a_users_file_is_never_overwritten() {
    let job = Job::of(COUPLED).with("--fresh");
    std::fs::create_dir(job.output()).unwrap();
    let own = job.file("out/case.toml", "mine");
    job.expect(2, &["case.toml", "overwritten"]);
    assert_eq!(std::fs::read(own).unwrap(), b"mine");
}
