//! From one loop's indicators to the next loop's slabs and forests.

use std::ops::Range;
use std::rc::Rc;

use super::aim::Aim;
use super::budget::{Budget, Candidate, Choice, Regularity};
use super::marking::threshold;
use crate::case::{Case, EstimatorForm, Goal, PartitionOfUnity, Reconstruction, Strategy};
use crate::estimate::{HatShares, Scheme};
use crate::fem::Geometry;
use crate::forms::Problem;
use crate::mesh::{Cell, Forest, MAX_LEVEL, Refinement, Topology};
use crate::slab::{Span, TICKS, TimeGrid};
use crate::space_time::{Degrees, SpaceTime};
use crate::survey::Survey;

/// Indicators of opposite sign cancel, but less reliably than they add: the sum of their magnitudes counts at least
/// with this weight. At 0 a direction that cancels by luck would not be refined, and at 1 all true cancellation would
/// be paid for in cells. The value between is a rough one.
const LEAST_WEIGHT: f64 = 0.15;

/// What the adjoint sweep found on a slab.
#[derive(Clone, Copy, Debug)]
pub struct SlabIndicators {
    pub span: Span,
    pub cells: u64,
    pub time_shares: HatShares,
    /// The sum and the largest of the cell indicators.
    pub cell_sum: f64,
    pub cell_max: f64,
}

/// What the next loop's meshes have, whatever the indicators say.
#[derive(Clone, Copy)]
pub struct Floor<'a> {
    /// How often the coarsest slabs and cells are refined at least.
    pub refinements: u8,
    /// What the data need, with the times that it is asked for.
    pub survey: Option<(&'a Survey<'a>, &'a TimeGrid)>,
}

impl Floor<'_> {
    /// The least refinement of a slab, with nothing else asked of it yet.
    pub fn refinement<'t>(&self, topology: &'t Topology, span: Span) -> Refinement<'t> {
        let mut refinement = Refinement::new(topology);
        if let Some((survey, grid)) = self.survey {
            let interval = grid.interval(span);
            survey.require(interval.start, interval.at(1.0), &mut refinement);
        }
        refinement
    }
}

/// A slab's whole forest, with an indicator for each leaf where the plan needs them.
pub struct Marked {
    pub number: usize,
    pub forest: Forest,
    pub indicators: Vec<f64>,
}

/// A span of the next loop, cut into equal slabs on one forest.
pub struct NewSlabs {
    pub span: Span,
    pub parts: u64,
    pub forest: Rc<Forest>,
}

/// The rule that gives each slab and each cell its fate. All ranks hold the same one, so any rank
/// can plan any slab.
pub struct Plan<'a> {
    floor: Floor<'a>,
    /// No cell is coarser.
    least_level: u8,
    /// An adjoint sees only the peak or the crossing that wins now. Were the others coarsened, they would take turns.
    never_coarsens: bool,
    /// No slab is longer, in ticks.
    longest: u64,
    slabs: &'a [SlabIndicators],
    time_indicators: Vec<f64>,
    /// After equilibration.
    strategies: SpaceTime<Strategy>,
    budget: Budget,
    /// The error that `auto` aims at, in the budget's units.
    target: f64,
    price: i32,
    time_threshold: f64,
    cell_max: f64,
    geometry: &'a Geometry,
}

