//! What holds by construction, on random meshes with hanging nodes in cells of any orientation.

mod multigrid;
mod shortcuts;
mod stored;

use std::rc::Rc;
use std::sync::Arc;

use super::*;
use crate::case::Case;
use crate::estimate::{Estimator, Scheme, Slab, Versions, Window};
use crate::fem::{Arguments, CellPoints, Function, Integrator, Lagrange, Term, Transfer};
use crate::forms::{Bases, Problem, Residual, Rules, sizes};
use crate::forms::{Direction, rate};
use crate::goals::Target;
use crate::linear::Coupling;
use crate::linear::{Accuracy, Purpose};
use crate::mesh::samples::{Random, scrambled_cells};
use crate::mesh::{Cell, Forest, Partition, ReferenceCell, Refinement, Topology};
use crate::newton::Root;
use crate::parallel::Comm;
use crate::parallel::testing::on_ranks;
use crate::slab::{Interval, SlabMesh};
use crate::space_time::Degrees;

const ACCURACY: Accuracy = Accuracy { tolerance: 1e-11, early_stop: None };
const INTERVAL: Interval = Interval { start: 0.2, length: 0.3, is_last: false };

fn case(reference: ReferenceCell, seed: u64, overrides: &[&str]) -> Case {
    let dimension = reference.dimension;
    let text = format!(
        "mesh = {{ lower = {:?}, upper = {:?}, refine = 1 }}\ntime = {{ end = 1, slabs = 1 }}\ngoals.g.integrand = 'u*v'
         fields.u = {{ initial = 0, capacity = '1 + x', diffusion = '1 + v^2', source = 'sin(t)*u*v', velocity = {:?}, boundary.xmax.neumann = '-u^4' }}
         fields.v = {{ initial = 0, source = 'exp(u) + y', boundary.xmin.dirichlet = 'y*t', boundary.ymax.robin = {{ a = 2, g = 'u' }} }}",
        vec![0; dimension],
        vec![1; dimension],
        vec!["x + t"; dimension]
    );
    Case { mesh: Arc::new(scrambled_cells(reference, 2, 0.1, seed)), ..Case::from_text(&text, overrides).unwrap() }
}

fn random_forest(topology: &Topology, seed: u64) -> Forest {
    let mut random = Random::new(seed);
    let mut refinement = Refinement::new(topology);
    (0..topology.trees()).for_each(|tree| refinement.resolve(topology.reference.root(tree), 1));
    for _ in 0..2 {
        let root = topology.reference.root(random.below(topology.trees() as usize) as u32);
        let cell = (0..4 - topology.dimension).fold(root, |cell, _| cell.child(random.below(1 << topology.dimension)));
        refinement.resolve(cell.child(random.below(1 << topology.dimension)), cell.level + 2);
    }
    refinement.balance()
}

fn random_mesh(problem: &Problem, seed: u64) -> Rc<SlabMesh> {
    let topology = &problem.geometry.topology;
    let comm = &problem.comm;
    let forest = random_forest(topology, seed);
    let partition = Partition::new(topology, &forest, comm.size());
    let leaves: Vec<_> =
        partition.leaves_of(comm.rank()).into_iter().flatten().map(|leaf| forest.leaves[leaf as usize]).collect();
    problem.mesh(partition, &leaves)
}

fn interpolant(mesh: &SlabMesh, degrees: Degrees, value: impl Fn([f64; 3], usize) -> f64) -> Function {
    let space = mesh.space(degrees.space);
    let mut function = Function::zeros(space, degrees.modes(), 2);
    let components = function.components();
    for cell in 0..mesh.mesh.cells.len() {
        for (i, &node) in space.nodes_of(cell).iter().enumerate() {
            (0..components)
                .for_each(|c| function.values[node as usize * components + c] = value(space.position(cell, i), c));
        }
    }
    function.update_ghosts();
    function
}

fn rough(mesh: &SlabMesh, degrees: Degrees, phase: f64) -> Function {
    interpolant(mesh, degrees, |[x, y, z], c| 0.5 * (phase + c as f64 + 31.0 * x + 17.0 * y * y + 23.0 * z).sin())
}

