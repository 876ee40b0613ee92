//! The output folder: whose it is, which case it holds, and which segments are in it.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::files::{cannot_write, temporary, write_atomically};
use super::lock::{Lock, Title};
use super::pending::Pending;
use crate::case::{DRAWING_MESH_FILE, DRAWING_MESH_KEY, StoredRun, complete_identity};
use crate::error::{Error, Result};
use crate::parallel::Comm;

/// The version of the checkpoint's layout; see `docs/checkpoint.md`.
const FORMAT: u32 = 2;

/// Format 2 only adds to format 1, so such a run is read as it is.
const OLDEST_FORMAT: u32 = 1;

const LOCK: &str = "lock";

const RESULTS: [&str; 7] =
    ["summary.json", "convergence.csv", "case.toml", "report.html", "solution.xdmf", "solution.h5", "history.csv"];

pub fn profile_file(name: &str) -> String {
    format!("profile-{name}.csv")
}

/// The files of the profiles in the case of the folder's latest job. The next job may have others.
fn profile_files(output: &Path) -> Vec<PathBuf> {
    let text = std::fs::read_to_string(output.join("case.toml")).unwrap_or_default();
    let case: toml::Table = text.parse().unwrap_or_default();
    let names = case.get("profiles").and_then(toml::Value::as_table).into_iter().flat_map(toml::Table::keys);
    names.filter(|name| !name.contains('/')).map(|name| output.join(profile_file(name))).collect()
}

#[derive(Serialize, Deserialize)]
struct Manifest {
    format: u32,
    #[serde(default)]
    case: BTreeMap<String, String>,
}

impl Manifest {
    fn parse(bytes: &[u8]) -> serde_json::Result<Self> {
        let mut manifest: Self = serde_json::from_slice(bytes)?;
        complete_identity(&mut manifest.case);
        Ok(manifest)
    }
}

/// The run in an output folder, if there is one. A damaged manifest is left for [`Store::open`] to report. Collective.
pub fn stored_run(comm: &Comm, output: &Path) -> Result<StoredRun> {
    Ok(StoredRun { folder: output.into(), identity: comm.on_root(|| Ok(stored_identity(output)))? })
}

fn stored_identity(output: &Path) -> BTreeMap<String, String> {
    let bytes = std::fs::read(output.join("checkpoint/manifest.json")).unwrap_or_default();
    Manifest::parse(&bytes).map(|manifest| manifest.case).unwrap_or_default()
}

/// Every method is collective, and gives all ranks the same result.
pub struct Store {
    pub(super) comm: Comm,
    folder: PathBuf,
    /// Rank 0's latest segment. It is dropped before the lock.
    pub(super) pending: RefCell<Pending>,
    /// Rank 0 holds it.
    _lock: Option<Lock>,
    title: Title,
    /// The segments whose values this job has written or found intact.
    pub(super) vouched: RefCell<BTreeSet<String>>,
    /// The keys of the run in the folder.
    pub identity: BTreeMap<String, String>,
}

impl Store {
    /// Takes the folder for the case with this `identity`. An earlier run there keeps its own value
    /// of the keys that are `open`, unless `fresh` discards it.
    pub fn open(
        comm: &Comm,
        output: &Path,
        identity: &BTreeMap<String, String>,
        open: &[&str],
        fresh: bool,
    ) -> Result<Self> {
        let claimed = comm.agree(comm.is_root().then(|| claim(output, identity, open, fresh)).transpose())?;
        let (lock, identity) = claimed.unzip();
        let identity = comm.on_root(|| Ok(identity.unwrap_or_default()))?;
        let title = comm.on_root(|| Ok(lock.as_ref().expect("rank 0 holds the lock").title.clone()))?;
        let (pending, vouched) = Default::default();
        let folder = output.join("checkpoint");
        Ok(Self { comm: comm.clone(), folder, pending, _lock: lock, title, vouched, identity })
    }

