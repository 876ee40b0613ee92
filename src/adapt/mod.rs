//! Equilibration and marking: what the next loop's space-time mesh is to be.

mod aim;
mod budget;
mod marking;
mod plan;

pub use aim::Aim;
pub use plan::{Floor, Marked, NewSlabs, Plan, SlabIndicators};
