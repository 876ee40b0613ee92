//! The weights of the estimator: differences between three versions of the primal or the adjoint.
//!
//! `z_kh` lies in the primal space, `z_k` is richer in space, and `z~` in time too. What was not
//! solved for is interpolated or reconstructed.

use std::cell::OnceCell;
use std::rc::Rc;

use crate::case::Reconstruction;
use crate::fem::{Function, Lagrange, Table, Transfer};
use crate::solve::{Interval, SlabMesh};

/// A solution on one slab, with its versions. Every method is collective.
pub struct Versions {
    pub mesh: Rc<SlabMesh>,
    /// The degrees of the primal space.
    degrees: [usize; 2],
    pub solved: Function,
    /// `solved` in dG(r), where it has a higher degree.
    reduced: Option<Function>,
    other: OnceCell<Function>,
}

impl Versions {
    pub fn new(mesh: &Rc<SlabMesh>, solved: Function, degrees: [usize; 2]) -> Self {
        // Interpolation at the Gauss points is the L2 projection from the next degree.
        let reduced = (solved.modes > degrees[1] + 1).then(|| {
            let gauss = Lagrange::on_gauss_points(degrees[1] + 1);
            let at_gauss_points = solved.mixed(&solved.time_basis().values(&gauss.nodes));
            at_gauss_points.mixed(&gauss.values(&Lagrange::in_time(degrees[1]).nodes))
        });
        Self { mesh: Rc::clone(mesh), degrees, solved, reduced, other: OnceCell::new() }
    }

    fn in_degree(&self, degree: usize) -> &Function {
        let own = self.reduced.as_ref().unwrap_or(&self.solved);
        if own.space.degree == degree {
            return own;
        }
        self.other.get_or_init(|| {
            if own.space.degree < degree { self.mesh.reconstruct(own) } else { own.in_space(self.mesh.space(degree)) }
        })
    }

    /// `z_kh`
    pub fn low(&self) -> &Function {
        self.in_degree(self.degrees[0])
    }

    /// `z_k`
    pub fn rich(&self) -> &Function {
        self.in_degree(self.degrees[0] + 1)
    }

    /// `z~`, where it was solved for.
    pub fn enriched(&self) -> Option<&Function> {
        self.reduced.as_ref().map(|_| &self.solved)
    }

    /// `z_k - z_kh`
    pub fn space_weight(&self) -> Function {
        self.rich().clone().minus(&self.low().in_space(&self.rich().space))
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
        let times = &Lagrange::in_time(roots.len()).nodes;
        let value = |mode: usize, _| roots.iter().map(|root| (times[mode] - root) / (end - root)).product();
        Self { in_space, profile: Table::from_fn(times.len(), 1, value) }
    }

    pub fn expanded(&self) -> Function {
        self.in_space.mixed(&self.profile)
    }
}

/// A slab, or the initial value as a slab of no length.
pub struct Slab {
    pub interval: Interval,
    pub primal: Versions,
    /// Nothing until the backward sweep gets here.
    pub adjoint: Option<Versions>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Earlier,
    Later,
}

impl Side {
    /// The end of the reference slab on this side.
    fn end(self) -> f64 {
        if self == Self::Earlier { 0.0 } else { 1.0 }
    }

    fn opposite(self) -> Self {
        if self == Self::Earlier { Self::Later } else { Self::Earlier }
    }
}

/// A slab between its neighbors.
pub struct Window<'a> {
    pub slab: &'a Slab,
    pub earlier: &'a Slab,
    pub later: Option<&'a Slab>,
    /// The adjoint after the last slab, where the weights need it.
    pub terminal: Option<&'a Versions>,
    pub transfers: [OnceCell<Transfer>; 2],
}

impl Window<'_> {
    /// Collective.
    pub fn transfer(&self, side: Side) -> &Transfer {
        let neighbor = if side == Side::Earlier { self.earlier } else { self.later.unwrap_or(self.slab) };
        self.transfers[side as usize]
            .get_or_init(|| Transfer::new(&neighbor.primal.mesh.mesh, &self.slab.primal.mesh.mesh))
    }

    pub fn adjoint(&self) -> &Versions {
        self.slab.adjoint.as_ref().expect("a slab is estimated after its adjoint is solved")
    }

    /// `z~ - z_k`. Collective.
    pub fn adjoint_time_weight(&self, reconstruction: Reconstruction) -> TimeWeight {
        let own = self.adjoint();
        if let Some(enriched) = own.enriched() {
            let agreeing = &Lagrange::on_gauss_points(own.rich().modes).nodes;
            return TimeWeight::new(enriched.at(1.0).minus(&own.rich().at(1.0)), agreeing, 1.0);
        }
        match reconstruction {
            Reconstruction::Neighbor => self.lifted_jump(own, self.earlier.adjoint.as_ref(), Side::Earlier),
            Reconstruction::Radau => {
                self.lifted_jump(own, self.later.map_or(self.terminal, |later| later.adjoint.as_ref()), Side::Later)
            }
        }
    }

    /// `u~ - u_k`. Collective.
    pub fn primal_time_weight(&self, reconstruction: Reconstruction) -> TimeWeight {
        let own = &self.slab.primal;
        match reconstruction {
            Reconstruction::Neighbor => self.lifted_jump(own, self.later.map(|later| &later.primal), Side::Later),
            Reconstruction::Radau => self.lifted_jump(own, Some(&self.earlier.primal), Side::Earlier),
        }
    }

    /// The jump to a neighbor, times the polynomial of degree r + 1 that is 1 at that end and 0 at
    /// the Radau points of the other end. Without a neighbor there is no jump.
    fn lifted_jump(&self, own: &Versions, neighbor: Option<&Versions>, side: Side) -> TimeWeight {
        let own = own.rich();
        let jump = neighbor.map_or_else(
            || Function::zeros(&own.space, 1, own.fields),
            |neighbor| {
                let across = self.transfer(side).interpolate(&neighbor.rich().at(side.opposite().end()), &own.space);
                across.minus(&own.at(side.end()))
            },
        );
        let roots: Vec<f64> = own.time_basis().nodes.iter().map(|node| (node - side.end()).abs()).collect();
        TimeWeight::new(jump, &roots, side.end())
    }
}
