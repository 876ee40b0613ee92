//! From the nodal values of four cells, or of four faces, to their moments.
//!
//! With as many points as nodes on a cube, a function's values there determine it. So it is interpolated once,
//! and each derivative takes one more pass along one axis.

use std::rc::Rc;

use pulp::{Arch, Simd, WithSimd};

use super::ahead::Ahead;
use super::coefficients::OnQuad;
use super::dense::{DenseProduct, Sampling};
use super::folded::{Folded, Tables};
use super::recipe::{Recipe, Summand};
use crate::fem::element::{Arithmetic, Quad};

/// The instruction set, and the arrays between nodal values and moments.
#[derive(Default)]
pub struct Workspace {
    arch: Arch,
    /// `[input][point]`; see [`Summand::input`].
    inputs: Vec<Quad>,
    /// A simplex's samples of the function.
    samples: Vec<Quad>,
    /// What multiplies one slope of a test function, or on a simplex all of its samples.
    flux: Vec<Quad>,
    moments: Vec<Quad>,
    spare: Vec<f64>,
}

/// What leads from a block's nodes to its coefficients.
#[derive(Clone)]
pub enum Element {
    Cube(Rc<Tables>),
    Simplex(Rc<Sampling>),
}

/// The operator on four cells, or with one axis less on four faces.
#[derive(Clone, Copy)]
pub struct Kernel<'a> {
    pub element: &'a Element,
    pub axes: usize,
    pub recipe: &'a Recipe,
    pub coefficients: &'a OnQuad,
}

impl Kernel<'_> {
    fn nodes(&self) -> usize {
        match self.element {
            Element::Cube(tables) => tables.length.pow(self.axes as u32),
            Element::Simplex(sampling) => sampling.nodes,
        }
    }

    fn values(&self) -> usize {
        self.recipe.modes * self.recipe.fields * self.nodes()
    }

    /// Where the nodal values go, `[mode][field][node]`; and a spare array.
    pub fn input(self, workspace: &mut Workspace) -> (&mut [Quad], &mut Vec<f64>) {
        let inputs = at_least(&mut workspace.inputs, self.values() + self.axes * self.recipe.fields * self.nodes());
        (&mut inputs[..self.values()], &mut workspace.spare)
    }

    /// From the [input](Self::input) to the moments, in the same layout; and the spare array.
    pub fn apply<'w>(self, workspace: &'w mut Workspace, ahead: Ahead) -> (&'w mut [Quad], &'w mut Vec<f64>) {
        let Workspace { arch, inputs, samples, flux, moments, spare } = workspace;
        let Self { recipe, coefficients, .. } = self;
        let moments = at_least(moments, self.values());
        match self.element {
            Element::Cube(tables) => {
                let flux = at_least(flux, self.nodes());
                arch.dispatch(Apply { kernel: self, tables, inputs, flux, moments, ahead });
            }
            Element::Simplex(sampling) => {
                let of_a_mode = recipe.fields * sampling.samples_for(recipe);
                let samples = at_least(samples, recipe.modes * of_a_mode);
                let fluxes = at_least(flux, of_a_mode);
                arch.dispatch(DenseProduct {
                    sampling,
                    recipe,
                    coefficients,
                    nodal: inputs,
                    samples,
                    fluxes,
                    moments,
                    ahead,
                });
            }
        }
        (moments, spare)
    }
}

fn at_least(buffer: &mut Vec<Quad>, length: usize) -> &mut [Quad] {
    if buffer.len() < length {
        buffer.resize(length, Quad::ZERO);
    }
    &mut buffer[..length]
}

struct Apply<'a> {
    kernel: Kernel<'a>,
    tables: &'a Tables,
    inputs: &'a mut [Quad],
    flux: &'a mut [Quad],
    moments: &'a mut [Quad],
    ahead: Ahead<'a>,
}

impl WithSimd for Apply<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.tables.length {
            2 => self.on_lines_of::<S, 2>(Arithmetic(simd)),
            3 => self.on_lines_of::<S, 3>(Arithmetic(simd)),
            4 => self.on_lines_of::<S, 4>(Arithmetic(simd)),
            5 => self.on_lines_of::<S, 5>(Arithmetic(simd)),
            _ => self.on_lines_of::<S, 6>(Arithmetic(simd)),
        }
    }
}

