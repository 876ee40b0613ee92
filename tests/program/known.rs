//! Cases with known answers, at default settings: a converged goal is within its bar, and that within the tolerance.

use pudwr_hpc::{Loop, Status};

use crate::support::{Job, assert_same_run, repository};

/// A case with one goal, its `reference` and a `tolerance`.
struct Known {
    text: String,
}

impl Known {
    /// From `tests/known`, or else from the gallery.
    fn read(name: &str) -> Self {
        let read = |folder: &str| std::fs::read_to_string(repository(&format!("{folder}/{name}.toml")));
        Self { text: read("tests/known").or_else(|_| read("cases")).unwrap() }
    }

    fn value_of(&self, key: &str) -> &str {
        self.text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(" = ")).unwrap()
    }

    /// Half a unit of the reference's last digit.
    fn precision(&self) -> f64 {
        let reference = self.value_of("reference");
        let (digits, exponent) = reference.split_once('e').unwrap_or((reference, "0"));
        let decimals = digits.split_once('.').unwrap().1.len() as i32;
        0.5 * 10f64.powi(exponent.parse::<i32>().unwrap() - decimals)
    }

    fn job(&self) -> Job {
        Job::of(&self.text)
    }

    #[track_caller]
    fn check(&self, job: &Job) -> Vec<Loop> {
        let loops = job.loops();
        let tolerance = self.value_of("tolerance").parse().unwrap();
        let last = loops.last().unwrap();
        let error = last.error.unwrap();
        let bar = last.bars[0];
        println!("{}\nerror {error:.1e}, bar {bar:.1e}, {} loops", self.text.lines().next().unwrap(), loops.len());
        assert_eq!(job.summary().status, Status::Converged);
        assert!(error.abs() <= bar + self.precision() && bar <= tolerance, "{last:#?}");
        assert!(loops.iter().all(|row| row.estimate.is_some()), "{loops:#?}");
        loops
    }
}

pub fn check_each(names: &[&str]) {
    for known in names.iter().map(|name| Known::read(name)) {
        known.check(&known.job());
    }
}

#[test]
fn switches_pulses_and_cycles_are_found() {
    check_each(&["heater-off", "five-seconds", "three-day-slabs", "power-pulses"]);
}

#[test]
fn spots_edges_and_layers_are_found() {
    check_each(&["small-laser-spot", "heated-disc", "edge-beside-cell-face", "one-cell-thick"]);
    check_each(&["quench-probe", "breakthrough", "outflow-layer", "l-shape"]);
}

#[test]
fn thresholds_in_sources_and_goals_count() {
    check_each(&["clipped-rate", "threshold-goal", "threshold-source", "melted-area", "step-conductivity"]);
}

#[test]
fn newton_gets_through_steep_and_overflowing_terms() {
    check_each(&["sigmoid-overflow", "smooth-thermostat", "monod-sink"]);
}

#[test]
fn growth_and_long_steps_deceive_no_estimate() {
    check_each(&["linear-growth", "singular-growth", "ignition", "long-steps", "brusselator"]);
}

#[test]
fn what_cannot_be_resolved_is_refused_with_its_cause() {
    Known::read("thin-layer").job().expect(3, &[".diffusion", "mesh line"]);
    let flicker = "fields.c.source=if(sin(1e7*t)>0.999999,1,0)";
    Known::read("heater-off").job().set(flicker).expect(3, &["fields.c.source"]);
    let outcome = Known::read("insulated-long-time").job().run();
    assert!(outcome.code != Some(0) && outcome.stderr.contains("rounding"), "{}", outcome.stderr);
}

#[test]
fn steady_radial_and_joined_bodies_meet_their_references() {
    check_each(&["banded-cylinder", "quenched-ball", "contact-resistance"]);
}

#[test]
fn fluxes_storage_and_traps_meet_their_references() {
    check_each(&["burgers", "melting", "trapping", "tilted-fibres"]);
}

#[test]
fn three_ranks_take_the_same_steps_as_one() {
    for name in ["heated-disc", "ignition", "contact-resistance", "trapping"] {
        let known = Known::read(name);
        assert_same_run(&known.check(&known.job().on(3)), &known.job().loops());
    }
}

/// The stops fall into every sweep, the richer solve included, and between loops of different degrees.
#[test]
fn a_run_that_is_stopped_again_and_again_ends_the_same() {
    for name in ["brusselator", "melting"] {
        let known = Known::read(name);
        let job = known.job().with("--walltime 0.3s");
        let stops = (0..300).take_while(|_| job.run().code == Some(75)).count();
        assert!((1..300).contains(&stops), "{name}: {stops} stops");
        assert_same_run(&known.check(&job), &known.job().loops());
    }
}

#[test]
fn a_run_without_a_tolerance_keeps_its_mesh_and_warns() {
    let job = Job::of(Known::read("small-laser-spot").text).set("adapt={loops=1}");
    job.expect(0, &["warning", "fields.c.source", "smaller than its cell"]);
    let row = &job.summary().loops[0];
    assert!(row.cells_total == 4 * 16 && row.bars.is_empty());
}

#[test]
fn degrees_rise_with_the_accuracy_unless_they_are_given() {
    let known = Known::read("quench-probe");
    let degrees = |job: Job| job.last().degrees.map(|degrees| (degrees.space, degrees.time)).unwrap();
    assert!(degrees(known.job().set("adapt.tolerance=1e-4")) >= (3, 2));
    assert_eq!(degrees(known.job().set("discretization={space_degree=2,time_degree=1}")), (2, 1));
}

/// Three loops hardly lower the error, and in the fourth one more degree adds nothing at the probe.
#[test]
fn an_estimate_that_collapses_is_not_believed() {
    check_each(&["collapsing-estimate"]);
}

/// On one cell the solution is even or odd about the center, and one more degree adds nothing to it.
#[test]
fn a_symmetric_solution_does_not_hide_its_error() {
    let decay = (-0.1 * std::f64::consts::PI.powi(2)).exp();
    for (cells, wave, boundary) in
        [(1, "sin(pi*x)", "dirichlet"), (1, "cos(pi*x)", "neumann"), (3, "sin(pi*x)", "dirichlet")]
    {
        for tolerance in [1e-2, 1e-4, 1e-6] {
            let last = Job::of(format!(
                "mesh = {{ lower = [0], upper = [{cells}], cells = [{cells}] }}\ntime = {{ end = 0.1, slabs = 8 }}
                 fields.u = {{ initial = '{wave}', boundary.all.{boundary} = 0 }}\nadapt.tolerance = {tolerance:e}
                 goals.g = {{ integrand = 'u*if(x < 0.25, pi, 0)', at = 'end' }}"
            ))
            .last();
            let integral = if wave.starts_with("sin") { 1.0 - 0.5f64.sqrt() } else { 0.5f64.sqrt() };
            assert!((last.goals["g"] - decay * integral).abs() <= last.bars["g"], "{wave} on {cells}: {last:#?}");
        }
    }
}

/// Two levels a loop would take eight.
#[test]
fn a_reentrant_corner_is_graded_in_few_loops() {
    let known = Known::read("l-shape");
    let loops = known.check(&known.job().set("adapt.tolerance=1e-5"));
    assert!(loops.len() <= 4, "{loops:#?}");
}
