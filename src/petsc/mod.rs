//! Safe, owned wrappers of the few PETSc objects that the solver uses.
//!
//! No published crate binds a current PETSc, so `build.rs` generates the raw bindings.
#![allow(unsafe_code)]

#[allow(warnings, clippy::all, clippy::undocumented_unsafe_blocks)]
mod sys {
    use mpi::ffi::MPI_Comm;
    include!(concat!(env!("OUT_DIR"), "/petsc.rs"));
}

/// Calls a PETSc function, and turns its error code into a `Result`. Needs an `unsafe` block.
macro_rules! call {
    ($function:ident($($argument:expr),*)) => {
        $crate::petsc::environment::check($crate::petsc::sys::$function($($argument),*) as i64, stringify!($function))
    };
}

mod environment;
mod krylov;
mod matrix;
mod object;
mod preconditioner;

pub use environment::{Environment, library_versions, unused_petsc_options};
pub use krylov::{Iteration, Krylov, Outcome, Tolerances};
pub use matrix::{Index, Matrix, Pattern, check_index_range};
pub use preconditioner::{Method, Preconditioner};
