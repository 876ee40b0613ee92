//! From the nodal values of four simplices to their moments, by dense tables.
//!
//! A function's values and slopes are its samples. Where coefficients vary, they are taken at Gauss points. Where they
//! do not, they are the coefficients in orthonormal polynomials, of which a slope has few: a fifth of the work. Without transport
//! the values meet only values, and can stay nodal.

use std::ops::Range;

use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};

use super::ahead::Ahead;
use super::coefficients::{OnQuad, Variation};
use super::recipe::{Recipe, Summand};
use crate::fem::element::{Arithmetic, CellBasis, CellRule, Quad, SimplexBasis, Table};
use crate::mesh::ReferenceCell;

/// The sums of so many rows hide the latency of a multiply-add, and still fit the registers. A tetrahedron's nodes come
/// in multiples of it, or nearly.
const ROWS_AT_ONCE: usize = 10;

/// A matrix as `[group of rows][column][row]`, with rows of zeros to fill the last group.
pub struct Packed {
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

/// One way to sample a simplex's basis.
pub struct Sampling {
    pub nodes: usize,
    dimension: usize,
    /// The samples of the values, and of each slope.
    of_values: usize,
    of_slope: usize,
    /// The first samples that are just the nodal values: those of the values, or none.
    copied: usize,
    /// From the nodes to the other samples, those of the values first; and the adjoint of it all under the integral.
    forward: Packed,
    backward: Packed,
    /// The same two, as `[sample][node]`.
    samples: Table,
    weighted: Table,
    /// By how much the mass matrix can exceed its own diagonal.
    pub mass_excess: f64,
}

impl Sampling {
    pub fn new(dimension: usize, degree: usize, variation: Variation) -> Self {
        if variation == Variation::Varying {
            return Self::at_gauss_points(dimension, degree);
        }
        let mut parts = Self::orthonormal(dimension, degree);
        let mut weighted = parts.clone();
        if variation == Variation::UniformWithTransport {
            return Self::from_parts(&parts, &weighted, 0);
        }
        let nodes = parts[0].ncols();
        weighted[0] = parts[0].tr_mul(&parts[0]);
        parts[0] = DMatrix::identity(nodes, nodes);
        Self::from_parts(&parts, &weighted, nodes)
    }

    /// The samples of the values and of each slope. With a mass matrix `L L^T`, the coefficients in orthonormal polynomials
    /// are `L^T x`. A rotation then makes the first of them those of one degree less, which the slopes have.
    fn orthonormal(dimension: usize, degree: usize) -> Vec<DMatrix<f64>> {
        let basis = SimplexBasis::nodal(dimension, degree);
        let root = basis.mass().cholesky().expect("a mass matrix is definite").l().transpose();
        let lower = &root * SimplexBasis::nodal(dimension, degree - 1).at(&basis.nodes, None).to_matrix();
        let mut values = root;
        lower.clone().qr().q_tr_mul(&mut values);
        let slope = |axis: usize| values.rows(0, lower.ncols()) * basis.at(&basis.nodes, Some(axis)).to_matrix();
        std::iter::once(values.clone()).chain((0..dimension).map(slope)).collect()
    }

    /// With one point a direction more than the degree.
    fn at_gauss_points(dimension: usize, degree: usize) -> Self {
        let reference = ReferenceCell::simplex(dimension);
        let rule = CellRule::gauss(reference, degree + 1, None);
        let derivatives = std::iter::once(None).chain((0..dimension).map(Some));
        let maps = derivatives.map(|derivative| CellBasis::nodal(reference, degree).at(&rule.points, derivative));
        let (parts, weighted): (Vec<_>, Vec<_>) =
            maps.map(|map| (map.factors[0].to_matrix(), rule.moments(&map).factors[0].to_matrix().transpose())).unzip();
        Self::from_parts(&parts, &weighted, 0)
    }

    fn from_parts(parts: &[DMatrix<f64>], weighted: &[DMatrix<f64>], copied: usize) -> Self {
        let stacked =
            |parts: &[DMatrix<f64>]| DMatrix::from_rows(&Vec::from_iter(parts.iter().flat_map(DMatrix::row_iter)));
        let mass = parts[0].transpose() * &weighted[0];
        let scaled =
            DMatrix::from_fn(mass.nrows(), mass.nrows(), |i, j| mass[(i, j)] / (mass[(i, i)] * mass[(j, j)]).sqrt());
        Self {
            nodes: parts[0].ncols(),
            dimension: parts.len() - 1,
            of_values: parts[0].nrows(),
            of_slope: parts[1].nrows(),
            copied,
            forward: Packed::new(&stacked(parts).remove_rows(0, copied)),
            backward: Packed::new(&stacked(weighted).transpose()),
            samples: stacked(parts).into(),
            weighted: stacked(weighted).into(),
            mass_excess: scaled.symmetric_eigenvalues().max(),
        }
    }

