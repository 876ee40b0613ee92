//! A quantity's course through time, and the instants on it that goals ask for.
//!
//! On each slab the course is the polynomial through the value before the slab and the values at
//! its nodes. That is continuous, and one order more accurate than the slab's own polynomial. Where the quantity jumps with
//! the data, the course jumps too, and is that polynomial.

use serde::{Deserialize, Serialize};

use super::boundary_flux::node_weight;
use super::extreme::TIE;
use super::meter::Reading;
use super::target::{InterpolationError, Moment, Part};
use crate::fem::Lagrange;
use crate::slab::Interval;

/// A slab's polynomial is searched for peaks and crossings in this many parts. That is several for each turn of a
/// polynomial of the degrees in use, so only a level that is barely touched can be missed.
const SEARCH_PARTS: usize = 16;

/// The halvings of such a part, which reach the rounding of a fraction of the slab.
const HALVINGS: usize = 50;

/// The slope at a crossing counts as at least this share of the change over its slab, since the time's error is divided
/// by it. It is the slope at which a parabola's crossing is lost in rounding.
const LEAST_RELATIVE_SLOPE: f64 = 1e-8;

/// The same for a constant course. Its inverse can still be squared.
const LEAST_SLOPE: f64 = 1e-100;

/// After a switch, a step at a slab's start of this many times the change within it is a jump of the quantity. As slabs get
/// shorter, a true jump exceeds any ratio, while the steepest continuous start, like the root of the time, stays below 1.
const JUMP_RATIO: f64 = 2.0;

/// A quantity on one slab.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Stretch {
    /// The reading before the slab, where the slab before has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub before: Option<Reading>,
    /// At the nodes in time; none where the goal has no need of them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub nodes: Vec<Reading>,
    /// Whether a flux holds the impulse of a jump in the Dirichlet data. Its polynomial then swings
    /// to the wrong sign, and only its mean counts.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_impulsive: bool,
    /// Whether the data may switch at the slab's start, and the quantity jump with them.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub may_jump: bool,
    /// The size of the terms whose difference a flux through a Dirichlet boundary is.
    pub gross_flux: f64,
}

impl Stretch {
    fn basis(&self) -> &'static Lagrange {
        Lagrange::in_time(self.nodes.len() - 1)
    }

    /// What each node counts for in the value at the end.
    fn end_weights(&self) -> Vec<f64> {
        let basis = self.basis();
        if self.is_impulsive { (0..basis.len()).map(|j| node_weight(basis, j)).collect() } else { basis.values_at(1.0) }
    }

    fn combined(&self, weights: &[f64]) -> f64 {
        self.nodes.iter().zip(weights).map(|(node, weight)| node.value * weight).sum()
    }

    pub fn end(&self) -> f64 {
        self.combined(&self.end_weights())
    }

    /// Of the slab's own polynomial.
    fn start(&self) -> f64 {
        self.combined(&self.basis().values_at(0.0))
    }

    /// Whether it does not go on from the value `before` it.
    fn jumps_from(&self, before: f64) -> bool {
        if !self.may_jump || self.nodes.len() < 2 || self.is_impulsive {
            return false;
        }
        let start = self.start();
        let variation = self.nodes.iter().map(|node| (node.value - start).abs()).fold(0.0, f64::max);
        (start - before).abs() > JUMP_RATIO * variation
    }
}

/// A point of a slab's reference interval.
#[derive(Clone, Copy, Debug)]
pub struct Instant {
    pub slab: usize,
    pub fraction: f64,
}

/// The course on one slab.
struct Piece {
    basis: Lagrange,
    values: Vec<f64>,
}

impl Piece {
    fn value(&self, x: f64) -> f64 {
        self.values.iter().enumerate().map(|(j, value)| value * self.basis.value(j, x)).sum()
    }

    fn slope(&self, x: f64) -> f64 {
        self.values.iter().enumerate().map(|(j, value)| (value - self.values[0]) * self.basis.slope(j, x)).sum()
    }
}

/// One goal's stretches on all slabs.
pub struct Course<'a> {
    pub slabs: Vec<(Interval, &'a Stretch)>,
}

