//! What launchers, schedulers and libraries do on clusters, and not on a workstation.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::support::{COUPLED, Job};

/// Runs a command of the job, and expects this exit code and these words on standard error.
#[track_caller]
fn expect(job: &Job, command: &mut Command, code: i32, words: &str) {
    let _machine = job.reserve();
    let output = command.output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(code) && stderr.contains(words), "{}: {stderr}", output.status);
}

#[test]
fn processes_that_mpi_does_not_join_are_refused() {
    let job = Job::of(COUPLED);
    for variable in ["PMI_SIZE", "SLURM_STEP_NUM_TASKS"] {
        expect(&job, job.command().env(variable, "4"), 2, "has started 4 processes");
        assert!(!job.output().exists());
    }
    expect(&job, job.command().env("SLURM_STEP_NUM_TASKS", "4").env("SLURM_PTY_PORT", "1"), 0, "");
}

#[test]
fn a_task_of_an_array_asks_for_its_own_time_limit() {
    let job = Job::of(COUPLED);
    let squeue = job.file("squeue", "#!/bin/sh\ncase \"$*\" in *7_2*) echo 0:00 ;; *) echo 9:00:00 ;; esac\n");
    std::fs::set_permissions(squeue, Permissions::from_mode(0o755)).unwrap();
    let mut command = job.command();
    command.env("PATH", format!("{}:{}", job.folder.path().display(), std::env::var("PATH").unwrap()));
    command.envs([("SLURM_JOB_ID", "7"), ("SLURM_ARRAY_JOB_ID", "7"), ("SLURM_ARRAY_TASK_ID", "2")]);
    expect(&job, command.env_remove("SLURM_JOB_END_TIME"), 75, "SLURM's time limit");
}

#[test]
fn a_colon_in_the_folder_names_no_file_system() {
    // Open MPI has ROMIO and its own OMPIO, and each version has another name for the first.
    for (selection, folder) in [("^ompio", "run-10:30"), ("^ompio", "ufs:run"), ("ompio", "run-10:30")] {
        let job = Job::of(COUPLED).set("output.frames=2").with("-o").with(folder).on(2);
        expect(&job, job.command().current_dir(job.folder.path()).env("OMPI_MCA_io", selection), 0, "");
        assert!(job.folder.path().join(folder).join("solution.h5").is_file());
    }
}

#[test]
fn a_memory_limit_of_mumps_is_no_zero_pivot() {
    let job = Job::of(COUPLED).set("mesh.refine=6 solver.linear=direct").on(3).with("-- -mat_mumps_icntl_23 1");
    assert!(!job.expect(1, &["out of memory", "-mat_mumps_icntl_23"]).stderr.contains("pivot"));
}
