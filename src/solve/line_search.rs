//! Shortens a Newton step until it lowers the residual.

use super::system::{Iterate, System, sizes};
use crate::fem::{Function, Integrator};

const MOST_TRIALS: usize = 10;

/// A step this small that no longer lowers the residual has met rounding error.
const ROUNDING: f64 = 1e-8;

/// A whole Newton step, with the measures that judge it.
pub struct Step {
    direction: Function,
    /// Where the whole step leads, and the fields' sizes there.
    pub end: Function,
    pub sizes: Vec<f64>,
    /// The largest change of a field, relative to its size.
    pub change: f64,
    /// By field, what turns a residual into a relative change of that field, roughly.
    weights: Vec<f64>,
    /// Whether the direction comes from the Jacobian at the step's start.
    has_true_jacobian: bool,
}

impl Step {
    /// Nothing if the step is not finite. Collective.
    pub fn new(from: &Iterate, direction: Function, compliances: Vec<f64>, has_true_jacobian: bool) -> Option<Self> {
        let mut end = from.unknown.clone();
        end.add(1.0, &direction);
        let [lengths, sizes] = sizes([&direction, &end]);
        if !lengths.iter().all(|length| length.is_finite()) {
            return None;
        }
        let scales: Vec<f64> =
            from.sizes.iter().zip(&sizes).map(|(old, new)| old.max(*new).max(f64::MIN_POSITIVE)).collect();
        let change = lengths.iter().zip(&scales).map(|(length, scale)| length / scale).fold(0.0, f64::max);
        let weights = compliances.iter().zip(&scales).map(|(compliance, scale)| compliance / scale);
        let weights = weights.map(|weight| weight.min(f64::MAX)).collect();
        Some(Self { direction, end, sizes, change, weights, has_true_jacobian })
    }
}

/// An iterate with a smaller residual.
pub struct Progress {
    pub iterate: Iterate,
    /// The new residual over the old one.
    pub contraction: f64,
    /// The fraction of the step that was taken.
    length: f64,
}

impl Progress {
    /// The sum of all further steps, if they contract as this whole one did: `change q / (1 - q)`.
    pub fn error_left(&self, change: f64) -> f64 {
        if self.length < 1.0 || self.contraction >= 1.0 {
            return f64::INFINITY;
        }
        change * self.contraction / (1.0 - self.contraction)
    }
}

impl std::fmt::Display for Progress {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "contraction {:.1e}, length {}", self.contraction, self.length)
    }
}

/// How a search ends.
pub enum Found {
    Progress(Progress),
    /// The step's start is as good as the arithmetic allows.
    Rounding,
    /// The whole step failed. An old Jacobian is renewed, and not searched along.
    OldJacobian,
    Nothing,
}

/// Tries the whole step, and then ever `damping` times as much. Collective.
pub fn search(system: &System, from: &Iterate, step: Step, damping: f64, integrator: &mut Integrator) -> Found {
    let merit = |iterate: &Iterate| {
        let relative = iterate.defects.iter().zip(&step.weights).map(|(defect, weight)| (defect * weight).min(1e100));
        relative.map(|defect| defect * defect).sum::<f64>().sqrt()
    };
    let (mut trial, mut length) = (step.end, 1.0);
    for _ in 0..MOST_TRIALS {
        let iterate = system.evaluate(trial, integrator);
        let contraction = merit(&iterate) / merit(from);
        if iterate.is_finite() && (contraction < 1.0 || system.is_linear) {
            return Found::Progress(Progress { iterate, contraction, length });
        }
        if !step.has_true_jacobian {
            return Found::OldJacobian;
        }
        if step.change <= ROUNDING {
            return Found::Rounding;
        }
        trial = iterate.unknown;
        trial.add(length * (damping - 1.0), &step.direction);
        length *= damping;
    }
    Found::Nothing
}
