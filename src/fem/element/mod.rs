//! The reference cell: bases, quadrature points, and the vector kernels of sum factorization.

mod basis;
mod cell_basis;
mod indexed;
mod quad;
mod quadrature;
mod rule;
mod simplex;
mod table;
mod tensor;

pub use basis::{Lagrange, gauss, grid_index, integral, weighted_gauss};
pub use cell_basis::CellBasis;
pub use indexed::{add_at, add_one, pick};
pub use quad::{Arithmetic, QUAD, Quad};
pub use rule::{CellPoints, CellRule};
pub use simplex::SimplexBasis;
pub use table::{Kronecker, Table};
pub use tensor::{LANES, Tensor, Write, room};
