//! How much memory this process has, and how much it may have.

use std::path::Path;

use rustix::process::{Resource, getrlimit};
use serde::{Deserialize, Serialize};

use super::Comm;

/// What a limit is on.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Limited {
    Host,
    Cgroup,
    Process,
}

/// What a process maps without touching it, after its memory is measured: OpenBLAS's buffer of 128 MiB, and the heap and
/// stack of the thread that syncs segments. If the buffer does not fit, OpenBLAS tries again for ever.
const MAPPED_LATER: f64 = 200.0 * 1024.0 * 1024.0;

/// A number of bytes that all ranks with the same `holder` share.
#[derive(Clone, Serialize, Deserialize)]
struct Limit {
    limited: Limited,
    holder: String,
    bytes: f64,
    /// What it counts of this rank before any loop, and of no other.
    own: f64,
    /// What it counts once for all of its ranks: the pages of the program and the libraries, and those that the ranks share.
    common: f64,
}

/// One rank's memory before any loop, and the limits on it.
#[derive(Clone, Serialize, Deserialize)]
struct Berth {
    resident: f64,
    limits: Vec<Limit>,
}

/// A limit that a need exceeds.
pub struct Shortage {
    pub needed: f64,
    pub allowed: f64,
    /// The part of the need that the ranks have before any loop.
    pub standing: f64,
    /// The ranks that share the limit.
    pub ranks: usize,
    /// Such as "the cgroup's limit".
    pub name: &'static str,
}

/// The memory of all ranks. They all hold the same.
#[derive(Clone)]
pub struct Room {
    berths: Vec<Berth>,
    /// The rank from which those that ask count their own.
    first: usize,
}

impl Berth {
    /// From the text of `/proc/self/status`, and from the limits that count resident pages.
    fn new(status: &str, shared_limits: impl Iterator<Item = (Limited, String, f64)>) -> Self {
        let resident = kilobytes(status, "VmRSS:").unwrap_or(0.0);
        let common = ["RssFile:", "RssShmem:"].into_iter().filter_map(|key| kilobytes(status, key)).sum();
        let limit = |(limited, holder, bytes)| Limit { limited, holder, bytes, own: resident - common, common };
        Self { resident, limits: shared_limits.map(limit).collect() }
    }
}

impl Room {
    /// Collective.
    pub fn measure(comm: &Comm) -> Self {
        let host = rustix::system::uname().nodename().to_string_lossy().into_owned();
        let status = read("/proc/self/status");
        let cgroups = cgroup_limits(&read("/proc/self/cgroup"), Path::new("/sys/fs/cgroup"), &host);
        let physical = kilobytes(&read("/proc/meminfo"), "MemTotal:").map(|bytes| (Limited::Host, host, bytes));
        let mut berth = Berth::new(&status, cgroups.into_iter().chain(physical));
        for (resource, key) in [(Resource::As, "VmSize:"), (Resource::Data, "VmData:")] {
            // These limits also count what is mapped and never touched.
            let limit = |bytes: u64| Limit {
                limited: Limited::Process,
                holder: format!("{key}{}", comm.rank()),
                bytes: bytes as f64,
                own: kilobytes(&status, key).unwrap_or(berth.resident) + MAPPED_LATER,
                common: 0.0,
            };
            berth.limits.extend(getrlimit(resource).current.map(limit));
        }
        Self { berths: comm.gather_values(berth), first: 0 }
    }

    /// The same for a group that begins at this rank.
    pub fn seen_from(&self, rank: usize) -> Self {
        Self { first: self.first + rank, ..self.clone() }
    }

    /// The same, for a user who doubts the predictions.
    pub fn without_limits(mut self) -> Self {
        self.berths.iter_mut().for_each(|berth| berth.limits.clear());
        self
    }

    /// The most bytes that a rank has before any loop.
    pub fn resident(&self) -> f64 {
        self.berths.iter().map(|berth| berth.resident).fold(0.0, f64::max)
    }

