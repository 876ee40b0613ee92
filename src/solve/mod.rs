//! The slab problems: their residuals, Newton's method, and the primal and adjoint steps.

mod adjoint;
mod coupling;
mod dirichlet;
mod divergence;
mod equation;
mod finite;
pub mod goal;
mod jacobian;
mod line_search;
mod newton;
mod peclet;
mod pointwise;
mod policy;
mod primal;
mod problem;
mod residual;
mod rules;
mod scaling;
mod shell;
mod slab;
mod slab_mesh;
mod system;
mod team;
#[cfg(test)]
mod tests;
mod timed;

pub use adjoint::{Adjoint, Later};
pub use divergence::{SolveError, SolveResult};
pub use equation::initial_load;
pub use jacobian::Counts;
pub use newton::Root;
pub use peclet::PecletWatch;
pub use primal::Primal;
pub use problem::Problem;
pub use residual::Residual;
pub use rules::{Rule, Rules};
pub use slab::{Interval, Span, TICKS};
pub use slab_mesh::SlabMesh;
pub use timed::{Bases, Timed};
