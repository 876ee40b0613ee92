//! The coarse mesh, from a box or a Gmsh file, and the forests that refine it.

mod boxes;
mod coarse;
mod mapping;
#[cfg(test)]
pub mod samples;

pub use boxes::{BoxArgument, BoxError, Hole};
pub use coarse::{CoarseCell, CoarseMesh, Group, Label, MAX_COARSE_CELLS};
