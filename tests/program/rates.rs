//! Fitted orders of convergence of the L2 error: s + 1 in space and r + 1 in time.

use pudwr_hpc::Loop;

use crate::support::{Job, distorted_mesh};

/// How far a fitted rate may be from theory.
const ALLOWED: f64 = 0.1;

fn manufactured(dimension: usize, is_distorted: bool, exact: &str) -> Job {
    let mesh = if is_distorted {
        "file = 'cube.msh'".into()
    } else {
        format!("lower = {:?}, upper = {:?}, cells = {:?}", vec![0; dimension], vec![1; dimension], vec![2; dimension])
    };
    let job = Job::of(format!(
        "mesh = {{ {mesh} }}\ntime = {{ end = 1, slabs = 1 }}\ngoals.l2.l2_error = 'u'\nestimator.approach = 'none'\nsolver.newton.tolerance = 1e-13
         fields.u = {{ exact = '{exact}', manufactured = true, diffusion = '1 + x', boundary.all.dirichlet = 'exact' }}"
    ));
    job.file("cube.msh", distorted_mesh(dimension));
    job
}

/// The least-squares slope over the loops, each of which halves the cells or the slabs.
pub fn fitted_rate(loops: &[Loop]) -> f64 {
    assert!(loops.len() >= 3, "two points fit any line");
    let offsets = || (0..loops.len()).map(|i| i as f64 - (loops.len() - 1) as f64 / 2.0);
    -offsets().zip(loops).map(|(x, row)| x * row.goals["l2"].log2()).sum::<f64>()
        / offsets().map(|x| x * x).sum::<f64>()
}

fn check(dimension: usize) {
    let z = if dimension == 3 { " + z" } else { "" };
    for is_distorted in [false, true] {
        for s in 1..=4 {
            // In 3D the higher degrees are close to their order on the coarsest mesh, and dear on finer ones.
            let refine = if dimension == 3 && s > 1 { 0 } else { 1 };
            let job = manufactured(dimension, is_distorted, &format!("sin(2*x + 1.5*y{z})"));
            let settings =
                format!("discretization.space_degree={s} mesh.refine={refine} adapt={{loops=3,time='none'}}");
            let rate = fitted_rate(&job.set(&settings).loops());
            println!("{dimension}D, distorted {is_distorted}, s = {s}: {rate:.3}");
            assert!((rate - f64::from(s + 1)).abs() < ALLOWED, "s = {s}: {rate}");
        }
        for r in 0..=3 {
            let job = manufactured(dimension, is_distorted, &format!("sin(3*t) * (1 + x + y{z})"));
            let rate = fitted_rate(
                &job.set(&format!(
                    "discretization.time_degree={r} mesh.refine=1 time.slabs=8 adapt={{loops=3,space='none'}}"
                ))
                .loops(),
            );
            println!("{dimension}D, distorted {is_distorted}, r = {r}: {rate:.3}");
            assert!((rate - f64::from(r + 1)).abs() < ALLOWED, "r = {r}: {rate}");
        }
    }
}

#[test]
fn in_two_dimensions() {
    check(2);
}

#[test]
fn in_three_dimensions() {
    check(3);
}
