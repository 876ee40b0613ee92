//! Sets of points on a reference cell, and quadrature rules.
//!
//! A simplex's rule is the image of a grid on the cube that collapses into it, with Gauss and Jacobi's points along each
//! axis. So with as many points a direction it is exact to the same degree, and the quadrature along edges applies as it is.

use super::basis::{gauss, weighted_gauss};
use super::quadrature::Quadrature;
use super::table::{Kronecker, Table};
use crate::mesh::ReferenceCell;

/// A cube's points form a grid, and a simplex's a list.
#[derive(Clone, Debug)]
pub enum CellPoints {
    /// The coordinates along each axis; the first runs fastest.
    Grid(Vec<Vec<f64>>),
    List(Vec<[f64; 3]>),
}

impl CellPoints {
    /// The points of a grid, each moved into the cell.
    pub fn within(reference: ReferenceCell, axes: Vec<Vec<f64>>) -> Self {
        let grid = Self::Grid(axes);
        if reference.is_simplex() {
            Self::List(grid.iter().map(|point| reference.clamp(point)).collect())
        } else {
            grid
        }
    }

    /// The reference cell's lattice, or that of one face.
    pub fn lattice(reference: ReferenceCell, intervals: usize, face: Option<usize>) -> Self {
        if reference.is_simplex() {
            return Self::List(match face {
                Some(face) => {
                    reference.of_faces().lattice_points(intervals).map(|at| reference.on_face(face, at)).collect()
                }
                None => reference.lattice_points(intervals).collect(),
            });
        }
        let along = |axis: usize| match face {
            Some(face) if face / 2 == axis => vec![(face % 2) as f64],
            _ => (0..=intervals).map(|i| i as f64 / intervals as f64).collect(),
        };
        Self::Grid((0..reference.dimension).map(along).collect())
    }

    pub fn single(reference: ReferenceCell, at: [f64; 3]) -> Self {
        Self::within(reference, at[..reference.dimension].iter().map(|&x| vec![x]).collect())
    }

    /// Along each axis, and 1 along those that it does not have. A list has one axis.
    fn counts(&self) -> [usize; 3] {
        match self {
            Self::Grid(axes) => std::array::from_fn(|axis| axes.get(axis).map_or(1, Vec::len)),
            Self::List(points) => [points.len(), 1, 1],
        }
    }

    pub fn len(&self) -> usize {
        self.counts().iter().product()
    }

    pub fn at(&self, mut number: usize) -> [f64; 3] {
        match self {
            Self::Grid(axes) => {
                let mut point = [0.0; 3];
                for (coordinate, along) in point.iter_mut().zip(axes) {
                    *coordinate = along[number % along.len()];
                    number /= along.len();
                }
                point
            }
            Self::List(points) => points[number],
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = [f64; 3]> {
        (0..self.len()).map(|number| self.at(number))
    }
}

/// Points with weights.
#[derive(Clone, Debug)]
pub struct CellRule {
    pub points: CellPoints,
    /// Along each axis of a grid, or of the whole list.
    weights: Vec<Vec<f64>>,
    /// The grid that a Gauss rule is, or is the image of: its points along each axis, and the power in that axis's weight.
    pub counts: [usize; 3],
    pub powers: [usize; 3],
}

impl CellRule {
    /// On the cell or on one face, with `count` points a direction. It is exact up to degree `2 count - 1`.
    pub fn gauss(reference: ReferenceCell, count: usize, face: Option<usize>) -> Self {
        if !reference.is_simplex() {
            let along = |axis: usize| match face {
                Some(face) if face / 2 == axis => Quadrature::single((face % 2) as f64),
                _ => gauss(count).clone(),
            };
            let (axes, weights) = (0..reference.dimension).map(along).map(|rule| (rule.points, rule.weights)).unzip();
            let points = CellPoints::Grid(axes);
            return Self { counts: points.counts(), powers: [0; 3], points, weights };
        }
        let domain = if face.is_some() { reference.of_faces() } else { reference };
        let powers = [0, 1, 2].map(|axis| domain.collapse_power(axis));
        let rules = powers[..domain.dimension].iter().map(|&power| weighted_gauss(count, power));
        let grid = CellPoints::Grid(rules.clone().map(|rule| rule.points.clone()).collect());
        let weights = rules.fold(vec![1.0], |inner, rule| {
            rule.weights.iter().flat_map(|outer| inner.iter().map(move |weight| weight * outer)).collect()
        });
        let placed = |at| face.map_or(domain.collapsed(at), |face| reference.on_face(face, domain.collapsed(at)));
        Self {
            points: CellPoints::List(grid.iter().map(placed).collect()),
            weights: vec![weights],
            counts: grid.counts(),
            powers,
        }
    }

    /// Each point with the weight 1.
    pub fn sum_over(points: CellPoints) -> Self {
        let counts = points.counts();
        let factors = if let CellPoints::Grid(axes) = &points { axes.len() } else { 1 };
        Self {
            weights: counts[..factors].iter().map(|&count| vec![1.0; count]).collect(),
            points,
            counts,
            powers: [0; 3],
        }
    }

    /// Of a simplex's rule: each point's share of the cell.
    pub fn shares(&self) -> Vec<f64> {
        let volume: f64 = self.weights[0].iter().sum();
        self.weights[0].iter().map(|weight| weight / volume).collect()
    }

    /// From the values at the points to the moments against functions that have these `values` there.
    pub fn moments(&self, values: &Kronecker) -> Kronecker {
        let weighted = |(values, weights): (&Table, &Vec<f64>)| {
            Table::from_fn(values.columns(), values.rows(), |function, point| {
                weights[point] * values.at(point, function)
            })
        };
        Kronecker { factors: values.factors.iter().zip(&self.weights).map(weighted).collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `int x^a y^b z^c` over `1 >= x >= y >= z >= 0` is `1 / ((c + 1) (b + c + 2) (a + b + c + 3))`.
    #[test]
    fn a_tetrahedrons_rule_is_exact_to_its_degree() {
        let reference = ReferenceCell::simplex(3);
        for count in 1..=7 {
            let rule = CellRule::gauss(reference, count, None);
            for [i, j, c] in reference.lattice(2 * count - 1) {
                let monomial = |[x, y, z]: [f64; 3]| x.powi((i - j) as i32) * y.powi((j - c) as i32) * z.powi(c as i32);
                let sum: f64 = rule.points.iter().zip(&rule.weights[0]).map(|(at, weight)| weight * monomial(at)).sum();
                assert!((sum * ((c + 1) * (j + 2) * (i + 3)) as f64 - 1.0).abs() < 1e-12, "{count} points");
            }
        }
    }
}
