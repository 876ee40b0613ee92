//! The spaces that each approach solves in, and how `auto` chooses among them.

use crate::case::{Approach, Case, Residual};

/// Degrees in space and in time.
pub fn primal_degrees(case: &Case) -> [usize; 2] {
    let richer = usize::from(preferred(case) == Approach::EqualHigh);
    [case.discretization.space_degree + richer, case.discretization.time_degree]
}

pub fn adjoint_degrees(case: &Case, approach: Approach) -> [usize; 2] {
    [
        case.discretization.space_degree + usize::from(approach != Approach::EqualLow),
        case.discretization.time_degree + usize::from(approach == Approach::Enriched),
    ]
}

/// Whether every cell has siblings to reconstruct on. No loop coarsens below the first mesh.
pub fn has_patches(case: &Case) -> bool {
    case.refine > 0
}

/// The approach to use unless its adjoint blows up.
pub fn preferred(case: &Case) -> Approach {
    match case.estimator.approach {
        // The adjoint residual needs a richer primal solution, which only a solve can give here.
        Approach::Auto if case.estimator.residual != Residual::Primal && !has_patches(case) => Approach::EqualHigh,
        Approach::Auto => Approach::Enriched,
        explicit => explicit,
    }
}

/// A richer adjoint, linearized about a front that the mesh does not resolve, grows exponentially.
/// The adjoint in the primal space is the discrete solution's true sensitivity, and both stand for
/// the same function, so their L1 norms over space and time have to agree within this factor.
pub const LARGEST_GROWTH: f64 = 1.5;

/// Whether a sweep need not be finished, from its norms so far, the plain adjoint's over the same
/// slabs, and the plain adjoint's over all. Norms over few slabs differ more and get more slack.
pub fn is_hopeless(richer: &[f64], plain: &[f64], whole: &[f64]) -> bool {
    let mut fields = richer.iter().zip(plain).zip(whole).filter(|((_, plain), _)| **plain > 0.0);
    fields.any(|((richer, plain), whole)| richer / plain - 1.0 > (LARGEST_GROWTH - 1.0) * (whole / plain).sqrt())
}

/// The largest ratio of a field's norms.
pub fn growth(richer: &[f64], plain: &[f64]) -> f64 {
    richer
        .iter()
        .zip(plain)
        .filter(|(_, plain)| **plain > 0.0)
        .map(|(richer, plain)| richer / plain)
        .fold(0.0, f64::max)
}
