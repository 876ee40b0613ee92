//! The largest value of an expression over a place: samples in every cell, then finer and finer grids around the best.

use super::target::Site;
use crate::case::{Case, Goal, Place};
use crate::expr::Expr;
use crate::fem::{
    Arguments, Batch, CellPoints, Domain, Form, Integrator, LocalMesh, Points, Role, Symbol, Term, Weak,
    in_reference_slopes,
};
use crate::forms::{Bases, Timed};
use crate::mesh::ReferenceCell;

/// Values that differ by less than this share are equal, and the first along the Morton curve or in time counts. So
/// rounding, which depends on the ranks, does not choose between equal peaks. An extreme may be short by this share.
pub(super) const TIE: f64 = 1e-11;

/// Between its samples, a cell may exceed the largest of them by this share of their range. A parabola through three
/// equally spaced samples does by an eighth at most, and this is twice that.
const OVERSHOOT: f64 = 0.25;

/// The most cells of a rank that are searched further. It holds the eight hexahedra around a peak at a vertex and a few
/// rivals, and bounds the work on a ridge or a plateau.
const MOST_CANDIDATES: usize = 12;

/// The points along each axis of a finer grid in the search for an extreme. With `REACH` each zoom divides the spacing
/// by 3.2; more points would cost their cube in 3D.
const ZOOM_POINTS: usize = 9;

/// A finer grid reaches this many spacings of the last one from its best point. A peak lies within one, and the rest
/// allows for a skewed one.
const REACH: f64 = 1.25;

/// The most zooms. They divide the spacing by 1e7, and the value at a smooth peak errs by the square of that.
const MOST_ZOOMS: usize = 14;

/// A site stays this far from those faces of its cell that may belong to the next one. Any value far above rounding and
/// far below a tolerance does that.
const INSET: f64 = 1e-9;

/// Finds the largest value of a goal's expression times its sign.
pub struct Search {
    timed: Timed,
    place: Place,
    /// Along each axis of a cell.
    samples: usize,
}

/// The best point so far in one cell, or on one of its faces.
#[derive(Clone, Copy)]
struct Candidate {
    cell: usize,
    face: Option<usize>,
    at: [f64; 3],
    /// Infinite where the expression is no number.
    value: f64,
    /// Of the latest grid: the range of its values, and the distance between its points.
    range: f64,
    spacing: f64,
}

impl Candidate {
    fn hope(&self) -> f64 {
        self.value + OVERSHOOT * self.range
    }
}

impl Search {
    pub fn new(case: &Case, goal: &Goal, sign: f64, bases: Bases) -> Self {
        let signed = &goal.integrand * Expr::constant(sign) * Symbol::value(Role::Test, 0).expr();
        let integrands = vec![in_reference_slopes(&signed, case.mesh.dimension); case.mesh.region_labels];
        let weak = Weak::new(format!("goals.{}", goal.name), Domain::Cells, integrands).without_edges();
        let form = Form::new(weak, case.mesh.dimension, bases.space, Points::Exactly(1));
        Self {
            timed: Timed::instants(form, bases.time),
            place: goal.place.clone(),
            samples: 2 * bases.space.primal + 3,
        }
    }

    pub fn timed(&self) -> &Timed {
        &self.timed
    }

    /// The largest value of a term of [`Self::timed`], which is infinite if one is no number. Collective.
    pub fn find(
        &self,
        integrator: &mut Integrator,
        mesh: &LocalMesh,
        term: &Term,
        arguments: Arguments,
    ) -> (f64, Site) {
        let mut grids = Grids { integrator, mesh, term, arguments };
        let mut candidates = self.sample(&mut grids);
        let best_of = |all: &[Candidate]| all.iter().map(|one| one.value).fold(f64::NEG_INFINITY, f64::max);
        let sampled = mesh.comm.max_of(best_of(&candidates));
        candidates.retain(|candidate| candidate.hope() >= tied_with(sampled));
        keep_most_promising(&mut candidates, sampled);
        for _ in 0..MOST_ZOOMS {
            let best = best_of(&candidates);
            candidates.retain(|candidate| candidate.hope() >= tied_with(best));
            for candidate in candidates.iter_mut().filter(|one| one.range > TIE * one.value.abs()) {
                *candidate = grids.zoom(*candidate);
            }
        }
        let largest = mesh.comm.max_of(best_of(&candidates));
        let own =
            candidates.iter().filter(|one| one.value >= tied_with(largest)).min_by_key(|one| one.cell).map(|one| {
                let cell = mesh.cells[one.cell];
                let site = Site { tree: cell.tree, at: cell.to_tree(inset(mesh.reference(), one.at)) };
                ((cell.tree, cell.position() as u64), site)
            });
        let first = mesh.comm.gather_values(own).into_iter().flatten().min_by_key(|found| found.0);
        (largest, first.expect("a goal's place has a cell").1)
    }

