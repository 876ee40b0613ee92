//! Goals: what each slab adds to them, their values, and their derivatives.
//!
//! A goal is a quantity at an instant and a rule in time. A plain one is a sum over the slabs. A
//! [traced](crate::case::Goal::is_traced) one is read off its quantity's course. Either way, near a
//! given solution it is a weighted sum of integrals and values: its [`Target`], which the adjoint is for.

mod band;
mod boundary_flux;
mod companions;
mod course;
mod derivative;
mod extreme;
mod functional;
mod integrals;
mod junction;
mod meter;
mod passage;
mod target;
mod values;

pub use boundary_flux::{DirichletFlux, Leftover};
pub use course::Stretch;
pub use derivative::GoalDerivative;
pub use functional::{Functional, GoalQuadrature, reported_rule};
pub use integrals::{Goals, Tally};
pub use junction::infinite_flux;
pub use meter::Meter;
pub use target::Target;
pub use values::GoalValues;
