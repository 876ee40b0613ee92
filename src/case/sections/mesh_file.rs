//! The keys of `[mesh]` that describe a mesh file.

use std::path::Path;

use crate::case::input::{Entry, Scope, Value};
use crate::case::{ReadFile, StoredRun};
use crate::error::Result;
use crate::mesh::{BodyShape, CoarseMesh, GmshOptions, Periodicity, Simplices};

const MOST_MESH_BYTES: u64 = 4 << 30;

const SHAPES: [(&str, BodyShape); 2] = [("smooth", BodyShape::Smooth), ("as-meshed", BodyShape::AsMeshed)];
const SIMPLICES: [(&str, Simplices); 2] = [("whole", Simplices::Whole), ("split", Simplices::Split)];

/// The keys that a mesh file has.
pub struct FileKeys<'a> {
    pub file: Entry<'a>,
    pub scale: Entry<'a>,
    pub shape: Entry<'a>,
    pub simplices: Entry<'a>,
}

/// Where the files of a case come from.
pub struct Files<'a> {
    /// That of the case file.
    pub folder: &'a Path,
    pub read: ReadFile<'a>,
    pub stored: &'a StoredRun,
}

/// What a mesh file gives.
pub struct FileMesh {
    pub mesh: CoarseMesh,
    pub warnings: Vec<String>,
    pub checksum: u64,
}

impl FileKeys<'_> {
    pub fn mesh(&self, periodic: &Entry, scope: &Scope, files: Files) -> Result<FileMesh> {
        let file = &self.file;
        let options = GmshOptions {
            periodicity: periodicity(periodic)?,
            shape: files.stored.choice(&self.shape, &SHAPES)?,
            simplices: files.stored.choice(&self.simplices, &SIMPLICES)?,
            scale: self.scale(scope)?,
        };
        let path = files.folder.join(file.text()?);
        let bytes = (files.read)(&path, MOST_MESH_BYTES)
            .map_err(|why| file.error(format!("cannot read {}: {why}", path.display())))?;
        let (mesh, warnings) = CoarseMesh::read_gmsh(&bytes, options)
            .map_err(|error| file.error(format!("{}: {error}", path.display())))?;
        file.settle(std::path::absolute(&path).as_ref().unwrap_or(&path).to_string_lossy().into_owned());
        let warnings = warnings.into_iter().map(|warning| format!("{}: {warning}", path.display())).collect();
        Ok(FileMesh { mesh, warnings, checksum: xxhash_rust::xxh3::xxh3_64(&bytes) })
    }

    /// A box is its own shape and has no simplices, so any choice of those suits it.
    pub fn check_for_box(&self) -> Result<()> {
        if self.scale.is_present() {
            return Err(self
                .scale
                .key_error("applies to mesh.file, but the mesh is a box; give its corners in your unit"));
        }
        self.shape.optional(|shape| shape.choice(&SHAPES))?;
        self.simplices.optional(|simplices| simplices.choice(&SIMPLICES))?;
        Ok(())
    }

    /// The default stays out of the resolved case.
    fn scale(&self, scope: &Scope) -> Result<f64> {
        let is_allowed = |scale: f64| (1e-15..=1e15).contains(&scale);
        let scale = self.scale.optional(|scale| scope.real(scale, None, "from 1e-15 to 1e15", is_allowed))?;
        Ok(scale.unwrap_or(1.0))
    }
}

/// Whether a mesh file's periodic faces are joined. The default stays out of the resolved case.
fn periodicity(periodic: &Entry) -> Result<Periodicity> {
    if let Some(Value::List(_)) = periodic.value() {
        return Err(periodic.error("a Gmsh file takes `true`, and gives the faces in `$Periodic`"));
    }
    let is_used = periodic.optional(|periodic| periodic.flag(false))?.unwrap_or(false);
    Ok(if is_used { Periodicity::Used } else { Periodicity::Ignored })
}
