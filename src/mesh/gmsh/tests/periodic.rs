//! Files with a `$Periodic` section.

use std::collections::{BTreeMap, BTreeSet};

use super::text;
use super::writer::{CELL_TYPES, FORMATS, Model};
use crate::mesh::gmsh::{GmshOptions, Periodicity, Simplices};
use crate::mesh::{Absence, CoarseMesh, Forest, Topology};

/// Opposite sides of `[0, period]^d` are linked.
fn torus(mut model: Model, dimension: usize, period: f64) -> Model {
    for axis in 0..dimension {
        model.link(dimension, |mut point| {
            point[axis] += period;
            point
        });
    }
    model
}

fn square() -> Model {
    let mut model = Model::default();
    model.fill(3, &[], [0; 3]);
    model
}

/// Vertices, edges and faces have the same key just where they are the same part of the torus.
#[track_caller]
fn assert_torus(mesh: CoarseMesh, period: f64) {
    let topology = Topology::new(mesh.into());
    let mut places = BTreeMap::new();
    let reference = topology.reference;
    let mut vertices = BTreeSet::new();
    for cell in Forest::uniform(&topology, 2).cells(reference) {
        for slot in (0..reference.slots()).filter(|&slot| reference.slot_dimension(slot) < reference.dimension) {
            let center = reference.center_of(reference.slot_vertices(slot));
            let point = topology.coarse.map(cell.tree as usize, cell.to_tree(center));
            let place = point.map(|x| (x / period * 1e9).round() as i64 % 1_000_000_000);
            assert_eq!(*places.entry(topology.key(cell, slot)).or_insert(place), place);
            vertices.extend((reference.slot_dimension(slot) == 0).then_some(place));
        }
    }
    assert_eq!(places.values().collect::<BTreeSet<_>>().len(), places.len());
    assert_eq!(topology.uniform_nodes(4), vertices.len() as u64);
    assert_eq!(topology.coarse.boundary_labels, 0);
}

#[test]
fn every_cell_type_closes_to_a_torus_at_one_and_two_cubes_across() {
    for kind in CELL_TYPES {
        let dimension = super::read(&Model::block(kind)).0.dimension;
        let mut single = Model::default();
        single.fill(kind, &[], [0; 3]);
        for (model, period) in [(single, 1.0), (Model::block(kind), 2.0)] {
            let model = torus(model, dimension, period);
            let [first, others @ ..] = FORMATS.map(|f| CoarseMesh::from_periodic_gmsh(&model.write(f)).unwrap());
            assert!(others.iter().all(|other| *other == first) && first.1.is_empty());
            assert_eq!(first.0.absence("2"), (period == 2.0).then_some(Absence::Periodic));
            assert_torus(first.0, period);
            let whole =
                GmshOptions { periodicity: Periodicity::Used, simplices: Simplices::Whole, ..GmshOptions::PLAIN };
            assert_torus(CoarseMesh::read_gmsh(&model.write(FORMATS[0]), whole).unwrap().0, period);
        }
    }
}

/// As Gmsh saves transfinite entities outside physical groups: no elements, and no nodes in the links.
#[test]
fn links_without_nodes_follow_their_affine_maps() {
    let file = "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Entities\n4 4 0 0\n\
        1 0 0 0 0\n2 1 0 0 0\n3 1 1 0 0\n4 0 1 0 0\n\
        1 0 0 0 1 0 0 0 2 1 -2\n2 1 0 0 1 1 0 0 2 2 -3\n3 0 1 0 1 1 0 0 2 3 -4\n4 0 0 0 0 1 0 0 2 4 -1\n$EndEntities\n\
        $Nodes\n4 4 1 4\n0 1 0 1\n1\n0 0 0\n0 2 0 1\n2\n1 0 0\n0 3 0 1\n3\n1 1 0\n0 4 0 1\n4\n0 1 0\n$EndNodes\n\
        $Elements\n1 1 1 1\n2 1 3 1\n1 1 2 3 4\n$EndElements\n$Periodic\n2\n\
        1 2 4\n16 1 0 0 1 0 1 0 0 0 0 1 0 0 0 0 1\n0\n1 3 1\n16 1 0 0 0 0 1 0 1 0 0 1 0 0 0 0 1\n0\n$EndPeriodic\n";
    assert_torus(CoarseMesh::from_periodic_gmsh(file.as_bytes()).unwrap().0, 1.0);
    assert_refused(
        &file.replace("16 1 0 0 1 ", "16 1 0 0 1.1 "),
        "curves 4 and 2 do not match: the node at [0.0, 0.0]",
    );
}

#[track_caller]
fn assert_refused(file: &str, words: &str) {
    let message = CoarseMesh::from_periodic_gmsh(file.as_bytes()).unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn faces_that_do_not_match_are_refused_with_the_cause() {
    assert_refused(&text(&square(), 2), "only if both curves are in physical groups");

    let mut stretched = torus(square(), 2, 1.0);
    *stretched.points.iter_mut().find(|point| **point == [1.0, 1.0, 0.0]).unwrap() = [1.0, 1.2, 0.0];
    assert_refused(&text(&stretched, 4), "differ in shape or size");

    let mut strip = square();
    strip.link(2, |[x, y, z]| [x + 1.0, 1.0 - y, z]);
    assert_refused(&text(&strip, 2), "mirror images");

    let mut twice = torus(square(), 2, 1.0);
    twice.link(2, |[x, y, z]| if x == 0.0 { [y, 0.0, z] } else { [9.0; 3] });
    assert_refused(&text(&twice, 4), "to two others");

    let mut inner = square();
    inner.fill(3, &[], [1, 0, 0]);
    inner.link(2, |[x, y, z]| if x == 0.0 { [1.0, y, z] } else { [9.0; 3] });
    assert_refused(&text(&inner, 2), "they have 1 and 0 faces");
}

/// Two cubes share just an edge, and half a turn about its middle takes a face of one to a face of the other.
#[test]
fn an_edge_that_meets_itself_backwards_is_refused() {
    let mut cubes = Model::default();
    cubes.fill(5, &[], [0; 3]);
    cubes.fill(5, &[], [1, 1, 0]);
    cubes.link(3, |[x, y, z]| if x == 1.0 && y <= 1.0 { [x, 2.0 - y, 1.0 - z] } else { [9.0; 3] });
    assert_refused(&text(&cubes, 4), "end for end");
}

#[test]
fn damaged_links_give_an_error_or_a_mesh_with_a_topology() {
    for (kind, dimension) in [(2, 2), (5, 3)] {
        for format in FORMATS {
            let file = torus(Model::block(kind), dimension, 2.0).write(format);
            let start = file.windows(9).position(|word| word == b"$Periodic").unwrap();
            for at in start..file.len() - 1 {
                assert!(CoarseMesh::from_periodic_gmsh(&file[..at]).is_err());
                let mut damaged = file.clone();
                damaged[at] ^= 3;
                if let Ok((mesh, _)) = CoarseMesh::from_periodic_gmsh(&damaged) {
                    assert!(Topology::new(mesh.into()).uniform_nodes(1) > 0);
                }
            }
        }
    }
}
