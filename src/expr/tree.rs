//! Expressions as graphs that share equal parts and simplify as they are built.
//!
//! Nothing here recurses, so neither long sums nor their derivatives can overflow the stack.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::analysis::Levels;
use super::operation::Operation;
use super::tables::{Lookup, Table};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Variable {
    Coordinate(u8),
    Time,
    Field(u16),
    /// A field's derivative along an axis of physical space.
    Gradient {
        field: u16,
        axis: u8,
    },
    /// An input of the solver's own.
    Auxiliary(u32),
}

impl Variable {
    /// The field whose value or gradient this is.
    pub fn field(self) -> Option<usize> {
        match self {
            Self::Field(field) | Self::Gradient { field, .. } => Some(field.into()),
            _ => None,
        }
    }
}

/// What a node does with its arguments.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    Constant(f64),
    Variable(Variable),
    Apply(Operation),
    Lookup(Lookup),
    /// Its argument, as that of a feature which is abrupt at these levels and not at zero.
    Marked(Arc<Levels>),
}

impl Kind {
    /// Of a node that is no variable. Arguments that it does not have are ignored.
    #[inline]
    pub fn value(&self, arguments: [f64; 3]) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Apply(operation) => operation.value(arguments),
            Self::Lookup(lookup) => lookup.value(arguments),
            Self::Marked(_) => arguments[0],
            Self::Variable(_) => f64::NAN,
        }
    }
}

struct Node {
    kind: Kind,
    arguments: Vec<Expr>,
    /// A hash of the structure, wide enough to stand for it.
    identity: u128,
    /// The operations when written out without sharing.
    expanded_size: u64,
}

impl Drop for Node {
    fn drop(&mut self) {
        let mut orphans = std::mem::take(&mut self.arguments);
        while let Some(expr) = orphans.pop() {
            if let Some(mut node) = Arc::into_inner(expr.0) {
                orphans.append(&mut node.arguments);
            }
        }
    }
}

#[derive(Clone)]
pub struct Expr(Arc<Node>);

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl std::fmt::Debug for Expr {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{:?} of {} arguments", self.kind(), self.arguments().len())
    }
}

/// The distinct nodes of some expressions, each after its arguments.
pub(super) fn nodes(roots: &[Expr]) -> Vec<&Expr> {
    let mut order = Vec::new();
    let mut seen = HashSet::default();
    let mut stack: Vec<(&Expr, bool)> = roots.iter().rev().map(|root| (root, false)).collect();
    while let Some((expr, is_ready)) = stack.pop() {
        if is_ready {
            order.push(expr);
        } else if seen.insert(expr.identity()) {
            stack.push((expr, true));
            stack.extend(expr.arguments().iter().rev().map(|argument| (argument, false)));
        }
    }
    order
}

impl Expr {
    fn new(kind: Kind, arguments: Vec<Self>) -> Self {
        let mut words = [0u128; 4];
        words[0] = match kind {
            Kind::Constant(value) => u128::from(value.to_bits()) << 8,
            Kind::Variable(Variable::Time) => 1,
            Kind::Variable(Variable::Coordinate(axis)) => 2 | u128::from(axis) << 8,
            Kind::Variable(Variable::Field(field)) => 3 | u128::from(field) << 8,
            Kind::Variable(Variable::Auxiliary(code)) => 4 | u128::from(code) << 8,
            Kind::Apply(operation) => 5 | (operation as u128) << 8,
            Kind::Variable(Variable::Gradient { field, axis }) => 6 | u128::from(axis) << 8 | u128::from(field) << 16,
            Kind::Lookup(ref lookup) => 7 | lookup.identity() << 8,
            Kind::Marked(ref levels) => 8 | levels.identity() << 8,
        };
        words[1..].iter_mut().zip(&arguments).for_each(|(word, argument)| *word = argument.identity());
        let identity = xxhash_rust::xxh3::xxh3_128(bytemuck::bytes_of(&words));
        let expanded_size = arguments.iter().fold(1u64, |size, argument| size.saturating_add(argument.expanded_size()));
        Self(Arc::new(Node { kind, arguments, identity, expanded_size }))
    }

