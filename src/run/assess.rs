//! Gathers what a loop's bars rest on, and solves again where they need it.

use super::bar::{Assessment, Doubt, Measurement, Rounding, tolerance_met_in};
use super::finished::Finished;
use super::reduce;
use super::sensitivity::{self, Sensitivity};
use super::shape;
use crate::case::{Case, EstimatorForm, Goal, Parameter};
use crate::forms::{Problem, SHARP, Smoothness};
use crate::goals::infinite_flux;
use crate::linear::Accuracy;
use crate::report::Loop;
use crate::space_time::SpaceTime;
use crate::survey::Survey;
use crate::sweep::{self, AdjointJournal, Attempt, Enrichment, PrimalJournal};

/// A sum of indicators counts as at least this share of their spread, since each is right to about a third.
const SPREAD_SHARE: f64 = 0.3;

/// The relative error of a goal from rounding alone, where the equations are well conditioned: some hundred roundings.
const ROUNDING: f64 = 1e-13;

/// What is known against any estimate, before a loop is solved.
pub struct Suspicions<'a> {
    pub survey: Survey<'a>,
    /// By goal, why it is infinite.
    infinite: Vec<Option<String>>,
}

impl<'a> Suspicions<'a> {
    pub fn new(case: &'a Case) -> Self {
        Self { survey: Survey::new(case), infinite: case.goals.iter().map(|goal| infinite_flux(case, goal)).collect() }
    }

    /// For the goal with this index, on a solution's meshes.
    fn doubt(&self, solution: &PrimalJournal, goal: usize) -> Option<Doubt> {
        let problem = solution.job.problem;
        let is_guarded = solution.meshes.setup().is_guarded;
        let hidden = self.survey.findings.iter().find(|finding| finding.is_hidden && !is_guarded);
        if let Some(reason) = &self.infinite[goal] {
            Some(Doubt::Infinite(reason.clone()))
        } else if let Some(finding) = self.survey.beyond.as_ref().or(hidden) {
            Some(Doubt::Hidden(finding.clone()))
        } else {
            (!is_guarded && !problem.case.time.is_steady && !problem.equation.is_dissipative)
                .then_some(Doubt::Unguarded)
        }
    }
}

/// Of each driving goal. `earlier` are the rows before this loop's `row`. Solves again if the loop might end the run. Collective.
pub fn assess<'a>(
    finished: &mut Finished<'a>,
    row: &Loop,
    earlier: &[Loop],
    suspicions: &Suspicions,
    accuracy: Accuracy,
) -> Attempt<Vec<Assessment<'a>>> {
    let problem = finished.solution.job.problem;
    let enrichment = Enrichment::affordable(problem, row);
    let mut all = by_estimates(finished, earlier, suspicions, accuracy);
    if !awaits_richer_solve(problem, &all, enrichment) {
        return Ok(all);
    }
    let richer_changes = match &finished.richer_changes {
        Some(richer_changes) if enrichment == Enrichment::OneDegree => richer_changes.clone(),
        _ => sweep::solve_richer(&mut finished.solution, &finished.estimates, accuracy, enrichment)?,
    };
    for (one, richer) in all.iter_mut().zip(richer_changes).filter(|(one, _)| is_compared(problem, one, enrichment)) {
        one.compare_with(richer, earlier);
        if problem.rests_on_linearization(one.goal) {
            one.check_branch();
        }
    }
    if all.iter().all(passes) && all.iter().any(|one| is_differentiated(problem.case, one)) {
        add_sensitivities(finished, &mut all, enrichment)?;
    }
    Ok(all)
}

/// Of each driving goal, before any comparison with a richer solve.
pub fn by_estimates<'a>(
    finished: &Finished<'a>,
    earlier: &[Loop],
    suspicions: &Suspicions,
    accuracy: Accuracy,
) -> Vec<Assessment<'a>> {
    let case = finished.solution.case();
    let assessed =
        |(driver, goal)| Assessment::new(case, goal, measure(finished, driver, suspicions, accuracy), earlier);
    (0..finished.estimates.len()).zip(case.driving_goals()).map(assessed).collect()
}

/// Whether such a solve is all that a loop lacks to end the run.
pub fn awaits_richer_solve(problem: &Problem, all: &[Assessment], enrichment: Enrichment) -> bool {
    let needs_one = |one: &Assessment| is_compared(problem, one, enrichment) || is_differentiated(problem.case, one);
    all.iter().all(passes) && all.iter().any(needs_one)
}

