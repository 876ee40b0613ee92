//! The bodies of a mesh: the sets of cells that are joined by faces.

use super::mapping::Bounds;
use super::spatial::{BoxTree, sort_by_place};
use super::{CoarseMesh, Face, Label};
use crate::words::place;

/// A gap is a hair if it is below the first share of a cell's thickness, or the second of the mesh's diameter. The
/// first covers two polygons that stand for one curve, and the second a gap that no picture of the mesh shows.
const HAIR_OF_CELL: f64 = 0.1;
const HAIR_OF_MESH: f64 = 1e-3;

pub struct Body {
    pub cells: Vec<u32>,
}

impl Body {
    /// Such as `from x = 2 to x = 3`.
    pub fn place(&self, mesh: &CoarseMesh) -> String {
        let boxes = self.cells.iter().map(|&cell| mesh.cell_bounds(cell as usize));
        let Bounds { lower, upper } = Bounds::around(boxes.flat_map(|bounds| [bounds.lower, bounds.upper]));
        format!("from {} to {}", place(&lower[..mesh.dimension]), place(&upper[..mesh.dimension]))
    }
}

/// Where two bodies nearly touch.
pub(super) struct Gap {
    pub point: [f64; 3],
    pub width: f64,
}

impl CoarseMesh {
    /// Of the cells in some regions. An edge or a corner joins nothing, since nothing flows through it.
    pub fn bodies(&self, is_included: impl Fn(Label) -> bool) -> Vec<Body> {
        let is_included = |cell: u32| is_included(self.cells[cell as usize].region);
        let mut sets = DisjointSets::new(self.cells.len());
        for [a, b] in self.neighbors().into_iter().filter(|pair| pair.iter().all(|&cell| is_included(cell))) {
            sets.join(a, b);
        }
        let mut cells: Vec<u32> = (0..self.cells.len() as u32).filter(|&cell| is_included(cell)).collect();
        let leaders: Vec<u32> = (0..self.cells.len() as u32).map(|cell| sets.leader(cell)).collect();
        cells.sort_by_key(|&cell| leaders[cell as usize]);
        let bodies = cells.chunk_by(|&a, &b| leaders[a as usize] == leaders[b as usize]);
        bodies.map(|cells| Body { cells: cells.to_vec() }).collect()
    }

    /// The pairs of cells that share a face, periodic ones included.
    fn neighbors(&self) -> Vec<[u32; 2]> {
        let mut faces = Vec::new();
        for (index, cell) in self.cells.iter().enumerate() {
            for face in (0..self.reference().faces()).map(|number| Face::new(index, number)) {
                let mut vertices = [u32::MAX; 4];
                vertices
                    .iter_mut()
                    .zip(face.corners(self.reference()))
                    .for_each(|(slot, at)| *slot = cell.vertices[at]);
                vertices.sort_unstable();
                faces.push((vertices, face.cell));
            }
        }
        faces.sort_unstable();
        let shared = faces.windows(2).filter(|pair| pair[0].0 == pair[1].0).map(|pair| [pair[0].1, pair[1].1]);
        shared.chain(self.seams.iter().map(|seam| [seam.from.cell, seam.to.cell])).collect()
    }

    /// The first place at which a corner or the center of a face is within a hair of another body.
    pub(super) fn find_gap(&self) -> Option<Gap> {
        let bodies = self.bodies(|_| true);
        if bodies.len() < 2 {
            return None;
        }
        let mut body_of = vec![0; self.cells.len()];
        for (index, body) in bodies.iter().enumerate() {
            body.cells.iter().for_each(|&cell| body_of[cell as usize] = index);
        }
        let center = |face: Face| self.map(face.cell as usize, face.center(self.reference()));
        let mut faces: Vec<_> = self.outer_faces().map(|face| (center(face), face)).collect();
        sort_by_place(&mut faces);
        let tree = BoxTree::new(faces.iter().map(|(_, face)| self.cell_bounds(face.cell as usize)).collect());
        let least_hair = HAIR_OF_MESH * Bounds::around(self.vertices.iter().copied()).diameter();
        faces.iter().find_map(|&(center, face)| {
            let cell = face.cell as usize;
            let hair = least_hair.max(HAIR_OF_CELL * self.thickness(cell));
            let corners =
                face.corners(self.reference()).map(|at| self.vertices[self.cells[cell].vertices[at] as usize]);
            corners.chain([center]).find_map(|point| {
                let width = |other: usize| self.nearest_on(faces[other].1, point).distance;
                let is_near =
                    |other: usize| body_of[faces[other].1.cell as usize] != body_of[cell] && width(other) <= hair;
                tree.find(point, hair, is_near).map(|other| Gap { point, width: width(other) })
            })
        })
    }
}

/// Each item points to a lower one of its set, or to itself if it is the lowest.
struct DisjointSets(Vec<u32>);

impl DisjointSets {
    fn new(items: usize) -> Self {
        Self((0..items as u32).collect())
    }

    fn leader(&mut self, mut item: u32) -> u32 {
        while self.0[item as usize] != item {
            let above = self.0[self.0[item as usize] as usize];
            self.0[item as usize] = above;
            item = above;
        }
        item
    }

    fn join(&mut self, a: u32, b: u32) {
        let [a, b] = [a, b].map(|item| self.leader(item));
        self.0[a.max(b) as usize] = a.min(b);
    }
}
