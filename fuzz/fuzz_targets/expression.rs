//! Any text is refused at a place inside it, or can be differentiated, compiled and run.
#![no_main]

#[path = "../../src/expr/mod.rs"]
#[allow(unused, reason = "the solver uses the rest")]
mod expr;

use expr::{Expr, Program, Scratch, Variable};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let names = [("x", Variable::Coordinate(0)), ("t", Variable::Time), ("u", Variable::Field(0))];
    match expr::parse(text, &mut |name| names.iter().find(|known| known.0 == name).map(|known| Expr::variable(known.1))) {
        Ok(expr) => {
            let program = Program::compile(&[expr.derivative(Variable::Field(0)), expr]);
            program.run(&program.at_time(0.5), 8, &[0.3; 16], &mut [0.0; 16], &mut Scratch::default());
        }
        Err(error) => assert!(text.get(error.span).is_some()),
    }
});