    /// The limit that is exceeded most if each rank takes so many more bytes.
    pub fn shortage(&self, more: impl Fn(usize) -> f64) -> Option<Shortage> {
        let mut shared = indexmap::IndexMap::<&str, Shortage>::new();
        for (rank, berth) in self.berths.iter().enumerate() {
            for limit in &berth.limits {
                let sum = shared.entry(&limit.holder).or_insert_with(|| Shortage::before_any_rank(limit));
                sum.standing += limit.own;
                sum.needed += limit.own + rank.checked_sub(self.first).map_or(0.0, &more);
                sum.ranks += 1;
            }
        }
        let exceeded = shared.into_values().filter(|sum| sum.needed > sum.allowed);
        exceeded.max_by(|a, b| (a.needed / a.allowed.max(1.0)).total_cmp(&(b.needed / b.allowed.max(1.0))))
    }
}

impl Shortage {
    fn before_any_rank(limit: &Limit) -> Self {
        let name = match limit.limited {
            Limited::Host => "the host's memory",
            Limited::Cgroup => "the cgroup's memory limit",
            Limited::Process => "the process's memory limit (ulimit)",
        };
        Self { needed: limit.common, standing: limit.common, allowed: limit.bytes, ranks: 0, name }
    }

    /// Such as `about 2 GiB, but the host's memory is 1 GiB`, with `size` for the numbers of bytes.
    pub fn describe(&self, size: impl Fn(f64) -> String) -> String {
        let sharing =
            if self.ranks > 1 { format!(" on the {} ranks that share it", self.ranks) } else { String::new() };
        format!("about {}{sharing}, but {} is {}", size(self.needed), self.name, size(self.allowed))
    }
}

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}

/// In bytes, from a line such as `VmRSS: 512 kB`.
pub fn kilobytes(text: &str, key: &str) -> Option<f64> {
    let line = text.lines().find_map(|line| line.strip_prefix(key))?;
    Some(1024.0 * line.split_whitespace().next()?.parse::<f64>().ok()?)
}

/// Those of a process's cgroups and of all above them, in version 2 and in version 1; each with its holder.
fn cgroup_limits(membership: &str, root: &Path, host: &str) -> Vec<(Limited, String, f64)> {
    let mut limits = Vec::new();
    for line in membership.lines() {
        let [_, controllers, path] = line.splitn(3, ':').collect::<Vec<_>>()[..] else { continue };
        let (top, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => (root.join("memory"), "memory.limit_in_bytes"),
            _ => continue,
        };
        for folder in Path::new(path.trim_start_matches('/')).ancestors().map(|group| top.join(group)) {
            let holder = format!("{host}:{}", folder.display());
            limits.extend(read(folder.join(file)).trim().parse().map(|bytes| (Limited::Cgroup, holder, bytes)));
        }
    }
    limits
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As under SLURM, which limits a job and puts each task into a cgroup below it.
    #[test]
    fn the_ranks_of_one_host_share_the_limit_of_a_cgroup_above_theirs() {
        for (line, top, file) in
            [("0::/job/task", "", "memory.max"), ("4:memory:/job/task", "memory", "memory.limit_in_bytes")]
        {
            let root = tempfile::tempdir().unwrap();
            let job = root.path().join(top).join("job");
            std::fs::create_dir_all(job.join("task")).unwrap();
            std::fs::write(job.join(file), "102400\n").unwrap();
            std::fs::write(job.join("task").join(file), "max\n").unwrap();
            let status = "VmRSS: 52 kB\nRssFile: 43 kB";
            let berth = |host| Berth::new(status, cgroup_limits(line, root.path(), host).into_iter());
            let room = Room { berths: ["a", "a", "b"].map(berth).into(), first: 0 };
            // The libraries count once, so two ranks leave 100 - 43 - 2 * 9 KiB.
            assert!(room.shortage(|_| 19.0 * 1024.0).is_none());
            let shortage = room.shortage(|_| 20.0 * 1024.0).unwrap();
            assert_eq!((shortage.needed, shortage.allowed, shortage.ranks), (101.0 * 1024.0, 100.0 * 1024.0, 2));
        }
    }
}
