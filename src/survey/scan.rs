//! Walks through the slabs and down the trees, until no feature is hidden.

use super::datum::{AXES, Datum, Extent, TIME, data_of, same_instant};
use super::judge::{Sight, are_parallel, is_crossed, is_crowded, sight};
use super::switches::switches;
use super::symmetry::symmetric_cells;
use crate::case::{Case, Place, Strategy};
use crate::expr::{Enclosure, Nature};
use crate::mesh::{Cell, MAX_LEVEL, Refinement};
use crate::words::{place, short};

/// The most slabs that the data may add to the first loop. A year of hourly switches fits ten times over; data that
/// need more are better replaced by their mean. Only the order of magnitude matters.
pub const MOST_SLABS: usize = 100_000;

/// The most cells that the data may split on one slab. Every rank repeats this search, and a spot takes a few splits a
/// level, so only a thin layer along a whole line or surface comes near it. Only the order of magnitude matters.
const MOST_SPLITS: usize = 50_000;

/// The survey halves no slab that is shorter than this many times the distance within which instants are one. Its ends
/// then stay distinct through ten more halvings.
const SHORTEST_SLAB: f64 = 1e3;

/// The levels by which a jump at rest in Dirichlet data is refined in 1D and 2D. Interpolation misplaces it by up to
/// half a cell, which this makes 4,096 times smaller, and a level costs only a few cells around a point.
const DIRICHLET_JUMP_LEVELS: u8 = 12;

/// The levels by which such a jump is refined in 3D. There it is a line, and each level doubles the cells along it.
const DIRICHLET_JUMP_LEVELS_IN_3D: u8 = 3;

/// Something in the data that a mesh does not resolve.
#[derive(Clone, Debug)]
pub struct Finding {
    key: String,
    nature: Nature,
    /// Nothing for what happens everywhere at once, and likewise for the time.
    point: Option<String>,
    time: Option<f64>,
    /// Whether the solver and the estimator may both miss it, and not just converge slowly.
    pub is_hidden: bool,
}

impl std::fmt::Display for Finding {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let what = match (self.nature, &self.point) {
            (Nature::Jump | Nature::Kink, None) => "switches inside a slab",
            (Nature::Jump | Nature::Kink, Some(_)) => "has an edge inside a cell",
            (Nature::Wave, _) => "oscillates faster than the mesh resolves",
            (_, None) => "has a pulse or a step that is shorter than its slab",
            (_, Some(_)) => "has a spot or a layer that is smaller than its cell",
        };
        let place = [self.point.clone(), self.time.map(|time| format!("t = {}", short(time)))];
        write!(out, "{} {what}, near {}", self.key, place.into_iter().flatten().collect::<Vec<_>>().join(", "))
    }
}

/// What one slab needs.
#[derive(Default)]
struct Needs {
    /// The cells to split, beyond the case's uniform refinement.
    splits: Vec<Cell>,
    /// For each key, the first thing that the given mesh does not resolve.
    findings: Vec<Finding>,
    /// What no refinement within the limits resolves.
    beyond: Option<Finding>,
    /// What shorter slabs have to resolve first.
    too_long: Option<Finding>,
}

impl Needs {
    fn note(&mut self, finding: Finding) {
        match self.findings.iter_mut().find(|known| known.key == finding.key) {
            Some(known) if finding.is_hidden && !known.is_hidden => *known = finding,
            Some(_) => {}
            None => self.findings.push(finding),
        }
    }
}

/// A cell, or one of its faces, during some time.
#[derive(Clone, Copy)]
struct Element {
    cell: Cell,
    face: Option<usize>,
    times: Enclosure,
}

/// What a case's data ask of every mesh. All ranks compute the same.
pub struct Survey<'a> {
    case: &'a Case,
    data: Vec<Datum>,
    /// For each datum, the largest value of its argument, or 0 if that is less.
    peaks: Vec<f64>,
    /// The ends of the first loop's slabs, with its start; nothing if the case's own will do.
    pub knots: Option<Vec<f64>>,
    /// For each key, the first thing that the case's own first mesh does not resolve.
    pub findings: Vec<Finding>,
    /// What cannot be resolved within the limits, or with the strategies in `[adapt]`.
    pub beyond: Option<Finding>,
    /// The cells that data without time have split on every slab.
    standing: Vec<Cell>,
}

