//! How far a slab's solve goes, and why. Every such decision is a function here.
//!
//! A solve is complete unless something bounds what stopping early does to the result: the estimate's Newton
//! term for the primal solve, and the size of the estimate itself for the richer solve and the adjoints.

use crate::case::NewtonSettings;
use crate::forms::EquationTraits;
use crate::monitors::Stiffness;

/// No term of the estimate accounts for an adjoint's error, so it is left just above what rounding allows.
const ADJOINT_TOLERANCE: f64 = 1e-10;

/// A projection that is part of the solution stays below the default tolerance of Newton's method.
const PROJECTION_TOLERANCE: f64 = 1e-12;

/// For solves that do not enter the result. The anchor's projection has to be small beside the adjoint's surplus, which is
/// rarely under 1e-6; the others need less.
const AUXILIARY_TOLERANCE: f64 = 1e-8;

/// A residual cannot show a smaller change of the unknown, so no loop tightens the tolerance beyond this.
const TIGHTEST_TOLERANCE: f64 = 1e-13;

/// From the first of these shares of an estimate on, the Newton term costs refinement that cannot lower it, and the
/// next loop solves ten times more accurately. From the second on it rules the estimate, and no solve stops early again.
const NEWTON_MATTERS: f64 = 0.1;
const NEWTON_RULES: f64 = 0.5;
const TIGHTENING: f64 = 0.1;

/// A slab may keep this share of the goals' relative tolerance, so that some thirty slabs' errors add up to a tenth of it.
const SHARE_OF_TOLERANCE: f64 = 3e-3;

/// That share of a tolerance of 1e-3, which is assumed until a goal has a value; and of one of 1e-5. Below that, the
/// Newton term says whether more digits are worth their cycles.
const LOOSEST_PRIMAL_STOP: f64 = 3e-6;
const PRIMAL_STOP_RANGE: f64 = 1e-2;

/// The richer solve's change of a goal is compared with the estimate, and needs two digits of it. An early stop is
/// pessimistic by some three times, so it gets a larger share. The tolerance stays small enough to tell two roots apart.
const RICHER_SHARE: f64 = 0.01;
const RICHER_STOP_SHARE: f64 = 0.03;
const LOOSEST_RICHER_TOLERANCE: f64 = 1e-6;

/// The estimate rests on the richer adjoint's surplus. An error of this share of it changes the estimate by a few percent.
const SHARE_OF_SURPLUS: f64 = 1.0 / 16.0;

/// What all slabs together may leave of the plain adjoint's error while it is only compared with the richer one, and
/// gives sensitivities to six digits; and while it only holds the richer one's slow modes, which need two.
const PLAIN_ERROR: f64 = 2e-6;
const PLAIN_DRIFT: f64 = 1e-2;

/// No early stop leaves more. A looser one ends after a single cycle, whose error GMRES has not yet seen fall.
const LOOSEST_STOP: f64 = 1e-4;

/// A nonlinear slab that stops early keeps at most this share of its first step, so that a small disturbance grows as it should.
const SHARE_OF_FIRST_STEP: f64 = 1e-3;

/// The linear solves go this far beyond Newton's tolerance, so that one of them can end the iteration.
const LINEAR_MARGIN: f64 = 0.1;

/// The error that a slab's solve may leave in each field, relative to that field's size.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Accuracy {
    /// For any method.
    pub tolerance: f64,
    /// For p-multigrid alone. It leaves the same error on any number of ranks, so it may leave one that shows.
    pub early_stop: Option<f64>,
}

/// What finished loops say about the accuracy that the next one needs.
pub struct Feedback {
    /// By loop, the largest share that the Newton term had in a goal's estimate.
    pub newton_shares: Vec<f64>,
    /// The smallest tolerance of a goal over its value; infinite while there is no value.
    pub relative_tolerance: f64,
}

impl Feedback {
    /// Whether the latest loop's Newton term matters.
    pub fn asks_for_more(&self) -> bool {
        self.newton_shares.last().is_some_and(|&share| share > NEWTON_MATTERS)
    }
}

impl Accuracy {
    pub const ADJOINT: Self = Self::complete(ADJOINT_TOLERANCE);
    pub const PROJECTION: Self = Self::complete(PROJECTION_TOLERANCE);
    pub const ANCHOR: Self = Self::complete(AUXILIARY_TOLERANCE);
    /// Of the fields without a capacity at the start, and of the modes of a steady state.
    pub const START: Self = Self::complete(AUXILIARY_TOLERANCE);
    pub const STABILITY: Self = Self::complete(AUXILIARY_TOLERANCE);
    /// Of a richer adjoint whose surplus is not known. That shows a usual surplus, or that it is smaller.
    pub const FIRST_RICHER_ADJOINT: Self = Self { early_stop: Some(LOOSEST_STOP), ..Self::ADJOINT };

    const fn complete(tolerance: f64) -> Self {
        Self { tolerance, early_stop: None }
    }

