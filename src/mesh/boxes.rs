//! The coarse mesh of an axis-aligned box, less the cells in its holes.

use std::array::from_fn;
use std::ops::Range;

use indexmap::IndexSet;

use super::coarse::MAX_COORDINATE;
use super::{CoarseCell, CoarseMesh, Group, Label, MAX_COARSE_CELLS};

const AXIS_NAMES: [&str; 3] = ["x", "y", "z"];
const SIDE_NAMES: [&str; 6] = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"];
/// The side of a hole may miss a grid line by this fraction of a cell.
const GRID_TOLERANCE: f64 = 1e-5;
/// Bounds the work on holes that overlap each other.
const MAX_HOLE_CELLS: usize = 10 * MAX_COARSE_CELLS;

/// A box of whole cells to remove. Where holes overlap, the later one names the boundary.
#[derive(Clone, Debug, PartialEq)]
pub struct Hole {
    /// The name of the boundary that the hole exposes. Several holes may share one.
    pub name: Option<String>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

/// The argument of [`CoarseMesh::from_box`] that is wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BoxArgument {
    Lower,
    Upper,
    Cells,
    /// The hole with this index.
    Hole(usize),
    /// The holes taken together.
    Holes,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct BoxError {
    pub argument: BoxArgument,
    pub message: String,
}

impl BoxArgument {
    fn refuse<T>(self, message: String) -> Result<T, BoxError> {
        Err(BoxError { argument: self, message })
    }
}

impl CoarseMesh {
    /// A uniform grid whose cells have x, y and z as their reference axes. Its boundaries are
    /// `xmin` to `zmax` and the names of the holes, as far as they have faces.
    pub fn from_box(lower: &[f64], upper: &[f64], cells: &[usize], holes: &[Hole]) -> Result<Self, BoxError> {
        let grid = Grid::new(lower, upper, cells)?;
        let mut names: IndexSet<_> = SIDE_NAMES.into_iter().map(Some).collect();
        // By cell: the index in `names` of the hole that removes it.
        let mut removed = vec![None; cells.iter().product()];
        let mut covered = 0;
        for (index, hole) in holes.iter().enumerate() {
            let ranges = grid.cells_of(hole).or_else(|why| BoxArgument::Hole(index).refuse(why))?;
            covered += ranges.iter().map(Range::len).product::<usize>();
            if covered > MAX_HOLE_CELLS {
                let why = format!("the holes cover more than {MAX_HOLE_CELLS} cells in total");
                return BoxArgument::Holes.refuse(why);
            }
            let name = names.insert_full(hole.name.as_deref()).0 as u32;
            for place in places(ranges) {
                removed[flatten(place, grid.cells)] = Some(name);
            }
        }
        if !removed.contains(&None) {
            return BoxArgument::Holes.refuse("the holes leave nothing of the box".into());
        }
        Ok(grid.mesh(&removed, &names))
    }
}

struct Grid<'a> {
    lower: &'a [f64],
    upper: &'a [f64],
    /// One layer in 2D.
    cells: [usize; 3],
}

impl<'a> Grid<'a> {
    fn new(lower: &'a [f64], upper: &'a [f64], cells: &[usize]) -> Result<Self, BoxError> {
        use BoxArgument::{Cells, Lower, Upper};
        let dimension = lower.len();
        if !(2..=3).contains(&dimension) {
            return Lower.refuse(format!("`lower` needs 2 or 3 coordinates, not {dimension}"));
        }
        for (argument, key, count) in [(Upper, "upper", upper.len()), (Cells, "cells", cells.len())] {
            if count != dimension {
                let why = format!("`{key}` needs {dimension} entries like `lower`, not {count}");
                return argument.refuse(why);
            }
        }
        for (argument, corner) in [(Lower, lower), (Upper, upper)] {
            if let Some(x) = corner.iter().find(|x| x.is_nan() || x.abs() > MAX_COORDINATE) {
                let why = format!("the coordinate {x:e} is not within ±{MAX_COORDINATE:e}");
                return argument.refuse(why);
            }
        }
        let total: f64 = cells.iter().map(|&count| count as f64).product();
        if total == 0.0 {
            return Cells.refuse("the box needs at least one cell in each direction".into());
        }
        if total > MAX_COARSE_CELLS as f64 {
            let why = format!("the box has {total:e} cells, and the limit is {MAX_COARSE_CELLS}");
            return Cells.refuse(why);
        }
        for (axis, name) in AXIS_NAMES.iter().enumerate().take(dimension) {
            let (from, to) = (lower[axis], upper[axis]);
            if to <= from {
                let why = format!("`upper` must exceed `lower`, but {name} runs from {from} to {to}");
                return Upper.refuse(why);
            }
            let width = (to - from) / cells[axis] as f64;
            if width < (1e-12 * from.abs().max(to.abs())).max(1.0 / MAX_COORDINATE) {
                let why = format!("cells of width {width:e} at {name} = {from} are lost in rounding");
                return Upper.refuse(why);
            }
        }
        Ok(Self { lower, upper, cells: from_fn(|axis| cells.get(axis).copied().unwrap_or(1)) })
    }