    /// The best sample of each of this rank's cells or faces in the place.
    fn sample(&self, grids: &mut Grids) -> Vec<Candidate> {
        let mesh = grids.mesh;
        let mut candidates = Vec::new();
        for batch in &mesh.batches {
            let points = CellPoints::lattice(mesh.reference(), self.samples - 1, batch.face);
            let spacing = 1.0 / (self.samples - 1) as f64;
            match (&self.place, batch.face) {
                (Place::Cells(labels), None) if labels.contains(&batch.label) => {
                    candidates.extend(grids.best(batch, None, &points, spacing));
                }
                (Place::Faces(labels), Some(_)) if labels.contains(&batch.label) => {
                    let cells = mesh.geometry.batch(&mesh.cells, batch.cells.clone(), 0);
                    candidates.extend(grids.best(&cells, batch.face, &points, spacing));
                }
                _ => {}
            }
        }
        candidates
    }
}

fn tied_with(value: f64) -> f64 {
    if value.is_finite() { value - TIE * value.abs() } else { value }
}

/// Keeps the cells with the largest samples, and of those that tie with the very largest the first.
fn keep_most_promising(candidates: &mut Vec<Candidate>, largest: f64) {
    let rank = |one: &Candidate| if one.value >= tied_with(largest) { largest } else { one.value };
    candidates.sort_by(|a, b| rank(b).total_cmp(&rank(a)).then(a.cell.cmp(&b.cell)));
    candidates.truncate(MOST_CANDIDATES);
}

/// A cube gives up only its upper faces.
fn inset(reference: ReferenceCell, at: [f64; 3]) -> [f64; 3] {
    if reference.is_simplex() {
        std::array::from_fn(|axis| at[axis] + INSET * (reference.center()[axis] - at[axis]))
    } else {
        at.map(|x| x.min(1.0 - INSET))
    }
}

/// Evenly spaced points of a candidate's cell or face, within a reach of it along each axis.
fn grid_around(reference: ReferenceCell, from: Candidate, reach: f64) -> CellPoints {
    let around = |x: f64| {
        let low = (x - reach).max(0.0);
        let high = (x + reach).min(1.0);
        Vec::from_iter((0..ZOOM_POINTS).map(|i| low + (high - low) * i as f64 / (ZOOM_POINTS - 1) as f64))
    };
    let mut axes: Vec<Vec<f64>> = from.at[..reference.dimension].iter().map(|&x| around(x)).collect();
    let Some(face) = from.face else { return CellPoints::within(reference, axes) };
    if reference.is_simplex() {
        // The face's own coordinates are the cell's, less the one that the face fixes.
        axes.remove(face.saturating_sub(1));
        let in_face = CellPoints::within(reference.of_faces(), axes);
        return CellPoints::List(in_face.iter().map(|at| reference.on_face(face, at)).collect());
    }
    axes[face / 2] = vec![(face % 2) as f64];
    CellPoints::Grid(axes)
}

/// Evaluates one term on grids.
struct Grids<'a> {
    integrator: &'a mut Integrator,
    mesh: &'a LocalMesh,
    term: &'a Term<'a>,
    arguments: Arguments<'a>,
}

impl Grids<'_> {
    /// For each cell of a batch.
    fn best(&mut self, batch: &Batch, face: Option<usize>, points: &CellPoints, spacing: f64) -> Vec<Candidate> {
        let values = self.integrator.sample(batch, points, self.term, self.arguments);
        let of_lane = |(lane, &cell): (usize, &u32)| {
            let own = values[lane..].iter().step_by(batch.width).map(|&x| if x.is_nan() { f64::INFINITY } else { x });
            let (least, value) =
                own.clone().fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), x| (least.min(x), most.max(x)));
            let at = points.at(own.clone().position(|x| x >= tied_with(value)).unwrap_or(0));
            let range = if (value - least).is_finite() { value - least } else { 0.0 };
            Candidate { cell: cell as usize, face, at, value, range, spacing }
        };
        batch.cells.iter().enumerate().map(of_lane).collect()
    }

    fn zoom(&mut self, from: Candidate) -> Candidate {
        let mesh = self.mesh;
        let reach = REACH * from.spacing;
        let points = grid_around(mesh.reference(), from, reach);
        let batch = mesh.geometry.batch(&mesh.cells, vec![from.cell as u32], 0);
        self.best(&batch, from.face, &points, 2.0 * reach / (ZOOM_POINTS - 1) as f64)[0]
    }
}
