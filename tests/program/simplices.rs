//! Triangles and tetrahedra as cells, flat and curved.

use pudwr_hpc::Status;

use crate::rates::fitted_rate;
use crate::support::{COUPLED, Job, assert_close, assert_same_run};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Faces {
    Flat,
    /// The mesh is bent by a quadratic map, which its elements of second order have exactly.
    Curved,
}

/// The unit square or cube as `across` cubes a side, each cut into simplices, with the inner nodes moved aside. The
/// boundaries are `xmin` and `xmax`.
fn mesh(dimension: usize, across: usize, faces: Faces) -> String {
    let side = 2 * across + 1;
    let strides = [1, side, side * side];
    let index = |node: usize| strides.map(|stride| node / stride % side);
    let corner = |node: usize| {
        let is_inner = index(node)[..dimension].iter().all(|&i| 0 < i && i < side - 1);
        let shift =
            |axis: usize| if is_inner && axis < dimension { 0.25 * ((3 * node + 5 * axis) as f64).sin() } else { 0.0 };
        [0, 1, 2].map(|axis| (index(node)[axis] as f64 + shift(axis)) / (side - 1) as f64)
    };
    let mut text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n".to_owned();
    text += &format!("{0} 2 \"xmin\"\n{0} 3 \"xmax\"\n$EndPhysicalNames\n", dimension - 1);
    text += &format!("$Nodes\n{}\n", side.pow(dimension as u32));
    for node in 0..side.pow(dimension as u32) {
        let half_edge: usize = (0..3).map(|axis| index(node)[axis] % 2 * strides[axis]).sum();
        let [x, y, z] = [0, 1, 2].map(|axis| 0.5 * (corner(node - half_edge)[axis] + corner(node + half_edge)[axis]));
        let bend = if faces == Faces::Curved { 0.3 * x * (1.0 - x) } else { 0.0 };
        text += &format!("{} {x} {} {z}\n", node + 1, y + bend);
    }
    let element = |corners: &[usize], group: usize| {
        let edges = [[0, 1], [1, 2], [2, 0], [0, 3], [2, 3], [1, 3]]
            .into_iter()
            .filter(|ends| ends.iter().all(|&end| end < corners.len()));
        let nodes = corners.iter().copied().chain(edges.map(|[a, b]| (corners[a] + corners[b]) / 2));
        let kind = [8, 9, 11][corners.len() - 2];
        format!("{kind} 2 {group} {group}{}", String::from_iter(nodes.map(|node| format!(" {}", node + 1))))
    };
    let orders = [[0, 1, 2], [1, 0, 2], [0, 2, 1], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
    let mut elements = Vec::new();
    let is_origin = |&node: &usize| index(node).iter().all(|&i| i % 2 == 0 && i < side - 1);
    for origin in (0..side.pow(dimension as u32)).filter(is_origin) {
        for order in &orders[..dimension * (dimension - 1)] {
            let after = |steps: usize| origin + order[..steps].iter().map(|&axis| 2 * strides[axis]).sum::<usize>();
            let corners = Vec::from_iter((0..=dimension).map(after));
            elements.push(element(&corners, 1));
            for (group, x) in [(2, 0), (3, side - 1)] {
                let on_end = Vec::from_iter(corners.iter().copied().filter(|&node| index(node)[0] == x));
                elements.extend((on_end.len() == dimension).then(|| element(&on_end, group)));
            }
        }
    }
    let numbered = String::from_iter(elements.iter().zip(1..).map(|(element, tag)| format!("{tag} {element}\n")));
    text + &format!("$EndNodes\n$Elements\n{}\n{numbered}$EndElements\n", elements.len())
}

fn on_mesh(case: &str, dimension: usize, across: usize, faces: Faces) -> Job {
    let job = Job::of(case).set("mesh={file='body.msh',shape='as-meshed'}");
    job.file("body.msh", mesh(dimension, across, faces));
    job
}

fn each_kind() -> impl Iterator<Item = (usize, Faces)> {
    [2, 3].into_iter().flat_map(|dimension| [(dimension, Faces::Flat), (dimension, Faces::Curved)])
}

fn third_coordinate(dimension: usize) -> &'static str {
    if dimension == 3 { "z" } else { "0" }
}

#[test]
fn the_l2_error_falls_at_its_order() {
    for (dimension, faces) in each_kind() {
        let case = format!(
            "goals.l2.l2_error = 'u'\nestimator.approach = 'none'\nsolver.newton.tolerance = 1e-13\nadapt.loops = 3
             fields.u = {{ exact = 'sin(2*x + 1.5*y + {})', manufactured = true, diffusion = '1 + x', boundary.all.dirichlet = 'exact' }}",
            third_coordinate(dimension)
        );
        for degree in 1..=4 {
            let refine = if dimension == 3 && degree > 1 { 0 } else { 1 };
            let job = on_mesh(&case, dimension, 2, faces);
            let rate =
                fitted_rate(&job.set(&format!("discretization.space_degree={degree} mesh.refine={refine}")).loops());
            println!("{dimension}D, {faces:?}, degree {degree}: {rate:.3}");
            assert!((rate - f64::from(degree + 1)).abs() < 0.1, "{dimension}D, {faces:?}, degree {degree}: {rate}");
        }
    }
}

