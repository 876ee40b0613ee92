//! The bodies that come of meshes at Gmsh's defaults, judged by their volumes.

use std::f64::consts::PI;

use nalgebra::Vector3;

use super::meshed;
use crate::fem::gauss;
use crate::mesh::samples::Random;
use crate::mesh::{BodyShape, CoarseMesh, GmshOptions, NUDGE, Periodicity, ReferenceCell, Simplices};

const SMOOTH: GmshOptions = GmshOptions { shape: BodyShape::Smooth, simplices: Simplices::Whole, ..GmshOptions::PLAIN };

/// After a drawing, this saves its cells alone, and so with format 2.2 nothing of its curves and surfaces.
const CELLS_ALONE: &str = "solids() = Volume{:};
    If (#solids() > 0)
      Physical Volume(1) = solids();
    Else
      Physical Surface(1) = Surface{:};
    EndIf";

const RING: &str = "Disk(1) = {0, 0, 0, 1}; Disk(2) = {0.1, 0, 0, 0.2};
    BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }";

/// The area under `y = 3.2 x - 9 x^2 + 10.4 x^3 - 4.6 x^4`.
const SPLINE: &str = include_str!("../../../../cases/shapes/spline.geo");
const UNDER_SPLINE: f64 = 0.28;

struct Reading {
    mesh: CoarseMesh,
    warnings: Vec<String>,
}

impl Reading {
    fn of(drawing: &str, arguments: &str) -> Self {
        Self::of_file(&meshed(&format!("SetFactory(\"OpenCASCADE\");\n{drawing}"), arguments), SMOOTH)
    }

    fn converted(drawing: &str) -> Self {
        Self::of(&format!("{drawing}\n{CELLS_ALONE}"), "-format msh22")
    }

    fn of_file(file: &[u8], options: GmshOptions) -> Self {
        let (mesh, warnings) = CoarseMesh::read_gmsh(file, options).unwrap();
        Self { mesh, warnings }
    }

    /// Relative to the true volume.
    fn error(&self, exact: f64) -> f64 {
        (volume(&self.mesh, 0..self.mesh.cells.len()) / exact - 1.0).abs()
    }

    /// How much the second reading changes the volume, in the same unit.
    fn doubt(&self, exact: f64) -> f64 {
        let cells = || self.mesh.doubt.cells.iter().map(|&(cell, _)| cell as usize);
        let [towards, away] = self.mesh.nudged().map(|mesh| volume(&mesh, cells()));
        ((towards - away) / (2.0 * NUDGE * exact)).abs()
    }

    fn is_straight(&self) -> bool {
        self.mesh.cells.iter().all(|cell| cell.curved.is_none()) && self.mesh.doubt == Default::default()
    }
}

fn volume(mesh: &CoarseMesh, cells: impl Iterator<Item = usize>) -> f64 {
    let rule = gauss(6);
    let reference = mesh.reference();
    let term = |cell: usize, [i, j, k]: [usize; 3]| {
        let weight = |(axis, &index): (usize, &usize)| {
            rule.weights[index] * rule.points[index].powi(reference.collapse_power(axis) as i32)
        };
        let weight: f64 = [i, j, k][..mesh.dimension].iter().enumerate().map(weight).product();
        let mut at = reference.collapsed([i, j, k].map(|index| rule.points[index]));
        at[mesh.dimension..].fill(0.0);
        weight * mesh.jacobian_matrix(cell, at).determinant()
    };
    cells.map(|cell| ReferenceCell::cube(mesh.dimension).lattice(5).map(|index| term(cell, index)).sum::<f64>()).sum()
}

/// With corners on the unit circle, and lines of this length in its mesh.
fn polygon(sides: usize, size: f64) -> String {
    format!(
        "For i In {{1:{sides}}}
          Point(i) = {{Cos(2*Pi*i/{sides}), Sin(2*Pi*i/{sides}), 0}}; EndFor
        For i In {{1:{sides}}}
          Line(i) = {{i, i % {sides} + 1}}; EndFor
        Curve Loop(1) = {{1:{sides}}}; Plane Surface(1) = {{1}}; MeshSize{{:}} = {size};"
    )
}

