//! Quadrature on cells that a jump or a kink crosses.

mod axes;
mod edges;
mod line;
mod rule;
mod samples;
mod search;

#[cfg(test)]
pub use edges::IGNORES_EDGES;
pub use edges::{Cuts, Edge, GENTLE_STEP, PointScratch, edges_of};
pub use rule::follow_edges;
pub use samples::Samples;
