//! Between the nodal values of four simplices and their **samples**, the numbers that coefficients multiply.
//!
//! Where coefficients vary, the samples are values and slopes at Gauss points. Where they do not, any numbers that determine a
//! polynomial will do, and there are far fewer of those.

use std::sync::OnceLock;

use nalgebra::DMatrix;
use pulp::Simd;

use super::DEGREES;
use super::coefficients::{Entry, Slot, Variation};
use super::half_turns::HalfTurns;
use crate::fem::element::{Arithmetic, CellBasis, CellRule, Quad, SimplexBasis, Table};
use crate::mesh::ReferenceCell;

/// The sums of so many rows hide the latency of a multiply-add, and still fit the registers. A tetrahedron's nodes come
/// in multiples of it, or nearly.
const ROWS_AT_ONCE: usize = 10;

/// A matrix as `[group of rows][column][row]`, with rows of zeros to fill the last group.
struct Packed {
    columns: usize,
    groups: Vec<[f64; ROWS_AT_ONCE]>,
}

impl Packed {
    fn new(matrix: &DMatrix<f64>) -> Self {
        let of_group = |first: usize| {
            (0..matrix.ncols())
                .map(move |column| std::array::from_fn(|row| matrix.get((first + row, column)).copied().unwrap_or(0.0)))
        };
        Self { columns: matrix.ncols(), groups: (0..matrix.nrows()).step_by(ROWS_AT_ONCE).flat_map(of_group).collect() }
    }

    /// With the matrix's first rows and columns, as many as the arrays have entries.
    #[inline(always)]
    fn multiply<S: Simd>(&self, with: Arithmetic<S>, input: &[Quad], output: &mut [Quad]) {
        for (group, output) in self.groups.chunks_exact(self.columns).zip(output.chunks_mut(ROWS_AT_ONCE)) {
            let mut sums = [Quad::ZERO; ROWS_AT_ONCE];
            for (column, &x) in group.iter().zip(input) {
                for row in 0..ROWS_AT_ONCE {
                    sums[row] = with.mul_add(Quad::splat(column[row]), x, sums[row]);
                }
            }
            match <&mut [Quad; ROWS_AT_ONCE]>::try_from(&mut *output) {
                Ok(whole) => *whole = sums,
                Err(_) => output.copy_from_slice(&sums[..output.len()]),
            }
        }
    }
}

/// The way from the nodes to the samples of the values or of one slope, and its adjoint under the integral. Both are `[sample][node]`.
struct Map {
    samples: DMatrix<f64>,
    weighted: DMatrix<f64>,
}

/// See [`Sampling::diagonal_shares`]. A uniform coefficient has one sample.
struct Shares {
    of_uniform: Table,
    of_varying: Table,
}

impl Shares {
    fn new(test: &Map, trial: &Map) -> Self {
        let shares = test.weighted.component_mul(&trial.samples);
        let of_uniform = Table::from_fn(1, shares.ncols(), |_, node| shares.column(node).sum());
        Self { of_uniform, of_varying: shares.into() }
    }
}

enum Tables {
    /// Without a table for the values, their samples are the nodal ones.
    Dense {
        to_values: Option<Packed>,
        to_slopes: Packed,
        to_moments: Packed,
    },
    Symmetric(HalfTurns),
}

/// One way to sample a simplex's basis.
pub struct Sampling {
    pub nodes: usize,
    /// The samples of the values, and of each slope.
    pub of_values: usize,
    pub of_slope: usize,
    tables: Tables,
    value_shares: Shares,
    /// `[test axis][trial axis]`
    slope_shares: Vec<Vec<Shares>>,
    /// By how much the mass matrix can exceed its own diagonal.
    pub mass_excess: f64,
}

