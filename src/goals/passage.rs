//! When a course passes a level, or by how much it fails to.
//!
//! With a direction the course has to be short of the level first. So it may also fail by never getting back that far, and an
//! earlier turn that nearly does is a rival of the passage.

use super::course::{Course, Instant};
use crate::case::{Direction, Passage};

/// A passage, in the units of one course.
#[derive(Clone, Copy)]
pub struct Level {
    value: f64,
    /// 1 if it is passed from below, and -1 if from above.
    side: f64,
    passage: Passage,
}

/// Where a course that never passes comes nearest to that.
pub struct Miss {
    pub at: Instant,
    /// 1 if a higher value there would bring it nearer, and -1 if a lower one.
    pub side: f64,
}

impl Level {
    /// The course is the goal's quantity times a `measure`.
    pub fn new(passage: Passage, course: &Course, measure: f64) -> Self {
        let value = passage.level * measure;
        let side = match passage.direction {
            Some(Direction::Rising) => 1.0,
            Some(Direction::Falling) => -1.0,
            None => (value - course.value(course.instant(passage.during[0]))).signum(),
        };
        Self { value, side, passage }
    }

    /// Positive while a reading is short of the level.
    pub fn gap(self, reading: f64) -> f64 {
        self.side * (self.value - reading)
    }

    pub fn is_reached_by(self, reading: f64) -> bool {
        self.gap(reading) <= 0.0
    }

    pub fn crossing(self, course: &Course) -> Option<Instant> {
        let mut survey = course.survey(self.passage.during).peekable();
        let (start, first) = *survey.peek()?;
        if self.passage.direction.is_none() && self.is_reached_by(first) {
            return Some(start);
        }
        let mut latest_short = None;
        for (at, reading) in survey {
            match latest_short {
                _ if !self.is_reached_by(reading) => latest_short = Some(at),
                Some(before) => return Some(course.turn_between(before, at, |value| self.is_reached_by(value))),
                None => {}
            }
        }
        None
    }

    /// Of a course without a [crossing](Self::crossing).
    pub fn miss(self, course: &Course) -> Miss {
        let during = self.passage.during;
        if self.passage.direction.is_none() {
            return Miss { at: course.peak(self.side, during), side: self.side };
        }
        // The end of a slab stands for the start of the next, whose reading may differ from it by rounding.
        let survey = course.survey(during).filter(|(at, _)| at.fraction > 0.0 || at.slab == 0);
        let (instants, gaps): (Vec<Instant>, Vec<f64>) = survey.map(|(at, reading)| (at, self.gap(reading))).unzip();
        let distances = distances_with_direction(&gaps);
        let candidates = (0..gaps.len()).filter(|&place| is_heading_there(&gaps, place));
        let nearest = candidates.min_by(|&a, &b| distances[a].total_cmp(&distances[b])).expect("the last one counts");
        let time = |place: usize| course.time(instants[place.min(gaps.len() - 1)]).clamp(during[0], during[1]);
        if gaps[nearest] > 0.0 {
            let around = [time(nearest.saturating_sub(1)), time(nearest + 1)];
            return Miss { at: course.peak(self.side, around), side: self.side };
        }
        Miss { at: course.peak(-self.side, [during[0], time(nearest)]), side: -self.side }
    }
}

/// For each of some gaps in time, how far the course is from a passage with a direction there: by that gap, or by what
/// it has lacked so far to be short of the level.
pub fn distances_with_direction(gaps: &[f64]) -> Vec<f64> {
    let mut widest = f64::NEG_INFINITY;
    let distance = |&gap: &f64| {
        widest = widest.max(gap);
        gap.max(-widest)
    };
    gaps.iter().map(distance).collect()
}

/// Whether the course moves in the passage's direction. Where it crosses the level the other way, no error makes that a
/// passage. The last gap counts in any case.
pub fn is_heading_there(gaps: &[f64], place: usize) -> bool {
    place + 1 == gaps.len() || (place > 0 && gaps[place] < gaps[place - 1])
}
