//! The one loop behind every residual, matrix, goal and estimate: evaluate functions at quadrature
//! points, run a form's program, and integrate against the test functions.

use super::consumers::{
    Call, Coefficient, Coefficients, Consumer, CutIntegrals, Matrices, MatrixRows, Moments, NotFinite, PointValues,
    Search,
};
use super::inputs::fill_steady;
use crate::expr::{Scalars, Scratch};
use crate::fem::cells::{Batch, LocalMesh, MetricCache};
use crate::fem::cut::{PointScratch, Samples, follow_edges};
use crate::fem::element::{CellPoints, CellRule, Tensor, Write, room};
use crate::fem::spaces::Function;
use crate::fem::weak_form::{Arguments, Domain, Kernel, Product, Role, Symbol, Tables, Term, TimePoint};

/// The arrays that the loop works in, kept from call to call.
#[derive(Default)]
pub struct Integrator {
    evaluator: Evaluator,
    buffers: [Vec<f64>; 2],
}

impl Integrator {
    /// Hands `sink` each batch that passes `filter` and on which a term acts, with the sum of the
    /// terms' moments, `[test mode][field][test node][lane]`. The terms share their test bases.
    pub fn moments(
        &mut self,
        mesh: &LocalMesh,
        fields: usize,
        terms: &[Term],
        arguments: Arguments,
        filter: impl Fn(&Batch) -> bool,
        sink: impl FnMut(&Batch, &mut [f64]),
    ) {
        let [sums, single] = &mut self.buffers;
        let mut consumer = Moments { fields, sums, single, length: 0, sink };
        self.evaluator.run(mesh, terms, arguments, Product::Moments, &filter, &mut consumer);
    }

    /// Adds the terms' moments to a residual's local entries.
    pub fn add_to(&mut self, residual: &mut Function, terms: &[Term], arguments: Arguments) {
        let mesh = std::rc::Rc::clone(&residual.space.mesh);
        self.moments(
            &mesh,
            residual.fields,
            terms,
            arguments,
            |_| true,
            |batch, moments| residual.scatter(batch, moments),
        );
    }

    /// This rank's share of the integrals, by field, of terms whose test function is constant.
    pub fn sums(&mut self, mesh: &LocalMesh, fields: usize, terms: &[Term], arguments: Arguments) -> Vec<f64> {
        let mut sums = vec![0.0; fields];
        self.moments(
            mesh,
            fields,
            terms,
            arguments,
            |_| true,
            |batch, moments| {
                for (sum, lanes) in sums.iter_mut().zip(moments.chunks(batch.width)) {
                    *sum += lanes[..batch.cells.len()].iter().sum::<f64>();
                }
            },
        );
        sums
    }

    /// Each local cell's integral, with its faces', of terms whose one test function is constant.
    pub fn cell_sums(&mut self, mesh: &LocalMesh, terms: &[Term], arguments: Arguments) -> Vec<f64> {
        let mut sums = vec![0.0; mesh.cells.len()];
        let add = |batch: &Batch, moments: &mut [f64]| {
            batch.cells.iter().zip(moments).for_each(|(&cell, moment)| sums[cell as usize] += *moment);
        };
        self.moments(mesh, 1, terms, arguments, |_| true, add);
        sums
    }

    /// Hands `sink` each local cell that an edge of the term crosses, with its integrals by field.
    /// The term is taken at one instant, and its test function is constant.
    pub fn on_cut_cells(
        &mut self,
        mesh: &LocalMesh,
        fields: usize,
        terms: &[Term; 1],
        arguments: Arguments,
        sink: impl FnMut(usize, &[f64]),
    ) {
        let [_, single] = &mut self.buffers;
        self.evaluator.run(
            mesh,
            terms,
            arguments,
            Product::Moments,
            &|_| true,
            &mut CutIntegrals { fields, single, sink },
        );
    }

    /// Hands `sink` each batch with a field and what multiplies its test function, `[point][lane]`, for a term at one instant.
    pub fn at_points(
        &mut self,
        mesh: &LocalMesh,
        terms: &[Term; 1],
        arguments: Arguments,
        sink: impl FnMut(&Batch, usize, &[f64]),
    ) {
        self.evaluator.run(mesh, terms, arguments, Product::Values, &|_| true, &mut PointValues(sink));
    }

    /// What multiplies a term's one test function at some points in each cell of a batch,
    /// `[point][lane]`. The term is taken at one instant, and has no edges.
    pub fn sample(&mut self, batch: &Batch, points: &CellPoints, term: &Term, arguments: Arguments) -> Vec<f64> {
        debug_assert!(term.times.len() == 1 && !term.form.weak.has_edges());
        let tables = Tables::new(CellRule::sum_over(points.clone()), batch, term.form.degrees);
        let mut values = vec![0.0; tables.points * batch.width];
        if let Some(kernel) = term.form.kernel(batch, Product::Values) {
            self.evaluator.metric.forget();
            self.evaluator.gather(batch, kernel, arguments, &mut [false; 2]);
            let work = Work { batch, kernel, tables: &tables, arguments };
            let mut copy = PointValues(|_: &Batch, _, found: &[f64]| values.copy_from_slice(found));
            self.evaluator.evaluate(work, term, &hoist(kernel, term), &mut copy);
        }
        values
    }

