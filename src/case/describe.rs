//! What `--check` says about a case.

use super::model::{Case, Field, Goal, GoalKind, Place, When};
use super::sections::span;
use crate::drawing::is_part;
use crate::mesh::{Bounds, CoarseMesh, Group, Label};
use crate::model::{Condition, Coordinates};

/// A drawing may have hundreds of faces. So many are named in a line, and more are counted.
const FEW_PARTS: usize = 6;

fn name(group: &Group) -> String {
    match group.number.filter(|number| number.to_string() != group.name) {
        Some(number) => format!("{} ({number})", group.name),
        None => group.name.clone(),
    }
}

fn names<'a>(groups: impl Iterator<Item = &'a Group>) -> String {
    let (parts, named): (Vec<&Group>, Vec<&Group>) = groups.partition(|group| is_part(group));
    let mut names: Vec<String> = named.into_iter().map(name).collect();
    if parts.len() > FEW_PARTS {
        names.push(format!("{} without a group", parts.len()));
    } else {
        names.extend(parts.into_iter().map(name));
    }
    if names.is_empty() { "none named".into() } else { names.join(", ") }
}

/// A line for each region and each boundary, with the box that it lies in.
fn extents(mesh: &CoarseMesh) -> Vec<String> {
    let kinds =
        [("region", &mesh.regions, mesh.region_bounds()), ("boundary", &mesh.boundaries, mesh.boundary_bounds())];
    let width = mesh.regions.iter().chain(&mesh.boundaries).map(|group| name(group).chars().count()).max().unwrap_or(0);
    let mut lines = Vec::new();
    for (kind, groups, by_label) in kinds {
        for group in groups {
            let own = group.labels.iter().map(|&label| by_label[label as usize]);
            let bounds = Bounds::around(own.flat_map(|bounds| [bounds.lower, bounds.upper]));
            lines.push(format!("{kind:12}{:width$}  {}", name(group), span(bounds, mesh.dimension)));
        }
    }
    lines
}

fn within(groups: &[Group], holds: impl Fn(Label) -> bool) -> String {
    names(groups.iter().filter(|group| group.labels.iter().all(|&label| holds(label))))
}

impl Case {
    /// `unknowns` are those of one slab of the first loop.
    pub(crate) fn describe(&self, is_linear: bool, unknowns: u64) -> String {
        let mesh = &self.mesh;
        let degrees = self.discretization.degrees;
        let cells = self.first_cells();
        let mut lines = vec![
            format!("case        {}: valid, {}", self.name, if is_linear { "linear" } else { "nonlinear" }),
            format!(
                "mesh        {}D, {} coarse cells, {cells} cells after {} refinements",
                mesh.dimension,
                mesh.cells.len(),
                self.refine
            ),
            format!("boundaries  {}", names(mesh.boundaries.iter())),
            format!("regions     {}", names(mesh.regions.iter())),
            match self.time.is_steady {
                true => "time        steady".into(),
                false => format!("time        {} to {} in {} slabs", self.time.start, self.time.end, self.time.slabs),
            },
            format!("elements    cG({})dG({}), {unknowns} unknowns a slab", degrees.space, degrees.time),
        ];
        if self.drawing_mesh.is_some() {
            lines.splice(2..4, extents(mesh));
        }
        if !mesh.seams.is_empty() {
            lines.insert(2, format!("periodic    pairs of coarse faces: {}", mesh.seams.len()));
        }
        if self.coordinates != Coordinates::Cartesian {
            lines.insert(2, format!("coordinates {:?}, with the radius x", self.coordinates).to_lowercase());
        }
        for field in self.fields.iter().filter(|field| !field.is_rate) {
            let condition = |label: Label| &field.boundary[label as usize];
            let with = |holds: fn(&Condition) -> bool| {
                names(mesh.boundaries.iter().filter(|group| {
                    let mut with_area = group.labels.iter().filter(|label| !mesh.axis.contains(label)).peekable();
                    with_area.peek().is_some() && with_area.all(|&label| holds(condition(label)))
                }))
            };
            let fixed = with(|condition| condition.fixed_value().is_some());
            let flux = with(|condition| condition.inflow().is_some_and(|flux| !flux.is_zero()));
            lines.push(format!(
                "field       {}{}; Dirichlet on: {fixed}; flux through: {flux}",
                field.name,
                self.traits(field)
            ));
        }
        lines.extend(self.goals.iter().map(|goal| self.describe_goal(goal)));
        let drivers = Vec::from_iter(self.driving_goals().map(|goal| &*goal.name)).join(", ");
        lines.push(format!("estimator   {} for {drivers}", self.estimator.approach.name()));
        if !self.parameters.is_empty() {
            let names = Vec::from_iter(self.parameters.iter().map(|parameter| &*parameter.name));
            lines.push(format!("derivatives by {}", names.join(", ")));
        }
        lines.push(format!("loops       at most {}", self.adapt.loops));
        lines.join("\n")
    }

    /// What sets a field apart from one that obeys the heat equation everywhere.
    fn traits(&self, field: &Field) -> String {
        let mut traits = String::new();
        if field.regions.contains(&false) {
            traits += &format!(", in {}", within(&self.mesh.regions, |label| field.regions[label as usize]));
        }
        if !self.time.is_steady && field.laws.iter().all(|law| law.storage.is_zero()) {
            traits += ", without a time derivative";
        }
        if field.laws.iter().all(|law| law.flux.is_zero()) {
            traits += ", without a flux";
        }
        traits
    }

    fn describe_goal(&self, goal: &Goal) -> String {
        let place = match &goal.place {
            Place::Cells(labels) if labels.len() == self.mesh.region_labels => "over the domain".into(),
            Place::Cells(labels) => format!("over {}", within(&self.mesh.regions, |label| labels.contains(&label))),
            Place::Faces(labels) => format!("on {}", within(&self.mesh.boundaries, |label| labels.contains(&label))),
            &Place::Point { cell, at } => {
                format!("at {:.4?}", &self.mesh.map(cell as usize, at)[..self.mesh.dimension])
            }
        };
        let when = match goal.when {
            _ if self.time.is_steady => "in the steady state".into(),
            When::During(from, to) => format!("from t = {from} to {to}"),
            When::End => "at the end".into(),
            When::At(time) => format!("at t = {time}"),
            When::Reaches(passage) => {
                let [from, to] = passage.during;
                format!("the first time from {from} to {to} at which it {} {}", passage.verb(), passage.level)
            }
        };
        let kind = match goal.kind {
            GoalKind::L2Error => "L2 error".into(),
            GoalKind::Integral => String::from(if goal.mean { "mean" } else { "integral" }),
            GoalKind::Flux(field) => format!("outward flux of {}", self.fields[field].name),
            GoalKind::Extreme { sign } => String::from(if sign > 0.0 { "maximum" } else { "minimum" }),
        };
        let limits = [("a tolerance", goal.tolerance.absolute), ("a relative tolerance", goal.tolerance.relative)];
        let limit = |(name, limit): (&str, Option<f64>)| Some(format!(", to {name} of {:e}", limit?));
        format!(
            "goal        {}: {kind} {place}, {when}{}",
            goal.name,
            String::from_iter(limits.into_iter().filter_map(limit))
        )
    }
}
