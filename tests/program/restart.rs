//! Stopping, killing, damaging and resuming runs.

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use pudwr_hpc::{Loop, Status, Summary};

use crate::support::{Job, assert_close, assert_same_run, repository};

/// Writes a segment after every slab, so that a test can tell how far it is.
fn hill() -> Job {
    Job::shipped("paper/hill-adaptive")
        .set("adapt.loops=3 time.slabs=8 estimator.partition_of_unity=cG1 output.checkpoint_seconds=0 output.frames=3")
}

fn segments(job: &Job, part: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(job.output().join("checkpoint")).into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries
        .filter(|entry| entry.file_name().to_str().is_some_and(|name| name.contains(part) && name.ends_with(".h5")))
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    paths
}

/// Starts the job, and returns once it has written so many segments of one kind.
fn start_until(job: &Job, part: &str, count: usize) -> Child {
    let mut child = job.command().stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while segments(job, part).len() < count {
        assert!(child.try_wait().unwrap().is_none(), "the job ended before writing {part}");
        std::thread::sleep(Duration::from_millis(1));
    }
    child
}

fn signal(name: &str, processes: &str) {
    Command::new("sh").args(["-c", &format!("kill -{name} {processes}")]).status().unwrap();
}

/// Kills the launcher and its ranks.
fn kill(mut child: Child) {
    let ranks = std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", child.id())).unwrap_or_default();
    signal("KILL", &format!("{ranks} {}", child.id()));
    child.wait().unwrap();
}

#[test]
fn a_run_killed_in_every_stage_goes_on_with_other_ranks() {
    let mut job = hill();
    for (ranks, part, count) in
        [(2, "001-adjoint", 3), (1, "002-meshes", 2), (3, "002-primal", 5), (2, "003-adjoint", 4)]
    {
        job.ranks = ranks;
        let _machine = job.reserve();
        kill(start_until(&job, part, count));
    }
    assert_same_run(&job.on(3).loops(), &hill().loops());
}

#[test]
fn signals_and_the_time_limit_stop_with_75() {
    let expected = hill().loops();
    for (name, ranks) in [("USR1", 2), ("TERM", 1), ("INT", 1)] {
        let job = hill().on(ranks);
        let machine = job.reserve();
        let mut child = start_until(&job, "002-primal", 1);
        signal(name, &child.id().to_string());
        assert_eq!((child.wait().unwrap().code(), job.summary().status), (Some(75), Status::Interrupted), "{name}");
        drop(machine);
        assert_same_run(&job.on(1).loops(), &expected);
    }
    let job = Job::shipped("flame").with("--walltime 1s");
    job.expect(75, &["resumes"]);
    assert_eq!(job.summary().status, Status::Interrupted);
}

#[test]
fn damaged_segments_are_found_and_recomputed() {
    let expected = hill().loops();
    type Damage = fn(&mut Vec<u8>);
    let (truncate, alter_end, alter_start): (Damage, Damage, Damage) =
        (|bytes| bytes.truncate(900), |bytes| *bytes.iter_mut().nth_back(20).unwrap() ^= 1, |bytes| bytes[600] ^= 4);
    for (part, damage, ranks) in [
        ("primal", truncate, 1),
        ("primal", alter_end, 2),
        ("adjoint", alter_start, 1),
        ("meshes", alter_end, 1),
        ("state", alter_start, 1),
    ] {
        let job = hill().set("adapt.loops=2");
        job.loops();
        let path = segments(&job, part).pop().unwrap();
        let mut bytes = std::fs::read(&path).unwrap();
        damage(&mut bytes);
        std::fs::write(&path, bytes).unwrap();
        let job = job.set("adapt.loops=3").on(ranks);
        job.expect(0, &["warning", "damaged", path.file_name().unwrap().to_str().unwrap()]);
        assert_same_run(&job.summary().loops, &expected);
        assert_eq!(segments(&job, "loop-"), segments(&job, "loop-003"));
    }
}

