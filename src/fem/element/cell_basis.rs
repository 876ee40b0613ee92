//! A basis on a reference cell of either family.

use super::basis::{Lagrange, grid_index};
use super::rule::CellPoints;
use super::simplex::SimplexBasis;
use super::table::Kronecker;
use crate::mesh::ReferenceCell;

/// Functions that make a polynomial of its values at the nodes.
#[derive(Clone, Copy)]
pub enum CellBasis {
    /// The products of one basis along each axis.
    Cube {
        line: &'static Lagrange,
        dimension: usize,
    },
    Simplex(&'static SimplexBasis),
}

impl CellBasis {
    /// That of the continuous spaces. It has a node for each point of the cell's lattice, in that order.
    pub fn nodal(reference: ReferenceCell, degree: usize) -> Self {
        if reference.is_simplex() {
            Self::Simplex(SimplexBasis::nodal(reference.dimension, degree))
        } else {
            Self::Cube { line: Lagrange::in_space(degree), dimension: reference.dimension }
        }
    }

    /// Its nodes are the points of the [Gauss rule](super::CellRule::gauss).
    pub fn on_gauss_points(reference: ReferenceCell, count: usize) -> Self {
        if reference.is_simplex() {
            Self::Simplex(SimplexBasis::on_gauss_points(reference.dimension, count))
        } else {
            Self::Cube { line: Lagrange::on_gauss_points(count), dimension: reference.dimension }
        }
    }

    pub fn len(self) -> usize {
        match self {
            Self::Cube { line, dimension } => line.len().pow(dimension as u32),
            Self::Simplex(basis) => basis.nodes.len(),
        }
    }

    pub fn node(self, node: usize) -> [f64; 3] {
        match self {
            Self::Cube { line, dimension } => {
                let index = grid_index(node, line.len());
                std::array::from_fn(|axis| if axis < dimension { line.nodes[index[axis]] } else { 0.0 })
            }
            Self::Simplex(basis) => basis.nodes[node],
        }
    }

    pub fn nodes(self) -> CellPoints {
        match self {
            Self::Cube { line, dimension } => CellPoints::Grid(vec![line.nodes.clone(); dimension]),
            Self::Simplex(basis) => CellPoints::List(basis.nodes.clone()),
        }
    }

    /// From the nodal values to those at the points.
    pub fn values(self, points: &CellPoints) -> Kronecker {
        self.at(points, None)
    }

    /// The same, or to the derivatives along an axis.
    pub fn at(self, points: &CellPoints, derivative: Option<usize>) -> Kronecker {
        let factors = match (self, points) {
            (Self::Cube { line, .. }, CellPoints::Grid(axes)) => {
                let along = |axis: usize| {
                    if derivative == Some(axis) { line.slopes(&axes[axis]) } else { line.values(&axes[axis]) }
                };
                (0..axes.len()).map(along).collect()
            }
            (Self::Simplex(basis), CellPoints::List(points)) => vec![basis.at(points, derivative)],
            _ => unreachable!("a mesh has cells of one family"),
        };
        Kronecker { factors }
    }

    /// For each pair of a test function and another, where it stands among the products of two such [maps](Self::at).
    pub fn pair_number(self, test: usize, other: usize) -> usize {
        let Self::Cube { line, .. } = self else { return test * self.len() + other };
        let [row, column] = [test, other].map(|node| grid_index(node, line.len()));
        (0..3).rev().fold(0, |index, axis| (index * line.len() + row[axis]) * line.len() + column[axis])
    }

    /// Calls `visit(component, value)` for one point of polynomials with these values, `[component][node]`.
    pub fn evaluate(self, values: &[f64], at: [f64; 3], mut visit: impl FnMut(usize, f64)) {
        let dot = |values: &[f64], factors: &[f64]| {
            values.iter().zip(factors).map(|(value, factor)| value * factor).sum::<f64>()
        };
        let components = values.chunks(self.len()).enumerate();
        match self {
            Self::Cube { line, dimension } => {
                let n = line.len();
                let mut factors = [[1.0; 6]; 3];
                for (factors, &x) in factors.iter_mut().zip(&at).take(dimension) {
                    (0..n).for_each(|i| factors[i] = line.value(i, x));
                }
                let plane = |values: &[f64]| {
                    values.chunks(n).zip(&factors[1]).map(|(row, factor)| factor * dot(row, &factors[0])).sum::<f64>()
                };
                for (component, values) in components {
                    visit(
                        component,
                        values.chunks(n * n).zip(&factors[2]).map(|(layer, factor)| factor * plane(layer)).sum(),
                    );
                }
            }
            Self::Simplex(basis) => {
                let functions = basis.at(&[at], None);
                components.for_each(|(component, values)| visit(component, dot(values, functions.entries())));
            }
        }
    }
}
