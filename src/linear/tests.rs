//! The choice of a solver and of its accuracy, on invented slabs.

use super::accuracy::{Accuracy, Feedback};
use super::history::History;
use super::plan::MatrixKind::{self, Coarse, SpaceTime, Spatial};
use super::plan::{OperatorKind, SolvePlan};
use super::traits::{Purpose, Request, SlabTraits};
use crate::case::{LinearSolver, NewtonSettings};
use crate::forms::{EquationTraits, Linearity, Smoothness};
use crate::monitors::Stiffness;
use crate::petsc::Method::{self, Amg, AmgTwice, Direct, Incomplete, Schwarz};
use crate::space_time::Degrees;

const HEAT: EquationTraits = EquationTraits::PROJECTION;
const FLAME: EquationTraits = EquationTraits { linearity: Linearity::Nonlinear, is_symmetric: false, ..HEAT };

/// A primal slab in cG(2)dG(1) on a box.
fn slab(equation: EquationTraits, dimension: usize, nodes: u64) -> SlabTraits {
    SlabTraits {
        request: Request { family: LinearSolver::Auto, has_pc_options: false },
        purpose: Purpose::Primal,
        equation,
        has_plain_coefficients: true,
        stiffness: Stiffness::Mild,
        dimension,
        family: crate::mesh::Family::Cubes,
        has_affine_cells: true,
        degrees: Degrees { space: 2, time: 1 },
        fields: 1,
        nodes,
        vertices: nodes >> dimension,
        ranks: 1,
        length: 0.1,
        repeats: 1,
    }
}

fn asking_for(family: LinearSolver, slab: SlabTraits) -> SlabTraits {
    SlabTraits { request: Request { family, ..slab.request }, ..slab }
}

fn matrices_after(history: &History, slab: SlabTraits) -> Vec<MatrixKind> {
    SolvePlan::new(slab, history).stages().map(|stage| stage.matrix).collect()
}

fn matrices(slab: SlabTraits) -> Vec<MatrixKind> {
    matrices_after(&History::new(slab.equation.is_symmetric), slab)
}

fn methods_after(history: &History, slab: SlabTraits, matrix: MatrixKind) -> Vec<Method> {
    SolvePlan::new(slab, history).selections(matrix, None).iter().map(|selection| selection.method).collect()
}

fn methods(slab: SlabTraits, matrix: MatrixKind) -> Vec<Method> {
    methods_after(&History::new(slab.equation.is_symmetric), slab, matrix)
}

#[test]
fn p_multigrid_begins_at_a_size_that_depends_on_the_equation_and_the_purpose() {
    let advection = EquationTraits { has_transport: true, ..HEAT };
    let kinked = EquationTraits { smoothness: Smoothness::Kinks, ..FLAME };
    let jumping = EquationTraits { smoothness: Smoothness::Jumps, ..FLAME };
    for (equation, dimension, of_primal, of_richer_adjoint) in [
        (HEAT, 1, None, None),
        (HEAT, 2, None, Some(1000)),
        (HEAT, 3, Some(8000), Some(3000)),
        (FLAME, 2, Some(2000), Some(1000)),
        (advection, 2, None, Some(4000)),
        (advection, 3, Some(8000), Some(4000)),
        (kinked, 2, None, None),
        (kinked, 3, Some(8000), Some(3000)),
        (jumping, 3, None, Some(3000)),
    ] {
        for (purpose, expected) in [(Purpose::Primal, of_primal), (Purpose::RicherAdjoint, of_richer_adjoint)] {
            let takes_it =
                |&nodes: &u64| matrices(SlabTraits { purpose, ..slab(equation, dimension, nodes) })[0] == Coarse;
            assert_eq!((1..=100).map(|step| 100 * step).find(takes_it), expected, "{equation:?} in {dimension}D");
        }
    }
}