    fn dimension(&self) -> usize {
        self.lower.len()
    }

    /// The coordinate of a grid line, exact at both ends.
    fn line(&self, axis: usize, index: usize) -> f64 {
        if axis >= self.dimension() {
            return 0.0;
        }
        let (from, to, count) = (self.lower[axis], self.upper[axis], self.cells[axis]);
        if index == count { to } else { from + (to - from) * index as f64 / count as f64 }
    }

    /// The index of the grid line on which a hole's side lies.
    fn line_at(&self, axis: usize, x: f64) -> Result<usize, String> {
        let (from, to, count) = (self.lower[axis], self.upper[axis], self.cells[axis] as f64);
        let name = AXIS_NAMES[axis];
        let position = (x - from) / (to - from) * count;
        if !(-GRID_TOLERANCE..=count + GRID_TOLERANCE).contains(&position) {
            return Err(format!("the hole's side {name} = {x} is outside the box, which runs from {from} to {to}"));
        }
        if (position - position.round()).abs() > GRID_TOLERANCE {
            let [below, above] = [0, 1].map(|step| self.line(axis, position as usize + step));
            return Err(format!(
                "the hole's side {name} = {x} is not on a grid line; the nearest are {below} and {above}"
            ));
        }
        Ok(position.round() as usize)
    }

    fn cells_of(&self, hole: &Hole) -> Result<[Range<usize>; 3], String> {
        let dimension = self.dimension();
        if hole.lower.len() != dimension || hole.upper.len() != dimension {
            return Err(format!("the hole's `lower` and `upper` need {dimension} coordinates each"));
        }
        let mut ranges = [0..1, 0..1, 0..1];
        for (axis, (&from, &to)) in hole.lower.iter().zip(&hole.upper).enumerate() {
            ranges[axis] = self.line_at(axis, from)?..self.line_at(axis, to)?;
            if ranges[axis].is_empty() {
                let name = AXIS_NAMES[axis];
                return Err(format!("the hole is empty: {name} runs from {from} to {to}"));
            }
        }
        Ok(ranges)
    }

    fn mesh(&self, removed: &[Option<u32>], names: &IndexSet<Option<&str>>) -> CoarseMesh {
        let dimension = self.dimension();
        let lines: [usize; 3] = from_fn(|axis| self.cells[axis] + usize::from(axis < dimension));
        let mut numbers = vec![None; lines.iter().product()];
        let mut labels = vec![None; names.len()];
        let mut boundary_labels = 0;
        let (mut vertices, mut cells) = (Vec::new(), Vec::new());
        let hole_at = |place| removed[flatten(place, self.cells)].map(|name| name as usize);
        for place in places(self.cells.map(|count| 0..count)).filter(|&at| hole_at(at).is_none()) {
            let mut cell = CoarseCell { vertices: [0; 8], region: 0, boundaries: [None; 6], curved: None };
            for corner in 0..1 << dimension {
                let at = from_fn(|axis| place[axis] + ((corner >> axis) & 1));
                cell.vertices[corner] = *numbers[flatten(at, lines)].get_or_insert_with(|| {
                    vertices.push(from_fn(|axis| self.line(axis, at[axis])));
                    vertices.len() as u32 - 1
                });
            }
            for face in 0..2 * dimension {
                let (axis, mut beyond) = (face / 2, place);
                beyond[axis] = (place[axis] + 2 * (face % 2)).wrapping_sub(1);
                let name = if beyond[axis] < self.cells[axis] { hole_at(beyond) } else { Some(face) };
                cell.boundaries[face] = name.map(|name| {
                    *labels[name].get_or_insert_with(|| {
                        boundary_labels += 1;
                        (boundary_labels - 1) as Label
                    })
                });
            }
            cells.push(cell);
        }
        let group = |(name, label): (&Option<&str>, Option<Label>)| {
            Some(Group { name: (*name)?.to_owned(), number: None, labels: vec![label?] })
        };
        CoarseMesh {
            dimension,
            vertices,
            cells,
            regions: Vec::new(),
            boundaries: names.iter().zip(labels).filter_map(group).collect(),
            absent: Vec::new(),
            region_labels: 1,
            boundary_labels,
        }
    }
}

/// The index triples of a block, the first running fastest.
fn places([x, y, z]: [Range<usize>; 3]) -> impl Iterator<Item = [usize; 3]> {
    let rows = z.flat_map(move |k| y.clone().map(move |j| (j, k)));
    rows.flat_map(move |(j, k)| x.clone().map(move |i| [i, j, k]))
}

fn flatten([i, j, k]: [usize; 3], counts: [usize; 3]) -> usize {
    i + counts[0] * (j + counts[1] * k)
}
