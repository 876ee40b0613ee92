//! The partition of unity: a residual applied to a weight times each hat function.
//!
//! On a cell, a weight of degree s + 1 times a hat has degree s + 2. So the residual is integrated
//! once against a basis of that degree, and each indicator is a sum over that basis's nodes of
//! moment times weight times hat. The product rule is implied. Time is treated alike.

use std::ops::Range;
use std::rc::Rc;

use super::contributions::HatShares;
use super::scheme::Scheme;
use super::weights::TimeWeight;
use crate::fem::{
    Arguments, Batch, CellBasis, Function, Integrator, Kronecker, Lagrange, Space, Table, Tensor, Term, room,
};
use crate::space_time::Degrees;

/// A function that a residual is applied to.
#[derive(Clone, Copy)]
pub struct Weight<'a> {
    function: &'a Function,
    /// See [`TimeWeight`].
    profile: Option<&'a Table>,
    /// With which it enters the nodal indicators; zero keeps it out of them.
    factor: f64,
}

impl<'a> Weight<'a> {
    pub fn of(function: &'a Function, factor: f64) -> Self {
        Self { function, profile: None, factor }
    }

    pub fn in_time(weight: &'a TimeWeight, factor: f64) -> Self {
        Self { function: &weight.in_space, profile: Some(&weight.profile), factor }
    }

    /// What each of the function's modes is multiplied by at the given times.
    fn time_factors(&self, times: &[f64]) -> Table {
        let Some(profile) = self.profile else { return self.function.time_basis().values(times) };
        let basis = Lagrange::in_time(profile.rows() - 1);
        Table::from_fn(times.len(), 1, |i, _| {
            (0..basis.len()).map(|j| basis.value(j, times[i]) * profile.at(j, 0)).sum()
        })
    }
}

/// A weight at the nodes of the test basis, in space and in time.
struct SampledWeight<'a> {
    weight: Weight<'a>,
    in_space: Kronecker,
    /// For each hat, `[test node in time][mode of the weight]`: the hat times the mode's function of time.
    in_time: Vec<Table>,
}

impl<'a> SampledWeight<'a> {
    fn new(weight: Weight<'a>, test: Degrees, hats: usize) -> Self {
        let times = &Lagrange::in_time(test.time).nodes;
        let modes = weight.time_factors(times);
        let hat = |index: usize, time: f64| if hats == 1 { 1.0 } else { [1.0 - time, time][index] };
        let times_hat =
            |index| Table::from_fn(times.len(), modes.columns(), |i, j| hat(index, times[i]) * modes.at(i, j));
        let in_space = at_test_nodes(&weight.function.space, test);
        Self { weight, in_space, in_time: (0..hats).map(times_hat).collect() }
    }
}

fn at_test_nodes(space: &Space, test: Degrees) -> Kronecker {
    space.basis().values(&CellBasis::nodal(space.mesh.reference(), test.space).nodes())
}

/// The arrays in which one batch's moments become its vertices' shares.
#[derive(Default)]
struct Workspace {
    tensor: Tensor,
    gathered: Vec<f64>,
    evaluated: Vec<f64>,
    products: Vec<f64>,
    shares: Vec<f64>,
}

impl Workspace {
    /// `[hat][vertex][lane]`. `to_vertices` holds the hats in space at the test nodes.
    fn shares(
        &mut self,
        batch: &Batch,
        moments: &[f64],
        sampled: &SampledWeight,
        to_vertices: &Kronecker,
    ) -> &mut [f64] {
        let weight = sampled.weight.function;
        let hats = sampled.in_time.len();
        let width = batch.width;
        let fields = weight.fields;
        let block = to_vertices.columns() * width;
        let evaluated = room(&mut self.evaluated, block);
        let products = room(&mut self.products, hats * block);
        products.fill(0.0);
        let components = weight.gather(batch, &mut self.gathered).chunks(weight.space.nodes_per_cell * width);
        for (component, nodal) in components.enumerate() {
            let mode = component / fields;
            let field = component % fields;
            self.tensor.map_each(&sampled.in_space, width, nodal, evaluated);
            for (in_time, products) in sampled.in_time.iter().zip(products.chunks_mut(block)) {
                for node in (0..in_time.rows()).filter(|&node| in_time.at(node, mode) != 0.0) {
                    let moments = &moments[(node * fields + field) * block..][..block];
                    self.tensor.add_product(in_time.at(node, mode), evaluated, moments, products);
                }
            }
        }
        let shares = room(&mut self.shares, hats * to_vertices.rows() * width);
        self.tensor.map_each(to_vertices, width, products, shares);
        shares
    }
}