impl<'a> Survey<'a> {
    pub fn new(case: &'a Case) -> Self {
        let data = data_of(case);
        let peaks = data.iter().map(|datum| datum.bounds(&whole_extent(case, datum)).argument.high.min(0.0)).collect();
        let mut survey =
            Self { case, data, peaks, knots: None, findings: Vec::new(), beyond: None, standing: Vec::new() };
        let mut needs = survey.scan(Enclosure::between(case.time.start, case.time.end), is_standing);
        survey.standing = std::mem::take(&mut needs.splits);
        survey.standing.extend(symmetric_cells(case));
        let given: Vec<f64> = (0..=case.time.slabs).map(|slab| case.time.knot(slab)).collect();
        let knots = survey.with_switches(&given, &mut needs);
        let knots = survey.halved_until_clear(&knots, &mut needs);

        let strategies = case.adapt.strategies;
        let is_barred = |finding: &&Finding| {
            let in_space = strategies.space == Strategy::None && finding.point.is_some();
            finding.is_hidden && (in_space || (strategies.time == Strategy::None && knots != given))
        };
        survey.beyond = needs.beyond.or(needs.findings.iter().find(is_barred).cloned());
        survey.knots = Some(knots).filter(|knots| *knots != given && strategies.time != Strategy::None);
        survey.findings = needs.findings;
        survey
    }

    /// Whether [`Self::require`] asks anything at all.
    pub fn asks_for_cells(&self) -> bool {
        !self.findings.is_empty() || !self.standing.is_empty()
    }

    /// Whether [`Self::require`] asks the same of all slabs.
    pub fn is_constant_in_time(&self) -> bool {
        self.data.iter().all(|datum| is_standing(datum) || !datum.varies_in_space)
    }

    /// Adds what the data ask of a slab that lies within one of the first loop's.
    pub fn require(&self, from: f64, to: f64, refinement: &mut Refinement) {
        if self.case.adapt.strategies.space == Strategy::None {
            return;
        }
        let moving = self.scan(Enclosure::between(from, to), |datum| !is_standing(datum) && datum.varies_in_space);
        self.standing.iter().chain(&moving.splits).for_each(|&cell| refinement.resolve(cell, cell.level + 1));
    }

    /// Makes slab ends of the instants at which data switch, and of the goals' times.
    fn with_switches(&self, given: &[f64], needs: &mut Needs) -> Vec<f64> {
        let time = self.case.time;
        let rounding = same_instant(self.case);
        let is_new = |instant: &f64| {
            given[given.partition_point(|knot| *knot < instant - rounding).min(time.slabs)] > instant + rounding
        };
        let mut knots: Vec<f64> = self.case.goals.iter().flat_map(|goal| goal.times(time)).filter(is_new).collect();
        for datum in self.data.iter().filter(|datum| datum.varies_in_time && !datum.varies_in_space) {
            if !matches!(datum.feature.nature, Nature::Jump | Nature::Kink) {
                continue;
            }
            let extent = whole_extent(self.case, datum);
            let Some(instants) = switches(datum, &extent, MOST_SLABS) else {
                needs.beyond = Some(self.finding(datum, &extent, Sight::Hidden));
                needs.note(self.finding(datum, &extent, Sight::Hidden));
                continue;
            };
            let first = knots.len();
            knots.extend(instants.into_iter().filter(is_new));
            let may_be_missed = given.windows(2).any(|ends| {
                let [x, y, z, _] = extent;
                let bounds = datum.bounds(&[x, y, z, Enclosure::between(ends[0], ends[1])]);
                bounds.is_live && (bounds.may_jump || is_crowded(datum, bounds.argument))
            });
            let matters = datum.is_interpolated() || datum.feature.nature == Nature::Jump || datum.levels().is_some();
            if let Some(&instant) = knots.get(first).filter(|_| matters) {
                let sight = if datum.is_interpolated() || may_be_missed { Sight::Hidden } else { Sight::Edge };
                let finding = self.finding(datum, &extent, sight);
                needs.note(Finding { time: Some(instant), ..finding });
            }
        }
        knots.extend(given);
        knots.sort_unstable_by(f64::total_cmp);
        knots.dedup_by(|later, earlier| *later - *earlier <= rounding && !given.contains(later));
        knots
    }

    fn halved_until_clear(&self, knots: &[f64], needs: &mut Needs) -> Vec<f64> {
        let shortest = SHORTEST_SLAB * same_instant(self.case);
        let mut open: Vec<Enclosure> =
            knots.windows(2).rev().map(|ends| Enclosure::between(ends[0], ends[1])).collect();
        let mut clear = vec![knots[0]];
        while let Some(times) = open.pop().filter(|_| needs.beyond.is_none()) {
            let found = self.scan(times, |datum| !is_standing(datum));
            found.findings.into_iter().for_each(|finding| needs.note(finding));
            needs.beyond = found.beyond;
            let Some(finding) = found.too_long else {
                clear.push(times.high);
                continue;
            };
            if times.width() < shortest || clear.len() + open.len() > knots.len() + MOST_SLABS {
                needs.beyond = Some(finding.clone());
            }
            needs.note(finding);
            open.extend([Enclosure { low: times.middle(), ..times }, Enclosure { high: times.middle(), ..times }]);
        }
        if needs.beyond.is_some() { knots.to_vec() } else { clear }
    }