#[test]
fn the_user_a_low_degree_or_stiffness_rules_p_multigrid_out() {
    let large = slab(FLAME, 3, 100_000);
    assert_eq!(matrices(large), [Coarse, Spatial, SpaceTime]);
    for ruled_out in [
        asking_for(LinearSolver::Direct, large),
        SlabTraits { request: Request { has_pc_options: true, ..large.request }, ..large },
        SlabTraits { degrees: Degrees { space: 1, time: 1 }, ..large },
        SlabTraits { stiffness: Stiffness::Stiff, ..large },
    ] {
        assert_eq!(matrices(ruled_out), [Spatial, SpaceTime]);
    }
    assert_eq!(matrices(SlabTraits { stiffness: Stiffness::Stiff, equation: HEAT, ..large }), [Coarse, Spatial]);
}

#[test]
fn p_multigrid_returns_on_the_next_slab_until_it_has_failed_three_times_in_a_row() {
    let large = slab(FLAME, 3, 100_000);
    let mut history = History::new(false);
    for (fails, returns) in
        [(true, true), (true, true), (false, true), (true, true), (true, true), (true, false), (false, false)]
    {
        if fails {
            history.note_failure(Coarse);
            assert_eq!(matrices_after(&history, large), [Spatial, SpaceTime]);
        }
        history.begin_slab();
        assert_eq!(matrices_after(&history, large)[0] == Coarse, returns);
    }
    history.note_failure(Spatial);
    assert_eq!(matrices_after(&history, large), [SpaceTime]);
}

#[test]
fn each_stage_takes_the_cheapest_product_that_is_right() {
    let operator = |slab: SlabTraits| SolvePlan::new(slab, &History::new(true)).first_stage().operator;
    let trilinear = SlabTraits { degrees: Degrees { space: 1, time: 1 }, ..slab(HEAT, 3, 10_000) };
    assert_eq!(operator(slab(HEAT, 3, 10_000)), OperatorKind::Stored);
    assert_eq!(
        operator(SlabTraits { has_plain_coefficients: false, ..slab(HEAT, 3, 10_000) }),
        OperatorKind::MatrixFree
    );
    assert_eq!(operator(slab(FLAME, 3, 10_000)), OperatorKind::MatrixFree);
    assert_eq!(operator(trilinear), OperatorKind::MatrixFree);
    assert_eq!(operator(SlabTraits { has_affine_cells: false, ..trilinear }), OperatorKind::TwoMatrices);
    assert_eq!(
        operator(SlabTraits { degrees: Degrees { space: 2, time: 0 }, ..slab(FLAME, 2, 100) }),
        OperatorKind::Assembled
    );
}

#[test]
fn methods_fall_back_to_stronger_ones_within_what_the_user_allows() {
    let small = slab(FLAME, 2, 1000);
    let huge = SlabTraits { degrees: Degrees { space: 1, time: 0 }, ..slab(FLAME, 3, 1_000_000) };
    assert_eq!(methods(small, Spatial), [Incomplete, Direct]);
    assert_eq!(methods(small, SpaceTime), [Direct]);
    assert_eq!(methods(huge, Spatial), [Incomplete, Amg, Direct]);
    assert_eq!(methods(asking_for(LinearSolver::Iterative, small), Spatial), [Incomplete, Amg, Schwarz]);
    assert_eq!(methods(asking_for(LinearSolver::Direct, huge), Spatial), [Direct]);
    assert_eq!(methods(slab(FLAME, 3, 8 * 60_000), Coarse), [Direct]);
    assert_eq!(methods(slab(FLAME, 3, 8 * 61_000), Coarse), [AmgTwice]);

    let history = History::new(true);
    let symmetric = SolvePlan::new(slab(HEAT, 2, 1000), &history).selections(Spatial, Some(Direct));
    assert_eq!(
        Vec::from_iter(symmetric.iter().map(|one| (one.method, one.is_symmetric))),
        [(Direct, true), (Direct, false)]
    );
}

#[test]
fn measured_iterations_decide_the_first_method_until_they_are_old() {
    let trilinear = |repeats| SlabTraits { degrees: Degrees { space: 1, time: 0 }, repeats, ..slab(HEAT, 3, 100_000) };
    for (iterations_per_digit, repeats, expected) in [(0.5, 1, Incomplete), (30.0, 1, Amg), (30.0, 100, Direct)] {
        let slab = trilinear(repeats);
        let mut history = History::new(true);
        history.note_iterations(Incomplete, &slab, iterations_per_digit);
        assert_eq!(methods_after(&history, slab, Spatial)[0], expected);
        (0..200).for_each(|_| history.note_choice());
        assert_eq!(methods_after(&history, slab, Spatial)[0], Incomplete);
    }
}

