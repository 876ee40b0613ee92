//! How a job's ranks share a loop whose slabs are too small for all of them.

use super::forecast::Outline;
use crate::estimate::Scheme;
use crate::forms::Problem;
use crate::sweep::{Enrichment, team_for};

/// The sizes of the groups that work on a loop at once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Staffing {
    /// The ranks that share the largest slab.
    pub team: usize,
    /// How many such teams share the goals' adjoints. The first also solves the primal problem.
    pub teams: usize,
    /// The ranks of the richer solve beside them; none if it waits for the estimates.
    pub beside: usize,
}

impl Staffing {
    pub fn new(problem: &Problem, outline: Outline) -> Self {
        let team = team_for(problem, outline.degrees, outline.cells_max);
        Self::of(problem.comm.size(), team, problem.case.drivers.len(), may_need_long_richer_solve(problem, outline))
    }

    /// The richer solve is the longest chain of slabs, so it is served before a second goal. With half a team it ends
    /// no later than with a whole one after the other sweeps.
    fn of(ranks: usize, team: usize, goals: usize, has_richer_solve: bool) -> Self {
        let spare = ranks - team;
        let beside = if has_richer_solve && 2 * spare >= team { spare.min(team) } else { 0 };
        Self { team, teams: goals.clamp(1, (ranks - beside) / team), beside }
    }

    /// Of the primal sweep and the adjoints.
    pub fn main(self) -> usize {
        self.team * self.teams
    }

    pub fn busy(self) -> usize {
        self.main() + self.beside
    }
}

/// A loop that affords two more degrees is over before groups would pay.
fn may_need_long_richer_solve(problem: &Problem, outline: Outline) -> bool {
    let case = problem.case;
    let scheme = Scheme::new(problem, outline.degrees);
    let enrichment = Enrichment::affordable_on(problem, outline.degrees, outline.cells_max, outline.cells_total as u64);
    let has_remainder_or_check = scheme.anchors() || (scheme.estimates() && case.adapt.has_tolerance);
    let is_linearized = case.driving_goals().any(|goal| problem.rests_on_linearization(goal));
    enrichment == Enrichment::OneDegree && has_remainder_or_check && is_linearized
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spare_ranks_go_to_the_richer_solve_and_then_to_goals() {
        let staffing = |teams, beside| Staffing { team: 8, teams, beside };
        assert_eq!(Staffing::of(11, 8, 3, true), staffing(1, 0));
        assert_eq!(Staffing::of(12, 8, 3, true), staffing(1, 4));
        assert_eq!(Staffing::of(31, 8, 3, true), staffing(2, 8));
        assert_eq!(Staffing::of(64, 8, 3, true), staffing(3, 8));
        assert_eq!(Staffing::of(16, 8, 3, false), staffing(2, 0));
    }
}
