//! The slab problems: their residuals, Newton's method, and the primal and adjoint steps.

mod adjoint;
mod coupling;
mod dirichlet;
mod equation;
pub mod goal;
mod jacobian;
mod newton;
mod peclet;
mod pointwise;
mod policy;
mod primal;
mod problem;
mod residual;
mod slab;
mod system;
#[cfg(test)]
mod tests;
mod timed;

pub use adjoint::Adjoint;
pub use equation::initial_load;
pub use jacobian::Counts;
pub use peclet::PecletWatch;
pub use pointwise::short;
pub use primal::Primal;
pub use problem::Problem;
pub use residual::Residual;
pub use slab::{Interval, SlabMesh, Span, TICKS};
pub use timed::{Bases, Rule, Timed};
