//! Goals: their integrals slab by slab, their values, and the driving goal's derivative.

use serde::{Deserialize, Serialize};

use super::finite::check_finite;
use super::forms::{functional, functional_derivative};
use super::rules::{Rule, Rules};
use super::slab::Interval;
use super::timed::{Bases, Timed};
use crate::case::{Case, Goal, TimeRule, When};
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::fem::{Arguments, Function, Integrator, Product, Term, Weak};
use crate::model::with_fields;
use crate::space_time::Degrees;

/// An end of a goal's interval that is this close to a slab's, relative to the slab, counts as the slab's.
const SNAP: f64 = 1e-9;

/// `factor` times an integral over a goal's place and time.
pub struct Functional {
    timed: Timed,
    when: When,
    pub factor: f64,
}

impl Functional {
    fn new(case: &Case, goal: &Goal, weak: Weak, bases: Bases, rule: Rule) -> Self {
        Self { timed: Timed::integral(weak, case.mesh.dimension, bases, rule), when: goal.when, factor: 1.0 }
    }

    /// `J'(u)(v)` of the driving goal, for the [`GoalValues::scale`] of that solution.
    pub fn derivative(case: &Case, bases: Bases, rule: Rule, scale: f64) -> Self {
        let goal = case.driving_goal();
        let weak = functional_derivative(&functional(case, goal, &goal.integrand));
        Self { factor: scale, ..Self::new(case, goal, weak, bases, rule) }
    }

    /// The slab's share, if it has one.
    pub fn term(&self, interval: Interval) -> Option<Term<'_>> {
        match self.when {
            When::End => interval.is_last.then(|| self.timed.at(interval, 1.0, self.factor)),
            When::During(from, to) => {
                let [from, to] = [from, to].map(|time| match (time - interval.start) / interval.length {
                    ..SNAP => 0.0,
                    fraction if fraction > 1.0 - SNAP => 1.0,
                    fraction => fraction,
                });
                (from < to).then(|| self.timed.within(interval, from..to, self.factor * interval.length))
            }
        }
    }
}

/// What a goal's value is made of.
#[derive(Clone, Copy)]
struct Quotient<T> {
    integral: T,
    /// The integral of 1, for a mean.
    measure: T,
}

/// The integrals behind all goals, over one slab or several. Those that are not needed are zero.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Vec<f64>", into = "Vec<f64>")]
pub struct GoalIntegrals {
    goals: Vec<Quotient<f64>>,
    /// The driving goal's integrand at the exact solution.
    exact: f64,
}

/// The order of the checkpoint: each goal's integral and measure, and last `exact`.
impl From<GoalIntegrals> for Vec<f64> {
    fn from(integrals: GoalIntegrals) -> Self {
        integrals.goals.iter().flat_map(|goal| [goal.integral, goal.measure]).chain([integrals.exact]).collect()
    }
}

impl From<Vec<f64>> for GoalIntegrals {
    fn from(numbers: Vec<f64>) -> Self {
        let (pairs, rest) = numbers.as_chunks();
        let goals = pairs.iter().map(|&[integral, measure]| Quotient { integral, measure }).collect();
        Self { goals, exact: rest.iter().sum() }
    }
}

impl GoalIntegrals {
    /// The sum over at least one slab.
    pub fn total<'a>(mut slabs: impl Iterator<Item = &'a Self>) -> Self {
        let mut total = slabs.next().expect("a loop has a slab").clone();
        slabs.for_each(|slab| total.add(slab));
        total
    }

    pub fn add(&mut self, other: &Self) {
        for (sum, term) in self.goals.iter_mut().zip(&other.goals) {
            sum.integral += term.integral;
            sum.measure += term.measure;
        }
        self.exact += other.exact;
    }
}

/// Integrates [`GoalIntegrals`] for solutions in the nominal space.
pub struct Goals<'a> {
    case: &'a Case,
    goals: Vec<Quotient<Option<Functional>>>,
    exact: Option<Functional>,
    integrator: Integrator,
}

impl<'a> Goals<'a> {
    pub fn new(case: &'a Case, rules: Rules, solved_degree: usize) -> Self {
        let (bases, accurate) = (Bases::new(rules.nominal, Degrees::both(0), Degrees::both(0)), accurate_rule(rules));
        let of = |goal: &Goal, integrand: &Expr, rule: Rule| {
            Functional::new(case, goal, functional(case, goal, integrand), bases, rule)
        };
        let quotient = |goal: &Goal| Quotient {
            integral: Some(of(goal, &goal.integrand, reported_rule(goal, rules, solved_degree))),
            measure: goal.mean.then(|| of(goal, &Expr::constant(1.0), accurate)),
        };
        let finer = Rule { space_points: accurate.space_points + 2, time_points: accurate.time_points + 1, ..accurate };
        Self {
            case,
            goals: case.goals.iter().map(quotient).collect(),
            exact: exact_integrand(case).map(|integrand| of(case.driving_goal(), &integrand, finer)),
            integrator: Integrator::default(),
        }
    }

