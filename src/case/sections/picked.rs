//! The key `mesh.boundaries`: boundaries that boxes pick from a mesh's faces.

use std::array::from_fn;
use std::collections::BTreeSet;

use indexmap::IndexMap;

use crate::case::input::{Entry, Scope};
use crate::error::Result;
use crate::mesh::{AXIS_NAMES, Bounds, CoarseMesh};
use crate::words::short;

/// A coordinate below this share of a box's size and distance from the origin is written as zero.
const NOISE: f64 = 1e-9;

/// Adds them to the mesh, and returns any warnings.
pub fn add_boundaries(list: &Entry, scope: &Scope, mesh: &mut CoarseMesh) -> Result<Vec<String>> {
    let mut by_name = IndexMap::<String, Vec<Bounds>>::new();
    for entry in list.optional(Entry::list)?.unwrap_or_default() {
        let [name, lower, upper] = entry.keys(["name", "lower", "upper"])?;
        let name = free_name(&name, mesh)?;
        let bounds = Bounds { lower: corner(&lower, scope, mesh)?, upper: corner(&upper, scope, mesh)? };
        if let Some(axis) = (0..3).find(|&axis| bounds.lower[axis] > bounds.upper[axis]) {
            return Err(upper.error(format!("lies below `lower` in {}", AXIS_NAMES[axis])));
        }
        if mesh.faces_within(&[bounds]).is_empty() {
            return Err(entry.error(why_empty(bounds, mesh)));
        }
        by_name.entry(name).or_default().push(bounds);
    }
    let warnings = by_name.iter().filter_map(|(name, boxes)| warning_of_cut(name, boxes, mesh)).collect();
    for (name, boxes) in &by_name {
        mesh.add_boundary(name, &mesh.faces_within(boxes));
    }
    Ok(warnings)
}

fn free_name(entry: &Entry, mesh: &CoarseMesh) -> Result<String> {
    let name = entry.word_or_number()?;
    let objection = match name.as_str() {
        "" => "is empty",
        "all" => "is reserved for the whole boundary",
        _ if mesh.boundary(&name).is_some() => "is taken by a boundary of the mesh",
        _ if mesh.region(&name).is_some() => "is taken by a region",
        _ => return Ok(name),
    };
    Err(entry.error(format!("the name `{name}` {objection}; choose another")))
}

fn corner(entry: &Entry, scope: &Scope, mesh: &CoarseMesh) -> Result<[f64; 3]> {
    let coordinates = scope.numbers(entry)?;
    if coordinates.len() != mesh.dimension {
        return Err(
            entry.error(format!("needs one coordinate for each dimension, and the mesh is {}D", mesh.dimension))
        );
    }
    Ok(from_fn(|axis| coordinates.get(axis).copied().unwrap_or(0.0)))
}

fn why_empty(bounds: Bounds, mesh: &CoarseMesh) -> String {
    let Some(nearest) = mesh.face_nearest_to(bounds) else {
        return "the mesh has no boundary: all its outer faces are periodic".into();
    };
    let whole = Bounds::around(mesh.boundary_bounds().into_iter().flat_map(|own| [own.lower, own.upper]));
    format!(
        "no whole face of the boundary lies within this box. The nearest face spans {}, and the boundary {}",
        span(nearest, mesh.dimension),
        span(whole, mesh.dimension)
    )
}

/// A box around one side reaches a little into the next, and means none of it. So only cuts through a side that it
/// picks from count.
fn warning_of_cut(name: &str, boxes: &[Bounds], mesh: &CoarseMesh) -> Option<String> {
    let sides: BTreeSet<_> = mesh.faces_within(boxes).into_iter().map(|face| mesh.label_of(face)).collect();
    let count = mesh.faces_cut_by(boxes).into_iter().filter(|&face| sides.contains(&mesh.label_of(face))).count();
    (count > 0).then(|| {
        format!(
            "mesh.boundaries: `{name}` cuts through {count} of the first mesh's faces, and leaves those out whole. If a \
             patch with the box's own outline is meant, give the mesh or the drawing edges there"
        )
    })
}

/// Such as `x = 0 to 0.5, y = 2`.
pub fn span(bounds: Bounds, dimension: usize) -> String {
    let noise = NOISE * bounds.lower.iter().chain(&bounds.upper).fold(0.0, |largest, x| x.abs().max(largest));
    let along = |axis: usize| {
        let [lower, upper] =
            [bounds.lower[axis], bounds.upper[axis]].map(|x| short(if x.abs() < noise { 0.0 } else { x }));
        let name = AXIS_NAMES[axis];
        if lower == upper { format!("{name} = {lower}") } else { format!("{name} = {lower} to {upper}") }
    };
    Vec::from_iter((0..dimension).map(along)).join(", ")
}
