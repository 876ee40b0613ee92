//! The raw bindings, generated from the headers of the PETSc that is linked.
#![allow(non_camel_case_types, non_upper_case_globals, clippy::upper_case_acronyms)]
#![allow(dead_code, reason = "each C enumeration comes whole")]

use mpi::ffi::MPI_Comm;

include!(concat!(env!("OUT_DIR"), "/petsc.rs"));
