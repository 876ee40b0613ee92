//! Gmsh's element types, as products of simplices.
//!
//! A point of an element has barycentric coordinates in each factor, at most six in all. A
//! [`Part`] is the set of those that are not zero on a corner, an edge, a face or the interior.
//! The union of two parts is the smallest part that holds both.

use std::array::from_fn;

/// A set of barycentric coordinates, one bit each.
pub type Part = u8;
pub type Barycentric = [f64; 6];

#[derive(Debug)]
pub struct Shape {
    pub dimension: usize,
    /// In Gmsh's order.
    pub corners: &'static [Part],
    /// In Gmsh's order, each second-order node by two corners that it lies midway between.
    middles: &'static [[usize; 2]],
}

static POINT: Shape = Shape { dimension: 0, corners: &[0b1], middles: &[] };
static LINE: Shape = Shape { dimension: 1, corners: &[0b01, 0b10], middles: &[[0, 1]] };
static TRIANGLE: Shape = Shape { dimension: 2, corners: &[0b001, 0b010, 0b100], middles: &[[0, 1], [1, 2], [2, 0]] };
static QUADRILATERAL: Shape = Shape {
    dimension: 2,
    corners: &[0b0101, 0b0110, 0b1010, 0b1001],
    middles: &[[0, 1], [1, 2], [2, 3], [3, 0], [0, 2]],
};
static TETRAHEDRON: Shape = Shape {
    dimension: 3,
    corners: &[0b0001, 0b0010, 0b0100, 0b1000],
    middles: &[[0, 1], [1, 2], [2, 0], [0, 3], [2, 3], [1, 3]],
};
#[rustfmt::skip]
static PRISM: Shape = Shape {
    dimension: 3,
    corners: &[0b01001, 0b01010, 0b01100, 0b10001, 0b10010, 0b10100],
    middles: &[
        [0, 1], [0, 2], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [3, 5], [4, 5],
        [0, 4], [0, 5], [1, 5],
    ],
};
#[rustfmt::skip]
static HEXAHEDRON: Shape = Shape {
    dimension: 3,
    corners: &[0b010101, 0b010110, 0b011010, 0b011001, 0b100101, 0b100110, 0b101010, 0b101001],
    middles: &[
        [0, 1], [0, 3], [0, 4], [1, 2], [1, 5], [2, 3], [2, 6], [3, 7], [4, 5], [4, 7], [5, 6], [6, 7],
        [0, 2], [0, 5], [0, 7], [1, 6], [2, 7], [4, 6],
        [0, 6],
    ],
};

/// The shape and the number of nodes of a Gmsh element type, or why it is not supported.
pub fn element_type(number: i64) -> Result<(&'static Shape, usize), &'static str> {
    Ok(match number {
        15 => (&POINT, 1),
        1 => (&LINE, 2),
        8 => (&LINE, 3),
        2 => (&TRIANGLE, 3),
        9 => (&TRIANGLE, 6),
        3 => (&QUADRILATERAL, 4),
        16 => (&QUADRILATERAL, 8),
        10 => (&QUADRILATERAL, 9),
        4 => (&TETRAHEDRON, 4),
        11 => (&TETRAHEDRON, 10),
        6 => (&PRISM, 6),
        18 => (&PRISM, 15),
        13 => (&PRISM, 18),
        5 => (&HEXAHEDRON, 8),
        17 => (&HEXAHEDRON, 20),
        12 => (&HEXAHEDRON, 27),
        7 | 14 | 19 => {
            return Err("is a pyramid; mesh with hexahedra, prisms and tetrahedra only");
        }
        _ => return Err("is not supported; mesh with elements of order 1 or 2 (`gmsh -order 2`)"),
    })
}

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

    /// The parts at whose centers the second-order nodes lie: edges, then faces, then the interior.
    pub fn middles(&self) -> impl Iterator<Item = Part> {
        self.middles.iter().map(|&[a, b]| self.corners[a] | self.corners[b])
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

    /// The hierarchical shape function of a corner, an edge, a quadrilateral or a hexahedron: 1 at
    /// the part's center, and 0 on all parts that do not hold it.
    pub fn function(&self, part: Part, at: &Barycentric) -> f64 {
        let dimension = part.count_ones() - self.corners[0].count_ones();
        coordinates(part).map(|c| at[c]).product::<f64>() * f64::from(1 << (2 * dimension))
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

fn coordinates(part: Part) -> impl Iterator<Item = usize> {
    (0..6).filter(move |coordinate| (part >> coordinate) & 1 == 1)
}