    /// Of a loop's primal sweep. No mesh removes the error of stopping early, so each loop in which it mattered tightens both.
    pub fn of_loop(given: NewtonSettings, feedback: &Feedback) -> Self {
        let loops_over = |limit: f64| feedback.newton_shares.iter().filter(|&&share| share > limit).count();
        let tightening = TIGHTENING.powi(loops_over(NEWTON_MATTERS) as i32);
        let wanted = SHARE_OF_TOLERANCE * feedback.relative_tolerance;
        let early_stop = tightening * wanted.clamp(PRIMAL_STOP_RANGE * LOOSEST_PRIMAL_STOP, LOOSEST_PRIMAL_STOP);
        Self {
            tolerance: (given.tolerance * tightening).max(given.tolerance.min(TIGHTEST_TOLERANCE)),
            early_stop: (given.may_stop_early && loops_over(NEWTON_RULES) == 0).then_some(early_stop),
        }
    }

    /// Of the richer solve beside such a sweep of so many slabs, whose errors may add up. `estimate` is the smallest
    /// of the goals' estimates, relative to its goal. The largest `newton_share` of an estimate shows how far the
    /// equations amplify what a solve leaves.
    pub fn of_richer_solve(self, equation: EquationTraits, estimate: f64, newton_share: f64, slabs: usize) -> Self {
        let still_harmless = self.tolerance * NEWTON_MATTERS / newton_share;
        let loosened = (RICHER_SHARE * estimate / slabs as f64).min(still_harmless).min(LOOSEST_RICHER_TOLERANCE);
        Self {
            // Small steps say little of a rough equation's error.
            tolerance: if equation.is_rough() { self.tolerance } else { self.tolerance.max(loosened) },
            early_stop: self.early_stop.map(|stop| stop.min(RICHER_STOP_SHARE * estimate)),
        }
    }

    /// Whether a solve with this early stop, if any, has stopped no sooner than one of this accuracy may.
    pub fn allows_stop(self, early_stop: Option<f64>) -> bool {
        early_stop.unwrap_or(0.0) <= self.early_stop.unwrap_or(0.0)
    }

    /// Of a richer adjoint like one whose **surplus** over the nominal space is this share of it.
    pub fn of_richer_adjoint(surplus: f64) -> Self {
        // A power of two, so that rounding errors do not change it.
        let wanted = (SHARE_OF_SURPLUS * surplus).log2().floor().exp2();
        Self { early_stop: Some(wanted.max(LINEAR_MARGIN * ADJOINT_TOLERANCE)), ..Self::ADJOINT }
    }

    /// Of the plain adjoint in a sweep of so many slabs, until anchoring makes the indicators from it.
    pub fn of_unanchored_adjoint(slabs: usize) -> Self {
        Self::complete((PLAIN_ERROR / slabs as f64).max(ADJOINT_TOLERANCE))
    }

    /// The same for a plain adjoint that gives no sensitivities: it may stop as early as the `richer` one.
    pub fn stopping_with(self, richer: Self, slabs: usize) -> Self {
        Self { early_stop: richer.early_stop.map(|stop| stop.min(PLAIN_DRIFT / slabs as f64)), ..self }
    }

    /// For the primal slabs of an equation. The start of a nonlinear dG(0) slab depends on where the job began, and
    /// small steps say little of a rough one; neither stops early.
    pub fn for_equation(self, equation: EquationTraits, time_degree: usize) -> Self {
        let may_stop_early = equation.is_linear() || (time_degree > 0 && !equation.is_rough());
        if may_stop_early { self } else { Self::complete(self.tolerance) }
    }

    /// A stiff slab's estimate multiplies the error of a solve by the rate of its reactions, so it never stops early.
    pub fn at_stiffness(self, stiffness: Stiffness) -> Self {
        if stiffness == Stiffness::Mild { self } else { Self::complete(self.tolerance) }
    }

    /// In terms of the corrections of a method. `error_per_correction` is nothing for any but p-multigrid.
    pub fn for_method(self, error_per_correction: Option<f64>) -> Self {
        let early_stop =
            self.early_stop.zip(error_per_correction).map(|(stop, ratio)| (stop / ratio).min(LOOSEST_STOP));
        Self { early_stop, ..self }
    }

    /// The tolerance of a nonlinear slab whose first Newton step had this relative size.
    pub fn after_first_step(self, change: f64) -> f64 {
        self.early_stop.map_or(self.tolerance, |stop| self.tolerance.max(stop.min(SHARE_OF_FIRST_STEP * change)))
    }

    /// Whether no later loop can solve more accurately, so that what its solves leave is rounding.
    pub fn is_tightest(self) -> bool {
        self.tolerance <= TIGHTEST_TOLERANCE * (1.0 + TIGHTENING) && self.early_stop.is_none()
    }

    /// The error at which a linear solve may end, relative to the unknown.
    pub fn of_linear_solve(self) -> f64 {
        (LINEAR_MARGIN * self.tolerance).max(self.early_stop.unwrap_or(0.0))
    }
}
