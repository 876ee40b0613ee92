//! The curves of a 1D frame. Each rank thins out its own points, so no rank holds the whole mesh.

use super::frame::Frame;
use super::plots::{Axis, Line, Scale, plot};
use crate::parallel::Comm;
use crate::words::short;

/// A curve keeps its lowest and its highest point in each of this many parts of the domain.
const COLUMNS: f64 = 600.0;
const MOST_FIELDS: usize = 7;

/// A coordinate and a value.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Sample {
    x: f64,
    value: f64,
}

/// Ends a piece of a curve: at a hole, or where another rank goes on.
const BREAK: Sample = Sample { x: f64::NAN, value: f64::NAN };

/// One quantity along x.
struct Curve {
    name: String,
    scale: Scale,
    samples: Vec<Sample>,
}

/// The first fields at one time, and last the widths of the cells.
pub struct Curves {
    time: f64,
    curves: Vec<Curve>,
}

impl Curves {
    /// Something on rank 0 only. Collective.
    pub(super) fn collect(comm: &Comm, frame: &Frame) -> Option<Self> {
        let xs: Vec<f64> = frame.points.iter().map(|point| point[0]).collect();
        let mut extremes = [-1.0, 1.0].map(|sign| xs.iter().map(|x| sign * x).fold(f64::NEG_INFINITY, f64::max));
        comm.max(&mut extremes);
        let column_width = extremes.iter().sum::<f64>() / COLUMNS;
        let per_cell = frame.lattice.points();
        let curve = |name: &str, scale: Scale, values: &[f64]| {
            let samples: Vec<Sample> = xs.iter().zip(values).map(|(&x, &value)| Sample { x, value }).collect();
            let own = thinned(&samples, per_cell, column_width);
            Curve { name: name.into(), scale, samples: comm.all_gather(&own).concat() }
        };
        let fields = &frame.point_data[..frame.fields.min(MOST_FIELDS)];
        let mut curves: Vec<Curve> = fields.iter().map(|(name, values)| curve(name, Scale::Linear, values)).collect();
        let widths = xs.chunks(per_cell).flat_map(|cell| std::iter::repeat_n(cell[per_cell - 1] - cell[0], per_cell));
        curves.push(curve("cell width", Scale::Logarithmic, &widths.collect::<Vec<_>>()));
        comm.is_root().then_some(Self { time: frame.time, curves })
    }

    /// One figure for each quantity, with a line for each time.
    pub(super) fn figures(times: &[&Self]) -> String {
        let Some(first) = times.first() else { return String::new() };
        let labels: Vec<String> = times.iter().map(|curves| format!("t = {}", short(curves.time))).collect();
        let mut figures = String::new();
        for (index, curve) in first.curves.iter().enumerate() {
            let points = |curves: &Self| curves.curves[index].samples.iter().map(|at| (at.x, at.value)).collect();
            let lines: Vec<Line> = labels.iter().zip(times).map(|(label, at)| (label.as_str(), points(at))).collect();
            figures += &plot(&curve.name, [Axis::linear("x"), Axis { title: &curve.name, scale: curve.scale }], &lines);
        }
        format!(r#"<div class="plots">{figures}</div>"#)
    }
}

/// A line of ascending points for a plot. It breaks off where a value is no number.
pub(super) fn thinned_line(points: impl Iterator<Item = (f64, f64)>) -> Vec<(f64, f64)> {
    let samples: Vec<Sample> = points.map(|(x, value)| Sample { x, value }).collect();
    let length = samples.last().map_or(0.0, |last| last.x - samples[0].x);
    let pieces = samples.split(|sample| !sample.value.is_finite()).filter(|piece| !piece.is_empty());
    pieces.flat_map(|piece| thinned(piece, piece.len(), length / COLUMNS)).map(|at| (at.x, at.value)).collect()
}

/// The pieces of adjacent cells, each with its ends, its extremes in every column, and a [`BREAK`].
fn thinned(samples: &[Sample], per_cell: usize, column_width: f64) -> Vec<Sample> {
    let cells: Vec<&[Sample]> = samples.chunks(per_cell).collect();
    let touch = |left: &&[Sample], right: &&[Sample]| (right[0].x - left[per_cell - 1].x).abs() < 1e-3 * column_width;
    let column = |sample: &Sample| (sample.x / column_width).floor();
    let mut kept = Vec::new();
    for piece in cells.chunk_by(touch).map(<[_]>::concat) {
        kept.extend(piece.first());
        for within in piece.chunk_by(|a, b| column(a) == column(b)) {
            let by_value = |&a: &usize, &b: &usize| within[a].value.total_cmp(&within[b].value);
            let mut extremes = [(0..within.len()).min_by(by_value), (0..within.len()).max_by(by_value)];
            extremes.sort_unstable();
            kept.extend(extremes.into_iter().flatten().map(|index| within[index]));
        }
        kept.extend(piece.last());
        kept.push(BREAK);
    }
    kept.dedup_by(|a, b| a.x == b.x && a.value == b.value);
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_a_spike_and_a_gap() {
        let cells = (0..100_000).filter(|cell| !(50_000..60_000).contains(cell));
        let sample = |node: i32| Sample { x: f64::from(node), value: f64::from(node == 777) };
        let samples: Vec<Sample> = cells.flat_map(|cell| [sample(cell), sample(cell + 1)]).collect();
        let kept = thinned(&samples, 2, 1000.0);
        assert!(kept.len() < 200 && kept.iter().any(|sample| sample.x == 777.0 && sample.value == 1.0));
        let pieces = kept.split(|sample| sample.x.is_nan()).filter(|piece| !piece.is_empty());
        let spans: Vec<_> = pieces.map(|piece| piece[0].x..piece[piece.len() - 1].x).collect();
        assert_eq!(spans, [0.0..50_000.0, 60_000.0..100_000.0]);
    }

    #[test]
    fn a_step_down_keeps_its_order() {
        let samples = [(0.0, 2.0), (1.0, 2.0), (1.0, 1.0), (2.0, 1.0)].map(|(x, value)| Sample { x, value });
        let values: Vec<f64> = thinned(&samples, 2, 0.1).iter().map(|sample| sample.value).collect();
        assert_eq!(values[..4], [2.0, 2.0, 1.0, 1.0]);
    }
}
