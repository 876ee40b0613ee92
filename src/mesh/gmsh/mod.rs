//! Reads a Gmsh mesh file: `sections` parses it, `elements` and `faces` find what is connected,
//! `split` makes the cells in the shape that `geometry` gives them, and `groups` names them.

mod elements;
mod faces;
mod geometry;
mod groups;
mod scanner;
mod sections;
mod shape;
mod split;
#[cfg(test)]
mod tests;

use super::CoarseMesh;
use super::checks::Defect;
use super::mapping::Bounds;
use super::spatial::sort_by_place;
use elements::Element;
use groups::Labels;

/// A 2D mesh may leave its plane by this fraction of its diameter.
const FLAT: f64 = 1e-8;
const SAVE_HINT: &str = "if any physical group is defined, Gmsh saves only the elements of groups";

/// Why a file is refused, starting with the line or the byte, or naming the elements.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct GmshError(String);

impl CoarseMesh {
    /// The mesh in a Gmsh file of version 2.0 to 2.2 or 4.1, and warnings for the user.
    pub fn from_gmsh(bytes: &[u8]) -> Result<(Self, Vec<String>), GmshError> {
        let mut contents = match encoding_rs::Encoding::for_bom(bytes) {
            None => sections::read(bytes)?,
            Some((encoding, length)) if encoding == encoding_rs::UTF_8 => sections::read(&bytes[length..])?,
            Some((encoding, _)) => sections::read(encoding.decode(bytes).0.as_bytes())?,
        };
        let mut warnings = Vec::new();
        if contents.periodic {
            warnings.push("the `$Periodic` section is ignored: periodic faces are ordinary boundaries".into());
        }
        let dimensions = contents.elements.iter().map(|record| record.shape.dimension);
        let Some(dimension @ 2..) = dimensions.max() else {
            return Err(GmshError(format!("the file has no 2D or 3D elements; {SAVE_HINT}")));
        };
        let elements = elements::distinct(&contents, dimension)?;
        if dimension == 2 {
            flatten(&elements, &mut contents.points)?;
        }
        let mut placed: Vec<_> =
            elements.into_iter().map(|element| (element.centroid(&contents.points), element)).collect();
        sort_by_place(&mut placed);
        let elements: Vec<_> = placed.into_iter().map(|(_, element)| element).collect();

        let mut regions = Labels::new(&contents, dimension);
        let mut boundaries = Labels::new(&contents, dimension - 1);
        let tagged = elements::distinct(&contents, dimension - 1)?;
        let boundary = faces::label_boundary(&elements, &tagged, &mut boundaries, &mut warnings)?;
        let split::Cells { vertices, cells, tags } =
            split::into_cells(&elements, &contents.points, &boundary, &mut regions)?;
        let mut mesh = Self {
            dimension,
            vertices,
            cells,
            regions: regions.groups(),
            boundaries: boundaries.groups(),
            absent: boundaries.absent().chain(groups::names_without_use(&contents, dimension)).collect(),
            region_labels: regions.count(),
            boundary_labels: boundaries.count(),
        };
        mesh.orient();
        mesh.check().map_err(|defect| explain(defect, &tags, dimension))?;
        Ok((mesh, warnings))
    }
}

/// Moves a 2D mesh from its plane `z = constant` to `z = 0`.
fn flatten(elements: &[Element], points: &mut [[f64; 3]]) -> Result<(), GmshError> {
    let nodes = || {
        let nodes = elements.iter().flat_map(|e| e.nodes.iter().map(move |&node| (e.tag, node)));
        nodes.map(|(tag, node)| (tag, points[node as usize]))
    };
    let bounds = Bounds::around(nodes().map(|(_, point)| point));
    let (plane, tolerance) = (bounds.lower[2], FLAT * bounds.diameter() + bounds.rounding());
    if let Some((tag, [.., z])) = nodes().find(|(_, point)| point[2] - plane > tolerance) {
        return Err(GmshError(format!(
            "a 2D mesh must lie in a plane z = constant, but element {tag} has a node at z = {z}, \
             and another node is at z = {plane}. If this is the surface of a solid, run `gmsh -3` \
             with a physical volume: {SAVE_HINT}"
        )));
    }
    points.iter_mut().for_each(|point| point[2] = 0.0);
    Ok(())
}

/// `tags` holds the element tag of each cell.
fn explain(defect: Defect, tags: &[u64], dimension: usize) -> GmshError {
    let place = |point: [f64; 3]| format!("{:?}", &point.map(|x| x as f32)[..dimension]);
    GmshError(match defect {
        Defect::Tangled { cell, point } => format!(
            "element {} is tangled or degenerate: its Jacobian vanishes or changes sign near {}",
            tags[cell],
            place(point)
        ),
        Defect::Folded { cells: [a, b] } | Defect::Touching { cells: [a, b], .. } if tags[a] == tags[b] => {
            format!("element {} is tangled: it overlaps itself", tags[a])
        }
        Defect::Folded { cells: [a, b] } => format!(
            "the mesh is tangled: elements {} and {} lie on the same side of the face that they share",
            tags[a], tags[b]
        ),
        Defect::Unmatched { cell } => format!(
            "the mesh is not conforming: element {} and its neighbor join the corners of a face by different edges",
            tags[cell]
        ),
        Defect::Touching { cells: [a, b], point } => format!(
            "the mesh is not conforming: elements {} and {} meet or overlap at {} without sharing a \
             face. The causes are hanging nodes, duplicated nodes and parts that were meshed apart; \
             in Gmsh, `Coherence;` or `BooleanFragments` joins the parts",
            tags[a],
            tags[b],
            place(point)
        ),
    })
}
