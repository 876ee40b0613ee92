//! Lattice points of trees that are cubes, as their neighbors see them.

use super::{PointKey, Topology};
use crate::mesh::cell::{Cell, Point, SIDE};
use crate::mesh::incidence::Incidence;
use crate::mesh::slots::{Slot, slot_digits, slot_of};

impl Topology {
    /// The coarse entity whose interior holds the point.
    fn entity_at(&self, point: Point) -> Incidence {
        self.entity(point.tree, slot_of(point.at.map(|x| u32::from(x > 0) + u32::from(x == SIDE))))
    }

    /// The axes along a cube's slot, in the order that all cubes around it agree on, and whether each runs the other way.
    pub fn shared_axes(&self, cell: Cell, slot: Slot) -> impl Iterator<Item = (usize, bool)> + use<> {
        let axes = self.entity_at(cell.midpoint(slot)).orientation.axes();
        axes.filter(move |&(axis, _)| slot_digits(slot)[axis] == 1)
    }

    #[inline(always)]
    pub(super) fn key_in_cube(&self, point: Point) -> PointKey {
        let [x, y, z] = point.at;
        let is_inside = |x: u32| x.wrapping_sub(1) < SIDE - 1;
        if is_inside(x) && (self.dimension < 2 || is_inside(y)) && (self.dimension < 3 || is_inside(z)) {
            // No other tree sees this point.
            return PointKey::in_tree(point.tree, point.at);
        }
        let Incidence { entity, orientation } = self.entity_at(point);
        PointKey::on_entity(entity, orientation.axes().map(|(axis, reversed)| mirror(point.at[axis], reversed)))
    }

    pub(super) fn cubes_around(&self, point: Point, level: u8, mut visit: impl FnMut(Cell)) {
        let Incidence { entity, orientation: own } = self.entity_at(point);
        for (tree, slot) in self.places_of(entity) {
            let mut at = slot_digits(slot).map(|digit| digit * (SIDE / 2));
            for ((from, first), (to, second)) in own.axes().zip(self.entity(tree, slot).orientation.axes()) {
                at[to] = mirror(point.at[from], first != second);
            }
            origins_around(at, 1, level, |origin| visit(Cell { tree, level, origin, simplex: None }));
        }
    }
}

/// Visits the cubes of a level in one tree whose closure holds a point, which is given in so many `parts` of a lattice unit.
#[inline]
pub(super) fn origins_around(at: [u32; 3], parts: u32, level: u8, mut visit: impl FnMut([u32; 3])) {
    let side = SIDE >> level;
    let [x, y, z] = at.map(|x| x.saturating_sub(1) / parts / side..=(x / parts).min(SIDE - 1) / side);
    for k in z {
        for j in y.clone() {
            for i in x.clone() {
                visit([i * side, j * side, k * side]);
            }
        }
    }
}

fn mirror(coordinate: u32, reversed: bool) -> u32 {
    if reversed { SIDE - coordinate } else { coordinate }
}
