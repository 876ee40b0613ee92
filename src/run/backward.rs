//! The adjoint sweep: streams the primal solution back, and estimates as it goes.

use serde::{Deserialize, Serialize};

use super::clock::Phase;
use super::forward::{Solution, repeats};
use super::frames::frame_slabs;
use super::job::{Attempt, Job, loop_prefix};
use super::meshes::Meshes;
use super::series::Series;
use crate::case::{Approach, PartitionOfUnity, Reconstruction, Residual};
use crate::error::Error;
use crate::estimate::{
    self, Contributions, Estimator, Slab, Versions, Window, adjoint_degrees, cell_indicators, primal_degrees,
};
use crate::fem::{Function, Table, Transfer};
use crate::solve::{Adjoint, Counts, Interval, SolveError, SolveResult, short};

/// The arrays of an entry. The adjoint is kept for frames and at the end of a segment; the
/// earlier hat's nodal indicators there too, under the cG(1) partition of unity.
pub const INDICATORS: usize = 0;
pub const ADJOINT: usize = 1;
const EARLIER_SHARE: usize = 2;

/// An estimated slab. Entries run from the last slab to the first.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Estimated {
    pub sums: Contributions,
    pub cell_sum: f64,
    pub cell_max: f64,
    /// The adjoint's L1 norm from this slab to the end, by field; for nonlinear problems.
    pub norms: Vec<f64>,
    pub counts: Counts,
    /// Marks the entry that ends a sweep whose adjoint blew up.
    pub is_abandoned: bool,
}

/// A finished sweep.
pub struct Pass<'a> {
    pub approach: Approach,
    pub series: Series<'a, f64, Estimated>,
}

impl Pass<'_> {
    pub fn entry(&self, slab: usize) -> usize {
        self.series.len() - 1 - slab
    }

    fn last(&self) -> Option<&Estimated> {
        self.series.records().next_back()
    }

    pub fn counts(&self) -> Counts {
        self.series.records().fold(Counts::default(), |sum, estimated| sum + estimated.counts)
    }
}

pub struct Sweep<'a, 'b> {
    pub job: &'a Job<'a>,
    pub index: usize,
    pub meshes: &'b mut Meshes<'a>,
    pub solution: &'b mut Solution<'a>,
}

/// A slab's results on their way to the store.
struct Finding {
    slab: usize,
    estimated: Estimated,
    /// The nodal indicators, with the shares of neighbors joined so far.
    joined: Option<Function>,
    earlier_share: Option<Function>,
}

/// One sweep's solver, with what it needs besides the slabs.
struct Solver<'a> {
    adjoint: Adjoint<'a>,
    /// Whether the adjoint is linearized about the primal solution as solved, or about `u_kh`.
    about_solved: bool,
    repeats: Vec<usize>,
}

