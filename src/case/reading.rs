//! Reads a document's sections in the order in which they build on each other.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use super::confinement::Setting;
use super::input::{Document, Entry, Scope, flatten};
use super::model::{Approach, Case, Reconstruction};
use super::sections::{
    FieldReader, Files, GoalReader, MOST_CELLS, MeshSection, ParameterReader, Presence, TOLERANCE_KEYS, TableReader,
    check_determined, domain, output, tolerances,
};
use super::settings::{self, Circumstances};
use super::{Origin, ReadFile, Surroundings};
use crate::error::{Error, Result};

const SECTIONS: [&str; 14] = [
    "mesh",
    "time",
    "define",
    "tables",
    "profiles",
    "fields",
    "goals",
    "sensitivity",
    "discretization",
    "estimator",
    "adapt",
    "solver",
    "parallel",
    "output",
];

/// The keys that may change when a run is resumed, by their beginnings; and so may all tolerances.
const RESUMABLE: [&str; 6] = ["adapt.loops", "sensitivity.", "solver.", "parallel.", "output.", "profiles."];

pub fn case(origin: Origin, surroundings: Surroundings, read_file: ReadFile) -> Result<Case> {
    let path = &origin.path;
    let document = &Document::new(&path.to_string_lossy(), origin.text.clone(), &origin.overrides)?;
    let resolved = RefCell::new(document.root.to_toml());
    let root = Entry::root(document, &resolved);
    let [mesh, time, define, tables, _, fields, goals, sensitivity, _, estimator, ..] = root.keys(SECTIONS)?;
    let field_entries = fields.entries()?;
    let goal_entries = goals.entries()?;
    let definitions = define.entries()?;
    let tables = tables.entries()?;
    let folder = path.parent().unwrap_or(Path::new(""));
    let mut reader = TableReader { folder, read_file, identity: BTreeMap::new(), warnings: Vec::new() };
    let mut scope = Scope::new(&field_entries, &definitions, &tables, &mut |entry, scope| reader.read(entry, scope))?;
    let TableReader { identity: mut files, warnings: of_tables, .. } = reader;
    let mut section = domain::mesh(&mesh, &scope, Files { folder, read: read_file, surroundings })?;
    files.append(&mut section.identity);
    section.warnings.extend(of_tables);
    (scope.dimension, scope.has_time) = (section.mesh.dimension, time.is_present());
    // A flux through a face follows the law of the region behind it.
    let has_key = |entries: &[Entry], key: &str| entries.iter().any(|entry| entry.get(key).is_present());
    if has_key(&field_entries, "regions") || has_key(&goal_entries, "flux") {
        section.mesh.label_interfaces();
    }
    let mut case = with_settings(&root, &scope, section)?;
    case.name = super::name_of(path);

    let [parameters] = sensitivity.keys(["parameters"])?;
    let reader = ParameterReader {
        case: &case,
        scope: &scope,
        presence: &Presence::read(&field_entries, &case.mesh)?,
        definitions: &definitions,
        tables: &tables,
        fields: &field_entries,
        goals: &goal_entries,
        domain: [&mesh, &time],
    };
    let parameters = reader.read(&parameters)?;
    case.parameters = parameters;
    if !case.parameters.is_empty() {
        settings::require_default_estimator(&estimator, &case.estimator, "sensitivity.parameters")?;
    }

    flatten(&resolved.borrow(), "", &mut case.identity);
    case.identity.retain(|key, _| !may_change(key));
    case.identity.extend(files);
    // Stored arrays follow the order of the fields and of the goals.
    for (key, entries) in [("fields", &field_entries), ("goals", &goal_entries)] {
        case.identity.insert(key.into(), entries.iter().map(Entry::name).collect::<Vec<_>>().join(", "));
    }
    case.resolved = toml::to_string(&*resolved.borrow())
        .map_err(|error| Error::failed(format!("cannot write the resolved case: {error}")))?;
    case.origin = origin;
    Ok(case)
}

fn may_change(key: &str) -> bool {
    let is_tolerance = key.rsplit_once('.').is_some_and(|(section, last)| {
        TOLERANCE_KEYS.contains(&last) && (section == "adapt" || section.starts_with("goals."))
    });
    is_tolerance || RESUMABLE.iter().any(|start| key.starts_with(start))
}

