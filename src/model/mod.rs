//! What is solved, in the terms of physics: no mesh, no basis and no reference cell.

mod calculus;
mod coordinates;
mod law;

pub use calculus::{Vector, dot, field, grad, has_fields, is_affine_in_fields, with_fields};
pub use coordinates::Coordinates;
pub use law::{Condition, Law};
