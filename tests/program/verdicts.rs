//! One kind of problem for each way in which an estimate can be small beside its error.

use std::f64::consts::PI;

use pudwr_hpc::{Loop, Status};

use crate::support::{Job, assert_same_run};

const LINE: &str = "mesh = { lower = [0], upper = [1], cells = [4] }";

/// The run converges, with the true value of the goal `g` within its bar.
#[track_caller]
fn check(job: Job, truth: f64) -> Vec<Loop> {
    let loops = job.loops();
    let last = loops.last().unwrap();
    assert_eq!(job.summary().status, Status::Converged);
    assert!((last.goals["g"] - truth).abs() <= last.bars["g"], "{truth} is not in {last:#?}");
    loops
}

fn loop_of_pipe() -> Job {
    Job::of(
        "mesh = { lower = [0], upper = [1], cells = [8], periodic = ['x'] }\ntime = { end = 20, slabs = 10 }
         fields.T = { diffusion = 1e-4, velocity = [1], initial = '50 + 10*cos(2*pi*x)' }
         goals.g = { integrand = 'T', point = [0], at = 'end', tolerance = 0.5 }",
    )
}

#[test]
fn long_slabs_lose_no_wave_swing_or_growth() {
    check(loop_of_pipe(), 50.0 + 10.0 * (-80.0 * PI * PI * 1e-4).exp());
    let oscillator = "mesh = { lower = [0], upper = [1] }\ntime = { end = 20, slabs = 10 }
        fields.a = { diffusion = 0, source = '2e-3*pi*b', initial = 1 }
        fields.b = { diffusion = 0, source = '-2e3*pi*a', initial = 0 }
        goals.g = { integrand = 'a', at = 'end', tolerance = 0.01 }";
    check(Job::of(oscillator), 1.0);
    let demixing = "time = { end = 1.2, slabs = 1 }
        fields.u = { flux = ['-dx(m)'], initial = '1e-6*cos(pi*x)' }
        fields.m = { capacity = 0, flux = ['0.2*dx(u)'], source = '-m - 3*u' }
        goals.g = { integrand = 'u', point = [0], at = 'end', tolerance = 0.01 }";
    check(Job::of(format!("{LINE}\n{demixing}")), 1e-6 * (1.2 * PI * PI * (3.0 - 0.2 * PI * PI)).exp());
}

/// The wave keeps a third of its size, and one slab of any degree keeps nothing.
#[test]
fn what_diffusion_leaves_of_a_wave_is_not_lost() {
    let damped = loop_of_pipe().set("time.slabs=1").set("fields.T.diffusion=1.4e-3");
    check(damped, 50.0 + 10.0 * (-80.0 * PI * PI * 1.4e-3).exp());
}

/// A cubic adds nothing at the center of a cell, and a quartic nothing at the inner Lobatto points.
#[test]
fn an_error_that_one_more_degree_does_not_show_is_found() {
    let power = |degree: i32, x: f64| {
        let power = degree + 2;
        Job::of(format!(
            "mesh = {{ lower = [0], upper = [1], cells = [3] }}\ndiscretization.space_degree = {degree}
             fields.T = {{ source = '-{power}*({power} - 1)*x^{degree}', boundary.all.dirichlet = 'x^{power}' }}
             goals.g = {{ integrand = 'T', point = [{x}], tolerance = 1e-7 }}"
        ))
    };
    check(power(2, 0.5), 0.0625);
    let x = 0.5 + 0.2f64.sqrt() / 6.0;
    let rod = || power(3, x);
    let loops = check(rod(), x.powi(5));
    let first = &loops[0].evidence["g"];
    assert!(first.size.space < 1e-12 && first.richer_change.unwrap().abs() > 1e-6, "{first:?}");
    let stopped = rod().with("--walltime 0.001s");
    assert_eq!((0..4).take_while(|_| stopped.run().code == Some(75)).count(), 4);
    assert_same_run(&Job { arguments: rod().arguments, ..stopped }.on(2).loops(), &loops);
}

#[test]
fn slabs_are_halved_alike_on_any_ranks_and_after_a_stop() {
    let job = || loop_of_pipe().set("time={end=4,slabs=2}");
    let stopped = job().with("--walltime 0.001s");
    assert_eq!((0..5).take_while(|_| stopped.run().code == Some(75)).count(), 5);
    assert_same_run(&Job { arguments: job().arguments, ..stopped }.on(3).loops(), &job().loops());
}

#[test]
fn a_first_passage_is_neither_skipped_nor_set_off_by_ripples() {
    let graze = "time = { end = 20, slabs = 4 }\nfields.u = { source = 'cos(t) + 0.01', initial = 0 }
        goals.g = { integrand = 'u', point = [0.3], reaches = 1.015, relative_tolerance = 1e-3 }";
    check(Job::of(format!("{LINE}\n{graze}")), 1.54186068);
    // Ogata and Banks's solution.
    let trace = "mesh = { lower = [0], upper = [2], cells = [4] }\ntime = { end = 1.5, slabs = 6 }
        fields.c = { diffusion = 0.01, velocity = [1], initial = 0, boundary.xmin.dirichlet = 1 }
        goals.g = { integrand = 'c', point = [1], reaches = 1e-9, relative_tolerance = 0.01 }";
    check(Job::of(trace), 0.435281732);
}

