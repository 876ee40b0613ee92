//! The top of a nested dissection on several ranks: the ranks are halved again and again, as the partition was made.
//!
//! Each range of ranks has a **joint**, the front that eliminates the rows which its two halves share and no other rank uses.
//! It lives on the first rank of the second half. So every rank but the first has one joint, besides its own inner rows.

use std::ops::{Range, RangeInclusive};

use bytemuck::{Pod, Zeroable};

/// A range of ranks. With a single one, it stands for that rank's inner rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub struct Branch {
    /// It comes first, so that a branch is less than all those above it.
    ranks: u32,
    first: u32,
}

impl Branch {
    pub fn leaf(rank: usize) -> Self {
        Self { ranks: 1, first: rank as u32 }
    }

    pub fn is_leaf(self) -> bool {
        self.ranks == 1
    }

    fn range(self) -> Range<usize> {
        self.first as usize..(self.first + self.ranks) as usize
    }

    /// The rank that eliminates its rows.
    pub fn host(self) -> usize {
        (self.first + self.ranks / 2) as usize
    }

    pub fn halves(self) -> [Self; 2] {
        let lower = self.ranks / 2;
        [Self { ranks: lower, ..self }, Self { ranks: self.ranks - lower, first: self.first + lower }]
    }

    /// From all of so many ranks down to one of them.
    fn down_to(rank: usize, ranks: usize) -> impl Iterator<Item = Self> {
        let with_rank = move |branch: &Self| {
            branch.halves().into_iter().find(|half| !branch.is_leaf() && half.range().contains(&rank))
        };
        std::iter::successors(Some(Self { ranks: ranks as u32, first: 0 }), with_rank)
    }

    /// The least that has all of these users.
    pub fn around(users: &RangeInclusive<usize>, ranks: usize) -> Self {
        let has_all = |branch: &Self| branch.range().contains(users.end());
        Self::down_to(*users.start(), ranks).take_while(has_all).last().expect("the root has all ranks")
    }

    /// The one whose joint a rank has.
    pub fn hosted_by(rank: usize, ranks: usize) -> Option<Self> {
        Self::down_to(rank, ranks).find(|branch| !branch.is_leaf() && branch.host() == rank)
    }

    pub fn parent(self, ranks: usize) -> Option<Self> {
        Self::down_to(self.first as usize, ranks).take_while(|&branch| branch != self).last()
    }
}

/// A row and its column. In ascending order, they are eliminated one after the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub struct Unknown {
    /// Where it is eliminated.
    pub branch: Branch,
    /// Among all ranks' rows.
    pub number: u32,
}

/// The place of an entry of the matrix.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Pair {
    pub row: Unknown,
    pub column: Unknown,
}

impl Pair {
    /// The first to need its value.
    pub fn branch(self) -> Branch {
        self.row.branch.min(self.column.branch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_rank_but_the_first_has_one_joint_between_two_halves() {
        for ranks in 1..40 {
            assert_eq!(Branch::hosted_by(0, ranks), None);
            for rank in 1..ranks {
                let joint = Branch::hosted_by(rank, ranks).unwrap();
                assert_eq!(Branch::around(&(rank - 1..=rank), ranks), joint);
                assert_eq!(joint.halves().map(|half| half.parent(ranks)), [Some(joint); 2]);
            }
        }
    }
}
