//! Which faces of the elements are on the domain's boundary, and in which physical groups.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::GmshError;
use super::elements::{Element, Key, NO_NODE};
use super::groups::Labels;
use crate::mesh::{Absence, Label};

/// A face, and the index of an element that has it.
type View = (Key, u32);

/// The faces of all elements.
pub struct Faces {
    /// Sorted.
    views: Vec<View>,
    /// Those that one element alone has, sorted.
    boundary: Vec<View>,
}

impl Faces {
    pub fn new(elements: &[Element]) -> Result<Self, GmshError> {
        let mut views: Vec<View> = Vec::new();
        for (index, element) in elements.iter().enumerate() {
            views.extend(element.shape.faces().map(|face| (element.key(face), index as u32)));
        }
        views.sort_unstable();
        let tag = |view: &View| elements[view.1 as usize].tag;
        let mut boundary = Vec::new();
        for sharing in views.chunk_by(|a, b| a.0 == b.0) {
            match sharing {
                [view] => boundary.push(*view),
                [a, b, c, ..] => {
                    let [a, b, c] = [a, b, c].map(tag);
                    return Err(GmshError(format!(
                        "the mesh is not conforming: elements {a}, {b} and {c} share one face"
                    )));
                }
                _ => {}
            }
        }
        if let Some([quadrilateral, triangle]) = triangle_in_quadrilateral(&boundary) {
            return Err(GmshError(format!(
                "the mesh is not conforming: a quadrilateral face of element {} meets a triangular face of element {}",
                tag(quadrilateral),
                tag(triangle)
            )));
        }
        Ok(Self { views, boundary })
    }

    /// Each face with the index of an element that has it, and of the one beyond it.
    pub fn all(&self) -> impl Iterator<Item = (Key, usize, Option<usize>)> {
        let sharing = self.views.chunk_by(|a, b| a.0 == b.0);
        sharing.map(|views| (views[0].0, views[0].1 as usize, views.get(1).map(|view| view.1 as usize)))
    }

    /// Periodic faces count too.
    pub fn is_on_boundary(&self, face: &Key) -> bool {
        find(&self.boundary, *face).is_some()
    }

    /// The boundary faces whose lowest node this is.
    pub fn boundary_from(&self, node: u32) -> impl Iterator<Item = Key> {
        let first = self.boundary.partition_point(|(key, _)| key[0] < node);
        self.boundary[first..].iter().map(|&(key, _)| key).take_while(move |key| key[0] == node)
    }

    /// The label of each boundary face that is not periodic. `tagged` are the file's elements of one dimension less.
    pub fn label(
        &self,
        tagged: &[Element],
        is_periodic: impl Fn(&Key) -> bool,
        labels: &mut Labels,
        warnings: &mut Vec<String>,
    ) -> HashMap<Key, Label> {
        let mut owners = HashMap::default();
        let mut periodic = BTreeSet::new();
        let mut interior = BTreeSet::new();
        let mut stray = BTreeSet::new();
        for face in tagged {
            let key = face.key(face.shape.interior());
            if is_periodic(&key) {
                periodic.extend(&face.owners);
            } else if self.is_on_boundary(&key) {
                owners.insert(key, face.owners.as_slice());
            } else if find(&self.views, key).is_some() {
                interior.extend(&face.owners);
            } else {
                stray.extend(&face.owners);
            }
        }
        let label = |(key, _): &View| (*key, labels.label(owners.get(key).unwrap_or(&[].as_slice())));
        let labelled = self.boundary.iter().filter(|(key, _)| !is_periodic(key)).map(label).collect();
        for number in labels.numbers(periodic) {
            labels.exclude(number, Absence::Periodic);
        }

        let used = labels.used();
        for (owners, place, why) in
            [(interior, "inside the domain", Absence::Inside), (stray, "that belong to no cell", Absence::Stray)]
        {
            for number in labels.numbers(owners) {
                let effect = if used.contains(&number) {
                    "only its faces on the domain's boundary count"
                } else {
                    labels.exclude(number, why);
                    "it has none on the domain's boundary, so it is no boundary"
                };
                warnings.push(format!("{} has faces {place}; {effect}", labels.describe(number)));
            }
        }
        labelled
    }
}

fn find(sorted: &[View], key: Key) -> Option<&View> {
    sorted.binary_search_by_key(&key, |view| view.0).ok().map(|index| &sorted[index])
}

/// A quadrilateral, and a triangle on three of its corners. If the quadrilateral is warped, the
/// two do not touch, so only their nodes show the mismatch.
fn triangle_in_quadrilateral(boundary: &[View]) -> Option<[&View; 2]> {
    boundary.iter().filter(|view| view.0[3] != NO_NODE).find_map(|quadrilateral| {
        (0..4).find_map(|left_out| {
            let mut key = quadrilateral.0;
            key[left_out] = NO_NODE;
            key.sort_unstable();
            Some([quadrilateral, find(boundary, key)?])
        })
    })
}
