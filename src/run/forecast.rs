//! What a loop will take in memory and in time, before it is begun.
//!
//! The constants are fitted to measured runs; docs/cluster.md has their accuracy.

use std::time::Duration;

use indicatif::HumanDuration;

use super::staffing::Staffing;
use crate::estimate::Scheme;
use crate::forms::Problem;
use crate::linear::{History, MIB, Purpose, SlabTraits, SolvePlan, size};
use crate::report::Loop;
use crate::space_time::Degrees;
use crate::sweep::{Meshes, team_for};

/// The bytes that any loop adds to a rank: the libraries' pages, kernels, segments and the report.
const OVERHEAD: f64 = 10.0 * MIB;

/// The bytes of a slab's records, for the primal sweep and for each goal.
const PER_SLAB: f64 = 700.0;

/// The bytes of each cell of the largest slab on the rank that plans it.
const PLANNING: f64 = 42.0;

/// The bytes of each cell of a slab's mesh with its spaces, in 1D, 2D and 3D.
const PER_CELL: [f64; 3] = [150.0, 300.0, 900.0];

/// The richer functions that a goal keeps: its adjoint and its weight, on a slab and on its neighbor.
const FUNCTIONS_A_GOAL: f64 = 4.0;

/// More ranks hold more ghosts, so the advice asks for this many times the ranks that would just do.
const SPARE_RANKS: f64 = 1.2;

/// The seconds that the first loop takes for each unknown of its richest space.
const FIRST_LINEAR_RATE: f64 = 1.5e-6;
const FIRST_NONLINEAR_RATE: f64 = 6e-6;

/// A loop of fewer seconds is mostly set-up, and says little of the next one's time.
const LEAST_TELLING_SECONDS: f64 = 0.5;

/// A loop that is expected to take this long is announced.
const LONG: Duration = Duration::from_secs(20);

/// The size of a loop.
#[derive(Clone, Copy)]
pub struct Outline {
    pub degrees: Degrees,
    pub slabs: u64,
    /// How many of those have another mesh than the slab before.
    pub meshes: u64,
    pub cells_max: u64,
    pub cells_total: f64,
}

impl Outline {
    /// Of the case's own mesh.
    pub fn first(problem: &Problem, degrees: Degrees) -> Self {
        let slabs = problem.case.time.slabs as u64;
        let cells_max = problem.case.first_cells();
        Self { degrees, slabs, meshes: 1, cells_max, cells_total: slabs as f64 * cells_max as f64 }
    }

    pub fn of(meshes: &Meshes) -> Self {
        let cells: Vec<u64> = meshes.slabs().iter().map(|slab| meshes.cells(slab.mesh)).collect();
        Self {
            degrees: meshes.setup().degrees,
            slabs: cells.len() as u64,
            meshes: meshes.slabs().chunk_by(|a, b| a.mesh == b.mesh).count() as u64,
            cells_max: cells.iter().copied().max().unwrap_or(0),
            cells_total: cells.iter().sum::<u64>() as f64,
        }
    }
}

/// Predictions for one job. All ranks get the same.
pub struct Forecast<'a> {
    problem: &'a Problem<'a>,
}

