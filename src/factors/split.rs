//! A factorization on several ranks: each eliminates its inner rows, and then their [tree](super::tree) of joints does the rest.
//!
//! No rank repeats another's work. Complements and right sides go up the tree, and solutions come down.

use bytemuck::Pod;

use super::joint::{Interface, Joint};
use super::leaf::Leaf;
use super::routes::{Routes, Unknowns};
use super::tree::Branch;
use super::{Kind, Rows, Sequence};
use crate::parallel::Comm;

/// Every method is collective.
pub struct Split {
    comm: Comm,
    routes: Routes,
    leaf: Leaf,
    joint: Option<Joint>,
}

impl Split {
    pub fn analyze<I: Copy + Into<i64>>(comm: &Comm, rows: Rows<I>, sequence: &Sequence, kind: Kind) -> Option<Self> {
        let unknowns = Unknowns::new(comm, rows, sequence)?;
        let (routes, received) = Routes::new(comm, rows, sequence, &unknowns);
        let (of_leaf, of_joint): (Vec<_>, Vec<_>) = received.into_iter().partition(|(pair, _)| pair.branch().is_leaf());
        let (leaf, interface) = Leaf::analyze(rows, sequence, &unknowns, of_leaf, kind).unzip();
        let mut joint = None;
        let join = |branch: Branch, halves: [Vec<_>; 2]| {
            let (own, interface) = Joint::analyze(branch, halves.map(Interface::from_list), &of_joint, kind);
            joint = Some(own);
            interface.into_list()
        };
        pass_up(comm, interface.unwrap_or_default().into_list(), None, join);
        if comm.any(leaf.is_none() || joint.as_ref().is_some_and(|joint| !joint.is_affordable())) {
            return None;
        }
        Some(Self { comm: comm.clone(), routes, leaf: leaf?, joint })
    }

    /// Returns whether it succeeds.
    pub fn factorize(&mut self, blocks: [&[f64]; 2]) -> bool {
        let values = self.routes.values(&self.comm, blocks);
        let complement = self.leaf.factorize(&values);
        let mut has_failed = complement.is_none();
        pass_up(&self.comm, complement.unwrap_or_default(), None, |_, halves| {
            let complement = self.joint.as_mut().and_then(|joint| joint.factorize(halves, &values));
            has_failed |= complement.is_none();
            complement.unwrap_or_default()
        });
        !self.comm.any(has_failed)
    }

    pub fn solve(&mut self, right_side: &[f64], solution: &mut [f64]) {
        let Self { comm, leaf, joint, .. } = self;
        let of_leaf = leaf.forward(right_side);
        let leaf_unknowns = of_leaf.len();
        let lengths = joint.as_ref().map(Joint::vector_lengths);
        pass_up(comm, of_leaf, Some(lengths.unwrap_or_default()), |_, halves| {
            joint.as_mut().map(|joint| joint.forward(halves)).unwrap_or_default()
        });
        let from_above = |branch: Branch, length: usize| {
            branch.parent(comm.size()).map_or(Vec::new(), |parent| comm.receive(parent.host(), length))
        };
        let own = Branch::leaf(comm.rank());
        let mut on_interface = None;
        if let Some(joint) = joint {
            let solutions = joint.backward(&from_above(joint.branch, joint.unknowns()));
            for (half, solution) in joint.branch.halves().into_iter().zip(solutions) {
                if half == own {
                    on_interface = Some(solution);
                } else {
                    comm.send(half.host(), &solution);
                }
            }
        }
        leaf.backward(&on_interface.unwrap_or_else(|| from_above(own, leaf_unknowns)), solution);
    }
}

/// Hands each leaf's list to the joint above it. A rank's joint then makes its own list from those of its halves, and hands that on.
/// Unless their `lengths` are known, those travel too.
fn pass_up<T: Pod>(
    comm: &Comm,
    of_leaf: Vec<T>,
    lengths: Option<[usize; 2]>,
    join: impl FnOnce(Branch, [Vec<T>; 2]) -> Vec<T>,
) {
    let hand_on = |branch: Branch, list: &[T]| {
        let Some(parent) = branch.parent(comm.size()) else { return };
        if lengths.is_none() {
            comm.send(parent.host(), &[list.len()]);
        }
        comm.send(parent.host(), list);
    };
    let own = Branch::leaf(comm.rank());
    let joint = Branch::hosted_by(comm.rank(), comm.size());
    if own.parent(comm.size()) != joint {
        hand_on(own, &of_leaf);
    }
    let Some(joint) = joint else { return };
    let mut of_leaf = Some(of_leaf);
    let of_half = |index: usize| {
        let half = joint.halves()[index];
        of_leaf.take_if(|_| half == own).unwrap_or_else(|| {
            let length = lengths.map_or_else(|| comm.receive::<usize>(half.host(), 1)[0], |lengths| lengths[index]);
            comm.receive(half.host(), length)
        })
    };
    let halves = [0, 1].map(of_half);
    hand_on(joint, &join(joint, halves));
}
