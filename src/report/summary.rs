//! What a run has found so far: the contents of `summary.json`.

use indexmap::IndexMap;
use serde::{Deserialize, Deserializer, Serialize};

/// The results of a run, loop by loop.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of this layout.
    pub format: u32,
    /// How the run ended.
    pub status: Status,
    /// The number of MPI ranks of the latest job.
    pub ranks: usize,
    /// The name of the first goal that drives refinement.
    pub goal: String,
    /// The finished loops, coarsest first.
    pub loops: Vec<Loop>,
}

/// The state of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// All loops are done, and no tolerance was asked for.
    Finished,
    /// The error bar is within the tolerance.
    Converged,
    /// The limits were reached before the tolerance.
    NotConverged,
    /// Stopped by a signal or the time limit; can be resumed.
    Interrupted,
    /// Ended by an error.
    Failed,
    /// Still running, or killed.
    Running,
}

/// One solve on one space-time mesh, with its error estimate.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Loop {
    /// The number of time slabs.
    pub slabs: usize,
    /// The cells of the largest slab.
    pub cells_max: u64,
    /// The cells of all slabs.
    pub cells_total: u64,
    /// The primal unknowns of all slabs, Dirichlet values included and hanging nodes excluded.
    pub dofs_total: u64,
    /// The value of every goal, by name. It is NaN, and null in JSON, for a level that is never reached.
    #[serde(deserialize_with = "with_null_as_nan")]
    pub goals: IndexMap<String, f64>,
    /// The first driving goal's reference minus its value. An L2-error goal is its own error.
    pub error: Option<f64>,
    /// The estimate of that error.
    pub estimate: Option<Estimate>,
    /// By driving goal, the signed estimate of its error.
    #[serde(default)]
    pub estimates: IndexMap<String, f64>,
    /// By driving goal, the half-width of its error bar. A goal is missing where no bar can be given.
    #[serde(default)]
    pub bars: IndexMap<String, f64>,
    /// By driving goal, what its bar rests on.
    #[serde(default)]
    pub evidence: IndexMap<String, Evidence>,
    /// By driving goal and then by parameter, the derivative of the goal's value.
    #[serde(default)]
    pub sensitivities: IndexMap<String, IndexMap<String, f64>>,
    /// The half-width of each of those derivatives' error bars. Only a loop that may end a run with a tolerance has any.
    #[serde(default)]
    pub sensitivity_bars: IndexMap<String, IndexMap<String, Option<f64>>>,
    /// The elements; unknown for a loop that was stored without them.
    #[serde(default)]
    pub degrees: Option<ElementDegrees>,
    /// The estimator approach behind the estimate, as spelt in a case file.
    pub approach: Option<String>,
    /// The first driving goal with the estimated error removed.
    pub corrected: Option<f64>,
    /// The estimate over the error.
    pub effectivity: Option<f64>,
    /// The sum of the indicators' magnitudes over the error's magnitude.
    pub indicator_index: Option<f64>,
    /// Newton steps of the primal sweep.
    pub newton_steps: u64,
    /// Factorizations and preconditioner set-ups of both sweeps.
    pub factorizations: u64,
    /// Krylov iterations and direct solves of both sweeps.
    pub linear_iterations: u64,
    /// The most ranks that had cells on one slab.
    pub ranks_used: usize,
    /// The largest load over the mean load of the ranks in use, each summed over all slabs.
    pub imbalance: f64,
    /// The peak resident memory of the largest rank, in MiB.
    pub peak_memory_mb: f64,
    /// What that peak was predicted to be.
    #[serde(default)]
    pub predicted_memory_mb: Option<f64>,
    /// How the largest slab is spread over the ranks.
    pub distribution: Distribution,
    /// A checksum of the space-time mesh that does not depend on the number of ranks.
    pub mesh_checksum: String,
    /// Wall-clock time by phase.
    pub seconds: Seconds,
}

impl Loop {
    /// The same results, with what the loop cost when it was first finished.
    pub(crate) fn with_costs_of(self, stored: &Self) -> Self {
        let Self { factorizations, linear_iterations, peak_memory_mb, predicted_memory_mb, seconds, .. } = *stored;
        Self { factorizations, linear_iterations, peak_memory_mb, predicted_memory_mb, seconds, ..self }
    }
}

