//! What one solved slab adds to all goals.

use serde::{Deserialize, Serialize};

use super::boundary_flux::{DirichletFlux, Leftover, node_weight};
use super::course::Stretch;
use super::functional::{Functional, accurate_rule, reading_times, reported_rule, untested};
use super::meter::{Meter, Reading};
use super::target::Moment;
use crate::case::{Case, Goal, GoalKind, When};
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::fem::{Arguments, Function, Integrator, Product, Table, Term, Weak};
use crate::forms::{Bases, Rule, Rules, Timed, check_finite, functional, goal_form};
use crate::model::with_fields;
use crate::slab::{Interval, SlabMesh};
use crate::space_time::Degrees;
use crate::words::{place, short};

/// What a goal's value is made of.
#[derive(Clone, Copy)]
pub struct Quotient<T> {
    pub integral: T,
    /// The integral of 1, for a mean.
    pub measure: T,
}

/// The integrals behind all goals, over one slab or several. Those that are not needed are zero.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Vec<f64>", into = "Vec<f64>")]
pub struct GoalIntegrals {
    pub goals: Vec<Quotient<f64>>,
    /// The integrand of `estimator.goal` at the exact solution.
    pub exact: f64,
}

/// The order of the checkpoint: each goal's integral and measure, and last `exact`.
impl From<GoalIntegrals> for Vec<f64> {
    fn from(integrals: GoalIntegrals) -> Self {
        integrals.goals.iter().flat_map(|goal| [goal.integral, goal.measure]).chain([integrals.exact]).collect()
    }
}

impl From<Vec<f64>> for GoalIntegrals {
    fn from(numbers: Vec<f64>) -> Self {
        let (pairs, rest) = numbers.as_chunks();
        let goals = pairs.iter().map(|&[integral, measure]| Quotient { integral, measure }).collect();
        Self { goals, exact: rest.iter().sum() }
    }
}

impl GoalIntegrals {
    /// The sum over at least one slab.
    pub fn total<'a>(mut slabs: impl Iterator<Item = &'a Self>) -> Self {
        let mut total = slabs.next().expect("a loop has a slab").clone();
        for slab in slabs {
            for (sum, term) in total.goals.iter_mut().zip(&slab.goals) {
                sum.integral += term.integral;
                sum.measure += term.measure;
            }
            total.exact += slab.exact;
        }
        total
    }
}

/// All that the goals need of one slab.
#[derive(Clone, Serialize, Deserialize)]
pub struct Tally {
    pub integrals: GoalIntegrals,
    /// By goal; none unless a goal is traced.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stretches: Vec<Stretch>,
}

/// What follows one traced goal's quantity.
struct Tracer {
    meter: Meter,
    held: Option<HeldBoundary>,
}

/// The Dirichlet part of a flux goal's boundary, with the form of its corners.
struct HeldBoundary {
    flux: DirichletFlux,
    corners: Option<Timed>,
}

/// What passes through it on one slab.
struct HeldFlux {
    /// At each node in time.
    nodes: Vec<f64>,
    /// The mean of the terms that cancel in it; zero where a law has no value beside the data.
    gross: f64,
}

/// Makes the [`Tally`] of slab after slab, for solutions in the nominal space.
pub struct Goals<'a> {
    case: &'a Case,
    goals: Vec<Quotient<Option<Functional>>>,
    exact: Option<Functional>,
    tracers: Vec<Option<Tracer>>,
    /// The ascending instants at which data may jump.
    jumps: &'a [f64],
    integrator: Integrator,
}