    /// Hands `sink` each batch with its matrix for each coupled pair (test field, other field),
    /// `[pair of nodes][lane]`. See [`CellBasis::pair_number`](crate::fem::CellBasis::pair_number).
    pub fn matrices(
        &mut self,
        mesh: &LocalMesh,
        terms: &[Term],
        arguments: Arguments,
        rows: MatrixRows,
        sink: impl FnMut(&Batch, [usize; 2], &mut [f64]),
    ) {
        let [blocks, scaled] = &mut self.buffers;
        let mut consumer = Matrices { rows, pairs: Vec::new(), blocks, scaled, length: 0, sink };
        self.evaluator.run(mesh, terms, arguments, Product::Matrix, &|_| true, &mut consumer);
    }

    /// Hands `sink` the coefficients of linear terms at their Gauss points; see [`Coefficients`].
    pub fn coefficients(
        &mut self,
        mesh: &LocalMesh,
        terms: &[Term],
        arguments: Arguments,
        sink: impl FnMut(&Batch, Coefficient),
    ) {
        self.evaluator.run(mesh, terms, arguments, Product::Matrix, &|_| true, &mut Coefficients(sink));
    }

    /// The first quadrature point of this rank at which a term is not finite.
    pub fn find_not_finite(
        &mut self,
        mesh: &LocalMesh,
        terms: &[Term],
        arguments: Arguments,
        product: Product,
    ) -> Option<NotFinite> {
        let mut search = Search(None);
        self.evaluator.run(mesh, terms, arguments, product, &|_| true, &mut search);
        search.0
    }
}

/// One kernel on one batch.
#[derive(Clone, Copy)]
struct Work<'a> {
    batch: &'a Batch,
    kernel: &'a Kernel,
    tables: &'a Tables,
    arguments: Arguments<'a>,
}

/// The part of the loop that does not depend on what becomes of the results.
#[derive(Default)]
struct Evaluator {
    tensor: Tensor,
    scratch: Scratch,
    /// A batch's nodal values of [`Role::Primal`] and [`Role::Linear`].
    gathered: [Vec<f64>; 2],
    /// One field of those at one time.
    at_time: Vec<f64>,
    inputs: Vec<f64>,
    outputs: Vec<f64>,
    /// The two at all of a term's times, for a kernel with cuts.
    recorded_inputs: Vec<f64>,
    recorded_outputs: Vec<f64>,
    point_scratch: PointScratch,
    metric: MetricCache,
}

impl Evaluator {
    fn run(
        &mut self,
        mesh: &LocalMesh,
        terms: &[Term],
        arguments: Arguments,
        product: Product,
        filter: &dyn Fn(&Batch) -> bool,
        consumer: &mut dyn Consumer,
    ) {
        // The parts of a program that depend on time alone, for each term's latest kernel.
        let mut hoisted: Vec<(Option<&Kernel>, Vec<Scalars>)> = terms.iter().map(|_| (None, Vec::new())).collect();
        for batch in mesh.batches.iter().filter(|batch| filter(batch)) {
            let mut is_gathered = [false; 2];
            self.metric.forget();
            for (term, (latest, scalars)) in terms.iter().zip(&mut hoisted) {
                let is_point = matches!(term.form.weak.domain, Domain::Point { .. });
                let Some(kernel) = (!is_point).then(|| term.form.kernel(batch, product)).flatten() else {
                    continue;
                };
                if latest.is_none_or(|latest| !std::ptr::eq(latest, kernel)) {
                    (*latest, *scalars) = (Some(kernel), hoist(kernel, term));
                }
                self.gather(batch, kernel, arguments, &mut is_gathered);
                let work = Work { batch, kernel, tables: &kernel.tables, arguments };
                self.evaluate(work, term, scalars, consumer);
            }
            consumer.finish(batch);
        }
        for term in terms {
            let Domain::Point { tree, at } = term.form.weak.domain else { continue };
            let Some(cell) = mesh.locate(tree, at) else { continue };
            let batch = mesh.geometry.batch(&mesh.cells, vec![cell as u32], 0);
            if let Some(kernel) = term.form.kernel(&batch, product) {
                let point = CellPoints::single(batch.reference, mesh.cells[cell].to_local(at));
                let tables = Tables::new(CellRule::sum_over(point), &batch, term.form.degrees);
                self.metric.forget();
                self.gather(&batch, kernel, arguments, &mut [false; 2]);
                let work = Work { batch: &batch, kernel, tables: &tables, arguments };
                self.evaluate(work, term, &hoist(kernel, term), consumer);
                consumer.finish(&batch);
            }
        }
    }

