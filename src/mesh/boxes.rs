//! The coarse mesh of an axis-aligned box, with its holes, its regions and its periodic axes.

use std::array::from_fn;
use std::ops::Range;

use indexmap::IndexSet;

use super::coarse::AbsentGroup;
use super::grid::{Grid, GridIndex, flatten, indices};
use super::seam::Seam;
use super::{Absence, CoarseCell, CoarseMesh, Face, Family, Group, Label, MAX_COARSE_CELLS};

const SIDE_NAMES: [&str; 6] = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"];
/// The region of the cells that are in no other.
const REST: &str = "rest";
/// Bounds the work on holes or regions that overlap each other.
const MAX_COVERED_CELLS: usize = 10 * MAX_COARSE_CELLS;

/// A box of whole cells to remove. Where holes overlap, the later one names the boundary.
#[derive(Clone, Debug, PartialEq)]
pub struct Hole {
    /// The name of the boundary that the hole exposes. Several holes may share one.
    pub name: Option<String>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

/// A named box of whole cells. Where regions overlap, the later one takes the cells.
#[derive(Clone, Debug, PartialEq)]
pub struct Region {
    /// Several boxes may share one.
    pub name: String,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

/// What a box has besides its grid.
#[derive(Clone, Debug, Default)]
pub struct BoxFeatures {
    pub holes: Vec<Hole>,
    pub regions: Vec<Region>,
    /// By axis: whether the last cell has the first as its neighbor.
    pub periodic: [bool; 3],
}

/// The part of a box's description that is wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BoxArgument {
    Lower,
    Upper,
    Cells,
    /// The lines along this axis.
    Lines(usize),
    /// The lines of all axes taken together.
    Grid,
    /// The hole with this index.
    Hole(usize),
    /// The holes taken together.
    Holes,
    /// The region with this index.
    Region(usize),
}

/// Why a box is refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct BoxError {
    pub argument: BoxArgument,
    pub message: String,
}

impl BoxArgument {
    pub(super) fn refuse<T>(self, message: String) -> Result<T, BoxError> {
        Err(BoxError { argument: self, message })
    }
}

/// What a cell of the grid is part of.
#[derive(Clone, Copy, PartialEq)]
enum Filling {
    Region(Label),
    /// With the index of the hole's name in [`Plan::names`].
    Hole(u32),
}

/// A grid whose cells are assigned to regions and holes.
struct Plan<'a> {
    grid: &'a Grid,
    layout: &'a BoxFeatures,
    /// Of the sides, in the order of a cell's faces, and then of the holes.
    names: IndexSet<Option<&'a str>>,
    /// The place of a name is its region's label, and the rest has the next.
    region_names: IndexSet<&'a str>,
    /// By cell of the grid.
    fillings: Vec<Filling>,
    /// How many cells have been assigned, counting repeats.
    covered: usize,
}

impl CoarseMesh {
    /// The cells have x, y and z as their reference axes. The boundaries are `xmin` to `zmax` and
    /// the names of the holes, as far as they have faces.
    pub fn from_grid(grid: &Grid, layout: &BoxFeatures) -> Result<Self, BoxError> {
        let region_names: IndexSet<&str> = layout.regions.iter().map(|region| region.name.as_str()).collect();
        let mut plan = Plan {
            grid,
            layout,
            names: SIDE_NAMES.into_iter().map(Some).collect(),
            fillings: vec![Filling::Region(region_names.len() as Label); grid.cells().iter().product()],
            region_names,
            covered: 0,
        };
        plan.fill_regions()?;
        plan.cut_holes()?;
        plan.check_region_names()?;
        let mut mesh = plan.mesh();
        plan.name_regions(&mut mesh)?;
        Ok(mesh)
    }
}