impl<'a> Plan<'a> {
    /// `degrees` are those of the next loop. Without an aim, refinement is uniform.
    pub fn new(
        problem: &'a Problem,
        scheme: &Scheme,
        slabs: &'a [SlabIndicators],
        aim: Option<Aim>,
        degrees: Degrees,
        floor: Floor<'a>,
    ) -> Self {
        let case = problem.case;
        let strategies = match aim {
            Some(aim) => equilibrated(case, aim),
            None => {
                case.adapt.strategies.map(|chosen| if chosen == Strategy::None { chosen } else { Strategy::Uniform })
            }
        };
        let aim = aim.unwrap_or(Aim::plain(SpaceTime::both(1.0), 1.0));
        let Aim { sizes, gains, .. } = aim;
        let time_indicators = time_indicators(scheme, slabs);
        let sums =
            SpaceTime { space: slabs.iter().map(|slab| slab.cell_sum).sum(), time: time_indicators.iter().sum() };
        // A vertex's indicator enters each cell around it.
        let vertex_share = (case.mesh.reference().vertices() as f64).recip();
        let weights = SpaceTime {
            space: weight(strategies.space, sizes.space, sums.space, vertex_share) / gains.space,
            time: weight(strategies.time, sizes.time, sums.time, 1.0) / gains.time,
        };
        let cells = slabs.iter().map(|slab| slab.cells as f64).sum::<f64>();
        let mean = ((weights.time * sums.time + weights.space * sums.space) / cells).max(f64::MIN_POSITIVE);

        let is_l2_error = case.driving_goals().all(Goal::is_l2_error);
        let reduction = if is_l2_error { aim.reduction * aim.reduction } else { aim.reduction };
        let budget =
            Budget::new(case.mesh.dimension, aim.orders(degrees, is_l2_error), weights.map(|weight| weight / mean));
        let largest_in_time = time_indicators.iter().copied().fold(0.0, f64::max);
        let raised =
            case.adapt.strategies.map(|strategy| if strategy == Strategy::None { 0 } else { floor.refinements });
        Self {
            floor,
            least_level: case.refine + raised.space,
            never_coarsens: case.driving_goals().any(Goal::has_rivals),
            longest: TICKS >> raised.time,
            slabs,
            strategies,
            budget: if aim.halves_all_slabs { budget.halving_all_slabs() } else { budget },
            target: reduction * cells,
            price: 0,
            time_threshold: threshold(&time_indicators, strategies.time, largest_in_time),
            cell_max: slabs.iter().map(|slab| slab.cell_max).fold(0.0, f64::max),
            time_indicators,
            geometry: &problem.geometry,
        }
    }

    /// Whether [`Self::set_price`] has to be called first.
    pub fn needs_price(&self) -> bool {
        self.strategies.space == Strategy::Auto || self.strategies.time == Strategy::Auto
    }

    /// Whether slabs with equal forests get equal ones again, whatever their indicators.
    pub fn ignores_cell_indicators(&self) -> bool {
        let has_one_floor = self.floor.survey.is_none_or(|(survey, _)| survey.is_constant_in_time());
        has_one_floor && !self.needs_price() && matches!(self.strategies.space, Strategy::Uniform | Strategy::None)
    }

    /// The slab that this one was split from and could be merged with again.
    pub fn sibling(&self, slab: usize) -> Option<usize> {
        let span = self.slabs[slab].span;
        let other = if (span.start / span.ticks()).is_multiple_of(2) { slab + 1 } else { slab - 1 };
        let is_possible = self.strategies.time == Strategy::Auto && span.ticks() < self.longest && !self.never_coarsens;
        (is_possible && self.slabs[other].span.ticks() == span.ticks()).then_some(other)
    }

    fn candidate(&self, indicator: f64, cell: Cell) -> Candidate {
        let regularity = if self.is_at_edge(cell) { Regularity::AtEdge } else { Regularity::Smooth };
        Candidate { indicator, may_coarsen: cell.level > self.least_level && !self.never_coarsens, regularity }
    }

    fn is_at_edge(&self, cell: Cell) -> bool {
        self.geometry.topology.dimension == 3 && self.geometry.corners().of(cell).next().is_some()
    }

    fn choices(&self, slab: &Marked) -> Vec<Choice> {
        debug_assert_eq!(slab.indicators.len(), slab.forest.leaves.len());
        let cells = slab.indicators.iter().zip(slab.forest.cells(self.geometry.topology.reference));
        let cells = cells.map(|(&indicator, cell)| self.candidate(indicator, cell));
        self.budget.choices(cells, self.time_indicators[slab.number], self.sibling(slab.number).is_some())
    }

    /// Adds a slab's predicted error for each price; `errors` starts as [`Self::no_errors`].
    pub fn predict(&self, slab: &Marked, errors: &mut [f64]) {
        errors.iter_mut().zip(self.choices(slab)).for_each(|(sum, choice)| *sum += choice.error);
    }

    pub fn no_errors() -> Vec<f64> {
        vec![0.0; Budget::price_count()]
    }

    pub fn set_price(&mut self, errors: &[f64]) {
        self.price = Budget::price(errors, self.target);
    }

