//! A loop's planned slabs and their forests, and each rank's part of them.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::clock::Phase;
use super::job::{Attempt, Job, Setback, loop_prefix};
use super::kept::MeshKey;
use super::loop_setup::LoopSetup;
use super::series::Series;
use crate::error::Result;
use crate::estimate::Scheme;
use crate::forms::Problem;
use crate::mesh::{Forest, Leaf, Partition};
use crate::slab::{SlabMesh, Span, TimeGrid};
use crate::space_time::Degrees;

/// Equal slabs on one forest. The entry holds the forest unless the entry before has the same.
#[derive(Clone, Serialize, Deserialize)]
pub struct Planned {
    pub span: Span,
    pub slabs: u64,
    pub cells: u64,
    pub checksum: u64,
    /// In a loop's first entry, from format 2 on.
    #[serde(default, rename = "layout", skip_serializing_if = "Option::is_none")]
    pub setup: Option<LoopSetup>,
}

/// A slab with the number of its mesh.
#[derive(Clone, Copy)]
pub struct Placed {
    pub span: Span,
    pub mesh: usize,
}

/// For each slab, how many from it on have its mesh and its length.
pub fn repeats(slabs: &[Placed]) -> Vec<usize> {
    let equal = slabs.chunk_by(|a, b| a.span.ticks() == b.span.ticks() && a.mesh == b.mesh);
    equal.flat_map(|group| (1..=group.len()).rev()).collect()
}

/// A rank is worth its messages from this many unknowns of the richest space that is solved in. A
/// linear slab below 3D takes more, since one rank factorizes it so fast.
const LEAST_UNKNOWNS: usize = 3000;
const LEAST_LINEAR_UNKNOWNS: usize = 60_000;

/// Two ranks share a factorization with little more work, so the second one pays from this many unknowns in all.
const LEAST_UNKNOWNS_OF_TWO: usize = 3000;

/// The ranks that share a slab with so many cells.
pub fn team_for(problem: &Problem, degrees: Degrees, cells: u64) -> usize {
    let equation = &problem.equation;
    let cells = cells as usize;
    if let Some(least) = problem.case.min_cells_per_rank {
        return problem.comm.team_size(cells / least);
    }
    let per_cell = problem.unknowns_per_cell(Scheme::new(problem, degrees).adjoint);
    let least =
        if equation.traits.is_linear() && equation.dimension < 3 { LEAST_LINEAR_UNKNOWNS } else { LEAST_UNKNOWNS };
    let few = if (cells as f64 * per_cell) as usize >= LEAST_UNKNOWNS_OF_TWO { cells.min(2) } else { 1 };
    problem.comm.team_size(few.max(cells / (least as f64 / per_cell).ceil() as usize))
}

/// The journal of a loop's planning: slabs that follow each other from the start, without gaps.
pub struct Meshes<'a> {
    job: &'a Job<'a>,
    series: Series<'a, u16, Planned>,
    setup: LoopSetup,
    pub grid: TimeGrid,
    /// The entries that hold a forest; a mesh's number is its place here.
    forests: Vec<usize>,
}

impl<'a> Meshes<'a> {
    /// Collective.
    pub fn open(job: &'a Job<'a>, index: usize) -> Result<Self> {
        let series = Series::<u16, Planned>::open(job, loop_prefix(index) + "meshes-")?;
        let forests = (0..series.len()).filter(|&entry| series.length(entry, 0) > 0).collect();
        let stored = series.records().next().and_then(|first| first.setup.clone());
        let setup = stored.unwrap_or(LoopSetup::as_given(job.first_degrees()));
        let grid = TimeGrid::new(job.problem.case.time, setup.knots.clone());
        Ok(Self { job, series, setup, grid, forests })
    }

    /// Opens a plan to go on with. One that was begun for another setup goes, with all of its loop. Collective.
    pub fn open_for(job: &'a Job<'a>, index: usize, setup: LoopSetup) -> Result<Self> {
        let mut meshes = Self::open(job, index)?;
        if meshes.series.len() == 0 || meshes.setup != setup {
            job.discard(&loop_prefix(index))?;
            let grid = TimeGrid::new(job.problem.case.time, setup.knots.clone());
            meshes = Self { setup, grid, ..Self::open(job, index)? };
        }
        Ok(meshes)
    }

    pub fn setup(&self) -> &LoopSetup {
        &self.setup
    }

    pub fn planned_until(&self) -> u64 {
        self.series.records().next_back().map_or(0, |planned| planned.span.end)
    }

    pub fn is_complete(&self) -> bool {
        self.planned_until() == self.grid.ticks()
    }

