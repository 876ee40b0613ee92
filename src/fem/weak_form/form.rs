//! A weak form compiled for given bases: a program for its integrand, and tables for its rule.

use std::cell::OnceCell;

use super::symbol::{Component, Role, Symbol, involves, partials, substitute, vanishes_with};
use super::tables::Tables;
use super::weak::{Domain, Weak, degree};
use crate::expr::{Expr, Program};
use crate::fem::cells::{Batch, Shape};
use crate::fem::cut::{Cuts, Edge};
use crate::fem::element::CellRule;
use crate::mesh::ReferenceCell;

/// Polynomial degrees, in space or in time, of the functions in a form.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RoleDegrees {
    pub primal: usize,
    pub linear: usize,
    pub test: usize,
}

impl RoleDegrees {
    pub fn all(degree: usize) -> Self {
        Self { primal: degree, linear: degree, test: degree }
    }

    pub fn of(self, role: Role) -> usize {
        match role {
            Role::Primal => self.primal,
            Role::Linear => self.linear,
            Role::Test => self.test,
            Role::Neighbor => 0,
        }
    }
}

/// Gauss points per direction.
#[derive(Clone, Copy, Debug)]
pub enum Points {
    /// Fewer where they already integrate the form exactly.
    UpTo(usize),
    Exactly(usize),
}

/// What a kernel produces on a cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Product {
    /// The integral against each test function.
    Moments,
    /// The integral for each pair of a test function and a basis function in [`Role::Linear`].
    Matrix,
    /// What multiplies each test function, at the Gauss points.
    Values,
}

/// A form on the batches of one label, shape and face.
pub struct Kernel {
    pub program: Program,
    pub inputs: Vec<Symbol>,
    /// Sorted by test field.
    pub outputs: Vec<Output>,
    pub tables: Tables,
    /// Whether the moments still have to be multiplied by each cell's volume.
    pub lacks_volume: bool,
    /// The length of the program's list of outputs, which with cuts goes on after `outputs`.
    pub results: usize,
    pub cuts: Option<Cuts>,
}

/// The test component that an output of a program multiplies and, for a matrix or on nodes, the
/// other function's component.
pub type Output = (Component, Option<Component>);

/// A weak form with its bases in space and its rule.
pub struct Form {
    pub weak: Weak,
    pub degrees: RoleDegrees,
    dimension: usize,
    points: Points,
    /// Compiled on first use.
    kernels: Vec<OnceCell<Option<Box<Kernel>>>>,
}

/// A cell or one of its faces.
const PLACES: usize = 7;
const PRODUCTS: usize = 3;

impl Form {
    pub fn new(weak: Weak, dimension: usize, degrees: RoleDegrees, points: Points) -> Self {
        let kernels = (0..weak.integrands.len() * Shape::COUNT * PLACES * PRODUCTS).map(|_| OnceCell::new()).collect();
        Self { weak, degrees, dimension, points, kernels }
    }

    /// Nothing where the form vanishes on the batch.
    pub fn kernel(&self, batch: &Batch, product: Product) -> Option<&Kernel> {
        if (self.weak.domain == Domain::Faces) != batch.face.is_some() {
            return None;
        }
        let place =
            (batch.label as usize * Shape::COUNT + batch.shape.number()) * PLACES + batch.face.unwrap_or(PLACES - 1);
        self.kernels[PRODUCTS * place + product as usize]
            .get_or_init(|| self.compile(batch, product).map(Box::new))
            .as_deref()
    }

    fn compile(&self, batch: &Batch, product: Product) -> Option<Kernel> {
        let dimension = self.dimension;
        let shape = batch.shape;
        let label = batch.label as usize;
        let on_batch = |expr: &Expr| substitute(expr, |symbol| self.simplified(symbol, batch));
        let integrand = on_batch(&self.weak.integrands[label]);
        let count = self.points_for(&integrand, batch, !self.weak.edges[label].is_empty());
        let rule = CellRule::gauss(batch.reference, count, batch.face);

        let is_plain = product == Product::Moments && shape.is_affine() && self.weak.domain == Domain::Cells;
        let per_volume = if is_plain { divided_by_volume(&integrand) } else { None };
        let tested = partials(per_volume.as_ref().unwrap_or(&integrand), Role::Test);
        let nodal = if is_plain && self.weak.edges[label].is_empty() { nodal_outputs(&tested) } else { None };
        let (outputs, tables) = match nodal {
            Some((role, outputs)) => (outputs, Tables::on_nodes(rule, batch, self.degrees, role)),
            None if product == Product::Matrix => {
                (paired(&tested, Role::Linear), Tables::new(rule, batch, self.degrees))
            }
            None => (
                tested.into_iter().map(|(test, factor)| ((test, None), factor)).collect(),
                Tables::new(rule, batch, self.degrees),
            ),
        };
        if outputs.is_empty() {
            return None;
        }
        // Between the points, a cut cell interpolates the inputs, which therefore have to be polynomials.
        let is_in_jacobian = !shape.is_affine() && !self.weak.edges[label].is_empty();
        let expanded = |expr: &Expr| substitute(expr, |symbol| symbol.expanded(dimension).filter(|_| is_in_jacobian));
        let (outputs, factors): (Vec<_>, Vec<_>) =
            outputs.into_iter().map(|(output, factor)| (output, expanded(&factor))).unzip();
        let edges = self.weak.edges[label].iter();
        let edges: Vec<Edge> =
            edges.map(|edge| Edge { argument: expanded(&on_batch(&edge.argument)), ..*edge }).collect();
        let mut results: Vec<Expr> = factors.iter().map(Expr::without_impulses).collect();
        if !edges.is_empty() {
            results.extend(Cuts::further_outputs(&edges, &factors));
        }
        let program = Program::compile(&results);
        Some(Kernel {
            inputs: program.inputs().iter().map(|&variable| Symbol::of(variable)).collect(),
            cuts: (!edges.is_empty()).then(|| Cuts::new(&edges, &factors, program.inputs())),
            results: results.len(),
            lacks_volume: per_volume.is_some(),
            program,
            outputs,
            tables,
        })
    }

