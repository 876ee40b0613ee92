//! From the pairs of periodic element faces to the seams between the cells that the elements become.

use foldhash::HashMap;
use nalgebra::Vector3;

use super::elements::{Key, key_of, nodes_in};
use super::links::{Joints, MATCH};
use super::{GmshError, place};
use crate::mesh::incidence::{Twist, incidences};
use crate::mesh::mapping::Bounds;
use crate::mesh::seam::Seam;
use crate::mesh::{CoarseMesh, Face, Slot};

/// A cell's face within a periodic face of an element.
struct Piece {
    face: Face,
    /// The element's face.
    whole: Key,
    /// For each corner, the part of the element at whose center it lies.
    parts: Vec<Key>,
}

/// Sets the mesh's seams. `parts` has for each vertex the part of an element at whose center it
/// lies, unless that is the interior; `tags` has the element tag of each cell.
pub fn sew(mesh: &mut CoarseMesh, joints: &Joints, parts: &[Option<Key>], tags: &[u64]) -> Result<(), GmshError> {
    let dimension = mesh.dimension;
    let reference = mesh.reference();
    let piece = |face: Face| {
        let vertices = face.corners(reference).map(|corner| mesh.cells[face.cell as usize].vertices[corner]);
        let parts: Vec<Key> = vertices.map(|vertex| parts[vertex as usize]).collect::<Option<_>>()?;
        let whole = key_of(parts.iter().flat_map(nodes_in))?;
        joints.contains(&whole).then_some(Piece { face, whole, parts })
    };
    let faces =
        (0..mesh.cells.len()).flat_map(|cell| (0..reference.faces()).map(move |number| Face::new(cell, number)));
    let pieces: Vec<Piece> = faces.filter_map(piece).collect();
    let by_parts: HashMap<Vec<Key>, &Piece> = pieces.iter().map(|piece| (sorted(&piece.parts), piece)).collect();

    let mut seams = Vec::new();
    for from in &pieces {
        let Some(image) = joints.images.get(&from.whole) else { continue };
        let refuse = |why: &str| {
            let cell = from.face.cell as usize;
            let center = place(mesh.map(cell, from.face.center(reference)), dimension);
            GmshError(format!("the periodic face of element {} at {center} and its counterpart {why}", tags[cell]))
        };
        let copy = |part: &Key| {
            let pairs = nodes_in(&from.whole).zip(image.nodes);
            key_of(pairs.filter(|(node, _)| part.contains(node)).map(|(_, copy)| copy))
        };
        let copies: Vec<Key> = from.parts.iter().filter_map(copy).collect();
        let seam = by_parts.get(&sorted(&copies)).and_then(|to| {
            let corner = |part: &Key| to.face.corners(reference).nth(to.parts.iter().position(|own| own == part)?);
            Seam::through(from.face, to.face, &copies.iter().map(corner).collect::<Option<Vec<_>>>()?, reference)
        });
        let seam = seam.ok_or_else(|| refuse("join their corners by different edges"))?;
        if !is_congruent(mesh, &seam) {
            return Err(refuse("differ in shape or size"));
        }
        if seam.is_mirrored(mesh.family) {
            return Err(refuse(
                "are mirror images, as on a Möbius strip. Give Gmsh's `Periodic` a `Translate` or a `Rotate`",
            ));
        }
        seams.push(seam);
    }
    mesh.seams = seams;
    match incidences(mesh) {
        Ok(_) => Ok(()),
        Err(Twist { cell }) => {
            Err(GmshError(format!("the periodic links join an edge of element {} to itself, end for end", tags[cell])))
        }
    }
}

fn sorted(parts: &[Key]) -> Vec<Key> {
    let mut parts = parts.to_vec();
    parts.sort_unstable();
    parts
}

/// Whether the corners and midpoints of the two faces are equally far from each other.
fn is_congruent(mesh: &CoarseMesh, seam: &Seam) -> bool {
    let reference = mesh.reference();
    let point =
        |face: Face, slot: Slot| mesh.map(face.cell as usize, reference.center_of(reference.slot_vertices(slot)));
    let (originals, copies): (Vec<_>, Vec<_>) =
        seam.slots(reference).map(|[slot, image]| (point(seam.from, slot), point(seam.to, image))).unzip();
    let size = Bounds::around(originals.iter().copied()).diameter();
    let tolerance = MATCH * size + Bounds::around(originals.iter().chain(&copies).copied()).rounding();
    let distance =
        |points: &[[f64; 3]], i: usize, j: usize| (Vector3::from(points[i]) - Vector3::from(points[j])).norm();
    (0..copies.len()).all(|i| (0..i).all(|j| (distance(&originals, i, j) - distance(&copies, i, j)).abs() <= tolerance))
}
