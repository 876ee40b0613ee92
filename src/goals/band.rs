//! The band around a quantity's course, and what it means for the time at which a level is first reached.
//!
//! An adjoint sees the quantity at one crossing. The true course may pass the level earlier, where the computed one only
//! comes near; or later, where the computed one passes it by a ripple. A second course shows how well each part is known.

use super::course::Course;
use super::passage::{distances_with_direction, is_heading_there};

/// The band at an instant is the courses' largest difference over so many of the latest samples, a quarter of a slab. At
/// a single one they may cross.
const WINDOW: usize = 4;

/// Only where a course is within this share of its range from its nearest approach can it be a rival. After a jump of the
/// data a flux starts from infinity, and there the two courses differ by as much as their size on every mesh.
const NEAR: f64 = 0.1;

/// Two courses at one instant, each as its distance from the level: positive before it has reached that.
#[derive(Clone, Copy)]
struct Gaps {
    time: f64,
    own: f64,
    richer: f64,
}

/// Where the true course lies: between the loop's own and one that is as far beyond the richer one, or that far behind.
pub struct Band {
    /// The richer course, and the half-width around it.
    samples: Vec<Sample>,
}

#[derive(Clone, Copy)]
struct Sample {
    time: f64,
    gap: f64,
    width: f64,
    extrapolated: f64,
}

impl Band {
    /// Between two times. `gap` gives a value's distance from the level.
    pub fn between(own: &Course, richer: &Course, times: [f64; 2], gap: impl Fn(f64) -> f64) -> Self {
        Self::new(&sampled(own, richer, times, gap))
    }

    /// The same for a passage in one direction.
    pub fn with_direction(own: &Course, richer: &Course, times: [f64; 2], gap: impl Fn(f64) -> f64) -> Self {
        let at_start = |course: &Course| gap(course.value(course.instant(times[0])));
        let start = Gaps { time: times[0], own: at_start(own), richer: at_start(richer) };
        Self::new(&directed(&[vec![start], sampled(own, richer, times, &gap)].concat()))
    }

    fn new(gaps: &[Gaps]) -> Self {
        let nearest = gaps.iter().map(|gaps| gaps.richer).fold(f64::INFINITY, f64::min).max(0.0);
        let farthest = gaps.iter().map(|gaps| gaps.richer).fold(nearest, f64::max);
        let sample = |index: usize| {
            let Gaps { time, own, richer } = gaps[index];
            if richer > nearest + NEAR * (farthest - nearest) {
                return Sample { time, gap: richer, width: 0.0, extrapolated: richer };
            }
            let latest = &gaps[(index + 1).saturating_sub(WINDOW)..=index];
            let width = latest.iter().map(|gaps| (gaps.own - gaps.richer).abs()).fold(0.0, f64::max);
            Sample { time, gap: richer, width, extrapolated: 2.0 * richer - own }
        };
        Self { samples: (0..gaps.len()).map(sample).collect() }
    }

    /// The least distance from the level that the true course may have.
    pub fn least_gap(&self) -> f64 {
        self.samples.iter().map(|sample| sample.gap - sample.width).fold(f64::INFINITY, f64::min)
    }

    /// That of the course which lies as far beyond the richer one as that lies beyond the loop's own.
    pub fn least_extrapolated_gap(&self) -> f64 {
        self.samples.iter().map(|sample| sample.extrapolated).fold(f64::INFINITY, f64::min)
    }

    /// How far from `time` the first passage may be, at least: to the first sample at which the level may have been
    /// reached, or to the last one before it surely has.
    pub fn reach_around(&self, time: f64) -> f64 {
        let earliest = self.samples.iter().find(|sample| sample.gap <= sample.width);
        let latest = self.samples.iter().take_while(|sample| sample.gap > -2.0 * sample.width).last();
        let before = earliest.map_or(0.0, |sample| time - sample.time);
        let after = latest.map_or(0.0, |sample| sample.time - time);
        before.max(after).max(0.0)
    }
}

fn sampled(own: &Course, richer: &Course, [from, to]: [f64; 2], gap: impl Fn(f64) -> f64) -> Vec<Gaps> {
    let gaps = |(time, value): (f64, f64)| Gaps { time, own: gap(own.value(own.instant(time))), richer: gap(value) };
    richer.samples().filter(|(time, _)| (from..=to).contains(time)).map(gaps).collect()
}

/// Each course's distance from a passage in one direction, at the instants at which the richer one moves that way.
fn directed(gaps: &[Gaps]) -> Vec<Gaps> {
    let (own, richer): (Vec<f64>, Vec<f64>) = gaps.iter().map(|gaps| (gaps.own, gaps.richer)).unzip();
    let [of_own, of_richer] = [&own, &richer].map(|gaps| distances_with_direction(gaps));
    let distances = |place: usize| Gaps { time: gaps[place].time, own: of_own[place], richer: of_richer[place] };
    (0..gaps.len()).filter(|&place| is_heading_there(&richer, place)).map(distances).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn band(own: impl Fn(f64) -> f64, richer: impl Fn(f64) -> f64) -> Band {
        let times = (1..=1000).map(|step| f64::from(step) / 100.0);
        Band::new(&Vec::from_iter(times.map(|time| Gaps { time, own: own(time), richer: richer(time) })))
    }

    #[test]
    fn a_clean_crossing_has_no_rival() {
        assert_eq!(band(|t| 5.0052 - t, |t| 5.0051 - t).reach_around(5.0052), 0.0);
    }

    #[test]
    fn a_singular_start_is_no_rival() {
        let gap = |t: f64| 1.0 / t.sqrt() - 0.5;
        assert!(band(|t| gap(t) * (1.0 + 3.0 * (-50.0 * t).exp()), gap).reach_around(4.0) < 0.02);
    }

    #[test]
    fn an_earlier_peak_within_the_band_is_a_rival() {
        let gap = |t: f64, depth: f64| (8.0 - t).min(depth + (t - 2.0).powi(2));
        assert!(band(|t| gap(t, 0.03), |t| gap(t, 0.01)).reach_around(8.0) > 6.0);
        assert!(band(|t| gap(t, 0.03), |t| gap(t, 0.029)).reach_around(8.0) < 0.01);
    }

    /// The course turns back at 2, before it is short of the level; it gets there at 6, and passes at 8.
    #[test]
    fn with_a_direction_an_earlier_turn_is_a_rival_and_the_way_there_is_none() {
        let gap = |t: f64, lack: f64| (-lack - (t - 2.0).powi(2)).max(1.0 - (t - 7.0).abs());
        let reach = |own: f64, richer: f64| {
            let times = (1..=1000).map(|step| f64::from(step) / 100.0);
            let gaps = times.map(|time| Gaps { time, own: gap(time, own) + 1e-3, richer: gap(time, richer) });
            Band::new(&directed(&Vec::from_iter(gaps))).reach_around(8.0)
        };
        assert!(reach(0.03, 0.01) > 5.9);
        assert!(reach(0.03, 0.029) < 0.02);
    }

    #[test]
    fn a_crossing_by_ripples_counts_only_once_the_signal_is_above_them() {
        let gap = |t: f64, ripple: f64| 1e-9 - ripple * (9.0 * t).sin() - (t - 7.0).max(0.0);
        assert!(band(|t| gap(t, 1e-6), |t| gap(t, 2e-7)).reach_around(0.001) > 6.9);
    }
}