impl Apply<'_> {
    #[inline(always)]
    fn on_lines_of<S: Simd, const N: usize>(self, with: Arithmetic<S>) {
        let Self { kernel, tables, inputs, flux, moments, mut ahead } = self;
        let Kernel { axes, recipe, coefficients, .. } = kernel;
        let points = flux.len();
        let per_mode = recipe.fields * flux.len();
        let sums_a_mode = recipe.sums.len() / recipe.modes;
        for axis in 0..axes {
            tables.to_points.transform::<S, N>(with, axis, &mut inputs[..moments.len()]);
        }
        for mode in 0..recipe.modes {
            let (values, slopes) = inputs.split_at_mut(moments.len());
            for axis in 0..if recipe.reads_slopes { axes } else { 0 } {
                let slopes = &mut slopes[axis * per_mode..][..per_mode];
                tables.slope.differentiate::<S, N, false>(with, axis, &values[mode * per_mode..], slopes);
            }
            let moments = &mut moments[mode * per_mode..][..per_mode];
            for (index, sum) in recipe.sums.iter().enumerate().skip(mode * sums_a_mode).take(sums_a_mode) {
                ahead.fetch(recipe.sums.len() - index);
                let own = &mut moments[sum.test.field * points..][..points];
                let output = if sum.test.derivative.is_some() { &mut *flux } else { &mut *own };
                let mut adder = Adder { with, coefficients, inputs, output, has_begun: false };
                adder.add_all::<false>(recipe.summands_in(&sum.uniform));
                adder.add_all::<true>(recipe.summands_in(&sum.varying));
                if !adder.has_begun {
                    output.fill(Quad::ZERO);
                }
                if let Some(axis) = sum.test.derivative {
                    tables.slope_back.differentiate::<S, N, true>(with, axis, flux, own);
                }
            }
            for axis in 0..axes {
                tables.from_points.transform::<S, N>(with, axis, moments);
            }
        }
    }
}

/// Sets an array to a sum of products, in few passes over it.
struct Adder<'a, S> {
    with: Arithmetic<S>,
    coefficients: &'a OnQuad,
    inputs: &'a [Quad],
    output: &'a mut [Quad],
    has_begun: bool,
}

impl<S: Simd> Adder<'_, S> {
    #[inline(always)]
    fn add_all<const VARIES: bool>(&mut self, mut summands: &[Summand]) {
        loop {
            summands = match *summands {
                [] => return,
                [a] => return self.add::<VARIES, 1>([a]),
                [a, b] => return self.add::<VARIES, 2>([a, b]),
                [a, b, c, ref rest @ ..] => {
                    self.add::<VARIES, 3>([a, b, c]);
                    rest
                }
            };
        }
    }

    #[inline(always)]
    fn add<const VARIES: bool, const COUNT: usize>(&mut self, summands: [Summand; COUNT]) {
        let with = self.with;
        let points = self.output.len();
        let mut factors = [Quad::ZERO; COUNT];
        let mut inputs = [&[][..]; COUNT];
        let mut varying = [&[][..]; COUNT];
        for (i, Summand { factor, slot, input }) in summands.into_iter().enumerate() {
            factors[i] = Quad::splat(factor);
            inputs[i] = &self.inputs[input as usize * points..][..points];
            if VARIES {
                varying[i] = &self.coefficients.varying[slot as usize * points..][..points];
            } else {
                factors[i] = with.mul(factors[i], self.coefficients.uniform[slot as usize]);
            }
        }
        let has_begun = std::mem::replace(&mut self.has_begun, true);
        for point in 0..points {
            let mut sum = if has_begun { self.output[point] } else { Quad::ZERO };
            for i in 0..COUNT {
                let scale = if VARIES { with.mul(factors[i], Quad::widened(varying[i][point])) } else { factors[i] };
                sum = with.mul_add(scale, inputs[i][point], sum);
            }
            self.output[point] = sum;
        }
    }
}

impl Workspace {
    /// Applies one table of values along each axis of grids with `length` entries a line.
    pub(super) fn transform(&self, tables: &[&Folded], length: usize, grids: &mut [Quad]) {
        self.arch.dispatch(Transform { tables, length, grids });
    }
}

struct Transform<'a> {
    tables: &'a [&'a Folded],
    length: usize,
    grids: &'a mut [Quad],
}

impl WithSimd for Transform<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (axis, table) in self.tables.iter().enumerate() {
            match self.length {
                2 => table.transform::<S, 2>(Arithmetic(simd), axis, self.grids),
                3 => table.transform::<S, 3>(Arithmetic(simd), axis, self.grids),
                4 => table.transform::<S, 4>(Arithmetic(simd), axis, self.grids),
                5 => table.transform::<S, 5>(Arithmetic(simd), axis, self.grids),
                _ => table.transform::<S, 6>(Arithmetic(simd), axis, self.grids),
            }
        }
    }
}
