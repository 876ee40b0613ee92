//! The adaptive loop:
//! plan meshes, primal sweep, adjoint sweep with estimate, reduce, mark, plan meshes again.
//!
//! Every stage goes on from where the store has it, so a fresh run, a resumed run and the repair of
//! a damaged segment are the same code.

mod ahead;
mod assess;
mod bar;
mod blind;
mod feedback;
mod finished;
mod forecast;
mod frames;
mod history;
mod next;
mod profiles;
mod rate;
mod record;
mod reduce;
mod refine;
mod results;
mod sensitivity;
mod shape;
mod staffing;
mod stop;
mod table_ranges;
#[cfg(test)]
mod tests;
mod trend;

use std::path::Path;

use self::ahead::Brief;
use self::assess::Suspicions;
use self::bar::Assessment;
use self::finished::Finished;
use self::forecast::{Forecast, Outline};
use self::record::Record;
use self::staffing::Staffing;
use crate::case::{Case, Strategy, When};
use crate::error::{Error, ErrorKind, Result};
use crate::forms::Problem;
use crate::linear::{Accuracy, MIB, size};
use crate::parallel::{Comm, StopSignal};
use crate::report::{Loop, Sights, Status, Summary};
use crate::store::Store;
use crate::sweep::{Attempt, Job, LoopSetup, Meshes, PrimalJournal, Setback, loop_prefix};
use crate::words::short;

/// How often one job recomputes lost segments before it blames the file system.
const MOST_REPAIRS: usize = 20;

/// A loop on which Newton's method is stuck begins again with so many more levels, and with up to so many cells a slab. A
/// true blow-up then still fails within seconds.
const RESCUE_LEVELS: u8 = 2;
const MOST_RESCUE_CELLS: f64 = 500.0;

const BEYOND_REFINEMENT: &str = "Refinement cannot resolve it within the limits and the strategies in [adapt]. \
                                 Give a mesh or slabs that do, or replace it by its mean or by a wider one of the same total";

const UNSTABLE: &str = "this steady state is unstable: with a capacity of 1 for each field, a small disturbance of it grows. \
                        A real body would not stay there, but run away or settle elsewhere; a transient case shows which";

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
    let store = Store::open(comm, destination.folder, &case.identity, &case.open_keys(), destination.is_fresh)?;
    case.drawing_mesh.as_ref().map_or(Ok(()), |mesh| store.keep_drawing_mesh(mesh))?;
    let problem = Problem::new(case, comm);
    let job = Job::new(&problem, store, stop);
    let record = Record::restore(&job, destination.folder, on_loop)?;
    let mut run = Run { job: &job, case, suspicions: Suspicions::new(case), forecast: Forecast::new(&problem), record };
    let outcome = run.until_done();
    let status = match &outcome {
        Ok(status) => *status,
        Err(error) if error.kind() == ErrorKind::Stopped => Status::Interrupted,
        Err(_) => Status::Failed,
    };
    let published = run.record.publish(status);
    outcome.and(published)
}

/// A line on the memory of the case's first loop. Collective.
pub fn first_memory(problem: &Problem) -> String {
    let forecast = Forecast::new(problem);
    let outline = Outline::first(problem, problem.case.discretization.degrees);
    forecast.shortage(1, outline).into_iter().for_each(|shortage| log::warn!("{shortage}"));
    let size = size(forecast.memory_mb(outline) * MIB);
    let ranks = Staffing::new(problem, outline).busy();
    format!("memory      about {size} a rank in the first loop, which uses {ranks} of {} ranks", problem.comm.size())
}

/// One job's way through the loops. Every method is collective.
struct Run<'a> {
    job: &'a Job<'a>,
    case: &'a Case,
    suspicions: Suspicions<'a>,
    forecast: Forecast<'a>,
    record: Record<'a>,
}

impl<'a> Run<'a> {
    fn until_done(&mut self) -> Result<Status> {
        for _ in 0..=MOST_REPAIRS {
            match self.adapt() {
                Ok(status) => return Ok(status),
                Err(Setback::Lost) => continue,
                Err(Setback::Stuck(error)) => match self.begin_finer() {
                    Ok(true) | Err(Setback::Lost) => {
                        log::info!("Newton's method fails on these cells; the loop begins again with finer ones")
                    }
                    Ok(false) => return Err(error),
                    Err(Setback::Stuck(error) | Setback::Error(error)) => return Err(error),
                },
                Err(Setback::Error(error)) if error.kind() == ErrorKind::Memory => {
                    return self.refuse(format!("loop {} is given up: {error}", self.record.state.current + 1));
                }
                Err(Setback::Error(error)) => return Err(error),
            }
        }
        let folder = self.record.folder.display();
        Err(Error::failed(format!("segments in {folder} keep coming back damaged; check the file system")))
    }

