//! Goal-oriented adaptive space-time solver for heat and reaction-diffusion problems.

mod error;

pub use error::{Error, ErrorKind};
