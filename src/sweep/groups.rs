//! Groups of ranks that work on one loop at once.
//!
//! What is stored does not depend on the ranks. So each group opens journals of its own and fills them, and the whole job
//! then takes the loop up from the store, as it would after a restart.

use std::rc::Rc;

use super::job::{Attempt, Job};
use crate::parallel::Recall;

/// What the first group finds of the others' work, once its own is done.
#[derive(Clone, Copy, PartialEq)]
pub enum Others {
    AreWanted,
    /// They end at their next slab's end, as if the job were to stop.
    AreRecalled,
}

/// Has consecutive groups of these sizes do their `work`, each with its number and its job. The ranks that are left over
/// take no part. A failure of the first group recalls the others; that of the lowest group is returned. Collective.
pub fn in_groups(
    job: &Job,
    sizes: &[usize],
    work: impl for<'g> FnOnce(usize, &'g Job<'g>) -> Attempt<Others>,
) -> Attempt<()> {
    let comm = &job.problem.comm;
    let leader_of = |group: usize| sizes[..group].iter().sum::<usize>();
    job.store.settle()?;
    let mut failure = None;
    let mut store = None;
    if let Some(part) = comm.part_of(sizes) {
        let problem = job.problem.for_group(&part.comm, leader_of(part.number));
        let recall = (part.number > 0 && part.comm.is_root()).then(|| Rc::new(Recall::listen(comm)));
        let own = job.for_group(&problem, recall.clone());
        let outcome = work(part.number, &own);
        let outcome = own.store.settle().map_err(Into::into).and(outcome);
        if comm.is_root() {
            let is_recalled = !matches!(outcome, Ok(Others::AreWanted));
            (1..sizes.len()).for_each(|group| Recall::send(comm, leader_of(group), is_recalled));
        }
        let was_recalled = recall.is_some_and(|recall| recall.wait());
        failure = outcome.err().filter(|_| part.comm.is_root() && !was_recalled);
        store = Some(own.store);
    }
    job.store.rejoin(store);
    job.restart_step();
    share_warnings(job);
    comm.gather_values(failure).into_iter().flatten().next().map_or(Ok(()), Err)
}

/// Only rank 0 logs and reports. Collective.
fn share_warnings(job: &Job) {
    let comm = &job.problem.comm;
    let own = if comm.is_root() { Vec::new() } else { job.warnings.take() };
    let others = comm.gather_values(own);
    if comm.is_root() {
        others.into_iter().flatten().for_each(|warning| job.warn(warning));
    }
}