/// The terms, applied to a test function.
fn tested(terms: &[Term], arguments: Arguments, test: &Function) -> f64 {
    let mut moments = test.zeros_like();
    Integrator::default().add_to(&mut moments, terms, arguments);
    let mut sum = [moments.values.iter().zip(&test.values).map(|(a, b)| a * b).sum()];
    test.space.mesh.comm.sum(&mut sum);
    sum[0]
}

#[track_caller]
fn assert_close(a: f64, b: f64, relative: f64) {
    assert!((a - b).abs() <= relative * b.abs().max(1e-3), "{a} is not {b}");
}

/// Every reference cell and degree, with a seed.
fn each_setting(mut check: impl FnMut(ReferenceCell, Degrees, u64)) {
    for (seed, (dimension, [space, time])) in
        [(2, [1, 0]), (2, [2, 1]), (2, [3, 2]), (2, [4, 3]), (3, [1, 1]), (3, [2, 0]), (3, [3, 0]), (3, [4, 0])]
            .into_iter()
            .enumerate()
    {
        for reference in [ReferenceCell::cube(dimension), ReferenceCell::simplex(dimension)] {
            check(reference, Degrees { space, time }, seed as u64);
        }
    }
}

#[test]
fn touching_cubes_differ_by_at_most_one_level() {
    each_setting(|reference, _, seed| {
        if reference.is_simplex() {
            return;
        }
        let dimension = reference.dimension;
        let topology = Topology::new(Arc::new(scrambled_cells(reference, 2, 0.0, seed)));
        let extent = |cell: Cell| {
            let [a, b] = [0.0, 1.0].map(|corner| topology.coarse.map(cell.tree as usize, cell.to_tree([corner; 3])));
            (cell.level, [0, 1, 2].map(|i| (a[i].min(b[i]), a[i].max(b[i]))))
        };
        let boxes: Vec<_> = random_forest(&topology, seed).cells(reference).map(extent).collect();
        assert_close(
            boxes.iter().map(|(_, sides)| sides[..dimension].iter().map(|side| side.1 - side.0).product::<f64>()).sum(),
            1.0,
            1e-12,
        );
        for (a, b) in boxes.iter().flat_map(|a| boxes.iter().map(move |b| (a, b))) {
            assert!(a.0 <= b.0 + 1 || (0..3).any(|i| a.1[i].0 > b.1[i].1 + 1e-9 || b.1[i].0 > a.1[i].1 + 1e-9));
        }
    });
}

#[test]
fn polynomials_survive_hanging_nodes_transfer_and_reconstruction() {
    on_ranks(
        &[1, 3],
        concat!(module_path!(), "::polynomials_survive_hanging_nodes_transfer_and_reconstruction"),
        |comm| {
            each_setting(|reference, degrees, seed| {
                let case = case(reference, seed, &[]);
                let problem = Problem::new(&case, comm);
                let [first, second] = [seed, seed + 100].map(|seed| random_mesh(&problem, seed));
                let exact =
                    |[x, y, z]: [f64; 3], c: usize| (c as f64 + x - 0.7 * y + 0.4 * z).powi(degrees.space as i32);
                let function = interpolant(&first, degrees, exact);
                let moved =
                    Transfer::new(&first.mesh, &second.mesh).interpolate(&function, second.space(degrees.space));
                for function in [&function, &moved, &second.reconstruct(&moved)] {
                    let mesh = &function.space.mesh;
                    let points = CellPoints::within(reference, vec![vec![0.0, 0.3, 1.0]; reference.dimension]);
                    function.evaluate(&points, |batch, values| {
                        for (entry, lanes) in values.chunks(batch.width).enumerate() {
                            let count = points.len();
                            for (&cell, value) in batch.cells.iter().zip(lanes) {
                                let expected = exact(
                                    mesh.geometry.map(mesh.cells[cell as usize], points.at(entry % count)),
                                    entry / count,
                                );
                                assert!(
                                    (value - expected).abs() < 1e-10 * (1.0 + expected.abs()),
                                    "{reference:?} {degrees:?}: {value} is not {expected}"
                                );
                            }
                        }
                    });
                }
            });
        },
    );
}

