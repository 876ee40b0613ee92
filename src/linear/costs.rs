//! What each preconditioner of an assembled matrix costs, in units of one Krylov iteration with an incomplete factorization.
//!
//! Costs are counted and not timed, so that all ranks and all repetitions of a run choose alike. The figures are fits
//! to timings of heat problems on boxes. They decide between methods whose costs differ severalfold, so none needs
//! more than one digit; `auto` beside `direct` and `iterative` in docs/performance.md is what holds them.

use super::traits::SlabTraits;

/// The work of setting a preconditioner up, and of applying it once.
#[derive(Clone, Copy)]
pub struct Costs {
    pub set_up: f64,
    pub application: f64,
}

const INCOMPLETE: Costs = Costs { set_up: 6.0, application: 1.0 };
const AMG: Costs = Costs { set_up: 40.0, application: 4.0 };

/// The iterations of algebraic multigrid for one digit are this, plus this for each degree.
const AMG_ITERATIONS: f64 = 0.7;
const AMG_ITERATIONS_A_DEGREE: f64 = 0.3;

/// Those of the decoupled modes of dG(r), with exact solves in space.
const DECOUPLED_ITERATIONS: f64 = 0.9;

/// The product with the Jacobian of dG(r) for r > 0, which takes no matrix.
const MATRIX_FREE_PRODUCT: f64 = 1.0;

/// On more ranks, the separator between them is likely to be too long for the program's own factorization.
const MOST_OWN_RANKS: usize = 8;

/// The share of that factorization's work that lies in the separator, and that each rank repeats.
const REPEATED_SHARE: f64 = 0.15;

/// A count of iterations is extrapolated to another slab by at most this factor.
const FARTHEST_EXTRAPOLATION: f64 = 4.0;

/// The linear solves of one slab.
#[derive(Clone, Copy, Default)]
pub struct Effort {
    pub digits: f64,
    pub solves: f64,
}

impl Effort {
    /// What a linear slab takes at the default tolerance.
    pub const USUAL: Self = Self { digits: 10.0, solves: 1.0 };
}

/// How an incomplete factorization did when it was last used.
#[derive(Clone, Copy)]
pub struct Probe {
    iterations_per_digit: f64,
    condition: f64,
}

impl Probe {
    pub fn new(slab: &SlabTraits, iterations_per_digit: f64) -> Self {
        Self { iterations_per_digit, condition: condition(slab) }
    }

    /// Iteration counts grow with the root of the condition number.
    fn iterations_per_digit_on(self, slab: &SlabTraits) -> f64 {
        let growth = (condition(slab) / self.condition).sqrt();
        self.iterations_per_digit * growth.clamp(FARTHEST_EXTRAPOLATION.recip(), FARTHEST_EXTRAPOLATION)
    }
}

/// In proportion to `k / h^2`.
fn condition(slab: &SlabTraits) -> f64 {
    slab.length * (slab.unknowns() as f64).powf(2.0 / slab.dimension as f64)
}

/// The total cost of each method, over all slabs that one set-up serves.
pub struct Prediction {
    pub direct: f64,
    pub incomplete: f64,
    pub amg: f64,
}

impl Prediction {
    /// For slabs that each take the same `effort`.
    pub fn new(slab: &SlabTraits, is_symmetric: bool, probe: Probe, effort: Effort) -> Self {
        let per_digit = probe.iterations_per_digit_on(slab);
        let modes = slab.degrees.modes();
        let product = if modes > 1 { MATRIX_FREE_PRODUCT } else { 0.0 };
        let total = |costs: Costs, iterations: f64| {
            costs.set_up + (slab.slabs_served() * modes) as f64 * iterations * (costs.application + product)
        };
        let exact_iterations =
            if modes > 1 { per_digit.min(DECOUPLED_ITERATIONS) * effort.digits } else { effort.solves };
        let amg_per_digit = AMG_ITERATIONS + AMG_ITERATIONS_A_DEGREE * slab.degrees.space as f64;
        Self {
            direct: total(factorization(slab, is_symmetric), exact_iterations),
            incomplete: total(INCOMPLETE, per_digit * effort.digits),
            amg: total(AMG, amg_per_digit * effort.digits),
        }
    }
}

/// Of a complete factorization.
pub fn factorization(slab: &SlabTraits, is_symmetric: bool) -> Costs {
    let plain = nested_dissection(slab);
    let times = |set_up: f64, application: f64| Costs {
        set_up: set_up * plain.set_up,
        application: application * plain.application,
    };
    let is_own = slab.dimension < 3 && slab.ranks <= MOST_OWN_RANKS;
    let repeated = 1.0 - REPEATED_SHARE + REPEATED_SHARE * slab.ranks as f64;
    if !is_own && slab.ranks > 1 {
        // MUMPS
        times(3.0, 5.0)
    } else if is_symmetric {
        // Cholesky, by the program or by CHOLMOD
        times(0.5 * repeated, 0.7 * repeated)
    } else if is_own {
        times(repeated, 1.4 * repeated)
    } else {
        // LU with pivoting, by a package
        times(1.7, 2.0)
    }
}

/// For n unknowns, the work of nested dissection grows like n^1.5 and its fill like n log n in 2D, and like n^2 and
/// n^(4/3) in 3D. The unit grows like n times the entries of a row.
fn nested_dissection(slab: &SlabTraits) -> Costs {
    let unknowns = slab.unknowns() as f64;
    let row = slab.row_length();
    match slab.dimension {
        // The factors of a chain of cells have no fill.
        1 => INCOMPLETE,
        2 => Costs { set_up: 35.0 + 4.0 * unknowns.sqrt() / row, application: 1.0 + 1.3 * unknowns.log2() / row },
        _ => Costs { set_up: 40.0 + 0.15 * unknowns / row, application: 1.0 + 6.0 * unknowns.cbrt() / row },
    }
}
