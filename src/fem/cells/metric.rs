//! The metric terms of cells that are not affine, computed once for all terms and times that share a rule.

use std::sync::LazyLock;

use pulp::{Arch, Simd, WithSimd};

use super::geometry::{Batch, Shape};
use crate::fem::element::{Arithmetic, QUAD, Quad, Table, Tensor, Write, room};
use crate::fem::weak_form::{Symbol, Tables};

/// Terms that are computed together.
#[derive(Clone, Copy, PartialEq)]
enum Family {
    Volume,
    /// `[axis][coordinate]`
    Cofactors,
    /// Row after row of the lower triangle.
    Tensor,
}

/// What is known under one rule.
#[derive(Default)]
struct Known {
    counts: [usize; 3],
    /// By axis, the mapping's derivative along it, `[coordinate][point][lane]`; and the strides of its points along each axis.
    tangents: [Vec<f64>; 3],
    strides: [[usize; 3]; 3],
    lengths: [usize; 3],
    /// By family, `[term][point][lane]`.
    values: [Vec<f64>; 3],
    has_values: [bool; 3],
}

/// The terms of one batch.
#[derive(Default)]
pub struct MetricCache {
    arch: Arch,
    /// Those beyond `rules` are spare.
    known: Vec<Known>,
    rules: usize,
}

impl MetricCache {
    pub fn holds(symbol: Symbol) -> bool {
        matches!(symbol, Symbol::Volume | Symbol::Cofactor(..) | Symbol::Metric(..))
    }

    /// Before another batch, or points other than Gauss's.
    pub fn forget(&mut self) {
        self.rules = 0;
    }

    /// `[point][lane]`
    pub fn term(&mut self, symbol: Symbol, batch: &Batch, tables: &Tables, tensor: &mut Tensor) -> &[f64] {
        let dimension = batch.reference.dimension;
        let rule =
            self.known[..self.rules].iter().position(|known| known.counts == tables.rule.counts).unwrap_or(self.rules);
        if rule == self.known.len() {
            self.known.push(Known::default());
        }
        let known = &mut self.known[rule];
        if rule == self.rules {
            known.begin(batch, tables, dimension, tensor);
            self.rules += 1;
        }
        let (family, term, terms) = match symbol {
            Symbol::Metric(a, b) => {
                (Family::Tensor, a.max(b) * (a.max(b) + 1) / 2 + a.min(b), dimension * (dimension + 1) / 2)
            }
            Symbol::Cofactor(a, i) => (Family::Cofactors, a * dimension + i, dimension * dimension),
            _ => (Family::Volume, 0, 1),
        };
        let length = tables.points * batch.width;
        let values = room(&mut known.values[family as usize], terms * length);
        if !std::mem::replace(&mut known.has_values[family as usize], true) {
            let [first, second, third] = &mut known.tangents;
            let mut lengths = known.lengths.iter();
            self.arch.dispatch(Compute {
                family,
                dimension,
                counts: known.counts,
                quads: batch.width / QUAD,
                tangents: [first, second, third]
                    .map(|own| bytemuck::cast_slice(room(own, *lengths.next().unwrap_or(&0)))),
                strides: known.strides,
                values: bytemuck::cast_slice_mut(values),
            });
        }
        &values[term * length..][..length]
    }
}

impl Known {
    /// A multilinear mapping's derivative along an axis does not change along it, so one layer of points has it all.
    fn begin(&mut self, batch: &Batch, tables: &Tables, dimension: usize, tensor: &mut Tensor) {
        self.counts = tables.rule.counts;
        self.has_values = [false; 3];
        for axis in 0..dimension {
            let factors = &tables.mapping(Some(axis)).factors;
            let mut own = [0, 1, 2].map(|along| &factors[along.min(factors.len() - 1)]);
            let mut counts = tables.rule.counts;
            if batch.shape == Shape::Multilinear {
                own[axis] = &*DIFFERENCE;
                counts[axis] = 1;
            }
            let strides = [1, counts[0], counts[0] * counts[1]];
            self.strides[axis] = [0, 1, 2].map(|along| if counts[along] > 1 { strides[along] } else { 0 });
            let length = strides[2] * counts[2] * batch.width;
            self.lengths[axis] = dimension * length;
            for (i, values) in room(&mut self.tangents[axis], dimension * length).chunks_mut(length).enumerate() {
                tensor.apply(&own[..factors.len()], batch.width, batch.nodes(i), values, Write::Set);
            }
        }
    }
}

/// The slope of a line.
static DIFFERENCE: LazyLock<Table> = LazyLock::new(|| Table::from_fn(1, 2, |_, node| [-1.0, 1.0][node]));

struct Compute<'a> {
    family: Family,
    dimension: usize,
    counts: [usize; 3],
    quads: usize,
    tangents: [&'a [Quad]; 3],
    strides: [[usize; 3]; 3],
    values: &'a mut [Quad],
}

impl WithSimd for Compute<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.dimension {
            1 => self.in_dimension::<S, 1>(Arithmetic(simd)),
            2 => self.in_dimension::<S, 2>(Arithmetic(simd)),
            _ => self.in_dimension::<S, 3>(Arithmetic(simd)),
        }
    }
}