    /// The same folder for a group of the ranks. Groups that work at once write different series. Local.
    pub fn for_group(&self, group: &Comm) -> Self {
        Self {
            comm: group.clone(),
            folder: self.folder.clone(),
            pending: RefCell::default(),
            _lock: None,
            title: self.title.clone(),
            vouched: self.vouched.clone(),
            identity: self.identity.clone(),
        }
    }

    /// Takes over from the groups, each rank from its own. What they have written is then not read again to verify it.
    pub fn rejoin(&self, of_group: Option<Self>) {
        let leader = of_group.filter(|store| store.comm.is_root());
        let mut names = leader.map(|store| store.vouched.take()).unwrap_or_default();
        names.retain(|name| !self.vouched.borrow().contains(name));
        self.vouched.borrow_mut().extend(self.comm.gather_values(names).into_iter().flatten());
    }

    /// Has rank 0 `work` on the folder, once every segment in it has its name.
    pub(super) fn on_root<T: Serialize + DeserializeOwned>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.comm.on_root(|| {
            self.pending.borrow_mut().finish()?;
            work()
        })
    }

    /// Puts the mesh of the case's drawing beside the results, unless it is there.
    pub fn keep_drawing_mesh(&self, mesh: &[u8]) -> Result<()> {
        let path = self.folder.with_file_name(DRAWING_MESH_FILE);
        self.on_root(|| {
            self.check_lock()?;
            if std::fs::read(&path).is_ok_and(|kept| kept == mesh) { Ok(()) } else { write_atomically(&path, mesh) }
        })
    }

    /// Waits until every segment is on the disk.
    pub fn settle(&self) -> Result<()> {
        self.on_root(|| Ok(()))
    }

    /// Comes before every change to the folder. Local.
    pub(super) fn check_lock(&self) -> Result<()> {
        self.title.check(&self.folder.join(LOCK))
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{name}.h5"))
    }

    /// The sorted names of the segments that start with `prefix`.
    pub fn list(&self, prefix: &str) -> Result<Vec<String>> {
        self.on_root(|| {
            Ok(own_files(&self.folder)?
                .iter()
                .filter_map(|name| name.strip_suffix(".h5"))
                .filter(|name| name.starts_with(prefix))
                .map(String::from)
                .collect())
        })
    }

    /// Later segments go first, so that a kill leaves no gap in a series.
    pub fn remove(&self, names: &[String]) -> Result<()> {
        for name in names {
            self.vouched.borrow_mut().remove(name);
        }
        self.on_root(|| {
            self.check_lock()?;
            names.iter().rev().try_for_each(|name| remove(&self.path(name)))
        })
    }
}

fn remove(path: &Path) -> Result<()> {
    match std::fs::remove_file(path) {
        Err(error) if error.kind() != std::io::ErrorKind::NotFound => Err(cannot_write(path, error)),
        _ => Ok(()),
    }
}

/// The segments in the checkpoint folder, finished or not, sorted.
fn own_files(folder: &Path) -> Result<Vec<String>> {
    let entries = std::fs::read_dir(folder)
        .map_err(|error| Error::failed(format!("cannot read {}: {error}", folder.display())))?;
    let is_own = |name: &String| {
        name.trim_end_matches(".tmp")
            .strip_suffix(".h5")
            .is_some_and(|stem| stem == "state" || stem.starts_with("loop-"))
    };
    let mut names: Vec<String> =
        entries.flatten().filter_map(|entry| entry.file_name().into_string().ok()).filter(is_own).collect();
    names.sort_unstable();
    Ok(names)
}

