//! Meshes in 1D, graded boxes with regions, and periodic faces.

use pudwr_hpc::Loop;

use crate::support::{Job, assert_close, assert_same_run, distorted_mesh, repository};

/// A mesh of the unit interval, square or cube, with a field that has a known solution on it.
#[derive(Clone, Copy, Debug)]
struct Setting {
    dimension: usize,
    /// The keys of `[mesh]`.
    mesh: &'static str,
    /// The keys of the field, apart from its conditions.
    field: &'static str,
    has_boundary: bool,
    /// The refinement from which Q1 shows its order.
    refine: usize,
}

const LINE: Setting = Setting {
    dimension: 1,
    mesh: "lower = [0], upper = [1]",
    field: "exact = '(1 + t) * sin(3*x + 0.5)', diffusion = '1 + x + u^2'",
    has_boundary: true,
    refine: 4,
};
const GMSH_LINE: Setting = Setting { mesh: "file = 'line.msh'", refine: 3, ..LINE };
/// The solution has a kink between the regions, and its flux has none.
const LAYERS: Setting = Setting {
    dimension: 2,
    mesh: "grid = [[0, 0.1, 0.4, 1], [0, 0.3, 1]], regions = [{ name = 'coat', lower = [0, 0], upper = [0.4, 1] }], \
           holes = [{ lower = [0, 0], upper = [0.1, 0.3] }]",
    field: "exact = '(1 + t) * sin(3*(x - 0.4)) * exp(y) * if(x < 0.4, 4, 1)', diffusion = { coat = 1, rest = 4 }",
    has_boundary: true,
    refine: 2,
};
const RING: Setting = Setting {
    dimension: 1,
    mesh: "lower = [0], upper = [1], periodic = ['x']",
    field: "exact = '(1 + t) * sin(2*pi*x + 1)', velocity = [1]",
    has_boundary: false,
    refine: 4,
};
const GMSH_RING: Setting = Setting { mesh: "file = 'ring.msh', periodic = true", ..RING };
const TUBE: Setting = Setting {
    dimension: 2,
    mesh: "lower = [0, 0], upper = [1, 1], cells = [1, 2], periodic = ['x']",
    field: "exact = '(1 + t) * sin(2*pi*x + 1 + y)', velocity = [1, 0]",
    has_boundary: true,
    refine: 4,
};
const TORUS: Setting = Setting {
    mesh: "lower = [0, 0], upper = [1, 1], periodic = ['x', 'y']",
    field: "exact = '(1 + t) * (sin(2*pi*x + 1) + sin(2*pi*(y - x)))', velocity = [1, 0.5]",
    has_boundary: false,
    ..TUBE
};
const GMSH_TORUS: Setting = Setting { mesh: "file = 'torus2.msh', periodic = true", refine: 3, ..TORUS };
const CUBE: Setting = Setting {
    dimension: 3,
    mesh: "lower = [0, 0, 0], upper = [1, 1, 1], periodic = ['x', 'y', 'z']",
    field: "exact = '(1 + t) * (sin(2*pi*x + 1) + sin(2*pi*y + 2) + sin(2*pi*z + 0.5))'",
    has_boundary: false,
    refine: 3,
};
const GMSH_CUBE: Setting = Setting { mesh: "file = 'torus3.msh', periodic = true", refine: 2, ..CUBE };

/// A line of first order that runs backwards, and one of second order with its middle node off center.
const LINE_FILE: &str = r#"$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
3
0 1 "left"
0 2 "right"
1 3 "rod"
$EndPhysicalNames
$Nodes
4
1 0 2 0
2 0.4 2 0
3 1 2 0
4 0.67 2 0
$EndNodes
$Elements
4
1 15 2 1 1 1
2 15 2 2 2 3
3 1 2 3 1 2 1
4 8 2 3 1 2 3 4
$EndElements
"#;

/// The distorted mesh, whose cells are turned against each other, with its opposite sides linked.
fn torus_file(dimension: usize) -> String {
    let mut text = format!("{}$Periodic\n{dimension}\n", distorted_mesh(dimension));
    let nodes = 3usize.pow(dimension as u32);
    for stride in [1, 3, 9].into_iter().take(dimension) {
        text += &format!("{} {} {}\n{}\n", dimension - 1, 20 + stride, 10 + stride, nodes / 3);
        for node in (0..nodes).filter(|node| node / stride % 3 == 0) {
            text += &format!("{} {}\n", node + 1 + 2 * stride, node + 1);
        }
    }
    text + "$EndPeriodic\n"
}

