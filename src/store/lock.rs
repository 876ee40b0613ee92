//! Keeps a second job out of a folder, and never a dead one's successor.
//!
//! On one host the kernel's lock decides. Cluster file systems may lack it, or keep it per node, so
//! the holder also beats: it rewrites the lock file every second, and a silent file is a dead job's.
//! A job that was only suspended then finds another holder in the file, and writes no more.

use std::fs::{File, TryLockError};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::{JoinHandle, sleep};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::files::cannot_write;
use crate::error::{Error, Result};

/// How often the holder rewrites the lock file. One small write a second burdens no file system.
const BEAT: Duration = Duration::from_secs(1);

/// A lock file that stays the same for this long is a dead job's. It allows a slow file system to miss several beats,
/// and a successor on another host waits this long.
const SILENCE: Duration = Duration::from_secs(if cfg!(test) { 2 } else { 8 });

/// How long a killed process may take to go away. A second job waits this long to be refused, so it is short.
const EXIT_TIME: Duration = Duration::from_millis(300);

/// How long the ranks of a killed launcher may take to go away. It is generous, since they are sure to end.
const ORPHAN_LIFE: Duration = Duration::from_secs(20);

/// Releases the lock when dropped.
pub struct Lock {
    pub title: Title,
    heart: Option<(Sender<()>, JoinHandle<()>)>,
}

/// What lets any rank see that its job still holds the lock.
#[derive(Clone, Serialize, Deserialize)]
pub struct Title {
    /// What the file starts with while this job holds it.
    identity: String,
}

impl Title {
    /// Fails if another job has taken this one for dead.
    pub fn check(&self, path: &Path) -> Result<()> {
        if is_taken_over(path, &self.identity) {
            let folder = run_folder(path);
            return Err(Error::failed(format!("another job has taken over the run in {folder}, so this one ends")));
        }
        Ok(())
    }
}

/// Lines have one length, so that a beat needs no new room on a full disk.
fn write_line(file: &File, text: &str) -> std::io::Result<()> {
    file.write_all_at(format!("{text:<127}\n").as_bytes(), 0)
}

/// Opens the file anew, which gets past a network file system's cache.
fn is_taken_over(path: &Path, identity: &str) -> bool {
    std::fs::read_to_string(path).is_ok_and(|text| !text.starts_with(identity))
}

fn run_folder(lock: &Path) -> std::path::Display<'_> {
    lock.ancestors().nth(2).unwrap_or(lock).display()
}

fn host() -> String {
    rustix::system::uname().nodename().to_string_lossy().into_owned()
}

/// The holder's host, process and parent process, as it wrote them.
fn holder(text: &str) -> Option<[&str; 3]> {
    let mut words = text.split_whitespace();
    Some([words.next()?, words.next()?, words.next()?])
}

fn has_lost_its_launcher([_, process, parent]: [&str; 3]) -> bool {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    status.lines().find_map(|line| line.strip_prefix("PPid:")).is_none_or(|now| now.trim() != parent)
}

impl Lock {
    pub fn acquire(path: &Path) -> Result<Self> {
        let file = File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .open(path)
            .map_err(|error| cannot_write(path, error))?;
        let read = || std::fs::read_to_string(path).unwrap_or_default();
        let first = read();
        let start = Instant::now();
        loop {
            let text = read();
            let waited = start.elapsed();
            let is_local = holder(&text).is_none_or(|[name, ..]| name == host());
            let is_alive = match file.try_lock() {
                Ok(()) if is_local => break,
                Err(TryLockError::WouldBlock) if is_local => {
                    waited > if holder(&text).is_none_or(has_lost_its_launcher) { ORPHAN_LIFE } else { EXIT_TIME }
                }
                _ if holder(&text).is_none() || waited > SILENCE => break,
                _ => text != first,
            };
            if is_alive {
                let [name, process, _] = holder(&text).unwrap_or(["?"; 3]);
                let folder = run_folder(path);
                return Err(Error::input(format!(
                    "another job (process {process} on {name}) is running in {folder} and holds its lock; wait for it, or choose another --output"
                )));
            }
            sleep(Duration::from_millis(50));
        }
        let identity = format!("{} {} {} ", host(), std::process::id(), std::os::unix::process::parent_id());
        write_line(&file, &identity).and_then(|()| file.sync_data()).map_err(|error| cannot_write(path, error))?;
        let (sender, receiver) = channel();
        let mut lock = Self { title: Title { identity: identity.clone() }, heart: None };
        let path = path.to_owned();
        let thread = std::thread::spawn(move || {
            for count in 1u64.. {
                let goes_on = receiver.recv_timeout(BEAT) == Err(RecvTimeoutError::Timeout);
                if is_taken_over(&path, &identity) {
                    return;
                }
                if !goes_on {
                    break;
                }
                let _ = write_line(&file, &format!("{identity}{count}")).and_then(|()| file.sync_data());
            }
            let _ = write_line(&file, "");
        });
        lock.heart = Some((sender, thread));
        Ok(lock)
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.heart.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}
