//! From the nodal values of four simplices to their moments, through their [samples](super::sampling).

use pulp::{Simd, WithSimd};

use super::adder::Adder;
use super::ahead::Ahead;
use super::coefficients::OnQuad;
use super::recipe::Recipe;
use super::sampling::Sampling;
use crate::fem::element::{Arithmetic, Quad};

/// One product. The nodal values and the moments are `[mode][field][node]`.
pub struct DenseProduct<'a> {
    pub sampling: &'static Sampling,
    pub recipe: &'a Recipe,
    pub coefficients: &'a OnQuad,
    pub nodal: &'a [Quad],
    /// Of the function, as its [layout](super::recipe::SampleLayout) says.
    pub samples: &'a mut [Quad],
    /// What multiplies the test functions of one field: the samples for their values, and for any slopes.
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
        let &Sampling { nodes, of_values, of_slope, .. } = sampling;
        let layout = recipe.layout;
        let of_slopes = layout.axes * of_slope;
        for component in 0..layout.modes * layout.fields {
            let values = &mut samples[component * of_values..][..of_values];
            sampling.to_values(with, &nodal[component * nodes..][..nodes], values);
        }
        for mode in 0..layout.modes {
            ahead.fetch(layout.modes - mode);
            let (values, slopes) = samples.split_at_mut(layout.first_slope());
            for field in 0..if recipe.reads_slopes { layout.fields } else { 0 } {
                let component = mode * layout.fields + field;
                let nodal = &nodal[component * nodes..][..nodes];
                let values = &values[component * of_values..][..of_values];
                sampling.to_slopes(with, nodal, values, &mut slopes[field * of_slopes..][..of_slopes]);
            }
            for field in 0..layout.fields {
                let sums = recipe.sums_for(mode, field);
                let fluxes = &mut fluxes[..of_values + if sums.len() > 1 { of_slopes } else { 0 }];
                if (2..=layout.axes).contains(&sums.len()) {
                    fluxes.fill(Quad::ZERO);
                }
                for sum in sums {
                    let flux = match sum.test.derivative {
                        None => &mut fluxes[..of_values],
                        Some(axis) => &mut fluxes[of_values + axis * of_slope..][..of_slope],
                    };
                    Adder::new(with, coefficients, samples, flux).set_to(sum, recipe);
                }
                sampling.to_moments(with, fluxes, &mut moments[(mode * layout.fields + field) * nodes..][..nodes]);
            }
        }
    }
}
