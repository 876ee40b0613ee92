//! Cases that name a drawing, which the `gmsh` program meshes.

use std::f64::consts::PI;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::support::{Job, assert_close, assert_same_run, repository};

const OCC: &str = "SetFactory(\"OpenCASCADE\");\n";

/// Its goal is the size of the body.
const MEASURE: &str = "fields.u.boundary.all.dirichlet = 0\ngoals.size.integrand = 1\nestimator.approach = 'none'";

/// Two cubes in a row, which touch but are not joined.
const CUBES: &str = "Box(1) = {0, 0, 0, 10, 10, 10}; Box(2) = {10, 0, 0, 10, 10, 10};";

fn case(name: &str, rest: &str) -> Job {
    Job::of(format!("mesh.file = '''{name}'''\n{rest}"))
}

fn drawn(drawing: &str, rest: &str) -> Job {
    let job = case("part.geo", rest);
    job.file("part.geo", format!("{OCC}{drawing}\n"));
    job
}

/// The text of the CAD file that Gmsh makes of a drawing.
fn exported(drawing: &str, extension: &str) -> String {
    let job = drawn(&format!("{drawing} Save \"part.{extension}\";"), "");
    let gmsh = Command::new("gmsh").arg(job.folder.path().join("part.geo")).arg("-parse_and_exit").output().unwrap();
    assert!(gmsh.status.success(), "{gmsh:?}");
    std::fs::read_to_string(job.folder.path().join("part").with_extension(extension)).unwrap()
}

/// The exit code and standard error of a job that finds no `gmsh`.
fn without_gmsh(job: &Job) -> (Option<i32>, String) {
    let output = job.command().env("PATH", job.folder.path()).output().unwrap();
    (output.status.code(), String::from_utf8_lossy(&output.stderr).into())
}

#[test]
fn curved_bodies_have_their_true_size() {
    let thin_wall = "Disk(1) = {0, 0, 0, 1}; Disk(2) = {0.01, 0.01, 0, 0.97}; BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }";
    // The area under the curve is 3/5. The line that leaves the plane is no part of the body.
    let bezier = "SetFactory(\"Built-in\"); Point(1) = {0, 0, 0}; Point(2) = {0, 1, 0}; Point(3) = {1, 1, 0};\n\
        Point(4) = {1, 0, 0}; Bezier(1) = {1:4}; Line(2) = {4, 1}; Curve Loop(1) = {1, 2}; Plane Surface(1) = {1};\n\
        Point(5) = {2, 0, 9}; Line(3) = {4, 5};";
    for (drawing, size) in [
        ("Disk(1) = {0, 0, 0, 2e-3};", 4e-6 * PI),
        (thin_wall, PI * (1.0 - 0.97 * 0.97)),
        ("Disk(1) = {0, 0, 0, 1e3}; Recombine Surface{1};", 1e6 * PI),
        ("Cylinder(1) = {0, 0, 0, 0, 0, 1, 1};", PI),
        ("Disk(1) = {0, 0, 0, 1}; Extrude {0, 0, 2} { Surface{1}; Layers{1}; Recombine; }", 2.0 * PI),
        (bezier, 0.6),
        ("Point(1) = {1, 0, 0}; Point(2) = {4, 0, 0}; Line(1) = {1, 2};", 3.0),
    ] {
        assert_close(drawn(drawing, MEASURE).last().goals["size"], size, 2e-5);
    }
}

#[test]
fn the_solids_of_a_cad_file_are_joined_and_numbered() {
    let rest = "mesh.scale = 1e-3\n\
        mesh.boundaries = [{ name = 'cold', lower = [0.02, -1, -1], upper = [0.02, 1, 1] }]\n\
        fields.u = { diffusion = { 1 = 1, 2 = 4 }, boundary = { 1.dirichlet = 100, cold.dirichlet = 0 } }\n\
        goals = { flow = { flux = 'u', on = 'cold' }, mean = { integrand = 'u', on = '2', mean = true } }";
    for (name, format, ranks) in [("-a \"b\" $(c) it's.Stp", "step", 2), ("part.BREP", "brep", 1)] {
        let job = case(name, rest).on(ranks);
        job.file(name, exported(CUBES, format));
        let goals = job.last().goals;
        assert_close(goals["flow"], 100.0 * 1e-4 / (0.01 / 1.0 + 0.01 / 4.0), 1e-9);
        assert_close(goals["mean"], 10.0, 1e-9);
    }
}

