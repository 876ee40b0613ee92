//! The distinct elements of one dimension, with their nodes looked up.

use nalgebra::Vector3;

use super::GmshError;
use super::nodes::lattice;
use super::sections::{Contents, Owner};
use super::shape::{Barycentric, Part, Shape};
use crate::mesh::spatial::sort_by_place;

/// Names an edge or a face in all elements around it: its sorted corners, padded with `NO_NODE`.
pub type Key = [u32; 4];
pub const NO_NODE: u32 = u32::MAX;

/// The key of these nodes, which may repeat. Nothing for more than four.
pub fn key_of(nodes: impl Iterator<Item = u32>) -> Option<Key> {
    let mut key = [NO_NODE; 4];
    for node in nodes {
        *key.iter_mut().find(|known| **known == node || **known == NO_NODE)? = node;
    }
    key.sort_unstable();
    Some(key)
}

pub fn nodes_in(key: &Key) -> impl Iterator<Item = u32> {
    key.iter().copied().filter(|&node| node != NO_NODE)
}

/// An element of the file, in all its groups.
#[derive(Clone)]
pub struct Element {
    pub tag: u64,
    pub shape: &'static Shape,
    pub order: usize,
    /// Indices of points, in Gmsh's order: the corners come first.
    pub nodes: Vec<u32>,
    pub owners: Vec<Owner>,
    /// The tag of the model's entity that it lies in.
    pub entity: i64,
}

impl Element {
    pub fn corners(&self) -> &[u32] {
        &self.nodes[..self.shape.corners.len()]
    }

    /// The sorted corners of a part that has at most `N`.
    pub fn key<const N: usize>(&self, part: Part) -> [u32; N] {
        let mut key = [NO_NODE; N];
        for (node, corner) in key.iter_mut().zip(self.shape.corners_of(part)) {
            *node = self.nodes[corner];
        }
        key.sort_unstable();
        key
    }

    /// The one with exactly these corners.
    pub fn part_with(&self, key: &Key) -> Option<Part> {
        let corner = |node| Some(self.shape.corners[self.corners().iter().position(|&own| own == node)?]);
        let part = nodes_in(key).try_fold(0, |union, node| Some(union | corner(node)?))?;
        (self.shape.corners_of(part).count() == nodes_in(key).count()).then_some(part)
    }

    pub fn edges(&self) -> impl Iterator<Item = Part> {
        self.shape.parts().take(self.shape.edges.len())
    }

    /// The edges, and the faces of a solid.
    pub fn shared_parts(&self) -> impl Iterator<Item = Part> {
        self.shape.parts().take(self.shape.edges.len() + self.shape.polygons.len())
    }

    /// The nodes inside a part, with their places.
    pub fn nodes_inside(&self, part: Part) -> impl Iterator<Item = (u32, &'static Barycentric)> {
        let nodes = self.nodes.iter().zip(lattice(self.shape, self.order));
        nodes.filter(move |(_, place)| place.part == part).map(|(&node, place)| (node, &place.at))
    }

    pub fn centroid(&self, points: &[[f64; 3]]) -> [f64; 3] {
        let corners = self.corners().iter().map(|&node| Vector3::from(points[node as usize]));
        (corners.sum::<Vector3<f64>>() / self.corners().len() as f64).into()
    }
}

/// Sorts them so that neighbors are near each other in the list.
pub fn by_place(elements: Vec<Element>, points: &[[f64; 3]]) -> Vec<Element> {
    let mut placed: Vec<_> = elements.into_iter().map(|element| (element.centroid(points), element)).collect();
    sort_by_place(&mut placed);
    placed.into_iter().map(|(_, element)| element).collect()
}

/// Elements with the same corners are one element, in the groups of them all.
pub fn distinct(contents: &Contents, dimension: usize) -> Result<Vec<Element>, GmshError> {
    let mut keyed = Vec::new();
    for record in contents.elements.iter().filter(|record| record.shape.dimension == dimension) {
        let tag = record.tag;
        let shape = record.shape;
        let index = |node: &u64| {
            contents
                .node_indices
                .get(node)
                .copied()
                .ok_or_else(|| GmshError(format!("element {tag} uses node {node}, which the file does not define")))
        };
        let nodes = contents.element_nodes[record.nodes.clone()].iter().map(index);
        let nodes = nodes.collect::<Result<_, _>>()?;
        let element =
            Element { tag, shape, order: record.order, nodes, owners: vec![record.owner], entity: record.entity };
        let key: [u32; 8] = element.key(shape.interior());
        if key[..shape.corners.len()].windows(2).any(|pair| pair[0] == pair[1]) {
            return Err(GmshError(format!("element {tag} is degenerate: two of its corners are the same node")));
        }
        keyed.push((key, element));
    }
    keyed.sort_by_key(|(key, _)| *key);
    keyed.dedup_by(|(key, repeat), (first_key, first)| {
        if key == first_key {
            first.owners.append(&mut repeat.owners);
        }
        key == first_key
    });
    Ok(keyed.into_iter().map(|(_, element)| element).collect())
}
