//! Numbers and places, as messages write them.

/// At most six significant digits.
pub fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) { format!("{rounded}") } else { format!("{rounded:e}") }
}

/// Such as `x = 0.5, y = 2`.
pub fn place(point: &[f64]) -> String {
    let coordinates = ["x", "y", "z"].iter().zip(point).map(|(name, value)| format!("{name} = {}", short(*value)));
    coordinates.collect::<Vec<_>>().join(", ")
}
