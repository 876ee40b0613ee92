//! Turns elements into coarse cells. Those of one family stay whole. Otherwise all are split into cubes at
//! the centers of their edges, faces and interiors, which keeps the mesh conforming.
//!
//! A cell's map is its element's map after one of the first degree. That has the element's order in
//! each reference coordinate, so the cells have exactly the element's shape.

use std::array::from_fn;

use foldhash::HashMap;
use nalgebra::Vector3;

use super::elements::{Element, Key};
use super::geometry::{Bulges, Geometry};
use super::groups::Labels;
use super::shape::{Barycentric, Part, Shape};
use super::{GmshError, Simplices};
use crate::mesh::{CoarseCell, CurvedMap, Family, Label, MAX_COARSE_CELLS, ReferenceCell};

/// What the elements become.
pub struct Cells {
    pub family: Family,
    pub vertices: Vec<[f64; 3]>,
    pub cells: Vec<CoarseCell>,
    /// By cell: the tag of its element.
    pub tags: Vec<u64>,
    /// By vertex: the corner, edge or face at whose center it lies; nothing in an element's interior.
    pub parts: Vec<Option<Key>>,
}

/// How the elements become cells.
#[derive(Clone, Copy, PartialEq)]
enum Division {
    Whole(Family),
    Split,
}

impl Division {
    fn of(elements: &[Element], simplices: Simplices) -> Self {
        if elements.iter().all(|element| element.shape.is_cube()) {
            Self::Whole(Family::Cubes)
        } else if simplices == Simplices::Whole
            && elements.iter().all(|element| element.corners().len() == element.shape.dimension + 1)
        {
            Self::Whole(Family::Simplices)
        } else {
            Self::Split
        }
    }

    fn family(self) -> Family {
        if let Self::Whole(family) = self { family } else { Family::Cubes }
    }

    /// Each cell of an element, by the parts at whose centers its vertices lie.
    fn pieces(self, element: &Element, points: &[[f64; 3]]) -> Vec<Vec<Part>> {
        match self {
            Self::Whole(Family::Simplices) => vec![path_through(element, points)],
            _ => element.shape.pieces(self == Self::Split),
        }
    }
}

/// A simplex's corners in the order of its vertices. Refinement joins the middle of a tetrahedron's edge from vertex 0 to 2
/// with that of the opposite one. The shortest of the three such diagonals gives the best shapes.
fn path_through(element: &Element, points: &[[f64; 3]]) -> Vec<Part> {
    let corners = element.shape.corners;
    if corners.len() < 4 {
        return corners.to_vec();
    }
    let diagonal = |order: &[usize; 4]| {
        let [a, b, c, d] = order.map(|corner| Vector3::from(points[element.nodes[corner] as usize]));
        (a - b + c - d).norm()
    };
    let orders = [[0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]];
    let shortest = orders.into_iter().min_by(|a, b| diagonal(a).total_cmp(&diagonal(b))).expect("there are three");
    shortest.map(|corner| corners[corner]).to_vec()
}

pub fn into_cells(
    elements: &[Element],
    points: &[[f64; 3]],
    bulges: &Bulges,
    boundary: &HashMap<Key, Label>,
    regions: &mut Labels,
    simplices: Simplices,
) -> Result<Cells, GmshError> {
    let division = Division::of(elements, simplices);
    let reference = ReferenceCell { family: division.family(), dimension: elements[0].shape.dimension };
    let count: usize = elements.iter().map(|e| if division == Division::Split { e.corners().len() } else { 1 }).sum();
    if count > MAX_COARSE_CELLS {
        let why = format!("the mesh has {count} cells, and the limit is {MAX_COARSE_CELLS}");
        return Err(GmshError(why));
    }
    let mut numbers = HashMap::<Key, u32>::default();
    let mut vertices = Vec::new();
    let mut cells = Vec::with_capacity(count);
    let mut tags = Vec::new();
    for element in elements {
        let shape = element.shape;
        let interior = element.shape.interior();
        let geometry = bulges.geometry(element, points);
        let region = regions.label(&element.owners);
        let mut center = None;
        for piece in division.pieces(element, points) {
            let curved = geometry.is_curved().then(|| curved_map(reference, shape, &piece, &geometry));
            let mut cell = CoarseCell { vertices: [0; 8], region, boundaries: [None; 6], curved };
            for (vertex, &part) in cell.vertices.iter_mut().zip(&piece) {
                let create = || {
                    vertices.push(geometry.point(&shape.center(part)));
                    vertices.len() as u32 - 1
                };
                *vertex = if part == interior {
                    *center.get_or_insert_with(create)
                } else {
                    *numbers.entry(element.key(part)).or_insert_with(create)
                };
            }
            for face in 0..reference.faces() {
                let part = reference.face_vertices(face).fold(0, |union, corner| union | piece[corner]);
                if part != interior {
                    cell.boundaries[face] = boundary.get(&element.key(part)).copied();
                }
            }
            cells.push(cell);
            tags.push(element.tag);
        }
    }
    let mut parts = vec![None; vertices.len()];
    for (key, vertex) in numbers {
        parts[vertex as usize] = Some(key);
    }
    Ok(Cells { family: reference.family, vertices, cells, tags, parts })
}

fn curved_map(reference: ReferenceCell, shape: &Shape, piece: &[Part], geometry: &Geometry) -> CurvedMap {
    let corners: Vec<Barycentric> = piece.iter().map(|&part| shape.center(part)).collect();
    CurvedMap::sample(reference, geometry.degree(), |at| {
        geometry
            .point(&from_fn(|c| corners.iter().enumerate().map(|(vertex, x)| reference.hat(vertex, at) * x[c]).sum()))
    })
}