    /// The slabs that replace a group of the old ones. `marked` holds each of them, or just the
    /// first where the plan [ignores cell indicators](Self::ignores_cell_indicators).
    pub fn renew(&self, group: Range<usize>, marked: &[Marked]) -> Vec<NewSlabs> {
        let new_slabs = |number: usize, halvings: i32, forest: Rc<Forest>| NewSlabs {
            span: self.slabs[number].span,
            parts: (1 << halvings).max(self.slabs[number].span.ticks() / self.longest),
            forest,
        };
        if self.ignores_cell_indicators() {
            let forest = self.refine(marked, 0);
            return group.map(|number| new_slabs(number, self.marked_halvings(number), Rc::clone(&forest))).collect();
        }
        let halvings: Vec<i32> = marked.iter().map(|slab| self.halvings(slab)).collect();
        if halvings == [-1, -1] {
            let span = Span { start: self.slabs[group.start].span.start, end: self.slabs[group.end - 1].span.end };
            return vec![NewSlabs { span, parts: 1, forest: self.refine(marked, -1) }];
        }
        let alone = |(slab, halvings): (&Marked, i32)| {
            let halvings = halvings.max(0);
            new_slabs(slab.number, halvings, self.refine(std::slice::from_ref(slab), halvings))
        };
        marked.iter().zip(halvings).map(alone).collect()
    }

    /// How often to halve a slab; -1 where it would rather be merged with its sibling.
    fn halvings(&self, slab: &Marked) -> i32 {
        match self.strategies.time {
            Strategy::Auto => Budget::choice(&self.choices(slab), self.price).halvings,
            _ => self.marked_halvings(slab.number),
        }
    }

    /// The same for a strategy without a price.
    fn marked_halvings(&self, number: usize) -> i32 {
        let is_marked =
            self.strategies.time == Strategy::Uniform || self.time_indicators[number] >= self.time_threshold;
        if is_marked { 1 } else { 0 }
    }

    /// The new forest of slabs that are halved so often: of one, or of two that are merged.
    fn refine(&self, slabs: &[Marked], halvings: i32) -> Rc<Forest> {
        let topology = &self.geometry.topology;
        let spans = slabs.iter().map(|slab| self.slabs[slab.number].span);
        let span = spans.reduce(|first, last| Span { end: last.end, ..first }).expect("a group has a slab");
        let mut refinement = self.floor.refinement(topology, span);
        let strategy = self.strategies.space;
        let by_price = self.budget.levels(self.price, halvings);
        for Marked { forest, indicators, .. } in slabs {
            let threshold = match strategy {
                Strategy::FixedNumber(_) | Strategy::Bulk(_) => threshold(indicators, strategy, self.cell_max),
                _ => f64::INFINITY,
            };
            for (index, cell) in forest.cells(topology.reference).enumerate() {
                let levels = match strategy {
                    Strategy::Auto => by_price(self.candidate(indicators[index], cell)),
                    Strategy::Uniform => 1,
                    Strategy::None => 0,
                    Strategy::FixedNumber(_) | Strategy::Bulk(_) => i32::from(indicators[index] >= threshold),
                };
                let level = cell.level.saturating_add_signed(levels as i8);
                if levels > 1 && self.is_at_edge(cell) {
                    self.grade_to_edges(cell, level, &mut refinement);
                    refinement.resolve(cell, self.least_level);
                } else {
                    refinement.resolve(cell, level.max(self.least_level));
                }
                if strategy == Strategy::Auto && topology.dimension == 2 {
                    self.grade_to_corners(cell, indicators[index], halvings, &mut refinement);
                }
            }
        }
        Rc::new(refinement.balance())
    }

    /// Splits a cell and those of its descendants that touch a re-entrant edge, down to a level.
    fn grade_to_edges(&self, cell: Cell, level: u8, refinement: &mut Refinement) {
        if cell.level < level.min(MAX_LEVEL) && self.is_at_edge(cell) {
            refinement.resolve(cell, cell.level + 1);
            (0..1 << self.geometry.topology.dimension)
                .for_each(|child| self.grade_to_edges(cell.child(child), level, refinement));
        }
    }

    /// Refines a cell towards those of its vertices that are re-entrant corners.
    fn grade_to_corners(&self, cell: Cell, indicator: f64, halvings: i32, refinement: &mut Refinement) {
        for (mut vertex, angle) in self.geometry.corners().of(cell) {
            let levels = self.budget.graded_levels(self.price, halvings, indicator, angle);
            let mut split = cell;
            for _ in 0..levels.min(usize::from(MAX_LEVEL - cell.level)) {
                refinement.resolve(split, split.level + 1);
                (split, vertex) = split.child_at_vertex(vertex);
            }
        }
    }
}

/// What turns the indicators of one direction into parts of its estimate; zero unless `auto` refines it.
fn weight(strategy: Strategy, estimate: f64, indicator_sum: f64, share: f64) -> f64 {
    if strategy == Strategy::Auto && indicator_sum > 0.0 {
        (estimate / indicator_sum).max(LEAST_WEIGHT * share)
    } else {
        0.0
    }
}

