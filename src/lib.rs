//! Goal-oriented adaptive space-time solver for heat and reaction-diffusion problems.
//!
//! Load a [`Case`], [`run`] it, and read the [`Summary`]:
//!
//! ```no_run
#![doc = include_str!("../examples/run_case.rs")]
//! ```

mod adapt;
mod case;
mod cli;
mod drawing;
mod error;
mod estimate;
mod expr;
mod factors;
mod fem;
mod forms;
mod goals;
mod linear;
mod mesh;
mod model;
mod monitors;
mod newton;
mod parallel;
mod petsc;
mod report;
mod run;
mod slab;
mod solve;
mod space_time;
mod store;
mod survey;
mod sweep;
mod words;

pub use case::Case;
#[doc(hidden)]
pub use cli::main as command_line;
pub use error::{Error, ErrorKind};
pub use petsc::Environment;
pub use report::{DataTerms, Distribution, ElementDegrees, Estimate, Evidence, Loop, Parts, Seconds, Status, Summary};

/// Runs a case, or resumes it, and writes the results into `folder` as the program does. Under
/// `mpirun`, every rank calls it alike and gets the same outcome.
///
/// # Errors
/// If the folder holds another case or a running job, or if the computation or the disk fails.
pub fn run(environment: &Environment, case: &Case, folder: impl AsRef<std::path::Path>) -> Result<Summary, Error> {
    let comm = environment.world();
    if comm.size() > 1 {
        parallel::install_panic_abort(&comm);
    }
    let stop = parallel::StopSignal::never();
    let stored = store::stored_run(&comm, folder.as_ref())?;
    let case = case.resuming(case::Surroundings { comm: &comm, stop: &stop, stored: &stored })?;
    let destination = run::Destination { folder: folder.as_ref(), is_fresh: false };
    run::run(&case, &comm, destination, &stop, &mut |_, _| {})
}

/// For the benchmarks. Not a stable interface.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::expr::{Expr, Program, Scratch, Variable, parse};
    pub use crate::fem::{Kronecker, Table, Tensor};
    pub use crate::mesh::{BoxFeatures, CoarseMesh, Forest, Grid, Partition, Refinement, Topology};
    pub use crate::parallel::peak_memory_mb;
}
