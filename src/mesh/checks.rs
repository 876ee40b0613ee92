//! What makes a coarse mesh valid: positive Jacobians, and cells that meet face to face.

use std::array::from_fn;

use foldhash::HashSet;
use nalgebra::{DMatrix, Vector3};

use super::spatial::BoxTree;
use super::{CoarseCell, CoarseMesh, CurvedMap, Face, Family, ReferenceCell};

/// A Jacobian determinant below this fraction of the product of a cell's side lengths is zero. It is about the sine of
/// an angle, far below any usable cell's and far above rounding.
const DEGENERATE: f64 = 1e-9;

/// After this many bisections without a bad sample, a determinant counts as positive. The samples are then 16 times as
/// dense, and each further bisection may cost eight times as much.
const MAX_BISECTIONS: usize = 4;

/// Cells touch if they are closer than this fraction of their thickness. That covers coordinates with few digits, and
/// no slit that the mesh is meant to have. Only the order of magnitude matters.
const CONTACT: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Defect {
    /// The Jacobian determinant is zero or negative at the point.
    Tangled { cell: usize, point: [f64; 3] },
    /// Two cells lie on the same side of the face that they share.
    Folded { cells: [usize; 2] },
    /// No other cell has this cell's interior face.
    Unmatched { cell: usize },
    /// The point is the center of a boundary face of the first cell, and lies in the second.
    Touching { cells: [usize; 2], point: [f64; 3] },
}

impl CoarseMesh {
    /// Mirrors the reference cell of each cell whose Jacobian is negative at its center.
    pub(super) fn orient(&mut self) {
        for index in 0..self.cells.len() {
            if self.jacobian_matrix(index, self.reference().center()).determinant() < 0.0 {
                mirror(&mut self.cells[index], self.family);
            }
        }
    }

    /// Finds the first defect. This is fast if neighbors in the list of cells are near in space.
    pub(super) fn check(&self) -> Result<(), Defect> {
        self.check_jacobians()?;
        self.check_interior_faces()?;
        self.check_boundary_faces()
    }

    fn check_jacobians(&self) -> Result<(), Defect> {
        // The determinant of a map of degree p has degree d p - 1 in each coordinate.
        let mut tests = [1, 2].map(|p| SignTest::new(self.dimension, (self.dimension * p - 1).max(1)));
        for cell in 0..self.cells.len() {
            let center = self.jacobian_matrix(cell, self.reference().center());
            let floor = DEGENERATE * center.column_iter().map(|side| side.norm()).product::<f64>();
            let excess = |at| self.jacobian_matrix(cell, at).determinant() - floor;
            let degree = self.map_degree(cell);
            let bad_point = match tests.get_mut(degree - 1).filter(|_| self.family == Family::Cubes) {
                Some(test) => test.find_nonpositive(&excess, [0.0; 3], 0),
                None if degree == 1 => Some(self.reference().center()).filter(|&at| !is_positive(excess(at))),
                // The determinant's degree is too high for a proof. A map that follows a smooth surface folds at its rim first.
                None => self.reference().lattice_points(degree + 1).find(|&at| !is_positive(excess(at))),
            };
            if let Some(at) = bad_point {
                return Err(Defect::Tangled { cell, point: self.map(cell, at) });
            }
        }
        Ok(())
    }

    /// Each interior face is seen by two cells, which run around it in opposite directions.
    fn check_interior_faces(&self) -> Result<(), Defect> {
        let periodic: HashSet<Face> = self.periodic_faces().collect();
        let mut faces = Vec::new();
        for (index, cell) in self.cells.iter().enumerate() {
            for face in (0..self.reference().faces()).filter(|&face| cell.boundaries[face].is_none()) {
                if periodic.contains(&Face::new(index, face)) {
                    continue;
                }
                let (cycle, direction) = match self.family {
                    Family::Cubes => face_cycle(&cell.vertices, face, self.dimension),
                    Family::Simplices => sorted_face(&cell.vertices, face, self.reference()),
                };
                faces.push((cycle, direction, index as u32));
            }
        }
        faces.sort_unstable();
        for views in faces.chunk_by(|a, b| a.0 == b.0) {
            if let Some(pair) = views.windows(2).find(|pair| pair[0].1 == pair[1].1) {
                return Err(Defect::Folded { cells: [pair[0].2 as usize, pair[1].2 as usize] });
            }
            if let &[(_, _, cell)] = views {
                return Err(Defect::Unmatched { cell: cell as usize });
            }
        }
        Ok(())
    }

    /// Hanging nodes, duplicated nodes and overlapping parts all leave a face without a partner,
    /// and so a boundary, at a place that belongs to another cell.
    fn check_boundary_faces(&self) -> Result<(), Defect> {
        let tree = BoxTree::new((0..self.cells.len()).map(|cell| self.cell_bounds(cell)).collect());
        for face in self.outer_faces() {
            let index = face.cell as usize;
            let point = self.map(index, face.center(self.reference()));
            let margin = CONTACT * self.thickness(index);
            let touches = |other: usize| {
                let tolerance = margin.min(CONTACT * self.thickness(other));
                other != index && self.invert(other, point, tolerance).is_some()
            };
            if let Some(other) = tree.find(point, margin, touches) {
                return Err(Defect::Touching { cells: [index, other], point });
            }
        }
        Ok(())
    }

    /// The least height over a face, by the Jacobian at the cell's center.
    pub(super) fn thickness(&self, cell: usize) -> f64 {
        self.jacobian_matrix(cell, self.reference().center()).try_inverse().map_or(0.0, |inverse| {
            let normals = (0..self.reference().faces()).map(|face| self.reference().outward_normal(face));
            let gradients = normals.map(|normal| inverse.transpose() * Vector3::from(normal));
            gradients.map(|gradient| gradient.norm()).fold(0.0, f64::max).recip()
        })
    }
}

