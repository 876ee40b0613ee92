//! One-dimensional tables, applied along an axis of a cell's grid.
//!
//! Nodes and points lie symmetrically, so a table treats the even and the odd part of a line apart, for half the products.

use std::sync::OnceLock;

use nalgebra::DMatrix;
use pulp::Simd;

use super::DEGREES;
use crate::fem::element::{Arithmetic, Lagrange, Quad, Table, gauss};

/// Half of the longest line, that of cG(5).
const HALF: usize = 3;

/// Whether a table keeps a line's symmetry, as values do, or reverses it, as slopes do.
#[derive(Clone, Copy, PartialEq)]
enum Parity {
    Keeps,
    Reverses,
}

/// The first rows of a square table, for the sums and for the differences of mirrored entries.
#[derive(Clone, Copy, Default)]
pub struct Folded {
    even: [[f64; HALF]; HALF],
    odd: [[f64; HALF]; HALF],
}

impl Folded {
    fn new(table: &Table) -> Self {
        let n = table.rows();
        let mut folded = Self::default();
        for row in 0..n.div_ceil(2) {
            for column in 0..n.div_ceil(2) {
                let own = table.at(row, column);
                let mirrored = table.at(row, n - 1 - column);
                folded.even[row][column] = 0.5 * (own + mirrored);
                folded.odd[row][column] = 0.5 * (own - mirrored);
            }
        }
        folded
    }

    #[inline(always)]
    fn on_line<S: Simd, const N: usize>(&self, with: Arithmetic<S>, parity: Parity, line: [Quad; N]) -> [Quad; N] {
        let mut sums = [line[N / 2]; HALF];
        let mut differences = [Quad::ZERO; HALF];
        for i in 0..N / 2 {
            sums[i] = with.add(line[i], line[N - 1 - i]);
            differences[i] = with.sub(line[i], line[N - 1 - i]);
        }
        let mut result = line;
        for row in 0..N.div_ceil(2) {
            let even = dot(with, &self.even[row][..N.div_ceil(2)], &sums);
            let odd = dot(with, &self.odd[row][..N / 2], &differences);
            let mirror = N - 1 - row;
            (result[row], result[mirror]) = match parity {
                Parity::Keeps if row == mirror => (even, even),
                Parity::Reverses if row == mirror => (odd, odd),
                Parity::Keeps => (with.add(even, odd), with.sub(even, odd)),
                Parity::Reverses => (with.add(even, odd), with.sub(odd, even)),
            };
        }
        result
    }

    /// Applies a table of values to grids with `N` entries along each axis.
    #[inline(always)]
    pub fn transform<S: Simd, const N: usize>(&self, with: Arithmetic<S>, axis: usize, grids: &mut [Quad]) {
        match axis {
            0 => self.transform_by::<S, N>(with, 1, grids),
            1 => self.transform_by::<S, N>(with, N, grids),
            _ => self.transform_by::<S, N>(with, N * N, grids),
        }
    }

    #[inline(always)]
    fn transform_by<S: Simd, const N: usize>(self, with: Arithmetic<S>, stride: usize, grids: &mut [Quad]) {
        for lines in grids.chunks_exact_mut(N * stride) {
            for first in 0..stride {
                let result = self.on_line::<S, N>(with, Parity::Keeps, line_at(lines, first, stride));
                for i in 0..N {
                    lines[first + i * stride] = result[i];
                }
            }
        }
    }

    /// Applies a table of slopes, and sets the output or adds to it.
    #[inline(always)]
    pub fn differentiate<S: Simd, const N: usize, const ADDS: bool>(
        &self,
        with: Arithmetic<S>,
        axis: usize,
        input: &[Quad],
        output: &mut [Quad],
    ) {
        match axis {
            0 => self.differentiate_by::<S, N, ADDS>(with, 1, input, output),
            1 => self.differentiate_by::<S, N, ADDS>(with, N, input, output),
            _ => self.differentiate_by::<S, N, ADDS>(with, N * N, input, output),
        }
    }

    #[inline(always)]
    fn differentiate_by<S: Simd, const N: usize, const ADDS: bool>(
        self,
        with: Arithmetic<S>,
        stride: usize,
        input: &[Quad],
        output: &mut [Quad],
    ) {
        let length = N * stride;
        for block in 0..output.len() / length {
            let input = &input[block * length..][..length];
            let output = &mut output[block * length..][..length];
            for first in 0..stride {
                let result = self.on_line::<S, N>(with, Parity::Reverses, line_at(input, first, stride));
                for i in 0..N {
                    let target = &mut output[first + i * stride];
                    *target = if ADDS { with.add(*target, result[i]) } else { result[i] };
                }
            }
        }
    }
}

#[inline(always)]
fn line_at<const N: usize>(lines: &[Quad], first: usize, stride: usize) -> [Quad; N] {
    let mut line = [Quad::ZERO; N];
    for i in 0..N {
        line[i] = lines[first + i * stride];
    }
    line
}

#[inline(always)]
fn dot<S: Simd>(with: Arithmetic<S>, row: &[f64], values: &[Quad; HALF]) -> Quad {
    let mut sum = with.mul(Quad::splat(row[0]), values[0]);
    for i in 1..row.len() {
        sum = with.mul_add(Quad::splat(row[i]), values[i], sum);
    }
    sum
}

/// A basis with as many Gauss points as nodes.
pub struct Tables {
    /// The nodes, or the points, along an axis.
    pub length: usize,
    /// From the nodes to the points, and its transpose with the rule's weights.
    pub to_points: Folded,
    pub from_points: Folded,
    /// From the values at the points to the slopes there, and its adjoint under the rule.
    pub slope: Folded,
    pub slope_back: Folded,
    /// Like `from_points`, for the square of each basis function, and for that of its slope.
    pub value_squares: Folded,
    pub slope_squares: Folded,
    /// By how much a line's mass matrix, and its stiffness matrix, can exceed its own diagonal.
    pub mass_excess: f64,
    pub stiffness_excess: f64,
}

impl Tables {
    pub fn of(degree: usize) -> &'static Self {
        static ALL: [OnceLock<Tables>; DEGREES] = [const { OnceLock::new() }; DEGREES];
        ALL[degree].get_or_init(|| Self::new(Lagrange::in_space(degree)))
    }

    fn new(basis: &Lagrange) -> Self {
        let rule = gauss(basis.len());
        let n = basis.len();
        let values = basis.values(&rule.points);
        let slopes = basis.slopes(&rule.points);
        let slope = Lagrange::on_gauss_points(n).slopes(&rule.points);
        let weighted = |entry: &dyn Fn(usize, usize) -> f64| {
            Folded::new(&Table::from_fn(n, n, |i, q| rule.weights[q] * entry(q, i)))
        };
        let excess = |table: &Table| {
            let entry = |i, j| (0..n).map(|q| rule.weights[q] * table.at(q, i) * table.at(q, j)).sum::<f64>();
            let scaled = DMatrix::from_fn(n, n, |i, j| entry(i, j) / (entry(i, i) * entry(j, j)).sqrt());
            scaled.symmetric_eigenvalues().max()
        };
        Self {
            length: n,
            to_points: Folded::new(&values),
            from_points: weighted(&|q, i| values.at(q, i)),
            slope: Folded::new(&slope),
            slope_back: weighted(&|q, p| slope.at(q, p) / rule.weights[p]),
            value_squares: weighted(&|q, i| values.at(q, i).powi(2)),
            slope_squares: weighted(&|q, i| slopes.at(q, i).powi(2)),
            mass_excess: excess(&values),
            stiffness_excess: excess(&slopes),
        }
    }
}