    /// Collective.
    pub fn integrate(&mut self, solution: &Function, interval: Interval) -> Result<GoalIntegrals> {
        let (mesh, arguments) = (&solution.space.mesh, Arguments::of(solution));
        let in_stored_order = self.goals.iter().flat_map(|goal| [&goal.integral, &goal.measure]).chain([&self.exact]);
        let terms: Vec<Option<Term>> = in_stored_order.map(|functional| functional.as_ref()?.term(interval)).collect();
        let mut integrals: Vec<f64> =
            terms.iter().map(|term| self.integrator.sums(mesh, 1, term.as_slice(), arguments)[0]).collect();
        mesh.comm.sum(&mut integrals);
        if let Some(bad) = integrals.iter().position(|integral| !integral.is_finite()) {
            check_finite(self.case, &mut self.integrator, mesh, (terms[bad].as_slice(), arguments), Product::Moments)?;
            return Err(Error::failed(format!("a goal overflows on the slab from t = {}", interval.start)));
        }
        Ok(integrals.into())
    }
}

/// The driving goal's integral under its own rule and under finer ones, whose differences are its quadrature error.
pub struct GoalQuadrature {
    pub reported: Functional,
    pub finer_in_space: Functional,
    pub finer_in_both: Functional,
}

impl GoalQuadrature {
    /// Nothing for a polynomial, and for an L2 error, whose estimate is that of the norm itself.
    pub fn new(case: &Case, rules: Rules, solved_degree: usize, scale: f64) -> Option<Self> {
        let goal = case.driving_goal();
        if goal.is_l2_error || goal.integrand.polynomial_degree(|_| 1).is_some_and(|degree| degree <= 2) {
            return None;
        }
        let (weak, bases) =
            (functional(case, goal, &goal.integrand), Bases::new(rules.nominal, Degrees::both(0), Degrees::both(0)));
        let with = |rule: Rule| Functional { factor: scale, ..Functional::new(case, goal, weak.clone(), bases, rule) };
        let reported = reported_rule(goal, rules, solved_degree);
        let finer = Rule { space_points: reported.space_points + 2, ..reported };
        let (time_points, solution_points) = (finer.time_points + 2, finer.solution_points + 2);
        Some(Self {
            reported: with(reported),
            finer_in_space: with(finer),
            finer_in_both: with(Rule { time_rule: TimeRule::Gauss, time_points, solution_points, ..finer }),
        })
    }
}

fn accurate_rule(rules: Rules) -> Rule {
    let accurate = rules.accurate(rules.nominal.space);
    Rule { time_points: accurate.time_points.max(rules.nominal.time + 3), ..accurate }
}

/// Where the `solved_degree` is above the nominal one, it has no fewer points than suit that degree.
fn reported_rule(goal: &Goal, rules: Rules, solved_degree: usize) -> Rule {
    let accurate = accurate_rule(rules);
    let least_points = if solved_degree > rules.nominal.space { solved_degree + 1 } else { 1 };
    let space_points = goal.space_points.unwrap_or(accurate.space_points).max(least_points);
    Rule { space_points, time_rule: goal.time_rule, ..accurate }
}

/// Nothing where the true value is given or cannot be known.
fn exact_integrand(case: &Case) -> Option<Expr> {
    let goal = case.driving_goal();
    if goal.reference.is_some() || goal.is_l2_error || case.fields.iter().any(|field| field.exact.is_none()) {
        return None;
    }
    with_fields(&goal.integrand, &Vec::from_iter(case.fields.iter().map(|field| field.exact.clone())))
}

/// The goals of a finished primal sweep.
#[derive(Clone, Debug)]
pub struct GoalValues {
    pub values: Vec<f64>,
    /// The driving goal's true error, where it is known.
    pub error: Option<f64>,
    /// The derivative of the driving goal's value by its integral.
    pub scale: f64,
}

impl GoalValues {
    /// `integrals` are those over all slabs.
    pub fn new(case: &Case, integrals: &GoalIntegrals) -> Self {
        let measure = |index: usize| if case.goals[index].mean { integrals.goals[index].measure } else { 1.0 };
        let value = |index: usize| {
            let quotient = integrals.goals[index].integral / measure(index);
            if case.goals[index].is_l2_error { quotient.sqrt() } else { quotient }
        };
        let values: Vec<f64> = (0..case.goals.len()).map(value).collect();
        let (goal, value, measure) = (case.driving_goal(), value(case.estimator.goal), measure(case.estimator.goal));
        if goal.is_l2_error {
            // The integrand `(u - u_kh)^2` has the derivative `-2 (u - u_kh)`, and the goal is to
            // have `(u - u_kh) / ||u - u_kh||`.
            let scale = if value > 0.0 { -0.5 / (value * measure) } else { 0.0 };
            return Self { values, error: Some(value), scale };
        }
        let reference = goal.reference.or(exact_integrand(case).map(|_| integrals.exact / measure));
        Self { values, error: reference.map(|reference| reference - value), scale: 1.0 / measure }
    }
}
