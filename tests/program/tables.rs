//! Tables and staircases hide nothing from the solver.

use std::fmt::Write;

use crate::support::{Job, assert_close, assert_same_run};

/// An insulated rod, whose heat is the integral of its source.
fn rod(source: &str, tables: &str) -> Job {
    Job::of(format!(
        r#"mesh = {{ lower = [0], upper = [1], cells = [3], refine = 1 }}
        time = {{ end = 1, slabs = 3 }}
        fields.u = {{ initial = 0, source = "{source}" }}
        goals.heat = {{ integrand = "u", at = "end" }}
        {tables}"#
    ))
}

const SPIKE: &str = "tables.f.points = [[0, 0], [0.4, 0], [0.40001, 1e5], [0.40003, 0], [1, 0]]";

#[test]
fn the_quadrature_follows_rows_and_steps() {
    let steps = "tables.f = { points = [[0, 1], [0.21, 50], [0.22, 2], [1, 2]], interpolation = 'step' }";
    let grid = "tables.f.points = [[0,0,0], [0.4,0,0], [0.41,0,0], [0.42,0,0], [1,0,0],
                                   [0,1,0], [0.4,1,0], [0.41,1,200], [0.42,1,0], [1,1,0]]";
    for (source, tables, heat) in [
        ("f(t)", SPIKE, 1.5),
        ("f(x)", SPIKE, 1.5),
        ("f(x) * f(t)", SPIKE, 2.25),
        ("f(mod(7*t, 1))", SPIKE, 1.5),
        ("f(x) > 5e4", SPIKE, 1.5e-5),
        ("f(x)", steps, 2.27),
        ("f(t)", "tables.f.points = [[0, 0], [0.4, 2], [0.4, -1], [1, 3]]", 1.0),
        ("f(x, t)", grid, 1.0),
        ("floor(10*x) * ceil(4*t)", "", 4.5 * 2.5),
        ("mod(x, 0.1) < 0.003", "", 0.03),
        ("mod(t, 0.3) * sign(x - 0.1)", "", 0.14 * 0.8),
    ] {
        assert_close(rod(source, tables).last().goals["heat"], heat, 1e-8);
    }
}

#[test]
fn a_narrow_peak_in_the_solution_is_not_missed() {
    let job = rod("0", SPIKE).set("fields.u.initial=x fields.u.diffusion=1e-14 goals.heat.integrand=f(u)");
    assert_close(job.last().goals["heat"], 1.5, 1e-8);
    let window = job.set("goals.heat.integrand=mod(u,0.1)<0.001").with("--fresh");
    assert_close(window.last().goals["heat"], 0.01, 1e-8);
}

#[test]
fn every_pulse_behind_a_staircase_is_found() {
    for source in ["50*t - floor(50*t) < 0.01", "mod(t, 1/64)^2 < (0.01/64)^2", "5*x - floor(5*x) < 0.01"] {
        assert_close(rod(source, "").set("adapt.tolerance=1e-6").last().goals["heat"], 0.01, 1e-8);
    }
}

#[test]
fn rows_in_time_end_slabs_or_are_warned_of() {
    rod("f(t)", SPIKE).expect(0, &["fields.u.source switches inside a slab"]);
    // With these boundary values, the mean is int f(s) sum 8 exp(-k^2 pi^2 (1 - s)) ds over odd k.
    let job = rod("0", SPIKE).set("fields.u.boundary.all.dirichlet=f(t) fields.u.diffusion=1 adapt.tolerance=1e-4");
    let last = job.last();
    let exact = 1.5 * 8.0 * (-std::f64::consts::PI.powi(2) * (1.0 - 1.20004 / 3.0)).exp();
    assert!((last.goals["heat"] - exact).abs() <= last.bars["heat"], "{last:?}");
}

#[test]
fn a_spike_in_a_million_rows_counts() {
    let mut text = String::from("t,q\n");
    for row in 0..=1_000_000 {
        let time = f64::from(row) / 1e6;
        writeln!(text, "{time},{:.6}", (3.0 * time).sin() + if row == 654_321 { 1e6 } else { 0.0 }).unwrap();
    }
    let job = rod("f(t)", "tables.f.file = 'long.csv'").set("adapt.tolerance=1e-5");
    job.file("long.csv", text);
    let last = job.last();
    assert_close(last.goals["heat"], 1.0 + (1.0 - 3f64.cos()) / 3.0, 1e-6);
    assert!(last.slabs < 500, "{}", last.slabs);
}

#[test]
fn going_outside_a_table_is_reported() {
    let table = "tables.f.points = [[0, 1], [0.5, 1]]";
    rod("f(u)", table).expect(0, &["fields.u.source reads tables.f outside its rows, above the range from 0 to 0.5"]);
    rod("f(u)", table).set("tables.f.outside=error").on(3).expect(1, &["outside = \"error\""]);
    rod("f(x - 1e-4)", table).set("tables.f.outside=error").expect(1, &["outside its rows"]);
    for job in [rod("f(u)", table).set("tables.f.outside=extrapolate"), rod("if(t < 0.5, f(t), 0) + f(x/2)", table)] {
        assert!(!job.expect(0, &[]).stderr.contains("outside"));
    }
}

#[test]
fn a_file_belongs_to_the_case_on_any_ranks() {
    let job = |ranks: usize| {
        let job = rod("2 + noise(0.3, 7)", "tables.k = { file = 'k.csv', interpolation = 'pchip' }");
        job.file("k.csv", "u;k\n0;0,1\n1;0,3\n9;0,2\n");
        job.set("fields.u.diffusion=k(u) goals.heat.point=[0.3] adapt.loops=2").on(ranks)
    };
    let alone = job(1);
    let mut shared = job(3);
    assert_same_run(&shared.loops(), &alone.loops());
    (shared.case, shared.ranks) = (shared.output().join("case.toml"), 1);
    shared.expect(0, &["resuming"]);
    shared.file("k.csv", "u;k\n0;0,1\n1;0,4\n9;0,2\n");
    shared.expect(2, &["tables.k.file"]);
}

#[test]
fn a_log_in_unix_time_is_read_up_to_its_ends() {
    let job = rod("f(t)", "tables.f = { points = [[1.7e9, 1], [1700000012, 3]], outside = 'error' }");
    assert_close(job.set("time.start=1.7e9 time.end=1700000012").last().goals["heat"], 24.0, 1e-6);
}
