//! Interval arithmetic: bounds on expressions over boxes of their variables.
//!
//! Bounds are not rounded outwards, so they hold up to rounding. They cover the points at which an
//! expression is defined.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use foldhash::HashMap;

use super::operation::Operation::{self, *};
use super::tree::{Expr, Kind, Variable, nodes};

/// The numbers from `low` to `high`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Enclosure {
    pub low: f64,
    pub high: f64,
}

impl Enclosure {
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    pub const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };
    const EITHER: Self = Self { low: 0.0, high: 1.0 };

    pub fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    /// In either order.
    pub fn between(a: f64, b: f64) -> Self {
        if a.is_nan() || b.is_nan() { Self::ALL } else { Self { low: a.min(b), high: a.max(b) } }
    }

    pub fn width(self) -> f64 {
        if self.low == self.high { 0.0 } else { self.high - self.low }
    }

    pub fn middle(self) -> f64 {
        0.5 * (self.low + self.high)
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    pub fn is_zero(self) -> bool {
        self == Self::point(0.0)
    }

    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn abs(self) -> Self {
        let high = self.low.abs().max(self.high.abs());
        Self { low: if self.contains(0.0) { 0.0 } else { self.low.abs().min(self.high.abs()) }, high }
    }

    fn clamp(self, low: f64, high: f64) -> Self {
        Self { low: self.low.clamp(low, high), high: self.high.clamp(low, high) }
    }

    fn through(self, monotone: impl Fn(f64) -> f64) -> Self {
        Self::between(monotone(self.low), monotone(self.high))
    }

    fn times(self, other: Self) -> Self {
        let product = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        other.through(|b| product(self.low, b)).hull(other.through(|b| product(self.high, b)))
    }

    fn reciprocal(self) -> Self {
        match self {
            Self { low: 0.0, high } => Self { low: 1.0 / high, high: f64::INFINITY },
            Self { low, high: 0.0 } => Self { low: f64::NEG_INFINITY, high: 1.0 / low },
            _ if self.contains(0.0) => Self::ALL,
            _ => self.through(f64::recip),
        }
    }

    fn power(self, exponent: Self) -> Self {
        let of_magnitudes = |base: Self| exponent.times(base.through(f64::ln)).through(f64::exp);
        let may_be_whole = exponent.low.ceil() <= exponent.high;
        if self.low < 0.0 && may_be_whole {
            let high = of_magnitudes(self.abs()).high;
            return Self { low: -high, high };
        }
        of_magnitudes(self.clamp(0.0, f64::INFINITY))
    }

    /// Whether it holds `phase` plus a multiple of `period`.
    fn meets(self, phase: f64, period: f64) -> bool {
        !self.width().is_finite() || ((self.low - phase) / period).ceil() <= (self.high - phase) / period
    }

    /// Through a sine wave that has a crest at `crest`.
    fn wave(self, function: fn(f64) -> f64, crest: f64) -> Self {
        let ends = self.through(function);
        Self {
            low: if self.meets(crest + PI, TAU) { -1.0 } else { ends.low },
            high: if self.meets(crest, TAU) { 1.0 } else { ends.high },
        }
    }

    fn verdict(is_sure: bool, is_possible: bool) -> Self {
        match (is_sure, is_possible) {
            (true, _) => Self::point(1.0),
            (false, true) => Self::EITHER,
            (false, false) => Self::point(0.0),
        }
    }
}

fn enclose(operation: Operation, [a, b, c]: [Enclosure; 3]) -> Enclosure {
    let own = |x: f64| operation.value([x, 0.0, 0.0]);
    let (are_same, may_meet) = (a.width() == 0.0 && a == b, a.low <= b.high && b.low <= a.high);
    match operation {
        Add => Enclosure::between(a.low + b.low, a.high + b.high),
        Multiply | Damp => a.times(b),
        Reciprocal => a.reciprocal(),
        Power => a.power(b),
        Less => Enclosure::verdict(a.high < b.low, a.low < b.high),
        LessOrEqual => Enclosure::verdict(a.high <= b.low, a.low <= b.high),
        Equal => Enclosure::verdict(are_same, may_meet),
        NotEqual => Enclosure::verdict(!may_meet, !are_same),
        And => Enclosure::verdict(!a.contains(0.0) && !b.contains(0.0), !a.is_zero() && !b.is_zero()),
        Or => Enclosure::verdict(!a.contains(0.0) || !b.contains(0.0), !a.is_zero() || !b.is_zero()),
        If if a.is_zero() => c,
        If if a.contains(0.0) => b.hull(c),
        If => b,
        Sin => a.wave(f64::sin, FRAC_PI_2),
        Cos => a.wave(f64::cos, 0.0),
        Tan if a.meets(FRAC_PI_2, PI) => Enclosure::ALL,
        Asin | Acos => a.clamp(-1.0, 1.0).through(own),
        Atan2 if a.contains(0.0) && b.low <= 0.0 => Enclosure { low: -PI, high: PI },
        Atan2 => a.through(|y| y.atan2(b.low)).hull(a.through(|y| y.atan2(b.high))),
        Cosh => a.abs().through(own),
        Log | Sqrt => a.clamp(0.0, f64::INFINITY).through(own),
        Abs => a.abs(),
        Min => Enclosure { low: a.low.min(b.low), high: a.high.min(b.high) },
        Max => Enclosure { low: a.low.max(b.low), high: a.high.max(b.high) },
        Tan | Atan | Sinh | Tanh | Exp | BoundedExp | Erf | Ramp | Impulse => a.through(own),
    }
}

