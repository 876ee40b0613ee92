//! Plans a loop's meshes. Each forest is refined and balanced by one rank, many forests at once.

use std::ops::Range;
use std::rc::Rc;

use super::backward::{INDICATORS, Pass};
use super::clock::Phase;
use super::forward::Solution;
use super::job::{Attempt, Job};
use super::meshes::{Meshes, Planned};
use crate::adapt::{Plan, SlabIndicators};
use crate::mesh::Forest;
use crate::solve::{Span, TICKS};

/// The first loop's uniform mesh. Collective.
pub fn plan_first(job: &Job, meshes: &mut Meshes) -> Attempt<()> {
    let _phase = job.clock.enter(Phase::Plan);
    let (problem, case) = (job.problem, job.problem.case);
    let forest = problem.comm.is_root().then(|| Forest::uniform(&problem.geometry.topology, case.refine));
    let sizes = problem
        .comm
        .broadcast(0, Vec::from_iter(forest.iter().flat_map(|forest| [forest.leaves.len() as u64, forest.checksum()])));
    let slabs = case.time.slabs as u64;
    meshes.add(Planned { span: Span(0, slabs * TICKS), slabs, cells: sizes[0], checksum: sizes[1] }, forest.as_ref());
    let boundary = meshes.series.boundary(true);
    Ok(meshes.series.pass(boundary)?)
}

/// A finished loop, which the next is planned from.
pub struct Finished<'a> {
    pub meshes: Meshes<'a>,
    pub solution: Solution<'a>,
    pub pass: Option<Pass<'a>>,
}

/// A slab's whole forest with its cell indicators.
type Whole = (Forest, Vec<f64>);

impl Finished<'_> {
    fn indicators(&self) -> Vec<SlabIndicators> {
        let of_slab = |(slab, solved): (usize, &super::forward::Solved)| {
            let estimated = self.pass.as_ref().map(|pass| pass.series.record(pass.entry(slab)));
            let (time_shares, cell_sum, cell_max) =
                estimated.map_or(Default::default(), |found| (found.sums.time_shares, found.cell_sum, found.cell_max));
            SlabIndicators { span: solved.span, cells: self.meshes.cells(solved.mesh), time_shares, cell_sum, cell_max }
        };
        self.solution.series.records().enumerate().map(of_slab).collect()
    }

    /// Gives rank `i` the slabs of `groups[i]`; where indicators do not matter, just the first
    /// slab's forest. Collective.
    fn deal(&mut self, rank: usize, groups: &[Range<usize>], plan: &Plan) -> Attempt<Vec<Whole>> {
        let mut own = Vec::new();
        for (reader, group) in groups.iter().enumerate() {
            for slab in group.clone().take(if plan.ignores_cell_indicators() { 1 } else { group.len() }) {
                let forest = self.meshes.forest_on(reader, self.solution.series.record(slab).mesh)?;
                let pass = self.pass.as_mut().filter(|_| !plan.ignores_cell_indicators());
                let indicators =
                    pass.map(|pass| pass.series.fetch_on(reader, pass.entry(slab), INDICATORS)).transpose()?;
                own.extend((reader == rank).then(|| (forest, indicators.unwrap_or_default())));
            }
        }
        Ok(own)
    }
}

