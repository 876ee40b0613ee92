//! A case's expressions, each with where and when it is read.

use std::sync::Arc;

use crate::case::{Case, Goal, GoalKind, Place};
use crate::expr::{Encloser, Enclosure, Expr, Feature, Levels, Nature, Variable};
use crate::mesh::Label;
use crate::model::Condition;

/// The axes of space, and time.
pub const AXES: usize = 4;
pub const TIME: usize = 3;

/// Instants closer than this, relative to the largest time, are one. It is some thousands of roundings, so two
/// expressions for one instant make no sliver of a slab.
const SAME_INSTANT: f64 = 1e-12;

/// The distance within which a case's instants are one.
pub fn same_instant(case: &Case) -> f64 {
    SAME_INSTANT * case.time.start.abs().max(case.time.end.abs())
}

/// A box in space and time.
pub type Extent = [Enclosure; AXES];

pub fn variable(axis: usize) -> Variable {
    if axis == TIME { Variable::Time } else { Variable::Coordinate(axis as u8) }
}

/// What interval arithmetic says of one feature on a box.
pub struct Bounds {
    pub argument: Enclosure,
    pub is_live: bool,
    pub slopes: [Enclosure; AXES],
    /// Whether the argument itself may jump, at a step of a table or a staircase in it.
    pub may_jump: bool,
}

/// Where the solver reads an expression.
#[derive(Clone, Copy, PartialEq)]
enum Sampling {
    /// At the points of a rule that follows edges.
    Quadrature,
    /// At nodes alone, as Dirichlet data are.
    Nodes,
}

/// A feature of one key's expression that does not depend on the solution.
pub struct Datum {
    pub key: String,
    pub place: Place,
    pub during: Enclosure,
    /// How far a slab's end may lie from an instant that it stands for.
    rounding: f64,
    sampling: Sampling,
    pub feature: Feature,
    pub varies_in_space: bool,
    pub varies_in_time: bool,
    /// Whether it is read, or switched on, for only a part of the time.
    pub is_intermittent: bool,
    /// The levels of the steps inside the argument.
    breaks: Vec<Arc<Levels>>,
    /// Of the argument, the guard, the argument's slopes, and the arguments of the breaks.
    encloser: Encloser,
}

impl Datum {
    pub fn bounds(&self, extent: &Extent) -> Bounds {
        let enclosures = self.encloser.run(|variable| match variable {
            Variable::Coordinate(axis) => extent[usize::from(axis)],
            Variable::Time => extent[TIME],
            _ => Enclosure::ALL,
        });
        let [argument, guard, rest @ ..] = &enclosures[..] else { unreachable!("the outputs are fixed") };
        Bounds {
            argument: *argument,
            is_live: !guard.is_zero(),
            slopes: std::array::from_fn(|axis| rest[axis]),
            may_jump: self.breaks.iter().zip(&rest[AXES..]).any(|(levels, &range)| levels.count(range) > 0.0),
        }
    }

    pub fn is_interpolated(&self) -> bool {
        self.sampling == Sampling::Nodes
    }

    /// Whether the argument holds steps of its own.
    pub fn has_breaks(&self) -> bool {
        !self.breaks.is_empty()
    }

    /// Of a table or a staircase. Any other edge is where the argument is zero.
    pub fn levels(&self) -> Option<&Levels> {
        self.feature.argument.levels().map(Arc::as_ref)
    }

    /// The part of a slab in which the expression is read. An instant at which two slabs meet belongs to both.
    pub fn within(&self, slab: Enclosure) -> Option<Enclosure> {
        let common = Enclosure { low: slab.low.max(self.during.low), high: slab.high.min(self.during.high) };
        if self.during.width() == 0.0 {
            (common.low - common.high <= self.rounding).then_some(self.during)
        } else {
            (common.low < common.high).then_some(common)
        }
    }
}

/// One key's expression on one part of the mesh.
pub struct Entry {
    pub key: String,
    pub expr: Expr,
    pub place: Place,
    pub during: Enclosure,
    sampling: Sampling,
}

