//! The conforming mesh at the roots of every forest.

use serde::{Deserialize, Serialize};

use super::seam::Seam;
use super::{CurvedMap, Face, Family, ReferenceCell, ShapeDoubt};

/// Every rank holds the whole coarse mesh, at about 130 bytes a cell.
pub const MAX_COARSE_CELLS: usize = 20_000_000;

/// Volumes, which are cubes of lengths, stay finite below this size of a coordinate.
pub(super) const MAX_COORDINATE: f64 = 1e50;

/// A label stands for one combination of physical groups, since a cell or a face may lie in
/// several. Region labels and boundary labels are each numbered densely from zero.
pub type Label = u32;

/// A boundary or a region as the user names it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Group {
    /// The name, or the number as text where the mesh file gives no name.
    pub name: String,
    /// The Gmsh physical tag.
    pub number: Option<i64>,
    pub labels: Vec<Label>,
}

/// Why a name that the user may expect stands for no boundary or region.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Absence {
    /// Its faces lie between cells.
    Inside,
    /// Its faces belong to no cell.
    Stray,
    /// It has periodic faces.
    Periodic,
    /// It is the `rest` of a box whose regions take all cells.
    Covered,
    /// The file has its name, but none of its elements.
    Unsaved,
    /// Its elements have this dimension, which is neither that of cells nor that of faces.
    Dimension(usize),
}

/// A group that a case cannot use.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AbsentGroup {
    pub name: String,
    /// The Gmsh physical tag.
    pub number: Option<i64>,
    pub why: Absence,
}

/// The region of a labelled face's own cell, and the one beyond the face if that lies inside the domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Sides {
    pub inner: Label,
    pub beyond: Option<Label>,
}

/// One coarse cell: the image of the reference cell, with a positive Jacobian.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CoarseCell {
    /// The images of the reference cell's vertices. Only so many are in use.
    pub vertices: [u32; 8],
    pub region: Label,
    /// By face of the reference cell. `None` on interior and periodic faces, and beyond the last;
    /// every face of the domain's boundary has a label, named or not.
    pub boundaries: [Option<Label>; 6],
    /// Nothing where the vertices determine the map.
    pub curved: Option<CurvedMap>,
}

/// The cells with their vertices, and the names of their groups.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CoarseMesh {
    /// 1, 2 or 3. Further coordinates of every point are zero.
    pub dimension: usize,
    pub family: Family,
    pub vertices: Vec<[f64; 3]>,
    pub cells: Vec<CoarseCell>,
    /// The pairs of periodic faces.
    pub seams: Vec<Seam>,
    pub regions: Vec<Group>,
    pub boundaries: Vec<Group>,
    /// The names of the boundaries that boxes have picked from the others' faces.
    pub picked: Vec<String>,
    pub absent: Vec<AbsentGroup>,
    pub region_labels: usize,
    pub boundary_labels: usize,
    /// By boundary label, once the faces between regions have labels too; until then empty.
    pub sides: Vec<Sides>,
    /// The labels of the faces on the axis of cylindrical or spherical coordinates.
    pub axis: Vec<Label>,
    pub doubt: ShapeDoubt,
}

impl CoarseMesh {
    pub fn reference(&self) -> ReferenceCell {
        ReferenceCell { family: self.family, dimension: self.dimension }
    }

    /// The boundary with this name, or else with this number.
    pub fn boundary(&self, name: &str) -> Option<&Group> {
        find_group(&self.boundaries, name)
    }

    /// The region with this name, or else with this number.
    pub fn region(&self, name: &str) -> Option<&Group> {
        find_group(&self.regions, name)
    }

    /// Why the group with this name, or else with this number, is neither a boundary nor a region.
    pub fn absence(&self, name: &str) -> Option<Absence> {
        let by_number = || {
            let number = name.parse().ok()?;
            self.absent.iter().find(|group| group.number == Some(number))
        };
        self.absent.iter().find(|group| group.name == name).or_else(by_number).map(|group| group.why)
    }

    /// The faces that no cell touches from the other side: those of the boundary, and the periodic ones.
    pub(super) fn outer_faces(&self) -> impl Iterator<Item = Face> {
        let boundary = self.cells.iter().enumerate().flat_map(|(index, cell)| {
            (0..6).filter(|&number| cell.boundaries[number].is_some()).map(move |number| Face::new(index, number))
        });
        boundary.chain(self.periodic_faces())
    }

    pub(super) fn periodic_faces(&self) -> impl Iterator<Item = Face> {
        self.seams.iter().flat_map(|seam| [seam.from, seam.to])
    }
}

fn find_group<'a>(groups: &'a [Group], name: &str) -> Option<&'a Group> {
    groups.iter().find(|group| group.name == name).or_else(|| {
        let number = name.parse().ok()?;
        groups.iter().find(|group| group.number == Some(number))
    })
}

#[cfg(test)]
mod tests;