impl Sampling {
    pub fn of(dimension: usize, degree: usize, variation: Variation) -> &'static Self {
        static ALL: [[[OnceLock<Sampling>; 3]; DEGREES]; 4] =
            [const { [const { [const { OnceLock::new() }; 3] }; DEGREES] }; 4];
        ALL[dimension][degree][variation as usize].get_or_init(|| Self::new(dimension, degree, variation))
    }

    fn new(dimension: usize, degree: usize, variation: Variation) -> Self {
        let dense = Self::dense(dimension, degree, variation);
        if dimension < 3 || variation != Variation::Uniform {
            return dense;
        }
        let turns = HalfTurns::new(degree);
        Self {
            of_values: turns.value_samples(),
            of_slope: turns.slope_samples(),
            tables: Tables::Symmetric(turns),
            ..dense
        }
    }

    fn dense(dimension: usize, degree: usize, variation: Variation) -> Self {
        let maps = match variation {
            Variation::Uniform => at_nodes(dimension, degree, degree - 1),
            // Values meet slopes there, so both need the same samples.
            Variation::UniformWithTransport => at_nodes(dimension, degree, degree),
            Variation::Varying => at_gauss_points(dimension, degree),
        };
        let mass = maps[0].samples.tr_mul(&maps[0].weighted);
        let scaled =
            DMatrix::from_fn(mass.nrows(), mass.nrows(), |i, j| mass[(i, j)] / (mass[(i, i)] * mass[(j, j)]).sqrt());
        let slopes = &maps[1..];
        Self {
            nodes: mass.nrows(),
            of_values: maps[0].samples.nrows(),
            of_slope: maps[1].samples.nrows(),
            tables: Tables::Dense {
                to_values: (variation == Variation::Varying).then(|| Packed::new(&maps[0].samples)),
                to_slopes: Packed::new(&stacked(slopes.iter().map(|map| &map.samples))),
                to_moments: Packed::new(&stacked(maps.iter().map(|map| &map.weighted)).transpose()),
            },
            value_shares: Shares::new(&maps[0], &maps[0]),
            slope_shares: slopes
                .iter()
                .map(|test| slopes.iter().map(|trial| Shares::new(test, trial)).collect())
                .collect(),
            mass_excess: scaled.symmetric_eigenvalues().max(),
        }
    }

    /// `[sample][node]`: what the samples of an entry's coefficient add to the diagonal. It couples two values or two slopes.
    pub fn diagonal_shares(&self, entry: &Entry) -> &Table {
        let axes = entry.test.derivative.zip(entry.trial.derivative);
        let shares = axes.map_or(&self.value_shares, |(test, trial)| &self.slope_shares[test][trial]);
        match entry.slot {
            Slot::Uniform(_) => &shares.of_uniform,
            Slot::Varying(_) => &shares.of_varying,
        }
    }

    #[inline(always)]
    pub fn to_values<S: Simd>(&self, with: Arithmetic<S>, nodal: &[Quad], values: &mut [Quad]) {
        match &self.tables {
            Tables::Dense { to_values: Some(table), .. } => table.multiply(with, nodal, values),
            Tables::Dense { to_values: None, .. } => values.copy_from_slice(nodal),
            Tables::Symmetric(turns) => turns.to_values(with, nodal, values),
        }
    }

    /// Of one function, from whichever is the shorter way. The slopes are `[axis][sample]`.
    #[inline(always)]
    pub fn to_slopes<S: Simd>(&self, with: Arithmetic<S>, nodal: &[Quad], values: &[Quad], slopes: &mut [Quad]) {
        match &self.tables {
            Tables::Dense { to_slopes, .. } => to_slopes.multiply(with, nodal, slopes),
            Tables::Symmetric(turns) => turns.to_slopes(with, values, slopes),
        }
    }

    /// From what multiplies the test functions' values, followed by any of the same for their slopes. It may overwrite those.
    #[inline(always)]
    pub fn to_moments<S: Simd>(&self, with: Arithmetic<S>, fluxes: &mut [Quad], moments: &mut [Quad]) {
        match &self.tables {
            Tables::Dense { to_moments, .. } => to_moments.multiply(with, fluxes, moments),
            Tables::Symmetric(turns) => turns.to_moments(with, fluxes, moments),
        }
    }
}

/// For the values, and for each slope as a polynomial of `slope_degree`.
fn at_nodes(dimension: usize, degree: usize, slope_degree: usize) -> Vec<Map> {
    let basis = SimplexBasis::nodal(dimension, degree);
    let map = |derivative: Option<usize>| {
        let sampled = if derivative.is_some() { SimplexBasis::nodal(dimension, slope_degree) } else { basis };
        let samples = basis.at(&sampled.nodes, derivative).to_matrix();
        Map { weighted: sampled.mass() * &samples, samples }
    };
    derivatives(dimension).map(map).collect()
}

/// With one point a direction more than the degree.
fn at_gauss_points(dimension: usize, degree: usize) -> Vec<Map> {
    let reference = ReferenceCell::simplex(dimension);
    let rule = CellRule::gauss(reference, degree + 1, None);
    let map = |derivative: Option<usize>| {
        let samples = CellBasis::nodal(reference, degree).at(&rule.points, derivative);
        Map {
            weighted: rule.moments(&samples).factors[0].to_matrix().transpose(),
            samples: samples.factors[0].to_matrix(),
        }
    };
    derivatives(dimension).map(map).collect()
}

fn derivatives(dimension: usize) -> impl Iterator<Item = Option<usize>> {
    std::iter::once(None).chain((0..dimension).map(Some))
}

fn stacked<'a>(parts: impl Iterator<Item = &'a DMatrix<f64>>) -> DMatrix<f64> {
    DMatrix::from_rows(&Vec::from_iter(parts.flat_map(DMatrix::row_iter)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::samples::Random;

    /// With a coefficient for the values, and one for each pair of slopes.
    fn product(sampling: &Sampling, nodal: &[Quad], coefficients: [f64; 10]) -> Vec<Quad> {
        let with = Arithmetic(pulp::Scalar::new());
        let mut values = vec![Quad::ZERO; sampling.of_values];
        let mut slopes = vec![Quad::ZERO; 3 * sampling.of_slope];
        sampling.to_values(with, nodal, &mut values);
        sampling.to_slopes(with, nodal, &values, &mut slopes);
        let mut fluxes = Vec::from_iter(values.iter().map(|&value| with.mul(Quad::splat(coefficients[9]), value)));
        for (test, sample) in (0..3).flat_map(|test| (0..sampling.of_slope).map(move |sample| (test, sample))) {
            fluxes.push((0..3).fold(Quad::ZERO, |sum, trial| {
                with.mul_add(
                    Quad::splat(coefficients[3 * test + trial]),
                    slopes[trial * sampling.of_slope + sample],
                    sum,
                )
            }));
        }
        let mut moments = vec![Quad::ZERO; nodal.len()];
        sampling.to_moments(with, &mut fluxes, &mut moments);
        moments
    }

    #[test]
    fn a_tetrahedrons_symmetric_tables_give_the_product_at_gauss_points() {
        let mut random = Random::new(1);
        for degree in 1..DEGREES {
            let plain = Sampling::of(3, degree, Variation::Varying);
            let nodal = Vec::from_iter((0..plain.nodes).map(|_| Quad(std::array::from_fn(|_| random.fraction()))));
            let coefficients = std::array::from_fn(|_| random.fraction());
            let fast = product(Sampling::of(3, degree, Variation::Uniform), &nodal, coefficients);
            for (fast, plain) in fast.iter().zip(product(plain, &nodal, coefficients)) {
                assert!((0..4).all(|lane| (fast.0[lane] - plain.0[lane]).abs() < 1e-12), "degree {degree}");
            }
        }
    }
}
