//! Whether the error falls at a known rate: what a goal's earlier loops say of the present one's estimate.

use crate::report::{Estimate, Evidence, Loop, Parts};
use crate::space_time::{Degrees, SpaceTime};

/// The safety factor of a loop whose forerunners' estimates came true. At a re-entrant corner or a front an estimate may be
/// half of the error; this covers that with a fifth to spare.
const SAFETY: f64 = 2.4;

/// It is multiplied by how far earlier estimates fell short, up to this. A larger shortfall is that of a mesh that resolved
/// nothing, and says little of a later one.
const WORST_SHORTFALL: f64 = 3.0;

/// Without earlier loops: about midway in that range.
const FIRST_SAFETY: f64 = 5.0;

/// How many earlier loops the safety factor looks back on. One alone may have been lucky, and older ones are too coarse.
const MEMORY: usize = 3;

/// An estimate is seen falling once it is down to this share of an earlier one. Even that of an infinite goal falls to
/// 0.7 when a degree rises, and each share less costs more runs a loop that their accuracy does not need.
const FALLEN: f64 = 0.6;

/// An estimate that keeps more than this share from loop to loop falls slowly: a smooth solution's does not, even in cG(1).
const SLOW_RATE: f64 = 0.25;

/// The goal's change while such an estimate has fallen gives the rest of its series to within a third,
/// so the safety factor is at least this times that rest over the size.
const SERIES_SAFETY: f64 = 1.5;

/// At equal degrees, one loop is believed to lower a size this many times more than the loop before did. One more level
/// of cG(2) would make it 16.
const FASTEST_GAIN: f64 = 12.0;

/// One goal in one earlier loop.
#[derive(Clone)]
struct Term {
    value: f64,
    degrees: Option<Degrees>,
    evidence: Evidence,
}

impl Term {
    /// A row that was stored without evidence has the magnitudes of its one estimate.
    fn of(row: &Loop, goal: &str) -> Option<Self> {
        let of_estimate = |Estimate { time, space, .. }| Evidence {
            size: Parts { time: time.abs(), space: space.abs() },
            ..Evidence::default()
        };
        let evidence =
            if row.evidence.is_empty() { row.estimate.map(of_estimate) } else { row.evidence.get(goal).cloned() };
        Some(Self {
            value: row.goals[goal],
            degrees: row.degrees.map(|degrees| Degrees { space: degrees.space, time: degrees.time }),
            evidence: evidence?,
        })
    }

    fn sizes(&self) -> SpaceTime<f64> {
        SpaceTime { space: self.evidence.size.space, time: self.evidence.size.time }
    }
}

/// A goal's loops before the present one, oldest first.
#[derive(Clone)]
pub struct Series(Vec<Term>);

impl Series {
    /// The sizes of a level that is never reached are about its margin. So only loops count that have a value if the present
    /// one has, and none if it has none.
    pub fn before(earlier: &[Loop], goal: &str, value: f64) -> Self {
        let terms = earlier.iter().filter_map(|row| Term::of(row, goal));
        Self(terms.filter(|term| term.value.is_nan() == value.is_nan()).collect())
    }

    /// The sizes below which an estimate has been seen falling.
    pub fn fallen_sizes(&self) -> SpaceTime<f64> {
        let largest = self.0.iter().map(Term::sizes).fold(SpaceTime::both(0.0), |a, b| a.zip_with(b, f64::max));
        largest.map(|size| FALLEN * size)
    }

    /// The sizes below which one is not believed. An estimate that fell slowly and then collapses has more likely met a
    /// point at which one more degree happens to add nothing, than an error that has vanished.
    pub fn least_sizes(&self, degrees: Degrees) -> SpaceTime<f64> {
        let [.., before, latest @ Term { degrees: Some(then), .. }] = &self.0[..] else { return SpaceTime::both(0.0) };
        let share = steepest_fall(before.sizes(), latest.sizes());
        let is_same = then.zip_with(degrees, |then, now| then == now);
        latest.sizes().zip_with(is_same, |size, is_same| if is_same { share * size } else { 0.0 })
    }

    /// The share of the present `sizes` that the next loop's least ones will be.
    pub fn steepest_fall(&self, sizes: SpaceTime<f64>) -> f64 {
        self.0.last().map_or(0.0, |latest| steepest_fall(latest.sizes(), sizes))
    }

    /// The factor on the error that the present loop has `shown` of its `value`. `best` is the best value now known.
    pub fn safety(&self, value: f64, shown: f64, best: f64) -> f64 {
        let by_shortfall =
            self.worst_shortfall(best).map_or(FIRST_SAFETY, |worst| SAFETY * worst.clamp(1.0, WORST_SHORTFALL));
        by_shortfall.max(self.slow_multiple(value, shown).map_or(0.0, |multiple| SERIES_SAFETY * multiple))
    }

    /// How far the latest loops' errors have exceeded what they showed.
    fn worst_shortfall(&self, best: f64) -> Option<f64> {
        let shortfall = |Term { value, evidence, .. }: &Term| {
            let shown = evidence.shown_error() + evidence.edges + evidence.rounding;
            (best - value).abs() / shown.max(f64::MIN_POSITIVE)
        };
        self.0.iter().rev().take(MEMORY).map(shortfall).filter(|ratio| !ratio.is_nan()).reduce(f64::max)
    }

    /// Errors that fall in step with what is shown of them are the same multiple of that in every loop: the goal's change
    /// between two loops, over the fall. Nothing unless the fall is slow, since a fast one leaves the earlier loop too
    /// coarse to tell.
    fn slow_multiple(&self, value: f64, shown: f64) -> Option<f64> {
        let since = self.0.iter().rposition(|term| shown <= FALLEN * term.evidence.shown_error())?;
        let then = self.0[since].evidence.shown_error();
        let is_slow = shown > SLOW_RATE.powi((self.0.len() - since) as i32) * then;
        Some((value - self.0[since].value).abs() / (then - shown)).filter(|multiple| is_slow && multiple.is_finite())
    }
}

fn steepest_fall(older: SpaceTime<f64>, sizes: SpaceTime<f64>) -> f64 {
    (sizes.sum() / older.sum().max(f64::MIN_POSITIVE)).min(1.0) / FASTEST_GAIN
}
