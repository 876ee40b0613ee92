//! Messages between pairs of ranks that know what to expect of each other.

use bytemuck::{Pod, cast_slice, cast_slice_mut, zeroed_vec};
use mpi::traits::{Communicator, Destination, Source};

use super::Comm;

/// In bytes. MPI counts with 32 bits, so longer data travel in parts. The tests use short parts.
pub(super) const LARGEST_MESSAGE: usize = if cfg!(test) { 1 << 16 } else { 1 << 30 };

/// One tag serves all data, because messages between two ranks keep their order.
const DATA_TAG: i32 = 1;
pub(super) const PANIC_TAG: i32 = 2;
pub(super) const RECALL_TAG: i32 = 3;

impl Comm {
    /// Sends consecutive pieces of `send` and fills consecutive pieces of `receive`.
    ///
    /// Each list holds `(rank, items)`, and an item is `width` numbers. Only the listed ranks take
    /// part, and a rank may list itself.
    pub fn exchange(
        &self,
        mut send: &[f64],
        send_to: &[(usize, usize)],
        mut receive: &mut [f64],
        receive_from: &[(usize, usize)],
        width: usize,
    ) {
        if send_to.is_empty() && receive_from.is_empty() {
            return;
        }
        let fits = "the buffer holds all listed items";
        let outgoing = send_to.iter().map(|&(rank, items)| (rank, send.split_off(..items * width).expect(fits)));
        let incoming =
            receive_from.iter().map(|&(rank, items)| (rank, receive.split_off_mut(..items * width).expect(fits)));
        transfer(self, outgoing, incoming);
    }

    /// To another rank, which calls [`Self::receive`]. It may wait for that.
    pub fn send<T: Pod>(&self, rank: usize, values: &[T]) {
        transfer(self, [(rank, values)], []);
    }

    pub fn receive<T: Pod>(&self, rank: usize, length: usize) -> Vec<T> {
        let mut values = zeroed_vec(length);
        transfer(self, [], [(rank, &mut values[..])]);
        values
    }
}

/// Starts all receives and sends, then waits for them. Empty pieces cost nothing.
pub(super) fn transfer<'a, T: Pod>(
    comm: &Comm,
    outgoing: impl IntoIterator<Item = (usize, &'a [T])>,
    incoming: impl IntoIterator<Item = (usize, &'a mut [T])>,
) {
    let mut outgoing: Vec<_> = outgoing.into_iter().filter(|(_, piece)| !piece.is_empty()).collect();
    let mut incoming: Vec<_> = incoming.into_iter().filter(|(_, piece)| !piece.is_empty()).collect();
    let mut own = outgoing.extract_if(.., |(rank, _)| *rank == comm.rank());
    for (_, target) in incoming.extract_if(.., |(rank, _)| *rank == comm.rank()) {
        target.copy_from_slice(own.next().expect("a rank sends itself what it expects").1);
    }
    drop(own);
    let Some(handle) = comm.handle() else { return };
    mpi::request::multiple_scope(outgoing.len() + incoming.len(), |scope, requests| {
        for (rank, piece) in incoming {
            let source = handle.process_at_rank(rank as i32);
            for part in cast_slice_mut::<T, u8>(piece).chunks_mut(LARGEST_MESSAGE) {
                requests.add(source.immediate_receive_into_with_tag(scope, part, DATA_TAG));
            }
        }
        for (rank, piece) in outgoing {
            let destination = handle.process_at_rank(rank as i32);
            for part in cast_slice::<T, u8>(piece).chunks(LARGEST_MESSAGE) {
                requests.add(destination.immediate_send_with_tag(scope, part, DATA_TAG));
            }
        }
        requests.wait_all(&mut Vec::new());
    });
}
