//! Coarse meshes for tests.

use super::{BoxError, BoxFeatures, CoarseCell, CoarseMesh, Family, Grid, Hole, ReferenceCell, Simplex};

impl CoarseMesh {
    /// A uniform box with holes.
    pub fn from_box(lower: &[f64], upper: &[f64], cells: &[usize], holes: &[Hole]) -> Result<Self, BoxError> {
        Self::from_grid(
            &Grid::uniform(lower, upper, cells)?,
            &BoxFeatures { holes: holes.to_vec(), ..BoxFeatures::default() },
        )
    }
}

/// The unit box with the boundaries `xmin` to `zmax`. Each coordinate of an interior vertex moves
/// by up to `distortion` times the cell width, the vertex numbers are shuffled, and each cell gets
/// one of its 4 or 24 rotations. No cell tangles for a distortion below `1 / (2 dimension)`.
pub fn scrambled(dimension: usize, cells_per_side: usize, distortion: f64, seed: u64) -> CoarseMesh {
    let lower = vec![0.0; dimension];
    let upper = vec![1.0; dimension];
    let mut mesh =
        CoarseMesh::from_box(&lower, &upper, &vec![cells_per_side; dimension], &[]).expect("the unit box is valid");
    let mut random = Random::new(seed);
    let mut numbers: Vec<u32> = (0..mesh.vertices.len() as u32).collect();
    random.shuffle(&mut numbers);
    for (mut vertex, &number) in mesh.vertices.clone().into_iter().zip(&numbers) {
        if vertex[..dimension].iter().all(|&x| 0.0 < x && x < 1.0) {
            for x in &mut vertex[..dimension] {
                *x += (2.0 * random.fraction() - 1.0) * distortion / cells_per_side as f64;
            }
        }
        mesh.vertices[number as usize] = vertex;
    }
    for cell in &mut mesh.cells {
        for vertex in &mut cell.vertices[..1 << dimension] {
            *vertex = numbers[*vertex as usize];
        }
        rotate(cell, dimension, &mut random);
    }
    mesh
}

/// [`scrambled`] in either family. Simplices are Kuhn's of the box, each with its vertices in any order.
pub fn scrambled_cells(reference: ReferenceCell, cells_per_side: usize, distortion: f64, seed: u64) -> CoarseMesh {
    let dimension = reference.dimension;
    let mut mesh = scrambled(dimension, cells_per_side, distortion, seed);
    if !reference.is_simplex() {
        return mesh;
    }
    let mut random = Random::new(seed);
    let mut simplices = Vec::new();
    for (index, cube) in mesh.cells.iter().enumerate() {
        let center = mesh.map(index, [0.5; 3]);
        let corner_of = |own: usize| {
            (0..dimension)
                .map(|a| usize::from(mesh.vertices[cube.vertices[own] as usize][a] > center[a]) << a)
                .sum::<usize>()
        };
        for simplex in Simplex::all(dimension) {
            let own = |vertex| {
                (0..1 << dimension)
                    .find(|&own| corner_of(own) == simplex.corner(vertex))
                    .expect("the distortion is small")
            };
            let mut corners: Vec<usize> = (0..=dimension).map(own).collect();
            random.shuffle(&mut corners);
            let mut cell = CoarseCell { vertices: [0; 8], boundaries: [None; 6], ..cube.clone() };
            for face in 0..reference.faces() {
                cell.vertices[face] = cube.vertices[corners[face]];
                let slot = mesh.reference().slot_around(reference.face_vertices(face).map(|vertex| corners[vertex]));
                cell.boundaries[face] = (0..2 * dimension)
                    .find(|&own| mesh.reference().face_slot(own) == slot)
                    .and_then(|own| cube.boundaries[own]);
            }
            simplices.push(cell);
        }
    }
    mesh = CoarseMesh { family: Family::Simplices, cells: simplices, ..mesh };
    mesh.orient();
    mesh.check().expect("Kuhn's simplices of neighboring cubes match");
    mesh
}

/// A rotation permutes and reverses the axes, with an even number of swaps and reversals in all.
fn rotate(cell: &mut CoarseCell, dimension: usize, random: &mut Random) {
    let mut axes = [0, 1, 2];
    random.shuffle(&mut axes[..dimension]);
    let swaps = [(0, 1), (0, 2), (1, 2)].iter().filter(|&&(a, b)| axes[a] > axes[b]).count();
    let mut reversed = random.below(1 << dimension);
    reversed ^= (swaps + reversed.count_ones() as usize) % 2;
    let old = cell.clone();
    for corner in 0..1 << dimension {
        let bits = (0..dimension).map(|a| (((corner ^ reversed) >> a) & 1) << axes[a]);
        cell.vertices[corner] = old.vertices[bits.sum::<usize>()];
    }
    for face in 0..2 * dimension {
        let side = (face ^ (reversed >> (face / 2))) & 1;
        cell.boundaries[face] = old.boundaries[2 * axes[face / 2] + side];
    }
}

/// The area or volume, by a Gauss rule that is exact for curved cells.
pub fn measure(mesh: &CoarseMesh) -> f64 {
    let offset = 0.15f64.sqrt();
    let rule = [(0.5 - offset, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.5 + offset, 5.0 / 18.0)];
    let term = |index: usize| {
        let [x, y, z] = [1, 3, 9].map(|stride| rule[index / stride % 3]);
        x.1 * y.1 * z.1 * mesh.jacobian_matrix(index / 27, [x.0, y.0, z.0]).determinant()
    };
    (0..27 * mesh.cells.len()).map(term).sum()
}

/// The centers of the faces of a boundary.
pub fn face_centers(mesh: &CoarseMesh, boundary: &str) -> Vec<[f64; 3]> {
    let labels = &mesh.boundary(boundary).expect("the boundary exists").labels;
    let center = |index: usize| {
        let cell = index / 6;
        let face = index % 6;
        let mut at = [0.5; 3];
        at[face / 2] = (face % 2) as f64;
        labels.contains(&mesh.cells[cell].boundaries[face]?).then(|| mesh.map(cell, at))
    };
    (0..6 * mesh.cells.len()).filter_map(center).collect()
}

/// Seeded random numbers: the hashes of a counter.
pub struct Random {
    seed: u64,
    counter: u64,
}

impl Random {
    pub fn new(seed: u64) -> Self {
        Self { seed, counter: 0 }
    }

    /// Uniform in `[0, 1)`.
    pub fn fraction(&mut self) -> f64 {
        self.counter += 1;
        let bits = xxhash_rust::xxh3::xxh3_64_with_seed(&self.counter.to_le_bytes(), self.seed);
        (bits >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn below(&mut self, end: usize) -> usize {
        (self.fraction() * end as f64) as usize
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in 1..items.len() {
            items.swap(last, self.below(last + 1));
        }
    }
}
