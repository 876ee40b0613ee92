//! A case made ready for solving: what all slabs and both sweeps share.

use std::rc::Rc;
use std::sync::Arc;

use super::coupling::Coupling;
use super::dirichlet::{BoundaryData, Dirichlet};
use super::equation::{Equation, MappingDegrees};
use super::jacobian::Jacobian;
use super::newton::NewtonSolver;
use super::residual::Residual;
use super::rules::Rule;
use super::slab::Interval;
use super::slab_mesh::SlabMesh;
use super::system::System;
use super::timed::{Bases, Direction};
use crate::case::{Case, LinearSolver, NewtonSettings};
use crate::error::Result;
use crate::fem::{Function, Geometry, LocalMesh};
use crate::mesh::{Leaf, Partition, Topology};
use crate::parallel::Comm;

/// The same on all ranks, and in all loops.
pub struct Problem<'a> {
    pub case: &'a Case,
    pub comm: Comm,
    pub equation: Equation,
    pub geometry: Rc<Geometry>,
    pub boundary: Rc<BoundaryData>,
}

impl<'a> Problem<'a> {
    pub fn new(case: &'a Case, comm: &Comm) -> Self {
        let geometry = Geometry::new(Topology::new(Arc::clone(&case.mesh)), case.discretization.degrees.space);
        let shape = geometry.worst_shape();
        let mapping =
            MappingDegrees { coordinates: shape.basis().degree(), volume: shape.volume_degree(geometry.dimension) };
        Self {
            case,
            comm: comm.clone(),
            equation: Equation::new(case, mapping),
            geometry: Rc::new(geometry),
            boundary: BoundaryData::new(case),
        }
    }

    /// The unknowns of one slab of the first loop.
    pub fn first_unknowns(&self) -> u64 {
        let (case, degrees) = (self.case, self.case.discretization.degrees);
        self.geometry.topology.uniform_nodes((degrees.space as u64) << case.refine)
            * (case.fields.len() * degrees.modes()) as u64
    }

    /// Collective.
    pub fn mesh(&self, partition: Partition, leaves: &[Leaf]) -> Rc<SlabMesh> {
        SlabMesh::new(LocalMesh::new(&self.geometry, &self.comm, partition, leaves), &self.boundary)
    }

    pub fn solver(&self, settings: NewtonSettings, time_degree: usize, direction: Direction) -> NewtonSolver<'a> {
        let jacobian =
            Jacobian::new(self.case.solver.linear, Coupling::new(time_degree, direction), self.equation.is_symmetric);
        NewtonSolver::new(self.case, settings, jacobian)
    }

    /// Settings for linear solves whose error no estimator accounts for.
    pub fn tight(&self) -> NewtonSettings {
        NewtonSettings { tolerance: 1e-10, max_steps: 10, ..self.case.solver.newton }
    }

    /// The function `v` with `(capacity v, test) = load(test)`; with `dirichlet`, the one
    /// that vanishes on that boundary. Collective.
    pub fn project(&self, load: Function, rule: Rule, dirichlet: Option<&Dirichlet>) -> Result<Function> {
        let equation = self.equation.mass_alone();
        let bases = Bases::all(load.degrees());
        let start = load.zeros_like();
        let system = System {
            residual: &Residual::primal(&equation, bases, rule),
            linearized: &Residual::tangent(&equation, bases, rule),
            interval: Interval::instant(self.case.time.start),
            load,
            about: None,
            dirichlet,
            is_linear: true,
            has_constant_jacobian: true,
            repeats: 1,
        };
        let linear =
            if self.case.solver.linear == LinearSolver::Direct { LinearSolver::Direct } else { LinearSolver::Auto };
        let jacobian = Jacobian::new(linear, Coupling::new(0, Direction::Forward), true);
        let mut solver = NewtonSolver::new(self.case, NewtonSettings { tolerance: 1e-12, ..self.tight() }, jacobian);
        let root =
            solver.solve(&system, start).map_err(|error| error.into_error("a projection onto the mesh failed"))?;
        Ok(root.solution)
    }
}
