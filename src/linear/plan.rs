//! The choice of a slab's solver and of its fallbacks: a pure function of the slab's traits and the sweep's history.
//!
//! A plan is a list of stages, each with one assembled matrix and the methods to try on it:
//!
//! | stage's matrix | preconditioner | gives way |
//! |---|---|---|
//! | `Coarse` | p-multigrid, with the decoupled modes on cG(1) | for the slab; after three slabs in a row, for the sweep |
//! | `Spatial` | the decoupled modes | for the sweep, if the Jacobian changes within a slab |
//! | `SpaceTime` | the method itself | never |

use super::costs::{Prediction, factorization};
use super::history::History;
use super::memory;
use super::traits::{Purpose, SlabTraits};
use crate::case::LinearSolver;
use crate::forms::Smoothness;
use crate::monitors::Stiffness;
use crate::petsc::Method;

/// The nodes from which p-multigrid beats a matrix of the full degree: in 3D, and in 2D where that matrix changes on
/// every slab. A constant one in 2D is factorized once, which nothing beats.
const MULTIGRID_FROM_IN_3D: u64 = 8000;
const MULTIGRID_FROM_IN_2D: u64 = 2000;

/// The same for a richer adjoint, which stops after two or three cycles.
const EARLY_MULTIGRID_FROM_IN_3D: u64 = 3000;
const EARLY_MULTIGRID_FROM_IN_2D: u64 = 1000;

/// Strong transport defeats the smoother, and a smaller slab would not earn back the attempt.
const EARLY_MULTIGRID_FROM_WITH_TRANSPORT: u64 = 4000;

/// Up to this size, factorizing a matrix of cG(1) in 3D takes about as long as setting up algebraic multigrid and
/// a few slabs' cycles.
const MOST_DIRECT_UNKNOWNS: u64 = 60_000;

/// Up to this size, the program's own factorization is asked before algebraic multigrid: a thin part has small
/// fronts. The analysis by which it declines a thick one is wasted, and grows with the size.
const MOST_OWN_UNKNOWNS: u64 = 300_000;

/// A factorization that costs less than this many iterations is taken in place of a method that may fail too.
const AFFORDABLE_FACTORIZATION: f64 = 500.0;

/// What a method gets that has no better one behind it. One that needs more has stalled.
pub const MOST_ITERATIONS: usize = 1000;

/// With exact solves in space, the decoupled modes take about one iteration for a digit, and so does p-multigrid. This
/// many show that they are unfit. In 3D p-multigrid gets more, since its fallback is far dearer.
const MOST_ITERATIONS_A_DIGIT: f64 = 6.0;
const MOST_CYCLES_A_DIGIT_IN_3D: f64 = 25.0;

/// However few digits are wanted, GMRES needs some iterations to find the outlying eigenvalues.
const LEAST_ITERATIONS: f64 = 10.0;
const LEAST_CYCLES: f64 = 30.0;

/// An incomplete factorization is given up once its iterations have cost this many complete ones, within a range that
/// lets an easy solve finish and a hopeless one end soon.
const INCOMPLETE_PATIENCE: f64 = 2.0;
const LEAST_INCOMPLETE_ITERATIONS: usize = 40;
const MOST_INCOMPLETE_ITERATIONS: usize = 300;

/// What is left if all methods fail on a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prospect {
    /// A newer one, or that of the next stage.
    BetterMatrix,
    LastMatrix,
}

/// What is assembled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MatrixKind {
    /// `shift M + k K` in cG(1), the coarse level of p-multigrid.
    Coarse,
    /// `shift M + k K` in the slab's own space. For dG(0) it is the Jacobian.
    Spatial,
    /// The Jacobian with all modes in time.
    SpaceTime,
}

/// How the Krylov method applies the Jacobian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OperatorKind {
    /// By the assembled matrix, which may be that of an earlier iterate.
    Assembled,
    /// By the integration loop, at the present iterate.
    MatrixFree,
    /// By the stored coefficients of p-multigrid's finest level.
    Stored,
    /// By the assembled matrix and a mass matrix.
    TwoMatrices,
}