#[test]
fn a_changed_case_is_refused_and_fresh_keeps_the_users_files() {
    let job = hill().set("adapt.loops=1");
    job.loops();
    let job = job.set("solver.linear=direct output.frames=7 time.end=1.0 estimator.approach=EQUAL-LOW");
    assert_eq!(job.loops().len(), 1);
    let job = job.set("time.end=2");
    job.expect(2, &["time.end", "--fresh"]);
    let notes = job.file("out/checkpoint/notes.h5", "mine");
    let job = job.with("--fresh");
    assert_eq!((job.loops().len(), std::fs::read(notes).unwrap()), (1, b"mine".into()));
}

#[test]
fn a_second_job_is_refused() {
    let job = Job::shipped("flame").set("output.checkpoint_seconds=0");
    let child = start_until(&job, "primal", 1);
    let second = job.command().output().unwrap();
    kill(child);
    assert!(
        second.status.code() == Some(2) && String::from_utf8_lossy(&second.stderr).contains("another job"),
        "{second:?}"
    );
}

#[test]
fn a_stored_run_of_format_1_is_resumed() {
    let (resumed, fresh) = resumed_and_fresh("format-1");
    assert_same_run(&resumed, &fresh);
}

/// A fresh run surveys its first mesh anew. So the stored loops are compared with those of the release that wrote them.
#[test]
fn a_stored_run_of_format_2_is_resumed() {
    let (resumed, fresh) = resumed_and_fresh("format-2");
    let uninterrupted = Summary::read(repository("tests/fixtures/format-2/uninterrupted")).unwrap();
    assert_same_run(&resumed[..2], &uninterrupted.loops);
    let [resumed, fresh] = [&resumed, &fresh].map(|loops| loops.last().unwrap());
    for (goal, value) in &fresh.goals {
        assert!((resumed.goals[goal] - value).abs() <= resumed.bars[goal] + fresh.bars[goal], "{goal}");
    }
}

/// Each fixture was stopped in the adjoint sweep of its second loop. Every release must resume it.
fn resumed_and_fresh(name: &str) -> (Vec<Loop>, Vec<Loop>) {
    let fixture = repository("tests/fixtures").join(name);
    let job = || Job::of(std::fs::read(fixture.join("case.toml")).unwrap());
    let resumed = job().on(2);
    assert!(Command::new("cp").arg("-r").arg(&fixture).arg(resumed.output()).status().unwrap().success());
    let first = resumed.summary().loops[0].clone();
    assert!(!resumed.expect(0, &["resuming"]).stderr.contains("warning"));
    assert_eq!(resumed.summary().loops[0], first);
    (resumed.summary().loops, job().loops())
}

/// The polygon's area is 3, and the disc's pi.
#[test]
fn a_stored_run_goes_on_with_the_cells_and_the_shape_that_it_began_with() {
    let fixture = repository("tests/fixtures/triangles");
    let job = || Job { case: fixture.join("disc.toml"), ..Job::of("") };
    let mut resumed = job().set("adapt.loops=3").on(2);
    assert!(Command::new("cp").arg("-r").arg(fixture.join("out")).arg(resumed.output()).status().unwrap().success());
    let stored = resumed.summary().loops;
    assert!(!resumed.expect(0, &["resuming"]).stderr.contains("warning"));
    resumed = resumed.set("adapt.loops=4").on(1);
    let loops = resumed.loops();
    assert_eq!(loops[0], stored[0]);
    assert_close(loops[3].goals["area"], 3.0, 1e-8);
    assert_same_run(&loops, &job().set("adapt.loops=4 mesh.shape=as-meshed mesh.simplices=split").loops());
    assert_same_run(&loops, &Job { case: resumed.output().join("case.toml"), ..job() }.loops());
    resumed.set("mesh.shape=smooth").expect(2, &["mesh.shape was `as-meshed`", "--fresh"]);
}
