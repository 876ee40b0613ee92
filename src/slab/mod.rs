//! One slab: its place in time, its mesh with the spaces on it, and its Dirichlet data.

mod dirichlet;
mod mesh;
mod pointwise;
mod time;

pub use dirichlet::{BoundaryData, Dirichlet};
pub use mesh::SlabMesh;
pub use pointwise::{Pointwise, describe};
pub use time::{Interval, Span, TICKS, TimeGrid};
