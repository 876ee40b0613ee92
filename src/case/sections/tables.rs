//! The section `[tables]`.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use super::grid::Grid;
use crate::case::ReadFile;
use crate::case::input::{Entry, Scope, Value, decode_sheet};
use crate::case::spreadsheet::{Column, DateFormat, DecimalMark, Request, Sheet};
use crate::error::{Error, Result};
use crate::expr::{Interpolation, Outside, Table};

const MOST_TABLE_BYTES: u64 = 256 << 20;

const INTERPOLATIONS: [(&str, Interpolation); 3] =
    [("linear", Interpolation::Linear), ("step", Interpolation::Step), ("pchip", Interpolation::Pchip)];
const OUTSIDES: [(&str, Outside); 3] =
    [("hold", Outside::Hold), ("extrapolate", Outside::Extrapolate), ("error", Outside::Error)];
const MARKS: [(&str, DecimalMark); 2] = [(".", DecimalMark::Point), (",", DecimalMark::Comma)];

/// Reads tables, and notes what the case's identity needs of their files.
pub struct TableReader<'a> {
    pub folder: &'a Path,
    pub read_file: ReadFile<'a>,
    /// By key, what stands for a file's path.
    pub identity: BTreeMap<String, String>,
    pub warnings: Vec<String>,
}

impl TableReader<'_> {
    pub fn read(&mut self, entry: &Entry, scope: &Scope) -> Result<Arc<Table>> {
        let [points, _, _, of_files @ ..] = entry.keys([
            "points",
            "interpolation",
            "outside",
            "file",
            "columns",
            "decimal",
            "date_format",
            "origin",
            "missing",
        ])?;
        if points.is_present() {
            if let Some(other) = of_files.iter().find(|key| key.is_present()) {
                return Err(other.key_error("cannot be combined with `points`"));
            }
            return of_points(entry, scope);
        }
        let file = entry.get("file");
        if !file.is_present() {
            return Err(entry.error("needs `points`, such as [[0, 20], [60, 349]], or a `file`"));
        }
        let table = table_on(entry, self.in_file(&file, &request(entry)?)?)?;
        self.identity.insert(file.key(), format!("contents with the checksum {:016x}", table.checksum()));
        Ok(table)
    }

    fn in_file(&mut self, file: &Entry, request: &Request) -> Result<Grid> {
        let path = self.folder.join(file.text()?);
        let bytes = (self.read_file)(&path, MOST_TABLE_BYTES)
            .map_err(|why| file.error(format!("cannot read {}: {why}", path.display())))?;
        let failure = |why: String| -> Error { file.error(format!("{}: {why}", path.display())) };
        if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            return Err(failure("this is a workbook; save its sheet as CSV".into()));
        }
        let sheet = Sheet::new(decode_sheet(&bytes), request).map_err(failure)?;
        let selection = sheet.select(request).map_err(failure)?;
        let located = |warning: &String| format!("{}: {}: {warning}", file.key(), path.display());
        self.warnings.extend(selection.warnings.iter().map(located));
        file.settle(std::path::absolute(&path).as_ref().unwrap_or(&path).to_string_lossy().into_owned());
        let place = |row: usize, column: usize| sheet.place_in(&selection, row, column);
        Grid::new(&selection.columns).map_err(|flaw| failure(flaw.describe(&selection.columns, place)))
    }
}

fn request(entry: &Entry) -> Result<Request> {
    let date_format = |key: &Entry| {
        DateFormat::new(key.text()?)
            .ok_or_else(|| key.error("expected a pattern of strftime, such as \"%d/%m/%Y %H:%M\""))
    };
    let missing = entry.get("missing");
    let codes = match missing.value() {
        None => Vec::new(),
        Some(Value::List(_)) => missing.list()?,
        Some(_) => vec![entry.get("missing")],
    };
    Ok(Request {
        columns: entry.get("columns").optional(chosen_columns)?,
        decimal: entry.get("decimal").optional(|key| key.choice(&MARKS))?,
        date_format: entry.get("date_format").optional(date_format)?,
        origin: entry.get("origin").optional(Entry::word_or_number)?,
        missing: codes.iter().map(Entry::word_or_number).collect::<Result<_>>()?,
    })
}

/// The table of an entry that has its rows in the case file.
pub fn of_points(entry: &Entry, scope: &Scope) -> Result<Arc<Table>> {
    table_on(entry, inline(&entry.get("points"), scope)?)
}

fn table_on(entry: &Entry, grid: Grid) -> Result<Arc<Table>> {
    let interpolation = entry.get("interpolation").choice(&INTERPOLATIONS)?;
    let outside = entry.get("outside").choice(&OUTSIDES)?;
    Ok(Arc::new(Table::stepping(entry.name(), grid.axes, grid.values, &grid.steps, interpolation, outside)))
}

fn chosen_columns(entry: &Entry) -> Result<Vec<Column>> {
    let column = |item: &Entry| match item.value() {
        Some(&Value::Number(number)) => Ok(Column::Index(item.whole(number, 1..=100_000)? - 1)),
        _ => Ok(Column::Header(item.text()?.trim().into())),
    };
    let columns = entry.list()?.iter().map(column).collect::<Result<Vec<_>>>()?;
    if !(2..=4).contains(&columns.len()) {
        return Err(entry.error("needs the columns of one to three arguments, and then that of the value"));
    }
    Ok(columns)
}

fn inline(points: &Entry, scope: &Scope) -> Result<Grid> {
    let mut columns: Vec<Vec<f64>> = Vec::new();
    for row in points.list()? {
        let numbers = scope.numbers(&row)?;
        if columns.is_empty() && (2..=4).contains(&numbers.len()) {
            columns.resize(numbers.len(), Vec::new());
        }
        if columns.is_empty() || numbers.len() != columns.len() {
            return Err(row.error("each row needs the same one to three arguments, and then a value"));
        }
        columns.iter_mut().zip(numbers).for_each(|(column, number)| column.push(number));
    }
    if columns.is_empty() {
        return Err(points.error("needs at least two rows"));
    }
    let place = |row: usize, column: usize| format!("row {}, column {}", row + 1, column + 1);
    Grid::new(&columns).map_err(|flaw| points.error(flaw.describe(&columns, place)))
}