impl Plan<'_> {
    fn fill(&mut self, block: [Range<usize>; 3], filling: Filling) -> Result<(), String> {
        self.covered += block.iter().map(Range::len).product::<usize>();
        if self.covered > MAX_COVERED_CELLS {
            return Err(format!("the holes and regions cover more than {MAX_COVERED_CELLS} cells in total"));
        }
        let counts = self.grid.cells();
        for index in indices(block) {
            self.fillings[flatten(index, counts)] = filling;
        }
        Ok(())
    }

    fn fill_regions(&mut self) -> Result<(), BoxError> {
        for (index, region) in self.layout.regions.iter().enumerate() {
            let refuse = |why| BoxError { argument: BoxArgument::Region(index), message: why };
            let block = self.grid.block(&region.lower, &region.upper, "region").map_err(refuse)?;
            let label = self.region_names.insert_full(&region.name).0 as Label;
            self.fill(block, Filling::Region(label)).map_err(refuse)?;
        }
        Ok(())
    }

    fn cut_holes(&mut self) -> Result<(), BoxError> {
        for (index, hole) in self.layout.holes.iter().enumerate() {
            let refuse = |why| BoxError { argument: BoxArgument::Hole(index), message: why };
            if hole.name.as_deref() == Some(REST) && !self.layout.regions.is_empty() {
                return Err(refuse(format!("`{REST}` stands for the cells in no region; choose another name")));
            }
            let block = self.grid.block(&hole.lower, &hole.upper, "hole").map_err(refuse)?;
            let name = self.names.insert_full(hole.name.as_deref()).0 as u32;
            self.fill(block, Filling::Hole(name)).map_err(refuse)?;
        }
        if self.fillings.iter().all(|filling| matches!(filling, Filling::Hole(_))) {
            return BoxArgument::Holes.refuse("the holes leave nothing of the box".into());
        }
        Ok(())
    }

    fn check_region_names(&self) -> Result<(), BoxError> {
        for (index, region) in self.layout.regions.iter().enumerate() {
            let name = region.name.as_str();
            let objection = match name {
                "" => "is empty",
                "all" => "is reserved for the whole boundary",
                REST => "is reserved for the cells in no region",
                _ if SIDE_NAMES.contains(&name) => "is reserved for a side of the box",
                _ if self.names.contains(&Some(name)) => "is taken by a hole",
                _ => continue,
            };
            return BoxArgument::Region(index).refuse(format!("the name `{name}` {objection}; choose another"));
        }
        Ok(())
    }

    /// The cell of the grid on the other side of a face.
    fn beyond(&self, mut index: GridIndex, face: Face) -> Option<GridIndex> {
        let axis = usize::from(face.number / 2);
        let side = usize::from(face.number % 2);
        let count = self.grid.cells()[axis];
        let end = [0, count - 1][side];
        if index[axis] == end && !self.layout.periodic[axis] {
            return None;
        }
        index[axis] = (index[axis] + [count - 1, 1][side]) % count;
        Some(index)
    }

    /// All but the names of the regions.
    fn mesh(&self) -> CoarseMesh {
        let dimension = self.grid.dimension();
        let counts = self.grid.cells();
        let vertex_counts = self.grid.vertices();
        let mut vertex_numbers = vec![None; vertex_counts.iter().product()];
        let mut cell_numbers = vec![0; self.fillings.len()];
        let mut labels: Vec<Option<Label>> = vec![None; self.names.len()];
        let mut boundary_labels = 0;
        let mut vertices = Vec::new();
        let mut cells = Vec::new();
        let mut seams = Vec::new();
        for (place, index) in indices(counts.map(|count| 0..count)).enumerate() {
            let Filling::Region(region) = self.fillings[place] else { continue };
            cell_numbers[place] = cells.len();
            let mut cell = CoarseCell { vertices: [0; 8], region, boundaries: [None; 6], curved: None };
            for corner in 0..1 << dimension {
                let at = from_fn(|axis| index[axis] + ((corner >> axis) & 1));
                cell.vertices[corner] = *vertex_numbers[flatten(at, vertex_counts)].get_or_insert_with(|| {
                    vertices.push(self.grid.vertex(at));
                    vertices.len() as u32 - 1
                });
            }
            for number in 0..2 * dimension {
                let face = Face::new(cells.len(), number);
                let name = match self.beyond(index, face) {
                    None => number,
                    Some(beyond) => {
                        let neighbor = flatten(beyond, counts);
                        if let Filling::Hole(name) = self.fillings[neighbor] {
                            name as usize
                        } else {
                            if face.number % 2 == 1 && beyond[usize::from(face.number / 2)] == 0 {
                                seams.push(Seam::aligned(face, cell_numbers[neighbor]));
                            }
                            continue;
                        }
                    }
                };
                cell.boundaries[number] = Some(*labels[name].get_or_insert_with(|| {
                    boundary_labels += 1;
                    (boundary_labels - 1) as Label
                }));
            }
            cells.push(cell);
        }
        let group = |(name, label): (&Option<&str>, Option<Label>)| {
            Some(Group { name: (*name)?.to_owned(), number: None, labels: vec![label?] })
        };
        let periodic_sides = (0..2 * dimension).filter(|side| self.layout.periodic[side / 2]);
        let absent = |side: usize| AbsentGroup { name: SIDE_NAMES[side].into(), number: None, why: Absence::Periodic };
        CoarseMesh {
            dimension,
            family: Family::Cubes,
            vertices,
            cells,
            seams,
            sides: Vec::new(),
            axis: Vec::new(),
            doubt: Default::default(),
            regions: Vec::new(),
            boundaries: self.names.iter().zip(labels).filter_map(group).collect(),
            picked: Vec::new(),
            absent: periodic_sides.map(absent).collect(),
            region_labels: 1,
            boundary_labels,
        }
    }

    /// A box without regions has no `rest` either.
    fn name_regions(&self, mesh: &mut CoarseMesh) -> Result<(), BoxError> {
        let regions = &self.region_names;
        if regions.is_empty() {
            return Ok(());
        }
        let mut has_cells = vec![false; regions.len() + 1];
        for cell in &mesh.cells {
            has_cells[cell.region as usize] = true;
        }
        let group = |name: &str, label: usize| Group { name: name.into(), number: None, labels: vec![label as Label] };
        for (label, &name) in regions.iter().enumerate() {
            if !has_cells[label] {
                let first = self.layout.regions.iter().take_while(|region| region.name != name).count();
                let why = "the region is empty: holes or later regions take all its cells";
                return BoxArgument::Region(first).refuse(why.into());
            }
            mesh.regions.push(group(name, label));
        }
        if has_cells[regions.len()] {
            mesh.regions.push(group(REST, regions.len()));
        } else {
            mesh.absent.push(AbsentGroup { name: REST.into(), number: None, why: Absence::Covered });
        }
        mesh.region_labels = mesh.regions.len();
        Ok(())
    }
}
