//! A tetrahedron's mass and stiffness in a third of the multiply-adds, by its symmetry.
//!
//! Three half turns map a regular tetrahedron onto itself, each about the line through the midpoints of two opposite edges.
//! They move a node through an **orbit** of four places, some of which may coincide. The sums and differences over each orbit
//! split a function into four **parities**, as a mirror splits it into an even and an odd part. The mass matrix keeps a parity,
//! and the slope along a turn's axis exchanges it for one other, so three quarters of each table are zero.

use nalgebra::DMatrix;
use pulp::Simd;

use crate::fem::element::{Arithmetic, Quad, SimplexBasis};
use crate::mesh::barycentric_index;

/// With the identity. Turn `t` takes vertex `v` to `v ^ t`, and the slope along axis `a` takes parity `p` to `p ^ (a + 1)`.
const TURNS: usize = 4;

/// The turns' axes in reference coordinates. The reference axes are `a + c`, `b - a` and `a - c`.
const AXES: [[f64; 3]; 3] = [[0.5, 0.0, 0.5], [0.5, 1.0, 0.5], [0.5, 0.0, -0.5]];

type Orbit = [usize; TURNS];

/// The tables of one degree. Samples are `[parity][orbit]`, and each block of a table is `[column][row]`.
pub struct HalfTurns {
    orbits: Vec<Orbit>,
    /// Of one degree less, which the slopes have.
    slope_orbits: usize,
    /// `[parity of the slope][axis]`
    to_slopes: Vec<f64>,
    /// `[parity of the moments][axis]`
    from_slopes: Vec<f64>,
    /// `[parity]`
    mass: Vec<f64>,
}

impl HalfTurns {
    pub fn new(degree: usize) -> Self {
        let basis = SimplexBasis::nodal(3, degree);
        let lower = SimplexBasis::nodal(3, degree - 1);
        let own = Folding::new(basis);
        let of_slopes = Folding::new(lower);
        let along_reference = [0, 1, 2].map(|axis| basis.at(&lower.nodes, Some(axis)).to_matrix());
        let slopes = AXES.map(|[x, y, z]| x * &along_reference[0] + y * &along_reference[1] + z * &along_reference[2]);
        // Sums and differences are their own inverse, but for a factor.
        let to_moments = &own.fold / TURNS as f64;
        let forward = slopes.each_ref().map(|slope| &of_slopes.fold * slope * &own.unfold);
        let backward = slopes.each_ref().map(|slope| &to_moments * slope.tr_mul(&lower.mass()) * &of_slopes.unfold);
        let mass = &to_moments * basis.mass() * &own.unfold;
        let by_axis = |tables: &[DMatrix<f64>; 3]| {
            let pairs = (0..TURNS).flat_map(|parity| (0..3).map(move |axis| (parity, axis)));
            pairs.flat_map(|(parity, axis)| block(&tables[axis], parity, parity ^ (axis + 1))).collect()
        };
        Self {
            slope_orbits: of_slopes.orbits.len(),
            orbits: own.orbits,
            to_slopes: by_axis(&forward),
            from_slopes: by_axis(&backward),
            mass: (0..TURNS).flat_map(|parity| block(&mass, parity, parity)).collect(),
        }
    }

    pub fn value_samples(&self) -> usize {
        TURNS * self.orbits.len()
    }

    pub fn slope_samples(&self) -> usize {
        TURNS * self.slope_orbits
    }

    #[inline(always)]
    pub fn to_values<S: Simd>(&self, with: Arithmetic<S>, nodal: &[Quad], values: &mut [Quad]) {
        let count = self.orbits.len();
        for (index, &[a, b, c, d]) in self.orbits.iter().enumerate() {
            let parts = sums_and_differences(with, [nodal[a], nodal[b], nodal[c], nodal[d]]);
            for parity in 0..TURNS {
                values[parity * count + index] = parts[parity];
            }
        }
    }

