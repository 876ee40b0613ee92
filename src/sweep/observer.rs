//! What the primal sweep notes of each solved slab: its share in the goals, what the monitors see, and its size.

use std::rc::Rc;

use super::job::Job;
use super::meshes::Placed;
use super::primal_journal::{PrimalJournal, Solved};
use crate::error::{Error, Result};
use crate::fem::Function;
use crate::goals::Goals;
use crate::monitors::{PecletWatch, SignWatch};
use crate::newton::Root;
use crate::report::Distribution;
use crate::slab::{SlabMesh, TimeGrid};
use crate::solve::Primal;

/// Makes the records of one sweep.
pub struct Observer<'a> {
    job: &'a Job<'a>,
    grid: TimeGrid,
    /// The degree in space on which goals are measured.
    nominal_degree: usize,
    restarts: u32,
    foreseen_stop: Option<f64>,
    goals: Goals<'a>,
    peclet: PecletWatch<'a>,
    signs: SignWatch,
}

impl<'a> Observer<'a> {
    pub fn new(journal: &PrimalJournal<'a>) -> Self {
        let case = journal.case();
        let scheme = journal.scheme;
        Self {
            job: journal.job,
            grid: journal.meshes.grid.clone(),
            nominal_degree: scheme.nominal.space,
            restarts: journal.restarts,
            foreseen_stop: journal.foreseen_stop,
            goals: Goals::new(case, scheme.rules, scheme.primal.space, &journal.job.jumps),
            peclet: PecletWatch::new(case, scheme.nominal),
            signs: SignWatch::new(case, scheme.nominal),
        }
    }

    /// Of the slab that `primal` has just solved, from the value `previous`. Collective.
    pub fn describe(
        &mut self,
        primal: &mut Primal,
        previous: &Function,
        root: &Root,
        mesh: &Rc<SlabMesh>,
        slab: Placed,
    ) -> Result<Solved> {
        let interval = self.grid.interval(slab.span);
        let nominal = root.solution.in_space(mesh.space(self.nominal_degree));
        self.peclet.observe(&nominal, interval);
        let negative = self.signs.find(&nominal, interval);
        if let Some(negative) = negative.as_ref().filter(|negative| negative.is_everywhere()) {
            return Err(Error::failed(format!("{negative}. The equation then has no stable solution")));
        }
        let leftover =
            self.goals.has_dirichlet_fluxes().then(|| primal.leftover(previous, &root.solution, mesh, interval));
        let tally = self.goals.tally(previous, &nominal, mesh, interval, leftover.transpose()?.as_ref())?;
        let (distribution, finest_level) = layout_of(&nominal);
        Ok(Solved {
            span: slab.span,
            mesh: slab.mesh,
            tally,
            unknowns: nominal.space.global * nominal.components() as u64,
            ranks: mesh.mesh.ranks_used(),
            distribution,
            finest_level,
            newton_steps: root.steps as u64,
            negative,
            restarts: self.restarts,
            foreseen_stop: self.foreseen_stop.filter(|_| primal.may_stop_early(&root.solution.space)),
            counts: primal.take_counts(),
        })
    }

    /// Of all slabs so far. Collective.
    pub fn warnings(self) -> Vec<String> {
        self.peclet.warnings(&self.job.problem.comm)
    }
}

/// How its mesh lies on the ranks, and the level of its finest cell. Collective.
fn layout_of(function: &Function) -> (Distribution, u8) {
    let space = &function.space;
    let ghosts = space.local - space.owned;
    let mut neighbors: Vec<usize> = space.owners.iter().chain(&space.users).map(|&(rank, _)| rank).collect();
    neighbors.sort_unstable();
    neighbors.dedup();
    let bytes = size_of::<f64>() * ghosts * function.components();
    let level = space.mesh.cells.iter().map(|cell| usize::from(cell.level)).max().unwrap_or(0);
    let mut most = [space.mesh.cells.len(), ghosts, neighbors.len(), bytes, level].map(|count| count as f64);
    space.mesh.comm.max(&mut most);
    let [cells, ghost_nodes, neighbors, exchange_bytes, level] = most.map(|count| count as u64);
    (Distribution { cells, ghost_nodes, neighbors, exchange_bytes }, level as u8)
}
