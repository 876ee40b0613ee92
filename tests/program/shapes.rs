//! Answers are for the smooth body that a mesh samples, and their bars hold what is unsure of it.

use std::process::Command;

use pudwr_hpc::Loop;

use crate::support::{Job, assert_close, assert_same_run, repository};

/// Gives a job the mesh that Gmsh makes of a drawing.
fn meshed(job: Job, drawing: &str, arguments: &str) -> Job {
    job.file("part.geo", drawing);
    let mut gmsh = Command::new("gmsh");
    gmsh.current_dir(job.folder.path()).args(["part.geo", "-3", "-o", "part.msh"]).args(arguments.split_whitespace());
    assert!(gmsh.output().unwrap().status.success());
    job.set("mesh.file='part.msh'")
}

fn text(name: &str, extension: &str) -> String {
    std::fs::read_to_string(repository(&format!("cases/shapes/{name}.{extension}"))).unwrap()
}

fn part(name: &str, arguments: &str) -> Job {
    meshed(Job::of(text(name, "toml")), &text(name, "geo"), arguments)
}

#[track_caller]
fn assert_bars_hold(name: &str, row: &Loop) {
    let case = text(name, "toml");
    let truths = Vec::from_iter(case.lines().filter_map(|line| line.strip_prefix("# truth: ")?.split_once(" = ")));
    assert!(!truths.is_empty());
    for (goal, truth) in truths {
        let truth: f64 = truth.parse().unwrap();
        let error = (truth - row.goals[goal]).abs();
        assert!(error <= row.bars[goal] + 1e-9 * truth, "{goal} of {name}: {error:e} beside {:e}", row.bars[goal]);
    }
}

#[test]
fn curved_parts_are_right_at_the_defaults_of_gmsh() {
    for (name, arguments) in
        [("ellipse", ""), ("eccentric", "-format msh22"), ("cable", ""), ("spheroid", "-order 2"), ("spline", "")]
    {
        assert_bars_hold(name, &part(name, arguments).last());
    }
    assert_eq!(part("polygon", "").last().evidence["loss"].shape, 0.0);
}

#[test]
fn a_shape_that_is_too_unsure_ends_the_run_and_more_nodes_mend_it() {
    let tight = |arguments: &str| part("spline", arguments).set("adapt.relative_tolerance=1e-5");
    let coarse = tight("");
    coarse.expect(3, &["shape unsure", "goals.total", "-order 4"]);
    let loops = coarse.summary().loops;
    assert!(loops.len() <= 4);
    assert_bars_hold("spline", loops.last().unwrap());
    assert_bars_hold("spline", &tight("-order 4").last());
}

/// Ten lines at doubtful angles, and on no conic. They are read as a curve, and their second reading is the polygon.
const DOUBTFUL: &str = "
    For i In {1:10}
      r = 1 + 0.01*Sin(i*i); Point(i) = {r*Cos(Pi*i/5), r*Sin(Pi*i/5), 0, 9}; EndFor
    For i In {1:10}
      Line(i) = {i, i % 10 + 1}; EndFor
    Curve Loop(1) = {1:10}; Plane Surface(1) = {1}; Physical Surface(1) = {1};\n";

fn doubtful_disc() -> Job {
    let case = "
        mesh.refine = 1
        time = { end = 0.4, slabs = 4 }
        discretization = { space_degree = 3, time_degree = 1 }
        adapt = { loops = 1, tolerance = 10 }
        [fields.u]
        capacity = '1 + 0.2*u + 0.1*x^2'
        source = 4
        initial = '(x^2 + y^2)/2'
        boundary.all.dirichlet = '(x^2 + y^2)/2'
        [goals]
        total = { integrand = 'u' }
        mean = { integrand = 'u', mean = true, at = 'end' }
        skin = { integrand = 'u', on = 'all', mean = true, at = 'end' }
        probe = { integrand = 'u', point = [0.75, 0.25], at = 0.25 }
        peak = { maximum = 'u', at = 'end' }
        loss = { flux = 'u', on = 'all' }
        warm = { integrand = 'u', point = [0, 0], reaches = 0.9 }";
    meshed(Job::of(case), DOUBTFUL, "-format msh22")
}

/// The change is a twentieth of the radius at ten waves to the circle, so its terms of second order are up to a quarter.
#[test]
fn the_shapes_part_is_thrice_the_change_of_each_kind_of_goal() {
    let last = |job: Job| {
        job.run();
        job.summary().loops.pop().unwrap()
    };
    let smooth = last(doubtful_disc());
    let polygon = last(doubtful_disc().set("mesh.shape='as-meshed'"));
    for (name, value) in &smooth.goals {
        assert_close(smooth.evidence[name].shape / 3.0, (polygon.goals[name] - value).abs(), 0.3);
        assert_eq!(polygon.evidence[name].shape, 0.0);
    }
}

#[test]
fn the_shapes_part_is_the_same_on_ranks_and_after_resuming() {
    let adaptive = || doubtful_disc().set("mesh.refine=0 discretization.space_degree=1");
    let loops = |job: &Job| {
        assert!(job.run().stderr.contains("the results are in"));
        job.summary().loops
    };
    let expected = loops(&adaptive().set("adapt.loops=2"));
    let job = adaptive();
    loops(&job);
    let resumed = loops(&job.set("adapt.loops=2").on(3));
    assert_same_run(&resumed, &expected);
    for (name, evidence) in &expected[1].evidence {
        assert_close(resumed[1].evidence[name].shape, evidence.shape, 1e-5);
    }
}

#[test]
fn points_and_profiles_reach_the_true_rim() {
    let rim = "goals.beside.point=[1.2,0.56] profiles.across={from=[-1.2,-0.56],to=[1.2,0.56],points=5}";
    let job = part("ellipse", "").set(rim);
    assert!(!job.expect(0, &[]).stderr.contains("outside"));
    assert!(job.summary().loops.last().unwrap().goals["beside"].abs() < 1e-6);
}

/// Eleven ranks make an uneven tree of joints, and each has few enough of the tetrahedra to order them itself.
#[test]
fn many_ranks_share_one_reading_of_a_curved_part() {
    let job = || part("torus", "").set("adapt={loops=2} discretization.space_degree=1");
    let loops = job().on(11).loops();
    assert_same_run(&loops, &job().loops());
    assert_eq!(loops[0].ranks_used, 11);
}
