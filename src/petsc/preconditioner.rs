//! Factorizations and preconditioners, which are set up only when asked and so may lag.

use std::ffi::CStr;
use std::ptr::{null, null_mut};
use std::rc::Rc;

use super::matrix::{Matrix, Storage};
use super::object::{Owned, VectorPair};
use super::sys;
use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// MUMPS on several ranks, and the fastest factorization for the size on one.
    Direct,
    /// ILU(0) on each rank's block. Of a symmetric matrix it is symmetric, as CG needs.
    Incomplete,
    /// BoomerAMG where PETSc has hypre, and GAMG otherwise.
    Multigrid,
}

/// By dimension from 2, the unknowns up to which PETSc's own factorization beats the supernodal
/// ones, whose triangular solves are several times slower.
const NATIVE_LIMITS: [usize; 2] = [100_000, 5_000];

/// The extra workspace of MUMPS in percent, for each new try.
#[cfg(petsc_has_mumps)]
const WORKSPACES: [sys::PetscInt; 4] = [100, 400, 1600, 6400];

pub struct Preconditioner {
    pub(super) handle: Owned<sys::_p_PC>,
    vectors: VectorPair,
    _matrix: Rc<Storage>,
}

/// Sets an option unless the user has.
fn default_option(name: &CStr, value: &CStr) -> Result<()> {
    let mut is_set = Default::default();
    // SAFETY: the strings are C strings, and null stands for the global options and no prefix.
    unsafe {
        call!(PetscOptionsHasName(null_mut(), null(), name.as_ptr(), &mut is_set))?;
        if is_set == sys::PETSC_FALSE {
            call!(PetscOptionsSetValue(null_mut(), name.as_ptr(), value.as_ptr()))?;
        }
        // Asking marks it as used.
        call!(PetscOptionsHasName(null_mut(), null(), name.as_ptr(), &mut is_set))
    }
}

pub(super) fn blame_options(error: Error) -> Error {
    Error::input(format!("PETSc refuses an option after `--`: {error}"))
}

impl Preconditioner {
    /// The user's PETSc options override the method. Collective.
    pub fn new(matrix: &Matrix, method: Method, is_symmetric: bool, dimension: usize) -> Result<Self> {
        let is_serial = matrix.comm.size() == 1;
        let kind = match method {
            Method::Direct if is_symmetric => c"cholesky",
            Method::Direct => c"lu",
            Method::Incomplete if is_serial => c"ilu",
            Method::Incomplete => c"bjacobi",
            Method::Multigrid if cfg!(petsc_has_hypre) => c"hypre",
            Method::Multigrid => c"gamg",
        };
        if kind == c"hypre" && dimension == 3 {
            // The defaults suit 2D; in 3D they make dense coarse levels.
            default_option(c"-pc_hypre_boomeramg_coarsen_type", c"HMIS")?;
            default_option(c"-pc_hypre_boomeramg_interp_type", c"ext+i")?;
            default_option(c"-pc_hypre_boomeramg_P_max", c"4")?;
        }
        let raw = matrix.storage.handle.raw;
        // SAFETY: the matrix is live, and `_matrix` keeps it so for as long as the PC refers to it.
        let handle = Owned::new(sys::PCDestroy, |pc| unsafe {
            call!(PCCreate(matrix.comm.raw(), pc))?;
            call!(PCSetOperators(*pc, raw, raw))?;
            call!(PCSetType(*pc, kind.as_ptr()))?;
            call!(PCSetFromOptions(*pc)).map_err(blame_options)
        })?;
        if handle.has_type(&[c"lu", c"cholesky"]) {
            let is_native = is_serial && (matrix.rows <= NATIVE_LIMITS[dimension - 2] || !cfg!(petsc_has_mumps));
            let mut chosen = null();
            // SAFETY: the PC is a factorization, and the names are C strings.
            unsafe {
                call!(PCFactorGetMatSolverType(handle.raw, &mut chosen))?;
                if chosen.is_null() || (!is_serial && CStr::from_ptr(chosen) == c"petsc") {
                    call!(PCFactorSetMatSolverType(handle.raw, if is_native { c"petsc" } else { c"mumps" }.as_ptr()))?;
                }
            }
        }
        Ok(Self {
            handle,
            vectors: VectorPair::new(&matrix.comm, matrix.block_size, matrix.rows)?,
            _matrix: Rc::clone(&matrix.storage),
        })
    }

    /// Whether applying it solves the system.
    pub(super) fn is_exact(&self) -> bool {
        self.handle.has_type(&[c"lu", c"cholesky"])
    }

    /// Sets it up from the matrix's present values, and says whether that worked. Collective.
    pub fn set_up(&mut self) -> Result<bool> {
        #[allow(unused_mut, reason = "only MUMPS tries again")]
        let mut reason = self.try_set_up()?;
        #[cfg(petsc_has_mumps)]
        for workspace in WORKSPACES {
            if reason != sys::PC_FACTOR_OUTMEMORY {
                break;
            }
            log::debug!("MUMPS ran out of workspace; trying again with {workspace} % more");
            let (mut factors, matrix) = (null_mut(), self._matrix.handle.raw);
            // SAFETY: the PC is a factorization that has its factor matrix. Assembling the matrix
            // makes the PC see it as changed.
            unsafe {
                call!(PCFactorGetMatrix(self.handle.raw, &mut factors))?;
                call!(MatMumpsSetIcntl(factors, 14, workspace))?;
                call!(MatAssemblyBegin(matrix, sys::MAT_FINAL_ASSEMBLY))?;
                call!(MatAssemblyEnd(matrix, sys::MAT_FINAL_ASSEMBLY))?;
            }
            reason = self.try_set_up()?;
        }
        // An incomplete factorization fails on single ranks, and the Krylov method tells all of them.
        Ok(reason == sys::PC_NOERROR || !self.is_exact())
    }

    fn try_set_up(&mut self) -> Result<sys::PCFailedReason> {
        let (pc, mut reason) = (self.handle.raw, sys::PC_NOERROR);
        // SAFETY: the PC and its matrix are live.
        unsafe {
            call!(PCSetFailedReason(pc, sys::PC_NOERROR))?;
            call!(PCSetReusePreconditioner(pc, sys::PETSC_FALSE))?;
            call!(PCSetUp(pc))?;
            call!(PCSetUpOnBlocks(pc))?;
            call!(PCSetReusePreconditioner(pc, sys::PETSC_TRUE))?;
            call!(PCGetFailedReason(pc, &mut reason))?;
        }
        Ok(reason)
    }

    /// Collective.
    pub fn apply(&mut self, input: &[f64], output: &mut [f64]) -> Result<()> {
        // SAFETY: the vectors have the matrix's layout, and `PCApply` only reads the first.
        self.vectors.with(input, output, |input, output| unsafe { call!(PCApply(self.handle.raw, input, output)) })
    }
}
