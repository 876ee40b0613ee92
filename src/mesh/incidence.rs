//! Which vertex, edge, face or interior of the coarse mesh lies at each slot of each cell, and how it is turned.
//!
//! Cells that have the same vertices in a slot share its entity. Seams then merge entities: vertex
//! numbers cannot do that, since below three cells across a period, distinct edges have the same ends.

use bytemuck::{Pod, Zeroable};
use foldhash::HashMap;

use super::seam::Seam;
use super::slots::{Slot, slot_digits};
use super::{CoarseMesh, ReferenceCell};

/// Coordinates on a coarse edge or face that all trees around it agree on. They start at the
/// vertex with the lowest number, and the first runs towards its neighbor with the lower number.
/// On a simplex they are the barycentric ones, in the order of their vertices' numbers. Across a seam, one side takes over those of the other.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Orientation {
    count: u16,
    /// The tree's axis along each shared coordinate, and 1 where that runs the other way.
    axes: [u8; 3],
    reversed: [u8; 3],
}

impl Orientation {
    const NONE: Self = Self { count: 0, axes: [0; 3], reversed: [0; 3] };

    /// For each shared coordinate, the tree's axis and whether it runs the other way.
    pub fn axes(self) -> impl Iterator<Item = (usize, bool)> {
        (0..usize::from(self.count)).map(move |j| (usize::from(self.axes[j]), self.reversed[j] == 1))
    }

    fn from_axes(axes: impl Iterator<Item = (usize, bool)>) -> Self {
        let mut orientation = Self::NONE;
        for (j, (axis, reversed)) in axes.enumerate() {
            (orientation.axes[j], orientation.reversed[j]) = (axis as u8, reversed.into());
            orientation.count += 1;
        }
        orientation
    }

    /// The same coordinates, as the cell beyond a seam sees them.
    fn across(self, seam: &Seam) -> Self {
        Self::from_axes(
            self.axes().map(|(axis, reversed)| (seam.axes[axis].axis, reversed != seam.axes[axis].is_reversed)),
        )
    }

    /// These coordinates after the exchanges and reversals that take `old` to `new`.
    fn turned(self, old: Self, new: Self) -> Self {
        Self::from_axes(new.axes().map(|(axis, reversed)| {
            let j = old.axes().position(|(known, _)| known == axis).expect("both are coordinates on one slot");
            (usize::from(self.axes[j]), (self.reversed[j] != old.reversed[j]) ^ reversed)
        }))
    }
}

/// An entity, as one cell sees it.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Incidence {
    pub entity: u32,
    pub orientation: Orientation,
}

/// The seams join an edge of this cell to itself, end for end.
#[derive(Clone, Copy, Debug)]
pub struct Twist {
    pub cell: usize,
}

/// By place, `cell * slots + slot`. Entities are numbered densely, in the order of their first places.
pub fn incidences(mesh: &CoarseMesh) -> Result<Vec<Incidence>, Twist> {
    let slots = mesh.reference().slots();
    let mut numbers = HashMap::<[u32; 4], u32>::default();
    let mut incidences = Vec::with_capacity(mesh.cells.len() * slots);
    let mut count = 0;
    for cell in &mesh.cells {
        for slot in 0..slots {
            let (vertices, orientation) = match mesh.reference() {
                simplex if simplex.is_simplex() => orient_in_simplex(&cell.vertices, slot, simplex),
                _ => orient_in_cube(&cell.vertices, slot_digits(slot), mesh.dimension),
            };
            let entity = vertices.map_or(count, |key| *numbers.entry(key).or_insert(count));
            count += u32::from(entity == count);
            incidences.push(Incidence { entity, orientation });
        }
    }
    if !mesh.seams.is_empty() {
        merge_across_seams(mesh, &mut incidences)?;
        renumber(&mut incidences, count as usize);
    }
    Ok(incidences)
}

fn merge_across_seams(mesh: &CoarseMesh, incidences: &mut [Incidence]) -> Result<(), Twist> {
    let slots = mesh.reference().slots();
    let pairs = |seam: Seam| {
        let places = move |[slot, image]: [Slot; 2]| {
            [seam.from.cell as usize * slots + slot, seam.to.cell as usize * slots + image]
        };
        seam.slots(mesh.reference()).map(places)
    };
    let on_seams = mesh.seams.iter().flat_map(|&seam| pairs(seam)).flatten();
    let mut places: HashMap<u32, Vec<usize>> = on_seams.map(|place| (incidences[place].entity, Vec::new())).collect();
    for (place, incidence) in incidences.iter().enumerate() {
        if let Some(list) = places.get_mut(&incidence.entity) {
            list.push(place);
        }
    }
    for seam in &mesh.seams {
        for [from, to] in pairs(*seam) {
            let kept = incidences[from];
            let merged = incidences[to];
            let wanted = kept.orientation.across(seam);
            if kept.entity == merged.entity {
                if !wanted.axes().eq(merged.orientation.axes()) {
                    return Err(Twist { cell: seam.from.cell as usize });
                }
                continue;
            }
            let moved = places.remove(&merged.entity).unwrap_or_default();
            for &place in &moved {
                let orientation = incidences[place].orientation.turned(merged.orientation, wanted);
                incidences[place] = Incidence { entity: kept.entity, orientation };
            }
            places.entry(kept.entity).or_default().extend(moved);
        }
    }
    Ok(())
}

/// Closes the gaps among the numbers below `bound`.
fn renumber(incidences: &mut [Incidence], bound: usize) {
    let mut numbers = vec![None; bound];
    let mut count = 0;
    for incidence in incidences {
        incidence.entity = *numbers[incidence.entity as usize].get_or_insert_with(|| {
            count += 1;
            count - 1
        });
    }
}

/// The sorted vertices and the orientation of a slot. A cell's interior is shared with no one.
fn orient_in_cube(corners: &[u32; 8], digits: [u32; 3], dimension: usize) -> (Option<[u32; 4]>, Orientation) {
    let mut orientation = Orientation::NONE;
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
    orientation.reversed = orientation.axes.map(|axis| (first >> axis & 1) as u8);
    (Some(vertices), orientation)
}

fn orient_in_simplex(corners: &[u32; 8], slot: Slot, reference: ReferenceCell) -> (Option<[u32; 4]>, Orientation) {
    if reference.slot_dimension(slot) == reference.dimension {
        return (None, Orientation::NONE);
    }
    let mut numbered = [(u32::MAX, 0); 4];
    numbered.iter_mut().zip(reference.slot_vertices(slot)).for_each(|(pair, vertex)| *pair = (corners[vertex], vertex));
    numbered.sort_unstable();
    let own = numbered[..=reference.slot_dimension(slot)].iter();
    (Some(numbered.map(|(number, _)| number)), Orientation::from_axes(own.map(|&(_, vertex)| (vertex, false))))
}
