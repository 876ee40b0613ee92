//! The order in which a space's unknowns are offered to nested dissection.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::factors::{Sequence, SharedRow};
use crate::fem::cells::LocalMesh;
use crate::fem::spaces::Space;

/// A rank with at most one in so many of the coarse cells orders just those, anew for each mesh. Otherwise the order of
/// all of them, which is found once, is cheaper over a run's meshes.
const FEW_TREES: usize = 8;

/// Each owned node comes with the first cell that has it, along the Morton curve through the
/// bisected coarse mesh. A node has `block` unknowns.
pub fn sequence(space: &Space, block: usize) -> Sequence {
    let shared = users_of_shared_nodes(space);
    let mut is_taken = vec![false; space.owned];
    shared.keys().for_each(|&node| is_taken[node as usize] = true);

    let mut inner = Vec::with_capacity(space.owned);
    let mut news = Vec::new();
    let mut take =
        |node: &u32| is_taken.get_mut(*node as usize).is_some_and(|is_taken| !std::mem::replace(is_taken, true));
    for cell in bisected_cells(&space.mesh) {
        news.extend(space.nodes_of(cell).iter().copied().filter(&mut take));
        news.sort_unstable();
        inner.append(&mut news);
    }
    debug_assert_eq!(inner.len() + shared.len(), space.owned, "an owned node belongs to an own cell");
    let rows = |node: u32| node * block as u32..(node + 1) * block as u32;
    let shared_rows = |(node, users): (u32, RangeInclusive<usize>)| {
        rows(node).map(move |row| SharedRow { row, users: users.clone() })
    };
    Sequence {
        inner: inner.into_iter().flat_map(rows).collect(),
        shared: shared.into_iter().flat_map(shared_rows).collect(),
    }
}

/// See [`SharedRow::users`].
fn users_of_shared_nodes(space: &Space) -> BTreeMap<u32, RangeInclusive<usize>> {
    let own = space.mesh.comm.rank();
    let ranks = space.users.iter().flat_map(|&(rank, count)| std::iter::repeat_n(rank, count));
    let mut shared = BTreeMap::new();
    for (&node, rank) in space.used_nodes.iter().zip(ranks) {
        let users = shared.entry(node).or_insert(own..=own);
        *users = rank.min(*users.start())..=rank.max(*users.end());
    }
    shared
}

fn bisected_cells(mesh: &LocalMesh) -> Vec<usize> {
    let geometry = &mesh.geometry;
    let mut trees: Vec<u32> = mesh.cells.iter().map(|cell| cell.tree).collect();
    trees.dedup();
    let mut cells = Vec::from_iter(0..mesh.cells.len());
    if FEW_TREES * trees.len() <= geometry.topology.trees() as usize {
        let places = geometry.places_among(&trees);
        cells.sort_by_cached_key(|&cell| places[trees.partition_point(|&tree| tree < mesh.cells[cell].tree)]);
    } else {
        let places = geometry.tree_places();
        cells.sort_by_key(|&cell| places[mesh.cells[cell].tree as usize]);
    }
    cells
}
