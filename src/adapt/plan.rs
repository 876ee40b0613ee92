//! From one loop's indicators to the next loop's slabs and forests.

use super::budget::Budget;
use super::marking::threshold;
use crate::case::{Approach, Case, EstimatorForm, PartitionOfUnity, Reconstruction, Residual, Strategy};
use crate::mesh::{Forest, Refinement, Topology};
use crate::solve::{Span, TICKS};

/// The most that one loop of `auto` tries to reduce the error by, and what it tries without a tolerance.
const BOLDEST_REDUCTION: f64 = 1.0 / 16.0;
const USUAL_REDUCTION: f64 = 1.0 / 4.0;

/// `auto` aims this far below the tolerance, since a near miss costs a whole loop.
const MARGIN: f64 = 0.6;

/// Indicators of opposite sign cancel, but less reliably than they add: the sum of their
/// magnitudes counts at least with this weight.
const LEAST_WEIGHT: f64 = 0.15;

/// What the backward sweep found on a slab.
#[derive(Clone, Copy, Debug)]
pub struct SlabIndicators {
    pub span: Span,
    pub cells: u64,
    pub time_shares: [f64; 2],
    /// The sum and the largest of the cell indicators.
    pub cell_sum: f64,
    pub cell_max: f64,
}

pub struct Plan<'a> {
    case: &'a Case,
    slabs: &'a [SlabIndicators],
    time_indicators: Vec<f64>,
    /// After equilibration: `[time, space]`.
    strategies: [Strategy; 2],
    budget: Budget,
    /// The error that `auto` aims at, in the budget's units.
    target: f64,
    price: i32,
    time_threshold: f64,
    cell_max: f64,
}

impl<'a> Plan<'a> {
    /// `estimate` is `[time, space]`, with its approach. Without one, refinement is uniform.
    pub fn new(case: &'a Case, slabs: &'a [SlabIndicators], estimate: Option<([f64; 2], Approach)>) -> Self {
        let chosen = [case.adapt.time, case.adapt.space];
        let (parts, strategies) = match estimate {
            Some((parts, _)) => (parts.map(f64::abs), equilibrated(case, parts.map(f64::abs))),
            None => {
                ([0.0; 2], chosen.map(|strategy| if strategy == Strategy::None { strategy } else { Strategy::Uniform }))
            }
        };
        let time_indicators =
            time_indicators(case, slabs, estimate.is_some_and(|(_, approach)| approach == Approach::Enriched));
        let sums = [time_indicators.iter().sum::<f64>(), slabs.iter().map(|slab| slab.cell_sum).sum::<f64>()];
        // A vertex's indicator enters each cell around it.
        let shares = [1.0, 0.5f64.powi(case.mesh.dimension as i32)];
        let weights = [0, 1].map(|i| {
            if strategies[i] == Strategy::Auto && sums[i] > 0.0 {
                (parts[i] / sums[i]).max(LEAST_WEIGHT * shares[i])
            } else {
                0.0
            }
        });
        let cells = slabs.iter().map(|slab| slab.cells as f64).sum::<f64>();
        let mean = ((weights[0] * sums[0] + weights[1] * sums[1]) / cells).max(f64::MIN_POSITIVE);

        let (s, r) = (case.discretization.space_degree, case.discretization.time_degree);
        let reduction = case
            .adapt
            .tolerance
            .map_or(USUAL_REDUCTION, |tolerance| (MARGIN * tolerance / (parts[0] + parts[1])).max(BOLDEST_REDUCTION));
        // The indicators of an L2 error are parts of its square.
        let is_l2_error = case.goals[case.estimator.goal].is_l2_error;
        let (orders, reduction) =
            if is_l2_error { ([2 * r + 2, 2 * s + 2], reduction * reduction) } else { ([2 * r + 1, 2 * s], reduction) };
        Self {
            case,
            slabs,
            strategies,
            budget: Budget::new(case.mesh.dimension, orders, weights.map(|weight| weight / mean)),
            target: reduction * cells,
            price: 0,
            time_threshold: threshold(
                &time_indicators,
                strategies[0],
                time_indicators.iter().copied().fold(0.0, f64::max),
            ),
            cell_max: slabs.iter().map(|slab| slab.cell_max).fold(0.0, f64::max),
            time_indicators,
        }
    }

