//! A function on one slab: nodal values of each field at each node in time.

use std::rc::Rc;

use super::hanging::{Numbers, Strides};
use super::space::Space;
use crate::fem::cells::Batch;
use crate::fem::element::{CellPoints, Lagrange, Table, Tensor, add_at, pick, room};
use crate::space_time::Degrees;

/// Nodes that are worked on together: enough for long loops, and few enough to stay in the cache. The size is not
/// critical.
const BLOCK: usize = 256;

/// Also holds residuals, whose entries belong to the test functions of the same nodes.
#[derive(Clone)]
pub struct Function {
    pub space: Rc<Space>,
    /// The degree in time plus one.
    pub modes: usize,
    pub fields: usize,
    /// `[local node][mode][field]`
    pub values: Vec<f64>,
}

impl Function {
    pub fn zeros(space: &Rc<Space>, modes: usize, fields: usize) -> Self {
        Self { space: Rc::clone(space), modes, fields, values: vec![0.0; space.local * modes * fields] }
    }

    pub fn zeros_like(&self) -> Self {
        Self::zeros(&self.space, self.modes, self.fields)
    }

    /// The values per node.
    pub fn components(&self) -> usize {
        self.modes * self.fields
    }

    pub fn degrees(&self) -> Degrees {
        Degrees { space: self.space.degree, time: self.modes - 1 }
    }

