//! What the integration loop makes of an integrand's values: moments, cell matrices, or the place
//! of one that is not finite.

use super::inputs::fill_steady;
use crate::fem::cells::Batch;
use crate::fem::element::{Tensor, Write, room};
use crate::fem::weak_form::{Component, Form, Kernel, Role, Symbol, Tables, TimePoint};

/// What the loop does with a program's results.
pub trait Consumer {
    /// `outputs` are `[output][point][lane]`.
    fn take(&mut self, call: &Call, inputs: &[f64], outputs: &[f64], tensor: &mut Tensor);
    fn finish(&mut self, batch: &Batch);
}

/// One run of a program.
pub struct Call<'a> {
    pub form: &'a Form,
    pub kernel: &'a Kernel,
    pub tables: &'a Tables,
    pub batch: &'a Batch,
    pub time: &'a TimePoint,
    /// For each cell, whether an edge crosses it; empty for a kernel without cuts.
    pub is_cut: &'a [bool],
}

pub struct Moments<'a, Sink> {
    pub fields: usize,
    pub sums: &'a mut Vec<f64>,
    /// One field's moments at one time.
    pub single: &'a mut Vec<f64>,
    /// How much of `sums` the current batch uses; zero until a term acts on it.
    pub length: usize,
    pub sink: Sink,
}

impl<Sink: FnMut(&Batch, &mut [f64])> Consumer for Moments<'_, Sink> {
    fn take(&mut self, call: &Call, _: &[f64], outputs: &[f64], tensor: &mut Tensor) {
        let width = call.batch.width;
        let block = call.tables.test_nodes() * width;
        if self.length == 0 {
            self.length = call.time.test.len() * self.fields * block;
            room(self.sums, self.length).fill(0.0);
        }
        let sums = room(self.sums, self.length);
        let single = room(self.single, block);
        let mut outputs = outputs.chunks(call.tables.points * width);
        for of_field in call.kernel.outputs.chunk_by(|a, b| a.0.field == b.0.field) {
            let mut write = Write::Set;
            for ((test, other), output) in of_field.iter().zip(&mut outputs) {
                let tables = match other {
                    Some(other) => call.tables.pair(test.derivative, other.derivative),
                    None => call.tables.test(test.derivative),
                };
                tensor.map(tables, width, output, single, write);
                write = Write::Add;
            }
            for (mode, &weight) in call.time.test.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
                let sums = &mut sums[(mode * self.fields + of_field[0].0.field) * block..][..block];
                if call.kernel.lacks_volume {
                    tensor.add_scaled(weight, call.batch.constant(Symbol::Volume), single, sums);
                } else {
                    tensor.add(weight, single, sums);
                }
            }
        }
    }

    fn finish(&mut self, batch: &Batch) {
        if self.length > 0 {
            (self.sink)(batch, room(self.sums, std::mem::take(&mut self.length)));
        }
    }
}

/// Hands on the integrals of the cells that an edge crosses, for a single term at one instant with a constant test function.
pub struct CutIntegrals<'a, Sink> {
    pub fields: usize,
    pub single: &'a mut Vec<f64>,
    pub sink: Sink,
}

impl<Sink: FnMut(usize, &[f64])> Consumer for CutIntegrals<'_, Sink> {
    fn take(&mut self, call: &Call, inputs: &[f64], outputs: &[f64], tensor: &mut Tensor) {
        if !call.is_cut.contains(&true) {
            return;
        }
        let sink = |batch: &Batch, moments: &mut [f64]| {
            for lane in (0..batch.cells.len()).filter(|&lane| call.is_cut[lane]) {
                (self.sink)(batch.cell_in(lane), &Vec::from_iter(moments[lane..].iter().step_by(batch.width).copied()));
            }
        };
        let mut moments = Moments { fields: self.fields, sums: &mut Vec::new(), single: self.single, length: 0, sink };
        moments.take(call, inputs, outputs, tensor);
        moments.finish(call.batch);
    }

    fn finish(&mut self, _: &Batch) {}
}

/// Hands on each output as it is, with its test function's field.
pub struct PointValues<Sink>(pub Sink);

impl<Sink: FnMut(&Batch, usize, &[f64])> Consumer for PointValues<Sink> {
    fn take(&mut self, call: &Call, _: &[f64], outputs: &[f64], _: &mut Tensor) {
        for ((test, _), values) in call.kernel.outputs.iter().zip(outputs.chunks(call.tables.points * call.batch.width))
        {
            (self.0)(call.batch, test.field, values);
        }
    }

    fn finish(&mut self, _: &Batch) {}
}

/// What multiplies a test component and a component in [`Role::Linear`].
pub struct Coefficient<'a> {
    pub test: Component,
    pub trial: Component,
    /// The sum of the weights in time.
    pub weight: f64,
    /// `[point][lane]`
    pub values: &'a [f64],
    /// Whether its expression has one value on each cell. That does not depend on the batch's other cells.
    pub is_uniform: bool,
}

/// Hands on each [`Coefficient`].
pub struct Coefficients<Sink>(pub Sink);

