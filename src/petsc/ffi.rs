//! The raw bindings, generated from the headers of the PETSc that is linked.
#![allow(non_camel_case_types, non_upper_case_globals, clippy::upper_case_acronyms)]
#![allow(dead_code, reason = "each C enumeration comes whole")]

use mpi::ffi::MPI_Comm;

include!(concat!(env!("OUT_DIR"), "/petsc.rs"));

// That crate is not built again when `mpicc` changes, and a program with two MPIs crashes as it starts.
const _: () = assert!(
    size_of::<MPI_Comm>() == PUDWR_COMMUNICATOR_BYTES,
    "the crate mpi-sys was built for another MPI than PETSc's. Run `cargo clean`, and build again"
);
