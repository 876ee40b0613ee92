//! Every variant of the estimator, against true errors.

use crate::support::{COUPLED, Job, assert_close};

#[test]
fn enriched_is_exact_on_the_polynomial_and_close_on_the_hill() {
    let settings = "adapt.loops=1 estimator.approach=enriched estimator.residual=primal estimator.data_terms=true discretization.time_rule=gauss";
    assert_close(Job::shipped("paper/polynomial").set(settings).last().effectivity.unwrap(), 1.0, 5e-4);
    for (mesh, error, effectivity) in
        [("time.slabs=100", 1.9172e-2, 0.976), ("time.slabs=200 mesh.refine=4", 5.7350e-3, 0.996)]
    {
        let row = Job::shipped("hill").set(mesh).set("adapt.tolerance=1 discretization.space_points=5").last();
        assert_close(row.goals["l2"], error, 2e-4);
        assert_close(row.effectivity.unwrap(), effectivity, 3e-3);
    }
    for row in Job::shipped("hill").set("adapt.tolerance=5e-3").loops() {
        assert_close(row.effectivity.unwrap(), 1.0, 0.1);
        assert!(
            row.corrected.unwrap().abs() < 0.1 * row.goals["l2"]
                && row.indicator_index.unwrap() >= row.effectivity.unwrap() - 1e-9
        );
    }
}

/// A nonlinear system, through a loop with hanging nodes and changing meshes.
#[test]
fn all_variants_estimate_the_error_and_agree_where_they_must() {
    let marking = "adapt={loops=2,equilibration=inf,time={strategy='bulk',fraction=0.9},space={strategy='fixed-number',fraction=0.4}}";
    for approach in ["equal-low", "mixed", "equal-high", "enriched"] {
        for (residual, reconstruction) in [("primal", "radau"), ("adjoint", "radau"), ("full", "neighbor")] {
            let run = |variant: &str| {
                let settings = format!(
                    "estimator.approach={approach} estimator.residual={residual} estimator.reconstruction={reconstruction}"
                );
                Job::of(COUPLED).set(marking).set(&settings).set(variant).loops()
            };
            let split = run("");
            for variant in ["estimator.form=joint", "estimator.partition_of_unity=cG1"] {
                let loops = run(variant);
                assert_close(loops[0].estimate.unwrap().total, split[0].estimate.unwrap().total, 1e-7);
                for row in split.iter().chain(&loops) {
                    let allowed = if (approach, residual) == ("enriched", "primal") { 0.05 } else { 0.5 };
                    assert!(
                        (row.effectivity.unwrap() - 1.0).abs() < allowed,
                        "{approach} {residual} {variant}: {row:?}"
                    );
                }
                assert!(loops[1].error.unwrap().abs() < loops[0].error.unwrap().abs() && loops[1].cells_max < 64);
            }
        }
    }
}

#[test]
fn higher_degrees_are_estimated_too() {
    for (s, r, approach, allowed) in [
        (2, 1, "enriched", 0.1),
        (3, 2, "enriched", 0.1),
        (4, 3, "enriched", 0.1),
        (2, 1, "equal-low", 0.5),
        (2, 1, "mixed", 0.5),
    ] {
        let degrees = format!(
            "discretization={{space_degree={s},time_degree={r}}} estimator.approach={approach} mesh.refine=2 time.slabs=8"
        );
        let row = Job::shipped("two-species").set(&degrees).set("mesh.cells=[4,1] adapt.tolerance=1").last();
        assert!((row.effectivity.unwrap() - 1.0).abs() < allowed, "{s} {r} {approach}: {row:?}");
    }
}

#[test]
fn an_adjoint_that_blows_up_is_noticed() {
    let flame = || Job::shipped("flame").set("adapt.loops=1 time.end=30 time.slabs=128");
    let auto = flame();
    auto.expect(0, &["blows up", "falls back to equal-low"]);
    let row = &auto.summary().loops[0];
    assert!(
        row.approach.as_deref() == Some("equal-low")
            && row.estimate.unwrap().total.abs() < 0.5 * row.goals["reaction_rate"]
    );
    flame().set("estimator.approach=mixed").expect(0, &["blows up", "cannot be trusted"]);
}

#[test]
fn unrefined_cells_get_an_estimate_or_a_reason() {
    let coarse = || Job::of(COUPLED).set("mesh.refine=0 mesh.cells=[4,4]");
    coarse().set("estimator.approach=equal-low").expect(2, &["siblings", "mesh.refine"]);
    for residual in ["primal", "full"] {
        assert_close(coarse().set(&format!("estimator.residual={residual}")).last().effectivity.unwrap(), 1.0, 0.3);
    }
}

#[test]
fn equilibration_refines_the_direction_that_dominates() {
    let job = Job::shipped("paper/polynomial").set("time.slabs=200 adapt={loops=2,time='bulk',space='bulk'}");
    let loops = job.loops();
    assert!(loops[1].slabs == 200 && loops[1].cells_max > 64);
}

#[test]
fn a_tolerance_that_is_missed_exits_with_3_and_can_be_pursued() {
    let job = Job::shipped("hill").set("adapt.tolerance=1e-2 adapt.loops=1");
    assert!(job.expect(3, &[]).stdout.contains("NOT CONVERGED"));
    assert!(job.set("adapt.loops=5").last().goals["l2"] < 1e-2);
    Job::shipped("hill").set("adapt.time=none adapt.space=none").expect(3, &["mark nothing"]);
}
