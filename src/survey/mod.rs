//! Finds what a case's data hide between quadrature points, before anything is solved.
//!
//! The solver and the estimator only ever sample the data, so both miss a pulse or a spot that falls
//! between their points. Interval arithmetic bounds the data over a whole space-time cell, and shows
//! where samples cannot be believed. There a slab is cut or a cell is refined, until they can.

mod datum;
mod judge;
mod jumps;
mod scan;
mod switches;
mod symmetry;
#[cfg(test)]
mod tests;

pub use datum::{Entry, entries};
pub use jumps::jump_instants;
pub use scan::{Finding, Survey};
