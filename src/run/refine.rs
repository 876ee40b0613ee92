//! Plans a loop's meshes. Each forest is refined and balanced by one rank, many forests at once.

use std::ops::Range;
use std::rc::Rc;

use super::finished::Finished;
use super::next::Step;
use crate::adapt::{Floor, Marked, NewSlabs, Plan, SlabIndicators};
use crate::estimate::HatShares;
use crate::mesh::Forest;
use crate::slab::{Span, TICKS};
use crate::survey::Survey;
use crate::sweep::{Attempt, Job, LoopSetup, Meshes, Phase, Planned};

/// What all ranks learn of the slabs that one of them has planned.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Announcement {
    start: u64,
    end: u64,
    slabs: u64,
    cells: u64,
    checksum: u64,
}

/// Appends each rank's slabs, in the order of the ranks. Collective.
fn publish(job: &Job, own: &[NewSlabs], meshes: &mut Meshes) -> Attempt<()> {
    let comm = &job.problem.comm;
    let announce = |new: &NewSlabs| Announcement {
        start: new.span.start,
        end: new.span.end,
        slabs: new.parts,
        cells: new.forest.leaves.len() as u64,
        checksum: new.forest.checksum(),
    };
    for (rank, announcements) in comm.all_gather(&Vec::from_iter(own.iter().map(announce))).into_iter().enumerate() {
        for (i, Announcement { start, end, slabs, cells, checksum }) in announcements.into_iter().enumerate() {
            let forest = (rank == comm.rank()).then(|| &*own[i].forest);
            meshes.add(Planned { span: Span { start, end }, slabs, cells, checksum, setup: None }, forest);
        }
    }
    Ok(meshes.checkpoint()?)
}

/// The case's own first mesh, refined to the setup's floor; and for a guarded setup, until it shows the data. Collective.
pub fn plan_first<'a>(job: &'a Job<'a>, index: usize, setup: LoopSetup, survey: &Survey) -> Attempt<Meshes<'a>> {
    let _phase = job.clock.enter(Phase::Plan);
    let problem = job.problem;
    let comm = &job.problem.comm;
    let topology = &problem.geometry.topology;
    let level = problem.case.refine + setup.floor;
    let mut meshes = Meshes::open_for(job, index, setup)?;
    let grid = meshes.grid.clone();
    let is_surveyed = meshes.setup().is_guarded && survey.asks_for_cells();
    let floor = Floor { refinements: 0, survey: Some((survey, &grid)) };
    let slabs_alike = if is_surveyed && !survey.is_constant_in_time() { 1 } else { grid.slabs() };
    let plan_from = |start: u64| {
        let forest = if is_surveyed {
            let mut refinement = floor.refinement(topology, Span { start, end: start + TICKS });
            (0..topology.trees()).for_each(|tree| refinement.resolve(topology.reference.root(tree), level));
            refinement.balance()
        } else {
            Forest::uniform(topology, level)
        };
        NewSlabs { span: Span { start, end: start + slabs_alike * TICKS }, parts: slabs_alike, forest: Rc::new(forest) }
    };
    while !meshes.is_complete() {
        let start = meshes.planned_until() + comm.rank() as u64 * slabs_alike * TICKS;
        publish(job, (start < grid.ticks()).then(|| plan_from(start)).as_slice(), &mut meshes)?;
    }
    Ok(meshes)
}

