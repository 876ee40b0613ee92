//! Reads a Gmsh mesh file: `sections` parses it, `elements` and `faces` find what is connected,
//! `split` makes the cells in the shape that `geometry` gives them, and `groups` names them.
//! `curving` takes the `skin` to the smooth body, by `tracing` each edge and face and `untangling` the elements.
//! `links` pairs periodic faces, and `seams` joins their cells.

mod bending;
mod bulge;
mod curving;
mod elements;
mod faces;
mod geometry;
mod groups;
mod links;
mod nodes;
mod options;
mod scanner;
mod seams;
mod sections;
mod shape;
mod skin;
mod split;
#[cfg(test)]
mod tests;
mod ties;
mod tracing;
mod untangling;

use foldhash::HashMap;

use super::bodies::Gap;
use super::checks::Defect;
use super::mapping::Bounds;
use super::{AXIS_NAMES, CoarseMesh, Face, Label, NUDGE, ShapeDoubt};
use curving::Maps;
use elements::{Element, Key};
use faces::Faces;
use geometry::Bulges;
use groups::Labels;
use links::Joints;
pub use options::{BodyShape, GmshOptions, Periodicity, Simplices};
use sections::Contents;
use skin::Assembly;

/// A mesh may leave its line or its plane by this fraction of its diameter, which allows for the rounding of a CAD
/// transformation. Only the order of magnitude matters.
const FLAT: f64 = 1e-8;

const SAVE_HINT: &str = "if any physical group is defined, Gmsh saves only the elements of groups";

/// Why a file is refused, starting with the line or the byte, or naming the elements.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct GmshError(String);

impl CoarseMesh {
    /// The mesh in a Gmsh file with [plain](GmshOptions::PLAIN) options.
    #[cfg(test)]
    pub fn from_gmsh(bytes: &[u8]) -> Result<(Self, Vec<String>), GmshError> {
        Self::read_gmsh(bytes, GmshOptions::PLAIN)
    }

    /// The same, with the faces joined that the file's `$Periodic` section links.
    #[cfg(test)]
    pub fn from_periodic_gmsh(bytes: &[u8]) -> Result<(Self, Vec<String>), GmshError> {
        Self::read_gmsh(bytes, GmshOptions { periodicity: Periodicity::Used, ..GmshOptions::PLAIN })
    }

    /// The mesh in a Gmsh file of version 2.0 to 2.2 or 4.1, and warnings for the user.
    pub fn read_gmsh(bytes: &[u8], options: GmshOptions) -> Result<(Self, Vec<String>), GmshError> {
        let periodicity = options.periodicity;
        let mut contents = decode(bytes, periodicity)?;
        contents.scale(options.scale);
        let mut warnings = Vec::new();
        if contents.has_unread_links {
            warnings.push("the `$Periodic` section is ignored without mesh.periodic = true".into());
        }
        let dimension = dimension_of(&contents)?;
        let elements = elements::distinct(&contents, dimension)?;
        flatten(&elements, &mut contents.points, dimension)?;
        let elements = elements::by_place(elements, &contents.points);

        let mut regions = Labels::new(&contents, dimension);
        let mut boundaries = Labels::new(&contents, dimension - 1);
        let tagged = elements::distinct(&contents, dimension - 1)?;
        let faces = Faces::new(&elements)?;
        let joints = match periodicity {
            Periodicity::Used => Joints::new(&contents, &faces, dimension)?,
            Periodicity::Ignored => Joints::default(),
        };
        let boundary = faces.label(&tagged, |face| joints.contains(face), &mut boundaries, &mut warnings);
        let labels: Vec<Label> = elements.iter().map(|element| regions.label(&element.owners)).collect();
        let assembly =
            Assembly { contents: &contents, elements: &elements, regions: &labels, faces: &faces, tagged: &tagged };
        let maps = Maps::new(options.shape, &assembly, &joints, &mut warnings)?;
        drop((faces, elements));
        let Oriented { mut mesh, tags, parts } = oriented(&maps, &boundary, regions, &boundaries, options.simplices)?;
        mesh.absent.extend(groups::names_without_use(&contents, dimension));
        if periodicity == Periodicity::Used {
            seams::sew(&mut mesh, &joints, &parts, &tags)?;
        }
        mesh.check().map_err(|defect| blame_shape(explain(defect, &tags, dimension), bytes, options))?;
        warnings.extend(mesh.find_gap().map(|gap| warning_of_gap(&gap, dimension)));
        if periodicity == Periodicity::Used && contents.omits_links_without_groups() {
            warnings.extend(warning_of_lost_link(&mesh));
        }
        Ok((mesh, warnings))
    }
}

/// A mesh that has no seams yet and is not checked, with the `tags` and `parts` of [`split::Cells`].
struct Oriented {
    mesh: CoarseMesh,
    tags: Vec<u64>,
    parts: Vec<Option<Key>>,
}

fn oriented(
    maps: &Maps,
    boundary: &HashMap<Key, Label>,
    mut regions: Labels,
    boundaries: &Labels,
    simplices: Simplices,
) -> Result<Oriented, GmshError> {
    let mut cells_with =
        |bulges: &Bulges| split::into_cells(&maps.elements, &maps.points, bulges, boundary, &mut regions, simplices);
    let split::Cells { family, vertices, cells, tags, parts } = cells_with(&maps.bulges)?;
    let nudged = [NUDGE, -NUDGE].map(|share| Some(cells_with(&maps.nudged(share)?).ok()?.cells));
    let mut mesh = CoarseMesh {
        dimension: maps.elements[0].shape.dimension,
        family,
        vertices,
        cells,
        seams: Vec::new(),
        sides: Vec::new(),
        axis: Vec::new(),
        doubt: ShapeDoubt { cells: Vec::new(), grain: maps.grain, flattened: maps.flattened },
        regions: regions.groups(),
        boundaries: boundaries.groups(),
        picked: Vec::new(),
        absent: boundaries.absent().collect(),
        region_labels: regions.count(),
        boundary_labels: boundaries.count(),
    };
    mesh.orient();
    if let [Some(towards), Some(away)] = nudged {
        mesh.set_nudged([towards, away]);
    }
    Ok(Oriented { mesh, tags, parts })
}

