//! An operator's coefficients on one batch, at the Gauss points.

use std::hash::{Hash, Hasher};

use super::mixture::Part;
use crate::fem::cells::Batch;
use crate::fem::element::{QUAD, Quad};
use crate::fem::integration::Coefficient;
use crate::fem::weak_form::Component;

/// Where a coefficient is kept.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Slot {
    /// It is the same at all points of a cell.
    Uniform(usize),
    Varying(usize),
}

/// What multiplies one component of the function and one of the test function: `factor` times a coefficient.
#[derive(Clone, Copy, PartialEq)]
pub struct Entry {
    pub part: Part,
    pub test: Component,
    pub trial: Component,
    pub factor: f64,
    pub slot: Slot,
}

/// A factor that is no number only makes its entry unlike any other.
impl Eq for Entry {}

impl Hash for Entry {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.slot, self.factor.abs().to_bits()).hash(state);
    }
}

/// The coefficients of four cells. Those of lanes without a cell are zero.
#[derive(Default)]
pub struct OnQuad {
    pub uniform: Vec<Quad>,
    /// `[slot][point]`. Reading these from memory bounds the speed of a product, and single precision halves that.
    /// It errs far less than the quadrature, which is not exact for a coefficient that varies.
    pub varying: Vec<[f32; QUAD]>,
}

/// Whether a batch's coefficients vary within its cells, and if not, whether any couples a value with a slope.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Variation {
    Uniform,
    UniformWithTransport,
    Varying,
}

pub struct Coefficients {
    pub entries: Vec<Entry>,
    pub quads: Vec<OnQuad>,
}

impl Coefficients {
    pub fn new(batch: &Batch) -> Self {
        Self { entries: Vec::new(), quads: (0..batch.cells.len().div_ceil(QUAD)).map(|_| OnQuad::default()).collect() }
    }

    /// Equal coefficients, such as those of a symmetric tensor, are kept once.
    pub fn add(&mut self, batch: &Batch, part: Part, factor: f64, coefficient: Coefficient) {
        let Coefficient { test, trial, weight, values, is_uniform } = coefficient;
        let Some(unit) = (if is_uniform { Some(1.0) } else { unit_of(values) }) else { return };
        let scales = |quad: usize| {
            Quad(std::array::from_fn(|lane| if quad * QUAD + lane < batch.cells.len() { unit.recip() } else { 0.0 }))
        };
        let scaled = |lanes: &[f64], quad: usize, scales: Quad| {
            Quad(lanes.as_chunks::<QUAD>().0[quad]).zip_with(scales, |value, scale| value * scale)
        };
        let slot = if is_uniform {
            for (index, quad) in self.quads.iter_mut().enumerate() {
                quad.uniform.push(scaled(values, index, scales(index)));
            }
            Slot::Uniform(self.merge_latest(1, |quad| &mut quad.uniform))
        } else {
            for (index, quad) in self.quads.iter_mut().enumerate() {
                let scales = scales(index);
                let narrowed = |lanes| scaled(lanes, index, scales).0.map(|value| value as f32);
                quad.varying.extend(values.chunks_exact(batch.width).map(narrowed));
            }
            Slot::Varying(self.merge_latest(values.len() / batch.width, |quad| &mut quad.varying))
        };
        self.entries.push(Entry { part, test, trial, factor: factor * weight * unit, slot });
    }

    /// Drops the latest coefficient of a list if an earlier one equals it, and returns its slot.
    fn merge_latest<T: PartialEq>(&mut self, length: usize, list: impl Fn(&mut OnQuad) -> &mut Vec<T>) -> usize {
        let latest = list(&mut self.quads[0]).len() / length - 1;
        for slot in 0..latest {
            let is_equal = |list: &mut Vec<T>| list[slot * length..][..length] == list[latest * length..];
            if self.quads.iter_mut().map(&list).all(is_equal) {
                self.quads.iter_mut().for_each(|quad| list(quad).truncate(latest * length));
                return slot;
            }
        }
        latest
    }

    pub fn variation(&self) -> Variation {
        if self.entries.iter().any(|entry| matches!(entry.slot, Slot::Varying(_))) {
            Variation::Varying
        } else if self.entries.iter().any(|entry| entry.test.derivative.is_some() != entry.trial.derivative.is_some()) {
            Variation::UniformWithTransport
        } else {
            Variation::Uniform
        }
    }

    /// With the mean of each one that varies. The points have these shares of a cell.
    pub fn averaged(&self, shares: &[f64]) -> Self {
        let first_mean = self.quads[0].uniform.len();
        let moved = |entry: &Entry| match entry.slot {
            Slot::Uniform(_) => *entry,
            Slot::Varying(slot) => Entry { slot: Slot::Uniform(first_mean + slot), ..*entry },
        };
        let mean = |values: &[[f32; QUAD]]| {
            let add = |sum: Quad, (value, share): (&[f32; QUAD], &f64)| {
                sum.zip_with(Quad::widened(*value), |sum, x| sum + share * x)
            };
            values.iter().zip(shares).fold(Quad::ZERO, add)
        };
        let averaged = |quad: &OnQuad| OnQuad {
            uniform: quad.uniform.iter().copied().chain(quad.varying.chunks(shares.len()).map(mean)).collect(),
            varying: Vec::new(),
        };
        Self { entries: self.entries.iter().map(moved).collect(), quads: self.quads.iter().map(averaged).collect() }
    }

    pub fn shrink_to_fit(&mut self) {
        self.quads.iter_mut().for_each(|quad| quad.varying.shrink_to_fit());
    }
}

/// A power of two of about the values' size, with the sign of the first; nothing if all are zero. It brings any
/// units into the range of single precision, and changes no rounding.
fn unit_of(values: &[f64]) -> Option<f64> {
    let first = values.iter().find(|value| **value != 0.0)?;
    let exponent = values.iter().fold(0, |most, value| most.max((value.to_bits() >> 52) as u32 & 0x7ff));
    Some(f64::from_bits(u64::from(exponent.clamp(2, 0x7fc)) << 52).copysign(*first))
}
