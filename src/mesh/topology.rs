//! How the trees of a forest meet: shared vertices, edges and faces in any relative orientation.

use std::sync::Arc;

use foldhash::HashMap;

use super::CoarseMesh;
use super::cell::{Cell, Point, SIDE, slot_count, slot_digits, slot_of};

/// Coordinates on a coarse edge or face that all trees around it agree on. They start at the
/// vertex with the lowest number, and the first runs towards its neighbor with the lower number.
#[derive(Clone, Copy, Debug)]
pub struct Orientation {
    count: u8,
    /// The tree's axis along each shared coordinate.
    axes: [u8; 3],
    reversed: [bool; 3],
}

impl Orientation {
    /// For each shared coordinate, the tree's axis and whether it runs the other way.
    pub fn axes(self) -> impl Iterator<Item = (usize, bool)> {
        (0..usize::from(self.count)).map(move |j| (usize::from(self.axes[j]), self.reversed[j]))
    }
}

/// Names a lattice point, whichever tree it is seen from.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, packed(4))]
pub struct PointKey {
    coordinates: u64,
    /// A coarse entity, or a tree where the top bit of `coordinates` is set.
    place: u32,
}

impl std::hash::Hash for PointKey {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u128(u128::from(self.place) << 64 | u128::from(self.coordinates));
    }
}

pub struct Topology {
    pub coarse: Arc<CoarseMesh>,
    pub dimension: usize,
    slots: usize,
    /// By `tree * slots + slot`: the coarse entity there.
    entities: Vec<(u32, Orientation)>,
    /// The places `tree * slots + slot` of each entity, in compressed rows.
    starts: Vec<u32>,
    places: Vec<u32>,
}

impl Topology {
    pub fn new(coarse: Arc<CoarseMesh>) -> Self {
        let dimension = coarse.dimension;
        let slots = slot_count(dimension);
        let mut numbers = HashMap::<[u32; 4], u32>::default();
        let mut counts = Vec::<u32>::new();
        let mut entities = Vec::with_capacity(coarse.cells.len() * slots);
        for cell in &coarse.cells {
            for slot in 0..slots {
                let (vertices, orientation) = orient(&cell.vertices, slot_digits(slot), dimension);
                let new = counts.len() as u32;
                let entity = vertices.map_or(new, |key| *numbers.entry(key).or_insert(new));
                if entity == new {
                    counts.push(0);
                }
                counts[entity as usize] += 1;
                entities.push((entity, orientation));
            }
        }
        let mut starts = vec![0];
        starts.extend(counts.iter().scan(0, |sum, count| {
            *sum += count;
            Some(*sum)
        }));
        let mut places = vec![0; entities.len()];
        for (place, &(entity, _)) in entities.iter().enumerate() {
            let entity = entity as usize;
            places[(starts[entity + 1] - counts[entity]) as usize] = place as u32;
            counts[entity] -= 1;
        }
        Self { coarse, dimension, slots, entities, starts, places }
    }

    pub fn trees(&self) -> u32 {
        self.coarse.cells.len() as u32
    }

    /// The points of a grid that divides every tree's sides into so many intervals.
    pub fn uniform_nodes(&self, intervals: u64) -> u64 {
        let dimension = |&start: &u32| self.entities[self.places[start as usize] as usize].1.count;
        self.starts[..self.starts.len() - 1].iter().map(|start| (intervals - 1).pow(dimension(start).into())).sum()
    }

    /// The coarse entity whose interior holds the point.
    fn entity_at(&self, point: Point) -> (u32, Orientation) {
        let digits = point.at.map(|x| u32::from(x > 0) + u32::from(x == SIDE));
        self.entities[point.tree as usize * self.slots + slot_of(digits)]
    }

    pub fn orientation(&self, point: Point) -> Orientation {
        self.entity_at(point).1
    }

    #[inline]
    pub fn key(&self, point: Point) -> PointKey {
        let ([x, y, z], is_inside) = (point.at, |x: u32| x.wrapping_sub(1) < SIDE - 1);
        if is_inside(x) && is_inside(y) && (self.dimension == 2 || is_inside(z)) {
            // No other tree sees this point.
            let coordinates = 1 << 63 | u64::from(x) << 42 | u64::from(y) << 21 | u64::from(z);
            return PointKey { coordinates, place: point.tree };
        }
        let (entity, orientation) = self.entity_at(point);
        let mut coordinates = 0;
        for (axis, reversed) in orientation.axes() {
            coordinates = (coordinates << 21) | u64::from(mirror(point.at[axis], reversed));
        }
        PointKey { coordinates, place: entity }
    }

    /// Visits every cell of a level, in any tree, whose closure holds the point.
    pub fn cells_around(&self, point: Point, level: u8, mut visit: impl FnMut(Cell)) {
        let (entity, own) = self.entity_at(point);
        let entity = entity as usize;
        for &place in &self.places[self.starts[entity] as usize..self.starts[entity + 1] as usize] {
            let place = place as usize;
            let mut at = slot_digits(place % self.slots).map(|digit| digit * (SIDE / 2));
            for ((from, first), (to, second)) in own.axes().zip(self.entities[place].1.axes()) {
                at[to] = mirror(point.at[from], first != second);
            }
            let side = SIDE >> level;
            let [x, y, z] = at.map(|x| x.saturating_sub(1) / side..=x.min(SIDE - 1) / side);
            for k in z {
                for j in y.clone() {
                    for i in x.clone() {
                        let (tree, origin) = (place / self.slots, [i * side, j * side, k * side]);
                        visit(Cell { tree: tree as u32, level, origin });
                    }
                }
            }
        }
    }
}

fn mirror(coordinate: u32, reversed: bool) -> u32 {
    if reversed { SIDE - coordinate } else { coordinate }
}

/// The sorted vertices and the orientation of a slot. A cell's interior is shared with no one.
fn orient(corners: &[u32; 8], digits: [u32; 3], dimension: usize) -> (Option<[u32; 4]>, Orientation) {
    let mut orientation = Orientation { count: 0, axes: [0; 3], reversed: [false; 3] };
    for axis in (0..3).filter(|&a| digits[a] == 1) {
        orientation.axes[usize::from(orientation.count)] = axis as u8;
        orientation.count += 1;
    }
    let count = usize::from(orientation.count);
    if count == dimension {
        return (None, orientation);
    }
    let in_slot = |corner: &usize| (0..3).all(|a| digits[a] == 1 || digits[a] as usize / 2 == corner >> a & 1);
    let mut vertices = [u32::MAX; 4];
    let mut first = None::<usize>;
    for (vertex, corner) in vertices.iter_mut().zip((0..8).filter(in_slot)) {
        *vertex = corners[corner];
        if first.is_none_or(|first| corners[corner] < corners[first]) {
            first = Some(corner);
        }
    }
    vertices.sort_unstable();
    let first = first.unwrap_or(0);
    orientation.axes[..count].sort_by_key(|axis| corners[first ^ (1 << axis)]);
    orientation.reversed = orientation.axes.map(|axis| first >> axis & 1 == 1);
    (Some(vertices), orientation)
}
