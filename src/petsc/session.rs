//! What this thread's PETSc was started with, and whether it still runs.

use std::cell::{Cell, RefCell};

thread_local! {
    static IS_RUNNING: Cell<bool> = const { Cell::new(false) };
    /// The user's names and values, from the command line, `PETSC_OPTIONS` and option files.
    static GIVEN: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

pub(super) fn is_running() -> bool {
    IS_RUNNING.get()
}

pub(super) fn set_running(is_running: bool) {
    IS_RUNNING.set(is_running);
}

pub(super) fn given_options() -> Vec<String> {
    GIVEN.with_borrow(Vec::clone)
}

pub(super) fn set_given_options(words: Vec<String>) {
    GIVEN.set(words);
}

pub(super) fn has_given_options() -> bool {
    GIVEN.with_borrow(|words| !words.is_empty())
}

/// Whether any of the user's options speaks of preconditioners or matrices.
pub fn is_preconditioner_given() -> bool {
    GIVEN.with_borrow(|words| words.iter().any(|word| word.starts_with("-pc_") || word.starts_with("-mat_")))
}

/// Whether any of them speaks of Krylov methods.
pub fn is_iteration_given() -> bool {
    GIVEN.with_borrow(|words| words.iter().any(|word| word.starts_with("-ksp_")))
}
