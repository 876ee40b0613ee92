//! Finite elements on one slab's mesh: bases, spaces, functions, transfer and integration.

mod assembly;
mod basis;
mod consumers;
mod cut_line;
mod cut_rule;
mod cuts;
mod entities;
mod form;
mod function;
mod geometry;
mod hanging;
mod inputs;
mod integrate;
mod local_mesh;
mod overlap;
mod patches;
mod pull_back;
mod quadrature;
mod space;
mod sparsity;
mod stored;
mod symbol;
mod tensor;
mod term;
mod transfer;
mod weak;

pub use assembly::Assembly;
pub use basis::{Lagrange, Table, gauss, grid_index, grid_point, integral};
pub use consumers::{MatrixRows, NotFinite};
#[cfg(test)]
pub use cuts::IGNORES_EDGES;
pub use cuts::{Edge, GENTLE_STEP, edges_of};
pub use form::{Form, Points, Product, RoleDegrees};
pub use function::Function;
pub use geometry::{Batch, Geometry};
pub use integrate::Integrator;
pub use local_mesh::LocalMesh;
pub use patches::Patches;
pub use pull_back::{TestFunction, ds, dx, in_reference_slopes};
pub use space::Space;
pub use stored::{Mixture, StoredOperator, Workspace};
pub use symbol::{Role, Symbol, substitute, vanishes_with};
pub use tensor::{LANES, Tensor, room};
pub use term::{Arguments, Term, TimePoint};
pub use transfer::{CellValues, Projected, Transfer};
pub use weak::{Domain, Weak};
