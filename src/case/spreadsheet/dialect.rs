//! Which separator and which decimal mark a file has.

use super::numbers::{DecimalMark, is_number};
use super::request::Request;
use super::rows::{Row, Sheet, shown};

/// In order of preference: a comma beside one of the earlier ones is a decimal comma.
const SEPARATORS: [u8; 5] = *b"\t;|, ";

impl Sheet {
    /// Takes the first separator under which over half as many rows have two readings as under the best.
    pub fn new(text: String, request: &Request) -> Result<Self, String> {
        let mut sheet = Self { text, separator: b',' };
        let scores = SEPARATORS.map(|separator| {
            sheet.separator = separator;
            sheet.first_rows().iter().filter(|row| has_two_readings(row, request)).count()
        });
        let best = scores.into_iter().max().unwrap_or(0);
        let chosen = scores.iter().position(|&score| 2 * score > best);
        sheet.separator = chosen.map_or(b',', |index| SEPARATORS[index]);
        if sheet.separator == b',' && sheet.has_decimal_commas_between_spaces(request)? {
            sheet.separator = b' ';
        }
        Ok(sheet)
    }

    /// Of a sheet that is cut at commas: `10 120,5` is the point (10120, 5) or the point (10, 120.5).
    fn has_decimal_commas_between_spaces(&self, request: &Request) -> Result<bool, String> {
        let (data, words): (Vec<Row>, Vec<Row>) = self.first_rows().into_iter().partition(|row| {
            let mut parts = row.cells.iter().flat_map(str::split_whitespace);
            !row.is_comment && parts.all(is_number)
        });
        let is_spaced = |cell: &&str| cell.contains([' ', '\t']);
        let mut spaced = data.iter().flat_map(|row| row.filled().filter(is_spaced).map(move |cell| (row, cell)));
        let Some((row, cell)) = spaced.clone().next() else { return Ok(false) };
        if spaced.any(|(_, cell)| !is_number(cell)) {
            return Ok(true);
        }
        if data.iter().flat_map(Row::filled).any(|cell| cell.contains('.')) {
            return Ok(false);
        }
        match (request.decimal, words.iter().rfind(|header| header.start < data[0].start)) {
            (Some(mark), _) => Ok(mark == DecimalMark::Comma),
            (None, Some(header)) => Ok(header.width() == 1),
            (None, None) => Err(format!(
                "row {}: `{}` may be one number, or two beside decimal commas; give the table `decimal = \".\"` or `decimal = \",\"`",
                self.line_at(row.start),
                shown(cell)
            )),
        }
    }

    /// Of these columns, from the row at `start` on. The first cell that only one mark explains decides.
    /// Without one, `1,234` and `1.234` are taken as
    /// decimals only beside the separators that usually go with them.
    pub(super) fn decimal_mark(&self, indices: &[usize], start: usize) -> Result<DecimalMark, String> {
        let usual = if self.separator == b';' { DecimalMark::Comma } else { DecimalMark::Point };
        let mut certain = None;
        let mut doubt = None;
        self.scan(|row| {
            for &index in indices.iter().filter(|_| row.start >= start && !row.is_comment) {
                let cell = row.cell(index);
                match (DecimalMark::Point.read(cell), DecimalMark::Comma.read(cell)) {
                    (Some(_), None) => certain = certain.or(Some(DecimalMark::Point)),
                    (None, Some(_)) => certain = certain.or(Some(DecimalMark::Comma)),
                    (Some(a), Some(b))
                        if doubt.is_none() && usual.read(cell).is_some_and(|n| n.abs() > a.abs().min(b.abs())) =>
                    {
                        let place = self.place(row.start, index);
                        doubt = Some(format!(
                            "{place}: `{cell}` may be {a} or {b}; give the table `decimal = \".\"` or `decimal = \",\"`"
                        ));
                    }
                    _ => {}
                }
            }
            Ok(certain.is_none())
        })?;
        match (certain, doubt) {
            (None, Some(doubt)) => Err(doubt),
            _ => Ok(certain.unwrap_or(usual)),
        }
    }
}

pub fn has_two_readings(row: &Row, request: &Request) -> bool {
    !row.is_comment && row.filled().filter(|cell| request.is_reading(cell)).nth(1).is_some()
}
