//! Batches of cells that one kernel call treats alike, with their mappings.

use std::cell::{OnceCell, RefCell};

use crate::expr::{Expr, Program, Scratch};
use crate::fem::element::{CellBasis, CellPoints, Kronecker, LANES, Tensor, Write};
use crate::fem::weak_form::Symbol;
use crate::mesh::{
    Cell, CoarseMesh, Corners, Label, MAX_MAP_DEGREE, ReferenceCell, Topology, bisection_places, unstructured_places,
};

/// A coarse cell whose tangents are constant, or orthogonal, to this share of their lengths is taken as affine, or
/// rectangular, and gets the faster kernels. It allows for rounding alone, since the simpler mapping errs by as much.
const SHAPE_ROUNDING: f64 = 1e-12;

/// About the quadrature points in a batch of cells. An array over them is 5 KiB, so that several fit the first-level
/// cache.
const BATCH_POINTS: usize = 640;

/// The most groups of `LANES` cells in a batch. With 32 cells the fixed cost of a batch is spread thin already; the
/// count is not critical.
const MOST_BATCH_VECTORS: usize = 4;

/// The kind of a cell's mapping. Simpler kinds have fewer metric terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    /// Affine, with edges at right angles.
    Rectangular,
    Affine,
    Multilinear,
    /// With its degree.
    Curved(u8),
}

impl Shape {
    pub const COUNT: usize = MAX_MAP_DEGREE + 3;

    /// Below [`Self::COUNT`].
    pub fn number(self) -> usize {
        match self {
            Self::Rectangular => 0,
            Self::Affine => 1,
            Self::Multilinear => 2,
            Self::Curved(degree) => 2 + usize::from(degree),
        }
    }

    /// Of the mapping.
    pub fn degree(self) -> usize {
        if let Self::Curved(degree) = self { degree.into() } else { 1 }
    }

    fn of(mesh: &CoarseMesh, tree: usize) -> Self {
        if let Some(map) = &mesh.cells[tree].curved {
            return Self::Curved(map.degree() as u8);
        }
        // Simplices have no right angles that their children keep.
        if mesh.reference().is_simplex() {
            return Self::Affine;
        }
        let axes = 0..mesh.dimension;
        let first = mesh.jacobian(tree, [0.0; 3]);
        let dot = |a: usize, b: usize| (0..3).map(|i| first[i][a] * first[i][b]).sum::<f64>();
        let is_affine = (1..1 << mesh.dimension).all(|corner| {
            let other = mesh.jacobian(tree, mesh.reference().vertex(corner));
            axes.clone().all(|a| (0..3).all(|i| (other[i][a] - first[i][a]).abs() <= SHAPE_ROUNDING * dot(a, a).sqrt()))
        });
        let is_orthogonal =
            axes.clone().all(|a| (0..a).all(|b| dot(a, b).abs() <= SHAPE_ROUNDING * (dot(a, a) * dot(b, b)).sqrt()));
        match (is_affine, is_orthogonal) {
            (true, true) => Self::Rectangular,
            (true, false) => Self::Affine,
            _ => Self::Multilinear,
        }
    }

    pub fn is_affine(self) -> bool {
        self <= Self::Affine
    }

    /// The degree of `det J`, which on a cube is that along one axis.
    pub fn volume_degree(self, reference: ReferenceCell) -> usize {
        match self {
            Self::Rectangular | Self::Affine => 0,
            _ if reference.is_simplex() => reference.dimension * (self.degree() - 1),
            _ => reference.dimension * self.degree() - 1,
        }
    }
}

/// Cells, or boundary faces of cells, with the same label and shape. Arrays over a batch have
/// `width` lanes; the lanes beyond the cells repeat the last cell.
pub struct Batch {
    /// Indices into the local mesh.
    pub cells: Vec<u32>,
    pub width: usize,
    /// Which face of each cell, for a batch of faces.
    pub face: Option<usize>,
    pub label: Label,
    pub reference: ReferenceCell,
    pub shape: Shape,
    /// The lanes of all earlier batches of the mesh; nothing for a batch made for one use.
    pub first_lane: Option<usize>,
    /// `[coordinate][node][lane]`
    nodes: Vec<f64>,
    /// For affine cells, `[metric term][lane]`.
    constants: Vec<f64>,
}

impl Batch {
    pub fn cell_in(&self, lane: usize) -> usize {
        self.cells[lane.min(self.cells.len() - 1)] as usize
    }

    /// One coordinate of the mapping's nodes.
    pub fn nodes(&self, coordinate: usize) -> &[f64] {
        let length = self.nodes.len() / self.reference.dimension;
        &self.nodes[coordinate * length..][..length]
    }

