//! The bar, the next loop's aim and the reasons to stop, on invented loops.

use super::bar::{Assessment, Doubt, Measurement, Rounding};
use super::sensitivity::Sensitivity;
use super::{blind, feedback, next, stop, trend};
use crate::case::Case;
use crate::mesh::MAX_LEVEL;
use crate::report::{ElementDegrees, Estimate, Evidence, Loop};
use crate::space_time::{Degrees, SpaceTime};
use crate::sweep::{LoopSetup, RicherChange};

const DEGREES: Degrees = Degrees { space: 2, time: 1 };

fn case(tolerance: &str) -> Case {
    let text = "mesh = { lower = [0, 0], upper = [1, 1] }\ntime = { end = 1, slabs = 2 }\nfields.u.initial = 0\ngoals.g.integrand = 'u'";
    Case::from_text(text, &[&format!("goals.g.{tolerance}")]).unwrap()
}

/// A loop whose error is all in space, with an estimate of this size.
fn measured(value: f64, size: f64) -> Measurement {
    Measurement {
        value,
        degrees: DEGREES,
        estimate: Estimate { total: size, space: size, ..Estimate::default() },
        sizes: SpaceTime { space: size, time: 0.0 },
        ..Measurement::default()
    }
}

/// The rows of these loops, and the last one's assessment.
fn run(case: &Case, loops: impl IntoIterator<Item = Measurement>) -> (Vec<Loop>, Assessment<'_>) {
    let mut rows = Vec::new();
    let mut last = None;
    for measured in loops {
        let mut row = Loop {
            goals: [("g".to_owned(), measured.value)].into(),
            degrees: Some(ElementDegrees { space: measured.degrees.space, time: measured.degrees.time }),
            ..Loop::default()
        };
        last.insert(Assessment::new(case, &case.goals[0], measured, &rows)).write_into(&mut row);
        rows.push(row);
    }
    (rows, last.unwrap())
}

#[track_caller]
fn assert_close(value: f64, expected: f64) {
    assert!((value - expected).abs() <= 1e-9 * expected.abs(), "{value} is not {expected}");
}

#[test]
fn a_bar_needs_an_estimate_that_has_fallen() {
    let case = case("tolerance=1");
    let (rows, first) = run(&case, [measured(0.9, 0.1)]);
    assert!(matches!(first.doubt, Some(Doubt::Unconfirmed)) && rows[0].bars.is_empty());
    let (_, level) = run(&case, [measured(0.9, 0.1), measured(0.91, 0.09)]);
    assert!(matches!(level.doubt, Some(Doubt::Unconfirmed)));
    let (rows, fallen) = run(&case, [measured(0.9, 0.1), measured(0.99, 0.01)]);
    assert!(fallen.doubt.is_none());
    assert_close(rows[1].bars["g"], 2.4 * 0.01);
}

#[test]
fn the_safety_factor_learns_from_estimates_that_fell_short() {
    let case = case("tolerance=1e-6");
    let after_shortfall =
        |shortfall: f64| run(&case, [measured(1.0 - 0.1 * shortfall, 0.1), measured(0.99, 0.01)]).1.safety;
    assert_close(run(&case, [measured(0.9, 0.1)]).1.safety, 5.0);
    assert_close(after_shortfall(0.5), 2.4);
    assert_close(after_shortfall(2.0), 4.8);
    assert_close(after_shortfall(9.0), 7.2);
}

#[test]
fn an_estimate_that_collapses_is_believed_only_after_a_change_of_degree() {
    let case = case("tolerance=1e-6");
    let slow = [measured(0.8, 0.2), measured(0.9, 0.1)];
    let collapsed = measured(1.0, 1e-12);
    let raised = Measurement { degrees: DEGREES.enriched(), ..collapsed.clone() };
    assert_close(run(&case, [&slow[..], &[collapsed]].concat()).1.sizes.space, 0.1 * 0.5 / 12.0);
    assert_close(run(&case, [&slow[..], &[raised]].concat()).1.sizes.space, 1e-12);
}

/// Each loop removes a fifth of the error, and the estimate sees an eighth of it.
#[test]
fn a_slow_series_is_summed() {
    let errors = (0..8).map(|index| 0.8f64.powi(index));
    let case = case("tolerance=1");
    let (_, last) = run(&case, errors.map(|error| measured(10.0 - error, error / 8.0)));
    assert_close(last.width(), 1.5 * 0.8f64.powi(7));
}

