//! p-multigrid: smoothing without a matrix at the slab's degree, at half of it and so on, and one solve in cG(1).
//!
//! All modes and fields go down together. Every step is the same on any number of ranks.

mod smoother;

use std::cell::RefCell;
use std::rc::Rc;

use self::smoother::Smoother;
use super::coupling::Coupling;
use super::operator::Operator;
use super::preconditioner::{DecoupledModes, Preconditioner};
use super::system::System;
use crate::error::Result;
use crate::fem::{Arguments, Function, Integrator, Mixture, Prepared, StoredOperator, Workspace};
use crate::slab::SlabMesh;

/// The smoother's steps before a cycle goes down, on the finest level and on the others. With fewer, GMRES takes more
/// cycles than the steps save. Inside GMRES, steps on the way up do not pay.
const FINEST_STEPS: usize = 3;
const LOWER_STEPS: usize = 2;

/// Up to this [anisotropy](StoredOperator::anisotropy), a cycle's correction is about the error.
const HARMLESS_ANISOTROPY: f64 = 2.0;

/// Beyond these values of [`PMultigrid::error_per_correction`] a matrix of the full degree is faster. In 3D it is far dearer.
const MOST_ERROR_PER_CORRECTION_IN_2D: f64 = 4.0;
const MOST_ERROR_PER_CORRECTION_IN_3D: f64 = 512.0;

/// Minus the Jacobian in one space.
struct Negated {
    stored: StoredOperator,
    mixture: Prepared,
}

impl Negated {
    fn new(stored: StoredOperator, jacobian: &Mixture) -> Self {
        Self { mixture: stored.prepare(&jacobian.negated()), stored }
    }
}

/// One space above cG(1).
struct Level {
    operator: Negated,
    smoother: Smoother,
}

/// The levels of a slab's scaled Jacobian. Every method is collective.
pub struct PMultigrid {
    mesh: Rc<SlabMesh>,
    /// From the slab's own degree down.
    levels: Vec<Level>,
    /// The slab's own operator, unless it is the first level's.
    exact: Option<Negated>,
    /// The mass matrix of cG(1), which ties its modes.
    coarse_mass: StoredOperator,
    coarse_mass_mixture: Prepared,
    /// How many times larger than a cycle's correction the error may be.
    pub error_per_correction: f64,
    workspace: RefCell<Workspace>,
}

impl PMultigrid {
    /// `factors` scales each pair of fields. Nothing if the cells are so stretched that a matrix of the full degree is faster.
    pub fn new(
        system: &System,
        mesh: &Rc<SlabMesh>,
        at: Arguments,
        coupling: &Coupling,
        factors: &[f64],
        integrator: &mut Integrator,
    ) -> Option<Self> {
        let jacobian = &coupling.jacobian;
        let mut workspace = Workspace::default();
        let mut stored_at = |degree: usize| {
            let parts = system.linearized.frozen(degree).parts(system.interval, &jacobian.stiffness);
            StoredOperator::new(mesh.space(degree), &parts, at, factors, integrator)
        };
        // A cell's curvature changes its coefficients too little to matter to a smoother.
        let varies_by_shape_alone = system.linearized.has_plain_coefficients
            && system.traits.has_constant_jacobian()
            && !mesh.mesh.geometry.worst_shape().is_affine();
        let for_smoothing = |stored: StoredOperator| match varies_by_shape_alone.then(|| stored.averaged()).flatten() {
            Some(averaged) => (averaged, Some(stored)),
            None => (stored, None),
        };
        let (finest, exact) = for_smoothing(stored_at(system.load.space.degree));
        let error_per_correction = error_per_correction(finest.anisotropy(&Mixture::single(coupling.shift, 1.0)));
        let limit =
            if mesh.mesh.dimension < 3 { MOST_ERROR_PER_CORRECTION_IN_2D } else { MOST_ERROR_PER_CORRECTION_IN_3D };
        if error_per_correction > limit {
            return None;
        }
        let mut level_of = |stored: StoredOperator| Level {
            smoother: Smoother::new(&stored, jacobian, mesh.dirichlet(stored.space.degree), &mut workspace),
            operator: Negated::new(stored, jacobian),
        };
        let mut degree = finest.space.degree / 2;
        let mut levels = vec![level_of(finest)];
        while degree > 1 {
            levels.push(level_of(for_smoothing(stored_at(degree)).0));
            degree /= 2;
        }
        let mass = [system.linearized.frozen(1).mass_part(system.interval)];
        let coarse_mass = StoredOperator::new(mesh.space(1), &mass, at, factors, integrator);
        Some(Self {
            mesh: Rc::clone(mesh),
            levels,
            exact: exact.map(|stored| Negated::new(stored, jacobian)),
            coarse_mass_mixture: coarse_mass.prepare(&Mixture::single(1.0, 0.0)),
            coarse_mass,
            error_per_correction,
            workspace: workspace.into(),
        })
    }

