//! A slab's error estimate: the primal and adjoint residuals of the weights, and the data terms.
//!
//! ```text
//! primal    rho(w)  = F(w) - A(u_kh)(w)                 w = z~ - z_kh
//! adjoint   rho*(w) = J'(u_kh)(w) - A'(u_kh)(w, z_kh)   w = u~ - u_kh
//! ```

use super::contributions::{Contributions, HatShares};
use super::data::{DataForms, DiscreteResidual, GoalData};
use super::edges::{EdgeBound, EdgeForms};
use super::localize::{Localizer, Recorded, Weight};
use super::rate_jump::RateJump;
use super::scheme::Scheme;
use super::shape::{GoalShape, ShapeChange, ShapeForms};
use super::weights::Weights;
use super::window::{Side, Window};
use crate::case::EstimatorForm;
use crate::error::Result;
use crate::fem::{Arguments, Function, Integrator};
use crate::forms::{Bases, Problem, Residual};
use crate::goals::{GoalDerivative, Target};

/// What the estimator finds on one slab.
pub struct SlabEstimate {
    pub sums: Contributions,
    /// The nodal indicators, with one mode for each hat in time.
    pub nodal: Function,
    /// The bound for a diffusion that jumps inside cells, and the local cells' shares of it, if any.
    pub edges: EdgeBound,
    pub edge_shares: Vec<f64>,
    pub shape: ShapeChange,
}

/// Estimates `J(u) - J(u_kh)` slab by slab and goal by goal, and says where it comes from.
pub struct Estimator<'a> {
    problem: &'a Problem<'a>,
    scheme: Scheme,
    /// `rho` and `rho*`, tested with a basis that holds a weight times a hat.
    primal: Residual,
    adjoint: Residual,
    data: Option<DataForms<'a>>,
    edges: EdgeForms,
    rate_jump: Option<RateJump>,
    shape: Option<ShapeForms<'a>>,
    shared: Shared,
    integrator: Integrator,
}

/// What the estimates of all goals on one slab have in common.
#[derive(Default)]
struct Shared {
    /// The slab that it is of.
    number: Option<usize>,
    /// `rho`; it is not kept for a single goal.
    moments: Option<Recorded>,
    discrete: Option<DiscreteResidual>,
}

/// The forms that the estimate of one goal needs.
pub struct GoalForms {
    derivative: GoalDerivative,
    data: Option<GoalData>,
    shape: Option<GoalShape>,
}

impl<'a> Estimator<'a> {
    pub fn new(problem: &'a Problem<'a>, scheme: Scheme) -> Self {
        let bases = weighted_bases(&scheme);
        let rule = scheme.rules.accurate(scheme.primal.space);
        Self {
            problem,
            scheme,
            primal: Residual::primal(&problem.equation, bases, rule),
            adjoint: Residual::adjoint(&problem.equation, bases, rule),
            data: scheme.has_data_terms.then(|| DataForms::new(problem, scheme)),
            edges: EdgeForms::new(problem.case, &scheme),
            rate_jump: RateJump::new(problem.case, &scheme),
            shape: ShapeForms::new(problem, scheme),
            shared: Shared { moments: (problem.case.drivers.len() > 1).then(Recorded::default), ..Shared::default() },
            integrator: Integrator::default(),
        }
    }

    pub fn forms_of(&self, target: &Target) -> GoalForms {
        let bases = weighted_bases(&self.scheme);
        let rule = self.scheme.rules.accurate(self.scheme.primal.space);
        GoalForms {
            derivative: GoalDerivative::new(self.problem.case, target, bases, rule, self.scheme.nominal),
            data: self.data.as_ref().map(|data| data.of_goal(target)),
            shape: self.shape.as_ref().map(|shape| shape.of_goal(target)),
        }
    }

    /// For a slab on which the goal's adjoint is zero.
    pub fn nothing(&self, window: &Window) -> SlabEstimate {
        let nodal = Function::zeros(window.mesh().space(1), self.scheme.hats(), 1);
        SlabEstimate {
            sums: Contributions::default(),
            nodal,
            edges: EdgeBound::default(),
            edge_shares: Vec::new(),
            shape: ShapeChange::default(),
        }
    }

