//! A slab's mesh, and the spaces on it.

use std::cell::OnceCell;
use std::rc::Rc;

use super::dirichlet::{BoundaryData, Dirichlet};
use crate::fem::{DEGREES, Function, LocalMesh, Patches, Space};

/// A mesh with what is built on it, each on first use. Every method is collective.
pub struct SlabMesh {
    pub mesh: Rc<LocalMesh>,
    boundary: Rc<BoundaryData>,
    spaces: [OnceCell<Rc<Space>>; DEGREES],
    dirichlet: [OnceCell<Dirichlet>; DEGREES],
    patches: [OnceCell<Patches>; DEGREES],
}

impl SlabMesh {
    pub fn new(mesh: LocalMesh, boundary: &Rc<BoundaryData>) -> Rc<Self> {
        let (spaces, dirichlet, patches) = Default::default();
        Rc::new(Self { mesh: Rc::new(mesh), boundary: Rc::clone(boundary), spaces, dirichlet, patches })
    }

    pub fn space(&self, degree: usize) -> &Rc<Space> {
        self.spaces[degree].get_or_init(|| Space::new(&self.mesh, degree))
    }

    pub fn dirichlet(&self, degree: usize) -> &Dirichlet {
        self.dirichlet[degree].get_or_init(|| Dirichlet::new(self.space(degree), &self.boundary))
    }

    /// A function one degree richer in space.
    pub fn reconstruct(&self, function: &Function) -> Function {
        let patches = self.patches[function.space.degree].get_or_init(|| Patches::new(&function.space));
        patches.reconstruct(function, self.space(function.space.degree + 1))
    }
}