/// The cells get coarser after an early false crossing, which makes a step there that is far above the level. The truth is
/// Ogata and Banks's.
#[test]
fn a_change_of_the_mesh_sets_off_no_first_passage() {
    let trace = "mesh = { lower = [0], upper = [741.7752033], cells = [2] }\ntime = { end = 10782.41542, slabs = 8 }
        fields.c = { diffusion = 0.2463234622, velocity = [0.03734242247], initial = 0, boundary.xmin.dirichlet = 14.168666 }
        goals.g = { integrand = 'c', point = [253.2961857], reaches = 1.865532522e-6, relative_tolerance = 0.001335495 }";
    check(Job::of(trace), 2187.93296);
}

/// The power is `1 / (1 + T)` with `(1 + T)^2 = 1 + 2 t`.
#[test]
fn a_field_without_a_capacity_starts_from_its_equation() {
    let resistor = "time = { end = 10, slabs = 4 }
        fields.V = { capacity = 0, diffusion = '1/(1 + T)', boundary = { xmin.dirichlet = 0, xmax.dirichlet = 1 } }
        fields.T = { source = 'dx(V)^2/(1 + T)', initial = 0 }
        goals.g = { integrand = 'dx(V)^2/(1 + T)', reaches = 0.5, tolerance = 0.01 }";
    check(Job::of(format!("{LINE}\n{resistor}")), 1.5);
}

#[test]
fn a_course_jumps_where_its_data_do() {
    for (is_on, source, truth) in [("t > 3.3", "-5*T", 5.0), ("t >= 3.3", "-5*T", 5.0), ("t < 3.3", "1", 5.0 * 4.3)] {
        let valve = format!(
            "{LINE}\ntime = {{ end = 10, slabs = 4 }}\nfields.T = {{ initial = 1, source = 'if({is_on}, {source}, 0)' }}
             goals.g = {{ maximum = 'if({is_on}, 5*T, 0)', on = 'xmin', relative_tolerance = 0.01 }}"
        );
        check(Job::of(valve), truth);
    }
}

/// The conductance of a checkerboard is the geometric mean.
#[test]
fn a_singular_junction_gets_a_bar_that_holds() {
    let tiles = "[mesh]\nlower = [0, 0]\nupper = [1, 1]\ncells = [2, 2]
        regions = [{ name = 'a', lower = [0, 0], upper = [0.5, 0.5] }, { name = 'b', lower = [0.5, 0.5], upper = [1, 1] }]
        [fields.T]\ndiffusion = { a = 100, b = 100, rest = 1 }\nboundary = { xmin.dirichlet = 1, xmax.dirichlet = 0 }
        [goals]\ng = { flux = 'T', on = 'xmax', relative_tolerance = 0.1 }";
    check(Job::of(tiles), 10.0);
}

#[test]
fn a_flux_beside_a_jump_of_dirichlet_data_is_infinite() {
    let lid = |lower: &str, upper: &str, data: &str| {
        Job::of(format!(
            "mesh = {{ lower = {lower}, upper = {upper} }}\nfields.T.boundary = {{ ymax.dirichlet = '{data}', all.dirichlet = 0 }}
             goals.g = {{ flux = 'T', on = 'ymax', relative_tolerance = 0.05 }}"
        ))
    };
    lid("[0, 0]", "[1, 1]", "100").expect(3, &["goals.g is infinite", "from 100 to 0"]);
    lid("[0, 0, 0]", "[1, 1, 1]", "sin(pi*x)").expect(3, &["goals.g is infinite"]);
    check(lid("[0, 0]", "[1, 1]", "sin(pi*x)"), -2.0 / PI.tanh());
}

/// The first mode of the wire grows from a rate of pi^2, and that of the flow from 100 + pi^2.
#[test]
fn an_unstable_steady_state_is_named_and_a_stable_one_is_not() {
    for (rate, velocity, is_unstable) in
        [(9, 0, false), (11, 0, true), (200, 0, true), (90, 20, false), (120, 20, true)]
    {
        let wire = format!(
            "{LINE}\nfields.T = {{ source = '1 + {rate}*T', velocity = [{velocity}], boundary.all.dirichlet = 0 }}
             goals.g = {{ integrand = 'T', relative_tolerance = 1e-3 }}"
        );
        assert_eq!(Job::of(wire).expect(0, &[]).stderr.contains("unstable"), is_unstable, "{rate}, {velocity}");
    }
}