    /// From the samples of the values to those of the slopes, `[reference axis][sample]`.
    #[inline(always)]
    pub fn to_slopes<S: Simd>(&self, with: Arithmetic<S>, values: &[Quad], slopes: &mut [Quad]) {
        match self.orbits.len() {
            1 => self.differentiate::<S, 1, 1>(with, values, slopes),
            4 => self.differentiate::<S, 4, 1>(with, values, slopes),
            5 => self.differentiate::<S, 5, 4>(with, values, slopes),
            11 => self.differentiate::<S, 11, 5>(with, values, slopes),
            _ => self.differentiate::<S, 14, 11>(with, values, slopes),
        }
    }

    /// From what multiplies the test functions' values, followed by any of the same for their slopes. It overwrites those.
    #[inline(always)]
    pub fn to_moments<S: Simd>(&self, with: Arithmetic<S>, fluxes: &mut [Quad], moments: &mut [Quad]) {
        match self.orbits.len() {
            1 => self.integrate::<S, 1, 1>(with, fluxes, moments),
            4 => self.integrate::<S, 4, 1>(with, fluxes, moments),
            5 => self.integrate::<S, 5, 4>(with, fluxes, moments),
            11 => self.integrate::<S, 11, 5>(with, fluxes, moments),
            _ => self.integrate::<S, 14, 11>(with, fluxes, moments),
        }
    }

    #[inline(always)]
    fn differentiate<S: Simd, const ORBITS: usize, const LOWER: usize>(
        &self,
        with: Arithmetic<S>,
        values: &[Quad],
        slopes: &mut [Quad],
    ) {
        let values = &values.as_chunks::<ORBITS>().0[..TURNS];
        let slopes = &mut slopes.as_chunks_mut::<LOWER>().0[..3 * TURNS];
        let tables = &blocks::<LOWER, ORBITS>(&self.to_slopes)[..3 * TURNS];
        for parity in 0..TURNS {
            let mut along = [[Quad::ZERO; LOWER]; 3];
            for axis in 0..3 {
                along[axis] = add_product(with, &tables[3 * parity + axis], &values[parity ^ (axis + 1)], along[axis]);
            }
            let [a, b, c] = along;
            for orbit in 0..LOWER {
                slopes[parity][orbit] = with.add(a[orbit], c[orbit]);
                slopes[TURNS + parity][orbit] = with.sub(b[orbit], a[orbit]);
                slopes[2 * TURNS + parity][orbit] = with.sub(a[orbit], c[orbit]);
            }
        }
    }

    #[inline(always)]
    fn integrate<S: Simd, const ORBITS: usize, const LOWER: usize>(
        &self,
        with: Arithmetic<S>,
        fluxes: &mut [Quad],
        moments: &mut [Quad],
    ) {
        let (of_values, of_slopes) = fluxes.split_at_mut(TURNS * ORBITS);
        let of_values = &mut of_values.as_chunks_mut::<ORBITS>().0[..TURNS];
        let has_slopes = !of_slopes.is_empty();
        if has_slopes {
            onto_turn_axes(with, of_slopes);
        }
        let of_slopes = of_slopes.as_chunks::<LOWER>().0;
        let masses = &blocks::<ORBITS, ORBITS>(&self.mass)[..TURNS];
        let tables = &blocks::<ORBITS, LOWER>(&self.from_slopes)[..3 * TURNS];
        for parity in 0..TURNS {
            let mut sums = add_product(with, &masses[parity], &of_values[parity], [Quad::ZERO; ORBITS]);
            for axis in 0..if has_slopes { 3 } else { 0 } {
                let flux = &of_slopes[axis * TURNS + (parity ^ (axis + 1))];
                sums = add_product(with, &tables[3 * parity + axis], flux, sums);
            }
            of_values[parity] = sums;
        }
        for (index, orbit) in self.orbits[..ORBITS].iter().enumerate() {
            let parts = [of_values[0][index], of_values[1][index], of_values[2][index], of_values[3][index]];
            let at_places = sums_and_differences(with, parts);
            for turn in 0..TURNS {
                moments[orbit[turn]] = at_places[turn];
            }
        }
    }
}

