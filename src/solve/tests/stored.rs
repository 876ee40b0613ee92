//! The parts of p-multigrid, against the plain integration loop.

use super::*;
use crate::fem::{Mixture, StoredOperator, Workspace};
use crate::parallel::Comm;

const UNIFORM: [&str; 5] = [
    "fields.u.capacity=2",
    "fields.u.diffusion=3",
    "fields.u.source=v + dy(v)",
    "fields.v.source=u",
    "fields.u.boundary.xmax.neumann=-u",
];

/// No value meets a slope, and `v` has none.
const WITHOUT_TRANSPORT: [&str; 2] = [
    "fields.u={initial=0, capacity=2, diffusion=3, source='v', boundary.xmax.neumann='-u'}",
    "fields.v={initial=0, diffusion=0, source='u'}",
];

/// The Radau rule is exact for these against a test function that is constant in time.
const CHANGING: [&str; 5] = [
    "fields.u.capacity=2",
    "fields.u.diffusion=3 + t",
    "fields.u.source=t*v + dy(v)",
    "fields.v.source=(1 - t)*u",
    "fields.u.boundary.xmax.neumann=-t*u",
];

const VARYING: [&str; 5] = [
    "fields.u.capacity=2 + y",
    "fields.u.diffusion=3 + x - y",
    "fields.u.source=x*v + dy(v)",
    "fields.v.source=(1 - y)*u",
    "fields.u.boundary.xmax.neumann=-(1 + y)*u",
];

/// On affine cells, one Gauss point for each node is exact for coefficients of degree 1. Those that vary are kept in single precision.
#[test]
fn a_stored_operator_is_the_jacobian_and_restriction_is_the_transpose_of_interpolation() {
    let name = concat!(
        module_path!(),
        "::a_stored_operator_is_the_jacobian_and_restriction_is_the_transpose_of_interpolation"
    );
    on_ranks(&[1, 3], name, |comm| {
        check_products(comm, &UNIFORM, 1e-10);
        check_products(comm, &WITHOUT_TRANSPORT, 1e-10);
        check_products(comm, &VARYING, 1e-6);
        check_products(comm, &CHANGING, 1e-5);
    });
}

fn check_products(comm: &Comm, coefficients: &[&str], tolerance: f64) {
    each_setting(|reference, degrees, seed| {
        let is_changing = coefficients == CHANGING;
        let degrees = Degrees { time: degrees.time.max(is_changing.into()), ..degrees };
        let velocity = format!("fields.u.velocity={:?}", &[0.3, -1.0, 2.0][..reference.dimension]);
        let overrides = [&[&*velocity], coefficients].concat();
        let case =
            Case { mesh: Arc::new(scrambled_cells(reference, 2, 0.0, seed)), ..case(reference, seed, &overrides) };
        let problem = Problem::new(&case, comm);
        let mesh = random_mesh(&problem, seed);
        let [u, direction, test] = [0.0, 1.0, 2.0].map(|phase| rough(&mesh, degrees, phase));
        let test = if is_changing { test.at(0.5).with_time_degree(degrees.time) } else { test };
        let applied = |residual: &Function, test: &Function| {
            comm.sum_of(residual.owned().iter().zip(test.owned()).map(|(a, b)| a * b).sum())
        };

        let rule = Rules::new(&case, degrees).of_solver(degrees.space);
        let tangent = Residual::tangent(&problem.equation, Bases::all(degrees), rule);
        let jacobian = Coupling::new(degrees.time, Direction::Forward).jacobian;
        let parts = tangent.frozen(degrees.space).parts(INTERVAL, &jacobian.stiffness);
        let operator = StoredOperator::new(&u.space, &parts, Arguments::of(&u), &[1.0; 4], &mut Integrator::default());
        let mut product = direction.zeros_like();
        operator.add_product(&direction, &operator.prepare(&jacobian), &mut product, &mut Workspace::default());
        let plain = tested(&tangent.unknown_terms(INTERVAL), Arguments::of(&u).and(&direction), &test);
        assert_close(applied(&product, &test), plain, tolerance);

        let poorer = rough(&mesh, Degrees { space: degrees.space.div_ceil(2), ..degrees }, 3.0);
        let expected = applied(&product, &poorer.in_space(&u.space));
        product.update_ghosts();
        assert_close(applied(&product.restricted_to(&poorer.space), &poorer), expected, 1e-10);
    });
}

#[test]
fn one_field_mixes_its_modes_as_several_do() {
    let case = case(ReferenceCell::cube(2), 0, &[]);
    let mesh = random_mesh(&Problem::new(&case, &Comm::solo()), 0);
    for (rows, columns) in (1..=4).flat_map(|rows| (1..=4).map(move |columns| (rows, columns))) {
        let both = rough(&mesh, Degrees { space: 1, time: columns - 1 }, 0.0);
        let first = |both: &Function| Vec::from_iter(both.values.iter().step_by(2).copied());
        let alone = Function { fields: 1, values: first(&both), ..both.clone() };
        let table = crate::fem::Table::from_fn(rows, columns, |i, j| ((7 * i + j) as f64).cos());
        assert_eq!(alone.mixed(&table).values, first(&both.mixed(&table)));
    }
}

/// A mean that is weighted wrongly would not keep the integral of a coefficient.
#[test]
fn mean_coefficients_keep_each_cells_integrals() {
    for reference in [2, 3].map(ReferenceCell::simplex) {
        let coefficients = [
            "fields.u={initial=0, capacity='2 + x*y', diffusion='3 + x^2', boundary.xmax.neumann='-y*u'}",
            "fields.v={initial=0}",
        ];
        let case = case(reference, 4, &coefficients);
        let problem = Problem::new(&case, &Comm::solo());
        let mesh = random_mesh(&problem, 4);
        let degrees = Degrees { space: 2, time: 0 };
        let tangent =
            Residual::tangent(&problem.equation, Bases::all(degrees), Rules::new(&case, degrees).of_solver(2));
        let parts = tangent.frozen(2).parts(INTERVAL, &[1.0]);
        let ones = interpolant(&mesh, degrees, |_, _| 1.0);
        let exact =
            StoredOperator::new(&ones.space, &parts, Arguments::of(&ones), &[1.0; 4], &mut Integrator::default());
        let total = |operator: &StoredOperator| {
            let mut product = ones.zeros_like();
            operator.add_product(
                &ones,
                &operator.prepare(&Mixture::single(1.0, 1.0)),
                &mut product,
                &mut Workspace::default(),
            );
            product.applied_to(&ones)
        };
        assert_close(total(&exact.averaged().unwrap()), total(&exact), 1e-12);
    }
}
