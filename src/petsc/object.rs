//! Ownership of PETSc's handles, and vectors that borrow their values from Rust.

use std::ffi::CStr;
use std::ptr::{null, null_mut};

use super::sys;
use crate::error::Result;
use crate::parallel::Comm;

/// Lets PETSc work out a global size.
pub const DECIDE: sys::PetscInt = -1;

pub struct Owned<T> {
    pub raw: *mut T,
    destroy: unsafe extern "C" fn(*mut *mut T) -> sys::PetscErrorCode,
}

impl<T> Owned<T> {
    /// `create` writes a new handle, which `destroy` must be able to release.
    pub fn new(
        destroy: unsafe extern "C" fn(*mut *mut T) -> sys::PetscErrorCode,
        create: impl FnOnce(&mut *mut T) -> Result<()>,
    ) -> Result<Self> {
        let mut owned = Self { raw: null_mut(), destroy };
        create(&mut owned.raw).map(|()| owned)
    }

    pub fn has_type(&self, names: &[&CStr]) -> bool {
        names.iter().any(|name| {
            let mut matches = Default::default();
            // SAFETY: every handle is a `PetscObject`.
            unsafe { sys::PetscObjectTypeCompare(self.raw.cast(), name.as_ptr(), &mut matches) };
            matches != sys::PETSC_FALSE
        })
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // Destroying is collective, and during a panic the other ranks do not join in.
        if !std::thread::panicking() {
            // SAFETY: the handle is null or live, and this releases our one reference to it.
            unsafe { (self.destroy)(&mut self.raw) };
        }
    }
}

/// An input and an output vector without storage of their own.
pub struct VectorPair {
    vectors: [Owned<sys::_p_Vec>; 2],
    length: usize,
}

impl VectorPair {
    /// Collective.
    pub fn new(comm: &Comm, block_size: usize, length: usize) -> Result<Self> {
        let (block, local) = (block_size as sys::PetscInt, length as sys::PetscInt);
        // SAFETY: a null array is allowed where one is placed before each use.
        let create = |vector: &mut sys::Vec| unsafe {
            match comm.size() {
                1 => call!(VecCreateSeqWithArray(comm.raw(), block, local, null(), vector)),
                _ => call!(VecCreateMPIWithArray(comm.raw(), block, local, DECIDE, null(), vector)),
            }
        };
        Ok(Self { vectors: [Owned::new(sys::VecDestroy, create)?, Owned::new(sys::VecDestroy, create)?], length })
    }

    /// `work` must only read its first vector.
    pub fn with(
        &mut self,
        input: &[f64],
        output: &mut [f64],
        work: impl FnOnce(sys::Vec, sys::Vec) -> Result<()>,
    ) -> Result<()> {
        assert!(input.len() == self.length && output.len() == self.length);
        let [first, second] = self.vectors.each_ref().map(|vector| vector.raw);
        // SAFETY: the slices have the vectors' length, and are taken back before the borrows end.
        unsafe {
            call!(VecPlaceArray(first, input.as_ptr()))?;
            let result = call!(VecPlaceArray(second, output.as_mut_ptr())).and_then(|()| work(first, second));
            result.and(call!(VecResetArray(first))).and(call!(VecResetArray(second)))
        }
    }
}
