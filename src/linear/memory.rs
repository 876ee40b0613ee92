//! The bytes that a slab's solver takes on all ranks together.
//!
//! The figures count the arrays of each structure, or are fitted to measured peaks; docs/cluster.md has their accuracy.

use super::plan::MatrixKind;
use super::traits::SlabTraits;
use crate::petsc::Method;
use crate::space_time::Degrees;

pub const MIB: f64 = 1024.0 * 1024.0;

/// The vectors of Newton's method and a Krylov method: for dG(0), and above it, where GMRES keeps a basis.
const VECTORS: f64 = 14.0;
const VECTORS_WITH_MODES: f64 = 26.0;

/// For each pair of coupled nodes: its place in the pattern, and for each pair of its unknowns the sum that is assembled,
/// PETSc's copy and its column.
const PATTERN_BYTES: f64 = 12.0;
const ENTRY_BYTES: f64 = 20.0;

/// For each entry of a cell's matrix, its place in the global one.
const POSITION_BYTES: f64 = 4.0;

/// For each entry of a complete factor, with its index and the fronts: of Cholesky's, and of the two of LU.
const CHOLESKY_BYTES: f64 = 12.0;
const LU_BYTES: f64 = 28.0;

/// For each entry of the matrix, what incomplete factors or the levels of algebraic multigrid add.
const ITERATIVE_BYTES: f64 = 18.0;

/// For each Gauss point, what p-multigrid stores: of each field where coefficients vary within cells, and otherwise.
const VARYING_POINT_BYTES: f64 = 52.0;
const PLAIN_POINT_BYTES: f64 = 16.0;

/// For each entry of the smoother's blocks, in single precision and with the lower levels.
const BLOCK_BYTES: f64 = 5.0;

/// Of the vectors, the matrix and its preconditioner.
pub fn bytes(slab: &SlabTraits, matrix: MatrixKind, method: Method) -> f64 {
    let node_unknowns = slab.fields * slab.degrees.modes();
    let count = if slab.degrees.time > 0 { VECTORS_WITH_MODES } else { VECTORS };
    let vectors = count * size_of::<f64>() as f64 * slab.nodes as f64 * node_unknowns as f64;
    match matrix {
        MatrixKind::Coarse => {
            let coarse = SlabTraits { degrees: Degrees { space: 1, time: 0 }, nodes: slab.vertices, ..*slab };
            vectors + levels(slab) + bytes(&coarse, MatrixKind::Spatial, method)
        }
        MatrixKind::Spatial => vectors + assembled(slab, slab.fields, method),
        MatrixKind::SpaceTime => vectors + assembled(slab, node_unknowns, method),
    }
}

/// Of p-multigrid above cG(1).
fn levels(slab: &SlabTraits) -> f64 {
    let is_plain = slab.has_affine_cells && slab.equation.has_constant_jacobian();
    let each_point = if is_plain { PLAIN_POINT_BYTES } else { VARYING_POINT_BYTES * slab.fields as f64 };
    let block = (slab.fields * slab.degrees.modes()).pow(2) as f64;
    slab.cells() * slab.cell_nodes() * each_point + BLOCK_BYTES * slab.nodes as f64 * block
}

/// Of a matrix with so many unknowns at each node, and of its preconditioner.
fn assembled(slab: &SlabTraits, node_unknowns: usize, method: Method) -> f64 {
    let nodes = slab.nodes as f64;
    let degree = slab.degrees.space as f64;
    let block = node_unknowns.pow(2) as f64;
    let pairs = nodes * slab.row_length();
    let positions = POSITION_BYTES * slab.cells() * slab.cell_nodes().powi(2);
    let preconditioner = match method {
        Method::Direct | Method::Schwarz => {
            // The entries of a row of the factor, under nested dissection.
            let fill = match slab.dimension {
                1 => 2.0 * degree,
                2 => 2.2 * nodes.log2(),
                _ => 6.0 * nodes.cbrt(),
            };
            nodes * block * fill * if slab.equation.is_symmetric { CHOLESKY_BYTES } else { LU_BYTES }
        }
        Method::Incomplete | Method::Amg | Method::AmgTwice => ITERATIVE_BYTES * pairs * block,
    };
    pairs * (PATTERN_BYTES + ENTRY_BYTES * block) + positions + preconditioner
}

/// Such as `350 MiB` or `1.2 GiB`.
pub fn size(bytes: f64) -> String {
    match bytes / MIB {
        ..1000.0 => format!("{:.0} MiB", bytes.max(0.0) / MIB),
        _ => format!("{:.1} GiB", bytes / MIB / 1024.0),
    }
}
