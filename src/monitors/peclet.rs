//! The cell Peclet number, which says where unstabilized advection may oscillate.

use crate::case::Case;
use crate::expr::Expr;
use crate::fem::{Arguments, Domain, Form, Function, Integrator, Points, Role, Symbol, Weak, in_reference_slopes};
use crate::forms::{Bases, Timed};
use crate::model::Law;
use crate::parallel::Comm;
use crate::slab::Interval;
use crate::space_time::Degrees;

/// Keeps each field's largest `|velocity| h / (2 diffusion)`, at the centers of all cells and slabs
/// that it is shown, where `h` is the mean distance between nodes.
pub struct PecletWatch<'a> {
    case: &'a Case,
    /// One for each reference axis; none without a velocity.
    numbers: Vec<Timed>,
    largest: Vec<f64>,
    integrator: Integrator,
}

impl<'a> PecletWatch<'a> {
    pub fn new(case: &'a Case, degrees: Degrees) -> Self {
        let dimension = case.mesh.dimension;
        let bases = Bases::new(degrees, Degrees::both(0), Degrees::both(0));
        let is_at_rest = case.fields.iter().flat_map(|field| &field.laws).all(|law| law.velocity.is_zero());
        let along = |axis: usize| {
            let in_region = |region| case.fields.iter().map(|field| cell_number(&field.laws[region], axis)).sum();
            let integrands = (0..case.mesh.region_labels).map(in_region).collect();
            let weak = Weak::new("fields.*.velocity".into(), Domain::Cells, integrands).without_edges();
            Timed::instants(Form::new(weak, dimension, bases.space, Points::Exactly(1)), bases.time)
        };
        let numbers = if is_at_rest { Vec::new() } else { (0..dimension).map(along).collect() };
        Self { case, numbers, largest: vec![0.0; case.fields.len()], integrator: Integrator::default() }
    }

    pub fn observe(&mut self, solution: &Function, interval: Interval) {
        for number in &self.numbers {
            // The integral over the reference cell becomes a mean.
            let weight = self.case.mesh.reference().cells_a_vertex() as f64 / solution.space.degree as f64;
            let terms = [number.at(interval, 0.5, weight)];
            let arguments = Arguments::of(solution);
            self.integrator.moments(
                &solution.space.mesh,
                solution.fields,
                &terms,
                arguments,
                |_| true,
                |batch, numbers| {
                    for (largest, lanes) in self.largest.iter_mut().zip(numbers.chunks(batch.width)) {
                        *largest = lanes.iter().copied().fold(*largest, f64::max);
                    }
                },
            );
        }
    }

    /// One for each field whose number exceeded 1. Collective.
    pub fn warnings(mut self, comm: &Comm) -> Vec<String> {
        comm.max(&mut self.largest);
        let above_one = self.case.fields.iter().zip(self.largest).filter(|(_, number)| *number > 1.0 + 1e-9);
        let advice = "Above 1 the plain Galerkin method may oscillate near layers; refine the mesh or raise the degree";
        above_one
            .map(|(field, number)| format!("the cell Peclet number of {} reaches {number:.1}. {advice}", field.name))
            .collect()
    }
}

/// The number of a whole cell along a reference axis, times the field's test function.
fn cell_number(law: &Law, axis: usize) -> Expr {
    let velocity = law.velocity.map(|part| in_reference_slopes(part, law.flux.dimension()));
    let along: Expr = velocity.components().enumerate().map(|(i, b)| b * Symbol::Cofactor(axis, i).expr()).sum();
    let stiffness = Expr::constant(2.0)
        * in_reference_slopes(&law.diffusion(axis, axis), law.flux.dimension())
        * Symbol::Metric(axis, axis).expr();
    if along.is_zero() {
        return along;
    }
    along.abs() / stiffness * Symbol::value(Role::Test, law.field).expr()
}
