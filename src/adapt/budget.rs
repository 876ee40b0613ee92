//! The `auto` strategies: one price for a space-time cell, paid wherever it buys that much accuracy.
//!
//! Refining a cell `l` times divides its indicator by `2^(p l)` and multiplies its cells by
//! `2^(d l)`; halving a slab `j` times divides its indicator by `2^(q j)` and multiplies all of its
//! cells by `2^j`. For a given price, each slab and each cell takes the `j` and `l` that minimize
//! error plus price times cells. The price is the highest whose predicted error meets the target.
//!
//! A cell at a re-entrant edge gains far less from a level, whatever its degree, and is refined towards that edge alone.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use crate::space_time::SpaceTime;

/// Prices and indicators are binned by their logarithms, with this many steps to a factor of two. A bin is then 19 %
/// wide, which is finer than the predictions, and the work on each slab grows with the number of steps.
const STEPS: i32 = 4;

/// Prices run from `2^-40` to `2^20` times the mean indicator: from where all but noise is refined to where next to
/// nothing is. The ends are not critical.
const PRICES: RangeInclusive<i32> = -40 * STEPS..=20 * STEPS;

/// Indicators outside this range are treated as its ends. It reaches `2^20` beyond the prices on each side.
const BINS: RangeInclusive<i32> = -60 * STEPS..=40 * STEPS;

/// The most levels that one loop adds to a cell. Far from the present mesh the predictions are poor, and two levels
/// already make 64 cells of one in 3D.
const MOST_LEVELS: i32 = 2;

/// The most levels towards a re-entrant edge in one loop. They make about as many cells of one as `MOST_LEVELS` do.
const MOST_EDGE_LEVELS: i32 = 3;

/// The order of a goal's error at such an edge is `2 pi` over its inner angle, and most are three right angles.
const ORDER_AT_EDGES: f64 = 4.0 / 3.0;

/// The most halvings of a slab in one loop. Far from the present slabs the predictions are poor. A halving only doubles
/// the cells, so it may go one further than a cell's levels.
const MOST_HALVINGS: i32 = 3;

/// The most levels towards a re-entrant corner in one loop. There the predictions are good, and a level costs three
/// cells. At the corner of an L, six levels divide the indicator by 256, as two do on a smooth cG(2) cell.
const MOST_GRADED_LEVELS: usize = 6;

/// A corner's indicator counts this many times. It falls short of its error, and has one sign on all slabs where others
/// cancel. The factor is a rough one, and buys about one more level.
const CORNER_WEIGHT: f64 = 2.0;

/// Coarsening counts with this many times its predicted error, so that the next loop does not undo it. At 1 a cell at
/// the threshold would go back and forth; the exact factor is not critical.
const COARSENING_PENALTY: f64 = 2.0;

/// A loop aims at no less than this many times the least error that it can reach. The least itself takes the lowest
/// price, which refines nearly every cell to the limit, however little that gains.
const NEAR_BEST: f64 = 2.0;

/// A prediction within this share above the target meets it. One uniform refinement may meet a target exactly, and the
/// order of a sum over ranks must not decide that.
const TARGET_ROUNDING: f64 = 1e-9;

/// The model of how errors and cells respond to refinement.
pub struct Budget {
    dimension: i32,
    /// `p` in space and `q` in time.
    orders: SpaceTime<f64>,
    /// Factors that turn indicators into multiples of the mean indicator. Zero for a direction that
    /// is refined by another strategy.
    weights: SpaceTime<f64>,
    /// -1 where slabs may merge.
    fewest_halvings: i32,
}

/// A cell as the budget sees it.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub indicator: f64,
    pub may_coarsen: bool,
    pub regularity: Regularity,
}

/// What decides a cell's response to refinement.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Regularity {
    Smooth,
    /// It touches a re-entrant edge in 3D. Each level splits only the cells that do, and doubles their number.
    AtEdge,
}

impl Regularity {
    const BOTH: [Self; 2] = [Self::Smooth, Self::AtEdge];
}

/// Some cells and their error, as they are or as predicted.
#[derive(Clone, Copy, Default)]
struct Stock {
    cells: f64,
    error: f64,
}

