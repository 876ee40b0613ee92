//! Which rank holds which leaves: METIS on blocks of the forest, kept as runs of the Morton curve.

use std::ops::Range;

use super::cell::{Cell, PackedCell, Position};
use super::forest::Forest;
use super::{ReferenceCell, Topology};

/// More blocks balance better; fewer keep the list of runs, which every rank holds, short. With this many, a block is
/// 2.5 % of a rank's load.
const BLOCKS_PER_RANK: usize = 40;

/// Above this ratio of the largest to the mean load, METIS's answer gives way to equal pieces of the Morton curve. That
/// happens on graphs with only a few vertices per rank. It allows a rank about three blocks too many.
const WORST_IMBALANCE: f64 = 1.08;

/// In thousandths, how much larger than the mean a part of a bisection may be. Uneven halves have shorter cuts.
const UNEVEN_HALVES: metis::Idx = 200;

/// Consecutive leaves on one rank.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Run {
    first: u64,
    count: u32,
    rank: u32,
    start: PackedCell,
    padding: u32,
}

impl Run {
    pub fn rank(&self) -> usize {
        self.rank as usize
    }

    pub fn leaves(&self) -> Range<u64> {
        self.first..self.first + u64::from(self.count)
    }

    /// The run's first leaf, or an ancestor that starts with it.
    pub fn start(&self) -> Cell {
        Cell::unpacked(self.start)
    }
}

#[derive(Clone, Debug)]
pub struct Partition {
    pub runs: Vec<Run>,
}

/// A subtree with its number of leaves.
type Piece = (Cell, usize);

impl Partition {
    /// Spreads the leaves over ranks `0..ranks`, each of which gets some; `ranks <= leaves`.
    pub fn new(topology: &Topology, forest: &Forest, ranks: usize) -> Self {
        let count = forest.leaves.len();
        if ranks == 1 {
            return Self::whole(topology.reference, count);
        }
        let cells: Vec<Cell> = forest.cells(topology.reference).collect();
        let limit = (count / (ranks * BLOCKS_PER_RANK)).max(1);
        let pieces = subtrees(&cells, limit);
        match metis_ranks(topology, &pieces, limit, ranks) {
            Some(owners) => Self::from_pieces(pieces.into_iter().zip(owners)),
            None => Self::from_pieces(cells.iter().enumerate().map(|(i, &cell)| ((cell, 1), i * ranks / count))),
        }
    }

    /// All leaves on rank 0.
    pub fn whole(reference: ReferenceCell, leaves: usize) -> Self {
        Self::from_pieces([((reference.root(0), leaves), 0)])
    }

    fn from_pieces(pieces: impl IntoIterator<Item = (Piece, usize)>) -> Self {
        let mut runs = Vec::<Run>::new();
        for ((cell, count), rank) in pieces {
            let count = count as u32;
            let rank = rank as u32;
            match runs.last_mut() {
                Some(run) if run.rank == rank => run.count += count,
                last => {
                    let first = last.map_or(0, |run| run.leaves().end);
                    runs.push(Run { first, count, rank, start: cell.packed(), padding: 0 });
                }
            }
        }
        Self { runs }
    }

    pub fn leaves(&self) -> u64 {
        self.runs.last().map_or(0, |run| run.leaves().end)
    }

    /// The number of leaves on each rank in use.
    pub fn loads(&self) -> Vec<u64> {
        let mut loads = vec![0; self.runs.iter().map(|run| run.rank() + 1).max().unwrap_or(0)];
        for run in &self.runs {
            loads[run.rank()] += u64::from(run.count);
        }
        loads
    }

    pub fn runs_of(&self, rank: usize) -> impl Iterator<Item = (usize, &Run)> {
        self.runs.iter().enumerate().filter(move |(_, run)| run.rank() == rank)
    }

    pub fn leaves_of(&self, rank: usize) -> Vec<Range<u64>> {
        self.runs_of(rank).map(|(_, run)| run.leaves()).collect()
    }

    pub fn positions(&self, run: usize) -> Range<Position> {
        let end = self.runs.get(run + 1).map_or(Position::MAX, |next| next.start().position());
        self.runs[run].start().position()..end
    }

    /// The runs that overlap a range of positions.
    pub fn runs_over(&self, range: &Range<Position>) -> &[Run] {
        let first = self.runs.partition_point(|run| run.start().position() <= range.start) - 1;
        let count = self.runs[first..].partition_point(|run| run.start().position() < range.end);
        &self.runs[first..first + count]
    }
}

/// The largest subtrees with at most `limit` leaves, in Morton order.
fn subtrees(cells: &[Cell], limit: usize) -> Vec<Piece> {
    let mut pieces = Vec::new();
    let mut rest = cells;
    while let Some(&first) = rest.first() {
        let mut piece = (first, 1);
        while piece.0.level > 0 && piece.0.child_index() == 0 {
            let parent = piece.0.parent();
            let count = rest[..rest.len().min(limit + 1)].partition_point(|&cell| parent.contains(cell));
            if count > limit {
                break;
            }
            piece = (parent, count);
        }
        pieces.push(piece);
        rest = &rest[piece.1..];
    }
    pieces
}

