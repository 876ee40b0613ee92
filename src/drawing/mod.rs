//! From a drawing to a mesh file, by the `gmsh` program.
//!
//! `program` runs Gmsh on the drawing and then on `mesh.geo`, and `log` reads what it says. `attempts` looks for the
//! coarsest mesh whose curved cells are sound. `includes` finds the files that a drawing reads, `step_unit` the unit of
//! a STEP file, and `parts` the numbers of the solids and faces that are in no group.

mod attempts;
mod includes;
mod log;
mod parts;
mod program;
mod step_unit;

use std::path::Path;
use std::sync::atomic::AtomicBool;

pub use parts::{is_part, number_parts};

use crate::error::Result;

/// How a drawing is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A program in Gmsh's own language.
    Geo,
    Step,
    /// OpenCASCADE's own.
    Brep,
}

impl Format {
    /// By the file's extension, in any letter case. Nothing for a file that is no drawing.
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "geo" => Some(Self::Geo),
            "step" | "stp" => Some(Self::Step),
            "brep" => Some(Self::Brep),
            _ => None,
        }
    }
}

/// A drawing, and how fine its mesh has to be.
pub struct Drawing<'a> {
    /// Absolute, so that Gmsh takes it for no option.
    pub path: &'a Path,
    pub format: Format,
    pub bytes: &'a [u8],
    /// The contents in UTF-8, with plain line ends.
    pub text: &'a str,
    /// The largest cell, in the file's unit.
    pub size: Option<f64>,
}

/// What Gmsh has made of a drawing.
#[derive(Default)]
pub struct Meshed {
    /// A file in Gmsh's format 4.1.
    pub mesh: Vec<u8>,
    /// The other files that the drawing reads, relative to its folder unless it gives them in full.
    pub includes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Drawing<'_> {
    /// Works in a temporary folder, and gives up soon after `is_cancelled` is set.
    pub fn mesh(&self, is_cancelled: &AtomicBool) -> Result<Meshed> {
        let gmsh = program::Gmsh::prepare(self, is_cancelled)?;
        let (log, warning) = attempts::coarsest_sound_mesh(|attempt| gmsh.run(attempt))?;
        Ok(Meshed {
            mesh: gmsh.last_mesh()?,
            includes: includes::find(self, &log, gmsh.folder()),
            warnings: log.warnings().chain(gmsh.unit_warning()).chain(warning).collect(),
        })
    }
}
