//! The derivatives of the discrete goals by parameters.
//!
//! With the adjoint `z` of the discrete equations `R(u; p) = 0`, the Dirichlet data `g` and the initial value `u0`:
//!
//! ```text
//! dJ/dp = J_p(u) + R_p(u)(z) + (J'(u) - A'(u)(., z))(g_p) + (storage'(u0) u0_p, z at the start)
//! ```
//!
//! Each derivative `_p` is a central difference of two expressions. All parameters share one pass
//! over the cells, in which each stands in the place of a test function's field.

use std::rc::Rc;

use super::adjoint::{Later, Setting};
use super::initial::InitialValue;
use crate::case::{Case, Field, Parameter, When};
use crate::error::Result;
use crate::expr::Expr;
use crate::fem::{
    Arguments, Form, Function, Integrator, Points, Role, RoleDegrees, Symbol, Term, Transfer, Weak, substitute,
};
use crate::forms::{Bases, Direction, Equation, Problem, Residual, Rule, Rules, Timed, goal_form};
use crate::goals::{DirichletFlux, Functional, GoalDerivative, Target, reported_rule};
use crate::model::Condition;
use crate::slab::{BoundaryData, Interval};
use crate::space_time::Degrees;

/// The parts of the derivatives that all goals share.
pub struct Sensitivities<'a> {
    problem: &'a Problem<'a>,
    rules: Rules,
    /// `R_p(u)(z)`: the integrals over the slab, the time derivative by parts, and the later slab's part of the jump.
    integrals: Vec<Timed>,
    mass: Vec<Timed>,
    jump: Option<Timed>,
    jump_points: usize,
    /// By parameter, `g_p` unless it is zero.
    boundary: Vec<Option<Rc<BoundaryData>>>,
    /// By parameter, `u0_p` unless it is zero; empty until the first slab is reached.
    initial: Vec<Option<Function>>,
    integrator: Integrator,
}

/// `J_p(u)` of one goal.
pub struct GoalSensitivity {
    functional: Functional,
    corners: Option<Timed>,
    /// By parameter, what a change of the level to be reached does.
    of_level: Vec<f64>,
    /// The target of an L2 error is that of the error's opposite.
    sign: f64,
}

/// A solved slab of one goal's discrete adjoint.
pub struct SolvedAdjoint<'a> {
    pub goal: &'a GoalDerivative,
    pub value: &'a Function,
    pub later: Option<&'a Later<'a>>,
    /// Where [`Sensitivities::needs_leftover`].
    pub leftover: Option<Function>,
}

impl<'a> Sensitivities<'a> {
    pub fn new(problem: &'a Problem<'a>, rules: Rules) -> Self {
        let case = problem.case;
        let nominal = rules.nominal;
        let dimension = case.mesh.dimension;
        let rule = rules.of_solver(nominal.space);
        let equations: Vec<[Equation; 2]> =
            case.parameters.iter().map(|one| [&one.lower, &one.upper].map(|side| problem.equation_of(side))).collect();
        // The solver's rule has more points on a form with edges, for the sake of its test functions.
        let widened = |weak: &Weak, points: usize| points + if weak.has_edges() { nominal.space - 1 } else { 0 };
        let bases = Bases::new(nominal, nominal, Degrees::both(0));
        let integral = |weak: Weak| {
            let space_points = widened(&weak, rule.space_points);
            Timed::integral(weak, dimension, bases, Rule { space_points, ..rule })
        };
        let derivatives = |forms: fn(&Equation) -> &[Weak]| derivatives_by_key(&case.parameters, &equations, forms);
        let stored = derivatives(|equation| std::slice::from_ref(&equation.storage.mass)).pop();
        let (jump_points, mass_points) =
            problem.equation.storage.points(RoleDegrees::all(nominal.space), rule.space_points);
        let form = |weak: Weak, points: Points| Form::new(weak, dimension, bases.space, points);
        let by_parts = |weak: &Weak| {
            let count = rule.time_points.max(rule.solution_points);
            Timed::by_parts(|| form(weak.clone(), mass_points), bases.time, count, Direction::Backward)
        };
        let jump = |weak: &Weak| form(weak.renamed(Role::Linear, Role::Neighbor), Points::Exactly(jump_points));
        let terms = [derivatives(|equation| &equation.operator), derivatives(|equation| &equation.data)].concat();
        Self {
            problem,
            rules,
            integrals: terms.into_iter().map(integral).collect(),
            mass: stored.as_ref().map_or(Vec::new(), by_parts),
            jump: stored.as_ref().map(|weak| Timed::instants(jump(weak), bases.time)),
            jump_points,
            boundary: case.parameters.iter().map(|parameter| boundary_derivative(case, parameter)).collect(),
            initial: Vec::new(),
            integrator: Integrator::default(),
        }
    }

