//! From a TOML file and its overrides to a validated [`Case`].

mod confinement;
mod describe;
mod examples;
mod input;
mod keys;
mod model;
mod reading;
mod sections;
mod settings;
mod spreadsheet;
mod stored;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::path::{Path, PathBuf};

pub use self::examples::example;
use self::input::read_local;
pub use self::model::*;
pub use self::sections::{MOST_CELLS, MOST_SLABS};
pub use self::stored::{DRAWING_MESH_FILE, DRAWING_MESH_KEY, StoredRun, complete_identity};
use crate::error::{Error, Result};
use crate::parallel::{Comm, StopSignal};
use crate::space_time::SpaceTime;

const MOST_CASE_BYTES: u64 = 4 << 20;

/// Gives the bytes of a file of at most so many bytes, or says why not.
pub type ReadFile<'a> = &'a mut dyn FnMut(&Path, u64) -> Result<Vec<u8>, String>;

pub const DEGREE_KEYS: SpaceTime<&str> =
    SpaceTime { space: "discretization.space_degree", time: "discretization.time_degree" };

/// What a case was read from.
#[derive(Clone, Debug, Default)]
pub struct Origin {
    path: PathBuf,
    text: String,
    overrides: Vec<String>,
}

/// The job that reads a case.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    pub comm: &'a Comm,
    /// Ends the meshing of a drawing.
    pub stop: &'a StopSignal,
    /// The run that the job resumes.
    pub stored: &'a StoredRun,
}

/// The name of the case in this file.
pub fn name_of(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// A [`ReadFile`] by which rank 0 reads for all. Collective.
fn read_shared(comm: &Comm) -> impl FnMut(&Path, u64) -> Result<Vec<u8>, String> {
    |path, limit| {
        let bytes = if comm.is_root() { read_local(path, limit).map_err(Error::input) } else { Ok(Vec::new()) };
        comm.agree(bytes).map(|bytes| comm.broadcast(0, bytes)).map_err(|error| error.to_string())
    }
}

impl Case {
    /// The keys of the identity in which a stored run goes on with its own value.
    pub(crate) fn open_keys(&self) -> Vec<&'static str> {
        let open = self.discretization.is_open.zip_with(DEGREE_KEYS, |is_open, key| is_open.then_some(key));
        open.space.into_iter().chain(open.time).collect()
    }

    /// Reads and validates a case file. Each override is a `KEY=VALUE` as for `--set`. A drawing is meshed.
    ///
    /// # Errors
    /// Of the kind [`Input`](crate::ErrorKind::Input), naming the key and its line.
    pub fn load(path: impl AsRef<Path>, overrides: &[&str]) -> Result<Self, Error> {
        Self::read_alone(path.as_ref(), overrides, &mut read_local)
    }

    #[cfg(test)]
    pub(crate) fn from_text(text: &str, overrides: &[&str]) -> Result<Self> {
        Self::read_alone(Path::new("test.toml"), overrides, &mut |_, _| Ok(text.into()))
    }

    /// For a new run, without other ranks.
    fn read_alone(path: &Path, overrides: &[&str], read_file: ReadFile) -> Result<Self> {
        let overrides = Vec::from_iter(overrides.iter().map(|&text| text.into()));
        let surroundings =
            Surroundings { comm: &Comm::solo(), stop: &StopSignal::never(), stored: &StoredRun::default() };
        reading::case(Origin::read(path, &overrides, read_file)?, surroundings, read_file)
    }

    /// All ranks get the same case or the same error. Collective.
    pub(crate) fn read(path: &Path, overrides: &[String], surroundings: Surroundings) -> Result<Self> {
        let origin = Origin::read(path, overrides, &mut read_shared(surroundings.comm))?;
        origin.case(surroundings)
    }

    /// The case that each rank has loaded for itself, on the cells that a stored run began with. Collective.
    pub(crate) fn resuming(&self, surroundings: Surroundings) -> Result<Cow<'_, Self>> {
        let drawn = surroundings.comm.gather_values(self.identity.get(DRAWING_MESH_KEY).cloned());
        let ranks_differ = drawn.iter().any(|checksum| *checksum != drawn[0]);
        if ranks_differ || surroundings.stored.has_other_cells(&self.identity) {
            return self.origin.clone().case(surroundings).map(Cow::Owned);
        }
        Ok(Cow::Borrowed(self))
    }
}

impl Origin {
    fn read(path: &Path, overrides: &[String], read_file: ReadFile) -> Result<Self> {
        let bytes = read_file(path, MOST_CASE_BYTES)
            .map_err(|why| Error::input(format!("cannot read the case file {}: {why}", path.display())))?;
        Ok(Self { path: path.into(), text: input::decode(&bytes), overrides: overrides.into() })
    }

    /// Collective.
    fn case(self, surroundings: Surroundings) -> Result<Case> {
        let comm = surroundings.comm;
        comm.agree(reading::case(self, surroundings, &mut read_shared(comm)))
    }
}
