//! The iteration of p-multigrid, and what it rests on.

use nalgebra::DMatrix;

use super::*;
use crate::error::Result;
use crate::fem::{Mixture, StoredOperator, Workspace};
use crate::linear::{Operator, Preconditioner, gmres};
use crate::petsc::Tolerances;

/// A smoother that underestimates an eigenvalue amplifies its error.
#[test]
fn dominant_diagonals_bound_their_matrices_closely() {
    for distortion in [0.0, 0.15] {
        each_setting(|reference, degrees, seed| {
            let plain = ["fields.u={initial=0, capacity='1+x', diffusion='2+y'}", "fields.v={initial=0, diffusion=5}"];
            let case = Case {
                mesh: Arc::new(scrambled_cells(reference, 2, distortion, seed)),
                ..case(reference, seed, &plain)
            };
            let problem = Problem::new(&case, &Comm::solo());
            let degrees = degrees.at_instant();
            let mesh = random_mesh(&problem, seed);
            let rule = Rules::new(&case, degrees).of_solver(degrees.space);
            let tangent = Residual::tangent(&problem.equation, Bases::all(degrees), rule);
            let parts = tangent.frozen(degrees.space).parts(INTERVAL, &[1.0]);
            let mut vector = rough(&mesh, degrees, 0.0);
            let operator = StoredOperator::new(
                &vector.space,
                &parts,
                Arguments::of(&vector),
                &[-1.0; 4],
                &mut Integrator::default(),
            );
            let mut workspace = Workspace::default();
            let diagonals = operator.dominant_diagonals(&mut workspace);
            for (part, mixture) in [Mixture::single(1.0, 0.0), Mixture::single(0.0, 1.0)].iter().enumerate() {
                let prepared = operator.prepare(mixture);
                let mut largest = 0.0;
                for _ in 0..30 {
                    let mut image = vector.zeros_like();
                    operator.add_product(&vector, &prepared, &mut image, &mut workspace);
                    let diagonal = |entry: usize| diagonals.values[entry / 2 * 8 + part * 4 + entry % 2 * 3];
                    let norm: f64 = vector.values.iter().enumerate().map(|(entry, x)| diagonal(entry) * x * x).sum();
                    largest = image.applied_to(&vector) / norm;
                    image
                        .values
                        .iter_mut()
                        .enumerate()
                        .for_each(|(entry, value)| *value /= diagonal(entry) * norm.sqrt());
                    vector = image;
                }
                assert!((0.5..1.12).contains(&largest), "{largest} for part {part} of {degrees:?} on {reference:?}");
            }
        });
    }
}

#[test]
fn gmres_solves_a_random_system_across_restarts_and_admits_failure() {
    struct Dense(DMatrix<f64>);
    impl Operator for Dense {
        fn apply(&self, direction: &mut Function) -> Result<Function> {
            let image = &self.0 * DMatrix::from_column_slice(direction.values.len(), 1, &direction.values);
            Ok(Function { values: image.as_slice().to_vec(), ..direction.clone() })
        }
    }
    struct Identity;
    impl Preconditioner for Identity {
        fn apply(&mut self, residual: Function) -> Result<Function> {
            Ok(residual)
        }
    }
    let case = case(ReferenceCell::cube(2), 0, &[]);
    let problem = Problem::new(&case, &Comm::solo());
    let exact = rough(&random_mesh(&problem, 0), Degrees { space: 1, time: 0 }, 0.0);
    let size = exact.values.len();
    let mut random = Random::new(5);
    for spread in [0.0, 0.2, 0.8] {
        let noise = DMatrix::from_fn(size, size, |_, _| (random.fraction() - 0.5) * (12.0 / size as f64).sqrt());
        let negated = Dense(spread * noise - DMatrix::identity(size, size));
        let solve = |max_iterations: usize| {
            let residual = exact.zeros_like().minus(&negated.apply(&mut exact.clone()).unwrap());
            let tolerances = Tolerances { relative: 1e-9, absolute: 0.0, max_iterations };
            gmres(&problem.comm, &negated, &mut Identity, residual, &tolerances).unwrap()
        };
        let (solution, outcome) = solve(500);
        let [errors, sizes] = sizes([&solution.minus(&exact), &exact]);
        assert!(outcome.converged && errors[0] < 1e-8 * sizes[0], "{outcome:?} leaves {errors:?}");
        assert_eq!(outcome.iterations > 30, spread > 0.5);
        assert_eq!(solve(3).1.converged, spread == 0.0);
    }
}

/// The sparse matrices leave no residual under the plain integration loop, also with a field that has no capacity.
#[test]
fn sparse_matrices_are_the_jacobian_of_distorted_cells() {
    on_ranks(&[1, 3], concat!(module_path!(), "::sparse_matrices_are_the_jacobian_of_distorted_cells"), |comm| {
        let linear = [
            "fields.u={initial=0, capacity='1+x', source='3*v', velocity=[1, 0, 2], boundary.xmax.neumann='-u'}",
            "fields.v={initial=0, capacity=0, source='u + y*t', boundary.xmin.dirichlet='y*t'}",
        ];
        let case = case(ReferenceCell::cube(3), 3, &linear);
        let problem = Problem::new(&case, comm);
        for degrees in [1, 2].map(|time| Degrees { space: 1, time }) {
            let mesh = random_mesh(&problem, 3);
            let rules = Rules::new(&case, degrees);
            let previous = rough(&mesh, degrees.at_instant(), 0.0);
            let root = Primal::new(&problem, degrees, rules, ACCURACY).step(&previous, &mesh, INTERVAL, 1).unwrap();

            let residual = Residual::primal(&problem.equation, Bases::all(degrees), rules.of_solver(1));
            let before = residual.previous(&previous, &Transfer::new(&mesh.mesh, &mesh.mesh), INTERVAL);
            let mut test = rough(&mesh, degrees, 1.0);
            mesh.dirichlet(1).clear(&mut test);
            let arguments = Arguments { neighbor: Some(&before), ..Arguments::of(&root.solution) };
            let left = tested(&residual.all_terms(INTERVAL), arguments, &test);
            assert!(root.steps == 1 && left.abs() < 1e-11, "{} steps leave {left}", root.steps);
        }
    });
}

/// One vertex is pushed to within a thousandth of a cell of a face across from it.
#[test]
fn a_sliver_does_not_cost_the_multigrid() {
    let reference = ReferenceCell::simplex(3);
    let anisotropy = |shift: f64| {
        let mut mesh = scrambled_cells(reference, 8, 0.0, 1);
        let center = mesh.vertices.iter_mut().find(|vertex| **vertex == [0.5; 3]).unwrap();
        center[0] += shift / 8.0;
        let plain = ["fields.u={initial=0}", "fields.v={initial=0}"];
        let case = Case { mesh: Arc::new(mesh), ..case(reference, 1, &plain) };
        let problem = Problem::new(&case, &Comm::solo());
        let forest = Forest::uniform(&problem.geometry.topology, 0);
        let mesh = problem.mesh(Partition::whole(reference, forest.leaves.len()), &forest.leaves);
        let degrees = Degrees { space: 2, time: 0 };
        let tangent =
            Residual::tangent(&problem.equation, Bases::all(degrees), Rules::new(&case, degrees).of_solver(2));
        let parts = tangent.frozen(2).parts(INTERVAL, &[1.0]);
        let operator =
            StoredOperator::new(mesh.space(2), &parts, Arguments::default(), &[-1.0; 4], &mut Integrator::default());
        operator.anisotropy(&Mixture::single(1.0, 1.0))
    };
    assert_close(anisotropy(0.999), anisotropy(0.0), 0.05);
}
