//! Numbers and places, as messages write them.

/// At most six significant digits.
pub fn short(value: f64) -> String {
    with_digits(value, 6)
}

/// Every digit but those that rounding has made.
pub fn exact(value: f64) -> String {
    with_digits(value, 14)
}

fn with_digits(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) { format!("{rounded}") } else { format!("{rounded:e}") }
}

/// Such as `x = 0.5, y = 2`.
pub fn place(point: &[f64]) -> String {
    let coordinates = ["x", "y", "z"].iter().zip(point).map(|(name, value)| format!("{name} = {}", short(*value)));
    coordinates.collect::<Vec<_>>().join(", ")
}
