//! How much stiffer a stored operator's cells are in one direction than in another.

use nalgebra::Matrix3;

use super::coefficients::{OnQuad, Slot};
use super::kernel::Element;
use super::mixture::{Mixture, Part};
use super::{Block, StoredOperator};
use crate::fem::element::{QUAD, Quad};

/// The stiffness of the quadratic Legendre polynomial on the unit interval, over its mass.
const BUBBLE_STIFFNESS: f64 = 60.0;

/// The anisotropy of a cell that does not conduct in some direction. It only has to be huge, with a finite square.
const UNBOUNDED_POWER: usize = 40;
const UNBOUNDED: f64 = (1u64 << UNBOUNDED_POWER) as f64;

/// Up to this share of the simplices, the worst, are left out. A mesher leaves a few slivers with ratios of a million, but they
/// lie apart, and GMRES deals with their few modes.
const SLIVERS: f64 = 0.01;

impl StoredOperator {
    /// The root mean square of that ratio over the cells, for the worst field of a matrix in space. A stretched or
    /// skewed cell raises it, as does a diffusion tensor, and the mass of a short slab lowers it. Collective.
    pub fn anisotropy(&self, matrix: &Mixture) -> f64 {
        let mesh = &self.space.mesh;
        let cells = mesh.partition.leaves() as f64;
        let ignored = if mesh.reference().is_simplex() { SLIVERS * cells } else { 0.0 };
        let of_field = |field: usize| {
            // For each power of two, the cells whose ratios have it, and the sum of their squares.
            let mut bins = [[0.0; 2]; UNBOUNDED_POWER + 1];
            for block in self.blocks.iter().filter(|block| block.axes == mesh.dimension) {
                for response in (0..block.nodes.len()).flat_map(|quad| responses(block, quad, field, matrix)) {
                    let ratio = condition(response, block.axes);
                    let [count, squares] = &mut bins[ratio.log2() as usize];
                    *count += 1.0;
                    *squares += ratio * ratio;
                }
            }
            mesh.comm.sum(bins.as_flattened_mut());
            let mut worse = 0.0;
            let counted = bins.iter().rev().skip_while(|[count, _]| {
                worse += count;
                worse <= ignored
            });
            counted.map(|[_, squares]| squares).sum::<f64>()
        };
        ((0..self.fields).map(of_field).fold(0.0, f64::max) / cells).sqrt()
    }
}

/// For each of four cells, what resists a bubble along each direction of the most regular cell.
fn responses(block: &Block, quad: usize, field: usize, matrix: &Mixture) -> [Matrix3<f64>; QUAD] {
    let mut stiffnesses = [Matrix3::zeros(); QUAD];
    let mut masses = [0.0; QUAD];
    let (points, frame) = match &block.element {
        Element::Cube(_) => (block.nodes[quad].len(), Matrix3::identity()),
        Element::Simplex(sampling) => (sampling.of_values, regular_simplex()),
    };
    let own = block.coefficients.entries.iter().filter(|entry| [entry.test.field, entry.trial.field] == [field; 2]);
    for entry in own {
        let factor = entry.factor * matrix.weight(entry.part, 0, 0);
        let mean = || mean(&block.coefficients.quads[quad], entry.slot, points).0;
        match (entry.test.derivative, entry.trial.derivative) {
            (Some(row), Some(column)) => {
                for (stiffness, mean) in stiffnesses.iter_mut().zip(mean()) {
                    stiffness[(row, column)] += BUBBLE_STIFFNESS * factor * mean;
                }
            }
            (None, None) if entry.part == Part::Mass => {
                masses.iter_mut().zip(mean()).for_each(|(mass, mean)| *mass += factor * mean);
            }
            _ => {}
        }
    }
    std::array::from_fn(|lane| {
        let mut response = frame * stiffnesses[lane] * frame.transpose();
        (0..block.axes).for_each(|axis| response[(axis, axis)] += masses[lane]);
        response
    })
}

/// The Jacobian of the map from the reference simplex to one whose edges all have the length 1.
fn regular_simplex() -> Matrix3<f64> {
    let height = 0.75f64.sqrt();
    Matrix3::new(1.0, -0.5, 0.0, 0.0, height, -2.0 * height / 3.0, 0.0, 0.0, (2.0f64 / 3.0).sqrt())
}

fn mean(coefficients: &OnQuad, slot: Slot, points: usize) -> Quad {
    match slot {
        Slot::Uniform(slot) => coefficients.uniform[slot],
        Slot::Varying(slot) => {
            let values = coefficients.varying[slot * points..][..points].iter().map(|&value| Quad::widened(value));
            Quad(
                values
                    .fold(Quad::ZERO, |sum, value| sum.zip_with(value, |a, b| a + b))
                    .0
                    .map(|sum| sum / points as f64),
            )
        }
    }
}

/// About the largest eigenvalue over the smallest, from the traces of the matrix and its inverse. Zero for no matrix.
fn condition(response: Matrix3<f64>, axes: usize) -> f64 {
    let trace = response.trace();
    let count = axes as f64;
    if trace == 0.0 {
        return 0.0;
    }
    let mut scaled = response / trace;
    (axes..3).for_each(|axis| scaled[(axis, axis)] = 1.0);
    let of_inverse = scaled.try_inverse().map_or(UNBOUNDED, |inverse| inverse.trace() - (3.0 - count));
    (1.0 + (of_inverse - count * count).abs() / (count - 1.0)).min(UNBOUNDED)
}