impl Stock {
    fn add(&mut self, factor: f64, other: Self) {
        self.cells += factor * other.cells;
        self.error += factor * other.error;
    }
}

/// The cells of a slab whose indicators are about equal.
struct Bin {
    step: i32,
    may_coarsen: bool,
    regularity: Regularity,
    stock: Stock,
}

/// A cell's change of level as a function of its `step - price`.
struct LevelRule {
    /// By regularity; see [`Budget::thresholds`].
    thresholds: [Vec<i32>; 2],
    is_active: bool,
}

impl LevelRule {
    fn levels(&self, excess: i32, may_coarsen: bool, regularity: Regularity) -> i32 {
        let levels =
            self.thresholds[regularity as usize].iter().filter(|&&threshold| excess >= threshold).count() as i32 - 1;
        let least = if may_coarsen { -1 } else { 0 };
        if self.is_active { levels.max(least) } else { 0 }
    }
}

/// What a slab does at one price.
#[derive(Clone, Copy)]
pub struct Choice {
    /// -1 to merge it with its sibling.
    pub halvings: i32,
    /// Its predicted error.
    pub error: f64,
}

fn value_of(step: i32) -> f64 {
    (f64::from(step) / f64::from(STEPS)).exp2()
}

/// The factor on an indicator of a change by `levels`.
fn gain(order: f64, levels: i32) -> f64 {
    (-order * f64::from(levels)).exp2() * if levels < 0 { COARSENING_PENALTY } else { 1.0 }
}

impl Budget {
    pub fn new(dimension: usize, orders: SpaceTime<usize>, weights: SpaceTime<f64>) -> Self {
        Self { dimension: dimension as i32, orders: orders.map(|order| order as f64), weights, fewest_halvings: -1 }
    }

    /// The same, but every slab is halved at least once.
    pub fn halving_all_slabs(self) -> Self {
        Self { fewest_halvings: 1, ..self }
    }

    fn step_of(&self, indicator: f64) -> i32 {
        let step = ((self.weights.space * indicator).log2() * f64::from(STEPS)).round();
        (step as i32).clamp(*BINS.start(), *BINS.end())
    }

    /// What becomes of one cell with an error of 1 under a change of level.
    fn response(&self, regularity: Regularity, levels: i32) -> Stock {
        let uniform = 2f64.powi(self.dimension * levels);
        match regularity {
            Regularity::Smooth => Stock { cells: uniform, error: gain(self.orders.space, levels) },
            Regularity::AtEdge => {
                let splits = 2f64.powi(levels) - 1.0;
                let cells = if levels < 0 { uniform } else { 1.0 + splits * (2f64.powi(self.dimension) - 1.0) };
                Stock { cells, error: gain(ORDER_AT_EDGES, levels) }
            }
        }
    }

    fn histogram(&self, cells: impl Iterator<Item = Candidate>) -> Vec<Bin> {
        let empty = |step| {
            let bin = |may_coarsen, regularity| Bin { step, may_coarsen, regularity, stock: Stock::default() };
            [false, true].map(|may_coarsen| Regularity::BOTH.map(|regularity| bin(may_coarsen, regularity)))
        };
        let mut bins: Vec<[[Bin; 2]; 2]> = BINS.map(empty).collect();
        for cell in cells {
            let of_step = &mut bins[(self.step_of(cell.indicator) - BINS.start()) as usize];
            let bin = &mut of_step[usize::from(cell.may_coarsen)][cell.regularity as usize];
            bin.stock.add(1.0, Stock { cells: 1.0, error: self.weights.space * cell.indicator });
        }
        bins.into_iter().flatten().flatten().filter(|bin| bin.stock.cells > 0.0).collect()
    }

    /// For each change of level from 0 up, the least `step - price` from which it pays.
    fn thresholds(&self, regularity: Regularity) -> Vec<i32> {
        let threshold = |levels: i32| {
            let before = self.response(regularity, levels - 1);
            let after = self.response(regularity, levels);
            (((after.cells - before.cells) / (before.error - after.error)).log2() * f64::from(STEPS)).ceil() as i32
        };
        let most = if regularity == Regularity::AtEdge { MOST_EDGE_LEVELS } else { MOST_LEVELS };
        (0..=most).map(threshold).collect()
    }

