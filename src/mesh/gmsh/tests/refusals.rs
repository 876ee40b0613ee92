//! Files that the reader refuses, and damaged files.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::text;
use super::writer::{CELL_TYPES, Encoding, FORMATS, Model};
use crate::mesh::samples::measure;
use crate::mesh::{BodyShape, CoarseMesh, GmshOptions};

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, words: &[&str]) {
    let message = CoarseMesh::from_gmsh(file.as_ref()).unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[track_caller]
fn assert_model_refused(model: &Model, words: &[&str]) {
    for format in FORMATS {
        assert_refused(model.write(format), words);
    }
}

fn single(kind: i32) -> Model {
    let mut model = Model::default();
    model.fill(kind, &[], [0; 3]);
    model
}

fn moved(mut model: Model, from: [f64; 3], to: [f64; 3]) -> Model {
    *model.points.iter_mut().find(|point| **point == from).unwrap() = to;
    model
}

#[test]
fn unsupported_content() {
    let mut pyramid = single(5);
    pyramid.add_in_cube(7, &[], [0, 0, 1], "01324");
    assert_model_refused(&pyramid, &["element 101", "pyramid"]);
    let mut lines = Model::default();
    lines.add_in_cube(1, &[1], [0; 3], "01 13");
    assert_model_refused(&lines, &["parallel to the x axis", "element 101", "physical surface"]);
    assert_model_refused(&Model::default(), &["no 1D, 2D or 3D elements"]);
    let warped = moved(single(3), [1.0, 1.0, 0.0], [1.0, 1.0, 0.01]);
    assert_model_refused(&warped, &["plane", "element 100"]);
    let file = text(&single(3), 2);
    assert_refused(file.replace("100 3 ", "100 38 "), &["line 16", "element 100", "order 1 to 4"]);
    assert_refused(file.replace("2.2 0", "4 0"), &["line 2", "version 4.0", "msh41"]);
    assert_refused("Point(1) = {0, 0, 0};", &["line 1", "$MeshFormat"]);
    assert_refused("", &["truncated"]);
}

#[test]
fn tangled_and_degenerate_elements() {
    let corner = [1.0, 1.0, 0.0];
    for model in [
        moved(single(3), corner, [0.3, 0.3, 0.0]),
        moved(single(3), corner, [0.5, 0.5, 0.0]),
        moved(single(3), corner, [-1.0, 1.0, 0.0]),
        moved(single(2), [1.0, 0.0, 0.0], [0.5, 0.5, 0.0]),
        moved(single(5), [1.0; 3], [0.5; 3]),
        moved(single(16), [0.5, 0.0, 0.0], [0.5, 1.1, 0.0]),
        moved(single(12), [0.5; 3], [0.5, 0.5, 0.9]),
    ] {
        assert_model_refused(&model, &["element 100 is tangled or degenerate"]);
    }
    let folded = moved(single(2), [1.0, 0.0, 0.0], [0.2, 0.6, 0.0]);
    assert_model_refused(&folded, &["100", "101", "same side"]);
    let mut collapsed = Model::default();
    collapsed.add_in_cube(3, &[], [0; 3], "0133");
    assert_model_refused(&collapsed, &["element 100 is degenerate"]);
}

#[test]
fn hanging_and_duplicated_nodes() {
    for kind in [2, 3, 10, 4, 5, 13] {
        let mut hanging = single(kind);
        hanging.points.iter_mut().for_each(|point| *point = point.map(|x| 2.0 * x));
        hanging.fill(kind, &[], [2, 0, 0]);
        hanging.fill(kind, &[], [2, 1, 0]);
        assert_model_refused(&hanging, &["not conforming", "at [2.0, ", "hanging"]);

        let mut apart = single(kind);
        apart.points.iter_mut().for_each(|point| point[0] -= 1e-12);
        apart.fill(kind, &[], [1, 0, 0]);
        assert_model_refused(&apart, &["not conforming", "at [1.0, ", "duplicated"]);

        // A narrow slit is a real boundary.
        let slit = |point: &mut [f64; 3]| point[0] -= if point[0] < 1.0 { 1e-3 } else { 0.0 };
        apart.points.iter_mut().for_each(slit);
        assert!(CoarseMesh::from_gmsh(text(&apart, 4).as_bytes()).is_ok());
    }
}

#[test]
fn faces_that_do_not_match() {
    let mut three = single(2);
    three.add(2, &[], &[[0.0; 3], [1.0, 1.0, 0.0], [3.0, 0.0, 0.0]]);
    assert_model_refused(&three, &["100", "101", "102", "share one face"]);

    let mut triangles = single(5);
    triangles.fill(4, &[], [1, 0, 0]);
    let warped = moved(triangles, [1.0; 3], [1.2, 1.0, 1.0]);
    assert_model_refused(&warped, &["quadrilateral face of element 100", "triangular"]);

    let mut lens = moved(single(16), [1.0, 0.5, 0.0], [0.9, 0.5, 0.0]);
    lens.fill(16, &[], [1, 0, 0]);
    assert_model_refused(&lens, &["100", "101", "different shapes"]);
}

#[test]
fn bad_numbers() {
    for bad in [f64::NAN, f64::INFINITY, 1e300] {
        let model = moved(single(3), [0.0; 3], [0.0, bad, 0.0]);
        assert_refused(model.write(FORMATS[0]), &["line 9", "coordinate"]);
        assert_refused(model.write(FORMATS[4]), &["byte ", "coordinate"]);
    }
    let two = text(&single(3), 2);
    let four = text(&single(3), 4);
    let huge = "claims 1000000000000 nodes";
    assert_refused(two.replace("$Nodes\n4", "$Nodes\n1000000000000"), &["line 8", huge]);
    assert_refused(four.replace("$Nodes\n1 4", "$Nodes\n1 1000000000000"), &["line 12", huge]);
    assert_refused(four.replace("$Nodes\n1 4", "$Nodes\n1 5"), &["claims 5 nodes", "hold 4"]);
    assert_refused(two.replace("$Nodes\n4", "$Nodes\n3"), &["line 12", "expected `$EndNodes`"]);
    assert_refused(two.replace("1.0 1.0", "1,0 1.0"), &["line 11", "found `1,0`"]);
    assert_refused(two.replace("\n5 ", "\n6 "), &["element 100 uses node 5"]);
    assert_refused(two.replace("\n5 ", "\n8 "), &["two nodes have the tag 8"]);
}

#[test]
fn every_truncation_is_refused() {
    for format in FORMATS {
        let file = Model::block(3).write(format);
        for length in 0..file.len() - 1 {
            assert!(CoarseMesh::from_gmsh(&file[..length]).is_err(), "{format:?} {length}");
        }
        let place = if format.1 == Encoding::Text { "line " } else { "byte " };
        assert_refused(&file[..file.len() - 20], &[place, "truncated"]);
    }
}

const SPLICES: [&[u8]; 10] =
    [b"", b"\n", b"-", b" 0 ", b"nan", b"e49", b"18446744073709551615", b"\n$Nodes\n", &[0; 4], &[0xff; 8]];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_mutated_file_gives_an_error_or_a_sound_mesh(
        kind in select(&CELL_TYPES[..]),
        format in select(&FORMATS[..]),
        shape in select(&[BodyShape::AsMeshed, BodyShape::Smooth][..]),
        edits in prop::collection::vec((any::<Index>(), 0..4, any::<u8>(), select(&SPLICES[..])), 1..3),
    ) {
        let mut model = single(kind);
        model.fill(kind, &[1, 2], [1, 0, 0]);
        model.add_in_cube(1, &[3], [0; 3], "02");
        let mut file = model.write(format);
        for (place, edit, byte, splice) in edits {
            let at = place.index(file.len());
            match edit {
                0 => file[at] = byte,
                1 => file[at] = b'0' + byte % 10,
                2 => file[at] ^= 1 << (byte % 8),
                _ => drop(file.splice(at..=at, splice.iter().copied())),
            }
        }
        if let Ok((mesh, _)) = CoarseMesh::read_gmsh(&file, GmshOptions { shape, ..GmshOptions::PLAIN }) {
            prop_assert!(measure(&mesh).is_normal() && measure(&mesh) > 0.0);
            for cell in &mesh.cells {
                prop_assert!((cell.region as usize) < mesh.region_labels);
                let mut labels = cell.boundaries.iter().flatten();
                prop_assert!(labels.all(|&label| (label as usize) < mesh.boundary_labels));
            }
        }
    }
}