    pub fn constant(value: f64) -> Self {
        Self::new(Kind::Constant(value + 0.0), Vec::new())
    }

    pub fn variable(variable: Variable) -> Self {
        Self::new(Kind::Variable(variable), Vec::new())
    }

    pub(super) fn kind(&self) -> Kind {
        self.0.kind.clone()
    }

    pub(super) fn arguments(&self) -> &[Self] {
        &self.0.arguments
    }

    pub(super) fn identity(&self) -> u128 {
        self.0.identity
    }

    pub(super) fn expanded_size(&self) -> u64 {
        self.0.expanded_size
    }

    pub fn as_constant(&self) -> Option<f64> {
        if let Kind::Constant(value) = self.kind() { Some(value) } else { None }
    }

    pub fn is_zero(&self) -> bool {
        self.as_constant() == Some(0.0)
    }

    /// A constant factor, and the rest unless that is 1. Products keep their constant outermost.
    pub(super) fn factored(&self) -> (f64, Option<&Self>) {
        match (self.kind(), self.arguments()) {
            (Kind::Constant(value), _) => (value, None),
            (Kind::Apply(Operation::Multiply), [first, rest]) => {
                first.as_constant().map_or((1.0, Some(self)), |factor| (factor, Some(rest)))
            }
            _ => (1.0, Some(self)),
        }
    }

    fn scaled(factor: f64, rest: Option<Self>) -> Self {
        match rest {
            Some(rest) if factor == 1.0 => rest,
            Some(rest) if factor != 0.0 => {
                Self::new(Kind::Apply(Operation::Multiply), vec![Self::constant(factor), rest])
            }
            _ => Self::constant(factor),
        }
    }

    /// For an operation that commutes.
    fn unordered(operation: Operation, a: &Self, b: &Self) -> Self {
        let (a, b) = if a.identity() <= b.identity() { (a, b) } else { (b, a) };
        Self::new(Kind::Apply(operation), vec![a.clone(), b.clone()])
    }

    pub(super) fn apply(operation: Operation, arguments: &[Self]) -> Self {
        if arguments.iter().all(|argument| argument.as_constant().is_some()) {
            return Self::constant(
                operation.value(std::array::from_fn(|i| arguments.get(i).and_then(Self::as_constant).unwrap_or(0.0))),
            );
        }
        match (operation, arguments) {
            (Operation::Add, [a, b] | [b, a]) if a.is_zero() => b.clone(),
            (Operation::Add, [a, b]) => match (a.factored(), b.factored()) {
                ((p, x), (q, y)) if x == y => Self::scaled(p + q, x.cloned()),
                _ => Self::unordered(operation, a, b),
            },
            (Operation::Multiply, [a, b]) if a.is_zero() || b.is_zero() => Self::constant(0.0),
            (Operation::Multiply, [a, b]) => match (a.factored(), b.factored()) {
                ((p, Some(x)), (q, Some(y))) => Self::scaled(p * q, Some(Self::unordered(operation, x, y))),
                ((p, x), (q, y)) => Self::scaled(p * q, x.or(y).cloned()),
            },
            (Operation::Damp, [a, b]) if a.as_constant().is_some() || b.is_zero() => a * b,
            (Operation::Power, [base, exponent])
                if exponent.as_constant().is_some_and(|n| n.abs() <= 64.0 && (2.0 * n).fract() == 0.0) =>
            {
                base.power(exponent.as_constant().unwrap_or(1.0))
            }
            (Operation::If, [condition, then, otherwise])
                if condition.as_constant().is_some_and(|value| !value.is_nan()) =>
            {
                if condition.is_zero() {
                    otherwise.clone()
                } else {
                    then.clone()
                }
            }
            (Operation::If, [_, then, otherwise]) if then == otherwise => then.clone(),
            _ => Self::new(Kind::Apply(operation), arguments.to_vec()),
        }
    }

