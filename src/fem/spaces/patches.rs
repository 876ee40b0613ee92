//! Reconstruction of a higher degree in space, on patches of sibling cells.

use std::rc::Rc;

use super::function::Function;
use super::space::Space;
use crate::fem::cells::{Fetched, LocalMesh, Overlap};
use crate::fem::element::{CellBasis, CellPoints, Kronecker, Lagrange, SimplexBasis, Tensor, room};
use crate::mesh::{Cell, MAX_LEVEL};

/// Patches treated at once, which fill whole vectors. The count is not critical.
const WIDTH: usize = 16;

/// The parent of some local leaves.
struct Patch {
    parent: Cell,
    /// The local cell of each child; none where the child is refined or on another rank.
    children: [Option<u32>; 8],
}

pub struct Patches {
    /// Those with mirrored parents come last.
    patches: Vec<Patch>,
    /// The cells that hold the nodes of the missing children.
    overlap: Overlap,
    /// For each node of each missing child, its cell in the overlap.
    holders: Vec<u32>,
}

impl Patches {
    /// For functions of `space`, whose mesh has no unrefined coarse cell. Collective.
    pub fn new(space: &Space) -> Self {
        let mesh: &LocalMesh = &space.mesh;
        let mut patches = Vec::<Patch>::new();
        let mut latest = [usize::MAX; MAX_LEVEL as usize + 1];
        for (index, cell) in mesh.cells.iter().enumerate() {
            let parent = cell.parent();
            let latest = &mut latest[usize::from(cell.level)];
            if patches.get(*latest).is_none_or(|patch| patch.parent != parent) {
                *latest = patches.len();
                patches.push(Patch { parent, children: [None; 8] });
            }
            patches[*latest].children[cell.child_index()] = Some(index as u32);
        }
        patches.sort_by_key(|patch| patch.parent.is_mirrored());
        let mut positions = Vec::new();
        for patch in &patches {
            for child in (0..1 << mesh.dimension).filter(|&child| patch.children[child].is_none()) {
                let local = |node: usize| space.basis().node(node);
                positions
                    .extend((0..space.nodes_per_cell).map(|node| patch.parent.child(child).position_at(local(node))));
            }
        }
        let overlap = Overlap::new(mesh, positions.iter().map(|&position| position..position + 1));
        let holders = positions.into_iter().map(|position| overlap.find(position) as u32).collect();
        Self { patches, overlap, holders }
    }

    /// Interpolates the nodal values of each patch by one polynomial of twice the degree, and that
    /// in `richer`. Where patches disagree on a node it takes their mean, and hanging nodes follow
    /// their constraints, so the result is continuous. Collective.
    pub fn reconstruct(&self, function: &Function, richer: &Rc<Space>) -> Function {
        let mut source = Source { function, fetched: self.overlap.fetch(function), holders: self.holders.iter() };
        let mut result = Function::zeros(richer, function.modes, function.fields);
        let mut tensor = Tensor::default();
        let mut input = Vec::new();
        let mut output = Vec::new();
        for alike in self.patches.chunk_by(|a, b| a.parent.is_mirrored() == b.parent.is_mirrored()) {
            let from = PatchNodes::new(&function.space, alike[0].parent);
            let to = PatchNodes::new(richer, alike[0].parent);
            let table = from.interpolation(&function.space, &to.points);
            for group in alike.chunks(WIDTH) {
                let coarse = room(&mut input, function.components() * table.columns() * WIDTH);
                for (lane, patch) in group.iter().enumerate() {
                    source.gather(patch, &from, &mut coarse[lane..]);
                }
                let fine = room(&mut output, function.components() * table.rows() * WIDTH);
                tensor.map_each(&table, WIDTH, coarse, fine);
                for (lane, patch) in group.iter().enumerate() {
                    for (cell, places) in patch.children.iter().zip(&to.places) {
                        let value =
                            |component: usize, node: usize| fine[(component * to.size + places[node]) * WIDTH + lane];
                        cell.iter().for_each(|&cell| result.propose(cell as usize, value));
                    }
                }
            }
        }
        result.average()
    }
}

/// A function's values on patch after patch.
struct Source<'a> {
    function: &'a Function,
    fetched: Fetched<'a>,
    holders: std::slice::Iter<'a, u32>,
}

impl Source<'_> {
    /// Into the first lane of `[component][node of the patch][lane]`.
    fn gather(&mut self, patch: &Patch, nodes: &PatchNodes, values: &mut [f64]) {
        let space = &self.function.space;
        let mut on_leaf = vec![0.0; space.nodes_per_cell];
        for (child, places) in nodes.places.iter().enumerate() {
            let mut set =
                |component: usize, node: usize, value| values[(component * nodes.size + places[node]) * WIDTH] = value;
            if let Some(cell) = patch.children[child] {
                for component in 0..self.function.components() {
                    self.function.on_cell(cell as usize, component, &mut on_leaf);
                    on_leaf.iter().enumerate().for_each(|(node, &value)| set(component, node, value));
                }
                continue;
            }
            for (node, &holder) in self.holders.by_ref().take(space.nodes_per_cell).enumerate() {
                let in_tree = patch.parent.child(child).to_tree(space.basis().node(node));
                self.fetched.at_point(holder as usize, in_tree, |component, value| set(component, node, value));
            }
        }
    }
}

/// The nodes of all children of a patch. They correspond to the parent's lattice of twice the degree.
struct PatchNodes {
    points: CellPoints,
    size: usize,
    /// `[child][node]`
    places: Vec<Vec<usize>>,
}

impl PatchNodes {
    fn new(space: &Space, parent: Cell) -> Self {
        let reference = space.mesh.reference();
        let degree = space.degree;
        let children = || (0..1 << reference.dimension).map(|child| parent.child(child));
        let place = |child: Cell, at: [f64; 3]| {
            let index = parent.to_local(child.to_tree(at)).map(|x| (x * (2 * degree) as f64).round() as usize);
            reference.lattice_number(2 * degree, index)
        };
        let places: Vec<Vec<usize>> =
            children().map(|child| reference.lattice_points(degree).map(|at| place(child, at)).collect()).collect();
        let size = reference.nodes(2 * degree);
        let points = match space.basis() {
            CellBasis::Cube { line, dimension } => {
                let halves = line.nodes.iter().map(|x| 0.5 * x).chain(line.nodes[1..].iter().map(|x| 0.5 + 0.5 * x));
                CellPoints::Grid(vec![halves.collect(); dimension])
            }
            CellBasis::Simplex(basis) => {
                let mut points = vec![[0.0; 3]; size];
                for (child, places) in children().zip(&places) {
                    places
                        .iter()
                        .zip(&basis.nodes)
                        .for_each(|(&place, &node)| points[place] = reference.in_parent(node, child.carriers()));
                }
                CellPoints::List(points)
            }
        };
        Self { points, size, places }
    }

    /// From the values at these nodes to those of their polynomial at other points of the parent.
    fn interpolation(&self, space: &Space, points: &CellPoints) -> Kronecker {
        let factors = match (&self.points, points) {
            (CellPoints::Grid(own), CellPoints::Grid(other)) => {
                vec![Lagrange::new(own[0].clone()).values(&other[0]); own.len()]
            }
            _ => {
                let basis =
                    SimplexBasis::through(space.mesh.reference(), 2 * space.degree, self.points.iter().collect());
                vec![basis.at(&Vec::from_iter(points.iter()), None)]
            }
        };
        Kronecker { factors }
    }
}
