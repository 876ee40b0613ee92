//! Any bytes are refused, or give a mesh that can be refined and balanced.
#![no_main]

#[path = "../../src/mesh/mod.rs"]
#[allow(unused, reason = "the solver uses the rest")]
mod mesh;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let readings = [mesh::CoarseMesh::from_gmsh(bytes), mesh::CoarseMesh::from_periodic_gmsh(bytes)];
    for (coarse, _) in readings.into_iter().flatten() {
        let topology = mesh::Topology::new(coarse.into());
        let mut refinement = mesh::Refinement::new(&topology);
        refinement.resolve(mesh::Cell::root(0), 2);
        assert!(refinement.balance().leaves.len() > topology.trees() as usize);
    }
});
