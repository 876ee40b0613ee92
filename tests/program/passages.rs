//! Passages with a direction or a time window, against exact answers.

use std::f64::consts::PI;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::{Job, assert_close};

/// A rod whose middle follows an expression in time.
fn rod(middle: &str, goals: &str) -> Job {
    Job::of(format!(
        "mesh = {{ lower = [0], upper = [1], cells = [2] }}\ntime = {{ end = 10, slabs = 7 }}\nadapt.tolerance = 1e-3
         fields.u = {{ exact = '({middle})*sin(pi*x)', manufactured = true, boundary.all.dirichlet = 0 }}
         [goals]\n{}",
        goals.replace("probe", "integrand = 'u', point = [0.5]")
    ))
}

#[track_caller]
fn check(job: &Job, truths: &[(&str, f64)]) {
    let row = job.last();
    for &(goal, truth) in truths {
        assert!((row.goals[goal] - truth).abs() <= row.bars[goal], "{goal} is not {truth}: {row:#?}");
    }
}

proptest! {
    #![proptest_config(Config { cases: 6, rng_seed: RngSeed::Fixed(25), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_wave_passes_a_level_in_each_direction_and_window(level in 0.1..0.9f64, from in 3.2..6.0f64) {
        let goals = format!(
            "up = {{ probe, reaches = {level}, direction = 'rising' }}
             down = {{ probe, reaches = {level}, direction = 'falling' }}
             again = {{ probe, reaches = {level}, during = [{from}, 10] }}
             back = {{ probe, reaches = -{level}, direction = 'rising' }}"
        );
        let angle = level.asin();
        let truths = [("up", angle), ("down", PI - angle), ("again", 2.0 * PI + angle), ("back", 2.0 * PI - angle)];
        check(&rod("sin(t)", &goals), &truths);
    }
}

/// The first peak is 0.001 short of the level, or over it by as much.
#[test]
fn a_peak_that_barely_counts_decides_which_fall_is_the_first() {
    let goal = "down = { probe, reaches = 1, direction = 'falling' }";
    let peaks = |height: f64| format!("if(t < pi, {height}, 2)*sin(t)^2");
    check(&rod(&peaks(0.999), goal), &[("down", 1.75 * PI)]);
    check(&rod(&peaks(1.001), goal), &[("down", PI - 1.001f64.powf(-0.5).asin())]);
}

#[test]
fn a_level_that_is_passed_only_the_other_way_has_no_time() {
    for (middle, goal, words) in [
        (
            "1 - exp(-t)",
            "reaches = 0.5, direction = 'falling'",
            "never falls to 0.5, and so has no value; it comes within 0.",
        ),
        ("sin(t)", "reaches = 1.25, direction = 'falling'", "comes within 0.2"),
        ("sin(t)", "reaches = 0.5, during = [3, 6]", "never reaches 0.5"),
    ] {
        let job = rod(middle, &format!("g = {{ probe, {goal} }}"));
        job.expect(0, &[words]);
        assert!(job.summary().loops.last().unwrap().goals["g"].is_nan());
    }
    rod("t", "g = { probe, direction = 'rising' }").expect(2, &["needs `reaches`"]);
}

#[test]
fn a_list_of_places_counts_each_once() {
    let job = || {
        Job::of(
            "mesh = { lower = [0, 0], upper = [2, 1], cells = [4, 2], regions = [
                 { name = 'a', lower = [0, 0], upper = [0.5, 1] }, { name = 'b', lower = [1.5, 0], upper = [2, 1] }] }
             fields.u = { source = 3, boundary.xmin.dirichlet = 0, boundary.xmax.neumann = '-u' }\n[goals]
             ends = { flux = 'u', on = ['xmin', 'xmax', 'xmin'] }
             length = { integrand = 1, on = ['ymin', 'all'] }
             moment = { integrand = 'x', on = ['a', 'b'] }",
        )
    };
    let goals = job().last().goals;
    for (goal, truth) in [("ends", 6.0), ("length", 6.0), ("moment", 1.0)] {
        assert_close(goals[goal], truth, 1e-9);
    }
    job().set("goals.moment.on=['a','xmin']").expect(2, &["and not both"]);
}