impl Setting {
    fn job(self, rest: &str, space_degree: usize) -> Job {
        let job = Job::of(format!(
            "mesh = {{ {} }}\ndiscretization = {{ space_degree = {space_degree}, time_degree = 1 }}\n{rest}",
            self.mesh
        ));
        job.file("line.msh", LINE_FILE);
        job.file("ring.msh", format!("{LINE_FILE}$Periodic\n1\n0 2 1\n1\n3 1\n$EndPeriodic\n"));
        job.file("torus2.msh", torus_file(2));
        job.file("torus3.msh", torus_file(3));
        job
    }

    /// dG(1) holds the solution exactly, so the error is that in space.
    fn manufactured(self, space_degree: usize) -> Job {
        let conditions = if self.has_boundary { ", boundary.all.dirichlet = 'exact'" } else { "" };
        let rest = format!(
            "time = {{ end = 0.05, slabs = 1 }}\nfields.u = {{ {}, manufactured = true{conditions} }}
             adapt = {{ time = 'none', space = 'uniform' }}\nsolver.newton.tolerance = 1e-13",
            self.field
        );
        self.job(&rest, space_degree)
    }

    /// Two insulated fields, the first of which gives the second what it takes in a spot near a corner.
    /// The meshes that follow the probe differ from slab to slab, and between opposite sides.
    fn exchange(self, space_degree: usize) -> Job {
        let axes = ["cos(2*pi*(x - 0.13))", "cos(2*pi*(y - 0.84))", "cos(2*pi*(z - 0.1))"];
        let spot = format!("exp(2*({} - {}))", axes[..self.dimension].join(" + "), self.dimension);
        let point = &[0.12, 0.9, 0.1][..self.dimension];
        let rest = format!(
            "time = {{ end = 0.1, slabs = 2 }}\ndefine.rate = '10 * u * {spot}'
             fields.u = {{ initial = 1, diffusion = 0.05, source = '-rate' }}
             fields.v = {{ initial = 2, diffusion = 0.2, source = 'rate' }}
             goals.probe = {{ integrand = 'u', point = {point:?}, at = 'end' }}
             goals.total = {{ integrand = 'u + v', at = 'end', mean = true }}
             estimator = {{ goal = 'probe', approach = 'equal-low' }}\nsolver.newton.tolerance = 1e-13
             adapt = {{ loops = 3, time = 'none', space = {{ strategy = 'fixed-number', fraction = 0.1 }} }}"
        );
        self.job(&rest, space_degree).set("mesh.refine=1")
    }
}

/// The order of the L2 error over three meshes, and the effectivity for a smooth goal.
fn check_convergence(setting: Setting, degrees: impl IntoIterator<Item = usize>) {
    for degree in degrees {
        let refine = setting.refine - usize::from(degree > 1);
        let job = || setting.manufactured(degree).set(&format!("mesh.refine={refine}"));
        let loops = job().set("goals.l2={l2_error='u',at='end'} estimator.approach=none adapt.loops=3").loops();
        let rate = (loops[0].goals["l2"] / loops[2].goals["l2"]).log2() / 2.0;
        println!("{}, s = {degree}: order {rate:.3}", setting.mesh);
        assert!((rate - (degree + 1) as f64).abs() < 0.1, "{setting:?}, s = {degree}: {rate}");
        // At higher degrees the error of the goal nears rounding.
        if degree <= 2 {
            let effectivity =
                job().set("goals.g.integrand=u^2 estimator.approach=enriched").last().effectivity.unwrap();
            println!("{}, s = {degree}: effectivity {effectivity:.3}", setting.mesh);
            assert!((0.9..=1.1).contains(&effectivity), "{setting:?}, s = {degree}: {effectivity}");
        }
    }
}

#[test]
fn lines_converge() {
    check_convergence(LINE, 1..=4);
    check_convergence(GMSH_LINE, 1..=4);
}

#[test]
fn a_graded_box_with_regions_converges() {
    check_convergence(LAYERS, 1..=3);
}