    pub fn of_goal(&self, target: &Target) -> GoalSensitivity {
        let case = self.problem.case;
        let rules = self.rules;
        let goal = &case.goals[target.goal];
        let nominal = rules.nominal;
        let derivative = |form: &dyn Fn(&Case) -> Weak| {
            let slots = case.parameters.iter().enumerate().map(|(slot, parameter)| {
                in_slot(
                    &form(&parameter.lower).paired_with(&form(&parameter.upper), |a, b| parameter.quotient(a, b)),
                    slot,
                )
            });
            slots.reduce(|sum, weak| sum.paired_with(&weak, |a, b| a + b)).expect("there is a parameter")
        };
        let bases = Bases::new(nominal, nominal, Degrees::both(0));
        let rule = reported_rule(goal, rules, nominal.space);
        let form = |place: &_| derivative(&|side| goal_form(side, &side.goals[target.goal], place));
        let corners = DirichletFlux::new(case, goal).filter(|dirichlet_flux| dirichlet_flux.has_corners);
        let level =
            |side: &Case| if let When::Reaches(passage) = side.goals[target.goal].when { passage.level } else { 0.0 };
        let of_level = |one: &Parameter| target.by_level * (level(&one.upper) - level(&one.lower)) / one.step;
        GoalSensitivity {
            functional: Functional::new(case, target, bases, rule, form),
            corners: corners.map(|dirichlet_flux| {
                Timed::integral(derivative(&|side| dirichlet_flux.corner_form(side)), case.mesh.dimension, bases, rule)
            }),
            of_level: case.parameters.iter().map(of_level).collect(),
            sign: if goal.is_l2_error() { -1.0 } else { 1.0 },
        }
    }

    pub fn needs_leftover(&self) -> bool {
        self.boundary.iter().any(Option::is_some)
    }

    /// A slab's share, by parameter. The first slab comes with the `initial` value. Collective.
    pub fn share(
        &mut self,
        goal: &GoalSensitivity,
        at: Setting,
        adjoint: SolvedAdjoint,
        initial: Option<&Function>,
    ) -> Result<Vec<f64>> {
        let interval = at.interval;
        let mesh = &at.mesh.mesh;
        let count = self.boundary.len();
        let mut terms: Vec<Term> = self.integrals.iter().map(|timed| timed.over(interval, interval.length)).collect();
        terms.extend(self.mass.iter().map(|timed| timed.over(interval, 1.0)));
        terms.extend(goal.functional.terms(interval));
        let mut projected = None;
        if let (Some(jump), Some(later)) = (&self.jump, adjoint.later) {
            projected = Some(later.transfer.project(&later.value, self.jump_points));
            terms.push(jump.at(interval, 1.0, -1.0));
        }
        let arguments = Arguments { neighbor: projected.as_ref(), ..Arguments::of(at.primal).and(adjoint.value) };
        let mut shares = self.integrator.sums(mesh, count, &terms, arguments);
        if let (Some(corners), Some((_, weights))) = (&goal.corners, adjoint.goal.corner_term(at.mesh, interval)) {
            let terms = [corners.over(interval, interval.length)];
            let arguments = Arguments::of(at.primal).and(&weights);
            add_to(&mut shares, &self.integrator.sums(mesh, count, &terms, arguments));
        }
        for (share, data) in shares.iter_mut().zip(&self.boundary) {
            let (Some(data), Some(leftover)) = (data, &adjoint.leftover) else { continue };
            let mut change = leftover.zeros_like();
            at.mesh.dirichlet(change.space.degree).impose_other(data, &mut change, interval)?;
            *share += leftover.applied_to(&change);
        }
        if let Some(initial) = initial.filter(|_| !self.problem.case.time.is_steady) {
            add_to(&mut shares, &self.at_start(initial, &adjoint.value.at(0.0))?);
        }
        mesh.comm.sum(&mut shares);
        if initial.is_some() {
            add_to(&mut shares, &goal.of_level);
        }
        Ok(shares.into_iter().map(|share| goal.sign * share).collect())
    }