/// The transpose of the step from the slopes along the turns' axes to those along the reference axes.
#[inline(always)]
fn onto_turn_axes<S: Simd>(with: Arithmetic<S>, fluxes: &mut [Quad]) {
    let samples = fluxes.len() / 3;
    let (first, rest) = fluxes.split_at_mut(samples);
    let (second, third) = rest.split_at_mut(samples);
    for ((x, y), z) in first.iter_mut().zip(second).zip(third) {
        let along_c = with.sub(*x, *z);
        *x = with.sub(with.add(*x, *z), *y);
        *z = along_c;
    }
}

#[inline(always)]
fn sums_and_differences<S: Simd>(with: Arithmetic<S>, [a, b, c, d]: [Quad; TURNS]) -> [Quad; TURNS] {
    let sums = [with.add(a, b), with.add(c, d)];
    let differences = [with.sub(a, b), with.sub(c, d)];
    [
        with.add(sums[0], sums[1]),
        with.add(differences[0], differences[1]),
        with.sub(sums[0], sums[1]),
        with.sub(differences[0], differences[1]),
    ]
}

#[inline(always)]
fn blocks<const ROWS: usize, const COLUMNS: usize>(entries: &[f64]) -> &[[[f64; ROWS]; COLUMNS]] {
    entries.as_chunks::<ROWS>().0.as_chunks::<COLUMNS>().0
}

#[inline(always)]
fn add_product<S: Simd, const ROWS: usize, const COLUMNS: usize>(
    with: Arithmetic<S>,
    table: &[[f64; ROWS]; COLUMNS],
    input: &[Quad; COLUMNS],
    mut sums: [Quad; ROWS],
) -> [Quad; ROWS] {
    for (column, &x) in table.iter().zip(input) {
        for row in 0..ROWS {
            sums[row] = with.mul_add(Quad::splat(column[row]), x, sums[row]);
        }
    }
    sums
}

/// The entries that lead from one parity to another, column after column.
fn block(table: &DMatrix<f64>, to: usize, from: usize) -> Vec<f64> {
    let rows = table.nrows() / TURNS;
    let columns = table.ncols() / TURNS;
    table.view((to * rows, from * columns), (rows, columns)).iter().copied().collect()
}

/// Between a basis's nodal values and its samples.
struct Folding {
    orbits: Vec<Orbit>,
    fold: DMatrix<f64>,
    /// Its left inverse.
    unfold: DMatrix<f64>,
}

impl Folding {
    fn new(basis: &SimplexBasis) -> Self {
        let reference = basis.reference();
        let degree = basis.degree();
        let orbit_of = |index: [usize; 3]| -> Orbit {
            let heights = barycentric_index(degree, index);
            std::array::from_fn(|turn| {
                let [second, third, fourth] = [1, 2, 3].map(|vertex| heights[vertex ^ turn]);
                reference.lattice_number(degree, [second + third + fourth, third + fourth, fourth])
            })
        };
        let begins_lowest = |orbit: &Orbit| orbit.iter().all(|&node| node >= orbit[0]);
        let orbits: Vec<Orbit> = reference.lattice(degree).map(orbit_of).filter(begins_lowest).collect();
        let mut fold = DMatrix::zeros(TURNS * orbits.len(), basis.nodes.len());
        for (index, orbit) in orbits.iter().enumerate() {
            for (parity, turn) in (0..TURNS).flat_map(|parity| (0..TURNS).map(move |turn| (parity, turn))) {
                let is_even = (parity & turn).count_ones().is_multiple_of(2);
                fold[(parity * orbits.len() + index, orbit[turn])] += if is_even { 1.0 } else { -1.0 };
            }
        }
        // Its columns are orthogonal.
        let unfold = DMatrix::from_fn(fold.ncols(), fold.nrows(), |node, sample| {
            fold[(sample, node)] / fold.column(node).norm_squared()
        });
        Self { orbits, fold, unfold }
    }
}
