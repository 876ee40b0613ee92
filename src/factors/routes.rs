//! Where each unknown of a matrix on several ranks is eliminated, and the way of each entry to the rank that needs it.

use super::tree::{Branch, Pair, Unknown};
use super::{Rows, Sequence};
use crate::parallel::Comm;

/// The unknowns of a rank's rows and of their columns.
pub struct Unknowns {
    pub own: Vec<Unknown>,
    /// Those of other ranks, by ascending number.
    others: Vec<Unknown>,
}

impl Unknowns {
    /// Nothing if the matrix is too large for 32-bit numbers. Collective.
    pub fn new<I: Copy + Into<i64>>(comm: &Comm, rows: Rows<I>, sequence: &Sequence) -> Option<Self> {
        let entries = rows.diagonal.columns.len() + rows.off_diagonal.columns.len();
        let sizes = comm.all_gather(&[[rows.diagonal.len() as u64, entries as u64]]).concat();
        if sizes.iter().map(|[_, entries]| entries).sum::<u64>() > i32::MAX as u64 {
            return None;
        }
        let mut firsts = vec![0];
        sizes.iter().for_each(|&[count, _]| firsts.push(firsts[firsts.len() - 1] + count as u32));
        let first = firsts[comm.rank()];
        let inner = |number: u32| Unknown { branch: Branch::leaf(comm.rank()), number };
        let mut own: Vec<Unknown> = (first..firsts[comm.rank() + 1]).map(inner).collect();
        for shared in &sequence.shared {
            own[shared.row as usize].branch = Branch::around(&shared.users, comm.size());
        }

        let mut columns: Vec<u32> = rows.off_diagonal.columns.iter().map(|&column| column.into() as u32).collect();
        columns.sort_unstable();
        columns.dedup();
        let owned_by = |ends: &[u32]| {
            let [start, end] = [ends[0], ends[1]].map(|end| columns.partition_point(|&column| column < end));
            columns[start..end].to_vec()
        };
        let questions: Vec<Vec<u32>> = firsts.windows(2).map(owned_by).collect();
        let lengths: Vec<usize> = questions.iter().map(Vec::len).collect();
        let answer = |asked: Vec<u32>| asked.into_iter().map(|number| own[(number - first) as usize]).collect();
        let others = comm.deliver(comm.all_to_all(questions).into_iter().map(answer).collect(), &lengths).concat();
        Some(Self { own, others })
    }

    /// A row's columns, each with its place among the values of the diagonal block and then of the off-diagonal one.
    pub fn of_row<I: Copy + Into<i64>>(&self, rows: Rows<I>, row: u32) -> impl Iterator<Item = (Unknown, u32)> {
        let stored = rows.diagonal.columns.len();
        let inside = rows.diagonal.row(row).map(|(entry, column)| (self.own[column as usize], entry as u32));
        let outside = rows.off_diagonal.row(row).map(move |(entry, column)| {
            (self.others[self.others.partition_point(|other| other.number < column)], (stored + entry) as u32)
        });
        inside.chain(outside)
    }
}

/// How the entries of the shared rows travel. Values are found by their **source**: their place among those of the
/// diagonal block, of the off-diagonal block, and of all that a rank receives.
pub struct Routes {
    /// By rank.
    sent_sources: Vec<Vec<u32>>,
    incoming: Vec<usize>,
}

impl Routes {
    /// With the entries that this rank receives, and their sources. Collective.
    pub fn new<I: Copy + Into<i64>>(
        comm: &Comm,
        rows: Rows<I>,
        sequence: &Sequence,
        unknowns: &Unknowns,
    ) -> (Self, Vec<(Pair, u32)>) {
        let mut sent = vec![Vec::new(); comm.size()];
        let mut sent_sources = vec![Vec::new(); comm.size()];
        for shared in &sequence.shared {
            for (column, source) in unknowns.of_row(rows, shared.row) {
                let pair = Pair { row: unknowns.own[shared.row as usize], column };
                sent[pair.branch().host()].push(pair);
                sent_sources[pair.branch().host()].push(source);
            }
        }
        let received = comm.all_to_all(sent);
        let first_source = (rows.diagonal.columns.len() + rows.off_diagonal.columns.len()) as u32;
        let routes = Self { sent_sources, incoming: received.iter().map(Vec::len).collect() };
        (routes, received.into_iter().flatten().zip(first_source..).collect())
    }

    /// All values by their source. Collective.
    pub fn values(&self, comm: &Comm, blocks: [&[f64]; 2]) -> Vec<f64> {
        let mut values = blocks.concat();
        let picked = |sources: &Vec<u32>| sources.iter().map(|&source| values[source as usize]).collect();
        let received = comm.deliver(self.sent_sources.iter().map(picked).collect(), &self.incoming);
        values.extend(received.into_iter().flatten());
        values
    }
}