fn decode(bytes: &[u8], periodicity: Periodicity) -> Result<Contents, GmshError> {
    match encoding_rs::Encoding::for_bom(bytes) {
        None => sections::read(bytes, periodicity),
        Some((encoding, length)) if encoding == encoding_rs::UTF_8 => sections::read(&bytes[length..], periodicity),
        Some((encoding, _)) => sections::read(encoding.decode(bytes).0.as_bytes(), periodicity),
    }
}

/// The defect of the mesh as the file has it, or else the one that only the smooth body has.
fn blame_shape(defect: GmshError, bytes: &[u8], options: GmshOptions) -> GmshError {
    if options.shape == BodyShape::AsMeshed {
        return defect;
    }
    CoarseMesh::read_gmsh(bytes, GmshOptions { shape: BodyShape::AsMeshed, ..options }).err().unwrap_or_else(|| {
        GmshError(format!(
            "the mesh is too coarse for the smooth body that it samples. Mesh finer, or set mesh.shape = \"as-meshed\" if \
             the faces themselves are the body. Once they are curved, {defect}"
        ))
    })
}

fn warning_of_gap(gap: &Gap, dimension: usize) -> String {
    format!(
        "two bodies touch or are only {:.1e} apart at {}, but share no face, so nothing flows between them. If they are \
         to be in contact, close the gap, and join them in Gmsh with `Coherence;` or `BooleanFragments`",
        gap.width,
        place(gap.point, dimension)
    )
}

/// Nothing in the file shows that it has lost a link, but only faces without a group can have had one.
fn warning_of_lost_link(mesh: &CoarseMesh) -> Option<String> {
    let is_unnamed = |face: &Face| {
        let label = mesh.cells[face.cell as usize].boundaries[usize::from(face.number)];
        label.is_some_and(|label| !mesh.boundaries.iter().any(|group| group.labels.contains(&label)))
    };
    let face = mesh.outer_faces().find(is_unnamed)?;
    Some(format!(
        "the file may have lost a periodic link: format 2.2 keeps one only if both its sides are in physical groups, and \
         the face at {} is in none. It counts as an ordinary boundary. Put all sides in groups, or save with `-format msh41`",
        place(mesh.map(face.cell as usize, face.center(mesh.reference())), mesh.dimension)
    ))
}

/// That of the highest elements.
fn dimension_of(contents: &Contents) -> Result<usize, GmshError> {
    let has_surfaces = contents.entities.keys().any(|&(dimension, _)| dimension > 1);
    match contents.elements.iter().map(|record| record.shape.dimension).max() {
        None | Some(0) => Err(GmshError(format!("the file has no 1D, 2D or 3D elements; {SAVE_HINT}"))),
        Some(1) if has_surfaces => {
            Err(GmshError(format!("the model has surfaces, but the file has no 2D or 3D elements; {SAVE_HINT}")))
        }
        Some(dimension) => Ok(dimension),
    }
}

/// Moves a 2D mesh from its plane `z = constant` to `z = 0`, and a 1D mesh to the x axis.
fn flatten(elements: &[Element], points: &mut [[f64; 3]], dimension: usize) -> Result<(), GmshError> {
    let (shape, remedy) = match dimension {
        1 => ("on a line parallel to the x axis", "the rim of a surface, run `gmsh -2` with a physical surface"),
        2 => ("in a plane z = constant", "the surface of a solid, run `gmsh -3` with a physical volume"),
        _ => return Ok(()),
    };
    let nodes = || {
        let nodes = elements.iter().flat_map(|e| e.nodes.iter().map(move |&node| (e.tag, node)));
        nodes.map(|(tag, node)| (tag, points[node as usize]))
    };
    let bounds = Bounds::around(nodes().map(|(_, point)| point));
    let tolerance = FLAT * bounds.diameter() + bounds.rounding();
    for (axis, name) in AXIS_NAMES.iter().enumerate().skip(dimension) {
        let lowest = bounds.lower[axis];
        if let Some((tag, point)) = nodes().find(|(_, point)| point[axis] - lowest > tolerance) {
            return Err(GmshError(format!(
                "a {dimension}D mesh must lie {shape}, but element {tag} has a node at {name} = {}, \
                 and another node is at {name} = {lowest}. If this is {remedy}: {SAVE_HINT}",
                point[axis]
            )));
        }
    }
    points.iter_mut().for_each(|point| point[dimension..].fill(0.0));
    Ok(())
}

/// How a message gives a point.
fn place(point: [f64; 3], dimension: usize) -> String {
    format!("{:?}", &point.map(|x| x as f32)[..dimension])
}

/// `tags` holds the element tag of each cell.
fn explain(defect: Defect, tags: &[u64], dimension: usize) -> GmshError {
    GmshError(match defect {
        Defect::Tangled { cell, point } => format!(
            "element {} is tangled or degenerate: its Jacobian vanishes or changes sign near {}",
            tags[cell],
            place(point, dimension)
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
            place(point, dimension)
        ),
    })
}
