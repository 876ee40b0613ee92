//! A group of ranks and its collective operations.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::mem::ManuallyDrop;
use std::rc::Rc;

use bytemuck::{Pod, cast_slice, cast_slice_mut, zeroed_vec};
use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::{AsRaw, Communicator, CommunicatorCollectives, Equivalence, Root};

use super::messages::{LARGEST_MESSAGE, transfer};
use crate::error::Result;

/// The significant binary digits of a team's size: every size up to 16, and then eight for each doubling. Each size
/// keeps communicators until MPI ends, and MPICH has 2,048; rounding down leaves out a ninth of the wanted ranks at
/// most.
const TEAM_DIGITS: u32 = 4;

/// A group of ranks. Clones are cheap and name the same group.
///
/// Every rank of the group must call a collective method, in the same order. A group of one rank
/// makes no MPI call.
#[derive(Clone)]
pub struct Comm {
    rank: usize,
    size: usize,
    group: Option<Rc<Group>>,
}

/// One of the parts that a group is divided into.
pub struct Part {
    pub number: usize,
    pub comm: Comm,
}

struct Group {
    /// Freeing a communicator is collective, so it is left to `MPI_Finalize`.
    handle: ManuallyDrop<SimpleCommunicator>,
    /// This rank's part of each division into consecutive parts, by their sizes.
    parts: RefCell<BTreeMap<Vec<usize>, Option<Comm>>>,
    on_node: OnceCell<Comm>,
}

impl std::fmt::Debug for Comm {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "rank {} of {}", self.rank, self.size)
    }
}

impl Comm {
    /// This rank alone. It needs no running MPI.
    pub fn solo() -> Self {
        Self { rank: 0, size: 1, group: None }
    }

    pub(super) fn new(handle: SimpleCommunicator) -> Self {
        let rank = handle.rank() as usize;
        let size = handle.size() as usize;
        let group = Group { handle: ManuallyDrop::new(handle), parts: RefCell::default(), on_node: OnceCell::new() };
        Self { rank, size, group: (size > 1).then(|| Rc::new(group)) }
    }

    pub(super) fn handle(&self) -> Option<&SimpleCommunicator> {
        self.group.as_ref().map(|group| &*group.handle)
    }

    /// The communicator to hand to a C library, which needs a running MPI even for one rank.
    pub fn raw(&self) -> mpi::ffi::MPI_Comm {
        self.handle().map_or_else(|| SimpleCommunicator::self_comm().as_raw(), AsRaw::as_raw)
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn is_root(&self) -> bool {
        self.rank == 0
    }

    /// How many ranks to give work that has room for `wanted`: at least one, and more than 8/9 of those to be had.
    ///
    /// Each count given to [`Self::first`] keeps up to three communicators until MPI ends, and MPICH has 2,048 in all.
    /// So counts come from a geometric sequence, which has 80 terms up to 4,096 ranks.
    pub fn team_size(&self, wanted: usize) -> usize {
        if wanted >= self.size {
            return self.size;
        }
        let wanted = wanted.max(1);
        let dropped_digits = (wanted.ilog2() + 1).saturating_sub(TEAM_DIGITS);
        wanted >> dropped_digits << dropped_digits
    }

    /// The ranks `0..count`, or `None` on the others. Collective on the first use of a count.
    pub fn first(&self, count: usize) -> Option<Comm> {
        self.part_of(&[count.min(self.size)]).map(|part| part.comm)
    }

    /// Divides the ranks into consecutive parts of these sizes, and gives this rank's; `None` on those that are left
    /// over. Collective on the first use of the sizes.
    pub fn part_of(&self, sizes: &[usize]) -> Option<Part> {
        debug_assert!(sizes.iter().sum::<usize>() <= self.size);
        let number = (0..sizes.len()).find(|&number| self.rank < sizes[..=number].iter().sum());
        let comm = match &self.group {
            _ if sizes == [self.size] => Some(self.clone()),
            Some(group) if sizes.iter().any(|&size| size > 1) => {
                let split = || {
                    let color = number.map_or(Color::undefined(), |number| Color::with_value(number as i32));
                    group.handle.split_by_color(color).map(Self::new)
                };
                group.parts.borrow_mut().entry(sizes.to_vec()).or_insert_with(split).clone()
            }
            _ => Some(Self::solo()),
        };
        Some(Part { number: number?, comm: comm? })
    }

    /// The ranks that can share memory with this one. Collective on first use.
    pub fn on_node(&self) -> Comm {
        let Some(group) = &self.group else { return Self::solo() };
        group.on_node.get_or_init(|| Self::new(group.handle.split_shared(self.rank as i32))).clone()
    }

    /// Collective.
    pub fn barrier(&self) {
        if let Some(handle) = self.handle() {
            handle.barrier();
        }
    }

    /// Sums entry by entry. MPI gives every rank the same bits. Collective.
    pub fn sum(&self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::sum);
    }