/// Finishes the plan of loop `index` from where the store has it. `estimate` is `[time, space]` of
/// the loop before. Collective.
pub fn plan_next<'a>(
    job: &'a Job<'a>,
    index: usize,
    old: &mut Finished,
    estimate: Option<[f64; 2]>,
) -> Attempt<Meshes<'a>> {
    let _phase = job.clock.enter(Phase::Plan);
    let (problem, comm) = (job.problem, &job.problem.comm);
    let mut meshes = Meshes::open(job, index)?;
    let slabs = old.indicators();
    let mut plan = Plan::new(problem.case, &slabs, estimate.zip(old.pass.as_ref().map(|pass| pass.approach)));

    let mut groups = Vec::<Range<usize>>::new();
    let mesh_of = |slab: usize| old.solution.series.record(slab).mesh;
    for slab in 0..slabs.len() {
        match groups.last_mut() {
            Some(group)
                if plan.sibling(slab) == Some(group.start)
                    || (plan.ignores_cell_indicators() && mesh_of(slab) == mesh_of(group.start)) =>
            {
                group.end += 1
            }
            _ => groups.push(slab..slab + 1),
        }
    }
    let done = groups.partition_point(|group| slabs[group.start].span.0 < meshes.planned_until());
    if done > 0 && slabs[groups[done - 1].end - 1].span.1 != meshes.planned_until() {
        return Err(meshes.series.discard());
    }
    if plan.needs_price() && done < groups.len() {
        let mut errors = Plan::no_errors();
        for round in groups.chunks(comm.size()) {
            let own = old.deal(comm.rank(), round, &plan)?;
            for (slab, (forest, indicators)) in round.get(comm.rank()).cloned().unwrap_or_default().zip(own) {
                plan.predict(slab, &forest, &indicators, &mut errors);
            }
            job.boundary(0, false).go_on()?;
        }
        comm.sum(&mut errors);
        plan.set_price(&errors);
    }

    let mut progress = job.progress(format!("loop {} meshes", index + 1), groups.len() as u64, done as u64);
    for round in groups[done..].chunks(comm.size()) {
        let own = old.deal(comm.rank(), round, &plan)?;
        let made =
            round.get(comm.rank()).map_or(Vec::new(), |group| plan_group(job, &plan, &slabs, group.clone(), &own));
        let describe = |(span, parts, forest): &(Span, u64, Rc<Forest>)| {
            [span.0, span.1, *parts, forest.leaves.len() as u64, forest.checksum()]
        };
        for (rank, list) in comm.all_gather(&made.iter().map(describe).collect::<Vec<_>>()).into_iter().enumerate() {
            for (i, [start, end, slabs, cells, checksum]) in list.into_iter().enumerate() {
                meshes.add(
                    Planned { span: Span(start, end), slabs, cells, checksum },
                    (rank == comm.rank()).then(|| &*made[i].2),
                );
            }
        }
        let boundary = meshes.series.boundary(meshes.is_complete());
        meshes.series.pass(boundary)?;
        progress.advance(round.len() as u64);
    }
    Ok(meshes)
}

/// The new slabs of a group: spans, each with its number of parts and their forest.
fn plan_group(
    job: &Job,
    plan: &Plan,
    slabs: &[SlabIndicators],
    group: Range<usize>,
    wholes: &[Whole],
) -> Vec<(Span, u64, Rc<Forest>)> {
    let topology = &job.problem.geometry.topology;
    let wholes: Vec<(&Forest, &[f64])> = wholes.iter().map(|(forest, indicators)| (forest, &indicators[..])).collect();
    let whole = |slab: usize| wholes[(slab - group.start).min(wholes.len() - 1)];
    let halvings: Vec<i32> = group.clone().map(|slab| plan.halvings(slab, whole(slab).0, whole(slab).1)).collect();
    if halvings == [-1, -1] {
        return vec![(
            Span(slabs[group.start].span.0, slabs[group.start + 1].span.1),
            1,
            Rc::new(plan.refine(topology, &wholes, -1)),
        )];
    }
    let shared = plan.ignores_cell_indicators().then(|| Rc::new(plan.refine(topology, &wholes, 0)));
    let planned = |(slab, halvings): (usize, i32)| {
        let halvings = halvings.max(0);
        (
            slabs[slab].span,
            1 << halvings,
            shared.clone().unwrap_or_else(|| Rc::new(plan.refine(topology, &[whole(slab)], halvings))),
        )
    };
    group.clone().zip(halvings).map(planned).collect()
}
