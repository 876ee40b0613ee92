//! What users read: the terminal table and progress, JSON, CSV, XDMF and the HTML report.

mod answer;
mod canvas;
mod curves;
mod files;
mod frame;
mod heartbeat;
mod history;
mod html;
mod lattice;
mod numbers;
mod picture;
mod plots;
mod profile;
mod progress;
mod solid;
mod summary;
mod table;
mod xdmf;

pub use answer::answer;
pub use files::write_summary;
pub use frame::{Frame, SlabSize};
pub use heartbeat::{Heartbeat, note_setback};
pub use history::History;
pub use html::{Report, Sights, write_report};
pub use lattice::Lattice;
pub use picture::Picture;
pub use profile::ProfileValues;
pub use progress::{Progress, init_logging};
pub use summary::{DataTerms, Distribution, ElementDegrees, Estimate, Evidence, Loop, Parts, Seconds, Status, Summary};
pub use table::LoopTable;
pub use xdmf::{FrameWriter, remove_frames};

/// Makes a user's text inert in HTML and XML, in attributes too.
fn escape(text: &str) -> String {
    let inert = |character: char| match character {
        '&' => "&amp;".into(),
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '"' => "&quot;".into(),
        '\'' => "&#39;".into(),
        _ if character.is_control() && !character.is_whitespace() => " ".into(),
        _ => character.to_string(),
    };
    text.chars().map(inert).collect()
}
