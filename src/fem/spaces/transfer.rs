//! Functions of one slab's mesh, seen from another's.

use std::ops::Range;
use std::rc::Rc;

use super::function::Function;
use super::sampler::Sampler;
use super::space::Space;
use crate::fem::cells::{Batch, Fetched, LocalMesh, Overlap};
use crate::fem::element::{CellBasis, Tensor, room};
use crate::mesh::Cell;

/// A function's L2 projection, cell by cell, onto the polynomials of degree below `points`, as
/// values at that many Gauss points. Against such a polynomial, the Gauss rule then gives the exact
/// integral over the common refinement of the two meshes.
pub struct Projected {
    per_lane: usize,
    /// `[batch][component][point][lane]`
    values: Vec<f64>,
}

impl Projected {
    pub fn on_batch(&self, batch: &Batch) -> &[f64] {
        &self.values[batch.first_lane.unwrap_or(0) * self.per_lane..][..batch.width * self.per_lane]
    }
}

/// Polynomials that need not join from cell to cell, by their values at each local cell's Gauss points.
pub struct CellValues<'a> {
    mesh: &'a LocalMesh,
    basis: CellBasis,
    components: usize,
    /// `[cell][component][point]`
    values: Vec<f64>,
}

impl<'a> CellValues<'a> {
    /// With so many Gauss points per direction.
    pub fn zeros(mesh: &'a LocalMesh, points: usize, components: usize) -> Self {
        let basis = CellBasis::on_gauss_points(mesh.reference(), points);
        Self { mesh, basis, components, values: vec![0.0; mesh.cells.len() * components * basis.len()] }
    }

    /// From `[point][lane]`.
    pub fn set(&mut self, batch: &Batch, component: usize, values: &[f64]) {
        let points = values.len() / batch.width;
        for (lane, &cell) in batch.cells.iter().enumerate() {
            let own = &mut self.values[(cell as usize * self.components + component) * points..][..points];
            own.iter_mut().zip(values[lane..].iter().step_by(batch.width)).for_each(|(own, value)| *own = *value);
        }
    }

    fn per_cell(&self) -> usize {
        self.components * self.basis.len()
    }

    fn on_cell(&self, cell: usize) -> &[f64] {
        &self.values[cell * self.per_cell()..][..self.per_cell()]
    }
}

/// How the cells of a source mesh cover the local cells of a target mesh.
pub struct Transfer {
    target: Rc<LocalMesh>,
    /// With, for each target cell, the source cells that it meets. Nothing for equal meshes.
    overlap: Option<(Overlap, Vec<Range<u32>>)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Sampling {
    Interpolate,
    Project,
}

impl Transfer {
    /// Collective.
    pub fn new(source: &Rc<LocalMesh>, target: &Rc<LocalMesh>) -> Self {
        let overlap = (!Rc::ptr_eq(source, target)).then(|| {
            let runs = target.partition.runs_of(target.comm.rank());
            let overlap = Overlap::new(source, runs.map(|(run, _)| target.partition.positions(run)));
            let mut first = 0;
            let covering = |&cell: &Cell| {
                // Most cells are in both meshes, and follow the last one's.
                if overlap.cells.get(first + 1).is_some_and(|&(other, _)| other == cell) {
                    first += 1;
                    return first as u32..first as u32 + 1;
                }
                let meets = |index: usize| {
                    overlap.cells.get(index).is_some_and(|&(other, _)| other.contains(cell) || cell.contains(other))
                };
                while !meets(first) {
                    first += 1;
                }
                first as u32..(first + 1..).find(|&index| !meets(index)).unwrap_or(first) as u32
            };
            let ranges = target.cells.iter().map(covering).collect();
            (overlap, ranges)
        });
        Self { target: Rc::clone(target), overlap }
    }

    /// The nodal interpolant in a space of the target mesh. Collective.
    pub fn interpolate(&self, function: &Function, space: &Rc<Space>) -> Function {
        if self.overlap.is_none() {
            return function.in_space(space);
        }
        let mut result = Function::zeros(space, function.modes, function.fields);
        self.sample(function, space.basis(), Sampling::Interpolate, |batch, values| {
            result.propose_batch(batch, values)
        });
        result.average()
    }

