//! The residual of a slab, for any trial and test bases: the primal one, its tangent, or the
//! adjoint one without the goal. The solver and all estimators share it.

use super::equation::Equation;
use super::rules::Rule;
use super::slab::Interval;
use super::timed::{Bases, Direction, Timed};
use crate::fem::{Form, Points, Role, Term, TimePoint, Weak};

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
    mass: Timed,
    jump: Timed,
    operator: Vec<Timed>,
    data: Vec<Timed>,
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
        // The jump is exact when its points interpolate `capacity det J test`. On curved hexahedra
        // they stop short of that, yet still interpolate `capacity det J`, which conserves mass.
        // Any other capacity gets the same points on both sides of the jump.
        let test = bases.space.test;
        let (jump_points, mass_points) = match equation.density_degree {
            Some(degree) => ((test + 1 + degree.min(3)).max(degree + 1), Points::UpTo(test + degree + 2)),
            None => {
                let across_edges = if equation.mass.has_edges() { 2 * test.min(bases.space.linear) + 1 } else { 0 };
                let points = rule.space_points.max(test + 3).max(across_edges);
                (points, Points::Exactly(points))
            }
        };
        let form = |weak: Weak, points: Points| Form::new(weak, equation.dimension, bases.space, points);
        let jump = form(equation.mass.renamed(Role::Primal, Role::Neighbor), Points::Exactly(jump_points));
        Self {
            bases,
            direction,
            jump_points,
            is_homogeneous: equation.operator.iter().all(|weak| derive(weak).vanishes_with(unknown)),
            mass: Timed::derivative(form(derive(&equation.mass), mass_points), bases.time, unknown, direction),
            jump: Timed::instants(jump, bases.time),
            operator: equation
                .operator
                .iter()
                .map(|weak| Timed::integral(derive(weak), equation.dimension, bases, rule))
                .collect(),
            data: Vec::new(),
        }
    }

    /// The terms in the slab's own unknown.
    pub fn unknown_terms(&self, interval: Interval) -> Vec<Term<'_>> {
        let operator = self.operator.iter().map(|timed| timed.over(interval, interval.length));
        std::iter::once(self.mass.over(interval, 1.0)).chain(operator).collect()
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

    /// `factor capacity v test` for functions `v` and `test` of space alone.
    pub fn mass_term(&self, factor: f64) -> Term<'_> {
        let point = TimePoint { time: 0.0, primal: vec![1.0], linear: vec![1.0], test: vec![-factor] };
        Term { form: &self.mass.form, times: vec![point], is_gauss_rule: false }
    }

    /// The terms of `-(shift M + k K)`. For dG(0) and a shift of 1 that is the slab's whole
    /// Jacobian; for higher degrees `K` is taken at the slab's midpoint.
    pub fn spatial_terms(&self, interval: Interval, shift: f64) -> Vec<Term<'_>> {
        let mut terms = vec![self.mass_term(-shift)];
        terms.extend(self.operator.iter().map(|timed| match self.bases.time.test {
            0 => timed.over(interval, interval.length),
            _ => timed.at(interval, 0.5, interval.length),
        }));
        terms
    }
}