/// A rank for each piece, or nothing where METIS finds no balanced partition.
fn metis_ranks(topology: &Topology, pieces: &[Piece], limit: usize, ranks: usize) -> Option<Vec<usize>> {
    // Small pieces that follow each other on the curve share a block.
    let mut weights = Vec::<metis::Idx>::new();
    let mut block_of = Vec::with_capacity(pieces.len());
    for &(_, count) in pieces {
        match weights.last_mut() {
            Some(weight) if *weight as usize + count <= limit / 4 => *weight += count as metis::Idx,
            _ => weights.push(count as metis::Idx),
        }
        block_of.push(weights.len() - 1);
    }
    if weights.len() < 4 * ranks {
        return None;
    }
    let BlockGraph { starts, neighbors, faces } = BlockGraph::new(topology, pieces, &block_of);
    let graph = metis::Graph::new(1, ranks as metis::Idx, &starts, &neighbors).ok()?;
    let graph = graph.set_vwgt(&weights).set_adjwgt(&faces).set_option(metis::option::UFactor(10));
    let mut parts = vec![0; weights.len()];
    graph.part_recursive(&mut parts).ok()?;

    let mut loads = vec![0.0; ranks];
    let mut moments = vec![0.0; ranks];
    let mut total = 0.0;
    for (&part, &weight) in parts.iter().zip(&weights) {
        loads[part as usize] += f64::from(weight);
        moments[part as usize] += f64::from(weight) * total;
        total += f64::from(weight);
    }
    if loads.iter().any(|&load| load == 0.0 || load > WORST_IMBALANCE * total / ranks as f64) {
        return None;
    }
    let mut order: Vec<usize> = (0..ranks).collect();
    order_halves(&mut order, &|part| moments[part] / loads[part]);
    let mut rank_of = vec![0; ranks];
    for (rank, part) in order.into_iter().enumerate() {
        rank_of[part] = rank;
    }
    Some(block_of.iter().map(|&block| rank_of[parts[block] as usize]).collect())
}

/// Exchanges equal halves of a recursive bisection until the one that lies earlier on the curve comes first. From slab to slab a
/// rank then keeps much of its region, and halving the ranks still halves the mesh along a short cut.
fn order_halves(parts: &mut [usize], mean_place: &impl Fn(usize) -> f64) {
    if parts.len() < 2 {
        return;
    }
    let (first, second) = parts.split_at_mut(parts.len() / 2);
    let sum = |half: &[usize]| half.iter().map(|&part| mean_place(part)).sum::<f64>();
    if first.len() == second.len() && sum(first) > sum(second) {
        first.swap_with_slice(second);
    }
    order_halves(first, mean_place);
    order_halves(second, mean_place);
}

/// For each of some ascending coarse cells, its part of a recursive bisection by METIS, into parts of about `size` cells. Those of one half
/// have the lower numbers.
pub(super) fn bisected_parts(topology: &Topology, trees: &[u32], size: usize) -> Option<Vec<metis::Idx>> {
    let pieces: Vec<Piece> = trees.iter().map(|&tree| (topology.reference.root(tree), 1)).collect();
    let BlockGraph { starts, neighbors, .. } = BlockGraph::new(topology, &pieces, &Vec::from_iter(0..pieces.len()));
    let mut parts = vec![0; pieces.len()];
    let count = (pieces.len() / size).next_power_of_two();
    let graph = metis::Graph::new(1, count as metis::Idx, &starts, &neighbors).ok()?;
    graph.set_option(metis::option::UFactor(UNEVEN_HALVES)).part_recursive(&mut parts).ok()?;
    Some(parts)
}

/// The blocks' neighbors in compressed rows, with the faces that they share.
struct BlockGraph {
    starts: Vec<metis::Idx>,
    neighbors: Vec<metis::Idx>,
    faces: Vec<metis::Idx>,
}

impl BlockGraph {
    fn new(topology: &Topology, pieces: &[Piece], block_of: &[usize]) -> Self {
        let mut edges = shared_faces(topology, pieces, block_of);
        edges.sort_unstable_by_key(|edge| edge.blocks);
        let blocks = block_of.last().map_or(0, |last| last + 1);
        let mut graph = Self { starts: vec![0; blocks + 1], neighbors: Vec::new(), faces: Vec::new() };
        for same in edges.chunk_by(|a, b| a.blocks == b.blocks) {
            let [block, other] = same[0].blocks;
            graph.starts[block as usize + 1] += 1;
            graph.neighbors.push(other);
            graph.faces.push(same.iter().map(|edge| edge.faces).sum());
        }
        for block in 0..blocks {
            graph.starts[block + 1] += graph.starts[block];
        }
        graph
    }
}

/// Two pieces of different blocks that touch.
struct Contact {
    blocks: [metis::Idx; 2],
    /// Roughly how many leaf faces they share.
    faces: metis::Idx,
}

/// Each in both directions.
fn shared_faces(topology: &Topology, pieces: &[Piece], block_of: &[usize]) -> Vec<Contact> {
    let dimension = topology.dimension;
    let positions: Vec<Position> = pieces.iter().map(|(cell, _)| cell.position()).collect();
    let mut edges = Vec::new();
    for (index, &(cell, count)) in pieces.iter().enumerate() {
        let faces = (count as f64).powf(1.0 - 1.0 / dimension as f64).round() as metis::Idx;
        for face in 0..topology.reference.faces() {
            topology.cells_around(cell, topology.reference.face_slot(face), |around| {
                let position = around.position();
                let before = positions.partition_point(|&start| start <= position).checked_sub(1);
                // The pieces need not cover all trees.
                let Some(other) = before.filter(|&other| pieces[other].0.tree == around.tree) else { return };
                let own = block_of[index] as metis::Idx;
                let theirs = block_of[other] as metis::Idx;
                // The smaller piece reports the pair, or the earlier of two equal ones.
                if own != theirs && (pieces[other].0.level, index) < (cell.level, other) {
                    edges.extend([[own, theirs], [theirs, own]].map(|blocks| Contact { blocks, faces }));
                }
            });
        }
    }
    edges
}