fn mirror(cell: &mut CoarseCell, family: Family) {
    let degree = cell.curved.as_ref().map_or(1, CurvedMap::degree);
    match family {
        Family::Cubes => {
            cell.vertices.chunks_exact_mut(2).for_each(<[_]>::reverse);
            cell.boundaries.swap(0, 1);
            cell.curved.iter_mut().for_each(|map| map.rearrange(|[i, j, k]| [degree - i, j, k]));
        }
        // This exchange keeps the diagonal along which a tetrahedron is refined.
        Family::Simplices => {
            cell.vertices.swap(0, 2);
            cell.boundaries.swap(0, 2);
            cell.curved.iter_mut().for_each(|map| map.rearrange(|[i, j, k]| [degree + k - j, degree + k - i, k]));
        }
    }
}

/// What is no number is not.
fn is_positive(value: f64) -> bool {
    value > 0.0
}

/// A face's vertices, from the lowest towards its lower neighbor, and a flag that tells the two
/// sides of the face apart.
fn face_cycle(vertices: &[u32; 8], face: usize, dimension: usize) -> ([u32; 4], bool) {
    let axis = face / 2;
    let side = face % 2;
    let [first, second] = [1, 2].map(|step| 1 << ((axis + step) % dimension));
    let vertex = |offset: usize| vertices[(side << axis) | offset];
    if dimension == 1 {
        return ([vertex(0), 0, 0, 0], side == 1);
    }
    if dimension == 2 {
        let from = vertex(0);
        let to = vertex(first);
        return ([from.min(to), from.max(to), 0, 0], (from < to) == (axis == side));
    }
    let mut cycle = [0, first, first | second, second].map(vertex);
    let lowest = (0..4).min_by_key(|&corner| cycle[corner]).unwrap_or(0);
    cycle.rotate_left(lowest);
    let reversed = cycle[1] > cycle[3];
    if reversed {
        cycle.swap(1, 3);
    }
    (cycle, reversed == (side == 1))
}

/// The same for a simplex. Each exchange of two vertices, and of the face's number for the next, turns it over.
fn sorted_face(vertices: &[u32; 8], face: usize, reference: ReferenceCell) -> ([u32; 4], bool) {
    let mut own = [u32::MAX; 4];
    own.iter_mut().zip(reference.face_vertices(face)).for_each(|(number, vertex)| *number = vertices[vertex]);
    let exchanges = [[0, 1], [0, 2], [1, 2]].into_iter().filter(|&[a, b]| own[a] > own[b]).count();
    own.sort_unstable();
    (own, (exchanges + face).is_multiple_of(2))
}

/// Decides the sign of a tensor-product polynomial on the reference cell. The polynomial is
/// positive on a box if its Bernstein coefficients there are; they converge to it under bisection.
struct SignTest {
    dimension: usize,
    degree: usize,
    /// Column `k` takes the values at equidistant points of an interval to coefficient `k`.
    to_bernstein: DMatrix<f64>,
    /// The place of each value on the grid of points.
    indices: Vec<[f64; 3]>,
    values: Vec<f64>,
    scratch: Vec<f64>,
}

impl SignTest {
    fn new(dimension: usize, degree: usize) -> Self {
        let points = degree + 1;
        let bernstein = |k: usize, point: usize| {
            let x = point as f64 / degree as f64;
            let binomial: f64 = (0..k).map(|j| (degree - j) as f64 / (j + 1) as f64).product();
            binomial * x.powi(k as i32) * (1.0 - x).powi((degree - k) as i32)
        };
        let to_bernstein = DMatrix::from_fn(points, points, bernstein)
            .try_inverse()
            .expect("interpolation at distinct points is unique");
        let values = vec![0.0; points.pow(dimension as u32)];
        let index = |n: usize| [1, points, points * points].map(|step| (n / step % points) as f64);
        let indices = (0..values.len()).map(index).collect();
        Self { dimension, degree, to_bernstein, indices, scratch: values.clone(), values }
    }

    /// A point without a positive value, in the box of width `2^-depth` that starts at `origin`.
    fn find_nonpositive(
        &mut self,
        polynomial: &impl Fn([f64; 3]) -> f64,
        origin: [f64; 3],
        depth: usize,
    ) -> Option<[f64; 3]> {
        let points = self.degree + 1;
        let width = 0.5f64.powi(depth as i32);
        let spacing = width / self.degree as f64;
        for (value, index) in self.values.iter_mut().zip(&self.indices) {
            let at = from_fn(|a| origin[a] + spacing * index[a]);
            *value = polynomial(at);
            if !is_positive(*value) {
                return Some(at);
            }
        }
        // Each pass converts the fastest index and makes it the slowest.
        for _ in 0..self.dimension {
            let mut coefficients = self.scratch.iter_mut();
            for weights in self.to_bernstein.as_slice().chunks_exact(points) {
                for (line, coefficient) in self.values.chunks_exact(points).zip(&mut coefficients) {
                    *coefficient = weights.iter().zip(line).map(|(w, value)| w * value).sum();
                }
            }
            std::mem::swap(&mut self.values, &mut self.scratch);
        }
        if depth == MAX_BISECTIONS || self.values.iter().all(|&coefficient| coefficient > 0.0) {
            return None;
        }
        (0..1 << self.dimension).find_map(|child: u32| {
            let origin = from_fn(|a| origin[a] + 0.5 * width * f64::from((child >> a) & 1));
            self.find_nonpositive(polynomial, origin, depth + 1)
        })
    }
}
