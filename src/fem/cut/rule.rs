//! Quadrature that follows an integrand's edges through a space-time cell.
//!
//! A Gauss rule errs by the distance between its points wherever the integrand jumps, and two such
//! rules often err alike. On a cell that an edge crosses, the integral is instead taken axis by
//! axis, with the axis that is steepest to the edge innermost, and with a Gauss rule on each piece
//! between two crossings. An outer axis is broken where the edge leaves through the inner axes' ends.
//!
//! A kernel's inputs are polynomials, so their values at the plain Gauss points give them everywhere.
//! The result goes back to those points too, as the values that have the same moments, and so the
//! rest of the integration loop does not know of edges.

use super::edges::{Crossing, Cuts, PointScratch};
use super::line::{Basis, Line, Polynomial, interpolate};
use crate::expr::{Enclosure, MOST_FOLLOWED};
use crate::fem::element::CellRule;

/// Integrating across a table's edges smooths them, so an outer axis is broken for this many of them only. Each break
/// multiplies the work of all inner axes; the exact count is not critical.
const MOST_EXITS: usize = 4;

/// Between the outermost Gauss points and a cell's faces, an argument may leave its sampled range by about this many
/// times that range. A linear one leaves it by 0.37 with two points, and the rest allows for curvature. A larger value
/// only costs closer looks.
const OVERSHOOT: f64 = 1.0;

/// Arguments on two lines that differ by less than this, relative to their change along a line, are the same, and the
/// lines share their cuts. It lies just above the rounding of interpolated values. Only the order of magnitude matters.
const SAME_ARGUMENT: f64 = 1e-11;

/// A change of the axes' order makes the integral jump by its error. So the order must not change where a symmetric
/// solution has two equally steep axes: Newton's method would never settle. A later axis counts this much more, which
/// is far above rounding, too little to choose a poor axis, and no round ratio that a case would have.
const LATER_AXIS_BONUS: f64 = 0.0137;

/// This is added to each axis's steepness, so that the bonus also orders axes along which the argument is flat. Only
/// the order of magnitude matters.
const LEAST_STEEPNESS: f64 = 1e-2;

/// Breaks of the unit interval that are closer than this are one. It is ten times the accuracy of a root, so one edge
/// that is found twice makes no empty piece.
const SAME_BREAK: f64 = 1e-13;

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

/// A kernel's inputs and outputs on a batch, at all points of a rule in time.
pub struct Samples<'a> {
    /// A Gauss rule. The axes of a simplex are those of the cube that collapses into it.
    pub rule: &'a CellRule,
    pub times: &'a [f64],
    pub width: usize,
    /// `[time][input][point][lane]`
    pub inputs: &'a [f64],
    /// `[time][output][point][lane]`, where the edges' arguments follow the kernel's outputs.
    pub outputs: &'a mut [f64],
}

impl Samples<'_> {
    fn points(&self) -> usize {
        self.rule.counts.iter().product()
    }

    /// The place in an array `[time][entry][point][lane]` of a space-time point, time running slowest.
    fn place(&self, array: &[f64], entry: usize, point: usize, lane: usize) -> usize {
        let time = point / self.points();
        let point = point % self.points();
        time * (array.len() / self.times.len()) + (entry * self.points() + point) * self.width + lane
    }

    /// One output on a cell, at all space-time points.
    fn output(&self, entry: usize, lane: usize) -> impl Iterator<Item = f64> {
        let block = self.points() * self.width;
        let at_times = self.outputs.chunks(self.outputs.len() / self.times.len());
        at_times.flat_map(move |outputs| outputs[entry * block..][..block][lane..].iter().step_by(self.width).copied())
    }
}

/// An axis that is integrated over, and the distance between its points in the order of [`Samples::place`].
struct Axis {
    line: Line,
    stride: usize,
    /// The factor on its points, unless it is the innermost.
    outer_points: usize,
    /// For an axis of a collapsed cube, the mean length of its lines.
    collapsed_length: Option<f64>,
}