    /// A metric term of affine cells.
    pub fn constant(&self, symbol: Symbol) -> &[f64] {
        let d = self.reference.dimension;
        let index = match symbol {
            Symbol::Cofactor(a, i) => 1 + a * d + i,
            Symbol::Metric(a, b) => 1 + d * d + a * d + b,
            _ => 0,
        };
        &self.constants[index * self.width..][..self.width]
    }
}

/// What the members of a batch share. Batches are sorted by it, so cells come before faces.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct BatchKey {
    face: Option<u8>,
    label: Label,
    shape: Shape,
}

/// The coarse mesh with all that slabs share about it.
pub struct Geometry {
    pub topology: Topology,
    pub dimension: usize,
    shapes: Vec<Shape>,
    worst_shape: Shape,
    corners: OnceCell<Corners>,
    tree_places: OnceCell<Vec<u32>>,
    /// The most cells in a batch.
    batch_size: usize,
    /// From the Jacobian to the metric terms, in the order of [`Batch::constant`].
    metric: Program,
    /// From a straight cell's vertices to its tangent along each axis, at its center.
    tangents: Vec<Kronecker>,
    scratch: RefCell<(Tensor, Scratch)>,
}

impl Geometry {
    /// Batches shrink as the degree grows, so that a batch's arrays stay in the cache.
    pub fn new(topology: Topology, degree: usize) -> Self {
        let dimension = topology.dimension;
        let pairs = || (0..dimension * dimension).map(|k| (k / dimension, k % dimension));
        let terms = std::iter::once(Symbol::Volume)
            .chain(pairs().map(|(a, i)| Symbol::Cofactor(a, i)))
            .chain(pairs().map(|(a, b)| Symbol::Metric(a, b)));
        let terms: Vec<Expr> = terms.filter_map(|term| term.expanded(dimension)).collect();
        let reference = topology.reference;
        let center = CellPoints::single(reference, reference.center());
        let shapes: Vec<Shape> =
            (0..topology.coarse.cells.len()).map(|tree| Shape::of(&topology.coarse, tree)).collect();
        Self {
            worst_shape: shapes.iter().copied().max().unwrap_or(Shape::Rectangular),
            shapes,
            corners: OnceCell::new(),
            batch_size: (BATCH_POINTS / (degree + 3).pow(dimension as u32) / LANES).clamp(1, MOST_BATCH_VECTORS)
                * LANES,
            tree_places: OnceCell::new(),
            metric: Program::compile(&terms),
            tangents: (0..dimension).map(|axis| CellBasis::nodal(reference, 1).at(&center, Some(axis))).collect(),
            scratch: RefCell::default(),
            dimension,
            topology,
        }
    }

    pub fn coarse(&self) -> &CoarseMesh {
        &self.topology.coarse
    }

    /// Of all coarse cells; see [`Self::places_among`].
    pub fn tree_places(&self) -> &[u32] {
        self.tree_places.get_or_init(|| self.places_among(&Vec::from_iter(0..self.topology.trees())))
    }

    /// See [`bisection_places`]. The trees ascend.
    pub fn places_among(&self, trees: &[u32]) -> Vec<u32> {
        if self.dimension == 3 && !self.is_grid() {
            unstructured_places(&self.topology, trees)
        } else {
            bisection_places(&self.topology.coarse, trees)
        }
    }

    pub fn reference(&self) -> ReferenceCell {
        self.topology.reference
    }

    /// Whether all cells are affine cubes, as those of a box are.
    fn is_grid(&self) -> bool {
        !self.reference().is_simplex() && self.worst_shape().is_affine()
    }

    /// The least regular shape in the mesh.
    pub fn worst_shape(&self) -> Shape {
        self.worst_shape
    }

    pub fn corners(&self) -> &Corners {
        self.corners.get_or_init(|| Corners::new(&self.topology))
    }

    pub fn map(&self, cell: Cell, local: [f64; 3]) -> [f64; 3] {
        self.coarse().map(cell.tree as usize, cell.to_tree(local))
    }

    /// The batches of all cells, followed by those of all boundary faces.
    pub fn batches(&self, cells: &[Cell]) -> Vec<Batch> {
        let mut members = Vec::with_capacity(cells.len());
        for (index, cell) in cells.iter().enumerate() {
            let coarse = &self.coarse().cells[cell.tree as usize];
            let shape = self.shapes[cell.tree as usize];
            members.push((BatchKey { face: None, label: coarse.region, shape }, index as u32));
            for (tree_face, label) in coarse.boundaries.into_iter().enumerate() {
                if let Some(label) = label
                    && let Some(face) = cell.face_within(tree_face)
                {
                    members.push((BatchKey { face: Some(face as u8), label, shape }, index as u32));
                }
            }
        }
        members.sort_by_key(|member| member.0);
        let mut first_lane = 0;
        let groups = members.chunk_by(|a, b| a.0 == b.0).flat_map(|group| group.chunks(self.batch_size));
        let batch = |group: &[(BatchKey, u32)]| {
            let BatchKey { face, label, .. } = group[0].0;
            let indices = group.iter().map(|member| member.1).collect();
            let batch = Batch {
                face: face.map(usize::from),
                first_lane: Some(first_lane),
                ..self.batch(cells, indices, label)
            };
            first_lane += batch.width;
            batch
        };
        groups.map(batch).collect()
    }

