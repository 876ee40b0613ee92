//! A bound on the error from a diffusion that jumps inside a cell.
//!
//! The true solution has a kink there, which no polynomial on the cell has, of whatever degree; so
//! the richer adjoint sees little of this error, and none of a thin film's. The discrete cell
//! conducts like the mean of the diffusion `k`, and the true one at worst like its harmonic mean.
//! With the cell's mean fluxes `q(u)` and `q(z)` and its volume `V`, that changes the goal by
//!
//! ```text
//! |q(u)| |q(z)| (int 1/k - V^2 / int k)
//! ```

use serde::{Deserialize, Serialize};

use super::scheme::Scheme;
use super::window::Window;
use crate::case::Case;
use crate::expr::Expr;
use crate::fem::{Arguments, Domain, Form, Integrator, Points, Role, Symbol, Weak, dx, gauss};
use crate::forms::{Bases, Timed};
use crate::model::Law;
use crate::space_time::Degrees;

/// The cell integrals, each in the place of a test function's field. The two fluxes follow them.
const VOLUME: usize = 0;
const CONDUCTANCE: usize = 1;
const RESISTANCE: usize = 2;
const FLUXES: usize = 3;

/// The bound on one slab, or on several.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct EdgeBound {
    pub error: f64,
    /// The most cells of a slab that share in it.
    pub cells: u64,
    /// The field and the center of the cell with the largest share, and that share.
    pub field: usize,
    pub point: [f64; 3],
    largest: f64,
}

impl EdgeBound {
    pub fn and(self, other: Self) -> Self {
        let worse = if other.largest > self.largest { other } else { self };
        Self { error: self.error + other.error, cells: self.cells.max(other.cells), ..worse }
    }
}

/// The integrals of the fields whose diffusion has edges in its data. An edge that follows the
/// solution is milder: the mean of `k grad u` across it is exact, by Kirchhoff's transform.
pub struct EdgeForms {
    forms: Vec<(usize, Timed)>,
    times: usize,
}

impl EdgeForms {
    pub fn new(case: &Case, scheme: &Scheme) -> Self {
        let bases = Bases::new(scheme.nominal, scheme.adjoint, Degrees::both(0));
        let points = Points::UpTo(scheme.rules.accurate(scheme.primal.space).space_points);
        let mut forms = Vec::new();
        for (index, field) in case.fields.iter().enumerate() {
            let weak = Weak::new(
                "fields.*.diffusion".into(),
                Domain::Cells,
                field.laws.iter().map(|law| integrands(case, law)).collect(),
            );
            if weak.edges.iter().flatten().any(|edge| edge.argument.is_data()) {
                forms.push((
                    index,
                    Timed::instants(Form::new(weak, case.mesh.dimension, bases.space, points), bases.time),
                ));
            }
        }
        Self { forms, times: scheme.adjoint.modes() }
    }

    /// The slab's bound, and each local cell's share; no shares if no diffusion has edges. Collective.
    pub fn bound(&self, window: &Window, integrator: &mut Integrator) -> (EdgeBound, Vec<f64>) {
        let mesh = &window.mesh().mesh;
        let interval = window.slab.interval;
        let mut bound = EdgeBound::default();
        let rule = gauss(self.times);
        if self.forms.is_empty() {
            return (bound, Vec::new());
        }
        let arguments = Arguments::of(window.slab.primal.low()).and(&window.adjoint().solved);
        let mut shares = vec![0.0; mesh.cells.len()];
        for (field, form) in &self.forms {
            for (&time, weight) in rule.points.iter().zip(&rule.weights) {
                let terms = [form.at(interval, time, 1.0)];
                integrator.on_cut_cells(mesh, FLUXES + 2 * mesh.dimension, &terms, arguments, |cell, integrals| {
                    shares[cell] += weight * interval.length * cell_bound(integrals);
                    if shares[cell] > bound.largest {
                        let point = mesh.geometry.map(mesh.cells[cell], mesh.reference().center());
                        bound = EdgeBound { field: *field, point, largest: shares[cell], ..bound };
                    }
                });
            }
        }
        bound.error = shares.iter().sum();
        bound.cells = shares.iter().filter(|&&share| share > 0.0).count() as u64;
        let ranks = mesh.comm.gather_values(bound);
        let whole = ranks.iter().fold(EdgeBound::default(), |sum, &rank| sum.and(rank));
        (EdgeBound { cells: ranks.iter().map(|rank| rank.cells).sum(), ..whole }, shares)
    }
}

fn integrands(case: &Case, law: &Law) -> Expr {
    let dimension = law.flux.dimension();
    let k = (0..dimension).map(|axis| law.diffusion(axis, axis)).sum::<Expr>() / Expr::constant(dimension as f64);
    let mut parts = vec![Expr::constant(1.0), k.clone(), Expr::constant(1.0) / &k];
    for role in [Role::Primal, Role::Linear] {
        parts.extend((0..dimension).map(|axis| &k * Symbol::Gradient { role, field: law.field, axis }.expr()));
    }
    let tested = |(slot, part): (usize, &Expr)| {
        dx(&(part * Symbol::value(Role::Test, slot).expr() * case.coordinates.measure()), dimension)
    };
    parts.iter().enumerate().map(tested).sum()
}

/// Zero where the diffusion vanishes somewhere, and has no harmonic mean.
fn cell_bound(integrals: &[f64]) -> f64 {
    let volume = integrals[VOLUME];
    let fluxes = integrals[FLUXES..].chunks((integrals.len() - FLUXES) / 2);
    let fluxes: f64 = fluxes.map(|flux| flux.iter().map(|part| part * part).sum::<f64>().sqrt() / volume).product();
    let bound = fluxes * (integrals[RESISTANCE] - volume * volume / integrals[CONDUCTANCE]);
    if bound.is_finite() { bound.max(0.0) } else { 0.0 }
}
