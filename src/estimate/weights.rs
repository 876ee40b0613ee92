//! The weights of the estimator: the differences between a solution's three versions.

use super::scheme::Scheme;
use super::window::{Side, Versions, Window};
use crate::case::Reconstruction;
use crate::fem::{Function, Lagrange, Table};

/// `z~ - z_kh` in its two parts, or the same of `u`.
pub struct Weights {
    /// `z~ - z_k`
    pub time: TimeWeight,
    /// `z_k - z_kh`
    pub space: Function,
}

impl Weights {
    /// Collective.
    pub fn of_adjoint(window: &Window, scheme: &Scheme) -> Self {
        let own = window.adjoint();
        let time = match scheme.adjoint_reconstruction() {
            None if scheme.is_steady => lifted_jump(window, own, None, Side::Later),
            None => {
                let agreeing = &Lagrange::on_gauss_points(own.rich().modes).nodes;
                TimeWeight::new(own.solved.at(1.0).minus(&own.rich().at(1.0)), agreeing, 1.0)
            }
            Some(Reconstruction::Neighbor) => lifted_jump(window, own, window.earlier.adjoint.as_ref(), Side::Earlier),
            Some(Reconstruction::Radau) => {
                lifted_jump(window, own, window.later_adjoint().or(window.terminal.as_ref()), Side::Later)
            }
        };
        Self { time, space: own.surplus().clone() }
    }

    /// Collective.
    pub fn of_primal(window: &Window, scheme: &Scheme) -> Self {
        let own = &window.slab.primal;
        let time = match scheme.reconstruction {
            _ if scheme.is_steady => lifted_jump(window, own, None, Side::Earlier),
            Reconstruction::Neighbor => {
                lifted_jump(window, own, window.later.as_ref().map(|later| &*later.primal), Side::Later)
            }
            Reconstruction::Radau => lifted_jump(window, own, Some(&window.earlier.primal), Side::Earlier),
        };
        let mut weights = Self { time, space: own.surplus().clone() };
        if scheme.has_data_terms {
            // The error on the Dirichlet boundary has a term of its own.
            let dirichlet = window.mesh().dirichlet(weights.space.space.degree);
            dirichlet.clear(&mut weights.time.in_space);
            dirichlet.clear(&mut weights.space);
        }
        weights
    }
}

/// A weight in time: a function of space, times a polynomial in time of degree r + 1.
pub struct TimeWeight {
    pub in_space: Function,
    /// The polynomial's nodal values, as a column.
    pub profile: Table,
}

impl TimeWeight {
    /// With the polynomial that has these roots, and is 1 at `end`.
    fn new(in_space: Function, roots: &[f64], end: f64) -> Self {
        debug_assert_eq!(in_space.modes, 1);
        let times = &Lagrange::in_time(roots.len()).nodes;
        let value = |mode: usize, _| roots.iter().map(|root| (times[mode] - root) / (end - root)).product();
        Self { in_space, profile: Table::from_fn(times.len(), 1, value) }
    }

    pub fn expanded(&self) -> Function {
        self.in_space.mixed(&self.profile)
    }
}

/// The jump to a neighbor, times the polynomial of degree r + 1 that is 1 at that end and 0 at
/// the Radau points of the other end. Without a neighbor there is no jump.
fn lifted_jump(window: &Window, own: &Versions, neighbor: Option<&Versions>, side: Side) -> TimeWeight {
    let own = own.rich();
    let jump = match neighbor {
        Some(neighbor) => {
            let across = window.transfer(side).interpolate(&neighbor.rich().at(side.opposite().end()), &own.space);
            across.minus(&own.at(side.end()))
        }
        None => Function::zeros(&own.space, 1, own.fields),
    };
    let roots: Vec<f64> = own.time_basis().nodes.iter().map(|node| (node - side.end()).abs()).collect();
    TimeWeight::new(jump, &roots, side.end())
}
