//! One axis of a cell as the cut quadrature sees it: polynomials through its Gauss points, and their roots.

use crate::expr::{Enclosure, Levels};
use crate::fem::element::{gauss, weighted_gauss};

/// More than the Gauss points of any rule.
const MOST_POINTS: usize = 24;

/// A root this close to an end of the axis lies on the cell's face, and cuts nothing. That ignores at most this share
/// of the cell. Only the order of magnitude matters.
const ON_FACE: f64 = 1e-9;

/// The most steps towards a root. Bisection alone reaches `ROOT_ACCURACY` in 47.
const MOST_ROOT_STEPS: usize = 60;

/// The accuracy of an edge's place on the unit interval: some fifty roundings, which Newton's method can still reach.
const ROOT_ACCURACY: f64 = 1e-14;

/// The halvings that find a turning point of an edge's argument. The value there errs by the square of the distance,
/// and 2^-48 is rounding.
const TURN_HALVINGS: usize = 24;

/// A line's Lagrange polynomials at one point, followed by zeros.
pub type Basis = [f64; MOST_POINTS];

/// `slice = sum_j basis[j] blocks[j]`
pub fn interpolate(basis: &Basis, blocks: &[f64], slice: &mut [f64]) {
    slice.fill(0.0);
    for (factor, block) in basis.iter().zip(blocks.chunks_exact(slice.len())) {
        slice.iter_mut().zip(block).for_each(|(sum, value)| *sum += factor * value);
    }
}

/// The Gauss rule along an axis, with the Lagrange polynomials on its points.
pub struct Line {
    pub points: &'static [f64],
    pub weights: &'static [f64],
    /// The rule is for the weight `x^power`.
    power: usize,
    /// `1 / prod_k (x_j - x_k)`
    scales: Vec<f64>,
}

impl Line {
    pub fn new(count: usize, power: usize) -> Self {
        let points = &weighted_gauss(count, power).points[..];
        let weights = &weighted_gauss(count, power).weights[..];
        let distances = |j: usize| (0..count).filter(|&k| k != j).map(|k| points[j] - points[k]).product::<f64>();
        Self { points, weights, power, scales: (0..count).map(|j| 1.0 / distances(j)).collect() }
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    pub fn basis(&self, x: f64) -> Basis {
        let mut values = [0.0; MOST_POINTS];
        let mut before = 1.0;
        let mut after = 1.0;
        for (j, point) in self.points.iter().enumerate() {
            values[j] = before * self.scales[j];
            before *= x - point;
        }
        for (j, point) in self.points.iter().enumerate().rev() {
            values[j] *= after;
            after *= x - point;
        }
        values
    }

    /// Adds a sample of this weight at the point of `basis` to the values at the Gauss points, so that the Gauss rule
    /// gives its moments against all polynomials of degree below [`Self::len`].
    pub fn spread(&self, basis: &Basis, weight: f64, sample: &[f64], blocks: &mut [f64]) {
        for (j, block) in blocks.chunks_exact_mut(sample.len()).enumerate() {
            let factor = weight * basis[j] / self.weights[j];
            block.iter_mut().zip(sample).for_each(|(sum, value)| *sum += factor * value);
        }
    }

    /// The rule's weight function.
    pub fn density(&self, x: f64) -> f64 {
        (0..self.power).fold(1.0, |product, _| product * x)
    }

    /// The points and weights of a rule on each piece between the ascending `breaks`, of `factor` times this one's degree.
    pub fn pieces<'a>(&'a self, breaks: &'a [f64], factor: usize) -> impl Iterator<Item = (f64, f64)> + 'a {
        let starts = std::iter::once(0.0).chain(breaks.iter().copied());
        let rule = gauss((factor * self.len() + self.power.div_ceil(2)).min(MOST_POINTS - 1));
        let plain = starts.zip(breaks.iter().copied().chain([1.0])).flat_map(|(start, end)| {
            let scaled = move |(x, weight): (&f64, &f64)| (start + (end - start) * x, (end - start) * weight);
            rule.points.iter().zip(&rule.weights).map(scaled)
        });
        plain.map(|(x, weight)| (x, weight * self.density(x)))
    }
}

/// The polynomial through values at a line's points, in Newton's form.
pub struct Polynomial<'a> {
    points: &'a [f64],
    differences: [f64; MOST_POINTS],
}

