//! `slurm/sweep` and `scripts/gather`, with a stand-in for `sbatch` that runs the tasks one after the other.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use pudwr_hpc::Summary;

use crate::support::{COUPLED, Job, Outcome, PROGRAM, repository};

const SBATCH: &str = r#"#!/usr/bin/env bash
while [[ $1 == --* ]]; do
    [[ $1 == --array=* ]] && tasks=${1#--array=1-}
    shift
done
for ((task = 1; task <= tasks; task++)); do
    SLURM_JOB_ID=7 SLURM_ARRAY_JOB_ID=7 SLURM_ARRAY_TASK_ID=$task bash "$@" || true
done
"#;

/// Runs one of the repository's scripts in the job's folder.
fn script(job: &Job, name: &str, arguments: &[&str]) -> Outcome {
    let _machine = job.reserve();
    std::fs::set_permissions(job.file("sbatch", SBATCH), Permissions::from_mode(0o755)).unwrap();
    let mut command = Command::new(repository(name));
    command.args(arguments).current_dir(job.folder.path());
    command.env("PATH", format!("{}:{}", job.folder.path().display(), std::env::var("PATH").unwrap()));
    command.envs([("PUDWR", PROGRAM), ("PUDWR_LAUNCHER", "env"), ("SLURM_JOB_END_TIME", "99999999999")]);
    let output = command.output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    Outcome { code: output.status.code(), stdout, stderr }
}

fn sweep(job: &Job, points: &str) -> Outcome {
    job.file("points", points);
    script(job, "slurm/sweep", &["--ntasks=1", "input.toml", "points", "a study", "--set", "output.frames=0"])
}

#[test]
fn a_sweep_is_gathered_into_one_table() {
    let job = Job::of(COUPLED);
    sweep(&job, "# capacities\nfields.u.capacity=2\n\n'fields.u.capacity=1 + y' adapt.loops=2\nno.such.key=1");
    let table = script(&job, "scripts/gather", &["--csv", "a study"]);
    let lines: Vec<&str> = table.stdout.lines().collect();
    assert_eq!((table.code, lines.len()), (Some(0), 4), "{}", table.stderr);
    assert_eq!(lines[0], "run,fields.u.capacity,adapt.loops,status,loop,goal_energy,bar_energy");
    assert_eq!(lines[3], "a study/point-3,,,not-started,,,");

    let numbers = lines[2].strip_prefix("a study/point-2,1 + y,2,finished,2,").expect(lines[2]);
    let numbers: Vec<f64> = numbers.split(',').map(|number| number.parse().unwrap()).collect();
    let last = Summary::read(job.folder.path().join("a study/point-2")).unwrap().loops.pop().unwrap();
    assert_eq!(numbers, [last.goals["energy"], last.bars["energy"]]);

    job.file("a study/point-1/summary.json", "{");
    let table = script(&job, "scripts/gather", &["--all-loops", "a study"]);
    assert!(table.code == Some(1) && table.stderr.contains("point-1/summary.json"), "{}", table.stderr);
    assert_eq!(table.stdout.matches("point-2").count(), 2);

    let changed = sweep(&job, "fields.u.capacity=3");
    assert!(changed.code == Some(2) && changed.stderr.contains("points:1 differs"), "{}", changed.stderr);
}

#[test]
fn a_bad_list_of_points_submits_nothing() {
    let job = Job::of(COUPLED);
    let refusals = [
        ("time.end=1\ntime.end='2", "points:2: a quote is not closed"),
        ("fields.u.capacity=1 + y", "points:1: '+' is not KEY=VALUE"),
        ("# none", "has no points"),
    ];
    for (points, message) in refusals {
        let outcome = sweep(&job, points);
        assert!(outcome.code == Some(2) && outcome.stderr.contains(message), "{}", outcome.stderr);
        assert!(!job.folder.path().join("a study").exists());
    }
}

#[test]
fn a_spreadsheet_takes_no_swept_value_for_a_formula_or_a_date() {
    let job = Job::of(COUPLED);
    sweep(&job, "fields.v.source=-v\nfields.v.source=1/2\nfields.v.source=-0.5");
    let table = script(&job, "scripts/gather", &["--csv", "a study"]).stdout;
    let values = Vec::from_iter(table.lines().map(|line| line.split(',').nth(1).unwrap()));
    assert_eq!(values, ["fields.v.source", "'-v", "'1/2", "-0.5"]);
}

/// The launcher reports a kill, as `srun` does once a rank has left without ending MPI.
#[test]
fn a_job_that_has_stopped_is_requeued_whatever_the_launcher_reports() {
    let job = Job::shipped("flame");
    let scripts =
        [("scontrol", "#!/bin/sh\n"), ("killed", "#!/bin/sh\n\"$@\"\nexit 137\n"), ("lost", "#!/bin/sh\nexit 137\n")];
    for (name, text) in scripts {
        std::fs::set_permissions(job.file(name, text), Permissions::from_mode(0o755)).unwrap();
    }
    let turn = |launcher: &str| {
        let _machine = job.reserve();
        let mut command = Command::new("bash");
        command.arg(repository("slurm/run.sbatch")).args(job.command().get_args()).args(["--walltime", "1s"]);
        command.env("PATH", format!("{}:{}", job.folder.path().display(), std::env::var("PATH").unwrap()));
        command.envs([("PUDWR", PROGRAM), ("PUDWR_LAUNCHER", launcher), ("SLURM_JOB_ID", "7")]);
        let output = command.env("SLURM_JOB_END_TIME", "99999999999").output().unwrap();
        (output.status.code(), String::from_utf8_lossy(&output.stdout).contains("requeueing"))
    };
    assert_eq!(turn("killed"), (Some(0), true));
    // The summary of the turn before says nothing of this one.
    assert_eq!(turn("lost"), (Some(137), false));
}
