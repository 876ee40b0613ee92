use std::collections::BTreeMap;
use std::ops::Range;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::frontal::Frontal;
use super::graph::Pattern;
use super::{Factors, Kind, Rows, Sequence, SharedRow};
use crate::parallel::Comm;
use crate::parallel::testing::on_ranks;

/// The graph Laplacian of weighted edges, plus `shift` times the identity and `drift` times a skew part.
struct Matrix {
    rows: Vec<BTreeMap<usize, f64>>,
}

/// A rank's two blocks of it.
struct Share {
    patterns: [Pattern; 2],
    values: [Vec<f64>; 2],
}

impl Share {
    fn rows(&self) -> Rows<'_, u32> {
        Rows { diagonal: self.patterns[0].graph(), off_diagonal: self.patterns[1].graph() }
    }

    /// The rows that couple to a later rank's are shared with those, and the others come last first. `ends` part the ranks' rows.
    fn analyze(&self, comm: &Comm, ends: &[usize], kind: Kind) -> Option<Factors> {
        let rows = self.rows();
        let last_user = |row: u32| {
            let owners =
                rows.off_diagonal.row(row).map(|(_, column)| ends.partition_point(|&end| end <= column as usize) - 1);
            owners.fold(comm.rank(), usize::max)
        };
        let (shared, mut inner): (Vec<u32>, Vec<u32>) =
            (0..rows.diagonal.len() as u32).partition(|&row| last_user(row) > comm.rank());
        let shared = shared.into_iter().map(|row| SharedRow { row, users: comm.rank()..=last_user(row) }).collect();
        inner.reverse();
        Factors::analyze(comm, rows, &Sequence { inner, shared }, kind)
    }
}

impl Matrix {
    fn new(size: usize, edges: impl IntoIterator<Item = (usize, usize, f64)>, shift: f64, drift: f64) -> Self {
        let mut rows: Vec<_> = (0..size).map(|row| BTreeMap::from([(row, shift)])).collect();
        for (a, b, weight) in edges {
            for (row, column, factor) in [(a, a, 1.0), (b, b, 1.0), (a, b, drift - 1.0), (b, a, -drift - 1.0)] {
                *rows[row].entry(column).or_default() += factor * weight;
            }
        }
        Self { rows }
    }

    fn share(&self, own: Range<usize>) -> Share {
        let mut share = Share { patterns: [Pattern::new(), Pattern::new()], values: Default::default() };
        for row in &self.rows[own.clone()] {
            for (block, first) in [(0, own.start), (1, 0)] {
                let entries = row.iter().filter(|(column, _)| own.contains(column) == (block == 0));
                share.patterns[block].push_row(entries.clone().map(|(column, _)| (column - first) as u32));
                share.values[block].extend(entries.map(|(_, value)| value));
            }
        }
        share
    }

    fn whole(&self) -> Share {
        self.share(0..self.rows.len())
    }

    /// The largest error in recovering a vector from its product; nothing if the factorization fails.
    fn error_in(&self, own: Range<usize>, factors: &mut Factors) -> Option<f64> {
        let exact = |row: usize| (row as f64 + 1.0).sin();
        let product = |row: &BTreeMap<usize, f64>| row.iter().map(|(&column, value)| value * exact(column)).sum();
        let right_side: Vec<f64> = self.rows[own.clone()].iter().map(product).collect();
        let share = self.share(own.clone());
        let mut solution = vec![f64::NAN; own.len()];
        let has_factors = factors.factorize(share.rows(), [&share.values[0], &share.values[1]]);
        has_factors.then(|| factors.solve(&right_side, &mut solution))?;
        assert!(solution.iter().all(|value| value.is_finite()));
        Some(own.zip(solution).map(|(row, value)| (value - exact(row)).abs()).fold(0.0, f64::max))
    }

    fn error(&self, factors: &mut Factors) -> Option<f64> {
        self.error_in(0..self.rows.len(), factors)
    }

    fn analyze(&self, kind: Kind) -> Option<Factors> {
        self.whole().analyze(&Comm::solo(), &[0], kind)
    }
}

