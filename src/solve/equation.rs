//! A case's equations and goals as weak forms. Every form is a part of the residual
//! `F(test) - A(u)(test)`, with its sign.

use crate::case::{Case, Condition, Field, Goal, Place};
use crate::expr::{Expr, Variable};
use crate::fem::{Domain, Role, Symbol, Weak, substitute};

#[derive(Clone)]
pub struct Equation {
    pub fields: usize,
    pub dimension: usize,
    /// `-capacity u test`; the rule in time turns it into the time derivative or a jump.
    pub mass: Weak,
    /// The other terms that depend on the solution.
    pub operator: Vec<Weak>,
    pub data: Vec<Weak>,
    /// The degree along one axis of `capacity det J`, if it is a polynomial.
    pub density_degree: Option<usize>,
    pub is_linear: bool,
    /// Whether the Jacobian depends on neither the solution nor time.
    pub is_steady: bool,
    pub is_symmetric: bool,
}

fn test(field: usize) -> Expr {
    Symbol::value(Role::Test, field).expr()
}

fn has_fields(expr: &Expr) -> bool {
    expr.depends_on(|variable| matches!(variable, Variable::Field(_)))
}

/// The form whose integrand on each label is the sum of `term(index, field, label)`.
fn summed(case: &Case, key: &str, domain: Domain, term: impl Fn(usize, &Field, usize) -> Expr) -> Weak {
    let labels = if domain == Domain::Cells { case.mesh.region_labels } else { case.mesh.boundary_labels };
    let integrand = |label: usize| case.fields.iter().enumerate().map(|(f, field)| term(f, field, label)).sum();
    Weak { key: format!("fields.*.{key}"), domain, integrands: (0..labels).map(integrand).collect() }
}

/// `det J velocity . grad xi_a`
fn transport(field: &Field, axis: usize) -> Expr {
    field.velocity.iter().enumerate().map(|(i, velocity)| velocity * Symbol::Cofactor(axis, i).expr()).sum()
}

impl Equation {
    /// `mapping_degrees` are those of the mesh's mapping and of its `det J`.
    pub fn new(case: &Case, [mapping, volume]: [usize; 2]) -> Self {
        let dimension = case.mesh.dimension;
        let slope = |role: Role, field: usize, axis: usize| Symbol::slope(role, field, axis).expr();
        let mass = summed(case, "capacity", Domain::Cells, |f, field, label| {
            -(&field.capacity[label] * Symbol::Volume.expr()) * Symbol::value(Role::Primal, f).expr() * test(f)
        });
        let diffusion = summed(case, "diffusion", Domain::Cells, |f, field, label| {
            let flux = |a: usize| {
                (0..dimension).map(|b| Symbol::Metric(a, b).expr() * slope(Role::Primal, f, b)).sum::<Expr>()
            };
            (0..dimension).map(|a| -&field.diffusion[label] * flux(a) * slope(Role::Test, f, a)).sum()
        });
        let advection = summed(case, "velocity", Domain::Cells, |f, field, _| {
            -(0..dimension).map(|a| transport(field, a) * slope(Role::Primal, f, a)).sum::<Expr>() * test(f)
        });
        let kept = |expr: &Expr, with_fields: bool| {
            if has_fields(expr) == with_fields { expr.clone() } else { Expr::constant(0.0) }
        };
        let sources = |with_fields: bool| {
            let inside = summed(case, "source", Domain::Cells, |f, field, label| {
                kept(&field.source[label], with_fields) * Symbol::Volume.expr() * test(f)
            });
            let across = summed(case, "boundary", Domain::Faces, |f, field, label| match &field.boundary[label] {
                Condition::Flux(flux) => kept(flux, with_fields) * Symbol::Area.expr() * test(f),
                Condition::Dirichlet(_) => Expr::constant(0.0),
            });
            [inside, across]
        };
        let operator: Vec<Weak> =
            [diffusion, advection].into_iter().chain(sources(true)).filter(|weak| !weak.is_zero()).collect();
        let tangents: Vec<Weak> = operator.iter().map(Weak::tangent).collect();
        let is_linear = !tangents.iter().any(|weak| weak.involves(Role::Primal));
        let is_self_adjoint = |(f, field): (usize, &Field)| {
            let has_others =
                |expr: &Expr| expr.depends_on(|variable| matches!(variable, Variable::Field(g) if usize::from(g) != f));
            field.velocity.iter().all(Expr::is_zero)
                && !field.diffusion.iter().any(has_fields)
                && !field.source.iter().any(has_others)
                && !field
                    .boundary
                    .iter()
                    .any(|condition| matches!(condition, Condition::Flux(flux) if has_others(flux)))
        };
        let mut capacities = case.fields.iter().flat_map(|field| &field.capacity);
        let capacity_degree =
            capacities.try_fold(0, |most, capacity| Some(most.max(capacity.polynomial_degree(|_| mapping as u32)?)));
        Self {
            fields: case.fields.len(),
            dimension,
            mass,
            data: sources(false).into_iter().filter(|weak| !weak.is_zero()).collect(),
            density_degree: capacity_degree.filter(|&degree| degree <= 2).map(|degree| degree as usize + volume),
            is_linear,
            is_steady: is_linear && !tangents.iter().any(Weak::depends_on_time),
            is_symmetric: case.fields.iter().enumerate().all(is_self_adjoint),
            operator,
        }
    }

