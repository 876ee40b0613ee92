//! For each data term, a problem in which it is most of the error.

use pudwr_hpc::DataTerms;

use crate::support::{Job, assert_close};

const SQUARE: &str = "mesh = { lower = [0, 0], upper = [1, 1], refine = 3 }\ntime = { end = 1, slabs = 10 }\n";

#[track_caller]
fn assert_dominates(job: Job, term: fn(DataTerms) -> f64) {
    let row = job.last();
    assert!(term(row.estimate.unwrap().data.unwrap()) / row.error.unwrap() > 0.7, "{row:?}");
    assert_close(row.effectivity.unwrap(), 1.0, 0.1);
}

#[test]
fn quadrature_in_time() {
    let case = "fields.u = { exact = 't^3', manufactured = true }\ngoals.g = { integrand = 'u', at = 'end' }\ndiscretization.time_rule = 'right'";
    assert_dominates(Job::of(format!("{SQUARE}{case}")), |data| data.quadrature.min(data.time));
}

#[test]
fn quadrature_in_space() {
    let case = "fields.u = { initial = 0, source = 'exp(12*x)' }\ngoals.g = { integrand = 'u', at = 'end', reference = '(exp(12) - 1)/12' }\ndiscretization.space_points = 2";
    assert_dominates(Job::of(format!("{SQUARE}{case}")), |data| data.quadrature.min(data.space));
}

#[test]
fn initial_value() {
    let case = "fields.u.initial = 'x^2'\ngoals.g = { integrand = 'u', reference = '1/3' }\ndiscretization.initial = 'interpolate'";
    for residual in ["primal", "adjoint"] {
        assert_dominates(Job::of(format!("{SQUARE}{case}")).set(&format!("estimator.residual={residual}")), |data| {
            data.initial
        });
    }
}

#[test]
fn dirichlet_data() {
    let case = "fields.u = { exact = 't', manufactured = true, diffusion = 100, boundary.all.dirichlet = 'exact' }\ngoals.g.integrand = 'u'";
    for residual in ["primal", "adjoint"] {
        assert_dominates(Job::of(format!("{SQUARE}{case}")).set(&format!("estimator.residual={residual}")), |data| {
            data.dirichlet
        });
    }
}

/// By symmetry, a symmetric mean of a plate with one hot side is a quarter of its temperature.
#[test]
fn dirichlet_constants_that_differ_at_a_corner() {
    let case = "mesh = { lower = [0, 0], upper = [1, 1], refine = 3 }
        fields.u.boundary = { xmin.dirichlet = 1, xmax.dirichlet = 0, ymin.dirichlet = 0, ymax.dirichlet = 0 }
        goals.g = { integrand = 'u*sin(pi*x)*sin(pi*y)', reference = '1/pi^2' }";
    for degree in [1, 3] {
        assert_dominates(Job::of(case).set(&format!("discretization.space_degree={degree}")), |data| data.dirichlet);
    }
}

#[test]
fn newton_stopped_early() {
    let case = "fields.u = { exact = '1 + t^2', manufactured = true, source = '-u^3' }\ngoals.g.integrand = 'u'\ndiscretization.time_degree = 2\nsolver.newton.tolerance = 0.1";
    assert_dominates(Job::of(format!("{SQUARE}{case}")), |data| data.newton);
    let last = Job::of(format!("{SQUARE}{case}")).set("mesh.refine=0 time.slabs=4 adapt.tolerance=1e-6").last();
    assert!(last.error.unwrap().abs() < 1.2e-6);
}
