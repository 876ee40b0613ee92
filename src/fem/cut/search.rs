//! Finds the cells of a batch that an edge crosses. Most only lie near one, so the search takes them together.

use super::axes::Axis;
use super::edges::{Crossing, Cuts};
use super::line::interpolate;
use super::samples::Samples;
use crate::expr::Enclosure;

/// Between the outermost Gauss points and a cell's faces, an argument may leave its sampled range by about this many
/// times that range. A linear one leaves it by 0.37 with two points, and the rest allows for curvature. A larger value
/// only costs closer looks.
const OVERSHOOT: f64 = 1.0;

/// For each of the first `cells` lanes, how one edge crosses it.
pub fn crossings<'a>(
    cuts: &'a Cuts,
    cut: usize,
    samples: &Samples,
    axes: &[Axis],
    cells: usize,
) -> Vec<Option<Crossing<'a>>> {
    let entry = cuts.outputs + cut;
    let widened = |range: Enclosure, margin: f64| Enclosure { low: range.low - margin, high: range.high + margin };
    let sampled = ranges_of(samples.rows(entry), cells);
    let mut found = Vec::from_iter(sampled.iter().map(|&range| cuts.crossing(cut, range)));
    let is_near = |&lane: &usize| {
        let range = widened(sampled[lane], OVERSHOOT * sampled[lane].width());
        found[lane].is_none() && cuts.crossing(cut, range).is_some()
    };
    let near: Vec<usize> = (0..cells).filter(is_near).collect();
    if near.is_empty() {
        return found;
    }
    let mut values = Vec::new();
    samples.rows(entry).for_each(|lanes| values.extend(near.iter().map(|&lane| lanes[lane])));
    let ranges = ranges_of(extended_to_faces(axes, values).chunks_exact(near.len()), near.len());
    for (lane, range) in near.into_iter().zip(ranges) {
        // A cell that turned cut only once a tip had reached a sample would make the residual jump.
        let tip = if cuts.cuts[cut].follows_solution { largest_tip(axes, &samples.output(entry, lane)) } else { 0.0 };
        found[lane] = cuts.crossing(cut, widened(range, tip));
    }
    found
}

/// For each of the first `lanes` of the rows, without the values that are no numbers.
pub fn ranges_of<'a>(rows: impl Iterator<Item = &'a [f64]>, lanes: usize) -> Vec<Enclosure> {
    let mut lows = vec![Enclosure::EMPTY.low; lanes];
    let mut highs = vec![Enclosure::EMPTY.high; lanes];
    rows.for_each(|row| {
        for ((low, high), &value) in lows.iter_mut().zip(&mut highs).zip(row) {
            *low = if value < *low { value } else { *low };
            *high = if value > *high { value } else { *high };
        }
    });
    lows.into_iter().zip(highs).map(|(low, high)| Enclosure { low, high }).collect()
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

/// From polynomials at the Gauss points, `[point][lane]`, to the tensor grid of those and the ends of each axis, in any order.
fn extended_to_faces(axes: &[Axis], mut values: Vec<f64>) -> Vec<f64> {
    let mut layer = values.len();
    for Axis { line, .. } in axes.iter().rev() {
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
    values
}
