//! The data terms: the errors that the residuals of the weights are blind to.

use super::estimator::primal_share;
use super::localize::{Localizer, Weight};
use super::weights::{Side, TimeWeight, Window};
use crate::case::Approach;
use crate::error::Result;
use crate::fem::{Arguments, Batch, Form, Function, Points, Projected};
use crate::solve::goal::Functional;
use crate::solve::{Bases, Problem, Residual, Rule, Timed, initial_load};

pub struct DataForms<'a> {
    problem: &'a Problem<'a>,
    /// The primal residual in the primal space with the solver's rule in time and accurate points
    /// in space; and with the solver's own rule, unless the solver worked in another space.
    accurate_in_space: Residual,
    of_solver: Option<Residual>,
    /// `capacity initial test` for the estimator's test functions and for the primal space's.
    initial: [Timed; 2],
    /// The adjoint residual at `z~`, and the goal's derivative.
    adjoint: (Residual, Functional),
}

impl<'a> DataForms<'a> {
    pub fn new(
        problem: &'a Problem<'a>,
        approach: Approach,
        [s, r]: [usize; 2],
        test: [usize; 2],
        accurate: Rule,
    ) -> Self {
        let (case, equation) = (problem.case, &problem.equation);
        let solver = Rule::of_solver(case, s);
        let (plain, richest) = (Bases::all([s, r]), Bases::new([s, r], [s + 1, r + 1], test));
        // The initial value is often rough, and it is integrated only once.
        let points = Points::UpTo(accurate.space_points + 4);
        let initial = [richest, plain].map(|bases| {
            Timed::instants(Form::new(initial_load(case), equation.dimension, bases.space, points), bases.time)
        });
        Self {
            problem,
            accurate_in_space: Residual::primal(
                equation,
                plain,
                Rule { space_points: accurate.space_points, ..solver },
            ),
            of_solver: (approach != Approach::EqualHigh).then(|| Residual::primal(equation, plain, solver)),
            initial,
            adjoint: (Residual::adjoint(equation, richest, accurate), Functional::derivative(case, richest, accurate)),
        }
    }

    /// The parts of `rho(z_kh)` that come from quadrature in space, localized, and from stopping
    /// Newton's method. The rest comes from quadrature in time. Collective.
    pub fn solver_errors(&self, window: &Window, localizer: &mut Localizer) -> [f64; 2] {
        let (primal, adjoint, interval) = (window.slab.primal.low(), window.adjoint().low(), window.slab.interval);
        let previous = window.earlier.primal.low().at(1.0);
        let mut projected: Option<(usize, Projected)> = None;
        let mut evaluate = |residual: &Residual| {
            let points = residual.jump_points;
            projected.take_if(|(known, _)| *known != points);
            let (_, previous) =
                projected.get_or_insert_with(|| (points, window.transfer(Side::Earlier).project(&previous, points)));
            let mut sum = primal.zeros_like();
            localizer.integrator().add_to(
                &mut sum,
                &residual.all_terms(interval),
                Arguments { neighbor: Some(previous), ..Arguments::of(primal) },
            );
            sum
        };
        let accurate = evaluate(&self.accurate_in_space);
        let left = self.of_solver.as_ref().map_or_else(|| primal.zeros_like(), evaluate);
        let newton = left.values.iter().zip(&adjoint.values).map(|(residual, z)| residual * z).sum();
        [localizer.apply_nodewise(accurate.minus(&left), adjoint), newton]
    }

    /// `(capacity (u_0 - u_kh,0), z)` on the first slab. The part `z - z_kh`, given as `weights`,
    /// belongs with the primal residual and counts with its share. Collective.
    pub fn initial(&self, window: &Window, localizer: &mut Localizer, rich: &Residual, weights: &[Weight]) -> f64 {
        let (interval, discrete) = (window.slab.interval, window.earlier.primal.low());
        let defect = |index: usize, residual| {
            let mut jump = Residual::jump_term(residual, interval);
            jump.times.iter_mut().flat_map(|point| &mut point.test).for_each(|weight| *weight = -*weight);
            (
                [self.initial[index].at(interval, 0.0, 1.0), jump],
                window.transfer(Side::Earlier).project(discrete, residual.jump_points),
            )
        };
        let (terms, projected) = defect(1, &self.accurate_in_space);
        let mut sum = window.adjoint().low().zeros_like();
        localizer.integrator().add_to(
            &mut sum,
            &terms,
            Arguments { neighbor: Some(&projected), ..Arguments::default() },
        );
        let mut total = localizer.apply_nodewise(sum, window.adjoint().low());
        let share = primal_share(self.problem.case.estimator.residual);
        if share > 0.0 {
            let (terms, projected) = defect(0, rich);
            let totals = localizer.apply(
                (&terms, Arguments { neighbor: Some(&projected), ..Arguments::default() }),
                weights,
                |_| true,
            );
            total += share * totals.iter().flatten().sum::<f64>();
        }
        total
    }

    /// `J'(g - g_kh) - A'(g - g_kh, z~)`, with `g` lifted into the richer space, in its parts from
    /// time and from space. `factors` are theirs in the nodal indicators. Collective.
    pub fn dirichlet(
        &self,
        window: &Window,
        localizer: &mut Localizer,
        time_weight: &TimeWeight,
        factors: [f64; 2],
        scale: f64,
    ) -> Result<Vec<[f64; 2]>> {
        if self.problem.boundary.is_constant {
            return Ok(vec![[0.0; 2]; 2]);
        }
        let (primal, interval, rich) = (window.slab.primal.low(), window.slab.interval, window.adjoint().rich());
        let dirichlet = window.slab.primal.mesh.dirichlet(rich.space.degree);
        let mut richest = time_weight.expanded();
        richest.add(1.0, rich);
        let [mut plain, mut richer] = [rich, &richest].map(Function::zeros_like);
        dirichlet.impose(&mut plain, interval)?;
        dirichlet.impose(&mut richer, interval)?;
        let in_time = richer.minus(&plain);
        let in_space = dirichlet.boundary_part(plain.minus(&primal.in_space(&rich.space)));

        // Each residual is completed with the adjoint that it has seen: `z~` or `z_kh`.
        let share = primal_share(self.problem.case.estimator.residual);
        let blended = |richest: Function, low: &Function| {
            if share == 1.0 {
                return richest;
            }
            let mut blend = richest.zeros_like();
            blend.add(share, &richest);
            blend.add(1.0 - share, &low.in_space(&richest.space));
            blend
        };
        let adjoint = blended(richest, window.adjoint().low());
        let (residual, goal) = &self.adjoint;
        let later = window.later.and_then(|later| later.adjoint.as_ref());
        let later = later.map(|later| blended(later.enriched().unwrap_or(later.rich()).at(0.0), &later.low().at(0.0)));
        let projected = later.map(|later| window.transfer(Side::Later).project(&later, residual.jump_points));
        let mut terms = residual.unknown_terms(interval);
        terms.extend(goal.term(interval, scale));
        terms.extend(projected.is_some().then(|| residual.jump_term(interval)));
        let arguments = Arguments { neighbor: projected.as_ref(), ..Arguments::of(primal).and(&adjoint) };
        let is_fixed =
            |&node: &u32| dirichlet.is_fixed[node as usize * primal.fields..][..primal.fields].contains(&true);
        let has_data =
            |batch: &Batch| batch.cells.iter().any(|&cell| rich.space.nodes_of(cell as usize).iter().any(is_fixed));
        Ok(localizer.apply(
            (&terms, arguments),
            &[Weight::of(&in_time, factors[0]), Weight::of(&in_space, factors[1])],
            has_data,
        ))
    }
}
