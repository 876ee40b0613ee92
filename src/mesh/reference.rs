//! The reference cell, of which every cell is an image: the unit cube, or the simplex `1 >= x >= y >= z >= 0` in it.

use serde::{Deserialize, Serialize};

use std::array::from_fn;

type Point = [f64; 3];

/// All cells of a mesh are of one family.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Family {
    /// Intervals, quadrilaterals or hexahedra. Vertex `i + 2 j + 4 k` is the corner `(i, j, k)`, and on face
    /// `2 axis + side` that axis's coordinate equals `side`.
    Cubes,
    /// Triangles or tetrahedra. The first `i` coordinates of vertex `i` are 1, and face `i` lies opposite to it.
    Simplices,
}

/// Coordinates beyond its dimension are zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ReferenceCell {
    pub family: Family,
    pub dimension: usize,
}

impl ReferenceCell {
    pub fn cube(dimension: usize) -> Self {
        Self { family: Family::Cubes, dimension }
    }

    pub fn simplex(dimension: usize) -> Self {
        Self { family: Family::Simplices, dimension }
    }

    pub fn is_simplex(self) -> bool {
        self.family == Family::Simplices
    }

    pub fn vertices(self) -> usize {
        self.nodes(1)
    }

    pub fn faces(self) -> usize {
        match self.family {
            Family::Cubes => 2 * self.dimension,
            Family::Simplices => self.dimension + 1,
        }
    }

    /// How many polynomials span those of a degree: along each axis of a cube, and in all on a simplex.
    pub fn nodes(self, degree: usize) -> usize {
        match self.family {
            Family::Cubes => (degree + 1).pow(self.dimension as u32),
            Family::Simplices => (1..=self.dimension).fold(1, |count, k| count * (degree + k) / k),
        }
    }

    /// How many such cells fill the unit cube. A large mesh has about so many for each vertex.
    pub fn cells_a_vertex(self) -> usize {
        match self.family {
            Family::Cubes => 1,
            Family::Simplices => (1..=self.dimension).product(),
        }
    }

    /// The indices along each axis of the points that divide every edge into so many intervals, the first axis running
    /// fastest. There is one for each of the [nodes](Self::nodes) of that degree.
    pub fn lattice(self, intervals: usize) -> impl Iterator<Item = [usize; 3]> + Clone + use<> {
        let length = intervals + 1;
        let grid =
            (0..length.pow(self.dimension as u32)).map(move |n| [n % length, n / length % length, n / length / length]);
        grid.filter(move |&[i, j, k]| !self.is_simplex() || (i >= j && j >= k))
    }

    /// The place of a point in that [lattice](Self::lattice).
    pub fn lattice_number(self, intervals: usize, [i, j, k]: [usize; 3]) -> usize {
        let length = intervals + 1;
        if !self.is_simplex() {
            return i + length * (j + length * k);
        }
        let layers_below: usize = (0..k).map(|layer| Self::simplex(2).nodes(intervals - layer)).sum();
        let rows_before: usize = (k..j).map(|row| length - row).sum();
        layers_below + rows_before + i - j
    }

    /// The points of that [lattice](Self::lattice).
    pub fn lattice_points(self, intervals: usize) -> impl Iterator<Item = Point> + Clone + use<> {
        self.lattice(intervals).map(move |index| index.map(|i| i as f64 / intervals as f64))
    }

    pub fn vertex(self, vertex: usize) -> Point {
        match self.family {
            Family::Cubes => from_fn(|axis| (vertex >> axis & 1) as f64),
            Family::Simplices => from_fn(|axis| f64::from(axis < vertex)),
        }
    }

    pub fn center(self) -> Point {
        self.center_of(0..self.vertices())
    }

    /// The mean of some vertices.
    pub fn center_of(self, vertices: impl Iterator<Item = usize>) -> Point {
        let mut sum = [0.0; 3];
        let mut count = 0.0;
        for vertex in vertices {
            sum = from_fn(|axis| sum[axis] + self.vertex(vertex)[axis]);
            count += 1.0;
        }
        sum.map(|sum| sum / count)
    }

    /// The reference cell of its faces.
    pub fn of_faces(self) -> Self {
        Self { dimension: self.dimension - 1, ..self }
    }

    /// In ascending order, which is that of the vertices of [`Self::of_faces`].
    pub fn face_vertices(self, face: usize) -> impl Iterator<Item = usize> + Clone + use<> {
        (0..self.vertices()).filter(move |&vertex| match self.family {
            Family::Cubes => vertex >> (face / 2) & 1 == face % 2,
            Family::Simplices => vertex != face,
        })
    }

    /// The affine function that is 0 on a face and 1 at the other vertices. On a simplex it is a barycentric coordinate.
    pub fn height_over(self, face: usize, at: Point) -> f64 {
        match self.family {
            Family::Cubes if face.is_multiple_of(2) => at[face / 2],
            Family::Cubes => 1.0 - at[face / 2],
            Family::Simplices => {
                let above = if face == 0 { 1.0 } else { at[face - 1] };
                above - if face == self.dimension { 0.0 } else { at[face] }
            }
        }
    }

