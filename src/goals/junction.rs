//! Finds a flux that is infinite, because its boundary ends at a jump of the Dirichlet data.
//!
//! The flux density there falls like 1/r, so each level of refinement adds the same amount. No number of loops can tell
//! that from an error that falls slowly, but the data can.

use std::collections::BTreeMap;

use crate::case::{Case, Goal, GoalKind, Place};
use crate::expr::{Expr, Variable};
use crate::mesh::{CoarseMesh, Face, Label};
use crate::words::{place, short};

/// The data are compared in the middle of so many parts of the goal's time. One that jumps only between them is left to the estimate.
const TIME_PARTS: usize = 16;

/// Data agree if they differ by less than this share of the field's largest Dirichlet value: rounding, also that
/// of a mesh file's coordinates.
const SAME_VALUE: f64 = 1e-6;

/// Where boundary faces meet: at a vertex in 2D, and along an edge in 3D.
struct Junction {
    point: [f64; 3],
    labels: Vec<Label>,
}

/// Says why the goal is infinite, if it is such a flux.
pub fn infinite_flux(case: &Case, goal: &Goal) -> Option<String> {
    let (GoalKind::Flux(index), Place::Faces(own)) = (goal.kind, &goal.place) else { return None };
    let field = &case.fields[index];
    let [from, to] = goal.times(case.time);
    let times: Vec<f64> =
        (0..TIME_PARTS).map(|part| from + (to - from) * (part as f64 + 0.5) / TIME_PARTS as f64).collect();
    let data = |label: Label| field.boundary[label as usize].fixed_value();
    let diffuses = |label: Label| !field.laws[case.mesh.sides[label as usize].inner as usize].diffusion(0, 0).is_zero();
    let of_face = |(face, label): (Face, Label)| {
        let center = case.mesh.map(face.cell as usize, face.center(case.mesh.reference()));
        let held = data(label)?;
        times.iter().map(|&time| value(held, center, time).abs()).reduce(f64::max)
    };
    let size = boundary_faces(&case.mesh).filter_map(of_face).fold(0.0, f64::max);
    let has_measure = |junction: &&Junction| value(&case.coordinates.measure(), junction.point, from) > 0.0;
    for Junction { point, labels } in junctions(&case.mesh).iter().filter(has_measure) {
        let held = |is_own: bool| {
            labels
                .iter()
                .filter(|label| own.contains(label) == is_own && diffuses(**label))
                .find_map(|&label| data(label))
        };
        let (Some(inside), Some(outside)) = (held(true), held(false)) else { continue };
        for &time in &times {
            let [inside, outside] = [inside, outside].map(|data| value(data, *point, time));
            if (inside - outside).abs() > SAME_VALUE * size {
                return Some(format!(
                    "goals.{} is infinite: its boundary ends at {}, where the Dirichlet data of {} jump from {} to {}. Leave a gap between the two, let them meet at one value, or use a Robin condition",
                    goal.name,
                    place(&point[..case.mesh.dimension]),
                    field.name,
                    short(inside),
                    short(outside)
                ));
            }
        }
    }
    None
}

fn value(data: &Expr, point: [f64; 3], time: f64) -> f64 {
    data.value(&|variable| if let Variable::Coordinate(axis) = variable { point[usize::from(axis)] } else { time })
}

fn boundary_faces(mesh: &CoarseMesh) -> impl Iterator<Item = (Face, Label)> {
    mesh.cells.iter().enumerate().flat_map(|(index, cell)| {
        cell.boundaries
            .iter()
            .enumerate()
            .filter_map(move |(number, label)| Some((Face::new(index, number), (*label)?)))
    })
}

/// Those of faces with different labels.
fn junctions(mesh: &CoarseMesh) -> Vec<Junction> {
    let reference = mesh.reference();
    let mut by_vertices = BTreeMap::<Vec<u32>, Junction>::new();
    for (face, label) in boundary_faces(mesh) {
        let cell = face.cell as usize;
        let own: Vec<usize> = face.corners(reference).collect();
        for ridge in 0..reference.of_faces().faces() {
            let corners = reference.of_faces().face_vertices(ridge).map(|vertex| own[vertex]);
            let mut vertices: Vec<u32> = corners.clone().map(|corner| mesh.cells[cell].vertices[corner]).collect();
            vertices.sort_unstable();
            let center = reference.center_of(corners);
            let junction = by_vertices
                .entry(vertices)
                .or_insert_with(|| Junction { point: mesh.map(cell, center), labels: Vec::new() });
            junction.labels.push(label);
        }
    }
    by_vertices
        .into_values()
        .filter(|junction| junction.labels.iter().any(|&label| label != junction.labels[0]))
        .collect()
}
