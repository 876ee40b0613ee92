//! The sections `[mesh]` and `[time]`.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::boxed::BoxKeys;
use super::mesh_file::{FileKeys, Files};
use super::picked;
use crate::case::input::{Entry, Scope};
use crate::case::model::TimeInterval;
use crate::error::Result;
use crate::mesh::{CoarseMesh, MAX_LEVEL};
use crate::model::Coordinates;
use crate::words::short;

/// A time in a case may miss the start or the end by this share of the duration. It is some thousands of roundings, so
/// that two expressions for one time agree.
pub(super) const TIME_ROUNDING: f64 = 1e-12;

/// A box's side within this share of the outer radius is on the axis: some thousands of roundings.
const BOX_ON_AXIS: RangeInclusive<f64> = -1e-12..=1e-12;

/// The same for a mesh file. A CAD kernel places points to 1e-7 of its unit, which is 1e-4 of a body of a millimeter
/// that is drawn in meters. On the positive side a bore may be meant, so less is taken for rounding, and the rest of
/// that range draws a warning.
const FILE_ON_AXIS: RangeInclusive<f64> = -1e-4..=1e-6;

/// The limits on one slab's cells and on the slabs, in any loop.
pub const MOST_CELLS: u64 = 1 << 31;
pub const MOST_SLABS: usize = 10_000_000;

const MESH_KEYS: [&str; 15] = [
    "lower",
    "upper",
    "cells",
    "grid",
    "holes",
    "regions",
    "file",
    "size",
    "scale",
    "shape",
    "simplices",
    "boundaries",
    "periodic",
    "coordinates",
    "refine",
];

/// The coarse mesh, with what the case and its user need to know of it.
pub struct MeshSection {
    pub mesh: CoarseMesh,
    pub coordinates: Coordinates,
    pub refine: u8,
    /// What the case's identity needs of the mesh's files.
    pub identity: BTreeMap<String, String>,
    pub drawing_mesh: Option<Arc<[u8]>>,
    pub warnings: Vec<String>,
}

impl MeshSection {
    /// In Cartesian coordinates, and from no file.
    pub(super) fn of(mesh: CoarseMesh) -> Self {
        let coordinates = Coordinates::Cartesian;
        Self { mesh, coordinates, refine: 0, identity: BTreeMap::new(), drawing_mesh: None, warnings: Vec::new() }
    }
}

pub fn mesh(entry: &Entry, scope: &Scope, files: Files) -> Result<MeshSection> {
    let [
        lower,
        upper,
        cells,
        grid,
        holes,
        regions,
        file,
        size,
        scale,
        shape,
        simplices,
        boundaries,
        periodic,
        coordinates,
        refine,
    ] = entry.required()?.keys(MESH_KEYS)?;
    let box_keys = BoxKeys { lower, upper, cells, grid, holes, regions };
    let file_keys = FileKeys { file, size, scale, shape, simplices };
    let (mut section, on_axis) = if file_keys.file.is_present() {
        if let Some(other) = box_keys.any_present() {
            return Err(other.key_error("describes a box, but the mesh comes from mesh.file"));
        }
        (file_keys.mesh(&periodic, scope, files)?, FILE_ON_AXIS)
    } else {
        file_keys.check_for_box()?;
        (MeshSection::of(box_keys.mesh(&periodic, scope)?), BOX_ON_AXIS)
    };
    let mesh = &mut section.mesh;
    section.refine = levels(&refine, scope, mesh)?;
    section.coordinates = coordinate_system(&coordinates, mesh)?;
    if section.coordinates != Coordinates::Cartesian {
        section.warnings.extend(find_axis(&coordinates, mesh, on_axis)?);
    }
    section.warnings.extend(picked::add_boundaries(&boundaries, scope, mesh)?);
    Ok(section)
}

fn levels(refine: &Entry, scope: &Scope, mesh: &CoarseMesh) -> Result<u8> {
    let levels =
        scope.real(refine, Some(0.0), "a whole number, 0 or more", |levels| levels >= 0.0 && levels.fract() == 0.0)?;
    let count = mesh.cells.len() as f64 * (mesh.dimension as f64 * levels).exp2();
    if count > MOST_CELLS as f64 {
        return Err(refine.error(format!("gives {count:.1e} cells a slab, and the limit is {MOST_CELLS}")));
    }
    if levels > f64::from(MAX_LEVEL) {
        return Err(refine.error(format!("the limit is {MAX_LEVEL} levels; give the coarse mesh more cells")));
    }
    Ok(levels as u8)
}

/// The default stays out of the resolved case.
fn coordinate_system(entry: &Entry, mesh: &CoarseMesh) -> Result<Coordinates> {
    let options = [
        ("cartesian", Coordinates::Cartesian),
        ("cylindrical", Coordinates::Cylindrical),
        ("spherical", Coordinates::Spherical),
    ];
    let coordinates = entry.optional(|entry| entry.choice(&options))?.unwrap_or(Coordinates::Cartesian);
    if coordinates == Coordinates::Cartesian {
        return Ok(coordinates);
    }
    if mesh.dimension + coordinates.degree() > 3 {
        return Err(entry.error(format!(
            "cylindrical needs a 1D or 2D mesh and spherical a 1D one, and the mesh is {}D",
            mesh.dimension
        )));
    }
    if mesh.joins_other_radii() {
        return Err(entry.error("x is the radius, and mesh.periodic joins faces at different radii"));
    }
    Ok(coordinates)
}

/// Sets the faces on the axis apart, and returns any warning. `on_axis` is in shares of the outer radius.
fn find_axis(entry: &Entry, mesh: &mut CoarseMesh, on_axis: RangeInclusive<f64>) -> Result<Option<String>> {
    let (_, [outer, ..]) = mesh.bounding_box();
    mesh.snap_to_axis(on_axis.start() * outer..=on_axis.end() * outer);
    let ([inner, ..], _) = mesh.bounding_box();
    if inner < 0.0 {
        return Err(
            entry.error(format!("x is the radius and cannot be negative, but the mesh reaches x = {}", short(inner)))
        );
    }
    mesh.label_axis();
    let is_near_miss = inner > 0.0 && inner < on_axis.start().abs() * outer;
    Ok(is_near_miss.then(|| {
        format!(
            "the mesh ends at x = {}, just short of the axis. The faces there are the boundary of a thin bore; if none is \
             meant, move them to x = 0",
            short(inner)
        )
    }))
}

pub fn time(section: &Entry, scope: &Scope) -> Result<TimeInterval> {
    if !section.is_present() {
        return Ok(TimeInterval { start: 0.0, end: 1.0, slabs: 1, is_steady: true });
    }
    let [start, end, slabs] = section.keys(["start", "end", "slabs"])?;
    let start = scope.real(&start, Some(0.0), "finite", f64::is_finite)?;
    let is_later = |end: f64| (1e-100..1e100).contains(&(end - start));
    let end = scope.real(&end, None, &format!("later than time.start = {start}"), is_later)?;
    Ok(TimeInterval { start, end, slabs: scope.count(&slabs, None, 1..=MOST_SLABS)?, is_steady: false })
}
