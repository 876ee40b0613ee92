//! The dual-weighted residual estimator. A [`Scheme`] says which variant; one code serves them all.

mod contributions;
mod data;
mod estimator;
mod localize;
mod scheme;
mod weights;
mod window;

pub use contributions::{Contributions, HatShares};
pub use estimator::Estimator;
pub use localize::cell_indicators;
pub use scheme::Scheme;
pub use window::{Side, Slab, Versions, Window};
