//! Goals: their integrals slab by slab, their values, and the driving goal's derivative.

use super::equation::{functional, functional_derivative};
use super::finite::check_finite;
use super::slab::Interval;
use super::timed::{Bases, Rule, Timed};
use crate::case::{Case, Goal, When};
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::fem::{Arguments, Function, Integrator, Product, Term, Weak};
use crate::model::with_fields;

/// An integral over a goal's place and time.
pub struct Functional {
    timed: Timed,
    when: When,
}

impl Functional {
    fn new(case: &Case, goal: &Goal, weak: Weak, bases: Bases, rule: Rule) -> Self {
        Self { timed: Timed::integral(weak, case.mesh.dimension, bases, rule), when: goal.when }
    }

    /// The derivative of the driving goal's integral.
    pub fn derivative(case: &Case, bases: Bases, rule: Rule) -> Self {
        let goal = &case.goals[case.estimator.goal];
        Self::new(case, goal, functional_derivative(&functional(case, goal, &goal.integrand)), bases, rule)
    }

    /// `factor` times the slab's share, if it has one.
    pub fn term(&self, interval: Interval, factor: f64) -> Option<Term<'_>> {
        match self.when {
            When::End => interval.is_last.then(|| self.timed.at(interval, 1.0, factor)),
            When::During(from, to) => {
                // Ends within rounding of the slab's count as the slab's.
                let snapped = |x: f64| {
                    if x < 1e-9 {
                        0.0
                    } else if x > 1.0 - 1e-9 {
                        1.0
                    } else {
                        x
                    }
                };
                let window = [from, to].map(|time| snapped((time - interval.start) / interval.length));
                (window[0] < window[1]).then(|| self.timed.within(interval, window, factor * interval.length))
            }
        }
    }
}

/// What the forward sweep integrates: for each goal its integrand and its measure, and last the
/// driving goal's integrand at the exact solution. `None` stands for what is not needed.
/// Where the `solved_degree` is above the case's, no rule has fewer points than suit that degree.
pub fn functionals(case: &Case, solved_degree: usize) -> Vec<Option<Functional>> {
    let (s, r) = (case.discretization.space_degree, case.discretization.time_degree);
    let bases = Bases::new([s, r], [0, 0], [0, 0]);
    let accurate = Rule::accurate(case, s);
    let accurate = Rule { time_points: accurate.time_points.max(r + 3), ..accurate };
    let of = |goal: &Goal, integrand: &Expr, rule: Rule| {
        Functional::new(case, goal, functional(case, goal, integrand), bases, rule)
    };
    let least_points = if solved_degree > s { solved_degree + 1 } else { 1 };
    let mut all = Vec::new();
    for goal in &case.goals {
        let rule = Rule {
            space_points: goal.space_points.unwrap_or(accurate.space_points).max(least_points),
            time_rule: goal.time_rule,
            ..accurate
        };
        all.push(Some(of(goal, &goal.integrand, rule)));
        all.push(goal.mean.then(|| of(goal, &Expr::constant(1.0), accurate)));
    }
    let finer = Rule { space_points: accurate.space_points + 2, time_points: accurate.time_points + 1, ..accurate };
    all.push(exact_integrand(case).map(|integrand| of(&case.goals[case.estimator.goal], &integrand, finer)));
    all
}

fn exact_integrand(case: &Case) -> Option<Expr> {
    let goal = &case.goals[case.estimator.goal];
    let is_needed =
        goal.reference.is_none() && !goal.is_l2_error && case.fields.iter().all(|field| field.exact.is_some());
    if !is_needed {
        return None;
    }
    with_fields(&goal.integrand, &Vec::from_iter(case.fields.iter().map(|field| field.exact.clone())))
}

/// The goals of a finished forward sweep.
#[derive(Clone, Debug)]
pub struct GoalValues {
    pub values: Vec<f64>,
    /// The driving goal's true error, where it is known.
    pub error: Option<f64>,
    /// The derivative of the driving goal's value by its integral.
    pub scale: f64,
}

impl GoalValues {
    /// `integrals` are those of [`functionals`], over all slabs.
    pub fn new(case: &Case, integrals: &[f64]) -> Self {
        let measure = |index: usize| if case.goals[index].mean { integrals[2 * index + 1] } else { 1.0 };
        let value = |(index, goal): (usize, &Goal)| {
            let mean = integrals[2 * index] / measure(index);
            if goal.is_l2_error { mean.sqrt() } else { mean }
        };
        let values: Vec<f64> = case.goals.iter().enumerate().map(value).collect();
        let index = case.estimator.goal;
        let (goal, value) = (&case.goals[index], values[index]);
        if goal.is_l2_error {
            // The integrand `(u - u_kh)^2` has the derivative `-2 (u - u_kh)`, and the goal is to
            // have `(u - u_kh) / ||u - u_kh||`.
            let scale = if value > 0.0 { -0.5 / (value * measure(index)) } else { 0.0 };
            return Self { values, error: Some(value), scale };
        }
        let computed = exact_integrand(case).map(|_| integrals[2 * case.goals.len()] / measure(index));
        Self {
            error: goal.reference.or(computed).map(|reference| reference - value),
            scale: 1.0 / measure(index),
            values,
        }
    }
}

/// A slab's share of each of the [`functionals`]. Collective.
pub fn integrate(
    case: &Case,
    functionals: &[Option<Functional>],
    solution: &Function,
    interval: Interval,
    integrator: &mut Integrator,
) -> Result<Vec<f64>> {
    let (mesh, arguments) = (&solution.space.mesh, Arguments::of(solution));
    let terms: Vec<_> = functionals.iter().map(|functional| functional.as_ref()?.term(interval, 1.0)).collect();
    let mut integrals: Vec<f64> =
        terms.iter().map(|term| integrator.sums(mesh, 1, term.as_slice(), arguments)[0]).collect();
    mesh.comm.sum(&mut integrals);
    if let Some(bad) = integrals.iter().position(|integral| !integral.is_finite()) {
        check_finite(case, integrator, mesh, (terms[bad].as_slice(), arguments), Product::Moments)?;
        return Err(Error::failed(format!("a goal overflows on the slab from t = {}", interval.start)));
    }
    Ok(integrals)
}