/// Encloses several expressions that share their common parts.
pub struct Encloser {
    /// Each with the places of its arguments in this list.
    steps: Vec<(Kind, [usize; 3])>,
    outputs: Vec<usize>,
}

impl Encloser {
    pub fn new(outputs: &[Expr]) -> Self {
        let order = nodes(outputs);
        let places: HashMap<u128, usize> = order.iter().map(|node| node.identity()).zip(0..).collect();
        let place = |expr: &Expr| places[&expr.identity()];
        let step = |node: &&Expr| (node.kind(), std::array::from_fn(|i| node.arguments().get(i).map_or(0, place)));
        Self { steps: order.iter().map(step).collect(), outputs: outputs.iter().map(place).collect() }
    }

    /// One enclosure for each output.
    pub fn run(&self, of_variable: impl Fn(Variable) -> Enclosure) -> Vec<Enclosure> {
        let mut values = Vec::<Enclosure>::with_capacity(self.steps.len());
        for &(kind, places) in &self.steps {
            values.push(match (kind, places) {
                (Kind::Constant(value), _) => Enclosure::between(value, value),
                (Kind::Variable(variable), _) => of_variable(variable),
                (Kind::Apply(Multiply), [a, b, _]) if a == b => values[a].abs().through(|x| x * x),
                (Kind::Apply(operation), _) => enclose(operation, places.map(|place| values[place])),
            });
        }
        self.outputs.iter().map(|&place| values[place]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::Case;
    use crate::mesh::samples::Random;

    fn random_text(random: &mut Random, depth: usize) -> String {
        const LEAVES: [&str; 5] = ["x", "x", "t", "0.7", "-2"];
        const SHAPES: [&str; 14] = [
            "A + B",
            "A - B",
            "A*B",
            "A/B",
            "A^2",
            "A^3",
            "sqrt(A)",
            "sin(3*A)",
            "cos(A)",
            "exp(A)",
            "tanh(A)",
            "abs(A)",
            "max(A, B)",
            "if(A < B, A, 1)",
        ];
        if depth == 0 {
            return LEAVES[random.below(LEAVES.len())].into();
        }
        let shape = SHAPES[random.below(SHAPES.len())];
        let [a, b] = [0; 2].map(|_| format!("({})", random_text(random, depth - 1)));
        shape.replace('A', &a).replace('B', &b)
    }

    #[test]
    fn an_enclosure_holds_every_value_on_its_box() {
        let (mut random, mut checked) = (Random::new(5), 0);
        for _ in 0..400 {
            let text = format!(
                "mesh = {{ lower = [0], upper = [1] }}\ntime = {{ end = 1, slabs = 1 }}\nfields.u.initial = 0\ngoals.g.integrand = '{}'",
                random_text(&mut random, 3)
            );
            // A constant that is not a number is refused.
            let Ok(case) = Case::from_text(&text, &[]) else { continue };
            let expr = &case.goals[0].integrand;
            let mut number = || random.below(4001) as f64 / 1000.0 - 2.0;
            let [x, t] = [0; 2].map(|_| Enclosure::between(number(), number()));
            let side = |variable: Variable| if variable == Variable::Time { t } else { x };
            let bound = Encloser::new(std::slice::from_ref(expr)).run(side)[0];
            for point in 0..49 {
                let share = |variable: Variable| {
                    f64::from(if variable == Variable::Time { point / 7 } else { point % 7 }) / 6.0
                };
                let value = expr.value(&|variable| {
                    (side(variable).low + share(variable) * side(variable).width()).min(side(variable).high)
                });
                if value.is_finite() {
                    let rounding = 1e-12 * (1.0 + value.abs());
                    assert!(
                        bound.low - rounding <= value && value <= bound.high + rounding,
                        "{text}: {value}, {bound:?}"
                    );
                    checked += 1;
                }
            }
        }
        assert!(checked > 10_000);
    }
}
