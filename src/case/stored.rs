//! What a case takes over from the run that it resumes.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::input::Entry;
use crate::error::Result;

/// The keys that decide the coarse cells, each with the value that holds for a run whose manifest lacks it.
const MESH_KEYS: [(&str, &str); 2] = [("mesh.shape", "as-meshed"), ("mesh.simplices", "split")];

/// The mesh of a drawing: its file in the output folder, and the key of its checksum in the identity.
pub const DRAWING_MESH_FILE: &str = "drawing.msh";
pub const DRAWING_MESH_KEY: &str = "mesh.file.mesh";

/// The run in an output folder. The default stands for none.
#[derive(Clone, Debug, Default)]
pub struct StoredRun {
    pub folder: PathBuf,
    /// The [identity](super::Case::identity) of its case.
    pub identity: BTreeMap<String, String>,
}

/// How a file enters an identity.
pub(super) fn fingerprint(bytes: &[u8]) -> String {
    format!("contents with the checksum {:016x}", xxhash_rust::xxh3::xxh3_64(bytes))
}

/// Adds to a manifest's keys those that its release did not have.
pub fn complete_identity(identity: &mut BTreeMap<String, String>) {
    if identity.contains_key("mesh.file") {
        for (key, value) in MESH_KEYS {
            identity.entry(key.into()).or_insert(value.into());
        }
    }
}

impl StoredRun {
    /// One of the options. Without the key, it is the one that the run began with, or else the first.
    pub(super) fn choice<T: Copy>(&self, entry: &Entry, options: &[(&str, T)]) -> Result<T> {
        let stored = self.identity.get(&entry.key()).filter(|_| !entry.is_present());
        match options.iter().find(|option| stored.is_some_and(|name| name == option.0)) {
            Some(&option) => entry.choice(&[option]),
            None => entry.choice(options),
        }
    }

    /// Whether it has other coarse cells than a new run of the case with this identity would get.
    pub(super) fn has_other_cells(&self, identity: &BTreeMap<String, String>) -> bool {
        let mut keys = MESH_KEYS.iter().map(|&(key, _)| key).chain([DRAWING_MESH_KEY]);
        keys.any(|key| self.identity.get(key).is_some_and(|value| identity.get(key) != Some(value)))
    }
}
