//! What a case says about a table's file.

use super::numbers::{DecimalMark, is_number};
use super::stamps::DateFormat;

/// What programs write for a reading that they do not have, in any letter case.
const NO_READING: [&str; 8] = ["", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"];

/// How a case names a column.
#[derive(Clone, Debug, PartialEq)]
pub enum Column {
    Header(String),
    /// From 0.
    Index(usize),
}

#[derive(Default)]
pub struct Request {
    /// Of the arguments, and then of the value. Nothing leaves them to the file.
    pub columns: Option<Vec<Column>>,
    pub decimal: Option<DecimalMark>,
    pub date_format: Option<DateFormat>,
    /// What the first argument is counted from.
    pub origin: Option<String>,
    /// Numbers and words that stand for a missing reading.
    pub missing: Vec<String>,
}

impl Request {
    pub(super) fn is_stamp(&self, cell: &str) -> bool {
        match &self.date_format {
            Some(format) if format.read(cell).is_some() => true,
            _ => !is_number(cell) && DateFormat::all_that_read(cell).next().is_some(),
        }
    }

    /// Whether a cell can be a part of a table's row.
    pub(super) fn is_reading(&self, cell: &str) -> bool {
        is_number(cell) || self.is_stamp(cell)
    }

    pub(super) fn is_missing(&self, cell: &str, mark: DecimalMark) -> bool {
        let is_same_number = |code: &String| code.parse().is_ok_and(|code: f64| mark.read(cell) == Some(code));
        let mut words = NO_READING.into_iter().chain(self.missing.iter().map(String::as_str));
        words.any(|word| cell.eq_ignore_ascii_case(word)) || self.missing.iter().any(is_same_number)
    }
}