/// Weights that a residual is applied to, batch by batch.
struct Application<'a, const N: usize> {
    weights: [Option<SampledWeight<'a>>; N],
    to_vertices: Kronecker,
    workspace: Workspace,
    nodal: &'a mut Function,
    /// By weight and hat.
    totals: [[f64; 2]; N],
}

impl<'a, const N: usize> Application<'a, N> {
    fn new<'w: 'a>(weights: [Option<Weight<'w>>; N], test: Degrees, nodal: &'a mut Function) -> Self {
        Self {
            weights: weights.map(|weight| Some(SampledWeight::new(weight?, test, nodal.modes))),
            to_vertices: at_test_nodes(&nodal.space, test).transposed(),
            workspace: Workspace::default(),
            nodal,
            totals: [[0.0; 2]; N],
        }
    }

    fn take(&mut self, batch: &Batch, moments: &[f64]) {
        for (sampled, total) in self.weights.iter().zip(&mut self.totals) {
            let Some(sampled) = sampled else { continue };
            let shares = self.workspace.shares(batch, moments, sampled, &self.to_vertices);
            for (of_hat, total) in shares.chunks(self.to_vertices.rows() * batch.width).zip(total) {
                let on_cells = |lanes: &[f64]| lanes[..batch.cells.len()].iter().sum::<f64>();
                *total += of_hat.chunks(batch.width).map(on_cells).sum::<f64>();
            }
            if sampled.weight.factor != 0.0 {
                shares.iter_mut().for_each(|share| *share *= sampled.weight.factor);
                self.nodal.scatter(batch, shares);
            }
        }
    }
}

/// A residual's moments on one mesh, kept for the weights of several goals.
#[derive(Default)]
pub struct Recorded {
    /// Each batch's first lane, and its part of the moments.
    batches: Vec<(Option<usize>, Range<usize>)>,
    moments: Vec<f64>,
}

impl Recorded {
    pub fn record(&mut self, integrator: &mut Integrator, solution: &Function, terms: &[Term], arguments: Arguments) {
        self.batches.clear();
        self.moments.clear();
        let keep = |batch: &Batch, moments: &mut [f64]| {
            self.batches.push((batch.first_lane, self.moments.len()..self.moments.len() + moments.len()));
            self.moments.extend_from_slice(moments);
        };
        integrator.moments(&solution.space.mesh, solution.fields, terms, arguments, |_| true, keep);
    }
}

/// The sums over all of a slab's nodal indicators.
pub struct NodalTotals {
    pub signed: HatShares,
    pub magnitude: f64,
}

/// Sums a slab's nodal indicators.
pub struct Localizer<'a> {
    test: Degrees,
    integrator: &'a mut Integrator,
    /// One mode for each hat in time: the earlier and the later one, or just 1.
    nodal: Function,
}

impl<'a> Localizer<'a> {
    pub fn new(vertices: &Rc<Space>, scheme: &Scheme, integrator: &'a mut Integrator) -> Self {
        debug_assert_eq!(vertices.degree, 1);
        Self { test: scheme.test_degrees(), integrator, nodal: Function::zeros(vertices, scheme.hats(), 1) }
    }

    pub fn integrator(&mut self) -> &mut Integrator {
        self.integrator
    }

    /// This rank's share of the residual of each weight; zero for one that is absent. The first is present.
    pub fn apply<const N: usize>(
        &mut self,
        terms: &[Term],
        arguments: Arguments,
        weights: [Option<Weight>; N],
        filter: impl Fn(&Batch) -> bool,
    ) -> [HatShares; N] {
        let mesh = Rc::clone(&self.nodal.space.mesh);
        let fields = weights[0].map_or(0, |weight| weight.function.fields);
        let mut application = Application::new(weights, self.test, &mut self.nodal);
        self.integrator
            .moments(&mesh, fields, terms, arguments, filter, |batch, moments| application.take(batch, moments));
        application.totals.map(HatShares::from)
    }