    fn level_rule(&self) -> LevelRule {
        LevelRule {
            thresholds: Regularity::BOTH.map(|regularity| self.thresholds(regularity)),
            is_active: self.weights.space > 0.0,
        }
    }

    /// The change of level of a cell on a slab that is halved so many times.
    pub fn levels(&self, price: i32, halvings: i32) -> impl Fn(Candidate) -> i32 {
        let rule = self.level_rule();
        move |cell| {
            rule.levels(self.step_of(cell.indicator) - (price + STEPS * halvings), cell.may_coarsen, cell.regularity)
        }
    }

    /// How many levels pay towards a corner of the domain with this inner angle. Each takes three more cells, and divides
    /// the indicator by just `2^(2 pi / angle)`, whatever the degree.
    pub fn graded_levels(&self, price: i32, halvings: i32, indicator: f64, angle: f64) -> usize {
        let gain = (-TAU / angle).exp2();
        let cost = 3.0 * value_of(price + STEPS * halvings);
        let first_saving = CORNER_WEIGHT * self.weights.space * indicator * (1.0 - gain);
        (0..MOST_GRADED_LEVELS).take_while(|&level| first_saving * gain.powi(level as i32) > cost).count()
    }

    /// A slab's predicted cells and their error, for each price of a cell on the whole slab.
    fn outlook(&self, histogram: &[Bin]) -> impl Fn(i32) -> Stock + use<> {
        let first = PRICES.start() - STEPS;
        let count = (PRICES.end() + STEPS * MOST_HALVINGS - first + 1) as usize;
        // A bin changes its level at a few prices only, so the outlook is a sum of steps.
        let mut outlook = vec![Stock::default(); count + 1];
        let rule = self.level_rule();
        for bin in histogram {
            let mut before = Stock::default();
            let turning_points =
                rule.thresholds[bin.regularity as usize].iter().rev().map(|threshold| bin.step - threshold + 1);
            for price in std::iter::once(first).chain(turning_points) {
                let index = (price - first).clamp(0, count as i32);
                let levels = rule.levels(bin.step - (first + index), bin.may_coarsen, bin.regularity);
                let response = self.response(bin.regularity, levels);
                let after = Stock { cells: bin.stock.cells * response.cells, error: bin.stock.error * response.error };
                outlook[index as usize].add(1.0, after);
                outlook[index as usize].add(-1.0, before);
                before = after;
            }
        }
        for i in 1..count {
            let below = outlook[i - 1];
            outlook[i].add(1.0, below);
        }
        move |price| outlook[(price - first) as usize]
    }

    /// What a slab does at each price.
    pub fn choices(&self, cells: impl Iterator<Item = Candidate>, time_indicator: f64, may_merge: bool) -> Vec<Choice> {
        let outlook = self.outlook(&self.histogram(cells));
        let fewest = if may_merge { self.fewest_halvings } else { self.fewest_halvings.max(0) };
        let options = if self.weights.time > 0.0 { fewest..=MOST_HALVINGS } else { 0..=0 };
        let best = |price: i32| {
            let mut best = Choice { halvings: 0, error: 0.0 };
            let mut least_cost = f64::INFINITY;
            for halvings in options.clone() {
                let in_space = outlook(price + STEPS * halvings);
                let error = in_space.error + self.weights.time * time_indicator * gain(self.orders.time, halvings);
                let cost = error + value_of(price + STEPS * halvings) * in_space.cells;
                if cost < least_cost {
                    (best, least_cost) = (Choice { halvings, error }, cost);
                }
            }
            best
        };
        PRICES.map(best).collect()
    }

    pub fn price_count() -> usize {
        PRICES.count()
    }

