//! What an adjoint sweep has finished, and what it stores.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::clock::Phase;
use super::job::{Attempt, Job};
use super::primal_journal::PrimalJournal;
use super::series::Series;
use super::snapshots;
use super::stepper::Carried;
use crate::error::Result;
use crate::estimate::{
    Anchor, Contributions, EdgeBound, Scheme, ShapeChange, Slab, SlabEstimate, Versions, Window, cell_indicators,
};
use crate::fem::{Function, Table, Transfer};
use crate::linear::Counts;
use crate::slab::SlabMesh;
use crate::space_time::{Degrees, SpaceTime};

/// The arrays of an entry. The adjoint is kept for frames and at the end of a segment. So are, under
/// the cG(1) partition of unity, the earlier hat's nodal indicators, and then any anchor's two functions.
const INDICATORS: usize = 0;
const ADJOINT: usize = 1;
const EARLIER_HAT: usize = 2;

/// An estimated slab.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Estimated {
    pub sums: Contributions,
    /// The sum, the largest and the sum of the squares of the cell indicators.
    pub cell_sum: f64,
    pub cell_max: f64,
    cell_squares: f64,
    edges: EdgeBound,
    shape: ShapeChange,
    /// See [`Carried`].
    pub norms: Vec<f64>,
    is_anchored: bool,
    counts: Counts,
    /// The slab's shares, by parameter; none where the adjoint is zero.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    sensitivities: Vec<f64>,
    /// In format 1, marks the entry that ends a sweep which was given up.
    #[serde(skip_serializing)]
    is_abandoned: bool,
}

impl Estimated {
    pub fn new(counts: Counts, carried: &Carried, sensitivities: Vec<f64>) -> Self {
        Self {
            counts,
            sensitivities,
            norms: carried.norms.clone(),
            is_anchored: carried.is_anchored,
            ..Self::default()
        }
    }
}

/// A slab's results on their way to the store.
struct Finding {
    number: usize,
    estimated: Estimated,
    /// The nodal indicators, with the shares of neighbors joined so far.
    nodal: Option<Function>,
    earlier_hat: Option<Function>,
    edge_shares: Vec<f64>,
}

/// One goal's estimate as far as it is known: entries run from the last slab towards the first.
pub struct AdjointJournal<'a> {
    job: &'a Job<'a>,
    pub scheme: Scheme,
    /// The goal's index.
    pub goal: usize,
    series: Series<'a, f64, Estimated>,
    /// Of the whole loop.
    slabs: usize,
    /// The slabs whose adjoint a frame shows, in order.
    shown: Vec<usize>,
    /// Under the cG(1) partition of unity a hat in time spans two slabs, and each gets both shares
    /// of it. So a slab waits for the earlier one, and hands it the share of their common hat.
    waiting: Option<Finding>,
    handed_on: Option<Function>,
}

impl<'a> AdjointJournal<'a> {
    /// For the goal with this index. Collective.
    pub fn open(solution: &PrimalJournal<'a>, scheme: Scheme, goal: usize) -> Result<Self> {
        debug_assert!(solution.is_complete());
        let job = solution.job;
        let case = solution.case();
        // Each goal and each list of parameters has a series of its own, since either may change between jobs.
        let mut name = solution.adjoint_prefix();
        if goal != case.estimator.goal || scheme.has_sensitivities {
            let parameters = Vec::from_iter(case.parameters.iter().map(|parameter| &*parameter.name)).join(" ");
            name += &format!("{goal}-{:08x}-", xxhash_rust::xxh3::xxh3_64(parameters.as_bytes()) as u32);
        }
        let series = Series::open(job, format!("{name}{}-", scheme.name()))?;
        let shown = snapshots::frames(solution)
            .iter()
            .map(|frame| frame.slab)
            .filter(|_| goal == case.drivers[0] && !solution.is_richer())
            .collect();
        Ok(Self { job, scheme, goal, series, slabs: solution.len(), shown, waiting: None, handed_on: None })
    }

    pub fn is_complete(&self) -> bool {
        self.series.len() == self.slabs && !self.series.records().any(|estimated| estimated.is_abandoned)
    }

