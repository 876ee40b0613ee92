//! The files that are made from the last loop's solution.

use std::path::Path;

use super::finished::Finished;
use super::{frames, history, profiles, table_ranges};
use crate::report::{History, Sights, SlabSize};
use crate::sweep::Attempt;

/// Writes the frames, the history and the profiles, and gives what the report shows. Collective.
pub fn write<'a>(folder: &Path, last: &mut Finished<'a>) -> Attempt<Sights<'a>> {
    frames::write(folder, last)?;
    let solution = &mut last.solution;
    let has_time = !solution.case().time.is_steady;
    let history = if has_time { history::of(solution)? } else { History::default() };
    let profiles = profiles::of(solution)?;
    solution.job.problem.comm.on_root(|| {
        if has_time {
            history.write(folder)?;
        }
        profiles.iter().try_for_each(|profile| profile.write(folder))
    })?;
    table_ranges::check(solution)?;
    let size = |number: usize| {
        let interval = solution.interval(number);
        SlabSize { start: interval.start, end: interval.at(1.0), cells: solution.cells(number) }
    };
    let slabs = if has_time { (0..solution.len()).map(size).collect() } else { Vec::new() };
    Ok(Sights { slabs, pictures: frames::pictures(solution)?, history, profiles })
}