/// The problem on a mesh and how to solve it; without a name, parameters or an identity.
fn with_settings(root: &Entry, scope: &Scope, section: MeshSection) -> Result<Case> {
    let [_, time, _, _, profiles, fields, goals, _, discretization, estimator, adapt, solver, parallel, output] =
        root.keys(SECTIONS)?;
    let MeshSection { mesh, coordinates, refine, drawing_mesh, mut warnings, .. } = section;
    let time = domain::time(&time, scope)?;
    let field_entries = at_least_one(&fields, "[fields.u]")?;
    let goal_entries = at_least_one(&goals, "[goals.mean] with integrand = \"u\"")?;
    let presence = &Presence::read(&field_entries, &mesh)?;
    let mut fields =
        FieldReader { scope, mesh: &mesh, coordinates, time, presence }.read(&field_entries, &mut warnings)?;
    for (entry, field) in field_entries.iter().zip(&mut fields) {
        check_determined(entry, field, &mesh)?;
        field.continue_beyond(Setting { mesh: &mesh, coordinates, time }.bounds_of(field));
    }
    let mut goals =
        GoalReader { scope, mesh: &mesh, time, fields: &fields, presence }.read(&goal_entries, &mut warnings)?;
    let tolerance = tolerances::first_key(&[std::slice::from_ref(&adapt), &goal_entries].concat());
    let named = tolerances::named_goals(&estimator.get("goal"), &goals)?;
    let mut drivers = tolerances::share_out(tolerances::tolerance(&adapt, scope)?, &named, &mut goals);
    let reconstruction = estimator.get("reconstruction").choice(&settings::RECONSTRUCTIONS)?;
    let circumstances = Circumstances {
        has_tolerance: tolerance.is_some(),
        needs_constant_slabs: reconstruction == Reconstruction::Neighbor,
        is_steady: time.is_steady,
        dimension: mesh.dimension,
        size: (mesh.cells.len() * fields.len()) as u64 * (1 << (mesh.dimension * usize::from(refine))),
    };
    let discretization = settings::discretization(&discretization, scope, circumstances)?;
    let estimator = settings::estimator(&estimator, &goals, &discretization, refine)?;
    if estimator.approach == Approach::None {
        drivers.truncate(1);
    }
    let [min_cells, check_memory] = parallel.keys(["min_cells_per_rank", "check_memory"])?;
    let [frames, seconds, times] = output.keys(["frames", "checkpoint_seconds", "times"])?;
    let frames = scope.count(&frames, Some(50), 0..=100_000)?;
    let output_times = times.optional(|times| output::times(times, scope, time))?;
    Ok(Case {
        adapt: settings::adapt(&adapt, scope, estimator.approach, time.is_steady, tolerance.as_ref())?,
        solver: settings::solver(&solver, scope, tolerance.is_some() && estimator.data_terms)?,
        min_cells_per_rank: min_cells.optional(|cells| scope.count(cells, None, 1..=MOST_CELLS as usize))?,
        checks_memory: check_memory.flag(true)?,
        checkpoint_seconds: scope.real(&seconds, Some(30.0), "0 or more", |seconds| seconds >= 0.0)?,
        profiles: output::profiles(&profiles, scope, &mesh, output_times.as_ref().map_or(frames, Vec::len))?,
        warnings: [warnings, scope.warnings()].concat(),
        mesh: Arc::new(mesh),
        drawing_mesh,
        coordinates,
        refine,
        time,
        fields,
        goals,
        drivers,
        discretization,
        estimator,
        frames,
        output_times,
        name: String::new(),
        origin: Origin::default(),
        parameters: Vec::new(),
        resolved: String::new(),
        identity: BTreeMap::new(),
    })
}

fn at_least_one<'a>(table: &Entry<'a>, example: &str) -> Result<Vec<Entry<'a>>> {
    let entries = table.entries()?;
    if entries.is_empty() {
        return Err(table.error(format!("at least one is required, such as {example}")));
    }
    Ok(entries)
}
