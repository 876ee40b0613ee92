//! The dual-weighted residual estimator. A [`Scheme`] says which variant; one code serves them all.

mod contributions;
mod data;
mod edges;
mod estimator;
mod localize;
mod rate_jump;
mod scheme;
mod shape;
mod weights;
mod window;

pub use contributions::{Contributions, HatShares};
pub use edges::EdgeBound;
pub use estimator::{Estimator, GoalForms, SlabEstimate};
pub use localize::cell_indicators;
pub use scheme::Scheme;
pub use shape::ShapeChange;
pub use window::{Anchor, Side, Slab, Versions, Window};
