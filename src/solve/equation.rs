//! A case's laws and goals as weak forms.
//!
//! Multiplying a [`Law`] by a test function `v` and integrating the flux by parts gives
//!
//! ```text
//! (d/dt storage, v) - (flux, grad v) + (velocity . grad u, v) = (source, v) + (inflow, v) on the boundary
//! ```
//!
//! Every form here is a part of the residual `F(v) - A(u)(v)`, the right side minus the left, with its sign.

use super::magnitudes::Magnitudes;
use crate::case::{Case, Field, Goal, Place};
use crate::expr::{Expr, Nature, Variable};
use crate::fem::{Domain, Role, Symbol, TestFunction, Weak, ds, dx, in_reference_slopes, substitute};
use crate::model::{Condition, Law, dot, has_fields};

/// The softness of the equation that is solved and estimated.
pub const SHARP: f64 = 1e-10;

/// A kink whose argument varies by less than this on a cell, relative to its size, is not followed.
/// A field that stays near one, as in `max(c, 0)` ahead of a front, would cut every cell.
const SLIGHT_KINK: f64 = 1e-7;

/// The weak form of all fields' laws at one instant, with what the solvers may assume about it.
#[derive(Clone)]
pub struct Equation {
    pub fields: usize,
    pub dimension: usize,
    /// `-(storage, v)`; the rule in time turns it into the time derivative or a jump.
    pub mass: Weak,
    /// The other terms that depend on the solution.
    pub operator: Vec<Weak>,
    /// The terms that do not.
    pub data: Vec<Weak>,
    /// The degree along one axis of `capacity det J`, if it is a polynomial.
    pub density_degree: Option<usize>,
    pub is_linear: bool,
    /// Whether the Jacobian depends on neither the solution nor time.
    pub has_constant_jacobian: bool,
    pub is_symmetric: bool,
    /// Whether a source can make the solution grow by itself.
    pub may_grow: bool,
    /// Whether a term has kinks, jumps, steep steps or roots in the solution.
    pub is_rough: bool,
    pub has_ramps: bool,
}

/// Degrees along one axis on the least regular cell of a mesh.
#[derive(Clone, Copy)]
pub struct MappingDegrees {
    pub coordinates: usize,
    /// Of `det J`.
    pub volume: usize,
}

impl Equation {
    /// A source's jumps in the solution become ramps of the width `softness`, relative to their thresholds.
    pub fn new(case: &Case, mapping: MappingDegrees, softness: f64) -> Self {
        let magnitudes = Magnitudes::new(case);
        let softened = |term: &Expr| {
            if_with_fields(term).with_ramps(|difference| Some(softness * magnitudes.of_difference(difference)?))
        };
        let mass = over_cells(case, "capacity", |law, v| -&law.storage * &v.value);
        let mut operator = without_zeros([
            over_cells(case, "diffusion", |law, v| dot(&law.flux, &v.gradient)),
            over_cells(case, "velocity", |law, v| -law.transport() * &v.value),
            over_cells(case, "source", |law, v| softened(&law.source) * &v.value),
            over_boundary(case, |inflow, v| softened(inflow) * &v.value),
        ]);
        let mut has_ramps = false;
        for edge in operator.iter_mut().flat_map(|weak| weak.edges.iter_mut().flatten()) {
            has_ramps |= edge.nature == Nature::Ramp;
            if edge.nature == Nature::Kink && !edge.argument.is_data() {
                edge.least_range = magnitudes.of_difference(&edge.argument).map_or(0.0, |size| SLIGHT_KINK * size);
            }
        }
        let data = without_zeros([
            over_cells(case, "source", |law, v| if_without_fields(&law.source) * &v.value),
            over_boundary(case, |inflow, v| if_without_fields(inflow) * &v.value),
        ]);
        let is_linear = case.fields.iter().all(is_linear);
        Self {
            fields: case.fields.len(),
            dimension: case.mesh.dimension,
            density_degree: density_degree(case, mapping),
            is_linear,
            has_constant_jacobian: is_linear && !operator.iter().any(|weak| weak.tangent().depends_on_time()),
            is_symmetric: case.fields.iter().enumerate().all(|(index, field)| is_symmetric(index, field)),
            is_rough: operator.iter().flat_map(|weak| &weak.integrands).any(Expr::is_rough_in_solution),
            has_ramps,
            may_grow: case.fields.iter().enumerate().any(|(index, field)| may_grow(index, field)),
            mass,
            operator,
            data,
        }
    }

    /// The equation of the projection that is weighted by the capacity.
    pub fn mass_alone(&self) -> Self {
        Self {
            operator: Vec::new(),
            data: Vec::new(),
            is_linear: true,
            has_constant_jacobian: true,
            is_symmetric: true,
            is_rough: false,
            ..self.clone()
        }
    }
}

