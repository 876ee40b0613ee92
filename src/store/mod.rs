//! The checkpoint folder: HDF5 segments that any number of ranks can write and read.

mod files;
mod folder;
mod lock;
mod pending;
mod seal;
mod segment;
mod shares;
#[cfg(test)]
mod tests;

pub use files::{create_file, ensure_room, write_atomically};
pub use folder::{Store, profile_file, stored_run};
pub use segment::Loaded;
pub use shares::{Segment, SegmentWriter, Value};
