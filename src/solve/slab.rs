//! Slabs: their exact places in time.

use serde::{Deserialize, Serialize};

use crate::case::TimeInterval;
use crate::words::short;

/// The ticks in a slab of the first loop. Whole ticks keep split slabs exactly equal in length.
pub const TICKS: u64 = 1 << 36;

/// A slab's extent in ticks. Its length is a power of two that divides its start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "[u64; 2]", into = "[u64; 2]")]
pub struct Span {
    pub start: u64,
    pub end: u64,
}

impl From<[u64; 2]> for Span {
    fn from([start, end]: [u64; 2]) -> Self {
        Self { start, end }
    }
}

impl From<Span> for [u64; 2] {
    fn from(span: Span) -> Self {
        [span.start, span.end]
    }
}

impl Span {
    pub fn ticks(self) -> u64 {
        self.end - self.start
    }

    /// As many equal parts as asked for, a power of two, or as the ticks allow.
    pub fn split(self, parts: u64) -> impl DoubleEndedIterator<Item = Self> {
        let length = (self.ticks() / parts).max(1);
        (0..self.ticks() / length)
            .map(move |i| Self { start: self.start + i * length, end: self.start + (i + 1) * length })
    }

    /// The longest part that starts at a tick and that halving this slab can give.
    pub fn longest_part_from(self, tick: u64) -> Self {
        debug_assert!((self.start..self.end).contains(&tick) && self.ticks().is_power_of_two());
        Self { start: tick, end: tick + (1 << ((tick - self.start) | self.ticks()).trailing_zeros()) }
    }

    pub fn interval(self, time: &TimeInterval) -> Interval {
        let total = time.slabs as u64 * TICKS;
        let duration = |ticks: u64| (time.end - time.start) * (ticks as f64 / total as f64);
        Interval {
            start: time.start + duration(self.start),
            length: duration(self.ticks()),
            is_last: self.end == total,
        }
    }
}

/// A slab's extent in time.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub start: f64,
    pub length: f64,
    pub is_last: bool,
}

impl Interval {
    pub fn instant(time: f64) -> Self {
        Self { start: time, length: 0.0, is_last: false }
    }

    /// The time at a point of the reference slab `[0, 1]`.
    pub fn at(self, fraction: f64) -> f64 {
        self.start + fraction * self.length
    }
}

impl std::fmt::Display for Interval {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "the slab from t = {} of length {}", short(self.start), short(self.length))
    }
}
