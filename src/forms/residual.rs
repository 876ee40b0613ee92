//! The residual of a slab, for any trial and test bases: the primal one, its tangent, or the
//! adjoint one without the goal. The solver and all estimators share it.

use std::cell::OnceCell;

use super::equation::Equation;
use super::frozen::Frozen;
use super::rules::Rule;
use super::timed::{Bases, Direction, Timed};
use crate::expr::Variable;
use crate::fem::{
    Arguments, Batch, CellValues, DEGREES, Form, Function, Integrator, Lagrange, Points, Product, Projected, Role,
    RoleDegrees, Term, TimePoint, Transfer, Weak,
};
use crate::slab::Interval;

/// With the slab `I`, the value `u-` that the slab before left, and test functions `v`:
///
/// ```text
/// int_I (data + operator(u))(v) dt - int_I (d/dt storage(u), v) dt - (storage(u) - storage(u-), v) at the start
/// ```
///
/// `mass` holds the time derivative with the slab's own part of the jump, and `jump` the neighbor's part.
pub struct Residual {
    bases: Bases,
    direction: Direction,
    /// The Gauss points per direction at which the neighboring slab enters the jump.
    pub jump_points: usize,
    /// Whether the terms in the unknown are zero wherever it is.
    pub is_homogeneous: bool,
    /// Whether the coefficients are the same all over each region and boundary.
    pub has_plain_coefficients: bool,
    mass: Vec<Timed>,
    jump: Timed,
    /// A storage that is not proportional to the fields, at points. It crosses a change of mesh in
    /// place of the fields, which conserves it.
    stored: Option<Timed>,
    operator: Vec<Timed>,
    data: Vec<Timed>,
    dimension: usize,
    /// By degree, made on first use.
    frozen: [OnceCell<Frozen>; DEGREES],
}

impl Residual {
    /// `F(test) - A(u)(test)`
    pub fn primal(equation: &Equation, bases: Bases, rule: Rule) -> Self {
        let mut residual = Self::new(equation, bases, rule, Weak::clone, Role::Primal, Direction::Forward);
        residual.data =
            equation.data.iter().map(|weak| Timed::integral(weak.clone(), equation.dimension, bases, rule)).collect();
        residual
    }

    /// `-A'(u)(delta, test)`
    pub fn tangent(equation: &Equation, bases: Bases, rule: Rule) -> Self {
        Self::new(equation, bases, rule, Weak::tangent, Role::Linear, Direction::Forward)
    }

    /// `-A'(u)(test, z)`
    pub fn adjoint(equation: &Equation, bases: Bases, rule: Rule) -> Self {
        Self::new(equation, bases, rule, Weak::adjoint, Role::Linear, Direction::Backward)
    }

    fn new(
        equation: &Equation,
        bases: Bases,
        rule: Rule,
        derive: fn(&Weak) -> Weak,
        unknown: Role,
        direction: Direction,
    ) -> Self {
        let storage = &equation.storage;
        let dimension = equation.dimension;
        let (jump_points, mass_points) = storage.points(bases.space, rule.space_points);
        let form = |weak: Weak, points: Points| Form::new(weak, dimension, bases.space, points);
        let own = || form(derive(&storage.mass), mass_points);
        let mass = match storage.general {
            None => vec![Timed::derivative(own(), bases.time, unknown, direction)],
            Some(_) => Timed::by_parts(own, bases.time, rule.time_points.max(rule.solution_points), direction),
        };
        let (jump, stored) = match (&storage.general, direction) {
            (Some(general), Direction::Forward) => {
                let at_instant = RoleDegrees { primal: 0, ..bases.time };
                let values = Timed::instants(form(general.values.clone(), Points::Exactly(jump_points)), at_instant);
                (general.jump.clone(), Some(values))
            }
            _ => (derive(&storage.mass).renamed(unknown, Role::Neighbor), None),
        };
        let integral = |weak: &Weak| Timed::integral(derive(weak), dimension, bases, rule);
        let operator: Vec<Timed> = equation.operator.iter().map(integral).collect();
        let varies_in_space = (mass.iter().chain(&operator))
            .flat_map(|timed| &timed.form.weak.integrands)
            .any(|integrand| integrand.depends_on(|variable| matches!(variable, Variable::Coordinate(_))));
        Self {
            bases,
            direction,
            jump_points,
            is_homogeneous: equation
                .operator
                .iter()
                .chain([&storage.mass])
                .all(|weak| derive(weak).vanishes_with(unknown)),
            has_plain_coefficients: !varies_in_space,
            mass,
            jump: Timed::instants(form(jump, Points::Exactly(jump_points)), bases.time),
            stored,
            operator,
            data: Vec::new(),
            dimension,
            frozen: Default::default(),
        }
    }

