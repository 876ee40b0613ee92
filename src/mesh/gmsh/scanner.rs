//! Numbers, words and lines of a Gmsh file, in text or binary form, and the place of an error.

use std::str::FromStr;

use super::GmshError;

type Result<T> = std::result::Result<T, GmshError>;

/// How the numbers of a binary file are stored.
#[derive(Clone, Copy)]
struct Binary {
    big_endian: bool,
    /// The bytes of a count or a tag.
    size_width: usize,
}

pub struct Scanner<'a> {
    bytes: &'a [u8],
    position: usize,
    /// Where the item last read starts.
    mark: usize,
    binary: Option<Binary>,
}

impl<'a> Scanner<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0, mark: 0, binary: None }
    }

    pub fn is_binary(&self) -> bool {
        self.binary.is_some()
    }

    /// Reads the binary integer 1 that shows the byte order. From here on, numbers are binary.
    pub fn start_binary(&mut self, size_width: usize) -> Result<()> {
        let big_endian = match self.take(4, "the binary number 1")? {
            [1, 0, 0, 0] => false,
            [0, 0, 0, 1] => true,
            _ => return self.refuse("the file claims to be binary, but lacks the binary number 1"),
        };
        self.binary = Some(Binary { big_endian, size_width });
        Ok(())
    }

    /// An error at the item last read.
    pub fn refuse<T>(&self, why: impl std::fmt::Display) -> Result<T> {
        if self.is_binary() {
            return Err(GmshError(format!("byte {}: {why}", self.mark)));
        }
        let line = 1 + self.bytes[..self.mark].iter().filter(|&&byte| byte == b'\n').count();
        Err(GmshError(format!("line {line}: {why}")))
    }

    fn truncated<T>(&self, what: &str) -> Result<T> {
        self.refuse(format_args!("the file is truncated: it ends before {what}"))
    }

    pub fn unexpected<T>(&self, what: &str, found: &[u8]) -> Result<T> {
        let found = found[..found.len().min(40)].escape_ascii();
        self.refuse(format_args!("expected {what}, found `{found}`"))
    }

    fn rest(&self) -> &'a [u8] {
        &self.bytes[self.position..]
    }

    pub fn at_end(&self) -> bool {
        self.rest().trim_ascii_start().is_empty()
    }

    pub fn word(&mut self, what: &str) -> Result<&'a [u8]> {
        let rest = self.rest().trim_ascii_start();
        if rest.is_empty() {
            return self.truncated(what);
        }
        let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        self.mark = self.bytes.len() - rest.len();
        self.position = self.mark + length;
        Ok(&rest[..length])
    }

    /// Moves past the next word if it is this one.
    pub fn accept(&mut self, word: &str) -> bool {
        self.rest().trim_ascii_start().starts_with(word.as_bytes()) && self.word(word).is_ok()
    }

    /// The rest of the line, trimmed. Reading goes on after its line feed.
    pub fn line(&mut self) -> &'a [u8] {
        let rest = self.rest();
        let length = rest.iter().position(|&byte| byte == b'\n').map_or(rest.len(), |end| end + 1);
        self.position += length;
        rest[..length].trim_ascii()
    }

    /// In text, a node or an element ends with its line.
    pub fn end_record(&mut self) -> Result<()> {
        if self.is_binary() {
            return Ok(());
        }
        match self.line() {
            [] => Ok(()),
            extra => self.unexpected("the end of the line", extra),
        }
    }

    /// Moves past the next line that starts with `end`.
    pub fn skip_to(&mut self, end: &[u8]) -> Result<()> {
        while !self.rest().is_empty() {
            if self.line().starts_with(end) {
                return Ok(());
            }
        }
        self.truncated(&format!("`{}`", end[..end.len().min(40)].escape_ascii()))
    }

    /// A number that is text in every file.
    pub fn text<T: FromStr>(&mut self, what: &str) -> Result<T> {
        let word = self.word(what)?;
        match str::from_utf8(word).ok().and_then(|word| word.parse().ok()) {
            Some(number) => Ok(number),
            None => self.unexpected(what, word),
        }
    }

    fn take(&mut self, width: usize, what: &str) -> Result<&'a [u8]> {
        self.mark = self.position;
        let Some(bytes) = self.rest().get(..width) else {
            return self.truncated(what);
        };
        self.position += width;
        Ok(bytes)
    }

    fn bits(&mut self, binary: Binary, width: usize, what: &str) -> Result<u64> {
        let bytes = self.take(width, what)?.iter();
        let append = |bits: u64, &byte: &u8| (bits << 8) | u64::from(byte);
        Ok(if binary.big_endian { bytes.fold(0, append) } else { bytes.rfold(0, append) })
    }

    pub fn integer(&mut self, what: &str) -> Result<i64> {
        let Some(binary) = self.binary else {
            return self.text(what);
        };
        Ok(i64::from(self.bits(binary, 4, what)? as i32))
    }

    pub fn size(&mut self, what: &str) -> Result<u64> {
        let Some(binary) = self.binary else {
            return self.text(what);
        };
        self.bits(binary, binary.size_width, what)
    }

    pub fn real(&mut self, what: &str) -> Result<f64> {
        let Some(binary) = self.binary else {
            return self.text(what);
        };
        Ok(f64::from_bits(self.bits(binary, 8, what)?))
    }

    /// The number of the `things` that follow.
    pub fn count(&mut self, things: &str) -> Result<usize> {
        let count = self.size(&format!("the number of {things}"))?;
        self.plausible(count, things)
    }

    /// The number of the `things` that follow, on a line of text in every file.
    pub fn text_count(&mut self, things: &str) -> Result<usize> {
        let count = self.text(&format!("the number of {things}"))?;
        self.line();
        self.plausible(count, things)
    }

    /// Anything takes two bytes at least.
    fn plausible(&self, count: u64, things: &str) -> Result<usize> {
        let left = self.rest().len();
        if count > left as u64 / 2 {
            return self.refuse(format_args!(
                "the file claims {count} {things}, but has {left} bytes left: it is truncated or damaged"
            ));
        }
        Ok(count as usize)
    }
}
