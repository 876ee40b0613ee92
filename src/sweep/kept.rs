//! What a job keeps of a loop's meshes from sweep to sweep.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::HashMap;

use crate::mesh::Partition;
use crate::slab::SlabMesh;

/// A forest, and the number of ranks that share it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct MeshKey {
    pub checksum: u64,
    pub cells: u64,
    pub ranks: usize,
}

#[derive(Default)]
pub struct Kept {
    /// Those that this rank has made, in any group. The ranks take turns at that, so each holds few.
    partitions: Rc<RefCell<HashMap<MeshKey, Rc<Partition>>>>,
    /// The mesh that was loaded last, with the numberings that have been built on it.
    latest: RefCell<Option<(MeshKey, Rc<SlabMesh>)>>,
}

impl Kept {
    /// A mesh belongs to its group's communicator, and so is not passed on.
    pub fn for_group(&self) -> Self {
        Self { partitions: Rc::clone(&self.partitions), latest: RefCell::default() }
    }

    pub fn partition(&self, key: MeshKey) -> Option<Rc<Partition>> {
        self.partitions.borrow().get(&key).cloned()
    }

    pub fn keep_partition(&self, key: MeshKey, partition: Partition) {
        self.partitions.borrow_mut().insert(key, Rc::new(partition));
    }

    pub fn mesh(&self, key: MeshKey) -> Option<Rc<SlabMesh>> {
        self.latest.borrow().clone().filter(|(kept, _)| *kept == key).map(|(_, mesh)| mesh)
    }

    pub fn keep_mesh(&self, key: MeshKey, mesh: &Rc<SlabMesh>) {
        self.latest.replace(Some((key, Rc::clone(mesh))));
    }

    /// Between two loops.
    pub fn clear(&self) {
        self.partitions.take();
        self.latest.take();
    }
}