impl Axis {
    /// Those with more than one point: in space, and then in time.
    fn all(samples: &Samples) -> Vec<Self> {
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

/// Mends the outputs on each lane that an edge crosses, and marks it in `is_cut`, which has a place for each cell.
/// `samples.times` are the points of a Gauss rule, or one instant.
pub fn follow_edges(cuts: &Cuts, samples: &mut Samples, is_cut: &mut [bool], scratch: &mut PointScratch) {
    let axes = Axis::all(samples);
    let slowest_first: Vec<&Axis> = axes.iter().rev().collect();
    for (lane, is_cut) in is_cut.iter_mut().enumerate() {
        let crosses = |cut: usize| {
            let values = || samples.output(cuts.outputs + cut, lane);
            let sampled = range_of(values());
            let margin = OVERSHOOT * sampled.width();
            cuts.crossing(cut, sampled).or_else(|| {
                cuts.crossing(cut, Enclosure { low: sampled.low - margin, high: sampled.high + margin })?;
                let values = Vec::from_iter(values());
                // A cell that turned cut only once a tip had reached a sample would make the residual jump.
                let tip = if cuts.cuts[cut].follows_solution { largest_tip(&axes, &values) } else { 0.0 };
                let range = range_to_faces(&slowest_first, values);
                cuts.crossing(cut, Enclosure { low: range.low - tip, high: range.high + tip })
            })
        };
        let crossing: Vec<Crossing> = (0..cuts.cuts.len()).filter_map(crosses).collect();
        if !crossing.is_empty() {
            *is_cut = true;
            let order = steepest_last(cuts, samples, lane, &crossing, &axes);
            CutCell { cuts, crossing, axes: order, scratch, latest: LineRule::default(), samples: Vec::new() }
                .mend(samples, lane);
        }
    }
}

/// Without the values that are no numbers.
fn range_of(values: impl Iterator<Item = f64>) -> Enclosure {
    values.fold(Enclosure::EMPTY, |range, value| Enclosure {
        low: if value < range.low { value } else { range.low },
        high: if value > range.high { value } else { range.high },
    })
}

/// How far a polynomial may rise between its samples, by its curvature along each axis.
fn largest_tip(axes: &[Axis], values: &[f64]) -> f64 {
    let along = |Axis { line, stride, .. }: &Axis| {
        let x = line.points;
        let count = line.len();
        let second_difference = |point: usize| {
            let i = point / stride % count;
            let slope =
                |k: usize| (values[point + (k + 1) * stride] - values[point + k * stride]) / (x[i + k + 1] - x[i + k]);
            if i + 2 < count { ((slope(1) - slope(0)) / (x[i + 2] - x[i])).abs() } else { 0.0 }
        };
        let widest_gap = x[count / 2] - x[count / 2 - 1];
        (0..values.len()).map(second_difference).fold(0.0, f64::max) * 0.25 * widest_gap * widest_gap
    };
    axes.iter().map(along).sum()
}

/// The range of a polynomial on the tensor grid of the Gauss points and the ends of each axis.
fn range_to_faces(axes: &[&Axis], mut values: Vec<f64>) -> Enclosure {
    let mut layer = values.len();
    for Axis { line, .. } in axes {
        // Each block runs through this axis and the faster ones, and gains the two faces' layers.
        let block = layer;
        layer /= line.len();
        let ends = [line.basis(0.0), line.basis(1.0)];
        let mut faces = vec![0.0; 2 * values.len() / line.len()];
        for (block, faces) in values.chunks_exact(block).zip(faces.chunks_exact_mut(2 * layer)) {
            ends.iter().zip(faces.chunks_exact_mut(layer)).for_each(|(end, face)| interpolate(end, block, face));
        }
        values.append(&mut faces);
    }
    range_of(values.into_iter())
}

/// Orders the axes by how much the crossing edges' arguments change along them. An impulse is only
/// found along the last axis, so its edge decides.
fn steepest_last<'a>(
    cuts: &Cuts,
    samples: &Samples,
    lane: usize,
    crossing: &[Crossing],
    axes: &'a [Axis],
) -> Vec<&'a Axis> {
    let mut ranked: Vec<(f64, &Axis)> = axes.iter().map(|axis| (0.0, axis)).collect();
    for &Crossing { cut, .. } in crossing {
        let values: Vec<f64> = samples.output(cuts.outputs + cut, lane).collect();
        let weight =
            if cuts.cuts[cut].follows_solution { 100.0 } else { 1.0 } / range_of(values.iter().copied()).width();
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

/// The iterated integral over one cell. Its arrays are `[point][channel]` and `[point][output]`,
/// with the points on the tensor grid of the remaining axes, outermost first.
struct CutCell<'a> {
    cuts: &'a Cuts,
    crossing: Vec<Crossing<'a>>,
    axes: Vec<&'a Axis>,
    scratch: &'a mut PointScratch,
    latest: LineRule,
    /// `[point][channel]` along one line.
    samples: Vec<f64>,
}

/// The rule along one line of the innermost axis. Lines on which the edges' arguments are the same share it.
#[derive(Default)]
struct LineRule {
    /// `[crossing][node]`
    arguments: Vec<f64>,
    points: Vec<Weighted>,
    /// Each with its crossing's index, and the inverse slope of its argument as the weight.
    roots: Vec<(usize, Weighted)>,
}

/// A point of a rule, as the basis there, and its weight.
struct Weighted {
    basis: Basis,
    weight: f64,
}

impl CutCell<'_> {
    fn mend(&mut self, samples: &mut Samples, lane: usize) {
        let cuts = self.cuts;
        let mut points = vec![0];
        for axis in &self.axes {
            points =
                points.iter().flat_map(|first| (0..axis.line.len()).map(move |i| first + i * axis.stride)).collect();
        }
        let mut data = Vec::with_capacity(points.len() * cuts.channels());
        for &point in &points {
            let of = |array: &[f64], entry: usize| array[samples.place(array, entry, point, lane)];
            data.extend((0..cuts.inputs).map(|input| of(samples.inputs, input)));
            data.push(samples.times[point / samples.points()]);
            data.extend((0..cuts.cuts.len()).map(|cut| of(samples.outputs, cuts.outputs + cut)));
        }
        let mut results = vec![0.0; points.len() * cuts.outputs];
        self.integrate(0, &data, &mut results);
        for (&point, results) in points.iter().zip(results.chunks(cuts.outputs)) {
            for (output, &result) in results.iter().enumerate() {
                let place = samples.place(samples.outputs, output, point, lane);
                samples.outputs[place] = result;
            }
        }
    }