    /// Sums entry by entry. Collective.
    pub fn sum_counts(&self, values: &mut [u64]) {
        self.reduce(values, SystemOperation::sum);
    }

    /// The largest value entry by entry, or NaN where any rank has one. Collective.
    pub fn max(&self, values: &mut [f64]) {
        // MPI's maximum of a NaN depends on the order, and so on the rank. Flipping the magnitude
        // bits of negative numbers gives integers in the same order, with NaN on top.
        let flip = |bits: &mut i64| *bits ^= (*bits >> 63) & i64::MAX;
        values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = f64::NAN.abs());
        let keys: &mut [i64] = cast_slice_mut(values);
        keys.iter_mut().for_each(flip);
        self.reduce(keys, SystemOperation::max);
        keys.iter_mut().for_each(flip);
    }

    /// The sum of one number from each rank. Collective.
    pub fn sum_of(&self, mut value: f64) -> f64 {
        self.sum(std::slice::from_mut(&mut value));
        value
    }

    /// The largest of one number from each rank. Collective.
    pub fn max_of(&self, mut value: f64) -> f64 {
        self.max(std::slice::from_mut(&mut value));
        value
    }

    /// Whether `flag` holds on some rank. Collective.
    pub fn any(&self, flag: bool) -> bool {
        self.lowest_rank_with(flag).is_some()
    }

    /// [`Self::any`] for several flags at the price of one. Collective.
    pub fn any_of<const N: usize>(&self, flags: [bool; N]) -> [bool; N] {
        let mut counts = flags.map(u64::from);
        self.sum_counts(&mut counts);
        counts.map(|count| count > 0)
    }

    /// Gives every rank the error of the lowest rank that has one. Collective.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        let Some(root) = self.lowest_rank_with(result.is_err()) else {
            return result;
        };
        self.share(root, result.map(drop)).map(|()| unreachable!("that rank has an error"))
    }

    /// Runs `work` on rank 0 and gives its result to every rank. Collective.
    pub fn on_root<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T>
    where
        T: serde::Serialize + serde::de::DeserializeOwned,
    {
        self.share(0, self.is_root().then(work)).expect("rank 0 has done the work")
    }

    /// The same for a value that is too large for text, or has floats that are no numbers. Collective.
    pub fn on_root_in_binary<T>(&self, work: impl FnOnce() -> T) -> T
    where
        T: serde::Serialize + serde::de::DeserializeOwned,
    {
        if self.size == 1 {
            return work();
        }
        let own = self.is_root().then(work);
        let bytes = own.as_ref().map_or(Vec::new(), |own| postcard::to_stdvec(own).expect("it has a binary form"));
        let bytes = self.broadcast(0, bytes);
        own.unwrap_or_else(|| postcard::from_bytes(&bytes).expect("it survives its binary form"))
    }

    fn share<T: serde::Serialize + serde::de::DeserializeOwned>(&self, root: usize, value: T) -> T {
        if self.size == 1 {
            return value;
        }
        let text = serde_json::to_vec(&value).expect("shared values have a JSON form");
        serde_json::from_slice(&self.broadcast(root, text)).expect("shared values survive JSON")
    }

    /// Collective.
    pub fn lowest_rank_with(&self, flag: bool) -> Option<usize> {
        let own = if flag { self.rank } else { self.size } as i32;
        let mut lowest = own;
        if let Some(handle) = self.handle() {
            handle.all_reduce_into(&own, &mut lowest, SystemOperation::min());
        }
        Some(lowest as usize).filter(|&rank| rank < self.size)
    }

    fn reduce<T: Equivalence + Copy>(&self, values: &mut [T], operation: fn() -> SystemOperation) {
        let Some(handle) = self.handle() else { return };
        for chunk in values.chunks_mut(LARGEST_MESSAGE / size_of::<T>()) {
            let own = chunk.to_vec();
            handle.all_reduce_into(&own[..], chunk, operation());
        }
    }

    /// The list of `root` on every rank; the other ranks' lists are ignored. Collective.
    pub fn broadcast<T: Pod>(&self, root: usize, mut values: Vec<T>) -> Vec<T> {
        let Some(handle) = self.handle() else {
            return values;
        };
        let source = handle.process_at_rank(root as i32);
        let mut length = values.len() as u64;
        source.broadcast_into(&mut length);
        if self.rank != root {
            values = zeroed_vec(length as usize);
        }
        for chunk in cast_slice_mut::<T, u8>(&mut values).chunks_mut(LARGEST_MESSAGE) {
            source.broadcast_into(chunk);
        }
        values
    }

    /// Every rank's list, on every rank. Collective.
    pub fn all_gather<T: Pod>(&self, values: &[T]) -> Vec<Vec<T>> {
        let Some(handle) = self.handle() else {
            return vec![values.to_vec()];
        };
        let mut lengths = vec![0u64; self.size];
        handle.all_gather_into(&(values.len() as u64), &mut lengths[..]);
        let total = lengths.iter().sum::<u64>() as usize;
        if total * size_of::<T>() > LARGEST_MESSAGE {
            let own = |root| {
                if root == self.rank { values.to_vec() } else { Vec::new() }
            };
            return (0..self.size).map(|root| self.broadcast(root, own(root))).collect();
        }
        let counts: Vec<i32> = lengths.iter().map(|&length| (length as usize * size_of::<T>()) as i32).collect();
        let starts: Vec<i32> = counts.iter().scan(0, |end, count| Some(std::mem::replace(end, *end + count))).collect();
        let mut all = zeroed_vec::<T>(total);
        let mut target = PartitionMut::new(cast_slice_mut::<T, u8>(&mut all), counts, starts);
        handle.all_gather_varcount_into(cast_slice::<T, u8>(values), &mut target);
        let mut all = all.into_iter();
        lengths.iter().map(|&length| all.by_ref().take(length as usize).collect()).collect()
    }

    /// Every rank's value, on every rank. Collective.
    pub fn gather_values<T: serde::Serialize + serde::de::DeserializeOwned>(&self, value: T) -> Vec<T> {
        if self.size == 1 {
            return vec![value];
        }
        let texts = self.all_gather(&serde_json::to_vec(&value).expect("shared values have a JSON form"));
        texts.iter().map(|text| serde_json::from_slice(text).expect("shared values survive JSON")).collect()
    }

    /// All ranks' lists, one after the other, on rank 0; nothing on the others. Collective.
    pub fn gather_on_root<T: Pod>(&self, values: Vec<T>) -> Vec<T> {
        let mut lists = vec![Vec::new(); self.size];
        lists[0] = values;
        self.all_to_all(lists).concat()
    }

    /// Sends `lists[r]` to rank `r`, and returns what each rank sent here. Collective.
    pub fn all_to_all<T: Pod>(&self, lists: Vec<Vec<T>>) -> Vec<Vec<T>> {
        assert_eq!(lists.len(), self.size, "one list for each rank");
        let Some(handle) = self.handle() else {
            return lists;
        };
        let outgoing: Vec<usize> = lists.iter().map(Vec::len).collect();
        let mut incoming = vec![0; self.size];
        handle.all_to_all_into(&outgoing[..], &mut incoming[..]);
        self.deliver(lists, &incoming)
    }

    /// [`Self::all_to_all`] for ranks that know the length of the list that each will send them. It takes no collective call.
    pub fn deliver<T: Pod>(&self, mut lists: Vec<Vec<T>>, incoming: &[usize]) -> Vec<Vec<T>> {
        let own = std::mem::take(&mut lists[self.rank]);
        let room = |(rank, &length)| zeroed_vec(if rank == self.rank { 0 } else { length });
        let mut received: Vec<Vec<T>> = incoming.iter().enumerate().map(room).collect();
        transfer(
            self,
            lists.iter().map(Vec::as_slice).enumerate(),
            received.iter_mut().map(Vec::as_mut_slice).enumerate(),
        );
        received[self.rank] = own;
        received
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn teams_have_few_sizes_and_leave_few_ranks_out() {
        let world = |size| Comm { rank: 0, size, group: None };
        let sizes = |size| (0..2 * size).map(|wanted| world(size).team_size(wanted)).collect::<BTreeSet<_>>();
        assert_eq!(sizes(17), (1..=17).collect());
        assert_eq!(sizes(4096).len(), 80);
        assert!(3 * sizes(100_000).len() < 400);
        for wanted in 1..=1000 {
            let size = world(1000).team_size(wanted);
            assert!(size <= wanted && 9 * size > 8 * wanted, "{size} of {wanted}");
        }
        assert_eq!(world(1000).team_size(1000), 1000);
    }
}
