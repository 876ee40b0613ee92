//! Vector calculus on expressions in space, time, the fields and their gradients.

use crate::expr::{Expr, Variable};

/// One component for each axis of physical space.
#[derive(Clone, Debug, PartialEq)]
pub struct Vector(pub Vec<Expr>);

impl Vector {
    pub fn zero(dimension: usize) -> Self {
        Self(vec![Expr::constant(0.0); dimension])
    }

    pub fn dimension(&self) -> usize {
        self.0.len()
    }

    pub fn components(&self) -> impl Iterator<Item = &Expr> {
        self.0.iter()
    }

    pub fn is_zero(&self) -> bool {
        self.components().all(Expr::is_zero)
    }

    pub fn map(&self, change: impl Fn(&Expr) -> Expr) -> Self {
        Self(self.components().map(change).collect())
    }

    pub fn minus(&self, other: &Self) -> Self {
        Self(self.components().zip(other.components()).map(|(a, b)| a - b).collect())
    }

    pub fn times(&self, factor: &Expr) -> Self {
        self.map(|component| factor * component)
    }
}

/// The value of the field with this index.
pub fn field(index: usize) -> Expr {
    Expr::variable(Variable::Field(index as u16))
}

pub fn has_fields(expr: &Expr) -> bool {
    expr.depends_on(|variable| variable.field().is_some())
}

pub fn is_affine_in_fields(expr: &Expr) -> bool {
    expr.polynomial_degree(|variable| u32::from(variable.field().is_some())).is_some_and(|degree| degree <= 1)
}

pub fn dot(a: &Vector, b: &Vector) -> Expr {
    debug_assert_eq!(a.dimension(), b.dimension());
    a.components().zip(b.components()).map(|(a, b)| a * b).sum()
}

/// The total derivative along each axis: the fields vary in space too.
pub fn grad(expr: &Expr, dimension: usize) -> Vector {
    Vector((0..dimension as u8).map(|axis| expr.slope_along(axis)).collect())
}

pub fn div(vector: &Vector) -> Expr {
    vector.components().zip(0..).map(|(component, axis)| component.slope_along(axis)).sum()
}

/// Puts functions of space and time in the place of the fields, and their derivatives in the place
/// of the gradients. Nothing if a field that is needed has no function.
pub fn with_fields(expr: &Expr, functions: &[Option<Expr>]) -> Option<Expr> {
    let replaced = expr.substitute(&|variable| {
        let function = functions[variable.field()?].as_ref()?;
        match variable {
            Variable::Gradient { axis, .. } => Some(function.slope_along(axis)),
            _ => Some(function.clone()),
        }
    });
    if has_fields(&replaced) { None } else { Some(replaced) }
}
