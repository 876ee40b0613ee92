//! EnergyPlus weather files, whose columns have fixed places and no header.

use super::header::spelling;
use super::layout::{Clock, Layout};
use super::request::Column;
use super::rows::Row;
use super::timeline::Calendar;
use crate::case::input::suggestion;

/// The name that stands for the first five columns together.
const TIME: &str = "time";

const HOUR: usize = 3;
const MINUTE: usize = 4;

struct Field {
    /// As in EnergyPlus's data dictionary, and as in pvlib.
    names: [&'static str; 2],
    missing: Option<f64>,
}

const fn field(name: &'static str, short_name: &'static str, missing: Option<f64>) -> Field {
    Field { names: [name, short_name], missing }
}

const FIELDS: [Field; 35] = [
    field("Year", "year", None),
    field("Month", "month", None),
    field("Day", "day", None),
    field("Hour", "hour", None),
    field("Minute", "minute", None),
    field("Data Source and Uncertainty Flags", "data_source_unct", None),
    field("Dry Bulb Temperature", "temp_air", Some(99.9)),
    field("Dew Point Temperature", "temp_dew", Some(99.9)),
    field("Relative Humidity", "relative_humidity", Some(999.0)),
    field("Atmospheric Station Pressure", "atmospheric_pressure", Some(999999.0)),
    field("Extraterrestrial Horizontal Radiation", "etr", Some(9999.0)),
    field("Extraterrestrial Direct Normal Radiation", "etrn", Some(9999.0)),
    field("Horizontal Infrared Radiation Intensity", "ghi_infrared", Some(9999.0)),
    field("Global Horizontal Radiation", "ghi", Some(9999.0)),
    field("Direct Normal Radiation", "dni", Some(9999.0)),
    field("Diffuse Horizontal Radiation", "dhi", Some(9999.0)),
    field("Global Horizontal Illuminance", "global_hor_illum", Some(999999.0)),
    field("Direct Normal Illuminance", "direct_normal_illum", Some(999999.0)),
    field("Diffuse Horizontal Illuminance", "diffuse_horizontal_illum", Some(999999.0)),
    field("Zenith Luminance", "zenith_luminance", Some(9999.0)),
    field("Wind Direction", "wind_direction", Some(999.0)),
    field("Wind Speed", "wind_speed", Some(999.0)),
    field("Total Sky Cover", "total_sky_cover", Some(99.0)),
    field("Opaque Sky Cover", "opaque_sky_cover", Some(99.0)),
    field("Visibility", "visibility", Some(9999.0)),
    field("Ceiling Height", "ceiling_height", Some(99999.0)),
    field("Present Weather Observation", "present_weather_observation", None),
    field("Present Weather Codes", "present_weather_codes", None),
    field("Precipitable Water", "precipitable_water", Some(999.0)),
    field("Aerosol Optical Depth", "aerosol_optical_depth", Some(0.999)),
    field("Snow Depth", "snow_depth", Some(999.0)),
    field("Days Since Last Snowfall", "days_since_last_snowfall", Some(99.0)),
    field("Albedo", "albedo", Some(999.0)),
    field("Liquid Precipitation Depth", "liquid_precipitation_depth", Some(999.0)),
    field("Liquid Precipitation Quantity", "liquid_precipitation_quantity", Some(99.0)),
];

/// Nothing for a file of another kind.
pub fn layout(rows: &[Row], columns: &[Column]) -> Option<Result<Layout, String>> {
    let last_title = rows.iter().position(|row| row.cell(0).eq_ignore_ascii_case("DATA PERIODS"))?;
    let first = rows.get(last_title + 1).filter(|_| rows[0].cell(0).eq_ignore_ascii_case("LOCATION"))?;
    let is_timed = matches!(&columns[0], Column::Header(name) if name.eq_ignore_ascii_case(TIME));
    let index = |(place, column): (usize, &Column)| match column {
        _ if place == 0 && is_timed => Ok(HOUR),
        Column::Index(index) => Ok(*index),
        Column::Header(name) => index_of(name),
    };
    let layout = |indices: Vec<usize>| Layout {
        clock: is_timed.then_some(Clock::Epw),
        calendar: Calendar::Weather,
        date_format: None,
        missing: indices.last().and_then(|&index| FIELDS.get(index)?.missing),
        head: Vec::new(),
        start: first.start,
        width: first.cells.len().max(FIELDS.len()),
        model: first.clone(),
        warnings: Vec::new(),
        indices,
    };
    Some(columns.iter().enumerate().map(index).collect::<Result<_, _>>().map(layout))
}

/// By a name, or by a beginning that only one has.
fn index_of(name: &str) -> Result<usize, String> {
    let wanted = spelling(name);
    let having = |test: &dyn Fn(String) -> bool| -> Vec<usize> {
        (0..FIELDS.len()).filter(|&index| FIELDS[index].names.into_iter().map(spelling).any(test)).collect()
    };
    match (&having(&|known| known == wanted)[..], &having(&|known| known.starts_with(&wanted))[..]) {
        (&[index], _) | (_, &[index]) => Ok(index),
        _ => {
            let known = std::iter::once(TIME).chain(FIELDS.iter().map(|field| field.names[0]));
            Err(format!("an EPW file has no column `{name}`.{}", suggestion(name, "columns", known)))
        }
    }
}

/// The end of a row's period. The first hour is 1, and its end is the minute 60, which many files write as 0.
pub fn stamp(row: &Row) -> String {
    let date = format!("{}-{}-{}", row.cell(0), row.cell(1), row.cell(2));
    match [HOUR, MINUTE].map(|index| row.cell(index).parse::<u32>()) {
        [Ok(hour @ 1..), Ok(minute @ 1..60)] => format!("{date} {}:{minute:02}", hour - 1),
        [Ok(hour), Ok(0 | 60)] => format!("{date} {hour}:00"),
        _ => format!("{date} {}:{}?", row.cell(HOUR), row.cell(MINUTE)),
    }
}
