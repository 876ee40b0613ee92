//! Vertices, edges and faces in trees that are simplices, as their neighbors see them.
//!
//! Each is known by its center. Those of faces lie between the lattice's points, so coordinates here count thirds.

use std::array::from_fn;

use super::cubes::origins_around;
use super::{PointKey, Topology};
use crate::mesh::cell::{Cell, SIDE};
use crate::mesh::incidence::Incidence;
use crate::mesh::simplex::Simplex;
use crate::mesh::slots::Slot;

const THIRDS: u32 = 3;

/// A point's barycentric coordinates in its tree.
type Heights = [u32; 4];

fn heights([x, y, z]: [u32; 3]) -> Heights {
    [THIRDS * SIDE - x, x - y, y - z, z]
}

fn coordinates([_, second, third, fourth]: Heights) -> [u32; 3] {
    [second + third + fourth, third + fourth, fourth]
}

impl Topology {
    /// Of a slot other than the interior of a tetrahedron.
    fn center(&self, cell: Cell, slot: Slot) -> [u32; 3] {
        let vertices = self.reference.slot_vertices(slot).map(|vertex| cell.vertex(vertex).at);
        let sum = vertices.fold([0; 3], |sum, at| from_fn(|axis| sum[axis] + at[axis]));
        sum.map(|sum| THIRDS * sum / (self.reference.slot_dimension(slot) as u32 + 1))
    }

    /// The coarse entity inside which a point lies; nothing for the interior of its tree.
    fn entity_around(&self, tree: u32, at: [u32; 3]) -> Option<Incidence> {
        let heights = heights(at);
        let slot = self.reference.slot_around((0..4).filter(|&vertex| heights[vertex] > 0));
        (slot + 1 < self.slots).then(|| self.entity(tree, slot))
    }

    /// A point's coordinates in a coarse entity that holds it, which are the same in all trees around that.
    fn shared_coordinates(entity: Option<Incidence>, at: [u32; 3]) -> [u32; 3] {
        let Some(entity) = entity else { return at };
        let own = heights(at);
        let mut shared = [0; 4];
        shared.iter_mut().zip(entity.orientation.axes()).for_each(|(height, (vertex, _))| *height = own[vertex]);
        coordinates(shared)
    }

    /// The vertices of a simplex's edge or face, in the order that all simplices around it agree on.
    pub fn shared_order(&self, cell: Cell, slot: Slot) -> impl Iterator<Item = usize> + use<> {
        let entity = self.entity_around(cell.tree, self.center(cell, slot));
        let mut placed = [([u32::MAX; 3], 0); 3];
        for (pair, vertex) in placed.iter_mut().zip(self.reference.slot_vertices(slot)) {
            *pair = (Self::shared_coordinates(entity, cell.vertex(vertex).at.map(|x| THIRDS * x)), vertex);
        }
        placed.sort_unstable();
        placed.into_iter().take(self.reference.slot_dimension(slot) + 1).map(|(_, vertex)| vertex)
    }

    pub(super) fn key_in_simplex(&self, cell: Cell, slot: Slot) -> PointKey {
        let center = self.center(cell, slot);
        let entity = self.entity_around(cell.tree, center);
        let shared = Self::shared_coordinates(entity, center);
        let whole = shared.map(|x| x / THIRDS);
        // A mesh has fewer than five entities for each simplex, which leaves room for the thirds.
        let with_thirds = |place: u32| shared.iter().fold(place, |earlier, x| earlier * THIRDS + x % THIRDS);
        match entity {
            Some(Incidence { entity, .. }) => PointKey::on_entity(with_thirds(entity), whole.into_iter()),
            None => PointKey::in_tree(with_thirds(cell.tree), whole),
        }
    }

    pub(super) fn simplices_around(&self, cell: Cell, slot: Slot, mut visit: impl FnMut(Cell)) {
        let center = self.center(cell, slot);
        let Some(Incidence { entity, orientation }) = self.entity_around(cell.tree, center) else {
            return self.simplices_in_tree(cell.tree, center, cell.level, &mut visit);
        };
        let own = heights(center);
        for (tree, slot) in self.places_of(entity) {
            let mut theirs = [0; 4];
            for ((from, _), (to, _)) in orientation.axes().zip(self.entity(tree, slot).orientation.axes()) {
                theirs[to] = own[from];
            }
            self.simplices_in_tree(tree, coordinates(theirs), cell.level, &mut visit);
        }
    }

    /// Visits those of a level whose closure holds a point.
    fn simplices_in_tree(&self, tree: u32, at: [u32; 3], level: u8, visit: &mut impl FnMut(Cell)) {
        if level == 0 {
            return visit(self.reference.root(tree));
        }
        origins_around(at, THIRDS, level, |origin| {
            for simplex in Simplex::all(self.dimension) {
                let axes = simplex.axes();
                let along_path = axes.map(|axis| at[axis] - THIRDS * origin[axis]);
                // Inside the simplex the axes' coordinates descend along its path, and inside the tree by their numbers.
                let inner_point: [_; 3] =
                    from_fn(|axis| (origin[axis], axes.iter().rev().position(|&own| own == axis)));
                if along_path.is_sorted_by(|a, b| a >= b) && inner_point.is_sorted_by(|a, b| a >= b) {
                    visit(Cell { tree, level, origin, simplex: Some(simplex) });
                }
            }
        });
    }
}
