//! What the program says about groups and points that a mesh does not have, about failures, and about its results.

use std::f64::consts::TAU;

use crate::known::check_each;
use crate::support::{Job, assert_close};

/// Two squares side by side, with a group on their shared edge, one on the left side and one on a corner.
const SQUARES: &str = r#"$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
4
0 5 "pin"
1 6 "joint"
1 7 "left"
2 8 "body"
$EndPhysicalNames
$Nodes
6
1 0 0 0
2 1 0 0
3 2 0 0
4 0 1 0
5 1 1 0
6 2 1 0
$EndNodes
$Elements
5
1 15 2 5 1 1
2 1 2 6 1 2 5
3 1 2 7 2 1 4
4 3 2 8 1 1 2 5 4
5 3 2 8 1 2 3 6 5
$EndElements
"#;

/// The solution is x, but for the error of the elements on curved cells.
fn on_mesh(mesh: &str, overrides: &str) -> Job {
    let job = Job::of(
        "mesh.file = 'mesh.msh'\ntime = { end = 1, slabs = 1 }\nestimator.approach = 'none'
         discretization = { space_degree = 2, time_degree = 0 }
         fields.u = { initial = 'x', boundary.all.dirichlet = 'x' }\ngoals.g = { integrand = 'u', at = 'end' }",
    );
    job.file("mesh.msh", mesh);
    job.set(overrides)
}

#[test]
fn a_group_inside_the_domain_is_no_boundary() {
    for usage in ["fields.u.boundary.joint.dirichlet=1", "fields.u.boundary.6.neumann=1", "goals.g.on=joint"] {
        on_mesh(SQUARES, usage).expect(2, &["is no boundary", "inside the domain"]);
    }
    on_mesh(SQUARES, "goals.g.on=pin").expect(2, &["`pin`", "dimension 0"]);
    on_mesh(SQUARES, "goals.g.on=lfet").expect(2, &["Did you mean `left`"]);
}

#[test]
fn a_group_without_elements_names_the_option_that_drops_them() {
    let without_groups = |mesh: String, group: u8| mesh.replace(&format!(" 2 {group} 1 "), " 2 0 1 ");
    let mesh = [5, 6, 8].into_iter().fold(SQUARES.replace(" 2 7 2 ", " 2 0 2 "), without_groups);
    for usage in ["fields.u.diffusion={body=2}", "fields.u.boundary.left.dirichlet=1", "goals.g.on=8", "goals.g.on=pin"]
    {
        on_mesh(&mesh, usage).expect(2, &["no elements", "-save_all"]);
    }
}

/// The unit disc as a fan of twelve triangles of first or second order.
fn disc(order: usize) -> String {
    let mut text = String::from("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n37\n1 0 0 0\n");
    for (first, radius, shift) in [(10, 1.0, 0.0), (30, 0.5, 0.0), (50, 1.0, 0.5)] {
        for i in 0..12 {
            let (sine, cosine) = (TAU * (f64::from(i) + shift) / 12.0).sin_cos();
            text += &format!("{} {} {} 0\n", first + i, radius * cosine, radius * sine);
        }
    }
    text += "$EndNodes\n$Elements\n12\n";
    for (i, next) in (0..12).map(|i| (i, (i + 1) % 12)) {
        let nodes = [1, 10 + i, 10 + next, 30 + i, 50 + i, 30 + next].map(|node| node.to_string());
        text += &format!("{} {} 2 1 1 {}\n", i + 1, [2, 9][order - 1], nodes[..3 * order].join(" "));
    }
    text + "$EndElements\n"
}

#[test]
fn a_point_on_the_true_rim_is_moved_onto_the_mesh() {
    let half_step = TAU / 24.0;
    let polygon = on_mesh(&disc(1), "mesh.shape='as-meshed' goals.g.point=['cos(pi/12)','sin(pi/12)']");
    polygon.expect(0, &["goals.g.point lies 0.0340742 outside", "moved"]);
    assert_close(polygon.summary().loops[0].goals["g"], half_step.cos().powi(2), 1e-9);

    let curved = on_mesh(&disc(2), "mesh.shape='as-meshed' goals.g.point=['cos(0.08)','sin(0.08)']");
    curved.expect(0, &["moved"]);
    assert_close(curved.summary().loops[0].goals["g"], 0.08f64.cos(), 2e-4);

    let rounded = on_mesh(&disc(1), "goals.g.point=[1.0000000000001,0]");
    assert!(!rounded.expect(0, &[]).stderr.contains("moved"));
}