#[test]
fn periodic_lines_and_squares_converge() {
    for setting in [RING, GMSH_RING, TUBE, TORUS, GMSH_TORUS] {
        check_convergence(setting, 1..=4);
    }
}

#[test]
fn periodic_cubes_converge() {
    check_convergence(CUBE, [2]);
    check_convergence(GMSH_CUBE, [2]);
}

#[track_caller]
fn assert_adaptive_and_conserving(setting: Setting, loops: &[Loop]) {
    let cells: Vec<u64> = loops.iter().map(|row| row.cells_total).collect();
    assert!(cells[0] < cells[2] && cells[2] < cells[0] << (2 * setting.dimension), "{setting:?}: {cells:?}");
    for row in loops {
        println!("{}: total off by {:.1e}", setting.mesh, row.goals["total"] / 3.0 - 1.0);
        assert_close(row.goals["total"], 3.0, 1e-12);
    }
}

#[test]
fn adaptive_runs_conserve_and_agree_on_three_ranks() {
    let runs = [
        (LINE, 1),
        (GMSH_LINE, 4),
        (LAYERS, 2),
        (RING, 3),
        (TUBE, 1),
        (TORUS, 4),
        (GMSH_TORUS, 3),
        (CUBE, 1),
        (GMSH_CUBE, 3),
    ];
    for (setting, degree) in runs {
        let alone = setting.exchange(degree).set("solver.linear=direct").loops();
        assert_adaptive_and_conserving(setting, &alone);
        let shared = setting.exchange(degree).set("solver.linear=direct").on(3).loops();
        assert_adaptive_and_conserving(setting, &shared);
        assert_same_run(&shared, &alone);
        assert_eq!(shared[2].ranks_used, 3);
    }
}

/// A periodic domain has no special place: data moved by half a period give the same adaptive run.
/// In one of the two, the hanging nodes and the balance reach across the periodic faces.
#[test]
fn refinement_does_not_see_the_periodic_faces() {
    for (dimension, degree) in [(1, 2), (2, 1), (2, 3), (3, 2)] {
        let run = |shift: f64| {
            let center: Vec<f64> = [0.07, 0.88, 0.11][..dimension].iter().map(|x| (x + shift) % 1.0).collect();
            let waves = center.iter().zip(["x", "y", "z"]).map(|(at, axis)| format!("cos(2*pi*({axis} - {at}))"));
            let rest = format!(
                "time = {{ end = 0.01, slabs = 1 }}\nfields.u.initial = 'exp(2*({}))'
                 goals.probe = {{ integrand = 'u', point = {center:?}, at = 'end' }}\nestimator.approach = 'enriched'
                 adapt = {{ loops = 3, time = 'none', space = {{ strategy = 'bulk', fraction = 0.3 }} }}",
                waves.collect::<Vec<_>>().join(" + ")
            );
            [RING, TORUS, CUBE][dimension - 1].job(&rest, degree).set("mesh.refine=2").loops()
        };
        for (across, within) in run(0.0).iter().zip(&run(0.5)) {
            assert_eq!((across.cells_total, across.dofs_total), (within.cells_total, within.dofs_total));
            assert_close(across.goals["probe"], within.goals["probe"], 1e-8);
        }
    }
}

/// A strip that is one periodic cell across gives the answer of the line, though its cells have nodes twice.
#[test]
fn a_single_unrefined_cell_is_its_own_neighbor() {
    let rest = "time = { end = 0.1, slabs = 2 }\ngoals.g.integrand = 'u^2'\nestimator.approach = 'enriched'
                fields.u = { initial = 'x^2', boundary.xmax.dirichlet = 1 }";
    for degree in 1..=4 {
        let run = |mesh| Setting { mesh, ..LINE }.job(rest, degree).last();
        let line = run("grid = [[0, 0.3, 1]]");
        for mesh in [
            "grid = [[0, 0.3, 1], [0, 1]], periodic = ['y']",
            "grid = [[0, 0.3, 1], [0, 1], [0, 1]], periodic = ['y', 'z']",
        ] {
            assert_close(run(mesh).goals["g"], line.goals["g"], 1e-9);
        }
    }
}

