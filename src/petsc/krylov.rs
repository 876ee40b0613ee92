//! Krylov methods, on an assembled matrix or on closures. They start from zero and measure the
//! preconditioned residual.

use std::ffi::{CStr, c_void};
use std::ptr::{null, null_mut};

use super::matrix::Index;
use super::object::{DECIDE, Owned, VectorPair};
use super::preconditioner::{Preconditioner, blame_options};
use super::sys;
use crate::error::{Error, Result};
use crate::parallel::Comm;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Iteration {
    /// For fresh factors: the preconditioner alone.
    Once,
    ConjugateGradients,
    Gmres,
}

#[derive(Clone, Copy, Debug)]
pub struct Tolerances {
    pub relative: f64,
    pub absolute: f64,
    pub max_iterations: usize,
}

pub struct Outcome {
    pub converged: bool,
    pub iterations: usize,
    pub reason: String,
}

pub type Operator<'a> = &'a mut dyn FnMut(&[f64], &mut [f64]) -> Result<()>;

/// What a shell's callback reaches through its context.
struct Callback<'a> {
    operator: Operator<'a>,
    error: Option<Error>,
}

struct Solver {
    handle: Owned<sys::_p_KSP>,
    /// What it was made for; the solver's reference keeps the PC's address from being reused.
    made_for: (Iteration, sys::PC),
    /// The relative and absolute tolerances and the most iterations, where the user's options set them.
    overrides: [Option<f64>; 3],
}

pub struct Krylov {
    comm: Comm,
    length: usize,
    vectors: VectorPair,
    solver: Option<Solver>,
    shell: Option<(Owned<sys::_p_Mat>, Owned<sys::_p_PC>)>,
}

impl Krylov {
    /// Collective, as are all methods.
    pub fn new(comm: &Comm, length: usize) -> Result<Self> {
        Ok(Self { comm: comm.clone(), length, vectors: VectorPair::new(comm, 1, length)?, solver: None, shell: None })
    }

    /// Lets go of a preconditioner that is about to be replaced.
    pub fn release(&mut self) {
        self.solver = None;
    }

    /// Solves with the preconditioner's own matrix.
    pub fn solve(
        &mut self,
        iteration: Iteration,
        preconditioner: &mut Preconditioner,
        right_side: &[f64],
        solution: &mut [f64],
        tolerances: &Tolerances,
    ) -> Result<Outcome> {
        self.run((iteration, preconditioner.handle.raw), preconditioner.is_exact(), right_side, solution, tolerances)
    }

    /// GMRES on closures.
    pub fn solve_with<'a>(
        &mut self,
        multiply: Operator<'a>,
        precondition: Operator<'a>,
        right_side: &[f64],
        solution: &mut [f64],
        tolerances: &Tolerances,
    ) -> Result<Outcome> {
        let (matrix, pc) = match &self.shell {
            Some(shell) => shell,
            None => self.shell.insert(shell(&self.comm, self.length as Index)?),
        };
        let (matrix, pc) = (matrix.raw, pc.raw);
        let mut callbacks = [multiply, precondition].map(|operator| Callback { operator, error: None });
        let [first, second] = callbacks.each_mut().map(|callback| std::ptr::from_mut(callback).cast());
        // SAFETY: the shells are only applied within `run`, while the callbacks live.
        unsafe {
            call!(MatShellSetContext(matrix, first))?;
            call!(PCShellSetContext(pc, second))?;
        }
        let outcome = self.run((Iteration::Gmres, pc), false, right_side, solution, tolerances);
        callbacks.into_iter().find_map(|callback| callback.error).map_or(outcome, Err)
    }

    fn run(
        &mut self,
        wanted: (Iteration, sys::PC),
        is_exact: bool,
        right_side: &[f64],
        solution: &mut [f64],
        tolerances: &Tolerances,
    ) -> Result<Outcome> {
        self.solver.take_if(|solver| solver.made_for != wanted);
        let solver = match &self.solver {
            Some(solver) => solver,
            None => self.solver.insert(Solver::new(&self.comm, wanted, is_exact)?),
        };
        let own = [tolerances.relative, tolerances.absolute, tolerances.max_iterations as f64];
        let [relative, absolute, most] = [0, 1, 2].map(|i| solver.overrides[i].unwrap_or(own[i]));
        let (ksp, mut reason, mut iterations, mut name) = (solver.handle.raw, 0, 0, null());
        // SAFETY: the solver is live, the vectors have its layout, `KSPSolve` only reads the first,
        // and the reason's name is a static C string.
        unsafe {
            call!(KSPSetTolerances(ksp, relative.min(0.5), absolute, 1e8, most as Index))?;
            self.vectors
                .with(right_side, solution, |right_side, solution| call!(KSPSolve(ksp, right_side, solution)))?;
            call!(KSPGetConvergedReason(ksp, &mut reason))?;
            call!(KSPGetIterationNumber(ksp, &mut iterations))?;
            call!(KSPGetConvergedReasonString(ksp, &mut name))?;
            Ok(Outcome {
                converged: reason > 0,
                iterations: iterations as usize,
                reason: CStr::from_ptr(name).to_string_lossy().into_owned(),
            })
        }
    }
}