#[test]
fn a_point_clearly_outside_is_refused_with_its_distance() {
    on_mesh(&disc(1), "goals.g.point=[1.1,0]").expect(2, &["lies 0.1 outside", "x = 1, y = 0"]);
    on_mesh(&disc(2), "goals.g.point=[1.01,0]").expect(2, &["lies 0.01 outside"]);
    on_mesh(SQUARES, "goals.g.point=[0.3,1.01]").expect(2, &["lies 0.01 outside", "x = 0.3, y = 1"]);
    on_mesh(SQUARES, "goals.g.point=[1e300,1e300]").expect(2, &["far outside"]);
}

fn rod(field: &str) -> Job {
    Job::of(format!(
        "mesh = {{ lower = [0], upper = [1] }}\ntime = {{ end = 2, slabs = 2 }}\nfields.T = {{ {field} }}\ngoals.g.integrand = 'T'"
    ))
}

#[test]
fn messages_name_only_keys_that_the_case_has() {
    let cases = [
        ("initial = 1, capacity = 'sqrt(1 - t)*T'", 1, "fields.T.capacity is not"),
        ("initial = 1, flux = ['-sqrt(1 - t)*dx(T)']", 1, "fields.T.flux is not"),
        ("initial = 1, diffusion = 1, flux = ['sqrt(1 - t)*T']", 1, "error: fields.T.flux is not"),
        ("initial = 0, storage = 'tanh(T)', boundary.all.neumann = 1", 1, "nonlinear through fields.T.storage,"),
        ("initial = 1, flux = ['exp(-1e6*(x - 0.3)^2) - dx(T)']", 0, "fields.T.flux has a spot"),
    ];
    for (field, code, words) in cases {
        let message = rod(field).expect(code, &[words]).stderr;
        let has_key = |key: &&str| field.contains(&format!("{key} ="));
        let mut absent = ["capacity", "storage", "diffusion", "flux", "source"].into_iter().filter(|key| !has_key(key));
        assert!(!absent.any(|key| message.contains(&format!("T.{key}"))) && !message.contains("dT/dt"), "{message}");
    }
}

#[test]
fn a_linear_problem_gets_no_advice_on_its_start() {
    let job = Job::of(
        "mesh = { lower = [0], upper = [1], cells = [4] }\ngoals.g.integrand = 'T'
         fields.T = { source = 'sqrt(x - 0.5)*T', boundary.xmin.dirichlet = 1 }",
    );
    assert!(!job.expect(1, &[]).stderr.contains("initial"));
}

#[test]
fn many_goals_come_as_a_table() {
    let job = rod("initial = 0, source = 1").set("goals.g.at=[0.5,1,1.5,2] goals.g.tolerance=1e-3");
    let printed = job.expect(0, &[]).stdout;
    let table: Vec<&str> = printed.lines().skip_while(|line| !line.starts_with("goal ")).take(5).collect();
    assert!(table[3].starts_with("g@1.5 ") && table.iter().all(|line| line.len() == table[0].len()), "{printed}");
    assert!(printed.contains("converged") && !printed.contains("rests on"), "{printed}");
    assert_eq!(job.with("-v").expect(0, &[]).stdout.matches("rests on").count(), 4);
}

/// A Gmsh file of rectangles of height 1, each from one x to another and with nodes of its own. All sides are in `skin`.
fn rectangles(spans: &[[f64; 2]]) -> String {
    let mut nodes = String::new();
    let mut elements = String::new();
    for (&[left, right], first) in spans.iter().zip((1..).step_by(5)) {
        for (corner, [x, y]) in (0..).zip([[left, 0.0], [right, 0.0], [right, 1.0], [left, 1.0]]) {
            nodes += &format!("{} {x} {y} 0\n", first + corner);
            elements += &format!("{0} 1 2 1 1 {0} {1}\n", first + corner, first + (corner + 1) % 4);
        }
        elements += &format!("{} 3 2 2 1 {first} {} {} {}\n", first + 4, first + 1, first + 2, first + 3);
    }
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n1 1 \"skin\"\n$EndPhysicalNames
$Nodes\n{}\n{nodes}$EndNodes\n$Elements\n{}\n{elements}$EndElements\n",
        4 * spans.len(),
        5 * spans.len()
    )
}

