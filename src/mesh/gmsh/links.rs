//! From the links of a `$Periodic` section to the pairs of element faces that they join.
//!
//! Gmsh does not list every node of a link: a transfinite surface has none. So the faces of a link
//! are those of its entities, and nodes that are not listed are paired by the link's affine map.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use nalgebra::Vector3;

use super::elements::{Key, NO_NODE, key_of, nodes_in};
use super::faces::Faces;
use super::sections::{Contents, Link};
use super::{GmshError, place};
use crate::mesh::mapping::Bounds;
use crate::mesh::spatial::{BoxTree, sort_by_place};

/// Periodic nodes may miss each other by this fraction of their face's diameter: more than a mesher's inaccuracy, and
/// far less than the distance to another node. Only the order of magnitude matters.
pub const MATCH: f64 = 1e-4;

/// A boundary face's periodic copy.
#[derive(Clone, Copy)]
pub struct Image {
    /// The copies of the nodes of the original's key, in that order.
    pub nodes: Key,
}

/// The faces that the links join.
#[derive(Default)]
pub struct Joints {
    /// By original face.
    pub images: BTreeMap<Key, Image>,
    /// The other face of each pair, in both directions.
    partners: HashMap<Key, Key>,
}

impl Joints {
    pub fn new(contents: &Contents, faces: &Faces, dimension: usize) -> Result<Self, GmshError> {
        let mut elements = HashMap::<i64, BTreeSet<Key>>::default();
        for record in contents.elements.iter().filter(|record| record.shape.dimension == dimension - 1) {
            let corners = &contents.element_nodes[record.nodes.clone()][..record.shape.corners.len()];
            let nodes = corners.iter().filter_map(|tag| contents.node_indices.get(tag).copied());
            elements.entry(record.entity).or_default().extend(key_of(nodes));
        }
        let matcher = Matcher { contents, faces, dimension, elements };
        let mut joints = Self::default();
        for link in contents.links.iter().filter(|link| link.dimension == dimension - 1) {
            matcher.join(link, &mut joints)?;
        }
        if joints.images.is_empty() {
            let kind = ENTITY_NAMES[dimension - 1];
            let remedy = match dimension {
                1 => "Gmsh itself writes none for points: use a box with a `grid`".into(),
                _ => format!(
                    "Gmsh writes one for `Periodic` {kind}s; in format 2.2, only if both {kind}s are in physical groups"
                ),
            };
            return Err(GmshError(format!(
                "mesh.periodic needs a `$Periodic` section that links {kind}s of the boundary, and the file has none. {remedy}"
            )));
        }
        Ok(joints)
    }

    pub fn contains(&self, face: &Key) -> bool {
        self.partners.contains_key(face)
    }
}

const ENTITY_NAMES: [&str; 3] = ["point", "curve", "surface"];

/// Finds the faces of links, and their copies.
struct Matcher<'a> {
    contents: &'a Contents,
    faces: &'a Faces,
    dimension: usize,
    /// By entity: the faces that the file has as elements.
    elements: HashMap<i64, BTreeSet<Key>>,
}

impl Matcher<'_> {
    fn join(&self, link: &Link, joints: &mut Joints) -> Result<(), GmshError> {
        let kind = ENTITY_NAMES[link.dimension];
        let refuse = |why: String| {
            GmshError(format!("the periodic {kind}s {} and {} do not match: {why}", link.original, link.copy))
        };
        // Gmsh lists the nodes of entities that it does not save, too.
        let index = |tag: &u64| self.contents.node_indices.get(tag).copied();
        let listed: HashMap<u32, u32> =
            link.nodes.iter().filter_map(|pair| Some((index(&pair.original)?, index(&pair.copy)?))).collect();
        let originals = self.faces_of(link.original, listed.keys().copied());
        let copies = self.faces_of(link.copy, listed.values().copied());
        if let Some(inner) = originals.iter().chain(&copies).find(|face| !self.faces.is_on_boundary(face)) {
            return Err(refuse(format!("the face at {} is not on the domain's boundary", self.place(inner))));
        }
        if originals.len() != copies.len() {
            return Err(refuse(format!("they have {} and {} faces", originals.len(), copies.len())));
        }
        let targets = Targets::new(&copies, &self.contents.points);
        for original in originals {
            let bounds = self.bounds(&original);
            let mut image = Image { nodes: [NO_NODE; 4] };
            for (copy, node) in image.nodes.iter_mut().zip(nodes_in(&original)) {
                let point = self.contents.points[node as usize];
                let mapped = || targets.find(link.apply(point, self.dimension)?, MATCH * bounds.diameter());
                let Some(found) = listed.get(&node).copied().or_else(mapped) else {
                    return Err(refuse(format!("the node at {} has no counterpart", place(point, self.dimension))));
                };
                *copy = found;
            }
            let Some(copy) = key_of(nodes_in(&image.nodes)).filter(|copy| copies.contains(copy)) else {
                return Err(refuse(format!(
                    "the counterparts of the nodes around {} form no face",
                    self.place(&original)
                )));
            };
            if joints.partners.get(&original) == Some(&copy) {
                continue;
            }
            for (face, partner) in [(original, copy), (copy, original)] {
                if joints.partners.insert(face, partner).is_some() {
                    return Err(refuse(format!(
                        "the face at {} is linked to itself or to two others",
                        self.place(&face)
                    )));
                }
            }
            joints.images.insert(original, image);
        }
        Ok(())
    }

    /// The entity's elements. Where they are not saved, the boundary faces between its nodes.
    fn faces_of(&self, entity: i64, listed: impl Iterator<Item = u32>) -> BTreeSet<Key> {
        if let Some(elements) = self.elements.get(&entity) {
            return elements.clone();
        }
        let nodes: BTreeSet<u32> = listed.chain(self.contents.closure_nodes(self.dimension - 1, entity)).collect();
        let candidates = nodes.iter().flat_map(|&node| self.faces.boundary_from(node));
        candidates.filter(|face| nodes_in(face).all(|node| nodes.contains(&node))).collect()
    }

    fn bounds(&self, face: &Key) -> Bounds {
        Bounds::around(nodes_in(face).map(|node| self.contents.points[node as usize]))
    }

    fn place(&self, face: &Key) -> String {
        let Bounds { lower, upper } = self.bounds(face);
        place(((Vector3::from(lower) + Vector3::from(upper)) / 2.0).into(), self.dimension)
    }
}

/// The nodes of some faces, to be found by their places.
struct Targets {
    nodes: Vec<([f64; 3], u32)>,
    tree: BoxTree,
}

impl Targets {
    fn new(faces: &BTreeSet<Key>, points: &[[f64; 3]]) -> Self {
        let distinct: BTreeSet<u32> = faces.iter().flat_map(nodes_in).collect();
        let mut nodes: Vec<_> = distinct.into_iter().map(|node| (points[node as usize], node)).collect();
        sort_by_place(&mut nodes);
        Self { tree: BoxTree::new(nodes.iter().map(|&(point, _)| Bounds::around([point])).collect()), nodes }
    }

    fn find(&self, point: [f64; 3], margin: f64) -> Option<u32> {
        let index = self.tree.find(point, margin + Bounds::around([point]).rounding(), |_| true)?;
        Some(self.nodes[index].1)
    }
}
