//! The antiderivative of an expression in one variable, where it can be had to rounding.

use nalgebra::{DMatrix, DVector};

use super::features::Nature;
use super::operation::Operation;
use super::tree::{Expr, Variable};

/// The highest degree of a piece, the most pieces, and the error of a piece relative to its values.
const DEGREE: usize = 9;
const MOST_PIECES: usize = 200;
const ACCURACY: f64 = 1e-10;

/// A smooth step is cut at these values of its argument. Beyond the last it has to be a polynomial.
const STEP_LEVELS: [f64; 7] = [-32.0, -8.0, -2.0, 0.0, 2.0, 8.0, 32.0];

/// `sum_k coefficients[k] ((u - center) / radius)^k`, from `start` up to the next piece's.
struct Piece {
    start: f64,
    center: f64,
    radius: f64,
    coefficients: Vec<f64>,
}

impl Piece {
    /// The polynomial of the lowest degree that follows a function from `low` to `high`, and at the `far` points.
    fn fit(function: &impl Fn(f64) -> f64, low: f64, high: f64, far: &[f64]) -> Option<Self> {
        let (center, radius) = (0.5 * (low + high), 0.5 * (high - low));
        let chebyshev =
            |count: usize| (0..count).map(move |i| (std::f64::consts::PI * (i as f64 + 0.5) / count as f64).cos());
        let checks: Vec<f64> = chebyshev(2 * DEGREE + 5).chain(far.iter().map(|u| (u - center) / radius)).collect();
        let size = chebyshev(DEGREE).map(|x| function(center + radius * x).abs()).fold(0.0, f64::max);
        (1..=DEGREE + 1).find_map(|count| {
            let nodes: Vec<f64> = chebyshev(count).collect();
            let values = DVector::from_fn(count, |i, _| function(center + radius * nodes[i]));
            let coefficients = DMatrix::from_fn(count, count, |i, k| nodes[i].powi(k as i32)).lu().solve(&values)?;
            let follows = |&x: &f64| {
                let (value, wanted) =
                    (coefficients.iter().rev().fold(0.0, |sum, c| sum * x + c), function(center + radius * x));
                wanted.is_finite() && (value - wanted).abs() <= ACCURACY * size.max(wanted.abs())
            };
            checks.iter().all(follows).then(|| Self {
                start: low,
                center,
                radius,
                coefficients: coefficients.data.into(),
            })
        })
    }

    /// The integral from the center.
    fn integral(&self, u: &Expr) -> Expr {
        let x = (u - Expr::constant(self.center)) / Expr::constant(self.radius);
        let terms = self.coefficients.iter().enumerate().rev();
        terms.fold(Expr::constant(0.0), |sum, (k, c)| (sum + Expr::constant(self.radius * c / (k + 1) as f64)) * &x)
    }
}

impl Expr {
    /// For a polynomial in `by`, whatever its coefficients depend on; and for a function of `by`
    /// alone that is a polynomial but for kinks, jumps, steps and bells at known places.
    pub fn antiderivative(&self, by: Variable) -> Option<Self> {
        let u = Self::variable(by);
        if let Some(degree) = self.polynomial_degree(|variable| u32::from(variable == by)).filter(|&degree| degree < 20)
        {
            // Taylor's series about 0.
            let (mut sum, mut derivative, mut power) = (Self::constant(0.0), self.clone(), u.clone());
            for k in 1..=degree + 1 {
                sum = sum + derivative.substitute(&|variable| (variable == by).then(|| Self::constant(0.0))) * &power;
                (derivative, power) = (derivative.derivative(by), power * &u / Self::constant(f64::from(k + 1)));
            }
            return Some(sum);
        }
        if self.variables() != [by] {
            return None;
        }
        let mut pieces = self.pieces(&self.breaks(by)?)?.into_iter();
        let mut latest = pieces.next()?.integral(&u);
        let mut whole = latest.clone();
        for piece in pieces {
            let (own, start) = (piece.integral(&u), piece.start);
            latest = &own + Self::constant(latest.value(&|_| start) - own.value(&|_| start));
            let is_before = Self::apply(Operation::Less, &[u.clone(), Self::constant(start)]);
            whole = Self::apply(Operation::If, &[is_before, whole, latest.clone()]);
        }
        Some(whole)
    }

    /// Where its features lie, ascending; nothing unless all have arguments that are affine in `by`.
    fn breaks(&self, by: Variable) -> Option<Vec<f64>> {
        let mut breaks = Vec::new();
        for feature in self.features() {
            let levels: &[f64] = match feature.nature {
                Nature::Jump | Nature::Kink => &[0.0],
                Nature::Step => &STEP_LEVELS,
                _ => return None,
            };
            let (offset, slope) = (feature.argument.value(&|_| 0.0), feature.argument.derivative(by).as_constant()?);
            breaks.extend(levels.iter().map(|level| (level - offset) / slope));
        }
        breaks.retain(|place| place.is_finite());
        breaks.sort_unstable_by(f64::total_cmp);
        breaks.dedup_by(|a, b| *a - *b <= 1e-13 * a.abs());
        Some(breaks)
    }

    /// Ascending. The first and the last reach to infinity.
    fn pieces(&self, breaks: &[f64]) -> Option<Vec<Piece>> {
        let function = |u: f64| self.value(&|_| u);
        let (first, last) = (*breaks.first()?, *breaks.last()?);
        let reach = if last > first { last - first } else { first.abs().max(1.0) };
        let beyond = |end: f64, way: f64| [3.0, 30.0, 300.0].map(|reaches| end + way * reaches * reach);
        let mut pieces = vec![Piece::fit(&function, first - reach, first, &beyond(first, -1.0))?];
        let mut open: Vec<(f64, f64)> = breaks.windows(2).rev().map(|ends| (ends[0], ends[1])).collect();
        while let Some((low, high)) = open.pop() {
            match Piece::fit(&function, low, high, &[]) {
                Some(piece) => pieces.push(piece),
                None => open.extend([(0.5 * (low + high), high), (low, 0.5 * (low + high))]),
            }
            if pieces.len() + open.len() > MOST_PIECES {
                return None;
            }
        }
        pieces.push(Piece::fit(&function, last, last + reach, &beyond(last, 1.0))?);
        Some(pieces)
    }
}