fn grid(side: usize, number: impl Fn(usize, usize) -> usize, shift: f64, drift: f64) -> Matrix {
    let points = (0..side).flat_map(|i| (1..side).map(move |j| (i, j)));
    let edges =
        points.flat_map(|(i, j)| [(number(i, j - 1), number(i, j), 1.0), (number(j - 1, i), number(j, i), 2.0)]);
    Matrix::new(side * side, edges, shift, drift)
}

fn morton(i: usize, j: usize) -> usize {
    (0..16).map(|bit| (i >> bit & 1) << (2 * bit) | (j >> bit & 1) << (2 * bit + 1)).sum()
}

#[test]
fn a_grid_in_morton_order_has_the_fill_of_nested_dissection() {
    let share = grid(64, morton, 0.01, 0.0).whole();
    let mut frontal = Frontal::analyze(share.rows().diagonal, &Vec::from_iter(0..64 * 64), Kind::Cholesky).unwrap();
    assert!(frontal.factorize(share.rows().diagonal, &share.values[0]));
    // George's bound is 31/4 n log2(side) entries.
    assert!(frontal.entries() < 31 * 64 * 64 * 6 / 4);
}

#[test]
fn an_indefinite_matrix_is_noticed_and_does_no_harm() {
    let mut factors = grid(16, morton, 1.0, 0.0).analyze(Kind::Cholesky).unwrap();
    for shift in [-0.01, f64::NAN, f64::INFINITY] {
        assert_eq!(grid(16, morton, shift, 0.0).error(&mut factors), None);
    }
    assert!(grid(16, morton, 1.0, 0.0).error(&mut factors).unwrap() < 1e-13);
}

#[test]
fn lu_gives_up_at_a_small_pivot() {
    let mut factors = grid(16, morton, 1.0, 0.0).analyze(Kind::Lu).unwrap();
    // The first is singular, and the second has a corner with next to nothing on its diagonal.
    for shift in [0.0, 1e-7 - 3.0, f64::NAN, f64::INFINITY] {
        assert_eq!(grid(16, morton, shift, 0.0).error(&mut factors), None);
    }
    assert!(grid(16, morton, -0.01, 0.5).error(&mut factors).unwrap() < 1e-11);
}

#[test]
fn an_order_without_small_cuts_is_declined() {
    assert!(grid(64, |i, j| (64 * i + j) * 1571 % 4096, 1.0, 0.0).analyze(Kind::Cholesky).is_none());
}

/// The shares are uneven. Some are empty, some all separator, and the last matrix has no separator.
#[test]
fn ranks_solve_together() {
    on_ranks(&[2, 5, 8], "factors::tests::ranks_solve_together", |comm| {
        for seed in 0..40 {
            let (kind, drift) = if seed % 2 == 0 { (Kind::Cholesky, 0.0) } else { (Kind::Lu, 0.7) };
            let side = [32, 4, 8, 2][seed / 2 % 4];
            let matrix =
                |shift| if seed < 38 { grid(side, morton, shift, drift) } else { Matrix::new(4, [], shift, 0.0) };
            let mut ends = Vec::from_iter((1..comm.size()).map(|rank| (rank * 7919 + seed).pow(2) % (side * side + 1)));
            ends.extend([0, side * side]);
            ends.sort_unstable();
            let own = ends[comm.rank()]..ends[comm.rank() + 1];
            let mut factors = matrix(0.1).share(own.clone()).analyze(comm, &ends, kind).unwrap();
            assert_eq!(matrix(f64::NAN).error_in(own.clone(), &mut factors), None);
            assert!(matrix(0.1).error_in(own, &mut factors).unwrap() < 1e-12, "seed {seed}");
        }
    });
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(11), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_positive_definite_matrix_is_solved(
        size in 1..90usize,
        edges in prop::collection::vec((0..90usize, 0..12usize, 0.0..5.0), 0..400),
        drift in -2.0..2.0,
    ) {
        for (kind, drift) in [(Kind::Cholesky, 0.0), (Kind::Lu, drift)] {
            let matrix = Matrix::new(size, edges.iter().map(|&(a, gap, w)| (a % size, (a + gap * gap) % size, w)), 0.1, drift);
            prop_assert!(matrix.error(&mut matrix.analyze(kind).unwrap()).unwrap() < 1e-11);
        }
    }
}
