//! From a column of dates and clock times to seconds.

use chrono::{Datelike, NaiveDate};

use super::rows::shown;
use super::stamps::{DAY, DateFormat, Stamp};

/// Any leap year, and any year that is followed by none.
const LEAP_YEAR: i32 = 2004;
const COMMON_YEAR: i32 = 2001;

/// How a file counts its time.
#[derive(Clone, Copy, PartialEq)]
pub enum Calendar {
    /// From its earliest row.
    Log,
    /// From the start of its year. A typical year takes each month from another one.
    Weather,
}

/// What is wrong with the text in this place of a column.
pub struct Fault {
    pub row: usize,
    pub why: String,
}

/// How one column is to be read.
pub struct Timeline<'a> {
    pub calendar: Calendar,
    pub format: Option<&'a DateFormat>,
    pub origin: Option<&'a str>,
}

impl Timeline<'_> {
    /// All formats that read the whole column have to agree on it.
    pub fn seconds(&self, texts: &[String]) -> Result<Vec<f64>, Fault> {
        let Some(first) = texts.first() else { return Ok(Vec::new()) };
        let formats = self.format.map_or_else(|| DateFormat::all_that_read(first).collect(), |one| vec![one.clone()]);
        let mut farthest = unreadable(0, first);
        let mut found: Option<(&DateFormat, Vec<f64>)> = None;
        for format in &formats {
            match (self.read_as(format, texts), &found) {
                (Err(fault), _) if fault.row >= farthest.row => farthest = fault,
                (Err(_), _) => {}
                (Ok(seconds), None) => found = Some((format, seconds)),
                (Ok(seconds), Some((other, theirs))) => {
                    let Some(row) = seconds.iter().zip(theirs).position(|(a, b)| a != b) else { continue };
                    let why = format!(
                        "the order of day and month in `{}` is ambiguous; give the table `date_format = \"{other}\"` or `date_format = \"{format}\"`",
                        shown(&texts[row])
                    );
                    return Err(Fault { row, why });
                }
            }
        }
        found.map(|(_, seconds)| seconds).ok_or(farthest)
    }

    fn read_as(&self, format: &DateFormat, texts: &[String]) -> Result<Vec<f64>, Fault> {
        let read = |(row, text): (usize, &String)| format.read(text).ok_or_else(|| unreadable(row, text));
        let mut stamps = texts.iter().enumerate().map(read).collect::<Result<Vec<Stamp>, Fault>>()?;
        if let Some(row) = stamps.iter().position(|stamp| stamp.offset.is_some() != stamps[0].offset.is_some()) {
            return Err(Fault { row, why: "some times name their zone, and some do not".into() });
        }
        let mut origin = self.origin.map(|origin| origin_of(origin, format, stamps[0])).transpose()?;
        if stamps[0].date.is_none() {
            pass_midnights(&mut stamps)?;
        } else if self.calendar == Calendar::Weather {
            if let Some(year) = join_months(&mut stamps) {
                origin.iter_mut().for_each(|origin| origin.date = origin.date.and_then(|date| date.with_year(year)));
            }
            let new_year =
                Stamp { date: stamps[0].date.and_then(|date| date.with_ordinal(1)), seconds: None, ..stamps[0] };
            origin = origin.or(Some(new_year));
        }
        let earliest = stamps.iter().copied().reduce(|a, b| if between(a, b) < 0.0 { b } else { a });
        let origin = origin.or(earliest).unwrap_or(stamps[0]);
        Ok(stamps.into_iter().map(|stamp| between(origin, stamp)).collect())
    }
}

fn unreadable(row: usize, text: &str) -> Fault {
    let why = format!(
        "`{}` is no date or time like the others; if it is one, give the table a `date_format` such as \"%d/%m/%Y %H:%M\"",
        shown(text)
    );
    Fault { row, why }
}

/// Written as the column's stamps are, or year first. It is in the zone of the `first` unless it names one.
fn origin_of(text: &str, format: &DateFormat, first: Stamp) -> Result<Stamp, Fault> {
    let read = format.read(text).or_else(|| DateFormat::new("%Y-%m-%d")?.read(text));
    let example = if first.date.is_some() { "2021-03-01 06:00" } else { "06:00:00" };
    let why = format!("the table's `origin` is not a time like this one; write it as \"{example}\"");
    let origin = read.filter(|origin| origin.date.is_some() == first.date.is_some()).ok_or(Fault { row: 0, why })?;
    if origin.offset.is_some() && first.offset.is_none() {
        return Err(Fault { row: 0, why: "the table's `origin` names a zone, and this time does not".into() });
    }
    Ok(Stamp { offset: origin.offset.or(first.offset), ..origin })
}

fn between(from: Stamp, to: Stamp) -> f64 {
    let days = from.date.zip(to.date).map_or(0, |(from, to)| (to - from).num_days());
    let in_utc = |stamp: Stamp| stamp.seconds.unwrap_or(0.0) - stamp.offset.unwrap_or(0.0);
    days as f64 * DAY + (in_utc(to) - in_utc(from))
}

/// A clock that falls back by over half a day has passed midnight. Any other turn leaves the days unknown.
fn pass_midnights(stamps: &mut [Stamp]) -> Result<(), Fault> {
    let is_newest_first = stamps.windows(2).all(|pair| (-0.5 * DAY..=0.0).contains(&between(pair[0], pair[1])));
    let mut days = 0.0;
    for row in (1..stamps.len()).filter(|_| !is_newest_first) {
        let step = between(stamps[row - 1], stamps[row]) + days * DAY;
        if step < -0.5 * DAY {
            days += 1.0;
        } else if step < 0.0 {
            return Err(Fault { row, why: "the clock goes back here, and there is no date to say how far".into() });
        }
        stamps[row].seconds = stamps[row].seconds.map(|seconds| seconds + days * DAY);
    }
    Ok(())
}

/// Puts the months of a typical year into one, and returns that; nothing for rows that follow each other as they are.
fn join_months(stamps: &mut [Stamp]) -> Option<i32> {
    if stamps.windows(2).all(|pair| (0.0..=DAY).contains(&between(pair[0], pair[1]))) {
        return None;
    }
    let has_leap_day = stamps.iter().filter_map(|stamp| stamp.date).any(|date| (date.month(), date.day()) == (2, 29));
    let first_year = if has_leap_day { LEAP_YEAR } else { COMMON_YEAR };
    let mut year = first_year;
    let mut month = 1;
    for date in stamps.iter_mut().filter_map(|stamp| stamp.date.as_mut()) {
        year += i32::from(date.month() < month);
        month = date.month();
        *date = NaiveDate::from_ymd_opt(year, month, date.day()).unwrap_or(*date);
    }
    Some(first_year)
}
