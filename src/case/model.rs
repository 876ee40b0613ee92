//! A validated case: all that the solver needs, with names resolved and defaults filled in.

use std::collections::BTreeMap;
use std::sync::Arc;

use indexmap::IndexMap;

use super::Origin;
use super::confinement::Bound;
use super::keys::WrittenKey;
use crate::expr::Expr;
use crate::mesh::{CoarseMesh, Label};
use crate::model::{Condition, Coordinates, Law};
use crate::space_time::{Degrees, SpaceTime};

/// A problem, its goals, and how to solve it.
#[derive(Clone, Debug)]
pub struct Case {
    /// The case file's stem.
    pub(crate) name: String,
    pub(crate) origin: Origin,
    pub(crate) mesh: Arc<CoarseMesh>,
    /// The file that Gmsh has made of a drawing. It is empty on all ranks but the first.
    pub(crate) drawing_mesh: Option<Arc<[u8]>>,
    pub(crate) coordinates: Coordinates,
    /// Uniform refinements before the first loop.
    pub(crate) refine: u8,
    pub(crate) time: TimeInterval,
    /// In the order of the case file. `Variable::Field(i)` is `fields[i]`.
    pub(crate) fields: Vec<Field>,
    pub(crate) goals: Vec<Goal>,
    /// The indices of the goals that get an estimate and drive refinement; at least one.
    pub(crate) drivers: Vec<usize>,
    /// The definitions by which those goals are differentiated.
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) discretization: Discretization,
    pub(crate) estimator: EstimatorSettings,
    pub(crate) adapt: Adapt,
    pub(crate) solver: SolverSettings,
    /// Nothing where the unknowns decide.
    pub(crate) min_cells_per_rank: Option<usize>,
    /// Whether work that is predicted not to fit is refused.
    pub(crate) checks_memory: bool,
    pub(crate) frames: usize,
    /// The ascending instants of frames and profiles, in place of evenly spaced ones.
    pub(crate) output_times: Option<Vec<f64>>,
    pub(crate) profiles: Vec<Profile>,
    /// The longest stretch of work between two checkpoints.
    pub(crate) checkpoint_seconds: f64,
    /// The case with its overrides and defaults, as a case file.
    pub(crate) resolved: String,
    /// The keys that a resumed run must share with the stored one, with their values in a
    /// canonical spelling. The mesh file enters by a checksum of its contents.
    pub(crate) identity: BTreeMap<String, String>,
    pub(crate) warnings: Vec<String>,
}

impl Case {
    pub(crate) fn driving_goals(&self) -> impl Iterator<Item = &Goal> {
        self.drivers.iter().map(|&index| &self.goals[index])
    }

    /// The one that the table's columns and the frames speak of.
    pub(crate) fn first_driving_goal(&self) -> &Goal {
        &self.goals[self.drivers[0]]
    }

    pub(crate) fn parameter_values(&self) -> IndexMap<String, f64> {
        self.parameters.iter().map(|parameter| (parameter.name.clone(), parameter.value)).collect()
    }

    /// The indices of the fields that have a capacity.
    pub(crate) fn evolving_fields(&self) -> Vec<usize> {
        let has_capacity = |&index: &usize| self.fields[index].laws.iter().any(|law| !law.capacity().is_zero());
        (0..self.fields.len()).filter(has_capacity).collect()
    }

    /// The cells of a slab after `mesh.refine`.
    pub(crate) fn first_cells(&self) -> u64 {
        (self.mesh.cells.len() as u64) << (self.mesh.dimension * usize::from(self.refine))
    }

    /// Whether every cell has siblings to reconstruct on. No loop coarsens below the first mesh.
    pub(crate) fn has_patches(&self) -> bool {
        self.refine > 0
    }
}

/// A constant definition, with the cases that a slightly smaller and a slightly larger value give.
#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    pub value: f64,
    pub lower: Case,
    pub upper: Case,
    /// The difference between its values in those two.
    pub step: f64,
}

impl Parameter {
    /// The derivative by it of an expression that is made from a case.
    pub fn derivative(&self, of: impl Fn(&Case) -> Expr) -> Expr {
        self.quotient(&of(&self.lower), &of(&self.upper))
    }

