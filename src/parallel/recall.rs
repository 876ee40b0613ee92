//! One word from rank 0 to a rank that works apart from it: whether its work is still wanted.

use std::cell::OnceCell;

use mpi::traits::{Communicator, Destination, Source};

use super::Comm;
use super::messages::RECALL_TAG;

/// The listening end. Rank 0 calls [`Recall::send`] exactly once for each.
pub struct Recall {
    comm: Comm,
    is_recalled: OnceCell<bool>,
}

impl Recall {
    pub fn listen(comm: &Comm) -> Self {
        Self { comm: comm.clone(), is_recalled: OnceCell::new() }
    }

    /// It may wait until the listener looks.
    pub fn send(comm: &Comm, listener: usize, is_recalled: bool) {
        if let Some(handle) = comm.handle() {
            handle.process_at_rank(listener as i32).send_with_tag(&is_recalled, RECALL_TAG);
        }
    }

    /// It does not wait for the word.
    pub fn has_come(&self) -> bool {
        let is_waiting = || {
            let root = self.comm.handle().map(|handle| handle.process_at_rank(0));
            root.is_some_and(|root| root.immediate_probe_with_tag(RECALL_TAG).is_some())
        };
        (self.is_recalled.get().is_some() || is_waiting()) && self.wait()
    }

    /// Whether the work is recalled, once rank 0 has spoken.
    pub fn wait(&self) -> bool {
        *self.is_recalled.get_or_init(|| {
            self.comm.handle().is_some_and(|handle| handle.process_at_rank(0).receive_with_tag(RECALL_TAG).0)
        })
    }
}