    /// A batch of the given cells, which have the same shape.
    pub fn batch(&self, cells: &[Cell], indices: Vec<u32>, label: Label) -> Batch {
        let dimension = self.dimension;
        let reference = self.reference();
        let width = indices.len().next_multiple_of(LANES);
        let shape = self.shapes[cells[indices[0] as usize].tree as usize];
        let lanes = (0..width).map(|lane| cells[indices[lane.min(indices.len() - 1)] as usize]);
        let nodes = match (shape, dimension) {
            _ if reference.is_simplex() => self.nodes_of(lanes, shape),
            (Shape::Curved(_), _) | (_, 1) => self.nodes_of(lanes, shape),
            (_, 2) => self.vertices_of::<2>(lanes),
            _ => self.vertices_of::<3>(lanes),
        };
        let constants = Vec::new();
        let mut batch =
            Batch { cells: indices, width, face: None, label, shape, first_lane: None, nodes, constants, reference };
        if shape.is_affine() {
            batch.constants = self.constants(&batch);
        }
        batch
    }

    /// The nodes of the cells' mappings, `[coordinate][node][lane]`.
    fn nodes_of(&self, lanes: impl ExactSizeIterator<Item = Cell>, shape: Shape) -> Vec<f64> {
        let dimension = self.dimension;
        let width = lanes.len();
        let locals = Vec::from_iter(CellBasis::nodal(self.reference(), shape.degree()).nodes().iter());
        let mut nodes = vec![0.0; dimension * locals.len() * width];
        for (lane, cell) in lanes.enumerate() {
            for (node, &local) in locals.iter().enumerate() {
                let point = self.map(cell, local);
                for i in 0..dimension {
                    nodes[(i * locals.len() + node) * width + lane] = point[i];
                }
            }
        }
        nodes
    }

    /// The same for cubes that are not curved, whose vertices share most of the work.
    fn vertices_of<const DIMENSION: usize>(&self, lanes: impl ExactSizeIterator<Item = Cell>) -> Vec<f64> {
        let count = 1 << DIMENSION;
        let width = lanes.len();
        let mut nodes = vec![0.0; DIMENSION * count * width];
        for (lane, cell) in lanes.enumerate() {
            let lower = cell.to_tree([0.0; 3]);
            let upper = cell.to_tree([1.0; 3]);
            let corners = self.coarse().map_box::<DIMENSION>(cell.tree as usize, lower, upper);
            for (node, point) in corners.iter().enumerate().take(count) {
                for i in 0..DIMENSION {
                    nodes[(i * count + node) * width + lane] = point[i];
                }
            }
        }
        nodes
    }

    fn constants(&self, batch: &Batch) -> Vec<f64> {
        let dimension = self.dimension;
        let width = batch.width;
        let (tensor, scratch) = &mut *self.scratch.borrow_mut();
        let mut jacobian = vec![0.0; dimension * dimension * width];
        for (&variable, entry) in self.metric.inputs().iter().zip(jacobian.chunks_mut(width)) {
            if let Symbol::Jacobian(i, a) = Symbol::of(variable) {
                tensor.map(&self.tangents[a], width, batch.nodes(i), entry, Write::Set);
            }
        }
        let mut constants = vec![0.0; (1 + 2 * dimension * dimension) * width];
        self.metric.run(&self.metric.at_time(0.0), width, &jacobian, &mut constants, scratch);
        constants
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::Forest;
    use crate::mesh::samples::scrambled;

    #[test]
    fn the_vertices_of_straight_cells_have_the_bits_of_the_general_map() {
        for (dimension, seed) in [(2, 1), (2, 2), (3, 3), (3, 4)] {
            let geometry = Geometry::new(Topology::new(scrambled(dimension, 2, 0.2, seed).into()), 1);
            let cells: Vec<Cell> = Forest::uniform(&geometry.topology, 2).cells(geometry.reference()).collect();
            for batch in geometry.batches(&cells) {
                let lanes = (0..batch.width).map(|lane| cells[batch.cell_in(lane)]);
                assert_eq!(batch.nodes, geometry.nodes_of(lanes, Shape::Multilinear));
            }
        }
    }
}
