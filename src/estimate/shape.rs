//! The data term for what is unsure about the body's shape.
//!
//! Where `rho(z) = 0`, the goal is `L = J(u) + rho(u)(z)`, and `L` is stationary in `u` and `z`. So a change of the cells'
//! maps changes the goal as it changes `L` at fixed nodal values, with the Dirichlet data read at the moved nodes:
//!
//! ```text
//! change = (L under the maps nudged towards a second reading - L under those nudged away) / (2 NUDGE)
//! ```
//!
//! The two have the same degrees, and so the same quadrature. Only the cells in doubt are integrated. What the second
//! reading gains on one face and loses on the next tells as much of the error, so the coarse cells' shares are kept apart.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::scheme::Scheme;
use super::window::{Slab, Window};
use crate::case::Place;
use crate::error::Result;
use crate::expr::Expr;
use crate::fem::{Arguments, Batch, Form, Function, Geometry, Integrator, Points, Transfer};
use crate::forms::{Bases, Problem, Residual, Timed, functional, goal_form, initial_load};
use crate::goals::{Functional, Target};
use crate::mesh::NUDGE;
use crate::slab::{Interval, SlabMesh};
use crate::space_time::Degrees;

/// The slab's mesh and the earlier one's.
const KEPT_MESHES: usize = 2;

/// What a second reading of the shape does to a goal, on one slab or on several.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct ShapeChange {
    pub sum: f64,
    /// The root of the sum of the squares of the coarse cells' shares.
    pub spread: f64,
}

impl ShapeChange {
    pub fn and(self, other: Self) -> Self {
        Self { sum: self.sum + other.sum, spread: self.spread + other.spread }
    }
}

pub struct ShapeForms<'a> {
    problem: &'a Problem<'a>,
    scheme: Scheme,
    residual: Residual,
    /// `(capacity initial, v)`
    initial: Timed,
    nudged: [Rc<Geometry>; 2],
    /// By coarse cell, its place among those in doubt.
    places: Vec<Option<usize>>,
    /// The latest meshes, each with its cells in doubt under the two nudges.
    meshes: Vec<(Rc<SlabMesh>, [Rc<SlabMesh>; 2])>,
}

/// One goal's forms.
pub struct GoalShape {
    /// Under each nudge.
    nudged: [Functional; 2],
    mean: Option<Mean>,
}

/// What a mean needs besides, since its measure changes too.
struct Mean {
    goal: Functional,
    measure: Timed,
}

/// A slab's solutions on some of its cells, under some maps.
struct View {
    interval: Interval,
    primal: Function,
    adjoint: Function,
    /// At the end of the earlier slab, if there is one.
    previous: Option<Function>,
}

impl<'a> ShapeForms<'a> {
    /// Nothing for a mesh without doubt.
    pub fn new(problem: &'a Problem<'a>, scheme: Scheme) -> Option<Self> {
        let coarse = Some(&problem.case.mesh).filter(|coarse| !coarse.doubt.cells.is_empty())?;
        let mut places = vec![None; coarse.cells.len()];
        coarse.doubt.cells.iter().enumerate().for_each(|(place, &(cell, _))| places[cell as usize] = Some(place));
        let bases = Bases::all(scheme.nominal);
        let rule = scheme.rules.accurate(scheme.primal.space);
        let load =
            Form::new(initial_load(problem.case), coarse.dimension, bases.space, Points::UpTo(rule.space_points));
        let geometry =
            |mesh| Rc::new(Geometry::new(problem.geometry.topology.with_maps_of(mesh), scheme.nominal.space));
        Some(Self {
            problem,
            scheme,
            residual: Residual::primal(&problem.equation, bases, rule),
            initial: Timed::instants(load, bases.time),
            nudged: coarse.nudged().map(geometry),
            places,
            meshes: Vec::new(),
        })
    }

    pub fn of_goal(&self, target: &Target) -> GoalShape {
        let case = self.problem.case;
        let goal = &case.goals[target.goal];
        let bases = Bases::new(self.scheme.nominal, Degrees::both(0), Degrees::both(0));
        let rule = self.scheme.rules.accurate(self.scheme.primal.space);
        // A given point stays where it is in space. An extreme moves with its cell, which changes it to second order only.
        let under = |geometry: &Rc<Geometry>| {
            let given = match goal.place {
                Place::Point { cell, at } => {
                    Some(Place::Point { cell, at: case.mesh.site_in(geometry.coarse(), cell, at) })
                }
                _ => None,
            };
            Functional::new(case, target, bases, rule, |place| goal_form(case, goal, given.as_ref().unwrap_or(place)))
        };
        let mean = || {
            let measure = functional(case, goal, &goal.place, &Expr::constant(1.0));
            Mean {
                goal: under(&self.problem.geometry),
                measure: Timed::integral(measure, case.mesh.dimension, bases, rule),
            }
        };
        GoalShape { nudged: self.nudged.each_ref().map(under), mean: goal.mean.then(mean) }
    }

