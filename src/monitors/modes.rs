//! The modes of a small system `mass du/ds = gain u`, and what steps of dG(r) of length 1 do to them.

use nalgebra::{Complex, DMatrix, Schur};

/// A mode that is faster than this cannot be told from the infinitely fast ones of fields without a capacity, which
/// rounding moves to about 1e8.
const FASTEST: f64 = 1e6;

/// Modes that are closer than this, relative to their size, are one. Fields with equal laws have equal modes.
const SAME_MODE: f64 = 1e-6;

/// No growth goes on for more than this many factors of e, which lead from the solver's error to the field's own size.
const LONGEST_GROWTH: f64 = 20.0;

/// A decay is followed over so many factors of e, to a hundredth. Steps that keep half of it until then still keep an eighth
/// of it at a millionth.
const LONGEST_DECAY: f64 = 4.6;

/// The QR iteration takes a few steps for each eigenvalue, unless the matrix is not finite.
const MOST_QR_STEPS: usize = 1000;

/// Of a small square matrix; nothing unless it is finite.
pub fn eigenvalues(matrix: DMatrix<f64>) -> Option<Vec<Complex<f64>>> {
    Some(Schur::try_new(matrix, f64::EPSILON, MOST_QR_STEPS)?.complex_eigenvalues().iter().copied().collect())
}

/// The mass matrix may be singular.
pub struct Pencil {
    pub mass: DMatrix<f64>,
    pub gain: DMatrix<f64>,
}

/// The solutions `exp(z s) v`, through the eigenvalues `1 / (1 - z)` of one backward Euler step.
pub struct Modes {
    step: DMatrix<Complex<f64>>,
    eigenvalues: Vec<Complex<f64>>,
}

impl Modes {
    /// Nothing for a system that is empty, singular or not finite.
    pub fn new(Pencil { mut mass, gain }: Pencil) -> Option<Self> {
        let mut implicit = &mass - gain;
        // Each equation has units of its own.
        for (mut implicit, mut mass) in implicit.row_iter_mut().zip(mass.row_iter_mut()) {
            let size = implicit.amax();
            implicit /= size;
            mass /= size;
        }
        if mass.is_empty() {
            return None;
        }
        let step = implicit.lu().solve(&mass).filter(|step| step.iter().all(|entry| entry.is_finite()))?;
        let eigenvalues = eigenvalues(step.clone())?;
        Some(Self { step: step.map(Complex::from), eigenvalues })
    }

    pub fn len(&self) -> usize {
        self.eigenvalues.len()
    }

    /// `z`; nothing for a mode that is infinitely fast.
    pub fn exponent(&self, mode: usize) -> Option<Complex<f64>> {
        let eigenvalue = self.eigenvalues[mode];
        (FASTEST * modulus(eigenvalue) >= 1.0).then(|| 1.0 - eigenvalue.inv())
    }

    /// The magnitudes of what each column holds of a mode.
    pub fn part_of(&self, mode: usize, columns: &DMatrix<f64>) -> DMatrix<f64> {
        let own = self.eigenvalues[mode];
        let others = self.eigenvalues.iter().filter(|&other| modulus(own - other) > SAME_MODE * modulus(own));
        let without =
            |part: DMatrix<Complex<f64>>, &other: &Complex<f64>| (&self.step * &part - part * other) / (own - other);
        others.fold(columns.map(Complex::from), without).map(modulus)
    }
}

fn modulus(number: Complex<f64>) -> f64 {
    number.re.hypot(number.im)
}