    /// Of a linearized residual.
    pub fn frozen(&self, degree: usize) -> &Frozen {
        self.frozen[degree]
            .get_or_init(|| Frozen::new(&self.mass[0], &self.operator, self.bases, self.dimension, degree))
    }

    /// Whether the same residual under another rule in space comes to the same points on a batch, as polynomials do.
    pub fn has_points_of(&self, other: &Self, batch: &Batch) -> bool {
        let counts = |timed: &Timed| Some(timed.form.kernel(batch, Product::Moments)?.tables.rule.counts);
        self.jump_points == other.jump_points && self.forms().map(counts).eq(other.forms().map(counts))
    }

    fn forms(&self) -> impl Iterator<Item = &Timed> {
        self.mass.iter().chain(&self.operator).chain(&self.data)
    }

    /// What the jump of a primal residual reads of the value `previous` that precedes the slab. Collective.
    pub fn previous(&self, previous: &Function, transfer: &Transfer, interval: Interval) -> Projected {
        let Some(stored) = &self.stored else { return transfer.project(previous, self.jump_points) };
        let mesh = &previous.space.mesh;
        let mut values = CellValues::zeros(mesh, self.jump_points, previous.fields);
        let terms = [stored.at(interval, 0.0, 1.0)];
        Integrator::default().at_points(mesh, &terms, Arguments::of(previous), |batch, field, at_points| {
            values.set(batch, field, at_points)
        });
        transfer.project_cells(&values)
    }

    /// The terms in the slab's own unknown.
    pub fn unknown_terms(&self, interval: Interval) -> Vec<Term<'_>> {
        self.mass_terms(interval).into_iter().chain(self.operator_terms(interval)).collect()
    }

    pub fn mass_terms(&self, interval: Interval) -> Vec<Term<'_>> {
        self.mass.iter().map(|timed| timed.over(interval, 1.0)).collect()
    }

    pub fn operator_terms(&self, interval: Interval) -> Vec<Term<'_>> {
        self.operator.iter().map(|timed| timed.over(interval, interval.length)).collect()
    }

    pub fn data_terms(&self, interval: Interval) -> Vec<Term<'_>> {
        self.data.iter().map(|timed| timed.over(interval, interval.length)).collect()
    }

    /// The part of the jump that comes from the slab solved before this one.
    pub fn jump_term(&self, interval: Interval) -> Term<'_> {
        self.jump.at(interval, if self.direction == Direction::Forward { 0.0 } else { 1.0 }, -1.0)
    }

    pub fn all_terms(&self, interval: Interval) -> Vec<Term<'_>> {
        let mut terms = self.unknown_terms(interval);
        terms.extend(self.data_terms(interval));
        terms.push(self.jump_term(interval));
        terms
    }

    /// `factor (storage, test)`, or its derivative, for a direction and a test function of space
    /// alone. It is taken at the slab's end for dG(0), and otherwise at its midpoint.
    pub fn mass_term(&self, interval: Interval, factor: f64) -> Term<'_> {
        let fraction = if self.bases.time.test == 0 { 1.0 } else { 0.5 };
        let primal = Lagrange::in_time(self.bases.time.primal).values_at(fraction);
        let point = TimePoint { time: interval.at(fraction), primal, linear: vec![1.0], test: vec![-factor] };
        Term { form: &self.mass[0].form, times: vec![point], is_gauss_rule: false }
    }

    /// The terms of `-(shift M + k K)`. For dG(0) and a shift of 1 that is the slab's whole
    /// Jacobian; for higher degrees `M` and `K` are taken at the slab's midpoint.
    pub fn spatial_terms(&self, interval: Interval, shift: f64) -> Vec<Term<'_>> {
        let mut terms = vec![self.mass_term(interval, -shift)];
        terms.extend(self.operator.iter().map(|timed| match self.bases.time.test {
            0 => timed.over(interval, interval.length),
            _ => timed.at(interval, 0.5, interval.length),
        }));
        terms
    }
}
