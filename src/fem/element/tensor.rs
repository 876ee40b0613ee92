//! The vector kernels under all cell work: sum factorization and sums over batches of cells.
//!
//! An array holds a tensor grid of entries, the first axis running fastest. Each entry is `width`
//! consecutive numbers, one per cell of a batch, and `width` is a multiple of [`LANES`].
#![allow(unsafe_code)]

use pulp::{Arch, Simd, WithSimd};

use super::table::{Kronecker, Table};

pub const LANES: usize = 8;

/// Grows a scratch array to at least `length` and returns that much of it.
#[inline]
pub fn room(buffer: &mut Vec<f64>, length: usize) -> &mut [f64] {
    // Eight more numbers leave room to start on a cache line.
    if buffer.len() < length + LANES {
        buffer.resize(length + LANES, 0.0);
    }
    let skip = buffer.as_ptr().align_offset(8 * LANES).min(LANES);
    &mut buffer[skip..skip + length]
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Write {
    Set,
    Add,
}

/// The instruction set, chosen at run time, and the intermediate arrays of a tensor product.
#[derive(Default)]
pub struct Tensor {
    arch: Arch,
    stages: [Vec<f64>; 2],
}

impl Tensor {
    /// Applies `tables[a]` along each axis `a`.
    pub fn apply(&mut self, tables: &[&Table], width: usize, input: &[f64], output: &mut [f64], write: Write) {
        let stages = &mut self.stages;
        self.arch.dispatch(Apply { tables, width, input, output, write, stages });
    }

    pub fn map(&mut self, map: &Kronecker, width: usize, input: &[f64], output: &mut [f64], write: Write) {
        let last = map.factors.len() - 1;
        let tables = [0, 1, 2].map(|axis| &map.factors[axis.min(last)]);
        self.apply(&tables[..=last], width, input, output, write);
    }

    /// The same for each of the arrays that follow each other in `input`.
    pub fn map_each(&mut self, map: &Kronecker, width: usize, input: &[f64], output: &mut [f64]) {
        for (input, output) in input.chunks(map.columns() * width).zip(output.chunks_mut(map.rows() * width)) {
            self.map(map, width, input, output, Write::Set);
        }
    }

    /// `output += factor * input`
    pub fn add(&self, factor: f64, input: &[f64], output: &mut [f64]) {
        self.arch.dispatch(
            #[inline(always)]
            || output.iter_mut().zip(input).for_each(|(sum, x)| *sum += factor * x),
        );
    }

    /// `output = sum_i factors[i] * input(i)`, with the first two in one pass.
    pub fn combine<'a>(&self, factors: &[f64], input: impl Fn(usize) -> &'a [f64], output: &mut [f64]) {
        let a = factors[0];
        let b = factors.get(1).copied().unwrap_or(0.0);
        let pairs = input(0).iter().zip(input(1.min(factors.len() - 1)));
        self.arch.dispatch(
            #[inline(always)]
            || output.iter_mut().zip(pairs).for_each(|(sum, (x, y))| *sum = a * x + b * y),
        );
        factors.iter().enumerate().skip(2).for_each(|(index, &factor)| self.add(factor, input(index), output));
    }

    /// `output += factor * scales * input`, with one of the `scales` for each lane.
    pub fn add_scaled(&self, factor: f64, scales: &[f64], input: &[f64], output: &mut [f64]) {
        self.arch.dispatch(AddScaled { factor, scales, input, output });
    }

    /// `output += factor * left * right`
    pub fn add_product(&self, factor: f64, left: &[f64], right: &[f64], output: &mut [f64]) {
        self.arch.dispatch(
            #[inline(always)]
            || {
                for ((sum, x), y) in output.iter_mut().zip(left).zip(right) {
                    *sum += factor * x * y;
                }
            },
        );
    }

    /// The scalar product, over the length of `left`.
    pub fn dot(&self, left: &[f64], right: &[f64]) -> f64 {
        const SUMS: usize = 2 * LANES;
        let ((left, last_left), (right, last_right)) =
            (left.as_chunks::<SUMS>(), right[..left.len()].as_chunks::<SUMS>());
        let sums = self.arch.dispatch(
            #[inline(always)]
            || {
                let mut sums = [0.0; SUMS];
                for (left, right) in left.iter().zip(right) {
                    for lane in 0..SUMS {
                        sums[lane] += left[lane] * right[lane];
                    }
                }
                sums
            },
        );
        sums.into_iter().chain(last_left.iter().zip(last_right).map(|(a, b)| a * b)).sum()
    }

    /// Fills every entry of `output` with `entry`.
    pub fn repeat(&self, entry: &[f64], output: &mut [f64]) {
        self.arch.dispatch(
            #[inline(always)]
            || {
                let entry = entry.as_chunks::<LANES>().0;
                let (output, _) = output.as_chunks_mut::<LANES>();
                for (first, lanes) in entry.iter().enumerate() {
                    output[first..].iter_mut().step_by(entry.len()).for_each(|target| *target = *lanes);
                }
            },
        );
    }
}

