use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Cholesky, Graph};

/// The graph Laplacian of weighted edges, plus `shift` times the identity.
struct Laplacian {
    starts: Vec<i32>,
    columns: Vec<i32>,
    values: Vec<f64>,
}

impl Laplacian {
    fn new(size: usize, edges: impl IntoIterator<Item = (usize, usize, f64)>, shift: f64) -> Self {
        let mut rows: Vec<_> = (0..size).map(|row| BTreeMap::from([(row, shift)])).collect();
        for (a, b, weight) in edges {
            for (row, column, value) in [(a, a, weight), (b, b, weight), (a, b, -weight), (b, a, -weight)] {
                *rows[row].entry(column).or_default() += value;
            }
        }
        let mut matrix = Self { starts: vec![0], columns: Vec::new(), values: Vec::new() };
        for row in rows {
            matrix.columns.extend(row.keys().map(|&column| column as i32));
            matrix.values.extend(row.values());
            matrix.starts.push(matrix.columns.len() as i32);
        }
        matrix
    }

    fn graph(&self) -> Graph<'_, i32> {
        Graph { starts: &self.starts, columns: &self.columns }
    }

    /// The largest error in recovering a vector from its product; nothing if the factorization fails.
    fn error(&self, cholesky: &mut Cholesky) -> Option<f64> {
        let exact: Vec<f64> = (1..self.starts.len()).map(|i| (i as f64).sin()).collect();
        let product = |row| self.graph().row(row).map(|(entry, j)| self.values[entry] * exact[j as usize]).sum();
        let right_side: Vec<f64> = (0..exact.len() as u32).map(product).collect();
        let mut solution = vec![f64::NAN; exact.len()];
        cholesky.factorize(self.graph(), &self.values).then(|| cholesky.solve(&right_side, &mut solution))?;
        assert!(solution.iter().all(|value| value.is_finite()));
        Some(solution.iter().zip(&exact).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max))
    }
}

fn grid(side: usize, number: impl Fn(usize, usize) -> usize, shift: f64) -> Laplacian {
    let points = (0..side).flat_map(|i| (1..side).map(move |j| (i, j)));
    let edges =
        points.flat_map(|(i, j)| [(number(i, j - 1), number(i, j), 1.0), (number(j - 1, i), number(j, i), 2.0)]);
    Laplacian::new(side * side, edges, shift)
}

fn morton(i: usize, j: usize) -> usize {
    (0..16).map(|bit| (i >> bit & 1) << (2 * bit) | (j >> bit & 1) << (2 * bit + 1)).sum()
}

#[test]
fn a_grid_in_morton_order_has_the_fill_of_nested_dissection() {
    let matrix = grid(64, morton, 0.01);
    let mut cholesky = Cholesky::analyze(matrix.graph()).unwrap();
    assert!(matrix.error(&mut cholesky).unwrap() < 1e-12);
    // George's bound is 31/4 n log2(side) entries.
    assert!(cholesky.columns.as_flattened().len() < 31 * 64 * 64 * 6 / 4);
}

#[test]
fn an_indefinite_matrix_is_noticed_and_does_no_harm() {
    let mut cholesky = Cholesky::analyze(grid(16, morton, 1.0).graph()).unwrap();
    for shift in [-0.01, f64::NAN, f64::INFINITY] {
        assert_eq!(grid(16, morton, shift).error(&mut cholesky), None);
    }
    assert!(grid(16, morton, 1.0).error(&mut cholesky).unwrap() < 1e-13);
}

#[test]
fn an_order_without_small_cuts_is_declined() {
    assert!(Cholesky::analyze(grid(64, |i, j| (64 * i + j) * 1571 % 4096, 1.0).graph()).is_none());
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(11), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_positive_definite_matrix_is_solved(
        size in 1..90usize,
        edges in prop::collection::vec((0..90usize, 0..12usize, 0.0..5.0), 0..400),
    ) {
        let matrix = Laplacian::new(size, edges.into_iter().map(|(a, gap, w)| (a % size, (a + gap * gap) % size, w)), 0.1);
        prop_assert!(matrix.error(&mut Cholesky::analyze(matrix.graph()).unwrap()).unwrap() < 1e-11);
    }
}