    /// The samples of a coefficient that varies.
    pub fn points(&self) -> usize {
        self.of_values
    }

    /// Those of the values, or of one slope, among all samples.
    #[inline(always)]
    fn range(&self, derivative: Option<usize>) -> Range<usize> {
        let first = |axis: usize| self.of_values + axis * self.of_slope;
        derivative.map_or(0..self.of_values, |axis| first(axis)..first(axis + 1))
    }

    /// How many samples of one component a product takes.
    pub fn samples_for(&self, recipe: &Recipe) -> usize {
        let has_slopes = recipe.reads_slopes || recipe.sums.iter().any(|sum| sum.test.derivative.is_some());
        self.of_values + if has_slopes { self.dimension * self.of_slope } else { 0 }
    }

    /// `[sample][node]`: what a coefficient's samples add to the diagonal, where it couples two slopes or two values.
    pub fn diagonal_shares(&self, test: Option<usize>, trial: Option<usize>) -> Table {
        let [tests, trials] = [test, trial].map(|derivative| self.range(derivative));
        Table::from_fn(tests.len(), self.nodes, |sample, node| {
            self.weighted.at(tests.start + sample, node) * self.samples.at(trials.start + sample, node)
        })
    }
}

/// One product. The nodal values and the moments are `[mode][field][node]`.
pub struct DenseProduct<'a> {
    pub sampling: &'a Sampling,
    pub recipe: &'a Recipe,
    pub coefficients: &'a OnQuad,
    pub nodal: &'a [Quad],
    /// `[mode][field][sample]` of the function, and `[field][sample]` of what multiplies the test functions of one mode.
    pub samples: &'a mut [Quad],
    pub fluxes: &'a mut [Quad],
    pub moments: &'a mut [Quad],
    pub ahead: Ahead<'a>,
}

impl WithSimd for DenseProduct<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { sampling, recipe, coefficients, nodal, samples, fluxes, moments, mut ahead } = self;
        let with = Arithmetic(simd);
        let length = fluxes.len() / recipe.fields;
        for (nodal, samples) in nodal.chunks_exact(sampling.nodes).zip(samples.chunks_exact_mut(length)) {
            let (copies, others) = samples.split_at_mut(sampling.copied);
            copies.copy_from_slice(&nodal[..sampling.copied]);
            sampling.forward.multiply(with, nodal, others);
        }
        let sums_of_modes = recipe.sums.chunks_exact(recipe.sums.len() / recipe.modes);
        let moments_of_modes = moments.chunks_exact_mut(recipe.fields * sampling.nodes);
        for (mode, (sums, moments)) in sums_of_modes.zip(moments_of_modes).enumerate() {
            ahead.fetch(recipe.modes - mode);
            fluxes.fill(Quad::ZERO);
            let input_of = |summand: &Summand| {
                let (input_mode, component) = recipe.input_of(summand, mode);
                &samples[(input_mode * recipe.fields + component.field) * length..]
                    [sampling.range(component.derivative)]
            };
            for sum in sums {
                let flux = &mut fluxes[sum.test.field * length..][sampling.range(sum.test.derivative)];
                for summand in recipe.summands_in(&sum.uniform) {
                    let factor = with.mul(Quad::splat(summand.factor), coefficients.uniform[summand.slot as usize]);
                    for (flux, &input) in flux.iter_mut().zip(input_of(summand)) {
                        *flux = with.mul_add(factor, input, *flux);
                    }
                }
                for summand in recipe.summands_in(&sum.varying) {
                    let varying = &coefficients.varying[summand.slot as usize * sampling.points()..];
                    for ((flux, &input), &coefficient) in flux.iter_mut().zip(input_of(summand)).zip(varying) {
                        *flux = with.mul_add(
                            with.mul(Quad::splat(summand.factor), Quad::widened(coefficient)),
                            input,
                            *flux,
                        );
                    }
                }
            }
            for (fluxes, moments) in fluxes.chunks_exact(length).zip(moments.chunks_exact_mut(sampling.nodes)) {
                sampling.backward.multiply(with, fluxes, moments);
            }
        }
    }
}
