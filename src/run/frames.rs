//! Snapshots of the last loop, for ParaView and for the report.

use std::path::Path;

use super::backward::{ADJOINT, INDICATORS};
use super::forward::Solution;
use super::job::{Attempt, Job};
use super::refine::Finished;
use crate::case::Case;
use crate::estimate::adjoint_degrees;
use crate::fem::{Function, grid_point};
use crate::report::{Frame, FrameWriter, Picture, remove_frames};
use crate::solve::TICKS;

/// The report shows the solution after each of this many equal parts of the time interval.
const PICTURES: u64 = 4;

/// The tick after `part` of `parts` equal parts of the time interval.
fn tick(case: &Case, part: u64, parts: u64) -> u64 {
    (u128::from(case.time.slabs as u64 * TICKS) * u128::from(part) / u128::from(parts)) as u64
}

/// Evenly spaced from start to end, and no more than one for each slab and one for the start.
fn frame_ticks(case: &Case, slabs: usize) -> Vec<u64> {
    match case.frames.min(slabs + 1) as u64 {
        1 => vec![tick(case, 1, 1)],
        count => (0..count).map(|frame| tick(case, frame, count - 1)).collect(),
    }
}

/// A tick between two slabs belongs to the earlier one.
fn slabs_at(solution: &Solution, ticks: &[u64]) -> Vec<usize> {
    let ends: Vec<u64> = solution.series.records().map(|solved| solved.span.1).collect();
    ticks.iter().map(|&tick| ends.partition_point(|&end| end < tick)).collect()
}

/// The slabs that frames fall in, in order.
pub fn frame_slabs(case: &Case, solution: &Solution) -> Vec<usize> {
    slabs_at(solution, &frame_ticks(case, solution.series.len()))
}

/// Collective.
pub fn write(job: &Job, folder: &Path, last: &mut Finished) -> Attempt<()> {
    let (case, comm) = (job.problem.case, &job.problem.comm);
    let ticks = frame_ticks(case, last.solution.series.len());
    if ticks.is_empty() {
        return Ok(comm.on_root(|| remove_frames(folder))?);
    }
    let mut writer = FrameWriter::create(comm, folder)?;
    for (&tick, slab) in ticks.iter().zip(slabs_at(&last.solution, &ticks)) {
        writer.write(&frame(job, last, slab, tick, true)?)?;
        job.boundary(0, false).go_on()?;
    }
    Ok(writer.finish()?)
}

/// On rank 0, and in 2D only. Collective.
pub fn pictures(job: &Job, last: &mut Finished) -> Attempt<Vec<Picture>> {
    let case = job.problem.case;
    let ticks: Vec<u64> =
        (1..=PICTURES).filter(|_| case.mesh.dimension == 2).map(|part| tick(case, part, PICTURES)).collect();
    let mut pictures = Vec::new();
    for (&tick, slab) in ticks.iter().zip(slabs_at(&last.solution, &ticks)) {
        pictures.extend(Picture::render(&job.problem.comm, &frame(job, last, slab, tick, false)?));
    }
    Ok(pictures)
}

fn frame(job: &Job, last: &mut Finished, slab: usize, tick: u64, with_estimate: bool) -> Attempt<Frame> {
    let case = job.problem.case;
    let span = last.solution.series.record(slab).span;
    let fraction = (tick - span.0) as f64 / span.ticks() as f64;
    let (slab_mesh, solution) = last.solution.load(&mut last.meshes, (tick > 0).then_some(slab))?;
    let (mesh, degree) = (&slab_mesh.mesh, case.discretization.space_degree);
    let subdivisions = degree.max(job.problem.geometry.worst_shape().basis().degree());
    let points: Vec<f64> = (0..=subdivisions).map(|i| i as f64 / subdivisions as f64).collect();
    let per_cell = points.len().pow(mesh.dimension as u32);
    let sampled = |function: &Function, prefix: &str| -> Vec<(String, Vec<f64>)> {
        let mut arrays: Vec<_> = case
            .fields
            .iter()
            .map(|field| (format!("{prefix}{}", field.name), vec![0.0; mesh.cells.len() * per_cell]))
            .collect();
        function.at(fraction).evaluate(&points, |batch, values| {
            for (entry, lanes) in values.chunks(batch.width).enumerate() {
                let array = &mut arrays[entry / per_cell].1;
                batch
                    .cells
                    .iter()
                    .zip(lanes)
                    .for_each(|(&cell, &value)| array[cell as usize * per_cell + entry % per_cell] = value);
            }
        });
        arrays
    };
    let mut point_data = sampled(&solution.in_space(slab_mesh.space(degree)), "");
    let mut cell_data = Vec::new();
    if let Some(pass) = last.pass.as_mut().filter(|_| with_estimate) {
        // A sweep that was stored for other frames lacks this adjoint, and is done again.
        let ([degree, time_degree], entry) = (adjoint_degrees(case, pass.approach), pass.entry(slab));
        let adjoint = pass.series.fetch_function(
            entry,
            ADJOINT,
            slab_mesh.space(degree),
            [time_degree + 1, case.fields.len()],
        )?;
        point_data.extend(sampled(&adjoint, "adjoint_"));
        cell_data.push((
            "indicator".into(),
            pass.series.fetch(entry, INDICATORS, &mesh.partition.leaves_of(mesh.comm.rank()))?,
        ));
    }
    cell_data.push(("level".into(), mesh.cells.iter().map(|cell| cell.level.into()).collect()));
    cell_data.push(("rank".into(), vec![mesh.comm.rank() as f64; mesh.cells.len()]));
    let grid: Vec<_> = (0..per_cell).map(|point| grid_point(point, &points, mesh.dimension)).collect();
    Ok(Frame {
        time: last.solution.interval(slab).at(fraction),
        dimension: mesh.dimension,
        subdivisions,
        points: mesh
            .cells
            .iter()
            .flat_map(|&cell| grid.iter().map(move |&local| mesh.geometry.map(cell, local)))
            .collect(),
        point_data,
        fields: case.fields.len(),
        cell_data,
    })
}
