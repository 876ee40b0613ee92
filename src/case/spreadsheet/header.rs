//! The names in a header, and the columns that they stand over.

use super::numbers::is_number;
use super::request::Request;
use super::rows::{COMMENT_MARKS, Row, Sheet, shown};
use crate::case::input::suggestion;

const OPENING: [char; 3] = ['(', '[', '{'];
const CLOSING: [char; 3] = [')', ']', '}'];

/// A row that may name the columns.
pub struct Header<'a> {
    pub row: &'a Row,
    names: Vec<String>,
}

impl<'a> Header<'a> {
    /// Over a table of so many columns. Between spaces a name may have several words: with its unit, or up to a wider gap.
    pub fn new(row: &'a Row, columns: usize) -> Self {
        let words: Vec<String> = row.filled().map(String::from).collect();
        if row.spans.is_empty() || words.len() <= columns {
            return Self { row, names: words };
        }
        let is_open = |name: &str| name.matches(OPENING).count() > name.matches(CLOSING).count() || name.ends_with('/');
        let with_units = joined(&words, |name, next| is_open(name) || words[next].starts_with(['(', '[', '{', '/']));
        let by_gaps = joined(&words, |_, next| row.spans[next].start == row.spans[next - 1].end + 1);
        Self { row, names: [with_units, by_gaps].into_iter().find(|names| names.len() == columns).unwrap_or(words) }
    }

    /// The places of a name: as it is written, or else in any letter case, or else before a unit, or else by its letters and digits.
    pub fn matches(&self, name: &str) -> Vec<usize> {
        let folded = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
        let before_unit = |cell: &str| cell.split(['(', '[', '/']).next().unwrap_or("").trim().to_owned();
        let tests: [&dyn Fn(&str) -> bool; 5] = [
            &|cell| cell == name,
            &|cell| folded(cell) == folded(name),
            &|cell| before_unit(cell) == name,
            &|cell| folded(&before_unit(cell)) == folded(name),
            &|cell| name.contains(char::is_alphabetic) && spelling(&before_unit(cell)) == spelling(name),
        ];
        let passing = |test: &dyn Fn(&str) -> bool| -> Vec<usize> {
            let passes = |cell: &str| test(cell) || test(cell.trim_start_matches(COMMENT_MARKS).trim_start());
            (0..self.names.len()).filter(|&index| passes(&self.names[index])).collect()
        };
        tests.into_iter().map(passing).find(|found| !found.is_empty()).unwrap_or_default()
    }

    /// The one place of a name.
    pub fn find(&self, sheet: &Sheet, name: &str) -> Result<usize, String> {
        let line = sheet.line_at(self.row.start);
        match self.matches(name)[..] {
            [index] => Ok(index),
            [] => {
                let known: Vec<String> = self.names.iter().map(|name| shown(name)).collect();
                let advice = suggestion(name, "headers", known.iter().map(String::as_str));
                Err(format!("row {line} has no column `{name}`.{advice}"))
            }
            [first, second, ..] => Err(format!(
                "row {line}: column {} and column {} are both `{name}`; give the column by number",
                first + 1,
                second + 1
            )),
        }
    }

    /// How many columns of the `data` come before the first name. R gives that of its row names none.
    pub fn shift(
        &self,
        sheet: &Sheet,
        data: &[&Row],
        request: &Request,
        warnings: &mut Vec<String>,
    ) -> Result<usize, String> {
        let Some(first) = data.first() else { return Ok(0) };
        let line = sheet.line_at(self.row.start);
        let names = if self.row.spans.is_empty() { self.row.cells.len() } else { self.names.len() };
        let columns = first.width();
        let counts = format!("row {line} has {names} names for {columns} columns");
        if names > columns && !self.row.spans.is_empty() {
            return Err(format!("{counts}, so some have spaces in them; give the columns by number"));
        }
        if names >= columns || !is_number(first.cell(columns - 1)) {
            return Ok(0);
        }
        let written = sheet.line_of(first);
        let is_quoted_alone = written.starts_with('"') && !written.ends_with('"') && !request.is_stamp(first.cell(0));
        let has_label = is_quoted_alone || !request.is_reading(first.cell(0));
        let has_split_stamp = request.is_stamp(first.cell(0)) && request.is_stamp(first.cell(1));
        if names + 1 == columns && (has_label || has_split_stamp) {
            return Ok(1);
        }
        // Between commas the surplus may be decimals, which the rows' reader refuses.
        if sheet.separator == b',' {
            return Ok(0);
        }
        let is_counted = (1..).zip(data).all(|(number, row)| row.cell(0) == format!("{number}"));
        if names + 1 == columns && is_counted {
            warnings.push(format!("{counts}. The first column counts the rows, and is taken to be the one without"));
            return Ok(1);
        }
        warnings.push(format!("{counts}. They are taken to be those of the first {names}"));
        Ok(0)
    }
}

/// Appends each word to the name before it, if `belongs` says so of that name and of the word's place.
fn joined(words: &[String], belongs: impl Fn(&str, usize) -> bool) -> Vec<String> {
    let mut names = Vec::<String>::new();
    for (place, word) in words.iter().enumerate() {
        match names.last_mut() {
            Some(name) if belongs(name, place) => *name += &format!(" {word}"),
            _ => names.push(word.clone()),
        }
    }
    names
}

/// The letters and digits of a name, in lower case.
pub fn spelling(name: &str) -> String {
    name.chars().filter(|character| character.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
