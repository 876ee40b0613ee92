//! The search for the coarsest mesh whose curved cells are sound.
//!
//! Curving tangles the cells of a wall that is thin beside them, and a finer mesh mends that. It also tangles a few
//! slivers in a mesh of any size, and Gmsh's optimizer mends those. Where neither helps, the cells stay straight.

use super::log::Log;
use crate::error::{Error, Result};

/// The cells around a full circle, in each mesh that is tried. Eight cells of order 4 follow it to 1e-5 of its radius,
/// and the last suit a wall of a thousandth of its radius.
pub const SEGMENTS: [u32; 8] = [8, 12, 18, 27, 40, 60, 90, 135];

/// A cell is sound if its Jacobian stays above this share of a straight cell's. It is Gmsh's own threshold.
pub const LEAST_JACOBIAN: f64 = 0.1;

/// Long edges beside a small feature make slivers. Wide cells are kept only if every triangle's inscribed circle has this
/// share of the radius that it has in an equilateral one with the same circumscribed circle.
const LEAST_ROUNDNESS: f64 = 0.1;

/// The optimizer takes a tenth of a second for each tangled cell, and fails on thin walls. So it gets a mesh only if no
/// more than this share of the cells are tangled, or a few.
const MOST_TANGLED_SHARE: f64 = 0.01;
const FEW_TANGLED: usize = 3;

/// Once the optimizer has failed twice, and on so many cells, the cause is taken to be a point such as a cone's tip, which looks the
/// same in every mesh.
const MOST_CELLS_TO_MEND: usize = 3000;

/// No mesh finer than one of so many cells is tried, since the solver would hardly afford it.
const MOST_CELLS_TO_REFINE: usize = 300_000;

const STRAIGHT: &str = "Gmsh cannot curve all of its cells without tangling some, so they have straight edges. With \
                        mesh.shape = \"smooth\" the answer is still for the curved body";

/// One run of Gmsh.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Attempt {
    /// The cells around a full circle.
    pub segments: u32,
    pub curving: Curving,
    pub flats: Flats,
}

/// The cells where a drawing is flat and gives no size.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flats {
    /// Of half its diameter.
    Wide,
    /// Of a tenth, which is Gmsh's default.
    Usual,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Curving {
    Plain,
    Optimized,
    None,
}

/// Makes attempts until the last is good. Returns its log, and any warning.
pub fn coarsest_sound_mesh(mut run: impl FnMut(Attempt) -> Result<Log>) -> Result<(Log, Option<String>)> {
    let wide = run(Attempt { segments: SEGMENTS[0], curving: Curving::Plain, flats: Flats::Wide })?;
    if let Some(fault) = wide.fault_of_drawing() {
        return Err(Error::input(fault));
    }
    if wide.fault_of_mesh().is_none()
        && wide.least_jacobian() >= LEAST_JACOBIAN
        && wide.least_roundness() >= LEAST_ROUNDNESS
    {
        return Ok((wide, None));
    }
    refine_until_sound(|segments, curving| run(Attempt { segments, curving, flats: Flats::Usual }))
}

fn refine_until_sound(mut run: impl FnMut(u32, Curving) -> Result<Log>) -> Result<(Log, Option<String>)> {
    let mut first_fault = None;
    // The meshes whose cells are good until they are curved, and those of them that the optimizer has failed on.
    let mut tangled = Vec::new();
    let mut unmended = Vec::new();
    for segments in SEGMENTS {
        let plain = run(segments, Curving::Plain)?;
        let cells = plain.cells();
        if let Some(fault) = plain.fault_of_mesh() {
            first_fault.get_or_insert(fault);
        } else if plain.least_jacobian() >= LEAST_JACOBIAN {
            return Ok((plain, None));
        } else {
            tangled.push(segments);
            if suits_optimizer(&plain) {
                let optimized = run(segments, Curving::Optimized)?;
                if optimized.fault_of_mesh().is_none() {
                    return Ok((optimized, None));
                }
                unmended.push(segments);
                if unmended.len() > 1 && cells > MOST_CELLS_TO_MEND {
                    break;
                }
            }
        }
        if cells > MOST_CELLS_TO_REFINE {
            break;
        }
    }
    let Some(&segments) = unmended.first().or(tangled.last()) else {
        return Err(Error::input(first_fault.unwrap_or_default()));
    };
    let last = run(segments, Curving::None)?;
    match last.fault_of_mesh() {
        Some(fault) => Err(Error::input(fault)),
        None => Ok((last, Some(STRAIGHT.into()))),
    }
}

/// It takes minutes on a few hexahedra of order 4, and knows no such prisms.
fn suits_optimizer(log: &Log) -> bool {
    let most_tangled = FEW_TANGLED.max((MOST_TANGLED_SHARE * log.cells() as f64) as usize);
    log.tangled_cells() <= most_tangled && log.hexahedra_and_prisms() == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The attempts on a drawing whose cells and tangled cells depend on the segments, and which no optimizer mends.
    fn attempts(counts: impl Fn(u32) -> [u32; 2]) -> Vec<(u32, Curving)> {
        let mut made = Vec::new();
        let run = |segments, curving| {
            made.push((segments, curving));
            let [cells, tangled] = counts(segments);
            let line = match curving {
                Curving::Optimized => "Error   : Failed to reach critical value".into(),
                Curving::Plain if tangled > 0 => {
                    format!("worst distortion = -1 (avg = 1, {tangled} elements with jac. < 0)")
                }
                _ => String::new(),
            };
            Ok(Log::of(&format!("pudwr-meshing\n{line}\npudwr-cells: {cells}")))
        };
        refine_until_sound(run).unwrap();
        made
    }

    #[test]
    fn a_thin_wall_gets_a_finer_mesh_and_a_tip_straight_cells() {
        use Curving::{None, Optimized, Plain};
        let wall = attempts(|segments| [1000, if segments < 18 { 100 } else { 0 }]);
        assert_eq!(wall, [(8, Plain), (12, Plain), (18, Plain)]);
        let tip = attempts(|segments| [1000 * segments, 9]);
        assert_eq!(tip, [(8, Plain), (8, Optimized), (12, Plain), (12, Optimized), (8, None)]);
        assert_eq!(attempts(|_| [1_000_000, 100_000]), [(8, Plain), (8, None)]);
    }
}