#[test]
fn a_line_is_described_resumed_and_drawn() {
    let described = GMSH_LINE.exchange(2).with("--check").expect(0, &[]).stdout;
    assert!(
        ["1D", "left (1), right (2)", "rod", "36 unknowns"].iter().all(|words| described.contains(words)),
        "{described}"
    );

    let job = GMSH_LINE.exchange(2).set("adapt.loops=2");
    job.loops();
    let job = job.set("adapt.loops=3 output.frames=2").on(3);
    job.expect(0, &["resuming"]);
    assert_same_run(&job.summary().loops, &GMSH_LINE.exchange(2).loops());
    let read = |name: &str| std::fs::read_to_string(job.output().join(name)).unwrap();
    assert_eq!(read("solution.xdmf").matches(r#"TopologyType="Polyline" NodesPerElement="2""#).count(), 2);
    assert!(
        ["<b>u</b>", "<b>v</b>", "<b>cell width</b>", "t = 0.025"]
            .iter()
            .all(|words| read("report.html").contains(words))
    );
}

#[test]
fn the_shipped_cases_meet_their_known_answers() {
    for (name, tolerance) in [("touch", 10.0), ("periodic-spot", 1e-6)] {
        let last = Job::shipped(name).last();
        assert!(last.error.unwrap().abs() <= tolerance, "{name}: {last:?}");
    }
}

#[test]
fn the_boxes_of_the_mesh_page_are_valid() {
    let page = std::fs::read_to_string(repository("docs/meshes.md")).unwrap();
    let meshes: Vec<&str> = page.split("```").filter_map(|block| block.strip_prefix("toml\n")).collect();
    assert!(meshes.len() >= 4);
    for mesh in meshes.into_iter().filter(|mesh| !mesh.contains("file =")) {
        Job::of(mesh).set("time={end=1,slabs=1} fields.u.initial=0 goals.g.integrand=u").with("--check").expect(0, &[]);
    }
}

#[test]
fn mistakes_are_named() {
    let region = |name: &str, to: f64| format!("{{name='{name}',lower=[0,0],upper=[{to},1]}}");
    let regions = |list: &[String]| format!("mesh.regions=[{}]", list.join(","));
    let mistakes = [
        (LINE, "fields.u.source=y".into(), "depends on `y`, but the mesh is 1D"),
        (LINE, "mesh.refine=21".into(), "the limit is 20 levels"),
        (GMSH_RING, "fields.u.boundary.left.dirichlet=0".into(), "it has periodic faces"),
        (LINE, "mesh.periodic=['y']".into(), "the 1D box has no axis `y`"),
        (LINE, "mesh.periodic=['x','x']".into(), "listed twice"),
        (LINE, "mesh.periodic=true".into(), "list of its periodic axes"),
        (GMSH_LINE, "mesh.periodic=['x']".into(), "takes `true`"),
        (GMSH_LINE, "mesh.periodic=true".into(), "needs a `$Periodic` section"),
        (TUBE, "fields.u.boundary.xmin.dirichlet=0".into(), "`xmin` is no boundary: it has periodic faces"),
        (TUBE, "goals.total.on=xmax".into(), "it has periodic faces"),
        (TORUS, "fields.u.boundary.all.neumann=1".into(), "all its outer faces are periodic"),
        (TORUS, "goals.total.on=all".into(), "all its outer faces are periodic"),
        (LAYERS, "mesh.grid=[[0,1],[0,0.5,0.5]]".into(), "mesh.grid[1]: the lines must rise"),
        (LAYERS, "mesh.grid=[[0,1],[0]]".into(), "at least two lines"),
        (LAYERS, "mesh.grid=[0,1]".into(), "a list of lines for each axis"),
        (LAYERS, "mesh.cells=[1,1]".into(), "cannot be combined with `grid`"),
        (LAYERS, regions(&[region("a", 0.5)]), "x = 0.5 cuts a cell"),
        (LAYERS, regions(&[region("a", 0.0)]), "the region is empty"),
        (LAYERS, regions(&[region("a", 0.1), region("b", 0.4)]), "mesh.regions[0]: the region is empty"),
        (LAYERS, regions(&[region("rest", 0.4)]), "`rest` is reserved"),
        (LAYERS, regions(&[region("ymin", 0.4)]), "`ymin` is reserved"),
        (LAYERS, regions(&[region("a", 1.0)]) + " goals.total.on=rest", "leave no cell"),
    ];
    for (setting, overrides, words) in mistakes {
        setting.exchange(1).set(&overrides).expect(2, &[words]);
    }
}
