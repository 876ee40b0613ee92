//! Boxes, the mapping, and the checks of a coarse mesh.

use std::array::from_fn;
use std::collections::BTreeSet;

use nalgebra::Vector3;

use crate::mesh::checks::Defect;
use crate::mesh::samples::{Random, face_centers, measure, scrambled};
use crate::mesh::{BoxArgument, CoarseMesh, CurvedMap, Hole};

fn hole(name: Option<&str>, lower: &[f64], upper: &[f64]) -> Hole {
    Hole { name: name.map(String::from), lower: lower.to_vec(), upper: upper.to_vec() }
}

/// A distorted mesh after a smooth map and a change of units, with straight or curved cells.
fn bent(dimension: usize, curved: bool, scale: f64, shift: f64) -> CoarseMesh {
    let straight = scrambled(dimension, 3, 0.15, 7);
    let bend = |[x, y, z]: [f64; 3]| {
        let point = [x + 0.3 * y * y, y + 0.2 * (2.0 * x).sin(), z + 0.3 * x * y];
        from_fn(|i| if i < dimension { scale * (point[i] + shift) } else { 0.0 })
    };
    let mut mesh = straight.clone();
    mesh.vertices.iter_mut().for_each(|vertex| *vertex = bend(*vertex));
    for (index, cell) in mesh.cells.iter_mut().enumerate() {
        cell.curved = curved.then(|| CurvedMap::sample(straight.reference(), 2, |at| bend(straight.map(index, at))));
    }
    mesh
}

const KINDS: [(usize, bool); 4] = [(2, false), (2, true), (3, false), (3, true)];

#[test]
fn holes_remove_cells_and_name_what_they_expose() {
    let holes = [
        hole(Some("rods"), &[15.0, 0.0], &[30.0, 4.0]),
        hole(Some("rods"), &[15.0, 12.0], &[30.0, 16.0]),
        hole(None, &[45.0, 4.0], &[52.5, 8.0]),
    ];
    let mesh = CoarseMesh::from_box(&[0.0, 0.0], &[60.0, 16.0], &[8, 4], &holes).unwrap();
    assert_eq!(mesh.check(), Ok(()));
    assert!((measure(&mesh) - (960.0 - 120.0 - 30.0)).abs() < 1e-9);
    let counts = ["xmin", "xmax", "ymin", "ymax", "rods"].map(|b| face_centers(&mesh, b).len());
    assert_eq!(counts, [4, 4, 6, 6, 8]);
    assert_eq!((mesh.boundaries.len(), mesh.boundary_labels), (5, 6));
    assert_eq!(mesh.vertices.len(), 9 * 5 - 2);
    assert_eq!(mesh.locate([20.0, 2.0, 0.0]), None);
    assert_eq!(mesh.bounding_box(), ([0.0; 3], [60.0, 16.0, 0.0]));
}

#[test]
fn box_cells_are_exactly_axis_aligned() {
    let cavity = [hole(Some("cavity"), &[0.3, 0.1, 0.0], &[0.5, 0.2, 1.0])];
    let mesh = CoarseMesh::from_box(&[0.1, 0.0, -1.0], &[0.7, 0.3, 2.0], &[3; 3], &cavity).unwrap();
    assert_eq!((mesh.cells.len(), face_centers(&mesh, "cavity").len()), (26, 6));
    assert!(face_centers(&mesh, "xmax").iter().all(|center| center[0] == 0.7));
    for cell in 0..mesh.cells.len() {
        let [[a, ab, ac], [ba, b, bc], [ca, cb, c]] = mesh.jacobian(cell, [0.3, 0.6, 0.9]);
        assert_eq!([ab, ac, ba, bc, ca, cb], [0.0; 6]);
        assert!((a - 0.2).abs() + (b - 0.1).abs() + (c - 1.0).abs() < 1e-14);
    }
}

#[test]
fn a_bad_box_names_its_argument() {
    use BoxArgument::{Cells, Lower, Upper};
    let refused = |lower: &[f64], upper: &[f64], cells: &[usize]| {
        CoarseMesh::from_box(lower, upper, cells, &[]).unwrap_err().argument
    };
    assert_eq!(refused(&[0.0; 4], &[1.0; 4], &[1; 4]), Lower);
    assert_eq!(refused(&[f64::NAN, 0.0], &[1.0; 2], &[1; 2]), Lower);
    assert_eq!(refused(&[0.0; 2], &[1.0; 3], &[1; 2]), Upper);
    assert_eq!(refused(&[0.0; 2], &[1.0, 0.0], &[1; 2]), Upper);
    assert_eq!(refused(&[0.0; 2], &[1.0, f64::INFINITY], &[1; 2]), Upper);
    assert_eq!(refused(&[1e15, 0.0], &[1e15 + 1.0, 1.0], &[100, 1]), Upper);
    assert_eq!(refused(&[0.0; 2], &[1.0; 2], &[1, 0]), Cells);
    assert_eq!(refused(&[0.0; 3], &[1.0; 3], &[usize::MAX; 3]), Cells);
}