impl<Sink: FnMut(&Batch, Coefficient)> Consumer for Coefficients<Sink> {
    fn take(&mut self, call: &Call, _: &[f64], outputs: &[f64], _: &mut Tensor) {
        let varies =
            |input: &Symbol| matches!(input, Symbol::Function(..) | Symbol::Coordinate(_) | Symbol::Jacobian(..));
        let is_uniform = call.batch.shape.is_affine() && !call.kernel.inputs.iter().any(varies);
        let weight = call.time.test.iter().sum();
        let outputs = call.kernel.outputs.iter().zip(outputs.chunks(call.tables.points * call.batch.width));
        for (&(test, trial), values) in outputs {
            if let Some(trial) = trial {
                (self.0)(call.batch, Coefficient { test, trial, weight, values, is_uniform });
            }
        }
    }

    fn finish(&mut self, _: &Batch) {}
}

/// What the unknowns of a node are in a matrix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MatrixRows {
    /// The fields. A point in time counts with the sum of its weights.
    Fields,
    /// `[mode][field]`, for so many fields.
    ModesOf(usize),
}

/// Sums cell matrices.
pub struct Matrices<'a, Sink> {
    pub rows: MatrixRows,
    /// The pairs of fields that the current batch couples, in the order of `blocks`.
    pub pairs: Vec<[usize; 2]>,
    pub blocks: &'a mut Vec<f64>,
    pub scaled: &'a mut Vec<f64>,
    /// The length of a block.
    pub length: usize,
    pub sink: Sink,
}

impl<Sink: FnMut(&Batch, [usize; 2], &mut [f64])> Consumer for Matrices<'_, Sink> {
    fn take(&mut self, call: &Call, _: &[f64], outputs: &[f64], tensor: &mut Tensor) {
        let width = call.batch.width;
        self.length = call.tables.test_nodes().pow(2) * width;
        // Each with its first row, its first column and its weight.
        let blocks: Vec<(usize, usize, f64)> = match self.rows {
            MatrixRows::Fields => vec![(0, 0, call.time.test.iter().sum())],
            MatrixRows::ModesOf(fields) => {
                let tests = call.time.test.iter().enumerate();
                let trials = call.time.linear.iter().enumerate();
                let row = |(i, test): (usize, &f64)| {
                    let test = *test;
                    trials.clone().map(move |(j, trial)| (i * fields, j * fields, test * trial))
                };
                tests.flat_map(row).filter(|&(_, _, weight)| weight != 0.0).collect()
            }
        };
        for (&(test, linear), output) in call.kernel.outputs.iter().zip(outputs.chunks(call.tables.points * width)) {
            let Some(linear) = linear else { continue };
            let tables = call.tables.pair(test.derivative, linear.derivative);
            for &(row, column, weight) in &blocks {
                let pair = [row + test.field, column + linear.field];
                let known = self.pairs.iter().position(|&known| known == pair);
                let (index, write) = known.map_or((self.pairs.len(), Write::Set), |index| (index, Write::Add));
                if known.is_none() {
                    self.pairs.push(pair);
                    self.blocks.resize(self.blocks.len().max(self.pairs.len() * self.length), 0.0);
                }
                let scaled = room(self.scaled, output.len());
                scaled.fill(0.0);
                tensor.add(weight, output, scaled);
                let block = &mut self.blocks[index * self.length..][..self.length];
                tensor.map(tables, width, scaled, block, write);
            }
        }
    }

    fn finish(&mut self, batch: &Batch) {
        for (index, pair) in self.pairs.drain(..).enumerate() {
            (self.sink)(batch, pair, &mut self.blocks[index * self.length..][..self.length]);
        }
    }
}

/// Where a form is not a finite number.
#[derive(Clone, Debug)]
pub struct NotFinite {
    pub key: String,
    pub field: usize,
    pub point: [f64; 3],
    pub time: f64,
    /// The fields that the form reads there.
    pub fields: Vec<(usize, f64)>,
}

pub struct Search(pub Option<NotFinite>);

impl Consumer for Search {
    fn take(&mut self, call: &Call, inputs: &[f64], outputs: &[f64], tensor: &mut Tensor) {
        let length = call.tables.points * call.batch.width;
        let Some(bad) = outputs.iter().position(|value| !value.is_finite()).filter(|_| self.0.is_none()) else {
            return;
        };
        let mut point = [0.0; 3];
        let mut coordinates = vec![0.0; length];
        for (i, coordinate) in point.iter_mut().enumerate().take(call.batch.reference.dimension) {
            fill_steady(Symbol::Coordinate(i), call.batch, call.tables, None, tensor, &mut coordinates);
            *coordinate = coordinates[bad % length];
        }
        let field_value = |(symbol, input): (&Symbol, &[f64])| match symbol {
            Symbol::Function(Role::Primal, component) if component.derivative.is_none() => {
                Some((component.field, input[bad % length]))
            }
            _ => None,
        };
        self.0 = Some(NotFinite {
            key: call.form.weak.key.clone(),
            field: call.kernel.outputs[bad / length].0.field,
            fields: call.kernel.inputs.iter().zip(inputs.chunks(length)).filter_map(field_value).collect(),
            time: call.time.time,
            point,
        });
    }

    fn finish(&mut self, _: &Batch) {}
}
