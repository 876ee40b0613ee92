//! From a loop's estimate to its error bar, and what stands against believing it.
//!
//! ```text
//! bar = safety * max(size of the estimate, change in a richer solve) + edges + rounding
//! ```

use super::finished::Finished;
use crate::case::{Case, EstimatorForm, NewtonSettings, Strategy};
use crate::estimate::EdgeBound;
use crate::report::{Evidence, Loop, Parts};
use crate::space_time::SpaceTime;
use crate::survey::{Finding, Survey};
use crate::sweep::{self, AdjointJournal, Attempt, Testimony};

/// A sum of indicators counts as at least this share of their spread.
const SPREAD_SHARE: f64 = 0.3;

/// The safety factor is this, times up to `WORST_SHORTFALL` for earlier estimates that fell short.
const SAFETY: f64 = 2.4;
const WORST_SHORTFALL: f64 = 3.0;
const FIRST_SAFETY: f64 = 5.0;

/// An estimate is confirmed once refinement has brought it down to this share of an earlier one.
const FALLEN: f64 = 0.7;

/// A part of the bar that is this many times within the tolerance needs no confirmation.
const FAR_WITHIN: f64 = 300.0;

/// How many earlier loops the safety factor looks back on.
const MEMORY: usize = 2;

/// The relative error of a goal from rounding alone, where the equations are well conditioned.
const ROUNDING: f64 = 1e-13;

/// Two solutions that are farther apart than this are not on the same branch for sure.
const LARGEST_DISTANCE: f64 = 0.1;

/// A richer solve that changes the goal by this many times the estimate's size shows that the estimate is blind.
const LARGEST_SURPRISE: f64 = 300.0;

/// Why a loop has no bar.
#[derive(Clone)]
pub enum Doubt {
    /// The mesh does not show all of the data.
    Hidden(Finding),
    /// The loop was solved for no tolerance, and its slabs may be too long for the solution's growth.
    Unguarded,
    /// An estimate has not yet fallen under refinement. One of a layer that is far thinner than its
    /// cells is much too small, and rises first.
    Unconfirmed,
    /// The richer solution is another one altogether.
    Branch,
}

/// All that is known of a loop's error.
pub struct Assessment {
    /// What each direction's refinement can remove of the bar, before the safety factor.
    pub sizes: SpaceTime<f64>,
    /// Whether the estimate has yet to show that it falls under refinement.
    pub is_unconfirmed: SpaceTime<bool>,
    pub safety: f64,
    pub edges: EdgeBound,
    pub rounding: f64,
    pub testimony: Option<Testimony>,
    pub doubt: Option<Doubt>,
}

impl Assessment {
    /// `earlier` are the rows before this loop's. Solves again if the loop might end the run. Collective.
    pub fn new(
        finished: &mut Finished,
        row: &Loop,
        earlier: &[Loop],
        survey: &Survey,
        newton: NewtonSettings,
    ) -> Attempt<Option<Self>> {
        let (Some(journal), Some(corrected)) = (&finished.estimate, row.corrected) else { return Ok(None) };
        let (problem, solution) = (finished.solution.job.problem, &mut finished.solution);
        let (case, is_guarded) = (problem.case, solution.meshes.layout().is_guarded);
        let goal = &case.driving_goal().name;
        let mut assessment = Self {
            sizes: sizes(journal),
            safety: safety(earlier, goal, corrected),
            edges: journal.edges(),
            rounding: (ROUNDING + solution.rounding()) * row.goals[goal].abs(),
            is_unconfirmed: SpaceTime::both(false),
            testimony: finished.testimony,
            doubt: None,
        };
        assessment.is_unconfirmed = assessment.unconfirmed(case, earlier);
        let hidden = survey.findings.iter().find(|finding| finding.is_hidden && !is_guarded);
        if let Some(finding) = survey.beyond.as_ref().or(hidden) {
            assessment.doubt = Some(Doubt::Hidden(finding.clone()));
        } else if case.adapt.tolerance.is_some_and(|tolerance| assessment.width() <= tolerance) {
            if !is_guarded && problem.equation.may_grow {
                assessment.doubt = Some(Doubt::Unguarded);
            } else if assessment.is_unconfirmed != SpaceTime::both(false) {
                assessment.doubt = Some(Doubt::Unconfirmed);
            } else if problem.rests_on_linearization() {
                let testimony = match finished.testimony {
                    Some(testimony) => testimony,
                    None => sweep::consult(solution, journal, newton)?,
                };
                assessment.doubt = (testimony.distance > LARGEST_DISTANCE).then_some(Doubt::Branch);
                assessment.testimony = Some(testimony);
                assessment.safety = safety(earlier, goal, row.goals[goal] + testimony.change);
            }
        }
        Ok(Some(assessment))
    }

