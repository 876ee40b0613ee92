//! The one-dimensional tables of a stored operator.

use crate::fem::basis::{Lagrange, Table, gauss};
use crate::fem::geometry::Batch;

pub struct Tables {
    /// From the nodes to the Gauss points, and its transpose with the rule's weights.
    to_points: Table,
    from_points: Table,
    /// Like `from_points`, for a basis function times itself, with none, one or both factors differentiated.
    squares: [Table; 3],
    /// Across a face there is one node and one point.
    across: Table,
    /// From the values at the points to the slopes there, and its adjoint under the rule.
    pub slope: Table,
    pub slope_back: Table,
}

impl Tables {
    pub fn new(basis: &Lagrange) -> Self {
        let (rule, n) = (gauss(basis.len()), basis.len());
        let (values, slopes) = (basis.values(&rule.points), basis.slopes(&rule.points));
        let slope = Lagrange::on_gauss_points(n).slopes(&rule.points);
        let weighted = |entry: &dyn Fn(usize, usize) -> f64| Table::from_fn(n, n, |i, q| rule.weights[q] * entry(q, i));
        Self {
            from_points: weighted(&|q, i| values.at(q, i)),
            slope_back: Table::from_fn(n, n, |p, q| rule.weights[q] * slope.at(q, p) / rule.weights[p]),
            squares: [(&values, &values), (&values, &slopes), (&slopes, &slopes)]
                .map(|(left, right)| weighted(&|q, i| left.at(q, i) * right.at(q, i))),
            across: Table::from_fn(1, 1, |_, _| 1.0),
            to_points: values,
            slope,
        }
    }

    /// By axis, as are the two below.
    pub fn interpolation(&self, batch: &Batch) -> [&Table; 3] {
        self.by_axis(batch, |_| &self.to_points)
    }

    pub fn integration(&self, batch: &Batch) -> [&Table; 3] {
        self.by_axis(batch, |_| &self.from_points)
    }

    /// For each basis function times itself, with a derivative of either factor along some axis.
    pub fn squares(&self, batch: &Batch, derivatives: [Option<usize>; 2]) -> [&Table; 3] {
        self.by_axis(batch, |axis| &self.squares[derivatives.iter().filter(|&&along| along == Some(axis)).count()])
    }

    fn by_axis<'t>(&'t self, batch: &Batch, along: impl Fn(usize) -> &'t Table) -> [&'t Table; 3] {
        let normal = batch.face.map(|face| face / 2);
        [0, 1, 2].map(|axis| if normal == Some(axis) { &self.across } else { along(axis) })
    }
}
