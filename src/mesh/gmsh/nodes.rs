//! Gmsh's element types, and where their nodes lie.
//!
//! Gmsh lists the corners, then the nodes inside each edge, each face and the interior. Those inside a face or the
//! interior are listed as the nodes of a smaller element of lower order. An incomplete element ends after its edges.

use std::array::from_fn;
use std::sync::OnceLock;

use super::shape::{
    Barycentric, HEXAHEDRON, LINE, POINT, PRISM, Part, QUADRILATERAL, Shape, TETRAHEDRON, TRIANGLE, coordinates,
};

/// Elements are sampled on lattices beyond the orders that are read.
const FINEST_LATTICE: usize = 7;

/// Each shape with the numbers of its complete types from order 1 on, and of its incomplete ones from order 2 on.
static TYPES: [(&Shape, &[i64], &[i64]); 7] = [
    (&POINT, &[15], &[]),
    (&LINE, &[1, 8, 26, 27], &[]),
    (&TRIANGLE, &[2, 9, 21, 23], &[9, 20, 22]),
    (&QUADRILATERAL, &[3, 10, 36, 37], &[16, 39, 40]),
    (&TETRAHEDRON, &[4, 11, 29, 30], &[11, 137, 32]),
    (&PRISM, &[6, 13, 90, 91], &[18, 111, 112]),
    (&HEXAHEDRON, &[5, 12, 92, 93], &[17, 99, 100]),
];

/// Of orders 1 to 4, complete or not.
const PYRAMIDS: [i64; 7] = [7, 14, 19, 118, 119, 125, 126];

pub struct ElementType {
    pub shape: &'static Shape,
    pub order: usize,
    /// Of nodes.
    pub count: usize,
}

/// Where a node lies in its element.
pub struct Place {
    /// The smallest that holds it.
    pub part: Part,
    pub at: Barycentric,
}

/// Barycentric coordinates times the order.
type Steps = [i32; 6];

/// The type with this number, or why it is not supported.
pub fn element_type(number: i64) -> Result<ElementType, &'static str> {
    for &(shape, complete, incomplete) in &TYPES {
        if let Some(index) = complete.iter().position(|&own| own == number) {
            return Ok(ElementType { shape, order: index + 1, count: lattice(shape, index + 1).len() });
        }
        if let Some(index) = incomplete.iter().position(|&own| own == number) {
            let count = shape.corners.len() + (index + 1) * shape.edges.len();
            return Ok(ElementType { shape, order: index + 2, count });
        }
    }
    Err(match PYRAMIDS.contains(&number) {
        true => "is a pyramid; mesh with hexahedra, prisms and tetrahedra only",
        false => "is not supported; mesh with elements of order 1 to 4 (`gmsh -order 4`)",
    })
}

/// The nodes of a complete element, in Gmsh's order.
pub fn lattice(shape: &'static Shape, order: usize) -> &'static [Place] {
    static LATTICES: [[OnceLock<Vec<Place>>; FINEST_LATTICE]; 7] = [const { [const { OnceLock::new() }; _] }; _];
    let index = TYPES.iter().position(|entry| std::ptr::eq(entry.0, shape)).expect("every shape has types");
    LATTICES[index][order - 1].get_or_init(|| places(shape, order))
}

fn places(shape: &Shape, order: usize) -> Vec<Place> {
    let corner = |corner: &Part| from_fn(|c| i32::from((corner >> c) & 1) * order as i32);
    let place = |steps: Steps| Place {
        part: coordinates(shape.interior()).filter(|&c| steps[c] > 0).map(|c| 1 << c).sum(),
        at: steps.map(|steps| f64::from(steps) / order as f64),
    };
    let corners: Vec<Steps> = shape.corners.iter().map(corner).collect();
    all_nodes(shape, &corners, order as i32).into_iter().map(place).collect()
}

fn all_nodes(shape: &Shape, corners: &[Steps], order: i32) -> Vec<Steps> {
    if order <= 0 || shape.dimension == 0 {
        return if order < 0 { Vec::new() } else { vec![corners[0]] };
    }
    let mut nodes = corners.to_vec();
    for part in shape.edges.iter().chain(shape.polygons) {
        let own = [&LINE, &TRIANGLE, &QUADRILATERAL][part.len() - 2];
        nodes.extend(inner_nodes(own, &Vec::from_iter(part.iter().map(|&corner| corners[corner])), order));
    }
    nodes.extend(inner_nodes(shape, corners, order));
    nodes
}

fn inner_nodes(shape: &Shape, corners: &[Steps], order: i32) -> Vec<Steps> {
    let step = |from: usize, to: usize| -> Steps { from_fn(|c| (corners[to][c] - corners[from][c]) / order) };
    let moved = |node: Steps, step: Steps, times: i32| -> Steps { from_fn(|c| node[c] + times * step[c]) };
    if shape.dimension == 1 {
        return (1..order).map(|times| moved(corners[0], step(0, 1), times)).collect();
    }
    if std::ptr::eq(shape, &PRISM) {
        // A column stands on each inner node of the base. It lists its two ends first.
        let heights = || [1, order - 1].into_iter().chain(2..order - 1);
        let column = |foot: Steps| heights().map(move |height| moved(foot, step(0, 3), height));
        return inner_nodes(&TRIANGLE, &corners[..3], order).into_iter().flat_map(column).collect();
    }
    let inner_corner = |corner: usize| {
        let is_neighbor = |&other: &usize| (shape.corners[corner] ^ shape.corners[other]).count_ones() == 2;
        (0..corners.len()).filter(is_neighbor).fold(corners[corner], |node, other| moved(node, step(corner, other), 1))
    };
    let lost_orders = if shape.is_cube() { 2 } else { corners.len() as i32 };
    all_nodes(shape, &Vec::from_iter((0..corners.len()).map(inner_corner)), order - lost_orders)
}
