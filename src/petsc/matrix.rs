//! A sparse matrix on arrays that Rust owns. Nearly every slab has a new mesh, so making one must
//! cost next to nothing.

use std::ptr::null_mut;
use std::rc::Rc;

use super::object::{DECIDE, Owned};
use super::sys;
use crate::error::{Error, Result};
use crate::parallel::Comm;

pub type Index = sys::PetscInt;

/// Compressed rows with sorted columns.
pub struct Pattern {
    pub starts: Vec<Index>,
    pub columns: Vec<Index>,
}

pub fn check_index_range(global_unknowns: u64, local_nonzeros: u64) -> Result<()> {
    if global_unknowns.max(local_nonzeros) <= Index::MAX as u64 {
        return Ok(());
    }
    Err(Error::failed(format!(
        "a slab has {global_unknowns} unknowns, with {local_nonzeros} matrix entries on one rank, which overflows this PETSc's {}-bit indices; build against a PETSc with 64-bit indices",
        Index::BITS
    )))
}

/// The handle goes before the arrays that it points into.
pub(super) struct Storage {
    pub handle: Owned<sys::_p_Mat>,
    _blocks: [(Pattern, Vec<f64>); 2],
}

pub struct Matrix {
    /// A preconditioner keeps it alive.
    pub(super) storage: Rc<Storage>,
    pub(super) comm: Comm,
    pub(super) block_size: usize,
    pub(super) rows: usize,
    entries: [usize; 2],
}

impl Matrix {
    /// `diagonal` has local column numbers, and `off_diagonal` global ones. Collective.
    pub fn new(comm: &Comm, block_size: usize, rows: usize, diagonal: Pattern, off_diagonal: Pattern) -> Result<Self> {
        let entries = [diagonal.columns.len(), off_diagonal.columns.len()];
        let mut blocks = [diagonal, off_diagonal].map(|pattern| {
            assert!(pattern.starts.len() == rows + 1 && pattern.starts[rows] as usize == pattern.columns.len());
            let values = vec![0.0; pattern.columns.len()];
            (pattern, values)
        });
        let [(i, j, a), (oi, oj, oa)] = blocks
            .each_mut()
            .map(|(pattern, values)| (pattern.starts.as_mut_ptr(), pattern.columns.as_mut_ptr(), values.as_mut_ptr()));
        let n = rows as Index;
        // SAFETY: the arrays have the lengths that the row starts claim, and `Storage` keeps them,
        // untouched by Rust, for as long as the handle lives.
        let handle = Owned::new(sys::MatDestroy, |matrix| unsafe {
            match comm.size() {
                1 => call!(MatCreateSeqAIJWithArrays(comm.raw(), n, n, i, j, a, matrix))?,
                _ => call!(MatCreateMPIAIJWithSplitArrays(
                    comm.raw(),
                    n,
                    n,
                    DECIDE,
                    DECIDE,
                    i,
                    j,
                    a,
                    oi,
                    oj,
                    oa,
                    matrix
                ))?,
            }
            call!(MatSetBlockSize(*matrix, block_size as Index))
        })?;
        Ok(Self {
            storage: Rc::new(Storage { handle, _blocks: blocks }),
            comm: comm.clone(),
            block_size,
            rows,
            entries,
        })
    }

    /// `write` sets the values of both blocks, in the order of their patterns. Collective.
    pub fn fill(&mut self, write: impl FnOnce(&mut [f64], &mut [f64])) -> Result<()> {
        let matrix = self.storage.handle.raw;
        let (mut blocks, mut arrays) = ([matrix, null_mut()], [std::ptr::NonNull::<f64>::dangling().as_ptr(); 2]);
        // SAFETY: each block has `entries` values, which PETSc lends until they are restored. On
        // one rank the second block is empty.
        unsafe {
            if self.comm.size() > 1 {
                let [inside, outside] = &mut blocks;
                call!(MatMPIAIJGetSeqAIJ(matrix, inside, outside, null_mut()))?;
            }
            let present = self.comm.size().min(2);
            (0..present).try_for_each(|i| call!(MatSeqAIJGetArray(blocks[i], &mut arrays[i])))?;
            let [inside, outside] = [0, 1].map(|i| {
                if i < present && self.entries[i] > 0 {
                    std::slice::from_raw_parts_mut(arrays[i], self.entries[i])
                } else {
                    &mut []
                }
            });
            write(inside, outside);
            (0..present).try_for_each(|i| call!(MatSeqAIJRestoreArray(blocks[i], &mut arrays[i])))?;
            call!(MatAssemblyBegin(matrix, sys::MAT_FINAL_ASSEMBLY))?;
            call!(MatAssemblyEnd(matrix, sys::MAT_FINAL_ASSEMBLY))
        }
    }
}
