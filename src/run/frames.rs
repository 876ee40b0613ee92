//! Snapshots of the last loop, for ParaView and for the report.

use std::path::Path;

use super::finished::Finished;
use crate::case::Case;
use crate::fem::{CellPoints, Function, LocalMesh};
use crate::report::{Frame, FrameWriter, Lattice, Picture, remove_frames};
use crate::sweep::{self, AdjointJournal, Attempt, PrimalJournal, Snapshot};

/// The report shows the solution after each of this many equal parts of the time interval.
const PICTURES: u64 = 4;

/// Collective.
pub fn write(folder: &Path, last: &mut Finished) -> Attempt<()> {
    let job = last.solution.job;
    let snapshots = sweep::frames(&last.solution);
    let comm = &job.problem.comm;
    if snapshots.is_empty() {
        return Ok(comm.on_root(|| remove_frames(folder))?);
    }
    let mut writer = FrameWriter::create(comm, folder)?;
    for snapshot in snapshots {
        let mut frame = frame(&mut last.solution, last.estimates.first_mut(), snapshot)?;
        show_regions(job.problem.case, &mut frame);
        writer.write(&frame)?;
        job.boundary(0, false).go_on()?;
    }
    Ok(writer.finish()?)
}

/// Adds the array `region`, and makes each field and its adjoint NaN where it does not exist.
fn show_regions(case: &Case, frame: &mut Frame) {
    let groups = &case.mesh.regions;
    let has_numbers = groups.iter().all(|group| group.number.is_some());
    let mut numbers = vec![0.0; case.mesh.region_labels];
    for (place, group) in groups.iter().enumerate().rev() {
        let number = group.number.filter(|_| has_numbers).unwrap_or(place as i64 + 1);
        group.labels.iter().for_each(|&label| numbers[label as usize] = number as f64);
    }
    frame.cell_data.push(("region".into(), frame.regions.iter().map(|&label| numbers[label as usize]).collect()));
    let per_cell = frame.points.len().checked_div(frame.regions.len()).unwrap_or(1);
    let fields = case.fields.iter().filter(|field| !field.is_rate);
    for ((_, values), field) in frame.point_data.iter_mut().zip(fields.cycle()) {
        let cells = values.chunks_mut(per_cell).zip(&frame.regions);
        cells.filter(|&(_, &label)| !field.regions[label as usize]).for_each(|(values, _)| values.fill(f64::NAN));
    }
}

/// On rank 0. Collective.
pub fn pictures(solution: &mut PrimalJournal) -> Attempt<Vec<Picture>> {
    let mut pictures = Vec::new();
    let count = if solution.case().time.is_steady { 1 } else { PICTURES };
    for snapshot in sweep::evenly_spaced(solution, count) {
        pictures.extend(Picture::render(&solution.job.problem.comm, &frame(solution, None, snapshot)?));
    }
    Ok(pictures)
}

/// Collective.
fn frame(solution: &mut PrimalJournal, estimate: Option<&mut AdjointJournal>, at: Snapshot) -> Attempt<Frame> {
    let case = solution.case();
    let slab = if at.fraction == 0.0 { solution.load_before(0)? } else { solution.load(at.slab)? };
    let mesh = &slab.primal.mesh.mesh;
    let subdivisions = solution.scheme.nominal.space.max(mesh.geometry.worst_shape().degree());
    let points = CellPoints::lattice(mesh.reference(), subdivisions, None);

    let mut point_data = sampled(case, &slab.primal.low().at(at.fraction), &points, "");
    let mut cell_data = Vec::new();
    if let Some(estimate) = estimate {
        let adjoint = estimate.adjoint(at.slab, &slab.primal.mesh)?;
        point_data.extend(sampled(case, &adjoint.at(at.fraction), &points, "adjoint_"));
        cell_data
            .push(("indicator".into(), estimate.indicators(at.slab, &mesh.partition.leaves_of(mesh.comm.rank()))?));
    }
    cell_data.push(("level".into(), mesh.cells.iter().map(|cell| cell.level.into()).collect()));
    cell_data.push(("rank".into(), vec![mesh.comm.rank() as f64; mesh.cells.len()]));
    Ok(Frame {
        time: at.time,
        lattice: Lattice { reference: mesh.reference(), intervals: subdivisions },
        points: positions(mesh, &points),
        regions: mesh.cells.iter().map(|cell| case.mesh.cells[cell.tree as usize].region).collect(),
        point_data,
        fields: case.fields.iter().filter(|field| !field.is_rate).count(),
        cell_data,
    })
}

/// For each field its name after `prefix`, and its values at each cell's `points`.
fn sampled(case: &Case, function: &Function, points: &CellPoints, prefix: &str) -> Vec<(String, Vec<f64>)> {
    let mesh = &function.space.mesh;
    let per_cell = points.len();
    let mut arrays = vec![vec![0.0; mesh.cells.len() * per_cell]; function.fields];
    function.evaluate(points, |batch, values| {
        for (entry, lanes) in values.chunks(batch.width).enumerate() {
            for (&cell, &value) in batch.cells.iter().zip(lanes) {
                arrays[entry / per_cell][cell as usize * per_cell + entry % per_cell] = value;
            }
        }
    });
    let own = case.fields.iter().zip(arrays).filter(|(field, _)| !field.is_rate);
    own.map(|(field, values)| (format!("{prefix}{}", field.name), values)).collect()
}

fn positions(mesh: &LocalMesh, points: &CellPoints) -> Vec<[f64; 3]> {
    let grid = Vec::from_iter(points.iter());
    mesh.cells.iter().flat_map(|&cell| grid.iter().map(move |&local| mesh.geometry.map(cell, local))).collect()
}
