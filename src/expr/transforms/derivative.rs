//! Symbolic differentiation.

use crate::expr::noise;
use crate::expr::operation::Operation;
use crate::expr::operation::Operation::*;
use crate::expr::tree::{Expr, Kind, Variable};

impl Expr {
    /// At a kink or a jump, the derivative of the branch that is taken. A root, whose slope at zero is
    /// infinite, has the slope 0 there.
    pub fn derivative(&self, by: Variable) -> Self {
        self.fold(|node, slopes: &[Self]| match node.kind() {
            Kind::Apply(operation) if !slopes.iter().all(Self::is_zero) => chain_rule(operation, node, slopes),
            Kind::Lookup(lookup) => {
                let partial = |axis| Some(Self::of_kind(Kind::Lookup(lookup.derivative(axis)?), node.arguments()));
                slopes.iter().enumerate().filter_map(|(axis, slope)| Some(partial(axis)? * slope)).sum()
            }
            Kind::Marked(_) => slopes[0].clone(),
            Kind::Variable(variable) if variable == by => Self::constant(1.0),
            _ => Self::constant(0.0),
        })
    }

    /// The total derivative along an axis of space: the fields vary there too. It must not read their gradients.
    pub fn slope_along(&self, axis: u8) -> Self {
        let mut slope = self.derivative(Variable::Coordinate(axis));
        for variable in self.variables() {
            debug_assert!(!matches!(variable, Variable::Gradient { .. }), "fields have no second derivatives");
            if let Variable::Field(field) = variable {
                slope = slope + self.derivative(variable) * Self::variable(Variable::Gradient { field, axis });
            } else if variable == noise::AXES[usize::from(axis)] {
                slope = slope + self.derivative(variable);
            }
        }
        slope
    }
}

fn chain_rule(operation: Operation, node: &Expr, slopes: &[Expr]) -> Expr {
    let number = Expr::constant;
    let call = |operation: Operation, arguments: &[&Expr]| {
        Expr::apply(operation, &Vec::from_iter(arguments.iter().copied().cloned()))
    };
    let arguments = node.arguments();
    let a = &arguments[0];
    let b = &arguments[arguments.len().min(2) - 1];
    let da = &slopes[0];
    let db = &slopes[arguments.len().min(2) - 1];
    // Where a factor has underflown or is switched off, the other one may be infinite.
    let damp = |small: &Expr, large: &Expr| call(Damp, &[small, large]);
    let unless_zero = |base: &Expr, slope: Expr| call(If, &[base, &slope, &number(0.0)]);
    match operation {
        Add => da + db,
        Multiply => da * b + a * db,
        Ramp => call(Less, &[&a.abs(), &number(0.5)]) * da,
        Damp => damp(da, b) + damp(a, db),
        Reciprocal if a.holds(&[Exp, BoundedExp, Sinh, Cosh]) => -damp(&(node * node), da),
        // In terms of the node itself, so that all derivatives share one division.
        Reciprocal => -(node * node) * da,
        Power if b.as_constant().is_some_and(|n| (0.0..1.0).contains(&n)) => {
            da * unless_zero(a, b * call(Power, &[a, &(b - number(1.0))]))
        }
        Power => b * call(Power, &[a, &(b - number(1.0))]) * da + node * call(Log, &[a]) * db,
        Less | QuietLess | LessOrEqual | Equal | NotEqual | And | Or | Impulse | Floor => number(0.0),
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
        Exp if a.holds(&[Reciprocal]) => damp(node, da),
        Exp | BoundedExp => node * da,
        Log => da / a,
        Log10 => number(std::f64::consts::LOG10_E) * da / a,
        Mod => da - call(Floor, &[&(a / b)]) * db,
        Erfc => number(-std::f64::consts::FRAC_2_SQRT_PI) * call(Exp, &[&-(a * a)]) * da,
        Sqrt => da * unless_zero(node, number(0.5) / node),
        Abs => call(If, &[&call(Less, &[a, &number(0.0)]), &-da, da]),
        Min => call(If, &[&call(Less, &[a, b]), da, db]),
        Max => call(If, &[&call(Less, &[b, a]), da, db]),
        Erf => number(std::f64::consts::FRAC_2_SQRT_PI) * call(Exp, &[&-(a * a)]) * da,
    }
}
