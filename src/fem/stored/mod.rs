//! A linear operator whose coefficients are kept at the Gauss points, so that a product evaluates no expression.
//!
//! With as many points as nodes, a function's values there determine it. So it is interpolated once,
//! and each derivative takes one more pass along one axis.

use std::rc::Rc;

use super::basis::{Lagrange, Table, gauss};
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
    /// Its place in [`Cells::arrays`].
    array: usize,
}

/// The operator on one batch.
#[derive(Default)]
struct Cells {
    entries: Vec<Entry>,
    /// `[point][lane]`, or `[lane]` for what is the same at all points.
    arrays: Vec<Vec<f64>>,
}

impl Cells {
    /// Equal arrays, such as those of a symmetric tensor, are kept once.
    fn add(&mut self, part: Part, [test, trial]: [Component; 2], width: usize, mut values: Vec<f64>) {
        if values.iter().all(|&value| value == 0.0) {
            return;
        }
        if values.chunks(width).all(|lanes| *lanes == values[..width]) {
            values.truncate(width);
            values.shrink_to_fit();
        }
        let array = self.arrays.iter().position(|known| *known == values).unwrap_or(self.arrays.len());
        if array == self.arrays.len() {
            self.arrays.push(values);
        }
        self.entries.push(Entry { part, test, trial, array });
    }
}

/// One-dimensional tables.
struct Tables {
    /// From the nodes to the Gauss points, and to a cell's lower and upper face.
    to_points: [Table; 3],
    /// Their transposes, with the rule's weights.
    from_points: [Table; 3],
    /// From the values at the points to the slopes there, and its adjoint under the rule.
    slope: Table,
    slope_back: Table,
    /// Like `from_points`, for a basis function times itself, with none, one or both factors differentiated.
    squares: [Table; 3],
}

impl Tables {
    fn new(basis: &Lagrange) -> Self {
        let (rule, n) = (gauss(basis.len()), basis.len());
        let (values, slopes) = (basis.values(&rule.points), basis.slopes(&rule.points));
        let slope = Lagrange::on_gauss_points(n).slopes(&rule.points);
        let [lower, upper] = [0.0, 1.0].map(|end| basis.values(&[end]));
        let weighted = |entry: &dyn Fn(usize, usize) -> f64| Table::from_fn(n, n, |i, q| rule.weights[q] * entry(q, i));
        Self {
            from_points: [weighted(&|q, i| values.at(q, i)), lower.transposed(), upper.transposed()],
            slope_back: Table::from_fn(n, n, |p, q| rule.weights[q] * slope.at(q, p) / rule.weights[p]),
            squares: [(&values, &values), (&values, &slopes), (&slopes, &slopes)]
                .map(|(left, right)| weighted(&|q, i| left.at(q, i) * right.at(q, i))),
            to_points: [values, lower, upper],
            slope,
        }
    }

    /// For each axis, which of three tables a batch takes.
    fn choices(batch: &Batch) -> [usize; 3] {
        [0, 1, 2].map(|axis| batch.face.filter(|face| face / 2 == axis).map_or(0, |face| 1 + face % 2))
    }
}

/// The arrays of one batch's product.
#[derive(Default)]
pub struct Workspace {
    tensor: Tensor,
    gathered: Vec<f64>,
    /// `[mode][field][point][lane]`
    values: Vec<f64>,
    /// `[field][axis][point][lane]`, and what multiplies the test function's.
    slopes: Vec<f64>,
    fluxes: Vec<f64>,
    /// `[field][point][lane]`
    sources: Vec<f64>,
    moments: Vec<f64>,
}