/// The jump is the same integral from either side: a change of mesh conserves mass, and the
/// adjoint's jump is the transpose of the primal's.
#[test]
fn the_jump_is_exact_across_a_change_of_mesh() {
    on_ranks(&[1, 4], concat!(module_path!(), "::the_jump_is_exact_across_a_change_of_mesh"), |comm| {
        each_setting(|reference, degrees, seed| {
            let degrees = degrees.at_instant();
            let case = case(reference, seed, &[]);
            let problem = Problem::new(&case, comm);
            let meshes = [seed, seed + 100].map(|seed| random_mesh(&problem, seed));
            let residual = Residual::primal(
                &problem.equation,
                Bases::all(degrees),
                Rules::new(&case, degrees).of_solver(degrees.space),
            );
            let jump = |from: &Function, to: &Function| {
                let projected = Transfer::new(&from.space.mesh, &to.space.mesh).project(from, residual.jump_points);
                tested(
                    &[residual.jump_term(INTERVAL)],
                    Arguments { neighbor: Some(&projected), ..Arguments::default() },
                    to,
                )
            };
            let [u, z] = [0, 1].map(|i| rough(&meshes[i], degrees, i as f64));
            let ones = meshes.each_ref().map(|mesh| interpolant(mesh, degrees, |_, _| 1.0));
            assert_close(jump(&u, &z), jump(&z, &u), 1e-11);
            assert_close(
                jump(&u, &ones[1]),
                tested(&[residual.mass_term(INTERVAL, 1.0)], Arguments::of(&u), &ones[0]),
                1e-11,
            );
        });
    });
}

#[test]
fn the_tangent_matches_finite_differences_and_the_adjoint_is_its_transpose() {
    let name = concat!(module_path!(), "::the_tangent_matches_finite_differences_and_the_adjoint_is_its_transpose");
    on_ranks(&[1, 3], name, check_tangent_and_adjoint);
}

/// A flux in both fields and their gradients, stored heat, and a field without a time derivative.
fn general_case(reference: ReferenceCell, seed: u64) -> Case {
    let flux =
        format!("fields.v.flux={:?}", &["u*v - dy(u)", "-dx(v)*(1 + dy(v)^2)", "u*dz(u)"][..reference.dimension]);
    case(reference, seed, &[&flux, "fields.u.capacity=1 + x + u^2", "fields.v.capacity=0"])
}

fn check_tangent_and_adjoint(comm: &Comm) {
    check_derivatives(comm, |reference, seed| case(reference, seed, &[]));
    check_derivatives(comm, general_case);
}

fn check_derivatives(comm: &Comm, case: fn(ReferenceCell, u64) -> Case) {
    each_setting(|reference, degrees, seed| {
        let case = case(reference, seed);
        let problem = Problem::new(&case, comm);
        let mesh = random_mesh(&problem, seed);
        let [u, direction, z] = [0.0, 1.0, 2.0].map(|phase| rough(&mesh, degrees, phase));
        let [primal, tangent, adjoint] = [Residual::primal, Residual::tangent, Residual::adjoint].map(|new| {
            new(&problem.equation, Bases::all(degrees), Rules::new(&case, degrees).of_solver(degrees.space))
        });
        let shifted = |step: f64| {
            let mut u = u.clone();
            u.add(step, &direction);
            tested(&primal.unknown_terms(INTERVAL), Arguments::of(&u), &z)
        };
        let derivative = tested(&tangent.unknown_terms(INTERVAL), Arguments::of(&u).and(&direction), &z);
        assert_close((shifted(1e-5) - shifted(-1e-5)) / 2e-5, derivative, 1e-7);
        assert_close(
            tested(&adjoint.unknown_terms(INTERVAL), Arguments::of(&u).and(&z), &direction),
            derivative,
            1e-11,
        );
    });
}