pub fn data_of(case: &Case) -> Vec<Datum> {
    let mut data = Vec::<Datum>::new();
    for entry in entries(case) {
        let first = data.len();
        for feature in entry.expr.features().into_iter().filter(|feature| feature.argument.is_data()) {
            let is_same = |known: &Datum| known.feature == feature;
            if data[first..].iter().any(is_same) {
                continue;
            }
            let slopes = (0..AXES).map(|axis| feature.argument.derivative(variable(axis)));
            let is_break = |inner: &Feature| inner.nature == Nature::Jump && inner.argument.levels().is_some();
            let breaks: Vec<Expr> =
                feature.argument.features().into_iter().filter(is_break).map(|inner| inner.argument).collect();
            let outputs: Vec<Expr> = [feature.argument.clone(), feature.guard.clone()]
                .into_iter()
                .chain(slopes)
                .chain(breaks.clone())
                .collect();
            let has_time = |expr: &Expr| expr.depends_on(|variable| variable == Variable::Time);
            data.push(Datum {
                key: entry.key.clone(),
                place: entry.place.clone(),
                during: entry.during,
                rounding: 2.0 * same_instant(case),
                sampling: entry.sampling,
                varies_in_space: feature.argument.depends_on(|variable| variable != Variable::Time)
                    && !matches!(entry.place, Place::Point { .. }),
                varies_in_time: has_time(&feature.argument) && entry.during.width() > 0.0,
                is_intermittent: has_time(&feature.guard) || entry.during.width() < case.time.end - case.time.start,
                breaks: breaks.iter().filter_map(Expr::levels).cloned().collect(),
                encloser: Encloser::new(&outputs),
                feature,
            });
        }
    }
    data
}

/// Labels that share a key's expression share its entry.
pub fn entries(case: &Case) -> Vec<Entry> {
    let start = Enclosure::point(case.time.start);
    let always = Enclosure::between(case.time.start, case.time.end);
    let mut entries = Vec::<Entry>::new();
    let mut add = |key: String, expr: &Expr, place: Place, during: Enclosure, sampling: Sampling| {
        let known = entries.iter_mut().find(|entry| entry.key == key && entry.expr == *expr);
        match (known.map(|entry| &mut entry.place), place) {
            (Some(Place::Cells(labels)), Place::Cells(more)) | (Some(Place::Faces(labels)), Place::Faces(more)) => {
                labels.extend(more)
            }
            (_, place) => entries.push(Entry { key, expr: expr.clone(), place, during, sampling }),
        }
    };
    let is_abrupt = |part: &Expr| {
        part.features().iter().any(|feature| feature.argument.is_data()) || !part.table_arguments().is_empty()
    };
    for field in &case.fields {
        let key = |term: &str| field.keys_behind(term, is_abrupt);
        for (law, region) in field.laws.iter().zip(0 as Label..) {
            let mut inside = |name: &str, expr: &Expr, during| {
                add(key(name), expr, Place::Cells(vec![region]), during, Sampling::Quadrature)
            };
            inside("initial", &field.initial, start);
            inside("capacity", &law.storage, always);
            inside("diffusion", &law.flux.components().cloned().sum(), always);
            inside("velocity", &law.transport(), always);
            inside("source", &law.source, always);
        }
        // A tabulated capacity is not part of its storage, which is a polynomial in pieces.
        for signed in field.signed.iter().filter(|signed| signed.key.ends_with(".capacity")) {
            for (expr, region) in signed.by_region.iter().zip(0 as Label..) {
                if !expr.table_arguments().is_empty() {
                    add(signed.key.clone(), expr, Place::Cells(vec![region]), always, Sampling::Quadrature);
                }
            }
        }
        for (condition, label) in field.boundary.iter().zip(0 as Label..) {
            let (Condition::Dirichlet(expr) | Condition::Inflow(expr)) = condition;
            let sampling = match condition {
                Condition::Dirichlet(_) => Sampling::Nodes,
                Condition::Inflow(_) => Sampling::Quadrature,
            };
            add(key("boundary"), expr, Place::Faces(vec![label]), always, sampling);
        }
    }
    for goal in &case.goals {
        let key = match goal.kind {
            GoalKind::Flux(_) => continue,
            GoalKind::Extreme { sign } if sign > 0.0 => "maximum",
            GoalKind::Extreme { .. } => "minimum",
            GoalKind::Integral | GoalKind::L2Error => "integrand",
        };
        add(
            format!("goals.{}.{key}", goal.name),
            &goal.integrand,
            goal.place.clone(),
            times_of(case, goal),
            Sampling::Quadrature,
        );
    }
    entries
}

fn times_of(case: &Case, goal: &Goal) -> Enclosure {
    let [low, high] = goal.times(case.time);
    Enclosure { low, high }
}
