//! Whether a steady state is one that a disturbance leaves.
//!
//! With a capacity of 1 for each field, a disturbance `v` grows at the rate `-1 / m` if `A'(u)^-1 M v = m v` with a
//! negative `m`. Arnoldi's method finds the largest `|m|`, which are the slowest modes: the first to turn unstable.

use std::rc::Rc;

use nalgebra::DMatrix;

use crate::error::Result;
use crate::fem::{Arguments, Function};
use crate::forms::{Bases, Problem, Residual, Rules};
use crate::linear::{Accuracy, Purpose, SolveError, System};
use crate::monitors::{Stiffness, eigenvalues};
use crate::newton::NewtonSolver;
use crate::slab::{Interval, SlabMesh};

/// Arnoldi's method finds about half as many modes. Each step is one linear solve with the same matrix.
const STEPS: usize = 8;

/// A mode counts once its residual is below this share of its eigenvalue. Until then, transport can make a stable one look unstable.
const MOST_RESIDUAL: f64 = 0.01;

/// A Krylov vector of which less is new is the solves' own error: the span holds all modes that the start has.
const LEAST_NEWS: f64 = 1e-6;

/// Collective.
pub fn is_unstable(
    problem: &Problem,
    rules: Rules,
    state: &Function,
    mesh: &Rc<SlabMesh>,
    interval: Interval,
) -> Result<bool> {
    if problem.equation.is_dissipative {
        return Ok(false);
    }
    let degrees = state.degrees();
    let rule = rules.of_solver(degrees.space);
    let tangent = Residual::tangent(&problem.equation, Bases::all(degrees), rule);
    let mass = Residual::primal(&problem.equation.mass_alone(), Bases::all(degrees), rule);
    let mut newton = NewtonSolver::new(problem, Purpose::Adjoint, degrees);
    let mut basis = vec![disturbance(problem, state)];
    let mut hessenberg = DMatrix::zeros(STEPS + 1, STEPS);
    for step in 0..STEPS {
        let mut load = state.zeros_like();
        newton.integrator().add_to(&mut load, &[mass.mass_term(interval, 1.0)], Arguments::of(&basis[step]));
        let system = System {
            residual: &tangent,
            linearized: &tangent,
            traits: problem.equation.traits.of_adjoint(),
            interval,
            load,
            about: Some(state),
            dirichlet: Some(mesh.dirichlet(degrees.space)),
            mesh: Some(mesh),
            accuracy: Accuracy::STABILITY,
            stiffness: Stiffness::Mild,
            shapes: None,
            repeats: STEPS - step,
        };
        let mut image = match newton.solve(&system, state.zeros_like()) {
            Ok(root) => root.solution,
            Err(SolveError::Diverged(_)) => return Ok(false),
            Err(SolveError::Fatal(error)) => return Err(error),
        };
        let whole = product(&image, &image).sqrt();
        for (row, known) in basis.iter().enumerate() {
            hessenberg[(row, step)] = product(&image, known);
            image.add(-hessenberg[(row, step)], known);
        }
        let news = normalize(&mut image);
        hessenberg[(step + 1, step)] = news;
        if has_negative_eigenvalue(hessenberg.view((0, 0), (step + 2, step + 1)).into()) {
            return Ok(true);
        }
        if news <= LEAST_NEWS * whole {
            break;
        }
        basis.push(image);
    }
    Ok(false)
}

/// A function of the place alone, so that all ranks agree on it, and without a symmetry that could hide a mode. Collective.
fn disturbance(problem: &Problem, state: &Function) -> Function {
    let (lower, upper) = problem.case.mesh.bounding_box();
    let space = &state.space;
    let mut function = state.zeros_like();
    for cell in 0..space.mesh.cells.len() {
        for (index, &node) in space.nodes_of(cell).iter().enumerate() {
            let point = space.position(cell, index);
            let along = |axis: usize| (axis + 1) as f64 * (point[axis] - lower[axis]) / (upper[axis] - lower[axis]);
            let exponent: f64 = (0..space.mesh.dimension).map(along).sum();
            for field in 0..state.fields {
                function.values[node as usize * state.fields + field] = (exponent / (field + 1) as f64).exp();
            }
        }
    }
    function.update_ghosts();
    normalize(&mut function);
    function
}

/// Of the nodal values. Collective.
fn product(left: &Function, right: &Function) -> f64 {
    left.space.mesh.comm.sum_of(left.owned().iter().zip(right.owned()).map(|(left, right)| left * right).sum())
}

/// Returns the norm that it had. Collective.
fn normalize(function: &mut Function) -> f64 {
    let norm = product(function, function).sqrt();
    function.values.iter_mut().for_each(|value| *value /= norm.max(f64::MIN_POSITIVE));
    norm
}

/// Whether a Ritz value of Arnoldi's matrix, which has one more row than columns, is negative and has converged.
fn has_negative_eigenvalue(hessenberg: DMatrix<f64>) -> bool {
    let (rows, columns) = hessenberg.shape();
    let ritz_values = eigenvalues(hessenberg.rows(0, columns).into_owned()).unwrap_or_default();
    ritz_values.iter().filter(|value| value.re < 0.0 && value.im == 0.0).any(|value| {
        // The least residual of any vector in the span.
        let residual = (&hessenberg - DMatrix::identity(rows, columns) * value.re).singular_values().min();
        residual < MOST_RESIDUAL * value.re.abs()
    })
}