    /// Adds the integral over the axes from `depth` on to `results`.
    fn integrate(&mut self, depth: usize, data: &[f64], results: &mut [f64]) {
        if depth + 1 == self.axes.len() {
            return self.integrate_line(data, results);
        }
        let &Axis { ref line, outer_points, .. } = self.axes[depth];
        let slice_length = data.len() / line.len();
        let partial_length = results.len() / line.len();
        let breaks = self.exits(depth, data);
        if breaks.is_empty() && outer_points == 1 {
            let layers = data.chunks_exact(slice_length).zip(results.chunks_exact_mut(partial_length));
            return layers.for_each(|(slice, partial)| self.integrate(depth + 1, slice, partial));
        }
        let mut slice = vec![0.0; slice_length];
        let mut partial = vec![0.0; partial_length];
        for (x, weight) in line.pieces(&breaks, outer_points) {
            let basis = line.basis(x);
            interpolate(&basis, data, &mut slice);
            partial.fill(0.0);
            self.integrate(depth + 1, &slice, &mut partial);
            line.spread(&basis, weight, &partial, results);
        }
    }

    /// Where along an outer axis the edges pass a corner of the inner axes.
    fn exits(&self, depth: usize, data: &[f64]) -> Vec<f64> {
        let line = &self.axes[depth].line;
        let channels = self.cuts.channels();
        let mut corners = vec![vec![1.0]];
        for inner in &self.axes[depth + 1..] {
            let extended = |weights: &Vec<f64>, end: f64| {
                let basis = inner.line.basis(end);
                weights.iter().flat_map(|weight| basis[..inner.line.len()].iter().map(move |b| weight * b)).collect()
            };
            corners = corners.iter().flat_map(|weights| [extended(weights, 0.0), extended(weights, 1.0)]).collect();
        }
        let mut breaks = Vec::new();
        for weights in &corners {
            for &Crossing { cut, levels, rows, .. } in &self.crossing {
                let at_corner = |node: usize| {
                    let layer = data[node * weights.len() * channels + self.cuts.channel_of(cut)..].iter();
                    layer.step_by(channels).zip(weights).map(|(value, weight)| value * weight).sum()
                };
                // A second edge may run parallel to the innermost axis, and then needs all its levels here.
                let argument = Polynomial::through(line, at_corner);
                let is_alone = self.crossing.len() == 1;
                match rows {
                    Some(rows) if is_alone || self.cuts.cuts[cut].follows_solution => {
                        argument.row_crossings(rows, MOST_EXITS, &mut breaks)
                    }
                    Some(rows) => argument.row_crossings(rows, MOST_FOLLOWED, &mut breaks),
                    None => argument.crossings(if is_alone { &[0.0] } else { levels }, &mut breaks),
                }
            }
        }
        sorted(breaks)
    }

