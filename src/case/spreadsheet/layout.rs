//! Where in a sheet the table begins, and which of its cells are the chosen columns.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::dialect::has_two_readings;
use super::epw;
use super::header::Header;
use super::request::{Column, Request};
use super::rows::{Row, Sheet};
use super::stamps::{DateFormat, Stamp};
use super::timeline::Calendar;

/// How the header of a TMY3 file begins, and its code for a missing reading.
const TMY3_DATE: &str = "Date (MM/DD/YYYY)";
const TMY3_MISSING: f64 = -9900.0;

/// Where the first argument stands, if it is a date or a clock time.
#[derive(Clone, Copy, PartialEq)]
pub enum Clock {
    InOneCell,
    /// The date is in this column, and the time of day in the next.
    FromDate(usize),
    Epw,
}

pub struct Layout {
    /// Of the chosen columns.
    pub indices: Vec<usize>,
    pub clock: Option<Clock>,
    pub calendar: Calendar,
    /// What the file's kind, or its header, says that its dates look like.
    pub date_format: Option<DateFormat>,
    /// The number by which the file's kind marks a missing value.
    pub missing: Option<f64>,
    /// The rows above the table, which a joined file repeats.
    pub head: Vec<Row>,
    /// Of the table's first row, in the text.
    pub start: usize,
    /// The cells of the header, or else of the first complete row.
    pub width: usize,
    /// A row with all of its cells.
    pub model: Row,
    pub warnings: Vec<String>,
}

impl Layout {
    /// The text of the chosen column in this place.
    pub fn text<'r>(&self, row: &'r Row, column: usize) -> Cow<'r, str> {
        match self.clock.filter(|_| column == 0) {
            Some(Clock::FromDate(date)) => {
                format!("{} {}", row.cell(date), row.cell(date + 1)).trim().to_owned().into()
            }
            Some(Clock::Epw) => epw::stamp(row).into(),
            Some(Clock::InOneCell) | None => row.cell(self.indices[column]).into(),
        }
    }
}

impl Sheet {
    pub(super) fn layout(&self, rows: &[Row], request: &Request) -> Result<Layout, String> {
        let columns = request.columns.clone().unwrap_or(vec![Column::Index(0), Column::Index(1)]);
        if let Some(layout) = epw::layout(rows, &columns) {
            return layout;
        }
        // PVGIS lists the year of each month above its header.
        let is_pvgis = |row: &Row| DateFormat::pvgis().read(row.cell(0)).is_some();
        let rows = &rows[rows.iter().position(is_pvgis).map_or(0, |first| first.saturating_sub(1))..];
        let data = usual_rows(rows, request);
        let mut warnings = Vec::new();
        let Chosen { header: named, shift, indices } = self.choose(rows, &data, &columns, request, &mut warnings)?;

        let readings = |at: &usize| {
            let row: &Row = &rows[*at];
            indices.iter().filter(|&&index| !row.is_comment && request.is_reading(row.cell(index))).count()
        };
        let below = named.map_or(0, |header| header + 1);
        let is_complete = |at: &usize| readings(at) == indices.len();
        let some = (below..rows.len()).find(is_complete).or((below..rows.len()).rfind(|at| readings(at) > 0));
        let complete = some.ok_or("it has no rows of numbers")?;
        // Titles end with the header. Below it, a row with some of the numbers is a row of the table.
        let is_words =
            |at: &usize| rows[*at].width() > 1 && readings(at) == 0 && !has_two_readings(&rows[*at], request);
        let header = named.or_else(|| (0..complete).filter(|&at| !rows[at].is_comment).rfind(is_words));
        let first = (header.map_or(0, |at| at + 1)..complete).find(|at| readings(at) > 0).unwrap_or(complete);

        let clock = self.clock(&rows[complete], &indices, request)?;
        let title = header.map_or("", |at| rows[at].cell(0));
        let is_tmy3 = title == TMY3_DATE;
        Ok(Layout {
            clock,
            calendar: if is_tmy3 || is_pvgis(&rows[complete]) { Calendar::Weather } else { Calendar::Log },
            date_format: header.and_then(|at| rows[at].filled().find_map(DateFormat::named_in)),
            missing: is_tmy3.then_some(TMY3_MISSING),
            head: rows[..first].to_vec(),
            start: rows[first].start,
            // A header may leave its last cells empty, but then has their separators.
            width: rows[header.unwrap_or(complete)].cells.len() + shift,
            model: data.first().map_or(&rows[complete], |row| row).clone(),
            indices,
            warnings,
        })
    }

