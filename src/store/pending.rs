//! A finished file that is synced and renamed on a thread of its own, so that no rank waits for the disk.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};

use super::files::{cannot_write, commit, temporary};
use crate::error::Result;

/// At most one file on its way to the disk. Dropping this waits for it.
#[derive(Default)]
pub struct Pending(Option<(PathBuf, JoinHandle<io::Result<()>>)>);

impl Pending {
    /// `file` is the temporary one of `path`.
    pub fn begin(&mut self, file: File, path: &Path) -> Result<()> {
        self.finish()?;
        let target = path.to_owned();
        let thread = thread::Builder::new().spawn(move || commit(file, &target));
        self.0 = Some((path.to_owned(), thread.map_err(|error| cannot_write(path, error))?));
        Ok(())
    }

    /// Waits until the file has its name. One that cannot get it is removed.
    pub fn finish(&mut self) -> Result<()> {
        let Some((path, thread)) = self.0.take() else { return Ok(()) };
        let committed = thread.join().unwrap_or_else(|_| Err(io::Error::other("its thread has panicked")));
        committed.map_err(|error| {
            let _ = std::fs::remove_file(temporary(&path));
            cannot_write(&path, error)
        })
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        // Only a job that has failed already leaves a file pending, and the next job recomputes a missing one.
        let _ = self.finish();
    }
}
