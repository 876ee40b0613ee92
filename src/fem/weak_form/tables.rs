//! A form's bases at the points of one rule.

use std::cell::OnceCell;

use super::form::RoleDegrees;
use super::symbol::Role;
use crate::fem::cells::Batch;
use crate::fem::element::{CellBasis, CellRule, Kronecker, Table};

/// A map for the values, and one for the derivative along each axis. A simplex's are large, so each is made on first use.
#[derive(Default)]
struct ByDerivative<T = OnceCell<Kronecker>>([T; 4]);

impl<T> ByDerivative<T> {
    fn of(&self, derivative: Option<usize>) -> &T {
        &self.0[derivative.unwrap_or(3)]
    }
}

/// One basis at the points.
struct Evaluation {
    basis: CellBasis,
    maps: ByDerivative,
}

impl Evaluation {
    fn new(basis: CellBasis) -> Self {
        Self { basis, maps: ByDerivative::default() }
    }

    fn at(&self, rule: &CellRule, derivative: Option<usize>) -> &Kronecker {
        self.maps.of(derivative).get_or_init(|| self.basis.at(&rule.points, derivative))
    }
}

pub struct Tables {
    /// The points at which the integrand is evaluated, and their number.
    pub rule: CellRule,
    pub points: usize,
    mapping: Evaluation,
    primal: Evaluation,
    linear: Evaluation,
    test_basis: CellBasis,
    tests: ByDerivative,
    /// By the test function's derivative, and then by the other function's.
    pairs: Box<ByDerivative<ByDerivative>>,
    /// For [`Self::on_nodes`], the basis that has those nodes, and the rule that integrates.
    nodal: Option<(CellBasis, CellRule)>,
}

impl Tables {
    pub fn new(rule: CellRule, batch: &Batch, degrees: RoleDegrees) -> Self {
        let basis = |degree: usize| CellBasis::nodal(batch.reference, degree);
        Self {
            points: rule.points.len(),
            rule,
            mapping: Evaluation::new(basis(batch.shape.degree())),
            primal: Evaluation::new(basis(degrees.primal)),
            linear: Evaluation::new(basis(degrees.linear)),
            test_basis: basis(degrees.test),
            tests: ByDerivative::default(),
            pairs: Box::default(),
            nodal: None,
        }
    }

    /// For coefficients that are constant on a cell. The points are the nodes of the function in `role`, and the pairs
    /// are the reference cell's mass and stiffness matrices, which lead from there to the moments in one step.
    pub fn on_nodes(rule: CellRule, batch: &Batch, degrees: RoleDegrees, role: Role) -> Self {
        let trial = CellBasis::nodal(batch.reference, degrees.of(role));
        Self { nodal: Some((trial, rule)), ..Self::new(CellRule::sum_over(trial.nodes()), batch, degrees) }
    }

    pub fn is_nodal(&self) -> bool {
        self.nodal.is_some()
    }

    pub fn test_nodes(&self) -> usize {
        self.test_basis.len()
    }

    /// From the nodes of the cell's mapping to the points.
    pub fn mapping(&self, derivative: Option<usize>) -> &Kronecker {
        self.mapping.at(&self.rule, derivative)
    }

    /// The same for the function in [`Role::Primal`] or [`Role::Linear`].
    pub fn function(&self, role: Role, derivative: Option<usize>) -> &Kronecker {
        if role == Role::Primal { &self.primal } else { &self.linear }.at(&self.rule, derivative)
    }

    /// From the points to the moments.
    pub fn test(&self, derivative: Option<usize>) -> &Kronecker {
        self.tests.of(derivative).get_or_init(|| self.moments(&self.rule, derivative))
    }

    fn moments(&self, rule: &CellRule, derivative: Option<usize>) -> Kronecker {
        rule.moments(&self.test_basis.at(&rule.points, derivative))
    }

    /// From the points to the moments against products of a test function and one in [`Role::Linear`]; but see [`Self::on_nodes`].
    pub fn pair(&self, test: Option<usize>, other: Option<usize>) -> &Kronecker {
        self.pairs.of(test).of(other).get_or_init(|| match &self.nodal {
            Some((trial, rule)) => self.moments(rule, test).zip_with(&trial.at(&rule.points, other), Table::times),
            None => self.test(test).zip_with(self.function(Role::Linear, other), |left, right| {
                let n = right.columns();
                Table::from_fn(left.rows() * n, right.rows(), |pair, point| {
                    left.at(pair / n, point) * right.at(point, pair % n)
                })
            }),
        })
    }
}