/// A polynomial at one point.
#[derive(Clone, Copy)]
struct Sample {
    x: f64,
    value: f64,
    slope: f64,
}

impl<'a> Polynomial<'a> {
    pub fn through(line: &'a Line, value: impl Fn(usize) -> f64) -> Self {
        let points = line.points;
        let mut differences = [0.0; MOST_POINTS];
        (0..points.len()).for_each(|j| differences[j] = value(j));
        for order in 1..points.len() {
            for j in (order..points.len()).rev() {
                differences[j] = (differences[j] - differences[j - 1]) / (points[j] - points[j - order]);
            }
        }
        Self { points, differences }
    }

    pub fn slope(&self, x: f64) -> f64 {
        self.sample(x).slope
    }

    fn sample(&self, x: f64) -> Sample {
        let mut value = 0.0;
        let mut slope = 0.0;
        for (point, difference) in self.points.iter().zip(&self.differences).rev() {
            slope = slope * (x - point) + value;
            value = value * (x - point) + difference;
        }
        Sample { x, value, slope }
    }

    /// Newton's method, kept between two ends by bisection. `falls` says that it is above the level at the left one.
    fn root(&self, level: f64, mut left: f64, mut right: f64, falls: bool) -> f64 {
        let mut x = 0.5 * (left + right);
        for _ in 0..MOST_ROOT_STEPS {
            let Sample { value, slope, .. } = self.sample(x);
            let excess = value - level;
            if (excess > 0.0) == falls {
                left = x
            } else {
                right = x
            }
            let step = excess / slope;
            if step.abs() < ROOT_ACCURACY || right - left < ROOT_ACCURACY {
                break;
            }
            x = if left < x - step && x - step < right { x - step } else { 0.5 * (left + right) };
        }
        x
    }

    /// The same as [`Self::crossings`] for a table's levels, or for the `most` prominent of those that it meets.
    pub fn row_crossings(&self, rows: &Levels, most: usize, roots: &mut Vec<f64>) {
        let intervals = 2 * self.points.len();
        let samples = (0..=intervals).map(|i| Enclosure::point(self.sample(i as f64 / intervals as f64).value));
        self.crossings(&rows.within(samples.fold(Enclosure::EMPTY, Enclosure::hull), most), roots);
    }

    /// Adds the places inside the axis at which it crosses one of the levels. It is sampled twice for each Gauss point, and
    /// where it turns. A tip that passed a level unseen would make integrals jump once it is seen, and Newton's method fail.
    pub fn crossings(&self, levels: &[f64], roots: &mut Vec<f64>) {
        let intervals = 2 * self.points.len();
        let sample = |i: usize| self.sample((i as f64 / intervals as f64).clamp(ON_FACE, 1.0 - ON_FACE));
        let mut add_between = |left: Sample, right: Sample| {
            for &level in levels.iter().filter(|&&level| (left.value > level) != (right.value > level)) {
                roots.push(self.root(level, left.x, right.x, left.value > level));
            }
        };
        let mut before = sample(0);
        for after in (1..=intervals).map(sample) {
            if let Some(turn) = self.turn_near(levels, before, after) {
                add_between(before, turn);
                before = turn;
            }
            add_between(before, after);
            before = after;
        }
    }

    /// The turning point between two samples, if there is one that may reach a level.
    fn turn_near(&self, levels: &[f64], mut left: Sample, mut right: Sample) -> Option<Sample> {
        let reach = (left.slope.abs() + right.slope.abs()) * (right.x - left.x);
        if left.slope * right.slope >= 0.0 || levels.iter().all(|level| (level - left.value).abs() > reach) {
            return None;
        }
        for _ in 0..TURN_HALVINGS {
            let middle = self.sample(0.5 * (left.x + right.x));
            if middle.slope * left.slope > 0.0 { left = middle } else { right = middle }
        }
        Some(left)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tip_between_two_samples_has_two_crossings() {
        let line = Line::new(4, 0);
        for half_width in [1e-2, 1e-5] {
            let tip = Polynomial::through(&line, |j| half_width * half_width - (line.points[j] - 0.3).powi(2));
            let mut roots = Vec::new();
            tip.crossings(&[0.0], &mut roots);
            assert_eq!(roots.len(), 2);
            assert!((roots[0] - 0.3 + half_width).abs() < 1e-10 && (roots[1] - 0.3 - half_width).abs() < 1e-10);
        }
    }
}
