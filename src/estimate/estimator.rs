//! A slab's error estimate: the primal and adjoint residuals of the weights, and the data terms.

use serde::{Deserialize, Serialize};

use super::data::DataForms;
use super::localize::{Localizer, Weight, test_degrees};
use super::weights::{Side, Window};
use crate::case::{self, Approach, EstimatorForm};
use crate::error::Result;
use crate::fem::{Arguments, Function, Integrator};
use crate::solve::goal::Functional;
use crate::solve::{Bases, Problem, Residual, Rule};

/// Signed contributions to the goal's error. Pairs are `[time, space]`.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Contributions {
    pub primal: [f64; 2],
    pub adjoint: [f64; 2],
    pub quadrature: [f64; 2],
    pub dirichlet: [f64; 2],
    /// Counts as space.
    pub initial: f64,
    /// Counts as time.
    pub newton: f64,
    /// The slab's indicator in time, for the earlier and the later hat; or for the one hat, and zero.
    pub time_shares: [f64; 2],
    /// The sum of the magnitudes of the slab's indicators.
    pub magnitude: f64,
}

impl Contributions {
    fn numbers(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(std::slice::from_mut(self))
    }

    pub fn plus(mut self, mut other: Self) -> Self {
        self.numbers().iter_mut().zip(other.numbers()).for_each(|(sum, term)| *sum += *term);
        self
    }

    pub fn is_finite(mut self) -> bool {
        self.numbers().iter().all(|number| number.abs() < 1e300)
    }

    pub fn data(&self) -> [f64; 2] {
        [self.quadrature[0] + self.dirichlet[0] + self.newton, self.quadrature[1] + self.dirichlet[1] + self.initial]
    }

    /// The chosen residual plus the data terms.
    pub fn chosen(&self, residual: case::Residual) -> [f64; 2] {
        let share = primal_share(residual);
        [0, 1].map(|i| share * self.primal[i] + (1.0 - share) * self.adjoint[i] + self.data()[i])
    }
}

/// The primal residual's part in the estimate; the rest is the adjoint one's.
pub fn primal_share(residual: case::Residual) -> f64 {
    match residual {
        case::Residual::Primal => 1.0,
        case::Residual::Adjoint => 0.0,
        case::Residual::Full => 0.5,
    }
}

pub struct Estimator<'a> {
    problem: &'a Problem<'a>,
    test: [usize; 2],
    primal: Residual,
    adjoint: Residual,
    goal: Functional,
    /// The factor of the goal's derivative.
    scale: f64,
    data: Option<DataForms<'a>>,
    integrator: Integrator,
}

impl<'a> Estimator<'a> {
    pub fn new(problem: &'a Problem<'a>, approach: Approach, scale: f64) -> Self {
        let case = problem.case;
        let degrees = [case.discretization.space_degree, case.discretization.time_degree];
        let test = test_degrees(degrees, case.estimator.partition_of_unity);
        let (bases, rule) = (Bases::new(degrees, degrees, test), Rule::accurate(case, super::primal_degrees(case)[0]));
        Self {
            problem,
            test,
            primal: Residual::primal(&problem.equation, bases, rule),
            adjoint: Residual::adjoint(&problem.equation, bases, rule),
            goal: Functional::derivative(case, bases, rule),
            scale,
            data: case.estimator.data_terms.then(|| DataForms::new(problem, approach, degrees, test, rule)),
            integrator: Integrator::default(),
        }
    }