    /// What the chosen data need of a slab.
    fn scan(&self, slab: Enclosure, is_chosen: impl Fn(&Datum) -> bool) -> Needs {
        let mut needs = Needs::default();
        let mut indices: Vec<usize> = (0..self.data.len()).filter(|&index| is_chosen(&self.data[index])).collect();
        indices.retain(|&index| self.data[index].within(slab).is_some());
        // The features of one expression descend together, since two edges can hide what lies between them.
        for group in
            indices.chunk_by(|&a, &b| self.data[a].key == self.data[b].key && self.data[a].place == self.data[b].place)
        {
            let first = &self.data[group[0]];
            let times = first.within(slab).unwrap_or(slab);
            let (spatial, uniform): (Vec<usize>, Vec<usize>) =
                group.iter().partition(|&&index| self.data[index].varies_in_space);
            let mut extent = whole_extent(self.case, first);
            extent[TIME] = times;
            for datum in uniform
                .into_iter()
                .filter(|&index| self.sight(index, &extent) == Sight::Hidden)
                .map(|index| &self.data[index])
            {
                // Switches are slab ends already.
                if !matches!(datum.feature.nature, Nature::Jump | Nature::Kink) {
                    needs.too_long = Some(self.finding(datum, &extent, Sight::Hidden));
                }
            }
            if !spatial.is_empty() {
                roots(self.case, &first.place, times).for_each(|element| self.descend(element, &spatial, &mut needs));
            }
        }
        needs
    }

    fn sight(&self, index: usize, extent: &Extent) -> Sight {
        sight(&self.data[index], &self.data[index].bounds(extent), extent, self.peaks[index])
    }

    fn descend(&self, element: Element, candidates: &[usize], needs: &mut Needs) {
        if needs.beyond.is_some() {
            return;
        }
        let extent = extent_of(self.case, element);
        let sights: Vec<(usize, Sight)> = candidates.iter().map(|&index| (index, self.sight(index, &extent))).collect();
        let with = |wanted: Sight| sights.iter().filter(move |(_, sight)| *sight == wanted).map(|&(index, _)| index);
        let edges: Vec<usize> = with(Sight::Edge).collect();
        let hidden = with(Sight::Hidden).next().or_else(|| self.between_nodes(element, &edges, &extent));
        if element.cell.level >= self.case.refine {
            let Some(datum) = hidden.map(|index| &self.data[index]) else {
                let jump =
                    edges.iter().map(|&index| &self.data[index]).find(|datum| datum.feature.nature != Nature::Kink);
                return jump.into_iter().for_each(|datum| needs.note(self.finding(datum, &extent, Sight::Edge)));
            };
            let finding = self.finding(datum, &extent, Sight::Hidden);
            if changes_more_in_time(datum, &extent) {
                needs.too_long = Some(finding);
                return;
            }
            if element.cell.level + 1 == MAX_LEVEL || needs.splits.len() >= MOST_SPLITS {
                let is_crossing = element.cell.level + 1 == MAX_LEVEL && corners_differ(datum, &extent);
                needs.beyond = Some(finding).filter(|_| !is_crossing);
                return;
            }
            needs.note(finding);
            needs.splits.push(element.cell);
        }
        let open: Vec<usize> = with(Sight::Hidden).chain(edges).collect();
        for child in (0..1 << self.case.mesh.dimension).map(|index| element.cell.child(index)) {
            if !open.is_empty() && element.face.is_none_or(|face| child.face_within(face).is_some()) {
                self.descend(Element { cell: child, ..element }, &open, needs);
            }
        }
    }

    /// Interpolation moves a jump to halfway between two nodes, and misses a strip between them. So
    /// Dirichlet data are refined at their jumps, the deeper the fewer cells that takes.
    fn between_nodes(&self, element: Element, edges: &[usize], extent: &Extent) -> Option<usize> {
        let levels = if self.case.mesh.dimension < 3 { DIRICHLET_JUMP_LEVELS } else { DIRICHLET_JUMP_LEVELS_IN_3D };
        let is_coarse = element.cell.level < (self.case.refine + levels).min(MAX_LEVEL - 2);
        edges.iter().copied().filter(|&index| self.data[index].is_interpolated()).find(|&index| {
            let datum = &self.data[index];
            let runs_beside =
                |&other: &usize| are_parallel(&datum.bounds(extent), &self.data[other].bounds(extent), extent);
            (is_coarse && datum.feature.nature == Nature::Jump && !datum.varies_in_time)
                || edges.iter().any(runs_beside)
        })
    }

