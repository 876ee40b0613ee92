//! The hot kernels, beside what this machine can do at best: `cargo bench --features internals --bench kernels`.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use pudwr_hpc::internals::{Expr, Kronecker, Program, Scratch, Table, Tensor, Variable, parse};
use pulp::{Arch, Simd, WithSimd};

const POINTS: usize = 512;

fn expression(text: &str) -> Expr {
    let names = [("x", Variable::Coordinate(0)), ("y", Variable::Coordinate(1)), ("t", Variable::Time)];
    parse(text, &mut |name| names.iter().find(|known| known.0 == name).map(|known| Expr::variable(known.1))).unwrap()
}

/// The flame's reaction term, with `x` and `y` for its two fields, and the hill's source.
fn expressions(criterion: &mut Criterion) {
    let inputs: Vec<f64> = (0..2 * POINTS).map(|i| (i % POINTS) as f64 / POINTS as f64).collect();
    let mut outputs = vec![0.0; POINTS];
    let mut scratch = Scratch::default();
    let hill = expression("1 / (1 + 50*((x - 1/2 - cos(2*pi*t)/4)^2 + (y - 1/2 - sin(2*pi*t)/4)^2))");
    let second = |axis| hill.derivative(Variable::Coordinate(axis)).derivative(Variable::Coordinate(axis));
    let source = hill.derivative(Variable::Time) - second(0) - second(1);
    let mut group = criterion.benchmark_group("points");
    group.throughput(Throughput::Elements(POINTS as u64));
    for (name, expr) in
        [("reaction", expression("10^2/2 * y * exp(10*(x - 1) / (1 + 0.8*(x - 1)))")), ("hill source", source)]
    {
        let program = Program::compile(&[expr]);
        let scalars = program.at_time(0.3);
        group.bench_function(name, |bencher| {
            bencher.iter(|| program.run(&scalars, POINTS, black_box(&inputs), &mut outputs, &mut scratch))
        });
    }
    group.bench_function("reaction in Rust", |bencher| {
        bencher.iter(|| {
            let (thetas, species) = black_box(&inputs).split_at(POINTS);
            for ((output, theta), species) in black_box(&mut outputs).iter_mut().zip(thetas).zip(species) {
                *output = 50.0 * species * (10.0 * (theta - 1.0) / (1.0 + 0.8 * (theta - 1.0))).exp();
            }
        });
    });
}

/// Twelve independent chains of multiply-adds on registers; returns its floating-point operations.
struct Peak;

impl WithSimd for Peak {
    type Output = u64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> u64 {
        let factor = simd.splat_f64s(black_box(0.5));
        let mut sums = black_box([simd.splat_f64s(1.0); 12]);
        for _ in 0..1000 {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f64s(*sum, factor, factor);
            }
        }
        black_box(sums);
        (2 * 1000 * size_of_val(&sums) / size_of::<f64>()) as u64
    }
}

/// The throughput counts floating-point operations.
fn sum_factorization(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("flops");
    group.throughput(Throughput::Elements(Arch::new().dispatch(Peak)));
    group.bench_function("peak", |bencher| bencher.iter(|| Arch::new().dispatch(Peak)));
    for (dimension, nodes, points, width) in [(2, 2, 6, 32), (2, 4, 6, 16), (3, 3, 4, 8), (3, 5, 6, 8)] {
        let table = Table::from_fn(points, nodes, |i, j| (i + j) as f64);
        let [input, mut output] = [nodes, points].map(|count| vec![1.0; count.pow(dimension) * width]);
        let products: usize = (1..=dimension).map(|done| points.pow(done) * nodes.pow(dimension + 1 - done)).sum();
        let map = Kronecker { factors: vec![table; dimension as usize] };
        let mut tensor = Tensor::default();
        group.throughput(Throughput::Elements((2 * products * width) as u64));
        group.bench_function(format!("{dimension}D degree {} to {points} points", nodes - 1), |bencher| {
            bencher.iter(|| tensor.map_each(&map, width, black_box(&input), &mut output));
        });
    }
}

/// A sum of arrays far larger than the caches: two reads and a write of each number.
fn bandwidth(criterion: &mut Criterion) {
    let input = vec![1.0; 1 << 24];
    let mut output = vec![1.0; 1 << 24];
    let tensor = Tensor::default();
    let mut group = criterion.benchmark_group("memory");
    group.throughput(Throughput::Bytes(3 * size_of_val(&input[..]) as u64)).sample_size(10);
    group.bench_function("add", |bencher| bencher.iter(|| tensor.add(0.5, &input, black_box(&mut output))));
}

criterion_group!(kernels, expressions, sum_factorization, bandwidth);
criterion_main!(kernels);