impl<'a> Goals<'a> {
    pub fn new(case: &'a Case, rules: Rules, solved_degree: usize, jumps: &'a [f64]) -> Self {
        let dimension = case.mesh.dimension;
        let accurate = accurate_rule(rules);
        let of = |goal: &Goal, weak: Weak, rule: Rule| {
            Functional::single(Timed::integral(weak, dimension, untested(rules), rule), Moment::of(goal))
        };
        let quotient = |goal: &Goal| Quotient {
            integral: is_summed(goal)
                .then(|| of(goal, goal_form(case, goal, &goal.place), reported_rule(goal, rules, solved_degree))),
            measure: goal.mean.then(|| of(goal, functional(case, goal, &goal.place, &Expr::constant(1.0)), accurate)),
        };
        let held = |flux: DirichletFlux| {
            let bases = Bases::new(rules.nominal, rules.nominal, Degrees::both(0));
            let form = || Timed::integral(flux.corner_form(case), dimension, bases, rules.of_solver(solved_degree));
            HeldBoundary { corners: flux.has_corners.then(form), flux }
        };
        let tracer = |goal: &Goal| Tracer {
            meter: Meter::new(case, goal, rules),
            held: DirichletFlux::new(case, goal).map(held),
        };
        let finer = Rule { space_points: accurate.space_points + 2, time_points: accurate.time_points + 1, ..accurate };
        let named = &case.goals[case.estimator.goal];
        Self {
            case,
            goals: case.goals.iter().map(quotient).collect(),
            exact: exact_integrand(case).map(|exact| of(named, functional(case, named, &named.place, &exact), finer)),
            tracers: case.goals.iter().map(|goal| goal.is_traced().then(|| tracer(goal))).collect(),
            jumps,
            integrator: Integrator::default(),
        }
    }

    /// Whether [`Self::tally`] needs a [`Leftover`].
    pub fn has_dirichlet_fluxes(&self) -> bool {
        self.tracers.iter().flatten().any(|tracer| tracer.held.is_some())
    }

    /// Of the slab that follows the value `previous`. Collective.
    pub fn tally(
        &mut self,
        previous: &Function,
        solution: &Function,
        mesh: &SlabMesh,
        slab: Interval,
        leftover: Option<&Leftover>,
    ) -> Result<Tally> {
        let mut tally = Tally { integrals: self.integrate(solution, slab)?, stretches: Vec::new() };
        if self.tracers.iter().all(Option::is_none) {
            return Ok(tally);
        }
        for (index, (goal, tracer)) in self.case.goals.iter().zip(&self.tracers).enumerate() {
            let Some(tracer) = tracer.as_ref().filter(|_| is_needed(self.case, goal, slab)) else {
                tally.stretches.push(Stretch::default());
                continue;
            };
            let integrator = &mut self.integrator;
            let basis = solution.time_basis();
            let times = reading_times(goal, slab);
            let nodes = basis.nodes.iter().map(|&node| tracer.meter.read(integrator, solution, times, node)).collect();
            let mut stretch = Stretch { nodes, may_jump: slab.starts_at_any(self.jumps), ..Stretch::default() };
            if let (Some(held), Some(leftover)) = (&tracer.held, leftover) {
                let HeldFlux { nodes: fluxes, gross } = held.read(integrator, solution, leftover, mesh, slab);
                stretch.nodes.iter_mut().zip(&fluxes).for_each(|(node, flux)| node.value += flux);
                stretch.is_impulsive = basis.len() > 1 && held.flux.is_impulsive(mesh, solution, &leftover.before);
                stretch.gross_flux = gross;
                let shares = Moment::of(goal).of_basis(basis, slab).filter(|_| is_summed(goal)).unwrap_or_default();
                tally.integrals.goals[index].integral += shares.iter().zip(&fluxes).map(|(a, b)| a * b).sum::<f64>();
            } else if !self.case.time.is_steady && opens(self.case, goal, slab) {
                let value = previous.with_time_degree(basis.degree());
                stretch.before = Some(tracer.meter.read(integrator, &value, Interval::instant(slab.start), 1.0));
            }
            stretch
                .before
                .iter()
                .chain(&stretch.nodes)
                .try_for_each(|reading| check(self.case, goal, reading, slab))?;
            tally.stretches.push(stretch);
        }
        Ok(tally)
    }