/// A preconditioner for an assembled matrix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Selection {
    pub method: Method,
    pub is_symmetric: bool,
    /// Whether the program's own factorization stands in for the method, if it finds the work small.
    pub may_be_own: bool,
}

/// One way to solve a slab.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stage {
    pub matrix: MatrixKind,
    pub operator: OperatorKind,
}

/// A slab's solver and its fallbacks.
pub struct SolvePlan<'a> {
    pub slab: SlabTraits,
    history: &'a History,
}

impl<'a> SolvePlan<'a> {
    pub fn new(slab: SlabTraits, history: &'a History) -> Self {
        Self { slab, history }
    }

    /// In the order in which they are tried.
    pub fn stages(&self) -> impl Iterator<Item = Stage> {
        let matrices = [MatrixKind::Coarse, MatrixKind::Spatial, MatrixKind::SpaceTime];
        matrices.into_iter().filter(|&matrix| self.allows(matrix)).map(|matrix| self.stage(matrix))
    }

    pub fn first_stage(&self) -> Stage {
        self.stages().next().expect("a slab has a matrix in space, or one of all modes")
    }

    /// Whether a new slab like this one would begin with p-multigrid, unless it turns out to be stiff.
    pub fn is_large(&self) -> bool {
        let is_open = !self.history.needs_all_modes && !self.history.has_given_up_multigrid();
        is_open
            && self.slab.degrees.space > 1
            && multigrid_from(&self.slab).is_some_and(|least| self.slab.nodes >= least)
    }

    fn allows(&self, matrix: MatrixKind) -> bool {
        let equation = self.slab.equation;
        match matrix {
            MatrixKind::Coarse => {
                // The smoother's blocks keep up with fast reactions only if those couple the fields symmetrically.
                let is_too_stiff = self.slab.stiffness != Stiffness::Mild && !equation.is_symmetric;
                self.is_large() && !is_too_stiff && !self.history.is_past_multigrid()
            }
            MatrixKind::Spatial => !self.history.needs_all_modes,
            MatrixKind::SpaceTime => self.slab.degrees.time > 0 && !equation.has_constant_jacobian(),
        }
    }

    fn stage(&self, matrix: MatrixKind) -> Stage {
        let is_constant = self.slab.equation.has_constant_jacobian();
        let operator = match matrix {
            MatrixKind::Coarse if is_constant && self.slab.has_plain_coefficients => OperatorKind::Stored,
            MatrixKind::Spatial if self.slab.degrees.time == 0 => OperatorKind::Assembled,
            MatrixKind::Spatial if is_constant && self.slab.is_unstructured_first_degree() => OperatorKind::TwoMatrices,
            _ => OperatorKind::MatrixFree,
        };
        Stage { matrix, operator }
    }

    /// The preconditioners to try on a matrix, in order. A `standing` method is set up already, and comes first.
    pub fn selections(&self, matrix: MatrixKind, standing: Option<Method>) -> Vec<Selection> {
        let is_symmetric = self.history.is_symmetric && matrix != MatrixKind::SpaceTime;
        if matrix == MatrixKind::Coarse {
            let method = if self.factorizes_vertices() { Method::Direct } else { Method::AmgTwice };
            return vec![self.selection(matrix, method, is_symmetric)];
        }
        let first = standing.unwrap_or_else(|| self.first_method(matrix, is_symmetric));
        let methods = std::iter::successors(Some(first), |&failed| self.stronger_method(failed, is_symmetric));
        let mut selections: Vec<Selection> =
            methods.map(|method| self.selection(matrix, method, is_symmetric)).collect();
        // A symmetric matrix need not be definite.
        if let Some(&strongest) = selections.last().filter(|_| is_symmetric) {
            selections.push(Selection { is_symmetric: false, ..strongest });
        }
        selections
    }

