//! Results, as people write them.

/// Magnitudes that are written without an exponent.
const PLAIN: std::ops::Range<f64> = 1e-4..1e7;

/// The most digits that a result is given.
const MOST_DIGITS: i32 = 15;

/// The power of ten of the first digit, after rounding to so many digits.
fn exponent(value: f64, digits: usize) -> i32 {
    let written = format!("{value:.*e}", digits - 1);
    written.split_once('e').and_then(|(_, exponent)| exponent.parse().ok()).unwrap_or(0)
}

/// With at least one significant digit.
pub fn significant(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits - 1);
    match scientific.parse::<f64>() {
        Ok(0.0) => "0".into(),
        Ok(rounded) if PLAIN.contains(&rounded.abs()) => {
            let decimals = (digits as i32 - 1 - exponent(value, digits)).max(0);
            format!("{rounded:.*}", decimals as usize)
        }
        _ => scientific,
    }
}

/// A value up to the second digit of its error bar; without a bar, to nine digits.
pub fn beside_bar(value: f64, bar: Option<f64>) -> String {
    let Some(bar) = bar.filter(|bar| bar.is_normal()) else { return significant(value, 9) };
    let digits = exponent(value, MOST_DIGITS as usize) - exponent(bar, 2) + 2;
    significant(value, digits.clamp(2, MOST_DIGITS) as usize)
}

/// For a spreadsheet: every digit, and nothing for what is no finite number.
pub fn in_cell(value: f64) -> String {
    match value {
        _ if !value.is_finite() => String::new(),
        _ if value == 0.0 || PLAIN.contains(&value.abs()) => (value + 0.0).to_string(),
        _ => format!("{value:e}"),
    }
}

/// The same for a time or a coordinate, without the rounding of the sums that gave it.
pub fn tidy_in_cell(value: f64) -> String {
    in_cell(format!("{value:.14e}").parse().unwrap_or(value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_ends_where_its_bar_does() {
        for (value, bar, written) in [
            (65.5123, 0.021, "65.512 +- 0.021"),
            (65.5123, 0.0999, "65.51 +- 0.10"),
            (-12345.6, 234.0, "-12350 +- 230"),
            (0.01009832, 3.2e-6, "0.0100983 +- 3.2e-6"),
            (1.23456e-9, 2e-12, "1.2346e-9 +- 2.0e-12"),
            (0.0, 0.5, "0 +- 0.50"),
            (2.5, 0.0, "2.50000000 +- 0"),
        ] {
            assert_eq!(format!("{} +- {}", beside_bar(value, Some(bar)), significant(bar, 2)), written);
        }
    }
}
