//! The simplified Newton method with a line search. A linear system takes one step of it.
//!
//! The test for convergence looks at the steps, field by field and relative to the field's size,
//! so it does not depend on units.

use super::jacobian::{Counts, Jacobian};
use super::pointwise::describe;
use super::system::{System, sizes};
use crate::case::{Case, Newton};
use crate::error::{Error, Result};
use crate::fem::{Function, Integrator, Product, Term};

const LINE_SEARCH_STEPS: usize = 10;

/// A step this small that no longer lowers the residual has met rounding error.
const ROUNDING: f64 = 1e-8;

/// The number of steps taken, or why the iteration gave up.
pub type Convergence = Result<usize, String>;

pub struct NewtonSolver<'a> {
    case: &'a Case,
    pub settings: Newton,
    jacobian: Jacobian,
    pub integrator: Integrator,
    /// Whether the latest slab outlived the Jacobian that it started with.
    needed_rebuild: bool,
}

impl<'a> NewtonSolver<'a> {
    pub fn new(case: &'a Case, settings: Newton, jacobian: Jacobian) -> Self {
        Self { case, settings, jacobian, integrator: Integrator::default(), needed_rebuild: true }
    }

    /// Whether a start near the solution is likely to save work. It saves none in one direct solve.
    pub fn wants_start(&self, system_is_linear: bool, [modes, fields]: [usize; 2]) -> bool {
        !(system_is_linear && modes == 1 && fields == 1 && self.jacobian.is_direct())
    }

    pub fn take_counts(&mut self) -> Counts {
        std::mem::take(&mut self.jacobian.counts)
    }

    /// Improves `unknown`, which has its Dirichlet values. Collective.
    pub fn solve(&mut self, system: &System, unknown: &mut Function) -> Result<Convergence> {
        let Newton { tolerance, max_steps, rebuild, damping } = self.settings;
        // Above dG(0) each step uses the true Jacobian, and the matrix merely preconditions.
        let is_exact = unknown.modes > 1;
        let mut residual = system.evaluate(unknown, &mut self.integrator);
        let [mut size, mut defect] = sizes([unknown, &residual]);
        if !defect.iter().all(|norm| norm.is_finite()) {
            return Ok(Err(self.explain(system, unknown, Product::Moments)));
        }
        self.jacobian.begin_slab();
        let is_outdated = match (is_exact, system.is_linear) {
            (true, _) => self.jacobian.is_worn(),
            (false, true) => true,
            (false, false) => std::mem::take(&mut self.needed_rebuild),
        };
        let mut is_due = !self.jacobian.fits(system)
            || (is_outdated && !system.has_constant_jacobian)
            || !self.jacobian.is_scaled_for(&size);
        let mut forcing = 1e-2;
        for steps in 1..=max_steps {
            if defect.iter().all(|&norm| norm == 0.0) {
                return Ok(Ok(steps - 1));
            }
            let is_fresh = std::mem::take(&mut is_due);
            if is_fresh && !self.jacobian.assemble(system, unknown, [&size, &defect], &mut self.integrator)? {
                return Ok(Err(self.explain(system, unknown, Product::Matrix)));
            }
            let accuracy = [if system.is_linear { 0.1 * tolerance } else { forcing }, 0.1 * tolerance];
            let step = match self.jacobian.solve(system, [unknown, &residual], &size, accuracy, &mut self.integrator)? {
                Ok(step) => step,
                Err(reason) => return Ok(Err(reason)),
            };
            let mut trial = unknown.clone();
            trial.add(1.0, &step);
            let [step_size, trial_size] = sizes([&step, &trial]);
            if !step_size.iter().all(|norm| norm.is_finite()) {
                return Ok(Err("the solution grew beyond all bounds".into()));
            }
            let scales: Vec<f64> =
                size.iter().zip(&trial_size).map(|(old, new)| old.max(*new).max(f64::MIN_POSITIVE)).collect();
            let change = step_size.iter().zip(&scales).map(|(step, scale)| step / scale).fold(0.0, f64::max);
            if change <= tolerance || (system.is_linear && self.jacobian.is_scaled_for(&trial_size)) {
                *unknown = trial;
                return Ok(Ok(steps));
            }

            let compliances = self.jacobian.compliances();
            let merit = |defect: &[f64]| -> f64 {
                let relative = defect
                    .iter()
                    .zip(&compliances)
                    .zip(&scales)
                    .map(|((norm, compliance), scale)| norm * compliance / scale);
                relative.map(|x| x.min(1e100).powi(2)).sum::<f64>().sqrt()
            };
            // An old Jacobian whose full step fails is renewed and not searched along.
            let is_current = is_fresh || is_exact || system.is_linear;
            let (mut length, mut accepted) = (1.0, None);
            for _ in 0..if is_current { LINE_SEARCH_STEPS } else { 1 } {
                let trial_residual = system.evaluate(&trial, &mut self.integrator);
                let [trial_size, trial_defect] = sizes([&trial, &trial_residual]);
                let contraction = merit(&trial_defect) / merit(&defect);
                if trial_defect.iter().all(|norm| norm.is_finite()) && (contraction < 1.0 || system.is_linear) {
                    (residual, size, defect, accepted) = (trial_residual, trial_size, trial_defect, Some(contraction));
                    break;
                }
                if change <= ROUNDING && is_current {
                    return Ok(Ok(steps));
                }
                trial.add(length * (damping - 1.0), &step);
                length *= damping;
            }
            let Some(contraction) = accepted else {
                if is_current {
                    return Ok(Err("the line search of Newton's method found no smaller residual".into()));
                }
                (is_due, self.needed_rebuild) = (true, true);
                continue;
            };
            *unknown = trial;
            let error = change * contraction / (1.0 - contraction);
            log::trace!(
                "Newton step {steps}: change {change:.1e}, contraction {contraction:.1e}, length {length}, fresh {is_fresh}"
            );
            if length == 1.0 && contraction < 1.0 && error <= tolerance {
                return Ok(Ok(steps));
            }
            is_due = contraction > rebuild || !self.jacobian.is_scaled_for(&size);
            self.needed_rebuild |= is_due || steps > 4;
            if is_exact {
                forcing = (contraction * contraction).clamp(1e-6, 1e-2);
            }
        }
        Ok(Err(format!("Newton's method did not converge in {max_steps} steps (solver.newton.max_steps)")))
    }

