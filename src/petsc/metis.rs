//! Keeps PETSc and its packages away from the METIS that is built into the program.
//!
//! A linker exports each function of a program that one of its shared libraries mentions, and then every library calls
//! that one. But METIS's versions number their options differently, and its integers have 32 or 64 bits, so such a call
//! corrupts the heap. `build.rs` stops the export. Cargo does not pass that on to programs that use this crate as a
//! library, so they are checked when they start.

use std::ffi::{CStr, c_void};

use crate::error::{Error, Result};

/// What PETSc, MUMPS, SuperLU_DIST and ParMETIS call.
const ENTRY_POINTS: [&CStr; 6] = [
    c"METIS_SetDefaultOptions",
    c"METIS_PartGraphKway",
    c"METIS_PartGraphRecursive",
    c"METIS_NodeND",
    c"METIS_NodeNDP",
    c"gk_malloc",
];

/// Fails if the built-in METIS hides one that a shared library has brought along.
pub(super) fn check_separation() -> Result<()> {
    match ENTRY_POINTS.into_iter().find(|name| hides_another(name)) {
        None => Ok(()),
        Some(name) => Err(Error::failed(format!(
            "this program exports {} from its built-in METIS, and PETSc would call that in place of its own. Have the \
             program's build.rs print `cargo::rustc-link-arg=-Wl,--exclude-libs,ALL`",
            name.to_string_lossy()
        ))),
    }
}

fn hides_another(name: &CStr) -> bool {
    // SAFETY: the name is a C string, and the look-ups change nothing.
    let [first, next] = [libc::RTLD_DEFAULT, libc::RTLD_NEXT].map(|scope| unsafe { libc::dlsym(scope, name.as_ptr()) });
    !next.is_null() && first != next && binary_of(first) == binary_of(hides_another as *const c_void)
}

/// Where the program or the shared library that holds an address is loaded.
fn binary_of(address: *const c_void) -> *mut c_void {
    // SAFETY: zeros are a valid `Dl_info`, and `dladdr` takes any address and writes only to that.
    unsafe {
        let mut found = std::mem::zeroed::<libc::Dl_info>();
        libc::dladdr(address, &mut found);
        found.dli_fbase
    }
}
