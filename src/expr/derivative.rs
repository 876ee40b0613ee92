//! Symbolic differentiation.

use super::operation::Operation::{self, *};
use super::tree::{Expr, Kind, Variable};

impl Expr {
    /// At a kink or a jump, the derivative of the branch that is taken.
    pub fn derivative(&self, by: Variable) -> Self {
        self.fold(|node, slopes: &[Self]| match node.kind() {
            Kind::Apply(operation) if !slopes.iter().all(Self::is_zero) => chain_rule(operation, node, slopes),
            Kind::Variable(variable) if variable == by => Self::constant(1.0),
            _ => Self::constant(0.0),
        })
    }
}

fn chain_rule(operation: Operation, node: &Expr, slopes: &[Expr]) -> Expr {
    let number = Expr::constant;
    let call = |operation: Operation, arguments: &[&Expr]| {
        Expr::apply(operation, &Vec::from_iter(arguments.iter().copied().cloned()))
    };
    let arguments = node.arguments();
    let (a, b) = (&arguments[0], &arguments[arguments.len().min(2) - 1]);
    let (da, db) = (&slopes[0], &slopes[arguments.len().min(2) - 1]);
    match operation {
        Add => da + db,
        Multiply => da * b + a * db,
        // In terms of the node itself, so that all derivatives share one division.
        Reciprocal => -(node * node) * da,
        Power => b * call(Power, &[a, &(b - number(1.0))]) * da + node * call(Log, &[a]) * db,
        Less | LessOrEqual | Equal | NotEqual | And | Or => number(0.0),
        If => call(If, &[a, db, &slopes[2]]),
        Sin => call(Cos, &[a]) * da,
        Cos => -call(Sin, &[a]) * da,
        Tan => (number(1.0) + node * node) * da,
        Asin => da / (number(1.0) - a * a).sqrt(),
        Acos => -da / (number(1.0) - a * a).sqrt(),
        Atan => da / (number(1.0) + a * a),
        Atan2 => (da * b - a * db) / (a * a + b * b),
        Sinh => call(Cosh, &[a]) * da,
        Cosh => call(Sinh, &[a]) * da,
        Tanh => (number(1.0) - node * node) * da,
        Exp => node * da,
        Log => da / a,
        Sqrt => number(0.5) * da / node,
        Abs => call(If, &[&call(Less, &[a, &number(0.0)]), &-da, da]),
        Min => call(If, &[&call(Less, &[a, b]), da, db]),
        Max => call(If, &[&call(Less, &[b, a]), da, db]),
        Erf => number(std::f64::consts::FRAC_2_SQRT_PI) * call(Exp, &[&-(a * a)]) * da,
    }
}
