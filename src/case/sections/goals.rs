//! The section `[goals]`.

use super::conditions::{boundary_labels, labels_named};
use super::domain::TIME_ROUNDING;
use super::places;
use super::regions::Presence;
use super::tolerances::tolerance;
use crate::case::input::{Entry, Reach, Scope, Value, suggestion};
use crate::case::model::{Direction, Field, Goal, GoalKind, Passage, Place, TimeInterval, When};
use crate::case::settings::{MOST_POINTS, TIME_RULES};
use crate::error::Result;
use crate::expr::{Expr, Variable};
use crate::mesh::{CoarseMesh, Label};
use crate::words::exact;

/// A goal's window is at least this many times as long as the rounding of its ends, so that its length has four digits.
const SHORTEST_WINDOW: f64 = 1e4;

const MOST_INSTANTS: usize = 1000;

const KEYS: [&str; 17] = [
    "integrand",
    "flux",
    "maximum",
    "minimum",
    "l2_error",
    "on",
    "point",
    "during",
    "at",
    "reaches",
    "direction",
    "mean",
    "reference",
    "tolerance",
    "relative_tolerance",
    "time_rule",
    "space_points",
];

const DIRECTIONS: [(&str, Direction); 2] = [("rising", Direction::Rising), ("falling", Direction::Falling)];

/// A goal has at most one key of each of these lists.
const EXCLUSIVE: [&[&str]; 9] = [
    &["integrand", "l2_error", "flux", "maximum", "minimum"],
    &["reference", "l2_error"],
    &["on", "point"],
    &["flux", "point"],
    &["during", "at"],
    &["at", "reaches"],
    &["l2_error", "reaches"],
    &["flux", "maximum", "minimum", "time_rule"],
    &["flux", "maximum", "minimum", "space_points"],
];

/// What the goals' keys are read against.
pub struct GoalReader<'a> {
    pub scope: &'a Scope,
    pub mesh: &'a CoarseMesh,
    pub time: TimeInterval,
    pub fields: &'a [Field],
    pub presence: &'a Presence<'a>,
}

/// What a goal measures at an instant, and where.
struct Quantity {
    kind: GoalKind,
    integrand: Expr,
    place: Place,
}

