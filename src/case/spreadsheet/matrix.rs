//! A table of two arguments as a matrix: the first runs down the first column, and the second along the first row.

use super::dialect::has_two_readings;
use super::numbers::is_number;
use super::request::{Column, Request};
use super::rows::{Row, Sheet};
use super::selection::{MOST_ROWS, Selection};

/// The row with the second argument's values.
#[derive(Clone, Copy)]
pub struct Axis<'a> {
    row: &'a Row,
    /// The cell of its first value: 0 where it has no corner.
    first: usize,
}

/// Nothing unless the first row of numbers lacks just the one in its corner, and the case leaves the columns open.
pub fn first_row<'a>(rows: &'a [Row], request: &Request) -> Option<Axis<'a>> {
    let in_order = Vec::from_iter((0..3).map(Column::Index));
    if request.columns.as_ref().is_some_and(|columns| *columns != in_order) {
        return None;
    }
    let mut data = rows.iter().filter(|row| has_two_readings(row, request));
    let row = data.next()?;
    let below: Vec<&Row> = data.collect();
    let first = usize::from(!is_number(row.cell(0)));
    let values = row.width() - first;
    let has_axis = row.filled().skip(first).all(is_number) && !request.is_stamp(row.cell(0));
    let is_full = |row: &&Row| row.width() == values + 1 && is_number(row.cell(0));
    // Without a corner, a short first row is more likely a count of the rows, unless three columns are asked for.
    let is_meant = first == 1 || request.columns.is_some();
    (has_axis && is_meant && below.len() > 1 && below.iter().all(is_full)).then_some(Axis { row, first })
}

/// One row of the selection for each entry.
pub fn select(sheet: &Sheet, axis: Axis, request: &Request) -> Result<Selection, String> {
    let count = axis.row.width() - axis.first;
    let all_columns = Vec::from_iter(0..=count);
    let mark = request.decimal.map_or_else(|| sheet.decimal_mark(&all_columns, axis.row.start), Ok)?;
    let number = |row: &Row, index: usize| mark.read(row.cell(index)).ok_or_else(|| sheet.complaint(row, index));
    let seconds = (axis.first..axis.row.width()).map(|index| number(axis.row, index)).collect::<Result<Vec<_>, _>>()?;
    let mut selection = Selection { columns: vec![Vec::new(); 3], indices: vec![0; 3], ..Selection::default() };
    sheet.scan(|row| {
        if row.start <= axis.row.start || row.is_comment || !row.filled().any(is_number) {
            return Ok(true);
        }
        if selection.starts.len() + count > MOST_ROWS {
            return Err(format!("the limit is {MOST_ROWS} entries"));
        }
        for (index, &second) in (1..).zip(&seconds) {
            let entry = [number(row, 0)?, second, number(row, index)?];
            selection.columns.iter_mut().zip(entry).for_each(|(column, number)| column.push(number + 0.0));
            selection.starts.push(row.start);
        }
        Ok(true)
    })?;
    Ok(selection)
}