    /// Names the expression behind a residual or a matrix that is not finite. Collective.
    fn explain(&mut self, system: &System, unknown: &Function, product: Product) -> String {
        let terms = match product {
            Product::Moments => system.residual.unknown_terms(system.interval),
            Product::Matrix => system.linearized.unknown_terms(system.interval),
        };
        let found =
            find_not_finite(self.case, &mut self.integrator, unknown, (&terms, system.arguments(unknown)), product);
        match (found, product) {
            (Err(error), Product::Moments) => error.to_string(),
            (Err(error), Product::Matrix) => format!("the derivative of {error}"),
            (Ok(()), _) => "the solution grew beyond all bounds".into(),
        }
    }
}

/// Fails on all ranks if a term is not finite somewhere on the mesh of `on`. Collective.
pub fn find_not_finite(
    case: &Case,
    integrator: &mut Integrator,
    on: &Function,
    (terms, arguments): (&[Term], crate::fem::Arguments),
    product: Product,
) -> Result<()> {
    let mesh = &on.space.mesh;
    let found = integrator.find_not_finite(mesh, terms, arguments, product);
    mesh.comm.agree(found.map_or(Ok(()), |found| Err(Error::failed(describe(case, &found)))))
}

/// Adds terms to a load, and fails with the place if one is not finite. Collective.
pub fn add_checked(
    case: &Case,
    integrator: &mut Integrator,
    load: &mut Function,
    terms: &[Term],
    arguments: crate::fem::Arguments,
) -> Result<()> {
    integrator.add_to(load, terms, arguments);
    if load.space.mesh.comm.any(load.values.iter().fold(false, |bad, value| bad | !value.is_finite())) {
        find_not_finite(case, integrator, load, (terms, arguments), Product::Moments)?;
    }
    Ok(())
}
