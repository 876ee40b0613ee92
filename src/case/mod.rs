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
pub use self::stored::{StoredRun, complete_identity};
use crate::error::{Error, Result};
use crate::parallel::Comm;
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

/// The name of the case in this file.
pub fn name_of(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// A [`ReadFile`] by which rank 0 reads for all. Collective.
pub fn read_shared(comm: &Comm) -> impl FnMut(&Path, u64) -> Result<Vec<u8>, String> {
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

    /// Reads and validates a case file. Each override is a `KEY=VALUE` as for `--set`.
    ///
    /// # Errors
    /// Of the kind [`Input`](crate::ErrorKind::Input), naming the key and its line.
    pub fn load(path: impl AsRef<Path>, overrides: &[&str]) -> Result<Self, Error> {
        Self::read(
            path.as_ref(),
            &Vec::from_iter(overrides.iter().map(|&text| text.into())),
            &StoredRun::default(),
            &mut read_local,
        )
    }

    #[cfg(test)]
    pub(crate) fn from_text(text: &str, overrides: &[&str]) -> Result<Self> {
        Self::read(
            Path::new("test.toml"),
            &Vec::from_iter(overrides.iter().map(|&text| text.into())),
            &StoredRun::default(),
            &mut |_, _| Ok(text.into()),
        )
    }

    /// Given the same bytes, all ranks get the same case or the same error.
    pub(crate) fn read(path: &Path, overrides: &[String], stored: &StoredRun, read_file: ReadFile) -> Result<Self> {
        let bytes = read_file(path, MOST_CASE_BYTES)
            .map_err(|why| Error::input(format!("cannot read the case file {}: {why}", path.display())))?;
        let origin = Origin { path: path.into(), text: input::decode(&bytes), overrides: overrides.into() };
        reading::case(origin, stored, read_file)
    }

    /// The case on the cells that a stored run began with. Collective.
    pub(crate) fn resuming(&self, stored: &StoredRun, comm: &Comm) -> Result<Cow<'_, Self>> {
        if !stored.has_other_cells(&self.identity) {
            return Ok(Cow::Borrowed(self));
        }
        comm.agree(reading::case(self.origin.clone(), stored, &mut read_shared(comm))).map(Cow::Owned)
    }
}
