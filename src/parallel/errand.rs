//! Long work for one rank, during which the others sleep and a request to stop is heard.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::{Comm, StopSignal};
use crate::error::{Error, Result};

/// Too short for a user to notice, and long enough to leave the cores to the work.
const BETWEEN_LOOKS: Duration = Duration::from_millis(10);

/// Runs `work` on rank 0, which alone gets its value. Its argument is set once any rank is asked to stop. Collective.
pub fn on_root_until_stopped<T: Send>(
    comm: &Comm,
    stop: &StopSignal,
    work: impl FnOnce(&AtomicBool) -> Result<T> + Send,
) -> Result<Option<T>> {
    let is_cancelled = AtomicBool::new(false);
    let stopped = || {
        let reason = stop.reason(Duration::ZERO);
        comm.agree(reason.map_or(Ok(()), |reason| {
            Err(Error::stopped(format!("stopped: {reason}. The same command resumes the run.")))
        }))
    };
    std::thread::scope(|scope| {
        let worker = comm.is_root().then(|| scope.spawn(|| work(&is_cancelled)));
        loop {
            let is_busy = comm.any(worker.as_ref().is_some_and(|worker| !worker.is_finished()));
            // A signal may end the work too, so it is looked for once more afterwards.
            stopped().inspect_err(|_| is_cancelled.store(true, Ordering::Relaxed))?;
            if !is_busy {
                break;
            }
            std::thread::sleep(BETWEEN_LOOKS);
        }
        let outcome = worker.map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        comm.agree(outcome.transpose())
    })
}
