//! What is watched on each slab: its dynamics, stiffness, signs and the Peclet number.

mod dynamics;
mod modes;
mod peclet;
mod signs;
mod stiffness;

pub use dynamics::DynamicsCheck;
pub use modes::eigenvalues;
pub use peclet::PecletWatch;
pub use signs::{Negative, SignWatch};
pub use stiffness::{Stiffness, StiffnessGauge};
