//! The mesh of a drawing: the one that a stored run has kept, or else a new one.

use std::collections::BTreeMap;
use std::path::Path;

use super::mesh_file::{Files, MOST_MESH_BYTES};
use crate::case::Surroundings;
use crate::case::input::{Entry, decode};
use crate::case::stored::{DRAWING_MESH_FILE, DRAWING_MESH_KEY, fingerprint};
use crate::drawing::{Drawing, Format};
use crate::error::{Error, ErrorKind, Result};
use crate::parallel::on_root_until_stopped;

/// In the identity, this and the path of a file that the drawing reads make that file's key.
const INCLUDE_KEY: &str = "mesh.file.reads.";

/// Every method is collective.
pub struct DrawingReader<'a, 'b> {
    pub path: &'a Path,
    pub format: Format,
    pub bytes: &'a [u8],
    pub files: Files<'b>,
}

/// A drawing's mesh, the same on all ranks.
pub struct Drawn {
    /// A Gmsh file.
    pub mesh: Vec<u8>,
    /// Of that file, and of the files that the drawing reads.
    pub identity: BTreeMap<String, String>,
    pub warnings: Vec<String>,
}

impl DrawingReader<'_, '_> {
    /// A drawing that has changed gets a new mesh and a new identity, which the stored run then refuses. The `size` is
    /// in the file's unit.
    pub fn mesh(&mut self, file: &Entry, size: Option<f64>) -> Result<Drawn> {
        if let Some(kept) = self.kept(file) {
            return Ok(kept);
        }
        self.mesh_anew(size).map_err(|error| match error.kind() {
            ErrorKind::Input => file.error(format!("cannot mesh {}: {error}", self.path.display())),
            _ => error,
        })
    }

    /// The stored run's mesh, if that is intact and is of this very drawing.
    fn kept(&mut self, file: &Entry) -> Option<Drawn> {
        let stored = self.files.surroundings.stored;
        if stored.identity.get(&file.key()) != Some(&fingerprint(self.bytes)) {
            return None;
        }
        let mesh = (self.files.read)(&stored.folder.join(DRAWING_MESH_FILE), MOST_MESH_BYTES).ok()?;
        let includes = stored.identity.keys().filter_map(|key| key.strip_prefix(INCLUDE_KEY));
        let identity = self.identity(&mesh, includes).ok()?;
        let is_same = identity.iter().all(|(key, value)| stored.identity.get(key) == Some(value));
        is_same.then_some(Drawn { mesh, identity, warnings: Vec::new() })
    }

    fn mesh_anew(&mut self, size: Option<f64>) -> Result<Drawn> {
        let Surroundings { comm, stop, .. } = self.files.surroundings;
        let Self { path, format, bytes, .. } = *self;
        log::info!("Gmsh meshes {}", path.display());
        let meshed = on_root_until_stopped(comm, stop, |is_cancelled| {
            let path = &std::path::absolute(path).map_err(|error| Error::input(error.to_string()))?;
            Drawing { path, format, bytes, text: &decode(bytes), size }.mesh(is_cancelled)
        })?;
        let meshed = meshed.unwrap_or_default();
        let mesh = comm.broadcast(0, meshed.mesh);
        let (includes, warnings): (Vec<String>, _) = comm.on_root(|| Ok((meshed.includes, meshed.warnings)))?;
        let identity = self.identity(&mesh, includes.iter().map(String::as_str))?;
        Ok(Drawn { mesh, identity, warnings })
    }

    fn identity<'c>(
        &mut self,
        mesh: &[u8],
        includes: impl Iterator<Item = &'c str>,
    ) -> Result<BTreeMap<String, String>> {
        let mut identity = BTreeMap::from([(DRAWING_MESH_KEY.into(), fingerprint(mesh))]);
        for name in includes {
            let path = self.path.with_file_name(name);
            let bytes = (self.files.read)(&path, MOST_MESH_BYTES)
                .map_err(|why| Error::input(format!("cannot read {}: {why}", path.display())))?;
            identity.insert(format!("{INCLUDE_KEY}{name}"), fingerprint(&bytes));
        }
        Ok(identity)
    }
}
