//! The adjoint sweep: streams the primal solution back, and estimates as it goes.

use super::adjoint_journal::{AdjointJournal, Estimated};
use super::clock::Phase;
use super::enrichment::Enrichment;
use super::groups::{Others, in_groups};
use super::job::{Attempt, Job};
use super::primal_journal::PrimalJournal;
use super::stepper::{Carried, GoalState, Stepper};
use crate::error::{Error, Result};
use crate::estimate::{Estimator, GoalForms, Scheme, SlabEstimate, Window};
use crate::linear::Counts;
use crate::words::short;

const NOT_FINITE: &str = "its estimate is not a finite number; the adjoint has blown up, or an expression is undefined \
                          between the solver's quadrature points";

/// A richer adjoint and the plain one stand for the same function, so their L1 norms over space
/// and time have to agree within this factor. It is above the growth from which `anchored` steps in,
/// so that only an estimate that is spoilt draws the warning.
const LARGEST_GROWTH: f64 = 1.5;

/// What a sweep is for.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Estimate,
    /// The adjoint's norms, and any sensitivities.
    Measure,
    Both,
}

/// One goal's way back through the slabs.
struct Track<'a> {
    journal: AdjointJournal<'a>,
    state: GoalState,
    forms: Option<GoalForms>,
    /// The slabs that were still to do when the sweep was taken up.
    remaining: usize,
    window: Option<Window>,
}

/// The estimate of each driving goal, if the scheme makes any, and the cost of their adjoints. Collective.
pub fn estimate<'a>(solution: &mut PrimalJournal<'a>) -> Attempt<(Vec<AdjointJournal<'a>>, Counts)> {
    let scheme = solution.scheme;
    let counts = |journals: &[AdjointJournal]| journals.iter().fold(Counts::default(), |sum, one| sum + one.counts());
    if !scheme.may_blow_up {
        let journals = if scheme.estimates() { sweep(solution, scheme, Purpose::Estimate)? } else { Vec::new() };
        let counts = counts(&journals);
        return Ok((journals, counts));
    }
    let plain = sweep(solution, scheme.with_plain_adjoint(), Purpose::Measure)?;
    let rich = sweep(solution, scheme, Purpose::Both)?;
    let norms = |journals: &[AdjointJournal]| Vec::from_iter(journals.iter().flat_map(|one| one.slab(0).norms.clone()));
    let ratios = norms(&rich).into_iter().zip(norms(&plain)).filter(|(_, plain)| *plain > 0.0);
    let growth = ratios.map(|(rich, plain)| rich / plain).fold(0.0, f64::max);
    if growth > LARGEST_GROWTH {
        solution.job.warn(format!(
            "loop {}: the {} adjoint blows up, to {} times the size of the adjoint in the primal space. It is linearized about a solution that the mesh does not resolve yet, so its estimate and indicators cannot be trusted; refine the mesh, or use estimator.approach = \"auto\"",
            solution.index + 1,
            scheme.name(),
            short(format!("{growth:.1e}").parse().unwrap_or(growth))
        ));
    }
    let counts = counts(&plain) + counts(&rich);
    Ok((rich, counts))
}

/// By driving goal and by parameter, the sensitivities of a finished richer solve. Collective.
pub fn richer_sensitivities(solution: &PrimalJournal, enrichment: Enrichment) -> Attempt<Vec<Vec<f64>>> {
    let mut richer = PrimalJournal::open_richer(solution.job, solution.index, enrichment)?;
    let scheme = richer.scheme;
    let parameters = 0..solution.case().parameters.len();
    let of_goal =
        |journal: &AdjointJournal| parameters.clone().map(|parameter| journal.sensitivity(parameter)).collect();
    Ok(sweep(&mut richer, scheme, Purpose::Measure)?.iter().map(of_goal).collect())
}

/// Finishes one sweep for all driving goals. Where there are ranks for several teams, those share the goals. Collective.
fn sweep<'a>(solution: &mut PrimalJournal<'a>, scheme: Scheme, purpose: Purpose) -> Attempt<Vec<AdjointJournal<'a>>> {
    let job = solution.job;
    let drivers = &solution.case().drivers;
    let team = solution.meshes.largest_team();
    let ranks = job.problem.comm.size();
    let open = |solution: &PrimalJournal<'a>| -> Result<Vec<AdjointJournal<'a>>> {
        drivers.iter().map(|&goal| AdjointJournal::open(solution, scheme, goal)).collect()
    };
    let mut journals = open(solution)?;
    if team < ranks && !journals.iter().all(AdjointJournal::is_complete) {
        let groups = drivers.len().min(ranks / team);
        in_groups(job, &vec![team; groups], |group, job| {
            let mut solution = solution.reopened_by(job)?;
            let own = drivers.iter().skip(group).step_by(groups);
            let journals = own.map(|&goal| AdjointJournal::open(&solution, scheme, goal)).collect::<Result<_>>()?;
            go_back(&mut solution, journals, scheme, purpose)?;
            Ok(Others::AreWanted)
        })?;
        journals = open(solution)?;
    }
    go_back(solution, journals, scheme, purpose)
}

