//! The two passes over a loop's slabs, and the journals that let each go on where it stopped.

mod adjoint;
mod adjoint_journal;
mod clock;
mod enrichment;
mod groups;
mod job;
mod kept;
mod loop_setup;
mod meshes;
mod observer;
mod primal;
mod primal_journal;
mod richer;
mod series;
mod snapshots;
mod stepper;

pub use adjoint::{estimate, richer_sensitivities};
pub use adjoint_journal::AdjointJournal;
pub use clock::Phase;
pub use enrichment::{Enrichment, FEW_UNKNOWNS};
pub use groups::{Others, in_groups};
pub use job::{Attempt, Job, Setback, loop_prefix};
pub use loop_setup::LoopSetup;
pub use meshes::{Meshes, Planned, team_for};
pub use primal::solve;
pub use primal_journal::PrimalJournal;
pub use richer::{RicherChange, solve_richer, solve_richer_ahead};
pub use snapshots::{Snapshot, evenly_spaced, frames, profile_instants};