/// With each kind of boundary condition, and Dirichlet data that vary along their face.
#[test]
fn the_estimate_is_the_error() {
    for (dimension, faces) in each_kind() {
        let case = format!(
            "time = {{ end = 0.5, slabs = 2 }}\ngoals.g = {{ integrand = 'u*exp(x)', at = 'end' }}
             adapt = {{ loops = 1 }}\nsolver.newton.tolerance = 1e-13\n[fields.u]
             exact = '(1 + t)*exp(x + 1.5*y + {})'\nmanufactured = true\ndiffusion = '1 + x'
             boundary.all.dirichlet = 'exact'\nboundary.xmax.robin = {{ a = 1, g = '3*exact' }}",
            third_coordinate(dimension)
        );
        for degree in 1..=3 {
            let refine = if dimension == 3 { 1 } else { 2 };
            let settings = format!("discretization={{space_degree={degree},time_degree=1}} mesh.refine={refine}");
            let effectivity = on_mesh(&case, dimension, 2, faces).set(&settings).last().effectivity.unwrap();
            println!("{dimension}D, {faces:?}, degree {degree}: {effectivity:.3}");
            assert!((effectivity - 1.0).abs() < 0.1, "{dimension}D, {faces:?}, degree {degree}: {effectivity}");
        }
    }
}

#[test]
fn every_approach_estimates_coupled_nonlinear_fields() {
    for approach in ["auto", "enriched", "mixed", "equal-high", "equal-low"] {
        let settings = format!(
            "mesh.refine=2 estimator.approach={approach} adapt.loops=1 discretization={{space_degree=1,time_degree=0}}"
        );
        let effectivity = on_mesh(COUPLED, 2, 2, Faces::Flat).set(&settings).last().effectivity.unwrap();
        assert!((effectivity - 1.0).abs() < 0.1, "{approach}: {effectivity}");
    }
}

/// A spot crosses the body, so each slab has a mesh of its own, with hanging nodes.
fn moving_spot(dimension: usize) -> Job {
    let case = format!(
        "time = {{ end = 1, slabs = 4 }}\ngoals.heat.integrand = 'u^2'\nadapt.loops = 3
         discretization = {{ space_degree = 2, time_degree = 1 }}\n[fields.u]
         exact = 'exp(-20*((x - 0.2 - 0.6*t)^2 + (y - 0.5)^2 + ({} - 0.1)^2))'
         manufactured = true\nboundary.all.dirichlet = 'exact'",
        third_coordinate(dimension)
    );
    on_mesh(&case, dimension, 2, Faces::Curved)
}

#[test]
fn meshes_follow_a_spot_alike_on_any_ranks_and_across_a_resume() {
    for dimension in [2, 3] {
        let alone = moving_spot(dimension).loops();
        let last = alone.last().unwrap();
        assert!(last.cells_max * last.slabs as u64 > last.cells_total, "the slabs' meshes differ");
        assert!(last.error.unwrap().abs() < 0.1 * alone[0].error.unwrap().abs());

        let job = moving_spot(dimension).set("adapt.loops=2").on(3);
        job.loops();
        assert_same_run(&job.set("adapt.loops=3").on(2).loops(), &alone);
    }
}

/// `u = x (1 - x) + x / 4` has its peak at `x = 5/8`, and loses 3/4 through the end at 1.
#[test]
fn each_kind_of_goal_has_its_exact_value() {
    let case = "fields.u = { source = 2, boundary.xmin.dirichlet = 0, boundary.xmax.dirichlet = 0.25 }
                discretization.space_degree = 2\nadapt.loops = 1\n[goals]
                peak.maximum = 'u'\nrim = { maximum = 'u - (y - 0.37)^2', on = 'xmax' }
                loss = { flux = 'u', on = 'xmax' }\nstrip.integrand = 'if(x + y < 0.7, 1, 0)'";
    for dimension in [2, 3] {
        let probe =
            format!("goals.probe={{integrand='dx(u)',point=[{}]}}", ["0.3", "0.6", "0.9"][..dimension].join(","));
        let job = on_mesh(case, dimension, 3, Faces::Flat).set(&probe).set("output.frames=1");
        let goals = job.last().goals;
        for (name, exact) in [("peak", 25.0 / 64.0), ("rim", 0.25), ("loss", 0.75), ("probe", 0.65)] {
            assert_close(goals[name], exact, 1e-8);
        }
        // The others are exact. This takes a Gauss rule on each side of an edge.
        assert_close(goals["strip"], 0.245, 1e-6);
        let index = std::fs::read_to_string(job.output().join("solution.xdmf")).unwrap();
        assert!(index.contains(["Triangle", "Tetrahedron"][dimension - 2]));
    }
}

/// The early stop of p-multigrid must not show in the estimate.
#[test]
fn multigrid_on_tetrahedra_gives_the_estimate_of_a_factorization() {
    let case = "time = { end = 0.2, slabs = 3 }\ngoals.g = { integrand = 'u', at = 'end', relative_tolerance = 3e-5 }
                fields.u = { initial = 0, source = 'exp(-20*(y - 0.4)^2)', boundary.xmin.dirichlet = 0, boundary.xmax.neumann = '-5*u' }";
    for faces in [Faces::Flat, Faces::Curved] {
        let estimate = |solver: &str| {
            let job = on_mesh(case, 3, 5, faces).set(&format!("solver.linear={solver}"));
            job.expect(0, &[]);
            assert_eq!(job.summary().status, Status::Converged);
            job.summary().loops[0].estimate.unwrap().space
        };
        assert_close(estimate("auto"), estimate("direct"), 0.05);
    }
}
