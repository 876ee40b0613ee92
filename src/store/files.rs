//! Writing files so that a crash or a full disk leaves no half of one.

use std::ffi::OsString;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::parallel::Comm;

pub(super) fn cannot_write(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::failed(format!(
        "cannot write {}: {cause}. Once that is mended, the same command resumes the run",
        path.display()
    ))
}

pub(super) fn temporary(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(".tmp");
    name.into()
}

/// Gives a finished temporary file its name, durably.
pub(super) fn commit(file: File, path: &Path) -> std::io::Result<()> {
    file.sync_all()?;
    std::fs::rename(temporary(path), path)?;
    // Some file systems cannot sync a folder, and lose nothing by it.
    let _ = path.parent().map(|folder| File::open(folder)?.sync_all());
    Ok(())
}

pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    let written =
        File::create(temporary(path)).and_then(|mut file| file.write_all(bytes).and_then(|()| commit(file, path)));
    written.map_err(|error| {
        let _ = std::fs::remove_file(temporary(path));
        cannot_write(path, error)
    })
}

/// Fails unless so many bytes fit next to `path`. HDF5 and MPI-IO recover badly from a failed
/// write, and report no cause, so the room is tried first. Collective.
pub fn ensure_room(comm: &Comm, path: &Path, bytes: u64) -> Result<()> {
    comm.on_root(|| {
        let probe = path.with_file_name("room.tmp");
        let reserved = File::create(&probe).and_then(|file| {
            match rustix::fs::fallocate(&file, rustix::fs::FallocateFlags::empty(), 0, bytes + (1 << 16)) {
                Err(rustix::io::Errno::OPNOTSUPP | rustix::io::Errno::NOSYS) => Ok(()),
                other => Ok(other?),
            }
        });
        let _ = std::fs::remove_file(probe);
        reserved.map_err(|error| cannot_write(path, error))
    })
}

/// HDF5's file locking is off, since many parallel file systems lack it.
pub(super) fn access(comm: &Comm) -> hdf5::FileBuilder {
    let mut builder = hdf5::File::with_options();
    builder.fapl().file_locking(false);
    if comm.size() > 1 {
        builder.fapl().mpio(comm.raw(), None);
    }
    builder
}

/// An HDF5 file that all ranks write, after a block of `reserved` bytes. Collective.
pub fn create_file(comm: &Comm, path: &Path, reserved: u64) -> Result<hdf5::File> {
    let create = |name: &Path| {
        let created = access(comm).with_fcpl(|plist| plist.userblock(reserved)).create(name);
        comm.agree(created.map_err(|error| cannot_write(path, error)))
    };
    if comm.size() == 1 || !path.as_os_str().as_encoded_bytes().contains(&b':') {
        return create(path);
    }
    // ROMIO, the MPI-IO of MPICH and others, takes what precedes the first colon for the name of a driver. Older
    // versions fail if they know no such driver, and need a real one in front. Open MPI's own MPI-IO takes none.
    create(&Path::new(".").join(path)).or_else(|error| {
        let mut name = OsString::from(comm.on_root(|| Ok(romio_driver(path).to_owned()))?);
        name.push(path);
        create(Path::new(&name)).map_err(|_| error)
    })
}

/// The plain driver suits every file system on which a write is seen at once by all nodes, which NFS is not.
fn romio_driver(path: &Path) -> &'static str {
    const NFS_MAGIC: i128 = 0x6969;
    match path.parent().map(rustix::fs::statfs) {
        Some(Ok(system)) if i128::from(system.f_type) == NFS_MAGIC => "nfs:",
        _ => "ufs:",
    }
}
