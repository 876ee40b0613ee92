//! The bulge that takes one edge or face to its place on the smooth body, at the lowest degree that does.

use nalgebra::Vector3;

use super::bulge::{Bulge, Frame, Sample};
use super::geometry::Geometry;
use super::shape::{Barycentric, bubble};
use crate::mesh::MAX_MAP_DEGREE;
use crate::mesh::mapping::Bounds;
use crate::mesh::smooth::{Locus, Point};

/// The positive points of Gauss's rule on `[-1, 1]` with their weights. Six give the moments of the highest degree.
const GAUSS: [(f64, f64); 3] = [
    (0.238_619_186_083_196_9, 0.467_913_934_572_691),
    (0.661_209_386_466_264_5, 0.360_761_573_048_138_6),
    (0.932_469_514_203_152, 0.171_324_492_379_170_4),
];

/// The way from a part's present map to a locus.
pub struct Trace<'a> {
    frame: Frame,
    locus: &'a Locus,
    pub size: f64,
    samples: Vec<Sample>,
    /// By sample: the point of the locus.
    targets: Vec<Point>,
    /// The farthest way from a corner to the locus. The corners stay, so the samples aim as far beside it.
    pub misfit: Vector3<f64>,
}

/// A bulge, and the most that it misses its aim by.
pub struct Approximation {
    pub bulge: Option<Bulge>,
    pub miss: f64,
}

impl<'a> Trace<'a> {
    /// `rim` is the map without the part's own bulge, and `middle` a guess at the middle of an edge. Nothing if the locus
    /// is not near.
    pub fn new(frame: Frame, rim: &Geometry, middle: Point, locus: &'a Locus) -> Option<Self> {
        let corners = Vec::from_iter(rim.corners_of(frame.part));
        let size = Bounds::around(corners.iter().map(|&(_, corner)| corner.into())).diameter();
        let gap = |&(_, corner): &(_, Point)| Some(locus.project(corner, size)? - corner);
        let gaps: Vec<Vector3<f64>> = corners.iter().map(gap).collect::<Option<_>>()?;
        let arc = match corners.as_slice() {
            &[(_, start), (_, end)] if !locus.is_anywhere() => Some(Arc::new(start, locus.project(middle, size)?, end)),
            _ => None,
        };
        let mut trace = Self {
            frame,
            locus,
            size,
            samples: Vec::new(),
            targets: Vec::new(),
            misfit: longest(gaps.iter().copied()),
        };
        for (at, weight) in rule(&frame) {
            let present = Point::from(rim.point(&at));
            let guess = arc.as_ref().map_or(present, |arc| arc.point(bubble(corners[1].0, &at)));
            let target = locus.project(guess, size)?;
            let gap: Vector3<f64> = corners.iter().zip(&gaps).map(|(corner, gap)| gap * bubble(corner.0, &at)).sum();
            trace.samples.push(Sample { at, weight, displacement: target - gap - present });
            trace.targets.push(target);
        }
        Some(trace)
    }

    /// The farthest way between two traces of one part.
    pub fn distance_to(&self, other: &Self) -> f64 {
        longest(self.samples.iter().zip(&other.samples).map(|(own, other)| own.displacement - other.displacement))
            .norm()
    }

    /// Of the lowest degree from `least` on that misses by no more than `accuracy`, or else of the highest.
    pub fn approximate(&self, least: usize, accuracy: f64) -> Approximation {
        let accurate = |degree| Some(self.of_degree(degree)).filter(|found| found.miss <= accuracy);
        (least..MAX_MAP_DEGREE).find_map(accurate).unwrap_or_else(|| self.of_degree(MAX_MAP_DEGREE))
    }

    pub fn of_degree(&self, degree: usize) -> Approximation {
        let bulge = (degree >= self.frame.least_degree()).then(|| Bulge::fit(&self.frame, degree, &self.samples));
        let miss = |(sample, &target): (&Sample, &Point)| {
            let reached = bulge.as_ref().map_or(Vector3::zeros(), |bulge| bulge.value(&self.frame, &sample.at));
            let miss = sample.displacement - reached;
            // A face is moved along its normal, but an edge also within its locus, where a miss changes no shape.
            let across = || Some(self.locus.project(target - miss, self.size)? - (target - miss));
            if self.frame.axes().len() == 1 { across().unwrap_or(miss) } else { miss }
        };
        Approximation { miss: longest(self.samples.iter().zip(&self.targets).map(miss)).norm(), bulge }
    }
}

fn longest(vectors: impl Iterator<Item = Vector3<f64>>) -> Vector3<f64> {
    vectors.max_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared())).unwrap_or_default()
}

/// On an edge, a triangle or a quadrilateral.
fn rule(frame: &Frame) -> Vec<(Barycentric, f64)> {
    let line =
        || GAUSS.into_iter().flat_map(|(point, weight)| [-point, point].map(|point| (0.5 + point / 2.0, weight)));
    let square = || line().flat_map(|first| line().map(move |second| (first, second)));
    match frame.axes() {
        [first, second] if first.from == second.from => {
            square().map(|((x, a), (y, b))| (frame.point(&[x, y * (1.0 - x)]), a * b * (1.0 - x))).collect()
        }
        [_, _] => square().map(|((x, a), (y, b))| (frame.point(&[x, y]), a * b)).collect(),
        _ => line().map(|(x, weight)| (frame.point(&[x]), weight)).collect(),
    }
}

/// An arc of a circle, run through at a constant speed. A polynomial follows that ten times as closely as it does the
/// projection of the chord.
struct Arc {
    center_of_chord: Point,
    half_chord: Vector3<f64>,
    /// As long as that, towards the middle of the arc.
    upward: Vector3<f64>,
    half_angle: f64,
}

impl Arc {
    fn new(start: Point, middle: Point, end: Point) -> Self {
        let half_chord = (end - start) / 2.0;
        let offset = middle - start - half_chord;
        let height = offset - half_chord * (half_chord.dot(&offset) / half_chord.norm_squared());
        Self {
            center_of_chord: start + half_chord,
            half_chord,
            upward: height.try_normalize(0.0).unwrap_or_default() * half_chord.norm(),
            half_angle: (2.0 * (height.norm() / half_chord.norm()).atan()).max(f64::EPSILON),
        }
    }

    fn point(&self, fraction: f64) -> Point {
        let rise = 2.0 * (self.half_angle * fraction).sin() * (self.half_angle * (1.0 - fraction)).sin();
        let run = (self.half_angle * (2.0 * fraction - 1.0)).sin();
        self.center_of_chord + (self.half_chord * run + self.upward * rise) / self.half_angle.sin()
    }
}