    /// Solve, estimate, refine, from the current loop on.
    fn adapt(&mut self) -> Attempt<Status> {
        self.record.show();
        self.warn_of_data();
        // Limits that were lowered since the last job may end the run before its current loop.
        if !self.record.has_current_row()
            && let Some(status) = self.verdict()
        {
            self.record.write_report(status, &Sights::default())?;
            return Ok(status);
        }
        loop {
            let meshes = match self.meshes_that_fit()? {
                Ok(meshes) => meshes,
                Err(shortage) => return Ok(self.refuse(shortage)?),
            };
            self.sweep_in_groups(Outline::of(&meshes))?;
            let solution = PrimalJournal::open(self.job, self.record.state.current, meshes)?;
            let mut finished = Finished::sweep(solution, self.accuracy())?;
            table_ranges::check_data(&mut finished.solution)?;
            let assessments = self.assess(&mut finished)?;
            self.job.clock.reset();
            if let Some(status) = self.verdict() {
                return self.conclude(status, finished);
            }
            if let Some(obstacle) = self.refine(&mut finished, &assessments)? {
                self.job.warn(obstacle);
                return self.conclude(Status::NotConverged, finished);
            }
            self.record.advance()?;
            self.job.kept.clear();
        }
    }

    /// Where the current loop's slabs leave ranks to spare.
    fn sweep_in_groups(&self, outline: Outline) -> Attempt<()> {
        let staffing = Staffing::new(self.job.problem, outline);
        if staffing.team == self.job.problem.comm.size() || self.record.has_current_row() {
            return Ok(());
        }
        let earlier = &self.record.state.loops[..self.record.state.current];
        ahead::sweep(self.job, staffing, Brief { earlier, suspicions: &self.suspicions, accuracy: self.accuracy() })
    }

    /// On cells that are far too coarse, the discrete solution may blow up where the true one does not. So a run with a
    /// tolerance plans its current loop anew, with all cells refined, while that is cheap. Returns whether it did.
    fn begin_finer(&mut self) -> Attempt<bool> {
        let index = self.record.state.current;
        let setup = Meshes::open(self.job, index)?.setup().clone();
        let floor = setup.floor + RESCUE_LEVELS;
        let cells = self.case.first_cells() as f64 * (f64::from(floor) * self.case.mesh.dimension as f64).exp2();
        if !setup.is_guarded || self.case.adapt.strategies.space == Strategy::None || cells > MOST_RESCUE_CELLS {
            return Ok(false);
        }
        refine::plan_first(self.job, index, LoopSetup { floor, ..setup }, &self.suspicions.survey)?;
        Ok(true)
    }

    /// A run without a tolerance keeps the meshes that it was given.
    fn warn_of_data(&self) {
        if !self.case.adapt.has_tolerance {
            for finding in &self.suspicions.survey.findings {
                let effect = if finding.is_hidden { "The solver may miss it" } else { "That slows convergence" };
                self.job
                    .warn(format!("{finding}. {effect}; refine the mesh there, or set adapt.tolerance, which does so"));
            }
        }
    }

    /// The setup of a loop that starts from the case's own mesh.
    fn first_setup(&self) -> LoopSetup {
        let given = LoopSetup::as_given(self.job.first_degrees());
        if !self.case.adapt.has_tolerance || self.suspicions.survey.beyond.is_some() {
            return given;
        }
        LoopSetup { knots: self.suspicions.survey.knots.clone(), is_guarded: true, ..given }
    }