impl Solver {
    fn new(comm: &Comm, made_for: (Iteration, sys::PC), is_exact: bool) -> Result<Self> {
        let kind = match made_for.0 {
            Iteration::Once => c"preonly",
            Iteration::ConjugateGradients => c"cg",
            Iteration::Gmres => c"gmres",
        };
        // SAFETY: the PC is live, and the solver takes a reference to it.
        let handle = Owned::new(sys::KSPDestroy, |ksp| unsafe {
            call!(KSPCreate(comm.raw(), ksp))?;
            call!(KSPSetPC(*ksp, made_for.1))?;
            call!(KSPSetType(*ksp, kind.as_ptr()))?;
            call!(KSPSetSkipPCSetFromOptions(*ksp, sys::PETSC_TRUE))?;
            call!(KSPSetFromOptions(*ksp)).map_err(blame_options)
        })?;
        // Options may pair `preonly` with something that is no solver, and nothing would notice.
        if !is_exact && handle.has_type(&[c"preonly"]) {
            // SAFETY: the solver is live.
            unsafe { call!(KSPSetType(handle.raw, c"gmres".as_ptr()))? };
        }
        let overrides = [c"-ksp_rtol", c"-ksp_atol", c"-ksp_max_it"].map(|name| {
            let (mut value, mut is_set) = (0.0, Default::default());
            // SAFETY: the name is a C string, and null stands for the global options and no prefix.
            unsafe { sys::PetscOptionsGetReal(null_mut(), null(), name.as_ptr(), &mut value, &mut is_set) };
            (is_set != sys::PETSC_FALSE).then_some(value)
        });
        Ok(Self { handle, made_for, overrides })
    }
}

fn shell(comm: &Comm, length: Index) -> Result<(Owned<sys::_p_Mat>, Owned<sys::_p_PC>)> {
    type Multiply = unsafe extern "C" fn(sys::Mat, sys::Vec, sys::Vec) -> sys::PetscErrorCode;
    // SAFETY: PETSc stores the operation as an untyped pointer, and calls it as a `Multiply`.
    unsafe {
        let matrix = Owned::new(sys::MatDestroy, |matrix| {
            call!(MatCreateShell(comm.raw(), length, length, DECIDE, DECIDE, null_mut(), matrix))
        })?;
        call!(MatShellSetOperation(
            matrix.raw,
            sys::MATOP_MULT,
            Some(std::mem::transmute::<Multiply, unsafe extern "C" fn()>(multiply))
        ))?;
        let pc = Owned::new(sys::PCDestroy, |pc| call!(PCCreate(comm.raw(), pc)))?;
        call!(PCSetOperators(pc.raw, matrix.raw, matrix.raw))?;
        call!(PCSetType(pc.raw, c"shell".as_ptr()))?;
        call!(PCShellSetApply(pc.raw, Some(precondition)))?;
        Ok((matrix, pc))
    }
}

unsafe extern "C" fn multiply(matrix: sys::Mat, input: sys::Vec, output: sys::Vec) -> sys::PetscErrorCode {
    let mut context = null_mut::<c_void>();
    // SAFETY: `solve_with` has set the context to a live `Callback`.
    unsafe {
        sys::MatShellGetContext(matrix, (&raw mut context).cast());
        invoke(context, input, output)
    }
}

unsafe extern "C" fn precondition(pc: sys::PC, input: sys::Vec, output: sys::Vec) -> sys::PetscErrorCode {
    let mut context = null_mut::<c_void>();
    // SAFETY: `solve_with` has set the context to a live `Callback`.
    unsafe {
        sys::PCShellGetContext(pc, (&raw mut context).cast());
        invoke(context, input, output)
    }
}

/// # Safety
/// `context` points to a `Callback`, and the vectors are distinct and have one layout.
unsafe fn invoke(context: *mut c_void, input: sys::Vec, output: sys::Vec) -> sys::PetscErrorCode {
    let (mut length, mut from, mut to) = (0, null(), null_mut());
    // SAFETY: by the contract above; PETSc lends `length` values of each vector until they are restored.
    unsafe {
        let callback = &mut *context.cast::<Callback>();
        let mut apply = || {
            call!(VecGetLocalSize(input, &mut length))?;
            call!(VecGetArrayRead(input, &mut from))?;
            call!(VecGetArray(output, &mut to))?;
            let result = match length as usize {
                0 => (callback.operator)(&[], &mut []),
                length => (callback.operator)(
                    std::slice::from_raw_parts(from, length),
                    std::slice::from_raw_parts_mut(to, length),
                ),
            };
            result.and(call!(VecRestoreArrayRead(input, &mut from))).and(call!(VecRestoreArray(output, &mut to)))
        };
        callback.error = apply().err();
        callback.error.is_some().into()
    }
}
