//! A segment file: the datasets `header` (JSON) and `values`. It is written under a temporary name,
//! sealed, synced and renamed, and never touched again.

use std::fs::File;
use std::ops::Range;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::files::{access, cannot_write, create_file, ensure_room, temporary};
use super::folder::Store;
use super::seal::{Seal, USER_BLOCK};
use super::shares::{Segment, SegmentWriter, Value, own_share};
use crate::error::{Error, Result};
use crate::parallel::Comm;

#[derive(Serialize, Deserialize)]
pub enum Loaded<V> {
    Intact(V),
    /// Missing, truncated or altered, and how.
    Damaged(String),
}

fn cannot_read(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::failed(format!("cannot read {}: {cause}", path.display()))
}

impl Store {
    /// The header is rank 0's.
    pub fn write<T: Value>(&self, name: &str, writer: SegmentWriter<T>, header: &impl Serialize) -> Result<()> {
        self.write_behind(name, writer, header)?;
        self.settle()
    }

    /// The same without waiting for the disk. The store's next call does that, and reports a failure.
    pub fn write_behind<T: Value>(&self, name: &str, writer: SegmentWriter<T>, header: &impl Serialize) -> Result<()> {
        let path = self.path(name);
        let header = self.on_root(|| {
            self.check_lock()?;
            serde_json::to_string(header).map_err(|error| cannot_write(&path, error))
        })?;
        ensure_room(&self.comm, &path, writer.bytes() + header.len() as u64)?;
        let segment = writer.into_segment(&self.comm);
        let written = segment.map_or(Ok(()), |segment| self.write_file(&path, &segment, header.as_bytes()));
        let written = self.comm.agree(written);
        if written.is_err() && self.comm.is_root() {
            let _ = std::fs::remove_file(temporary(&path));
        }
        written?;
        self.vouched.borrow_mut().insert(name.into());
        Ok(())
    }

    /// Collective on the ranks that hold the segment.
    fn write_file<T: Value>(&self, path: &Path, segment: &Segment<T>, header: &[u8]) -> Result<()> {
        let comm = &segment.comm;
        let failure = |error: hdf5::Error| cannot_write(path, error);
        let file = create_file(comm, &temporary(path), USER_BLOCK)?;
        let text = comm.agree(file.new_dataset::<u8>().shape(header.len()).create("header").map_err(failure))?;
        let values =
            comm.agree(file.new_dataset::<T>().shape(segment.length as usize).create("values").map_err(failure))?;
        let mut written = if comm.is_root() { text.write_raw(header) } else { Ok(()) };
        if !segment.share.is_empty() {
            written = written.and_then(|()| values.write_slice(&segment.share[..], own_share(comm, segment.length)));
        }
        comm.agree(written.map_err(failure))?;
        let start = values.offset().filter(|_| segment.length > 0).unwrap_or(USER_BLOCK);
        drop((text, values));
        // On several ranks, flushing syncs what each node has cached.
        let flushed = if comm.size() > 1 { file.flush() } else { Ok(()) };
        comm.agree(flushed.and(file.close()).map_err(failure))?;
        let values_checksum = segment.checksum();
        comm.on_root(|| {
            let sealed = File::options().read(true).write(true).open(temporary(path)).and_then(|file| {
                let values = [start, start + segment.length * size_of::<T>() as u64];
                Seal { file_bytes: file.metadata()?.len(), values, values_checksum }.write(&file)?;
                Ok(file)
            });
            self.pending.borrow_mut().begin(sealed.map_err(|error| cannot_write(path, error))?, path)
        })
    }

    fn verify(&self, path: &Path) -> Result<Loaded<Seal>> {
        self.on_root(|| match File::open(path).and_then(|file| Seal::verify(&file)) {
            Ok(verdict) => Ok(verdict.map_or_else(Loaded::Damaged, Loaded::Intact)),
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(Loaded::Damaged("it is missing".into())),
            Err(error) => Err(cannot_read(path, error)),
        })
    }

    /// Verifies all of the file but its values.
    pub fn read_header<H: DeserializeOwned>(&self, name: &str) -> Result<Loaded<H>> {
        let path = self.path(name);
        if let Loaded::Damaged(why) = self.verify(&path)? {
            return Ok(Loaded::Damaged(why));
        }
        let read = || access(&Comm::solo()).open(&path)?.dataset("header")?.read_raw::<u8>();
        let bytes = self.comm.agree(if self.comm.is_root() {
            read().map_err(|error| cannot_read(&path, error))
        } else {
            Ok(Vec::new())
        })?;
        Ok(serde_json::from_slice(&self.comm.broadcast(0, bytes))
            .map_or_else(|error| Loaded::Damaged(error.to_string()), Loaded::Intact))
    }

    /// The header of an intact segment. The values are read only if this job has neither written nor read them yet;
    /// [`Self::read`] verifies them in any case.
    pub fn inspect<T: Value, H: DeserializeOwned>(&self, name: &str) -> Result<Loaded<H>> {
        let is_vouched = self.vouched.borrow().contains(name);
        if !is_vouched && let Loaded::Damaged(why) = self.read::<T>(name)? {
            return Ok(Loaded::Damaged(why));
        }
        self.read_header(name)
    }

    /// A few ranks read for all, each on its own, which needs no collective call of HDF5 that could hang.
    pub fn read<T: Value>(&self, name: &str) -> Result<Loaded<Segment<T>>> {
        let path = self.path(name);
        self.vouched.borrow_mut().remove(name);
        let seal = match self.verify(&path)? {
            Loaded::Intact(seal) => seal,
            Loaded::Damaged(why) => return Ok(Loaded::Damaged(why)),
        };
        let length = (seal.values[1] - seal.values[0]) / size_of::<T>() as u64;
        let segment = Segment::from_readers(&self.comm, length, |range| {
            read_values(&path, range).map_err(|error| cannot_read(&path, error))
        })?;
        if segment.checksum() != seal.values_checksum {
            return Ok(Loaded::Damaged("the checksum of its values does not match".into()));
        }
        self.vouched.borrow_mut().insert(name.into());
        Ok(Loaded::Intact(segment))
    }
}

fn read_values<T: Value>(path: &Path, range: Range<usize>) -> hdf5::Result<Vec<T>> {
    let values = access(&Comm::solo()).open(path)?.dataset("values")?.read_slice_1d::<T, _>(range)?;
    let (values, _offset) = values.into_raw_vec_and_offset();
    Ok(values)
}
