//! Whether a solution made the case read its tables outside their rows.
//!
//! The distance by which an argument lies outside is integrated wherever the table is read. The rule follows that
//! integrand's edge, so it sees an excursion that ends between its points and a cell's face.

use std::ops::Range;

use crate::case::Goal;
use crate::error::Error;
use crate::expr::{Enclosure, Expr, Outside, TableArgument};
use crate::fem::Integrator;
use crate::forms::Quantity;
use crate::slab::Interval;
use crate::survey::{Entry, entries};
use crate::sweep::{Attempt, PrimalJournal};
use crate::words::exact;

/// What an argument may be outside by, as a share of the rows' span: rounding for data, and for the solution
/// the ripples beside a front that starts from the first row's value.
const DATA_SLACK: f64 = 1e-9;
const SOLUTION_SLACK: f64 = 1e-3;

/// The same as a share of their size, which rules where the rows are far from zero, as in Unix time.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// One end of one argument of a table, in one key.
struct Watch {
    excess: Quantity,
    during: Enclosure,
    is_refused: bool,
    /// What has happened if the excess is positive.
    complaint: String,
}

impl Watch {
    fn both_ends(solution: &PrimalJournal, entry: &Entry, read: &TableArgument) -> [Self; 2] {
        let TableArgument { table, axis, argument, guard } = read;
        let case = solution.case();
        let span = table.span(*axis);
        let share = if argument.is_data() { DATA_SLACK } else { SOLUTION_SLACK };
        let slack = share * span.width() + ROUNDING * span.low.abs().max(span.high.abs());
        let place = Goal { place: entry.place.clone(), space_points: None, ..case.goals[0].clone() };
        let which = if table.arguments() > 1 { format!(" in its argument {}", axis + 1) } else { String::new() };
        let rows = format!("from {} to {}{which}", exact(span.low), exact(span.high));
        let ends = [
            ("below", Expr::constant(span.low - slack) - argument),
            ("above", argument - Expr::constant(span.high + slack)),
        ];
        ends.map(|(side, distance)| {
            let excess = distance.max(&Expr::constant(0.0)).only_where(guard);
            Self {
                excess: Quantity::new(case, &place, &excess, solution.scheme.rules),
                during: entry.during,
                is_refused: table.outside == Outside::Error,
                complaint: format!(
                    "{} reads tables.{} outside its rows, {side} the range {rows}",
                    entry.key, table.name
                ),
            }
        })
    }

    /// The part of the reference slab in which the key is read.
    fn part_of(&self, slab: Interval) -> Option<Range<f64>> {
        let [from, to] = [self.during.low, self.during.high].map(|time| (time - slab.start) / slab.length);
        let rounding = if self.during.width() == 0.0 { 1e-6 } else { -1e-6 };
        (from < 1.0 + rounding && to > -rounding).then(|| from.clamp(0.0, 1.0)..to.clamp(0.0, 1.0))
    }
}

/// Fails in the first loop for a table that refuses what no refinement can change. Collective.
pub fn check_data(solution: &mut PrimalJournal) -> Attempt<()> {
    if solution.index > 0 {
        return Ok(());
    }
    check_some(solution, |read| read.table.outside == Outside::Error && read.argument.is_data() && read.guard.is_data())
}

/// Warns of a table that held its value, and fails for one that refuses to. Collective.
pub fn check(solution: &mut PrimalJournal) -> Attempt<()> {
    check_some(solution, |read| read.table.outside != Outside::Extrapolate)
}

fn check_some(solution: &mut PrimalJournal, is_watched: impl Fn(&TableArgument) -> bool) -> Attempt<()> {
    let mut watches = Vec::new();
    for entry in entries(solution.case()) {
        for read in entry.expr.table_arguments().iter().filter(|read| is_watched(read)) {
            watches.extend(Watch::both_ends(solution, &entry, read));
        }
    }
    let job = solution.job;
    let mut integrator = Integrator::default();
    for number in 0..solution.len() {
        if watches.is_empty() {
            break;
        }
        let slab = solution.load(number)?;
        let interval = solution.interval(number);
        let share = |watch: &Watch| {
            let part = watch.part_of(interval)?;
            Some(watch.excess.share(&mut integrator, slab.primal.low(), interval, part))
        };
        let mut excesses: Vec<f64> = watches.iter().map(share).map(Option::unwrap_or_default).collect();
        job.problem.comm.sum(&mut excesses);
        for index in (0..watches.len()).rev().filter(|&index| excesses[index] > 0.0) {
            let Watch { complaint, is_refused, .. } = watches.remove(index);
            let when = if solution.case().time.is_steady { String::new() } else { format!(", first on {interval}") };
            if is_refused {
                return Err(Error::failed(format!("{complaint}{when}. The table has outside = \"error\"")).into());
            }
            job.warn(format!("{complaint}{when}. The table holds its nearest value there"));
        }
        job.boundary(0, false).go_on()?;
    }
    Ok(())
}
