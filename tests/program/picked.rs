//! Boundaries and regions that boxes pick.

use crate::support::{Job, assert_close, distorted_mesh};

/// The solution is `u = x`, and the goal measures the boundary `picked`.
fn job(mesh: &str, boxes: &str) -> Job {
    Job::of(format!(
        "[mesh]\n{mesh}\nboundaries = [{boxes}]\n[fields.u]\nboundary.all.dirichlet = 'x'\n\
         [goals]\nsize = {{ integrand = 1, on = 'picked' }}\nflow = {{ flux = 'u', on = 'picked' }}"
    ))
}

const SQUARE: &str = "lower = [0, 0]\nupper = [1, 1]\ncells = [10, 10]";

#[test]
fn flat_boxes_pick_faces_despite_rounding_and_may_share_a_name() {
    let boxes = "{ name = 'picked', lower = [0, 0.1], upper = [0, 0.3] }, \
                 { name = 'picked', lower = [1e-7, 0.2], upper = [1e-7, '0.1 * 7'] }";
    let job = job(SQUARE, boxes).on(2);
    assert!(!job.expect(0, &[]).stderr.contains("warning"));
    let goals = job.last().goals;
    assert_close(goals["size"], 0.6, 1e-12);
    assert_close(goals["flow"], 0.6, 1e-9);
}

#[test]
fn a_flat_box_takes_no_side_of_a_thin_layer() {
    let job = job("grid = [[0, 1e-7, 1], [0, 1]]", "{ name = 'picked', lower = [0, -1], upper = [0, 2] }");
    assert_close(job.last().goals["size"], 1.0, 1e-12);
}

#[test]
fn a_box_picks_in_the_scaled_unit_of_a_file() {
    let job = job("file = 'cube.msh'\nscale = 1e-3", "{ name = 'picked', lower = [1e-3, 0, 0], upper = [1, 1, 5e-4] }");
    job.file("cube.msh", distorted_mesh(3));
    assert_close(job.last().goals["size"], 5e-7, 1e-12);
}

#[test]
fn the_condition_of_a_box_holds_on_the_side_that_it_picks_from() {
    let job = job(SQUARE, "{ name = 'picked', lower = [0.2, 1], upper = [0.5, 1] }")
        .set("fields.u.boundary.picked.neumann=10 fields.u.boundary.ymax.neumann=1 goals.flow.on=ymax");
    assert_close(job.last().goals["flow"], -3.7, 1e-12);
}

#[test]
fn a_box_that_misses_or_cuts_faces_is_reported() {
    let check = |boxes: &str| job(SQUARE, &format!("{{ {boxes} }}")).with("--check");
    check("name = 'picked', lower = [0, 0.1], upper = [0, 0.35]").expect(0, &["warning", "cuts through 1"]);
    for (boxes, words) in [
        ("name = 'picked', lower = [1.01, 0.5], upper = [1.01, 0.6]", "nearest face spans x = 1, y = 0.5 to 0.6"),
        ("name = 'picked', lower = [0.5, 0], upper = [0.5, 1]", "no whole face"),
        ("name = 'picked', lower = [0, 1], upper = [0, 0]", "below `lower` in y"),
        ("name = 'picked', lower = [0], upper = [0]", "the mesh is 2D"),
        ("name = 'xmin', lower = [0, 0], upper = [0, 1]", "is taken"),
    ] {
        check(boxes).expect(2, &["mesh.boundaries[0]", words]);
    }
}

#[test]
fn boxes_of_one_name_make_one_region() {
    let job = Job::of(
        "[mesh]\ngrid = [[0, 1, 3, 7, 8]]\nregions = [{ name = 'a', lower = [0], upper = [1] }, \
         { name = 'b', lower = [1], upper = [7] }, { name = 'a', lower = [3], upper = [7] }]\n\
         [fields.u]\ndiffusion = { a = 5, b = 1, rest = 0.5 }\nboundary = { xmin.dirichlet = 10, xmax.dirichlet = 0 }\n\
         [goals.flow]\nflux = 'u'\non = 'xmax'",
    );
    assert_close(job.last().goals["flow"], 10.0 / (5.0 / 5.0 + 2.0 / 1.0 + 1.0 / 0.5), 1e-12);
}
