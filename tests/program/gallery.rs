//! The shipped cases reach their tolerance, and a tenth of it, with the default estimator and marking.

use crate::support::Job;

fn check(name: &str, tolerance: f64) {
    for tolerance in [tolerance, 0.1 * tolerance] {
        let loops = Job::shipped(name).set(&format!("adapt.tolerance={tolerance:e}")).loops();
        let (error, effectivity) = loops.last().map(|row| (row.error.unwrap(), row.effectivity.unwrap())).unwrap();
        println!("{name} to {tolerance:.0e}: error {error:.2e}, effectivity {effectivity:.3}, {} loops", loops.len());
        assert!(
            error.abs() <= 1.2 * tolerance && (0.8..=1.25).contains(&effectivity) && loops.len() <= 8,
            "{name} to {tolerance}: {loops:#?}"
        );
    }
}

#[test]
fn plate() {
    check("plate", 1e-3);
}

#[test]
fn moving_source() {
    check("moving-source", 5e-4);
}

#[test]
fn lined_pipe() {
    check("lined-pipe", 0.2);
}

#[test]
fn radiating_wall() {
    check("radiating-wall", 1e-2);
}

#[test]
fn two_species() {
    check("two-species", 1e-4);
}