    fn selection(&self, matrix: MatrixKind, method: Method, is_symmetric: bool) -> Selection {
        let is_first_degree = matrix == MatrixKind::Coarse || self.slab.is_unstructured_first_degree();
        let may_be_thin = is_first_degree && self.vertex_unknowns() <= MOST_OWN_UNKNOWNS;
        Selection { method, is_symmetric, may_be_own: self.slab.is_auto() && (method == Method::Direct || may_be_thin) }
    }

    /// The one with the least predicted cost, among those that the user allows.
    fn first_method(&self, matrix: MatrixKind, is_symmetric: bool) -> Method {
        let slab = &self.slab;
        // An incomplete factorization is no match for a jump's, a root's or a sliver's entries, nor for what an earlier stage fails on.
        let is_fallback = matrix != self.first_stage().matrix || self.history.is_past_multigrid();
        let is_hard = slab.equation.is_rough()
            || slab.is_stiffness_of_tetrahedra()
            || matrix == MatrixKind::SpaceTime
            || is_fallback;
        if slab.request.family == LinearSolver::Direct || (is_hard && self.affords_factorization(is_symmetric)) {
            return Method::Direct;
        }
        if slab.is_unstructured_first_degree() {
            return if self.factorizes_vertices() { Method::Direct } else { Method::Amg };
        }
        let Some(probe) = self.history.recent_probe() else { return Method::Incomplete };
        let costs = Prediction::new(slab, is_symmetric, probe, self.history.effort);
        if slab.is_auto() && costs.direct < costs.incomplete.min(costs.amg) {
            Method::Direct
        } else if costs.amg < costs.incomplete {
            self.amg_if_fit()
        } else {
            Method::Incomplete
        }
    }

    /// What to try after `failed` did not converge.
    fn stronger_method(&self, failed: Method, is_symmetric: bool) -> Option<Method> {
        match failed {
            Method::Incomplete if self.affords_factorization(is_symmetric) => Some(Method::Direct),
            Method::Incomplete => Some(self.amg_if_fit()),
            Method::Amg | Method::AmgTwice => Some(self.last_resort()),
            Method::Direct | Method::Schwarz => None,
        }
    }

    fn amg_if_fit(&self) -> Method {
        if self.history.is_amg_unfit { self.last_resort() } else { Method::Amg }
    }

    fn last_resort(&self) -> Method {
        if self.slab.request.family == LinearSolver::Iterative { Method::Schwarz } else { Method::Direct }
    }

    fn affords_factorization(&self, is_symmetric: bool) -> bool {
        self.slab.is_auto() && factorization(&self.slab, is_symmetric).set_up < AFFORDABLE_FACTORIZATION
    }

    /// Whether a matrix of cG(1) that incomplete factors do not suit gets complete ones.
    fn factorizes_vertices(&self) -> bool {
        self.slab.is_auto() && self.vertex_unknowns() <= MOST_DIRECT_UNKNOWNS
    }

    fn vertex_unknowns(&self) -> u64 {
        self.slab.vertices.saturating_mul(self.slab.fields as u64)
    }

    /// How many iterations a method gets for so many digits, before the next one takes over.
    pub fn max_iterations(&self, matrix: MatrixKind, selection: Selection, digits: f64, prospect: Prospect) -> usize {
        if matrix == MatrixKind::Coarse {
            let a_digit = if self.slab.dimension < 3 { MOST_ITERATIONS_A_DIGIT } else { MOST_CYCLES_A_DIGIT_IN_3D };
            return (a_digit * digits).max(LEAST_CYCLES) as usize;
        }
        match selection.method {
            Method::Incomplete if self.slab.is_auto() => {
                let worth = INCOMPLETE_PATIENCE * factorization(&self.slab, selection.is_symmetric).set_up;
                (worth as usize).clamp(LEAST_INCOMPLETE_ITERATIONS, MOST_INCOMPLETE_ITERATIONS)
            }
            Method::Direct if prospect == Prospect::BetterMatrix => {
                (MOST_ITERATIONS_A_DIGIT * digits).max(LEAST_ITERATIONS) as usize
            }
            _ => MOST_ITERATIONS,
        }
    }

