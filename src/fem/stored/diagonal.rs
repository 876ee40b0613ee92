//! Diagonals that bound a stored operator's parts from above, cell by cell. So a distorted cell is damped alone.

use super::ahead::Ahead;
use super::coefficients::{Entry, Slot};
use super::folded::Tables;
use super::kernel::{Element, Kernel, Workspace};
use super::mixture::{Mixture, Part};
use super::recipe::Recipe;
use super::sampling::Sampling;
use super::{Block, StoredOperator};
use crate::fem::element::Quad;
use crate::fem::spaces::Function;
use crate::fem::weak_form::Component;

/// The steps of the power method for a cell's largest eigenvalue. Each costs a product, and these few find it from
/// below and within `SAFETY`.
const POWER_STEPS: usize = 8;

/// The factor on an estimate of that eigenvalue. Chebyshev steps amplify what lies above their bound, whereas a bound
/// that is 30 % too high only smooths a little more slowly.
const SAFETY: f64 = 1.3;

/// The entries of one part that couple one pair of fields through their values, or through their slopes.
#[derive(Clone, Copy, PartialEq)]
struct Kind {
    part: Part,
    fields: [usize; 2],
    has_slopes: bool,
}

impl Kind {
    /// Nothing for transport, whose diagonal is about zero.
    fn of(entry: &Entry) -> Option<Self> {
        let has_slopes = entry.test.derivative.is_some();
        let kind = Self { part: entry.part, fields: [entry.test.field, entry.trial.field], has_slopes };
        (has_slopes == entry.trial.derivative.is_some()).then_some(kind)
    }
}

impl StoredOperator {
    /// `[node][part][test field][other field]`: the sum of each cell's own diagonal times its own largest eigenvalue
    /// relative to that. The parts are [`Self::parts`]. Collective.
    pub fn dominant_diagonals(&self, workspace: &mut Workspace) -> Function {
        let pairs = self.fields * self.fields;
        let mut sums = Function::zeros(&self.space, self.parts.len(), pairs);
        let mut diagonal = Vec::new();
        for block in &self.blocks {
            let mut kinds = Vec::new();
            for kind in block.coefficients.entries.iter().filter_map(Kind::of) {
                if kinds.contains(&kind) {
                    continue;
                }
                kinds.push(kind);
                let part = self.parts.iter().position(|&part| part == kind.part).expect("it has an entry");
                let component = part * pairs + kind.fields[0] * self.fields + kind.fields[1];
                let alone = Alone::new(block, kind);
                for (quad, nodes) in block.nodes.iter().enumerate() {
                    alone.dominant_diagonal(quad, &mut diagonal, workspace);
                    nodes.add_diagonals(&mut sums, component, &mut diagonal);
                }
            }
        }
        sums.collect_ghosts();
        sums
    }
}

/// One kind of entries on one batch, as an operator on a single field.
struct Alone<'a> {
    block: &'a Block,
    entries: Vec<Entry>,
    bound: Bound,
}

/// How the largest eigenvalue is found.
enum Bound {
    Known(f64),
    ByPowers(Recipe),
}

impl<'a> Alone<'a> {
    fn new(block: &'a Block, kind: Kind) -> Self {
        let single = |component: Component| Component { field: 0, ..component };
        let entries = block.coefficients.entries.iter().filter(|entry| Kind::of(entry) == Some(kind));
        let entries: Vec<Entry> = entries
            .map(|&entry| Entry {
                part: Part::Stiffness,
                test: single(entry.test),
                trial: single(entry.trial),
                ..entry
            })
            .collect();
        let is_plain = entries.iter().all(|entry| matches!(entry.slot, Slot::Uniform(_)) && entry.test == entry.trial);
        let axes = block.axes as i32;
        let margin = if is_plain { 1.0 } else { SAFETY };
        let bound = match (&block.element, kind.has_slopes) {
            (Element::Cube(tables), false) => Bound::Known(margin * tables.mass_excess.powi(axes)),
            (Element::Simplex(sampling), false) => Bound::Known(margin * sampling.mass_excess),
            (Element::Cube(tables), true) if is_plain => {
                Bound::Known(tables.stiffness_excess * tables.mass_excess.powi(axes - 1))
            }
            (_, true) => Bound::ByPowers(Recipe::new(
                &entries,
                &Mixture::single(0.0, 1.0),
                block.element.layout(block.axes, 1, 1),
            )),
        };
        Self { block, entries, bound }
    }

