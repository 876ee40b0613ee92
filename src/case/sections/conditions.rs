//! A field's boundary conditions.

use super::places::{Wanted, require_boundary, unknown_group};
use super::regions::Presence;
use crate::case::input::{Entry, Reach, Scope};
use crate::drawing::is_part;
use crate::error::Result;
use crate::expr::Expr;
use crate::mesh::{CoarseMesh, Group, Label};
use crate::model::{Condition, field};

/// One condition for each boundary label, for the field with this index. Faces that are no
/// boundary of the field, such as those on the axis, have no inflow.
pub fn conditions(
    section: &Entry,
    index: usize,
    scope: &Scope,
    mesh: &CoarseMesh,
    presence: &Presence,
    warnings: &mut Vec<String>,
) -> Result<Vec<Condition>> {
    let own = boundary_labels(index, mesh, presence);
    let has_area = |label: &Label| !mesh.axis.contains(label);
    let entries = section.entries()?;
    let mut claims: Vec<Option<&Entry>> = vec![None; mesh.boundary_labels];
    for entry in entries.iter().filter(|entry| entry.name() != "all") {
        let named = labels_named(entry, entry.name(), mesh, &own)?;
        warnings.extend(warning_of_axis(entry, &named, mesh));
        for label in named.into_iter().filter(has_area) {
            let claim = &mut claims[label as usize];
            *claim = Some(claim.map_or(Ok(entry), |other| prevailing(entry, other, mesh))?);
        }
    }
    if let Some(all) = entries.iter().find(|entry| entry.name() == "all") {
        require_boundary(all, mesh)?;
        for label in own.iter().copied().filter(has_area) {
            claims[label as usize].get_or_insert(all);
        }
    }
    let mut conditions = vec![Condition::Inflow(Expr::constant(0.0)); mesh.boundary_labels];
    for entry in &entries {
        let condition = condition(entry, scope, &field(index))?;
        for label in (0..claims.len()).filter(|&label| claims[label].is_some_and(|claim| claim.name() == entry.name()))
        {
            if let (Condition::Inflow(inflow), Some(sides)) = (&condition, mesh.sides.get(label)) {
                presence.require(entry, inflow, &Vec::from_iter([sides.inner].into_iter().chain(sides.beyond)))?;
            }
            conditions[label] = condition.clone();
        }
    }
    Ok(conditions)
}

/// Which of two conditions holds on the faces that they share: that of a box, on the boundary that it picks from.
fn prevailing<'a>(entry: &'a Entry<'a>, other: &'a Entry<'a>, mesh: &CoarseMesh) -> Result<&'a Entry<'a>> {
    match [entry, other].map(|key| mesh.picked.iter().any(|name| name == key.name())) {
        [true, false] => Ok(entry),
        [false, true] => Ok(other),
        _ => Err(entry.key_error(format!("shares faces with `{}`, which has a condition too", other.name()))),
    }
}

fn warning_of_axis(entry: &Entry, named: &[Label], mesh: &CoarseMesh) -> Option<String> {
    let effect = match named.iter().filter(|label| mesh.axis.contains(label)).count() {
        0 => return None,
        count if count == named.len() => "has no effect: it lies on",
        _ => "holds only for a part of its faces: the others lie on",
    };
    Some(format!(
        "{} {effect} the axis x = 0, which has no area and is no boundary. A wire or a well there needs its radius in the mesh",
        entry.key()
    ))
}

/// The labels of the faces at which the field with this index ends.
pub fn boundary_labels(index: usize, mesh: &CoarseMesh, presence: &Presence) -> Vec<Label> {
    let exists = |region: Label| presence.regions[index][region as usize];
    let bounds_field = |&label: &Label| {
        mesh.sides.get(label as usize).is_none_or(|sides| exists(sides.inner) && !sides.beyond.is_some_and(exists))
    };
    (0..mesh.boundary_labels as Label).filter(bounds_field).collect()
}

/// Those of a field's `own` labels that a key names: a boundary, or a region at which the field ends.
pub fn labels_named(entry: &Entry, name: &str, mesh: &CoarseMesh, own: &[Label]) -> Result<Vec<Label>> {
    let ends_at = |region: &Group| -> Vec<Label> {
        let beyond = |label: Label| mesh.sides.get(label as usize)?.beyond;
        own.iter()
            .copied()
            .filter(|&label| beyond(label).is_some_and(|beyond| region.labels.contains(&beyond)))
            .collect()
    };
    let (labels, why_not): (Vec<Label>, _) = match (mesh.boundary(name), mesh.region(name)) {
        (Some(face), Some(solid)) if is_part(face) && !ends_at(solid).is_empty() => {
            let [face, solid] = [face, solid].map(|group| &group.name);
            return Err(entry.key_error(format!(
                "`{name}` may mean `{face}`, or where the field ends at `{solid}`; write one of those"
            )));
        }
        (Some(boundary), _) => {
            (own.iter().copied().filter(|label| boundary.labels.contains(label)).collect(), "touch that boundary")
        }
        (None, Some(region)) if !mesh.sides.is_empty() => (ends_at(region), "end at that region"),
        _ => return Err(unknown_group(entry, name, Wanted::Boundary, mesh)),
    };
    if labels.is_empty() {
        Err(entry.key_error(format!("this field does not {why_not}; see its `regions`")))
    } else {
        Ok(labels)
    }
}

fn condition(entry: &Entry, scope: &Scope, own: &Expr) -> Result<Condition> {
    let kinds = entry.keys(["dirichlet", "neumann", "robin"])?;
    let [dirichlet, neumann, robin] = &kinds;
    match kinds.each_ref().map(Entry::is_present) {
        [true, false, false] => Ok(Condition::Dirichlet(scope.expression(dirichlet, Reach::SpaceTime)?)),
        [false, true, false] => Ok(Condition::Inflow(scope.expression(neumann, Reach::Fields)?)),
        [false, false, true] => {
            let [a, b, g] = robin.keys(["a", "b", "g"])?;
            let factor = scope.expression_or(&b, Reach::Fields, 1)?;
            let reach = if factor.is_zero() { Reach::SpaceTime } else { Reach::Fields };
            let a = scope.expression(&a, reach)?;
            let g = scope.expression_or(&g, reach, 0)?;
            match (factor.is_zero(), a.is_zero()) {
                (true, true) => Err(robin.error("`a` and `b` cannot both be zero")),
                (true, false) => Ok(Condition::Dirichlet(g / a)),
                _ => Ok(Condition::Inflow((g - a * own) / factor)),
            }
        }
        _ => Err(entry.error("needs exactly one of the keys dirichlet, neumann and robin")),
    }
}
