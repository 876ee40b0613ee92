//! The expression language: parse, differentiate, compile, and evaluate over batches of points.

mod antiderivative;
mod compile;
mod derivative;
mod enclosure;
mod features;
mod lexer;
mod machine;
mod operation;
mod overflow;
mod parse_error;
mod parser;
mod ramps;
#[cfg(test)]
mod tests;
mod tree;
mod vector_math;

pub use compile::{Program, Scalars};
pub use enclosure::{Encloser, Enclosure};
pub use features::{Feature, Nature};
pub use machine::Scratch;
pub use parse_error::ParseErrorKind;
pub use parser::{is_name, is_reserved, names_in, parse};
pub use tree::{Expr, Variable};
pub use vector_math::multiply_add;