    /// Whether [`Self::set_price`] has to be called first.
    pub fn needs_price(&self) -> bool {
        self.strategies.contains(&Strategy::Auto)
    }

    /// Whether slabs with equal forests get equal ones again, whatever their indicators.
    pub fn ignores_cell_indicators(&self) -> bool {
        !self.needs_price() && matches!(self.strategies[1], Strategy::Uniform | Strategy::None)
    }

    /// The slab that this one was split from and could be merged with again.
    pub fn sibling(&self, slab: usize) -> Option<usize> {
        let span = self.slabs[slab].span;
        let other = if (span.0 / span.ticks()).is_multiple_of(2) { slab + 1 } else { slab - 1 };
        let is_possible = self.strategies[0] == Strategy::Auto && span.ticks() < TICKS;
        (is_possible && self.slabs[other].span.ticks() == span.ticks()).then_some(other)
    }

    fn choices(&self, slab: usize, forest: &Forest, indicators: &[f64]) -> Vec<(i32, f64)> {
        let cells = indicators
            .iter()
            .zip(&forest.leaves)
            .map(|(&indicator, leaf)| (indicator, leaf.level() > self.case.refine));
        self.budget.choices(&self.budget.histogram(cells), self.time_indicators[slab], self.sibling(slab).is_some())
    }

    /// Adds a slab's predicted error for each price; `errors` starts as [`Self::no_errors`].
    pub fn predict(&self, slab: usize, forest: &Forest, indicators: &[f64], errors: &mut [f64]) {
        errors.iter_mut().zip(self.choices(slab, forest, indicators)).for_each(|(sum, (_, error))| *sum += error);
    }

    pub fn no_errors() -> Vec<f64> {
        vec![0.0; Budget::price_count()]
    }

    pub fn set_price(&mut self, errors: &[f64]) {
        self.price = Budget::price(errors, self.target);
    }

    /// How often to halve a slab; -1 where it would rather be merged with its sibling.
    pub fn halvings(&self, slab: usize, forest: &Forest, indicators: &[f64]) -> i32 {
        match self.strategies[0] {
            Strategy::Auto => Budget::halvings(&self.choices(slab, forest, indicators), self.price),
            Strategy::Uniform => 1,
            _ => i32::from(self.time_indicators[slab] >= self.time_threshold),
        }
    }

    /// The new forest of slabs that are halved so often: of one, or of two that are merged.
    pub fn refine(&self, topology: &Topology, slabs: &[(&Forest, &[f64])], halvings: i32) -> Forest {
        let mut refinement = Refinement::new(topology);
        let (strategy, by_price) = (self.strategies[1], self.budget.levels(self.price, halvings));
        for &(forest, indicators) in slabs {
            let threshold = match strategy {
                Strategy::FixedNumber(_) | Strategy::Bulk(_) => threshold(indicators, strategy, self.cell_max),
                _ => f64::INFINITY,
            };
            for (index, cell) in forest.cells(topology.dimension).enumerate() {
                let levels = match strategy {
                    Strategy::Auto => by_price(indicators[index], cell.level > self.case.refine),
                    Strategy::Uniform => 1,
                    Strategy::None => 0,
                    _ => i32::from(indicators[index] >= threshold),
                };
                refinement.resolve(cell, cell.level.saturating_add_signed(levels as i8));
            }
        }
        refinement.balance()
    }
}