impl<'a> Forecast<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        Self { problem }
    }

    /// The peak of the largest rank.
    pub fn memory_mb(&self, outline: Outline) -> f64 {
        (self.problem.room.resident() + self.bytes_on(0, outline)) / MIB
    }

    fn ranks(&self, outline: Outline) -> usize {
        team_for(self.problem, outline.degrees, outline.cells_max)
    }

    /// Why a loop does not fit, and what it would take. Loops count from 1.
    pub fn shortage(&self, number: usize, outline: Outline) -> Option<String> {
        let shortage = self.problem.room.shortage(|rank| self.bytes_on(rank, outline))?;
        let shared = self.slab_bytes(outline);
        let fixed: f64 = (0..shortage.ranks).map(|rank| self.fixed_bytes(rank, outline)).sum();
        let spare = (shortage.allowed - shortage.standing - fixed) / shortage.ranks as f64;
        let ranks = match spare > 0.0 {
            true => format!(", or about {} ranks with as much each as now", (SPARE_RANKS * shared / spare).ceil()),
            false => String::new(),
        };
        Some(format!(
            "loop {number} is not begun: with {} cells on a slab it would need {}. It takes that much memory{ranks}; the same command then goes on. To try it anyway, set parallel.check_memory = false",
            outline.cells_max,
            shortage.describe(size),
        ))
    }

    /// Logs how long a loop will take, if that is long. `earlier` is the loop before it.
    pub fn announce(&self, number: usize, outline: Outline, earlier: Option<&Loop>) {
        let usual = if self.problem.equation.traits.is_linear() { FIRST_LINEAR_RATE } else { FIRST_NONLINEAR_RATE };
        let measured = earlier.filter(|row| row.seconds.total > LEAST_TELLING_SECONDS).and_then(|row| {
            let degrees = row.degrees.map(|degrees| Degrees { space: degrees.space, time: degrees.time })?;
            Some(row.seconds.total * row.ranks_used as f64 / (row.cells_total as f64 * self.richest(degrees)))
        });
        let work = outline.cells_total * self.richest(outline.degrees) / self.ranks(outline) as f64;
        let time = Duration::try_from_secs_f64(measured.unwrap_or(usual) * work).unwrap_or(Duration::MAX);
        if time > LONG {
            let time = HumanDuration(time);
            let memory = size(MIB * self.memory_mb(outline));
            let basis = if measured.is_some() { "judging by the loop before" } else { "very roughly" };
            log::info!("loop {number} is likely to take {time}, {basis}, and about {memory} a rank");
        }
    }

    /// The unknowns of a cell in the richest space that is solved in.
    fn richest(&self, degrees: Degrees) -> f64 {
        self.problem.unknowns_per_cell(Scheme::new(self.problem, degrees).adjoint)
    }

    fn bytes_on(&self, rank: usize, outline: Outline) -> f64 {
        let staffing = Staffing::new(self.problem, outline);
        let sharers = if rank < staffing.main() { staffing.team } else { staffing.beside };
        let share = if rank < staffing.busy() { self.slab_bytes(outline) / sharers as f64 } else { 0.0 };
        self.fixed_bytes(rank, outline) + share
    }

    /// What more ranks do not lessen.
    fn fixed_bytes(&self, rank: usize, outline: Outline) -> f64 {
        let records = PER_SLAB * outline.slabs as f64 * (1 + self.problem.case.drivers.len()) as f64;
        // One rank plans each mesh, and each slab may get its own for the next loop.
        let planners = if self.problem.case.adapt.loops > 1 { outline.slabs } else { outline.meshes };
        OVERHEAD + records + if (rank as u64) < planners { PLANNING * outline.cells_max as f64 } else { 0.0 }
    }

    /// What the largest slab takes on all ranks together, in the dearest sweep.
    fn slab_bytes(&self, outline: Outline) -> f64 {
        let scheme = Scheme::new(self.problem, outline.degrees);
        let cells = outline.cells_max;
        let mesh = cells as f64 * PER_CELL[self.problem.equation.dimension - 1];
        if !scheme.estimates() {
            return mesh + self.solver_bytes(Purpose::Primal, scheme.primal, cells);
        }
        let adjoint = self.solver_bytes(scheme.adjoint_purpose(), scheme.adjoint, cells);
        let plain =
            if scheme.has_plain_adjoint() { self.solver_bytes(Purpose::Adjoint, scheme.nominal, cells) } else { 0.0 };
        let richer_unknowns = cells as f64 * self.problem.unknowns_per_cell(scheme.nominal.enriched());
        let kept =
            FUNCTIONS_A_GOAL * self.problem.case.drivers.len() as f64 * size_of::<f64>() as f64 * richer_unknowns;
        // The adjoint's slab has a neighbor's mesh beside its own.
        2.0 * mesh + adjoint + plain + kept
    }

    fn solver_bytes(&self, purpose: Purpose, degrees: Degrees, cells: u64) -> f64 {
        let slab = SlabTraits::outline(self.problem, purpose, degrees, cells);
        SolvePlan::new(slab, &History::new(slab.equation.is_symmetric)).likely_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::{Case, example};
    use crate::parallel::Comm;

    #[test]
    fn only_the_ranks_that_plan_a_mesh_are_charged_for_it() {
        for (adapt, planners) in [("adapt={loops=1}", 1), ("adapt={loops=2}", 3)] {
            let case = Case::from_text(example("hill").unwrap(), &[adapt, "time.slabs=3", "mesh.refine=12"]).unwrap();
            let problem = Problem::new(&case, &Comm::solo());
            let outline = Outline::first(&problem, case.discretization.degrees);
            let plans = |&rank: &usize| Forecast::new(&problem).fixed_bytes(rank, outline) > 2.0 * OVERHEAD;
            assert_eq!((0..128).filter(plans).count(), planners);
        }
    }
}
