//! Each kind of equation converges at its order, has a sharp estimate, conserves, and refuses what is ill-posed.

use crate::rates::fitted_rate;
use crate::support::{Job, assert_close};

const LINE: &str = "mesh = { lower = [0], upper = [1], cells = [8] }";
const SQUARE: &str = "mesh = { lower = [0, 0], upper = [1, 1], cells = [4, 4] }";
const HALVES: &str = "mesh = { lower = [0], upper = [1], cells = [8], regions = [
    { name = 'left', lower = [0], upper = [0.5] }, { name = 'right', lower = [0.5], upper = [1] }] }";
const TIME: &str = "time = { end = 0.5, slabs = 8 }";
const HELD: &str = "manufactured = true, boundary.all.dirichlet = 'exact'";

/// Cases with a known solution, each with a field `u`.
fn manufactured() -> Vec<(&'static str, String)> {
    let wave = "exact = '2 + sin(2*x + t)'";
    let radial = |coordinates: &str| {
        format!(
            "mesh = {{ lower = [0], upper = [1], cells = [8], coordinates = '{coordinates}' }}\n{TIME}
             fields.u = {{ exact = '2 + cos(2*x)*exp(-t)', manufactured = true, boundary.xmax.dirichlet = 'exact' }}"
        )
    };
    vec![
        ("steady", format!("{SQUARE}\nfields.u = {{ exact = '2 + sin(2*x + y)', diffusion = '1 + u^2', {HELD} }}")),
        ("cylindrical", radial("cylindrical")),
        ("spherical", radial("spherical")),
        (
            "tensor",
            format!("{SQUARE}\nfields.u = {{ exact = 'exp(x)*cos(2*y)', diffusion = [[2, 'x/2'], ['x/2', 1]], {HELD} }}"),
        ),
        ("flux", format!("{LINE}\n{TIME}\nfields.u = {{ {wave}, diffusion = 0.5, flux = ['u^2/2'], {HELD} }}")),
        (
            "cross-diffusion",
            format!(
                "{LINE}\n{TIME}\nfields.u = {{ {wave}, diffusion = 1, flux = ['0.3*u*dx(v)'], {HELD} }}
                 fields.v = {{ exact = 'exp(x - t)', source = 'u', {HELD} }}"
            ),
        ),
        (
            "immobile",
            format!(
                "{LINE}\n{TIME}\nfields.u = {{ {wave}, source = '-u*v', {HELD} }}
                 fields.v = {{ exact = 'exp(x - t)', diffusion = 0, source = 'u - v', manufactured = true }}"
            ),
        ),
        (
            "instantaneous",
            format!(
                "{LINE}\n{TIME}\nfields.u = {{ {wave}, source = '-v^2', {HELD} }}
                 fields.v = {{ exact = 'exp(x - t)', capacity = 0, source = 'u', {HELD} }}"
            ),
        ),
        ("capacity", format!("{LINE}\n{TIME}\nfields.u = {{ {wave}, capacity = '1 + u^2', {HELD} }}")),
        (
            "derivatives",
            format!(
                "{LINE}\n{TIME}\ndefine.w = 'u + x*u^2/8'
                 fields.u = {{ {wave}, flux = ['-dx(w)'], velocity = ['-dx(v)/4'], {HELD} }}
                 fields.v = {{ exact = 'exp(x - t)', capacity = '1 + dx(u)^2/8', {HELD} }}"
            ),
        ),
        ("storage", format!("{LINE}\n{TIME}\nfields.u = {{ {wave}, storage = 'u + exp(u)', {HELD} }}")),
        (
            "exchange",
            format!(
                "{HALVES}\n{TIME}
                 fields.u = {{ regions = ['left'], exact = 'exp(x - t)', boundary.right.neumann = 'v - u', {HELD} }}
                 fields.v = {{ regions = ['right'], exact = '2*exp(-t)*exp(0.5)*exp(0.5*(x - 0.5))', boundary.left.neumann = 'u - v', {HELD} }}"
            ),
        ),
    ]
}

#[test]
fn each_kind_converges_at_its_order() {
    for (name, text) in manufactured() {
        for degree in 1..=3 {
            let mut job = Job::of(format!("goals.l2.l2_error = 'u'\nestimator.approach = 'none'\n{text}"));
            job = job.set(&format!("discretization.space_degree={degree} adapt.loops=3 solver.newton.tolerance=1e-13"));
            if name == "exchange" {
                job = job.set("goals.l2.on=left");
            }
            if text.contains(TIME) {
                job = job.set(&format!("discretization.time_degree={degree}"));
            }
            let rate = fitted_rate(&job.loops());
            println!("{name}, degree {degree}: {rate:.3}");
            assert!((rate - f64::from(degree + 1)).abs() < 0.1, "{name}, degree {degree}: {rate}");
        }
    }
}

#[test]
fn each_kind_has_a_sharp_estimate_with_either_solver() {
    for (name, text) in manufactured() {
        let job = |solver: &str| {
            let goal = "goals.g = { integrand = 'u^2*(1 + x)' }";
            let on = if name == "exchange" { "goals.g.on=left" } else { "" };
            let in_time = if text.contains(TIME) { "adapt.time=uniform" } else { "" };
            let settings = format!("discretization.space_degree=1 adapt.loops=2 adapt.space=uniform {in_time}");
            Job::of(format!("{goal}\n{text}")).set(&format!("{settings} {on} solver.linear={solver}"))
        };
        let [direct, iterative] = ["direct", "iterative"].map(|solver| job(solver).last());
        let effectivity = direct.effectivity.unwrap();
        println!("{name}: {effectivity:.3}");
        assert!((0.9..=1.1).contains(&effectivity), "{name}: {direct:#?}");
        assert_close(iterative.goals["g"], direct.goals["g"], 1e-8);
    }
}

