//! Gives each window the adjoints that its estimate reads.
//!
//! A richer adjoint, linearized about a front that the mesh does not resolve, grows exponentially.
//! The growth lies in the slow mode that moves the front, which the plain adjoint, the discrete
//! solution's true sensitivity, has right; and the weights need only the fine scales. So once the
//! richer adjoint outgrows the plain one, it is **anchored**: at the start of each slab its part in
//! the nominal space is replaced by the plain adjoint.

use super::meshes::repeats;
use super::primal_journal::PrimalJournal;
use crate::case::Reconstruction;
use crate::error::Result;
use crate::estimate::{Anchor, Scheme, Side, Versions, Window};
use crate::fem::{Function, Transfer};
use crate::solve::{Adjoint, Counts, Later, Projector, SlabMesh, SolveResult, sizes};

/// Anchoring costs accuracy where nothing grows, so it begins once a field is this many times the plain one.
const OUTGROWN: f64 = 1.2;

const PROJECTION_TOLERANCE: f64 = 1e-8;

/// The state that a sweep carries from slab to slab, besides the adjoint itself.
#[derive(Clone, Default)]
pub struct Carried {
    /// The adjoint's L1 norm from this slab to the end, by field; where its growth is watched.
    pub norms: Vec<f64>,
    pub is_anchored: bool,
}

/// Solves `A'(u)(v, z) = J'(u)(v)` on slab after slab.
pub struct Stepper<'a> {
    solver: Adjoint<'a>,
    /// In the nominal space, for a scheme that anchors.
    plain: Option<Adjoint<'a>>,
    projector: Projector<'a>,
    scheme: Scheme,
    /// Which neighbor's adjoint the weight in time needs besides the slab's own.
    reconstruction: Option<Reconstruction>,
    /// For each slab, how many from it back have its mesh and its length.
    repeats: Vec<usize>,
    pub carried: Carried,
}

impl<'a> Stepper<'a> {
    pub fn new(solution: &PrimalJournal<'a>, scheme: Scheme, estimates: bool, carried: Carried) -> Self {
        let (problem, scale) = (solution.job.problem, solution.goals().scale);
        let (about, rules) = (scheme.linearized_degrees(), scheme.rules);
        let solver = |degrees, rule| Adjoint::new(problem, about, degrees, rule, scale);
        Self {
            solver: solver(scheme.adjoint, rules.accurate(about.space)),
            // Under any rule but the solver's own, its slow mode would drift too.
            plain: scheme.anchors().then(|| solver(scheme.nominal, rules.of_solver(about.space))),
            projector: Projector::new(
                problem,
                scheme.nominal.space,
                scheme.rules.of_solver(scheme.nominal.space),
                PROJECTION_TOLERANCE,
            ),
            scheme,
            reconstruction: if estimates { scheme.adjoint_reconstruction() } else { None },
            repeats: repeats(&Vec::from_iter(solution.placed().rev())).into_iter().rev().collect(),
            carried,
        }
    }

    pub fn take_counts(&mut self) -> Counts {
        self.solver.take_counts() + self.plain.as_mut().map(Adjoint::take_counts).unwrap_or_default()
    }

    /// Collective.
    pub fn solve(&mut self, window: &mut Window) -> SolveResult<()> {
        let (Scheme { nominal, linearization, .. }, number) = (self.scheme, window.number);
        let (primal, interval) = (window.slab.primal.about(linearization), window.slab.interval);
        if self.reconstruction == Some(Reconstruction::Radau) && window.later.is_none() {
            let terminal = self.solver.terminal(primal, window.mesh(), interval)?;
            window.terminal = Some(Versions::new(window.mesh(), terminal, nominal));
        }
        let from_later = |value: Function| Later { value, transfer: window.transfer(Side::Later) };
        if window.slab.adjoint.is_none() {
            let later = window.later.as_ref().and_then(|later| later.handed_back()).map(from_later);
            let adjoint = self.solver.step(primal, later, window.mesh(), interval, self.repeats[number])?;
            if let Some(plain) = &mut self.plain {
                let later = window.later.as_ref().and_then(|later| later.anchor.as_ref());
                let later = later.map(|anchor| from_later(anchor.plain.clone()));
                let plain = plain.step(primal, later, window.mesh(), interval, self.repeats[number])?;
                window.slab.anchor = Some(self.anchor(adjoint.at(0.0), plain.at(0.0), window.mesh())?);
            }
            window.slab.adjoint = Some(Versions::new(window.mesh(), adjoint, nominal));
        }
        if self.reconstruction == Some(Reconstruction::Neighbor) && !window.is_first() {
            let (earlier, mesh) = (&window.earlier, &window.earlier.primal.mesh);
            let transfer = &Transfer::new(&window.mesh().mesh, &mesh.mesh);
            let later = Some(Later { value: window.adjoint().solved.at(0.0), transfer });
            let primal = earlier.primal.about(linearization);
            let adjoint = self.solver.step(primal, later, mesh, earlier.interval, self.repeats[number - 1])?;
            window.earlier.adjoint = Some(Versions::new(mesh, adjoint, nominal));
        }
        if !self.carried.norms.is_empty() {
            let norms = self.solver.norms(&window.adjoint().solved, interval);
            self.carried.norms.iter_mut().zip(norms).for_each(|(sum, norm)| *sum += norm);
        }
        Ok(())
    }

    /// `z+ <- z+ + (z_kh - P z+)`, from both adjoints at a slab's start. Collective.
    fn anchor(&mut self, mut rich: Function, plain: Function, mesh: &SlabMesh) -> Result<Anchor> {
        let interpolant = rich.in_space(&plain.space);
        if !self.carried.is_anchored {
            let [plain_sizes, rich_sizes] = sizes([&plain, &interpolant]);
            self.carried.is_anchored =
                rich_sizes.iter().zip(&plain_sizes).any(|(rich, plain)| *rich > OUTGROWN * plain);
        }
        if self.carried.is_anchored {
            let projection = self.projector.project(&rich, interpolant, mesh.dirichlet(plain.space.degree))?;
            rich.add(1.0, &plain.clone().minus(&projection).in_space(&rich.space));
        }
        Ok(Anchor { plain, rich })
    }
}