#[test]
fn the_axis_is_no_boundary() {
    check_each(&["boiled-can"]);
    let ball = |conditions: &str| {
        Job::of(format!(
            "mesh = {{ lower = [0], upper = [1], coordinates = 'spherical' }}\nfields.T = {{ source = 6, {conditions} }}
             goals.g = {{ maximum = 'T', tolerance = 1e-6 }}\ngoals.skin = {{ maximum = 'T', on = 'all' }}"
        ))
    };
    for on_axis in ["dirichlet", "neumann"] {
        let job = ball(&format!("boundary.xmin.{on_axis} = 100, boundary.all.dirichlet = 1"));
        job.expect(0, &["fields.T.boundary.xmin has no effect", "axis"]);
        assert_close(job.last().goals["g"], 2.0, 1e-6);
        assert_close(job.last().goals["skin"], 1.0, 1e-6);
    }
    ball("boundary.xmin.dirichlet = 0").expect(2, &["insulated", "axis"]);
}

/// The solution is 2 - x^2, and the data on the axis contradict it.
#[test]
fn the_axis_of_a_mesh_file_is_found_despite_rounding() {
    let can = |inner: f64| {
        let job = Job::of(
            "mesh = { file = 'mesh.msh', coordinates = 'cylindrical' }\ndiscretization.space_degree = 2
             fields.T = { source = 4, boundary.skin.dirichlet = 'if(abs(y - 0.5) < 0.49 && x < 0.5, 7, 2 - x^2)' }
             goals.g = { integrand = 'T', point = [0.001, 0.5] }\ngoals.out = { flux = 'T' }",
        );
        job.file("mesh.msh", rectangles(&[[inner, 1.0]]));
        job
    };
    for inner in [0.0, -1e-7, 1e-7] {
        let job = can(inner);
        job.expect(0, &["fields.T.boundary.skin holds only for a part", "axis"]);
        assert_close(job.last().goals["g"], 2.0, 1e-6);
    }
    can(1e-5).expect(0, &["just short of the axis"]);
    can(-1e-2).expect(2, &["cannot be negative"]);
}

#[test]
fn a_body_whose_level_nothing_fixes_is_refused_with_its_place() {
    let job = || {
        Job::of(
            "mesh = { lower = [0], upper = [3], cells = [3], holes = [{ lower = [1], upper = [2] }] }
             fields.T = { source = 1, boundary.xmin.dirichlet = 0 }\ngoals.g.integrand = 'T'",
        )
    };
    job().expect(2, &["fields.T", "insulated on the body from x = 2 to x = 3"]);
    job().set("fields.T.diffusion=0").expect(2, &["nothing determines it"]);
    job().set("fields.T.boundary.xmax.neumann=-T").expect(0, &[]);
    job().set("time={end=1,slabs=1} fields.T.initial=0").expect(0, &[]);

    let corners =
        "mesh={lower=[0,0],upper=[2,2],cells=[2,2],holes=[{lower=[0,1],upper=[1,2]},{lower=[1,0],upper=[2,1]}]}";
    job().set(corners).expect(2, &["insulated on the body from x = 1, y = 1 to x = 2, y = 2"]);
}

#[test]
fn bodies_that_nearly_touch_draw_a_warning() {
    on_mesh(&rectangles(&[[0.0, 1.0], [1.001, 2.0]]), "").expect(0, &["two bodies", "1.0e-3 apart"]);
    assert!(!on_mesh(&rectangles(&[[0.0, 1.0], [1.5, 2.0]]), "").expect(0, &[]).stderr.contains("bodies"));
}

#[test]
fn a_periodic_link_that_format_2_may_have_lost_draws_a_warning() {
    let linked =
        rectangles(&[[0.0, 1.0]]).replace("2 1 2 1 1 2 3", "2 1 2 3 2 2 3").replace("4 1 2 1 1 4 1", "4 1 2 3 4 4 1")
            + "$Periodic\n1\n1 2 4\n2\n2 1\n3 4\n$EndPeriodic\n";
    assert!(!on_mesh(&linked, "mesh.periodic=true").expect(0, &[]).stderr.contains("periodic"));
    let unnamed = linked.replace(" 1 2 1 1 ", " 1 2 0 1 ");
    on_mesh(&unnamed, "mesh.periodic=true").expect(0, &["lost a periodic link", "msh41"]);
}
