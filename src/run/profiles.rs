//! The fields along the case's lines.

use crate::case::{Profile, ProfilePoint};
use crate::fem::Function;
use crate::report::ProfileValues;
use crate::sweep::{self, Attempt, PrimalJournal};

/// With their values on rank 0 only. Collective.
pub fn of<'a>(solution: &mut PrimalJournal<'a>) -> Attempt<Vec<ProfileValues<'a>>> {
    let case = solution.case();
    let job = solution.job;
    let mut profiles: Vec<ProfileValues> =
        case.profiles.iter().map(|profile| ProfileValues::new(case, profile)).collect();
    if profiles.is_empty() {
        return Ok(profiles);
    }
    for at in sweep::profile_instants(solution) {
        let slab = if at.fraction == 0.0 { solution.load_before(0)? } else { solution.load(at.slab)? };
        let function = slab.primal.low().at(at.fraction);
        for (profile, found) in case.profiles.iter().zip(&mut profiles) {
            let values = along(profile, &function);
            if job.problem.comm.is_root() {
                found.push(at.time, values);
            }
        }
        job.boundary(0, false).go_on()?;
    }
    Ok(profiles)
}

/// `[point][field]`, with zeros outside the mesh. Collective.
fn along(profile: &Profile, function: &Function) -> Vec<f64> {
    let mut values = vec![0.0; profile.points.len() * function.fields];
    for (point, values) in profile.points.iter().zip(values.chunks_mut(function.fields)) {
        evaluate(function, point, values);
    }
    function.space.mesh.comm.sum(&mut values);
    values
}

/// Leaves the values alone unless this rank has the point.
fn evaluate(function: &Function, point: &ProfilePoint, values: &mut [f64]) {
    let mesh = &function.space.mesh;
    let Some((tree, at)) = point.site else { return };
    let Some(cell) = mesh.locate(tree, at) else { return };
    let nodal = function.on_cells(std::iter::once(cell));
    function.space.basis().evaluate(&nodal, mesh.cells[cell].to_local(at), |field, value| values[field] = value);
}