impl Compute<'_> {
    #[inline(always)]
    fn in_dimension<S: Simd, const D: usize>(self, with: Arithmetic<S>) {
        let Self { family, counts, quads, tangents, strides, values, .. } = self;
        let length = counts.iter().product::<usize>() * quads;
        let mut target = 0;
        for line in 0..counts[1] * counts[2] {
            let second = line % counts[1];
            let third = line / counts[1];
            for first in 0..counts[0] {
                for quad in 0..quads {
                    let mut columns = [[Quad::ZERO; 3]; 3];
                    for axis in 0..D {
                        let [a, b, c] = strides[axis];
                        let source = (first * a + second * b + third * c) * quads + quad;
                        for i in 0..D {
                            columns[axis][i] = tangents[axis][i * (tangents[axis].len() / D) + source];
                        }
                    }
                    at_point::<S, D>(with, family, &columns, &mut values[target..], length);
                    target += 1;
                }
            }
        }
    }
}

/// Writes a family's terms `stride` apart, from the Jacobian's columns.
#[inline(always)]
fn at_point<S: Simd, const D: usize>(
    with: Arithmetic<S>,
    family: Family,
    columns: &[[Quad; 3]; 3],
    values: &mut [Quad],
    stride: usize,
) {
    let first = cofactors::<S, D>(with, columns, 0);
    let volume = dot::<S, D>(with, &columns[0], &first);
    if family == Family::Volume {
        return values[0] = volume;
    }
    let all = [first, cofactors::<S, D>(with, columns, 1), cofactors::<S, D>(with, columns, 2)];
    if family == Family::Cofactors {
        for term in 0..D * D {
            values[term * stride] = all[term / D][term % D];
        }
        return;
    }
    let inverse = with.div(Quad::splat(1.0), volume);
    for a in 0..D {
        for b in 0..a + 1 {
            values[(a * (a + 1) / 2 + b) * stride] = with.mul(inverse, dot::<S, D>(with, &all[a], &all[b]));
        }
    }
}

/// The volume times the gradient of one reference coordinate.
#[inline(always)]
fn cofactors<S: Simd, const D: usize>(with: Arithmetic<S>, columns: &[[Quad; 3]; 3], axis: usize) -> [Quad; 3] {
    let mut row = [Quad::ZERO; 3];
    match (D, axis) {
        (1, _) => row[0] = Quad::splat(1.0),
        (2, 0) => (row[0], row[1]) = (columns[1][1], with.sub(Quad::ZERO, columns[1][0])),
        (2, _) => (row[0], row[1]) = (with.sub(Quad::ZERO, columns[0][1]), columns[0][0]),
        _ => {
            let b = &columns[(axis + 1) % 3];
            let c = &columns[(axis + 2) % 3];
            for (i, entry) in row.iter_mut().enumerate() {
                let j = (i + 1) % 3;
                let k = (i + 2) % 3;
                *entry = with.sub(with.mul(b[j], c[k]), with.mul(c[j], b[k]));
            }
        }
    }
    row
}

#[inline(always)]
fn dot<S: Simd, const D: usize>(with: Arithmetic<S>, left: &[Quad; 3], right: &[Quad; 3]) -> Quad {
    let mut sum = with.mul(left[0], right[0]);
    for i in 1..D {
        sum = with.mul_add(left[i], right[i], sum);
    }
    sum
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use nalgebra::Matrix3;

    use super::*;
    use crate::fem::element::CellRule;
    use crate::fem::{Geometry, RoleDegrees};
    use crate::mesh::samples::{Random, scrambled};
    use crate::mesh::{CoarseMesh, CurvedMap, Topology};

    /// Each cell's mapping becomes a quadratic one, with its nodes moved at random.
    fn curved(mut mesh: CoarseMesh, random: &mut Random) -> CoarseMesh {
        for tree in 0..mesh.cells.len() {
            let moved = |at| mesh.map(tree, at).map(|x| x + 0.02 * random.fraction());
            mesh.cells[tree].curved = Some(CurvedMap::sample(mesh.reference(), 2, moved));
        }
        mesh
    }

    #[test]
    fn the_terms_are_those_of_the_mapping() {
        let mut random = Random::new(2);
        for (dimension, is_curved) in [(1, true), (2, false), (2, true), (3, false), (3, true)] {
            let mesh = scrambled(dimension, 2, 0.15, 4);
            let mesh = Arc::new(if is_curved { curved(mesh, &mut random) } else { mesh });
            let geometry = Geometry::new(Topology::new(Arc::clone(&mesh)), 1);
            let cells = Vec::from_iter((0..geometry.topology.trees()).map(|tree| mesh.reference().root(tree)));
            let batch = geometry.batch(&cells, (0..cells.len() as u32).collect(), 0);
            let mut cache = MetricCache::default();
            for count in [3, 2, 3] {
                let tables = Tables::new(CellRule::gauss(mesh.reference(), count, None), &batch, RoleDegrees::all(1));
                for (point, tree) in (0..tables.points).map(|point| (point, random.below(cells.len()))) {
                    let slopes = mesh.jacobian(tree, tables.rule.points.at(point));
                    let entry =
                        |i: usize, a: usize| if i.max(a) < dimension { slopes[i][a] } else { f64::from(i == a) };
                    let jacobian = Matrix3::from_fn(entry);
                    let volume = jacobian.determinant();
                    let inverse = jacobian.try_inverse().unwrap();
                    let mut check = |symbol: Symbol, expected: f64| {
                        let term = cache.term(symbol, &batch, &tables, &mut Tensor::default());
                        assert!((term[point * batch.width + tree] - expected).abs() < 1e-12, "{symbol:?}");
                    };
                    check(Symbol::Volume, volume);
                    for (a, b) in (0..dimension * dimension).map(|pair| (pair / dimension, pair % dimension)) {
                        check(Symbol::Cofactor(a, b), volume * inverse[(a, b)]);
                        check(Symbol::Metric(a, b), volume * inverse.row(a).dot(&inverse.row(b)));
                    }
                }
            }
        }
    }
}
