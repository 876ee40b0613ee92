//! The sections `[mesh]` and `[time]`.

use std::path::Path;

use super::ReadFile;
use super::entry::Entry;
use super::model::TimeInterval;
use super::scope::Scope;
use crate::error::Result;
use crate::mesh::{BoxArgument, CoarseMesh, Hole, MAX_COARSE_CELLS, MAX_LEVEL};

const MOST_MESH_BYTES: u64 = 4 << 30;

/// The limits on one slab's cells and on the slabs, in any loop.
pub const MOST_CELLS: u64 = 1 << 31;
pub const MOST_SLABS: usize = 10_000_000;

pub struct MeshSection {
    pub mesh: CoarseMesh,
    pub refine: u8,
    /// Of the mesh file.
    pub checksum: Option<u64>,
    pub warnings: Vec<String>,
}

pub fn mesh(section: &Entry, scope: &Scope, folder: &Path, read_file: ReadFile) -> Result<MeshSection> {
    let [lower, upper, cells, holes, file, refine] =
        section.required()?.keys(["lower", "upper", "cells", "holes", "file", "refine"])?;
    let (mesh, warnings, checksum) = if file.is_present() {
        if let Some(other) = [&lower, &upper, &cells, &holes].into_iter().find(|entry| entry.is_present()) {
            return Err(other.key_error("describes a box, but the mesh comes from mesh.file"));
        }
        let path = folder.join(file.text()?);
        let bytes = read_file(&path, MOST_MESH_BYTES)
            .map_err(|why| file.error(format!("cannot read {}: {why}", path.display())))?;
        let (mesh, warnings) =
            CoarseMesh::from_gmsh(&bytes).map_err(|error| file.error(format!("{}: {error}", path.display())))?;
        file.settle(std::path::absolute(&path).as_ref().unwrap_or(&path).to_string_lossy().into_owned());
        let warnings = warnings.into_iter().map(|warning| format!("{}: {warning}", path.display())).collect();
        (mesh, warnings, Some(xxhash_rust::xxh3::xxh3_64(&bytes)))
    } else {
        (boxed(scope, [&lower, &upper, &cells, &holes])?, Vec::new(), None)
    };
    let levels =
        scope.real(&refine, Some(0.0), "a whole number, 0 or more", |levels| levels >= 0.0 && levels.fract() == 0.0)?;
    let count = mesh.cells.len() as f64 * (mesh.dimension as f64 * levels).exp2();
    if levels > f64::from(MAX_LEVEL) || count > MOST_CELLS as f64 {
        return Err(refine.error(format!("gives {count:.1e} cells a slab, and the limit is {MOST_CELLS}")));
    }
    Ok(MeshSection { mesh, refine: levels as u8, checksum, warnings })
}

fn boxed(scope: &Scope, [lower, upper, cells, holes]: [&Entry; 4]) -> Result<CoarseMesh> {
    if !lower.is_present() {
        return Err(lower.error("a mesh is either a box with `lower` and `upper`, or a Gmsh `file`"));
    }
    let corners = [scope.numbers(lower)?, scope.numbers(upper)?];
    let counts = cells
        .optional(|cells| cells.list()?.iter().map(|count| scope.count(count, None, 1..=MAX_COARSE_CELLS)).collect())?;
    let counts: Vec<usize> = counts.unwrap_or_else(|| vec![1; corners[0].len()]);
    cells.settle(counts.iter().map(|&count| count as i64).collect::<Vec<_>>());
    let entries = holes.optional(Entry::list)?.unwrap_or_default();
    let hole = |entry: &Entry| {
        let [name, lower, upper] = entry.keys(["name", "lower", "upper"])?;
        let name = name.optional(Entry::group_name)?;
        if name.as_deref() == Some("all") {
            return Err(entry.error("`all` stands for the whole boundary; choose another name"));
        }
        Ok(Hole { name, lower: scope.numbers(&lower)?, upper: scope.numbers(&upper)? })
    };
    let list = entries.iter().map(hole).collect::<Result<Vec<_>>>()?;
    CoarseMesh::from_box(&corners[0], &corners[1], &counts, &list).map_err(|error| match error.argument {
        BoxArgument::Lower => lower.error(error),
        BoxArgument::Upper => upper.error(error),
        BoxArgument::Cells => cells.error(error),
        BoxArgument::Hole(index) => entries[index].error(error),
        BoxArgument::Holes => holes.error(error),
    })
}

pub fn time(section: &Entry, scope: &Scope) -> Result<TimeInterval> {
    let [start, end, slabs] = section.required()?.keys(["start", "end", "slabs"])?;
    let start = scope.real(&start, Some(0.0), "finite", f64::is_finite)?;
    let is_later = |end: f64| (1e-100..1e100).contains(&(end - start));
    let end = scope.real(&end, None, &format!("later than time.start = {start}"), is_later)?;
    Ok(TimeInterval { start, end, slabs: scope.count(&slabs, None, 1..=MOST_SLABS)? })
}
