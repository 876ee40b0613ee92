//! Running the `gmsh` program on a drawing.

use std::io::{BufRead, BufReader, PipeReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use tempfile::TempDir;

use super::attempts::{Attempt, Curving, Flats, LEAST_JACOBIAN, SEGMENTS};
use super::log::Log;
use super::{Drawing, Format, step_unit};
use crate::error::{Error, Result};
use crate::mesh::MAX_COARSE_CELLS;
use crate::parallel::set_apart;

const SCRIPT: &str = include_str!("mesh.geo");

/// The highest order that the reader of Gmsh files takes.
const ORDER: f64 = 4.0;

/// Wide cells are so many times as large as the usual ones.
const WIDENING: f64 = 5.0;

/// Wide cells save up to a thousand or so. A drawing with more surfaces than this has that many anyway.
const MOST_WIDE_SURFACES: f64 = 20.0;

/// The curvature asks for no cell below this share of the drawing's diameter.
const LEAST_SIZE: f64 = 1e-4;

const BETWEEN_LOOKS: Duration = Duration::from_millis(10);

/// A program that the drawing has started may keep Gmsh's output open. Its last lines are awaited for this long.
const LAST_LINES: Duration = Duration::from_secs(2);

const NO_GMSH: &str = "the program `gmsh` is not on the PATH. Install Gmsh 4.8 or later (`apt-get install gmsh`, or \
                       scripts/install-packages), or mesh the drawing elsewhere and name the .msh file";

/// Gmsh, ready for one drawing, with a temporary folder of its own.
pub struct Gmsh<'a> {
    drawing: &'a Drawing<'a>,
    is_cancelled: &'a AtomicBool,
    folder: TempDir,
    /// The drawing, or a copy that Gmsh can read.
    input: PathBuf,
    /// The file's unit, in that in which Gmsh works. Nothing if the file does not tell it.
    unit: Option<f64>,
}

fn failed(error: std::io::Error) -> Error {
    Error::failed(format!("cannot run Gmsh in a temporary folder of {}: {error}", std::env::temp_dir().display()))
}

impl<'a> Gmsh<'a> {
    pub fn prepare(drawing: &'a Drawing, is_cancelled: &'a AtomicBool) -> Result<Self> {
        let folder = tempfile::Builder::new().prefix("pudwr-hpc-").tempdir().map_err(failed)?;
        let mut input = drawing.path.to_owned();
        if let Some((name, bytes)) = readable_copy(drawing) {
            input = folder.path().join(name);
            std::fs::write(&input, bytes).map_err(failed)?;
        }
        let unit = if drawing.format == Format::Step { step_unit::millimeters(drawing.text) } else { Some(1.0) };
        Ok(Self { drawing, is_cancelled, folder, input, unit })
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn unit_warning(&self) -> Option<String> {
        self.unit.is_none().then(|| "it has no single unit of length, so its coordinates are in millimeters".into())
    }

    pub fn run(&self, attempt: Attempt) -> Result<Log> {
        ::log::debug!("Gmsh tries {attempt:?}");
        let script = self.folder().join("mesh.geo");
        std::fs::write(&script, self.variables(attempt) + SCRIPT).map_err(failed)?;
        // No earlier attempt's mesh may pass for this one's.
        std::fs::write(self.folder().join("mesh.msh"), []).map_err(failed)?;
        let (reader, writer) = std::io::pipe().map_err(failed)?;
        let mut command = Command::new("gmsh");
        command.arg(&self.input).arg(script).arg("-parse_and_exit");
        // The user's saved options would make the mesh differ from one machine to the next.
        command.env("GMSH_HOME", self.folder());
        command.stdin(Stdio::null()).stdout(writer.try_clone().map_err(failed)?).stderr(writer);
        set_apart(&mut command);
        let child = command.spawn().map_err(|error| match error.kind() {
            std::io::ErrorKind::NotFound => Error::input(NO_GMSH),
            _ => Error::input(format!("the program `gmsh` does not start: {error}")),
        })?;
        // It holds the pipe open.
        drop(command);
        self.watch(child, lines_of(reader))
    }

    fn watch(&self, mut child: Child, lines: Receiver<String>) -> Result<Log> {
        let status = loop {
            if self.is_cancelled.load(Ordering::Relaxed) {
                child.kill().and_then(|()| child.wait()).map_err(failed)?;
                return Err(Error::stopped("the meshing is given up"));
            }
            match child.try_wait().map_err(failed)? {
                Some(status) => break status,
                None => std::thread::sleep(BETWEEN_LOOKS),
            }
        };
        let lines = std::iter::from_fn(|| lines.recv_timeout(LAST_LINES).ok()).collect();
        Ok(Log { lines, failure: (!status.success()).then(|| status.to_string()) })
    }

    /// The lines that precede the script.
    fn variables(&self, attempt: Attempt) -> String {
        let variables = [
            ("joins", f64::from(self.drawing.format != Format::Geo)),
            ("unit", self.unit.unwrap_or(1.0)),
            ("size", self.drawing.size.unwrap_or(0.0)),
            ("most_cells", MAX_COARSE_CELLS as f64),
            ("widening", if attempt.flats == Flats::Wide { WIDENING } else { 1.0 }),
            ("most_wide_surfaces", MOST_WIDE_SURFACES),
            ("least_size", LEAST_SIZE),
            ("segments", f64::from(SEGMENTS[0])),
            ("fineness", f64::from(attempt.segments) / f64::from(SEGMENTS[0])),
            ("order", if attempt.curving == Curving::None { 1.0 } else { ORDER }),
            ("optimizes", f64::from(attempt.curving == Curving::Optimized)),
            ("least_jacobian", LEAST_JACOBIAN),
        ];
        variables.iter().map(|(name, value)| format!("pudwr_{name} = {value:e};\n")).collect()
    }

    pub fn last_mesh(&self) -> Result<Vec<u8>> {
        let mesh = std::fs::read(self.folder().join("mesh.msh")).map_err(failed)?;
        if mesh.is_empty() { Err(Error::input("Gmsh has written no mesh, and gives no reason")) } else { Ok(mesh) }
    }
}

/// Gmsh knows a CAD file only by some spellings of its extension, and without a byte-order mark. It reads neither UTF-16 nor lines that end in a
/// lone carriage return.
fn readable_copy<'a>(drawing: &Drawing<'a>) -> Option<(&'static str, &'a [u8])> {
    let name = match drawing.format {
        Format::Geo => "drawing.geo",
        Format::Step => "drawing.step",
        Format::Brep => "drawing.brep",
    };
    let bytes = drawing.bytes;
    let has_old_line_ends = bytes.contains(&b'\r') && !bytes.contains(&b'\n');
    let is_marked_cad = drawing.format != Format::Geo && bytes.starts_with("\u{feff}".as_bytes());
    if bytes.contains(&0) || has_old_line_ends || is_marked_cad {
        return Some((name, drawing.text.as_bytes()));
    }
    let extension = drawing.path.extension()?.to_str()?;
    let is_known = ["step", "STEP", "stp", "STP", "brep"].contains(&extension);
    (!is_known && drawing.format != Format::Geo).then_some((name, bytes))
}

/// A thread empties the pipe, so that Gmsh never waits for it. If this process is killed, Gmsh's next line ends it too.
fn lines_of(reader: PipeReader) -> Receiver<String> {
    let (sender, receiver) = channel();
    std::thread::spawn(move || {
        let mut lines = BufReader::new(reader).split(b'\n').map_while(std::io::Result::ok);
        lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).replace(char::is_control, "")))
    });
    receiver
}