/// The largest share of a mode that up to so many steps of this degree get wrong.
pub fn loss(z: Complex<f64>, degree: usize, steps: f64) -> f64 {
    let exact = z.re;
    let exponent_in = |degree: usize| modulus(stability_function(z, degree)).ln();
    let computed = exponent_in(degree);
    // The share of its latest size that a mode is off by, if each step errs by `error` in the exponent.
    let over = |life: f64, error: f64| 1.0 - (-steps.min(life / exact.abs()).max(1.0) * error).exp();
    if exact > 0.0 {
        return over(LONGEST_GROWTH, (exact - computed).abs());
    }
    if computed >= exact {
        return 0.0;
    }
    // The two decays are farthest apart after so many steps.
    let worst = ((computed / exact).abs().ln() / (exact - computed)).min(steps).max(1.0);
    let of_first_size = (worst * exact).exp() - (worst * computed).exp();
    // The rest of a damped wave may be small and still the whole goal. The estimate sees it if the richer step keeps it.
    of_first_size.max(over(LONGEST_DECAY, exact - exponent_in(degree + 1).max(computed)))
}

/// `R(z)` of dG(r), which is the Pade approximation of `exp(z)` with the degrees r and r + 1.
fn stability_function(z: Complex<f64>, degree: usize) -> Complex<f64> {
    let polynomial = |own_degree: usize, argument: Complex<f64>| {
        let mut term = Complex::from(1.0);
        let mut sum = term;
        for power in 0..own_degree {
            term *= argument * (own_degree - power) as f64 / ((2 * degree + 1 - power) * (power + 1)) as f64;
            sum += term;
        }
        sum
    };
    polynomial(degree, z) / polynomial(degree + 1, -z)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_damping_leaves_of_a_wave_is_not_lost_either() {
        for degree in 0..=3 {
            for (decay, steps) in [(1.2, 1.0), (2.5, 1.0), (1.0, 8.0)] {
                assert!(loss(Complex::new(-decay, 130.0), degree, steps) > 0.5, "{decay} in dG({degree})");
            }
            assert!(loss(Complex::new(-0.01, 0.1), degree.max(1), 1000.0) < 0.01);
        }
    }

    #[test]
    fn the_stability_function_has_the_order_of_its_degree() {
        for degree in 0..=3 {
            let error = |z: f64| stability_function(z.into(), degree).re - z.exp();
            let order = (error(0.2) / error(0.1)).log2();
            assert!((order - (2 * degree + 2) as f64).abs() < 0.3, "{order} in dG({degree})");
        }
    }

    #[test]
    fn long_steps_lose_swings_and_growth_but_no_decay() {
        for degree in 0..=3 {
            let worst_decay =
                (-20..60).map(|power| loss((-1.3f64.powi(power)).into(), degree, 1e6)).fold(0.0, f64::max);
            assert!(worst_decay < 0.1, "{worst_decay} in dG({degree})");
            assert!(loss(Complex::new(0.0, 30.0), degree, 1.0) > 0.8 && loss(30.0.into(), degree, 1.0) > 0.99);
        }
        let swing = Complex::new(-1e-9, 0.8);
        assert!(loss(swing, 1, 10.0) < 0.1 && loss(swing, 1, 1000.0) > 0.99);
    }

    /// `a' = 3 m`, `b' = -3 a`, `0 = 1000 b - 1000 m`, and apart from those `c' = -c`.
    #[test]
    fn a_swing_through_a_field_without_capacity_is_found_with_its_share() {
        let mass = DMatrix::from_diagonal(&[1.0, 1.0, 0.0, 1.0].to_vec().into());
        let gain = [0.0, 0.0, 3.0, 0.0, -3.0, 0.0, 0.0, 0.0, 0.0, 1e3, -1e3, 0.0, 0.0, 0.0, 0.0, -1.0];
        let modes = Modes::new(Pencil { mass, gain: DMatrix::from_row_slice(4, 4, &gain) }).unwrap();
        let lost: Vec<usize> =
            (0..modes.len()).filter(|&mode| modes.exponent(mode).is_some_and(|z| loss(z, 1, 10.0) > 0.5)).collect();
        assert_eq!(lost.len(), 2);
        let share = modes.part_of(lost[0], &DMatrix::from_column_slice(4, 1, &[0.2, 0.0, 0.0, 1.0]));
        assert!((share[0] - 0.1).abs() < 1e-12 && share[3] < 1e-12, "{share}");
    }
}
