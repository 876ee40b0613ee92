//! Follows a slab's [`SolvePlan`], and keeps pattern, matrix and factors for as long as they help.

use std::cell::RefCell;
use std::rc::Rc;

use super::accuracy::Accuracy;
use super::coupling::Coupling;
use super::error::{SolveError, SolveResult};
use super::galerkin_guess::GalerkinGuess;
use super::history::History;
use super::matrix::{SlabMatrix, Solved, StepTolerance, Task};
use super::memory::size;
use super::plan::{MOST_ITERATIONS, MatrixKind, OperatorKind, Prospect, Selection, SolvePlan, Stage};
use super::scaling::Scaling;
use super::system::{Iterate, System};
use super::team::Reuse;
use super::traits::{Purpose, SlabTraits};
use crate::error::{Error, Result};
use crate::fem::{Assembly, Function, Integrator, Space, Transfer};
use crate::forms::{Direction, Problem};
use crate::parallel::Room;
use crate::petsc::Method;
use crate::space_time::Degrees;

/// A field whose mean has fewer than two digits has no solution worth the name.
const MOST_ROUNDING: f64 = 1e-2;

/// What the linear solves have cost, in work and in accuracy.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Counts {
    pub factorizations: u64,
    pub iterations: u64,
    /// The largest relative error that rounding may leave in a field's mean.
    #[serde(default)]
    pub rounding: f64,
}

impl std::ops::Add for Counts {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            factorizations: self.factorizations + other.factorizations,
            iterations: self.iterations + other.iterations,
            rounding: self.rounding.max(other.rounding),
        }
    }
}

/// Solves with the derivative `A'(u)` of slab after slab.
pub struct JacobianSolver {
    /// What all of its slabs have in common.
    outline: SlabTraits,
    coupling: Coupling,
    history: History,
    matrix: Option<SlabMatrix>,
    /// Whether no solve has used the matrix yet.
    is_fresh: bool,
    integrator: RefCell<Integrator>,
    room: Rc<Room>,
    pub counts: Counts,
}

impl JacobianSolver {
    pub fn new(problem: &Problem, purpose: Purpose, degrees: Degrees) -> Self {
        let outline = SlabTraits::outline(problem, purpose, degrees, 0);
        let direction = match purpose {
            Purpose::Primal | Purpose::Projection => Direction::Forward,
            Purpose::Adjoint | Purpose::RicherAdjoint => Direction::Backward,
        };
        Self {
            outline,
            coupling: Coupling::new(degrees.time, direction),
            history: History::new(outline.equation.is_symmetric),
            matrix: None,
            is_fresh: false,
            integrator: RefCell::default(),
            room: Rc::clone(&problem.room),
            counts: Counts::default(),
        }
    }

    /// The one that assembles and applies the Jacobian. Its buffers serve the slab's other integrals too.
    pub fn integrator(&mut self) -> &mut Integrator {
        self.integrator.get_mut()
    }

    /// See [`SolvePlan::is_large`].
    pub fn is_large(&self, space: &Space) -> bool {
        SolvePlan::new(SlabTraits { nodes: space.global, ..self.outline }, &self.history).is_large()
    }

