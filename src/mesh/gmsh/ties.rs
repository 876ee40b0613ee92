//! The edges and faces that periodic links join, and which therefore have one shape.

use foldhash::HashMap;
use nalgebra::{Matrix3, Vector3};

use super::elements::{Key, key_of, nodes_in};
use super::geometry::Bulges;
use super::links::Joints;

/// An edge of a cell that is periodic in three directions is the copy of a copy.
const LONGEST_CHAIN: usize = 3;

struct Tie {
    original: Key,
    copy: Key,
    /// The corners of the face that it lies in, and their copies.
    nodes: [Key; 2],
    rotation: Matrix3<f64>,
}

pub struct Ties {
    ties: Vec<Tie>,
    partners: HashMap<Key, Vec<Key>>,
}

impl Ties {
    pub fn new(joints: &Joints, points: &[[f64; 3]]) -> Self {
        let mut ties = Vec::new();
        for (face, image) in &joints.images {
            let rotation = frame(&image.nodes, points) * frame(face, points).transpose();
            let count = nodes_in(face).count();
            // The diagonals of a quadrilateral are among the pairs, and have no bulges.
            let pairs = (0..count).flat_map(|second| (0..second).map(move |first| vec![first, second]));
            for corners in pairs.chain((count > 2).then(|| (0..count).collect())) {
                let key = |nodes: &Key| key_of(corners.iter().map(|&corner| nodes[corner])).expect("at most four");
                ties.push(Tie { original: key(face), copy: key(&image.nodes), nodes: [*face, image.nodes], rotation });
            }
        }
        let mut partners = HashMap::<Key, Vec<Key>>::default();
        for tie in &ties {
            partners.entry(tie.original).or_default().push(tie.copy);
            partners.entry(tie.copy).or_default().push(tie.original);
        }
        Self { ties, partners }
    }

    pub fn holds(&self, part: &Key) -> bool {
        self.partners.contains_key(part)
    }

    /// The part itself, and all that are tied to it.
    pub fn class_of(&self, part: Key) -> Vec<Key> {
        let mut class = vec![part];
        let mut done = 0;
        while let Some(next) = class.get(done) {
            for partner in self.partners.get(next).into_iter().flatten() {
                if !class.contains(partner) {
                    class.push(*partner);
                }
            }
            done += 1;
        }
        class
    }

    /// Gives each copy the bulge of its original.
    pub fn copy(&self, bulges: &mut Bulges) {
        for tie in self.ties.iter().cycle().take(LONGEST_CHAIN * self.ties.len()) {
            let [originals, copies] = tie.nodes;
            let image = |node: u32| originals.iter().position(|&own| own == node).map_or(node, |corner| copies[corner]);
            let copy = bulges.shared.get(&tie.original).map(|bulge| bulge.carried(image, &tie.rotation));
            bulges.set(tie.copy, copy);
        }
    }
}

/// Orthonormal axes that move with a face.
fn frame(nodes: &Key, points: &[[f64; 3]]) -> Matrix3<f64> {
    let corners = Vec::from_iter(nodes_in(nodes).map(|node| Vector3::from(points[node as usize])));
    let along = (corners[1] - corners[0]).normalize();
    let normal = corners.get(2).map_or(Vector3::z(), |third| along.cross(&(third - corners[0])).normalize());
    Matrix3::from_columns(&[along, normal.cross(&along), normal])
}
