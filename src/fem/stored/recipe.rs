//! The sums of coefficients times functions that one product takes at a batch's Gauss points.

use std::ops::Range;

use super::coefficients::{Entry, Slot};
use super::mixture::Mixture;
use crate::fem::weak_form::Component;

/// `factor * coefficient * input`
#[derive(Clone, Copy)]
pub struct Summand {
    pub factor: f64,
    pub slot: u32,
    /// The inputs are all values, `[mode][field]`, and then the slopes of the mode at hand, `[axis][field]`.
    pub input: u32,
}

/// What multiplies one component of the test function. Its ranges are in [`Recipe::summands`].
pub struct Sum {
    pub test: Component,
    pub uniform: Range<u32>,
    pub varying: Range<u32>,
}

pub struct Recipe {
    pub modes: usize,
    pub fields: usize,
    pub reads_slopes: bool,
    /// Equally many for each mode. Each field's value has one, before those of its slopes.
    pub sums: Vec<Sum>,
    pub summands: Vec<Summand>,
}

impl Recipe {
    pub fn new(entries: &[Entry], mixture: &Mixture, fields: usize) -> Self {
        let modes = mixture.modes();
        let acts = |entry: &&Entry| (0..modes).any(|mode| mixture.weight(entry.part, mode, mode) != 0.0);
        let mut tests: Vec<Component> = (0..fields).map(|field| Component { field, derivative: None }).collect();
        for entry in entries.iter().filter(acts) {
            if !tests.contains(&entry.test) {
                tests.push(entry.test);
            }
        }
        let reads_slopes = entries.iter().filter(acts).any(|entry| entry.trial.derivative.is_some());
        let mut recipe = Self { modes, fields, reads_slopes, sums: Vec::new(), summands: Vec::new() };
        for mode in 0..modes {
            for &test in &tests {
                let [uniform, varying] = [true, false].map(|is_uniform| {
                    let first = recipe.summands.len() as u32;
                    let is_chosen =
                        |entry: &&Entry| entry.test == test && matches!(entry.slot, Slot::Uniform(_)) == is_uniform;
                    entries.iter().filter(is_chosen).for_each(|entry| recipe.add(entry, mixture, mode));
                    first..recipe.summands.len() as u32
                });
                recipe.sums.push(Sum { test, uniform, varying });
            }
        }
        recipe
    }

    fn add(&mut self, entry: &Entry, mixture: &Mixture, mode: usize) {
        let (Slot::Uniform(slot) | Slot::Varying(slot)) = entry.slot;
        for column in 0..self.modes {
            let factor = entry.factor * mixture.weight(entry.part, mode, column);
            if factor != 0.0 {
                let group = entry.trial.derivative.map_or(column, |axis| self.modes + axis);
                let input = group * self.fields + entry.trial.field;
                self.summands.push(Summand { factor, slot: slot as u32, input: input as u32 });
            }
        }
    }

    /// The mode and the component that a summand of one mode's sums reads.
    #[inline(always)]
    pub fn input_of(&self, summand: &Summand, mode: usize) -> (usize, Component) {
        let input = summand.input as usize;
        let (group, field) = if self.fields == 1 { (input, 0) } else { (input / self.fields, input % self.fields) };
        let derivative = group.checked_sub(self.modes);
        (if derivative.is_some() { mode } else { group }, Component { field, derivative })
    }

    #[inline(always)]
    pub fn summands_in(&self, range: &Range<u32>) -> &[Summand] {
        &self.summands[range.start as usize..range.end as usize]
    }
}