    /// Appends slabs, whose forest one rank passes.
    pub fn add(&mut self, mut planned: Planned, forest: Option<&Forest>) {
        debug_assert_eq!(planned.span.start, self.planned_until());
        if self
            .series
            .records()
            .next_back()
            .is_none_or(|last| (last.cells, last.checksum) != (planned.cells, planned.checksum))
        {
            let whole = forest.map(|_| 0..planned.cells);
            self.series.add_array(
                planned.cells,
                whole.as_slice(),
                forest.map_or(&[], |forest| bytemuck::cast_slice(&forest.leaves)),
            );
            self.forests.push(self.series.len());
        }
        planned.setup = (self.series.len() == 0).then(|| self.setup.clone());
        self.series.add_entry(planned);
    }

    /// Stores what was added, if that is due. Fails if the job is to stop. Collective.
    pub fn checkpoint(&mut self) -> Result<()> {
        self.series.checkpoint(self.is_complete())
    }

    /// Deletes the plan, for a caller that finds it unfit. Collective.
    pub fn discard(&self) -> Setback {
        self.series.discard()
    }

    pub fn slabs(&self) -> Vec<Placed> {
        let mesh = |entry: usize| self.forests.partition_point(|&first| first <= entry) - 1;
        let entries = self.series.records().enumerate();
        entries
            .flat_map(|(entry, planned)| {
                planned.span.split(planned.slabs).map(move |span| Placed { span, mesh: mesh(entry) })
            })
            .collect()
    }

    pub fn cells(&self, mesh: usize) -> u64 {
        self.series.record(self.forests[mesh]).cells
    }

    /// Equal for equal slabs on equal forests.
    pub fn checksum(&self, slabs: impl Iterator<Item = Placed>) -> u64 {
        let mut hasher = xxhash_rust::xxh3::Xxh3::new();
        for Placed { span, mesh } in slabs {
            hasher.update(bytemuck::bytes_of(&[span.end, self.series.record(self.forests[mesh]).checksum]));
        }
        hasher.digest()
    }

    /// A whole forest on rank `reader`. Collective.
    pub fn forest_on(&mut self, reader: usize, mesh: usize) -> Attempt<Forest> {
        Ok(Forest { leaves: bytemuck::cast_vec(self.series.fetch_on(reader, self.forests[mesh], 0)?) })
    }

    /// The ranks that share the largest mesh.
    pub fn largest_team(&self) -> usize {
        (0..self.forests.len()).map(|mesh| self.key(mesh).ranks).max().unwrap_or(1)
    }

    fn key(&self, mesh: usize) -> MeshKey {
        let Planned { cells, checksum, .. } = *self.series.record(self.forests[mesh]);
        MeshKey { checksum, cells, ranks: team_for(self.job.problem, self.setup.degrees, cells) }
    }

    /// Partitions are not stored, so that a checkpoint suits any number of ranks. Collective.
    fn partition(&mut self, mesh: usize) -> Attempt<Partition> {
        let Job { problem, kept, clock, .. } = self.job;
        let key = self.key(mesh);
        if key.ranks == 1 {
            return Ok(Partition::whole(problem.geometry.reference(), key.cells as usize));
        }
        let _phase = clock.enter(Phase::Plan);
        let holder = match problem.comm.lowest_rank_with(kept.partition(key).is_some()) {
            Some(holder) => holder,
            None => self.partition_round(mesh)?,
        };
        let own = kept.partition(key).filter(|_| problem.comm.rank() == holder);
        Ok(Partition { runs: problem.comm.broadcast(holder, own.map_or(Vec::new(), |own| own.runs.clone())) })
    }

    /// Has each rank partition one of as many consecutive meshes as there are ranks. Returns the rank of this `mesh`. Collective.
    fn partition_round(&mut self, mesh: usize) -> Attempt<usize> {
        let problem = self.job.problem;
        let comm = &problem.comm;
        let first = mesh - mesh % comm.size();
        let mut own = None;
        for (rank, mesh) in (first..self.forests.len()).take(comm.size()).enumerate() {
            let forest = self.forest_on(rank, mesh)?;
            own = own.or((rank == comm.rank()).then_some((forest, self.key(mesh))));
        }
        if let Some((forest, key)) = own {
            self.job.kept.keep_partition(key, Partition::new(&problem.geometry.topology, &forest, key.ranks));
        }
        Ok(mesh - first)
    }

    /// This rank's part of a mesh. Collective.
    pub fn load(&mut self, mesh: usize) -> Attempt<Rc<SlabMesh>> {
        let key = self.key(mesh);
        if let Some(kept) = self.job.kept.mesh(key) {
            return Ok(kept);
        }
        let partition = self.partition(mesh)?;
        let leaves = self.series.fetch(self.forests[mesh], 0, &partition.leaves_of(self.job.problem.comm.rank()))?;
        let loaded = self.job.problem.mesh(partition, bytemuck::cast_slice::<u16, Leaf>(&leaves));
        self.job.kept.keep_mesh(key, &loaded);
        Ok(loaded)
    }
}