    fn finding(&self, datum: &Datum, extent: &Extent, sight: Sight) -> Finding {
        let center = extent.map(Enclosure::middle);
        Finding {
            key: datum.key.clone(),
            nature: datum.feature.nature,
            point: datum.varies_in_space.then(|| place(&center[..self.case.mesh.dimension])),
            time: datum.varies_in_time.then_some(center[TIME]),
            is_hidden: sight == Sight::Hidden,
        }
    }
}

/// Whether a datum asks the same of all slabs. What is read once, or only at times, is not asked of
/// the others, except for a wave: the solution keeps its symmetry.
fn is_standing(datum: &Datum) -> bool {
    !datum.varies_in_time && (!datum.is_intermittent || datum.feature.nature == Nature::Wave)
}

/// Whether halving the slab narrows the argument more than splitting the cell.
fn changes_more_in_time(datum: &Datum, extent: &Extent) -> bool {
    let range_along = |is_open: fn(usize) -> bool| {
        let side = |axis: usize| if is_open(axis) { extent[axis] } else { Enclosure::point(extent[axis].middle()) };
        datum.bounds(&std::array::from_fn(side)).argument
    };
    let in_time = range_along(|axis| axis == TIME);
    let in_space = range_along(|axis| axis != TIME);
    // Around a zero of a power's base both are unbounded below.
    let are_bottomless = in_time.low == f64::NEG_INFINITY && in_space.low == f64::NEG_INFINITY;
    datum.varies_in_time
        && if are_bottomless { in_time.high > in_space.high } else { in_time.width() > in_space.width() }
}

/// Whether the corners of a box lie on both sides of an edge. Where edges cross, none is ever flat, but nothing is hidden.
fn corners_differ(datum: &Datum, extent: &Extent) -> bool {
    let corner = |bits: usize| {
        let point = std::array::from_fn(|axis| {
            Enclosure::point(if bits >> axis & 1 == 0 { extent[axis].low } else { extent[axis].high })
        });
        datum.bounds(&point).argument
    };
    let range = (1..1 << AXES).map(corner).fold(corner(0), Enclosure::hull);
    matches!(datum.feature.nature, Nature::Jump | Nature::Kink) && is_crossed(datum, range) && !is_crowded(datum, range)
}

/// The coarse cells or faces of a place.
fn roots<'a>(case: &'a Case, place: &'a Place, times: Enclosure) -> impl Iterator<Item = Element> + 'a {
    case.mesh.cells.iter().zip(0..).flat_map(move |(coarse, tree)| {
        let whole = matches!(place, Place::Cells(labels) if labels.contains(&coarse.region)).then_some(None);
        let is_named = move |&face: &usize| {
            matches!((place, coarse.boundaries[face]), (Place::Faces(labels), Some(label)) if labels.contains(&label))
        };
        let faces = (0..case.mesh.reference().faces()).filter(is_named).map(Some);
        whole.into_iter().chain(faces).map(move |face| Element { cell: case.mesh.reference().root(tree), face, times })
    })
}

/// The box around the nodes of a cell's mapping.
fn extent_of(case: &Case, element: Element) -> Extent {
    let mesh = &case.mesh;
    let tree = element.cell.tree as usize;
    let reference = mesh.reference();
    let own_face = element.face.and_then(|face| element.cell.face_within(face));
    let part = if own_face.is_some() { reference.of_faces() } else { reference };
    let mut extent = [Enclosure::EMPTY; AXES];
    for at in part.lattice_points(mesh.map_degree(tree)) {
        let local = own_face.map_or(at, |face| reference.on_face(face, at));
        for (side, coordinate) in extent.iter_mut().zip(mesh.map(tree, element.cell.to_tree(local))) {
            *side = side.hull(Enclosure::point(coordinate));
        }
    }
    extent[TIME] = element.times;
    extent
}

/// A box around all of the places and times at which a datum is read.
pub fn whole_extent(case: &Case, datum: &Datum) -> Extent {
    let (lower, upper) = match datum.place {
        Place::Point { cell, at } => (case.mesh.map(cell as usize, at), case.mesh.map(cell as usize, at)),
        _ => case.mesh.bounding_box(),
    };
    std::array::from_fn(|axis| if axis == TIME { datum.during } else { Enclosure::between(lower[axis], upper[axis]) })
}
