//! Elements of orders 2 to 4, as the `gmsh` program writes them.

use super::super::nodes::lattice;
use super::super::{Periodicity, sections};
use super::meshed;
use crate::mesh::CoarseMesh;
use crate::mesh::gmsh::elements::distinct;
use crate::mesh::gmsh::geometry::Bulges;
use crate::mesh::samples::measure;

/// Three skewed blocks that lie apart: of tetrahedra, of prisms and of hexahedra.
const BLOCKS: &str = "
    For i In {0:2}
      Point(100*i + 100) = {3*i, 0, 0, 9};
      side[] = Extrude {1, 0.1, 0} { Point{100*i + 100}; Layers{2}; };
      If (i == 2)
        base[] = Extrude {0.3, 1, 0} { Curve{side[1]}; Layers{1}; Recombine; };
      Else
        base[] = Extrude {0.3, 1, 0} { Curve{side[1]}; Layers{1}; };
      EndIf
      If (i == 0)
        Extrude {0.1, 0.2, 1} { Surface{base[1]}; Layers{1}; }
      Else
        Extrude {0.1, 0.2, 1} { Surface{base[1]}; Layers{1}; Recombine; }
      EndIf
    EndFor";

#[test]
fn every_node_of_gmsh_lies_where_the_reader_expects_it() {
    let mut types = std::collections::BTreeSet::new();
    for (order, format) in [(2, "msh41"), (3, "msh22 -bin"), (4, "msh41 -bin")] {
        for incomplete in 0..2 {
            let drawing = format!("{BLOCKS}\nMesh.SecondOrderIncomplete = {incomplete};");
            let file = meshed(&drawing, &format!("-order {order} -format {format}"));
            let contents = sections::read(&file, Periodicity::Ignored).unwrap();
            for element in (1..=3).flat_map(|dimension| distinct(&contents, dimension).unwrap()) {
                let straight = Bulges::default();
                for (&node, place) in element.nodes.iter().zip(lattice(element.shape, order)) {
                    let expected = straight.geometry(&element, &contents.points).point(&place.at);
                    let is_there = (0..3).all(|i| (expected[i] - contents.points[node as usize][i]).abs() < 1e-9);
                    assert!(is_there, "order {order}, {} nodes: {:?}", element.nodes.len(), place.at);
                }
                types.insert((order, element.shape.corners, element.nodes.len()));
            }
            let (mesh, _) = CoarseMesh::from_gmsh(&file).unwrap();
            assert!(mesh.cells.iter().all(|cell| cell.curved.is_none()));
        }
    }
    assert_eq!(types.len(), 9 + 11 + 11);
}

/// A quarter of a tube in hexahedra or prisms, and a ball in tetrahedra.
#[test]
fn the_volume_of_a_curved_body_gains_with_the_order() {
    let tube = |base: &str| {
        format!(
            "Point(1) = {{1, 0, 0}}; Extrude {{1, 0, 0}} {{ Point{{1}}; Layers{{1}}; }}
            Extrude {{{{0, 0, 1}}, {{0, 0, 0}}, Pi/2}} {{ Curve{{1}}; Layers{{3}}; {base} }}
            Extrude {{0, 0, 1}} {{ Surface{{:}}; Layers{{1}}; Recombine; }}"
        )
    };
    let ball = "SetFactory(\"OpenCASCADE\"); Sphere(1) = {0, 0, 0, 1}; Mesh.MeshSizeMin = 0.7;".to_string();
    for (drawing, share_of_pi) in [(tube("Recombine;"), 0.75), (tube(""), 0.75), (ball, 4.0 / 3.0)] {
        for (order, accuracy) in [(3, 1e-3), (4, 1e-4)] {
            let (mesh, _) = CoarseMesh::from_gmsh(&meshed(&drawing, &format!("-order {order}"))).unwrap();
            let error = measure(&mesh) / (share_of_pi * std::f64::consts::PI) - 1.0;
            assert!(error.abs() < accuracy, "order {order}: {error:e} for {drawing}");
        }
    }
}