/// Finishes the plan of the loop after `old` from where the store has it. Collective.
pub fn plan_next<'a>(old: &mut Finished<'a>, step: Step, survey: &Survey) -> Attempt<Meshes<'a>> {
    let Step { setup, aim, weights } = step;
    let job = old.solution.job;
    let index = old.solution.index + 1;
    let _phase = job.clock.enter(Phase::Plan);
    let comm = &job.problem.comm;
    let slabs = indicators(old, &weights);
    let grid = old.solution.meshes.grid.clone();
    let floor = Floor { refinements: setup.floor, survey: setup.is_guarded.then_some((survey, &grid)) };
    let mut plan = Plan::new(job.problem, &old.solution.scheme, &slabs, aim, setup.degrees, floor);
    let mut meshes = Meshes::open_for(job, index, setup)?;

    let groups = groups(old, &plan);
    let done = groups.partition_point(|group| slabs[group.start].span.start < meshes.planned_until());
    if done > 0 && slabs[groups[done - 1].end - 1].span.end != meshes.planned_until() {
        return Err(meshes.discard());
    }
    if plan.needs_price() && done < groups.len() {
        let mut errors = Plan::no_errors();
        for round in groups.chunks(comm.size()) {
            deal(old, round, &plan, &weights)?.iter().for_each(|slab| plan.predict(slab, &mut errors));
            job.boundary(0, false).go_on()?;
        }
        comm.sum(&mut errors);
        plan.set_price(&errors);
    }

    let mut progress = job.progress(format!("loop {} meshes", index + 1), groups.len() as u64, done as u64);
    for round in groups[done..].chunks(comm.size()) {
        let own = deal(old, round, &plan, &weights)?;
        let made = round.get(comm.rank()).map_or(Vec::new(), |group| plan.renew(group.clone(), &own));
        publish(job, &made, &mut meshes)?;
        progress.advance(round.len() as u64);
    }
    Ok(meshes)
}

/// The weighted sums of all driving goals' indicators. Those of different goals do not cancel.
fn indicators(old: &Finished, weights: &[f64]) -> Vec<SlabIndicators> {
    let of_slab = |number: usize| {
        let span = old.solution.slab(number).span;
        let cells = old.solution.cells(number);
        let mut sum = SlabIndicators { span, cells, time_shares: HatShares::default(), cell_sum: 0.0, cell_max: 0.0 };
        for (found, weight) in old.estimates.iter().map(|journal| journal.slab(number)).zip(weights) {
            let shares = found.sums.time_shares;
            sum.time_shares.add(if weights.len() > 1 { weight.copysign(shares.sum()) } else { *weight }, shares);
            sum.cell_sum += weight * found.cell_sum;
            sum.cell_max = sum.cell_max.max(weight * found.cell_max);
        }
        sum
    };
    (0..old.solution.len()).map(of_slab).collect()
}

/// The runs of slabs that one rank has to plan together: two that may be merged, or all that will share a forest.
fn groups(old: &Finished, plan: &Plan) -> Vec<Range<usize>> {
    let share_mesh = |a: usize, b: usize| old.solution.slab(a).mesh == old.solution.slab(b).mesh;
    let joins = |slab: usize, first: usize| {
        plan.sibling(slab) == Some(first) || (plan.ignores_cell_indicators() && share_mesh(slab, first))
    };
    let mut groups = Vec::<Range<usize>>::new();
    for slab in 0..old.solution.len() {
        match groups.last_mut() {
            Some(group) if joins(slab, group.start) => group.end += 1,
            _ => groups.push(slab..slab + 1),
        }
    }
    groups
}

/// Gives rank `i` the slabs of `groups[i]`; where indicators do not matter, just the first slab's forest. Collective.
fn deal(old: &mut Finished, groups: &[Range<usize>], plan: &Plan, weights: &[f64]) -> Attempt<Vec<Marked>> {
    let mut own = Vec::new();
    for (reader, group) in groups.iter().enumerate() {
        let count = if plan.ignores_cell_indicators() { 1 } else { group.len() };
        for number in group.clone().take(count) {
            let forest = old.solution.meshes.forest_on(reader, old.solution.slab(number).mesh)?;
            let mut indicators = Vec::new();
            for (journal, weight) in old.estimates.iter_mut().zip(weights).filter(|_| !plan.ignores_cell_indicators()) {
                let own = journal.indicators_on(reader, number)?;
                indicators.resize(own.len(), 0.0);
                indicators.iter_mut().zip(own).for_each(|(sum, indicator)| *sum += weight * indicator);
            }
            if reader == old.solution.job.problem.comm.rank() {
                own.push(Marked { number, forest, indicators });
            }
        }
    }
    Ok(own)
}
