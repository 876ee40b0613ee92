//! The coarse mesh, from a box or a Gmsh file, and the forests that refine it.

mod boxes;
mod checks;
mod coarse;
mod gmsh;
mod mapping;
#[cfg(test)]
pub mod samples;
mod spatial;

pub use boxes::{BoxArgument, BoxError, Hole};
pub use coarse::{CoarseCell, CoarseMesh, Group, Label, MAX_COARSE_CELLS};
pub use gmsh::GmshError;