    /// Collective.
    pub fn project(&self, function: &Function, points: usize) -> Projected {
        let basis = CellBasis::on_gauss_points(self.target.reference(), points);
        let per_lane = function.components() * basis.len();
        let lanes: usize = self.target.cell_batches().map(|batch| batch.width).sum();
        let mut all = Vec::with_capacity(lanes * per_lane);
        self.sample(function, basis, Sampling::Project, |_, values| all.extend_from_slice(values));
        Projected { per_lane, values: all }
    }

    /// Onto as many points as the values have. Collective.
    pub fn project_cells(&self, source: &CellValues) -> Projected {
        let per_lane = source.per_cell();
        let mut all = Vec::new();
        match &self.overlap {
            Some((overlap, _)) => {
                let owed = overlap.owed().flat_map(|cell| source.on_cell(cell)).copied().collect();
                let fetched = overlap.exchange(source.mesh, source.basis, source.components, owed);
                let collect = |_: &Batch, values: &mut [f64]| all.extend_from_slice(values);
                self.sample_fetched(&fetched, source.components, source.basis, Sampling::Project, collect);
            }
            None => {
                for batch in self.target.cell_batches() {
                    let lanes =
                        |entry: usize| (0..batch.width).map(move |lane| source.on_cell(batch.cell_in(lane))[entry]);
                    all.extend((0..per_lane).flat_map(lanes));
                }
            }
        }
        Projected { per_lane, values: all }
    }

    /// Hands `visit` each batch of target cells with the coefficients in `basis`,
    /// `[component][node][lane]`.
    fn sample(&self, function: &Function, basis: CellBasis, sampling: Sampling, visit: impl FnMut(&Batch, &mut [f64])) {
        match &self.overlap {
            Some((overlap, _)) => {
                self.sample_fetched(&overlap.fetch(function), function.components(), basis, sampling, visit)
            }
            None => function.evaluate(&basis.nodes(), visit),
        }
    }

    /// The same, across a change of mesh.
    fn sample_fetched(
        &self,
        fetched: &Fetched,
        components: usize,
        basis: CellBasis,
        sampling: Sampling,
        mut visit: impl FnMut(&Batch, &mut [f64]),
    ) {
        let Some((overlap, ranges)) = &self.overlap else { return };
        let nodes = fetched.basis.len();
        let points = basis.len();
        let same_size = fetched.basis.values(&basis.nodes());
        let mut sampler = Sampler::new(fetched.basis, basis, components);
        let mut tensor = Tensor::default();
        let mut gathered = Vec::new();
        let mut sampled = Vec::new();
        for batch in self.target.cell_batches() {
            let width = batch.width;

            // Most cells are in both meshes, so all lanes are treated so, and the others then mended.
            let nodal = room(&mut gathered, components * nodes * width);
            for lane in 0..width {
                for (entry, &value) in fetched.on_cell(ranges[batch.cell_in(lane)].start as usize).iter().enumerate() {
                    nodal[entry * width + lane] = value;
                }
            }
            let values = room(&mut sampled, components * points * width);
            tensor.map_each(&same_size, width, nodal, values);
            for lane in 0..width {
                let cell = self.target.cells[batch.cell_in(lane)];
                let sources = ranges[batch.cell_in(lane)].start as usize..ranges[batch.cell_in(lane)].end as usize;
                if overlap.cells[sources.start].0 == cell {
                    continue;
                }
                let mut set =
                    |component: usize, point: usize, value| values[(component * points + point) * width + lane] = value;
                if sources.len() > 1 && sampling == Sampling::Interpolate {
                    for point in 0..points {
                        let local = basis.node(point);
                        let source = overlap.find(cell.position_at(local));
                        fetched.at_point(source, cell.to_tree(local), |component, value| set(component, point, value));
                    }
                } else {
                    sampler.sum(cell, sources.map(|index| (overlap.cells[index].0, fetched.on_cell(index))), set);
                }
            }
            visit(batch, values);
        }
    }
}
