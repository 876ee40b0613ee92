//! Ranks: reductions, ghost exchange, agreeing on an error, and stopping together.

mod abort;
mod comm;
mod errand;
mod launcher;
mod memory;
mod messages;
mod node;
mod process;
mod recall;
mod stop;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod watchdog;

pub use abort::install_panic_abort;
pub use comm::Comm;
pub use errand::on_root_until_stopped;
pub use launcher::set_apart;
pub use memory::Room;
pub use node::NodeArray;
pub use process::{Mpi, peak_memory_mb};
pub use recall::Recall;
pub use stop::StopSignal;
pub use watchdog::Watchdog;
