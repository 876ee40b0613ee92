//! No shortcut changes an answer: random expressions with kinks and jumps, through the compiled forms
//! and through a sum over Gauss points that knows nothing of linearity, degrees or batches.

use super::*;
use crate::expr::{Expr, Variable};
use crate::fem::{Assembly, IGNORES_EDGES, MatrixRows, gauss};
use crate::goals::{GoalDerivative, GoalValues, Goals, Target};

const DEGREES: Degrees = Degrees { space: 2, time: 0 };
const POINTS: usize = 5;

/// Often linear or constant wherever it has a derivative, which is what misleads a shortcut.
fn random_text(random: &mut Random, depth: usize) -> String {
    const LEAVES: [&str; 8] = ["u", "u", "v", "x", "2", "0.11", "0.23", "-0.07"];
    const SHAPES: [&str; 10] = [
        "A + B",
        "3*A - B",
        "A*B",
        "max(A, 0)",
        "min(A, B)",
        "abs(A)",
        "if(A > 0.13, B, C)",
        "if(x < 0.37, A, B)",
        "(A < B + 0.017)",
        "if(A >= 0.03 && v < 0.2 || B > 0.3, 2, 1)",
    ];
    if depth == 0 {
        return LEAVES[random.below(LEAVES.len())].into();
    }
    let mut text = SHAPES[random.below(SHAPES.len())].to_owned();
    for name in ["A", "B", "C"] {
        let inner = random.below(depth);
        text = text.replace(name, &format!("({})", random_text(random, inner)));
    }
    text
}

/// The values and gradients of a function's two fields at a point.
#[derive(Default)]
struct Jet {
    values: [f64; 2],
    gradients: [[f64; 2]; 2],
}

/// The sum over the Gauss points of a mesh of rectangles.
fn integral<const N: usize>(functions: [&Function; N], integrand: impl Fn([f64; 3], &[Jet; N]) -> f64) -> f64 {
    let space = &functions[0].space;
    let rule = gauss(POINTS);
    let mesh = &space.mesh;
    let basis = Lagrange::in_space(space.degree);
    let mut sum = 0.0;
    for (index, &cell) in mesh.cells.iter().enumerate() {
        let [lower, upper] = [0.0, 1.0].map(|corner| mesh.geometry.map(cell, [corner; 3]));
        let [width, height] = [0, 1].map(|axis| upper[axis] - lower[axis]);
        for [p, q, _] in mesh.reference().lattice(POINTS - 1) {
            let x = rule.points[p];
            let y = rule.points[q];
            let jets = functions.map(|function| {
                let mut jet = Jet::default();
                for (entry, value) in function.on_cells(index..index + 1).into_iter().enumerate() {
                    let field = entry / space.nodes_per_cell;
                    let i = entry % basis.len();
                    let j = entry / basis.len() % basis.len();
                    jet.values[field] += value * basis.value(i, x) * basis.value(j, y);
                    jet.gradients[field][0] += value * basis.slope(i, x) * basis.value(j, y) / width;
                    jet.gradients[field][1] += value * basis.value(i, x) * basis.slope(j, y) / height;
                }
                jet
            });
            let weight = rule.weights[p] * rule.weights[q] * width * height;
            sum += weight * integrand(mesh.geometry.map(cell, [x, y, 0.0]), &jets);
        }
    }
    sum
}

fn value(expr: &Expr, point: [f64; 3], u: &Jet) -> f64 {
    expr.value(&|variable| match variable {
        Variable::Coordinate(axis) => point[usize::from(axis)],
        Variable::Field(field) => u.values[usize::from(field)],
        Variable::Gradient { field, axis } => u.gradients[usize::from(field)][usize::from(axis)],
        _ => unreachable!("the expressions do not depend on time"),
    })
}

/// The derivative at `u` in the direction `w`.
fn slope(expr: &Expr, point: [f64; 3], u: &Jet, w: &Jet) -> f64 {
    let unknowns = expr.variables().into_iter().filter(|variable| variable.field().is_some());
    unknowns.map(|by| value(&expr.derivative(by), point, u) * value(&Expr::variable(by), point, w)).sum()
}

/// The residual of a dG(0) slab after a value of zero, with each term taken by `of`.
fn weak_form(case: &Case, v: &Jet, of: impl Fn(&Expr) -> f64) -> f64 {
    let of_field = |f: usize| {
        let law = &case.fields[f].laws[0];
        let outflow: f64 = law.flux.components().zip(v.gradients[f]).map(|(flux, slope)| of(flux) * slope).sum();
        INTERVAL.length * (of(&law.source) * v.values[f] + outflow) - of(&law.storage) * v.values[f]
    };
    of_field(0) + of_field(1)
}