    /// The current loop's meshes, or why the memory does not suffice for that loop.
    fn meshes_that_fit(&mut self) -> Attempt<Result<Meshes<'a>, String>> {
        let index = self.record.state.current;
        let is_done = self.record.has_current_row();
        // Planning a first mesh that is far too large takes long, and may not fit either.
        let first = Outline::first(self.job.problem, self.job.first_degrees());
        if let Some(shortage) = self.forecast.shortage(1, first).filter(|_| index == 0 && !is_done) {
            return Ok(Err(shortage));
        }
        let meshes = self.meshes()?;
        if !is_done {
            let outline = Outline::of(&meshes);
            if let Some(shortage) = self.forecast.shortage(index + 1, outline) {
                return Ok(Err(shortage));
            }
            self.forecast.announce(index + 1, outline, self.record.state.loops.last());
        }
        Ok(Ok(meshes))
    }

    /// Ends the run before its current loop.
    fn refuse(&self, shortage: String) -> Result<Status> {
        self.job.warn(shortage);
        self.record.write_report(Status::NotConverged, &Sights::default())?;
        Ok(Status::NotConverged)
    }

    fn meshes(&mut self) -> Attempt<Meshes<'a>> {
        let index = self.record.state.current;
        let meshes = Meshes::open(self.job, index)?;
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
        refine::plan_first(self.job, 0, self.first_setup(), &self.suspicions.survey)
    }

    /// Records the current loop's row. A stored row gets a new bar, since the tolerance decides what evidence is sought.
    fn assess(&mut self, finished: &mut Finished<'a>) -> Attempt<Vec<Assessment<'a>>> {
        let state = &self.record.state;
        let (earlier, stored) = state.loops.split_at(state.current);
        let mut row = reduce::summarize(finished);
        let assessments = assess::assess(finished, &row, earlier, &self.suspicions, self.accuracy())?;
        row.seconds = self.job.clock.read();
        row.predicted_memory_mb = Some(self.forecast.memory_mb(Outline::of(&finished.solution.meshes)));
        if let Some(stored) = stored.first() {
            row = row.with_costs_of(stored);
        }
        assessments.iter().for_each(|assessment| assessment.write_into(&mut row));
        self.record.put(row)?;
        Ok(assessments)
    }

    /// Plans the next loop, or says why that leads nowhere.
    fn refine(&self, finished: &mut Finished, assessments: &[Assessment]) -> Attempt<Option<String>> {
        let job = self.job;
        let index = self.record.state.current;
        let loops = &self.record.state.loops;
        if let Some(finding) = self.suspicions.survey.beyond.as_ref().filter(|_| self.case.adapt.has_tolerance) {
            return Ok(Some(format!("{finding}. {BEYOND_REFINEMENT}")));
        }
        let finest_level = finished.solution.slabs().map(|solved| solved.finest_level).max().unwrap_or(0);
        if let Some(obstacle) = stop::obstacle(self.case, loops, assessments, finest_level) {
            return Ok(Some(obstacle));
        }
        if next::starts_afresh(self.case, assessments) {
            refine::plan_first(job, index + 1, self.first_setup(), &self.suspicions.survey)?;
            return Ok(None);
        }
        let old = finished.solution.meshes.setup().clone();
        let is_free = job.fixed_degrees().map(|fixed| fixed.is_none());
        let step = next::step(self.case, &old, is_free, &loops[..=index], assessments);
        let next = refine::plan_next(finished, step, &self.suspicions.survey)?;
        let has_same_mesh = format!("{:016x}", next.checksum(next.slabs().into_iter())) == loops[index].mesh_checksum;
        let has_same_solver = !feedback::tightens_accuracy(self.case, &loops[..=index]);
        if has_same_mesh && has_same_solver && *next.setup() == old && self.case.adapt.has_tolerance {
            job.discard(&loop_prefix(index + 1))?;
            return Ok(Some(stop::why_nothing_is_marked()));
        }
        Ok(self.forecast.shortage(index + 2, Outline::of(&next)))
    }

    /// Writes the results and the report of the last loop.
    fn conclude(&self, status: Status, mut last: Finished) -> Attempt<Status> {
        if let Some(negative) = last.solution.slabs().find_map(|solved| solved.negative.as_ref()) {
            self.job.warn(format!(
                "{negative}. Unless that is an undershoot of the mesh, the equation has no stable solution there"
            ));
        }
        for (goal, target) in self.case.goals.iter().zip(&last.goals.targets) {
            if let (When::Reaches(passage), Some(margin)) = (goal.when, target.margin) {
                let name = &goal.name;
                let event = format!("{} {}", passage.verb(), short(passage.level));
                let margin = short(margin);
                self.job.warn(format!("goals.{name} never {event}, and so has no value; it comes within {margin}"));
            }
        }
        if self.case.time.is_steady && last.is_unstable()? {
            self.job.warn(UNSTABLE.into());
        }
        if status == Status::NotConverged {
            stop::stalled_goals(self.case, &self.record.state.loops).for_each(|hint| self.job.warn(hint));
        }
        let used = Staffing::new(self.job.problem, Outline::of(&last.solution.meshes)).busy();
        let ranks = self.job.problem.comm.size();
        if used < ranks {
            log::info!("the last loop kept only {used} of the {ranks} ranks busy; {used} would do as well");
        }
        let sights = results::write(self.record.folder, &mut last)?;
        self.record.write_report(status, &sights)?;
        Ok(status)
    }

    /// How the run ends, if the finished loops end it.
    fn verdict(&self) -> Option<Status> {
        let adapt = &self.case.adapt;
        let loops = &self.record.state.loops;
        let last = loops.last()?;
        let mut demanding = self.case.driving_goals().filter(|goal| goal.tolerance.is_given());
        if adapt.has_tolerance && demanding.all(|goal| assess::is_met(self.job.problem, last, goal)) {
            return Some(Status::Converged);
        }
        if loops.len() < adapt.loops {
            return None;
        }
        Some(if adapt.has_tolerance { Status::NotConverged } else { Status::Finished })
    }

    /// Of the current loop.
    fn accuracy(&self) -> Accuracy {
        feedback::accuracy_after(self.case, &self.record.state.loops[..self.record.state.current])
    }
}