    pub fn plan(&self, system: &System) -> SolvePlan<'_> {
        let space = &system.load.space;
        let slab = SlabTraits {
            has_plain_coefficients: system.linearized.has_plain_coefficients,
            stiffness: system.stiffness,
            nodes: space.global,
            vertices: self.vertices_of(space),
            ranks: space.mesh.ranks_used(),
            length: system.interval.length,
            repeats: system.repeats,
            ..self.outline
        };
        SolvePlan::new(slab, &self.history)
    }

    /// Counted if the matrix at hand has them, and else estimated. No choice rests on the estimate.
    fn vertices_of(&self, space: &Space) -> u64 {
        match self.matrix.as_ref().filter(|matrix| matrix.stage.matrix == MatrixKind::Coarse) {
            Some(coarse) if Rc::ptr_eq(&coarse.assembly.space.mesh, &space.mesh) => coarse.assembly.space.global,
            _ => space.global / space.degree.pow(space.mesh.dimension as u32) as u64,
        }
    }

    /// The stage that the next solve begins with.
    pub fn stage(&self, system: &System) -> Stage {
        self.plan(system).first_stage()
    }

    /// The system's accuracy, in terms of the steps that this solver finds.
    pub fn accuracy(&self, system: &System) -> Accuracy {
        let multigrid = self.matrix.as_ref().and_then(|matrix| matrix.multigrid.as_ref());
        system.accuracy.for_method(multigrid.map(|multigrid| multigrid.error_per_correction))
    }

    /// Whether a start near the solution is likely to save work. It saves none in one direct solve.
    pub fn wants_start(&self, system: &System) -> bool {
        let is_direct = self.matrix.as_ref().and_then(SlabMatrix::method) == Some(Method::Direct);
        !(system.traits.is_linear() && system.load.components() == 1 && is_direct)
    }

    /// A neighboring slab's solution as [`System::shapes`], if they would be used. Collective.
    pub fn shapes(&self, system: &System, neighbor: &Function, transfer: &Transfer) -> Option<Function> {
        if !(self.stage(system).matrix == MatrixKind::Coarse && system.traits.is_linear() && system.load.fields == 1) {
            return None;
        }
        let mut shapes = transfer.interpolate(neighbor, &system.load.space);
        system.clear_fixed(&mut shapes);
        Some(shapes)
    }

    /// That of the latest solve.
    pub fn scaling(&self) -> &Scaling {
        &self.matrix.as_ref().expect("a matrix is assembled before the first solve").scaling
    }

    /// See [`Scaling::suits`].
    pub fn is_scaled_for(&self, sizes: &[f64]) -> bool {
        self.matrix.as_ref().is_none_or(|matrix| matrix.scaling.suits(sizes))
    }

    /// Whether there is a matrix for this system's space and slab length.
    pub fn has_matrix_for(&self, system: &System) -> bool {
        self.matrix.as_ref().is_some_and(|matrix| matrix.fits(self.stage(system), system))
    }

    /// Returns whether the slab's first step needs a new matrix. `was_slow` says that Newton's method outlived the last one.
    pub fn begin_slab(&mut self, system: &System, start: &Iterate, was_slow: bool) -> bool {
        self.history.begin_slab();
        let stage = self.stage(system);
        let Some(matrix) = self.matrix.as_ref().filter(|matrix| matrix.fits(stage, system)) else { return true };
        let is_outdated = match stage {
            // The levels are cheap to renew, and a solve that stops early must not depend on the slabs that this job has seen.
            Stage { matrix: MatrixKind::Coarse, .. } => true,
            Stage { operator: OperatorKind::Assembled, .. } => system.traits.is_linear() || was_slow,
            _ => matrix.is_worn(),
        };
        (is_outdated && !self.is_current(system)) || !matrix.scaling.suits(&start.sizes)
    }

    /// Whether a matrix that fits has the system's own values: they never change, or another goal's adjoint has just
    /// been solved on this slab.
    fn is_current(&self, system: &System) -> bool {
        let Some(matrix) = &self.matrix else { return false };
        // An early stop must not depend on the sizes that several fields had on an earlier slab.
        let is_scaled_anew = system.load.fields > 1 && self.accuracy(system).early_stop.is_some();
        let is_same_slab = system.about.is_some() && matrix.interval.start == system.interval.start;
        (system.traits.has_constant_jacobian() && !is_scaled_anew) || is_same_slab
    }

    /// Assembles the matrix at an iterate, and returns whether all entries are finite. Collective.
    pub fn assemble(&mut self, system: &System, at: &Iterate) -> Result<bool> {
        let plan = self.plan(system);
        let stage = plan.first_stage();
        let slabs_served = plan.slab.slabs_served();
        // The old matrix goes before the new one comes.
        let kept = self.matrix.take().filter(|matrix| matrix.has_pattern_for(stage, system));
        if kept.is_none() {
            self.check_room(system, stage, Method::Incomplete)?;
        }
        let mut matrix = kept.map_or_else(|| SlabMatrix::new(stage, system), Ok)?;
        // Algebraic multigrid is dear to set up, and tolerates a matrix that has changed a little.
        let may_lag = matrix.method() == Some(Method::Amg)
            && matrix.fits(stage, system)
            && !system.traits.has_constant_jacobian()
            && !matrix.is_worn();
        matrix.slabs_served = slabs_served;
        let magnitudes = matrix.assemble(system, at, self.coupling.shift, self.integrator.get_mut());
        if !magnitudes.iter().all(|magnitude| magnitude.is_finite()) {
            return Ok(false);
        }
        if stage.matrix != MatrixKind::SpaceTime {
            self.watch_rounding(system, &matrix.assembly, &magnitudes)?;
        }
        if may_lag {
            matrix.reuse = Reuse::Lagging;
        } else {
            matrix.rescale(system, at, &magnitudes);
        }
        matrix.complete(system, at, &self.coupling, self.integrator.get_mut())?;
        if stage.matrix == MatrixKind::Coarse && matrix.multigrid.is_none() {
            drop(matrix);
            self.leave_stage(stage, system, "the cells are too stretched for p-multigrid");
            return self.assemble(system, at);
        }
        self.matrix = Some(matrix);
        self.is_fresh = true;
        Ok(true)
    }

    /// The forecast of a loop counts the first stage alone, so a stage that takes over has to fit too.
    fn check_room(&self, system: &System, stage: Stage, method: Method) -> Result<()> {
        if !self.history.is_past_multigrid() && !self.history.needs_all_modes {
            return Ok(());
        }
        let plan = self.plan(system);
        let ranks = plan.slab.ranks;
        let each = plan.bytes(stage.matrix, method) / ranks as f64;
        let Some(shortage) = self.room.shortage(|rank| if rank < ranks { each } else { 0.0 }) else { return Ok(()) };
        Err(Error::memory(format!(
            "a slab of {} nodes defeats the usual solver, as stretched cells can, and the one that takes over would need {}. With that much memory the same command goes on. To try it anyway, set parallel.check_memory = false",
            plan.slab.nodes,
            shortage.describe(size)
        )))
    }

    fn leave_stage(&mut self, stage: Stage, system: &System, reason: &str) {
        self.history.note_failure(stage.matrix);
        self.matrix = None;
        log::debug!("{reason}; what remains of the plan: {}", self.plan(system));
    }

    /// A field without Dirichlet data has its mean from the sum of its block's entries, in which the
    /// diffusion's cancel. On a very long slab their rounding errors drown the rest. Collective.
    fn watch_rounding(&mut self, system: &System, assembly: &Assembly, magnitudes: &[f64]) -> Result<()> {
        let fields = system.load.fields;
        let mut sums = assembly.diagonal_block_sums();
        system.load.space.mesh.comm.sum(&mut sums);
        let of_field = |f: usize| f64::EPSILON * magnitudes[f * fields + f] / sums[f].abs();
        let rounding = (0..fields).map(of_field).fold(0.0, f64::max);
        self.counts.rounding = rounding.min(1.0);
        if rounding > MOST_ROUNDING && system.traits.is_linear() && system.about.is_none() {
            return Err(Error::failed(format!(
                "on {}, diffusion is so much faster than anything that fixes the solution's mean that rounding errors decide it. Shorten any slabs, or add a Dirichlet or Robin condition",
                system.interval
            )));
        }
        Ok(())
    }

    /// The Newton step from an iterate. Collective.
    pub fn solve(&mut self, system: &System, from: &Iterate, tolerance: StepTolerance) -> SolveResult<Function> {
        let guess = self.matrix.as_ref().and_then(|matrix| matrix.first_guess(system, from, &self.coupling));
        let Some(GalerkinGuess { mut part, mut rest }) = guess else {
            return self.follow_plan(Task { system, from, tolerance });
        };
        if self.stage(system).operator != OperatorKind::Stored {
            let mut moved = from.unknown.clone();
            moved.add(1.0, &part);
            rest = system.evaluate(moved, self.integrator.get_mut()).residual;
        }
        let from = &Iterate {
            unknown: from.unknown.clone(),
            residual: rest,
            sizes: from.sizes.clone(),
            defects: from.defects.clone(),
        };
        part.add(1.0, &self.follow_plan(Task { system, from, tolerance })?);
        Ok(part)
    }

    /// A stage that fails with an old matrix gets a new one. One that fails with that gives way to the next. Collective.
    fn follow_plan(&mut self, task: Task) -> SolveResult<Function> {
        let system = task.system;
        loop {
            let is_stale = !std::mem::take(&mut self.is_fresh) && !self.is_current(system);
            let stage = self.stage(system);
            let has_fallback = is_stale || self.plan(system).stages().count() > 1;
            let prospect = if has_fallback { Prospect::BetterMatrix } else { Prospect::LastMatrix };
            let reason = match self.try_methods(task, stage, prospect) {
                Err(SolveError::Diverged(reason)) if has_fallback => reason,
                outcome => return outcome,
            };
            if !is_stale {
                self.leave_stage(stage, system, &reason);
            }
            if !self.assemble(system, task.from)? {
                return Err(SolveError::Diverged(reason));
            }
        }
    }

    /// Tries the plan's preconditioners on the matrix at hand, until one converges. Collective.
    fn try_methods(&mut self, task: Task, stage: Stage, prospect: Prospect) -> SolveResult<Function> {
        let standing = self.matrix_at_hand().standing_method();
        let selections = self.plan(task.system).selections(stage.matrix, standing);
        if standing.is_none() && stage.matrix != MatrixKind::Coarse {
            self.history.note_choice();
        }
        let mut reason = String::new();
        for (index, &selection) in selections.iter().enumerate() {
            self.history.is_symmetric = selection.is_symmetric;
            if standing != Some(selection.method) {
                self.check_room(task.system, stage, selection.method)?;
            }
            let mut solved = self.try_method(task, stage, selection, prospect)?;
            if !solved.outcome.converged && self.matrix_at_hand().reuse == Reuse::Lagging {
                self.matrix_at_hand().reuse = Reuse::Due;
                solved = self.try_method(task, stage, selection, prospect)?;
            }
            if solved.outcome.converged {
                return Ok(solved.step);
            }
            if selection.method == Method::Amg {
                self.history.is_amg_unfit = !selection.is_symmetric;
            }
            reason = solved.outcome.reason;
            // Factors that exist and are merely too far from the Jacobian gain nothing from pivoting.
            let only_pivots = selections.get(index + 1).is_some_and(|next| next.method == selection.method);
            if only_pivots && prospect == Prospect::BetterMatrix && solved.outcome.iterations > 0 {
                break;
            }
        }
        let solver = if stage.matrix == MatrixKind::Coarse { "p-multigrid" } else { "the linear solver" };
        Err(SolveError::diverged(format!("{solver} did not converge ({reason})")))
    }

    /// One Krylov solve, which enters the counts and the history. Collective.
    fn try_method(&mut self, task: Task, stage: Stage, selection: Selection, prospect: Prospect) -> Result<Solved> {
        let plan = self.plan(task.system);
        let slab = plan.slab;
        let max_iterations = plan.max_iterations(stage.matrix, selection, task.tolerance.digits(), prospect);
        let matrix = self.matrix.as_mut().expect("a matrix is assembled before the first solve");
        let reuse = matrix.select(selection);
        let solved = matrix.solve(task, &self.coupling, reuse, max_iterations, &self.integrator)?;
        self.counts.factorizations += u64::from(reuse == Reuse::Due);
        self.counts.iterations += solved.outcome.iterations as u64;
        log::trace!("{:?} solve on {} nodes: {} iterations", slab.purpose, slab.nodes, solved.outcome.iterations);
        if solved.outcome.converged {
            self.history.note_iterations(selection.method, &slab, solved.outcome.iterations as f64 / solved.digits);
            self.history.note_solve(solved.digits);
        } else {
            log::debug!("the linear solve with {:?} failed: {}", selection.method, solved.outcome.reason);
            self.history.note_iterations(selection.method, &slab, MOST_ITERATIONS as f64);
        }
        Ok(solved)
    }

    fn matrix_at_hand(&mut self) -> &mut SlabMatrix {
        self.matrix.as_mut().expect("a matrix is assembled before the first solve")
    }
}
