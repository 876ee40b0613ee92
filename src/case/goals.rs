//! The section `[goals]`.

use super::entry::{Entry, suggestion};
use super::model::{Field, Goal, Place, TimeInterval, When};
use super::places;
use super::regions::Presence;
use super::scope::{Reach, Scope};
use super::settings::{MOST_POINTS, TIME_RULES};
use crate::error::Result;
use crate::expr::{Expr, Variable};
use crate::mesh::{CoarseMesh, Label};

pub fn goal(
    entry: &Entry,
    scope: &Scope,
    mesh: &CoarseMesh,
    time: TimeInterval,
    fields: &[Field],
    presence: &Presence,
    warnings: &mut Vec<String>,
) -> Result<Goal> {
    let [integrand, on, point, during, at, mean, l2_error, reference, time_rule, space_points] = entry.keys([
        "integrand",
        "on",
        "point",
        "during",
        "at",
        "mean",
        "l2_error",
        "reference",
        "time_rule",
        "space_points",
    ])?;
    for (first, second) in [(&integrand, &l2_error), (&reference, &l2_error), (&on, &point), (&during, &at)] {
        if first.is_present() && second.is_present() {
            return Err(second.key_error(format!("cannot be combined with `{}`", first.name())));
        }
    }
    if let Some(key) = [&during, &at].into_iter().find(|key| key.is_present() && time.is_steady) {
        return Err(key.key_error("without [time] the problem is steady, and its goals have no time"));
    }
    let when = match during.optional(|during| scope.numbers(during))?.as_deref() {
        None if at.is_present() => at.choice(&[("end", When::End)])?,
        None => When::During(time.start, time.end),
        Some(&[from, to]) if is_window(from, to, time) => When::During(from, to),
        Some(_) => return Err(during.error(format!("must be [t1, t2] with {} <= t1 < t2 <= {}", time.start, time.end))),
    };
    let (key, integrand) = match l2_error.is_present() {
        true => (&l2_error, squared_error(&l2_error, fields)?),
        false => (&integrand, scope.expression(&integrand, Reach::Gradients)?),
    };
    let place =
        if point.is_present() { places::point(&point, scope, mesh, warnings)? } else { places::named(&on, mesh)? };
    Ok(Goal {
        name: entry.name().into(),
        place: where_defined(place, key, &integrand, mesh, presence)?,
        integrand,
        is_l2_error: l2_error.is_present(),
        when,
        mean: mean.flag(false)?,
        reference: reference.optional(|reference| scope.number(reference))?,
        time_rule: time_rule.choice(&TIME_RULES)?,
        space_points: space_points.optional(|points| scope.count(points, None, 1..=MOST_POINTS))?,
    })
}

/// Checks that an integrand's fields exist all over its place. A point between two regions moves to the side that has them.
fn where_defined(place: Place, key: &Entry, integrand: &Expr, mesh: &CoarseMesh, presence: &Presence) -> Result<Place> {
    let regions: Vec<Label> = match &place {
        Place::Cells(labels) => labels.clone(),
        Place::Faces(labels) => {
            labels.iter().filter_map(|&label| Some(mesh.sides.get(label as usize)?.inner)).collect()
        }
        &Place::Point { cell, at } => {
            let has_fields = |cell: usize| presence.missing(integrand, &[mesh.cells[cell].region]).is_none();
            if has_fields(cell as usize) {
                return Ok(place);
            }
            if let Some((cell, at)) = mesh.locate_among(mesh.map(cell as usize, at), has_fields) {
                return Ok(Place::Point { cell, at });
            }
            vec![mesh.cells[cell as usize].region]
        }
    };
    regions.into_iter().try_for_each(|region| presence.require(key, integrand, &[region]))?;
    Ok(place)
}

fn is_window(from: f64, to: f64, time: TimeInterval) -> bool {
    let rounding = 1e-12 * (time.end - time.start);
    from >= time.start - rounding && to <= time.end + rounding && to - from > 1e4 * rounding
}

fn squared_error(entry: &Entry, fields: &[Field]) -> Result<Expr> {
    let (name, names) = (entry.text()?, fields.iter().map(|field| field.name.as_str()));
    let index = names.clone().position(|known| known == name);
    let index =
        index.ok_or_else(|| entry.error(format!("unknown field `{name}`.{}", suggestion(name, "fields", names))))?;
    let exact = fields[index].exact.as_ref().ok_or_else(|| entry.error(format!("needs fields.{name}.exact")))?;
    let error = exact - Expr::variable(Variable::Field(index as u16));
    Ok(&error * &error)
}