    /// From all slabs' predicted errors for each price: the highest price that meets the target,
    /// or that comes close to the best one loop can do.
    pub fn price(errors: &[f64], target: f64) -> i32 {
        debug_assert_eq!(errors.len(), Self::price_count());
        let target = target.max(NEAR_BEST * errors[0]) * (1.0 + TARGET_ROUNDING);
        PRICES.start() + errors.iter().rposition(|&error| error <= target).unwrap_or(0) as i32
    }

    /// The choice for a price, out of [`Self::choices`].
    pub fn choice(choices: &[Choice], price: i32) -> Choice {
        choices[(price - PRICES.start()) as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CELL: Candidate = Candidate { indicator: 1.0, may_coarsen: true, regularity: Regularity::Smooth };
    const CORNER_OF_AN_L: f64 = 0.75 * TAU;

    #[test]
    fn rounding_does_not_decide_whether_a_target_is_met() {
        let price = |error: f64| {
            let mut errors = vec![1.0; Budget::price_count()];
            errors[..2].copy_from_slice(&[0.01, error]);
            Budget::price(&errors, 0.25)
        };
        assert_eq!(price(0.25 + 1e-14), price(0.25 - 1e-14));
        assert_eq!(price(0.26), price(0.25) - 1);
    }

    /// cG(1)dG(0) in 2D.
    fn budget() -> Budget {
        Budget::new(2, SpaceTime { space: 2, time: 1 }, SpaceTime::both(1.0))
    }

    #[test]
    fn one_loop_goes_only_so_far() {
        let budget = budget();
        let lowest = *PRICES.start();
        assert_eq!(budget.levels(lowest, 0)(CELL), 2);
        assert_eq!(budget.levels(*PRICES.end(), 0)(CELL), -1);
        assert_eq!(Budget::choice(&budget.choices(std::iter::once(CELL), 1.0, false), lowest).halvings, 3);
        assert_eq!(budget.graded_levels(lowest, 0, 1.0, CORNER_OF_AN_L), 6);
    }

    #[test]
    fn all_slabs_may_have_to_be_halved_at_any_price() {
        let at_highest_price =
            |budget: Budget| Budget::choice(&budget.choices(std::iter::once(CELL), 1.0, true), *PRICES.end()).halvings;
        assert_eq!([at_highest_price(budget()), at_highest_price(budget().halving_all_slabs())], [-1, 1]);
    }

    /// The second level costs 14 cells at an edge and saves 0.24; in a smooth cG(2) cell it costs 56 and saves 0.06.
    #[test]
    fn an_edge_is_refined_deeper_than_a_smooth_cell() {
        let budget = Budget::new(3, SpaceTime { space: 4, time: 3 }, SpaceTime::both(1.0));
        let levels = |indicator, regularity| budget.levels(0, 0)(Candidate { indicator, regularity, ..CELL });
        assert_eq!([levels(70.0, Regularity::Smooth), levels(70.0, Regularity::AtEdge)], [1, 2]);
        assert_eq!(levels(1e9, Regularity::AtEdge), MOST_EDGE_LEVELS);
    }

    /// Coarsening saves 3/4 of a cell and adds an error of 3, which counts as 7. So it pays from a price of 28/3 on.
    #[test]
    fn coarsening_has_to_pay_with_a_margin() {
        let budget = budget();
        assert_eq!(budget.levels(3 * STEPS, 0)(CELL), 0);
        assert_eq!(budget.levels(4 * STEPS, 0)(CELL), -1);
    }

    /// At a price of 1 a level costs 3, and saves 0.6 of the indicator as it is counted.
    #[test]
    fn a_corner_counts_twice() {
        assert_eq!(budget().graded_levels(0, 0, 2.0, CORNER_OF_AN_L), 0);
        assert_eq!(budget().graded_levels(0, 0, 3.0, CORNER_OF_AN_L), 1);
    }

    #[test]
    fn the_price_is_the_highest_that_meets_a_target_within_reach() {
        let errors: Vec<f64> = (1..=Budget::price_count()).map(|error| error as f64).collect();
        assert_eq!(Budget::price(&errors, 5.5), PRICES.start() + 4);
        assert_eq!(Budget::price(&errors, 0.0), PRICES.start() + 1);
    }
}
