//! A run's result in words.

use indexmap::IndexMap;

use super::numbers::{beside_bar, significant};
use super::summary::{Evidence, Loop, Status, Summary};

/// The driving goals with their error bars, how the run ended, what each bar rests on, and what the goals depend on.
#[derive(Default)]
pub struct Answer {
    pub headlines: Vec<String>,
    pub status: String,
    pub grounds: Vec<String>,
    /// For each goal, the parameter that matters most comes first.
    pub influences: Vec<Influence>,
    /// All goals, driving or not.
    pub rows: Vec<GoalRow>,
}

/// One goal in a table.
pub struct GoalRow {
    goal: String,
    value: String,
    bar: String,
    /// Why a driving goal has no bar around its value.
    remark: String,
}

/// How one goal depends on one parameter.
pub struct Influence {
    pub goal: String,
    pub parameter: String,
    pub derivative: f64,
    /// The goal's change for 1 % more of the parameter.
    pub per_cent: f64,
    /// Of the derivative.
    pub bar: Option<f64>,
}

/// `parameters` holds the value of each. Nothing before the first loop.
pub fn answer(summary: &Summary, parameters: &IndexMap<String, f64>) -> Option<Answer> {
    let last = summary.loops.last()?;
    let status = match summary.status {
        Status::Converged if last.evidence.len() > 1 => "converged: the error bars are within the tolerances",
        Status::Converged => "converged: the error bar is within the tolerance",
        Status::NotConverged => "NOT CONVERGED: the tolerance was not reached within the limits",
        Status::Finished => "finished",
        Status::Interrupted | Status::Failed | Status::Running => "the run is incomplete",
    };
    let corrected = match last.corrected {
        _ if last.evidence.len() > 1 => String::new(),
        Some(value) => {
            format!("; corrected by the estimate, {}", beside_bar(value, last.bars.get(&summary.goal).copied()))
        }
        None if last.evidence.is_empty() => "; there is no error estimate".into(),
        None => String::new(),
    };
    let others = last.evidence.keys().filter(|goal| **goal != summary.goal);
    let grounds_of = |(goal, evidence): (&String, &Evidence)| {
        let prefix = if last.evidence.len() > 1 { format!("{goal}: ") } else { String::new() };
        prefix + &grounds(evidence, summary.loops.len())
    };
    Some(Answer {
        headlines: [&summary.goal]
            .into_iter()
            .chain(others)
            .map(|goal| format!("{goal} = {}", with_bar(last, goal)))
            .collect(),
        status: format!("{status}{corrected}"),
        grounds: last.evidence.iter().map(grounds_of).collect(),
        influences: influences(last, parameters),
        rows: last.goals.iter().map(|(goal, &value)| goal_row(summary, last, goal, value)).collect(),
    })
}

fn goal_row(summary: &Summary, last: &Loop, goal: &str, value: f64) -> GoalRow {
    let bar = last.bars.get(goal).copied().filter(|_| !value.is_nan());
    let unusual = last.evidence.get(goal).filter(|evidence| evidence.doubt.is_some() || evidence.margin.is_some());
    GoalRow {
        goal: goal.into(),
        value: if value.is_nan() { "never".into() } else { beside_bar(value, bar) },
        bar: bar.map_or("none".into(), |bar| significant(bar, 2)),
        remark: unusual.map_or(String::new(), |evidence| grounds(evidence, summary.loops.len())),
    }
}

/// Such as `65.51 +- 0.02`.
pub(super) fn with_bar(row: &Loop, goal: &str) -> String {
    let bar = row.bars.get(goal).copied();
    match row.goals.get(goal).filter(|value| !value.is_nan()) {
        Some(&value) => {
            beside_bar(value, bar) + &bar.map_or(String::new(), |bar| format!(" +- {}", significant(bar, 2)))
        }
        None => "never".into(),
    }
}

