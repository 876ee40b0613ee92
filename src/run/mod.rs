//! The adaptive loop:
//! plan meshes, primal sweep, adjoint sweep with estimate, reduce, mark, plan meshes again.
//!
//! Every stage goes on from where the store has it, so a fresh run, a resumed run and the repair of
//! a damaged segment are the same code.

mod finished;
mod frames;
mod record;
mod reduce;
mod refine;

use std::path::Path;

use self::finished::Finished;
use self::record::Record;
use crate::case::{Case, MOST_CELLS, MOST_SLABS, NewtonSettings};
use crate::error::{Error, ErrorKind, Result};
use crate::estimate::Scheme;
use crate::parallel::{Comm, StopSignal};
use crate::report::{Estimate, Loop, SlabSize, Status, Summary};
use crate::solve::Problem;
use crate::space_time::SpaceTime;
use crate::store::Store;
use crate::sweep::{self, Attempt, Job, Meshes, PrimalJournal, Setback, loop_prefix};

/// How often one job recomputes lost segments before it blames the file system.
const MOST_REPAIRS: usize = 20;

/// Where a run keeps its results.
#[derive(Clone, Copy)]
pub struct Destination<'a> {
    pub folder: &'a Path,
    /// Whether an earlier run there is discarded, and not resumed.
    pub is_fresh: bool,
}

/// Runs or resumes a case, and shows `on_loop` each loop with its index. Collective.
pub fn run(
    case: &Case,
    comm: &Comm,
    destination: Destination,
    stop: &StopSignal,
    on_loop: &mut dyn FnMut(usize, &Loop),
) -> Result<Summary> {
    let store = Store::open(comm, destination.folder, &case.identity, destination.is_fresh)?;
    let problem = Problem::new(case, comm);
    let job = Job::new(&problem, store, stop);
    let mut run = Run { job: &job, case, record: Record::restore(&job, destination.folder, on_loop)? };
    let outcome = run.until_done();
    let status = match &outcome {
        Ok(status) => *status,
        Err(error) if error.kind() == ErrorKind::Stopped => Status::Interrupted,
        Err(_) => Status::Failed,
    };
    let published = run.record.publish(status);
    outcome.and(published)
}

/// One job's way through the loops. Every method is collective.
struct Run<'a> {
    job: &'a Job<'a>,
    case: &'a Case,
    record: Record<'a>,
}

impl<'a> Run<'a> {
    fn until_done(&mut self) -> Result<Status> {
        for _ in 0..=MOST_REPAIRS {
            match self.adapt() {
                Ok(status) => return Ok(status),
                Err(Setback::Lost) => continue,
                Err(Setback::Error(error)) => return Err(error),
            }
        }
        let folder = self.record.folder.display();
        Err(Error::failed(format!("segments in {folder} keep coming back damaged; check the file system")))
    }

    /// Solve, estimate, refine, from the current loop on.
    fn adapt(&mut self) -> Attempt<Status> {
        self.record.show();
        // Limits that were lowered since the last job may end the run before its current loop.
        if !self.record.has_current_row()
            && let Some(status) = self.verdict()
        {
            self.record.write_report(status, &[], &[])?;
            return Ok(status);
        }
        loop {
            let scheme = Scheme::new(self.case, self.case.discretization.degrees);
            let mut solution = PrimalJournal::open(self.job, self.record.state.current, scheme, self.meshes()?)?;
            sweep::solve(&mut solution, self.newton())?;
            let (estimate, adjoint_counts) = sweep::estimate(&mut solution)?;
            let mut finished = Finished { solution, estimate, adjoint_counts };
            if !self.record.has_current_row() {
                self.record.add(reduce::summarize(&finished))?;
            }
            self.job.clock.reset();
            if let Some(status) = self.verdict() {
                return self.conclude(status, finished);
            }
            if !self.refine(&mut finished)? {
                return self.conclude(Status::NotConverged, finished);
            }
            self.record.advance()?;
        }
    }

    /// The current loop's meshes.
    fn meshes(&mut self) -> Attempt<Meshes<'a>> {
        let index = self.record.state.current;
        let mut meshes = Meshes::open(self.job, index)?;
        if meshes.is_complete() {
            return Ok(meshes);
        }
        if index > 0 {
            let number = index + 1;
            self.job
                .warn(format!("the meshes of loop {number} are lost, so the loops that led to them are recomputed"));
            self.record.start_over()?;
            return Err(Setback::Lost);
        }
        refine::plan_first(self.job, &mut meshes)?;
        Ok(meshes)
    }

    /// Plans the next loop, and returns whether that leads anywhere.
    fn refine(&self, finished: &mut Finished) -> Attempt<bool> {
        let (job, index) = (self.job, self.record.state.current);
        let last = &self.record.state.loops[index];
        if last.cells_max << self.case.mesh.dimension > MOST_CELLS || 2 * last.slabs > MOST_SLABS {
            job.warn(format!(
                "a further loop could exceed the limits of {MOST_CELLS} cells a slab and {MOST_SLABS} slabs"
            ));
            return Ok(false);
        }
        let estimate = last.estimate.map(|estimate| SpaceTime { space: estimate.space, time: estimate.time });
        let next = refine::plan_next(finished, estimate)?;
        let is_unchanged = format!("{:016x}", next.checksum(next.slabs().into_iter())) == last.mesh_checksum;
        if is_unchanged && self.case.adapt.tolerance.is_some() {
            job.warn("the strategies in [adapt] mark nothing that would reduce the error further".into());
            job.discard(&loop_prefix(index + 1))?;
            return Ok(false);
        }
        Ok(true)
    }

    /// Writes the frames and the report of the last loop.
    fn conclude(&self, status: Status, mut last: Finished) -> Attempt<Status> {
        frames::write(self.record.folder, &mut last)?;
        let pictures = frames::pictures(&mut last.solution)?;
        let size = |number: usize| {
            let interval = last.solution.interval(number);
            SlabSize { start: interval.start, end: interval.at(1.0), cells: last.solution.cells(number) }
        };
        let sizes: Vec<SlabSize> = (0..last.solution.len()).map(size).collect();
        self.record.write_report(status, &sizes, &pictures)?;
        Ok(status)
    }

    /// How the run ends, if the finished loops end it.
    fn verdict(&self) -> Option<Status> {
        let (adapt, loops) = (&self.case.adapt, &self.record.state.loops);
        let last = loops.last()?;
        if let (Some(tolerance), Some(estimate)) = (adapt.tolerance, last.estimate)
            && estimate.time.abs() + estimate.space.abs() <= tolerance
        {
            return Some(Status::Converged);
        }
        if loops.len() < adapt.loops {
            return None;
        }
        Some(if adapt.tolerance.is_some() { Status::NotConverged } else { Status::Finished })
    }

    /// No mesh removes the error of stopping Newton's method early, so each loop in which it was a
    /// tenth of the estimate makes the tolerance of the following ones ten times tighter.
    fn newton(&self) -> NewtonSettings {
        let state = &self.record.state;
        let estimates = state.loops[..state.current].iter().filter_map(|row| row.estimate);
        let matters = |estimate: &Estimate| {
            estimate.data.is_some_and(|data| 10.0 * data.newton.abs() > estimate.time.abs() + estimate.space.abs())
        };
        let settings = self.case.solver.newton;
        let tightened = settings.tolerance * 0.1f64.powi(estimates.filter(matters).count() as i32);
        NewtonSettings { tolerance: tightened.max(settings.tolerance.min(1e-13)), ..settings }
    }
}