impl GoalReader<'_> {
    /// An entry with a list of times gives a goal for each.
    pub fn read(&self, entries: &[Entry], warnings: &mut Vec<String>) -> Result<Vec<Goal>> {
        let mut goals = Vec::<Goal>::new();
        for entry in entries {
            let goal = self.goal(entry, warnings)?;
            for (name, when) in self.times(entry, &goal)? {
                if goals.iter().any(|known| known.name == name) {
                    return Err(entry.key_error(format!("gives a second goal with the name `{name}`")));
                }
                goals.push(Goal { name, when, ..goal.clone() });
            }
        }
        Ok(goals)
    }

    /// All but its time.
    fn goal(&self, entry: &Entry, warnings: &mut Vec<String>) -> Result<Goal> {
        let [.., mean, reference, _, _, time_rule, space_points] = entry.keys(KEYS)?;
        for keys in EXCLUSIVE {
            let mut given = keys.iter().map(|key| entry.get(key)).filter(Entry::is_present);
            if let (Some(first), Some(second)) = (given.next(), given.next()) {
                return Err(second.key_error(format!("cannot be combined with `{}`", first.name())));
            }
        }
        let Quantity { kind, integrand, place } = self.quantity(entry, warnings)?;
        let is_mean = mean.flag(false)?;
        if is_mean && matches!(kind, GoalKind::Extreme { .. }) {
            return Err(mean.key_error("a maximum or a minimum has no mean"));
        }
        let has_rule = matches!(kind, GoalKind::Integral | GoalKind::L2Error);
        Ok(Goal {
            name: entry.name().into(),
            kind,
            integrand,
            place,
            when: When::End,
            mean: is_mean,
            reference: reference.optional(|reference| self.scope.number(reference))?,
            tolerance: tolerance(entry, self.scope)?,
            time_rule: if has_rule { time_rule.choice(&TIME_RULES)? } else { TIME_RULES[0].1 },
            space_points: space_points.optional(|points| self.scope.count(points, None, 1..=MOST_POINTS))?,
        })
    }

    fn quantity(&self, entry: &Entry, warnings: &mut Vec<String>) -> Result<Quantity> {
        let [integrand, flux, maximum, minimum, l2_error, on, point, ..] = entry.keys(KEYS)?;
        if flux.is_present() {
            return self.flux(&flux, &on);
        }
        let kinds = [
            (&l2_error, GoalKind::L2Error),
            (&maximum, GoalKind::Extreme { sign: 1.0 }),
            (&minimum, GoalKind::Extreme { sign: -1.0 }),
        ];
        let (key, kind) =
            kinds.into_iter().find(|(key, _)| key.is_present()).unwrap_or((&integrand, GoalKind::Integral));
        let expr = match kind {
            GoalKind::L2Error => squared_error(key, self.fields)?,
            _ if key.is_present() => self.scope.expression(key, Reach::Gradients)?,
            _ => return Err(key.error("this key is required, or one of flux, maximum, minimum and l2_error")),
        };
        let place = match point.is_present() {
            true => places::point(&point, self.scope, self.mesh, warnings)?,
            false => places::named(&on, self.mesh, warnings)?,
        };
        let place = where_defined(place, key, &expr, self.mesh, self.presence)?;
        Ok(Quantity { kind, integrand: expr, place })
    }

    /// Through a boundary, or into a region at which the field ends; without a name, through all of them.
    fn flux(&self, key: &Entry, on: &Entry) -> Result<Quantity> {
        let index = field_named(key, self.fields)?;
        let own = boundary_labels(index, self.mesh, self.presence);
        let mut labels = Vec::new();
        for item in places::items(on)? {
            labels.extend(match item.optional(Entry::word_or_number)? {
                Some(name) if name != "all" => labels_named(&item, &name, self.mesh, &own)?,
                _ => places::require_boundary(key, self.mesh).map(|()| own.clone())?,
            });
        }
        let labels = places::each_once(labels);
        let inflows = labels.iter().filter_map(|&label| self.fields[index].boundary[label as usize].inflow());
        Ok(Quantity { kind: GoalKind::Flux(index), integrand: inflows.cloned().sum(), place: Place::Faces(labels) })
    }

    /// The names and times of the goals that an entry stands for.
    fn times(&self, entry: &Entry, goal: &Goal) -> Result<Vec<(String, When)>> {
        let [during, at, reaches] = ["during", "at", "reaches"].map(|key| entry.get(key));
        let time = self.time;
        if let Some(key) = [&during, &at, &reaches].into_iter().find(|key| key.is_present() && time.is_steady) {
            return Err(key.key_error("without [time] the problem is steady, and its goals have no time"));
        }
        let direction = entry.get("direction");
        if direction.is_present() && !reaches.is_present() {
            return Err(direction.key_error("needs `reaches`, the level that is passed"));
        }
        if matches!(at.value(), Some(Value::List(_))) {
            return self.listed_times(&at, goal);
        }
        let [from, to] = match during.optional(|during| self.scope.numbers(during))?.as_deref() {
            Some(&[from, to]) if is_window(from, to, time) => [from, to],
            Some(_) => {
                return Err(during.error(format!("must be [t1, t2] with {} <= t1 < t2 <= {}", time.start, time.end)));
            }
            None => [time.start, time.end],
        };
        let when = if at.is_present() {
            self.instant(&at, goal)?
        } else if reaches.is_present() {
            let direction = direction.optional(|key| key.choice(&DIRECTIONS))?;
            When::Reaches(Passage { level: self.scope.number(&reaches)?, during: [from, to], direction })
        } else if time.is_steady && matches!(goal.kind, GoalKind::Extreme { .. }) {
            When::End
        } else {
            When::During(from, to)
        };
        Ok(vec![(goal.name.clone(), when)])
    }

    fn listed_times(&self, at: &Entry, goal: &Goal) -> Result<Vec<(String, When)>> {
        let items = at.list()?;
        if !(1..=MOST_INSTANTS).contains(&items.len()) {
            return Err(at.error(format!("needs from 1 to {MOST_INSTANTS} times")));
        }
        if goal.reference.is_some() && items.len() > 1 {
            return Err(at.key_error("a list of times cannot be combined with `reference`, which is one value"));
        }
        let named = |item: &Entry| {
            let when = self.instant(item, goal)?;
            let time = if let When::At(time) = when { time } else { self.time.end };
            Ok((format!("{}@{}", goal.name, exact(time)), when))
        };
        items.iter().map(named).collect()
    }

    fn instant(&self, entry: &Entry, goal: &Goal) -> Result<When> {
        if matches!(entry.value(), Some(Value::Text(word)) if word.trim().eq_ignore_ascii_case("end")) {
            return entry.choice(&[("end", When::End)]);
        }
        let instant = self.scope.number(entry)?;
        let TimeInterval { start, end, .. } = self.time;
        let rounding = TIME_ROUNDING * (end - start);
        if (instant - end).abs() <= rounding {
            return Ok(When::End);
        }
        if !(start - rounding..end).contains(&instant) {
            return Err(entry.error(format!("must be \"end\", or a time from {start} to {end}")));
        }
        if goal.is_l2_error() {
            return Err(entry.error("an L2 error is taken at the end or over an interval"));
        }
        Ok(When::At(instant.max(start)))
    }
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
    let rounding = TIME_ROUNDING * (time.end - time.start);
    from >= time.start - rounding && to <= time.end + rounding && to - from > SHORTEST_WINDOW * rounding
}

fn field_named(entry: &Entry, fields: &[Field]) -> Result<usize> {
    let name = entry.text()?;
    let names = fields.iter().filter(|field| !field.is_rate).map(|field| field.name.as_str());
    let index = names.clone().position(|known| known == name);
    index.ok_or_else(|| entry.error(format!("unknown field `{name}`.{}", suggestion(name, "fields", names))))
}

fn squared_error(entry: &Entry, fields: &[Field]) -> Result<Expr> {
    let index = field_named(entry, fields)?;
    let Field { name, exact, .. } = &fields[index];
    let exact = exact.as_ref().ok_or_else(|| entry.error(format!("needs fields.{name}.exact")))?;
    let error = exact - Expr::variable(Variable::Field(index as u16));
    Ok(&error * &error)
}
