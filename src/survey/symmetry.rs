//! Finds the first mesh's cells on which a symmetry would hide the error.
//!
//! What one more degree adds on a cell is even or odd about its center. The estimate sees nothing of a solution that has the
//! other symmetry, nor at a point where that function vanishes. One split puts a vertex on the center.

use crate::case::{Case, Goal, Place};
use crate::mesh::Cell;

/// A point within this share of a cell from its center sees under a quarter of the cubic that cG(3) adds.
const NEAR_CENTER: f64 = 0.05;

/// The cells to split.
pub fn symmetric_cells(case: &Case) -> Vec<Cell> {
    let reference = case.mesh.reference();
    let centered = case.driving_goals().filter(|_| !reference.is_simplex()).filter_map(|goal| centered_on(case, goal));
    let trees = (0..case.mesh.cells.len() as u32).filter(|&tree| case.refine == 0 && spans_domain(case, tree));
    trees.map(|tree| reference.root(tree)).chain(centered).collect()
}

/// Whether a coarse cell reaches across the domain, about whose middle a solution may well be even or odd. A simplex has
/// no such middle, but with all its edges on the boundary, one more degree may add no free node.
fn spans_domain(case: &Case, tree: u32) -> bool {
    let boundaries = case.mesh.cells[tree as usize].boundaries;
    if case.mesh.reference().is_simplex() {
        return boundaries.iter().flatten().count() >= case.mesh.dimension;
    }
    boundaries.chunks(2).any(|sides| sides.iter().all(Option::is_some))
}

/// The cube that has a goal's point in its middle, along any axis.
fn centered_on(case: &Case, goal: &Goal) -> Option<Cell> {
    let Place::Point { cell: tree, at } = goal.place else { return None };
    let dimension = case.mesh.dimension;
    let local = |cell: Cell| cell.to_local(at).into_iter().take(dimension);
    let mut cell = case.mesh.reference().root(tree);
    for _ in 0..case.refine.max(u8::from(spans_domain(case, tree))) {
        let mut children = (0..1 << dimension).map(|index| cell.child(index));
        cell = children.find(|&child| local(child).all(|x| (0.0..=1.0).contains(&x)))?;
    }
    local(cell).any(|x| (x - 0.5).abs() < NEAR_CENTER).then_some(cell)
}