#[test]
fn a_step_file_keeps_its_own_unit() {
    let job = case("part.step", MEASURE).set("mesh.size=6");
    job.file("part.step", format!("\u{feff}{}", exported(CUBES, "step").replace(".MILLI.,.METRE.", "$,.METRE.")));
    assert_close(job.last().goals["size"], 2000.0, 1e-12);
}

#[test]
fn sizes_come_from_the_drawing_and_from_the_case() {
    let cells = |more: &str, keys: &str| {
        let job = drawn(&format!("Rectangle(1) = {{0, 0, 0, 100, 100}}; {more}"), MEASURE);
        job.set("mesh.scale=1e-3 mesh.simplices=split").set(keys).last().cells_total / 3
    };
    // So many equilateral triangles with a side of 10 fill the square.
    let expected = 1e4 / (0.25 * 3f64.sqrt() * 100.0);
    assert!(cells("", "") < 20);
    for (more, keys) in [("MeshSize{:} = 10;", ""), ("Mesh.MeshSizeMax = 10;", ""), ("Mesh 2;", "mesh.size=0.01")] {
        assert_close(cells(more, keys) as f64, expected, 0.15);
    }
}

#[test]
fn check_lists_what_a_case_can_name_and_leaves_nothing() {
    let drawing = "Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 2, 1}; BooleanFragments{ Surface{:}; Delete; }{}\n\
                   Physical Surface(\"steel\") = {2}; Physical Curve(\"hot\") = {4};";
    let job = drawn(drawing, MEASURE).with("--check");
    let output = job.command().env("TMPDIR", job.folder.path()).output().unwrap();
    let listed = Vec::from_iter(String::from_utf8_lossy(&output.stdout).split_whitespace()).join(" ");
    for line in [
        "region steel x = 1 to 3, y = 0 to 1",
        "region solid-1 (1) x = 0 to 1, y = 0 to 1",
        "boundary hot (2) x = 0, y = 0 to 1",
        "boundary face-6 (6) x = 3, y = 0 to 1",
    ] {
        assert!(listed.contains(line), "{line}: {listed}");
    }
    assert!(String::from_utf8_lossy(&output.stderr).contains("solid-1 and any others outside its physical groups"));
    assert_eq!(job.folder.path().read_dir().unwrap().count(), 2);
}

#[test]
fn a_number_of_both_a_solid_and_a_face_is_not_taken_silently() {
    let strips =
        "Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 2, 1}; BooleanFragments{ Surface{:}; Delete; }{}";
    let job = || drawn(strips, MEASURE).with("--check");
    job().set("goals.size.on=1").expect(0, &["warning", "`solid-1`", "`face-1`"]);
    let job = job().set("fields.u.regions=[2] fields.u.boundary.1.dirichlet=1 goals.size.on=solid-2");
    job.expect(2, &["`face-1`", "`solid-1`"]);
}

#[test]
fn a_run_resumes_on_its_own_mesh_unless_the_drawing_has_changed() {
    let new = || {
        let drawing =
            "Include \"sizes.geo\";\na() = ShapeFromFile(\"disc.brep\"); Dilate {{0, 0, 0}, r} { Surface{1}; }";
        let job = drawn(drawing, "fields.u = { source = 1, boundary.all.dirichlet = 0 }\ngoals.heat.integrand = 'u'");
        job.file("sizes.geo", "r = 2;\n");
        job.file("disc.brep", exported("Disk(1) = {0, 0, 0, 1};", "brep"));
        job
    };
    let job = new();
    let (code, message) = without_gmsh(&job);
    assert!(code == Some(2) && message.contains("apt-get install gmsh") && !job.output().exists(), "{message}");
    job.loops();
    let job = job.set("adapt.loops=2");
    assert_eq!(without_gmsh(&job).0, Some(0));
    let mesh = job.output().join("drawing.msh");
    let kept = std::fs::read(&mesh).unwrap();
    std::fs::write(&mesh, &kept[..100]).unwrap();
    let job = job.set("adapt.loops=3").on(2);
    assert_same_run(&job.loops(), &new().set("adapt.loops=3").loops());
    assert!(std::fs::read(&mesh).unwrap() == kept);
    let job = job.on(1);
    for name in ["part.geo", "sizes.geo", "disc.brep"] {
        let text = std::fs::read_to_string(job.folder.path().join(name)).unwrap();
        job.file(name, format!("{text}\n"));
        job.expect(2, &["cannot resume", if name == "part.geo" { "mesh.file was" } else { name }]);
        job.file(name, text);
    }
}

