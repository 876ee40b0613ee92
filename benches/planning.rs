//! The time and memory in which one rank plans a slab: `cargo bench --features internals --bench planning`.

use std::sync::Arc;
use std::time::Instant;

use pudwr_hpc::internals::{BoxFeatures, CoarseMesh, Forest, Grid, Partition, Refinement, Topology, peak_memory_mb};

const RANKS: usize = 4096;

/// Refines a uniform forest inside a ball, balances it and partitions it.
fn plan(dimension: usize, level: u8) {
    let grid = Grid::graded(vec![vec![0.0, 1.0]; dimension]);
    let coarse = grid.and_then(|grid| CoarseMesh::from_grid(&grid, &BoxFeatures::default()));
    let topology = Topology::new(Arc::new(coarse.expect("the unit box is valid")));
    let start = Instant::now();
    let old = Forest::uniform(&topology, level);
    let indicators: Vec<f64> =
        old.cells(topology.reference).map(|cell| cell.to_tree([0.0; 3]).iter().map(|x| x * x).sum()).collect();
    let mut refinement = Refinement::new(&topology);
    for (cell, indicator) in old.cells(topology.reference).zip(&indicators) {
        refinement.resolve(cell, level + u8::from(*indicator < 0.5));
    }
    let forest = refinement.balance();
    let balanced = start.elapsed().as_secs_f64();
    let partition = Partition::new(&topology, &forest, RANKS);
    let cells = forest.leaves.len() as f64;
    let largest = partition.loads().into_iter().max().unwrap_or(0);
    println!(
        "{dimension}D, {cells} cells: balanced in {balanced:.1} s, partitioned for {RANKS} ranks in {:.1} s \
         into {} runs with imbalance {:.3}; {:.0} bytes a cell",
        start.elapsed().as_secs_f64() - balanced,
        partition.runs.len(),
        largest as f64 * RANKS as f64 / cells,
        peak_memory_mb() * f64::from(1 << 20) / cells,
    );
}

/// The larger forest comes last, since the peak of memory is the process's.
fn main() {
    plan(2, 11);
    plan(3, 8);
}