    /// Collective.
    pub fn change(&mut self, goal: &GoalShape, window: &Window, integrator: &mut Integrator) -> Result<ShapeChange> {
        let mesh = &window.mesh().mesh;
        // A mean is `L / M`, and changes by `(dL - dM L / M) / M`. The target's scale holds the last factor.
        let mean = goal.mean.as_ref().map(|mean| {
            let view = View::of(window);
            let wholes = [self.lagrangian(&mean.goal, &view, integrator), mean.measure(&view, integrator)];
            let [lagrangian, measure] = wholes.map(|cells| mesh.comm.sum_of(cells.iter().sum::<f64>()));
            (mean, lagrangian / measure)
        });
        let mut shares = vec![0.0; self.problem.case.mesh.doubt.cells.len()];
        for (side, nudge) in [NUDGE, -NUDGE].into_iter().enumerate() {
            let view = self.nudged_view(window, side)?;
            let mut cells = self.lagrangian(&goal.nudged[side], &view, integrator);
            if let Some((mean, value)) = mean {
                cells
                    .iter_mut()
                    .zip(mean.measure(&view, integrator))
                    .for_each(|(cell, measure)| *cell -= value * measure);
            }
            for (cell, value) in mesh.cells.iter().zip(cells) {
                self.places[cell.tree as usize].into_iter().for_each(|place| shares[place] += value / (2.0 * nudge));
            }
        }
        mesh.comm.sum(&mut shares);
        Ok(ShapeChange {
            sum: shares.iter().sum(),
            spread: shares.iter().map(|share| share * share).sum::<f64>().sqrt(),
        })
    }

    /// Collective.
    fn nudged_view(&mut self, window: &Window, side: usize) -> Result<View> {
        let primal = self.nudged_primal(&window.slab, side)?;
        let previous = (!window.is_first()).then(|| self.nudged_primal(&window.earlier, side)).transpose()?;
        Ok(View {
            interval: window.slab.interval,
            adjoint: Function { space: Rc::clone(&primal.space), ..window.adjoint().low().clone() },
            previous: previous.map(|previous| previous.at(1.0)),
            primal,
        })
    }

    /// Collective.
    fn nudged_primal(&mut self, slab: &Slab, side: usize) -> Result<Function> {
        let degree = self.scheme.nominal.space;
        let mesh = Rc::clone(&self.nudged_meshes(&slab.primal.mesh)[side]);
        let mut primal = Function { space: Rc::clone(mesh.space(degree)), ..slab.primal.low().clone() };
        if !self.problem.boundary.is_constant {
            mesh.dirichlet(degree).impose(&mut primal, slab.interval)?;
        }
        Ok(primal)
    }

    fn nudged_meshes(&mut self, mesh: &Rc<SlabMesh>) -> &[Rc<SlabMesh>; 2] {
        let index = self.meshes.iter().position(|(own, _)| Rc::ptr_eq(own, mesh)).unwrap_or_else(|| {
            let is_in_doubt = |tree: u32| self.places[tree as usize].is_some();
            let under = |geometry| SlabMesh::new(mesh.mesh.part_under(geometry, is_in_doubt), &self.problem.boundary);
            self.meshes.truncate(KEPT_MESHES - 1);
            self.meshes.insert(0, (Rc::clone(mesh), self.nudged.each_ref().map(under)));
            0
        });
        &self.meshes[index].1
    }

    /// Each local cell's `J(u) + rho(u)(z)`, with the initial value itself before the first slab. Collective.
    fn lagrangian(&self, goal: &Functional, view: &View, integrator: &mut Integrator) -> Vec<f64> {
        let View { interval, primal, adjoint, previous } = view;
        let mesh = &primal.space.mesh;
        let projected = previous
            .as_ref()
            .map(|previous| self.residual.previous(previous, &Transfer::new(&previous.space.mesh, mesh), *interval));
        let mut terms = self.residual.unknown_terms(*interval);
        terms.extend(self.residual.data_terms(*interval));
        terms.push(match projected {
            Some(_) => self.residual.jump_term(*interval),
            None => self.initial.at(*interval, 0.0, 1.0),
        });
        let mut cells = integrator.cell_sums(mesh, &goal.terms(*interval), Arguments::of(primal));
        let mut gathered = Vec::new();
        let test = |batch: &Batch, moments: &mut [f64]| {
            let weights = adjoint.gather(batch, &mut gathered);
            for (moments, weights) in moments.chunks(batch.width).zip(weights.chunks(batch.width)) {
                for ((&cell, moment), weight) in batch.cells.iter().zip(moments).zip(weights) {
                    cells[cell as usize] += moment * weight;
                }
            }
        };
        let arguments = Arguments { neighbor: projected.as_ref(), ..Arguments::of(primal) };
        integrator.moments(mesh, primal.fields, &terms, arguments, |_| true, test);
        cells
    }
}

impl View {
    /// On all cells, under their own maps. Collective.
    fn of(window: &Window) -> Self {
        Self {
            interval: window.slab.interval,
            primal: window.slab.primal.low().clone(),
            adjoint: window.adjoint().low().clone(),
            previous: (!window.is_first()).then(|| window.earlier.primal.low().at(1.0)),
        }
    }
}

impl Mean {
    /// Of each local cell.
    fn measure(&self, view: &View, integrator: &mut Integrator) -> Vec<f64> {
        integrator.cell_sums(
            &view.primal.space.mesh,
            &[self.measure.at(view.interval, 1.0, 1.0)],
            Arguments::of(&view.primal),
        )
    }
}
