//! The one loop behind every residual, matrix, goal and estimate: evaluate functions at quadrature
//! points, run a form's program, and integrate against the test functions.

use super::consumers::{Call, Consumer, Matrices, Moments, NotFinite, Search};
use super::form::{Kernel, Product, Tables};
use super::function::Function;
use super::geometry::Batch;
use super::inputs::fill_steady;
use super::local_mesh::LocalMesh;
use super::quadrature::Quadrature;
use super::symbol::{Role, Symbol};
use super::tensor::{Tensor, Write, room};
use super::term::{Arguments, Term};
use super::weak::Domain;
use crate::expr::{Scalars, Scratch};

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
        (terms, arguments): (&[Term], Arguments),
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
            (terms, arguments),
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
            (terms, arguments),
            |_| true,
            |batch, moments| {
                for (sum, lanes) in sums.iter_mut().zip(moments.chunks(batch.width)) {
                    *sum += lanes[..batch.cells.len()].iter().sum::<f64>();
                }
            },
        );
        sums
    }

    /// Hands `sink` each batch with its matrix for each coupled pair (test field, other field),
    /// `[pair of nodes][lane]`. Along each axis, the pair's index is `test * nodes + other`. A time
    /// point counts with the sum of its weights.
    pub fn matrices(
        &mut self,
        mesh: &LocalMesh,
        terms: &[Term],
        arguments: Arguments,
        sink: impl FnMut(&Batch, [usize; 2], &mut [f64]),
    ) {
        let [blocks, scaled] = &mut self.buffers;
        let mut consumer = Matrices { pairs: Vec::new(), blocks, scaled, length: 0, sink };
        self.evaluator.run(mesh, terms, arguments, Product::Matrix, &|_| true, &mut consumer);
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
            for (term, (latest, scalars)) in terms.iter().zip(&mut hoisted) {
                let is_point = matches!(term.form.weak.domain, Domain::Point { .. });
                let Some(kernel) = (!is_point).then(|| term.form.kernel(batch, product)).flatten() else {
                    continue;
                };
                if latest.is_none_or(|latest| !std::ptr::eq(latest, kernel)) {
                    (*latest, *scalars) = (Some(kernel), hoist(kernel, term));
                }
                self.gather(batch, kernel, arguments, &mut is_gathered);
                self.evaluate(mesh, batch, (term, kernel, &kernel.tables), scalars, arguments, consumer);
            }
            consumer.finish(batch);
        }
        for term in terms {
            let Domain::Point { tree, at } = term.form.weak.domain else { continue };
            let Some(cell) = mesh.locate(tree, at) else { continue };
            let batch = mesh.geometry.batch(&mesh.cells, vec![cell as u32], 0);
            if let Some(kernel) = term.form.kernel(&batch, product) {
                let rules = mesh.cells[cell].to_local(at).map(Quadrature::single);
                let tables = Tables::new(&rules[..mesh.dimension], batch.shape, term.form.degrees);
                self.gather(&batch, kernel, arguments, &mut [false; 2]);
                self.evaluate(mesh, &batch, (term, kernel, &tables), &hoist(kernel, term), arguments, consumer);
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

    fn evaluate(
        &mut self,
        mesh: &LocalMesh,
        batch: &Batch,
        (term, kernel, tables): (&Term, &Kernel, &Tables),
        scalars: &[Scalars],
        arguments: Arguments,
        consumer: &mut dyn Consumer,
    ) {
        let (dimension, width) = (mesh.dimension, batch.width);
        let length = tables.points * width;
        let inputs = room(&mut self.inputs, kernel.inputs.len() * length);
        let outputs = room(&mut self.outputs, kernel.outputs.len() * length);
        let tensor = &mut self.tensor;
        for (step, (time, scalars)) in term.times.iter().zip(scalars).enumerate() {
            let mut combined = None;
            for (&symbol, input) in kernel.inputs.iter().zip(inputs.chunks_mut(length)) {
                let (function, gathered, modes, factors, component) = match symbol {
                    Symbol::Function(Role::Primal, component) => {
                        (arguments.primal, 0, &time.primal, &tables.primal, component)
                    }
                    Symbol::Function(Role::Linear, component) => {
                        (arguments.linear, 1, &time.linear, &tables.linear, component)
                    }
                    _ if step > 0 => continue,
                    _ => {
                        fill_steady(symbol, (batch, tables, dimension), arguments.neighbor, tensor, input);
                        continue;
                    }
                };
                let Some(function) = function.filter(|_| step == 0 || modes.len() > 1) else { continue };
                let block = function.space.nodes_per_cell * width;
                let all = room(&mut self.gathered[gathered], function.components() * block);
                let mode = |mode: usize| &all[(mode * function.fields + component.field) * block..][..block];
                let nodal = if let Some(only) = only_mode(modes) {
                    mode(only)
                } else {
                    let at_time = room(&mut self.at_time, block);
                    if combined.replace((gathered, component.field)) != Some((gathered, component.field)) {
                        at_time.fill(0.0);
                        modes.iter().enumerate().for_each(|(index, &factor)| tensor.add(factor, mode(index), at_time));
                    }
                    at_time
                };
                if tables.is_nodal {
                    input.copy_from_slice(nodal);
                } else {
                    tensor.apply(&factors.tables(component.derivative)[..dimension], width, nodal, input, Write::Set);
                }
            }
            kernel.program.run(scalars, length, inputs, outputs, &mut self.scratch);
            consumer.take(&Call { form: term.form, kernel, tables, batch, time, dimension }, inputs, outputs, tensor);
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
