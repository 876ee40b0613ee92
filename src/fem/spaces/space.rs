//! The continuous space cG(s) on a rank's cells: node numbers, constraints and ghost exchange.

use std::borrow::Cow;
use std::cell::{OnceCell, RefCell};
use std::ops::Range;
use std::rc::Rc;

use super::cell_nodes::CellNodes;
use super::hanging::Constraint;
use crate::fem::cells::{Batch, LocalMesh};
use crate::fem::element::CellBasis;

/// Local nodes are the owned ones followed by the ghosts, which are grouped by owner.
pub struct Space {
    pub mesh: Rc<LocalMesh>,
    pub degree: usize,
    pub nodes_per_cell: usize,
    cell_nodes: CellNodes,
    /// Those in the places of the cells' own nodes, by batch: `[batch][node][lane]`.
    batch_nodes: Vec<u32>,
    pub owned: usize,
    pub local: usize,
    pub global: u64,
    /// The owned nodes of all lower ranks.
    pub first_owned: u64,
    /// Where the owned nodes stand in the order that does not depend on the partition.
    pub stored_ranges: Vec<Range<u64>>,
    /// The owners of the ghosts, with their numbers of nodes.
    pub owners: Vec<(usize, usize)>,
    /// The ranks that have ghosts of owned nodes, with their numbers of nodes.
    pub users: Vec<(usize, usize)>,
    /// Those nodes, user after user.
    pub used_nodes: Vec<u32>,
    inverse_multiplicity: OnceCell<Vec<f64>>,
    message: RefCell<Vec<f64>>,
}

impl Space {
    /// Collective.
    pub fn new(mesh: &Rc<LocalMesh>, degree: usize) -> Rc<Self> {
        let entities = &mesh.entities;
        let sizes = [0, 1, 2, 3].map(|dimension| mesh.reference().inner_nodes(degree, dimension) as u32);
        let size = |entity: u32| sizes[usize::from(entities.dimensions[entity as usize])];
        let mut first_node = vec![0; entities.dimensions.len()];
        let mut count = 0;

        let mut run_nodes = vec![0; mesh.partition.runs.len()];
        let mut entity = 0;
        let mut cells = 0;
        for (index, run) in mesh.partition.runs_of(mesh.comm.rank()) {
            cells += run.leaves().count() as u32;
            let before = count;
            while entities.first_cell.get(entity).is_some_and(|&cell| cell < cells) {
                if entities.is_owned[entity] {
                    first_node[entity] = count;
                    count += size(entity as u32);
                }
                entity += 1;
            }
            run_nodes[index] = u64::from(count - before);
        }
        let owned = count as usize;
        for &entity in entities.ghosts.iter().flat_map(|(_, list)| list) {
            first_node[entity as usize] = count;
            count += size(entity);
        }
        mesh.comm.sum_counts(&mut run_nodes);
        let mut global = 0;
        let mut first_owned = 0;
        let mut stored_ranges = Vec::new();
        for (run, nodes) in mesh.partition.runs.iter().zip(run_nodes) {
            if run.rank() == mesh.comm.rank() {
                stored_ranges.push(global..global + nodes);
            } else if run.rank() < mesh.comm.rank() {
                first_owned += nodes;
            }
            global += nodes;
        }

        let node_counts = |lists: &[(usize, Vec<u32>)]| -> Vec<(usize, usize)> {
            let counts = lists.iter().map(|(rank, list)| (*rank, list.iter().map(|&e| size(e) as usize).sum()));
            counts.filter(|&(_, count)| count > 0).collect()
        };
        let nodes_of = |&entity: &u32| first_node[entity as usize]..first_node[entity as usize] + size(entity);
        let mut space = Self {
            mesh: Rc::clone(mesh),
            degree,
            nodes_per_cell: mesh.reference().nodes(degree),
            cell_nodes: CellNodes::new(mesh, degree, &first_node),
            batch_nodes: Vec::new(),
            owned,
            local: count as usize,
            global,
            first_owned,
            stored_ranges,
            owners: node_counts(&entities.ghosts),
            users: node_counts(&entities.shared),
            used_nodes: entities.shared.iter().flat_map(|(_, list)| list).flat_map(nodes_of).collect(),
            inverse_multiplicity: OnceCell::new(),
            message: RefCell::default(),
        };
        let mut batch_nodes = Vec::with_capacity(mesh.cells.len() * space.nodes_per_cell * 5 / 4);
        mesh.batches.iter().for_each(|batch| space.list_nodes(batch, &mut batch_nodes));
        space.batch_nodes = batch_nodes;
        Rc::new(space)
    }

    fn list_nodes(&self, batch: &Batch, list: &mut Vec<u32>) {
        let first = list.len();
        list.resize(first + self.nodes_per_cell * batch.width, 0);
        for lane in 0..batch.width {
            let own = list[first + lane..].iter_mut().step_by(batch.width);
            own.zip(self.nodes_of(batch.cell_in(lane))).for_each(|(own, &node)| *own = node);
        }
    }

