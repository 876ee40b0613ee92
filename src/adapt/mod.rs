//! Equilibration and marking: what the next loop's space-time mesh is to be.

mod budget;
mod marking;
mod plan;

pub use plan::{Aim, Floor, Marked, NewSlabs, Plan, SlabIndicators};
