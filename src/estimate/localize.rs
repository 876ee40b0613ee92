//! The partition of unity: a residual applied to a weight times each hat function.
//!
//! On a cell, a weight of degree s + 1 times a hat has degree s + 2. So the residual is integrated
//! once against a basis of that degree, and each indicator is a sum over that basis's nodes of
//! moment times weight times hat. The product rule is implied. Time is treated alike.

use std::rc::Rc;

use super::weights::TimeWeight;
use crate::case::PartitionOfUnity;
use crate::fem::{Arguments, Batch, Function, Integrator, Lagrange, Space, Table, Tensor, Term, room};

/// The degrees of a weight times a hat, from those of the primal space.
pub fn test_degrees([s, r]: [usize; 2], partition: PartitionOfUnity) -> [usize; 2] {
    [s + 2, r + hats(partition)]
}

/// The functions of the partition of unity in time on a slab.
fn hats(partition: PartitionOfUnity) -> usize {
    if partition == PartitionOfUnity::Cg1 { 2 } else { 1 }
}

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

/// Sums a slab's nodal indicators.
pub struct Localizer<'a> {
    test: [usize; 2],
    integrator: &'a mut Integrator,
    /// One mode for each hat in time: the earlier and the later one, or just 1.
    nodal: Function,
}

impl<'a> Localizer<'a> {
    pub fn new(
        vertices: &Rc<Space>,
        test: [usize; 2],
        partition: PartitionOfUnity,
        integrator: &'a mut Integrator,
    ) -> Self {
        Self { test, integrator, nodal: Function::zeros(vertices, hats(partition), 1) }
    }

    pub fn integrator(&mut self) -> &mut Integrator {
        self.integrator
    }

    /// This rank's share of the residual of each weight, for each hat in time.
    pub fn apply(
        &mut self,
        form: (&[Term], Arguments),
        weights: &[Weight],
        filter: impl Fn(&Batch) -> bool,
    ) -> Vec<[f64; 2]> {
        let mesh = Rc::clone(&self.nodal.space.mesh);
        let (dimension, hats, fields) = (mesh.dimension, self.nodal.modes, weights[0].function.fields);
        let (points, times) = (&Lagrange::in_space(self.test[0]).nodes, &Lagrange::in_time(self.test[1]).nodes);
        let to_vertices = Lagrange::in_space(1).values(points).transposed();
        let tables: Vec<_> = weights
            .iter()
            .map(|weight| (weight.function.space.basis().values(points), weight.time_factors(times)))
            .collect();
        let hat = |index: usize, time: f64| if hats == 1 { 1.0 } else { [1.0 - time, time][index] };
        let mut totals = vec![[0.0; 2]; weights.len()];
        let mut tensor = Tensor::default();
        let [mut gathered, mut evaluated, mut products, mut shares] = Default::default();
        self.integrator.moments(&mesh, fields, form, filter, |batch, moments| {
            let (width, block) = (batch.width, points.len().pow(dimension as u32) * batch.width);
            for ((&Weight { function: weight, factor, .. }, (in_space, in_time)), total) in
                weights.iter().zip(&tables).zip(&mut totals)
            {
                let (evaluated, products) = (room(&mut evaluated, block), room(&mut products, hats * block));
                products.fill(0.0);
                for (component, nodal) in
                    weight.gather(batch, &mut gathered).chunks(weight.space.nodes_per_cell * width).enumerate()
                {
                    tensor.apply_all(in_space, dimension, width, nodal, evaluated);
                    for (index, products) in products.chunks_mut(block).enumerate() {
                        for (node, &time) in times.iter().enumerate() {
                            let coefficient = hat(index, time) * in_time.at(node, component / fields);
                            if coefficient != 0.0 {
                                tensor.add_product(
                                    coefficient,
                                    evaluated,
                                    &moments[(node * fields + component % fields) * block..][..block],
                                    products,
                                );
                            }
                        }
                    }
                }
                let shares = room(&mut shares, (hats * width) << dimension);
                for ((products, shares), total) in
                    products.chunks(block).zip(shares.chunks_mut(width << dimension)).zip(total)
                {
                    tensor.apply_all(&to_vertices, dimension, width, products, shares);
                    let on_cells = |vertex: usize| shares[vertex * width..][..batch.cells.len()].iter().sum::<f64>();
                    *total += (0..1 << dimension).map(on_cells).sum::<f64>();
                }
                if factor != 0.0 {
                    shares.iter_mut().for_each(|share| *share *= factor);
                    self.nodal.scatter(batch, shares);
                }
            }
        });
        totals
    }

    /// Applies a residual, summed over this rank's cells, to a function of its own test space.
    /// Galerkin orthogonality holds there node by node and not for products with hats, so each
    /// node's term goes to the cells around it. Returns this rank's share. Collective.
    pub fn apply_nodewise(&mut self, mut residual: Function, weight: &Function) -> f64 {
        residual.collect_ghosts();
        residual.update_ghosts();
        let (space, components) = (&weight.space, weight.components());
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

    fn add_to_cell(&mut self, cell: usize, amount: f64) {
        let (hats, vertices) = (self.nodal.modes, self.nodal.space.nodes_of(cell));
        for &vertex in vertices {
            self.nodal.values[vertex as usize * hats..][..hats]
                .iter_mut()
                .for_each(|sum| *sum += amount / (hats * vertices.len()) as f64);
        }
    }

    /// The nodal indicators. Collective.
    pub fn finish(mut self) -> Function {
        self.nodal.collect_ghosts();
        self.nodal.update_ghosts();
        self.nodal
    }
}

/// The magnitude of the sum over each cell's vertices.
pub fn cell_indicators(nodal: &Function) -> Vec<f64> {
    let values = nodal.on_cells(0..nodal.space.mesh.cells.len());
    values.chunks(nodal.components() * nodal.space.nodes_per_cell).map(|cell| cell.iter().sum::<f64>().abs()).collect()
}