fn claim(
    output: &Path,
    identity: &BTreeMap<String, String>,
    open: &[&str],
    fresh: bool,
) -> Result<(Lock, BTreeMap<String, String>)> {
    let folder = output.join("checkpoint");
    let path = folder.join("manifest.json");
    // A run whose bulky checkpoint was deleted is still known by its summary.
    let has_summary =
        || std::fs::read_to_string(output.join(RESULTS[0])).is_ok_and(|text| text.contains("\"mesh_checksum\""));
    if let Some(name) = RESULTS
        .into_iter()
        .find(|name| output.join(name).exists())
        .filter(|_| !(path.exists() || fresh && has_summary()))
    {
        let remedy = if has_summary() {
            "its checkpoint is gone, so use --fresh to start again"
        } else {
            "choose another --output"
        };
        return Err(Error::input(format!("{} would be overwritten; {remedy}", output.join(name).display())));
    }
    if identity.contains_key(DRAWING_MESH_KEY) {
        spare_foreign_mesh(output)?;
    }
    std::fs::create_dir_all(&folder).map_err(|error| cannot_write(&folder, error))?;
    let lock = Lock::acquire(&folder.join(LOCK))?;
    let is_new = fresh || !path.exists();
    let manifest =
        if is_new { Manifest { format: FORMAT, case: identity.clone() } } else { check(&path, identity, open)? };
    // The state goes first: without it, what a kill leaves behind is recomputed.
    own_files(&folder)?
        .iter()
        .rev()
        .filter(|name| is_new || name.ends_with(".tmp"))
        .try_for_each(|name| remove(&folder.join(name)))?;
    for profile in profile_files(output) {
        remove(&temporary(&profile))?;
        remove(&profile)?;
    }
    for result in RESULTS.map(|name| output.join(name)) {
        remove(&temporary(&result))?;
        if fresh {
            remove(&result)?;
        }
    }
    // An earlier release would misread what this one adds.
    if is_new || manifest.format < FORMAT {
        let text = serde_json::to_string_pretty(&Manifest { format: FORMAT, case: manifest.case.clone() });
        write_atomically(&path, text.map_err(|error| cannot_write(&path, error))?.as_bytes())?;
    }
    Ok((lock, manifest.case))
}

/// Fails if the name of a drawing's mesh is taken by a file that no run of a drawing has left.
fn spare_foreign_mesh(output: &Path) -> Result<()> {
    let path = output.join(DRAWING_MESH_FILE);
    if path.exists() && !stored_identity(output).contains_key(DRAWING_MESH_KEY) {
        return Err(Error::input(format!(
            "{} would be overwritten; move it, or choose another --output",
            path.display()
        )));
    }
    Ok(())
}

fn check(path: &Path, identity: &BTreeMap<String, String>, open: &[&str]) -> Result<Manifest> {
    let output = path.ancestors().nth(2).unwrap_or(path).display();
    let refuse = |why: String| {
        Error::input(format!(
            "cannot resume the run in {output}: {why}. Use --fresh to discard it, or another --output"
        ))
    };
    let bytes =
        std::fs::read(path).map_err(|error| Error::failed(format!("cannot read {}: {error}", path.display())))?;
    let stored = Manifest::parse(&bytes).map_err(|error| refuse(format!("{} is damaged ({error})", path.display())))?;
    if !(OLDEST_FORMAT..=FORMAT).contains(&stored.format) {
        return Err(refuse(format!(
            "it has the format {}, and this release reads formats {OLDEST_FORMAT} to {FORMAT}",
            stored.format
        )));
    }
    let mut keys: Vec<&String> =
        identity.keys().chain(stored.case.keys()).filter(|&key| identity.get(key) != stored.case.get(key)).collect();
    keys.retain(|key| !open.contains(&key.as_str()));
    keys.sort_unstable();
    keys.dedup();
    let change = |key: &&String| {
        let [was, is] =
            [&stored.case, identity].map(|case| case.get(*key).map_or("not set".into(), |value| format!("`{value}`")));
        format!("{key} was {was} and is now {is}")
    };
    if keys.is_empty() {
        Ok(stored)
    } else {
        Err(refuse(keys.iter().take(6).map(change).collect::<Vec<_>>().join("; ")))
    }
}