impl Course<'_> {
    pub fn time(&self, at: Instant) -> f64 {
        self.slabs[at.slab].0.at(at.fraction)
    }

    /// A time between two slabs belongs to the earlier one.
    pub fn instant(&self, time: f64) -> Instant {
        let ends_before = |(slab, _): &(Interval, _)| !slab.is_last && slab.ends_before(time);
        let slab = self.slabs.partition_point(ends_before);
        Instant { slab, fraction: self.slabs[slab].0.fraction_of(time) }
    }

    fn before(&self, slab: usize) -> Option<f64> {
        let earlier = self.slabs[..slab].last().map(|earlier| earlier.1).filter(|earlier| !earlier.nodes.is_empty());
        let own = self.slabs[slab].1;
        own.before.map(|reading| reading.value).or(earlier.map(Stretch::end)).filter(|&before| !own.jumps_from(before))
    }

    fn piece(&self, slab: usize) -> Piece {
        let stretch = self.slabs[slab].1;
        let own: Vec<(f64, f64)> = match stretch.is_impulsive {
            true => vec![(1.0, stretch.end())],
            false => stretch.basis().nodes.iter().zip(&stretch.nodes).map(|(&x, node)| (x, node.value)).collect(),
        };
        let (nodes, values) = self.before(slab).map(|value| (0.0, value)).into_iter().chain(own).unzip();
        Piece { basis: Lagrange::new(nodes), values }
    }

    pub fn value(&self, at: Instant) -> f64 {
        self.piece(at.slab).value(at.fraction)
    }

    /// Never quite zero.
    pub fn rate(&self, at: Instant) -> f64 {
        let piece = self.piece(at.slab);
        let slope = piece.slope(at.fraction);
        let least = LEAST_RELATIVE_SLOPE * (piece.value(1.0) - piece.value(0.0)).abs();
        slope.abs().max(least).max(LEAST_SLOPE).copysign(slope) / self.slabs[at.slab].0.length
    }

    /// The readings that the value at an instant is made of.
    pub fn parts(&self, at: Instant) -> Vec<Part> {
        let (interval, stretch) = self.slabs[at.slab];
        let mut weights = self.piece(at.slab).basis.values_at(at.fraction);
        let mut parts = Vec::new();
        if self.before(at.slab).is_some() {
            let weight = weights.remove(0);
            match (stretch.before, at.slab.checked_sub(1)) {
                (Some(reading), Some(earlier)) => parts.push(sample(self.slabs[earlier].0, 1.0, weight, reading)),
                // The adjoint knows the initial value as the first slab's start.
                (Some(reading), None) => parts.push(sample(interval, 0.0, weight, reading)),
                (None, _) => parts.extend(self.end_parts(at.slab - 1, weight)),
            }
        }
        match stretch.is_impulsive {
            true => parts.extend(self.end_parts(at.slab, weights[0])),
            false => parts.extend(self.node_parts(at.slab, &weights)),
        }
        parts.retain(|part| !matches!(part.moment, Moment::Sample { weight: 0.0, .. }));
        parts
    }

    fn end_parts(&self, slab: usize, factor: f64) -> Vec<Part> {
        self.node_parts(slab, &Vec::from_iter(self.slabs[slab].1.end_weights().iter().map(|weight| factor * weight)))
    }

    fn node_parts(&self, slab: usize, weights: &[f64]) -> Vec<Part> {
        let (interval, stretch) = self.slabs[slab];
        let nodes = stretch.basis().nodes.iter().zip(&stretch.nodes).zip(weights);
        nodes.map(|((&fraction, &reading), &weight)| sample(interval, fraction, weight, reading)).collect()
    }

    /// A slab's own polynomial errs most at its start, by its jump; the course errs less than that.
    pub fn interpolation_error(&self, slab: usize) -> Option<InterpolationError> {
        let &(interval, stretch) = self.slabs.get(slab).filter(|slab| !slab.1.nodes.is_empty())?;
        let size = (stretch.start() - self.before(slab).unwrap_or(stretch.end())).abs();
        Some(InterpolationError { slab_start: interval.start, size })
    }

    /// For a slab that starts at a peak: what is left of that error by the first node, where the course has fallen. Its mesh
    /// may be much coarser, since the adjoint is zero there, and no shorter slab removes the jump that this makes.
    pub fn interpolation_error_after_peak(&self, slab: usize) -> Option<InterpolationError> {
        let error = self.interpolation_error(slab)?;
        let fall = (self.slabs[slab].1.nodes[0].value - self.before(slab)?).abs();
        Some(InterpolationError { size: (error.size - fall).max(0.0), ..error })
    }

    /// For a level that the step at a slab's start passes: how long the quantity takes for such a step at its rate before, up
    /// to the course's whole time. A change of the mesh makes a step that no shorter slab removes, while the course through
    /// it gets ever steeper, and would seem to time the crossing ever better.
    pub fn time_for_step(&self, slab: usize, is_beyond: impl Fn(f64) -> bool) -> Option<f64> {
        let stretch = self.slabs[slab].1;
        let earlier = slab.checked_sub(1).filter(|&earlier| !self.slabs[earlier].1.nodes.is_empty())?;
        if stretch.nodes.len() < 2 || stretch.is_impulsive {
            return None;
        }
        let step = stretch.start() - self.before(slab)?;
        let is_passed = is_beyond(stretch.start());
        let duration: f64 = self.slabs.iter().map(|(interval, _)| interval.length).sum();
        is_passed.then(|| (step / self.rate(Instant { slab: earlier, fraction: 1.0 })).abs().min(duration))
    }

    /// Whether the value at an instant is a single reading, whose error the residuals see.
    pub fn is_read(&self, at: Instant) -> bool {
        at.fraction == 1.0 && !self.slabs[at.slab].1.is_impulsive
    }

    /// Its values at the points at which it is searched, on each slab that has readings.
    pub fn samples(&self) -> impl Iterator<Item = (f64, f64)> {
        (0..self.slabs.len()).filter(|&slab| !self.slabs[slab].1.nodes.is_empty()).flat_map(move |slab| {
            let piece = self.piece(slab);
            search_points(0.0, 1.0).skip(1).map(move |x| (self.slabs[slab].0.at(x), piece.value(x)))
        })
    }

    /// The instants at which it is searched between two times, each with its value.
    pub fn survey(&self, times: [f64; 2]) -> impl Iterator<Item = (Instant, f64)> {
        self.parts_between(times).flat_map(move |(slab, [low, high])| {
            let piece = self.piece(slab);
            search_points(low, high).map(move |fraction| (Instant { slab, fraction }, piece.value(fraction)))
        })
    }

    /// Each slab between two times, with its part of the reference slab.
    fn parts_between(&self, [from, to]: [f64; 2]) -> impl Iterator<Item = (usize, [f64; 2])> + use<> {
        let first = self.instant(from);
        let last = self.instant(to);
        (first.slab..=last.slab).map(move |slab| {
            let low = if slab == first.slab { first.fraction } else { 0.0 };
            let high = if slab == last.slab { last.fraction } else { 1.0 };
            (slab, [low, high])
        })
    }

    /// Where a test of its value turns true, between two instants of its [survey](Self::survey) that follow each other.
    pub fn turn_between(&self, before: Instant, after: Instant, holds: impl Fn(f64) -> bool) -> Instant {
        let piece = self.piece(after.slab);
        let low = if before.slab == after.slab { before.fraction } else { after.fraction };
        Instant { fraction: turning_point(low, after.fraction, |x| holds(piece.value(x))), ..after }
    }

    /// The first instant between two times at which `sign` times the course is largest.
    pub fn peak(&self, sign: f64, times: [f64; 2]) -> Instant {
        let mut best = (f64::NEG_INFINITY, self.instant(times[0]));
        for (slab, [low, high]) in self.parts_between(times) {
            let piece = self.piece(slab);
            let falls = |x: f64| sign * piece.slope(x) <= 0.0;
            let points: Vec<f64> = search_points(low, high).collect();
            let tops = points.windows(2).filter(|ends| !falls(ends[0]) && falls(ends[1]));
            let tops = tops.map(|ends| turning_point(ends[0], ends[1], falls));
            for fraction in [low].into_iter().chain(tops).chain([high]) {
                let value = sign * piece.value(fraction);
                if value - best.0 > TIE * value.abs() {
                    best = (value, Instant { slab, fraction });
                }
            }
        }
        best.1
    }
}

fn sample(slab: Interval, fraction: f64, weight: f64, reading: Reading) -> Part {
    Part { moment: Moment::Sample { slab_start: slab.start, fraction, weight }, site: reading.site }
}

fn search_points(low: f64, high: f64) -> impl Iterator<Item = f64> {
    (0..=SEARCH_PARTS).map(move |i| low + (high - low) * i as f64 / SEARCH_PARTS as f64)
}

/// Where a test turns true, which it is at `high`.
fn turning_point(mut low: f64, mut high: f64, holds: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..HALVINGS {
        let middle = 0.5 * (low + high);
        if holds(middle) { high = middle } else { low = middle }
    }
    high
}
