//! A slab's error estimate: the primal and adjoint residuals of the weights, and the data terms.
//!
//! ```text
//! primal    rho(w)  = F(w) - A(u_kh)(w)                 w = z~ - z_kh
//! adjoint   rho*(w) = J'(u_kh)(w) - A'(u_kh)(w, z_kh)   w = u~ - u_kh
//! ```

use super::contributions::{Contributions, HatShares};
use super::data::DataForms;
use super::edges::{EdgeBound, EdgeForms};
use super::localize::{Localizer, Weight};
use super::scheme::Scheme;
use super::weights::Weights;
use super::window::{Side, Window};
use crate::case::EstimatorForm;
use crate::error::Result;
use crate::fem::{Arguments, Function, Integrator};
use crate::solve::goal::Functional;
use crate::solve::{Bases, Problem, Residual};

/// What the estimator finds on one slab.
pub struct SlabEstimate {
    pub sums: Contributions,
    /// The nodal indicators, with one mode for each hat in time.
    pub nodal: Function,
    /// The bound for a diffusion that jumps inside cells, and the local cells' shares of it, if any.
    pub edges: EdgeBound,
    pub edge_shares: Vec<f64>,
}

/// Estimates `J(u) - J(u_kh)` slab by slab, and says where it comes from.
pub struct Estimator<'a> {
    problem: &'a Problem<'a>,
    scheme: Scheme,
    residuals: WeightedResiduals,
    data: Option<DataForms<'a>>,
    edges: EdgeForms,
    integrator: Integrator,
}

/// `rho` and `rho*`, tested with a basis that holds a weight times a hat.
struct WeightedResiduals {
    scheme: Scheme,
    primal: Residual,
    adjoint: Residual,
    goal: Functional,
}

impl<'a> Estimator<'a> {
    /// `scale` is the factor of the goal's derivative.
    pub fn new(problem: &'a Problem<'a>, scheme: Scheme, scale: f64) -> Self {
        let bases = Bases::new(scheme.nominal, scheme.nominal, scheme.test_degrees());
        let rule = scheme.rules.accurate(scheme.primal.space);
        let residuals = WeightedResiduals {
            scheme,
            primal: Residual::primal(&problem.equation, bases, rule),
            adjoint: Residual::adjoint(&problem.equation, bases, rule),
            goal: Functional::derivative(problem.case, bases, rule, scale),
        };
        let data = scheme.has_data_terms.then(|| DataForms::new(problem, scheme, scale));
        Self {
            problem,
            scheme,
            residuals,
            data,
            edges: EdgeForms::new(problem.case, &scheme),
            integrator: Integrator::default(),
        }
    }

    /// Collective.
    pub fn estimate(&mut self, window: &Window) -> Result<SlabEstimate> {
        let scheme = &self.scheme;
        let (edges, edge_shares) = self.edges.bound(window, &mut self.integrator);
        let mut localizer = Localizer::new(window.mesh().space(1), scheme, &mut self.integrator);
        let mut sums = Contributions::default();

        let weights = scheme.has_adjoint_weights().then(|| Weights::of_adjoint(window, scheme));
        if let Some(weights) = &weights {
            self.residuals.add_primal(window, weights, &mut localizer, &mut sums);
        }
        if scheme.adjoint_share() > 0.0 {
            self.residuals.add_adjoint(window, Weights::of_primal(window, scheme), &mut localizer, &mut sums);
        }
        if let (Some(data), Some(weights)) = (&self.data, &weights) {
            data.split_discrete_residual(window, &mut localizer, &mut sums);
            data.add_goal_quadrature(window, &mut localizer, &mut sums);
            data.add_dirichlet(window, weights, &mut localizer, &mut sums)?;
            if window.is_first() {
                sums.initial = data.initial(window, weights, &self.residuals.primal, &mut localizer);
            }
        }
        sums.sum_over(&self.problem.comm);
        let nodal = finish_indicators(scheme, &mut sums, localizer);
        Ok(SlabEstimate { sums, nodal, edges, edge_shares })
    }
}

impl WeightedResiduals {
    /// With data terms it also books `rho(z_kh)`, all as quadrature in time. Collective.
    fn add_primal(&self, window: &Window, weights: &Weights, localizer: &mut Localizer, sums: &mut Contributions) {
        let share = self.scheme.primal_share;
        let previous = window.previous(&self.primal);
        let arguments = Arguments { neighbor: Some(&previous), ..Arguments::of(window.slab.primal.low()) };
        let tested = [
            Some(Weight::in_time(&weights.time, self.scheme.placed_in_space(share))),
            Some(Weight::of(&weights.space, share)),
            self.scheme.has_data_terms.then(|| Weight::of(window.adjoint().low(), 0.0)),
        ];
        let terms = self.primal.all_terms(window.slab.interval);
        let [time, space, discrete] = localizer.apply((&terms, arguments), tested, |_| true);
        sums.primal.time = time.sum();
        sums.primal.space = space.sum();
        sums.quadrature.time = discrete.sum();
        sums.time_shares.add(share, time);
    }

    /// Collective.
    fn add_adjoint(&self, window: &Window, weights: Weights, localizer: &mut Localizer, sums: &mut Contributions) {
        let (share, interval) = (self.scheme.adjoint_share(), window.slab.interval);
        let mut terms = self.adjoint.unknown_terms(interval);
        terms.extend(self.goal.term(interval));
        let mut later = None;
        if let Some(adjoint) = window.later_adjoint() {
            later = Some(window.transfer(Side::Later).project(&adjoint.low().at(0.0), self.adjoint.jump_points));
            terms.push(self.adjoint.jump_term(interval));
        }
        let functions = Arguments::of(window.slab.primal.low()).and(window.adjoint().low());
        let arguments = Arguments { neighbor: later.as_ref(), ..functions };
        let tested = [
            Some(Weight::in_time(&weights.time, self.scheme.placed_in_space(share))),
            Some(Weight::of(&weights.space, share)),
        ];
        let [time, space] = localizer.apply((&terms, arguments), tested, |_| true);
        sums.adjoint.time = time.sum();
        sums.adjoint.space = space.sum();
        sums.time_shares.add(share, time);
    }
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
