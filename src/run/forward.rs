//! The primal sweep: solves slab after slab, integrates the goals, and stores the solution.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::clock::Phase;
use super::job::{Attempt, Job, loop_prefix};
use super::meshes::Meshes;
use super::series::Series;
use crate::case::NewtonSettings;
use crate::error::Error;
use crate::estimate::primal_degrees;
use crate::fem::Function;
use crate::report::Distribution;
use crate::solve::goal::{self, GoalValues};
use crate::solve::{Counts, Interval, PecletWatch, Primal, Root, SlabMesh, SolveError, Span, short};

/// A slab on which Newton's method fails is halved, at most this many times.
const MOST_SPLITS: u32 = 10;

/// A solved slab. Its entry holds the solution and, for the first slab, then the initial value.
#[derive(Clone, Serialize, Deserialize)]
pub struct Solved {
    pub span: Span,
    pub mesh: usize,
    pub integrals: Vec<f64>,
    pub unknowns: u64,
    pub ranks: usize,
    pub distribution: Distribution,
    pub newton_steps: u64,
    pub counts: Counts,
}

pub struct Solution<'a> {
    job: &'a Job<'a>,
    pub series: Series<'a, f64, Solved>,
}

impl Solution<'_> {
    pub fn goals(&self) -> GoalValues {
        let mut sums = vec![0.0; self.series.record(0).integrals.len()];
        for solved in self.series.records() {
            sums.iter_mut().zip(&solved.integrals).for_each(|(sum, integral)| *sum += integral);
        }
        GoalValues::new(self.job.problem.case, &sums)
    }

    pub fn interval(&self, slab: usize) -> Interval {
        self.series.record(slab).span.interval(&self.job.problem.case.time)
    }

    /// A slab's mesh and solution, or with `None` the initial value. Collective.
    pub fn load(&mut self, meshes: &mut Meshes, slab: Option<usize>) -> Attempt<(Rc<SlabMesh>, Function)> {
        let case = self.job.problem.case;
        let [degree, time_degree] = primal_degrees(case);
        let mesh = meshes.load(self.series.record(slab.unwrap_or(0)).mesh)?;
        let (entry, array, modes) = slab.map_or((0, 1, 1), |slab| (slab, 0, time_degree + 1));
        let function = self.series.fetch_function(entry, array, mesh.space(degree), [modes, case.fields.len()])?;
        Ok((mesh, function))
    }
}

/// For each slab, how many from it on have its mesh and its length.
pub fn repeats(slabs: &[(Span, usize)]) -> Vec<usize> {
    let equal = slabs.chunk_by(|a, b| (a.0.ticks(), a.1) == (b.0.ticks(), b.1));
    equal.flat_map(|group| (1..=group.len()).rev()).collect()
}

