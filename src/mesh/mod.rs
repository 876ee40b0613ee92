//! The coarse mesh, from a box or a Gmsh file, and the forests that refine it.

mod axis;
mod bernstein;
mod bisection;
mod bodies;
mod boxes;
mod cell;
mod checks;
mod coarse;
mod corners;
mod curved;
mod face;
mod forest;
mod gmsh;
mod grid;
mod incidence;
mod interfaces;
mod labels;
mod mapping;
mod nearest;
mod partition;
mod picking;
mod reference;
#[cfg(test)]
pub mod samples;
mod seam;
mod simplex;
mod slots;
mod spatial;
mod topology;

pub use bernstein::Bernstein;
pub use bisection::{bisection_places, unstructured_places};
pub use boxes::{BoxArgument, BoxError, BoxFeatures, Hole, Region};
pub use cell::{Cell, MAX_LEVEL, PackedCell, Position};
pub use coarse::{Absence, CoarseCell, CoarseMesh, Group, Label, MAX_COARSE_CELLS};
pub use corners::Corners;
pub use curved::{CurvedMap, MAX_MAP_DEGREE};
pub use face::Face;
pub use forest::{Forest, Leaf, Refinement, walk};
pub use gmsh::{BodyShape, GmshOptions, Periodicity, Simplices};
pub use grid::{AXIS_NAMES, Grid};
pub use mapping::Bounds;
pub use partition::Partition;
pub use reference::{Family, ReferenceCell};
pub use simplex::Simplex;
pub use slots::{Slot, Slots, barycentric_index, each_of, slot_digits};
pub use topology::{PointKey, Topology};