    /// How many slabs are still to do. Collective.
    pub fn remaining(&self) -> Attempt<usize> {
        if self.series.records().any(|estimated| estimated.is_abandoned) {
            return Err(self.series.discard());
        }
        Ok(self.slabs.saturating_sub(self.series.len()))
    }

    /// The latest stored slab, with what the sweep goes on from. Collective.
    pub fn resume(&mut self, latest: &Slab) -> Attempt<Slab> {
        let mesh = &latest.primal.mesh;
        let number = self.slabs - self.series.len();
        let entry = self.entry(number);
        let mut slab = latest.without_adjoint();
        let adjoint = self.adjoint(number, mesh)?;
        if self.scheme.hats() > 1 {
            let vertices = Degrees { space: 1, time: 0 };
            self.handed_on = Some(self.series.fetch_function(entry, EARLIER_HAT, mesh, vertices, 1)?);
        }
        if self.scheme.has_plain_adjoint() {
            let first = ADJOINT + self.scheme.hats();
            let fields = adjoint.fields;
            slab.anchor = Some(Anchor {
                plain: self.series.fetch_function(entry, first, mesh, self.scheme.nominal.at_instant(), fields)?,
                rich: self.series.fetch_function(entry, first + 1, mesh, self.scheme.adjoint.at_instant(), fields)?,
            });
        }
        self.series.unload();
        slab.adjoint = Some(Versions::new(mesh, adjoint, self.scheme.nominal));
        Ok(slab)
    }

    /// The bytes that no segment holds yet.
    pub fn unwritten(&self) -> u64 {
        self.series.unwritten()
    }

    /// Adds the window's slab, with its estimate if it has one, and writes a segment if that was agreed. Collective.
    pub fn record(
        &mut self,
        window: &Window,
        estimated: Estimated,
        estimate: Option<SlabEstimate>,
        writes: bool,
    ) -> Result<()> {
        let mut finding =
            Finding { number: window.number, estimated, nodal: None, earlier_hat: None, edge_shares: Vec::new() };
        if let Some(SlabEstimate { sums, nodal, edges, edge_shares, shape }) = estimate {
            finding.estimated.sums = sums;
            finding.estimated.edges = edges;
            finding.estimated.shape = shape;
            finding.nodal = Some(nodal);
            finding.edge_shares = edge_shares;
        }
        let Some(by_hat) = finding.nodal.take_if(|nodal| nodal.modes > 1) else {
            return self.store(finding, &window.slab, writes);
        };
        self.join_hats(&by_hat, &mut finding);
        if let (Some(waiting), Some(later)) = (self.waiting.take(), &window.later) {
            self.store(waiting, later, writes && !window.is_first())?;
        }
        if window.is_first() {
            return self.store(finding, &window.slab, writes);
        }
        self.waiting = Some(finding);
        Ok(())
    }

    /// Exchanges the shares of their common hat between a slab and the later one. Collective.
    fn join_hats(&mut self, by_hat: &Function, finding: &mut Finding) {
        let _phase = self.job.clock.enter(Phase::Estimate);
        let [earlier_hat, later_hat] =
            [0, 1].map(|hat| by_hat.mixed(&Table::from_fn(1, 2, |_, mode| if mode == hat { 1.0 } else { 0.0 })));
        let add = |share: &Function, to: &mut Function| {
            to.add(1.0, &Transfer::new(&share.space.mesh, &to.space.mesh).interpolate(share, &to.space))
        };
        if let Some(Finding { nodal: Some(later), .. }) = &mut self.waiting {
            add(&later_hat, later);
        }
        let mut joined = later_hat;
        joined.add(1.0, &earlier_hat);
        if let Some(share) = self.handed_on.replace(earlier_hat.clone()) {
            add(&share, &mut joined);
        }
        finding.nodal = Some(joined);
        finding.earlier_hat = Some(earlier_hat);
    }