/// A mass matrix `M` and a stiffness matrix `K` on one space.
pub struct StoredOperator {
    pub space: Rc<Space>,
    fields: usize,
    tables: Tables,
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
                batches[index].add(
                    part,
                    [test, trial],
                    batch.width,
                    values.iter().map(|value| factor * value).collect(),
                );
            });
        }
        Self { space: Rc::clone(space), fields, tables: Tables::new(space.basis()), batches }
    }

    fn acting(&self) -> impl Iterator<Item = (&Batch, &Cells)> {
        self.space.mesh.batches.iter().zip(&self.batches).filter(|(_, cells)| !cells.entries.is_empty())
    }

    /// It reads the ghosts, and completes the owned entries. Collective.
    pub fn apply(&self, input: &Function, mixture: &Mixture, workspace: &mut Workspace) -> Function {
        let (mut product, mut gathered) = (input.zeros_like(), std::mem::take(&mut workspace.gathered));
        for (batch, cells) in self.acting() {
            let moments = self.on_batch(batch, cells, input.gather(batch, &mut gathered), mixture, workspace);
            product.scatter(batch, moments);
        }
        workspace.gathered = gathered;
        product.collect_ghosts();
        product
    }

    /// From nodal values to moments, both `[mode][field][node][lane]`.
    fn on_batch<'w>(
        &self,
        batch: &Batch,
        cells: &Cells,
        nodal: &[f64],
        mixture: &Mixture,
        workspace: &'w mut Workspace,
    ) -> &'w mut [f64] {
        let (dimension, width, fields, tables) = (self.space.mesh.dimension, batch.width, self.fields, &self.tables);
        let (choices, modes) = (Tables::choices(batch), mixture.stiffness.len());
        let to_points = choices.map(|choice| &tables.to_points[choice]);
        let from_points = choices.map(|choice| &tables.from_points[choice]);
        let block = self.space.nodes_per_cell * width;
        let length = to_points[..dimension].iter().map(|table| table.rows()).product::<usize>() * width;
        let Workspace { tensor, values, slopes, fluxes, sources, moments, .. } = workspace;
        let (values, sources) = (room(values, modes * fields * length), room(sources, fields * length));
        let [slopes, fluxes] = [slopes, fluxes].map(|buffer| room(buffer, fields * dimension * length));
        let moments = room(moments, nodal.len());
        for (nodal, values) in nodal.chunks(block).zip(values.chunks_mut(length)) {
            tensor.apply(&to_points[..dimension], width, nodal, values, Write::Set);
        }
        let value = |mode: usize, field: usize| &values[(mode * fields + field) * length..][..length];
        for (mode, moments) in moments.chunks_mut(fields * block).enumerate() {
            let has_slopes = batch.face.is_none() && mixture.stiffness[mode] != 0.0;
            sources.fill(0.0);
            if has_slopes {
                fluxes.fill(0.0);
                for (index, slope) in slopes.chunks_mut(length).enumerate() {
                    let (field, axis) = (index / dimension, index % dimension);
                    tensor.apply_along(&tables.slope, axis, width, value(mode, field), slope, Write::Set);
                }
            }
            for Entry { part, test, trial, array } in &cells.entries {
                let sums = match test.derivative {
                    Some(axis) => &mut fluxes[(test.field * dimension + axis) * length..][..length],
                    None => &mut sources[test.field * length..][..length],
                };
                let mut add = |factor, input: &[f64]| add_times(tensor, factor, &cells.arrays[*array], input, sums);
                match (part, trial.derivative) {
                    (Part::Mass, _) => {
                        (0..modes).for_each(|other| add(mixture.mass.at(mode, other), value(other, trial.field)))
                    }
                    (Part::Stiffness, None) => add(mixture.stiffness[mode], value(mode, trial.field)),
                    (Part::Stiffness, Some(axis)) => {
                        add(mixture.stiffness[mode], &slopes[(trial.field * dimension + axis) * length..][..length])
                    }
                }
            }
            for (field, (sources, moments)) in sources.chunks_mut(length).zip(moments.chunks_mut(block)).enumerate() {
                for axis in (0..dimension).filter(|_| has_slopes) {
                    let flux = &fluxes[(field * dimension + axis) * length..][..length];
                    tensor.apply_along(&tables.slope_back, axis, width, flux, sources, Write::Add);
                }
                tensor.apply(&from_points[..dimension], width, sources, moments, Write::Set);
            }
        }
        moments
    }

    /// A diagonal `D` with which `D^-1 (shift M + K)` has eigenvalues up to about 1: each cell's own
    /// diagonal times its own largest eigenvalue. So a distorted cell is damped alone. Collective.
    pub fn dominant_diagonal(&self, shift: f64, workspace: &mut Workspace) -> Function {
        let (mut sum, mixture) = (Function::zeros(&self.space, 1, self.fields), Mixture::single(shift, 1.0));
        for (batch, cells) in self.acting() {
            let mut diagonal = self.diagonal_on(batch, cells, shift, &mut workspace.tensor);
            // Any start will do that depends on the cell alone.
            let mut vector: Vec<f64> =
                (0..diagonal.len()).map(|i| (2.4 * ((i / batch.width).pow(2) + 1) as f64).sin()).collect();
            let mut largest = Vec::new();
            for _ in 0..POWER_STEPS {
                let before = norms(&vector, &diagonal, batch.width);
                let product = self.on_batch(batch, cells, &vector, &mixture, workspace);
                for (i, (value, product)) in vector.iter_mut().zip(product).enumerate() {
                    *value = if diagonal[i] > 0.0 { *product / diagonal[i] } else { 0.0 };
                }
                largest = norms(&vector, &diagonal, batch.width);
                largest.iter_mut().zip(before).for_each(|(norm, before)| *norm /= before.max(f64::MIN_POSITIVE));
            }
            for lanes in diagonal.chunks_mut(batch.width) {
                lanes.iter_mut().zip(&largest).for_each(|(entry, largest)| *entry *= largest);
            }
            sum.add_lanes(batch, &diagonal);
        }
        sum.collect_ghosts();
        sum
    }

    /// The magnitudes of the cell matrices' diagonals, `[field][node][lane]`.
    fn diagonal_on(&self, batch: &Batch, cells: &Cells, shift: f64, tensor: &mut Tensor) -> Vec<f64> {
        let (dimension, block) = (self.space.mesh.dimension, self.space.nodes_per_cell * batch.width);
        let (mut diagonal, choices) = (vec![0.0; self.fields * block], Tables::choices(batch));
        for Entry { part, test, trial, array } in
            cells.entries.iter().filter(|entry| entry.test.field == entry.trial.field)
        {
            let tables = [0, 1, 2].map(|axis| match choices[axis] {
                0 => &self.tables.squares[[test, trial].iter().filter(|side| side.derivative == Some(axis)).count()],
                face => &self.tables.from_points[face],
            });
            let length = tables[..dimension].iter().map(|table| table.columns()).product::<usize>() * batch.width;
            let factor = if *part == Part::Mass { shift } else { 1.0 };
            let values: Vec<f64> =
                cells.arrays[*array].iter().cycle().take(length).map(|value| factor * value).collect();
            tensor.apply(
                &tables[..dimension],
                batch.width,
                &values,
                &mut diagonal[test.field * block..][..block],
                Write::Add,
            );
        }
        diagonal.iter().map(|entry| entry.abs()).collect()
    }
}

/// `sums += factor * coefficient * input`, for one of [`Cells::arrays`].
fn add_times(tensor: &Tensor, factor: f64, coefficient: &[f64], input: &[f64], sums: &mut [f64]) {
    if factor != 0.0 && coefficient.len() < input.len() {
        tensor.add_scaled(factor, coefficient, input, sums);
    } else if factor != 0.0 {
        tensor.add_product(factor, coefficient, input, sums);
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
