//! The expression language: parse, differentiate, compile, and evaluate over batches of points.

mod antiderivative;
mod compile;
mod corners;
mod derivative;
mod enclosure;
mod features;
mod functions;
mod interval;
mod knots;
mod levels;
mod lexer;
mod machine;
mod noise;
mod operation;
mod overflow;
mod parse_error;
mod parser;
mod piece;
mod ramps;
mod stairs;
mod table;
#[cfg(test)]
mod table_tests;
#[cfg(test)]
mod tests;
mod tree;
mod vector_math;

pub use compile::{Program, Scalars};
pub use enclosure::Encloser;
pub use features::{Feature, Nature, TableArgument};
pub use interval::Enclosure;
pub use knots::Interpolation;
pub use levels::{Levels, MOST_FOLLOWED};
pub use machine::Scratch;
pub use parse_error::ParseErrorKind;
#[cfg(any(test, feature = "internals"))]
pub use parser::parse;
pub use parser::{Names, is_name, is_reserved, names_in, parse_with};
pub use table::{Outside, Table};
pub use tree::{Expr, Variable};
pub use vector_math::multiply_add;
