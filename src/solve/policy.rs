//! Chooses the preconditioner from the iteration counts seen so far.
//!
//! Costs are in units of one Krylov iteration with an incomplete factorization. They are counted
//! and not timed, so that all ranks and all repetitions of a run choose alike.

use crate::case::LinearSolver;
use crate::petsc::Method;

/// What is known of a matrix before it is factorized.
#[derive(Clone, Copy, Debug)]
pub struct Workload {
    pub unknowns: f64,
    pub dimension: usize,
    pub degree: usize,
    pub ranks: usize,
    pub modes: usize,
    pub is_symmetric: bool,
    /// How many slabs the factors will serve.
    pub slabs: usize,
    /// The slab's length.
    pub step: f64,
}

impl Workload {
    /// Iteration counts of incomplete factorizations grow with the root of this, `k / h^2`.
    fn stiffness(&self) -> f64 {
        self.step * self.unknowns.powf(2.0 / self.dimension as f64)
    }

    /// Of a factorization and of a solve with it, from the fill of nested dissection.
    fn direct_costs(&self) -> (f64, f64) {
        let row = ((self.degree + 2) as f64).powi(self.dimension as i32);
        let (factor, solve) = match self.dimension {
            2 => (35.0 + 4.0 * self.unknowns.sqrt() / row, 1.0 + 1.3 * self.unknowns.log2() / row),
            _ => (40.0 + 0.15 * self.unknowns / row, 1.0 + 6.0 * self.unknowns.cbrt() / row),
        };
        match (self.ranks, self.is_symmetric) {
            (1, true) => (0.5 * factor, 0.7 * solve),
            (1, false) => (1.7 * factor, 2.0 * solve),
            _ => (3.0 * factor, 5.0 * solve),
        }
    }
}

/// An incomplete factorization is tried again after this many other set-ups.
const PROBE_AFTER: usize = 200;

pub struct Policy {
    choice: LinearSolver,
    /// Iterations per digit with an incomplete factorization, and the stiffness then.
    incomplete: Option<(f64, f64)>,
    /// Digits gained and solves made per slab, lately.
    digits: f64,
    solves: f64,
    since_probe: usize,
}

impl Policy {
    pub fn new(choice: LinearSolver) -> Self {
        Self { choice, incomplete: None, digits: 10.0, solves: 1.0, since_probe: 0 }
    }

    pub fn choose(&mut self, work: &Workload) -> Method {
        if self.choice == LinearSolver::Direct {
            return Method::Direct;
        }
        self.since_probe += 1;
        let Some((per_digit, stiffness)) = self.incomplete.filter(|_| self.since_probe < PROBE_AFTER) else {
            return Method::Incomplete;
        };
        let per_digit = per_digit * (work.stiffness() / stiffness).sqrt().clamp(0.25, 4.0);
        let applications = (work.slabs * work.modes) as f64;
        // With several modes each iteration also pays for a product without a matrix.
        let (product, exact_iterations) =
            if work.modes > 1 { (1.0, per_digit.min(0.9) * self.digits) } else { (0.0, self.solves) };
        let (factor, solve) = work.direct_costs();
        let direct = factor + applications * exact_iterations * (solve + product);
        let costs = [
            (Method::Incomplete, 6.0 + applications * self.digits * per_digit * (1.0 + product)),
            (Method::Multigrid, 40.0 + applications * self.digits * (0.7 + 0.3 * work.degree as f64) * (4.0 + product)),
            (Method::Direct, if self.choice == LinearSolver::Auto { direct } else { f64::INFINITY }),
        ];
        costs.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(Method::Incomplete, |best| best.0)
    }

    /// Whether any method may be chosen.
    pub fn is_free(&self) -> bool {
        self.choice == LinearSolver::Auto
    }

    pub fn observe(&mut self, method: Method, work: &Workload, iterations_per_digit: f64) {
        if method == Method::Incomplete {
            (self.incomplete, self.since_probe) = (Some((iterations_per_digit, work.stiffness())), 0);
        }
    }

    pub fn observe_slab(&mut self, digits: f64, solves: usize) {
        (self.digits, self.solves) = (digits.max(1.0), solves.max(1) as f64);
    }

    /// What to try after `failed` did not converge.
    pub fn fallback(&self, failed: Method, work: &Workload) -> Option<Method> {
        let is_small = work.direct_costs().0 < 500.0;
        match (failed, self.choice) {
            (Method::Direct, _) | (Method::Multigrid, LinearSolver::Iterative) => None,
            (Method::Multigrid, _) => Some(Method::Direct),
            (_, LinearSolver::Auto) if is_small => Some(Method::Direct),
            _ => Some(Method::Multigrid),
        }
    }
}
