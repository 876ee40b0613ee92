//! A file's text, cut into rows and cells.

use std::ops::Range;

use csv::StringRecord;

/// The header and the first numbers are looked for in this many rows that are not empty.
const FIRST_ROWS: usize = 1000;

pub const COMMENT_MARKS: [char; 2] = ['#', '%'];

pub struct Sheet {
    pub(super) text: String,
    /// A space stands for any run of spaces and tabs.
    pub(super) separator: u8,
}

/// A row that is not empty.
#[derive(Clone, Default)]
pub struct Row {
    pub cells: StringRecord,
    /// Its place in the text.
    pub start: usize,
    /// Between spaces, the characters of the line that each cell takes.
    pub spans: Vec<Range<usize>>,
    /// It may be the header, but has no data.
    pub is_comment: bool,
}

impl Row {
    pub fn cell(&self, index: usize) -> &str {
        self.cells.get(index).unwrap_or("").trim().trim_matches('"').trim()
    }

    /// Up to the last cell that is not empty.
    pub fn width(&self) -> usize {
        (0..self.cells.len()).rfind(|&index| !self.cell(index).is_empty()).map_or(0, |last| last + 1)
    }

    pub fn filled(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.width()).map(|index| self.cell(index))
    }

    /// Spaces within quotes do not count, nor those before the `AM` or `PM` of a clock time. A `#` after a cell starts a remark.
    fn cut_at_spaces(&mut self, line: &str) {
        let characters: Vec<char> = line.chars().collect();
        let is_gap = |at: usize| matches!(characters[at], ' ' | '\t');
        let text = |span: &Range<usize>| String::from_iter(&characters[span.clone()]);
        self.is_comment = is_comment(line.trim_start());
        self.spans.clear();
        let is_lead = |at: &usize| is_gap(*at) || (self.is_comment && COMMENT_MARKS.contains(&characters[*at]));
        let mut end = (0..characters.len()).take_while(is_lead).count();
        while let Some(start) = (end..characters.len()).find(|&at| !is_gap(at)) {
            let closing = (start + 1..characters.len()).find(|&at| characters[start] == '"' && characters[at] == '"');
            end = (closing.unwrap_or(start)..characters.len()).find(|&at| is_gap(at)).unwrap_or(characters.len());
            let word = text(&(start..end));
            match self.spans.last_mut() {
                Some(_) if word == "#" => break,
                Some(clock) if ["AM", "PM"].contains(&&*word.to_uppercase()) && text(clock).contains(':') => {
                    clock.end = end
                }
                _ => self.spans.push(start..end),
            }
        }
        self.cells.clear();
        self.spans.iter().for_each(|span| self.cells.push_field(&text(span)));
    }
}

/// The errors of a spreadsheet, such as `#N/A` and `#REF!`, stand where numbers should.
fn is_comment(start: &str) -> bool {
    let word = start.split_whitespace().next().unwrap_or("");
    let is_error = word.starts_with("#N/A") || (word.ends_with(['!', '?']) && word == word.to_uppercase());
    word.starts_with(COMMENT_MARKS) && !is_error
}

impl Sheet {
    /// Shows `visit` the rows that are not empty, until it returns false.
    pub(super) fn scan(&self, mut visit: impl FnMut(&Row) -> Result<bool, String>) -> Result<(), String> {
        let mut row = Row::default();
        if self.separator == b' ' {
            for line in self.text.split('\n') {
                row.cut_at_spaces(line);
                if row.width() > 0 && !visit(&row)? {
                    break;
                }
                row.start += line.len() + 1;
            }
            return Ok(());
        }
        let mut builder = csv::ReaderBuilder::new();
        let mut reader =
            builder.delimiter(self.separator).has_headers(false).flexible(true).from_reader(self.text.as_bytes());
        while reader.read_record(&mut row.cells).map_err(|error| error.to_string())? {
            // The reader takes empty lines as a part of the row after them.
            let from = row.cells.position().map_or(0, |position| position.byte() as usize);
            row.start = from + self.text.as_bytes()[from..].iter().take_while(|&&byte| byte == b'\n').count();
            row.is_comment = is_comment(row.cell(0));
            if row.width() > 0 && !visit(&row)? {
                break;
            }
        }
        Ok(())
    }

    pub(super) fn first_rows(&self) -> Vec<Row> {
        let mut rows = Vec::new();
        let scanned = self.scan(|row| {
            rows.push(row.clone());
            Ok(rows.len() < FIRST_ROWS)
        });
        scanned.map_or(Vec::new(), |()| rows)
    }

    pub(super) fn line_of(&self, row: &Row) -> &str {
        self.text.get(row.start..).and_then(|rest| rest.lines().next()).unwrap_or("").trim()
    }

    /// As an editor counts it, for the row that starts here.
    pub(super) fn line_at(&self, start: usize) -> usize {
        1 + self.text.as_bytes()[..start].iter().filter(|&&byte| byte == b'\n').count()
    }

    /// Such as `row 7, column 2`.
    pub(super) fn place(&self, start: usize, index: usize) -> String {
        format!("row {}, column {}", self.line_at(start), index + 1)
    }
}

/// A cell's text, short and harmless enough for a terminal.
pub fn shown(cell: &str) -> String {
    cell.chars().take(40).map(|character| if character.is_control() { ' ' } else { character }).collect()
}