/// Finishes the sweep from where the store has it. Collective.
pub fn sweep<'a>(job: &'a Job<'a>, index: usize, meshes: &mut Meshes, newton: NewtonSettings) -> Attempt<Solution<'a>> {
    let _phase = job.clock.enter(Phase::Primal);
    let (problem, case) = (job.problem, job.problem.case);
    let mut solution = Solution { job, series: Series::open(job, loop_prefix(index) + "primal-")? };
    let mut now = solution.series.records().next_back().map_or(0, |solved| solved.span.1);
    if now == meshes.planned_until() {
        return Ok(solution);
    }
    job.discard(&(loop_prefix(index) + "adjoint-"))?;
    job.discard(&loop_prefix(index + 1))?;

    let mut primal = Primal::new(problem, primal_degrees(case), newton);
    let mut previous = match solution.series.len().checked_sub(1) {
        Some(last) => solution.load(meshes, Some(last))?.1.at(1.0),
        None => primal.initial(&*meshes.load(0)?)?,
    };
    solution.series.unload();
    let functionals = goal::functionals(case, primal_degrees(case)[0]);
    let slabs = meshes.slabs();
    let work = |until: u64| slabs.iter().filter(|slab| slab.0.1 <= until).map(|slab| meshes.cells(slab.1)).sum();
    let mut progress = job.progress(format!("loop {} primal", index + 1), work(u64::MAX), work(now));
    let mut splits = 0;
    let mut peclet = PecletWatch::new(case, [case.discretization.space_degree, case.discretization.time_degree]);
    for (&(planned, mesh_number), repeats) in slabs.iter().zip(repeats(&slabs)) {
        if planned.1 <= now {
            continue;
        }
        let mesh = meshes.load(mesh_number)?;
        while now < planned.1 {
            // After a split, the next part is as long as its place in the halving allows.
            let mut span = Span(now, now + (1 << ((now - planned.0) | planned.ticks()).trailing_zeros()));
            let Root { solution: function, steps } = loop {
                match primal.step(&previous, &mesh, span.interval(&case.time), repeats) {
                    Ok(solved) => break solved,
                    Err(SolveError::Diverged(reason)) => span = halved(job, span, planned, &reason)?,
                    Err(SolveError::Fatal(error)) => return Err(error.into()),
                }
                splits += 1;
            };
            let interval = span.interval(&case.time);
            let low = function.in_space(mesh.space(case.discretization.space_degree));
            peclet.observe(&low, interval);
            solution.series.add_function(&function);
            if span.0 == 0 {
                solution.series.add_function(&previous);
            }
            solution.series.add_entry(Solved {
                span,
                mesh: mesh_number,
                integrals: goal::integrate(case, &functionals, &low, interval, &mut primal.newton.integrator)?,
                unknowns: low.space.global * low.components() as u64,
                ranks: mesh.mesh.ranks_used(),
                distribution: distribution(&low),
                newton_steps: steps as u64,
                counts: primal.newton.take_counts(),
            });
            (previous, now) = (function.at(1.0), span.1);
            let boundary = solution.series.boundary(interval.is_last);
            solution.series.pass(boundary)?;
        }
        progress.advance(meshes.cells(mesh_number));
    }
    drop(progress);
    if splits > 0 {
        log::info!("loop {}: slabs were split {splits} times where Newton's method failed", index + 1);
    }
    for warning in peclet.warnings(&problem.comm) {
        job.warn(format!("loop {}: {warning}", index + 1));
    }
    Ok(solution)
}

/// The first half of a span on which the solve failed, or the error once halving is given up.
fn halved(job: &Job, span: Span, planned: Span, reason: &str) -> Result<Span, Error> {
    let interval = span.interval(&job.problem.case.time);
    let place = format!("on the slab from t = {} of length {}", short(interval.start), short(interval.length));
    // A linear problem's coefficients are no better on a shorter slab.
    if job.problem.equation.is_linear {
        return Err(Error::failed(format!("{reason}, {place}")));
    }
    if span.ticks() <= (planned.ticks() >> MOST_SPLITS).max(1) {
        return Err(Error::failed(format!("{reason}, {place}, although the slab was halved {MOST_SPLITS} times")));
    }
    log::debug!("{reason}, {place}; it is split");
    Ok(Span(span.0, span.0 + span.ticks() / 2))
}

/// Collective.
fn distribution(function: &Function) -> Distribution {
    let space = &function.space;
    let (ghosts, mut neighbors) =
        (space.local - space.owned, Vec::from_iter(space.owners.iter().chain(&space.users).map(|pair| pair.0)));
    neighbors.sort_unstable();
    neighbors.dedup();
    let mut most =
        [space.mesh.cells.len(), ghosts, neighbors.len(), 8 * ghosts * function.components()].map(|count| count as f64);
    space.mesh.comm.max(&mut most);
    let [cells, ghost_nodes, neighbors, exchange_bytes] = most.map(|count| count as u64);
    Distribution { cells, ghost_nodes, neighbors, exchange_bytes }
}