#[test]
fn circles_and_conics_are_exact_in_every_format_and_order() {
    let rounded = ("Rectangle(1) = {0, 0, 0, 2, 1, 0.1};", 2.0 - (4.0 - PI) * 0.01);
    let quadrilaterals = format!("{RING} Mesh.RecombineAll = 1;");
    let parts = [(RING, 0.96 * PI), (&quadrilaterals, 0.96 * PI), ("Disk(1) = {0, 0, 0, 2, 0.7};", 1.4 * PI), rounded];
    for (drawing, area) in parts {
        let untagged = format!("{drawing}\n{CELLS_ALONE}");
        for (drawing, arguments) in
            [(drawing, "-format msh22"), (&untagged, ""), (&untagged, "-order 2"), (drawing, "-order 3")]
        {
            let reading = Reading::of(drawing, arguments);
            assert!(reading.error(area) < 1e-7, "{:e} for {drawing} {arguments}", reading.error(area));
            assert!(reading.doubt(area) < 1e-6 && reading.warnings.is_empty(), "{drawing} {arguments}");
        }
    }
}

#[test]
fn the_usual_surfaces_are_exact_wherever_they_lie() {
    let mut random = Random::new(1);
    let rounded_rim = 0.981 * PI + PI * PI * (0.9 + 0.4 / (3.0 * PI)) * 0.005;
    for (drawing, exact) in [
        ("Sphere(1) = {0, 0, 0, 1};", 4.0 * PI / 3.0),
        ("Cone(1) = {0, 0, 0, 0, 0, 2, 1, 0.4};", 1.04 * PI),
        ("Torus(1) = {0, 0, 0, 1, 0.4, Pi/2};", 0.08 * PI * PI),
        ("Box(1) = {0, 0, 0, 1, 1, 1}; Fillet{1}{1:12}{0.1}", 0.896 + (0.024 + 0.004 / 3.0) * PI),
        ("Cylinder(1) = {0, 0, 0, 0, 0, 0.1, 1};", 0.1 * PI),
        ("Cylinder(1) = {0, 0, 0, 0, 0, 1, 1}; Fillet{1}{1}{0.1}", rounded_rim),
    ] {
        let [x, y, z] = [(); 3].map(|()| random.fraction());
        let moved = format!(
            "{drawing} Rotate {{{{{x}, {y}, {z}}}, {{9, 0, 0}}, 1}} {{ Volume{{:}}; }} Mesh.MeshSizeMin = 0.5;"
        );
        let reading = Reading::of(&moved, "");
        assert!(reading.error(exact) < 1e-6 && reading.warnings.is_empty(), "{:e} for {moved}", reading.error(exact));
    }
}

#[test]
fn polygons_stay_sharp() {
    let chamfered = "Box(1) = {0, 0, 0, 1, 1, 1}; Chamfer{1}{1}{1}{0.1} Mesh.MeshSizeMin = 0.3;";
    let plate = format!("{} Extrude {{0, 0, 0.05}} {{ Surface{{1}}; }}", polygon(12, 0.27));
    for drawing in [&polygon(6, 9.0), &polygon(24, 9.0), chamfered] {
        for reading in [Reading::of(drawing, "-format msh22"), Reading::of(&format!("{drawing}\n{CELLS_ALONE}"), "")] {
            assert!(reading.is_straight() && reading.warnings.is_empty(), "{drawing}");
        }
    }
    for drawing in [&polygon(4, 9.0), &polygon(8, 0.4), &polygon(24, 0.14), chamfered, &plate] {
        let reading = Reading::converted(drawing);
        assert!(reading.is_straight() && reading.warnings.is_empty(), "{drawing}");
    }
}

#[test]
fn without_a_drawing_angles_decide_and_a_doubtful_one_draws_a_warning() {
    let warns = |reading: &Reading| reading.warnings.iter().any(|warning| warning.contains("as-meshed"));
    let disc = Reading::converted("Disk(1) = {0, 0, 0, 1};");
    assert!(disc.error(PI) < 1e-9 && !warns(&disc));
    let ring = Reading::converted(RING);
    assert!(ring.error(0.96 * PI) < 1e-9 && warns(&ring));
    let hexagon = Reading::converted(&polygon(6, 9.0));
    assert!(hexagon.is_straight() && warns(&hexagon));
    let sheared =
        "Point(1) = {0, 0, 0, 9}; Point(2) = {1, 0, 0, 9}; Point(3) = {2.2, 1, 0, 9}; Point(4) = {1.2, 1, 0, 9};
        For i In {1:4}
          Line(i) = {i, i % 4 + 1}; EndFor
        Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
        Transfinite Curve{:} = 2;";
    for drawing in [sheared, &format!("{sheared} Extrude {{0, 0, 1}} {{ Surface{{1}}; Layers{{1}}; }}")] {
        let reading = Reading::converted(drawing);
        assert!(reading.is_straight() && warns(&reading), "{drawing}");
    }
    let rod = Reading::converted("Cylinder(1) = {0, 0, 0, 0, 0, 1, 1}; Chamfer{1}{1}{1}{0.2} Mesh.MeshSizeMin = 0.35;");
    assert!(rod.error(PI * (0.8 + 0.2 * 2.44 / 3.0)) < 1e-6, "{:e}", rod.error(PI * (0.8 + 0.2 * 2.44 / 3.0)));
}