struct AddScaled<'a> {
    factor: f64,
    scales: &'a [f64],
    input: &'a [f64],
    output: &'a mut [f64],
}

impl WithSimd for AddScaled<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let scales = S::as_simd_f64s(self.scales).0;
        let input = S::as_simd_f64s(self.input).0;
        let output = S::as_mut_simd_f64s(self.output).0;
        let input = &input[..output.len()];
        for (first, &scale) in scales.iter().enumerate() {
            let scale = simd.mul_f64s(scale, simd.splat_f64s(self.factor));
            let mut i = first;
            while i < output.len() {
                output[i] = simd.mul_add_e_f64s(scale, input[i], output[i]);
                i += scales.len();
            }
        }
    }
}

struct Apply<'a> {
    tables: &'a [&'a Table],
    width: usize,
    input: &'a [f64],
    output: &'a mut [f64],
    write: Write,
    stages: &'a mut [Vec<f64>; 2],
}

impl WithSimd for Apply<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let mut inner = self.width;
        let mut input = self.input;
        let mut stages = self.stages.iter_mut();
        let mut last = Some(self.output);
        for (axis, table) in self.tables.iter().enumerate() {
            let outer = self.tables[axis + 1..].iter().map(|table| table.columns()).product();
            let (output, write) = match stages.next() {
                Some(stage) if axis + 1 < self.tables.len() => (room(stage, outer * table.rows() * inner), Write::Set),
                _ => (last.take().unwrap_or_default(), self.write),
            };
            contract_any(simd, table, Shape { outer, inner, write }, input, output);
            inner *= table.rows();
            input = output;
        }
    }
}

#[inline(always)]
fn contract_any<S: Simd>(simd: S, table: &Table, shape: Shape, input: &[f64], output: &mut [f64]) {
    match table.columns() {
        1 => contract::<S, 1>(simd, table, shape, input, output),
        2 => contract::<S, 2>(simd, table, shape, input, output),
        3 => contract::<S, 3>(simd, table, shape, input, output),
        4 => contract::<S, 4>(simd, table, shape, input, output),
        5 => contract::<S, 5>(simd, table, shape, input, output),
        6 => contract::<S, 6>(simd, table, shape, input, output),
        _ if table.rows() >= ROWS_AT_ONCE => contract_long::<S, ROWS_AT_ONCE>(simd, table, shape, input, output),
        _ => contract_long::<S, 1>(simd, table, shape, input, output),
    }
}

#[derive(Clone, Copy)]
struct Shape {
    outer: usize,
    inner: usize,
    write: Write,
}

