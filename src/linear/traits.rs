//! All that the choice of a solver may depend on, besides the sweep's [`History`](super::history::History).

use crate::case::LinearSolver;
use crate::forms::{EquationTraits, Problem};
use crate::mesh::{Family, ReferenceCell};
use crate::monitors::Stiffness;
use crate::petsc::is_preconditioner_given;
use crate::space_time::Degrees;

/// What a solver's systems are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Primal,
    Adjoint,
    /// An adjoint that is richer in every direction, and that as a rule stops early.
    RicherAdjoint,
    Projection,
}

/// What the user has asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    pub family: LinearSolver,
    /// Whether a PETSc option speaks of preconditioners. It is meant for the matrix of the full degree.
    pub has_pc_options: bool,
}

/// A slab's linear system, before anything is assembled.
#[derive(Clone, Copy, Debug)]
pub struct SlabTraits {
    pub request: Request,
    pub purpose: Purpose,
    pub equation: EquationTraits,
    /// Whether the coefficients are the same all over each region and boundary.
    pub has_plain_coefficients: bool,
    pub stiffness: Stiffness,
    pub dimension: usize,
    pub family: Family,
    pub has_affine_cells: bool,
    pub degrees: Degrees,
    pub fields: usize,
    /// Of the slab's own space, and of cG(1).
    pub nodes: u64,
    pub vertices: u64,
    pub ranks: usize,
    /// In time.
    pub length: f64,
    /// How many slabs from here on have this mesh and length.
    pub repeats: usize,
}

impl SlabTraits {
    /// Of a single mild slab of so many cells, on one rank. Its nodes are counted as on a large mesh.
    pub fn outline(problem: &Problem, purpose: Purpose, degrees: Degrees, cells: u64) -> Self {
        let equation = &problem.equation;
        let family = match (purpose, problem.case.solver.linear) {
            // A mass matrix is no reason for the user's choice against factorizations.
            (Purpose::Projection, LinearSolver::Iterative) => LinearSolver::Auto,
            (_, family) => family,
        };
        let vertices = cells.div_ceil(problem.geometry.reference().cells_a_vertex() as u64);
        Self {
            request: Request { family, has_pc_options: is_preconditioner_given() },
            purpose,
            equation: if purpose == Purpose::Projection { EquationTraits::PROJECTION } else { equation.traits },
            has_plain_coefficients: true,
            stiffness: Stiffness::Mild,
            dimension: equation.dimension,
            family: problem.geometry.reference().family,
            has_affine_cells: problem.geometry.worst_shape().is_affine(),
            degrees,
            fields: equation.fields,
            nodes: vertices.saturating_mul(degrees.space.pow(equation.dimension as u32) as u64),
            vertices,
            ranks: 1,
            length: 1.0,
            repeats: 1,
        }
    }

    fn reference(&self) -> ReferenceCell {
        ReferenceCell { family: self.family, dimension: self.dimension }
    }

    /// As on a large mesh.
    pub fn cells(&self) -> f64 {
        self.vertices as f64 * self.reference().cells_a_vertex() as f64
    }

    pub fn cell_nodes(&self) -> f64 {
        self.reference().nodes(self.degrees.space) as f64
    }

    /// The nodes that a node is coupled with, in the mean on a large mesh. The pairs of each cell count, less those of
    /// each face, and so on down to the vertices.
    pub fn row_length(&self) -> f64 {
        let for_a_vertex: &[f64] = match (self.family, self.dimension) {
            (Family::Cubes, dimension) => return (self.degrees.space as f64 + 2.0).powi(dimension as i32),
            (Family::Simplices, 2) => &[1.0, -3.0, 2.0],
            (Family::Simplices, _) => &[-1.0, 7.0, -12.0, 6.0],
        };
        let pairs = |(dimension, count): (usize, &f64)| {
            count * ReferenceCell::simplex(dimension).nodes(self.degrees.space).pow(2) as f64
        };
        for_a_vertex.iter().enumerate().map(pairs).sum::<f64>() / self.degrees.space.pow(self.dimension as u32) as f64
    }

    /// Of one mode in time.
    pub fn unknowns(&self) -> u64 {
        self.nodes.saturating_mul(self.fields as u64)
    }

    /// How many slabs one set-up of a preconditioner will serve.
    pub fn slabs_served(&self) -> usize {
        if self.equation.has_constant_jacobian() { self.repeats } else { 1 }
    }

    /// Whether its matrix is a stiffness matrix of cG(1) on tetrahedra or distorted hexahedra, where incomplete factorizations stall.
    pub fn is_unstructured_first_degree(&self) -> bool {
        let is_distorted = self.dimension == 3 && !self.has_affine_cells && self.purpose != Purpose::Projection;
        self.degrees.space == 1 && (is_distorted || self.is_stiffness_of_tetrahedra())
    }

    /// A mesher's slivers make incomplete factorizations stall at any degree.
    pub fn is_stiffness_of_tetrahedra(&self) -> bool {
        self.reference() == ReferenceCell::simplex(3) && self.purpose != Purpose::Projection
    }

    /// Whether any method may be chosen.
    pub fn is_auto(&self) -> bool {
        self.request.family == LinearSolver::Auto
    }
}
