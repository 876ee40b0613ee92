//! The adaptive loop:
//! plan meshes, primal sweep, adjoint sweep with estimate, reduce, mark, plan meshes again.
//!
//! Every stage goes on from where the store has it, so a fresh run, a resumed run and the repair of
//! a damaged segment are the same code.

mod backward;
mod clock;
mod fallback;
mod forward;
mod frames;
mod job;
mod meshes;
mod reduce;
mod refine;
mod series;

use std::path::Path;

use serde::{Deserialize, Serialize};

use self::job::{Attempt, Job, Setback, loop_prefix};
use self::meshes::Meshes;
use self::refine::Finished;
use crate::case::{Case, MOST_CELLS, MOST_SLABS, NewtonSettings};
use crate::error::{Error, ErrorKind, Result};
use crate::parallel::{Comm, StopSignal};
use crate::report::{self, Loop, Picture, Report, SlabSize, Status, Summary};
use crate::solve::Problem;
use crate::store::{Loaded, SegmentWriter, Store, write_atomically};

/// How often one job recomputes lost segments before it blames the file system.
const MOST_REPAIRS: usize = 20;

/// What a run has finished. It is stored as the segment `state`.
#[derive(Default, Serialize, Deserialize)]
struct State {
    /// The latest loop whose meshes are planned. The segments of earlier loops are gone.
    current: usize,
    loops: Vec<Loop>,
    warnings: Vec<String>,
}

struct Run<'a> {
    job: &'a Job<'a>,
    folder: &'a Path,
    state: State,
    /// How many loops `on_loop` has seen.
    shown: usize,
    on_loop: &'a mut dyn FnMut(usize, &Loop),
}

/// Runs or resumes a case in `folder`, and shows `on_loop` each loop with its index. Collective.
pub fn run(
    case: &Case,
    comm: &Comm,
    (folder, fresh): (&Path, bool),
    stop: &StopSignal,
    on_loop: &mut dyn FnMut(usize, &Loop),
) -> Result<Summary> {
    let store = Store::open(comm, folder, &case.identity, fresh)?;
    let problem = Problem::new(case, comm);
    let job = Job::new(&problem, store, stop);
    let mut run = Run { job: &job, folder, state: State::default(), shown: 0, on_loop };
    run.restore()?;
    let outcome = run.until_done();
    let status = match &outcome {
        Ok(status) => *status,
        Err(error) if error.kind() == ErrorKind::Stopped => Status::Interrupted,
        Err(_) => Status::Failed,
    };
    let published = run.publish(status);
    outcome.and(published)
}

