//! The places that a case refers to: groups of the mesh by their names, and points.

use indexmap::IndexSet;

use crate::case::input::{Entry, Scope, Value, suggestion};
use crate::case::model::Place;
use crate::drawing::is_part;
use crate::error::{Error, Result};
use crate::mesh::{Absence, CoarseMesh, Group, Label};
use crate::words::{place, short};

/// What a key may name.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Boundary,
    Region,
    Either,
}

/// Why the mesh has no group of this name and kind.
pub fn unknown_group(entry: &Entry, name: &str, wanted: Wanted, mesh: &CoarseMesh) -> Error {
    fn names(groups: &[Group]) -> Vec<&str> {
        groups.iter().map(|group| group.name.as_str()).collect()
    }
    let boundaries = names(&mesh.boundaries);
    let regions = names(&mesh.regions);
    let (kind, known) = match wanted {
        Wanted::Boundary => ("boundary", [boundaries, vec!["all"]].concat()),
        Wanted::Region => ("region", regions),
        Wanted::Either => ("boundary or region", [boundaries, regions, vec!["all"]].concat()),
    };
    match mesh.absence(name) {
        Some(absence) => entry.key_error(format!("`{name}` is no {kind}: {}", explain(absence, mesh.dimension))),
        None => entry.key_error(format!("the mesh has no {kind} `{name}`.{}", suggestion(name, "names", known))),
    }
}

fn explain(absence: Absence, dimension: usize) -> String {
    match absence {
        Absence::Inside => "its faces lie inside the domain, and only those on the domain's boundary count".into(),
        Absence::Stray => "its faces belong to no cell of the mesh".into(),
        Absence::Periodic => "it has periodic faces, which mesh.periodic joins to their counterparts".into(),
        Absence::Covered => "the other regions leave no cell for it".into(),
        Absence::Unsaved => "the mesh file names this group, but gives it no elements. Gmsh's `-save_all` \
             (`Mesh.SaveAll`) does that in format 2.2: save without it, or with `-format msh41`"
            .into(),
        Absence::Dimension(own) => format!(
            "it is a group of dimension {own}, but this mesh's regions have dimension {dimension} and its boundaries {}",
            dimension - 1
        ),
    }
}

/// For a key that speaks of `all` the boundary.
pub fn require_boundary(entry: &Entry, mesh: &CoarseMesh) -> Result<()> {
    if mesh.boundary_labels == 0 {
        return Err(entry.key_error("the mesh has no boundary: all its outer faces are periodic"));
    }
    Ok(())
}

/// The entries of a key's list, or else the key itself.
pub fn items<'a>(entry: &Entry<'a>) -> Result<Vec<Entry<'a>>> {
    if !matches!(entry.value(), Some(Value::List(_))) {
        return Ok(vec![entry.clone()]);
    }
    let items = entry.list()?;
    if items.is_empty() { Err(entry.error("needs at least one name")) } else { Ok(items) }
}

/// Groups may overlap, and what they share counts once.
pub fn each_once(labels: Vec<Label>) -> Vec<Label> {
    Vec::from_iter(IndexSet::<Label>::from_iter(labels))
}

/// The boundaries or the regions that a key names; without the key, the whole domain.
pub fn named(entry: &Entry, mesh: &CoarseMesh, warnings: &mut Vec<String>) -> Result<Place> {
    let items = items(entry)?;
    let mut union = one_named(&items[0], mesh, warnings)?;
    for item in &items[1..] {
        union = match (union, one_named(item, mesh, warnings)?) {
            (Place::Cells(some), Place::Cells(more)) => Place::Cells(each_once([some, more].concat())),
            (Place::Faces(some), Place::Faces(more)) => Place::Faces(each_once([some, more].concat())),
            _ => return Err(item.error("a list has boundaries or regions, and not both")),
        };
    }
    Ok(union)
}

fn one_named(entry: &Entry, mesh: &CoarseMesh, warnings: &mut Vec<String>) -> Result<Place> {
    let Some(name) = entry.optional(Entry::word_or_number)? else {
        return Ok(Place::Cells((0..mesh.region_labels as u32).collect()));
    };
    match (mesh.boundary(&name), mesh.region(&name)) {
        (Some(face), Some(solid)) if is_part(solid) && face.name != name => {
            let key = entry.key();
            warnings.push(format!("{key} = {name} is taken for the region `{}`, and not for the boundary `{}`; write either name to be sure", solid.name, face.name));
            Ok(Place::Cells(solid.labels.clone()))
        }
        (Some(_), Some(_)) => {
            Err(entry
                .error(format!("`{name}` is both a boundary and a region; give them distinct names in the mesh file")))
        }
        (Some(boundary), None) => Ok(Place::Faces(boundary.labels.clone())),
        (None, Some(region)) => Ok(Place::Cells(region.labels.clone())),
        (None, None) if name == "all" => {
            require_boundary(entry, mesh)?;
            Ok(Place::Faces(mesh.outer_labels()))
        }
        (None, None) => Err(unknown_group(entry, &name, Wanted::Either, mesh)),
    }
}

/// The point that a key gives. One that the mesh misses only because it approximates a curved
/// boundary is moved onto the mesh, with a warning.
pub fn point(entry: &Entry, scope: &Scope, mesh: &CoarseMesh, warnings: &mut Vec<String>) -> Result<Place> {
    let coordinates = scope.numbers(entry)?;
    let dimension = mesh.dimension;
    if coordinates.len() != dimension {
        return Err(entry.error(format!("needs one coordinate for each dimension, and the mesh is {dimension}D")));
    }
    let point = std::array::from_fn(|i| coordinates.get(i).copied().unwrap_or(0.0));
    if let Some((cell, at)) = mesh.locate(point) {
        return Ok(Place::Point { cell, at });
    }
    let (lower, upper) = mesh.bounding_box();
    let span = format!("which spans {:?} to {:?}", &lower[..dimension], &upper[..dimension]);
    let Some(nearest) = mesh.nearest(point) else {
        return Err(entry.error(format!("lies far outside the mesh, {span}")));
    };
    let cell = nearest.face.cell;
    let distance = short(nearest.distance);
    let target = place(&mesh.map(cell as usize, nearest.at)[..dimension]);
    if nearest.distance > mesh.slack(nearest.face) {
        return Err(entry.error(format!("lies {distance} outside the mesh, {span}. Its nearest point is {target}")));
    }
    // The bar holds what a point loses within the doubt about the shape.
    if nearest.distance > mesh.doubt_at(cell) {
        let key = entry.key();
        warnings.push(format!("{key} lies {distance} outside the mesh, and is moved onto its boundary at {target}"));
    }
    Ok(Place::Point { cell, at: nearest.at })
}