    fn integrate_line(&mut self, data: &[f64], results: &mut [f64]) {
        self.renew_rule(data);
        let cuts = self.cuts;
        let channels = self.cuts.channels();
        let line = &self.axes[self.axes.len() - 1].line;
        self.samples.resize(self.latest.points.len() * channels, 0.0);
        for (index, Weighted { basis, weight }) in &self.latest.roots {
            let Some(impulse) = self.crossing[*index].impulse else { continue };
            interpolate(basis, data, &mut self.samples[..channels]);
            let strengths = impulse.run(&self.samples[..channels], channels, self.scratch);
            // Both sides of the jump are evaluated on the edge, where one may be undefined.
            if strengths.iter().all(|strength| (weight * strength).is_finite()) {
                line.spread(basis, *weight, strengths, results);
            }
        }
        for (point, sample) in self.latest.points.iter().zip(self.samples.chunks_exact_mut(channels)) {
            interpolate(&point.basis, data, sample);
        }
        let values = cuts.integrand.run(&self.samples, channels, self.scratch);
        for (point, values) in self.latest.points.iter().zip(values.chunks_exact(cuts.outputs)) {
            line.spread(&point.basis, point.weight, values, results);
        }
    }

    fn renew_rule(&mut self, data: &[f64]) {
        let cuts = self.cuts;
        let line = &self.axes[self.axes.len() - 1].line;
        let on_line =
            |crossing: &Crossing| data[cuts.channel_of(crossing.cut)..].iter().step_by(cuts.channels()).copied();
        let rule = &mut self.latest;
        let is_known = |(crossing, known): (&Crossing, &[f64])| {
            let rounding = SAME_ARGUMENT * (known[0] - known[known.len() - 1]).abs();
            on_line(crossing).zip(known).all(|(value, known)| (value - known).abs() <= rounding)
        };
        if !rule.arguments.is_empty() && self.crossing.iter().zip(rule.arguments.chunks(line.len())).all(is_known) {
            return;
        }
        rule.arguments.clear();
        rule.arguments.extend(self.crossing.iter().flat_map(on_line));
        rule.roots.clear();
        let mut breaks = Vec::new();
        for (index, (crossing, values)) in self.crossing.iter().zip(rule.arguments.chunks(line.len())).enumerate() {
            let argument = Polynomial::through(line, |node| values[node]);
            let first = breaks.len();
            match crossing.rows {
                Some(rows) => argument.row_crossings(rows, MOST_FOLLOWED, &mut breaks),
                None => argument.crossings(crossing.levels, &mut breaks),
            }
            if crossing.impulse.is_some() {
                let weighted = |&root: &f64| Weighted {
                    basis: line.basis(root),
                    weight: line.density(root) / argument.slope(root).abs(),
                };
                rule.roots.extend(breaks[first..].iter().map(|root| (index, weighted(root))));
            }
        }
        rule.points.clear();
        rule.points
            .extend(line.pieces(&sorted(breaks), 1).map(|(x, weight)| Weighted { basis: line.basis(x), weight }));
    }
}

/// Ascending, and without repetitions.
fn sorted(mut breaks: Vec<f64>) -> Vec<f64> {
    breaks.sort_unstable_by(f64::total_cmp);
    breaks.dedup_by(|a, b| *a - *b < SAME_BREAK);
    breaks
}
