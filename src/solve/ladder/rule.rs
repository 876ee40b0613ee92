//! Which slabs get multigrid over the degree.

use crate::case::LinearSolver;
use crate::petsc::is_preconditioner_given;
use crate::solve::equation::Equation;
use crate::solve::problem::Problem;

/// The nodes from which a ladder beats a matrix of the full degree: in 3D, and in 2D where that matrix
/// changes on every slab or the solve may stop early.
const LEAST_IN_3D: u64 = 8000;
const LEAST_IN_2D_IF_VARYING: u64 = 2000;
const LEAST_IN_2D_IF_STOPPING: u64 = 4000;

/// It asks neither for the ranks nor for earlier slabs, so that every job chooses alike.
#[derive(Clone, Copy)]
pub struct LadderRule {
    least_nodes: u64,
}

impl LadderRule {
    pub const NEVER: Self = Self { least_nodes: u64::MAX };

    pub fn new(problem: &Problem, stops_early: bool) -> Self {
        let equation = &problem.equation;
        let is_allowed = problem.case.solver.linear != LinearSolver::Direct && !is_preconditioner_given();
        if !is_allowed || equation.is_rough {
            return Self::NEVER;
        }
        match equation.dimension {
            3 => Self { least_nodes: LEAST_IN_3D },
            2 if !equation.has_constant_jacobian => Self { least_nodes: LEAST_IN_2D_IF_VARYING },
            2 if stops_early && Self::repeats_itself(equation) => Self { least_nodes: LEAST_IN_2D_IF_STOPPING },
            _ => Self::NEVER,
        }
    }

    /// Whether a resumed job takes the same steps. A constant Jacobian keeps the scaling that several fields had on an earlier slab.
    pub fn repeats_itself(equation: &Equation) -> bool {
        equation.fields == 1 || !equation.has_constant_jacobian
    }

    pub fn applies(self, degree: usize, nodes: u64) -> bool {
        degree > 1 && nodes >= self.least_nodes
    }
}