    /// A node of this kind, with the arguments that it takes.
    pub(super) fn of_kind(kind: Kind, arguments: &[Self]) -> Self {
        match kind {
            Kind::Apply(operation) => Self::apply(operation, arguments),
            _ if arguments.iter().any(|argument| argument.as_constant().is_none()) => {
                Self::new(kind, arguments.to_vec())
            }
            _ => Self::constant(
                kind.value(std::array::from_fn(|i| arguments.get(i).and_then(Self::as_constant).unwrap_or(0.0))),
            ),
        }
    }

    /// A table's value, for as many arguments as it has.
    pub fn lookup(table: &Arc<Table>, arguments: &[Self]) -> Self {
        debug_assert_eq!(table.arguments(), arguments.len());
        let value = Self::of_kind(Kind::Lookup(Lookup { table: table.clone(), orders: [0; 3] }), arguments);
        match &table.steps {
            Some(staircase) => value + Self::lookup(staircase, arguments),
            None => value,
        }
    }

    /// For a feature's argument: the values at which the feature is abrupt, unless that is zero alone.
    pub fn levels(&self) -> Option<&Arc<Levels>> {
        if let Kind::Marked(levels) = &self.0.kind { Some(levels) } else { None }
    }

    /// A whole power as products. The derivative of a half power needs the power rule, to be
    /// finite at zero, so only the root itself is rewritten.
    fn power(&self, exponent: f64) -> Self {
        match exponent {
            0.0 => Self::constant(1.0),
            0.5 => self.sqrt(),
            _ if exponent.fract() != 0.0 => {
                Self::new(Kind::Apply(Operation::Power), vec![self.clone(), Self::constant(exponent)])
            }
            ..0.0 => self.reciprocal().power(-exponent),
            _ if exponent % 2.0 == 1.0 => self * self.power(exponent - 1.0),
            _ => (self * self).power(exponent / 2.0),
        }
    }

    pub(super) fn reciprocal(&self) -> Self {
        Self::apply(Operation::Reciprocal, std::slice::from_ref(self))
    }

    pub fn abs(&self) -> Self {
        Self::apply(Operation::Abs, std::slice::from_ref(self))
    }

    pub fn max(&self, other: &Self) -> Self {
        Self::apply(Operation::Max, &[self.clone(), other.clone()])
    }

    /// Its value where a condition holds, and 0 elsewhere, even where it is undefined.
    pub fn only_where(&self, condition: &Self) -> Self {
        Self::apply(Operation::If, &[condition.clone(), self.clone(), Self::constant(0.0)])
    }

    /// The same, but `beyond` where `a < b`. The two have to meet there, and no exact solution may reach that place.
    pub fn unless_less(&self, a: &Self, b: &Self, beyond: &Self) -> Self {
        let condition = Self::apply(Operation::QuietLess, &[a.clone(), b.clone()]);
        Self::apply(Operation::If, &[condition, beyond.clone(), self.clone()])
    }

    pub fn sqrt(&self) -> Self {
        Self::apply(Operation::Sqrt, std::slice::from_ref(self))
    }

    /// Computes a value for each node from those of its arguments.
    pub(super) fn fold<T: Clone>(&self, mut rule: impl FnMut(&Self, &[T]) -> T) -> T {
        let mut values = HashMap::<u128, T>::default();
        for node in nodes(std::slice::from_ref(self)) {
            let arguments: Vec<T> =
                node.arguments().iter().map(|argument| values[&argument.identity()].clone()).collect();
            values.insert(node.identity(), rule(node, &arguments));
        }
        values[&self.identity()].clone()
    }

    pub fn substitute(&self, replacement: &impl Fn(Variable) -> Option<Self>) -> Self {
        self.replace(|node| if let Kind::Variable(variable) = node.kind() { replacement(variable) } else { None })
    }

    /// Replaces the nodes for which `replacement` has an answer. It sees them as they are before any change.
    pub(super) fn replace(&self, replacement: impl Fn(&Self) -> Option<Self>) -> Self {
        self.fold(|node, arguments: &[Self]| match (replacement(node), node.kind()) {
            (Some(replaced), _) => replaced,
            (None, kind) if arguments != node.arguments() => Self::of_kind(kind, arguments),
            (None, _) => node.clone(),
        })
    }

