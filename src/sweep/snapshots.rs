//! The instants at which a loop's solution is shown, and the slabs that they fall in.

use super::primal_journal::PrimalJournal;

/// An instant of a solution. One between two slabs belongs to the earlier slab.
#[derive(Clone, Copy)]
pub struct Snapshot {
    pub slab: usize,
    /// The point of the reference slab; 0 for the initial value alone.
    pub fraction: f64,
}

/// The instants that end each of `parts` equal parts of the time interval.
pub fn evenly_spaced(solution: &PrimalJournal, parts: u64) -> Vec<Snapshot> {
    let ends: Vec<u64> = solution.slabs().map(|solved| solved.span.end).collect();
    let after = |part: u64| {
        let tick = solution.meshes.grid.tick_after(part, parts).max(1);
        let slab = ends.partition_point(|&end| end < tick);
        let span = solution.slab(slab).span;
        Snapshot { slab, fraction: (tick - span.start) as f64 / span.ticks() as f64 }
    };
    (1..=parts).map(after).collect()
}

/// Evenly spaced from start to end, and no more than one for each slab and one for the start.
pub fn frames(solution: &PrimalJournal) -> Vec<Snapshot> {
    match solution.case().frames.min(solution.len() + 1) as u64 {
        count @ (0 | 1) => evenly_spaced(solution, count),
        count => [vec![Snapshot { slab: 0, fraction: 0.0 }], evenly_spaced(solution, count - 1)].concat(),
    }
}
