//! The convergence table, and the answer in words.

use super::numbers::{beside_bar, significant};
use super::summary::{Evidence, Loop, Status, Summary};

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
    cells.extend(row.goals.values().map(|&value| significant(value, 9)));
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

/// The driving goal with its error bar, then how the run ended, and then what the bar rests on.
pub fn answer(summary: &Summary) -> Option<Answer> {
    let last = summary.loops.last()?;
    let bar = last.bars.get(&summary.goal).copied();
    let shown = |value: f64| beside_bar(value, bar);
    let value = shown(*last.goals.get(&summary.goal)?);
    let status = match summary.status {
        Status::Converged => "converged: the error bar is within the tolerance",
        Status::NotConverged => "NOT CONVERGED: the tolerance was not reached within the limits",
        Status::Finished => "finished",
        Status::Interrupted | Status::Failed | Status::Running => "the run is incomplete",
    };
    let corrected = last.corrected.map_or("; there is no error estimate".into(), |value| {
        format!("; corrected by the estimate, {}", shown(value))
    });
    Some(Answer {
        headline: format!(
            "{} = {value}{}",
            summary.goal,
            bar.map_or(String::new(), |bar| format!(" +- {}", significant(bar, 2)))
        ),
        status: format!("{status}{corrected}"),
        grounds: last.evidence.as_ref().map_or(String::new(), |evidence| grounds(evidence, summary.loops.len())),
    })
}

/// A run's result in words.
#[derive(Default)]
pub struct Answer {
    pub headline: String,
    pub status: String,
    pub grounds: String,
}

impl std::fmt::Display for Answer {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}\n{}\n{}", self.headline, self.status, self.grounds)
    }
}

fn grounds(evidence: &Evidence, loops: usize) -> String {
    if let Some(doubt) = &evidence.doubt {
        return format!("there is no error bar: {doubt}");
    }
    let check =
        if loops > 1 { "from how well earlier loops' estimates came true" } else { "with no earlier loop to check it" };
    let mut parts =
        vec![format!("an estimate of {} times {:.1}, {check}", significant(evidence.size.sum(), 2), evidence.safety)];
    if let Some(change) = evidence.richer_change {
        parts.push(format!("a second solve in richer elements, which differs by {}", significant(change.abs(), 2)));
    }
    if evidence.edges > 0.0 {
        parts.push(format!("a bound of {} for a diffusion that jumps inside cells", significant(evidence.edges, 2)));
    }
    if evidence.rounding > evidence.size.sum() {
        parts.push(format!("{} for rounding", significant(evidence.rounding, 2)));
    }
    format!("the bar rests on {}", parts.join("; "))
}
