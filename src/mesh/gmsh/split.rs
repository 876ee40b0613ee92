//! Turns elements into coarse cells. If any element is a triangle, a tetrahedron or a prism, all
//! are split at the centers of their edges, faces and interiors, which keeps the mesh conforming.
//!
//! A cell's map is its element's map after a multilinear one. That has the element's order in
//! each reference coordinate, so the cells have exactly the element's shape.

use std::array::from_fn;

use foldhash::HashMap;

use super::GmshError;
use super::elements::{Element, Key};
use super::geometry::{Bulges, Geometry};
use super::groups::Labels;
use super::shape::{Barycentric, Part, Shape};
use crate::mesh::{CoarseCell, CurvedMap, Label, MAX_COARSE_CELLS, ReferenceCell};

/// What the elements become.
pub struct Cells {
    pub vertices: Vec<[f64; 3]>,
    pub cells: Vec<CoarseCell>,
    /// By cell: the tag of its element.
    pub tags: Vec<u64>,
    /// By vertex: the corner, edge or face at whose center it lies; nothing in an element's interior.
    pub parts: Vec<Option<Key>>,
}

pub fn into_cells(
    elements: &[Element],
    points: &[[f64; 3]],
    boundary: &HashMap<Key, Label>,
    regions: &mut Labels,
) -> Result<Cells, GmshError> {
    let split = elements.iter().any(|element| !element.shape.is_cube());
    let count: usize = elements.iter().map(|e| if split { e.corners().len() } else { 1 }).sum();
    if count > MAX_COARSE_CELLS {
        let why = format!("the mesh has {count} cells, and the limit is {MAX_COARSE_CELLS}");
        return Err(GmshError(why));
    }
    let bulges = Bulges::through_nodes(elements, points)?;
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
        for piece in shape.pieces(split) {
            let curved = geometry.is_curved().then(|| curved_map(shape, &piece, &geometry));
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
            for face in 0..2 * shape.dimension {
                let corners = (0..piece.len()).filter(|c| (c >> (face / 2)) & 1 == face % 2);
                let part = corners.fold(0, |union, corner| union | piece[corner]);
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
    Ok(Cells { vertices, cells, tags, parts })
}

fn curved_map(shape: &Shape, piece: &[Part], geometry: &Geometry) -> CurvedMap {
    let corners: Vec<Barycentric> = piece.iter().map(|&part| shape.center(part)).collect();
    CurvedMap::sample(ReferenceCell::cube(shape.dimension), geometry.degree(), |at| {
        let weights: [f64; 8] =
            from_fn(|corner| (0..3).map(|a| if (corner >> a) & 1 == 1 { at[a] } else { 1.0 - at[a] }).product());
        geometry.point(&from_fn(|c| corners.iter().zip(weights).map(|(x, w)| w * x[c]).sum()))
    })
}
