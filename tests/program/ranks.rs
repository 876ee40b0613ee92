//! Neither meshes nor goals depend on the number of ranks or on the linear solver.

use crate::support::{COUPLED, Job, assert_same_run, distorted_mesh};

fn check(job: impl Fn() -> Job, counts: &[usize]) {
    let expected = job().loops();
    for &ranks in counts {
        for solver in ["direct", "iterative"] {
            let loops = job().set(&format!("solver.linear={solver}")).on(ranks).loops();
            assert_same_run(&loops, &expected);
            assert_eq!(loops.last().unwrap().ranks_used, ranks);
        }
    }
}

#[test]
fn the_adaptive_hill() {
    check(|| Job::shipped("paper/hill-adaptive").set("adapt.loops=3 time.slabs=6"), &[1, 2, 3, 4]);
}

#[test]
fn the_adaptive_flame() {
    check(
        || {
            Job::shipped("paper/flame-adaptive")
                .set("adapt.loops=2 time.end=1.5 time.slabs=6 mesh.refine=1 estimator.goal=reaction_rate")
        },
        &[1, 2, 3, 4],
    );
}

/// The first loop has one cell.
#[test]
fn ranks_without_cells() {
    check(
        || {
            Job::of(COUPLED).set("mesh.refine=0 time.slabs=2 adapt.loops=3 adapt.space=uniform estimator.partition_of_unity=cG1 output.frames=2")
        },
        &[3, 4],
    );
}

#[test]
fn high_order_hexahedra_in_any_orientation() {
    let job = || {
        let job = Job::of(
            "mesh = { file = 'cube.msh', refine = 1 }\ntime = { end = 0.1, slabs = 2 }\ngoals.g = { integrand = 'u', point = [0.3, 0.4, 0.45] }
             fields.u = { exact = 'exp(-9*((x - 4*t)^2 + y^2 + z^2))', manufactured = true, boundary.all.dirichlet = 'exact' }
             discretization.space_degree = 2\nestimator = { approach = 'equal-low', residual = 'full' }
             adapt = { loops = 2, time = 'none', space = { strategy = 'fixed-number', fraction = 0.1 } }",
        );
        job.file("cube.msh", distorted_mesh(3));
        job
    };
    check(job, &[3]);
}

#[test]
fn a_small_slab_uses_few_ranks() {
    let job = || Job::shipped("plate").set("adapt.tolerance=1e-4 parallel.min_cells_per_rank=40");
    let loops = job().on(4).loops();
    assert_same_run(&loops, &job().loops());
    assert!(loops[0].ranks_used == 1 && loops.last().unwrap().ranks_used > 1);
}
