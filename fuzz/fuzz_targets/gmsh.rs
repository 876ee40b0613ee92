//! Any bytes are refused, or give a mesh that can be refined and balanced.
#![no_main]

#[path = "../../src/mesh/mod.rs"]
#[allow(unused, reason = "the solver uses the rest")]
mod mesh;

use mesh::{BodyShape, GmshOptions, Periodicity, Simplices};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let choices = [
        (Periodicity::Ignored, BodyShape::Smooth, Simplices::Whole),
        (Periodicity::Used, BodyShape::Smooth, Simplices::Whole),
        (Periodicity::Used, BodyShape::AsMeshed, Simplices::Split),
    ];
    let readings = choices.map(|(periodicity, shape, simplices)| {
        mesh::CoarseMesh::read_gmsh(bytes, GmshOptions { periodicity, shape, simplices, scale: 1.0 })
    });
    for (coarse, _) in readings.into_iter().flatten() {
        let topology = mesh::Topology::new(coarse.into());
        let mut refinement = mesh::Refinement::new(&topology);
        refinement.resolve(mesh::Cell::root(0), 2);
        assert!(refinement.balance().leaves.len() > topology.trees() as usize);
    }
});
