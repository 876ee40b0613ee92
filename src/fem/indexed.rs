//! Reads and adds at lists of nodes. Entry `node * stride` of an array belongs to a node.
//!
//! These loops take a fifth of a product without a matrix, so they are unrolled, and the stride 1 has its own copy.

use super::tensor::LANES;

/// The nodes are a multiple of [`LANES`].
pub fn pick(source: &[f64], stride: usize, nodes: &[u32], picked: &mut [f64]) {
    debug_assert!(nodes.len().is_multiple_of(LANES));
    if stride == 1 { pick_by(source, 1, nodes, picked) } else { pick_by(source, stride, nodes, picked) }
}

#[inline(always)]
fn pick_by(source: &[f64], stride: usize, nodes: &[u32], picked: &mut [f64]) {
    for (picked, nodes) in picked.as_chunks_mut::<LANES>().0.iter_mut().zip(nodes.as_chunks::<LANES>().0) {
        for lane in 0..LANES {
            picked[lane] = source[nodes[lane] as usize * stride];
        }
    }
}

/// The transpose of [`pick`], for any number of nodes.
pub fn add_at(sums: &mut [f64], stride: usize, nodes: &[u32], values: &[f64]) {
    if stride == 1 { add_by(sums, 1, nodes, values) } else { add_by(sums, stride, nodes, values) }
}

#[inline(always)]
fn add_by(sums: &mut [f64], stride: usize, nodes: &[u32], values: &[f64]) {
    let (values, last_values) = values[..nodes.len()].as_chunks::<LANES>();
    let (nodes, last_nodes) = nodes.as_chunks::<LANES>();
    for (nodes, values) in nodes.iter().zip(values) {
        for lane in 0..LANES {
            sums[nodes[lane] as usize * stride] += values[lane];
        }
    }
    for (&node, value) in last_nodes.iter().zip(last_values) {
        sums[node as usize * stride] += value;
    }
}
