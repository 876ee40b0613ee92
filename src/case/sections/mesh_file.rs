//! The keys of `[mesh]` that describe a mesh file or a drawing.

use std::path::Path;

use super::domain::MeshSection;
use super::drawn::DrawingReader;
use crate::case::input::{Entry, Scope, Value};
use crate::case::stored::fingerprint;
use crate::case::{ReadFile, Surroundings};
use crate::drawing::{Format, number_parts};
use crate::error::Result;
use crate::mesh::{BodyShape, CoarseMesh, GmshOptions, Periodicity, Simplices};
use crate::parallel::Comm;

pub(super) const MOST_MESH_BYTES: u64 = 4 << 30;

const NO_DRAWING: &str = "applies only to a drawing, which is a mesh.file that ends in .geo, .step, .stp or .brep; mesh.refine makes any other mesh finer";

const SHAPES: [(&str, BodyShape); 2] = [("smooth", BodyShape::Smooth), ("as-meshed", BodyShape::AsMeshed)];
const SIMPLICES: [(&str, Simplices); 2] = [("whole", Simplices::Whole), ("split", Simplices::Split)];

/// The keys that a mesh file has.
pub struct FileKeys<'a> {
    pub file: Entry<'a>,
    pub size: Entry<'a>,
    pub scale: Entry<'a>,
    pub shape: Entry<'a>,
    pub simplices: Entry<'a>,
}

/// Where the files of a case come from.
pub struct Files<'a> {
    /// That of the case file.
    pub folder: &'a Path,
    pub read: ReadFile<'a>,
    pub surroundings: Surroundings<'a>,
}

impl FileKeys<'_> {
    /// Collective.
    pub fn mesh(&self, periodic: &Entry, scope: &Scope, files: Files) -> Result<MeshSection> {
        let file = &self.file;
        let Surroundings { comm, stored, .. } = files.surroundings;
        let options = GmshOptions {
            periodicity: periodicity(periodic)?,
            shape: stored.choice(&self.shape, &SHAPES)?,
            simplices: stored.choice(&self.simplices, &SIMPLICES)?,
            scale: self.scale(scope)?,
        };
        let path = &files.folder.join(file.text()?);
        let bytes = (files.read)(path, MOST_MESH_BYTES)
            .map_err(|why| file.error(format!("cannot read {}: {why}", path.display())))?;
        let mut section = match Format::of(path) {
            Some(format) => self.of_drawing(DrawingReader { path, format, bytes: &bytes, files }, scope, options)?,
            None if self.size.is_present() => return Err(self.size.key_error(NO_DRAWING)),
            None => read_gmsh(comm, &bytes, options).map_err(|why| file.error(format!("{}: {why}", path.display())))?,
        };
        file.settle(std::path::absolute(path).as_ref().unwrap_or(path).to_string_lossy().into_owned());
        section.warnings.iter_mut().for_each(|warning| *warning = format!("{}: {warning}", path.display()));
        section.identity.insert(file.key(), fingerprint(&bytes));
        Ok(section)
    }

    fn of_drawing(&self, mut reader: DrawingReader, scope: &Scope, options: GmshOptions) -> Result<MeshSection> {
        let is_allowed = |size: f64| (1e-50..=1e50).contains(&size);
        let size = self.size.optional(|size| scope.real(size, None, "a positive length", is_allowed))?;
        let drawn = reader.mesh(&self.file, size.map(|size| size / options.scale))?;
        let mut section = read_gmsh(reader.files.surroundings.comm, &drawn.mesh, options)
            .map_err(|why| self.file.error(format!("in Gmsh's mesh of {}: {why}", reader.path.display())))?;
        number_parts(&mut section.mesh);
        section.warnings.extend(drawn.warnings);
        section.identity = drawn.identity;
        section.drawing_mesh =
            Some(if reader.files.surroundings.comm.is_root() { drawn.mesh.into() } else { [].into() });
        Ok(section)
    }

    /// A box is its own shape and has no simplices, so any choice of those suits it.
    pub fn check_for_box(&self) -> Result<()> {
        if self.size.is_present() {
            return Err(self.size.key_error(NO_DRAWING));
        }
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

/// One rank reads and checks it for all. Collective.
fn read_gmsh(comm: &Comm, bytes: &[u8], options: GmshOptions) -> Result<MeshSection, String> {
    let (mesh, warnings) =
        comm.on_root_in_binary(|| CoarseMesh::read_gmsh(bytes, options).map_err(|error| error.to_string()))?;
    Ok(MeshSection { warnings, ..MeshSection::of(mesh) })
}

/// Whether a mesh file's periodic faces are joined. The default stays out of the resolved case.
fn periodicity(periodic: &Entry) -> Result<Periodicity> {
    if let Some(Value::List(_)) = periodic.value() {
        return Err(periodic.error("a Gmsh file takes `true`, and gives the faces in `$Periodic`"));
    }
    let is_used = periodic.optional(|periodic| periodic.flag(false))?.unwrap_or(false);
    Ok(if is_used { Periodicity::Used } else { Periodicity::Ignored })
}
