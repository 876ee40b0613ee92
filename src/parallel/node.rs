//! Arrays that the ranks of one node hold once between them.
//!
//! One rank writes an array into a sealed file that lives only in memory, and the others map it through `/proc`. Such a file
//! has no name that a killed job could leave behind. A rank that cannot reach it, as from another container, gets a copy.
#![allow(unsafe_code)]

use std::fs::File;
use std::ops::Deref;

use bytemuck::{Pod, Zeroable, cast_slice};
use memmap2::Mmap;

use super::Comm;

/// A smaller array costs each rank less than its own libraries do, and is copied. The tests share all.
const LEAST_SHARED_BYTES: usize = if cfg!(test) { 1 } else { 1 << 18 };

/// An array that never changes.
pub struct NodeArray<T> {
    start: *const T,
    length: usize,
    _holder: Holder<T>,
}

/// Neither moves its contents when it is moved.
#[expect(dead_code, reason = "it only keeps the memory")]
enum Holder<T> {
    Own(Vec<T>),
    Mapped(Mmap),
}

/// Where the other ranks of a node find the file, and how they know it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Address {
    process: u64,
    descriptor: u64,
    device: u64,
    inode: u64,
}

impl<T> From<Vec<T>> for NodeArray<T> {
    fn from(values: Vec<T>) -> Self {
        Self { start: values.as_ptr(), length: values.len(), _holder: Holder::Own(values) }
    }
}

impl<T> Deref for NodeArray<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the two describe a slice of the holder, which lives as long as `self` and is never written.
        unsafe { std::slice::from_raw_parts(self.start, self.length) }
    }
}

impl<T: Pod> NodeArray<T> {
    /// The values of the first of these ranks, which are those of one [node](Comm::on_node). The others' are ignored. Collective.
    pub fn share(node: &Comm, values: Vec<T>) -> Self {
        let is_worthwhile = node.is_root() && node.size() > 1 && size_of_val(&values[..]) >= LEAST_SHARED_BYTES;
        let file = is_worthwhile.then(|| sealed_file(cast_slice(&values))).flatten();
        let address = node.broadcast(0, Vec::from_iter(file.as_ref().and_then(Address::of)));
        let mapped = address.first().and_then(|address| Self::mapped(address.open()?));
        // The file stays open until all have tried.
        let lacks_values = node.any(mapped.is_none());
        let values = if lacks_values { node.broadcast(0, values) } else { Vec::new() };
        mapped.unwrap_or_else(|| values.into())
    }

    fn mapped(file: File) -> Option<Self> {
        // SAFETY: it is the file of `sealed_file`, which no process can change or shorten.
        let map = unsafe { Mmap::map(&file) }.ok()?;
        let values: &[T] = bytemuck::try_cast_slice(&map).ok()?;
        Some(Self { start: values.as_ptr(), length: values.len(), _holder: Holder::Mapped(map) })
    }

    #[cfg(test)]
    pub fn is_shared(&self) -> bool {
        matches!(self._holder, Holder::Mapped(_))
    }
}

impl Address {
    fn of(file: &File) -> Option<Self> {
        use std::os::fd::AsRawFd;
        use std::os::unix::fs::MetadataExt;
        let metadata = file.metadata().ok()?;
        let descriptor = file.as_raw_fd() as u64;
        Some(Self { process: std::process::id().into(), descriptor, device: metadata.dev(), inode: metadata.ino() })
    }

    /// In another container the path may lead to another file, which is not opened.
    fn open(self) -> Option<File> {
        use std::os::unix::fs::MetadataExt;
        let path = format!("/proc/{}/fd/{}", self.process, self.descriptor);
        let metadata = std::fs::metadata(&path).ok()?;
        ((metadata.dev(), metadata.ino()) == (self.device, self.inode)).then(|| File::open(path).ok())?
    }
}

#[cfg(target_os = "linux")]
fn sealed_file(bytes: &[u8]) -> Option<File> {
    use std::io::Write;

    use rustix::fs::{MemfdFlags, SealFlags, fcntl_add_seals, memfd_create};
    // The limit on a file's size holds for this one too, and passing it would end the process.
    let limit = rustix::process::getrlimit(rustix::process::Resource::Fsize).current;
    if limit.is_some_and(|limit| limit < bytes.len() as u64) {
        return None;
    }
    let mut file = File::from(memfd_create("pudwr-hpc", MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING).ok()?);
    file.write_all(bytes).ok()?;
    fcntl_add_seals(&file, SealFlags::WRITE | SealFlags::SHRINK | SealFlags::GROW).ok()?;
    Some(file)
}

#[cfg(not(target_os = "linux"))]
fn sealed_file(_: &[u8]) -> Option<File> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::testing::on_ranks;

    #[test]
    fn the_ranks_of_a_node_read_one_copy() {
        on_ranks(&[3], "parallel::node::tests::the_ranks_of_a_node_read_one_copy", |comm| {
            let node = comm.on_node();
            for length in [0, 1, 5000] {
                let values = Vec::from_iter(0..length);
                let array = NodeArray::<u32>::share(&node, if node.is_root() { values.clone() } else { vec![7] });
                assert_eq!(*array, values);
                assert_eq!(array.is_shared(), length > 0);
            }
        });
    }

    #[test]
    fn a_path_that_leads_to_another_file_is_not_opened() {
        let [own, other] =
            [b"own", b"not"].map(|bytes| Address::of(Box::leak(Box::new(sealed_file(bytes).unwrap()))).unwrap());
        assert!(own.open().is_some());
        assert!(Address { descriptor: other.descriptor, ..own }.open().is_none());
    }
}
