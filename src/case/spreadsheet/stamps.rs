//! Dates and clock times as files write them.

use chrono::format::{Item, Parsed, StrftimeItems, parse, parse_and_remainder};
use chrono::{Datelike, NaiveDate, Timelike};

pub const DAY: f64 = 86_400.0;

/// The dates that are recognized, in the notation of `strftime`. With points the day comes first everywhere. The empty
/// one is for a clock time alone.
const DATES: [&str; 22] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%Y%m%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d.%m.%y",
    "%d/%m/%y",
    "%m/%d/%y",
    "%y/%m/%d",
    "%d-%m-%y",
    "%m-%d-%y",
    "%y-%m-%d",
    "%d %B %Y",
    "%d-%B-%Y",
    "%d-%B-%y",
    "%B %d, %Y",
    "%B %d %Y",
    "",
];

/// The clock times that may follow them. A longer one comes before any that it begins with.
const CLOCKS: [&str; 6] = ["%I:%M:%S%.f %p", "%I:%M %p", "%H:%M:%S%.f", "%H:%M", "%H%M%S", "%H%M"];

/// `%Y` also reads one or two digits, which are no such year.
const FIRST_YEAR: i32 = 1000;

/// No date with its time and its zone is longer.
const MOST_BYTES: usize = 64;

/// The year of a date that a case's own format gives none. It is no leap year.
const SOME_YEAR: i64 = 2001;

/// A date, a clock time, or both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stamp {
    pub date: Option<NaiveDate>,
    /// Since midnight. The end of a day may be written as 24:00, and a stopwatch goes beyond that.
    pub seconds: Option<f64>,
    /// The seconds by which its zone is ahead of UTC, if it names one.
    pub offset: Option<f64>,
}

/// A pattern of `strftime`. One without a clock time may be followed by any.
#[derive(Clone, Debug, PartialEq)]
pub struct DateFormat(String);

impl std::fmt::Display for DateFormat {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&self.0)
    }
}

impl DateFormat {
    /// Nothing if it has no field, or an unknown one.
    pub fn new(pattern: &str) -> Option<Self> {
        // Python's `%f` is the digits after the point, and chrono's a count of nanoseconds.
        let pattern = pattern.replace(".%f", "%.f");
        let is_valid = pattern.contains('%') && StrftimeItems::new(&pattern).all(|item| item != Item::Error);
        is_valid.then_some(Self(pattern))
    }

    pub(super) fn pvgis() -> Self {
        Self("%Y%m%d:%H%M".into())
    }

    /// From a header such as `Date (MM/DD/YYYY)`.
    pub(super) fn named_in(header: &str) -> Option<Self> {
        let header = header.to_uppercase();
        let spelt = |pattern: &str| pattern.replace("%Y", "YYYY").replace("%m", "MM").replace("%d", "DD");
        let named = DATES.into_iter().find(|pattern| pattern.contains("%Y") && header.contains(&spelt(pattern)));
        named.map(|pattern| Self(pattern.into()))
    }

    /// Of the recognized ones.
    pub(super) fn all_that_read(cell: &str) -> impl Iterator<Item = Self> {
        let may_be_one = cell.len() <= MOST_BYTES && cell.bytes().filter(u8::is_ascii_digit).count() >= 3;
        let formats = DATES.into_iter().filter(move |_| may_be_one).map(|pattern| Self(pattern.into()));
        formats.filter(move |format| format.read(cell).is_some())
    }

    pub(super) fn read(&self, cell: &str) -> Option<Stamp> {
        if self.0.is_empty() {
            return stopwatch(cell);
        }
        let mut parsed = Parsed::new();
        let rest = parse_and_remainder(&mut parsed, cell, StrftimeItems::new(&self.0)).ok()?;
        let has_date = parsed.day().is_some() || parsed.ordinal().is_some();
        if has_date && parsed.year().is_none() && parsed.year_mod_100().is_none() {
            parsed.set_year(SOME_YEAR).ok()?;
        }
        let date =
            if has_date { Some(parsed.to_naive_date().ok().filter(|date| date.year() >= FIRST_YEAR)?) } else { None };
        if parsed.hour_mod_12().is_some() || parsed.minute().is_some() {
            // Each of these fails, and changes nothing, where the pattern has that field.
            let _ = parsed.hour_mod_12().is_none().then(|| parsed.set_hour(0));
            let _ = parsed.set_minute(0);
            let offset = parsed.offset().map(f64::from).or(zone(rest)?);
            return Some(Stamp { date, seconds: Some(seconds_of(&parsed)?), offset });
        }
        if rest.is_empty() {
            return date.map(|_| Stamp { date, seconds: None, offset: None });
        }
        let clock = rest.strip_prefix(['T', ' ', ':', ',', '_'])?.trim_start();
        Some(Stamp { date, ..clock_time(clock)? })
    }
}

fn clock_time(text: &str) -> Option<Stamp> {
    let text = text.replace(',', ".");
    if let Some(rest) = text.strip_prefix("24:00") {
        let midnight = clock_time(&format!("00:00{rest}")).filter(|stamp| stamp.seconds == Some(0.0))?;
        return Some(Stamp { seconds: Some(DAY), ..midnight });
    }
    CLOCKS.into_iter().find_map(|pattern| {
        let mut parsed = Parsed::new();
        let rest = parse_and_remainder(&mut parsed, &text, StrftimeItems::new(pattern)).ok()?;
        Some(Stamp { date: None, seconds: Some(seconds_of(&parsed)?), offset: zone(rest)? })
    })
}

/// A clock time without a date. With its seconds it may have any number of hours; `36:10` might be minutes.
fn stopwatch(cell: &str) -> Option<Stamp> {
    let (hours, rest) = cell.split_once(':')?;
    let hours: u32 = hours.parse().ok()?;
    let days = if rest.contains(':') { hours / 24 } else { 0 };
    let within = clock_time(&format!("{}:{rest}", hours - 24 * days))?;
    Some(Stamp { seconds: within.seconds.map(|seconds| seconds + f64::from(days) * DAY), ..within })
}

fn seconds_of(parsed: &Parsed) -> Option<f64> {
    let time = parsed.to_naive_time().ok()?;
    Some(f64::from(time.num_seconds_from_midnight()) + f64::from(time.nanosecond()) / 1e9)
}

/// The offset in what follows a clock time, if it has one; nothing if that is no zone.
fn zone(rest: &str) -> Option<Option<f64>> {
    match rest.trim() {
        "" => Some(None),
        "UTC" | "GMT" => Some(Some(0.0)),
        written => {
            let mut parsed = Parsed::new();
            parse(&mut parsed, written, StrftimeItems::new("%#z")).ok()?;
            Some(parsed.offset().map(f64::from))
        }
    }
}
