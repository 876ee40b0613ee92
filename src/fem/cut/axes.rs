//! The axes of a space-time cell, and the order in which a cut one is integrated along them.

use super::edges::{Crossing, Cuts};
use super::line::{Line, Polynomial};
use super::samples::Samples;
use super::search::ranges_of;
use crate::fem::element::CellRule;

/// A change of the axes' order makes the integral jump by its error. So the order must not change where a symmetric
/// solution has two equally steep axes: Newton's method would never settle. A later axis counts this much more, which
/// is far above rounding, too little to choose a poor axis, and no round ratio that a case would have.
const LATER_AXIS_BONUS: f64 = 0.0137;

/// This is added to each axis's steepness, so that the bonus also orders axes along which the argument is flat. Only
/// the order of magnitude matters.
const LEAST_STEEPNESS: f64 = 1e-2;

/// The cube that collapses into a simplex sees a straight edge as curved, and its axes are not at right angles. So the
/// integral over the inner axes is less smooth there, and each outer axis gets this many times the points. Either costs
/// three or four times the work.
const POINTS_ON_TRIANGLE: usize = 3;
const POINTS_ON_TETRAHEDRON: usize = 2;

/// The lines of each axis of that cube are about this share as long in the simplex as those of the axis before.
const COLLAPSED_LENGTH: f64 = 0.5;

/// Those lines fan out, so the steepest axis in the mean may still have one that touches the edge, which no rule integrates well.
/// An axis along which the argument turns counts as this share of its steepness.
const TURNING_PENALTY: f64 = 0.25;

/// An axis that is integrated over, and the distance between its points in the order of [`Samples::place`].
pub struct Axis {
    pub line: Line,
    pub stride: usize,
    /// The factor on its points, unless it is the innermost.
    pub outer_points: usize,
    /// For an axis of a collapsed cube, the mean length of its lines.
    collapsed_length: Option<f64>,
}

impl Axis {
    /// Those with more than one point: in space, and then in time.
    pub fn all(samples: &Samples) -> Vec<Self> {
        let CellRule { counts, powers, .. } = *samples.rule;
        let outer_points = match powers[0] {
            0 => 1,
            1 => POINTS_ON_TRIANGLE,
            _ => POINTS_ON_TETRAHEDRON,
        };
        let in_space = |axis: usize| Self {
            line: Line::new(counts[axis], powers[axis]),
            stride: counts[..axis].iter().product(),
            outer_points,
            collapsed_length: (powers[0] > 0).then(|| COLLAPSED_LENGTH.powi(axis as i32)),
        };
        let mut axes: Vec<Self> = (0..counts.len()).filter(|&axis| counts[axis] > 1).map(in_space).collect();
        if samples.times.len() > 1 {
            axes.push(Self {
                line: Line::new(samples.times.len(), 0),
                stride: samples.points(),
                outer_points: 1,
                collapsed_length: None,
            });
        }
        axes
    }

    /// The sum over its lines of how much an argument with these values changes, and how far that can be relied on.
    fn steepness(&self, values: &[f64]) -> f64 {
        let Self { line, stride, .. } = self;
        let starts = (0..values.len()).filter(|point| (point / stride).is_multiple_of(line.len()));
        let change: f64 = starts.clone().map(|start| values[start + (line.len() - 1) * stride] - values[start]).sum();
        let Some(length) = self.collapsed_length else { return change.abs() };
        let turns = starts.clone().any(|start| {
            let argument = Polynomial::through(line, |node| values[start + node * stride]);
            [0.0, 1.0].into_iter().any(|end| argument.slope(end) * change < 0.0)
        });
        change.abs() / length * if turns { TURNING_PENALTY } else { 1.0 }
    }
}

/// Orders the axes by how much the crossing edges' arguments change along them. An impulse is only
/// found along the last axis, so its edge decides.
pub fn steepest_last<'a>(
    cuts: &Cuts,
    samples: &Samples,
    lane: usize,
    crossing: &[Crossing],
    axes: &'a [Axis],
) -> Vec<&'a Axis> {
    let mut ranked: Vec<(f64, &Axis)> = axes.iter().map(|axis| (0.0, axis)).collect();
    for &Crossing { cut, .. } in crossing {
        let values = samples.output(cuts.outputs + cut, lane);
        let weight =
            if cuts.cuts[cut].follows_solution { 100.0 } else { 1.0 } / ranges_of(values.chunks(1), 1)[0].width();
        for (steepness, axis) in &mut ranked {
            *steepness += weight * axis.steepness(&values) * axis.line.len() as f64;
        }
    }
    for (place, (steepness, _)) in (0..).zip(&mut ranked) {
        *steepness = (*steepness + LEAST_STEEPNESS) * (1.0 + LATER_AXIS_BONUS * f64::from(place));
    }
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranked.into_iter().map(|(_, axis)| axis).collect()
}
