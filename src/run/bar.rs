//! From a loop's estimate to its error bar, and what stands against believing it.
//!
//! ```text
//! bar = safety * max(size of the estimate, change in a richer solve) + edges + shape + rounding
//! ```

use super::rate::Series;
use super::reduce::corrected;
use super::sensitivity::Sensitivity;
use crate::case::{Case, Goal, Strategy};
use crate::estimate::EdgeBound;
use crate::linear::Accuracy;
use crate::report::{Estimate, Evidence, Loop, Parts};
use crate::space_time::{Degrees, SpaceTime};
use crate::survey::Finding;
use crate::sweep::RicherChange;

/// A size this many times within the tolerance need not be seen falling. It is as likely the noise of the solves, in a
/// direction in which the solution is exact.
const NEGLIGIBLE: f64 = 1e5;

/// Two solutions that are farther apart than this are not on the same branch for sure. Resolved ones differ by under a percent.
const LARGEST_DISTANCE: f64 = 0.1;

/// What rounding errors do to a goal.
#[derive(Clone, Copy, Default)]
pub struct Rounding {
    /// In evaluating it, above all where a flux is a small difference of large terms.
    pub evaluation: f64,
    /// In solving poorly conditioned equations.
    pub conditioning: f64,
    /// What the tightest solves still leave, as amplified by the dynamics.
    pub amplified: f64,
}

impl Rounding {
    pub fn sum(self) -> f64 {
        self.evaluation + self.conditioning + self.amplified
    }
}

/// What one loop's sweeps have found of one driving goal.
#[derive(Clone, Default)]
pub struct Measurement {
    pub value: f64,
    /// For a level that is never reached, how far the quantity stays from it. The rest is then about that distance.
    pub margin: Option<f64>,
    pub degrees: Degrees,
    pub estimate: Estimate,
    /// The magnitudes of the estimate's parts, with allowance for indicators that cancel.
    pub sizes: SpaceTime<f64>,
    pub edges: EdgeBound,
    pub shape: f64,
    pub rounding: Rounding,
    /// Where the estimate itself took a richer solve.
    pub richer: Option<RicherChange>,
    /// What the loop's meshes leave open, whatever its estimate.
    pub doubt: Option<Doubt>,
}

/// Why a loop has no bar: which condition for believing its estimate does not hold.
#[derive(Clone)]
pub enum Doubt {
    /// The mesh does not show all of the data.
    Hidden(Finding),
    /// The goal has no finite value, for this reason.
    Infinite(String),
    /// The loop was solved for no tolerance, and its slabs may be too long for the dynamics.
    Unguarded,
    /// An estimate has not yet fallen under refinement. One of a layer that is far thinner than its
    /// cells is much too small, and rises first.
    Unconfirmed,
    /// The richer solution is another one altogether.
    Branch,
}

/// All that is known of one driving goal's error in one loop.
#[derive(Clone)]
pub struct Assessment<'a> {
    pub goal: &'a Goal,
    pub value: f64,
    /// For a level that is never reached, how far the quantity stays from it. The rest is then about that distance.
    pub margin: Option<f64>,
    /// What the bar has to be within.
    pub tolerance: Option<f64>,
    pub estimate: Estimate,
    /// What each direction's refinement can remove of the bar, before the safety factor.
    pub sizes: SpaceTime<f64>,
    /// Whether the estimate has yet to show that it falls under refinement.
    pub is_unconfirmed: SpaceTime<bool>,
    /// The share of the sizes below which the next loop's will not be believed, at equal degrees.
    pub steepest_fall: f64,
    pub safety: f64,
    pub edges: EdgeBound,
    pub shape: f64,
    pub rounding: Rounding,
    pub richer: Option<RicherChange>,
    pub doubt: Option<Doubt>,
    /// By parameter; none unless the richer solve was differentiated.
    pub sensitivities: Vec<Sensitivity>,
}

impl<'a> Assessment<'a> {
    /// `earlier` are the rows before this loop's.
    pub fn new(case: &Case, goal: &'a Goal, measured: Measurement, earlier: &[Loop]) -> Self {
        let Measurement { value, margin, estimate, .. } = measured;
        let series = Series::before(earlier, &goal.name, value);
        let sizes = measured.sizes.zip_with(series.least_sizes(measured.degrees), f64::max);
        let mut assessment = Self {
            goal,
            value,
            margin,
            tolerance: margin.filter(|_| goal.tolerance.is_given()).or(goal.tolerance.at(value)),
            estimate,
            sizes,
            safety: series.safety(value, measured.sizes.sum(), corrected(goal, value, estimate)),
            edges: measured.edges,
            shape: measured.shape,
            rounding: measured.rounding,
            is_unconfirmed: SpaceTime::both(false),
            steepest_fall: series.steepest_fall(sizes),
            richer: measured.richer,
            doubt: None,
            sensitivities: Vec::new(),
        };
        assessment.is_unconfirmed = assessment.unconfirmed(case, &series);
        assessment.doubt = match measured.doubt {
            Some(doubt @ (Doubt::Hidden(_) | Doubt::Infinite(_))) => Some(doubt),
            _ if !assessment.is_within() => None,
            None if assessment.is_unconfirmed != SpaceTime::both(false) => Some(Doubt::Unconfirmed),
            doubt => doubt,
        };
        assessment
    }