    fn unconfirmed(&self, case: &Case, earlier: &[Loop]) -> SpaceTime<bool> {
        let Some(tolerance) = case.adapt.tolerance else { return SpaceTime::both(false) };
        let largest = earlier.iter().filter_map(sizes_of).fold(SpaceTime::both(0.0), |a, b| a.zip_with(b, f64::max));
        let matters = |size: f64| FAR_WITHIN * self.safety * size > tolerance && size > self.rounding;
        let is_open = self.sizes.zip_with(largest, |size, largest| matters(size) && size > FALLEN * largest);
        is_open.zip_with(case.adapt.strategies, |is_open, strategy| is_open && strategy != Strategy::None)
    }

    fn change(&self) -> f64 {
        self.testimony.map_or(0.0, |testimony| testimony.change.abs())
    }

    /// The bar, whether or not it can be believed.
    pub fn width(&self) -> f64 {
        self.safety * self.sizes.sum().max(self.change()) + self.edges.error + self.rounding
    }

    /// Whether the indicators do not show where the error is.
    pub fn is_blind(&self) -> bool {
        matches!(self.doubt, Some(Doubt::Branch)) || self.change() > LARGEST_SURPRISE * self.sizes.sum()
    }

    pub fn write_into(&self, row: &mut Loop, goal: &str) {
        row.bars.clear();
        if self.doubt.is_none() {
            row.bars.insert(goal.into(), self.width());
        }
        let doubt = self.doubt.as_ref().map(|doubt| match doubt {
            Doubt::Hidden(finding) => finding.to_string(),
            Doubt::Unguarded => "the slabs were not checked against the solution's growth".into(),
            Doubt::Unconfirmed => "no refinement has yet shown that the estimate falls".into(),
            Doubt::Branch => "a solve in richer elements gives quite another solution".into(),
        });
        row.evidence = Some(Evidence {
            size: Parts { time: self.sizes.time, space: self.sizes.space },
            safety: self.safety,
            edges: self.edges.error,
            rounding: self.rounding,
            richer_change: self.testimony.map(|testimony| testimony.change),
            richer_distance: self.testimony.map(|testimony| testimony.distance),
            doubt,
        });
    }
}

/// Each indicator is right only roughly, so a sum in which they cancel is known no better than a
/// part of their spread.
fn sizes(journal: &AdjointJournal) -> SpaceTime<f64> {
    let (estimate, spread) = (journal.sums().estimate(&journal.scheme), journal.spread());
    match journal.scheme.form {
        EstimatorForm::Split => estimate.zip_with(spread, |estimate, spread| estimate.abs().max(SPREAD_SHARE * spread)),
        EstimatorForm::Joint => SpaceTime::both(0.5 * estimate.sum().abs().max(SPREAD_SHARE * spread.space)),
    }
}

/// A row that was stored without its evidence has the magnitudes of its estimate.
fn sizes_of(row: &Loop) -> Option<SpaceTime<f64>> {
    let estimate = row.estimate?;
    let parts =
        row.evidence.as_ref().map_or(Parts { time: estimate.time, space: estimate.space }, |evidence| evidence.size);
    Some(SpaceTime { space: parts.space.abs(), time: parts.time.abs() })
}

/// The best value now known shows how far the latest loops' estimates fell short of their errors.
fn safety(earlier: &[Loop], goal: &str, corrected: f64) -> f64 {
    let shortfall = |row: &Loop| {
        let Evidence { richer_change, edges, rounding, .. } = row.evidence.clone().unwrap_or_default();
        let size = sizes_of(row)?.sum().max(richer_change.unwrap_or(0.0).abs()) + edges + rounding;
        Some((corrected - row.goals[goal]).abs() / size.max(f64::MIN_POSITIVE))
    };
    let worst = earlier.iter().rev().take(MEMORY).filter_map(shortfall).reduce(f64::max);
    worst.map_or(FIRST_SAFETY, |worst| SAFETY * worst.clamp(1.0, WORST_SHORTFALL))
}
