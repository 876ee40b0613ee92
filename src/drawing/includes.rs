//! The files that a drawing reads. Its mesh depends on them as on the drawing itself.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::log::Log;
use super::{Drawing, Format};

/// Gmsh logs what `Include` and `Merge` read. It is silent on `ShapeFromFile`, so each CAD file that a script names
/// counts too, unless the script writes it. The files in `scratch` are ours.
pub fn find(drawing: &Drawing, log: &Log, scratch: &Path) -> Vec<String> {
    let mut files: BTreeSet<PathBuf> = log.files("Reading").map(PathBuf::from).collect();
    files.retain(|path| !path.starts_with(scratch));
    files.insert(drawing.path.into());
    let scripts = files.iter().filter(|path| Format::of(path) == Some(Format::Geo));
    files.extend(Vec::from_iter(scripts.flat_map(|script| cad_files_named_in(script))));
    for own in log.files("Writing").map(Path::new).chain([drawing.path]) {
        files.remove(own);
    }
    let folder = drawing.path.parent().unwrap_or(drawing.path);
    let name = |path: &PathBuf| path.strip_prefix(folder).unwrap_or(path).to_string_lossy().into_owned();
    files.iter().filter(|path| path.is_file()).map(name).collect()
}

fn cad_files_named_in(script: &Path) -> Vec<PathBuf> {
    let bytes = std::fs::read(script).unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
    let is_cad = |name: &&str| {
        let name = name.to_ascii_lowercase();
        [".step", ".stp", ".brep", ".iges", ".igs"].iter().any(|extension| name.ends_with(extension))
    };
    code.flat_map(|line| line.split(['"', '\''])).filter(is_cad).map(|name| script.with_file_name(name)).collect()
}
