//! From all slabs' tallies to the goals' values and targets.

use super::band::Band;
use super::course::{Course, Instant};
use super::integrals::{GoalIntegrals, Tally, exact_integrand, is_summed};
use super::passage::{Level, Miss};
use super::target::Target;
use crate::case::{Case, GoalKind, When};
use crate::slab::Interval;

/// The search for an extreme, and a flux's residual, lose this many times more to rounding than an integral. That makes
/// the bar's rounding term 2e-11 of the goal, twice the share at which peaks tie.
const TRACED_ROUNDING: f64 = 200.0;

/// What rounding leaves of the terms that cancel in a flux, beside what it leaves of an integral: some thirty roundings.
const CANCELLED_ROUNDING: f64 = 0.07;

/// The goals of a finished primal sweep, in the order of the case.
#[derive(Clone, Debug)]
pub struct GoalValues {
    /// No number for a level that is never reached.
    pub values: Vec<f64>,
    pub targets: Vec<Target>,
    /// The first driving goal's true error, where it is known.
    pub error: Option<f64>,
    /// What each goal's integral is divided by.
    measures: Vec<f64>,
}

impl GoalValues {
    pub fn new(case: &Case, slabs: &[(Interval, &Tally)]) -> Self {
        let integrals = GoalIntegrals::total(slabs.iter().map(|(_, tally)| &tally.integrals));
        let measure = |index: usize| if case.goals[index].mean { integrals.goals[index].measure } else { 1.0 };
        let measures: Vec<f64> = (0..case.goals.len()).map(measure).collect();
        let of_goal = |index: usize| match is_summed(&case.goals[index]) {
            true => {
                let (value, mut target) = summed(case, index, integrals.goals[index].integral, measures[index]);
                target.magnitude += CANCELLED_ROUNDING * target.scale.abs() * gross_flux(slabs, &target);
                (value, target)
            }
            false => traced(case, index, &course(slabs, index), measures[index]),
        };
        let (values, targets): (Vec<f64>, _) = (0..case.goals.len()).map(of_goal).unzip();
        let first = case.drivers[0];
        let goal = case.first_driving_goal();
        let exact =
            exact_integrand(case).filter(|_| first == case.estimator.goal).map(|_| integrals.exact / measures[first]);
        let error = match goal.is_l2_error() {
            true => Some(values[first]),
            false => goal.reference.or(exact).map(|reference| reference - values[first]),
        };
        Self { values, targets, error: error.filter(|error| !error.is_nan()), measures }
    }

    /// What another instant than the one found may do to a goal, by the [`Band`] between its `own` course and a `richer` one.
    /// That is how far an extreme may be surpassed, how far from its value a level may be reached, or how much nearer than
    /// its margin the course may come.
    pub fn rival_in_time(
        &self,
        case: &Case,
        goal: usize,
        own: &[(Interval, &Tally)],
        richer: &[(Interval, &Tally)],
    ) -> f64 {
        let value = self.values[goal];
        let times = case.goals[goal].times(case.time);
        let courses = || [own, richer].map(|slabs| course(slabs, goal));
        match (case.goals[goal].when, case.goals[goal].kind) {
            (When::Reaches(passage), _) => {
                let measure = self.measures[goal];
                let [own, richer] = courses();
                let level = Level::new(passage, &own, measure);
                let gap = |reading: f64| level.gap(reading) / measure;
                let band = match passage.direction {
                    None => Band::between(&own, &richer, times, gap),
                    Some(_) => Band::with_direction(&own, &richer, times, gap),
                };
                match self.targets[goal].margin {
                    Some(margin) => (margin - band.least_gap()).max(0.0),
                    None => band.reach_around(value),
                }
            }
            (When::During(..), GoalKind::Extreme { sign }) => {
                let [own, richer] = courses();
                let band = Band::between(&own, &richer, times, |reading| sign * (value - reading));
                (-band.least_extrapolated_gap()).max(0.0)
            }
            _ => 0.0,
        }
    }
}

