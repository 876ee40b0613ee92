//! Finds where a capacity or a diffusion that depends on the solution has turned negative.

use crate::case::Case;
use crate::expr::Expr;
use crate::fem::{Arguments, Domain, Form, Function, Integrator, Points, TestFunction, Weak, in_reference_slopes};
use crate::forms::{Bases, Timed};
use crate::slab::Interval;
use crate::space_time::Degrees;
use crate::words::{place, short};

/// A value above `-NOISE` times the largest is taken for zero: the ripples beside a front are of that size.
const NOISE: f64 = 1e-3;

/// The lowest value of one key on a slab.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Negative {
    key: String,
    lowest: f64,
    largest: f64,
    point: String,
    time: f64,
}

impl Negative {
    /// Whether it is nowhere positive, which no undershoot of a coarse mesh explains.
    pub fn is_everywhere(&self) -> bool {
        self.largest <= 0.0
    }
}

impl std::fmt::Display for Negative {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{} turns negative: {} near {}, t = {}", self.key, short(self.lowest), self.point, short(self.time))
    }
}

/// Evaluates the case's [`Signed`](crate::case::Signed) expressions at the Gauss points, at the end of a slab.
pub struct SignWatch {
    forms: Vec<Timed>,
    integrator: Integrator,
}

impl SignWatch {
    pub fn new(case: &Case, degrees: Degrees) -> Self {
        let dimension = case.mesh.dimension;
        let bases = Bases::new(degrees, Degrees::both(0), Degrees::both(0));
        let mut forms = Vec::new();
        for signed in case.fields.iter().flat_map(|field| &field.signed) {
            let tested = |expr: &Expr| in_reference_slopes(expr, dimension) * TestFunction::new(0, dimension).value;
            let weak = Weak::new(signed.key.clone(), Domain::Cells, signed.by_region.iter().map(tested).collect());
            let form = Form::new(weak.without_edges(), dimension, bases.space, Points::Exactly(degrees.space + 1));
            forms.push(Timed::instants(form, bases.time));
        }
        Self { forms, integrator: Integrator::default() }
    }

    /// Collective.
    pub fn find(&mut self, solution: &Function, interval: Interval) -> Option<Negative> {
        let mesh = &solution.space.mesh;
        for form in &self.forms {
            let mut own = Negative { key: form.form.weak.key.clone(), time: interval.at(1.0), ..Negative::default() };
            let mut cell = None;
            self.integrator.at_points(
                mesh,
                &[form.at(interval, 1.0, 1.0)],
                Arguments::of(solution),
                |batch, _, values| {
                    for (entry, &value) in values.iter().enumerate() {
                        own.largest = own.largest.max(value);
                        if value < own.lowest {
                            (own.lowest, cell) = (value, Some(batch.cell_in(entry % batch.width)));
                        }
                    }
                },
            );
            let mut extremes = [own.largest, -own.lowest];
            mesh.comm.max(&mut extremes);
            let [largest, depth] = extremes;
            if depth > NOISE * largest {
                let center =
                    cell.map(|cell| mesh.geometry.map(mesh.cells[cell], mesh.reference().center())).unwrap_or_default();
                let ranks =
                    mesh.comm.gather_values(Negative { point: place(&center[..mesh.dimension]), largest, ..own });
                return ranks.into_iter().min_by(|a, b| a.lowest.total_cmp(&b.lowest));
            }
        }
        None
    }
}
