//! The dual-weighted residual estimator. Its variants differ in their weights alone.

mod approach;
mod data;
mod estimator;
mod localize;
mod weights;

pub use approach::{LARGEST_GROWTH, adjoint_degrees, growth, has_patches, is_hopeless, preferred, primal_degrees};
pub use estimator::{Contributions, Estimator};
pub use localize::cell_indicators;
pub use weights::{Slab, Versions, Window};
