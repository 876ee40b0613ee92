//! One reader for each section of a case.

mod boxed;
mod conditions;
mod determined;
pub mod domain;
mod drawn;
mod fields;
mod goals;
mod grid;
mod mesh_file;
pub mod output;
mod parameters;
mod picked;
mod places;
mod regions;
mod signs;
mod tables;
pub mod tolerances;

pub use determined::check_determined;
pub use domain::{MOST_CELLS, MOST_SLABS, MeshSection};
pub use fields::FieldReader;
pub use goals::GoalReader;
pub use mesh_file::Files;
pub use parameters::ParameterReader;
pub use picked::span;
pub use regions::Presence;
pub use tables::TableReader;
pub use tolerances::{TOLERANCE_KEYS, named_goals};
