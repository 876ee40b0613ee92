//! What is solved, in the terms of physics: no mesh, no basis and no reference cell.

mod calculus;
mod law;

#[cfg(test)]
pub use calculus::grad;
pub use calculus::{Vector, dot, field, has_fields, is_affine_in_fields, with_fields};
pub use law::{Condition, Law};
