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

use super::axes::{Axis, steepest_last};
use super::edges::{Crossing, Cuts, PointScratch};
use super::line::{Basis, Polynomial, interpolate};
use super::samples::Samples;
use super::search::crossings;
use crate::expr::MOST_FOLLOWED;

/// Integrating across a table's edges smooths them, so an outer axis is broken for this many of them only. Each break
/// multiplies the work of all inner axes; the exact count is not critical.
const MOST_EXITS: usize = 4;

/// Arguments on two lines that differ by less than this, relative to their change along a line, are the same, and the
/// lines share their cuts. It lies just above the rounding of interpolated values. Only the order of magnitude matters.
const SAME_ARGUMENT: f64 = 1e-11;

/// Breaks of the unit interval that are closer than this are one. It is ten times the accuracy of a root, so one edge
/// that is found twice makes no empty piece.
const SAME_BREAK: f64 = 1e-13;

/// Mends the outputs on each lane that an edge crosses, and marks it in `is_cut`, which has a place for each cell.
/// `samples.times` are the points of a Gauss rule, or one instant.
pub fn follow_edges(cuts: &Cuts, samples: &mut Samples, is_cut: &mut [bool], scratch: &mut PointScratch) {
    let axes = Axis::all(samples);
    let by_edge = Vec::from_iter((0..cuts.cuts.len()).map(|cut| crossings(cuts, cut, samples, &axes, is_cut.len())));
    for (lane, is_cut) in is_cut.iter_mut().enumerate() {
        let crossing: Vec<Crossing> = by_edge.iter().filter_map(|lanes| lanes[lane]).collect();
        if !crossing.is_empty() {
            *is_cut = true;
            let order = steepest_last(cuts, samples, lane, &crossing, &axes);
            CutCell { cuts, crossing, axes: order, scratch, latest: LineRule::default(), samples: Vec::new() }
                .mend(samples, lane);
        }
    }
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
