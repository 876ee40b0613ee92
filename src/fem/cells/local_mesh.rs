//! One rank's part of a slab's mesh.

use std::ops::Range;
use std::rc::Rc;

use foldhash::HashMap;

use super::geometry::{Batch, Geometry};
use crate::fem::spaces::Entities;
use crate::mesh::{Cell, Leaf, Partition, Position, ReferenceCell, Slots, walk};
use crate::parallel::Comm;

pub struct LocalMesh {
    pub geometry: Rc<Geometry>,
    pub dimension: usize,
    pub comm: Comm,
    pub partition: Partition,
    /// This rank's leaves, in Morton order.
    pub cells: Vec<Cell>,
    pub positions: Vec<Position>,
    /// By cell, its [hanging slots](Leaf::hanging_slots).
    pub hanging: Vec<Slots>,
    pub entities: Entities,
    /// The batches of cells, followed by those of boundary faces.
    pub batches: Vec<Batch>,
}

impl LocalMesh {
    /// Collective. `leaves` are those of [`Partition::leaves_of`] this rank.
    pub fn new(geometry: &Rc<Geometry>, comm: &Comm, partition: Partition, leaves: &[Leaf]) -> Self {
        let dimension = geometry.dimension;
        let mut cells = Vec::with_capacity(leaves.len());
        for (_, run) in partition.runs_of(comm.rank()) {
            let own = &leaves[cells.len()..][..run.leaves().count()];
            cells.extend(walk(dimension, run.start(), own));
        }
        let mut known = HashMap::default();
        let slots = |(&cell, leaf): (&Cell, &Leaf)| match leaf.hanging() {
            0 => 0,
            bits => *known
                .entry((cell.place_in_parent(), bits))
                .or_insert_with(|| leaf.hanging_slots(geometry.reference(), cell)),
        };
        let hanging: Vec<Slots> = cells.iter().zip(leaves).map(slots).collect();
        let leaf_numbers = partition.leaves_of(comm.rank()).into_iter().flatten();
        Self {
            entities: Entities::new(comm, &geometry.topology, &cells, &hanging, leaf_numbers),
            batches: geometry.batches(&cells),
            positions: cells.iter().map(|cell| cell.position()).collect(),
            geometry: Rc::clone(geometry),
            comm: comm.clone(),
            dimension,
            partition,
            cells,
            hanging,
        }
    }

    pub fn reference(&self) -> ReferenceCell {
        self.geometry.reference()
    }

    /// The same cells under other maps, with batches only for those in the trees that are marked.
    pub fn part_under(&self, geometry: &Rc<Geometry>, is_marked: impl Fn(u32) -> bool) -> Self {
        let marked = (0..).zip(&self.cells).filter(|(_, cell)| is_marked(cell.tree));
        let (indices, cells): (Vec<u32>, Vec<Cell>) = marked.unzip();
        let mut batches = geometry.batches(&cells);
        batches.iter_mut().flat_map(|batch| &mut batch.cells).for_each(|cell| *cell = indices[*cell as usize]);
        Self {
            geometry: Rc::clone(geometry),
            dimension: self.dimension,
            comm: self.comm.clone(),
            partition: self.partition.clone(),
            cells: self.cells.clone(),
            positions: self.positions.clone(),
            hanging: self.hanging.clone(),
            entities: self.entities.clone(),
            batches,
        }
    }

    pub fn cell_batches(&self) -> impl Iterator<Item = &Batch> {
        self.batches.iter().take_while(|batch| batch.face.is_none())
    }

    /// The local cells that overlap a range of positions.
    pub fn cells_over(&self, range: &Range<Position>) -> Range<usize> {
        let mut first = self.positions.partition_point(|&position| position < range.start);
        if first > 0 && self.cells[first - 1].end() > range.start {
            first -= 1;
        }
        first..self.positions.partition_point(|&position| position < range.end)
    }

    /// The local cell that holds a point of a tree. Exactly one rank finds one.
    pub fn locate(&self, tree: u32, at: [f64; 3]) -> Option<usize> {
        let position = self.reference().root(tree).position_at(at);
        self.cells_over(&(position..position + 1)).next()
    }

    /// The ranks that have cells.
    pub fn ranks_used(&self) -> usize {
        self.partition.loads().len()
    }
}