fn check(seed: u64) {
    let mut random = Random::new(seed);
    let [source, goal] = [0; 2].map(|_| random_text(&mut random, 1 + seed as usize % 2));
    let diffusion =
        if seed.is_multiple_of(3) { format!("1 + abs({})", random_text(&mut random, 1)) } else { "2".into() };
    let text = format!(
        "mesh = {{ lower = [0, 0], upper = [1, 0.7], cells = [2, 1] }}\ntime = {{ end = 1, slabs = 1 }}
         fields.u = {{ initial = 0, source = '{source}', diffusion = '{diffusion}' }}\nfields.v.initial = 0
         goals.g.integrand = '{goal}'\ndiscretization.space_points = {POINTS}\nestimator.data_terms = false"
    );
    println!("{text}");
    let case = Case::from_text(&text, &[]).unwrap();
    let problem = Problem::new(&case, &Comm::solo());
    let equation = &problem.equation;
    let mesh = random_mesh(&problem, seed);
    let [u, w, v] = [0.0, 1.0, 2.0].map(|phase| rough(&mesh, DEGREES, phase));
    let rules = Rules::new(&case, DEGREES);
    let bases = Bases::all(DEGREES);
    let rule = rules.of_solver(DEGREES.space);
    let [primal, tangent, adjoint] =
        [Residual::primal, Residual::tangent, Residual::adjoint].map(|new| new(equation, bases, rule));

    let residual_at = |u: &Function| {
        tested(&primal.unknown_terms(INTERVAL), Arguments::of(u), &v)
            + tested(&primal.data_terms(INTERVAL), Arguments::default(), &v)
    };
    let plain = integral([&u, &v], |x, [u, v]| weak_form(&case, v, |term| value(term, x, u)));
    assert_close(residual_at(&u), plain, 1e-10);

    let plain = integral([&u, &w, &v], |x, [u, w, v]| weak_form(&case, v, |term| slope(term, x, u, w)));
    assert_close(tested(&tangent.unknown_terms(INTERVAL), Arguments::of(&u).and(&w), &v), plain, 1e-10);
    assert_close(tested(&adjoint.unknown_terms(INTERVAL), Arguments::of(&u).and(&v), &w), plain, 1e-10);
    let mut matrix = Assembly::new(&u.space, 2, MatrixRows::Fields).unwrap();
    let terms = tangent.spatial_terms(INTERVAL, 1.0);
    matrix.assemble(&mut Integrator::default(), &terms, Arguments::of(&u), &vec![false; u.values.len()]);
    assert_close(matrix.bilinear_form(&v.values, &w.values), plain, 1e-10);

    // A linear problem takes one solve, and a homogeneous one skips the cells where the unknown is zero.
    if equation.traits.is_linear() {
        assert_close(residual_at(&w) - residual_at(&u.zeros_like()), plain, 1e-10);
    }
    if primal.is_homogeneous {
        assert_eq!(tested(&primal.unknown_terms(INTERVAL), Arguments::of(&u.zeros_like()), &v), 0.0);
    }

    let integrand = &case.goals[0].integrand;
    let plain = integral([&u], |x, [u]| INTERVAL.length * value(integrand, x, u));
    assert_close(goal_values(&case, &mesh, &u)[0], plain, 1e-10);
    let derivative = GoalDerivative::new(&case, &Target::plain(&case, 0, 1.0), bases, rule, DEGREES);
    let plain = integral([&u, &w], |x, [u, w]| INTERVAL.length * slope(integrand, x, u, w));
    assert_close(tested(&derivative.terms(INTERVAL), Arguments::of(&u), &w), plain, 1e-10);
}

fn goal_values(case: &Case, mesh: &SlabMesh, u: &Function) -> Vec<f64> {
    let mut goals = Goals::new(case, Rules::new(case, DEGREES), DEGREES.space, &[]);
    let tally = goals.tally(&u.at(0.0), u, mesh, INTERVAL, None).unwrap();
    GoalValues::new(case, &[(INTERVAL, &tally)]).values
}

#[test]
fn residual_jacobian_and_goal_are_the_same_through_every_fast_path() {
    IGNORES_EDGES.set(true);
    (0..150).for_each(check);
}

#[test]
fn quadrature_follows_random_edges() {
    check_random_edges(ReferenceCell::cube(2));
}

#[test]
fn quadrature_follows_random_edges_on_triangles() {
    check_random_edges(ReferenceCell::simplex(2));
}

/// A disc and a half plane through a corner, wherever they lie in the cells.
fn check_random_edges(reference: ReferenceCell) {
    for seed in 0..20 {
        let mut random = Random::new(seed);
        let [x, y, radius] = [0.4, 0.4, 0.2].map(|least| least + random.below(1000) as f64 / 6000.0);
        let text = format!(
            "mesh = {{ lower = [0, 0], upper = [1, 1], cells = [4, 4] }}\ntime = {{ end = 1, slabs = 1 }}
             fields.u.initial = 0\nfields.v.initial = 0
             goals.disc.integrand = 'if((x - {x})^2 + (y - {y})^2 < {radius}^2, 1, 0)'
             goals.corner.integrand = 'max({radius} - u, 0)'"
        );
        let mut case = Case::from_text(&text, &[]).unwrap();
        if reference.is_simplex() {
            case.mesh = Arc::new(scrambled_cells(reference, 4, 0.0, seed));
        }
        let problem = Problem::new(&case, &Comm::solo());
        let mesh = random_mesh(&problem, seed);
        let values = goal_values(&case, &mesh, &interpolant(&mesh, DEGREES, |point, _| x * point[0] + y * point[1]));
        assert_close(values[0] / INTERVAL.length, std::f64::consts::PI * radius * radius, 1e-6);
        assert_close(values[1] / INTERVAL.length, radius.powi(3) / (6.0 * x * y), 1e-9);
    }
}
