//! Finite elements on one slab's mesh: bases, spaces, functions, transfer and integration.

mod cells;
mod cut;
mod element;
mod integration;
mod matrices;
mod spaces;
mod stored;
mod weak_form;

pub use cells::{Batch, Geometry, LocalMesh};
#[cfg(test)]
pub use cut::IGNORES_EDGES;
pub use cut::{Edge, GENTLE_STEP, edges_of};
pub use element::{
    Arithmetic, CellBasis, CellPoints, Kronecker, LANES, Lagrange, QUAD, Quad, Table, Tensor, gauss, integral, room,
};
pub use integration::{Integrator, MatrixRows, NotFinite};
pub use matrices::{Assembly, sequence};
pub use spaces::{CellValues, Function, Patches, Projected, Space, Transfer};
pub use stored::{DEGREES, Mixture, Part, Prepared, StoredOperator, Workspace};
pub use weak_form::{
    Arguments, Domain, Form, Points, Product, Role, RoleDegrees, Symbol, Term, TestFunction, TimePoint, Weak, ds, dx,
    in_reference_slopes, substitute, vanishes_with,
};