    /// The same, from the expression in each of the two cases.
    pub fn quotient(&self, lower: &Expr, upper: &Expr) -> Expr {
        if lower == upper { Expr::constant(0.0) } else { (upper - lower) * Expr::constant(1.0 / self.step) }
    }
}

/// Points along a line, at which the fields are written out.
#[derive(Clone, Debug)]
pub struct Profile {
    pub name: String,
    pub points: Vec<ProfilePoint>,
}

/// One point of a [`Profile`].
#[derive(Clone, Copy, Debug)]
pub struct ProfilePoint {
    /// From the line's start.
    pub distance: f64,
    pub position: [f64; 3],
    /// A coarse cell and the reference coordinates in it; nothing outside the mesh.
    pub site: Option<(u32, [f64; 3])>,
}

/// The time interval, and its number of slabs in the first loop.
#[derive(Clone, Copy, Debug)]
pub struct TimeInterval {
    pub start: f64,
    pub end: f64,
    pub slabs: usize,
    /// A steady problem is one slab of length 1 on which nothing is stored.
    pub is_steady: bool,
}

impl TimeInterval {
    /// The end of so many of its equal slabs.
    pub fn knot(&self, slabs: usize) -> f64 {
        if slabs == self.slabs {
            self.end
        } else {
            self.start + (self.end - self.start) * (slabs as f64 / self.slabs as f64)
        }
    }
}

/// One unknown of the system, with its law and its data.
#[derive(Clone, Debug)]
pub struct Field {
    pub name: String,
    /// By region label. The source includes the manufactured part.
    pub laws: Vec<Law>,
    /// By region label, whether the field exists there.
    pub regions: Vec<bool>,
    pub signed: Vec<Signed>,
    pub keys: Vec<WrittenKey>,
    /// Those beyond which the laws are [continued](super::confinement).
    pub bounds: Vec<Bound>,
    /// Whether it is no field of the case file, but the time derivative of one.
    pub is_rate: bool,
    /// To be evaluated at the start time.
    pub initial: Expr,
    pub exact: Option<Expr>,
    /// By boundary label.
    pub boundary: Vec<Condition>,
}

/// An expression in the fields that a key's meaning keeps from being negative.
#[derive(Clone, Debug)]
pub struct Signed {
    pub key: String,
    /// By region label; zero where there is nothing to watch.
    pub by_region: Vec<Expr>,
}

/// A number that the user asks for: a quantity at an instant, and a rule in time.
#[derive(Clone, Debug)]
pub struct Goal {
    pub name: String,
    pub kind: GoalKind,
    /// The expression that the kind speaks of.
    pub integrand: Expr,
    pub place: Place,
    pub when: When,
    pub mean: bool,
    pub reference: Option<f64>,
    /// Its own, or else that of `[adapt]` where that applies.
    pub tolerance: Tolerance,
    /// The rule for the reported value.
    pub time_rule: TimeRule,
    pub space_points: Option<usize>,
}

/// What a goal's quantity is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GoalKind {
    Integral,
    /// The expression is `(exact - u)^2`. The value is the root of its integral, and is itself the error.
    L2Error,
    /// What leaves of the field with this index. The expression is the sum of the place's inflows.
    Flux(usize),
    /// The largest value of `sign` times the expression, times `sign` again.
    Extreme {
        sign: f64,
    },
}

impl Goal {
    pub fn is_l2_error(&self) -> bool {
        self.kind == GoalKind::L2Error
    }

    /// Whether its value is read off its quantity's course through time, and is no plain sum over the slabs.
    pub fn is_traced(&self) -> bool {
        matches!(self.kind, GoalKind::Flux(_) | GoalKind::Extreme { .. })
            || matches!(self.when, When::At(_) | When::Reaches(_))
    }

    /// Whether it picks one of several peaks or crossings, so that its place or time depends on the solution.
    pub fn has_rivals(&self) -> bool {
        matches!(self.kind, GoalKind::Extreme { .. }) || matches!(self.when, When::Reaches(_))
    }

    /// Whether it is an extreme whose place moves with the solution.
    pub fn is_searched_for(&self) -> bool {
        matches!(self.kind, GoalKind::Extreme { .. }) && !matches!(self.place, Place::Point { .. })
    }