#[test]
fn a_sensitivity_is_met_within_a_percent_or_if_it_is_negligible() {
    let excess = |value: f64, bar: f64, at: f64| Sensitivity { value, bar, at }.excess(1e-3);
    assert_close(excess(-2.0, 0.06, 5.0), 3.0);
    assert!(excess(1e-5, 1e-5, 5.0) < 1.0 && excess(1e-5, 1e-5, 500.0) > 1.0);
    assert!(excess(0.0, 0.0, 0.0) < 1.0 && excess(0.0, 0.1, 0.0) > 1.0);
}

#[test]
fn a_richer_solve_widens_the_bar_or_denies_it() {
    let case = case("tolerance=0.01");
    let compared = |change: f64, distance: f64| {
        let (rows, mut last) = run(&case, [measured(0.9, 0.2), measured(0.9999, 1e-4)]);
        last.compare_with(RicherChange { change, rival: 0.0, distance }, &rows[..1]);
        last.check_branch();
        last
    };
    let is_blind = |assessment| blind::is_blind(&case, &[], &assessment);
    assert_close(compared(1e-3, 0.01).width(), 2.4e-3);
    assert!(compared(1e-3, 0.01).doubt.is_none() && !is_blind(compared(0.02, 0.01)));
    assert!(is_blind(compared(0.05, 0.01)) && is_blind(compared(1e-3, 0.2)));
    assert!(matches!(compared(1e-3, 0.2).doubt, Some(Doubt::Branch)));
}

#[test]
fn a_degree_rises_where_its_part_of_the_bar_is_far_from_the_tolerance() {
    let case = case("tolerance=1e-3");
    let degrees_after = |size: f64, is_free: bool| {
        let (rows, last) = run(&case, [measured(1.0, size)]);
        next::step(&case, &LoopSetup::as_given(DEGREES), SpaceTime::both(is_free), &rows, &[last]).setup.degrees
    };
    assert_eq!(degrees_after(1e-2, true), Degrees { space: 3, time: 1 });
    assert_eq!(degrees_after(3e-4, true), DEGREES);
    assert_eq!(degrees_after(1e-2, false), DEGREES);
}

#[test]
fn a_degree_rises_where_refinement_does_not_lower_a_small_estimate() {
    let case = case("tolerance=1e-3");
    let degrees_after = |loops: usize| {
        let (rows, last) = run(&case, vec![measured(1.0, 1e-5); loops]);
        next::step(&case, &LoopSetup::as_given(DEGREES), SpaceTime::both(true), &rows, &[last]).setup.degrees
    };
    assert_eq!([1, 2].map(degrees_after), [DEGREES, Degrees { space: 3, time: 1 }]);
}

#[test]
fn a_dear_loop_halves_each_slab_to_see_the_estimate_in_time_fall() {
    let case = case("tolerance=1");
    let aim_after = |unknowns: u64| {
        let sizes = SpaceTime { space: 1.0, time: 1e-3 };
        let (mut rows, last) = run(&case, [Measurement { sizes, ..measured(1.0, 1.0) }]);
        rows[0].dofs_total = unknowns;
        next::step(&case, &LoopSetup::as_given(DEGREES), SpaceTime::both(false), &rows, &[last]).aim.unwrap()
    };
    let [cheap, dear] = [1000, 1_000_000].map(aim_after);
    assert!(!cheap.halves_all_slabs && cheap.sizes.time > 1.0);
    assert!(dear.halves_all_slabs && dear.sizes.time == 1e-3);
}

#[test]
fn a_loop_aims_at_the_tolerance_once_that_is_within_reach() {
    let case = case("tolerance=1e-3");
    let reduction = |size: f64| {
        let (rows, last) = run(&case, [measured(1.0, size)]);
        next::step(&case, &LoopSetup::as_given(DEGREES), SpaceTime::both(false), &rows, &[last]).aim.unwrap().reduction
    };
    assert_close(reduction(1.0), 1.0 / 16.0);
    assert_close(reduction(6e-3), 0.6e-3 / (5.0 * 6e-3));
}

fn obstacle(case: &Case, loops: impl IntoIterator<Item = Measurement>) -> Option<String> {
    let (rows, last) = run(case, loops);
    stop::obstacle(case, &rows, &[last], 0)
}

#[test]
fn a_goal_that_stays_at_zero_needs_an_absolute_tolerance() {
    let at_zero = |loops: i32| (0..loops).map(|_| measured(0.0, 1e-17));
    let falling = (0..20).map(|index| measured(0.0, 0.5f64.powi(index)));
    assert_eq!(obstacle(&case("relative_tolerance=1e-3"), falling), None);
    assert_eq!(obstacle(&case("relative_tolerance=1e-3"), at_zero(5)), None);
    assert!(obstacle(&case("relative_tolerance=1e-3"), at_zero(6)).unwrap().contains("may be zero"));
    assert_eq!(obstacle(&case("tolerance=1e-9"), at_zero(12)), None);
}

