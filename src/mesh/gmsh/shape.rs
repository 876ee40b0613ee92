//! Gmsh's element types, as products of simplices.
//!
//! A point of an element has barycentric coordinates in each factor, at most six in all. A
//! [`Part`] is the set of those that are not zero on a corner, an edge, a face or the interior.
//! The union of two parts is the smallest part that holds both.

use std::array::from_fn;

use nalgebra::Vector3;

/// A set of barycentric coordinates, one bit each.
pub type Part = u8;
pub type Barycentric = [f64; 6];

/// A direction in an element: one coordinate falls as another rises.
#[derive(Clone, Copy, Default)]
pub struct Axis {
    pub from: usize,
    pub to: usize,
}

impl Axis {
    pub fn rate_of(self, coordinate: usize) -> f64 {
        f64::from(i8::from(coordinate == self.to) - i8::from(coordinate == self.from))
    }
}

#[derive(Debug)]
pub struct Shape {
    pub dimension: usize,
    /// In Gmsh's order, as are the edges and the faces of a solid, each by its corners.
    pub corners: &'static [Part],
    pub edges: &'static [&'static [usize]],
    pub polygons: &'static [&'static [usize]],
}

pub static POINT: Shape = Shape { dimension: 0, corners: &[0b1], edges: &[], polygons: &[] };
pub static LINE: Shape = Shape { dimension: 1, corners: &[0b01, 0b10], edges: &[], polygons: &[] };
pub static TRIANGLE: Shape =
    Shape { dimension: 2, corners: &[0b001, 0b010, 0b100], edges: &[&[0, 1], &[1, 2], &[2, 0]], polygons: &[] };
pub static QUADRILATERAL: Shape = Shape {
    dimension: 2,
    corners: &[0b0101, 0b0110, 0b1010, 0b1001],
    edges: &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
    polygons: &[],
};
pub static TETRAHEDRON: Shape = Shape {
    dimension: 3,
    corners: &[0b0001, 0b0010, 0b0100, 0b1000],
    edges: &[&[0, 1], &[1, 2], &[2, 0], &[3, 0], &[3, 2], &[3, 1]],
    polygons: &[&[0, 2, 1], &[0, 1, 3], &[0, 3, 2], &[3, 1, 2]],
};
pub static PRISM: Shape = Shape {
    dimension: 3,
    corners: &[0b01001, 0b01010, 0b01100, 0b10001, 0b10010, 0b10100],
    edges: &[&[0, 1], &[0, 2], &[0, 3], &[1, 2], &[1, 4], &[2, 5], &[3, 4], &[3, 5], &[4, 5]],
    polygons: &[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[0, 3, 5, 2], &[1, 2, 5, 4]],
};
#[rustfmt::skip]
pub static HEXAHEDRON: Shape = Shape {
    dimension: 3,
    corners: &[0b010101, 0b010110, 0b011010, 0b011001, 0b100101, 0b100110, 0b101010, 0b101001],
    edges: &[
        &[0, 1], &[0, 3], &[0, 4], &[1, 2], &[1, 5], &[2, 3], &[2, 6], &[3, 7], &[4, 5], &[4, 7], &[5, 6], &[6, 7],
    ],
    polygons: &[&[0, 3, 2, 1], &[0, 1, 5, 4], &[0, 4, 7, 3], &[1, 2, 6, 5], &[2, 3, 7, 6], &[4, 5, 6, 7]],
};

impl Shape {
    pub fn interior(&self) -> Part {
        self.corners.iter().fold(0, |union, corner| union | corner)
    }

    /// Whether this is a line, a quadrilateral or a hexahedron.
    pub fn is_cube(&self) -> bool {
        self.corners.len() == 1 << self.dimension
    }

    /// A face is where one barycentric coordinate is zero.
    pub fn faces(&self) -> impl Iterator<Item = Part> + use<> {
        let interior = self.interior();
        coordinates(interior).map(move |coordinate| interior & !(1 << coordinate))
    }

    /// The parts that can bulge: edges, then the faces of a solid, then the interior.
    pub fn parts(&self) -> impl Iterator<Item = Part> {
        let part = |corners: &&[usize]| corners.iter().fold(0, |union, &corner| union | self.corners[corner]);
        self.edges.iter().chain(self.polygons).map(part).chain([self.interior()])
    }

    /// From the first corner to its neighbors, and their number.
    pub fn axes(&self) -> ([Axis; 3], usize) {
        let origin = self.corners[0];
        let mut axes = [Axis::default(); 3];
        for (axis, to) in axes.iter_mut().zip(coordinates(self.interior() & !origin)) {
            // A simplex's coordinates follow each other, and the first corner has the first of them.
            *axis = Axis { from: (origin & ((1 << to) - 1)).ilog2() as usize, to };
        }
        (axes, self.dimension)
    }

    /// The derivatives along those axes of a part's bubble that is 1 at its center.
    pub fn peak_slopes(&self, part: Part) -> impl Fn(&Barycentric) -> Vector3<f64> + use<> {
        let (axes, dimension) = self.axes();
        let peak = bubble(part, &self.center(part));
        move |at| {
            Vector3::from_fn(|axis, _| if axis < dimension { bubble_slope(part, at, axes[axis]) / peak } else { 0.0 })
        }
    }

    pub fn dimension_of(&self, part: Part) -> usize {
        (part.count_ones() - self.corners[0].count_ones()) as usize
    }

    pub fn corners_of(&self, part: Part) -> impl Iterator<Item = usize> {
        (0..self.corners.len()).filter(move |&corner| self.corners[corner] & !part == 0)
    }

    pub fn center(&self, part: Part) -> Barycentric {
        let count = self.corners_of(part).count() as f64;
        from_fn(|coordinate| {
            let ones = self.corners_of(part).filter(|&c| (self.corners[c] >> coordinate) & 1 == 1);
            ones.count() as f64 / count
        })
    }

    /// The cells that the element becomes, each by the parts at whose centers its vertices lie, in
    /// lexicographic order. Splitting gives one cell at each corner; only a cube can stay whole.
    pub fn pieces(&self, split: bool) -> Vec<Vec<Part>> {
        let vertices = 0..1usize << self.dimension;
        if !split {
            let corner = |v: usize| (0..self.dimension).map(|a| 1 << (2 * a + ((v >> a) & 1))).sum();
            return vec![vertices.map(corner).collect()];
        }
        let piece = |&corner: &Part| {
            let part = |vertex: usize| {
                let axes = coordinates(self.interior() & !corner).enumerate();
                axes.fold(corner, |part, (a, c)| part | (((vertex >> a) as Part & 1) << c))
            };
            vertices.clone().map(part).collect()
        };
        self.corners.iter().map(piece).collect()
    }
}

/// The product of a part's coordinates. It is zero on all parts that do not hold it, and a corner's shape function.
pub fn bubble(part: Part, at: &Barycentric) -> f64 {
    coordinates(part).map(|c| at[c]).product()
}

pub fn bubble_slope(part: Part, at: &Barycentric, axis: Axis) -> f64 {
    let by =
        |coordinate: usize| if (part >> coordinate) & 1 == 1 { bubble(part & !(1 << coordinate), at) } else { 0.0 };
    by(axis.to) - by(axis.from)
}

pub fn coordinates(part: Part) -> impl Iterator<Item = usize> {
    let rests = std::iter::successors(Some(part), |rest| Some(rest & rest.wrapping_sub(1)));
    rests.take_while(|&rest| rest != 0).map(|rest| rest.trailing_zeros() as usize)
}