fn influences(row: &Loop, parameters: &IndexMap<String, f64>) -> Vec<Influence> {
    let mut all = Vec::new();
    for (goal, derivatives) in &row.sensitivities {
        let influence = |(parameter, &derivative): (&String, &f64)| {
            let per_cent = 0.01 * parameters.get(parameter)? * derivative;
            let bar = row.sensitivity_bars.get(goal).and_then(|bars| *bars.get(parameter)?);
            Some(Influence { goal: goal.clone(), parameter: parameter.clone(), derivative, per_cent, bar })
        };
        let mut own: Vec<Influence> = derivatives.iter().filter_map(influence).collect();
        own.sort_by(|a, b| b.per_cent.abs().total_cmp(&a.per_cent.abs()));
        all.append(&mut own);
    }
    all
}

impl Answer {
    /// With the goals in aligned columns, in place of the headlines.
    pub fn as_table(&self, has_grounds: bool) -> String {
        let titles =
            GoalRow { goal: "goal".into(), value: "value".into(), bar: "error bar".into(), remark: String::new() };
        let rows = || [&titles].into_iter().chain(&self.rows);
        let width = |cell: fn(&GoalRow) -> &str| rows().map(|row| cell(row).chars().count()).max().unwrap_or(0);
        let goals = width(|row| &row.goal);
        let values = width(|row| &row.value);
        let bars = width(|row| &row.bar);
        let line = |GoalRow { goal, value, bar, remark }: &GoalRow| {
            format!("{goal:goals$}  {value:>values$}  {bar:>bars$}  {remark}")
        };
        self.text(&Vec::from_iter(rows().map(line)), if has_grounds { &self.grounds } else { &[] })
    }

    /// The whole text, given the lines of the goals and of the grounds.
    fn text(&self, goals: &[String], grounds: &[String]) -> String {
        let influence = |Influence { goal, parameter, derivative, per_cent, bar }: &Influence| {
            let derivative = significant(*derivative, 4);
            let per_cent = significant(*per_cent, 3);
            let bar = bar.map_or(String::new(), |bar| format!("; the derivative's bar is {}", significant(bar, 2)));
            format!("d {goal} / d {parameter} = {derivative}; 1 % more {parameter} changes it by {per_cent}{bar}")
        };
        let lines = goals.iter().chain([&self.status]).chain(grounds).cloned();
        let lines = lines.chain(self.influences.iter().map(influence));
        lines.map(|line| line.trim_end().replace(char::is_control, " ") + "\n").collect()
    }
}

impl std::fmt::Display for Answer {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&self.text(&self.headlines, &self.grounds))
    }
}

fn grounds(evidence: &Evidence, loops: usize) -> String {
    if let Some(doubt) = &evidence.doubt {
        return format!("there is no error bar: {doubt}");
    }
    if let Some(margin) = evidence.margin {
        let bar = evidence.width();
        return format!(
            "the quantity stays {} +- {} short of its level",
            beside_bar(margin, Some(bar)),
            significant(bar, 2)
        );
    }
    let check =
        if loops > 1 { "from how well earlier loops' estimates came true" } else { "with no earlier loop to check it" };
    let mut parts =
        vec![format!("an estimate of {} times {:.1}, {check}", significant(evidence.size.sum(), 2), evidence.safety)];
    if let Some(change) = evidence.richer_change {
        parts.push(format!("a second solve in richer elements, which differs by {}", significant(change.abs(), 2)));
        if evidence.rival > 1.5 * change.abs().max(evidence.size.sum()) {
            parts.push(format!("{} for a rival peak or crossing", significant(evidence.rival, 2)));
        }
    }
    if evidence.edges > 0.0 {
        parts.push(format!("a bound of {} for a diffusion that jumps inside cells", significant(evidence.edges, 2)));
    }
    if evidence.shape > evidence.size.sum() {
        parts.push(format!("{} for what is unsure about the shape", significant(evidence.shape, 2)));
    }
    if evidence.rounding > evidence.size.sum() {
        parts.push(format!("{} for rounding", significant(evidence.rounding, 2)));
    }
    format!("the bar rests on {}", parts.join("; "))
}