/// The sum over the fields of `integrand(law, v) dx`.
pub fn over_cells(case: &Case, key: &str, integrand: impl Fn(&Law, &TestFunction) -> Expr) -> Weak {
    let dimension = case.mesh.dimension;
    let of_law = |law: &Law| dx(&integrand(law, &TestFunction::new(law.field, dimension)), dimension);
    let in_region = |region: usize| case.fields.iter().map(|field| of_law(&field.laws[region])).sum();
    let integrands = (0..case.mesh.region_labels).map(in_region).collect();
    Weak::new(format!("fields.*.{key}"), Domain::Cells, integrands)
}

/// The sum over the fields of `integrand(inflow, v) ds`, where the field has no Dirichlet data.
fn over_boundary(case: &Case, integrand: impl Fn(&Expr, &TestFunction) -> Expr) -> Weak {
    let dimension = case.mesh.dimension;
    let of_field = |index: usize, label: usize| match &case.fields[index].boundary[label] {
        Condition::Inflow(inflow) => ds(&integrand(inflow, &TestFunction::new(index, dimension)), dimension),
        Condition::Dirichlet(_) => Expr::constant(0.0),
    };
    let on_boundary = |label: usize| (0..case.fields.len()).map(|index| of_field(index, label)).sum();
    let integrands = (0..case.mesh.boundary_labels).map(on_boundary).collect();
    Weak::new("fields.*.boundary".into(), Domain::Faces, integrands)
}

fn if_with_fields(term: &Expr) -> Expr {
    if has_fields(term) { term.clone() } else { Expr::constant(0.0) }
}

fn if_without_fields(term: &Expr) -> Expr {
    if has_fields(term) { Expr::constant(0.0) } else { term.clone() }
}

fn without_zeros(forms: impl IntoIterator<Item = Weak>) -> Vec<Weak> {
    forms.into_iter().filter(|weak| !weak.is_zero()).collect()
}

fn is_linear(field: &Field) -> bool {
    field.laws.iter().all(Law::is_linear) && field.boundary.iter().all(Condition::is_linear)
}

fn is_symmetric(index: usize, field: &Field) -> bool {
    field.laws.iter().all(Law::is_symmetric) && field.boundary.iter().all(|condition| condition.is_symmetric(index))
}

fn may_grow(index: usize, field: &Field) -> bool {
    let inflows = field.boundary.iter().filter_map(|condition| match condition {
        Condition::Inflow(inflow) => Some(inflow),
        Condition::Dirichlet(_) => None,
    });
    let only_damps = |source: &Expr| {
        let mut unknowns = source.variables().into_iter().filter(|variable| variable.field().is_some());
        unknowns.all(|unknown| {
            unknown == Variable::Field(index as u16)
                && source.derivative(unknown).as_constant().is_some_and(|rate| rate <= 0.0)
        })
    };
    !field.laws.iter().map(|law| &law.source).chain(inflows).all(only_damps)
}

/// Capacities above degree 2 count as no polynomials.
fn density_degree(case: &Case, mapping: MappingDegrees) -> Option<usize> {
    let mut highest = 0;
    for law in case.fields.iter().flat_map(|field| &field.laws) {
        highest = highest.max(law.capacity().polynomial_degree(|_| mapping.coordinates as u32)? as usize);
    }
    if highest <= 2 { Some(highest + mapping.volume) } else { None }
}

/// `(capacity initial, v)`
pub fn initial_load(case: &Case) -> Weak {
    over_cells(case, "initial", |law, v| law.capacity() * &case.fields[law.field].initial * &v.value)
}

/// `(|z|, v)`, for the adjoint's L1 norm.
pub fn adjoint_magnitude(case: &Case) -> Weak {
    over_cells(case, "source", |law, v| Symbol::value(Role::Linear, law.field).expr().abs() * &v.value)
}

/// The integral of `integrand` over a goal's place, tested with field 0.
pub fn functional(case: &Case, goal: &Goal, integrand: &Expr) -> Weak {
    let mesh = &case.mesh;
    let tested = integrand * TestFunction::new(0, mesh.dimension).value;
    let on = |labels: &[u32], count: usize, measured: Expr| {
        let on_label = |label| if labels.contains(&label) { measured.clone() } else { Expr::constant(0.0) };
        (0..count as u32).map(on_label).collect()
    };
    let (domain, integrands) = match &goal.place {
        Place::Cells(labels) => (Domain::Cells, on(labels, mesh.region_labels, dx(&tested, mesh.dimension))),
        Place::Faces(labels) => (Domain::Faces, on(labels, mesh.boundary_labels, ds(&tested, mesh.dimension))),
        &Place::Point { cell, at } => {
            (Domain::Point { tree: cell, at }, vec![in_reference_slopes(&tested, mesh.dimension)])
        }
    };
    Weak::new(format!("goals.{}", goal.name), domain, integrands)
}

/// `J'(u)(v)` of a [`functional`].
pub fn functional_derivative(functional: &Weak) -> Weak {
    let untested = |symbol: Symbol| (symbol.role() == Some(Role::Test)).then(|| Expr::constant(1.0));
    let derivative = functional.map(|integrand| substitute(integrand, untested)).derivative(Role::Test);
    Weak { key: format!("the derivative of {}", functional.key), ..derivative }
}
