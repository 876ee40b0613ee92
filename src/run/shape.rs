//! The part of a bar that is due to the body's shape. No refinement lowers it, since cells keep their coarse cell's map.

use super::bar::Assessment;
use crate::case::Case;
use crate::estimate::ShapeChange;
use crate::words::place;

/// The factor on the change that a second reading of the shape makes. On random splines the error is up to 1.5 times that.
const SAFETY: f64 = 3.0;

/// A miss of the body by some share of a cell changes a goal by this much of that share: a cell is about a tenth of the body.
const GRAIN_SHARE: f64 = 0.1;

/// A part above this share of the tolerance leaves the rest of the bar too little room.
const MOST_SHARE: f64 = 0.9;

/// For a goal of this `size`, which a second reading changes by `change`.
pub fn part_of_bar(case: &Case, change: ShapeChange, size: f64) -> f64 {
    SAFETY * change.sum.abs().max(change.spread) + GRAIN_SHARE * case.mesh.doubt.grain * size
}

/// What refinement sees of a goal. Where the shape takes up the tolerance, it goes on until the rest of the bar is no
/// wider than the shape's part, which is only then known well.
pub fn without_shape<'a>(assessment: &Assessment<'a>) -> Assessment<'a> {
    let shape = assessment.shape;
    let rest = |tolerance: f64| if shape > MOST_SHARE * tolerance { shape } else { tolerance - shape };
    Assessment { shape: 0.0, tolerance: assessment.tolerance.map(rest), ..assessment.clone() }
}

/// Why a goal cannot reach its tolerance on this mesh, and how to mesh better.
pub fn obstacle(case: &Case, assessment: &Assessment, tolerance: f64) -> Option<String> {
    if assessment.shape <= MOST_SHARE * tolerance || assessment.is_within() || !without_shape(assessment).is_within() {
        return None;
    }
    let doubt = &case.mesh.doubt;
    let near = doubt.worst_place().map(|point| format!(", above all near {}", place(&point[..case.mesh.dimension])));
    let remedy = if doubt.cells.is_empty() {
        "The cells follow no curved body more closely. Ask for a larger tolerance".into()
    } else if doubt.flattened > 0 {
        format!(
            "{} elements stay flatter than the body, since they would fold. Mesh finer there, or ask for a larger tolerance",
            doubt.flattened
        )
    } else {
        "Give the curves more nodes, with `gmsh -order 4` or a larger `Mesh.MeshSizeFromCurvature`, or for a drawing with a \
         smaller mesh.size; or ask for a larger tolerance"
            .to_string()
    };
    Some(format!(
        "the mesh leaves the body's shape unsure{}. That may change goals.{} by {:.1e}, and no refinement lowers it. {remedy}",
        near.unwrap_or_default(),
        assessment.goal.name,
        assessment.shape
    ))
}
