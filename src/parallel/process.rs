//! Starting MPI, and this process's threads and memory.
#![allow(unsafe_code)]

use std::env;
use std::ffi::{CStr, c_int, c_void};

use mpi::Threading;
use mpi::environment::Universe;

use super::Comm;
use super::launcher::{Launched, launcher_rank};
use crate::error::{Error, Result};

/// A process on its own needs no daemon, no network, no session folder and no list of devices.
pub(super) const SINGLETON_SETTINGS: [(&str, &str); 5] = [
    ("OMPI_MCA_ess_singleton_isolated", "1"),
    ("OMPI_MCA_orte_create_session_dirs", "0"),
    ("OMPI_MCA_pml", "ob1"),
    ("OMPI_MCA_btl", "self"),
    ("HWLOC_COMPONENTS", "-pci,-linuxio,-opencl,-gl"),
];

/// By these the user asks for threads.
const THREAD_VARIABLES: [&str; 4] =
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "FLEXIBLAS_NUM_THREADS"];

/// The calls that leave one thread. CHOLMOD names its own number of OpenMP threads, and only the
/// last call overrules that.
const THREAD_SETTERS: [(&CStr, c_int); 5] = [
    (c"openblas_set_num_threads", 1),
    (c"MKL_Set_Num_Threads", 1),
    (c"flexiblas_set_num_threads", 1),
    (c"omp_set_num_threads", 1),
    (c"omp_set_max_active_levels", 0),
];

/// A running MPI. Dropping it is collective, except during a panic.
pub struct Mpi {
    universe: Option<Universe>,
    world: Comm,
}

impl Mpi {
    /// Works once in a process, with or without a launcher. It may set environment variables, so
    /// no other thread may be reading them.
    pub fn start() -> Result<Self> {
        if mpi::environment::is_initialized() {
            return Err(Error::failed("MPI has been started before, and a process can start it only once"));
        }
        limit_threads();
        let launched = Launched::read();
        if launcher_rank().is_none() {
            for (name, value) in SINGLETON_SETTINGS.into_iter().filter(|(name, _)| !is_set(name)) {
                // SAFETY: MPI starts before the program's other threads do.
                unsafe { env::set_var(name, value) };
            }
        }
        let (universe, _) =
            mpi::initialize_with_threading(Threading::Funneled).ok_or_else(|| Error::failed("MPI did not start"))?;
        let mpi = Self { world: Comm::new(universe.world()), universe: Some(universe) };
        if let Some(launched) = launched {
            launched.check(mpi.world.size())?;
        }
        Ok(mpi)
    }

    pub fn world(&self) -> Comm {
        self.world.clone()
    }
}

impl Drop for Mpi {
    fn drop(&mut self) {
        if std::thread::panicking() {
            std::mem::forget(self.universe.take());
        }
    }
}

fn is_set(variable: &str) -> bool {
    env::var_os(variable).is_some_and(|value| !value.is_empty())
}

/// One thread for each rank, unless the user asks for more. The libraries read their variables
/// when they are loaded, before `main`, so they are told through their functions.
fn limit_threads() {
    if THREAD_VARIABLES.iter().any(|name| env::var(name).is_ok_and(|count| !["", "1"].contains(&count.trim()))) {
        return;
    }
    for (setter, value) in THREAD_SETTERS {
        if let Some(address) = find_function(setter) {
            // SAFETY: each setter is `void (int)`.
            unsafe { std::mem::transmute::<*mut c_void, extern "C" fn(c_int)>(address)(value) };
        }
    }
    // OpenBLAS has already started a spinning thread for each core.
    if let Some(address) = find_function(c"blas_thread_shutdown_") {
        // SAFETY: the function is `int (void)`, and no BLAS call is running.
        unsafe { std::mem::transmute::<*mut c_void, extern "C" fn() -> c_int>(address)() };
    }
}

fn find_function(name: &CStr) -> Option<*mut c_void> {
    // SAFETY: the name is a C string, and the look-up changes nothing.
    Some(unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) }).filter(|address| !address.is_null())
}

/// The most memory that this process has had resident, in units of 2^20 bytes.
pub fn peak_memory_mb() -> f64 {
    // On Linux `getrusage` also counts the parent's memory at the time of the fork.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    if let Some(bytes) = super::memory::kilobytes(&status, "VmHWM:") {
        return bytes / 1024.0 / 1024.0;
    }
    // SAFETY: zeros are a valid `rusage`, and `getrusage` writes only to it.
    let usage = unsafe {
        let mut usage = std::mem::zeroed::<libc::rusage>();
        libc::getrusage(libc::RUSAGE_SELF, &mut usage);
        usage
    };
    usage.ru_maxrss as f64 / if cfg!(target_os = "macos") { 1024.0 * 1024.0 } else { 1024.0 }
}
