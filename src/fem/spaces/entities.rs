//! The vertices, edges, faces and interiors of a rank's cells, and which rank owns each.
//!
//! A hanging face or edge has no entities of its own: the cell names those of its parent,
//! which the coarser neighbor has too. An entity belongs to the first cell in Morton order that
//! names it, and so to that cell's rank. The order of entities does not depend on the partition.

use super::numbering::{NO_ENTITY, Numbering, names_a_cell};
use crate::mesh::{Cell, PointKey, ReferenceCell, Slot, Slots, Topology, each_of};
use crate::parallel::Comm;

#[derive(Clone)]
pub struct Entities {
    /// `[cell][name]`; see [`names_a_cell`].
    pub of_cell: Vec<u32>,
    /// 0 for a vertex, up to the dimension for an interior.
    pub dimensions: Vec<u8>,
    /// The first local cell that names each entity; never decreasing.
    pub first_cell: Vec<u32>,
    pub is_owned: Vec<bool>,
    /// By rank, the entities that it owns and this rank uses.
    pub ghosts: Vec<(usize, Vec<u32>)>,
    /// By rank, the entities that it uses and this rank owns, in the order of its `ghosts`.
    pub shared: Vec<(usize, Vec<u32>)>,
}

/// A rank's use of an entity, sent to the rank that the entity's key picks as arbiter.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Claim {
    key: PointKey,
    /// A forest has fewer than 2^32 leaves.
    first_leaf: u32,
    rank: u32,
    entity: u32,
}

impl Entities {
    /// Collective. `leaf_numbers` are the cells' places in the whole forest.
    pub fn new(
        comm: &Comm,
        topology: &Topology,
        cells: &[Cell],
        hanging: &[Slots],
        leaf_numbers: impl Iterator<Item = u64>,
    ) -> Self {
        let Numbering { of_cell, dimensions, first_cell, numbers } = Numbering::new(topology, cells, hanging);
        let is_owned = vec![true; dimensions.len()];
        let mut entities = Self { of_cell, dimensions, first_cell, is_owned, ghosts: Vec::new(), shared: Vec::new() };
        if comm.size() > 1 {
            let exposed = entities.exposed(topology.reference, hanging);
            let leaf_numbers: Vec<u64> = leaf_numbers.collect();
            let claim = |(key, entity): (PointKey, u32)| Claim {
                key,
                first_leaf: leaf_numbers[entities.first_cell[entity as usize] as usize] as u32,
                rank: comm.rank() as u32,
                entity,
            };
            let claims = numbers.into_iter().filter(|&(_, entity)| exposed[entity as usize]).map(claim).collect();
            entities.settle_owners(comm, claims);
        }
        entities
    }

    /// The entities that other ranks may use: those on a face that local cells do not cover from both sides. A simplex's
    /// hanging face covers nothing, and all that it names of its parent is exposed.
    fn exposed(&self, reference: ReferenceCell, hanging: &[Slots]) -> Vec<bool> {
        let cells = || self.of_cell.chunks(names_a_cell(reference));
        let faces: Vec<(Slot, Slots)> = (0..reference.faces())
            .map(|face| reference.face_slot(face))
            .map(|slot| (slot, reference.closure(slot)))
            .collect();
        let whole = 1u8 << (reference.dimension - 1);
        let mut cover = vec![0u8; self.dimensions.len()];
        for (entities, hanging) in cells().zip(hanging) {
            for &(slot, _) in faces.iter().filter(|(slot, _)| entities[*slot] != NO_ENTITY) {
                let is_part = !reference.is_simplex() && hanging >> slot & 1 == 1;
                cover[entities[slot] as usize] += if is_part { 1 } else { whole };
            }
        }
        let mut exposed = vec![false; cover.len()];
        for entities in cells() {
            let is_open = |(slot, _): &&(Slot, Slots)| {
                entities[*slot] == NO_ENTITY || cover[entities[*slot] as usize] < 2 * whole
            };
            let open = faces.iter().filter(is_open).fold(0, |slots, (_, closure)| slots | closure);
            let named = each_of(open).map(|slot| &entities[slot]).chain(&entities[reference.slots()..]);
            named.filter(|&&entity| entity != NO_ENTITY).for_each(|&entity| exposed[entity as usize] = true);
        }
        exposed
    }

    fn settle_owners(&mut self, comm: &Comm, claims: Vec<Claim>) {
        let mut to_arbiters = vec![Vec::new(); comm.size()];
        for claim in claims {
            let hash = xxhash_rust::xxh3::xxh3_64(bytemuck::bytes_of(&claim.key));
            to_arbiters[(hash % comm.size() as u64) as usize].push(claim);
        }
        let mut claims = comm.all_to_all(to_arbiters).concat();
        claims.sort_unstable_by_key(|claim| (claim.key, claim.first_leaf));

        // Both sides of each pair hear of it: [other rank, owner's entity, own entity, is owner].
        let mut verdicts = vec![Vec::<[u32; 4]>::new(); comm.size()];
        for rivals in claims.chunk_by(|a, b| a.key == b.key) {
            let owner = rivals[0];
            for user in &rivals[1..] {
                verdicts[user.rank as usize].push([owner.rank, owner.entity, user.entity, 0]);
                verdicts[owner.rank as usize].push([user.rank, owner.entity, owner.entity, 1]);
            }
        }
        let mut verdicts = comm.all_to_all(verdicts).concat();
        verdicts.sort_unstable();
        for [rank, _, entity, is_owner] in verdicts {
            self.is_owned[entity as usize] = is_owner == 1;
            let lists = if is_owner == 1 { &mut self.shared } else { &mut self.ghosts };
            match lists.last_mut() {
                Some((last, list)) if *last == rank as usize => list.push(entity),
                _ => lists.push((rank as usize, vec![entity])),
            }
        }
    }
}
