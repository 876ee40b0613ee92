//! Rows that read as numbers, and are likely to mean something else.

use super::layout::Layout;
use super::rows::Sheet;
use super::selection::Selection;

/// What loggers write for a missing reading, besides rows of nines: Campbell's limits, the ends of 16-bit integers, a
/// DS18B20 that does not answer, and the code of TMY3.
const CODES: [f64; 9] = [6999.0, -6999.0, 7999.0, -7999.0, 32767.0, -32768.0, 65535.0, -127.0, -9900.0];

/// From here on a number is an instrument's overflow, such as SCPI's 9.9e37, or a file format's fill value.
const OVERFLOW: f64 = 1e30;

fn is_code(value: f64) -> bool {
    let digits = value.abs().to_string().replace('.', "");
    let is_nines = value.abs() >= 99.0 && digits.bytes().all(|digit| digit == b'9');
    is_nines || CODES.contains(&value) || value.abs() >= OVERFLOW
}

/// Warns of a usual code for a missing reading that lies farther from the other values than those do from each other.
pub fn check_codes(sheet: &Sheet, selection: &mut Selection) {
    let column = selection.columns.len() - 1;
    let values = &selection.columns[column];
    let (codes, others): (Vec<usize>, Vec<usize>) = (0..values.len()).partition(|&row| is_code(values[row]));
    let low = others.iter().map(|&row| values[row]).fold(f64::INFINITY, f64::min);
    let high = others.iter().map(|&row| values[row]).fold(f64::NEG_INFINITY, f64::max);
    let is_apart = |row: &usize| (low - values[*row]).max(values[*row] - high) > high - low;
    if let Some(row) = codes.into_iter().find(is_apart).filter(|_| others.len() > 1) {
        let code = values[row];
        let place = sheet.place_in(selection, row, column);
        selection.warnings.push(format!(
            "{place}: {code:?} is read as a value, but looks like the code for a missing reading. If it is one, give the table `missing = [{code:?}]`"
        ));
    }
}

/// Some programs begin a file with its numbers of rows and columns. Such a line is left out if it breaks the rows' order.
pub fn check_count_line(sheet: &Sheet, selection: &mut Selection, layout: &Layout) {
    let [arguments, values] = &selection.columns[..] else { return };
    let counts = [arguments.len() - 1, layout.model.width()].map(|count| count as f64);
    let is_count = [[arguments[0], values[0]], [values[0], arguments[0]]].contains(&counts);
    if !is_count || arguments.len() < 3 || !layout.head.is_empty() {
        return;
    }
    let is_in_order = arguments.is_sorted() || arguments.iter().rev().is_sorted();
    let fate = if is_in_order { "it is read as a row of the table all the same" } else { "it is left out" };
    let line = sheet.line_at(selection.starts[0]);
    selection.warnings.push(format!("row {line} gives the numbers of rows and columns; {fate}"));
    if !is_in_order {
        selection.retain(&Vec::from_iter((0..selection.starts.len()).map(|row| row > 0)));
    }
}

/// Two rows at one time make a step, which in a log is more often a clock that was put back.
pub fn check_repeated_times(sheet: &Sheet, selection: &mut Selection) {
    let [times, values] = &selection.columns[..] else { return };
    if let Some(row) = (1..times.len()).find(|&row| times[row] == times[row - 1] && values[row] != values[row - 1]) {
        let place = sheet.place_in(selection, row, 0);
        selection.warnings.push(format!(
            "{place} repeats the time before it, which makes a step. If the clock was put back there, write the times with their zone, or in UTC"
        ));
    }
}