    /// `[node][lane]`: those in the places of the cells' own.
    pub fn nodes_of_batch(&self, batch: &Batch) -> Cow<'_, [u32]> {
        match batch.first_lane {
            Some(lane) => self.batch_nodes[lane * self.nodes_per_cell..][..batch.width * self.nodes_per_cell].into(),
            None => {
                let mut list = Vec::new();
                self.list_nodes(batch, &mut list);
                list.into()
            }
        }
    }

    /// The lanes whose cells have hanging nodes.
    pub fn constrained_lanes<'a>(&'a self, batch: &'a Batch) -> impl Iterator<Item = (usize, &'a Constraint)> {
        let lanes = if self.cell_nodes.constraints.is_empty() { 0 } else { batch.width };
        (0..lanes).filter_map(|lane| Some((lane, self.constraint(batch.cell_in(lane))?)))
    }

    /// Those that a batch's cells gather, with repetitions.
    pub fn nodes_in<'a>(&'a self, batch: &'a Batch) -> impl Iterator<Item = usize> {
        batch.cells.iter().flat_map(|&cell| self.nodes_of(cell as usize)).map(|&node| node as usize)
    }

    pub fn basis(&self) -> CellBasis {
        CellBasis::nodal(self.mesh.reference(), self.degree)
    }

    /// Those that a cell gathers: its own, unless it has a [constraint](Constraint).
    #[inline]
    pub fn nodes_of(&self, cell: usize) -> &[u32] {
        self.cell_nodes.of(cell)
    }

    #[inline]
    pub fn constraint(&self, cell: usize) -> Option<&Constraint> {
        self.cell_nodes.constraint(cell)
    }

    /// The numbers in its cell of a face's nodes, in the order of the face's own reference cell.
    pub fn face_nodes(&self, face: usize) -> Vec<usize> {
        self.mesh.reference().lattice_on_face(self.degree, face)
    }

    /// Hands `visit` the local nodes from which the value at a cell's node comes, each with the size of its part.
    pub fn visit_sources(&self, cell: usize, node: usize, mut visit: impl FnMut(usize, f64)) {
        let nodes = self.nodes_of(cell);
        match self.constraint(cell) {
            Some(constraint) => constraint.visit_sources(node, |place, part| visit(nodes[place] as usize, part)),
            None => visit(nodes[node] as usize, 1.0),
        }
    }

    /// Where the node lies that a cell gathers in this place.
    pub fn position(&self, cell: usize, place: usize) -> [f64; 3] {
        let own = self.mesh.cells[cell];
        match self.constraint(cell).and_then(|constraint| constraint.of_parent[place]) {
            Some(node) => self.mesh.geometry.map(own.parent(), self.basis().node(node)),
            None => self.mesh.geometry.map(own, self.basis().node(place)),
        }
    }

    /// Copies the owners' values into the ghosts. Each node has `width` values. Collective.
    pub fn update_ghosts(&self, values: &mut [f64], width: usize) {
        let message = &mut *self.message.borrow_mut();
        message.clear();
        for &node in &self.used_nodes {
            message.extend_from_slice(&values[node as usize * width..][..width]);
        }
        let ghosts = &mut values[self.owned * width..];
        self.mesh.comm.exchange(message, &self.users, ghosts, &self.owners, width);
    }

    /// Merges the ghosts' values into their owners'. Collective.
    pub fn collect_ghosts(&self, values: &mut [f64], width: usize, merge: impl Fn(f64, f64) -> f64) {
        let message = &mut *self.message.borrow_mut();
        message.resize(self.used_nodes.len() * width, 0.0);
        self.mesh.comm.exchange(&values[self.owned * width..], &self.owners, message, &self.users, width);
        for (&node, received) in self.used_nodes.iter().zip(message.chunks(width)) {
            for (own, &other) in values[node as usize * width..].iter_mut().zip(received) {
                *own = merge(*own, other);
            }
        }
    }

    /// For each local node, one over the number of cells that have it, not counting those on
    /// which it hangs. Collective on first use.
    pub fn inverse_multiplicity(&self) -> &[f64] {
        self.inverse_multiplicity.get_or_init(|| {
            let mut counts = vec![0.0; self.local];
            for cell in 0..self.mesh.cells.len() {
                let constraint = self.constraint(cell);
                for (i, &node) in self.nodes_of(cell).iter().enumerate() {
                    counts[node as usize] += if constraint.is_some_and(|c| c.is_hanging[i]) { 0.0 } else { 1.0 };
                }
            }
            self.collect_ghosts(&mut counts, 1, |a, b| a + b);
            self.update_ghosts(&mut counts, 1);
            counts.into_iter().map(f64::recip).collect()
        })
    }
}
