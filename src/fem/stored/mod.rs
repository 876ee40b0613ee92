//! A linear operator whose coefficients are kept at the Gauss points, so that a product evaluates no expression.
//!
//! With as many points as nodes, a function's values there determine it. So it is interpolated once,
//! and each derivative takes one more pass along one axis.

mod coefficient;
mod face;
mod tables;

use std::rc::Rc;

use self::coefficient::{Coefficient, Sum};
use self::face::FaceNodes;
use self::tables::Tables;
use super::basis::Table;
use super::function::Function;
use super::geometry::Batch;
use super::integrate::Integrator;
use super::space::Space;
use super::symbol::Component;
use super::tensor::{Tensor, Write, room};
use super::term::{Arguments, Term};

/// The steps of the power method for each cell's largest eigenvalue.
const POWER_STEPS: usize = 8;

/// The two parts of an operator.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Mass,
    Stiffness,
}

/// Mode `i` of a product is `sum_j mass[i][j] M x_j + stiffness[i] K x_i`.
pub struct Mixture {
    pub mass: Table,
    pub stiffness: Vec<f64>,
}

impl Mixture {
    /// For functions that are constant in time.
    pub fn single(mass: f64, stiffness: f64) -> Self {
        Self { mass: Table::from_fn(1, 1, |_, _| mass), stiffness: vec![stiffness] }
    }
}

/// What multiplies one component of the function and one of the test function.
struct Entry {
    part: Part,
    test: Component,
    trial: Component,
    /// Its place in [`Cells::coefficients`].
    coefficient: usize,
}

/// The operator on one batch.
#[derive(Default)]
struct Cells {
    entries: Vec<Entry>,
    coefficients: Vec<Coefficient>,
}

impl Cells {
    /// Equal coefficients, such as those of a symmetric tensor, are kept once.
    fn add(&mut self, part: Part, [test, trial]: [Component; 2], width: usize, values: &[f64]) {
        if values.iter().all(|&value| value == 0.0) {
            return;
        }
        let (new, count) = (Coefficient::new(values, width), self.coefficients.len());
        let coefficient = self.coefficients.iter().position(|known| *known == new).unwrap_or(count);
        if coefficient == count {
            self.coefficients.push(new);
        }
        self.entries.push(Entry { part, test, trial, coefficient });
    }
}

/// The arrays of a product.
#[derive(Default)]
pub struct Workspace {
    gathered: Vec<f64>,
    /// For a face with hanging nodes, its cell's values.
    whole: Vec<f64>,
    at_points: AtPoints,
}

/// The arrays between one batch's nodal values and its moments.
#[derive(Default)]
struct AtPoints {
    tensor: Tensor,
    /// `[mode][field][point][lane]`
    values: Vec<f64>,
    /// `[field][axis][point][lane]`
    slopes: Vec<f64>,
    /// `[point][lane]`: what multiplies one slope of a test function, and its value.
    flux: Vec<f64>,
    source: Vec<f64>,
    moments: Vec<f64>,
}

/// A mass matrix `M` and a stiffness matrix `K` on one space.
pub struct StoredOperator {
    pub space: Rc<Space>,
    fields: usize,
    tables: Tables,
    /// For each face of a cell.
    faces: Vec<FaceNodes>,
    /// For each batch of the mesh.
    batches: Vec<Cells>,
}

impl StoredOperator {
    /// The terms have one Gauss point for each node. `factors` has one for each pair of fields.
    pub fn new(
        space: &Rc<Space>,
        [mass, stiffness]: [&[Term]; 2],
        arguments: Arguments,
        factors: &[f64],
        integrator: &mut Integrator,
    ) -> Self {
        let (mesh, fields) = (&space.mesh, factors.len().isqrt());
        let mut batches: Vec<Cells> = mesh.batches.iter().map(|_| Cells::default()).collect();
        for (part, terms) in [(Part::Mass, mass), (Part::Stiffness, stiffness)] {
            integrator.coefficients(mesh, (terms, arguments), |batch, [test, trial], weight, values| {
                let index = mesh.batches.partition_point(|other| other.first_lane < batch.first_lane);
                let factor = weight * factors[test.field * fields + trial.field];
                let values = Vec::from_iter(values.iter().map(|value| factor * value));
                batches[index].add(part, [test, trial], batch.width, &values);
            });
        }
        let faces = (0..2 * mesh.dimension).map(|face| FaceNodes::new(space, face)).collect();
        Self { space: Rc::clone(space), fields, tables: Tables::new(space.basis()), faces, batches }
    }

