//! Bases of the polynomials of one degree on a triangle or a tetrahedron.

use std::sync::OnceLock;

use nalgebra::DMatrix;

use super::basis::{CACHED, Cache, Lagrange};
use super::rule::{CellPoints, CellRule};
use super::table::{Kronecker, Table};
use crate::mesh::{Bernstein, Cell, ReferenceCell, barycentric_index};

/// Values at Gauss points stand for a polynomial of at most this degree. It is above that of any test function, and the
/// projection on it still loses fewer than six digits.
const MOST_PROJECTED_DEGREE: usize = 9;

/// Functions that make a polynomial of its values at the nodes.
#[derive(Debug)]
pub struct SimplexBasis {
    polynomials: Bernstein,
    /// `[polynomial][function]`
    coefficients: DMatrix<f64>,
    pub nodes: Vec<[f64; 3]>,
    nestings: [OnceLock<Nesting>; Cell::PLACES_IN_PARENT],
}

/// Between the nodal values of a cell and of its parent.
#[derive(Debug)]
pub struct Nesting {
    pub to_child: Table,
    /// The L2 projection of a function that is zero on the other children.
    pub to_parent: Table,
}

/// By dimension.
type Caches = [Cache<SimplexBasis>; 4];

impl SimplexBasis {
    /// Lagrange's, with a node for each point of the lattice.
    pub fn nodal(dimension: usize, degree: usize) -> &'static Self {
        static BASES: Caches = [const { [const { OnceLock::new() }; CACHED] }; 4];
        BASES[dimension][degree].get_or_init(|| {
            let reference = ReferenceCell::simplex(dimension);
            let node = |index| if degree == 0 { reference.center() } else { lobatto_node(degree, index) };
            Self::through(reference, degree, reference.lattice(degree).map(node).collect())
        })
    }

    /// Lagrange's on any nodes that determine a polynomial.
    pub fn through(reference: ReferenceCell, degree: usize, nodes: Vec<[f64; 3]>) -> Self {
        let polynomials = Bernstein::new(reference, degree);
        Self { coefficients: polynomials.interpolation(&nodes), polynomials, nodes, nestings: Default::default() }
    }

    /// There are more points than polynomials of degree below `count`, so this takes the rule's L2 projection on those.
    pub fn on_gauss_points(dimension: usize, count: usize) -> &'static Self {
        static BASES: Caches = [const { [const { OnceLock::new() }; CACHED] }; 4];
        BASES[dimension][count].get_or_init(|| {
            let reference = ReferenceCell::simplex(dimension);
            let polynomials = Bernstein::new(reference, (count - 1).min(MOST_PROJECTED_DEGREE));
            let rule = CellRule::gauss(reference, count, None);
            let nodes: Vec<[f64; 3]> = rule.points.iter().collect();
            let values = tabulate(&polynomials, &nodes, None);
            let moments = rule.moments(&Kronecker { factors: vec![values.clone().into()] }).factors[0].to_matrix();
            let mass = (&moments * values).cholesky().expect("the rule is exact for the mass matrix");
            Self { coefficients: mass.solve(&moments), polynomials, nodes, nestings: Default::default() }
        })
    }

    pub fn reference(&self) -> ReferenceCell {
        self.polynomials.reference
    }

    pub fn degree(&self) -> usize {
        self.polynomials.degree
    }

    /// `[point][function]`: the values, or the derivatives along an axis.
    pub fn at(&self, points: &[[f64; 3]], derivative: Option<usize>) -> Table {
        if derivative.is_none() && points == self.nodes && self.coefficients.is_square() {
            return Table::from_fn(points.len(), points.len(), |point, function| f64::from(point == function));
        }
        (tabulate(&self.polynomials, points, derivative) * &self.coefficients).into()
    }

    /// Of a Lagrange basis, for a cell that has a parent.
    pub fn nesting(&self, cell: Cell) -> &Nesting {
        self.nestings[cell.place_in_parent()].get_or_init(|| {
            let in_parent = |&node: &[f64; 3]| self.reference().in_parent(node, cell.carriers());
            let to_child = self.at(&Vec::from_iter(self.nodes.iter().map(in_parent)), None);
            let mass = self.mass();
            let moments = to_child.to_matrix().transpose() * &mass / f64::from(1 << self.reference().dimension);
            let to_parent = mass.cholesky().expect("a mass matrix is definite").solve(&moments).into();
            Nesting { to_child, to_parent }
        })
    }

    /// The integrals of the products of its functions.
    pub fn mass(&self) -> DMatrix<f64> {
        let rule = CellRule::gauss(self.reference(), self.degree() + 1, None);
        let CellPoints::List(points) = &rule.points else { unreachable!("a simplex's points form a list") };
        let values = Kronecker { factors: vec![self.at(points, None)] };
        rule.moments(&values).factors[0].to_matrix() * values.factors[0].to_matrix()
    }
}

fn tabulate(polynomials: &Bernstein, points: &[[f64; 3]], derivative: Option<usize>) -> DMatrix<f64> {
    let mut table = DMatrix::zeros(points.len(), polynomials.len());
    for (point, &at) in points.iter().enumerate() {
        polynomials.evaluate(at, |polynomial, jet| {
            table[(point, polynomial)] = derivative.map_or(jet.value, |axis| jet.slopes[axis])
        });
    }
    table
}

/// Each barycentric coordinate is a Lobatto point, and those that are not zero share what is then missing to 1 (Blyth and
/// Pozrikidis). So an edge has Lobatto's points, and a face's nodes have all its symmetries.
fn lobatto_node(degree: usize, index: [usize; 3]) -> [f64; 3] {
    let heights = barycentric_index(degree, index).map(|i| Lagrange::in_space(degree).nodes[i]);
    let missing = (1.0 - heights.iter().sum::<f64>()) / heights.iter().filter(|&&height| height > 0.0).count() as f64;
    let heights = heights.map(|height| if height > 0.0 { height + missing } else { 0.0 });
    std::array::from_fn(|axis| if index[axis] == degree { 1.0 } else { heights[axis + 1..].iter().rev().sum() })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::samples::Random;

    #[test]
    fn both_kinds_of_bases_reproduce_a_polynomial_and_its_slopes() {
        let mut random = Random::new(5);
        for degree in 1..=8 {
            for basis in [SimplexBasis::nodal(3, degree), SimplexBasis::on_gauss_points(3, degree + 1)] {
                let plane = |[x, y, z]: [f64; 3]| 0.3 + x - 0.5 * y + 0.2 * z;
                let nodal: Vec<f64> = basis.nodes.iter().map(|&node| plane(node).powi(degree as i32)).collect();
                let at = basis.reference().collapsed(std::array::from_fn(|_| random.fraction()));
                let found = |derivative| {
                    basis.at(&[at], derivative).entries().iter().zip(&nodal).map(|(a, b)| a * b).sum::<f64>()
                };
                assert!((found(None) - plane(at).powi(degree as i32)).abs() < 1e-10);
                assert!((found(Some(1)) + 0.5 * degree as f64 * plane(at).powi(degree as i32 - 1)).abs() < 1e-9);
            }
        }
    }
}
