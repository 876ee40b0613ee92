//! The `auto` strategies: one price for a space-time cell, paid wherever it buys that much accuracy.
//!
//! Refining a cell `l` times divides its indicator by `2^(p l)` and multiplies its cells by
//! `2^(d l)`; halving a slab `j` times divides its indicator by `2^(q j)` and multiplies all of its
//! cells by `2^j`. For a given price, each slab and each cell takes the `j` and `l` that minimize
//! error plus price times cells. The price is the highest whose predicted error meets the target.

use std::ops::RangeInclusive;

/// Prices and indicators are binned by their logarithms, with this many steps to a factor of two.
const STEPS: i32 = 4;

/// Prices run from `2^-40` to `2^20` times the mean indicator.
const PRICES: RangeInclusive<i32> = -40 * STEPS..=20 * STEPS;

/// Indicators outside this range are treated as its ends.
const BINS: RangeInclusive<i32> = -60 * STEPS..=40 * STEPS;

/// Far from the present mesh the predictions are poor, so one loop goes only so far.
const MOST_LEVELS: i32 = 2;
const MOST_HALVINGS: i32 = 3;

/// Coarsening counts with this much more than its predicted error, so that it is not undone.
const CAUTION: f64 = 2.0;

pub struct Budget {
    dimension: i32,
    /// `[q, p]`
    orders: [i32; 2],
    /// Factors that turn indicators in time and in space into multiples of the mean indicator.
    /// Zero for a direction that is refined by another strategy.
    weights: [f64; 2],
}

/// A slab's cells by bin: `(bin, may be coarsened, cells, sum of indicators)`.
pub struct Histogram(Vec<(i32, bool, f64, f64)>);

fn value_of(step: i32) -> f64 {
    (f64::from(step) / f64::from(STEPS)).exp2()
}

/// The factor on an indicator of a change by `levels`.
fn gain(order: i32, levels: i32) -> f64 {
    2f64.powi(-order * levels) * if levels < 0 { CAUTION } else { 1.0 }
}

impl Budget {
    pub fn new(dimension: usize, orders: [usize; 2], weights: [f64; 2]) -> Self {
        Self { dimension: dimension as i32, orders: orders.map(|order| order as i32), weights }
    }

    fn bin(&self, indicator: f64) -> i32 {
        (((self.weights[1] * indicator).log2() * f64::from(STEPS)).round() as i32).clamp(*BINS.start(), *BINS.end())
    }

    /// `cells` are indicators, each with whether its cell may be coarsened.
    pub fn histogram(&self, cells: impl Iterator<Item = (f64, bool)>) -> Histogram {
        let mut bins = vec![(0.0, 0.0); 2 * BINS.count()];
        for (indicator, may_coarsen) in cells {
            let bin = &mut bins[2 * (self.bin(indicator) - BINS.start()) as usize + usize::from(may_coarsen)];
            *bin = (bin.0 + 1.0, bin.1 + self.weights[1] * indicator);
        }
        let filled = bins.into_iter().enumerate().filter(|(_, bin)| bin.0 > 0.0);
        Histogram(filled.map(|(i, (cells, sum))| (i as i32 / 2 + BINS.start(), i % 2 == 1, cells, sum)).collect())
    }

    /// For each change of level from 0 up, the least `bin - price` from which it pays.
    fn thresholds(&self) -> [i32; MOST_LEVELS as usize + 1] {
        std::array::from_fn(|levels| {
            let levels = levels as i32;
            let cost = 2f64.powi(self.dimension * levels) - 2f64.powi(self.dimension * (levels - 1));
            let saved = gain(self.orders[1], levels - 1) - gain(self.orders[1], levels);
            ((cost / saved).log2() * f64::from(STEPS)).ceil() as i32
        })
    }

    /// The change of level as a function of `bin - price` and of whether the cell may be coarsened.
    fn level_rule(&self) -> impl Fn(i32, bool) -> i32 + use<> {
        let (thresholds, is_active) = (self.thresholds(), self.weights[1] > 0.0);
        move |excess, may_coarsen| {
            let levels = thresholds.iter().filter(|&&threshold| excess >= threshold).count() as i32 - 1;
            if is_active { levels.max(-i32::from(may_coarsen)) } else { 0 }
        }
    }

    /// The change of level of a cell, from its indicator, on a slab that is halved so many times.
    pub fn levels(&self, price: i32, halvings: i32) -> impl Fn(f64, bool) -> i32 {
        let rule = self.level_rule();
        move |indicator, may_coarsen| rule(self.bin(indicator) - (price + STEPS * halvings), may_coarsen)
    }

    /// A slab's predicted error in space and its cells, for each price of a cell on the whole slab.
    fn outlook(&self, histogram: &Histogram) -> impl Fn(i32) -> (f64, f64) + use<> {
        let first = PRICES.start() - STEPS;
        let count = (PRICES.end() + STEPS * MOST_HALVINGS - first + 1) as usize;
        // A bin changes its level at three prices only, so the outlook is a sum of steps.
        let mut steps = vec![(0.0, 0.0); count + 1];
        let (rule, thresholds) = (self.level_rule(), self.thresholds());
        for &(bin, may_coarsen, cells, sum) in &histogram.0 {
            let mut before = (0.0, 0.0);
            for price in std::iter::once(first).chain(thresholds.iter().rev().map(|threshold| bin - threshold + 1)) {
                let index = (price - first).clamp(0, count as i32);
                let levels = rule(bin - (first + index), may_coarsen);
                let after = (sum * gain(self.orders[1], levels), cells * 2f64.powi(self.dimension * levels));
                let step = &mut steps[index as usize];
                *step = (step.0 + after.0 - before.0, step.1 + after.1 - before.1);
                before = after;
            }
        }
        for i in 1..count {
            steps[i] = (steps[i].0 + steps[i - 1].0, steps[i].1 + steps[i - 1].1);
        }
        move |price| steps[(price - first) as usize]
    }

    /// For each price, how often to halve a slab (-1 to merge it) and its predicted error.
    pub fn choices(&self, histogram: &Histogram, time_indicator: f64, may_merge: bool) -> Vec<(i32, f64)> {
        let outlook = self.outlook(histogram);
        let options = if self.weights[0] > 0.0 { -i32::from(may_merge)..=MOST_HALVINGS } else { 0..=0 };
        let best = |price: i32| {
            let predicted = options.clone().map(|halvings| {
                let (error, cells) = outlook(price + STEPS * halvings);
                let error = error + self.weights[0] * time_indicator * gain(self.orders[0], halvings);
                (error + value_of(price + STEPS * halvings) * cells, halvings, error)
            });
            predicted.min_by(|a, b| a.0.total_cmp(&b.0)).map_or((0, 0.0), |(_, halvings, error)| (halvings, error))
        };
        PRICES.map(best).collect()
    }

    pub fn price_count() -> usize {
        PRICES.count()
    }

    /// From all slabs' predicted errors for each price: the highest price that meets the target,
    /// or that comes close to the best one loop can do.
    pub fn price(errors: &[f64], target: f64) -> i32 {
        let target = target.max(2.0 * errors[0]);
        PRICES.start() + errors.iter().rposition(|&error| error <= target).unwrap_or(0) as i32
    }

    /// The choice for a price, out of [`Self::choices`].
    pub fn halvings(choices: &[(i32, f64)], price: i32) -> i32 {
        choices[(price - PRICES.start()) as usize].0
    }
}