    fn gather(&mut self, batch: &Batch, kernel: &Kernel, arguments: Arguments, is_gathered: &mut [bool; 2]) {
        for (index, (role, function)) in
            [(Role::Primal, arguments.primal), (Role::Linear, arguments.linear)].into_iter().enumerate()
        {
            if !is_gathered[index] && kernel.inputs.iter().any(|input| input.role() == Some(role)) {
                function.expect("the caller passes every function of a form").gather(batch, &mut self.gathered[index]);
                is_gathered[index] = true;
            }
        }
    }

    /// Runs a kernel at each of a term's times, and hands the results to the consumer.
    fn evaluate(&mut self, work: Work, term: &Term, scalars: &[Scalars], consumer: &mut dyn Consumer) {
        let Work { batch, kernel, tables, .. } = work;
        let length = tables.points * batch.width;
        let input_length = kernel.inputs.len() * length;
        let output_length = kernel.results * length;
        let call = |time, is_cut| Call { form: term.form, kernel, tables, batch, time, is_cut };
        self.recorded_inputs.clear();
        self.recorded_outputs.clear();
        for (step, (time, scalars)) in term.times.iter().zip(scalars).enumerate() {
            self.fill_inputs(work, time, step == 0);
            let inputs = room(&mut self.inputs, input_length);
            let outputs = room(&mut self.outputs, output_length);
            kernel.program.run(scalars, length, inputs, outputs, &mut self.scratch);
            if kernel.cuts.is_none() {
                consumer.take(&call(time, &[]), inputs, outputs, &mut self.tensor);
            } else {
                self.recorded_inputs.extend_from_slice(inputs);
                self.recorded_outputs.extend_from_slice(outputs);
            }
        }
        let Some(cuts) = &kernel.cuts else { return };
        let all_times: Vec<f64> = term.times.iter().map(|point| point.time).collect();
        let mut is_cut = vec![false; batch.cells.len()];
        let together = if term.is_gauss_rule { all_times.len() } else { 1 };
        for (group, times) in all_times.chunks(together).enumerate() {
            let inputs = &self.recorded_inputs[group * together * input_length..][..together * input_length];
            let outputs = &mut self.recorded_outputs[group * together * output_length..][..together * output_length];
            let mut samples = Samples { rule: &tables.rule, times, width: batch.width, inputs, outputs };
            follow_edges(cuts, &mut samples, &mut is_cut, &mut self.point_scratch);
        }
        for (step, time) in term.times.iter().enumerate() {
            let inputs = &self.recorded_inputs[step * input_length..][..input_length];
            let outputs = &self.recorded_outputs[step * output_length..][..kernel.outputs.len() * length];
            consumer.take(&call(time, &is_cut), inputs, outputs, &mut self.tensor);
        }
    }

    /// After the first time of a term, only the inputs that change are renewed.
    fn fill_inputs(&mut self, work: Work, time: &TimePoint, is_first: bool) {
        let Work { batch, kernel, tables, arguments } = work;
        let width = batch.width;
        let tensor = &mut self.tensor;
        let inputs = room(&mut self.inputs, kernel.inputs.len() * tables.points * width);
        let mut combined = None;
        for (&symbol, input) in kernel.inputs.iter().zip(inputs.chunks_mut(tables.points * width)) {
            let (function, gathered, modes, role, component) = match symbol {
                Symbol::Function(Role::Primal, component) => {
                    (arguments.primal, 0, &time.primal, Role::Primal, component)
                }
                Symbol::Function(Role::Linear, component) => {
                    (arguments.linear, 1, &time.linear, Role::Linear, component)
                }
                _ if !is_first => continue,
                _ if MetricCache::holds(symbol) && !batch.shape.is_affine() => {
                    input.copy_from_slice(self.metric.term(symbol, batch, tables, tensor));
                    continue;
                }
                _ => {
                    fill_steady(symbol, batch, tables, arguments.neighbor, tensor, input);
                    continue;
                }
            };
            let Some(function) = function.filter(|_| is_first || modes.len() > 1) else { continue };
            let block = function.space.nodes_per_cell * width;
            let all = room(&mut self.gathered[gathered], function.components() * block);
            let mode = |mode: usize| &all[(mode * function.fields + component.field) * block..][..block];
            let nodal = if let Some(only) = only_mode(modes) {
                mode(only)
            } else {
                let at_time = room(&mut self.at_time, block);
                if combined.replace((gathered, component.field)) != Some((gathered, component.field)) {
                    tensor.combine(modes, mode, at_time);
                }
                at_time
            };
            if tables.is_nodal() {
                input.copy_from_slice(nodal);
            } else {
                tensor.map(tables.function(role, component.derivative), width, nodal, input, Write::Set);
            }
        }
    }
}

/// The mode that a function equals at a time, where that time is one of its nodes.
fn only_mode(factors: &[f64]) -> Option<usize> {
    factors
        .iter()
        .position(|&factor| factor == 1.0)
        .filter(|_| factors.iter().filter(|&&factor| factor != 0.0).count() == 1)
}

fn hoist(kernel: &Kernel, term: &Term) -> Vec<Scalars> {
    term.times.iter().map(|point| kernel.program.at_time(point.time)).collect()
}