#[test]
fn each_fallback_takes_more_memory_and_the_forecast_counts_the_first_stage() {
    let history = History::new(false);
    let plan = SolvePlan::new(slab(FLAME, 3, 100_000), &history);
    let bytes = [
        plan.bytes(Coarse, Direct),
        plan.bytes(Spatial, Amg),
        plan.bytes(Spatial, Direct),
        plan.bytes(SpaceTime, Direct),
    ];
    assert!(bytes.is_sorted(), "{bytes:?}");
    assert_eq!(plan.likely_bytes(), bytes[0]);
    assert!(plan.to_string().starts_with("Coarse matrix, MatrixFree operator: Direct ("), "{plan}");
}

const GIVEN: NewtonSettings =
    NewtonSettings { tolerance: 1e-11, may_stop_early: true, max_steps: 60, rebuild: 0.1, damping: 0.6 };

fn of_loop(given: NewtonSettings, newton_shares: &[f64], relative_tolerance: f64) -> Accuracy {
    Accuracy::of_loop(given, &Feedback { newton_shares: newton_shares.to_vec(), relative_tolerance })
}

#[track_caller]
fn assert_stops_at(accuracy: Accuracy, expected: f64) {
    assert!((accuracy.early_stop.unwrap() / expected - 1.0).abs() < 1e-12, "{accuracy:?}");
}

#[test]
fn a_loops_accuracy_follows_the_goals_and_the_newton_term() {
    assert_stops_at(of_loop(GIVEN, &[], f64::INFINITY), 3e-6);
    assert_stops_at(of_loop(GIVEN, &[0.01], 1e-4), 3e-7);
    assert_stops_at(of_loop(GIVEN, &[0.01], 1e-9), 3e-8);
    assert_stops_at(of_loop(GIVEN, &[0.2, 0.01], 1e-4), 3e-8);
    assert_eq!(of_loop(GIVEN, &[0.6; 5], 1e-4), Accuracy { tolerance: 1e-13, early_stop: None });
    assert_eq!(of_loop(NewtonSettings { may_stop_early: false, ..GIVEN }, &[], 1e-3).early_stop, None);
}

#[test]
fn only_p_multigrid_stops_early_and_only_where_small_steps_mean_a_small_error() {
    let early = of_loop(GIVEN, &[], f64::INFINITY);
    assert_stops_at(early.for_equation(FLAME, 1).at_stiffness(Stiffness::Mild).for_method(Some(4.0)), 0.75e-6);
    for complete in [
        early.for_method(None),
        early.at_stiffness(Stiffness::Stiff),
        early.for_equation(FLAME, 0),
        early.for_equation(EquationTraits { smoothness: Smoothness::Kinks, ..FLAME }, 1),
    ] {
        assert_eq!(complete, Accuracy { tolerance: 1e-11, early_stop: None });
    }
    assert_eq!([1.0, 1e-4, 1e-12].map(|change| early.after_first_step(change)), [3e-6, 1e-3 * 1e-4, 1e-11]);
}

#[test]
fn richer_solves_and_adjoints_stay_below_what_they_are_to_show() {
    let richer = of_loop(GIVEN, &[], f64::INFINITY).of_richer_solve(FLAME, 1e-6, 1e-6, 10);
    assert_eq!(of_loop(GIVEN, &[], f64::INFINITY).of_richer_solve(FLAME, 1e-6, 0.5, 10).tolerance, 1e-11);
    assert!((richer.tolerance / 1e-9 - 1.0).abs() < 1e-12);
    assert_stops_at(richer, 3e-8);
    assert_stops_at(Accuracy::of_richer_adjoint(1.5 / 1024.0), 1.0 / 16384.0);
    assert_stops_at(Accuracy::of_richer_adjoint(0.0), 1e-11);
    assert_stops_at(Accuracy::of_richer_adjoint(1.0).for_method(Some(1.0)), 1e-4);
    assert_stops_at(Accuracy::ADJOINT.stopping_with(Accuracy::of_richer_adjoint(1.0), 1000), 1e-5);
}
