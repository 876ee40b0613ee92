//! A stored coefficient, and sums of coefficients times functions at the Gauss points.

use crate::fem::tensor::{Summand, Tensor, Write};

/// The most products that one pass over an array adds up.
const PRODUCTS_A_PASS: usize = 3;

/// One coefficient on one batch.
#[derive(PartialEq)]
pub enum Coefficient {
    /// `[lane]`: the same at all points of a cell.
    Uniform(Vec<f64>),
    /// `[point][lane]`. Reading these from memory bounds the speed of a product, and single precision halves that.
    /// It errs far less than the quadrature, which is not exact for a coefficient that varies.
    Varying(Vec<f32>),
}

impl Coefficient {
    /// From `[point][lane]`.
    pub fn new(values: &[f64], width: usize) -> Self {
        if values.chunks(width).all(|lanes| *lanes == values[..width]) {
            Self::Uniform(values[..width].to_vec())
        } else {
            Self::Varying(values.iter().map(|&value| value as f32).collect())
        }
    }

    /// `[point][lane]`, with so many entries.
    pub fn at_points(&self, length: usize) -> Vec<f64> {
        match self {
            Self::Uniform(lanes) => lanes.repeat(length / lanes.len()),
            Self::Varying(values) => values.iter().map(|&value| value.into()).collect(),
        }
    }
}

/// Sets an array to a sum of products, in few passes over it.
pub struct Sum<'a> {
    tensor: &'a Tensor,
    output: &'a mut [f64],
    /// `Set` until the output has been written.
    write: Write,
    waiting: [Summand<'a>; PRODUCTS_A_PASS],
    count: usize,
}

impl<'a> Sum<'a> {
    pub fn new(tensor: &'a Tensor, output: &'a mut [f64]) -> Self {
        Self { tensor, output, write: Write::Set, waiting: Default::default(), count: 0 }
    }

    pub fn add(&mut self, factor: f64, coefficient: &'a Coefficient, input: &'a [f64]) {
        match coefficient {
            _ if factor == 0.0 => {}
            Coefficient::Uniform(lanes) => {
                self.flush();
                self.tensor.add_scaled(factor, lanes, input, self.output);
            }
            Coefficient::Varying(values) => {
                if self.count == PRODUCTS_A_PASS {
                    self.flush();
                }
                self.waiting[self.count] = Summand { factor, coefficient: values, input };
                self.count += 1;
            }
        }
    }

    /// Brings the output up to date.
    pub fn flush(&mut self) {
        let [first, second, third] = self.waiting;
        match std::mem::take(&mut self.count) {
            0 if self.write == Write::Set => self.output.fill(0.0),
            0 => {}
            1 => self.tensor.sum_products([first], self.output, self.write),
            2 => self.tensor.sum_products([first, second], self.output, self.write),
            _ => self.tensor.sum_products([first, second, third], self.output, self.write),
        }
        self.write = Write::Add;
    }
}
