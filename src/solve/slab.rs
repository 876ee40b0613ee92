//! Slabs: their exact places in time, and the spaces on their meshes.

use std::cell::OnceCell;
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::dirichlet::{BoundaryData, Dirichlet};
use crate::case::TimeInterval;
use crate::fem::{Function, LocalMesh, Patches, Space};

/// The ticks in a slab of the first loop. Whole ticks keep split slabs exactly equal in length.
pub const TICKS: u64 = 1 << 36;

/// A slab's extent in ticks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Span(pub u64, pub u64);

impl Span {
    pub fn ticks(self) -> u64 {
        self.1 - self.0
    }

    /// As many equal parts as asked for, a power of two, or as the ticks allow.
    pub fn split(self, parts: u64) -> impl DoubleEndedIterator<Item = Self> {
        let length = (self.ticks() / parts).max(1);
        (0..self.ticks() / length).map(move |i| Self(self.0 + i * length, self.0 + (i + 1) * length))
    }

    pub fn interval(self, time: &TimeInterval) -> Interval {
        let total = time.slabs as u64 * TICKS;
        let duration = |ticks: u64| (time.end - time.start) * (ticks as f64 / total as f64);
        Interval { start: time.start + duration(self.0), length: duration(self.ticks()), is_last: self.1 == total }
    }
}

/// A slab's extent in time.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub start: f64,
    pub length: f64,
    pub is_last: bool,
}

impl Interval {
    pub fn instant(time: f64) -> Self {
        Self { start: time, length: 0.0, is_last: false }
    }

    /// The time at a point of the reference slab `[0, 1]`.
    pub fn at(self, fraction: f64) -> f64 {
        self.start + fraction * self.length
    }
}

/// One more than the highest degree in space, that of the richer space over cG(4).
const DEGREES: usize = 6;

/// A mesh with what is built on it, each on first use. Every method is collective.
pub struct SlabMesh {
    pub mesh: Rc<LocalMesh>,
    boundary: Rc<BoundaryData>,
    spaces: [OnceCell<Rc<Space>>; DEGREES],
    dirichlet: [OnceCell<Dirichlet>; DEGREES],
    patches: OnceCell<Patches>,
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

    /// A function one degree richer in space. All calls pass functions of the same degree.
    pub fn reconstruct(&self, function: &Function) -> Function {
        let patches = self.patches.get_or_init(|| Patches::new(&function.space));
        patches.reconstruct(function, self.space(function.space.degree + 1))
    }
}
