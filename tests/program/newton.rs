//! Equations on which Newton's method needs its further measures.

use crate::known::check_each;
use crate::support::{Job, assert_close, assert_same_run, repository};

fn known(name: &str) -> Job {
    Job::of(std::fs::read(repository(&format!("tests/known/{name}.toml"))).unwrap())
}

#[track_caller]
fn assert_within_bar(job: &Job, expected: f64) {
    let last = job.last();
    assert!((last.goals["J"] - expected).abs() <= last.bars["J"], "{expected} is not within {last:#?}");
}

#[test]
fn a_body_at_rest_needs_no_size_for_its_rate() {
    check_each(&["settling-plate"]);
}

#[test]
fn a_field_that_starts_at_zero_finds_its_size() {
    check_each(&["empty-start"]);
    assert_within_bar(&known("empty-start").set("fields.P.initial=1e-9").on(2), 9.99418);
}

#[test]
fn water_enters_dry_soil() {
    check_each(&["dry-soil"]);
}

#[test]
fn a_voltage_that_is_switched_on_leads_to_no_false_root() {
    check_each(&["thermistor"]);
    let job = known("thermistor").set("fields.V.capacity=1e-3 fields.V.initial=0").on(2);
    assert_within_bar(&job, 5f64.sqrt() - 1.0);
}

/// By t = 1000 the lump has taken 1e8, of which 1.6e7 have warmed it to its melting point.
#[test]
fn a_body_rests_at_a_sharp_melting_point_while_it_melts() {
    check_each(&["sharp-melt"]);
    let molten = known("sharp-melt").set("time.end=1000 goals.J.integrand=if(T>28,1,0) adapt.tolerance=1e-3");
    assert_close(molten.last().goals["J"], 0.56, 1e-4);
}

/// The start is the solution, and its residual is all rounding.
#[test]
fn a_constant_steady_state_is_accepted() {
    let job = Job::of(
        "mesh = { lower = [0], upper = [2], coordinates = 'cylindrical' }
         fields.u = { diffusion = '6.9*(1 + 0.3*u^2)', boundary.xmax.dirichlet = 1 }
         goals.g = { integrand = 'u', mean = true, tolerance = 1e-4 }",
    );
    assert_close(job.last().goals["g"], 1.0, 1e-12);
}

/// The rod is insulated but for the inflow, so it stores just that. Ahead of the front, the polynomial
/// rises into the melting range between two Gauss points.
#[test]
fn a_narrow_melting_range_inside_a_coarse_cell_is_solved() {
    let job = Job::of(
        "mesh.grid = [[0, 0.3, 0.5, 1]]\ntime = { end = 0.1, slabs = 8 }\ndiscretization = { space_degree = 3, time_degree = 2 }
         define.H = 'u + 1.4*min(max((u - 0.1)/0.0032, 0), 1)'
         fields.u = { diffusion = 0.13, storage = 'H', initial = 0, boundary.xmin.neumann = 0.42 }
         goals.heat = { integrand = 'H', at = 'end' }",
    );
    assert_close(job.last().goals["heat"], 0.042, 1e-8);
}

/// On the first slabs there is also a root with traps that are more than full. What has entered is what is held.
#[test]
fn a_sweep_that_found_a_false_root_begins_again_on_shorter_slabs() {
    let job = || {
        Job::of(
            "mesh = { grid = [[0, 0.3, 0.5, 1]], refine = 3 }\ntime = { end = 0.76, slabs = 3 }
             define.R = '1500*u*(1 - v) - 1.1*v'
             fields.u = { diffusion = 0.15, initial = 0, source = '-R', boundary.xmin.dirichlet = 0.85 }
             fields.v = { diffusion = 0, initial = 0, source = 'R' }
             goals.held = { integrand = 'u + v', at = 'end', tolerance = 1e-2 }\ngoals.out = { flux = 'u' }",
        )
    };
    let whole = job();
    whole.expect(0, &["begins again"]);
    let loops = whole.summary().loops;
    let row = loops.last().unwrap();
    assert_close(row.goals["held"], -row.goals["out"], 1e-8);
    let finer = job().set("time.slabs=64 goals.held.tolerance=1e-4").last();
    assert!((row.goals["held"] - finer.goals["held"]).abs() <= row.bars["held"] + finer.bars["held"]);

    let stopped = job().with("--walltime 0.01s");
    let stops = (0..12).take_while(|_| stopped.run().code == Some(75)).count();
    assert_eq!(stops, 12);
    assert_same_run(&Job { arguments: job().arguments, ..stopped }.loops(), &loops);
}

/// The quadrature along an edge picks the steeper axis, and symmetry leaves it none to pick.
#[test]
fn a_symmetric_solution_with_a_kink_or_a_jump_is_found_as_a_slightly_skewed_one_is() {
    let kink = "50*max(u - 0.6, 0)";
    let jump = "if(u > 0.6, 2, 0)";
    for (dimension, cells, center, degree, sink) in
        [(2, 3, 0.0, 2, kink), (2, 4, 0.5, 1, jump), (2, 7, 0.0, 2, jump), (3, 3, 0.5, 1, jump), (3, 4, 0.5, 1, kink)]
    {
        let [symmetric, skewed] = [0.0, 1e-4].map(|skew| {
            let squares = ["(x - c - skew)^2", "(y - c)^2", "(z - c + skew)^2"][..dimension].join(" + ");
            let [lower, upper, cells] = [0, 1, cells].map(|number| vec![number; dimension]);
            let job = Job::of(format!(
                "mesh = {{ lower = {lower:?}, upper = {upper:?}, cells = {cells:?} }}\ndefine = {{ c = {center}, skew = {skew} }}
                 fields.u = {{ source = '40*exp(-9*({squares})) - {sink}', boundary.all.neumann = '-5*u' }}
                 goals.g.integrand = 'u'\ndiscretization.space_degree = {degree}\nadapt.loops = 1"
            ));
            job.last()
        });
        assert!(symmetric.newton_steps < 20, "{symmetric:?}");
        assert_close(symmetric.goals["g"], skewed.goals["g"], 2e-3);
    }
}
