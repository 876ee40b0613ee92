//! The products of coefficients and samples, which lie between the two halves of every kernel.

use pulp::Simd;

use super::coefficients::OnQuad;
use super::recipe::{Recipe, Sum, Summand};
use crate::fem::element::{Arithmetic, Quad};

/// Sets an array to a sum of products, in few passes over it.
pub struct Adder<'a, S> {
    with: Arithmetic<S>,
    coefficients: &'a OnQuad,
    samples: &'a [Quad],
    output: &'a mut [Quad],
    has_begun: bool,
}

impl<'a, S: Simd> Adder<'a, S> {
    #[inline(always)]
    pub fn new(with: Arithmetic<S>, coefficients: &'a OnQuad, samples: &'a [Quad], output: &'a mut [Quad]) -> Self {
        Self { with, coefficients, samples, output, has_begun: false }
    }

    #[inline(always)]
    pub fn set_to(mut self, sum: &Sum, recipe: &Recipe) {
        self.add_all::<false>(recipe.summands_in(&sum.uniform));
        self.add_all::<true>(recipe.summands_in(&sum.varying));
        if !self.has_begun {
            self.output.fill(Quad::ZERO);
        }
    }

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
        for (i, Summand { factor, slot, first_sample }) in summands.into_iter().enumerate() {
            factors[i] = Quad::splat(factor);
            inputs[i] = &self.samples[first_sample as usize..][..points];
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