    /// Minus the gradient of that height. Its length turns the measure of [`Self::of_faces`] into the face's area.
    pub fn outward_normal(self, face: usize) -> Point {
        let along = |axis: usize| from_fn(|a| f64::from(a == axis && a < self.dimension));
        from_fn(|axis| self.height_over(face, [0.0; 3]) - self.height_over(face, along(axis)))
    }

    /// The point of a face with these coordinates in [`Self::of_faces`].
    pub fn on_face(self, face: usize, at: Point) -> Point {
        // One coordinate is put in, and the later ones move up.
        let (place, value) = match self.family {
            Family::Cubes => (face / 2, (face % 2) as f64),
            Family::Simplices if face == 0 => (0, 1.0),
            Family::Simplices => (face - 1, if face == self.dimension { 0.0 } else { at[face - 1] }),
        };
        from_fn(|axis| match axis.cmp(&place) {
            std::cmp::Ordering::Less => at[axis],
            std::cmp::Ordering::Equal => value,
            std::cmp::Ordering::Greater => at[axis - 1],
        })
    }

    /// The image of a point of the unit cube, which a simplex gets by collapsing: `(a, a b, a b c)`.
    pub fn collapsed(self, [a, b, c]: Point) -> Point {
        if self.is_simplex() { [a, a * b, a * b * c] } else { [a, b, c] }
    }

    /// That map's Jacobian determinant has each coordinate to this power.
    pub fn collapse_power(self, axis: usize) -> usize {
        if self.is_simplex() { self.dimension.saturating_sub(axis + 1) } else { 0 }
    }

    /// The nearest point of the cell.
    pub fn clamp(self, mut at: Point) -> Point {
        at[self.dimension..].fill(0.0);
        if self.is_simplex() {
            // The nearest descending sequence, by the formula of isotonic regression.
            let mean = |first: usize, last: usize| at[first..=last].iter().sum::<f64>() / (last + 1 - first) as f64;
            let highest = |first, axis| (axis..self.dimension).map(|last| mean(first, last)).fold(f64::MIN, f64::max);
            at = from_fn(|axis| (0..=axis).map(|first| highest(first, axis)).fold(f64::MAX, f64::min));
        }
        at.map(|x| x.clamp(0.0, 1.0))
    }

    /// The polynomial of the first degree that is 1 at a vertex and 0 at the others.
    pub fn hat(self, vertex: usize, at: Point) -> f64 {
        match self.family {
            Family::Cubes => {
                (0..self.dimension).map(|axis| self.height_over(2 * axis + 1 - (vertex >> axis & 1), at)).product()
            }
            Family::Simplices => self.height_over(vertex, at),
        }
    }

    /// The image of a point under the map of the first degree with these images of the vertices. Offsets from the nearest
    /// one reproduce exactly a coordinate that is constant on a face.
    pub fn interpolate(self, at: Point, image: impl Fn(usize) -> Point) -> Point {
        let origin = image(self.nearest_vertex(at));
        let mut offset = [0.0; 3];
        for vertex in 0..self.vertices() {
            let weight = self.hat(vertex, at);
            let point = image(vertex);
            offset = from_fn(|i| offset[i] + weight * (point[i] - origin[i]));
        }
        from_fn(|i| origin[i] + offset[i])
    }

    pub fn nearest_vertex(self, at: Point) -> usize {
        match self.family {
            Family::Cubes => (0..self.dimension).map(|axis| usize::from(at[axis] > 0.5) << axis).sum(),
            Family::Simplices => {
                let higher = |&a: &usize, &b: &usize| self.height_over(a, at).total_cmp(&self.height_over(b, at));
                (0..self.vertices()).max_by(higher).unwrap_or(0)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::samples::Random;

    const ALL: [ReferenceCell; 4] = [
        ReferenceCell { family: Family::Cubes, dimension: 2 },
        ReferenceCell { family: Family::Cubes, dimension: 3 },
        ReferenceCell { family: Family::Simplices, dimension: 2 },
        ReferenceCell { family: Family::Simplices, dimension: 3 },
    ];

    #[test]
    fn a_face_has_the_vertices_of_its_own_reference_cell_in_order() {
        for cell in ALL {
            assert!(cell.lattice_points(1).eq((0..cell.vertices()).map(|vertex| cell.vertex(vertex))));
            assert!(cell.lattice(4).map(|index| cell.lattice_number(4, index)).eq(0..cell.nodes(4)));
            for face in 0..cell.faces() {
                for (own, vertex) in cell.face_vertices(face).enumerate() {
                    assert_eq!(cell.on_face(face, cell.of_faces().vertex(own)), cell.vertex(vertex));
                    assert_eq!(cell.height_over(face, cell.vertex(vertex)), 0.0);
                }
            }
        }
    }

    /// From the nearest point of a convex set, no vertex lies in the direction of the given point.
    #[test]
    fn clamping_finds_the_nearest_point() {
        let mut random = Random::new(1);
        for cell in ALL.into_iter().cycle().take(400) {
            let point = from_fn(|axis| if axis < cell.dimension { 3.0 * random.fraction() - 1.0 } else { 0.0 });
            let nearest = cell.clamp(point);
            assert!((0..cell.faces()).all(|face| cell.height_over(face, nearest) >= 0.0));
            for vertex in cell.lattice_points(1) {
                assert!((0..3).map(|a| (point[a] - nearest[a]) * (vertex[a] - nearest[a])).sum::<f64>() < 1e-14);
            }
        }
    }
}