    pub fn time_basis(&self) -> &'static Lagrange {
        Lagrange::in_time(self.modes - 1)
    }

    pub fn owned(&self) -> &[f64] {
        &self.values[..self.space.owned * self.components()]
    }

    pub fn owned_mut(&mut self) -> &mut [f64] {
        let length = self.space.owned * self.components();
        &mut self.values[..length]
    }

    /// Collective.
    pub fn update_ghosts(&mut self) {
        let width = self.components();
        self.space.update_ghosts(&mut self.values, width);
    }

    /// Completes the owned entries of a sum over cells. Collective.
    pub fn collect_ghosts(&mut self) {
        let width = self.components();
        self.space.collect_ghosts(&mut self.values, width, |a, b| a + b);
    }

    /// The function whose mode `i` is `sum_j table[i][j]` times mode `j` of this one.
    pub fn mixed(&self, table: &Table) -> Self {
        if table.entries() == [1.0] {
            return self.clone();
        }
        let mut result = Self::zeros(&self.space, table.rows(), self.fields);
        result.add_mixed(table, self);
        result
    }

    /// `self += other.mixed(table)`
    pub fn add_mixed(&mut self, table: &Table, other: &Self) {
        let own = self.components();
        let theirs = other.components();
        let fields = self.fields;
        if own == 1 && theirs == 1 {
            return self.add(table.at(0, 0), other);
        }
        match (fields, table.rows(), table.columns()) {
            (1, 1, 2) => return add_mixed_modes::<1, 2>(&mut self.values, table, &other.values),
            (1, 1, 3) => return add_mixed_modes::<1, 3>(&mut self.values, table, &other.values),
            (1, 2, 1) => return add_mixed_modes::<2, 1>(&mut self.values, table, &other.values),
            (1, 2, 2) => return add_mixed_modes::<2, 2>(&mut self.values, table, &other.values),
            (1, 2, 3) => return add_mixed_modes::<2, 3>(&mut self.values, table, &other.values),
            (1, 3, 1) => return add_mixed_modes::<3, 1>(&mut self.values, table, &other.values),
            _ => {}
        }
        // Each block of nodes stays in the cache for all entries of the table.
        for (targets, sources) in self.values.chunks_mut(BLOCK * own).zip(other.values.chunks(BLOCK * theirs)) {
            for (entry, &factor) in table.entries().iter().enumerate().filter(|(_, factor)| **factor != 0.0) {
                for field in 0..fields {
                    let to = entry / other.modes * fields + field;
                    let from = entry % other.modes * fields + field;
                    for (target, source) in targets.chunks_exact_mut(own).zip(sources.chunks_exact(theirs)) {
                        target[to] += factor * source[from];
                    }
                }
            }
        }
    }

    /// `self += factor * other`, where `other` may have a lower degree in time.
    pub fn add(&mut self, factor: f64, other: &Self) {
        if other.modes == self.modes {
            self.values.iter_mut().zip(&other.values).for_each(|(sum, x)| *sum += factor * x);
        } else {
            let nodes = &self.time_basis().nodes;
            let basis = other.time_basis();
            self.add_mixed(&Table::from_fn(self.modes, other.modes, |i, j| factor * basis.value(j, nodes[i])), other);
        }
    }

    /// This rank's share of a residual, summed over its cells, applied to a test function.
    pub fn applied_to(&self, test: &Self) -> f64 {
        debug_assert_eq!(self.values.len(), test.values.len());
        self.values.iter().zip(&test.values).map(|(moment, value)| moment * value).sum()
    }

    pub fn minus(mut self, other: &Self) -> Self {
        self.add(-1.0, other);
        self
    }

    /// The value at a time of the reference slab `[0, 1]`, as a function constant in time.
    pub fn at(&self, time: f64) -> Self {
        self.mixed(&self.time_basis().values(&[time]))
    }

    /// One mode, as a function constant in time.
    pub fn mode(&self, index: usize) -> Self {
        self.mixed(&Table::from_fn(1, self.modes, |_, other| if other == index { 1.0 } else { 0.0 }))
    }

    /// The interpolant of another degree in time.
    pub fn with_time_degree(&self, degree: usize) -> Self {
        self.mixed(&self.time_basis().values(&Lagrange::in_time(degree).nodes))
    }

    pub fn is_zero_on(&self, batch: &Batch) -> bool {
        let components = self.components();
        self.space
            .nodes_in(batch)
            .all(|node| self.values[node * components..][..components].iter().all(|&value| value == 0.0))
    }

    /// The nodal values on a batch's cells, `[component][node][lane]`, hanging nodes resolved.
    pub fn gather<'a>(&self, batch: &Batch, buffer: &'a mut Vec<f64>) -> &'a mut [f64] {
        let values = self.pick_lanes(batch, buffer);
        for (lane, _) in self.space.constrained_lanes(batch) {
            self.resolve_lane(batch.cell_in(lane), &mut values[lane..], batch.width);
        }
        values
    }

    /// The same as if no node hung.
    fn pick_lanes<'a>(&self, batch: &Batch, buffer: &'a mut Vec<f64>) -> &'a mut [f64] {
        let nodes = self.space.nodes_of_batch(batch);
        let values = room(buffer, self.components() * nodes.len());
        pick(&self.values, self.components(), &nodes, values);
        values
    }

    /// Interpolates a cell's hanging nodes, in the first lane of gathered values `[component][node][lane]`.
    #[inline]
    pub fn resolve_lane(&self, cell: usize, values: &mut [f64], width: usize) {
        self.resolve(cell, 0, values, self.strides_of_lane(width));
    }

    /// Its transpose, for moments that are then added to the nodes in their places.
    #[inline]
    pub fn distribute_lane(&mut self, cell: usize, moments: &mut [f64], width: usize) {
        self.distribute(cell, 0, moments, self.strides_of_lane(width));
    }

    /// The same for one component.
    pub fn distribute_component(&mut self, cell: usize, component: usize, moments: &mut [f64]) {
        self.distribute(cell, component, moments, Strides::SINGLE);
    }

    fn strides_of_lane(&self, width: usize) -> Strides {
        Strides { stride: width, grids: self.components(), gap: self.space.nodes_per_cell * width }
    }

    #[inline(always)]
    fn resolve(&self, cell: usize, first_component: usize, values: &mut [f64], strides: Strides) {
        if let Some(constraint) = self.space.constraint(cell) {
            let numbers = Numbers { nodes: self.space.nodes_of(cell), components: self.components() };
            constraint.interpolate(values, strides, &self.values[first_component..], numbers);
        }
    }

    #[inline(always)]
    fn distribute(&mut self, cell: usize, first_component: usize, moments: &mut [f64], strides: Strides) {
        if let Some(constraint) = self.space.constraint(cell) {
            let numbers = Numbers { nodes: self.space.nodes_of(cell), components: self.components() };
            constraint.distribute(moments, strides, &mut self.values[first_component..], numbers);
        }
    }

    /// The nodal values on the given cells, `[cell][component][node]`, hanging nodes resolved.
    pub fn on_cells(&self, cells: impl ExactSizeIterator<Item = usize>) -> Vec<f64> {
        let nodes = self.space.nodes_per_cell;
        let components = self.components();
        let mut values = vec![0.0; cells.len() * components * nodes];
        for (cell, values) in cells.zip(values.chunks_exact_mut(components * nodes)) {
            for component in 0..components {
                self.on_cell(cell, component, &mut values[component * nodes..][..nodes]);
            }
        }
        values
    }

    /// One component's nodal values on a cell, hanging nodes resolved.
    #[inline]
    pub fn on_cell(&self, cell: usize, component: usize, values: &mut [f64]) {
        let components = self.components();
        for (value, &node) in values.iter_mut().zip(self.space.nodes_of(cell)) {
            *value = self.values[node as usize * components + component];
        }
        self.resolve(cell, component, values, Strides::SINGLE);
    }

    /// The transpose of [`Self::gather`]: adds a batch's moments, which it overwrites.
    pub fn scatter(&mut self, batch: &Batch, moments: &mut [f64]) {
        let moments = &mut moments[..self.components() * self.space.nodes_per_cell * batch.width];
        for (lane, &cell) in batch.cells.iter().enumerate() {
            self.distribute_lane(cell as usize, &mut moments[lane..], batch.width);
        }
        self.add_lanes(batch, moments);
    }

    /// Adds `[component][node][lane]` to the nodes that the cells gather, as if none hung. It clears the lanes without a cell.
    fn add_lanes(&mut self, batch: &Batch, values: &mut [f64]) {
        let nodes = self.space.nodes_of_batch(batch);
        let components = self.components();
        for lane in batch.cells.len()..batch.width {
            values[lane..].iter_mut().step_by(batch.width).for_each(|value| *value = 0.0);
        }
        add_at(&mut self.values, components, &nodes, values);
    }

    /// Adds one cell's opinion of its nodal values, `value(component, node)`. Once all cells have
    /// spoken, [`Self::average`] makes a continuous function of them.
    #[inline]
    pub fn propose(&mut self, cell: usize, value: impl Fn(usize, usize) -> f64) {
        let components = self.components();
        let constraint = self.space.constraint(cell);
        let nodes = self.space.nodes_of(cell);
        for component in 0..components {
            for (i, &node) in nodes.iter().enumerate() {
                if constraint.is_none_or(|constraint| !constraint.is_hanging[i]) {
                    self.values[node as usize * components + component] += value(component, i);
                }
            }
        }
    }

    /// [`Self::propose`] for all cells of a batch, from `[component][node][lane]`, which it overwrites.
    pub fn propose_batch(&mut self, batch: &Batch, values: &mut [f64]) {
        for (lane, constraint) in self.space.constrained_lanes(batch) {
            for first in (0..self.components()).map(|component| component * self.space.nodes_per_cell) {
                constraint.rows.iter().for_each(|row| values[(first + row) * batch.width + lane] = 0.0);
            }
        }
        self.add_lanes(batch, values);
    }

    /// Collective.
    pub fn average(mut self) -> Self {
        self.collect_ghosts();
        self.divide_by_multiplicity();
        self.update_ghosts();
        self
    }

    /// Collective on first use.
    fn divide_by_multiplicity(&mut self) {
        let components = self.components();
        let shares = self.space.inverse_multiplicity();
        if components == 1 {
            return self.values.iter_mut().zip(shares).for_each(|(value, share)| *value *= share);
        }
        for (values, share) in self.values.chunks_exact_mut(components).zip(shares).filter(|(_, share)| **share != 1.0)
        {
            values.iter_mut().for_each(|value| *value *= share);
        }
    }

    /// Hands `visit` each batch of cells with the values at the points,
    /// `[component][point][lane]`.
    pub fn evaluate(&self, points: &CellPoints, mut visit: impl FnMut(&Batch, &mut [f64])) {
        let mesh = &self.space.mesh;
        let table = self.space.basis().values(points);
        let mut tensor = Tensor::default();
        let mut gathered = Vec::new();
        let mut evaluated = Vec::new();
        for batch in mesh.cell_batches() {
            let values = room(&mut evaluated, self.components() * table.rows() * batch.width);
            tensor.map_each(&table, batch.width, self.gather(batch, &mut gathered), values);
            visit(batch, values);
        }
    }

    /// The transpose of [`Self::in_space`]: a residual's entries for the test functions of a poorer
    /// space. It reads the ghosts, and completes the owned entries. Collective.
    pub fn restricted_to(mut self, space: &Rc<Space>) -> Self {
        let own = Rc::clone(&self.space);
        let components = self.components();
        self.divide_by_multiplicity();
        let mesh = &own.mesh;
        let table = space.basis().values(&own.basis().nodes()).transposed();
        let mut result = Self::zeros(space, self.modes, self.fields);
        let mut tensor = Tensor::default();
        let mut gathered = Vec::new();
        let mut restricted = Vec::new();
        for batch in mesh.cell_batches() {
            let from = own.nodes_per_cell * batch.width;
            let to = space.nodes_per_cell * batch.width;
            let nodal = self.pick_lanes(batch, &mut gathered);
            let moments = room(&mut restricted, components * to);
            for (nodal, moments) in nodal.chunks_mut(from).zip(moments.chunks_mut(to)) {
                for (lane, constraint) in own.constrained_lanes(batch) {
                    constraint.rows.iter().for_each(|row| nodal[row * batch.width + lane] = 0.0);
                }
                tensor.map_each(&table, batch.width, nodal, moments);
            }
            result.scatter(batch, moments);
        }
        result.collect_ghosts();
        result
    }

    /// The interpolant in another space on the same mesh. Collective.
    pub fn in_space(&self, space: &Rc<Space>) -> Self {
        if Rc::ptr_eq(space, &self.space) {
            return self.clone();
        }
        let mut result = Self::zeros(space, self.modes, self.fields);
        self.evaluate(&space.basis().nodes(), |batch, values| result.propose_batch(batch, values));
        result.average()
    }
}

/// [`Function::add_mixed`] for one field.
fn add_mixed_modes<const ROWS: usize, const COLUMNS: usize>(sums: &mut [f64], table: &Table, values: &[f64]) {
    let table: [[f64; COLUMNS]; ROWS] = std::array::from_fn(|i| std::array::from_fn(|j| table.at(i, j)));
    for (sums, values) in sums.as_chunks_mut::<ROWS>().0.iter_mut().zip(values.as_chunks::<COLUMNS>().0) {
        for (sum, row) in sums.iter_mut().zip(&table) {
            row.iter().zip(values).for_each(|(factor, value)| *sum += factor * value);
        }
    }
}