    /// This rank's share of what the first slab's jump makes of the initial value. Collective.
    fn at_start(&mut self, initial: &Function, adjoint: &Function) -> Result<Vec<f64>> {
        let case = self.problem.case;
        let nominal = self.rules.nominal;
        let mesh = &initial.space.mesh;
        if self.initial.is_empty() {
            let mut data = InitialValue::new(self.problem, &initial.space, self.rules);
            self.initial = case.parameters.iter().map(|one| data.derivative(one, initial)).collect::<Result<_>>()?;
        }
        let instant = Interval::instant(case.time.start);
        let value = initial.with_time_degree(nominal.time);
        let projected = Transfer::new(mesh, mesh).project(adjoint, self.jump_points);
        let arguments = Arguments { neighbor: Some(&projected), ..Arguments::of(&value) };
        let terms = Vec::from_iter(self.jump.iter().map(|jump| jump.at(instant, 1.0, -1.0)));
        let mut shares = self.integrator.sums(mesh, case.parameters.len(), &terms, arguments);

        let residual =
            Residual::adjoint(&self.problem.equation, Bases::all(nominal), self.rules.of_solver(nominal.space));
        let mut by_value = value.zeros_like();
        self.integrator.add_to(&mut by_value, &[residual.jump_term(instant)], arguments);
        for (share, change) in shares.iter_mut().zip(&self.initial) {
            *share += change.as_ref().map_or(0.0, |change| by_value.applied_to(&change.with_time_degree(nominal.time)));
        }
        Ok(shares)
    }
}

fn add_to(sums: &mut [f64], terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

/// A form that is tested with field 0, tested with another.
fn in_slot(weak: &Weak, slot: usize) -> Weak {
    let moved = |symbol: Symbol| (symbol.role() == Some(Role::Test)).then(|| Symbol::value(Role::Test, slot).expr());
    weak.map(|integrand| substitute(integrand, moved))
}

/// For each key among some of an equation's `forms`, the sum of its derivatives, applied to `z` and
/// each in its parameter's slot. Forms with different keys stay apart, since their rules differ.
fn derivatives_by_key(
    parameters: &[Parameter],
    equations: &[[Equation; 2]],
    forms: fn(&Equation) -> &[Weak],
) -> Vec<Weak> {
    let mut sums = Vec::<Weak>::new();
    for (slot, (parameter, [lower, upper])) in parameters.iter().zip(equations).enumerate() {
        for upper in forms(upper) {
            let lower = forms(lower).iter().find(|lower| lower.key == upper.key);
            let Some(weak) = lower.map(|lower| lower.paired_with(upper, |a, b| parameter.quotient(a, b))) else {
                continue;
            };
            let slot = Symbol::value(Role::Test, slot).expr();
            let weak = weak.renamed(Role::Test, Role::Linear).map(|integrand| integrand * &slot);
            match sums.iter_mut().find(|sum| sum.key == weak.key) {
                Some(sum) => *sum = sum.paired_with(&weak, |a, b| a + b),
                None => sums.push(weak),
            }
        }
    }
    sums.retain(|sum| !sum.is_zero());
    sums
}

fn boundary_derivative(case: &Case, parameter: &Parameter) -> Option<Rc<BoundaryData>> {
    let of_field = |(lower, upper): (&Field, &Field)| {
        let pairs = lower.boundary.iter().zip(&upper.boundary);
        let boundary = pairs.map(|pair| match pair {
            (Condition::Dirichlet(lower), Condition::Dirichlet(upper)) => {
                Condition::Dirichlet(parameter.quotient(lower, upper))
            }
            (other, _) => other.clone(),
        });
        Field { boundary: boundary.collect(), ..lower.clone() }
    };
    let fields: Vec<Field> = parameter.lower.fields.iter().zip(&parameter.upper.fields).map(of_field).collect();
    let depends = fields
        .iter()
        .flat_map(|field| &field.boundary)
        .filter_map(Condition::fixed_value)
        .any(|data| !Expr::is_zero(data));
    depends.then(|| BoundaryData::of_fields(case, &fields))
}
