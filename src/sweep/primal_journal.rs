//! What the primal sweep has finished, and what it stores.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::enrichment::{Enrichment, parts_of_a_richer_slab};
use super::job::{Attempt, Job, loop_prefix};
use super::meshes::{Meshes, Placed};
use super::series::Series;
use crate::case::{Case, Strategy};
use crate::error::Result;
use crate::estimate::{Scheme, Slab, Versions};
use crate::fem::Function;
use crate::goals::{GoalValues, Tally};
use crate::linear::Counts;
use crate::monitors::Negative;
use crate::report::Distribution;
use crate::slab::{Interval, SlabMesh, Span};

/// The arrays of an entry. Only the first entry has the initial value.
const SOLUTION: usize = 0;
const INITIAL_VALUE: usize = 1;

/// A sweep that gets stuck is begun again with each slab cut into this many, and once more with as many parts of those.
/// That is at most 21 times the work, after which shorter slabs are not the cure.
const PARTS_A_RESTART: u64 = 4;
const MOST_RESTARTS: u32 = 2;

/// A solved slab.
#[derive(Clone, Serialize, Deserialize)]
pub struct Solved {
    pub span: Span,
    /// Its number in [`Meshes`].
    pub mesh: usize,
    #[serde(flatten)]
    pub tally: Tally,
    pub unknowns: u64,
    pub ranks: usize,
    pub distribution: Distribution,
    #[serde(default)]
    pub finest_level: u8,
    pub newton_steps: u64,
    pub counts: Counts,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub negative: Option<Negative>,
    /// How often the sweep was begun again before this slab.
    #[serde(default)]
    pub restarts: u32,
    /// The early stop of a large slab in a richer solve that ran before the estimates said which it needs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub foreseen_stop: Option<f64>,
}

/// A loop's solution as far as it is known: slabs that follow each other from the start, without gaps.
pub struct PrimalJournal<'a> {
    pub job: &'a Job<'a>,
    /// The loop's index.
    pub index: usize,
    pub scheme: Scheme,
    pub meshes: Meshes<'a>,
    /// Nothing for the loop's own solution.
    enrichment: Option<Enrichment>,
    pub restarts: u32,
    /// For the slabs that are added; see [`Solved::foreseen_stop`].
    pub foreseen_stop: Option<f64>,
    series: Series<'a, f64, Solved>,
}

impl<'a> PrimalJournal<'a> {
    /// What was derived from a solution that has to be redone is deleted. Collective.
    pub fn open(job: &'a Job<'a>, index: usize, meshes: Meshes<'a>) -> Result<Self> {
        let scheme = Scheme::new(job.problem, meshes.setup().degrees);
        let journal = Self::of_sweep(job, index, scheme, meshes, None)?;
        if !journal.is_complete() {
            job.discard(&journal.adjoint_prefix())?;
            job.discard(&loop_prefix(index + 1))?;
        }
        Ok(journal)
    }

    /// The journal of the richer solve of a loop. Collective.
    pub fn open_richer(job: &'a Job<'a>, index: usize, enrichment: Enrichment) -> Result<Self> {
        let meshes = Meshes::open(job, index)?;
        let scheme = enrichment.of(Scheme::new(job.problem, meshes.setup().degrees));
        let richer = Self::of_sweep(job, index, scheme, meshes, Some(enrichment))?;
        if !richer.is_complete() {
            job.discard(&richer.adjoint_prefix())?;
        }
        Ok(richer)
    }

    /// The same sweep as far as it is stored now, for this job or that of a group. Collective on that job.
    pub fn reopened_by<'j>(&self, job: &'j Job<'j>) -> Result<PrimalJournal<'j>> {
        let meshes = Meshes::open(job, self.index)?;
        let reopened = PrimalJournal::of_sweep(job, self.index, self.scheme, meshes, self.enrichment)?;
        Ok(PrimalJournal { foreseen_stop: self.foreseen_stop, ..reopened })
    }

    /// Deletes the sweep, and what was derived from it. Collective.
    pub fn forget(&mut self) -> Result<()> {
        let prefix = prefix(self.index, self.enrichment);
        self.job.discard(&self.adjoint_prefix())?;
        self.job.discard(&prefix)?;
        self.series = Series::open(self.job, prefix)?;
        Ok(())
    }

    pub fn is_richer(&self) -> bool {
        self.enrichment.is_some()
    }

    /// Of the names of the segments of its adjoints.
    pub fn adjoint_prefix(&self) -> String {
        let name = match self.enrichment {
            None => "adjoint-",
            Some(Enrichment::OneDegree) => "adjoint-richer-",
            Some(Enrichment::TwoDegrees) => "adjoint-richer2-",
        };
        loop_prefix(self.index) + name
    }

