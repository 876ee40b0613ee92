//! One process group's turn at a run: its store, its clock, and when to checkpoint or stop.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::clock::{Clock, Phase};
use super::kept::Kept;
use crate::case::{DEGREE_KEYS, Goal};
use crate::error::Error;
use crate::forms::Problem;
use crate::parallel::{Recall, StopSignal, Watchdog};
use crate::report::Progress;
use crate::space_time::{Degrees, SpaceTime};
use crate::store::Store;
use crate::survey::jump_instants;

/// A segment is written once it holds this much per rank. That bounds the memory of the sweeps.
const SEGMENT_BYTES: u64 = 1 << 20;

/// A step this long is stored at once, since the next one may be given up.
const LONG_STEP: Duration = Duration::from_secs(1);

/// Why a stage of a loop did not finish.
#[derive(Serialize, Deserialize)]
pub enum Setback {
    Error(Error),
    /// Newton's method fails on a slab, however short that is. Finer cells may still help.
    Stuck(Error),
    /// A stored segment was of no use and is gone. Opening the loop again recomputes it.
    Lost,
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

/// The outcome of a stage that reads stored segments.
pub type Attempt<T> = Result<T, Setback>;

/// What all ranks have agreed on at a slab boundary.
pub struct Boundary<'a> {
    job: &'a Job<'a>,
    pub writes: bool,
    /// Whether all that is written has to be on the disk now. A segment that is merely full goes there during the next slabs.
    is_checkpoint: bool,
    stop: Option<String>,
}

impl Boundary<'_> {
    /// To be asked once the segments are written. Collective.
    pub fn go_on(self) -> Result<(), Error> {
        if self.is_checkpoint {
            let _phase = self.job.clock.enter(Phase::Store);
            let _stays = self.job.watchdog.hold();
            self.job.store.settle()?;
        }
        self.stop.map_or(Ok(()), |reason| {
            Err(Error::stopped(format!("stopped: {reason}. The same command resumes the run.")))
        })
    }
}

/// What every stage of a run works with.
pub struct Job<'a> {
    pub problem: &'a Problem<'a>,
    pub store: Store,
    pub clock: Rc<Clock>,
    pub watchdog: Rc<Watchdog>,
    pub kept: Kept,
    stop: &'a StopSignal,
    /// On the first rank of a group whose work may turn out to be needless.
    recall: Option<Rc<Recall>>,
    last_boundary: Cell<Instant>,
    last_checkpoint: Cell<Instant>,
    pub warnings: Rc<RefCell<Vec<String>>>,
    /// See [`jump_instants`]; none unless a goal has a course.
    pub jumps: Vec<f64>,
}

impl<'a> Job<'a> {
    pub fn new(problem: &'a Problem<'a>, store: Store, stop: &'a StopSignal) -> Self {
        let now = Cell::new(Instant::now());
        Self {
            problem,
            store,
            clock: Rc::new(Clock::start()),
            watchdog: Rc::new(Watchdog::start(stop, problem.comm.is_root())),
            kept: Kept::default(),
            stop,
            recall: None,
            last_boundary: now.clone(),
            last_checkpoint: now,
            warnings: Rc::default(),
            jumps: if problem.case.goals.iter().any(Goal::is_traced) {
                jump_instants(problem.case)
            } else {
                Vec::new()
            },
        }
    }

    /// The job of a group of the ranks, whose `problem` this is. Local.
    pub(super) fn for_group<'g>(&'g self, problem: &'g Problem<'g>, recall: Option<Rc<Recall>>) -> Job<'g> {
        Job {
            problem,
            store: self.store.for_group(&problem.comm),
            clock: Rc::clone(&self.clock),
            watchdog: Rc::clone(&self.watchdog),
            kept: self.kept.for_group(),
            stop: self.stop,
            recall: recall.or(self.recall.clone()),
            last_boundary: self.last_boundary.clone(),
            last_checkpoint: self.last_checkpoint.clone(),
            warnings: Rc::clone(&self.warnings),
            jumps: self.jumps.clone(),
        }
    }

    /// The time that the groups took was no step of this job's.
    pub(super) fn restart_step(&self) {
        self.last_boundary.set(Instant::now());
    }

    /// Decides whether the `unwritten` bytes go to disk now, and whether to stop. Collective.
    pub fn boundary(&self, unwritten: u64, is_last: bool) -> Boundary<'_> {
        let comm = &self.problem.comm;
        let step = self.last_boundary.replace(Instant::now()).elapsed();
        let is_recalled = self.recall.as_ref().is_some_and(|recall| recall.has_come());
        let reason = self.stop.reason(step).or(is_recalled.then(|| "this work is not needed".into()));
        let unsaved = self.last_checkpoint.get().elapsed() + step;
        let is_overdue = step >= LONG_STEP || unsaved.as_secs_f64() >= self.problem.case.checkpoint_seconds;
        let [stops, is_overdue] = comm.any_of([reason.is_some(), is_overdue]);
        let mut stop = None;
        if stops {
            stop = comm.agree(reason.map_or(Ok(()), |reason| Err(Error::stopped(reason)))).err();
        }
        let is_checkpoint = is_last || stops || is_overdue;
        let writes = is_checkpoint || unwritten >= SEGMENT_BYTES * comm.size() as u64;
        if writes {
            self.last_checkpoint.set(Instant::now());
        }
        Boundary { job: self, writes, is_checkpoint, stop: stop.map(|error| error.to_string()) }
    }

    /// The degrees that the stored run is bound to; none where it has `auto`.
    pub fn fixed_degrees(&self) -> SpaceTime<Option<usize>> {
        DEGREE_KEYS.map(|key| self.store.identity.get(key)?.parse().ok())
    }

    pub fn first_degrees(&self) -> Degrees {
        self.fixed_degrees().zip_with(self.problem.case.discretization.degrees, Option::unwrap_or)
    }

    pub fn progress(&self, label: String, total: u64, done: u64) -> Progress {
        Progress::start(self.problem.comm.is_root(), label, total, done)
    }

    /// Logs a warning and keeps it for the report.
    pub fn warn(&self, message: String) {
        if !self.warnings.borrow().contains(&message) {
            log::warn!("{message}");
            self.warnings.borrow_mut().push(message);
        }
    }

    /// Deletes the segments whose names start with `prefix`. Collective.
    pub fn discard(&self, prefix: &str) -> Result<(), Error> {
        self.store.remove(&self.store.list(prefix)?)
    }
}

/// The start of the names of a loop's segments. Loops count from 1 wherever users see them.
pub fn loop_prefix(index: usize) -> String {
    format!("loop-{:03}-", index + 1)
}