    /// The first and the last time that it may depend on.
    pub fn times(&self, time: TimeInterval) -> [f64; 2] {
        match self.when {
            When::End => [time.end; 2],
            When::At(instant) => [instant; 2],
            When::During(from, to) => [from, to],
            When::Reaches(passage) => passage.during,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Place {
    /// The cells with these region labels.
    Cells(Vec<Label>),
    /// The faces with these boundary labels.
    Faces(Vec<Label>),
    /// A point, as a coarse cell and reference coordinates in it.
    Point { cell: u32, at: [f64; 3] },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum When {
    During(f64, f64),
    End,
    /// An instant before the end.
    At(f64),
    /// The goal is the time of a passage.
    Reaches(Passage),
}

/// The first time between two others at which a quantity passes a level.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Passage {
    pub level: f64,
    pub during: [f64; 2],
    /// Nothing for either, which is away from the side that the quantity starts on.
    pub direction: Option<Direction>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Rising,
    Falling,
}

impl Passage {
    /// What the quantity does, as in "it never reaches 5".
    pub fn verb(self) -> &'static str {
        match self.direction {
            None => "reaches",
            Some(Direction::Rising) => "rises to",
            Some(Direction::Falling) => "falls to",
        }
    }
}

/// How wrong a goal may be. With both limits, the looser holds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tolerance {
    pub absolute: Option<f64>,
    pub relative: Option<f64>,
}

impl Tolerance {
    pub fn is_given(self) -> bool {
        self.absolute.is_some() || self.relative.is_some()
    }

    /// For a goal of this value.
    pub fn at(self, value: f64) -> Option<f64> {
        let relative = self.relative.map(|share| share * value.abs());
        self.absolute.into_iter().chain(relative).reduce(f64::max)
    }
}

/// The section `[discretization]`.
#[derive(Clone, Copy, Debug)]
pub struct Discretization {
    /// Of the first loop.
    pub degrees: Degrees,
    /// Which of them the case leaves to a default or to `auto`. A stored run keeps its own.
    pub is_open: SpaceTime<bool>,
    pub space_points: Option<usize>,
    pub time_rule: TimeRule,
    pub initial: Initial,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeRule {
    Gauss,
    Midpoint,
    Right,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Initial {
    Project,
    Interpolate,
}

/// The section `[estimator]`, as written.
#[derive(Clone, Copy, Debug)]
pub struct EstimatorSettings {
    /// The index of the goal that is named, or else of the first. Unlike the drivers, it is the same in every job.
    pub goal: usize,
    pub approach: Approach,
    pub form: EstimatorForm,
    pub residual: ResidualChoice,
    pub reconstruction: Reconstruction,
    pub partition_of_unity: PartitionOfUnity,
    pub data_terms: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Approach {
    Auto,
    EqualLow,
    Mixed,
    EqualHigh,
    Enriched,
    Anchored,
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EstimatorForm {
    Split,
    Joint,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResidualChoice {
    Primal,
    Adjoint,
    Full,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reconstruction {
    Radau,
    Neighbor,
}

/// The partition of unity in time; in space it is always cG(1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PartitionOfUnity {
    Dg0,
    Cg1,
}

/// The section `[adapt]`.
#[derive(Clone, Copy, Debug)]
pub struct Adapt {
    pub loops: usize,
    /// Whether any goal has a tolerance.
    pub has_tolerance: bool,
    pub equilibration: f64,
    pub strategies: SpaceTime<Strategy>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Strategy {
    Auto,
    Uniform,
    FixedNumber(f64),
    Bulk(f64),
    None,
}

/// The section `[solver]`.
#[derive(Clone, Copy, Debug)]
pub struct SolverSettings {
    pub linear: LinearSolver,
    pub newton: NewtonSettings,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinearSolver {
    Auto,
    Direct,
    Iterative,
}

/// The section `[solver.newton]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NewtonSettings {
    /// The error left in each field, relative to that field's size.
    pub tolerance: f64,
    /// Whether a large slab may keep more: where the tolerance has its default value, in a run whose bar will show what that costs.
    pub may_stop_early: bool,
    pub max_steps: usize,
    pub rebuild: f64,
    pub damping: f64,
}