#[test]
fn the_doubt_of_a_spline_covers_its_error_and_falls_with_more_nodes() {
    for (arguments, most) in [("", 1e-3), ("-order 2", 1e-5), ("-order 4", 1e-6)] {
        let reading = Reading::of(SPLINE, arguments);
        let [error, doubt] = [reading.error(UNDER_SPLINE), reading.doubt(UNDER_SPLINE)];
        assert!(error < 3.0 * doubt && doubt < most, "{arguments}: {error:e} and {doubt:e}");
    }
}

/// Its side has nodes on its two rims alone, which a pair of planes fits exactly.
#[test]
fn a_thin_plate_follows_its_outline() {
    let reading = Reading::of(&format!("{SPLINE} Extrude {{0, 0, 0.02}} {{ Surface{{1}}; }}"), "");
    assert!(reading.error(0.02 * UNDER_SPLINE) < 3e-4 && reading.warnings.is_empty());
}

#[test]
fn thin_walls_and_slivers_make_room() {
    let wall = "Cylinder(1) = {0, 0, 0, 0, 0, 0.6, 1}; Cylinder(2) = {0, 0, 0, 0, 0, 0.6, 0.97};
        BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }";
    let reading = Reading::of(wall, "");
    assert!(reading.error(0.6 * PI * 0.0591) < 1e-6 && reading.mesh.doubt.flattened == 0);
    // Both sides at the top belong to the circle, and become tangent.
    let dome = "Point(1) = {-0.6, 0, 0}; Point(2) = {0, -0.8, 0}; Point(3) = {0.6, 0, 0}; Circle(1) = {1, 2, 3};
        Line(2) = {3, 1}; Curve Loop(1) = {1, 2}; Plane Surface(1) = {1}; Transfinite Curve{1} = 5;
        Transfinite Curve{2} = 2; MeshSize{:} = 9; Mesh.MeshSizeExtendFromBoundary = 0;";
    let reading = Reading::of(dome, "");
    assert!(reading.error(0.6f64.asin() - 0.48) < 1e-8 && reading.mesh.doubt.flattened == 0);
}

/// The arc touches both sides of the square, so no cell in those cusps can follow it.
#[test]
fn a_cell_that_would_fold_stays_flatter_and_is_in_doubt() {
    let cusps = "Rectangle(1) = {0, 0, 0, 1, 1}; Disk(2) = {1, 1, 0, 1};
        BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }";
    let reading = Reading::of(cusps, "");
    let exact = 1.0 - PI / 4.0;
    assert!(reading.mesh.doubt.flattened > 0);
    assert!((reading.doubt(exact) / reading.error(exact) - 1.0).abs() < 0.05 && reading.error(exact) < 1e-3);
}

#[test]
fn periodic_faces_keep_one_shape() {
    let sector = "Point(1) = {1, 0, 0}; Point(2) = {1.4, 0.3, 0}; Point(3) = {1.7, -0.1, 0}; Point(4) = {2, 0, 0};
        Bezier(1) = {1:4}; Rotate {{0, 0, 1}, {0, 0, 0}, 1} { Duplicata { Curve{1}; } }
        Point(9) = {0, 0, 0}; Circle(3) = {1, 9, 5}; Circle(4) = {4, 9, 6};
        Curve Loop(1) = {1, 4, -2, -3}; Plane Surface(1) = {1};
        Periodic Curve {2} = {1} Rotate {{0, 0, 1}, {0, 0, 0}, 1};";
    let file = meshed(&format!("SetFactory(\"OpenCASCADE\");\n{sector}"), "");
    let reading = Reading::of_file(&file, GmshOptions { periodicity: Periodicity::Used, ..SMOOTH });
    assert!(reading.error(1.5) < 1e-9 && reading.doubt(1.5) < 1e-8, "{:e}", reading.error(1.5));
    let mesh = &reading.mesh;
    for seam in &mesh.seams {
        let radius =
            |face: crate::mesh::Face| Vector3::from(mesh.map(face.cell as usize, face.center(mesh.reference()))).norm();
        assert!((radius(seam.from) - radius(seam.to)).abs() < 1e-9);
    }
    assert!(mesh.seams.iter().any(|seam| mesh.cells[seam.from.cell as usize].curved.is_some()));
}
