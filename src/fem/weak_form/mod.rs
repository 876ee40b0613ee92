//! Weak forms: from an integrand in physical space to a compiled kernel.

mod form;
mod pull_back;
mod symbol;
mod tables;
mod term;
mod weak;

pub use form::{Form, Kernel, Points, Product, RoleDegrees};
pub use pull_back::{TestFunction, ds, dx, in_reference_slopes};
pub use symbol::{Component, Role, Symbol, substitute, vanishes_with};
pub use tables::Tables;
pub use term::{Arguments, Term, TimePoint};
pub use weak::{Domain, Weak};
