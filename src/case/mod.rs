//! From a TOML file and its overrides to a validated [`Case`].

mod boxed;
mod conditions;
mod describe;
mod document;
mod domain;
mod entry;
mod examples;
mod fields;
mod goals;
mod model;
mod numbers;
mod output;
mod places;
mod regions;
mod scope;
mod settings;
mod sheet;
mod signs;
#[cfg(test)]
mod table_tests;
mod tables;
#[cfg(test)]
mod tests;
mod text;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use self::document::Document;
pub use self::domain::{MOST_CELLS, MOST_SLABS};
use self::entry::Entry;
pub use self::examples::example;
pub use self::model::*;
use self::scope::Scope;
pub use self::text::read_local;
use crate::error::{Error, Result};
use crate::space_time::SpaceTime;

const MOST_CASE_BYTES: u64 = 4 << 20;

/// Gives the bytes of a file of at most so many bytes, or says why not.
pub type ReadFile<'a> = &'a mut dyn FnMut(&Path, u64) -> Result<Vec<u8>, String>;

/// The keys that may change when a run is resumed, by their beginnings.
const RESUMABLE: [&str; 6] = ["adapt.loops", "adapt.tolerance", "solver.", "parallel.", "output.", "profiles."];

pub const DEGREE_KEYS: SpaceTime<&str> =
    SpaceTime { space: "discretization.space_degree", time: "discretization.time_degree" };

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
        Self::read(path.as_ref(), &Vec::from_iter(overrides.iter().map(|&text| text.into())), &mut read_local)
    }

    #[cfg(test)]
    pub(crate) fn from_text(text: &str, overrides: &[&str]) -> Result<Self> {
        Self::read(Path::new("test.toml"), &Vec::from_iter(overrides.iter().map(|&text| text.into())), &mut |_, _| {
            Ok(text.into())
        })
    }

    /// Given the same bytes, all ranks get the same case or the same error.
    pub(crate) fn read(path: &Path, overrides: &[String], read_file: ReadFile) -> Result<Self> {
        let bytes = read_file(path, MOST_CASE_BYTES)
            .map_err(|why| Error::input(format!("cannot read the case file {}: {why}", path.display())))?;
        let document = Document::new(&path.to_string_lossy(), text::decode(&bytes), overrides)?;
        let resolved = RefCell::new(document.root.to_toml());
        let [
            mesh,
            time,
            define,
            tables,
            profiles,
            fields,
            goals,
            discretization,
            estimator,
            adapt,
            solver,
            parallel,
            output,
        ] = Entry::root(&document, &resolved).keys([
            "mesh",
            "time",
            "define",
            "tables",
            "profiles",
            "fields",
            "goals",
            "discretization",
            "estimator",
            "adapt",
            "solver",
            "parallel",
            "output",
        ])?;
        let (field_entries, goal_entries) = (fields.entries()?, goals.entries()?);
        let folder = path.parent().unwrap_or(Path::new(""));
        let mut reader = tables::TableReader { folder, read_file, identity: BTreeMap::new() };
        let mut read_table = |entry: &Entry, scope: &Scope| reader.read(entry, scope);
        let mut scope = Scope::new(&field_entries, &define.entries()?, &tables.entries()?, &mut read_table)?;
        let table_files = reader.identity;
        let mut section = domain::mesh(&mesh, &scope, folder, read_file)?;
        scope.dimension = section.mesh.dimension;
        scope.has_time = time.is_present();
        if field_entries.iter().any(|field| field.get("regions").is_present()) {
            section.mesh.label_interfaces();
        }
        let (scope, mesh, time) = (&scope, &section.mesh, domain::time(&time, &scope)?);
        for (entries, table, example) in
            [(&field_entries, &fields, "[fields.u]"), (&goal_entries, &goals, "[goals.mean] with integrand = \"u\"")]
        {
            if entries.is_empty() {
                return Err(table.error(format!("at least one is required, such as {example}")));
            }
        }
        let presence = &regions::Presence::read(&field_entries, mesh)?;
        let fields = fields::FieldReader { scope, mesh, coordinates: section.coordinates, time, presence }
            .read(&field_entries)?;
        let goals = goal_entries
            .iter()
            .map(|entry| goals::goal(entry, scope, mesh, time, &fields, presence, &mut section.warnings))
            .collect::<Result<Vec<_>>>()?;
        let circumstances = settings::Circumstances {
            has_tolerance: adapt.get("tolerance").is_present(),
            needs_constant_slabs: estimator.get("reconstruction").choice(&settings::RECONSTRUCTIONS)?
                == Reconstruction::Neighbor,
            is_steady: time.is_steady,
            dimension: mesh.dimension,
            size: (mesh.cells.len() * fields.len()) as u64 * (1 << (mesh.dimension * usize::from(section.refine))),
        };
        let discretization = settings::discretization(&discretization, scope, circumstances)?;
        let estimator = settings::estimator(&estimator, &goals, &discretization, section.refine)?;
        let (adapt, solver) =
            (settings::adapt(&adapt, scope, estimator.approach, time.is_steady)?, settings::solver(&solver, scope)?);
        let ([min_cells], [frames, seconds, times]) =
            (parallel.keys(["min_cells_per_rank"])?, output.keys(["frames", "checkpoint_seconds", "times"])?);
        let min_cells_per_rank = scope.count(&min_cells, Some(200), 1..=MOST_CELLS as usize)?;
        let frames = scope.count(&frames, Some(50), 0..=100_000)?;
        let checkpoint_seconds = scope.real(&seconds, Some(30.0), "0 or more", |seconds| seconds >= 0.0)?;
        let output_times = times.optional(|times| output::times(times, scope, time))?;
        let profiles = output::profiles(&profiles, scope, mesh, output_times.as_ref().map_or(frames, Vec::len))?;
        section.warnings.extend(scope.warnings());

        let mut identity = BTreeMap::new();
        entry::flatten(&resolved.borrow(), "", &mut identity);
        identity.retain(|key, _| !RESUMABLE.iter().any(|start| key.starts_with(start)));
        identity.extend(
            section
                .checksum
                .map(|checksum| ("mesh.file".into(), format!("contents with the checksum {checksum:016x}"))),
        );
        identity.extend(table_files);
        // Stored arrays follow the order of the fields and of the goals.
        for (key, entries) in [("fields", &field_entries), ("goals", &goal_entries)] {
            identity.insert(key.into(), entries.iter().map(Entry::name).collect::<Vec<_>>().join(", "));
        }
        let resolved = toml::to_string(&*resolved.borrow())
            .map_err(|error| Error::failed(format!("cannot write the resolved case: {error}")))?;
        Ok(Self {
            name: path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
            mesh: Arc::new(section.mesh),
            coordinates: section.coordinates,
            refine: section.refine,
            time,
            fields,
            goals,
            discretization,
            estimator,
            adapt,
            solver,
            min_cells_per_rank,
            frames,
            output_times,
            profiles,
            checkpoint_seconds,
            resolved,
            identity,
            warnings: section.warnings,
        })
    }
}
