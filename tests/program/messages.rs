//! What the program says about groups and points that a mesh does not have.

use std::f64::consts::TAU;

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
    let polygon = on_mesh(&disc(1), "goals.g.point=['cos(pi/12)','sin(pi/12)']");
    polygon.expect(0, &["goals.g.point lies 0.0340742 outside", "moved"]);
    assert_close(polygon.summary().loops[0].goals["g"], half_step.cos().powi(2), 1e-9);

    let curved = on_mesh(&disc(2), "goals.g.point=['cos(0.08)','sin(0.08)']");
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
