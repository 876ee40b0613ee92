//! What `mpirun` or `srun` tells a process through its environment.

use std::env;
use std::process::Command;

use super::process::SINGLETON_SETTINGS;
use crate::error::{Error, Result};

/// Launchers tell a process its rank through one of these. `mpirun` inside a SLURM job sets the
/// first and inherits the last.
const RANK_VARIABLES: [&str; 6] =
    ["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "PMI_ID", "ALPS_APP_PE", "SLURM_PROCID"];

/// The number of processes started: by Open MPI's launcher, by MPICH's or Intel's, and by `srun`.
const SIZE_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", SRUN_SIZE];
const SRUN_SIZE: &str = "SLURM_STEP_NUM_TASKS";

/// This process's rank, if a launcher started it. It is known before MPI starts.
pub(super) fn launcher_rank() -> Option<usize> {
    RANK_VARIABLES.into_iter().find_map(number)
}

/// Hides the job from a program that a rank starts. If it uses MPI, it would take itself for that rank.
pub fn set_apart(command: &mut Command) {
    const PREFIXES: [&str; 8] = ["OMPI_", "PMI_", "PMIX_", "PRTE_", "HYDRA_", "ALPS_", "SLURM_", "PETSC_OPTIONS"];
    for (name, _) in env::vars_os() {
        if PREFIXES.iter().any(|prefix| name.as_encoded_bytes().starts_with(prefix.as_bytes())) {
            command.env_remove(name);
        }
    }
    command.envs(SINGLETON_SETTINGS);
}

/// How many processes a launcher has started.
pub(super) struct Launched {
    processes: usize,
    /// The variable that says so.
    variable: &'static str,
}

impl Launched {
    /// Call it before MPI starts, which sets some of these variables itself.
    pub fn read() -> Option<Self> {
        let read = |variable| Some(Self { processes: number(variable)?, variable });
        let launched = SIZE_VARIABLES.into_iter().find_map(read)?;
        // The shell of `srun --pty` is one task of several, and what is typed there runs alone.
        let is_typed = launched.variable == SRUN_SIZE && env::var_os("SLURM_PTY_PORT").is_some();
        if is_typed { None } else { Some(launched) }
    }

    /// Under a launcher that MPI cannot talk to, each process takes itself for the whole job.
    pub fn check(&self, world_size: usize) -> Result<()> {
        let Self { processes, variable } = self;
        if world_size > 1 || *processes <= 1 {
            return Ok(());
        }
        Err(Error::input(format!(
            "the launcher has started {processes} processes, but MPI sees each of them alone. Use the mpirun of the MPI \
             that --version names, or an `srun --mpi=` that suits it. If separate runs are meant, unset {variable}"
        )))
    }
}

fn number(variable: &str) -> Option<usize> {
    env::var(variable).ok()?.parse().ok()
}