/// A linear dG(0) system takes one solve with the assembled matrix, so the residual that is left
/// shows whether that matrix is the Jacobian. Then the nodal indicators must sum to the estimate.
#[test]
fn assembled_matrices_solve_the_slab_and_nodal_indicators_sum_to_the_estimate() {
    on_ranks(
        &[1, 2],
        concat!(module_path!(), "::assembled_matrices_solve_the_slab_and_nodal_indicators_sum_to_the_estimate"),
        |comm| {
            for (reference, degree, variant) in [
                (ReferenceCell::cube(2), 1, "partition_of_unity=dG0"),
                (ReferenceCell::cube(2), 3, "partition_of_unity=cG1"),
                (ReferenceCell::cube(3), 2, "residual=full"),
                (ReferenceCell::simplex(2), 3, "partition_of_unity=cG1"),
                (ReferenceCell::simplex(3), 2, "residual=full"),
            ] {
                let linear = [
                    "fields.u.diffusion=1",
                    "fields.u.source=t*v",
                    "fields.u.boundary.xmax.neumann=-u",
                    "fields.v.source=u+y",
                    "solver.linear=direct",
                ];
                let settings = [
                    format!("discretization.space_degree={degree}"),
                    format!("estimator.{variant}"),
                    "estimator.form=joint".into(),
                ];
                let case =
                    case(reference, 7, &Vec::from_iter(linear.into_iter().chain(settings.iter().map(String::as_str))));
                let problem = Problem::new(&case, comm);
                let degrees = Degrees { space: degree, time: 0 };
                let scheme = Scheme::new(&problem, degrees).with_plain_adjoint();
                let [before, mesh] = [1, 2].map(|seed| random_mesh(&problem, seed));
                let previous = rough(&before, degrees, 0.0);
                let Root { solution: u, steps } =
                    Primal::new(&problem, degrees, scheme.rules, ACCURACY).step(&previous, &mesh, INTERVAL, 1).unwrap();
                let target = Target::plain(&case, 0, 1.0);
                let rule = scheme.rules.accurate(degree);
                let mut adjoint = Adjoint::new(&problem, degrees, degrees, rule, Purpose::Adjoint);
                let at =
                    Setting { primal: &u, mesh: &mesh, interval: INTERVAL, repeats: 1, accuracy: Accuracy::ADJOINT };
                let z = adjoint.step(&adjoint.load_of(&target, rule), at, None, None).unwrap();
                let slab = |mesh, interval, u, z: Option<Function>| Slab {
                    interval,
                    primal: Rc::new(Versions::new(mesh, u, degrees)),
                    adjoint: z.map(|z| Versions::new(mesh, z, degrees)),
                    anchor: None,
                };
                let window =
                    Window::new(1, slab(&before, INTERVAL, previous, None), slab(&mesh, INTERVAL, u, Some(z)), None);
                let mut estimator = Estimator::new(&problem, scheme);
                let estimate = estimator.estimate(&estimator.forms_of(&target), &window).unwrap();
                let sums = estimate.sums;
                let nodal = estimate.nodal;
                let mut total = [nodal.owned().iter().sum()];
                comm.sum(&mut total);
                assert!(
                    steps == 1 && sums.newton.abs() < 1e-13 && total[0] != 0.0,
                    "{steps} steps leave {}",
                    sums.newton
                );
                assert_close(total[0], sums.estimate(&scheme).sum(), 1e-10);
            }
        },
    );
}

/// Without stiffness the preconditioned operator is `D` times the inverse of the block form.
#[test]
fn the_decoupled_modes_precondition_well() {
    for (degree, direction) in (1..=4).flat_map(|degree| [(degree, Direction::Forward), (degree, Direction::Backward)])
    {
        let coupling = Coupling::new(degree, direction);
        let basis = Lagrange::in_time(degree);
        let n = degree + 1;
        let matrix = |entry: &dyn Fn(usize, usize) -> f64| nalgebra::DMatrix::from_fn(n, n, entry);
        let blocks = matrix(&|i, j| {
            if i == j { coupling.shift } else { -coupling.ties[i].filter(|_| j + 1 == i).unwrap_or(0.0) }
        });
        let transformed = matrix(&|i, j| coupling.inward.at(i, j))
            * matrix(&|i, j| rate(direction, (basis, i), (basis, j)))
            * matrix(&|i, j| coupling.outward.at(i, j));
        let eigenvalues = (blocks.try_inverse().unwrap() * transformed).complex_eigenvalues();
        assert!(eigenvalues.iter().all(|value| (value - 1.0).norm() < 0.3), "{degree}: {eigenvalues}");
    }
}