    /// The same for a residual that was integrated before.
    pub fn apply_recorded<const N: usize>(
        &mut self,
        residual: &Recorded,
        weights: [Option<Weight>; N],
    ) -> [HatShares; N] {
        let mesh = Rc::clone(&self.nodal.space.mesh);
        let mut application = Application::new(weights, self.test, &mut self.nodal);
        let mut batches = mesh.batches.iter();
        for (first_lane, moments) in &residual.batches {
            let batch = batches.find(|batch| batch.first_lane == *first_lane).expect("the mesh is the same");
            application.take(batch, &residual.moments[moments.clone()]);
        }
        application.totals.map(HatShares::from)
    }

    /// Applies a residual, summed over this rank's cells, to a function of its own test space.
    /// Galerkin orthogonality holds there node by node and not for products with hats, so each
    /// node's term goes to the cells around it. Returns this rank's share. Collective.
    pub fn apply_nodewise(&mut self, mut residual: Function, weight: &Function) -> f64 {
        residual.collect_ghosts();
        residual.update_ghosts();
        let space = &weight.space;
        let components = weight.components();
        let products = residual.values.chunks(components).zip(weight.values.chunks(components));
        let products = products
            .zip(space.inverse_multiplicity())
            .map(|((residual, weight), share)| share * residual.iter().zip(weight).map(|(r, w)| r * w).sum::<f64>());
        let products: Vec<f64> = products.collect();
        let mut total = 0.0;
        for cell in 0..space.mesh.cells.len() {
            let is_free = |i: usize| space.constraint(cell).is_none_or(|constraint| !constraint.is_hanging[i]);
            let sum: f64 = space
                .nodes_of(cell)
                .iter()
                .enumerate()
                .filter(|&(i, _)| is_free(i))
                .map(|(_, &node)| products[node as usize])
                .sum();
            self.add_to_cell(cell, sum);
            total += sum;
        }
        total
    }

    /// Spreads an amount evenly over all cells of the slab.
    pub fn spread(&mut self, amount: f64) {
        let mesh = Rc::clone(&self.nodal.space.mesh);
        (0..mesh.cells.len()).for_each(|cell| self.add_to_cell(cell, amount / mesh.partition.leaves() as f64));
    }

    pub fn add_to_cell(&mut self, cell: usize, amount: f64) {
        let hats = self.nodal.modes;
        let vertices = self.nodal.space.nodes_of(cell);
        for &vertex in vertices {
            self.nodal.values[vertex as usize * hats..][..hats]
                .iter_mut()
                .for_each(|sum| *sum += amount / (hats * vertices.len()) as f64);
        }
    }

    /// The nodal indicators. Collective.
    pub fn finish(mut self) -> (Function, NodalTotals) {
        self.nodal.collect_ghosts();
        self.nodal.update_ghosts();
        let mut by_hat = [0.0; 2];
        let mut magnitude = 0.0;
        for shares in self.nodal.owned().chunks(self.nodal.modes) {
            by_hat.iter_mut().zip(shares).for_each(|(sum, share)| *sum += share);
            magnitude += shares.iter().sum::<f64>().abs();
        }
        let [earlier, later] = by_hat;
        let mut sums = [earlier, later, magnitude];
        self.nodal.space.mesh.comm.sum(&mut sums);
        let [earlier, later, magnitude] = sums;
        (self.nodal, NodalTotals { signed: HatShares { earlier, later }, magnitude })
    }
}

/// The magnitude of the sum over each cell's vertices.
pub fn cell_indicators(nodal: &Function) -> Vec<f64> {
    let values = nodal.on_cells(0..nodal.space.mesh.cells.len());
    values.chunks(nodal.components() * nodal.space.nodes_per_cell).map(|cell| cell.iter().sum::<f64>().abs()).collect()
}