    fn acting(&self) -> impl Iterator<Item = (&Batch, &Cells)> {
        self.space.mesh.batches.iter().zip(&self.batches).filter(|(_, cells)| !cells.entries.is_empty())
    }

    /// Adds the product to the owned entries of `sum`. It reads the input's ghosts. Collective.
    pub fn add_product(&self, input: &Function, mixture: &Mixture, sum: &mut Function, workspace: &mut Workspace) {
        let (Workspace { gathered, whole, at_points }, owned) = (workspace, sum.owned().len());
        sum.values[owned..].fill(0.0);
        for (batch, cells) in self.acting() {
            if let Some(face) = batch.face.map(|face| &self.faces[face]) {
                let nodal = face.gather(input, batch, gathered, whole);
                face.scatter(sum, batch, self.on_batch(batch, cells, nodal, mixture, at_points), whole);
            } else {
                sum.scatter(batch, self.on_batch(batch, cells, input.gather(batch, gathered), mixture, at_points));
            }
        }
        sum.collect_ghosts();
    }

    /// From nodal values to moments, both `[mode][field][node][lane]`. A face has its own nodes alone.
    fn on_batch<'w>(
        &self,
        batch: &Batch,
        cells: &Cells,
        nodal: &[f64],
        mixture: &Mixture,
        at_points: &'w mut AtPoints,
    ) -> &'w mut [f64] {
        let (dimension, width, fields, tables) = (self.space.mesh.dimension, batch.width, self.fields, &self.tables);
        let (interpolation, integration) = (tables.interpolation(batch), tables.integration(batch));
        let modes = mixture.stiffness.len();
        let length = nodal.len() / (modes * fields);
        let AtPoints { tensor, values, slopes, flux, source, moments } = at_points;
        let [values, moments] = [values, moments].map(|buffer| room(buffer, nodal.len()));
        let [flux, source] = [flux, source].map(|buffer| room(buffer, length));
        let slopes = room(slopes, fields * dimension * length);
        for (nodal, values) in nodal.chunks(length).zip(values.chunks_mut(length)) {
            tensor.apply(&interpolation[..dimension], width, nodal, values, Write::Set);
        }
        let value = |mode: usize, field: usize| &values[(mode * fields + field) * length..][..length];
        for (mode, moments) in moments.chunks_mut(fields * length).enumerate() {
            let stiffness = mixture.stiffness[mode];
            let axes = if batch.face.is_none() && stiffness != 0.0 { dimension } else { 0 };
            for (index, slope) in slopes.chunks_mut(length).take(fields * axes).enumerate() {
                let (field, axis) = (index / dimension, index % dimension);
                tensor.apply_along(&tables.slope, axis, width, value(mode, field), slope, Write::Set);
            }
            let slope = |field: usize, axis: usize| &slopes[(field * dimension + axis) * length..][..length];
            let multiplier_of = |test: Component, tensor: &Tensor, output: &mut [f64]| {
                let mut sum = Sum::new(tensor, output);
                for entry in cells.entries.iter().filter(|entry| entry.test == test) {
                    let (coefficient, field) = (&cells.coefficients[entry.coefficient], entry.trial.field);
                    match (entry.part, entry.trial.derivative) {
                        (Part::Mass, _) => (0..modes)
                            .for_each(|other| sum.add(mixture.mass.at(mode, other), coefficient, value(other, field))),
                        (Part::Stiffness, None) => sum.add(stiffness, coefficient, value(mode, field)),
                        (Part::Stiffness, Some(axis)) => sum.add(stiffness, coefficient, slope(field, axis)),
                    }
                }
                sum.flush();
            };
            for (field, moments) in moments.chunks_mut(length).enumerate() {
                multiplier_of(Component { field, derivative: None }, tensor, source);
                for axis in 0..axes {
                    multiplier_of(Component { field, derivative: Some(axis) }, tensor, flux);
                    tensor.apply_along(&tables.slope_back, axis, width, flux, source, Write::Add);
                }
                tensor.apply(&integration[..dimension], width, source, moments, Write::Set);
            }
        }
        moments
    }

    /// A diagonal `D` with which `D^-1 (shift M + K)` has eigenvalues up to about 1: each cell's own
    /// diagonal times its own largest eigenvalue. So a distorted cell is damped alone. Collective.
    pub fn dominant_diagonal(&self, shift: f64, workspace: &mut Workspace) -> Function {
        let (mut sum, mixture) = (Function::zeros(&self.space, 1, self.fields), Mixture::single(shift, 1.0));
        for (batch, cells) in self.acting() {
            let mut diagonal = self.diagonal_on(batch, cells, shift, &mut workspace.at_points.tensor);
            // Any start will do that depends on the cell alone.
            let mut vector: Vec<f64> =
                (0..diagonal.len()).map(|i| (2.4 * ((i / batch.width).pow(2) + 1) as f64).sin()).collect();
            let mut largest = Vec::new();
            for _ in 0..POWER_STEPS {
                let before = norms(&vector, &diagonal, batch.width);
                let product = self.on_batch(batch, cells, &vector, &mixture, &mut workspace.at_points);
                for (i, (value, product)) in vector.iter_mut().zip(product).enumerate() {
                    *value = if diagonal[i] > 0.0 { *product / diagonal[i] } else { 0.0 };
                }
                largest = norms(&vector, &diagonal, batch.width);
                largest.iter_mut().zip(before).for_each(|(norm, before)| *norm /= before.max(f64::MIN_POSITIVE));
            }
            for lanes in diagonal.chunks_mut(batch.width) {
                lanes.iter_mut().zip(&largest).for_each(|(entry, largest)| *entry *= largest);
            }
            match batch.face {
                Some(face) => self.faces[face].add_lanes(&mut sum, batch, &diagonal),
                None => sum.add_lanes(batch, &diagonal),
            }
        }
        sum.collect_ghosts();
        sum
    }

    /// The magnitudes of the cell matrices' diagonals, `[field][node][lane]`.
    fn diagonal_on(&self, batch: &Batch, cells: &Cells, shift: f64, tensor: &mut Tensor) -> Vec<f64> {
        let dimension = self.space.mesh.dimension;
        let nodes: usize = self.tables.interpolation(batch)[..dimension].iter().map(|table| table.columns()).product();
        let length = nodes * batch.width;
        let mut diagonal = vec![0.0; self.fields * length];
        for entry in cells.entries.iter().filter(|entry| entry.test.field == entry.trial.field) {
            let tables = self.tables.squares(batch, [entry.test.derivative, entry.trial.derivative]);
            let mut values = cells.coefficients[entry.coefficient].at_points(length);
            if entry.part == Part::Mass {
                values.iter_mut().for_each(|value| *value *= shift);
            }
            let sums = &mut diagonal[entry.test.field * length..][..length];
            tensor.apply(&tables[..dimension], batch.width, &values, sums, Write::Add);
        }
        diagonal.iter().map(|entry| entry.abs()).collect()
    }
}

/// Each lane's norm, with the weights `diagonal`.
fn norms(vector: &[f64], diagonal: &[f64], width: usize) -> Vec<f64> {
    let mut squares = vec![0.0; width];
    for (values, weights) in vector.chunks(width).zip(diagonal.chunks(width)) {
        squares
            .iter_mut()
            .zip(values.iter().zip(weights))
            .for_each(|(sum, (value, weight))| *sum += weight * value * value);
    }
    squares.into_iter().map(f64::sqrt).collect()
}
