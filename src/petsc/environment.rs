//! Starting and ending PETSc, its options, and its errors.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{null, null_mut};

use super::sys;
use crate::error::{Error, Result};
use crate::parallel::{Comm, Mpi};

thread_local! {
    /// What PETSc said where its latest error arose.
    static MESSAGE: RefCell<String> = const { RefCell::new(String::new()) };
}

pub(super) fn check(code: i64, function: &str) -> Result<()> {
    if code == 0 {
        Ok(())
    } else {
        Err(Error::failed(format!("PETSc failed in {function} with code {code}: {}", MESSAGE.take().trim())))
    }
}

/// Keeps PETSc's message, so that one rank can print it once.
unsafe extern "C" fn remember(
    _: mpi::ffi::MPI_Comm,
    _: c_int,
    _: *const c_char,
    _: *const c_char,
    code: sys::PetscErrorCode,
    kind: sys::PetscErrorType,
    message: *const c_char,
    _: *mut c_void,
) -> sys::PetscErrorCode {
    if kind == sys::PETSC_ERROR_INITIAL && !message.is_null() {
        // SAFETY: PETSc passes a C string.
        MESSAGE.set(unsafe { CStr::from_ptr(message) }.to_string_lossy().into_owned());
    }
    code
}

/// MPI and PETSc, running. A process starts them once, and drops this when all runs are done.
pub struct Environment {
    mpi: Mpi,
}

impl Environment {
    /// Starts the libraries, with or without `mpirun`. Call it before starting other threads.
    ///
    /// # Errors
    /// If MPI was started before, or PETSc refuses the options.
    pub fn start(petsc_options: &[String]) -> Result<Self, Error> {
        let mpi = Mpi::start()?;
        let words = ["pudwr-hpc", "-no_signal_handler"].into_iter().chain(petsc_options.iter().map(String::as_str));
        let words = words.map(|word| CString::new(word).map(CString::into_raw)).collect::<Result<Vec<_>, _>>();
        let mut words = words.map_err(|_| Error::input("a PETSc option holds a zero byte"))?;
        let mut count = words.len() as c_int;
        words.push(null_mut());
        // PETSc keeps the pointers.
        let mut arguments = words.leak().as_mut_ptr();
        // SAFETY: MPI runs, and `arguments` holds `count` C strings that are never freed.
        unsafe {
            call!(PetscInitialize(&mut count, &mut arguments, null(), null()))
                .map_err(|_| Error::input("PETSc refuses the options after `--`"))?;
            call!(PetscPushErrorHandler(Some(remember), null_mut()))?;
        }
        hdf5::silence_errors(true);
        Ok(Self { mpi })
    }

    pub(crate) fn world(&self) -> Comm {
        self.mpi.world()
    }
}

impl Drop for Environment {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: PETSc runs, and no object outlives the run that made it.
            unsafe { sys::PetscFinalize() };
        }
    }
}

/// The options that nothing on this rank has asked for, which are probably misspelt.
pub fn unused_petsc_options() -> Vec<String> {
    let (mut count, mut names, mut values) = (0, null_mut(), null_mut());
    // SAFETY: PETSc hands out `count` C strings, which are copied before they are given back.
    unsafe {
        if call!(PetscOptionsLeftGet(null_mut(), &mut count, &mut names, &mut values)).is_err() {
            return Vec::new();
        }
        let unused = (0..count as usize).map(|i| format!("-{}", CStr::from_ptr(*names.add(i)).to_string_lossy()));
        let unused = unused.filter(|name| !name.starts_with("-options_") && !name.starts_with("-log_")).collect();
        sys::PetscOptionsLeftRestore(null_mut(), &mut count, &mut names, &mut values);
        unused
    }
}

pub fn library_versions() -> String {
    let [mut major, mut minor, mut patch, mut release] = [0; 4];
    // SAFETY: the call only writes the four numbers.
    unsafe { sys::PetscGetVersionNumber(&mut major, &mut minor, &mut patch, &mut release) };
    let mpi = mpi::environment::library_version().unwrap_or_default();
    let hdf5 = hdf5::library_version();
    format!(
        "MPI: {}\nPETSc: {major}.{minor}.{patch}, {}-bit indices\nHDF5: {}.{}.{}, parallel",
        mpi.split([',', '\n', '\0']).next().unwrap_or_default(),
        sys::PetscInt::BITS,
        hdf5.0,
        hdf5.1,
        hdf5.2
    )
}