#[test]
fn rounding_that_takes_up_the_tolerance_is_named() {
    let copper = "mesh = { grid = [[0, 0.001, 0.101]], regions = [{ name = 'copper', lower = [0], upper = [0.001] }] }
        fields.T = { diffusion = { copper = 400, rest = 0.004 }, boundary = { xmin.dirichlet = 300, xmax.dirichlet = 299 } }
        goals.g = { flux = 'T', on = 'xmin', relative_tolerance = 1e-5 }";
    Job::of(copper).expect(3, &["rounding errors", "small difference"]);
    for easier in ["goals.g.relative_tolerance=1e-3", "goals.g.on=xmax"] {
        let sign = if easier.ends_with("xmax") { 1.0 } else { -1.0 };
        check(Job::of(copper).set(easier), sign / (0.001 / 400.0 + 0.1 / 0.004));
    }
    let fibres = "mesh = { lower = [0, 0], upper = [1, 1], cells = [4, 4], periodic = ['x', 'y'] }
        fields.T = { diffusion = [['1 + 8e7', 4e7], [4e7, '1 + 2e7']], source = '1000*cos(2*pi*(x - 2*y)) + 300 - T' }
        goals.g = { integrand = 'T', point = [0, 0], relative_tolerance = 1e-3 }";
    Job::of(fibres).expect(3, &["rounding errors", "poorly conditioned"]);
    let bath = "time = { end = 10, slabs = 5 }\nfields.T = { initial = 20, boundary.xmin.dirichlet = 100 }
        goals.g = { integrand = 'T', point = [1], reaches = 100, relative_tolerance = 0.01 }";
    Job::of(format!("{LINE}\n{bath}")).expect(3, &["never reach"]);
}

/// The first slab is ten thousand times as long as the plate takes to settle.
#[test]
fn a_capacity_without_a_storage_loses_no_heat_in_a_jump() {
    let plate = "mesh = { lower = [0], upper = [0.01], cells = [4] }\ntime = { end = 6e5, slabs = 10 }
        fields.T = { capacity = '6e5*log(T)', diffusion = 15, initial = 300, boundary.xmin.dirichlet = 400 }
        goals.g = { flux = 'T', on = 'xmin', relative_tolerance = 1e-3 }";
    let stored = |value: f64| 6e3 * value * (value.ln() - 1.0);
    check(Job::of(plate), stored(300.0) - stored(400.0));
}

#[test]
fn a_tiny_flux_is_not_taken_for_zero() {
    let flow = "fields.u = { diffusion = 1e-6, velocity = [1], source = 1, boundary.all.dirichlet = 0 }
        goals.g = { flux = 'u', on = 'xmin', relative_tolerance = 0.01 }";
    check(Job::of(format!("{LINE}\n{flow}")), 1e-6);
}

/// The solution is exact on any mesh, and its derivative by h has a thin layer.
#[test]
fn sensitivities_are_refined_until_their_bars_are_narrow() {
    let fin = || {
        Job::of(
            "mesh = { lower = [0], upper = [1], cells = [2] }\ntime = { end = 1, slabs = 2 }
             define = { h = 0, q = 1, idle = 3 }\nsensitivity.parameters = ['h', 'q', 'idle']
             fields.T = { diffusion = 1e-4, source = 'q', initial = 0, boundary.xmin.neumann = '-h*T' }
             goals.g = { integrand = 'T', point = [0], at = 'end', relative_tolerance = 1e-4 }",
        )
    };
    let loops = check(fin(), 1.0);
    let last = loops.last().unwrap();
    for (parameter, truth) in [("h", -400.0 / (3.0 * PI.sqrt())), ("q", 1.0), ("idle", 0.0)] {
        let bar = last.sensitivity_bars["g"][parameter].unwrap();
        assert!((last.sensitivities["g"][parameter] - truth).abs() <= bar && bar <= 0.01 * truth.abs(), "{last:#?}");
    }
    let stopped = fin().with("--walltime 0.001s");
    assert_eq!((0..12).take_while(|_| stopped.run().code == Some(75)).count(), 12);
    assert_same_run(&Job { arguments: fin().arguments, ..stopped }.on(2).loops(), &loops);
    let without_tolerance = fin().set("goals.g={integrand='T',at='end'}").last();
    assert_eq!(without_tolerance.sensitivity_bars["g"]["h"], None);
}

/// Ablowitz and Zeppetella's front of Fisher's equation.
#[test]
fn a_front_that_blows_up_on_too_few_cells_gets_more() {
    let fisher = "mesh = { lower = [0], upper = [40], cells = [3] }\ntime = { end = 3.5, slabs = 16 }
        fields.u = { source = '6*u*(1 - u)', exact = '(1 + exp(x - 7 - 5*t))^-2', boundary.all.dirichlet = 'exact' }
        goals.g = { integrand = 'u', point = [24.5], at = 'end', tolerance = 1e-3 }";
    check(Job::of(fisher), 0.25);
}