    fn own(&self) -> &Negated {
        self.exact.as_ref().unwrap_or(&self.levels[0].operator)
    }

    /// A mixture of the mass and the stiffness on the finest level, for [`Self::finest`].
    pub fn prepare(&self, mixture: &Mixture) -> Prepared {
        self.own().stored.prepare(mixture)
    }

    pub fn finest<'a>(&'a self, mixture: &'a Prepared) -> Stored<'a> {
        Stored { multigrid: self, stored: &self.own().stored, mixture }
    }

    /// Minus the Jacobian, in the slab's own space.
    pub fn operator(&self) -> Stored<'_> {
        self.finest(&self.own().mixture)
    }

    pub fn coarse_mass(&self) -> Stored<'_> {
        Stored { multigrid: self, stored: &self.coarse_mass, mixture: &self.coarse_mass_mixture }
    }

    fn clear_fixed(&self, function: &mut Function) {
        self.mesh.dirichlet(function.space.degree).clear(function);
    }
}

/// A product with the coefficients that one level has stored.
pub struct Stored<'a> {
    multigrid: &'a PMultigrid,
    stored: &'a StoredOperator,
    mixture: &'a Prepared,
}

impl Stored<'_> {
    /// [`Operator::apply`], which cannot fail here.
    pub fn times(&self, direction: &mut Function) -> Function {
        let mut product = direction.zeros_like();
        direction.update_ghosts();
        self.stored.add_product(direction, self.mixture, &mut product, &mut self.multigrid.workspace.borrow_mut());
        self.multigrid.clear_fixed(&mut product);
        product
    }
}

impl Operator for Stored<'_> {
    fn apply(&self, direction: &mut Function) -> Result<Function> {
        Ok(self.times(direction))
    }
}

/// One cycle, with smoothing on the way down only.
pub struct VCycle<'a> {
    pub multigrid: &'a PMultigrid,
    /// In cG(1).
    pub coarse: DecoupledModes<'a>,
}

impl Preconditioner for VCycle<'_> {
    fn apply(&mut self, residual: Function) -> Result<Function> {
        self.descend(0, residual)
    }
}

impl VCycle<'_> {
    fn descend(&mut self, index: usize, mut residual: Function) -> Result<Function> {
        let multigrid = self.multigrid;
        let Some(level) = multigrid.levels.get(index) else { return self.coarse.apply(residual) };
        let steps = if index == 0 { FINEST_STEPS } else { LOWER_STEPS };
        let mut solution = level.smoother.smooth(steps, &mut residual, |step, residual| {
            step.update_ghosts();
            let Negated { stored, mixture } = &level.operator;
            stored.add_product(step, mixture, residual, &mut multigrid.workspace.borrow_mut());
        });
        multigrid.clear_fixed(&mut residual);
        residual.update_ghosts();
        let coarser =
            multigrid.levels.get(index + 1).map_or(multigrid.mesh.space(1), |next| &next.operator.stored.space);
        let mut restricted = residual.restricted_to(coarser);
        multigrid.clear_fixed(&mut restricted);
        let mut correction = self.descend(index + 1, restricted)?;
        correction.update_ghosts();
        solution.add(1.0, &correction.in_space(&solution.space));
        multigrid.clear_fixed(&mut solution);
        Ok(solution)
    }
}

/// An error that is smooth across stretched cells and wiggles along them is lost on the smoother, and cG(1) does
/// not have it. The adjoint's surplus is of just that kind. A power of two, so that rounding does not change it.
fn error_per_correction(anisotropy: f64) -> f64 {
    (anisotropy / HARMLESS_ANISOTROPY).log2().round().exp2().max(1.0)
}