    /// Collective.
    fn store(&mut self, mut finding: Finding, slab: &Slab, writes: bool) -> Result<()> {
        debug_assert_eq!(self.entry(finding.number), self.series.len());
        let mesh = &slab.primal.mesh.mesh;
        if let Some(nodal) = &finding.nodal {
            let _phase = self.job.clock.enter(Phase::Estimate);
            let mut indicators = cell_indicators(nodal);
            let squares = indicators.iter().map(|indicator| indicator * indicator).sum();
            // An indicator holds each vertex's whole share, so an amount of the cell's own counts once for each vertex.
            let vertices = mesh.reference().vertices() as f64;
            indicators
                .iter_mut()
                .zip(&finding.edge_shares)
                .for_each(|(indicator, share)| *indicator += vertices * share);
            let mut sums = [indicators.iter().sum(), squares];
            mesh.comm.sum(&mut sums);
            [finding.estimated.cell_sum, finding.estimated.cell_squares] = sums;
            finding.estimated.cell_max = mesh.comm.max_of(indicators.iter().copied().fold(0.0, f64::max));
            self.series.add_array(mesh.partition.leaves(), &mesh.partition.leaves_of(mesh.comm.rank()), &indicators);
        } else {
            self.series.add_array(0, &[], &[]);
        }
        if writes || self.shown.binary_search(&finding.number).is_ok() {
            let anchor = slab.anchor.iter().flat_map(|anchor| [&anchor.plain, &anchor.rich]);
            for function in slab.adjoint.iter().map(|adjoint| &adjoint.solved).chain(&finding.earlier_hat).chain(anchor)
            {
                self.series.add_function(function);
            }
        }
        self.series.add_entry(finding.estimated);
        if writes { self.series.write() } else { Ok(()) }
    }

    fn entry(&self, number: usize) -> usize {
        self.slabs - 1 - number
    }

    pub fn slab(&self, number: usize) -> &Estimated {
        self.series.record(self.entry(number))
    }

    /// What the sweep carried when it added its latest entry.
    pub fn carried(&self) -> Option<Carried> {
        let latest = self.series.records().next_back()?;
        Some(Carried { norms: latest.norms.clone(), is_anchored: latest.is_anchored })
    }

    pub fn is_anchored(&self) -> bool {
        self.series.records().any(|estimated| estimated.is_anchored)
    }

    pub fn edges(&self) -> EdgeBound {
        self.series.records().fold(EdgeBound::default(), |sum, estimated| sum.and(estimated.edges))
    }

    pub fn shape(&self) -> ShapeChange {
        self.series.records().fold(ShapeChange::default(), |sum, estimated| sum.and(estimated.shape))
    }

    /// The root of the sum of the squares of the slabs' indicators in time, and of the cells' shares
    /// in space. A cell's share is summed over the slabs first, since its sign seldom changes.
    pub fn spread(&self) -> SpaceTime<f64> {
        let vertices = f64::from(1 << self.job.problem.equation.dimension);
        SpaceTime {
            space: self.series.records().map(|estimated| estimated.cell_squares.sqrt() / vertices).sum(),
            time: self.series.records().map(|estimated| estimated.sums.time_shares.sum().powi(2)).sum::<f64>().sqrt(),
        }
    }

    pub fn sums(&self) -> Contributions {
        self.series.records().map(|estimated| estimated.sums).sum()
    }

    /// By the parameter with this index.
    pub fn sensitivity(&self, parameter: usize) -> f64 {
        self.series.records().filter_map(|estimated| estimated.sensitivities.get(parameter)).sum::<f64>() + 0.0
    }

    pub fn counts(&self) -> Counts {
        self.series.records().fold(Counts::default(), |sum, estimated| sum + estimated.counts)
    }

    /// A sweep that was stored for other frames may lack this adjoint, and is then done again. Collective.
    pub fn adjoint(&mut self, number: usize, mesh: &SlabMesh) -> Attempt<Function> {
        let fields = self.job.problem.case.fields.len();
        self.series.fetch_function(self.entry(number), ADJOINT, mesh, self.scheme.adjoint, fields)
    }

    /// The indicators of this rank's ranges of leaves. Collective.
    pub fn indicators(&mut self, number: usize, leaves: &[Range<u64>]) -> Attempt<Vec<f64>> {
        self.series.fetch(self.entry(number), INDICATORS, leaves)
    }

    /// A slab's indicators on rank `reader`, and nothing on the others. Collective.
    pub fn indicators_on(&mut self, reader: usize, number: usize) -> Attempt<Vec<f64>> {
        self.series.fetch_on(reader, self.entry(number), INDICATORS)
    }
}
