//! Every goal's quantity through time, from the stored solution.

use crate::expr::Expr;
use crate::fem::{Function, Integrator};
use crate::report::History;
use crate::solve::{Interval, Quantity};
use crate::sweep::{Attempt, PrimalJournal};

/// A goal without its rule in time.
struct Gauge {
    integral: Quantity,
    /// The integral of 1, for a mean.
    measure: Option<Quantity>,
    is_norm: bool,
}

impl Gauge {
    /// At the end of a slab. Collective.
    fn read(&self, integrator: &mut Integrator, solution: &Function, slab: Interval) -> f64 {
        let mut total =
            |quantity: &Quantity| solution.space.mesh.comm.sum_of(quantity.share(integrator, solution, slab, 1.0..1.0));
        let value = total(&self.integral) / self.measure.as_ref().map_or(1.0, total);
        if self.is_norm { value.sqrt() } else { value }
    }
}

/// At the start, and at each slab's end. Collective.
pub fn of(solution: &mut PrimalJournal) -> Attempt<History> {
    let (case, rules, degree) = (solution.case(), solution.scheme.rules, solution.scheme.nominal.time);
    let gauge = |goal| Gauge {
        integral: Quantity::new(case, goal, &goal.integrand, rules),
        measure: goal.mean.then(|| Quantity::new(case, goal, &Expr::constant(1.0), rules)),
        is_norm: goal.is_l2_error,
    };
    let gauges: Vec<Gauge> = case.goals.iter().map(gauge).collect();
    let (mut history, mut integrator) =
        (History::new(case.goals.iter().map(|goal| &*goal.name)), Integrator::default());
    for next in 0..=solution.len() {
        let slab = solution.load_before(next)?;
        let value = slab.primal.low().with_time_degree(degree);
        let time = if next < solution.len() { solution.interval(next).start } else { case.time.end };
        history.push(time, gauges.iter().map(|gauge| gauge.read(&mut integrator, &value, Interval::instant(time))));
        solution.job.boundary(0, false).go_on()?;
    }
    Ok(history)
}