fn course<'a>(slabs: &[(Interval, &'a Tally)], goal: usize) -> Course<'a> {
    Course { slabs: slabs.iter().map(|(interval, tally)| (*interval, &tally.stretches[goal])).collect() }
}

/// Its integral over the slabs that a target acts on.
fn gross_flux(slabs: &[(Interval, &Tally)], target: &Target) -> f64 {
    let of_slab = |(slab, tally): &(Interval, &Tally)| Some(slab.length * tally.stretches.get(target.goal)?.gross_flux);
    slabs.iter().filter(|(slab, _)| target.acts_on(*slab)).filter_map(of_slab).sum()
}

fn summed(case: &Case, index: usize, integral: f64, measure: f64) -> (f64, Target) {
    let mut value = integral / measure;
    let mut scale = 1.0 / measure;
    if case.goals[index].is_l2_error() {
        // The integrand `(u - u_kh)^2` has the derivative `-2 (u - u_kh)`, and the goal is to
        // have `(u - u_kh) / ||u - u_kh||`.
        value = value.sqrt();
        scale = if value > 0.0 { -0.5 / (value * measure) } else { 0.0 };
    }
    let loss = if case.goals[index].is_traced() { TRACED_ROUNDING } else { 1.0 };
    (value, Target { magnitude: loss * value.abs(), ..Target::plain(case, index, scale) })
}

/// How the instant of a goal is known.
#[derive(Clone, Copy, PartialEq)]
enum Timing {
    /// The case names it.
    Given,
    /// It is a peak or a crossing of the computed course.
    Searched,
}

fn traced(case: &Case, index: usize, course: &Course, measure: f64) -> (f64, Target) {
    let goal = &case.goals[index];
    let times = case.goals[index].times(case.time);
    let target = |at: Instant, scale: f64, timing: Timing| {
        let interpolation_errors = match course.is_read(at) {
            false => [course.interpolation_error(at.slab), None],
            // The true instant may lie on either side.
            true if timing == Timing::Searched && course.instant(times[1]).slab > at.slab => {
                [course.interpolation_error(at.slab), course.interpolation_error_after_peak(at.slab + 1)]
            }
            true => [None, None],
        };
        let interpolation_errors = interpolation_errors.into_iter().flatten().collect();
        let gross_flux = course.slabs[at.slab].1.gross_flux;
        let magnitude = scale.abs() * (TRACED_ROUNDING * course.value(at).abs() + CANCELLED_ROUNDING * gross_flux);
        Target { parts: course.parts(at), interpolation_errors, magnitude, ..Target::plain(case, index, scale) }
    };
    match (goal.when, goal.kind) {
        (When::Reaches(passage), _) => {
            let level = Level::new(passage, course, measure);
            let Some(at) = level.crossing(course) else {
                let Miss { at, side } = level.miss(course);
                let margin = Some((passage.level - course.value(at) / measure).abs());
                return (f64::NAN, Target { margin, ..target(at, -side / measure, Timing::Searched) });
            };
            let rate = course.rate(at);
            let mut target = Target { by_level: measure / rate, ..target(at, -1.0 / rate, Timing::Searched) };
            let for_step = course.time_for_step(at.slab, |reading| level.is_reached_by(reading));
            let by_step = for_step.map_or(0.0, |time| time * rate.abs());
            target.interpolation_errors.iter_mut().take(1).for_each(|error| error.size = error.size.max(by_step));
            (course.time(at), target)
        }
        (When::During(..), GoalKind::Extreme { sign }) => {
            let at = course.peak(sign, times);
            (course.value(at), target(at, 1.0, Timing::Searched))
        }
        _ => {
            let at = course.instant(times[1]);
            (course.value(at) / measure, target(at, 1.0 / measure, Timing::Given))
        }
    }
}
