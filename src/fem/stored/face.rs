//! Gathers and scatters for a batch of faces, on which only the face's own nodes matter.

use crate::fem::basis::grid_index;
use crate::fem::function::Function;
use crate::fem::geometry::Batch;
use crate::fem::indexed::{add_at, pick};
use crate::fem::space::Space;
use crate::fem::tensor::room;

/// Which nodes of a cell's grid lie on one of its faces. Arrays over them are `[component][node of the face][lane]`.
pub struct FaceNodes(Vec<usize>);

impl FaceNodes {
    pub fn new(space: &Space, face: usize) -> Self {
        let (axis, index) = (face / 2, face % 2 * space.degree);
        Self((0..space.nodes_per_cell).filter(|&node| grid_index(node, space.degree + 1)[axis] == index).collect())
    }

    /// For each row of lanes in an array over the face, its row in one over the cell.
    fn rows(&self, function: &Function) -> impl Iterator<Item = usize> + use<'_> {
        let per_cell = function.space.nodes_per_cell;
        (0..function.components()).flat_map(move |component| self.0.iter().map(move |node| component * per_cell + node))
    }

    /// [`Function::gather`] on the face. Hanging nodes take the way through the `whole` cell.
    pub fn gather<'b>(
        &self,
        function: &Function,
        batch: &Batch,
        buffer: &'b mut Vec<f64>,
        whole: &mut Vec<f64>,
    ) -> &'b mut [f64] {
        let (width, components) = (batch.width, function.components());
        let values = room(buffer, components * self.0.len() * width);
        if has_hanging_nodes(function, batch) {
            let whole = function.gather(batch, whole);
            for (lanes, row) in values.chunks_mut(width).zip(self.rows(function)) {
                lanes.copy_from_slice(&whole[row * width..][..width]);
            }
            return values;
        }
        let nodes = function.space.nodes_of_batch(batch);
        for (component, values) in values.chunks_mut(self.0.len() * width).enumerate() {
            for (lanes, row) in values.chunks_mut(width).zip(&self.0) {
                pick(&function.values[component..], components, &nodes[row * width..][..width], lanes);
            }
        }
        values
    }

    /// The transpose of [`Self::gather`].
    pub fn scatter(&self, sum: &mut Function, batch: &Batch, moments: &[f64], whole: &mut Vec<f64>) {
        if !has_hanging_nodes(sum, batch) {
            return self.add_lanes(sum, batch, moments);
        }
        let width = batch.width;
        let whole = room(whole, sum.components() * sum.space.nodes_per_cell * width);
        whole.fill(0.0);
        for (lanes, row) in moments.chunks(width).zip(self.rows(sum)) {
            whole[row * width..][..width].copy_from_slice(lanes);
        }
        sum.scatter(batch, whole);
    }

    /// [`Function::add_lanes`] on the face.
    pub fn add_lanes(&self, sum: &mut Function, batch: &Batch, values: &[f64]) {
        let (width, components) = (batch.width, sum.components());
        let nodes = sum.space.nodes_of_batch(batch);
        for (component, values) in values.chunks(self.0.len() * width).enumerate() {
            for (lanes, row) in values.chunks(width).zip(&self.0) {
                add_at(&mut sum.values[component..], components, &nodes[row * width..][..batch.cells.len()], lanes);
            }
        }
    }
}

fn has_hanging_nodes(function: &Function, batch: &Batch) -> bool {
    function.space.constrained_lanes(batch).next().is_some()
}
