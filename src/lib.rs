//! Goal-oriented adaptive space-time solver for heat and reaction-diffusion problems.

mod error;
mod mesh;

pub use error::{Error, ErrorKind};