/// Finishes these journals, each from where it is. Collective.
fn go_back<'a>(
    solution: &mut PrimalJournal<'a>,
    journals: Vec<AdjointJournal<'a>>,
    scheme: Scheme,
    purpose: Purpose,
) -> Attempt<Vec<AdjointJournal<'a>>> {
    if journals.iter().all(AdjointJournal::is_complete) {
        return Ok(journals);
    }
    let job = solution.job;
    let goals = solution.goals();
    let _phase = job.clock.enter(Phase::Adjoint);
    let mut stepper = Stepper::new(solution, scheme, purpose != Purpose::Measure);
    let mut estimator = (purpose != Purpose::Measure).then(|| Estimator::new(job.problem, scheme));
    let mut tracks = Vec::new();
    for journal in journals {
        let target = &goals.targets[journal.goal];
        let measured = if purpose == Purpose::Estimate { 0 } else { job.problem.equation.fields };
        let carried = journal.carried().unwrap_or(Carried { norms: vec![0.0; measured], is_anchored: false });
        let state = stepper.state_of(target, carried);
        let forms = estimator.as_ref().map(|one| one.forms_of(target));
        tracks.push(Track { remaining: journal.remaining()?, journal, state, forms, window: None });
    }
    let remaining = tracks.iter().map(|track| track.remaining).max().unwrap_or(0);
    let cells_from = |first: usize| (first..solution.len()).map(|number| solution.cells(number)).sum();
    let name = if solution.is_richer() { "of the richer solve" } else { scheme.name() };
    let label = format!("loop {} adjoint ({name})", solution.index + 1);
    let mut progress = job.progress(label, cells_from(0), cells_from(remaining));

    let mut shared = None;
    for number in (0..remaining).rev() {
        let later = shared.take();
        let window = &*shared.insert(window_of(solution, number, later)?);
        let mut due: Vec<&mut Track> = tracks.iter_mut().filter(|track| track.remaining > number).collect();
        let mut findings = Vec::new();
        for track in &mut due {
            track.step_back(window)?;
            findings.push(track.estimate(job, &mut stepper, estimator.as_mut())?);
        }
        // A slab that has to wait for the earlier one leaves nothing to store yet.
        let has_news = scheme.hats() == 1 || number == 0 || number + 1 < remaining;
        let unwritten = due.iter().map(|track| track.journal.unwritten()).sum();
        let boundary = has_news.then(|| job.boundary(unwritten, number == 0));
        for (track, (estimated, estimate)) in due.into_iter().zip(findings) {
            let window = track.window.as_ref().expect("it was just made");
            let writes = boundary.as_ref().is_some_and(|at| at.writes);
            track.journal.record(window, estimated, estimate, writes)?;
        }
        boundary.map_or(Ok(()), |boundary| boundary.go_on())?;
        progress.advance(solution.cells(number));
    }
    Ok(tracks.into_iter().map(|track| track.journal).collect())
}

/// A slab between its neighbors, without any adjoint. `later` is the window of the next slab. Collective.
fn window_of(solution: &mut PrimalJournal, number: usize, later: Option<Window>) -> Attempt<Window> {
    let (later, slab) = match later {
        Some(Window { earlier, slab, .. }) => (Some(slab), earlier),
        None => ((number + 1 < solution.len()).then(|| solution.load(number + 1)).transpose()?, solution.load(number)?),
    };
    Ok(Window::new(number, solution.load_before(number)?, slab, later))
}

impl Track<'_> {
    /// Makes a window of its own. Collective.
    fn step_back(&mut self, shared: &Window) -> Attempt<()> {
        let is_resumed = self.window.is_none();
        let resumed =
            shared.later.as_ref().filter(|_| is_resumed).map(|later| self.journal.resume(later)).transpose()?;
        self.window = Some(shared.for_goal(self.window.take(), resumed));
        Ok(())
    }

    /// Solves and estimates its window's slab. Collective.
    fn estimate(
        &mut self,
        job: &Job,
        stepper: &mut Stepper,
        estimator: Option<&mut Estimator>,
    ) -> Result<(Estimated, Option<SlabEstimate>)> {
        let window = self.window.as_mut().expect("a track steps back first");
        if stepper.skips(&self.state, window) {
            let nothing = estimator.map(|estimator| estimator.nothing(window));
            return Ok((Estimated::new(Counts::default(), &self.state.carried, Vec::new()), nothing));
        }
        let failure = format!("the {} adjoint failed on {}", self.journal.scheme.name(), window.slab.interval);
        let shares = stepper.solve(&mut self.state, window).map_err(|error| error.into_error(&failure))?;
        if let Some(bad) = shares.iter().position(|share| !share.is_finite()) {
            let name = &job.problem.case.parameters[bad].name;
            return Err(Error::failed(format!(
                "the derivative by `{name}` is not a finite number on {}",
                window.slab.interval
            )));
        }
        let _phase = job.clock.enter(Phase::Estimate);
        let estimate =
            estimator.zip(self.forms.as_ref()).map(|(one, forms)| one.estimate(forms, window)).transpose()?;
        if estimate.as_ref().is_some_and(|estimate| !estimate.sums.is_finite()) {
            return Err(Error::failed(format!("{failure}: {NOT_FINITE}")));
        }
        Ok((Estimated::new(stepper.take_counts(), &self.state.carried, shares), estimate))
    }
}
