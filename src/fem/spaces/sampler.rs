//! Restricts a coarser source cell to a target cell, or projects finer ones onto it.

use foldhash::HashMap;

use crate::fem::element::{CellBasis, LANES, Lagrange, SimplexBasis, Table, Tensor, Write, gauss, integral, room};
use crate::mesh::Cell;

/// The lanes of its arrays hold the components. For finer sources the target's nodes are Gauss points.
pub struct Sampler {
    bases: Bases,
    /// The lengths of the source's basis and of the target's.
    nodes: usize,
    points: usize,
    components: usize,
    tensor: Tensor,
    input: Vec<f64>,
    output: Vec<f64>,
}

enum Bases {
    Cubes(Cubes),
    Simplices(Box<Simplices>),
}

impl Sampler {
    pub fn new(source: CellBasis, target: CellBasis, components: usize) -> Self {
        let bases = match (source, target) {
            (CellBasis::Cube { line: source, dimension }, CellBasis::Cube { line: target, .. }) => {
                Bases::Cubes(Cubes { source, target, dimension, tables: HashMap::default() })
            }
            (CellBasis::Simplex(source), CellBasis::Simplex(target)) => {
                Bases::Simplices(Box::new(Simplices::new(source, target)))
            }
            _ => unreachable!("all meshes of a run have cells of one family"),
        };
        Self {
            bases,
            nodes: source.len(),
            points: target.len(),
            components,
            tensor: Tensor::default(),
            input: Vec::new(),
            output: Vec::new(),
        }
    }

    /// Calls `set(component, point, value)` for the sum over the sources, each with its `[component][node]`.
    pub fn sum<'a>(
        &mut self,
        cell: Cell,
        sources: impl Iterator<Item = (Cell, &'a [f64])>,
        mut set: impl FnMut(usize, usize, f64),
    ) {
        let width = self.components.next_multiple_of(LANES);
        let input = room(&mut self.input, self.nodes * width);
        let output = room(&mut self.output, self.points * width);
        let mut write = Write::Set;
        for (source, values) in sources {
            for (component, values) in values.chunks(self.nodes).enumerate() {
                values.iter().enumerate().for_each(|(node, &value)| input[node * width + component] = value);
            }
            let step = Step { source, target: cell, width, input, output, write };
            match &mut self.bases {
                Bases::Cubes(cubes) => cubes.take(step, &mut self.tensor),
                Bases::Simplices(simplices) => simplices.take(step, &mut self.tensor),
            }
            write = Write::Add;
        }
        for component in 0..self.components {
            (0..self.points).for_each(|point| set(component, point, output[point * width + component]));
        }
    }
}

/// One source cell's part in a target cell.
struct Step<'a> {
    source: Cell,
    target: Cell,
    width: usize,
    input: &'a [f64],
    output: &'a mut [f64],
    write: Write,
}

/// Cubes take any number of levels at once, axis by axis.
struct Cubes {
    source: &'static Lagrange,
    target: &'static Lagrange,
    dimension: usize,
    tables: HashMap<Nesting, Table>,
}

/// How a source cell and a target cell lie in each other along one axis.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Nesting {
    /// By how many levels the source is finer; negative if it is coarser.
    finer: i8,
    /// Of the finer cell in the coarser, counted in finer cells.
    place: u32,
}

impl Cubes {
    fn take(&mut self, Step { source, target, width, input, output, write }: Step, tensor: &mut Tensor) {
        let keys = [0, 1, 2].map(|a| Nesting {
            finer: source.level as i8 - target.level as i8,
            place: source.origin[a].abs_diff(target.origin[a]) / source.side().min(target.side()),
        });
        for key in keys {
            self.tables.entry(key).or_insert_with(|| along_axis(self.source, self.target, key));
        }
        let tables = keys.map(|key| &self.tables[&key]);
        tensor.apply(&tables[..self.dimension], width, input, output, write);
    }
}

/// At Gauss points the target's mass matrix is the diagonal of the weights.
fn along_axis(source: &Lagrange, target: &Lagrange, nesting: Nesting) -> Table {
    let Nesting { finer, place } = nesting;
    let size = 0.5f64.powi(i32::from(finer.abs()));
    let in_coarser = |x: f64| (f64::from(place) + x) * size;
    Table::from_fn(target.len(), source.len(), |point, node| {
        if finer <= 0 {
            return source.value(node, in_coarser(target.nodes[point]));
        }
        let product = |x: f64| source.value(node, x) * target.value(point, in_coarser(x));
        size * integral(source.degree() + target.degree(), product) / gauss(target.len()).weights[point]
    })
}

/// Simplices lie in each other in too many ways, so they go level by level, in a basis that holds both of the others.
struct Simplices {
    basis: &'static SimplexBasis,
    from_source: Table,
    to_target: Table,
    stages: [Vec<f64>; 2],
}

impl Simplices {
    fn new(source: &SimplexBasis, target: &SimplexBasis) -> Self {
        let basis = SimplexBasis::nodal(source.reference().dimension, source.degree().max(target.degree()));
        Self {
            basis,
            from_source: source.at(&basis.nodes, None),
            to_target: basis.at(&target.nodes, None),
            stages: Default::default(),
        }
    }

    fn take(&mut self, Step { source, target, width, input, output, write }: Step, tensor: &mut Tensor) {
        let [mut values, mut next] = self.stages.each_mut().map(|stage| room(stage, self.basis.nodes.len() * width));
        tensor.apply(&[&self.from_source], width, input, values, Write::Set);
        let upwards =
            (target.level..source.level).rev().map(|level| &self.basis.nesting(source.ancestor(level + 1)).to_parent);
        let downwards =
            (source.level..target.level).map(|level| &self.basis.nesting(target.ancestor(level + 1)).to_child);
        for table in upwards.chain(downwards) {
            tensor.apply(&[table], width, values, next, Write::Set);
            std::mem::swap(&mut values, &mut next);
        }
        tensor.apply(&[&self.to_target], width, values, output, write);
    }
}
