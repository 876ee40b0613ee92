//! Files that the reader accepts.

mod orders;
mod periodic;
mod refusals;
mod smooth;
mod writer;

use nalgebra::Vector3;

use crate::mesh::CoarseMesh;
use crate::mesh::samples::{Random, face_centers, measure};
use writer::{CELL_TYPES, FORMATS, Model};

/// The mesh and the warnings, which all formats must agree on.
fn read(model: &Model) -> (CoarseMesh, Vec<String>) {
    let [first, others @ ..] = FORMATS.map(|f| CoarseMesh::from_gmsh(&model.write(f)).unwrap());
    assert!(others.iter().all(|other| *other == first));
    first
}

/// The file that the `gmsh` program makes of a drawing, with these arguments.
fn meshed(drawing: &str, arguments: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("part.geo"), format!("{drawing}\n")).unwrap();
    let mut command = std::process::Command::new("gmsh");
    command.current_dir(&folder).args(["part.geo", "-3", "-o", "part.msh"]).args(arguments.split_whitespace());
    let output = command.output().expect("scripts/install-packages installs Gmsh");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    std::fs::read(folder.path().join("part.msh")).unwrap()
}

fn text(model: &Model, version: u8) -> String {
    String::from_utf8(model.write((version, writer::Encoding::Text))).unwrap()
}

fn assert_measure(mesh: &CoarseMesh, expected: f64) {
    assert!((measure(mesh) / expected - 1.0).abs() < 1e-12, "{} for {expected}", measure(mesh));
}

#[test]
fn every_cell_type_fills_its_box_in_either_orientation() {
    let cells = [24, 24, 4, 4, 4, 192, 192, 96, 96, 96, 8, 8, 8];
    let sides = [4, 4, 2, 2, 2, 24, 24, 16, 16, 16, 4, 4, 4];
    for ((kind, cells), sides) in CELL_TYPES.into_iter().zip(cells).zip(sides) {
        for scale in [1.0f64, -0.1, 1e-9, -1e9] {
            let mut model = Model::block(kind);
            for [x, y, z] in &mut model.points {
                (*x, *y, *z) = (*x * scale, *y * scale.abs() / 3.0, *z * scale.abs());
            }
            let (mesh, warnings) = read(&model);
            assert_eq!((mesh.cells.len(), warnings.len()), (cells, 0), "type {kind}");
            assert_measure(&mesh, (2.0 * scale.abs()).powi(mesh.dimension as i32) / 3.0);
            assert!(mesh.cells.iter().all(|cell| cell.curved.is_none()));
            let centers = face_centers(&mesh, "2");
            assert_eq!(centers.len(), sides);
            assert!(centers.iter().all(|center| center[0] == 0.0));
            let labelled = mesh.cells.iter().flat_map(|cell| cell.boundaries).flatten();
            assert_eq!(labelled.filter(|&label| label >= mesh.boundary_labels as u32).count(), 0);
        }
    }
}

/// Every second-order element holds a quadratic map exactly.
#[test]
fn second_order_cells_keep_their_shape() {
    let mut random = Random::new(5);
    for kind in [9, 16, 10, 11, 18, 13, 17, 12] {
        let mut model = Model::block(kind);
        let (straight, _) = read(&model);
        let lift = (straight.dimension - 2) as f64;
        let bend = |[x, y, z]: [f64; 3]| [x + 0.05 * y * y, y - 0.1 * x * x + 0.05 * z * z, z + 0.1 * lift * x * y];
        model.points.iter_mut().for_each(|point| *point = bend(*point));
        let (mesh, _) = read(&model);
        for cell in 0..straight.cells.len() {
            let at = [(); 3].map(|()| random.fraction());
            let (found, same) = mesh.locate(bend(straight.map(cell, at))).unwrap();
            assert!((0..mesh.dimension).all(|a| (same[a] - at[a]).abs() < 1e-10), "type {kind}");
            for (corner, &vertex) in mesh.cells[found as usize].vertices.iter().enumerate() {
                let at = [0, 1, 2].map(|a| ((corner >> a) & 1) as f64);
                let miss = Vector3::from(mesh.map(found as usize, at)) - Vector3::from(mesh.vertices[vertex as usize]);
                assert!(corner >> mesh.dimension > 0 || miss.norm() < 1e-13);
            }
        }
    }
}

/// The cells fill the box only if they agree on the face `x = 1`, which one of them curves.
#[test]
fn mixed_neighbors_agree_on_a_curved_face() {
    for (left, right) in [(10, 3), (16, 2), (9, 10), (12, 5), (12, 17), (12, 6), (13, 17)] {
        let mut model = Model::default();
        model.fill(left, &[], [0; 3]);
        model.fill(right, &[], [1, 0, 0]);
        let depth = if model.points.iter().any(|point| point[2] > 0.0) { 0.5 } else { 0.0 };
        model.points.iter_mut().find(|point| **point == [1.0, 0.5, depth]).unwrap()[0] += 0.1;
        let (mesh, _) = read(&model);
        assert!(mesh.cells.iter().any(|cell| cell.curved.is_some()));
        assert_measure(&mesh, 2.0);
    }
}