    fn dominant_diagonal(&self, quad: usize, diagonal: &mut Vec<Quad>, workspace: &mut Workspace) {
        match &self.block.element {
            Element::Cube(tables) => self.on_cubes(tables, quad, diagonal, workspace),
            Element::Simplex(sampling) => self.on_simplices(sampling, quad, diagonal),
        }
        let largest = match &self.bound {
            Bound::Known(bound) => Quad::splat(*bound),
            Bound::ByPowers(recipe) => {
                let kernel = self.block.kernel(quad, recipe);
                Quad(largest_eigenvalues(kernel, diagonal, workspace).0.map(|value| SAFETY * value))
            }
        };
        diagonal.iter_mut().for_each(|entry| *entry = entry.zip_with(largest, |entry, largest| entry * largest));
    }

    fn on_simplices(&self, sampling: &Sampling, quad: usize, diagonal: &mut Vec<Quad>) {
        let coefficients = &self.block.coefficients.quads[quad];
        diagonal.clear();
        diagonal.resize(self.block.nodes[quad].len(), Quad::ZERO);
        for entry in &self.entries {
            let shares = sampling.diagonal_shares(entry);
            for (sample, of_sample) in shares.entries().chunks(shares.columns()).enumerate() {
                let value = match entry.slot {
                    Slot::Uniform(slot) => coefficients.uniform[slot],
                    Slot::Varying(slot) => Quad::widened(coefficients.varying[slot * shares.rows() + sample]),
                };
                for (sum, share) in diagonal.iter_mut().zip(of_sample) {
                    *sum = sum.zip_with(value, |sum, value| sum + entry.factor * share * value);
                }
            }
        }
    }

    /// Without the products of slopes along different axes, which add little.
    fn on_cubes(&self, tables: &Tables, quad: usize, diagonal: &mut Vec<Quad>, workspace: &Workspace) {
        let coefficients = &self.block.coefficients.quads[quad];
        let points = self.block.nodes[quad].len();
        diagonal.clear();
        diagonal.resize(2 * points, Quad::ZERO);
        let (sums, values) = diagonal.split_at_mut(points);
        for entry in self.entries.iter().filter(|entry| entry.test == entry.trial) {
            match entry.slot {
                Slot::Uniform(slot) => values.fill(coefficients.uniform[slot]),
                Slot::Varying(slot) => {
                    let narrow = &coefficients.varying[slot * points..];
                    values.iter_mut().zip(narrow).for_each(|(value, narrow)| *value = Quad::widened(*narrow));
                }
            }
            let is_along = |axis| entry.test.derivative == Some(axis);
            let squares =
                [0, 1, 2].map(|axis| if is_along(axis) { &tables.slope_squares } else { &tables.value_squares });
            workspace.transform(&squares[..self.block.axes], tables.length, values);
            for (sum, value) in sums.iter_mut().zip(&*values) {
                *sum = sum.zip_with(*value, |sum, value| sum + entry.factor * value);
            }
        }
        diagonal.truncate(points);
    }
}

/// Of each cell's matrix relative to its diagonal, by the power method.
fn largest_eigenvalues(kernel: Kernel, diagonal: &[Quad], workspace: &mut Workspace) -> Quad {
    let norm = |vector: &[Quad]| {
        let squares =
            vector.iter().zip(diagonal).map(|(x, weight)| x.zip_with(*weight, |x, weight| weight.abs() * x * x));
        Quad(squares.fold(Quad::ZERO, |sum, square| sum.zip_with(square, |a, b| a + b)).0.map(f64::sqrt))
    };
    let inverse = |entry: &Quad| Quad(entry.0.map(|entry| if entry == 0.0 { 0.0 } else { entry.recip() }));
    let inverses: Vec<Quad> = diagonal.iter().map(inverse).collect();
    // Any start will do that depends on the cell alone.
    let mut vector: Vec<Quad> = (0..diagonal.len()).map(|i| Quad::splat((i * i * 37 % 101) as f64 - 50.3)).collect();
    let mut before = vector.clone();
    for _ in 0..POWER_STEPS {
        std::mem::swap(&mut before, &mut vector);
        kernel.input(workspace).0.copy_from_slice(&before);
        let product = kernel.apply(workspace, Ahead::default()).0;
        for (value, (product, inverse)) in vector.iter_mut().zip(product.iter().zip(&inverses)) {
            *value = product.zip_with(*inverse, |product, inverse| product * inverse);
        }
    }
    norm(&vector).zip_with(norm(&before), |after, before| after / before.max(f64::MIN_POSITIVE))
}