    /// Whether the first stage's products are those of the true Jacobian. Stored coefficients have too few points for the
    /// mass of distorted cells.
    pub fn has_exact_products(&self) -> bool {
        self.first_stage().operator != OperatorKind::Stored || self.slab.has_affine_cells
    }

    /// What a stage takes with one of its methods, on all ranks together.
    pub fn bytes(&self, matrix: MatrixKind, method: Method) -> f64 {
        memory::bytes(&self.slab, matrix, method)
    }

    /// What the first stage takes with the dearest method that costs are likely to choose. Those rest on iterations
    /// that are not known beforehand, but as a rule they favor a factorization in 1D and 2D and of small matrices.
    pub fn likely_bytes(&self) -> f64 {
        let matrix = self.first_stage().matrix;
        let unknowns = if matrix == MatrixKind::Coarse { self.vertex_unknowns() } else { self.slab.unknowns() };
        let is_factorized = match self.slab.request.family {
            LinearSolver::Direct => true,
            LinearSolver::Auto => self.slab.dimension < 3 || unknowns <= MOST_DIRECT_UNKNOWNS,
            LinearSolver::Iterative => false,
        };
        self.bytes(matrix, if is_factorized { Method::Direct } else { Method::Amg })
    }
}

/// Each stage with its methods and their memory, for the log.
impl std::fmt::Display for SolvePlan<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        for (index, Stage { matrix, operator }) in self.stages().enumerate() {
            let mut methods: Vec<Method> = self.selections(matrix, None).iter().map(|one| one.method).collect();
            methods.dedup();
            let described = |&method: &Method| format!("{method:?} ({})", memory::size(self.bytes(matrix, method)));
            let methods: Vec<String> = methods.iter().map(described).collect();
            let joint = if index == 0 { "" } else { "; then " };
            write!(out, "{joint}{matrix:?} matrix, {operator:?} operator: {}", methods.join(", "))?;
        }
        Ok(())
    }
}

/// The nodes from which a slab gets p-multigrid, if any does. It asks neither for the ranks nor for earlier slabs, so
/// that every job chooses alike.
fn multigrid_from(slab: &SlabTraits) -> Option<u64> {
    let equation = slab.equation;
    let stops_early = slab.purpose == Purpose::RicherAdjoint;
    let is_allowed = slab.request.family != LinearSolver::Direct && !slab.request.has_pc_options;
    // The levels sample the coefficients, and so miss some of a rough equation's. In 2D a factorization is affordable,
    // and Newton's method needs one where derivatives may be huge.
    let is_too_rough = match equation.smoothness {
        Smoothness::Smooth => false,
        Smoothness::Kinks => slab.dimension < 3,
        Smoothness::Roots | Smoothness::Jumps => slab.dimension < 3 || !stops_early,
    };
    if !is_allowed || is_too_rough || slab.purpose == Purpose::Projection || slab.dimension == 1 {
        return None;
    }
    let for_complete_solve = match slab.dimension {
        3 => Some(MULTIGRID_FROM_IN_3D),
        _ => (!equation.has_constant_jacobian()).then_some(MULTIGRID_FROM_IN_2D),
    };
    let for_early_stop = match slab.dimension {
        _ if !stops_early => None,
        _ if equation.has_transport => Some(EARLY_MULTIGRID_FROM_WITH_TRANSPORT),
        3 => Some(EARLY_MULTIGRID_FROM_IN_3D),
        _ => Some(EARLY_MULTIGRID_FROM_IN_2D),
    };
    for_complete_solve.into_iter().chain(for_early_stop).min()
}
