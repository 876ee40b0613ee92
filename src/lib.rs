//! Goal-oriented adaptive space-time solver for heat and reaction-diffusion problems.

mod error;
mod expr;
mod mesh;
mod parallel;

pub use error::{Error, ErrorKind};
