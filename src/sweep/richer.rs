//! A second solve, in richer elements, as evidence that rests neither on the estimate nor on its linearization.
//!
//! A solution on the wrong branch, or one at which the goal's derivative vanishes, has an estimate of
//! zero. Only a solve that is really different can contradict it.

use super::adjoint_journal::AdjointJournal;
use super::clock::Phase;
use super::enrichment::Enrichment;
use super::job::{Attempt, Job};
use super::primal;
use super::primal_journal::PrimalJournal;
use crate::case::{GoalKind, When};
use crate::expr::Expr;
use crate::fem::{Arguments, Function, Integrator, Role, Symbol, Transfer};
use crate::forms::{Bases, Timed, over_cells};
use crate::goals::Meter;
use crate::linear::Accuracy;
use crate::slab::Interval;
use crate::space_time::Degrees;

/// A field that varies by less than this, relative to its size, counts as varying by that much. It is
/// the loosest tolerance of the richer solve, whose error must not pass for a distance.
const LEAST_VARIATION: f64 = 1e-6;

/// How the richer solution differs from the loop's, for one driving goal.
#[derive(Clone, Copy)]
pub struct RicherChange {
    /// Its goal minus the loop's.
    pub change: f64,
    /// Half of what the goal would change by if the richer solution erred as much again. It exceeds the
    /// change where another peak may be the highest, or a level may be reached earlier.
    pub rival: f64,
    /// The largest L2 distance of a field that lasts from one slab's end to the next or stands at
    /// the very end, over the farthest that the field ever is from its initial mean. One that heals
    /// within a slab is a fast transient, which the two degrees damp differently.
    pub distance: f64,
}

/// Solves with one more degree before the loop's own sweeps are done, to that loop's `accuracy`. Collective.
pub fn solve_richer_ahead<'a>(job: &'a Job<'a>, index: usize, accuracy: Accuracy) -> Attempt<()> {
    let mut richer = PrimalJournal::open_richer(job, index, Enrichment::OneDegree)?;
    richer.foreseen_stop = accuracy.early_stop;
    primal::solve(&mut richer, accuracy)
}

/// What the richer solve of a loop with this `accuracy` and these estimates needs.
fn richer_accuracy(solution: &PrimalJournal, estimates: &[AdjointJournal], accuracy: Accuracy) -> Accuracy {
    let own = solution.goals();
    let relative = |journal: &AdjointJournal| {
        let size = own.targets[journal.goal].margin.unwrap_or(own.values[journal.goal]);
        (journal.sums().estimate(&journal.scheme).sum() / size).abs()
    };
    let smallest = estimates.iter().map(relative).fold(f64::INFINITY, f64::min);
    let share =
        |journal: &AdjointJournal| (journal.sums().newton / journal.sums().estimate(&journal.scheme).sum()).abs();
    let newton_share = estimates.iter().map(share).fold(0.0, f64::max);
    accuracy.of_richer_solve(solution.job.problem.equation.traits, smallest, newton_share, solution.len())
}

/// Solves on the loop's meshes with more degrees, from where the store has that sweep. Collective.
pub fn solve_richer(
    solution: &mut PrimalJournal,
    estimates: &[AdjointJournal],
    accuracy: Accuracy,
    enrichment: Enrichment,
) -> Attempt<Vec<RicherChange>> {
    let _phase = solution.job.clock.enter(Phase::Estimate);
    let mut richer = PrimalJournal::open_richer(solution.job, solution.index, enrichment)?;
    let needed = richer_accuracy(solution, estimates, accuracy);
    if richer.slabs().any(|solved| !needed.allows_stop(solved.foreseen_stop)) {
        log::debug!("loop {}: the richer solve has stopped too early for these estimates", solution.index + 1);
        richer.forget()?;
        richer.restarts = 0;
    }
    primal::solve(&mut richer, needed)?;

    let own = solution.goals();
    let case = solution.case();
    let theirs = richer.goals();
    let distance = distance(solution, &mut richer)?;
    let mut richer_changes = Vec::new();
    for goal in estimates.iter().map(|journal| journal.goal) {
        let change = match (own.targets[goal].margin, theirs.targets[goal].margin) {
            (None, None) => theirs.values[goal] - own.values[goal],
            (None, Some(_)) => case.time.end - own.values[goal],
            (Some(margin), other) => other.unwrap_or(0.0) - margin,
        };
        let in_time = own.rival_in_time(case, goal, &solution.tallies(), &richer.tallies());
        let rival = 0.5 * in_time.max(rival_in_space(solution, &mut richer, goal, own.values[goal])?);
        richer_changes.push(RicherChange { change, rival, distance });
    }
    Ok(richer_changes)
}