impl<'a> Sweep<'a, '_> {
    fn degrees(&self) -> [usize; 2] {
        let discretization = &self.job.problem.case.discretization;
        [discretization.space_degree, discretization.time_degree]
    }

    /// A slab, or with `None` the initial value. Collective.
    fn load(&mut self, slab: Option<usize>) -> Attempt<Slab> {
        let (mesh, solved) = self.solution.load(self.meshes, slab)?;
        let interval =
            slab.map_or(Interval::instant(self.job.problem.case.time.start), |slab| self.solution.interval(slab));
        Ok(Slab { interval, primal: Versions::new(&mesh, solved, self.degrees()), adjoint: None })
    }

    /// Gives a slab its adjoint, unless it has it. Collective.
    fn solve(&self, solver: &mut Solver, number: usize, slab: &mut Slab, later: Option<&Slab>) -> SolveResult<()> {
        if slab.adjoint.is_some() {
            return Ok(());
        }
        let primal = if solver.about_solved { &slab.primal.solved } else { slab.primal.low() };
        let later = later.and_then(|later| later.adjoint.as_ref()).map(|later| &later.solved);
        let repeats = solver.repeats[solver.repeats.len() - 1 - number];
        let adjoint = solver.adjoint.step(primal, later, &slab.primal.mesh, slab.interval, repeats)?;
        slab.adjoint = Some(Versions::new(&slab.primal.mesh, adjoint, self.degrees()));
        Ok(())
    }

    /// Finishes one sweep from where the store has it. Under `auto` it is abandoned once the
    /// adjoint has outgrown the `yardstick`. Collective.
    pub fn run(&mut self, approach: Approach, estimates: bool, yardstick: Option<&Pass>) -> Attempt<Pass<'a>> {
        let (job, problem, case) = (self.job, self.job.problem, self.job.problem.case);
        let _phase = job.clock.enter(Phase::Adjoint);
        let name = approach.name();
        let mut pass =
            Pass { approach, series: Series::open(job, format!("{}adjoint-{name}-", loop_prefix(self.index)))? };
        let count = self.solution.series.len();
        let remaining = count.saturating_sub(pass.series.len());
        if remaining == 0 || pass.last().is_some_and(|last| last.is_abandoned) {
            return Ok(pass);
        }
        let (settings, degrees, scale) = (case.estimator, adjoint_degrees(case, approach), self.solution.goals().scale);
        let about_solved = !case.goals[settings.goal].is_l2_error;
        let slabs: Vec<_> = self.solution.series.records().rev().map(|solved| (solved.span, solved.mesh)).collect();
        let adjoint =
            Adjoint::new(problem, if about_solved { primal_degrees(case) } else { self.degrees() }, degrees, scale);
        let mut solver = Solver { adjoint, about_solved, repeats: repeats(&slabs) };
        let mut estimator = estimates.then(|| Estimator::new(problem, approach, scale));
        let weighs_adjoint = estimates
            && approach != Approach::Enriched
            && (settings.residual != Residual::Adjoint || settings.data_terms);
        let joins = estimates && settings.partition_of_unity == PartitionOfUnity::Cg1;
        let may_abandon = yardstick.is_some() && settings.approach == Approach::Auto;
        let frames = frame_slabs(case, self.solution);
        let work = |slabs: &[(_, usize)]| slabs.iter().map(|slab| self.meshes.cells(slab.1)).sum();
        let mut progress = job.progress(
            format!("loop {} adjoint ({name})", self.index + 1),
            work(&slabs),
            work(&slabs[..count - remaining]),
        );

        let (mut later, mut later_share) = (None, None);
        if let Some(entry) = pass.series.len().checked_sub(1) {
            let mut slab = self.load(Some(remaining))?;
            let mesh = &slab.primal.mesh;
            let adjoint = pass.series.fetch_function(
                entry,
                ADJOINT,
                mesh.space(degrees[0]),
                [degrees[1] + 1, case.fields.len()],
            )?;
            later_share =
                joins.then(|| pass.series.fetch_function(entry, EARLIER_SHARE, mesh.space(1), [1, 1])).transpose()?;
            slab.adjoint = Some(Versions::new(mesh, adjoint, self.degrees()));
            later = Some(slab);
            pass.series.unload();
        }
        let mut norms =
            pass.last().map_or(vec![0.0; if problem.equation.is_linear { 0 } else { case.fields.len() }], |last| {
                last.norms.clone()
            });
        let mut waiting: Option<Finding> = None;
        let mut slab = self.load(Some(remaining - 1))?;
        for number in (0..remaining).rev() {
            let mut earlier = self.load(number.checked_sub(1))?;
            let mut outcome = self.solve(&mut solver, number, &mut slab, later.as_ref());
            if outcome.is_ok() && weighs_adjoint && settings.reconstruction == Reconstruction::Neighbor && number > 0 {
                outcome = self.solve(&mut solver, number - 1, &mut earlier, Some(&slab));
            }
            if let Some(adjoint) = slab.adjoint.as_ref().filter(|_| !norms.is_empty()) {
                norms
                    .iter_mut()
                    .zip(solver.adjoint.norms(&adjoint.solved, slab.interval))
                    .for_each(|(sum, norm)| *sum += norm);
            }
            let has_outgrown = yardstick.is_some_and(|plain| {
                let [so_far, whole] = [number, 0].map(|slab| &plain.series.record(plain.entry(slab)).norms);
                estimate::is_hopeless(&norms, so_far, whole)
            });
            if may_abandon && (matches!(outcome, Err(SolveError::Diverged(_))) || has_outgrown) {
                pass.series.add_entry(Estimated { is_abandoned: true, norms, ..Estimated::default() });
                let boundary = pass.series.boundary(true);
                pass.series.pass(boundary)?;
                break;
            }
            let place = format!("on the slab from t = {}", short(slab.interval.start));
            let failure = |reason: &str| Error::failed(format!("the {name} adjoint failed {place}: {reason}"));
            outcome.map_err(|error| error.into_error(&format!("the {name} adjoint failed {place}")))?;

            let estimated =
                Estimated { norms: norms.clone(), counts: solver.adjoint.newton.take_counts(), ..Estimated::default() };
            let mut finding = Finding { slab: number, estimated, joined: None, earlier_share: None };
            if let Some(estimator) = &mut estimator {
                let _phase = job.clock.enter(Phase::Estimate);
                let mut terminal = None;
                if later.is_none() && weighs_adjoint && settings.reconstruction == Reconstruction::Radau {
                    let primal = if about_solved { &slab.primal.solved } else { slab.primal.low() };
                    let value = solver.adjoint.terminal(primal, &slab.primal.mesh, slab.interval)?;
                    terminal = Some(Versions::new(&slab.primal.mesh, value, self.degrees()));
                }
                let window = Window {
                    slab: &slab,
                    earlier: &earlier,
                    later: later.as_ref(),
                    terminal: terminal.as_ref(),
                    transfers: Default::default(),
                };
                let (sums, nodal) = estimator.estimate(&window)?;
                if !sums.is_finite() {
                    return Err(failure("its estimate is not a finite number; the adjoint has blown up, or an expression is undefined between the solver's quadrature points").into());
                }
                finding.estimated.sums = sums;
                finding.joined =
                    Some(if joins { join(&nodal, &mut finding, waiting.as_mut(), &mut later_share) } else { nodal });
            }
            // A slab whose indicators wait for the earlier slab's share is stored one step late.
            if let Some((finding, slab)) = waiting.take().zip(later.as_ref()) {
                self.store(&mut pass, finding, slab, &frames)?;
            }
            if joins && number > 0 {
                waiting = Some(finding);
            } else {
                self.store(&mut pass, finding, &slab, &frames)?;
            }
            progress.advance(slab.primal.mesh.mesh.partition.leaves());
            later = Some(std::mem::replace(&mut slab, earlier));
        }
        Ok(pass)
    }

    /// Collective.
    fn store(&self, pass: &mut Pass, mut finding: Finding, slab: &Slab, frames: &[usize]) -> Attempt<()> {
        let (mesh, series) = (&slab.primal.mesh.mesh, &mut pass.series);
        if let Some(joined) = &finding.joined {
            let _phase = self.job.clock.enter(Phase::Estimate);
            let indicators = cell_indicators(joined);
            let (mut sum, mut most) = ([indicators.iter().sum()], [indicators.iter().copied().fold(0.0, f64::max)]);
            mesh.comm.sum(&mut sum);
            mesh.comm.max(&mut most);
            [finding.estimated.cell_sum, finding.estimated.cell_max] = [sum[0], most[0]];
            series.add_array(mesh.partition.leaves(), &mesh.partition.leaves_of(mesh.comm.rank()), &indicators);
        } else {
            series.add_array(0, &[], &[]);
        }
        let boundary = series.boundary(finding.slab == 0);
        if boundary.writes || frames.binary_search(&finding.slab).is_ok() {
            slab.adjoint
                .iter()
                .map(|adjoint| &adjoint.solved)
                .chain(&finding.earlier_share)
                .for_each(|function| series.add_function(function));
        }
        series.add_entry(finding.estimated);
        Ok(series.pass(boundary)?)
    }
}

/// Under the cG(1) partition of unity a hat in time spans two slabs, and each gets both shares of
/// it. Gives the later slab this one's share, and returns this slab's indicators with the later's.
fn join(
    nodal: &Function,
    finding: &mut Finding,
    later: Option<&mut Finding>,
    later_share: &mut Option<Function>,
) -> Function {
    let [earlier_hat, later_hat] =
        [0, 1].map(|hat| nodal.mixed(&Table::from_fn(1, 2, |_, j| f64::from(u8::from(j == hat)))));
    let add = |share: &Function, to: &mut Function| {
        to.add(1.0, &Transfer::new(&share.space.mesh, &to.space.mesh).interpolate(share, &to.space))
    };
    if let Some(joined) = later.and_then(|later| later.joined.as_mut()) {
        add(&later_hat, joined);
    }
    let mut joined = later_hat;
    joined.add(1.0, &earlier_hat);
    if let Some(share) = later_share.replace(earlier_hat.clone()) {
        add(&share, &mut joined);
    }
    finding.earlier_share = Some(earlier_hat);
    joined
}