    fn choose(
        &self,
        rows: &[Row],
        data: &[&Row],
        columns: &[Column],
        request: &Request,
        warnings: &mut Vec<String>,
    ) -> Result<Chosen, String> {
        let header_at = |at: usize| Header::new(&rows[at], data.first().map_or(usize::MAX, |row| row.width()));
        let found = |at: &usize| {
            let is_in =
                |column: &&Column| matches!(column, Column::Header(name) if !header_at(*at).matches(name).is_empty());
            columns.iter().filter(is_in).count()
        };
        // Of titles that mention the same names, the header is the one with a cell for each column.
        let fits = |at: &usize| data.first().is_some_and(|row| row.width() == rows[*at].width());
        let named = (0..rows.len()).rev().max_by_key(|at| (found(at), fits(at))).filter(|at| found(at) > 0);
        let words = (0..rows.len()).take_while(|&at| !has_two_readings(&rows[at], request));
        let header = named.or(words.min_by_key(|&at| Reverse(rows[at].width()))).map(header_at);
        let mut shift = 0;
        if let Some(header) = header.as_ref().filter(|_| named.is_some()) {
            let below = Vec::from_iter(data.iter().copied().filter(|row| row.start > header.row.start));
            shift = header.shift(self, &below, request, warnings)?;
        }
        let mut indices = Vec::new();
        for column in columns {
            let index = match (column, &header) {
                (Column::Index(index), _) => *index,
                (Column::Header(name), Some(header)) => header.find(self, name)? + shift,
                (Column::Header(name), None) => {
                    return Err(format!("it has no header, and so no column `{name}`; give the columns by number"));
                }
            };
            if indices.contains(&index) {
                return Err(format!("column {} is chosen twice", index + 1));
            }
            indices.push(index);
        }
        Ok(Chosen { header: named, shift, indices })
    }

    /// A date and the time of day beside it belong together, whichever of them is chosen.
    fn clock(&self, row: &Row, indices: &[usize], request: &Request) -> Result<Option<Clock>, String> {
        let stamp = |index: usize| {
            let cell = row.cell(index);
            DateFormat::all_that_read(cell).next().filter(|_| request.is_stamp(cell))?.read(cell)
        };
        let is_pair = |date: &usize| {
            let by_format = request.date_format.as_ref().is_some_and(|format| {
                format.read(row.cell(*date)).is_none()
                    && format.read(&format!("{} {}", row.cell(*date), row.cell(date + 1))).is_some()
            });
            let has_clock = matches!(stamp(date + 1), Some(Stamp { date: None, .. }));
            by_format || (has_clock && matches!(stamp(*date), Some(Stamp { seconds: None, .. })))
        };
        let argument = indices[0];
        match [Some(argument), argument.checked_sub(1)].into_iter().flatten().find(is_pair) {
            Some(date) if indices[1..].contains(&(date + 1)) => Err(format!(
                "{} is the time of day of the date before it; choose another column for the value",
                self.place(row.start, date + 1)
            )),
            Some(date) => Ok(Some(Clock::FromDate(date))),
            None => {
                Ok((request.date_format.is_some() || request.is_stamp(row.cell(argument))).then_some(Clock::InOneCell))
            }
        }
    }
}

/// What the names in a request come to.
struct Chosen {
    /// The row that has them, if any column is named.
    header: Option<usize>,
    /// See [`Header::shift`].
    shift: usize,
    indices: Vec<usize>,
}

/// The rows of data that have the most common number of cells.
fn usual_rows<'r>(rows: &'r [Row], request: &Request) -> Vec<&'r Row> {
    let mut by_width = BTreeMap::<usize, Vec<&Row>>::new();
    for row in rows.iter().filter(|row| has_two_readings(row, request)) {
        by_width.entry(row.width()).or_default().push(row);
    }
    by_width.into_values().max_by_key(Vec::len).unwrap_or_default()
}
