//! A linear operator whose coefficients are kept at the Gauss points, so that a product evaluates no expression.

mod adder;
mod ahead;
mod anisotropy;
mod coefficients;
mod dense;
mod diagonal;
mod folded;
mod half_turns;
mod kernel;
mod mixture;
mod nodes;
mod recipe;
mod sampling;

use std::rc::Rc;

use bytemuck::cast_slice;
use foldhash::HashMap;

use self::ahead::Ahead;
use self::coefficients::{Coefficients, Entry, OnQuad, Variation};
use self::folded::Tables;
pub use self::kernel::Workspace;
use self::kernel::{Element, Kernel};
pub use self::mixture::{Mixture, Part};
use self::nodes::Nodes;
use self::recipe::Recipe;
use self::sampling::Sampling;
use super::element::CellRule;
use super::integration::Integrator;
use super::spaces::{Function, Space};
use super::weak_form::{Arguments, Term};

/// The entries of a function from which a product prefetches its arrays. One function is then 800 kB, so with the
/// coefficients they no longer fit a core's own caches. Only the order of magnitude matters.
const LEAST_FOR_PREFETCH: usize = 100_000;

/// One more than the highest degree in space, that of the richer space over cG(4).
pub const DEGREES: usize = 6;

/// The operator on one batch.
struct Block {
    /// The mesh's dimension, or one less for faces.
    axes: usize,
    element: Element,
    coefficients: Coefficients,
    /// For each four lanes.
    nodes: Vec<Nodes>,
}

impl Block {
    fn kernel<'a>(&'a self, quad: usize, recipe: &'a Recipe) -> Kernel<'a> {
        Kernel { element: self.element, recipe, coefficients: &self.coefficients.quads[quad] }
    }
}

/// A [`Mixture`], made ready for one operator.
pub struct Prepared(Vec<Rc<Recipe>>);

/// A mass matrix `M` and a stiffness matrix `K` on one space.
pub struct StoredOperator {
    pub space: Rc<Space>,
    pub fields: usize,
    pub parts: Vec<Part>,
    /// Faces come between the cells, while their nodes are in the cache.
    blocks: Vec<Block>,
}

impl StoredOperator {
    /// The terms have one Gauss point a direction more than the degree. `factors` has one for each pair of fields.
    pub fn new(
        space: &Rc<Space>,
        parts: &[(Part, Vec<Term>)],
        arguments: Arguments,
        factors: &[f64],
        integrator: &mut Integrator,
    ) -> Self {
        let mesh = &space.mesh;
        let fields = factors.len().isqrt();
        let mut all: Vec<Coefficients> = mesh.batches.iter().map(Coefficients::new).collect();
        for (part, terms) in parts {
            integrator.coefficients(mesh, terms, arguments, |batch, coefficient| {
                let index = mesh.batches.partition_point(|other| other.first_lane < batch.first_lane);
                let factor = factors[coefficient.test.field * fields + coefficient.trial.field];
                all[index].add(batch, *part, factor, coefficient);
            });
        }
        let mut acting = Vec::from_iter(mesh.batches.iter().zip(all).filter(|(_, own)| !own.entries.is_empty()));
        acting.sort_by_key(|(batch, _)| batch.cells[batch.cells.len() / 2]);
        let mut reached = 0;
        let blocks = acting.into_iter().map(|(batch, mut coefficients)| {
            coefficients.shrink_to_fit();
            let face_nodes = batch.face.map(|face| Rc::from(space.face_nodes(face)));
            let nodes_of = |quad: usize| {
                let nodes = Nodes::new(space, batch, quad, face_nodes.clone(), reached);
                reached = nodes.fresh.end;
                nodes
            };
            let axes = mesh.dimension - usize::from(batch.face.is_some());
            Block {
                axes,
                element: element(space, axes, coefficients.variation()),
                nodes: (0..coefficients.quads.len()).map(nodes_of).collect(),
                coefficients,
            }
        });
        let parts = parts.iter().map(|(part, _)| *part).collect();
        Self { space: Rc::clone(space), fields, parts, blocks: blocks.collect() }
    }

    /// The same with each simplex's mean coefficients, which have far fewer samples than ones that vary. Nothing for cubes,
    /// where it would gain little.
    pub fn averaged(&self) -> Option<Self> {
        let space = &self.space;
        let reference = Some(space.mesh.reference()).filter(|reference| reference.is_simplex())?;
        let shares =
            [reference, reference.of_faces()].map(|cell| CellRule::gauss(cell, space.degree + 1, None).shares());
        let averaged = |block: &Block| {
            let coefficients = block.coefficients.averaged(&shares[reference.dimension - block.axes]);
            let element = element(space, block.axes, coefficients.variation());
            Block { axes: block.axes, element, coefficients, nodes: block.nodes.clone() }
        };
        let blocks = self.blocks.iter().map(averaged).collect();
        Some(Self { space: Rc::clone(space), fields: self.fields, parts: self.parts.clone(), blocks })
    }

    /// Most blocks with uniform coefficients have the same entries, and share a recipe that then stays in the cache.
    pub fn prepare(&self, mixture: &Mixture) -> Prepared {
        let mut shared = HashMap::<(usize, &[Entry]), Rc<Recipe>>::default();
        let recipes = self.blocks.iter().map(|block| {
            let entries = &block.coefficients.entries[..];
            let layout = block.element.layout(block.axes, mixture.modes(), self.fields);
            let new = || Rc::new(Recipe::new(entries, mixture, layout));
            Rc::clone(shared.entry((block.axes, entries)).or_insert_with(new))
        });
        Prepared(recipes.collect())
    }

    /// Adds the product to the owned entries of `sum`. It reads the input's ghosts. Collective.
    pub fn add_product(&self, input: &Function, mixture: &Prepared, sum: &mut Function, workspace: &mut Workspace) {
        let owned = sum.owned().len();
        sum.values[owned..].fill(0.0);
        let acting = self.blocks.iter().zip(&mixture.0).filter(|(_, recipe)| !recipe.summands.is_empty());
        let quads = acting.flat_map(|(block, recipe)| {
            block.nodes.iter().enumerate().map(move |(quad, nodes)| (block.kernel(quad, recipe), nodes))
        });
        let mut quads = quads.peekable();
        let components = input.components();
        let is_large = input.values.len() >= LEAST_FOR_PREFETCH;
        while let Some((kernel, nodes)) = quads.next() {
            let (values, whole) = kernel.input(workspace);
            nodes.gather(input, values, whole);
            let ahead = quads.peek().filter(|_| is_large).map(|(next, nodes)| {
                let fresh = nodes.fresh.start * components..nodes.fresh.end * components;
                let [read, written] = [input, &*sum].map(|function| cast_slice(&function.values[fresh.clone()]));
                let OnQuad { uniform, varying } = next.coefficients;
                Ahead([cast_slice(nodes.numbers()), read, cast_slice(uniform), cast_slice(varying), written])
            });
            let (moments, whole) = kernel.apply(workspace, ahead.unwrap_or_default());
            nodes.scatter(sum, moments, whole);
        }
        sum.collect_ghosts();
    }
}

/// For cells, or with one axis less for faces.
fn element(space: &Space, axes: usize, variation: Variation) -> Element {
    if space.mesh.reference().is_simplex() {
        Element::Simplex(Sampling::of(axes, space.degree, variation))
    } else {
        Element::Cube(Tables::of(space.degree))
    }
}
