//! What the primal sweep has finished, and what it stores.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::job::{Attempt, Job, loop_prefix};
use super::meshes::{Meshes, Placed};
use super::series::Series;
use crate::case::Case;
use crate::error::Result;
use crate::estimate::{Scheme, Slab, Versions};
use crate::fem::Function;
use crate::report::Distribution;
use crate::solve::goal::{GoalIntegrals, GoalValues};
use crate::solve::{Counts, Interval, SlabMesh, Span};

/// The arrays of an entry. Only the first entry has the initial value.
const SOLUTION: usize = 0;
const INITIAL_VALUE: usize = 1;

/// A solved slab.
#[derive(Clone, Serialize, Deserialize)]
pub struct Solved {
    pub span: Span,
    /// Its number in [`Meshes`].
    pub mesh: usize,
    pub integrals: GoalIntegrals,
    pub unknowns: u64,
    pub ranks: usize,
    pub distribution: Distribution,
    pub newton_steps: u64,
    pub counts: Counts,
}

/// A loop's solution as far as it is known: slabs that follow each other from the start, without gaps.
pub struct PrimalJournal<'a> {
    pub job: &'a Job<'a>,
    /// The loop's index.
    pub index: usize,
    pub scheme: Scheme,
    pub meshes: Meshes<'a>,
    series: Series<'a, f64, Solved>,
}

impl<'a> PrimalJournal<'a> {
    /// What was derived from a solution that has to be redone is deleted. Collective.
    pub fn open(job: &'a Job<'a>, index: usize, scheme: Scheme, meshes: Meshes<'a>) -> Result<Self> {
        let series = Series::open(job, loop_prefix(index) + "primal-")?;
        let journal = Self { job, index, scheme, meshes, series };
        if !journal.is_complete() {
            job.discard(&(loop_prefix(index) + "adjoint-"))?;
            job.discard(&loop_prefix(index + 1))?;
        }
        Ok(journal)
    }

    pub fn case(&self) -> &'a Case {
        self.job.problem.case
    }

    /// The tick up to which the solution is known.
    pub fn reached(&self) -> u64 {
        self.slabs().next_back().map_or(0, |solved| solved.span.end)
    }

    pub fn is_complete(&self) -> bool {
        self.reached() == self.meshes.planned_until()
    }

    /// The solution at [`Self::reached`]; nothing before the first slab. Collective.
    pub fn latest_value(&mut self) -> Attempt<Option<Function>> {
        let Some(last) = self.len().checked_sub(1) else { return Ok(None) };
        let slab = self.load(last)?;
        self.series.unload();
        Ok(Some(slab.primal.solved.at(1.0)))
    }

    /// Adds the slab that starts from the value `previous`. Fails if the job is to stop. Collective.
    pub fn record(&mut self, solved: Solved, solution: &Function, previous: &Function) -> Result<()> {
        debug_assert_eq!(solved.span.start, self.reached());
        self.series.add_function(solution);
        if self.len() == 0 {
            self.series.add_function(previous);
        }
        self.series.add_entry(solved);
        let boundary = self.series.boundary(self.is_complete());
        self.series.pass(boundary)
    }

    pub fn len(&self) -> usize {
        self.series.len()
    }

    pub fn slab(&self, number: usize) -> &Solved {
        self.series.record(number)
    }

    pub fn slabs(&self) -> impl DoubleEndedIterator<Item = &Solved> + ExactSizeIterator + Clone {
        self.series.records()
    }

    /// The slabs that were solved: the planned ones, but split where Newton's method failed.
    pub fn placed(&self) -> impl DoubleEndedIterator<Item = Placed> {
        self.slabs().map(|solved| Placed { span: solved.span, mesh: solved.mesh })
    }

    pub fn cells(&self, number: usize) -> u64 {
        self.meshes.cells(self.slab(number).mesh)
    }

    pub fn interval(&self, number: usize) -> Interval {
        self.slab(number).span.interval(&self.case().time)
    }

    pub fn goals(&self) -> GoalValues {
        GoalValues::new(self.case(), &GoalIntegrals::total(self.slabs().map(|solved| &solved.integrals)))
    }

    /// Collective.
    pub fn mesh(&mut self, number: usize) -> Attempt<Rc<SlabMesh>> {
        self.meshes.load(self.slab(number).mesh)
    }

    /// Collective.
    pub fn load(&mut self, number: usize) -> Attempt<Slab> {
        let (mesh, fields) = (self.mesh(number)?, self.case().fields.len());
        let solved = self.series.fetch_function(number, SOLUTION, &mesh, self.scheme.primal, fields)?;
        let primal = Versions::new(&mesh, solved, self.scheme.nominal);
        Ok(Slab { interval: self.interval(number), primal, adjoint: None })
    }

    /// The slab before this one, or the initial value. Collective.
    pub fn load_before(&mut self, number: usize) -> Attempt<Slab> {
        if number > 0 {
            return self.load(number - 1);
        }
        let (mesh, case) = (self.mesh(0)?, self.case());
        let degrees = self.scheme.primal.at_instant();
        let value = self.series.fetch_function(0, INITIAL_VALUE, &mesh, degrees, case.fields.len())?;
        let primal = Versions::new(&mesh, value, self.scheme.nominal);
        Ok(Slab { interval: Interval::instant(case.time.start), primal, adjoint: None })
    }
}