/// The numbers of the slabs of both sweeps that end together. The two may have split different slabs.
fn common_ends(solution: &PrimalJournal, richer: &PrimalJournal) -> Vec<(usize, usize)> {
    let ends: Vec<u64> = richer.slabs().map(|solved| solved.span.end).collect();
    let partner = |number: usize| Some((number, ends.binary_search(&solution.slab(number).span.end).ok()?));
    (0..solution.len()).filter_map(partner).collect()
}

/// How far an extreme's `value` is surpassed, at the slabs' ends, by the solution that lies as far
/// beyond the richer one as that lies beyond the loop's. The adjoint and the goal's course see only the highest
/// peak of each instant. Collective.
fn rival_in_space(solution: &mut PrimalJournal, richer: &mut PrimalJournal, goal: usize, value: f64) -> Attempt<f64> {
    let case = solution.case();
    let goal = &solution.case().goals[goal];
    let (GoalKind::Extreme { sign }, false) = (goal.kind, matches!(goal.when, When::Reaches(_))) else {
        return Ok(0.0);
    };
    let meter = Meter::new(case, goal, richer.scheme.rules);
    let [from, to] = goal.times(case.time);
    let mut integrator = Integrator::default();
    let mut excess = 0.0f64;
    for (number, same) in common_ends(solution, richer) {
        let slab = solution.interval(number);
        if slab.ends_before(from) || slab.ends_after(to) {
            continue;
        }
        let own = solution.load(number)?.primal.solved.at(1.0);
        let other = richer.load(same)?.primal.solved.at(1.0);
        let own = Transfer::new(&own.space.mesh, &other.space.mesh).interpolate(&own, &other.space);
        let mut beyond = other.clone();
        beyond.add(1.0, &other.minus(&own));
        let reading = meter.read(&mut integrator, &beyond.with_time_degree(richer.scheme.nominal.time), slab, 1.0);
        if reading.value.is_finite() {
            excess = excess.max(sign * (reading.value - value));
        }
        solution.job.boundary(0, false).go_on()?;
    }
    Ok(excess)
}

fn distance(solution: &mut PrimalJournal, richer: &mut PrimalJournal) -> Attempt<f64> {
    let case = solution.case();
    let rules = richer.scheme.rules;
    let bases = Bases::new(richer.scheme.nominal.at_instant(), solution.scheme.primal.at_instant(), Degrees::both(0));
    let form = |integrand: &dyn Fn(usize) -> Expr| {
        let weak = over_cells(case, "initial", |law, v| integrand(law.field) * &v.value);
        Timed::integral(weak, case.mesh.dimension, bases, rules.of_solver(bases.space.primal))
    };
    let mut integrator = Integrator::default();
    let mut integrate = |form: &Timed, richer: &Function, own: &Function| {
        let mesh = &richer.space.mesh;
        let terms = [form.at(Interval::instant(case.time.start), 0.0, 1.0)];
        let mut sums = integrator.sums(mesh, richer.fields, &terms, Arguments::of(richer).and(own));
        mesh.comm.sum(&mut sums);
        sums
    };
    let theirs = |field| Symbol::value(Role::Primal, field).expr();
    let ours = |field| Symbol::value(Role::Linear, field).expr();
    let square = |expr: Expr| &expr * &expr;

    let initial = richer.load_before(0)?.primal.solved.clone();
    let volumes = integrate(&form(&|_| Expr::constant(1.0)), &initial, &initial);
    let totals = integrate(&form(&theirs), &initial, &initial);
    let means: Vec<f64> = totals.iter().zip(&volumes).map(|(total, volume)| total / volume).collect();
    let variation = form(&|field| square(theirs(field) - Expr::constant(means[field])));
    let difference = form(&|field| square(theirs(field) - ours(field)));

    let mut variations = integrate(&variation, &initial, &initial);
    let mut differences = vec![0.0; case.fields.len()];
    let mut before = differences.clone();
    for (number, same) in common_ends(solution, richer) {
        let own = solution.load(number)?.primal.solved.at(1.0);
        let other = richer.load(same)?.primal.solved.at(1.0);
        let varied = integrate(&variation, &other, &own);
        let differs = integrate(&difference, &other, &own);
        for field in 0..case.fields.len() {
            variations[field] = variations[field].max(varied[field]);
            let lasting =
                if solution.interval(number).is_last { differs[field] } else { differs[field].min(before[field]) };
            differences[field] = differences[field].max(lasting);
        }
        before = differs;
        solution.job.boundary(0, false).go_on()?;
    }
    let relative = |field: usize| {
        let least = (LEAST_VARIATION * means[field]).powi(2) * volumes[field];
        (differences[field] / variations[field].max(least).max(f64::MIN_POSITIVE)).sqrt().min(f64::MAX)
    };
    Ok((0..case.fields.len()).filter(|&field| !case.fields[field].is_rate).map(relative).fold(0.0, f64::max))
}