/// `output[o][r][i] = sum_c table[r][c] input[o][c][i]`. With a fixed number of `COLUMNS` the
/// inputs stay in registers.
#[inline(always)]
fn contract<S: Simd, const COLUMNS: usize>(simd: S, table: &Table, shape: Shape, input: &[f64], output: &mut [f64]) {
    let Shape { outer, inner, write } = shape;
    let rows = table.rows();
    let columns = COLUMNS;
    let step = 2 * size_of::<S::f64s>() / size_of::<f64>();
    assert!(inner.is_multiple_of(step) && table.entries().len() == rows * columns);
    assert!(input.len() >= outer * columns * inner && output.len() >= outer * rows * inner);
    let entries = table.entries().as_ptr();
    let input = input.as_ptr();
    let output = output.as_mut_ptr();
    for o in 0..outer {
        let mut i = 0;
        while i < inner {
            // SAFETY: each access covers `step` numbers from `(o * n + k) * inner + i` with `k < n`
            // and `i + step <= inner`, where `n` is `columns` for the input and `rows` for the
            // output; the assertions put those, and the table's entries, inside their slices.
            unsafe {
                let from = input.add(o * columns * inner + i);
                let to = output.add(o * rows * inner + i);
                let load = |c: usize| from.add(c * inner).cast::<[S::f64s; 2]>().read_unaligned();
                let held: [[S::f64s; 2]; COLUMNS] = std::array::from_fn(load);
                for r in 0..rows {
                    let target = to.add(r * inner).cast::<[S::f64s; 2]>();
                    let mut sum = match write {
                        Write::Set => [simd.splat_f64s(0.0); 2],
                        Write::Add => target.read_unaligned(),
                    };
                    for (c, x) in held.iter().enumerate() {
                        let factor = simd.splat_f64s(*entries.add(r * columns + c));
                        sum = [simd.mul_add_e_f64s(factor, x[0], sum[0]), simd.mul_add_e_f64s(factor, x[1], sum[1])];
                    }
                    target.write_unaligned(sum);
                }
            }
            i += step;
        }
    }
}

/// With two vectors for each, the sums of so many rows hide the latency of a multiply-add and still fit the registers.
const ROWS_AT_ONCE: usize = 5;

/// [`contract`] for a table with many columns and at least `ROWS` rows. Here the sums stay in registers.
#[inline(always)]
fn contract_long<S: Simd, const ROWS: usize>(simd: S, table: &Table, shape: Shape, input: &[f64], output: &mut [f64]) {
    let Shape { outer, inner, write } = shape;
    let rows = table.rows();
    let columns = table.columns();
    let step = 2 * size_of::<S::f64s>() / size_of::<f64>();
    assert!(inner.is_multiple_of(step) && rows >= ROWS && table.entries().len() == rows * columns);
    assert!(input.len() >= outer * columns * inner && output.len() >= outer * rows * inner);
    let entries = table.entries().as_ptr();
    let input = input.as_ptr();
    let output = output.as_mut_ptr();
    for (o, i) in (0..outer).flat_map(|o| (0..inner).step_by(step).map(move |i| (o, i))) {
        for wanted in (0..rows).step_by(ROWS) {
            // The last group of rows overlaps the one before, and writes only those that are new.
            let first = wanted.min(rows - ROWS);
            // SAFETY: as in `contract`, since `first + ROWS <= rows`.
            unsafe {
                let from = input.add(o * columns * inner + i);
                let target = |r: usize| output.add((o * rows + first + r) * inner + i).cast::<[S::f64s; 2]>();
                let mut sums = [[simd.splat_f64s(0.0); 2]; ROWS];
                if write == Write::Add {
                    sums = std::array::from_fn(|r| target(r).read_unaligned());
                }
                for c in 0..columns {
                    let x = from.add(c * inner).cast::<[S::f64s; 2]>().read_unaligned();
                    for (r, sum) in sums.iter_mut().enumerate() {
                        let factor = simd.splat_f64s(*entries.add((first + r) * columns + c));
                        *sum = [simd.mul_add_e_f64s(factor, x[0], sum[0]), simd.mul_add_e_f64s(factor, x[1], sum[1])];
                    }
                }
                for (r, sum) in sums.into_iter().enumerate() {
                    if first + r >= wanted {
                        target(r).write_unaligned(sum);
                    }
                }
            }
        }
    }
}
