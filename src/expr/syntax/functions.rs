//! The functions whose names a case may also use for something else. They are known by the `(` that follows.

use crate::expr::analysis::{Feature, Nature};
use crate::expr::noise::noise;
use crate::expr::operation::Operation::*;
use crate::expr::tree::{Expr, Variable};

/// Each function's name and number of arguments.
pub const UNRESERVED: [(&str, usize); 11] = [
    ("erfc", 1),
    ("floor", 1),
    ("ceil", 1),
    ("mod", 2),
    ("sign", 1),
    ("hypot", 2),
    ("log10", 1),
    ("noise", 2),
    ("dx", 1),
    ("dy", 1),
    ("dz", 1),
];

/// One of [`UNRESERVED`] with the right number of arguments, or what is wrong with them.
pub fn call(name: &str, arguments: &[Expr]) -> Result<Expr, String> {
    let a = &arguments[0];
    let b = &arguments[arguments.len() - 1];
    let zero = Expr::constant(0.0);
    match name {
        "erfc" => Ok(Expr::apply(Erfc, arguments)),
        "floor" => Ok(Expr::apply(Floor, arguments)),
        "ceil" => Ok(-Expr::apply(Floor, &[-a])),
        "mod" if b.is_zero() => Err("the second argument of `mod` is zero".into()),
        "mod" => Ok(Expr::apply(Mod, arguments)),
        "sign" => Ok(Expr::apply(Less, &[zero.clone(), a.clone()]) - Expr::apply(Less, &[a.clone(), zero])),
        "hypot" => Ok((a * a + b * b).sqrt()),
        "log10" => Ok(Expr::apply(Log10, arguments)),
        "noise" => match (a.as_constant(), b.as_constant()) {
            (Some(length @ 1e-100..1e100), Some(seed)) if seed.fract() == 0.0 && seed.abs() < 1e15 => {
                Ok(noise(length, seed as i64))
            }
            _ => Err("`noise(length, seed)` takes a positive constant and a whole number".into()),
        },
        "dx" => slope(name, a, 0),
        "dy" => slope(name, a, 1),
        "dz" => slope(name, a, 2),
        _ => Err(format!("unknown function `{name}`")),
    }
}

/// The derivative of a jump is an impulse, which no expression holds.
fn slope(name: &str, of: &Expr, axis: u8) -> Result<Expr, String> {
    if of.depends_on(|variable| matches!(variable, Variable::Gradient { .. })) {
        return Err(format!("`{name}` of a field's derivative is a second derivative; make the first one a field"));
    }
    let jumps_in_space = |feature: &Feature| {
        feature.nature == Nature::Jump && feature.argument.depends_on(|variable| variable != Variable::Time)
    };
    if of.features().iter().any(jumps_in_space) {
        return Err(format!(
            "`{name}` of an expression that may jump is not defined; write a kink with `min`, `max` or `abs`"
        ));
    }
    Ok(of.slope_along(axis))
}
