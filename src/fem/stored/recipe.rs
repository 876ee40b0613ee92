//! The sums of coefficients times functions that one product takes at a batch's samples.

use std::ops::Range;

use super::coefficients::{Entry, Slot};
use super::mixture::Mixture;
use crate::fem::weak_form::Component;

/// A kernel's samples are all values, `[mode][field]`, and then the slopes of the mode at hand, `[field][axis]`.
#[derive(Clone, Copy)]
pub struct SampleLayout {
    pub modes: usize,
    pub fields: usize,
    pub axes: usize,
    /// The samples of one function's values, and of one of its slopes.
    pub of_values: usize,
    pub of_slope: usize,
}

impl SampleLayout {
    #[inline(always)]
    pub fn first_slope(self) -> usize {
        self.modes * self.fields * self.of_values
    }

    pub fn len(self) -> usize {
        self.first_slope() + self.fields * self.axes * self.of_slope
    }

    fn first_of(self, mode: usize, Component { field, derivative }: Component) -> usize {
        match derivative {
            None => (mode * self.fields + field) * self.of_values,
            Some(axis) => self.first_slope() + (field * self.axes + axis) * self.of_slope,
        }
    }
}

/// `factor * coefficient * samples`
#[derive(Clone, Copy)]
pub struct Summand {
    pub factor: f64,
    pub slot: u32,
    pub first_sample: u32,
}

/// What multiplies one component of the test function. Its ranges are in [`Recipe::summands`].
pub struct Sum {
    pub test: Component,
    pub uniform: Range<u32>,
    pub varying: Range<u32>,
}

pub struct Recipe {
    pub layout: SampleLayout,
    pub reads_slopes: bool,
    /// Mode after mode, and field after field.
    sums: Vec<Sum>,
    /// Where those of each field of each mode begin, and their end.
    starts: Vec<u32>,
    pub summands: Vec<Summand>,
}

impl Recipe {
    pub fn new(entries: &[Entry], mixture: &Mixture, layout: SampleLayout) -> Self {
        let acts = |entry: &&Entry| (0..layout.modes).any(|mode| mixture.weight(entry.part, mode, mode) != 0.0);
        let acting: Vec<&Entry> = entries.iter().filter(acts).collect();
        let reads_slopes = acting.iter().any(|entry| entry.trial.derivative.is_some());
        let mut recipe = Self { layout, reads_slopes, sums: Vec::new(), starts: vec![0], summands: Vec::new() };
        for (mode, field) in (0..layout.modes).flat_map(|mode| (0..layout.fields).map(move |field| (mode, field))) {
            let slopes = (0..layout.axes).map(|axis| Component { field, derivative: Some(axis) });
            let tested_slopes = slopes.filter(|&test| acting.iter().any(|entry| entry.test == test));
            for test in std::iter::once(Component { field, derivative: None }).chain(tested_slopes) {
                let [uniform, varying] = [true, false].map(|is_uniform| {
                    let first = recipe.summands.len() as u32;
                    let is_chosen =
                        |entry: &&Entry| entry.test == test && matches!(entry.slot, Slot::Uniform(_)) == is_uniform;
                    entries.iter().filter(is_chosen).for_each(|entry| recipe.add(entry, mixture, mode));
                    first..recipe.summands.len() as u32
                });
                recipe.sums.push(Sum { test, uniform, varying });
            }
            recipe.starts.push(recipe.sums.len() as u32);
        }
        recipe
    }

    fn add(&mut self, entry: &Entry, mixture: &Mixture, mode: usize) {
        let (Slot::Uniform(slot) | Slot::Varying(slot)) = entry.slot;
        for column in 0..self.layout.modes {
            let factor = entry.factor * mixture.weight(entry.part, mode, column);
            if factor != 0.0 {
                let first_sample = self.layout.first_of(column, entry.trial) as u32;
                self.summands.push(Summand { factor, slot: slot as u32, first_sample });
            }
        }
    }

    /// That of its value, and then those of the slopes that have any.
    #[inline(always)]
    pub fn sums_for(&self, mode: usize, field: usize) -> &[Sum] {
        let component = mode * self.layout.fields + field;
        &self.sums[self.starts[component] as usize..self.starts[component + 1] as usize]
    }

    pub fn sum_count(&self) -> usize {
        self.sums.len()
    }

    #[inline(always)]
    pub fn summands_in(&self, range: &Range<u32>) -> &[Summand] {
        &self.summands[range.start as usize..range.end as usize]
    }
}
