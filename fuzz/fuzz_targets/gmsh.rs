//! Any bytes are refused, or give a mesh that can be refined and balanced.
#![no_main]

#[path = "../../src/mesh/mod.rs"]
#[allow(unused, reason = "the solver uses the rest")]
mod mesh;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok((coarse, _)) = mesh::CoarseMesh::from_gmsh(bytes) {
        let topology = mesh::Topology::new(coarse.into());
        let mut refinement = mesh::Refinement::new(&topology);
        refinement.resolve(mesh::Cell::root(0), 2);
        assert!(refinement.balance().leaves.len() > topology.trees() as usize);
    }
});