    /// Collective.
    pub fn estimate(&mut self, goal: &GoalForms, window: &Window) -> Result<SlabEstimate> {
        self.share(window);
        let scheme = &self.scheme;
        let (edges, edge_shares) = self.edges.bound(window, &mut self.integrator);
        let mut localizer = Localizer::new(window.mesh().space(1), scheme, &mut self.integrator);
        let mut sums = Contributions::default();

        let weights = scheme.has_adjoint_weights().then(|| Weights::of_adjoint(window, scheme));
        if let Some(weights) = &weights {
            let recorded = self.shared.moments.as_ref();
            add_primal(scheme, &self.primal, recorded, window, weights, &mut localizer, &mut sums);
        }
        if scheme.adjoint_share() > 0.0 {
            add_adjoint(scheme, &self.adjoint, &goal.derivative, window, &mut localizer, &mut sums);
        }
        if let (Some(data), Some(goal), Some(discrete), Some(weights)) =
            (&self.data, &goal.data, &self.shared.discrete, &weights)
        {
            data.split_discrete_residual(goal, discrete, window, &mut localizer, &mut sums);
            goal.add_quadrature(window, &mut localizer, &mut sums);
            data.add_dirichlet(goal, window, weights, &mut localizer, &mut sums)?;
            if window.is_first() {
                sums.initial = data.initial(window, weights, &self.primal, &mut localizer);
            }
        }
        sums.sum_over(&self.problem.comm);
        let nodal = finish_indicators(scheme, &mut sums, localizer);
        // These have no sign, so they widen the slab's indicator and stay out of the estimate.
        let at_jump = self.rate_jump.as_ref().map_or(0.0, |jump| jump.bound(window, &mut self.integrator));
        let error = (goal.derivative.target.interpolation_error(window.slab.interval) + at_jump)
            .copysign(sums.time_shares.sum());
        sums.time_shares.add(1.0, HatShares::evenly(error, scheme.hats()));
        let in_doubt = self.shape.as_mut().zip(goal.shape.as_ref());
        let shape = in_doubt
            .map_or(Ok(ShapeChange::default()), |(shape, goal)| shape.change(goal, window, &mut self.integrator))?;
        Ok(SlabEstimate { sums, nodal, edges, edge_shares, shape })
    }

    /// Collective.
    fn share(&mut self, window: &Window) {
        if self.shared.number.replace(window.number) == Some(window.number) {
            return;
        }
        self.shared.discrete = self.data.as_ref().map(|data| data.discrete_residual(window, &mut self.integrator));
        if let Some(moments) = self.shared.moments.as_mut().filter(|_| self.scheme.has_adjoint_weights()) {
            let solution = window.slab.primal.low();
            let previous = window.previous(&self.primal);
            let arguments = Arguments { neighbor: Some(&previous), ..Arguments::of(solution) };
            moments.record(&mut self.integrator, solution, &self.primal.all_terms(window.slab.interval), arguments);
        }
    }
}

fn weighted_bases(scheme: &Scheme) -> Bases {
    Bases::new(scheme.nominal, scheme.nominal, scheme.test_degrees())
}

/// With data terms it also books `rho(z_kh)`, all as quadrature in time. Collective.
fn add_primal(
    scheme: &Scheme,
    residual: &Residual,
    recorded: Option<&Recorded>,
    window: &Window,
    weights: &Weights,
    localizer: &mut Localizer,
    sums: &mut Contributions,
) {
    let share = scheme.primal_share;
    let tested = [
        Some(Weight::in_time(&weights.time, scheme.placed_in_space(share))),
        Some(Weight::of(&weights.space, share)),
        scheme.has_data_terms.then(|| Weight::of(window.adjoint().low(), 0.0)),
    ];
    let [time, space, discrete] = match recorded {
        Some(recorded) => localizer.apply_recorded(recorded, tested),
        None => {
            let previous = window.previous(residual);
            let arguments = Arguments { neighbor: Some(&previous), ..Arguments::of(window.slab.primal.low()) };
            localizer.apply(&residual.all_terms(window.slab.interval), arguments, tested, |_| true)
        }
    };
    sums.primal.time = time.sum();
    sums.primal.space = space.sum();
    sums.quadrature.time = discrete.sum();
    sums.time_shares.add(share, time);
}

/// Collective.
fn add_adjoint(
    scheme: &Scheme,
    residual: &Residual,
    goal: &GoalDerivative,
    window: &Window,
    localizer: &mut Localizer,
    sums: &mut Contributions,
) {
    let share = scheme.adjoint_share();
    let interval = window.slab.interval;
    let weights = Weights::of_primal(window, scheme);
    let mut terms = residual.unknown_terms(interval);
    terms.extend(goal.terms(interval));
    let mut later = None;
    if let Some(adjoint) = window.later_adjoint() {
        later = Some(window.transfer(Side::Later).project(&adjoint.low().at(0.0), residual.jump_points));
        terms.push(residual.jump_term(interval));
    }
    let functions = Arguments::of(window.slab.primal.low()).and(window.adjoint().low());
    let arguments = Arguments { neighbor: later.as_ref(), ..functions };
    let tested =
        [Some(Weight::in_time(&weights.time, scheme.placed_in_space(share))), Some(Weight::of(&weights.space, share))];
    let [time, space] = localizer.apply(&terms, arguments, tested, |_| true);
    sums.adjoint.time = time.sum();
    sums.adjoint.space = space.sum();
    sums.time_shares.add(share, time);
}

/// Completes the indicators of a slab whose sums are known. Collective.
fn finish_indicators(scheme: &Scheme, sums: &mut Contributions, mut localizer: Localizer) -> Function {
    // These two terms have no place in space, nor one within the slab.
    let unplaced = sums.quadrature.time + sums.newton;
    if scheme.form == EstimatorForm::Joint {
        localizer.spread(unplaced);
    }
    let (nodal, totals) = localizer.finish();
    match scheme.form {
        EstimatorForm::Joint => {
            sums.time_shares = totals.signed;
            sums.magnitude = totals.magnitude;
        }
        EstimatorForm::Split => {
            sums.time_shares.add(1.0, HatShares::evenly(unplaced, scheme.hats()));
            sums.magnitude = totals.magnitude + sums.time_shares.sum().abs();
        }
    }
    nodal
}