    /// Takes in the richer solve that a loop needs to end the run.
    pub fn compare_with(&mut self, richer: RicherChange, earlier: &[Loop]) {
        self.richer = Some(richer);
        let series = Series::before(earlier, &self.goal.name, self.value);
        self.safety = series.safety(self.value, self.evidence().shown_error(), self.value + richer.change);
    }

    /// For an estimate that holds only near the solution that it is linearized about.
    pub fn check_branch(&mut self) {
        if self.richer.is_some_and(|richer| richer.distance > LARGEST_DISTANCE) {
            self.doubt = Some(Doubt::Branch);
        }
    }

    fn unconfirmed(&self, case: &Case, series: &Series) -> SpaceTime<bool> {
        let Some(tolerance) = self.tolerance else { return SpaceTime::both(false) };
        let negligible = self.noise().map(|noise| noise.max(tolerance / NEGLIGIBLE));
        let limits = series.fallen_sizes().zip_with(negligible, f64::max);
        let is_open = self.sizes.zip_with(limits, |size, limit| size > limit);
        is_open.zip_with(case.adapt.strategies, |is_open, strategy| is_open && strategy != Strategy::None)
    }

    /// The bar, whether or not it can be believed.
    pub fn width(&self) -> f64 {
        self.evidence().width()
    }

    pub fn is_within(&self) -> bool {
        self.tolerance.is_some_and(|tolerance| self.width() <= tolerance)
    }

    /// The largest ratio of a sensitivity's bar to what it may be, if one is too wide.
    pub fn sensitivity_excess(&self) -> Option<f64> {
        let tolerance = self.tolerance?;
        self.sensitivities.iter().map(|one| one.excess(tolerance)).filter(|&excess| excess > 1.0).reduce(f64::max)
    }

    /// Whether the estimate is no more than the error of the solves that it is made from.
    pub fn is_noise(&self) -> bool {
        self.sizes.sum() <= self.noise().sum()
    }

    fn noise(&self) -> SpaceTime<f64> {
        let of_adjoint =
            self.rounding.evaluation + Accuracy::ADJOINT.tolerance * self.margin.unwrap_or(self.value).abs();
        // The Newton term counts as time, with the spread of its own indicators.
        SpaceTime { space: of_adjoint, time: of_adjoint + 2.0 * self.newton().abs() }
    }

    fn newton(&self) -> f64 {
        self.estimate.data.map_or(0.0, |data| data.newton)
    }

    pub fn write_into(&self, row: &mut Loop) {
        if self.doubt.is_none() && self.margin.is_none() {
            row.bars.insert(self.goal.name.clone(), self.width());
        }
        row.evidence.insert(self.goal.name.clone(), self.evidence());
        if let Some(bars) = row.sensitivity_bars.get_mut(&self.goal.name) {
            bars.values_mut()
                .zip(&self.sensitivities)
                .for_each(|(bar, known)| *bar = Some(known.bar).filter(|bar| bar.is_finite()));
        }
    }

    fn evidence(&self) -> Evidence {
        let doubt = self.doubt.as_ref().map(|doubt| match doubt {
            Doubt::Hidden(finding) => finding.to_string(),
            Doubt::Infinite(reason) => reason.clone(),
            Doubt::Unguarded => "the slabs were not checked against the solution's dynamics".into(),
            Doubt::Unconfirmed => "no refinement has yet shown that the estimate falls".into(),
            Doubt::Branch => "a solve in richer elements gives quite another solution".into(),
        });
        Evidence {
            size: Parts { time: self.sizes.time, space: self.sizes.space },
            safety: self.safety,
            edges: self.edges.error,
            shape: self.shape,
            rounding: self.rounding.sum(),
            newton: self.newton(),
            richer_change: self.richer.map(|richer| richer.change),
            richer_distance: self.richer.map(|richer| richer.distance),
            rival: self.richer.map_or(0.0, |richer| richer.rival),
            margin: self.margin,
            doubt,
        }
    }
}

/// A goal's tolerance, which may have changed since, if a stored row has a bar within it.
pub fn tolerance_met_in(row: &Loop, goal: &Goal) -> Option<f64> {
    let evidence = row.evidence.get(&goal.name).filter(|evidence| evidence.doubt.is_none())?;
    evidence.margin.or(goal.tolerance.at(row.goals[&goal.name])).filter(|&tolerance| evidence.width() <= tolerance)
}