impl<'a> Run<'a> {
    fn case(&self) -> &'a Case {
        self.job.problem.case
    }

    fn on_root(&self, action: impl FnOnce() -> Result<()>) -> Result<()> {
        self.job.problem.comm.on_root(action)
    }

    fn restore(&mut self) -> Result<()> {
        let job = self.job;
        if !job.store.list("state")?.is_empty() {
            match job.store.read_header::<State>("state")? {
                Loaded::Intact(state) => self.state = state,
                Loaded::Damaged(why) => {
                    job.warn(format!("the checkpoint segment state.h5 is damaged ({why}); the run is recomputed"))
                }
            }
        }
        job.warnings.borrow_mut().extend(self.state.warnings.iter().cloned());
        let mut stored = job.store.list("loop-")?;
        if !stored.is_empty() {
            log::info!("resuming the run in {} at loop {}", self.folder.display(), self.state.current + 1);
        }
        stored.retain(|name| ![0, 1].iter().any(|ahead| name.starts_with(&loop_prefix(self.state.current + ahead))));
        job.store.remove(&stored)?;
        self.case().warnings.iter().for_each(|warning| job.warn(warning.clone()));
        self.on_root(|| write_atomically(&self.folder.join("case.toml"), self.case().resolved.as_bytes()))?;
        self.publish(Status::Running).map(drop)
    }

    fn until_done(&mut self) -> Result<Status> {
        let mut repairs = 0;
        while repairs <= MOST_REPAIRS {
            match self.one_loop() {
                Ok(Some(status)) => return Ok(status),
                Ok(None) => {}
                Err(Setback::Lost) => repairs += 1,
                Err(Setback::Error(error)) => return Err(error),
            }
        }
        Err(Error::failed(format!(
            "segments in {} keep coming back damaged; check the file system",
            self.folder.display()
        )))
    }

    /// Finishes the current loop, and either ends the run or plans the next loop.
    fn one_loop(&mut self) -> Attempt<Option<Status>> {
        let (job, index) = (self.job, self.state.current);
        self.show();
        // Limits that were lowered since the last job may end the run before this loop.
        if let Some(status) = self.verdict().filter(|_| self.state.loops.len() == index) {
            self.write_report(status, &[], &[])?;
            return Ok(Some(status));
        }
        let mut meshes = self.open_meshes()?;
        let mut solution = forward::sweep(job, index, &mut meshes, self.newton())?;
        let (pass, counts) = fallback::estimate(job, index, &mut meshes, &mut solution)?;
        let mut finished = Finished { meshes, solution, pass };
        if self.state.loops.len() == index {
            self.state.loops.push(reduce::summarize(job, &finished, counts));
            self.save()?;
            self.publish(Status::Running)?;
            self.show();
        }
        job.clock.reset();
        let status = match self.verdict() {
            Some(status) => status,
            None if self.refine(&mut finished)? => return Ok(None),
            None => Status::NotConverged,
        };
        frames::write(job, self.folder, &mut finished)?;
        let pictures = frames::pictures(job, &mut finished)?;
        let size = |(slab, solved): (usize, &forward::Solved)| {
            let interval = finished.solution.interval(slab);
            SlabSize { start: interval.start, end: interval.at(1.0), cells: finished.meshes.cells(solved.mesh) }
        };
        self.write_report(
            status,
            &finished.solution.series.records().enumerate().map(size).collect::<Vec<_>>(),
            &pictures,
        )?;
        Ok(Some(status))
    }

    fn open_meshes(&mut self) -> Attempt<Meshes<'a>> {
        let mut meshes = Meshes::open(self.job, self.state.current)?;
        if meshes.is_complete() {
            return Ok(meshes);
        }
        if self.state.current > 0 {
            self.job.warn(format!(
                "the meshes of loop {} are lost, so the loops that led to them are recomputed",
                self.state.current + 1
            ));
            self.state = State::default();
            self.save()?;
            self.job.discard("loop-")?;
            return Err(Setback::Lost);
        }
        refine::plan_first(self.job, &mut meshes)?;
        Ok(meshes)
    }

    /// Plans the next loop and makes it the current one, unless refining leads nowhere.
    fn refine(&mut self, finished: &mut Finished) -> Attempt<bool> {
        let (job, index) = (self.job, self.state.current);
        let last = &self.state.loops[index];
        if last.cells_max << self.case().mesh.dimension > MOST_CELLS || 2 * last.slabs > MOST_SLABS {
            job.warn(format!(
                "a further loop could exceed the limits of {MOST_CELLS} cells a slab and {MOST_SLABS} slabs"
            ));
            return Ok(false);
        }
        let next =
            refine::plan_next(job, index + 1, finished, last.estimate.map(|estimate| [estimate.time, estimate.space]))?;
        if self.case().adapt.tolerance.is_some()
            && format!("{:016x}", next.checksum(next.slabs().into_iter())) == last.mesh_checksum
        {
            job.warn("the strategies in [adapt] mark nothing that would reduce the error further".into());
            job.discard(&loop_prefix(index + 1))?;
            return Ok(false);
        }
        self.state.current += 1;
        self.save()?;
        job.discard(&loop_prefix(index))?;
        Ok(true)
    }

    /// How the run ends, if the finished loops end it.
    fn verdict(&self) -> Option<Status> {
        let (adapt, last) = (&self.case().adapt, self.state.loops.last()?);
        let is_out_of_loops = self.state.loops.len() >= adapt.loops;
        match (adapt.tolerance, last.estimate) {
            (None, _) => is_out_of_loops.then_some(Status::Finished),
            (Some(tolerance), Some(estimate)) if estimate.time.abs() + estimate.space.abs() <= tolerance => {
                Some(Status::Converged)
            }
            _ => is_out_of_loops.then_some(Status::NotConverged),
        }
    }

    /// No mesh removes the error of stopping Newton's method early, so each loop in which it was a
    /// tenth of the estimate makes the tolerance of the following ones ten times tighter.
    fn newton(&self) -> NewtonSettings {
        let estimates = self.state.loops[..self.state.current].iter().filter_map(|row| row.estimate);
        let matters = |estimate: &report::Estimate| {
            estimate.data.is_some_and(|data| 10.0 * data.newton.abs() > estimate.time.abs() + estimate.space.abs())
        };
        let settings = self.case().solver.newton;
        let tightened = settings.tolerance * 0.1f64.powi(estimates.filter(matters).count() as i32);
        NewtonSettings { tolerance: tightened.max(settings.tolerance.min(1e-13)), ..settings }
    }

    fn show(&mut self) {
        for (index, row) in self.state.loops.iter().enumerate().skip(self.shown) {
            (self.on_loop)(index, row);
            self.shown = index + 1;
        }
    }

    fn save(&mut self) -> Result<()> {
        let _phase = self.job.clock.enter(clock::Phase::Store);
        self.state.warnings = self.job.warnings.borrow().clone();
        self.job.store.write("state", SegmentWriter::<f64>::new(), &self.state)
    }

    fn summary(&self, status: Status) -> Summary {
        let case = self.case();
        let goal = case.goals[case.estimator.goal].name.clone();
        Summary { format: 1, status, ranks: self.job.problem.comm.size(), goal, loops: self.state.loops.clone() }
    }

    fn publish(&self, status: Status) -> Result<Summary> {
        let summary = self.summary(status);
        self.on_root(|| report::write_summary(self.folder, &summary))?;
        Ok(summary)
    }

    fn write_report(&self, status: Status, slabs: &[SlabSize], pictures: &[Picture]) -> Result<()> {
        let (case, summary, warnings) = (self.case(), &self.summary(status), &self.job.warnings.borrow());
        let report = Report {
            name: &case.name,
            case_text: &case.resolved,
            summary,
            tolerance: case.adapt.tolerance,
            slabs,
            pictures,
            warnings,
        };
        self.on_root(|| report::write_report(self.folder, &report))
    }
}