    /// The equation of the projection that is weighted by the capacity.
    pub fn mass_alone(&self) -> Self {
        Self {
            operator: Vec::new(),
            data: Vec::new(),
            is_linear: true,
            is_steady: true,
            is_symmetric: true,
            ..self.clone()
        }
    }
}

/// `capacity initial test`
pub fn initial_load(case: &Case) -> Weak {
    summed(case, "initial", Domain::Cells, |f, field, label| {
        &field.capacity[label] * Symbol::Volume.expr() * &field.initial * test(f)
    })
}

/// `|z| test`, for the adjoint's L1 norm.
pub fn adjoint_magnitude(case: &Case) -> Weak {
    summed(case, "source", Domain::Cells, |f, _, _| {
        Symbol::value(Role::Linear, f).expr().abs() * Symbol::Volume.expr() * test(f)
    })
}

/// The cell Peclet number `|velocity| h / (2 diffusion)` along a reference axis, times `test`.
pub fn peclet_number(case: &Case, axis: usize) -> Weak {
    summed(case, "velocity", Domain::Cells, |f, field, label| {
        transport(field, axis).abs()
            / (Expr::constant(2.0) * &field.diffusion[label] * Symbol::Metric(axis, axis).expr())
            * test(f)
    })
}

/// The integral of `integrand` over a goal's place, tested with field 0.
pub fn functional(case: &Case, goal: &Goal, integrand: &Expr) -> Weak {
    let on = |labels: &[u32], count: usize, measure: Symbol| {
        let integrand =
            |label| if labels.contains(&label) { integrand * measure.expr() * test(0) } else { Expr::constant(0.0) };
        (0..count as u32).map(integrand).collect()
    };
    let (domain, integrands) = match &goal.place {
        Place::Cells(labels) => (Domain::Cells, on(labels, case.mesh.region_labels, Symbol::Volume)),
        Place::Faces(labels) => (Domain::Faces, on(labels, case.mesh.boundary_labels, Symbol::Area)),
        &Place::Point { cell, at } => (Domain::Point { tree: cell, at }, vec![integrand * test(0)]),
    };
    Weak { key: format!("goals.{}", goal.name), domain, integrands }
}

/// `J'(u)(test)` of a [`functional`].
pub fn functional_derivative(functional: &Weak) -> Weak {
    let untested = |symbol: Symbol| (symbol.role() == Some(Role::Test)).then(|| Expr::constant(1.0));
    let derivative = functional.map(|integrand| substitute(integrand, untested)).derivative(Role::Test);
    Weak { key: format!("the derivative of {}", functional.key), ..derivative }
}
