//! From the nodal values of four cells, or of four faces, to their moments.
//!
//! With as many points as nodes on a cube, a function's values there determine it. So it is interpolated once,
//! and each derivative takes one more pass along one axis.

use pulp::{Arch, Simd, WithSimd};

use super::adder::Adder;
use super::ahead::Ahead;
use super::coefficients::OnQuad;
use super::dense::DenseProduct;
use super::folded::{Folded, Tables};
use super::recipe::{Recipe, SampleLayout};
use super::sampling::Sampling;
use crate::fem::element::{Arithmetic, Quad};

/// The instruction set, and the arrays between nodal values and moments.
#[derive(Default)]
pub struct Workspace {
    arch: Arch,
    /// The nodal values, which on a cube become its samples.
    inputs: Vec<Quad>,
    /// A simplex's samples of the function.
    samples: Vec<Quad>,
    /// What multiplies one slope of a test function, or on a simplex all of its samples.
    flux: Vec<Quad>,
    moments: Vec<Quad>,
    spare: Vec<f64>,
}

/// What leads from a block's nodes to its coefficients.
#[derive(Clone, Copy)]
pub enum Element {
    Cube(&'static Tables),
    Simplex(&'static Sampling),
}

impl Element {
    /// On cells, or with one axis less on faces.
    pub fn layout(self, axes: usize, modes: usize, fields: usize) -> SampleLayout {
        let (of_values, of_slope) = match self {
            Self::Cube(tables) => (tables.length.pow(axes as u32), tables.length.pow(axes as u32)),
            Self::Simplex(sampling) => (sampling.of_values, sampling.of_slope),
        };
        SampleLayout { modes, fields, axes, of_values, of_slope }
    }
}

/// The operator on four cells or faces.
#[derive(Clone, Copy)]
pub struct Kernel<'a> {
    pub element: Element,
    pub recipe: &'a Recipe,
    pub coefficients: &'a OnQuad,
}

impl Kernel<'_> {
    fn nodal_values(&self) -> usize {
        let layout = self.recipe.layout;
        match self.element {
            Element::Cube(_) => layout.first_slope(),
            Element::Simplex(sampling) => layout.modes * layout.fields * sampling.nodes,
        }
    }

    /// Where the nodal values go, `[mode][field][node]`; and a spare array.
    pub fn input(self, workspace: &mut Workspace) -> (&mut [Quad], &mut Vec<f64>) {
        let inputs = at_least(&mut workspace.inputs, self.recipe.layout.len());
        (&mut inputs[..self.nodal_values()], &mut workspace.spare)
    }

    /// From the [input](Self::input) to the moments, in the same layout; and the spare array.
    pub fn apply<'w>(self, workspace: &'w mut Workspace, ahead: Ahead) -> (&'w mut [Quad], &'w mut Vec<f64>) {
        let Workspace { arch, inputs, samples, flux, moments, spare } = workspace;
        let Self { element, recipe, coefficients } = self;
        let layout = recipe.layout;
        let moments = at_least(moments, self.nodal_values());
        match element {
            Element::Cube(tables) => {
                let flux = at_least(flux, layout.of_slope);
                arch.dispatch(Apply { kernel: self, tables, inputs, flux, moments, ahead });
            }
            Element::Simplex(sampling) => arch.dispatch(DenseProduct {
                sampling,
                recipe,
                coefficients,
                nodal: inputs,
                samples: at_least(samples, layout.len()),
                fluxes: at_least(flux, layout.of_values + layout.axes * layout.of_slope),
                moments,
                ahead,
            }),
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
        let Kernel { recipe, coefficients, .. } = kernel;
        let SampleLayout { modes, fields, axes, of_values: points, .. } = recipe.layout;
        let mut sums_left = recipe.sum_count();
        for axis in 0..axes {
            tables.to_points.transform::<S, N>(with, axis, &mut inputs[..moments.len()]);
        }
        for mode in 0..modes {
            let (values, slopes) = inputs.split_at_mut(moments.len());
            for field in 0..if recipe.reads_slopes { fields } else { 0 } {
                let values = &values[(mode * fields + field) * points..];
                for axis in 0..axes {
                    let slope = &mut slopes[(field * axes + axis) * points..][..points];
                    tables.slope.differentiate::<S, N, false>(with, axis, values, slope);
                }
            }
            let moments = &mut moments[mode * fields * points..][..fields * points];
            for field in 0..fields {
                let own = &mut moments[field * points..][..points];
                for sum in recipe.sums_for(mode, field) {
                    ahead.fetch(sums_left);
                    sums_left -= 1;
                    let output = if sum.test.derivative.is_some() { &mut *flux } else { &mut *own };
                    Adder::new(with, coefficients, inputs, output).set_to(sum, recipe);
                    if let Some(axis) = sum.test.derivative {
                        tables.slope_back.differentiate::<S, N, true>(with, axis, flux, own);
                    }
                }
            }
            for axis in 0..axes {
                tables.from_points.transform::<S, N>(with, axis, moments);
            }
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
