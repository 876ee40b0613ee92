//! Which nodes of a space couple, and where each cell's entries go in the global matrix.

use crate::error::Result;
use crate::fem::spaces::Space;
use crate::petsc::{Index, Pattern, check_index_range};

/// Compressed rows of nodes.
#[derive(Default)]
pub struct Rows {
    pub starts: Vec<usize>,
    pub columns: Vec<u64>,
}

/// Entries couple two nodes. They are numbered through the owned rows' owned columns, then their
/// other columns, then the ghost rows, which are sent to their owners.
pub struct Sparsity {
    /// With local column numbers.
    pub diagonal: Rows,
    /// With global column numbers.
    pub off_diagonal: Rows,
    pub entries: usize,
    /// `[cell][row node][column node]`
    cell_entries: Vec<u32>,
    /// Where each cell's begin.
    cell_starts: Vec<usize>,
    /// The owners of the ghost rows, with their numbers of entries.
    pub send_to: Vec<(usize, usize)>,
    pub receive_from: Vec<(usize, usize)>,
    /// The entry that each received one is added to.
    pub received_entries: Vec<u32>,
}

impl Sparsity {
    /// Collective.
    pub fn new(space: &Space, fields: usize) -> Result<Self> {
        let comm = &space.mesh.comm;
        let mut cell_starts = vec![0];
        for cell in 0..space.mesh.cells.len() {
            cell_starts.push(cell_starts[cell] + space.nodes_of(cell).len().pow(2));
        }
        let bound = cell_starts[space.mesh.cells.len()] as u64;
        comm.agree(if bound < u64::from(u32::MAX) { Ok(()) } else { Err(too_many_entries(bound)) })?;

        let mut numbers: Vec<f64> = (0..space.local as u64).map(|node| (space.first_owned + node) as f64).collect();
        space.update_ghosts(&mut numbers, 1);
        let incidence = Incidence::new(space);
        let mut builder =
            RowBuilder { space, incidence: &incidence, numbers, entry_of: vec![UNSEEN; space.local], row: Vec::new() };

        let outgoing = builder.ghost_entries();
        let counts =
            |lists: &[Vec<[u64; 2]>]| lists.iter().map(Vec::len).enumerate().filter(|&(_, count)| count > 0).collect();
        let send_to = counts(&outgoing);
        let incoming = comm.all_to_all(outgoing);
        let mut foreign: Vec<([u64; 2], usize)> = incoming.iter().flatten().copied().zip(0..).collect();
        foreign.sort_unstable();

        let mut sparsity = Self {
            diagonal: Rows { starts: vec![0], columns: Vec::with_capacity(bound as usize / 2) },
            off_diagonal: Rows { starts: vec![0], columns: Vec::new() },
            entries: 0,
            cell_entries: vec![0; bound as usize],
            cell_starts,
            send_to,
            receive_from: counts(&incoming),
            received_entries: vec![0; foreign.len()],
        };
        sparsity.number_entries(&mut builder, &foreign);
        comm.agree(check_index_range(space.global * fields as u64, (sparsity.entries * fields * fields) as u64))?;
        Ok(sparsity)
    }

    /// Row by row. `foreign` are the sorted entries that other ranks send, each with its place among those.
    fn number_entries(&mut self, builder: &mut RowBuilder, mut foreign: &[([u64; 2], usize)]) {
        let space = builder.space;
        let owned = space.first_owned..space.first_owned + space.owned as u64;
        // Entries outside the diagonal block are counted from the top, until its size is known.
        let mut outside = 0;
        let mut row_entries = Vec::new();
        for row in 0..space.local {
            let count = foreign
                .iter()
                .take_while(|([number, _], _)| row < space.owned && *number == owned.start + row as u64)
                .count();
            let (received, rest) = foreign.split_at(count);
            foreign = rest;
            row_entries.clear();
            for &(column, _) in builder.collect(row, received) {
                if row < space.owned && owned.contains(&column) {
                    row_entries.push(self.diagonal.columns.len() as u32);
                    self.diagonal.columns.push(column - owned.start);
                } else {
                    row_entries.push(u32::MAX - outside);
                    outside += 1;
                    self.off_diagonal.columns.extend((row < space.owned).then_some(column));
                }
            }
            if row < space.owned {
                self.diagonal.starts.push(self.diagonal.columns.len());
                self.off_diagonal.starts.push(self.off_diagonal.columns.len());
            }
            for &([_, column], index) in received {
                self.received_entries[index] = row_entries[builder.row.partition_point(|entry| entry.0 < column)];
            }
            builder.record(row, &row_entries, self);
        }
        let inside = self.diagonal.columns.len() as u32;
        if outside > 0 {
            for entry in
                self.cell_entries.iter_mut().chain(&mut self.received_entries).filter(|entry| **entry >= inside)
            {
                *entry = inside + (u32::MAX - *entry);
            }
        }
        self.entries = (inside + outside) as usize;
    }

