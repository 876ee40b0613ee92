//! A case made ready for solving: what all slabs and both sweeps share.

use std::rc::Rc;
use std::sync::Arc;

use super::equation::Equation;
use super::magnitudes::SHARP;
use super::storage::MappingDegrees;
use crate::case::{Case, Goal};
use crate::fem::{Geometry, LocalMesh};
use crate::mesh::{Leaf, Partition, Topology};
use crate::model::is_affine_in_fields;
use crate::parallel::{Comm, Room};
use crate::slab::{BoundaryData, SlabMesh};
use crate::space_time::Degrees;

/// The same on all ranks, and in all loops.
pub struct Problem<'a> {
    pub case: &'a Case,
    pub comm: Comm,
    pub equation: Equation,
    pub geometry: Rc<Geometry>,
    pub boundary: Rc<BoundaryData>,
    /// The memory that the ranks have, and may have.
    pub room: Rc<Room>,
}

impl<'a> Problem<'a> {
    /// Collective.
    pub fn new(case: &'a Case, comm: &Comm) -> Self {
        let geometry = Geometry::new(Topology::shared(Arc::clone(&case.mesh), comm), case.discretization.degrees.space);
        let room = Room::measure(comm);
        Self {
            room: Rc::new(if case.checks_memory { room } else { room.without_limits() }),
            case,
            comm: comm.clone(),
            equation: Equation::new(case, mapping_degrees(&geometry), SHARP),
            geometry: Rc::new(geometry),
            boundary: BoundaryData::new(case),
        }
    }

    /// The same for a `group` of the ranks, which begins at the rank `first`.
    pub fn for_group(&self, group: &Comm, first: usize) -> Self {
        Self {
            case: self.case,
            comm: group.clone(),
            equation: self.equation.clone(),
            geometry: Rc::clone(&self.geometry),
            boundary: Rc::clone(&self.boundary),
            room: Rc::new(self.room.seen_from(first)),
        }
    }

    /// The equation with wider ramps, whose solution leads Newton's method to the true one.
    pub fn softened(&self, softness: f64) -> Equation {
        Equation::new(self.case, mapping_degrees(&self.geometry), softness)
    }

    /// The equation of a case that differs from this one in its expressions alone.
    pub fn equation_of(&self, varied: &Case) -> Equation {
        Equation::new(varied, mapping_degrees(&self.geometry), SHARP)
    }

    /// Whether a goal's estimate is that of a linearized problem or goal. An L2 error is its own evidence.
    pub fn rests_on_linearization(&self, goal: &Goal) -> bool {
        let is_linear = self.equation.traits.is_linear() && is_affine_in_fields(&goal.integrand) && !goal.has_rivals();
        !is_linear && !goal.is_l2_error()
    }

    /// The unknowns of one slab of the first loop.
    pub fn first_unknowns(&self) -> u64 {
        let case = self.case;
        let degrees = self.case.discretization.degrees;
        self.geometry.topology.uniform_nodes((degrees.space as u64) << case.refine)
            * (case.fields.len() * degrees.modes()) as u64
    }

    /// On a large mesh.
    pub fn unknowns_per_cell(&self, degrees: Degrees) -> f64 {
        let for_a_vertex = degrees.space.pow(self.equation.dimension as u32) * self.equation.fields * degrees.modes();
        for_a_vertex as f64 / self.geometry.reference().cells_a_vertex() as f64
    }

    /// Collective.
    pub fn mesh(&self, partition: Partition, leaves: &[Leaf]) -> Rc<SlabMesh> {
        SlabMesh::new(LocalMesh::new(&self.geometry, &self.comm, partition, leaves), &self.boundary)
    }
}

/// A quadratic map of a hexahedron has a `det J` of degree 5. Exact rules for more would slow down every cell of the mesh,
/// as would those for any curved simplex, whose rules have no sum factorization.
const MOST_EXACT_MAP_DEGREE: usize = 2;

fn mapping_degrees(geometry: &Geometry) -> MappingDegrees {
    let shape = geometry.worst_shape();
    let is_exact = shape.is_affine() || (shape.degree() <= MOST_EXACT_MAP_DEGREE && !geometry.reference().is_simplex());
    MappingDegrees { coordinates: shape.degree(), volume: is_exact.then(|| shape.volume_degree(geometry.reference())) }
}