/// Switches off the direction whose error is small beside the other's.
fn equilibrated(case: &Case, parts: [f64; 2]) -> [Strategy; 2] {
    let (adapt, chosen) = (&case.adapt, [case.adapt.time, case.adapt.space]);
    [0, 1].map(|i| {
        let is_minor = case.estimator.form == EstimatorForm::Split && adapt.equilibration * parts[i] < parts[1 - i];
        // Beside a fixed direction, refining is only given up once it cannot reach the tolerance.
        let has_rival =
            chosen[1 - i] != Strategy::None || adapt.tolerance.is_some_and(|tolerance| parts[1 - i] > tolerance);
        let is_exempt = chosen[i] == Strategy::Uniform || chosen == [Strategy::Auto; 2];
        if is_minor && has_rival && !is_exempt { Strategy::None } else { chosen[i] }
    })
}

fn time_indicators(case: &Case, slabs: &[SlabIndicators], is_enriched: bool) -> Vec<f64> {
    let settings = &case.estimator;
    let indicator = |m: usize| {
        let mut sum = slabs[m].time_shares[0] + slabs[m].time_shares[1];
        if settings.partition_of_unity == PartitionOfUnity::Cg1 {
            sum += m.checked_sub(1).map_or(0.0, |earlier| slabs[earlier].time_shares[1]);
            sum += slabs.get(m + 1).map_or(0.0, |later| later.time_shares[0]);
        }
        sum.abs()
    };
    let mut indicators: Vec<f64> = (0..slabs.len()).map(indicator).collect();
    // This reconstruction has nothing to go on at the two ends, which are marked as their neighbors are.
    if settings.reconstruction == Reconstruction::Neighbor && settings.form == EstimatorForm::Split && slabs.len() > 1 {
        if settings.residual != Residual::Adjoint && !is_enriched {
            indicators[0] = indicators[1];
        }
        if settings.residual != Residual::Primal {
            indicators[slabs.len() - 1] = indicators[slabs.len() - 2];
        }
    }
    indicators
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first slab's corner holds all of the error. The last two are halves that were refined in vain.
    #[test]
    fn auto_refines_where_the_error_is_and_coarsens_elsewhere() {
        let text = "mesh = { lower = [0, 0], upper = [1, 1], refine = 1 }\ntime = { end = 1, slabs = 2 }
                    fields.u.initial = 0\ngoals.g.integrand = 'u'";
        let case = Case::from_text(text, &[]).unwrap();
        let topology = Topology::new(case.mesh.clone());
        let (forest, quiet) = (Forest::uniform(&topology, 3), [1e-12; 64]);
        let mut loud = quiet;
        loud[0] = 1.0;
        let slab = |span, size: f64| SlabIndicators {
            span,
            cells: 64,
            time_shares: [size, 0.0],
            cell_sum: size,
            cell_max: size,
        };
        let slabs = [
            slab(Span(0, TICKS), 1.0),
            slab(Span(TICKS, TICKS / 2 * 3), 1e-12),
            slab(Span(TICKS / 2 * 3, 2 * TICKS), 1e-12),
        ];
        let mut plan = Plan::new(&case, &slabs, Some(([1.0, 1.0], Approach::Enriched)));
        let (cells, mut errors) = ([loud, quiet, quiet], Plan::no_errors());
        (0..3).for_each(|slab| plan.predict(slab, &forest, &cells[slab], &mut errors));
        plan.set_price(&errors);

        let halvings = [0, 1, 2].map(|slab| plan.halvings(slab, &forest, &cells[slab]));
        assert!(halvings[0] > 0 && halvings[1..] == [-1, -1], "{halvings:?}");
        let refined = plan.refine(&topology, &[(&forest, &loud)], halvings[0]).leaves;
        assert!(refined[0].level() > 3 && refined.last().unwrap().level() == 2);
        assert_eq!(plan.refine(&topology, &[(&forest, &quiet[..]); 2], -1), Forest::uniform(&topology, 2));
    }
}