    /// The slab's contributions, and its nodal indicators with one mode per hat in time. Collective.
    pub fn estimate(&mut self, window: &Window) -> Result<(Contributions, Function)> {
        let settings = self.problem.case.estimator;
        let (slab, interval) = (window.slab, window.slab.interval);
        let (mesh, primal, adjoint) = (&slab.primal.mesh, slab.primal.low(), window.adjoint().low());
        let mut localizer = Localizer::new(mesh.space(1), self.test, settings.partition_of_unity, &mut self.integrator);
        let share = primal_share(settings.residual);
        // The joint form localizes the weights in time too.
        let joint = f64::from(u8::from(settings.form == EstimatorForm::Joint));
        let mut sums = Contributions::default();
        let record = |time_shares: &mut [f64; 2], totals: &[[f64; 2]], factor: f64| {
            (0..2).for_each(|hat| time_shares[hat] += factor * totals[0][hat]);
            [0, 1].map(|part| totals[part][0] + totals[part][1])
        };

        let adjoint_weights = (share > 0.0 || self.data.is_some())
            .then(|| (window.adjoint_time_weight(settings.reconstruction), window.adjoint().space_weight()));
        if let Some((in_time, in_space)) = &adjoint_weights {
            let mut weights = vec![Weight::in_time(in_time, joint * share), Weight::of(in_space, share)];
            weights.extend(self.data.is_some().then_some(Weight::of(adjoint, 0.0)));
            let previous =
                window.transfer(Side::Earlier).project(&window.earlier.primal.low().at(1.0), self.primal.jump_points);
            let arguments = Arguments { neighbor: Some(&previous), ..Arguments::of(primal) };
            let totals = localizer.apply((&self.primal.all_terms(interval), arguments), &weights, |_| true);
            sums.primal = record(&mut sums.time_shares, &totals, share);
            sums.quadrature[0] = totals.get(2).map_or(0.0, |total| total[0] + total[1]);
        }
        if share < 1.0 {
            let (mut in_time, mut in_space) =
                (window.primal_time_weight(settings.reconstruction), slab.primal.space_weight());
            if self.data.is_some() {
                // The error on the Dirichlet boundary has a term of its own.
                for weight in [&mut in_time.in_space, &mut in_space] {
                    mesh.dirichlet(weight.space.degree).clear(weight);
                }
            }
            let later = window.later.and_then(|later| later.adjoint.as_ref());
            let later =
                later.map(|later| window.transfer(Side::Later).project(&later.low().at(0.0), self.adjoint.jump_points));
            let mut terms = self.adjoint.unknown_terms(interval);
            terms.extend(self.goal.term(interval, self.scale));
            terms.extend(later.is_some().then(|| self.adjoint.jump_term(interval)));
            let arguments = Arguments { neighbor: later.as_ref(), ..Arguments::of(primal).and(adjoint) };
            let totals = localizer.apply(
                (&terms, arguments),
                &[Weight::in_time(&in_time, joint * (1.0 - share)), Weight::of(&in_space, 1.0 - share)],
                |_| true,
            );
            sums.adjoint = record(&mut sums.time_shares, &totals, 1.0 - share);
        }
        if let Some((data, (in_time, in_space))) = self.data.as_ref().zip(adjoint_weights.as_ref()) {
            [sums.quadrature[1], sums.newton] = data.solver_errors(window, &mut localizer);
            sums.quadrature[0] -= sums.quadrature[1] + sums.newton;
            let totals = data.dirichlet(window, &mut localizer, in_time, [joint, 1.0], self.scale)?;
            sums.dirichlet = record(&mut sums.time_shares, &totals, 1.0);
            if window.earlier.interval.length == 0.0 {
                let weights = [Weight::in_time(in_time, share), Weight::of(in_space, share)];
                sums.initial = data.initial(window, &mut localizer, &self.primal, &weights);
            }
        }
        self.problem.comm.sum(sums.numbers());

        // These two terms have no place in space, nor one within the slab.
        let unplaced = sums.quadrature[0] + sums.newton;
        if joint > 0.0 {
            localizer.spread(unplaced);
        }
        let nodal = localizer.finish();
        let mut totals = [0.0; 3];
        for shares in nodal.owned().chunks(nodal.modes) {
            shares.iter().enumerate().for_each(|(hat, share)| totals[hat] += share);
            totals[2] += shares.iter().sum::<f64>().abs();
        }
        self.problem.comm.sum(&mut totals);
        sums.magnitude = totals[2];
        if joint > 0.0 {
            sums.time_shares = [totals[0], totals[1]];
        } else {
            sums.time_shares[..nodal.modes].iter_mut().for_each(|share| *share += unplaced / nodal.modes as f64);
            sums.magnitude += (sums.time_shares[0] + sums.time_shares[1]).abs();
        }
        Ok((sums, nodal))
    }
}