    /// Whether one of the operations appears.
    pub(super) fn holds(&self, operations: &[Operation]) -> bool {
        let is_wanted = |node: &Self| matches!(node.kind(), Kind::Apply(operation) if operations.contains(&operation));
        nodes(std::slice::from_ref(self)).into_iter().any(is_wanted)
    }

    /// Sorted.
    pub fn variables(&self) -> Vec<Variable> {
        variables(std::slice::from_ref(self))
    }

    pub fn depends_on(&self, test: impl Fn(Variable) -> bool) -> bool {
        self.variables().into_iter().any(test)
    }

    /// A bound on the degree when each variable has the given one; nothing for no polynomial.
    ///
    /// This is the one test of linearity. A derivative is none: that of `max(u, 0)` or `u > 1` has a
    /// second derivative of zero.
    pub fn polynomial_degree(&self, of_variable: impl Fn(Variable) -> u32) -> Option<u32> {
        self.fold(|node, degrees: &[Option<u32>]| match node.kind() {
            Kind::Variable(variable) => Some(of_variable(variable)),
            Kind::Apply(Operation::Add) => Some(degrees[0]?.max(degrees[1]?)),
            Kind::Apply(Operation::Multiply) => Some(degrees[0]?.saturating_add(degrees[1]?)),
            Kind::Apply(Operation::If) if degrees[0] == Some(0) => Some(degrees[1]?.max(degrees[2]?)),
            _ => degrees.iter().all(|&degree| degree == Some(0)).then_some(0),
        })
    }

    /// The value at one point. [`Program`](super::Program) is far faster on many.
    pub fn value(&self, of_variable: &impl Fn(Variable) -> f64) -> f64 {
        self.fold(|node, values: &[f64]| match node.kind() {
            Kind::Variable(variable) => of_variable(variable),
            kind => kind.value(std::array::from_fn(|i| values.get(i).copied().unwrap_or(0.0))),
        })
    }

    /// The number of distinct nodes.
    pub fn size(&self) -> usize {
        nodes(std::slice::from_ref(self)).len()
    }
}

pub(super) fn variables(roots: &[Expr]) -> Vec<Variable> {
    let variable = |node: &Expr| {
        if let Kind::Variable(variable) = node.kind() { Some(variable) } else { None }
    };
    let mut variables: Vec<Variable> = nodes(roots).into_iter().filter_map(variable).collect();
    variables.sort_unstable();
    variables
}

macro_rules! operator {
    ($name:ident, $method:ident, |$a:ident, $b:ident| $body:expr) => {
        impl<Other: std::borrow::Borrow<Expr>> std::ops::$name<Other> for &Expr {
            type Output = Expr;
            fn $method(self, other: Other) -> Expr {
                let ($a, $b): (&Expr, &Expr) = (self, other.borrow());
                $body
            }
        }
        impl<Other: std::borrow::Borrow<Expr>> std::ops::$name<Other> for Expr {
            type Output = Expr;
            fn $method(self, other: Other) -> Expr {
                std::ops::$name::$method(&self, other)
            }
        }
    };
}

operator!(Add, add, |a, b| Expr::apply(Operation::Add, &[a.clone(), b.clone()]));
operator!(Sub, sub, |a, b| Expr::apply(Operation::Add, &[a.clone(), -b]));
operator!(Mul, mul, |a, b| Expr::apply(Operation::Multiply, &[a.clone(), b.clone()]));
operator!(Div, div, |a, b| match (a.as_constant(), b.as_constant()) {
    (Some(a), Some(b)) => Expr::constant(a / b),
    _ => Expr::apply(Operation::Multiply, &[a.clone(), b.reciprocal()]),
});

impl std::ops::Neg for &Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        Expr::constant(-1.0) * self
    }
}

impl std::ops::Neg for Expr {
    type Output = Self;
    fn neg(self) -> Self {
        -&self
    }
}

impl std::iter::Sum for Expr {
    fn sum<Terms: Iterator<Item = Self>>(terms: Terms) -> Self {
        terms.fold(Self::constant(0.0), |sum, term| sum + term)
    }
}
