//! The convergence table.

use super::numbers::significant;
use super::summary::Loop;

/// Each column's title and width.
pub(super) fn titles(goals: &[String]) -> Vec<(&str, usize)> {
    let sizes = [("loop", 4), ("slabs", 6), ("max cells", 9), ("all cells", 10), ("unknowns", 11)];
    let rest = [("estimate", 10), ("time", 10), ("space", 10), ("error", 10), ("effectivity", 11), ("seconds", 8)];
    sizes
        .into_iter()
        .chain(goals.iter().map(|name| (name.as_str(), name.chars().count().max(15))))
        .chain(rest)
        .collect()
}

pub(super) fn cells(index: usize, row: &Loop) -> Vec<String> {
    let or_dash = |text: Option<String>| text.unwrap_or_else(|| "-".into());
    let estimate = row.estimate;
    let errors = [
        estimate.map(|estimate| estimate.total),
        estimate.map(|estimate| estimate.time),
        estimate.map(|estimate| estimate.space),
        row.error,
    ];
    let mut cells = Vec::from(
        [index as u64 + 1, row.slabs as u64, row.cells_max, row.cells_total, row.dofs_total]
            .map(|count| count.to_string()),
    );
    cells.extend(row.goals.values().map(|&value| if value.is_nan() { "never".into() } else { significant(value, 9) }));
    cells.extend(errors.map(|error| or_dash(error.map(|error| format!("{error:.3e}")))));
    cells.push(or_dash(
        row.effectivity.map(|ratio| if ratio.abs() < 1e4 { format!("{ratio:.3}") } else { format!("{ratio:.2e}") }),
    ));
    cells.push(format!("{:.2}", row.seconds.total));
    cells
}

fn line<'a>(goals: &[String], texts: impl Iterator<Item = &'a str>) -> String {
    let aligned =
        texts.zip(titles(goals)).map(|(text, (_, width))| format!("{:>width$}", text.replace(char::is_control, " ")));
    aligned.collect::<Vec<_>>().join(" ")
}

pub fn table_header(goals: &[String]) -> String {
    line(goals, titles(goals).into_iter().map(|title| title.0))
}

pub fn table_row(goals: &[String], index: usize, row: &Loop) -> String {
    line(goals, cells(index, row).iter().map(String::as_str))
}
