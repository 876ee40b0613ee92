//! The output folder.

use crate::support::{COUPLED, Job, assert_close};

#[test]
fn summary_and_table_keep_their_contract() {
    let job = Job::of(COUPLED).set("adapt.loops=2 estimator.form=joint");
    assert!(job.expect(0, &[]).stdout.contains("effectivity"));
    let summary: serde_json::Value =
        serde_json::from_slice(&std::fs::read(job.output().join("summary.json")).unwrap()).unwrap();
    assert_eq!(
        (&summary["format"], &summary["status"], &summary["ranks"], &summary["goal"]),
        (&1.into(), &"finished".into(), &1.into(), &"energy".into())
    );
    let row = &summary["loops"][0];
    let numbers = "slabs cells_max cells_total dofs_total goals/energy error estimate/total estimate/primal/time estimate/data/space corrected effectivity indicator_index \
                   newton_steps factorizations linear_iterations ranks_used imbalance peak_memory_mb seconds/total seconds/plan seconds/primal seconds/adjoint seconds/estimate seconds/store";
    assert!(
        numbers.split(' ').all(|key| row.pointer(&format!("/{key}")).is_some_and(|value| value.is_number())),
        "{row}"
    );
    assert!(
        row["estimate"]["adjoint"].is_null()
            && row["estimate"]["time"] == row["estimate"]["space"]
            && row["dofs_total"] == 400
    );
    assert_eq!(std::fs::read_to_string(job.output().join("convergence.csv")).unwrap().lines().count(), 3);
}

#[test]
fn frames_hold_the_solution_on_each_rank_s_cells() {
    let job = Job::of(COUPLED).set("output.frames=3 adapt.loops=2 discretization={space_degree=2,time_degree=1}").on(2);
    job.loops();
    let index = std::fs::read_to_string(job.output().join("solution.xdmf")).unwrap();
    assert!(
        index.matches("<Time ").count() == 3
            && ["\"adjoint_v\"", "\"indicator\"", "\"level\"", "\"rank\"", ">solution.h5:/"]
                .iter()
                .all(|name| index.contains(name))
    );
    let file = hdf5::File::open(job.output().join("solution.h5")).unwrap();
    let read = |name: &str| file.dataset(&format!("frame00002_{name}")).unwrap().read_raw::<f64>().unwrap();
    let points = read("points");
    for (point, v) in points.chunks(3).zip(read("array1")) {
        assert_close(v, (point[0] - 1.0).exp() * point[1].cos(), 5e-3);
    }
    let edge = |a: f64, b: f64| {
        points[3 * a as usize] * points[3 * b as usize + 1] - points[3 * b as usize] * points[3 * a as usize + 1]
    };
    assert_close(
        read("cells").chunks(4).map(|cell| (0..4).map(|i| edge(cell[i], cell[(i + 1) % 4]) / 2.0).sum::<f64>()).sum(),
        1.0,
        1e-12,
    );
}

#[test]
fn names_stay_text() {
    let job = Job::of(COUPLED.replace("goals.energy", "goals.'=1,\"<script>'"));
    job.loops();
    let read = |name: &str| std::fs::read_to_string(job.output().join(name)).unwrap();
    let page = read("report.html");
    assert!(
        !page.contains("<script")
            && page.contains("&lt;script&gt;")
            && page.contains("<svg")
            && page.contains("data:image/png")
    );
    assert!(read("convergence.csv").contains(",\"goal_=1,\"\"<script>\","));
}

#[test]
fn frames_have_the_regions_and_no_value_where_a_field_does_not_exist() {
    let job = Job::of(
        "mesh = { grid = [[0, 1, 2, 3]], regions = [{ name = 'body', lower = [1], upper = [3] }] }
         fields.u = { regions = ['body'], boundary.all.dirichlet = 350 }\ngoals.g = { integrand = 'u', on = 'body' }",
    )
    .set("output.frames=1 estimator.approach=none");
    job.loops();
    let file = hdf5::File::open(job.output().join("solution.h5")).unwrap();
    let [values, regions] = [0, 3].map(|array| {
        let values = file.dataset(&format!("frame00000_array{array}")).unwrap().read_raw::<f64>().unwrap();
        format!("{values:.3?}")
    });
    assert_eq!(values, "[NaN, 350.000, 350.000, 350.000]");
    assert_eq!(regions, "[2.000, 1.000, 1.000]");
}