#[test]
fn rounding_stops_a_run_once_the_estimate_is_near_it() {
    let case = case("tolerance=1e-15");
    let with_rounding = |size: f64| {
        [Measurement { rounding: Rounding { evaluation: 1e-13, ..Rounding::default() }, ..measured(1.0, size) }]
    };
    assert_eq!(obstacle(&case, with_rounding(1e-6)), None);
    assert!(obstacle(&case, with_rounding(1e-11)).unwrap().contains("rounding errors"));
}

#[test]
fn a_goal_that_drifts_on_the_finest_cells_may_be_infinite() {
    let case = case("tolerance=1e-3");
    let obstacle_at = |level: u8| {
        let (rows, last) = run(&case, (0..6).map(|index| measured(f64::from(index), 0.4)));
        stop::obstacle(&case, &rows, &[last], level)
    };
    assert_eq!(obstacle_at(MAX_LEVEL - 1), None);
    assert!(obstacle_at(MAX_LEVEL).unwrap().contains("may be infinite"));
}

#[test]
fn idle_loops_get_all_cells_refined_and_then_stop_the_run() {
    let case = case("tolerance=1e-3");
    let after = |loops: usize| {
        let (rows, last) = run(&case, vec![measured(1.0, 0.4); loops]);
        let assessments = [last];
        let step = next::step(&case, &LoopSetup::as_given(DEGREES), SpaceTime::both(false), &rows, &assessments);
        (step.setup.floor, stop::obstacle(&case, &rows, &assessments, 0).is_some())
    };
    assert_eq!([2, 3, 5, 6].map(after), [(0, false), (1, false), (1, false), (1, true)]);
}

#[test]
fn a_loop_is_not_idle_while_the_goal_gathers_pace_above_rounding() {
    let case = case("tolerance=1e-3");
    let idle_loops = |first: f64, growth: f64| {
        let (rows, _) = run(&case, (0..4).map(|index| measured(first * growth.powi(index), 0.4)));
        trend::idle_loops(&rows, &case.goals[0])
    };
    assert_eq!([idle_loops(1e-4, 2.0), idle_loops(1e-4, 1.1), idle_loops(1e-10, 2.0)], [0, 3, 3]);
}

#[test]
fn a_first_passage_whose_estimate_stalls_gets_all_cells_refined() {
    let is_blind_after = |setting: &str, loops: u8| {
        let text = "mesh = { lower = [0], upper = [1] }\ntime = { end = 9, slabs = 2 }\nfields.u.initial = 0
                    goals.g = { integrand = 'u', tolerance = 1e-3 }";
        let case = Case::from_text(text, &[setting]).unwrap();
        let (rows, last) = run(&case, (0..loops).map(|index| measured(f64::from(index), 0.4)));
        blind::is_blind(&case, &rows, &last)
    };
    assert!(is_blind_after("goals.g.reaches=1", 5));
    assert!(!is_blind_after("goals.g.reaches=1", 4) && !is_blind_after("goals.g.at=9", 5));
}

#[test]
fn an_edge_stops_a_run_if_it_would_take_too_many_cells() {
    let case = case("tolerance=1e-3");
    let with_edge = |error: f64| {
        let mut loops = [measured(1.0, 0.1), measured(1.0, 0.01)];
        loops[1].edges.error = error;
        loops[1].edges.cells = 20;
        obstacle(&case, loops)
    };
    assert_eq!(with_edge(1e-2), None);
    assert!(with_edge(0.1).unwrap().contains("fields.u.diffusion jumps inside cells"));
}

#[test]
fn the_newton_term_of_any_goal_tightens_the_next_loop() {
    let case = case("tolerance=1e-3");
    let with_newton = |share: f64| {
        let (mut rows, _) = run(&case, [measured(1.0, 0.1)]);
        let other = Evidence { newton: share * 0.1, ..rows[0].evidence["g"].clone() };
        rows[0].evidence.insert("other".into(), other);
        rows
    };
    assert!(!feedback::tightens_accuracy(&case, &with_newton(0.05)));
    assert!(feedback::tightens_accuracy(&case, &with_newton(-0.2)));
    assert_close(feedback::accuracy_after(&case, &with_newton(0.2)).early_stop.unwrap(), 3e-7);
    assert_eq!(feedback::accuracy_after(&case, &with_newton(0.6)).early_stop, None);
}
