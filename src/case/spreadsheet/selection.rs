//! The numbers of a sheet's chosen columns.

use std::borrow::Cow;

use super::layout::Layout;
use super::numbers::{DecimalMark, is_number};
use super::request::Request;
use super::rows::{Row, Sheet, shown};
use super::timeline::{Fault, Timeline};
use super::{matrix, oddities};

pub const MOST_ROWS: usize = 4_000_000;

/// Rows of one to three arguments and a value.
#[derive(Default)]
pub struct Selection {
    pub columns: Vec<Vec<f64>>,
    /// Where each row starts in the text.
    pub(super) starts: Vec<usize>,
    /// Of each column in the file.
    pub(super) indices: Vec<usize>,
    pub warnings: Vec<String>,
}

impl Selection {
    pub(super) fn retain(&mut self, is_kept: &[bool]) {
        fn retain<T>(items: &mut Vec<T>, is_kept: &[bool]) {
            let mut flags = is_kept.iter();
            items.retain(|_| flags.next() == Some(&true));
        }
        self.columns.iter_mut().for_each(|column| retain(column, is_kept));
        retain(&mut self.starts, is_kept);
    }
}

impl Sheet {
    /// Such as `row 7, column 2`, for a row and a column of the selection.
    pub fn place_in(&self, selection: &Selection, row: usize, column: usize) -> String {
        self.place(selection.starts[row], selection.indices[column])
    }

    pub fn select(&self, request: &Request) -> Result<Selection, String> {
        let rows = self.first_rows();
        if let Some(axis) = matrix::first_row(&rows, request) {
            return matrix::select(self, axis, request);
        }
        let layout = self.layout(&rows, request)?;
        let mut reader = Reader {
            sheet: self,
            layout: &layout,
            request,
            mark: request.decimal.map_or_else(|| self.decimal_mark(&layout.indices, layout.start), Ok)?,
            selection: Selection {
                columns: vec![Vec::new(); layout.indices.len()],
                starts: Vec::new(),
                indices: layout.indices.clone(),
                warnings: layout.warnings.clone(),
            },
            stamps: Vec::new(),
            incomplete: Vec::new(),
            legend: None,
            model: layout.model.clone(),
        };
        self.scan(|row| reader.read(row).map(|()| true))?;
        let mut selection = reader.finish()?;
        oddities::check_count_line(self, &mut selection, &layout);
        oddities::check_codes(self, &mut selection);
        Ok(selection)
    }

    pub(super) fn complaint(&self, row: &Row, index: usize) -> String {
        let place = self.place(row.start, index);
        let cell = row.cell(index);
        match cell {
            "" => format!("{place} is empty"),
            _ if is_number(cell) => format!("{place}: `{}` has another decimal mark than the table", shown(cell)),
            _ => format!(
                "{place}: `{}` is no finite number; if it marks a missing reading, list it in `missing`",
                shown(cell)
            ),
        }
    }
}

/// Goes through a sheet row by row.
struct Reader<'a> {
    sheet: &'a Sheet,
    layout: &'a Layout,
    request: &'a Request,
    mark: DecimalMark,
    /// With NaN for a missing value, since its row still counts for the origin of time.
    selection: Selection,
    /// The first argument of each row, if that is a date or a time.
    stamps: Vec<String>,
    /// Where the rows start that lack a reading.
    incomplete: Vec<usize>,
    /// The first row of words below the table, which no row of numbers may follow.
    legend: Option<Row>,
    /// The latest row with all of its cells.
    model: Row,
}

