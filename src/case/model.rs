//! A validated case: all that the solver needs, with names resolved and defaults filled in.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::expr::Expr;
use crate::mesh::{CoarseMesh, Label};
use crate::model::{Condition, Coordinates, Law};
use crate::space_time::{Degrees, SpaceTime};

/// A problem, its goals, and how to solve it.
#[derive(Clone, Debug)]
pub struct Case {
    /// The case file's stem.
    pub(crate) name: String,
    pub(crate) mesh: Arc<CoarseMesh>,
    pub(crate) coordinates: Coordinates,
    /// Uniform refinements before the first loop.
    pub(crate) refine: u8,
    pub(crate) time: TimeInterval,
    /// In the order of the case file. `Variable::Field(i)` is `fields[i]`.
    pub(crate) fields: Vec<Field>,
    pub(crate) goals: Vec<Goal>,
    pub(crate) discretization: Discretization,
    pub(crate) estimator: EstimatorSettings,
    pub(crate) adapt: Adapt,
    pub(crate) solver: SolverSettings,
    pub(crate) min_cells_per_rank: usize,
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
    pub(crate) fn driving_goal(&self) -> &Goal {
        &self.goals[self.estimator.goal]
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

/// A number that the user asks for: the integral of an expression over a place and a time.
#[derive(Clone, Debug)]
pub struct Goal {
    pub name: String,
    /// For an L2 error this is `(exact - u)^2`.
    pub integrand: Expr,
    /// Whether the value is the square root of the integral, and is itself the error.
    pub is_l2_error: bool,
    pub place: Place,
    pub when: When,
    pub mean: bool,
    pub reference: Option<f64>,
    /// The rule for the reported value.
    pub time_rule: TimeRule,
    pub space_points: Option<usize>,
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
    /// The index of the goal that drives refinement.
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
    pub tolerance: Option<f64>,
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
#[derive(Clone, Copy, Debug)]
pub struct NewtonSettings {
    /// The error left in each field, relative to that field's size.
    pub tolerance: f64,
    pub max_steps: usize,
    pub rebuild: f64,
    pub damping: f64,
}