fn with_null_as_nan<'de, D: Deserializer<'de>>(deserializer: D) -> Result<IndexMap<String, f64>, D::Error> {
    let values = IndexMap::<String, Option<f64>>::deserialize(deserializer)?;
    Ok(values.into_iter().map(|(name, value)| (name, value.unwrap_or(f64::NAN))).collect())
}

/// The degrees s and r of cG(s)dG(r).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ElementDegrees {
    /// s
    pub space: usize,
    /// r
    pub time: usize,
}

/// The parts of an error bar: `safety * max(size, |richer_change|, rival) + edges + shape + rounding`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Evidence {
    /// The magnitudes of the estimate's parts, each no less than a share of its indicators' spread. They add up.
    pub size: Parts,
    /// The factor for what the estimate misses, from how well earlier loops' estimates came true.
    pub safety: f64,
    /// A bound on the error from a diffusion that jumps inside cells.
    pub edges: f64,
    /// What is unsure about the body's shape may change the goal by this much.
    #[serde(default)]
    pub shape: f64,
    /// The error from rounding.
    pub rounding: f64,
    /// The part of the estimate that comes from stopping Newton's method early.
    pub newton: f64,
    /// The goal of a second solve in richer elements, minus this loop's; where one was made.
    pub richer_change: Option<f64>,
    /// The relative distance between the two solutions.
    pub richer_distance: Option<f64>,
    /// From that second solve: how much another peak, or an earlier near miss of a level, may change the goal.
    pub rival: f64,
    /// For a level that is never reached, how far the quantity stays from it. All other parts are then
    /// about that distance.
    pub margin: Option<f64>,
    /// Why the loop has no bar.
    pub doubt: Option<String>,
}

impl Evidence {
    /// The largest error that the estimate or a richer solve shows: what the safety factor multiplies.
    pub(crate) fn shown_error(&self) -> f64 {
        self.size.sum().max(self.richer_change.map_or(0.0, f64::abs)).max(self.rival)
    }

    /// The bar, whether or not it can be believed.
    pub(crate) fn width(&self) -> f64 {
        self.safety * self.shown_error() + self.edges + self.shape + self.rounding
    }
}

/// Signed estimates of the goal's error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// `time + space`
    pub total: f64,
    /// The chosen residual's part in time, with its data terms.
    pub time: f64,
    /// The chosen residual's part in space, with its data terms.
    pub space: f64,
    /// What a richer solve adds to an anchored estimate. It is shared between `time` and `space` by their sizes.
    #[serde(default)]
    pub remainder: Option<f64>,
    /// The primal residual alone.
    pub primal: Option<Parts>,
    /// The adjoint residual alone.
    pub adjoint: Option<Parts>,
    /// The data terms alone.
    pub data: Option<DataTerms>,
}

/// An estimate's parts in time and in space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Parts {
    /// What shorter slabs remove.
    pub time: f64,
    /// What smaller cells remove.
    pub space: f64,
}

impl Parts {
    pub(crate) fn sum(self) -> f64 {
        self.time + self.space
    }
}

/// The data terms, summed once by direction and once by cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DataTerms {
    /// What shorter slabs remove.
    pub time: f64,
    /// What smaller cells remove.
    pub space: f64,
    /// From inexact quadrature in the primal solve.
    pub quadrature: f64,
    /// From the discrete initial value.
    pub initial: f64,
    /// From the interpolated Dirichlet data.
    pub dirichlet: f64,
    /// From stopping Newton's method early.
    pub newton: f64,
}

/// The share of the most loaded rank in the primal space of one slab.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Distribution {
    /// The most cells on a rank.
    pub cells: u64,
    /// The most ghost nodes on a rank.
    pub ghost_nodes: u64,
    /// The most ranks that one rank exchanges nodes with.
    pub neighbors: u64,
    /// The most bytes that a rank receives in one ghost exchange.
    pub exchange_bytes: u64,
}

/// Wall-clock seconds on rank 0, summed over all jobs that worked on the loop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Seconds {
    /// The whole loop.
    pub total: f64,
    /// Marking, refining, balancing and partitioning the meshes.
    pub plan: f64,
    /// The forward sweep.
    pub primal: f64,
    /// The adjoint solves.
    pub adjoint: f64,
    /// Weights, residuals and indicators.
    pub estimate: f64,
    /// Writing and reading the checkpoint.
    pub store: f64,
}
