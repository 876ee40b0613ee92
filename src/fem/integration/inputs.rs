//! The values of a kernel's inputs at its quadrature points.

use crate::fem::cells::Batch;
use crate::fem::element::{Tensor, Write};
use crate::fem::spaces::Projected;
use crate::fem::weak_form::{Symbol, Tables};

/// Evaluates an input that is the same at all times of a slab.
pub fn fill_steady(
    symbol: Symbol,
    batch: &Batch,
    tables: &Tables,
    neighbor: Option<&Projected>,
    tensor: &mut Tensor,
    input: &mut [f64],
) {
    let mut mapped = |i: usize, derivative: Option<usize>| {
        tensor.map(tables.mapping(derivative), batch.width, batch.nodes(i), input, Write::Set);
    };
    match symbol {
        Symbol::Coordinate(i) => mapped(i, None),
        Symbol::Jacobian(i, a) => mapped(i, Some(a)),
        Symbol::Function(_, component) => {
            let values = neighbor.expect("the caller passes every function of a form").on_batch(batch);
            input.copy_from_slice(&values[component.field * input.len()..][..input.len()]);
        }
        _ => tensor.repeat(batch.constant(symbol), input),
    }
}