impl Reader<'_> {
    fn read(&mut self, row: &Row) -> Result<(), String> {
        let Self { sheet, layout, request, mark, .. } = *self;
        let is_blank = (0..layout.indices.len()).all(|column| layout.text(row, column).is_empty());
        let is_repeated_head = layout.head.iter().any(|above| above.cells == row.cells);
        if row.start < layout.start || row.is_comment || is_blank || is_repeated_head || self.is_legend(row) {
            return Ok(());
        }
        if let Some(words) = &self.legend {
            return Err(sheet.complaint(words, layout.indices[0]));
        }
        if sheet.separator == b',' && row.filled().skip(layout.width).any(is_number) {
            let place = sheet.place(row.start, layout.width);
            let width = layout.width;
            return Err(format!(
                "{place}: the table has {width} columns, and this row has more. If its commas are decimal \
                 commas, save the file with semicolons"
            ));
        }
        if self.selection.starts.len() == MOST_ROWS {
            return Err(format!("the limit is {MOST_ROWS} rows"));
        }
        let row = &*self.with_all_cells(row)?;
        let argument = layout.text(row, 0);
        if request.is_missing(&argument, mark) {
            self.incomplete.push(row.start);
            return Ok(());
        }
        let mut numbers = Vec::with_capacity(layout.indices.len());
        for (column, &index) in layout.indices.iter().enumerate() {
            let is_value = column + 1 == layout.indices.len();
            numbers.push(match mark.read(row.cell(index)) {
                _ if column == 0 && layout.clock.is_some() => 0.0,
                _ if request.is_missing(row.cell(index), mark) => f64::NAN,
                Some(code) if is_value && Some(code) == layout.missing => f64::NAN,
                Some(number) => number + 0.0,
                None => return Err(sheet.complaint(row, index)),
            });
        }
        if numbers.iter().any(|number| number.is_nan()) {
            self.incomplete.push(row.start);
        }
        self.stamps.extend(layout.clock.map(|_| argument.into_owned()));
        self.selection.columns.iter_mut().zip(numbers).for_each(|(column, number)| column.push(number));
        self.selection.starts.push(row.start);
        Ok(())
    }

    /// Whether its argument is words. A slip in a number has more digits than letters, and is an error.
    fn is_legend(&mut self, row: &Row) -> bool {
        let argument = self.layout.text(row, 0);
        let digits = argument.chars().filter(char::is_ascii_digit).count();
        let is_words = digits == 0 || argument.chars().filter(|letter| letter.is_alphabetic()).count() > digits;
        let has_value = self.layout.indices[1..].iter().any(|&index| is_number(row.cell(index)));
        if !is_words || self.request.is_stamp(&argument) || self.request.is_missing(&argument, self.mark) {
            return false;
        }
        if has_value {
            let line = self.sheet.line_at(row.start);
            self.selection
                .warnings
                .push(format!("row {line}, `{}`, is below the table, and left out", shown(&argument)));
        }
        self.legend.get_or_insert_with(|| row.clone());
        true
    }

    /// Between spaces an empty cell leaves no trace, so the cells of a short row go to the columns that they stand in.
    fn with_all_cells<'r>(&mut self, row: &'r Row) -> Result<Cow<'r, Row>, String> {
        if row.spans.len() == self.model.spans.len() && !row.spans.is_empty() {
            self.model.spans.clone_from(&row.spans);
        }
        let numbers =
            (0..self.model.width()).rfind(|&index| is_number(self.model.cell(index))).map_or(0, |last| last + 1);
        if row.spans.len() >= numbers || row.spans.len() < 2 {
            return Ok(Cow::Borrowed(row));
        }
        let mut cells = vec![""; self.model.spans.len()];
        for (index, span) in row.spans.iter().enumerate() {
            let overlaps = |&column: &usize| {
                self.model.spans[column].start < span.end && span.start < self.model.spans[column].end
            };
            match Vec::from_iter((0..cells.len()).filter(overlaps))[..] {
                [column] if cells[column].is_empty() => cells[column] = row.cell(index),
                _ => {
                    return Err(format!(
                        "row {} has {} cells where the table has {}, and does not show which are empty; write NaN in them",
                        self.sheet.line_at(row.start),
                        row.spans.len(),
                        cells.len()
                    ));
                }
            }
        }
        Ok(Cow::Owned(Row { cells: cells.into(), ..row.clone() }))
    }

    fn finish(self) -> Result<Selection, String> {
        let Self { sheet, layout, request, mut selection, stamps, incomplete, .. } = self;
        if layout.clock.is_some() {
            let format = request.date_format.as_ref().or(layout.date_format.as_ref());
            let timeline = Timeline { calendar: layout.calendar, format, origin: request.origin.as_deref() };
            let located = |Fault { row, why }| format!("{}: {why}", sheet.place_in(&selection, row, 0));
            selection.columns[0] = timeline.seconds(&stamps).map_err(located)?;
        } else if let Some(origin) = &request.origin {
            let origin: f64 =
                origin.parse().map_err(|_| "its first argument is a number, and the table's `origin` is none")?;
            selection.columns[0].iter_mut().for_each(|argument| *argument -= origin);
        }
        let is_whole = |row: usize| selection.columns.iter().all(|column| !column[row].is_nan());
        selection.retain(&Vec::from_iter((0..selection.starts.len()).map(is_whole)));
        if selection.starts.is_empty() {
            return Err("it has no row with numbers in all of the chosen columns".into());
        }
        if let Some(&first) = incomplete.first() {
            let line = sheet.line_at(first);
            selection.warnings.push(match incomplete.len() {
                1 => format!("1 row lacks a reading, and is left out: row {line}"),
                count => format!("{count} rows lack a reading, and are left out; the first is row {line}"),
            });
        }
        if layout.clock.is_some() {
            oddities::check_repeated_times(sheet, &mut selection);
        }
        Ok(selection)
    }
}
