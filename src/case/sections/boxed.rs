//! The keys of `[mesh]` that describe a box.

use crate::case::input::{Entry, Scope, Value, suggestion};
use crate::error::{Error, Result};
use crate::mesh::{AXIS_NAMES, BoxArgument, BoxError, BoxFeatures, CoarseMesh, Grid, Hole, MAX_COARSE_CELLS, Region};

/// The keys that a box has and a mesh file has not.
pub struct BoxKeys<'a> {
    pub lower: Entry<'a>,
    pub upper: Entry<'a>,
    pub cells: Entry<'a>,
    pub grid: Entry<'a>,
    pub holes: Entry<'a>,
    pub regions: Entry<'a>,
}

impl<'a> BoxKeys<'a> {
    pub fn any_present(&self) -> Option<&Entry<'a>> {
        let keys = [&self.lower, &self.upper, &self.cells, &self.grid, &self.holes, &self.regions];
        keys.into_iter().find(|entry| entry.is_present())
    }

    pub fn mesh(&self, periodic: &Entry, scope: &Scope) -> Result<CoarseMesh> {
        let grid = if self.grid.is_present() { self.graded(scope)? } else { self.uniform(scope)? };
        let layout = BoxFeatures {
            holes: items(&self.holes)?.iter().map(|entry| hole(entry, scope)).collect::<Result<_>>()?,
            regions: items(&self.regions)?.iter().map(|entry| region(entry, scope)).collect::<Result<_>>()?,
            periodic: periodic_axes(periodic, grid.dimension())?,
        };
        CoarseMesh::from_grid(&grid, &layout).map_err(|error| self.blame(error))
    }

    fn uniform(&self, scope: &Scope) -> Result<Grid> {
        if !self.lower.is_present() {
            return Err(self
                .lower
                .error("a mesh is a box with `lower` and `upper` or with a `grid`, or a Gmsh `file`"));
        }
        let lower = scope.numbers(&self.lower)?;
        let upper = scope.numbers(&self.upper)?;
        let mut counts = vec![1; lower.len()];
        if self.cells.is_present() {
            let count = |entry: &Entry| scope.count(entry, None, 1..=MAX_COARSE_CELLS);
            counts = self.cells.list()?.iter().map(count).collect::<Result<_>>()?;
        }
        self.cells.settle(counts.iter().map(|&count| count as i64).collect::<Vec<_>>());
        Grid::uniform(&lower, &upper, &counts).map_err(|error| self.blame(error))
    }

    fn graded(&self, scope: &Scope) -> Result<Grid> {
        if let Some(other) = [&self.lower, &self.upper, &self.cells].into_iter().find(|entry| entry.is_present()) {
            return Err(other.key_error("cannot be combined with `grid`, whose lines give the box and its cells"));
        }
        let axes = self.grid.list()?;
        if axes.iter().any(|axis| !matches!(axis.value(), Some(Value::List(_)))) {
            return Err(self.grid.error("expected a list of lines for each axis, such as [[0, 0.1, 1]] in 1D"));
        }
        let lines = axes.iter().map(|axis| scope.numbers(axis)).collect::<Result<_>>()?;
        Grid::graded(lines).map_err(|error| self.blame(error))
    }

    fn blame(&self, error: BoxError) -> Error {
        let (key, index) = match error.argument {
            BoxArgument::Lower => (&self.lower, None),
            BoxArgument::Upper => (&self.upper, None),
            BoxArgument::Cells => (&self.cells, None),
            BoxArgument::Grid => (&self.grid, None),
            BoxArgument::Holes => (&self.holes, None),
            BoxArgument::Lines(axis) => (&self.grid, Some(axis)),
            BoxArgument::Hole(index) => (&self.holes, Some(index)),
            BoxArgument::Region(index) => (&self.regions, Some(index)),
        };
        let list = key.list().unwrap_or_default();
        index.and_then(|index| list.get(index)).unwrap_or(key).error(error)
    }
}

/// Of a list that may be left out.
fn items<'a>(entry: &Entry<'a>) -> Result<Vec<Entry<'a>>> {
    Ok(entry.optional(Entry::list)?.unwrap_or_default())
}

fn hole(entry: &Entry, scope: &Scope) -> Result<Hole> {
    let [name, lower, upper] = entry.keys(["name", "lower", "upper"])?;
    let name = name.optional(Entry::word_or_number)?;
    if name.as_deref() == Some("all") {
        return Err(entry.error("`all` stands for the whole boundary; choose another name"));
    }
    Ok(Hole { name, lower: scope.numbers(&lower)?, upper: scope.numbers(&upper)? })
}

fn region(entry: &Entry, scope: &Scope) -> Result<Region> {
    let [name, lower, upper] = entry.keys(["name", "lower", "upper"])?;
    Ok(Region { name: name.word_or_number()?, lower: scope.numbers(&lower)?, upper: scope.numbers(&upper)? })
}

fn periodic_axes(entry: &Entry, dimension: usize) -> Result<[bool; 3]> {
    let mut periodic = [false; 3];
    let listed = match entry.value() {
        None | Some(Value::Flag(false)) => return Ok(periodic),
        Some(Value::List(_)) => entry.list()?,
        Some(_) => return Err(entry.error(r#"a box needs the list of its periodic axes, such as ["x"]"#)),
    };
    let names = &AXIS_NAMES[..dimension];
    for item in listed {
        let name = item.text()?;
        let Some(axis) = names.iter().position(|known| known.eq_ignore_ascii_case(name)) else {
            let advice = suggestion(name, "axes", names.iter().copied());
            return Err(item.error(format!("the {dimension}D box has no axis `{name}`.{advice}")));
        };
        if std::mem::replace(&mut periodic[axis], true) {
            return Err(item.error(format!("the axis `{name}` is listed twice")));
        }
    }
    Ok(periodic)
}
