//! What a case takes over from the run that it resumes.

use std::collections::BTreeMap;

use super::input::Entry;
use crate::error::Result;

/// The keys that decide the coarse cells, each with the value that holds for a run whose manifest lacks it.
const MESH_KEYS: [(&str, &str); 2] = [("mesh.shape", "as-meshed"), ("mesh.simplices", "split")];

/// The run in an output folder. The default stands for none.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct StoredRun {
    /// The [identity](super::Case::identity) of its case.
    pub identity: BTreeMap<String, String>,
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
        MESH_KEYS.iter().any(|&(key, _)| self.identity.get(key).is_some_and(|value| identity.get(key) != Some(value)))
    }
}