    /// Collective.
    fn integrate(&mut self, solution: &Function, interval: Interval) -> Result<GoalIntegrals> {
        let mesh = &solution.space.mesh;
        let arguments = Arguments::of(solution);
        let in_stored_order = self.goals.iter().flat_map(|goal| [&goal.integral, &goal.measure]).chain([&self.exact]);
        let terms: Vec<Vec<Term>> =
            in_stored_order.map(|part| part.as_ref().map_or(Vec::new(), |part| part.terms(interval))).collect();
        let mut integrals: Vec<f64> =
            terms.iter().map(|terms| self.integrator.sums(mesh, 1, terms, arguments)[0]).collect();
        mesh.comm.sum(&mut integrals);
        if let Some(bad) = integrals.iter().position(|integral| !integral.is_finite()) {
            check_finite(self.case, &mut self.integrator, mesh, &terms[bad], arguments, Product::Moments)?;
            return Err(Error::failed(format!("a goal overflows on the slab from t = {}", interval.start)));
        }
        Ok(integrals.into())
    }
}

impl HeldBoundary {
    /// Collective.
    fn read(
        &self,
        integrator: &mut Integrator,
        solution: &Function,
        leftover: &Leftover,
        mesh: &SlabMesh,
        slab: Interval,
    ) -> HeldFlux {
        let basis = solution.time_basis();
        let degree = solution.space.degree;
        let test = self.flux.test_function(mesh, degree);
        let corners = self.corners.as_ref().map(|form| (form, self.flux.corner_weights(mesh, degree)));
        let mut fluxes = Vec::new();
        for node in 0..basis.len() {
            let height = 1.0 / (slab.length * node_weight(basis, node));
            let profile = Table::from_fn(basis.len(), 1, |j, _| if j == node { height } else { 0.0 });
            let mut flux = leftover.residual.applied_to(&test.mixed(&profile));
            if let Some((form, weights)) = &corners {
                let terms = [form.over(slab, slab.length)];
                let weights = weights.mixed(&profile);
                flux += integrator.sums(&mesh.mesh, 1, &terms, Arguments::of(solution).and(&weights))[0];
            }
            fluxes.push(flux);
        }
        mesh.mesh.comm.sum(&mut fluxes);
        let response = &leftover.response;
        let gross =
            mesh.mesh.comm.sum_of(response.applied_to(&test.with_time_degree(response.modes - 1))).abs() / slab.length;
        HeldFlux { nodes: fluxes, gross: if gross.is_finite() { gross } else { 0.0 } }
    }
}

/// Whether a goal is a sum over the slabs.
pub fn is_summed(goal: &Goal) -> bool {
    !goal.is_traced() || matches!((goal.kind, goal.when), (GoalKind::Flux(_), When::During(..)))
}

/// Whether a traced goal has readings on a slab. A flux has them on all, for its history.
fn is_needed(case: &Case, goal: &Goal, slab: Interval) -> bool {
    let [from, to] = goal.times(case.time);
    let has_begun = slab.start == case.time.start || to > slab.start;
    matches!(goal.kind, GoalKind::Flux(_)) || (has_begun && (slab.is_last || !slab.ends_before(from)))
}

/// Whether the slab before may have no readings.
fn opens(case: &Case, goal: &Goal, slab: Interval) -> bool {
    slab.start <= goal.times(case.time)[0]
}

fn check(case: &Case, goal: &Goal, reading: &Reading, slab: Interval) -> Result<()> {
    if reading.value.is_finite() {
        return Ok(());
    }
    let point = reading.site.map(|site| case.mesh.map(site.tree as usize, site.at));
    let point = point.map_or(String::new(), |point| format!("{}, ", place(&point[..case.mesh.dimension])));
    let name = &goal.name;
    let time = short(slab.start);
    Err(Error::failed(format!("goals.{name} is not a finite number (NaN or infinite) near {point}t = {time}")))
}

/// Nothing where the true value of `estimator.goal` is given or cannot be known.
pub fn exact_integrand(case: &Case) -> Option<Expr> {
    let goal = &case.goals[case.estimator.goal];
    let is_plain = goal.kind == GoalKind::Integral && !goal.is_traced();
    if goal.reference.is_some() || !is_plain || case.fields.iter().any(|field| field.exact.is_none()) {
        return None;
    }
    with_fields(&goal.integrand, &Vec::from_iter(case.fields.iter().map(|field| field.exact.clone())))
}