    fn of_sweep(
        job: &'a Job<'a>,
        index: usize,
        scheme: Scheme,
        meshes: Meshes<'a>,
        enrichment: Option<Enrichment>,
    ) -> Result<Self> {
        let series = Series::<f64, Solved>::open(job, prefix(index, enrichment))?;
        let restarts = series.records().next().map_or(0, |solved| solved.restarts);
        Ok(Self { job, index, scheme, meshes, enrichment, restarts, foreseen_stop: None, series })
    }

    /// On a long slab Newton's method may find a root that is not the true one, from which no later slab can be solved.
    /// So a run with a tolerance forgets such a sweep, and plans shorter slabs. Returns whether it did. Collective.
    pub fn restart(&mut self) -> Result<bool> {
        let is_allowed = self.meshes.setup().is_guarded && self.case().adapt.strategies.time != Strategy::None;
        if !is_allowed || self.len() == 0 || self.restarts == MOST_RESTARTS {
            return Ok(false);
        }
        self.forget()?;
        self.restarts += 1;
        Ok(true)
    }

    /// The slabs to solve.
    pub fn planned(&self) -> Vec<Placed> {
        let first_parts = if self.is_richer() { parts_of_a_richer_slab(self.job.problem) } else { 1 };
        let parts = first_parts * PARTS_A_RESTART.pow(self.restarts);
        let split = |slab: Placed| slab.span.split(parts).map(move |span| Placed { span, ..slab });
        self.meshes.slabs().into_iter().flat_map(split).collect()
    }

    /// The relative error that rounding may have left in the fields' means.
    pub fn rounding(&self) -> f64 {
        self.slabs().map(|solved| solved.counts.rounding).fold(0.0, f64::max)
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

    /// The solution on the latest slab; nothing before the first. Collective.
    pub fn latest(&mut self) -> Attempt<Option<Function>> {
        let Some(last) = self.len().checked_sub(1) else { return Ok(None) };
        let slab = self.load(last)?;
        self.series.unload();
        Ok(Some(slab.primal.solved.clone()))
    }

    /// Adds the slab that starts from the value `previous`. Fails if the job is to stop. Collective.
    pub fn record(&mut self, solved: Solved, solution: &Function, previous: &Function) -> Result<()> {
        debug_assert_eq!(solved.span.start, self.reached());
        self.series.add_function(solution);
        if self.len() == 0 {
            self.series.add_function(previous);
        }
        self.series.add_entry(solved);
        self.series.checkpoint(self.is_complete())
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
        self.meshes.grid.interval(self.slab(number).span)
    }

    pub fn goals(&self) -> GoalValues {
        GoalValues::new(self.case(), &self.tallies())
    }

    pub fn tallies(&self) -> Vec<(Interval, &Tally)> {
        self.slabs().map(|solved| (self.meshes.grid.interval(solved.span), &solved.tally)).collect()
    }

    /// Collective.
    pub fn mesh(&mut self, number: usize) -> Attempt<Rc<SlabMesh>> {
        self.meshes.load(self.slab(number).mesh)
    }

    /// Collective.
    pub fn load(&mut self, number: usize) -> Attempt<Slab> {
        let mesh = self.mesh(number)?;
        let fields = self.case().fields.len();
        let solved = self.series.fetch_function(number, SOLUTION, &mesh, self.scheme.primal, fields)?;
        let primal = Versions::new(&mesh, solved, self.scheme.nominal);
        Ok(Slab::new(self.interval(number), primal))
    }

    /// The slab before this one, or the initial value. Collective.
    pub fn load_before(&mut self, number: usize) -> Attempt<Slab> {
        if number > 0 {
            return self.load(number - 1);
        }
        let mesh = self.mesh(0)?;
        let case = self.case();
        let degrees = self.scheme.primal.at_instant();
        let value = self.series.fetch_function(0, INITIAL_VALUE, &mesh, degrees, case.fields.len())?;
        let primal = Versions::new(&mesh, value, self.scheme.nominal);
        Ok(Slab::new(Interval::instant(case.time.start), primal))
    }
}

/// Of the names of a sweep's segments, as the checkpoint's format has them.
fn prefix(index: usize, enrichment: Option<Enrichment>) -> String {
    let name = match enrichment {
        None => "primal-",
        Some(Enrichment::OneDegree) => "witness-",
        Some(Enrichment::TwoDegrees) => "witness2-",
    };
    loop_prefix(index) + name
}