fn passes(one: &Assessment) -> bool {
    one.tolerance.is_none() || (one.doubt.is_none() && one.is_within())
}

fn is_compared(problem: &Problem, one: &Assessment, enrichment: Enrichment) -> bool {
    one.tolerance.is_some() && is_checked_by(problem, one.goal, enrichment)
}

fn is_differentiated(case: &Case, one: &Assessment) -> bool {
    one.tolerance.is_some() && sensitivity::have_bars(case, one.goal)
}

/// Whether a richer solve says more of a goal than its estimate does. An L2 error is its own evidence.
fn is_checked_by(problem: &Problem, goal: &Goal, enrichment: Enrichment) -> bool {
    match enrichment {
        Enrichment::OneDegree => problem.rests_on_linearization(goal),
        Enrichment::TwoDegrees => !goal.is_l2_error(),
    }
}

/// Whether a stored row shows all that a goal needs to end the run. One that was finished under a tighter tolerance has
/// not had its richer solve.
pub fn is_met(problem: &Problem, row: &Loop, goal: &Goal) -> bool {
    let Some(tolerance) = tolerance_met_in(row, goal) else { return false };
    let enrichment = Enrichment::affordable(problem, row);
    let is_compared = row.evidence[&goal.name].richer_change.is_some() || !is_checked_by(problem, goal, enrichment);
    is_compared && sensitivity::are_met(problem.case, row, goal, tolerance)
}

/// Differentiates the richer solve, which is done. Collective.
fn add_sensitivities(finished: &Finished, assessments: &mut [Assessment], enrichment: Enrichment) -> Attempt<()> {
    let case = finished.solution.case();
    let richer = sweep::richer_sensitivities(&finished.solution, enrichment)?;
    for ((one, journal), richer) in assessments.iter_mut().zip(&finished.estimates).zip(richer) {
        if sensitivity::have_bars(case, one.goal) && !finished.goals.values[journal.goal].is_nan() {
            let with_bar = |(index, parameter): (usize, &Parameter)| {
                Sensitivity::new(journal.sensitivity(index), richer[index], one.safety, parameter.value)
            };
            one.sensitivities = case.parameters.iter().enumerate().map(with_bar).collect();
        }
    }
    Ok(())
}

/// Of the driving goal in this place.
fn measure(finished: &Finished, driver: usize, suspicions: &Suspicions, accuracy: Accuracy) -> Measurement {
    let solution = &finished.solution;
    let journal = &finished.estimates[driver];
    let target = &finished.goals.targets[journal.goal];
    let value = finished.goals.values[journal.goal];
    let estimate = reduce::estimate_of(finished, driver);
    let newton = estimate.data.map_or(0.0, |data| data.newton);
    let size = target.margin.unwrap_or(value).abs();
    // A solution that rests at a threshold lies anywhere on the ramp that stands for the jump there.
    let has_ramps = solution.job.problem.equation.traits.smoothness == Smoothness::Jumps;
    let ramp_width = if has_ramps { SHARP } else { 0.0 };
    Measurement {
        value,
        margin: target.margin,
        degrees: solution.scheme.nominal,
        estimate,
        sizes: sizes(journal),
        edges: journal.edges(),
        shape: shape::part_of_bar(solution.case(), journal.shape(), size),
        rounding: Rounding {
            evaluation: ROUNDING * target.magnitude + ramp_width * size,
            conditioning: solution.rounding() * size,
            amplified: if accuracy.is_tightest() { newton.abs() } else { 0.0 },
        },
        richer: finished.remainder_from(driver),
        doubt: suspicions.doubt(solution, journal.goal),
    }
}

/// Each indicator is right only roughly, so a sum in which they cancel is known no better than a
/// part of their spread.
fn sizes(journal: &AdjointJournal) -> SpaceTime<f64> {
    let estimate = journal.sums().estimate(&journal.scheme);
    let spread = journal.spread();
    match journal.scheme.form {
        EstimatorForm::Split => estimate.zip_with(spread, |estimate, spread| estimate.abs().max(SPREAD_SHARE * spread)),
        EstimatorForm::Joint => SpaceTime::both(0.5 * estimate.sum().abs().max(SPREAD_SHARE * spread.space)),
    }
}
