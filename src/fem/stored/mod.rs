//! A linear operator whose coefficients are kept at the Gauss points, so that a product evaluates no expression.

mod ahead;
mod anisotropy;
mod coefficients;
mod dense;
mod diagonal;
mod folded;
mod kernel;
mod mixture;
mod nodes;
mod recipe;

use std::rc::Rc;

use bytemuck::cast_slice;
use foldhash::HashMap;

use self::ahead::Ahead;
use self::coefficients::{Coefficients, Variation};
use self::dense::Sampling;
use self::folded::Tables;
pub use self::kernel::Workspace;
use self::kernel::{Element, Kernel};
pub use self::mixture::{Mixture, Part};
use self::nodes::Nodes;
use self::recipe::Recipe;
use super::element::{CellBasis, CellRule};
use super::integration::Integrator;
use super::spaces::{Function, Space};
use super::weak_form::{Arguments, Term};

/// The entries of a function from which a product prefetches its arrays. One function is then 800 kB, so with the
/// coefficients they no longer fit a core's own caches. Only the order of magnitude matters.
const LEAST_FOR_PREFETCH: usize = 100_000;

/// The operator on one batch.
struct Block {
    /// The mesh's dimension, or one less for faces.
    axes: usize,
    element: Element,
    coefficients: Coefficients,
    /// For each four lanes.
    nodes: Vec<Nodes>,
}

/// A [`Mixture`], made ready for one operator.
pub struct Prepared(Vec<Recipe>);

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
        let mut elements = HashMap::default();
        let blocks = acting.into_iter().map(|(batch, mut coefficients)| {
            coefficients.shrink_to_fit();
            let face_nodes = batch.face.map(|face| Rc::from(space.face_nodes(face)));
            let nodes_of = |quad: usize| {
                let nodes = Nodes::new(space, batch, quad, face_nodes.clone(), reached);
                reached = nodes.fresh.end;
                nodes
            };
            let axes = mesh.dimension - usize::from(batch.face.is_some());
            let variation = coefficients.variation();
            Block {
                axes,
                element: elements.entry((axes, variation)).or_insert_with(|| element(space, axes, variation)).clone(),
                nodes: (0..coefficients.quads.len()).map(nodes_of).collect(),
                coefficients,
            }
        });
        let parts = parts.iter().map(|(part, _)| *part).collect();
        Self { space: Rc::clone(space), fields, parts, blocks: blocks.collect() }
    }

    /// The same with each simplex's mean coefficients, which takes a sixth of the work where they vary. Nothing for cubes,
    /// where it would gain little.
    pub fn averaged(&self) -> Option<Self> {
        let space = &self.space;
        let reference = Some(space.mesh.reference()).filter(|reference| reference.is_simplex())?;
        let shares =
            [reference, reference.of_faces()].map(|cell| CellRule::gauss(cell, space.degree + 1, None).shares());
        let mut elements = HashMap::default();
        let averaged = |block: &Block| {
            let coefficients = block.coefficients.averaged(&shares[reference.dimension - block.axes]);
            let variation = coefficients.variation();
            let element =
                elements.entry((block.axes, variation)).or_insert_with(|| element(space, block.axes, variation));
            Block { axes: block.axes, element: element.clone(), coefficients, nodes: block.nodes.clone() }
        };
        let blocks = self.blocks.iter().map(averaged).collect();
        Some(Self { space: Rc::clone(space), fields: self.fields, parts: self.parts.clone(), blocks })
    }

    pub fn prepare(&self, mixture: &Mixture) -> Prepared {
        Prepared(
            self.blocks.iter().map(|block| Recipe::new(&block.coefficients.entries, mixture, self.fields)).collect(),
        )
    }

    fn kernel<'a>(&'a self, block: &'a Block, quad: usize, recipe: &'a Recipe) -> Kernel<'a> {
        Kernel { element: &block.element, axes: block.axes, recipe, coefficients: &block.coefficients.quads[quad] }
    }

    /// Adds the product to the owned entries of `sum`. It reads the input's ghosts. Collective.
    pub fn add_product(&self, input: &Function, mixture: &Prepared, sum: &mut Function, workspace: &mut Workspace) {
        let owned = sum.owned().len();
        sum.values[owned..].fill(0.0);
        let acting = self.blocks.iter().zip(&mixture.0).filter(|(_, recipe)| !recipe.summands.is_empty());
        let quads = acting.flat_map(|(block, recipe)| {
            block.nodes.iter().enumerate().map(move |(quad, nodes)| (self.kernel(block, quad, recipe), nodes))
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
                Ahead([cast_slice(nodes.numbers()), read, cast_slice(&next.coefficients.varying), written])
            });
            let (moments, whole) = kernel.apply(workspace, ahead.unwrap_or_default());
            nodes.scatter(sum, moments, whole);
        }
        sum.collect_ghosts();
    }
}

/// For cells, or with one axis less for faces.
fn element(space: &Space, axes: usize, variation: Variation) -> Element {
    match space.basis() {
        CellBasis::Cube { line, .. } => Element::Cube(Rc::new(Tables::new(line))),
        CellBasis::Simplex(_) => Element::Simplex(Rc::new(Sampling::new(axes, space.degree, variation))),
    }
}