#[test]
fn hexahedra_prisms_and_tetrahedra_mix() {
    let mut model = Model::default();
    model.fill(5, &[], [1, 0, 0]);
    model.fill(6, &[], [0; 3]);
    model.fill(4, &[], [0, 0, 1]);
    let (mesh, _) = read(&model);
    assert_eq!(mesh.cells.len(), 8 + 2 * 6 + 6 * 4);
    assert_measure(&mesh, 3.0);
    let outer = mesh.cells.iter().flat_map(|cell| cell.boundaries).flatten().count();
    assert_eq!(outer, 8 * 4 + 12 * 3);
}

#[test]
fn groups_overlap_share_names_and_answer_to_numbers() {
    let mut model = Model::default();
    model.fill(3, &[1, 2], [0; 3]);
    model.fill(3, &[2], [1, 0, 0]);
    model.fill(3, &[], [2, 0, 0]);
    model.add_in_cube(1, &[1, 7], [0; 3], "02");
    model.add_in_cube(1, &[-3], [0; 3], "01 23");
    model.add_in_cube(1, &[4, 7], [0; 3], "13");
    model.add_in_cube(1, &[5], [8, 0, 0], "01");
    model.names =
        vec![(2, 1, b"wall"), (2, 2, b"K\xfchl k\xf6rper"), (1, 1, b"wall"), (1, 3, b"wall"), (1, 4, b"seam")];
    let (mesh, warnings) = read(&model);
    let cells_in = |name| {
        let labels = &mesh.region(name).unwrap().labels;
        mesh.cells.iter().filter(|cell| labels.contains(&cell.region)).count()
    };
    assert_eq!(["wall", "1", "Kühl körper", "2"].map(cells_in), [1, 1, 2, 2]);
    assert_eq!(["wall", "1", "3", "7"].map(|name| face_centers(&mesh, name).len()), [3, 1, 2, 1]);
    assert_eq!((mesh.region_labels, mesh.boundary_labels), (3, 3));
    assert_eq!((mesh.boundary("seam"), mesh.boundary("5"), mesh.region("0")), (None, None, None));
    let expected = [["\"seam\"", "no boundary"], ["7", "only its faces"], ["5", "no cell"]];
    assert_eq!(warnings.len(), expected.len());
    for (warning, words) in warnings.iter().zip(expected) {
        assert!(words.iter().all(|word| warning.contains(word)), "{warning}");
    }
}

#[test]
fn the_way_a_file_is_saved_does_not_matter() {
    let mut model = Model::block(9);
    model.names.push((1, 2, "côté gauche".as_bytes()));
    let clean = read(&model);
    assert!(clean.0.boundary("côté gauche").is_some());
    for file in [text(&model, 2), text(&model, 4)] {
        let comment = "$Comments\n$Nodes\n7\n$EndComments\n";
        for bytes in [
            file.replace('\n', "\r\n").into_bytes(),
            file.replace("2.2 0 8", "2 0 8").trim_end().into(),
            format!("\u{feff}{file}").into(),
            format!("\u{feff}{file}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            format!("{comment}{file}").replace("$Elements", &format!("{comment}\n$Elements")).into(),
        ] {
            assert_eq!(CoarseMesh::from_gmsh(&bytes).unwrap(), clean);
        }
        let periodic = format!("{file}$Periodic\n0\n$EndPeriodic\n");
        assert!(CoarseMesh::from_gmsh(periodic.as_bytes()).unwrap().1[0].contains("$Periodic"));
    }
    model.parametric = true;
    model.points.iter_mut().for_each(|point| point[2] = 4.5);
    model.points.push([9.0; 3]);
    assert_eq!(read(&model), clean);
}

#[test]
fn partitions_keep_their_groups_and_their_interfaces_have_none() {
    let mut model = Model::default();
    model.fill(3, &[], [0; 3]);
    model.add_in_cube(1, &[], [0; 3], "02");
    let partitions = "$PartitionedEntities\n2\n1\n9 1\n0 1 1 0\n\
        1 2 5 2 1 2 0 0 0 0 0 0 1 8 0\n2 2 5 1 1 0 0 0 0 0 0 1 8 1 -1\n$EndPartitionedEntities\n$Nodes";
    let file = text(&model, 4).replace("$Nodes", partitions);
    let (mesh, _) = CoarseMesh::from_gmsh(file.as_bytes()).unwrap();
    assert_eq!((mesh.regions[0].number, mesh.boundaries.len()), (Some(8), 0));
}

#[test]
fn cells_that_follow_each_other_are_near() {
    let mut model = Model::default();
    let mut origins: Vec<_> = (0..=255).map(|index| [index % 16, index / 16, 0]).collect();
    Random::new(6).shuffle(&mut origins);
    origins.into_iter().for_each(|origin| model.fill(3, &[], origin));
    let (mesh, _) = read(&model);
    let center = |cell| Vector3::from(mesh.map(cell, [0.5; 3]));
    let path: f64 = (1..256).map(|cell| (center(cell) - center(cell - 1)).norm()).sum();
    // A random order gives about 8 a step.
    assert!(path < 2.0 * 256.0, "{path}");
}
