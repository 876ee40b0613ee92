//! Columns of numbers from the files that spreadsheets, loggers and weather services save.
//!
//! The text is cut into `rows`, the `layout` finds the table and the chosen columns among them, and `selection` reads those.

mod dialect;
mod epw;
mod header;
mod layout;
mod matrix;
mod numbers;
mod oddities;
mod request;
mod rows;
mod selection;
mod stamps;
#[cfg(test)]
mod tests;
mod timeline;

pub use numbers::DecimalMark;
pub use request::{Column, Request};
pub use rows::Sheet;
pub use stamps::DateFormat;
