//! The numbers of the nodes that each cell gathers, from those of its entities.

use foldhash::HashMap;

use super::hanging::Constraint;
use super::numbering::{first_parents_name, names_a_cell};
use crate::fem::cells::LocalMesh;
use crate::mesh::{Cell, ReferenceCell, Slot, Topology, barycentric_index};

pub struct CellNodes {
    /// Each cell's begin in `nodes`, and their end.
    starts: Vec<usize>,
    nodes: Vec<u32>,
    /// By cell, one more than its index into `constraints`, or zero.
    constraint_of: Vec<u16>,
    pub constraints: Vec<Constraint>,
}

impl CellNodes {
    /// `first_node` has that of each entity.
    pub fn new(mesh: &LocalMesh, degree: usize, first_node: &[u32]) -> Self {
        let reference = mesh.reference();
        let (constraint_of, constraints) = constraints(mesh, degree);
        let lattice: Vec<(Slot, [usize; 3])> =
            reference.lattice(degree).map(|index| (reference.slot_at(degree, index), index)).collect();
        let is_alone: Vec<bool> = (0..reference.slots())
            .map(|slot| reference.inner_nodes(degree, reference.slot_dimension(slot)) == 1)
            .collect();
        let mut starts = vec![0];
        let mut nodes = Vec::with_capacity(mesh.cells.len() * lattice.len());
        for (index, entities) in mesh.entities.of_cell.chunks(names_a_cell(reference)).enumerate() {
            let number = |holder: Cell, first_name: usize, node: usize| {
                let (slot, index) = lattice[node];
                let within =
                    if is_alone[slot] { 0 } else { place_within(&mesh.geometry.topology, holder, slot, degree, index) };
                first_node[entities[first_name + slot] as usize] + within as u32
            };
            let cell = mesh.cells[index];
            match constraints.get(usize::from(constraint_of[index]).wrapping_sub(1)) {
                None => nodes.extend((0..lattice.len()).map(|node| number(cell, 0, node))),
                Some(constraint) => {
                    nodes.extend(constraint.of_parent.iter().enumerate().map(|(place, parents)| match *parents {
                        Some(node) => number(cell.parent(), first_parents_name(reference), node),
                        None => number(cell, 0, place),
                    }))
                }
            }
            starts.push(nodes.len());
        }
        Self { starts, nodes, constraint_of, constraints }
    }

    #[inline]
    pub fn of(&self, cell: usize) -> &[u32] {
        &self.nodes[self.starts[cell]..self.starts[cell + 1]]
    }

    #[inline]
    pub fn constraint(&self, cell: usize) -> Option<&Constraint> {
        self.constraints.get(usize::from(self.constraint_of[cell]).wrapping_sub(1))
    }
}

/// Within an edge or face, nodes follow the coordinates that all cells around it agree on.
fn place_within(topology: &Topology, cell: Cell, slot: Slot, degree: usize, index: [usize; 3]) -> usize {
    let reference = topology.reference;
    if !reference.is_simplex() {
        let along = |(axis, reversed): (usize, bool)| if reversed { degree - 1 - index[axis] } else { index[axis] - 1 };
        return topology.shared_axes(cell, slot).map(along).fold(0, |within, step| within * (degree - 1) + step);
    }
    // The inner nodes form the lattice of a smaller simplex.
    let dimension = reference.slot_dimension(slot);
    let heights = barycentric_index(degree, index);
    let mut inner = heights.map(|height| height.saturating_sub(1));
    if dimension < reference.dimension {
        inner = [0; 4];
        inner.iter_mut().zip(topology.shared_order(cell, slot)).for_each(|(own, vertex)| *own = heights[vertex] - 1);
    }
    let [_, second, third, fourth] = inner;
    ReferenceCell::simplex(dimension)
        .lattice_number(degree - 1 - dimension, [second + third + fourth, third + fourth, fourth])
}

fn constraints(mesh: &LocalMesh, degree: usize) -> (Vec<u16>, Vec<Constraint>) {
    let mut known = HashMap::default();
    let mut constraints = Vec::new();
    let number = |(&cell, &hanging): (&Cell, &u32)| {
        if hanging == 0 {
            return 0;
        }
        *known.entry((cell.place_in_parent(), hanging)).or_insert_with(|| {
            constraints.push(Constraint::new(mesh.reference(), degree, cell, hanging));
            constraints.len() as u16
        })
    };
    (mesh.cells.iter().zip(&mesh.hanging).map(number).collect(), constraints)
}
