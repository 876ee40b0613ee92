//! Continuous spaces with hanging nodes, the functions in them, and their transfer between meshes.

mod cell_nodes;
mod entities;
mod function;
mod hanging;
mod numbering;
mod patches;
mod sampler;
mod space;
mod transfer;

pub use entities::Entities;
pub use function::Function;
pub use patches::Patches;
pub use space::Space;
pub use transfer::{CellValues, Projected, Transfer};