/// Switches off the direction whose error is small beside the other's.
fn equilibrated(case: &Case, Aim { parts, tolerance, .. }: Aim) -> SpaceTime<Strategy> {
    let adapt = &case.adapt;
    let chosen = case.adapt.strategies;
    if case.estimator.form == EstimatorForm::Joint || chosen == SpaceTime::both(Strategy::Auto) {
        return chosen;
    }
    let beside = |own: Strategy, own_part: f64, other: Strategy, other_part: f64| {
        let is_minor = adapt.equilibration * own_part < other_part;
        // Beside a fixed direction, refining is only given up once it cannot reach the tolerance.
        let has_rival = other != Strategy::None || tolerance.is_some_and(|tolerance| other_part > tolerance);
        if is_minor && has_rival && own != Strategy::Uniform { Strategy::None } else { own }
    };
    SpaceTime {
        space: beside(chosen.space, parts.space, chosen.time, parts.time),
        time: beside(chosen.time, parts.time, chosen.space, parts.space),
    }
}

fn time_indicators(scheme: &Scheme, slabs: &[SlabIndicators]) -> Vec<f64> {
    let indicator = |m: usize| {
        let mut sum = slabs[m].time_shares.sum();
        if scheme.partition == PartitionOfUnity::Cg1 {
            sum += m.checked_sub(1).map_or(0.0, |earlier| slabs[earlier].time_shares.later);
            sum += slabs.get(m + 1).map_or(0.0, |later| later.time_shares.earlier);
        }
        sum.abs()
    };
    let mut indicators: Vec<f64> = (0..slabs.len()).map(indicator).collect();
    // This reconstruction has nothing to go on at the two ends, which are marked as their neighbors are.
    if scheme.reconstruction == Reconstruction::Neighbor && scheme.form == EstimatorForm::Split && slabs.len() > 1 {
        if scheme.primal_share > 0.0 && scheme.adjoint_reconstruction().is_some() {
            indicators[0] = indicators[1];
        }
        if scheme.adjoint_share() > 0.0 {
            indicators[slabs.len() - 1] = indicators[slabs.len() - 2];
        }
    }
    indicators
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::Comm;

    #[test]
    fn indicators_that_cancel_still_count() {
        assert_eq!(weight(Strategy::Auto, 0.5, 1.0, 1.0), 0.5);
        assert_eq!(weight(Strategy::Auto, 0.0, 1.0, 1.0), 0.15);
    }

    /// The first slab's corner holds all of the error. The last two are halves that were refined in vain.
    #[test]
    fn auto_refines_where_the_error_is_and_coarsens_elsewhere() {
        let text = "mesh = { lower = [0, 0], upper = [1, 1], refine = 1 }\ntime = { end = 1, slabs = 2 }
                    fields.u.initial = 0\ngoals.g.integrand = 'u'";
        let case = Case::from_text(text, &[]).unwrap();
        let topology = Topology::new(case.mesh.clone());
        let mut marked = [0, 1, 2].map(|number| Marked {
            number,
            forest: Forest::uniform(&topology, 3),
            indicators: vec![1e-12; 64],
        });
        marked[0].indicators[0] = 1.0;
        let slab = |start, end, size: f64| SlabIndicators {
            span: Span { start, end },
            cells: 64,
            time_shares: HatShares::evenly(size, 1),
            cell_sum: size,
            cell_max: size,
        };
        let slabs = [slab(0, TICKS, 1.0), slab(TICKS, TICKS / 2 * 3, 1e-12), slab(TICKS / 2 * 3, 2 * TICKS, 1e-12)];
        let problem = Problem::new(&case, &Comm::solo());
        let scheme = Scheme::new(&problem, SpaceTime { space: 1, time: 0 });
        let aim = Aim::plain(SpaceTime::both(1.0), 0.25);
        let mut plan =
            Plan::new(&problem, &scheme, &slabs, Some(aim), scheme.nominal, Floor { refinements: 0, survey: None });
        let mut errors = Plan::no_errors();
        marked.iter().for_each(|slab| plan.predict(slab, &mut errors));
        plan.set_price(&errors);

        let loud = plan.renew(0..1, &marked[..1]).remove(0);
        let leaves = &loud.forest.leaves;
        assert!(loud.parts > 1 && leaves[0].level() > 3 && leaves.last().unwrap().level() == 2);
        let quiet = plan.renew(1..3, &marked[1..]);
        assert_eq!((quiet.len(), quiet[0].parts, quiet[0].span.ticks()), (1, 1, TICKS));
        assert_eq!(*quiet[0].forest, Forest::uniform(&topology, 2));
    }
}
