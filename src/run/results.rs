//! The files that are made from the last loop's solution.

use std::path::Path;

use super::finished::Finished;
use super::{frames, history, profiles, table_ranges};
use crate::report::{Sights, SlabSize};
use crate::sweep::Attempt;

/// Writes the frames, the history and the profiles, and gives what the report shows. Collective.
pub fn write<'a>(folder: &Path, last: &mut Finished<'a>) -> Attempt<Sights<'a>> {
    frames::write(folder, last)?;
    let solution = &mut last.solution;
    let (history, profiles) = (history::of(solution)?, profiles::of(solution)?);
    solution.job.problem.comm.on_root(|| {
        history.write(folder)?;
        profiles.iter().try_for_each(|profile| profile.write(folder))
    })?;
    table_ranges::check(solution)?;
    let size = |number: usize| {
        let interval = solution.interval(number);
        SlabSize { start: interval.start, end: interval.at(1.0), cells: solution.cells(number) }
    };
    let slabs = (0..solution.len()).map(size).collect();
    Ok(Sights { slabs, pictures: frames::pictures(solution)?, history, profiles })
}