    /// What a metric term is on a batch's cells or faces, where that is simpler.
    fn simplified(&self, symbol: Symbol, batch: &Batch) -> Option<Expr> {
        match (symbol, batch.face) {
            (Symbol::Metric(a, b), _) if a != b && batch.shape == Shape::Rectangular => Some(Expr::constant(0.0)),
            (Symbol::Area, Some(face)) => {
                let components = (0..self.dimension).map(|i| normal(batch.reference, face, i));
                Some(components.map(|entry| &entry * &entry).sum::<Expr>().sqrt())
            }
            (Symbol::Normal(i), Some(face)) => Some(normal(batch.reference, face, i)),
            _ => None,
        }
    }

    fn points_for(&self, integrand: &Expr, batch: &Batch, has_edges: bool) -> usize {
        let limit = match self.points {
            Points::Exactly(count) => return count,
            // A cut cell's result is exact against polynomials of a degree below the number of points,
            // and a matrix tests it against products of two basis functions.
            Points::UpTo(limit) if has_edges => {
                return limit + self.degrees.test.min(self.degrees.linear).saturating_sub(1);
            }
            Points::UpTo(limit) => limit,
        };
        let shape = batch.shape;
        let mapping = shape.degree();
        // A simplex counts the total degree, which a derivative lowers.
        let lost = |derivative: Option<usize>| usize::from(derivative.is_some() && batch.reference.is_simplex());
        let of_symbol = |symbol| match symbol {
            Symbol::Function(role, component) => self.degrees.of(role).saturating_sub(lost(component.derivative)),
            Symbol::Coordinate(_) => mapping,
            Symbol::Time => 0,
            // The metric is rational on such cells; this keeps the order of convergence.
            Symbol::Metric(..) if !shape.is_affine() => mapping,
            _ => shape.volume_degree(batch.reference),
        };
        degree(integrand, of_symbol).map_or(limit, |degree| limit.min(degree / 2 + 1))
    }
}

/// One component of a face's outward normal times its surface element, by Nanson's formula.
fn normal(reference: ReferenceCell, face: usize, component: usize) -> Expr {
    let parts = reference.outward_normal(face).into_iter().enumerate().filter(|&(_, sign)| sign != 0.0);
    let signed = |(axis, sign): (usize, f64)| {
        let cofactor = Symbol::Cofactor(axis, component).expr();
        if sign > 0.0 { cofactor } else { -cofactor }
    };
    parts.map(signed).sum()
}

/// The coefficient of each pair of a test component and a component in `role`.
fn paired(tested: &[(Component, Expr)], role: Role) -> Vec<(Output, Expr)> {
    let of_test = |(test, factor): &(Component, Expr)| {
        let test = *test;
        partials(factor, role).into_iter().map(move |(other, entry)| ((test, Some(other)), entry))
    };
    tested.iter().flat_map(of_test).collect()
}

/// Nothing unless the integrand is the volume times something without it.
fn divided_by_volume(integrand: &Expr) -> Option<Expr> {
    let with = |value: f64| substitute(integrand, |symbol| (symbol == Symbol::Volume).then(|| Expr::constant(value)));
    with(0.0)
        .is_zero()
        .then(|| with(1.0))
        .filter(|_| degree(integrand, |symbol| usize::from(symbol == Symbol::Volume)) == Some(1))
}

/// The outputs for [`Tables::on_nodes`], if the form is linear in one function, has coefficients
/// that are constant on an affine cell, and takes fewer tensor products that way.
fn nodal_outputs(tested: &[(Component, Expr)]) -> Option<(Role, Vec<(Output, Expr)>)> {
    let role =
        [Role::Primal, Role::Linear].into_iter().find(|&role| tested.iter().any(|pair| involves(&pair.1, role)))?;
    let pairs = paired(tested, role);
    let varies = |variable| matches!(Symbol::of(variable), Symbol::Function(..) | Symbol::Coordinate(_));
    let is_proportional = |factor: &Expr| {
        let degree = degree(factor, |symbol| usize::from(symbol.role().is_some()));
        degree.is_some_and(|degree| degree <= 1) && vanishes_with(factor, role)
    };
    let is_linear = tested.iter().all(|(_, factor)| is_proportional(factor))
        && pairs.iter().all(|(_, coefficient)| !coefficient.depends_on(varies));
    if !is_linear || pairs.len() > 2 * tested.len() {
        return None;
    }
    let on_nodes = |((test, other), coefficient): (Output, Expr)| {
        Some(((test, other), coefficient * Symbol::value(role, other?.field).expr()))
    };
    Some((role, pairs.into_iter().filter_map(on_nodes).collect()))
}
