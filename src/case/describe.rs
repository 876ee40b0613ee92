//! What `--check` says about a case.

use super::model::{Case, Field, Goal, Place, When};
use crate::mesh::{Group, Label};
use crate::model::{Condition, Coordinates};

fn names<'a>(groups: impl Iterator<Item = &'a Group>) -> String {
    let name = |group: &Group| match group.number.filter(|number| number.to_string() != group.name) {
        Some(number) => format!("{} ({number})", group.name),
        None => group.name.clone(),
    };
    let names: Vec<String> = groups.map(name).collect();
    if names.is_empty() { "none named".into() } else { names.join(", ") }
}

fn within(groups: &[Group], holds: impl Fn(Label) -> bool) -> String {
    names(groups.iter().filter(|group| group.labels.iter().all(|&label| holds(label))))
}

impl Case {
    /// `unknowns` are those of one slab of the first loop.
    pub(crate) fn describe(&self, is_linear: bool, unknowns: u64) -> String {
        let (mesh, degrees) = (&self.mesh, self.discretization.degrees);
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
        if !mesh.seams.is_empty() {
            lines.insert(2, format!("periodic    pairs of coarse faces: {}", mesh.seams.len()));
        }
        if self.coordinates != Coordinates::Cartesian {
            lines.insert(2, format!("coordinates {:?}, with the radius x", self.coordinates).to_lowercase());
        }
        for field in self.fields.iter().filter(|field| !field.is_rate) {
            let condition = |label: Label| &field.boundary[label as usize];
            let fixed = within(&mesh.boundaries, |label| matches!(condition(label), Condition::Dirichlet(_)));
            let flux = within(
                &mesh.boundaries,
                |label| matches!(condition(label), Condition::Inflow(flux) if !flux.is_zero()),
            );
            lines.push(format!(
                "field       {}{}; Dirichlet on: {fixed}; flux through: {flux}",
                field.name,
                self.traits(field)
            ));
        }
        lines.extend(self.goals.iter().map(|goal| self.describe_goal(goal)));
        lines.push(format!(
            "estimator   {} for {}",
            self.estimator.approach.name(),
            self.goals[self.estimator.goal].name
        ));
        let tolerance =
            self.adapt.tolerance.map_or(String::new(), |tolerance| format!(", to a tolerance of {tolerance:e}"));
        lines.push(format!("loops       at most {}{tolerance}", self.adapt.loops));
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
        let when = if self.time.is_steady {
            "in the steady state".into()
        } else if let When::During(from, to) = goal.when {
            format!("from t = {from} to {to}")
        } else {
            "at the end".into()
        };
        let kind = if goal.is_l2_error {
            "L2 error"
        } else if goal.mean {
            "mean"
        } else {
            "integral"
        };
        format!("goal        {}: {kind} {place}, {when}", goal.name)
    }
}