#[test]
fn a_users_file_is_not_taken_for_the_mesh() {
    let job = drawn("Disk(1) = {0, 0, 0, 1};", MEASURE).with("--fresh");
    std::fs::create_dir(job.output()).unwrap();
    job.file("out/drawing.msh", "mine");
    job.expect(2, &["drawing.msh would be overwritten"]);
}

#[test]
fn a_drawing_that_cannot_be_meshed_gets_the_reason() {
    let crossed = "Point(1) = {0, 0, 0}; Point(2) = {1, 1, 0}; Point(3) = {1, 0, 0}; Point(4) = {0, 1.3, 0};\n\
        Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1}; Curve Loop(1) = {1:4}; Plane Surface(1) = {1};";
    for (drawing, words) in [
        ("Disk(1) = {0, 0, 0, radius};", "Unknown variable 'radius'"),
        ("Include \"lost.geo\"; Disk(1) = {0, 0, 0, 1};", "lost.geo"),
        ("", "no solid"),
        ("Disk(1) = {0, 0, 0, 1}; Exit;", "`Exit`"),
        ("Sphere(1) = {0, 0, 0, 1}; Delete { Volume{1}; }", "do not lie in a plane"),
        (crossed, "Gmsh says"),
        (CUBES, "BooleanFragments"),
    ] {
        drawn(drawing, MEASURE).expect(2, &["mesh.file", "part.geo", words]);
    }
    drawn(CUBES, MEASURE).set("mesh.size=1e-3").on(2).expect(2, &["too many cells"]);
    let job = case("part.step", MEASURE);
    job.file("part.step", &exported(CUBES, "step")[..2000]);
    job.expect(2, &["cannot mesh", "part.step"]);
    Job::shipped("lined-pipe").set("mesh.size=1").expect(2, &["mesh.size", "only to a drawing"]);
}

/// A stand-in for Gmsh notes its process and its environment, and then takes its time.
#[test]
fn a_signal_ends_the_meshing_and_gmsh_sees_no_launcher() {
    let job = drawn("", MEASURE).on(2);
    let folder = job.folder.path();
    let script =
        "#!/bin/sh\ncd \"$(dirname \"$0\")\"\nenv > environment\necho $$ > new\nmv new process\nexec sleep 100\n";
    std::fs::set_permissions(job.file("gmsh", script), std::fs::Permissions::from_mode(0o755)).unwrap();
    let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
    let _machine = job.reserve();
    let mut child = job.command().env("PATH", path).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while !folder.join("process").exists() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(5));
    }
    assert!(Command::new("sh").args(["-c", &format!("kill -USR1 {}", child.id())]).status().unwrap().success());
    assert_eq!(child.wait().unwrap().code(), Some(75));
    let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap();
    assert!(!Path::new("/proc").join(read("process").trim()).exists());
    assert!(!["OMPI_COMM_WORLD", "PMIX_"].iter().any(|name| read("environment").contains(name)));
}

#[test]
fn the_rod_of_the_how_to_page_conducts_what_it_should() {
    let page = std::fs::read_to_string(repository("docs/how-to/step-file.md")).unwrap();
    let job = Job::of(page.split("```").find_map(|block| block.strip_prefix("toml\n")).unwrap());
    let job = job.set("goals.flow={flux='T',on='cold'} estimator.approach=none");
    job.file("rod.step", exported("Cylinder(1) = {0, 0, 0, 0, 0, 100, 10};", "step"));
    assert_close(job.last().goals["flow"], 5.0 * PI, 1e-3);
}