/// On this mesh, both the incomplete factorization and algebraic multigrid do badly.
#[test]
fn cahn_hilliard_has_an_iterative_solver() {
    let job = |solver: &str| {
        let short = "mesh.refine=1 time={end=2,slabs=2} adapt={loops=1} discretization={space_degree=2,time_degree=1}";
        Job::shipped("spinodal").set(&format!("{short} solver.linear={solver}")).with("-v")
    };
    let iterative = job("iterative").on(2);
    assert!(!iterative.expect(0, &[]).stderr.contains("is split"));
    assert_close(iterative.summary().loops[0].goals[0], job("direct").last().goals[0], 1e-8);
}

/// The meshes differ from slab to slab, and 0.5 flows in for half a unit of time.
#[test]
fn what_is_stored_is_conserved_across_changes_of_mesh() {
    let inflow = "initial = 0, boundary.xmin.neumann = 0.5";
    let exchange = format!(
        "fields.u = {{ regions = ['left'], {inflow}, boundary.right.neumann = '3*(v - u)' }}
         fields.v = {{ regions = ['right'], initial = 0, boundary.left.neumann = '3*(u - v)' }}
         goals.rest = {{ integrand = 'v', on = 'right', at = 'end' }}"
    );
    let traps = format!(
        "fields.u = {{ {inflow}, source = '-9*u*(1 - v)' }}\nfields.v = {{ initial = 0, diffusion = 0, source = '9*u*(1 - v)' }}"
    );
    for (fields, stored) in [
        (format!("fields.u = {{ {inflow}, storage = 'u + 5*u^3' }}"), "'u + 5*u^3'"),
        (format!("fields.u = {{ {inflow}, capacity = '1 + 4*u' }}"), "'u + 2*u^2'"),
        (format!("fields.u = {{ {inflow}, diffusion = 0.1, flux = ['u^2'] }}"), "'u'"),
        (traps, "'u + v'"),
        (exchange, "'u', on = 'left'"),
    ] {
        let last = Job::of(format!(
            "{HALVES}\n{TIME}\ngoals.probe = {{ integrand = 'u', point = [0.1], at = 'end' }}
             goals.stored = {{ integrand = {stored}, at = 'end' }}\n{fields}"
        ))
        .set("estimator.goal=probe adapt={loops=3,space='auto',time='auto'} solver.newton.tolerance=1e-13")
        .last();
        assert!(last.cells_total < last.cells_max * last.slabs as u64, "{fields}");
        assert_close(last.goals["stored"] + last.goals.get("rest").unwrap_or(&0.0), 0.25, 1e-11);
    }
}

/// From zero, Newton's first step for the flux `u^4` has no derivative to go by.
#[test]
fn a_steady_solve_finds_its_way_from_a_poor_start() {
    let last = Job::of(format!(
        "{LINE}\ngoals.tip = {{ integrand = 'u', point = [1] }}\nadapt.tolerance = 1e-6
         fields.u = {{ source = 16, boundary.xmax.neumann = '-u^4' }}"
    ))
    .last();
    assert_close(last.goals["tip"], 2.0, 1e-9);
}

#[test]
fn an_ill_posed_case_is_refused_with_its_cause() {
    let goal = "goals.g.integrand = '1 + x'";
    let ball = "mesh = { lower = [-1], upper = [1], coordinates = 'spherical' }";
    let held = "boundary.all.dirichlet = 0";
    for (text, words) in [
        (format!("{LINE}\nfields.u.source = 1"), ["fields.u", "steady"]),
        (format!("{ball}\nfields.u = {{ {held} }}"), ["radius", "negative"]),
        (format!("{SQUARE}\nfields.u = {{ diffusion = [[1, 2], [2, 1]], {held} }}"), ["diffusion", "eigenvalue -1"]),
        (
            format!("{HALVES}\nfields.u = {{ source = 'v', {held} }}\nfields.v = {{ regions = ['left'], {held} }}"),
            ["fields.u.source", "does not exist"],
        ),
        (
            format!("{LINE}\n{TIME}\nfields.u = {{ initial = 0, source = 3, diffusion = '1 - u' }}"),
            ["fields.u.diffusion", "negative"],
        ),
        (
            format!("{LINE}\n{TIME}\nfields.u = {{ initial = 0, boundary.all.dirichlet = '4*t', capacity = '1 - u' }}"),
            ["fields.u.capacity", "negative"],
        ),
    ] {
        let outcome = Job::of(format!("{goal}\n{text}")).run();
        let is_named = words.iter().all(|word| outcome.stderr.contains(word));
        assert!(matches!(outcome.code, Some(1 | 2)) && is_named, "{text}\n{:?} {}", outcome.code, outcome.stderr);
    }
}

/// Its integral is the difference of the values at the ends.
#[test]
fn a_definition_is_differentiated_through_fields_tables_and_noise() {
    let row = Job::of(format!(
        "{LINE}\ntables.k.points = [[0, 1], [0.4, 3], [1, 2]]\ndefine.D = 'x*k(u) + noise(2, 7)'
         fields.u.boundary.all.dirichlet = 'x'\n[goals]
         slope.integrand = 'dx(D)'\nleft = {{ integrand = 'D', on = 'xmin' }}\nright = {{ integrand = 'D', on = 'xmax' }}"
    ))
    .last();
    assert_close(row.goals["slope"], row.goals["right"] - row.goals["left"], 1e-6);
}