    /// `[row node][column node]`, for the nodes that a cell gathers.
    pub fn entries_of(&self, cell: usize) -> &[u32] {
        &self.cell_entries[self.cell_starts[cell]..self.cell_starts[cell + 1]]
    }
}

fn too_many_entries(count: u64) -> crate::Error {
    crate::Error::failed(format!(
        "one rank's cell matrices have {count} entries, and the limit is {}: use more ranks",
        u32::MAX
    ))
}

impl Rows {
    /// The pattern in which every node stands for `fields` unknowns.
    pub fn expanded(&self, fields: usize) -> Pattern {
        if fields == 1 {
            let starts = self.starts.iter().map(|&start| start as Index).collect();
            return Pattern { starts, columns: self.columns.iter().map(|&node| node as Index).collect() };
        }
        let mut pattern =
            Pattern { starts: vec![0], columns: Vec::with_capacity(self.columns.len() * fields * fields) };
        for row in self.starts.windows(2) {
            for _ in 0..fields {
                for &node in &self.columns[row[0]..row[1]] {
                    pattern.columns.extend((0..fields).map(|field| (node as usize * fields + field) as Index));
                }
                pattern.starts.push(pattern.columns.len() as Index);
            }
        }
        pattern
    }
}

/// A node that a cell gathers.
#[derive(Clone, Copy, Default)]
struct Place {
    cell: u32,
    node: u32,
}

/// For each local node, where the cells have it.
struct Incidence {
    starts: Vec<u32>,
    places: Vec<Place>,
}

impl Incidence {
    fn new(space: &Space) -> Self {
        let nodes = || (0..space.mesh.cells.len()).flat_map(|cell| space.nodes_of(cell));
        let mut starts = vec![0u32; space.local + 2];
        nodes().for_each(|&node| starts[node as usize + 2] += 1);
        (2..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let mut places = vec![Place::default(); starts[space.local + 1] as usize];
        for cell in 0..space.mesh.cells.len() {
            for (node, &number) in (0..).zip(space.nodes_of(cell)) {
                let next = &mut starts[number as usize + 1];
                places[*next as usize] = Place { cell: cell as u32, node };
                *next += 1;
            }
        }
        Self { starts, places }
    }

    fn of(&self, node: usize) -> &[Place] {
        &self.places[self.starts[node] as usize..self.starts[node + 1] as usize]
    }
}

const UNSEEN: u32 = u32::MAX;

struct RowBuilder<'a> {
    space: &'a Space,
    incidence: &'a Incidence,
    /// The global number of each local node.
    numbers: Vec<f64>,
    /// A mark or an entry for each local node of the current row, and otherwise [`UNSEEN`].
    entry_of: Vec<u32>,
    /// The current row's global columns, with their local nodes or [`UNSEEN`].
    row: Vec<(u64, u32)>,
}

impl RowBuilder<'_> {
    /// By owner, the global row and column of each entry in the ghost rows.
    fn ghost_entries(&mut self) -> Vec<Vec<[u64; 2]>> {
        let space = self.space;
        let mut outgoing = vec![Vec::new(); space.mesh.comm.size()];
        let mut ghost_rows = space.owned..space.local;
        for &(owner, count) in &space.owners {
            for row in ghost_rows.by_ref().take(count) {
                let number = self.numbers[row] as u64;
                outgoing[owner].extend(self.collect(row, &[]).iter().map(|&(column, _)| [number, column]));
            }
        }
        outgoing
    }

    /// The sorted columns of a row, from local cells and from other ranks.
    fn collect(&mut self, row: usize, received: &[([u64; 2], usize)]) -> &[(u64, u32)] {
        for (_, node) in self.row.drain(..).filter(|entry| entry.1 != UNSEEN) {
            self.entry_of[node as usize] = UNSEEN;
        }
        for place in self.incidence.of(row) {
            for &node in self.space.nodes_of(place.cell as usize) {
                if std::mem::replace(&mut self.entry_of[node as usize], 0) == UNSEEN {
                    self.row.push((self.numbers[node as usize] as i64 as u64, node));
                }
            }
        }
        if received.is_empty() {
            self.row.sort_unstable_by_key(|entry| entry.0);
        } else {
            self.row.extend(received.iter().map(|([_, column], _)| (*column, UNSEEN)));
            self.row.sort_unstable();
            self.row.dedup_by_key(|entry| entry.0);
        }
        &self.row
    }

    /// Notes the entries of the row last collected in each of its cells.
    fn record(&mut self, row: usize, entries: &[u32], sparsity: &mut Sparsity) {
        for (&(_, node), &entry) in self.row.iter().zip(entries).filter(|(column, _)| column.1 != UNSEEN) {
            self.entry_of[node as usize] = entry;
        }
        for place in self.incidence.of(row) {
            let cell = place.cell as usize;
            let nodes = self.space.nodes_of(cell);
            let first = sparsity.cell_starts[cell] + place.node as usize * nodes.len();
            for (entry, &node) in sparsity.cell_entries[first..].iter_mut().zip(nodes) {
                *entry = self.entry_of[node as usize];
            }
        }
    }
}
