//! The points at which a frame samples each cell, and the small straight cells between them.

use crate::mesh::{ReferenceCell, Simplex};

/// Its points are numbered in the order of [`ReferenceCell::lattice`].
#[derive(Clone, Copy, Debug)]
pub struct Lattice {
    pub reference: ReferenceCell,
    /// Along each edge.
    pub intervals: usize,
}

impl Lattice {
    pub fn points(self) -> usize {
        self.reference.nodes(self.intervals)
    }

    /// The cells between its points, each by its vertices in the order of the reference cell.
    pub fn cells(self) -> Vec<Vec<usize>> {
        if self.reference.is_simplex() && self.reference.dimension > 1 {
            return self.simplices();
        }
        let corners =
            |origin| (0..self.reference.vertices()).filter_map(|corner| self.number(origin, corner)).collect();
        self.origins().map(corners).collect()
    }

    /// Those of a plane one, with each quadrilateral halved.
    pub fn triangles(self) -> Vec<[usize; 3]> {
        self.simplices().iter().map(|triangle| [triangle[0], triangle[1], triangle[2]]).collect()
    }

    fn simplices(self) -> Vec<Vec<usize>> {
        let dimension = self.reference.dimension;
        let vertices = move |origin, simplex: Simplex| {
            (0..=dimension).map(|vertex| self.number(origin, simplex.corner(vertex))).collect()
        };
        self.origins()
            .flat_map(|origin| Simplex::all(dimension).filter_map(move |simplex| vertices(origin, simplex)))
            .collect()
    }

    /// The lowest corners of the small cubes.
    fn origins(self) -> impl Iterator<Item = [usize; 3]> {
        ReferenceCell::cube(self.reference.dimension).lattice(self.intervals - 1)
    }

    /// Of corner `i + 2 j + 4 k` of a small cube, if that lies in the cell.
    fn number(self, origin: [usize; 3], corner: usize) -> Option<usize> {
        let index = [0, 1, 2].map(|axis| origin[axis] + (corner >> axis & 1));
        let is_inside = !self.reference.is_simplex() || index.is_sorted_by(|a, b| a >= b);
        is_inside.then(|| self.reference.lattice_number(self.intervals, index))
    }

    /// A face's own lattice, and the number here of each of its points.
    pub fn face(self, face: usize) -> (Self, Vec<usize>) {
        (Self { reference: self.reference.of_faces(), ..self }, self.reference.lattice_on_face(self.intervals, face))
    }

    /// The numbers of the points at a face's vertices.
    pub fn face_vertices(self, face: usize) -> Vec<usize> {
        let index = |vertex: usize| self.reference.vertex(vertex).map(|x| x as usize * self.intervals);
        self.reference
            .face_vertices(face)
            .map(|vertex| self.reference.lattice_number(self.intervals, index(vertex)))
            .collect()
    }
}