#[test]
fn a_bad_hole_is_named_by_its_index() {
    for (lower, upper, argument, words) in [
        (&[0.3, 0.0][..], [0.5, 0.5], BoxArgument::Hole(1), "the nearest are 0.25 and 0.5"),
        (&[0.5, 0.0], [1.25, 0.5], BoxArgument::Hole(1), "x = 1.25 is outside"),
        (&[0.5, f64::NAN], [1.0, 0.5], BoxArgument::Hole(1), "y = NaN is outside"),
        (&[0.5, 0.5], [1.0, 0.5], BoxArgument::Hole(1), "empty"),
        (&[0.5], [1.0, 0.5], BoxArgument::Hole(1), "2 coordinates"),
        (&[0.5, 0.0], [1.0, 1.0], BoxArgument::Holes, "nothing"),
    ] {
        let holes = [hole(None, &[0.0; 2], &[0.5, 1.0]), hole(None, lower, &upper)];
        let error = CoarseMesh::from_box(&[0.0; 2], &[1.0; 2], &[4; 2], &holes).unwrap_err();
        assert_eq!(error.argument, argument);
        assert!(error.message.contains(words), "{error}");
    }
}

#[test]
fn scrambled_meshes_are_valid_and_use_every_rotation() {
    for (dimension, rotations) in [(2, 4), (3, 24)] {
        let mesh = scrambled(dimension, 6, 0.15, 1);
        assert_eq!(mesh.check(), Ok(()));
        assert!((measure(&mesh) - 1.0).abs() < 1e-12);
        let sides = face_centers(&mesh, "ymax");
        assert_eq!(sides.len(), 6usize.pow(dimension as u32 - 1));
        assert!(sides.iter().all(|center| center[1] == 1.0));
        let rotation = |cell| mesh.jacobian(cell, [0.5; 3]).map(|row| row.map(|x| (6.0 * x).round() as i32));
        assert_eq!((0..mesh.cells.len()).map(rotation).collect::<BTreeSet<_>>().len(), rotations);
    }
}

#[test]
fn jacobians_match_finite_differences() {
    let mut random = Random::new(2);
    for (dimension, curved) in KINDS {
        let mesh = bent(dimension, curved, 1.0, 0.0);
        for cell in 0..mesh.cells.len() {
            let at: [f64; 3] = from_fn(|_| random.fraction());
            for (axis, column) in mesh.jacobian_matrix(cell, at).column_iter().enumerate() {
                let unit = Vector3::ith(axis, 1.0);
                let image = |h: f64| Vector3::from(mesh.map(cell, (Vector3::from(at) + unit * h).into()));
                let expected = if axis < dimension { (image(0.1) - image(-0.1)) / 0.2 } else { unit };
                assert!((column - expected).norm() < 1e-13);
            }
        }
    }
}

#[test]
fn locate_inverts_the_mapping_in_any_units() {
    let mut random = Random::new(3);
    for (dimension, curved) in KINDS {
        for (scale, shift) in [(1.0, 0.0), (1e-9, 0.0), (1e9, 0.0), (1.0, 1e7)] {
            let mesh = bent(dimension, curved, scale, shift);
            for cell in 0..mesh.cells.len() {
                // Half of the coordinates are on a face.
                let at = from_fn(|_| (2.0 * random.fraction() - 0.5).clamp(0.0, 1.0));
                let point = mesh.map(cell, at);
                let (found, at) = mesh.locate(point).unwrap();
                assert!(at.iter().all(|x| (0.0..=1.0).contains(x)));
                let miss = Vector3::from(mesh.map(found as usize, at)) - Vector3::from(point);
                assert!(miss.norm() < scale * (1e-9 + 1e-14 * shift));
            }
            for mut outside in face_centers(&mesh, "xmax") {
                outside[0] += 1e-5 * scale;
                assert_eq!(mesh.locate(outside), None);
            }
            assert_eq!(mesh.locate([f64::NAN; 3]), None);
        }
    }
}

/// Dense sampling is the independent judge. Some of the cells are positive at all their corners.
#[test]
fn the_jacobian_check_agrees_with_dense_sampling() {
    let mut random = Random::new(4);
    for (dimension, curved, reach) in [(2, true, 0.17), (3, false, 0.65), (3, true, 0.12)] {
        let mut valid = 0;
        let mut hidden = 0;
        for _ in 0..if curved { 200 } else { 1500 } {
            let mut mesh = scrambled(dimension, 1, 0.0, 0);
            let mut shaken = |point: [f64; 3]| {
                from_fn(|i| if i < dimension { point[i] + reach * (2.0 * random.fraction() - 1.0) } else { 0.0 })
            };
            if curved {
                mesh.cells[0].curved = Some(CurvedMap::sample(mesh.reference(), 2, |at| shaken(mesh.map(0, at))));
            } else {
                mesh.vertices.iter_mut().for_each(|vertex| *vertex = shaken(*vertex));
            }
            let positive = |points: u32| {
                (0..points.pow(dimension as u32)).all(|n| {
                    let index = |axis| n / points.pow(axis as u32) % points;
                    let at = from_fn(|axis| f64::from(index(axis)) / f64::from(points - 1));
                    mesh.jacobian_matrix(0, at).determinant() > 0.0
                })
            };
            if matches!(mesh.check(), Err(Defect::Tangled { .. })) {
                assert!(!positive(17) || !positive(61));
                hidden += usize::from(positive(2));
            } else {
                assert!(positive(17));
                valid += 1;
            }
        }
        assert!(valid > 0 && hidden > 0, "{dimension} {curved}: {valid} {hidden}");
    }
}
