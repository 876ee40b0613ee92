//! Gathers and scatters for four cells, or for four faces, on which only the face's own nodes matter.

use std::ops::Range;
use std::rc::Rc;

use crate::fem::cells::Batch;
use crate::fem::element::{QUAD, Quad, add_at, add_one, pick};
use crate::fem::spaces::{Function, Space};

/// The local nodes of four cells or faces. Arrays over them are `[component][node]`.
#[derive(Clone)]
pub struct Nodes {
    numbers: Vec<[u32; QUAD]>,
    /// For faces, the numbers of their nodes in the cell.
    face: Option<Rc<[usize]>>,
    /// The lanes that have hanging nodes, with their cells.
    hanging: Vec<(usize, usize)>,
    /// The owned nodes after the highest of all earlier cells, up to the highest of these.
    pub fresh: Range<usize>,
}

impl Nodes {
    /// Of a batch's lanes from `QUAD * quad` on. Earlier cells have `reached` so many nodes.
    pub fn new(space: &Space, batch: &Batch, quad: usize, face: Option<Rc<[usize]>>, reached: usize) -> Self {
        let all = space.nodes_of_batch(batch);
        let first = QUAD * quad;
        let row = |node: usize| all[node * batch.width..].as_chunks::<QUAD>().0[quad];
        let cells = batch.cells[first..].iter().take(QUAD).map(|&cell| cell as usize).enumerate();
        let hangs = |cell: usize| {
            let is_in_face = |node: &usize| face.as_ref().is_none_or(|face| face.contains(node));
            space.constraint(cell).is_some_and(|constraint| constraint.rows.iter().any(is_in_face))
        };
        let numbers: Vec<[u32; QUAD]> = match &face {
            Some(face) => face.iter().copied().map(row).collect(),
            None => (0..space.nodes_per_cell).map(row).collect(),
        };
        let owned = numbers.as_flattened().iter().map(|&node| node as usize).filter(|&node| node < space.owned);
        Self {
            fresh: reached..owned.map(|node| node + 1).fold(reached, usize::max),
            numbers,
            hanging: cells.filter(|&(_, cell)| hangs(cell)).collect(),
            face,
        }
    }

    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    /// `[node][lane]`
    pub fn numbers(&self) -> &[u32] {
        self.numbers.as_flattened()
    }

    /// [`Function::gather`]. A face's hanging nodes take the way through the `whole` cell.
    pub fn gather(&self, function: &Function, values: &mut [Quad], whole: &mut Vec<f64>) {
        let space = &function.space;
        pick(&function.values, function.components(), self.numbers(), bytemuck::cast_slice_mut(values));
        for &(lane, cell) in &self.hanging {
            let Some(face) = &self.face else {
                function.resolve_lane(cell, &mut bytemuck::cast_slice_mut(values)[lane..], QUAD);
                continue;
            };
            for (component, values) in values.chunks_mut(self.len()).enumerate() {
                whole.resize(space.nodes_per_cell, 0.0);
                function.on_cell(cell, component, whole);
                values.iter_mut().zip(face.iter().copied()).for_each(|(value, node)| value.0[lane] = whole[node]);
            }
        }
    }

    /// Adds the diagonals of the cells' matrices to one component. That of a hanging node goes to the nodes that it follows.
    pub fn add_diagonals(&self, sum: &mut Function, component: usize, diagonals: &mut [Quad]) {
        let components = sum.components();
        // A cube's hanging nodes stand in for those in their places.
        for &(lane, cell) in self.hanging.iter().filter(|_| sum.space.mesh.reference().is_simplex()) {
            for (own, diagonal) in diagonals.iter_mut().enumerate() {
                let entry = std::mem::take(&mut diagonal.0[lane]);
                let node = self.face.as_ref().map_or(own, |face| face[own]);
                sum.space.visit_sources(cell, node, |source, part| {
                    sum.values[source * components + component] += part * entry
                });
            }
        }
        add_one(&mut sum.values[component..], components, self.numbers(), bytemuck::cast_slice(diagonals));
    }

    /// The transpose of [`Self::gather`]. It overwrites the moments.
    pub fn scatter(&self, sum: &mut Function, moments: &mut [Quad], whole: &mut Vec<f64>) {
        let components = sum.components();
        for &(lane, cell) in &self.hanging {
            let Some(face) = &self.face else {
                sum.distribute_lane(cell, &mut bytemuck::cast_slice_mut(moments)[lane..], QUAD);
                continue;
            };
            for (component, moments) in moments.chunks_mut(self.len()).enumerate() {
                // A face's nodes hang on nodes of the same face.
                whole.clear();
                whole.resize(sum.space.nodes_per_cell, 0.0);
                moments.iter().zip(face.iter().copied()).for_each(|(moment, node)| whole[node] = moment.0[lane]);
                sum.distribute_component(cell, component, whole);
                moments.iter_mut().zip(face.iter().copied()).for_each(|(own, node)| own.0[lane] = whole[node]);
            }
        }
        add_at(&mut sum.values, components, self.numbers(), bytemuck::cast_slice(moments));
    }
}
