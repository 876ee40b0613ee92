//! Labels for the faces between regions, which are boundaries to a field that lives on one side only.

use std::sync::Arc;

use indexmap::IndexSet;

use super::Face;
use super::coarse::{CoarseMesh, Label, Sides};
use super::topology::Topology;

/// Periodic faces whose radii differ by less than this share have one radius. It allows for coordinates of seven
/// digits.
const SAME_RADIUS: f64 = 1e-6;

impl CoarseMesh {
    /// Relabels the faces so that each label has one region on either side, and labels the faces
    /// between regions from both sides. The named boundaries keep their faces and their order.
    pub fn label_interfaces(&mut self) {
        let topology = Topology::new(Arc::new(self.clone()));
        let reference = self.reference();
        // A label that the face had, and its regions; sorted, since the lower of two labels holds where they meet.
        let mut kinds = Vec::new();
        for (tree, cell) in self.cells.iter().enumerate() {
            for face in 0..reference.faces() {
                let mut beyond = None;
                topology.cells_around(reference.root(tree as u32), reference.face_slot(face), |other| {
                    let region = self.cells[other.tree as usize].region;
                    beyond = beyond.or((region != cell.region).then_some(region));
                });
                if cell.boundaries[face].is_some() || beyond.is_some() {
                    let old = cell.boundaries[face].unwrap_or(Label::MAX);
                    kinds.push((tree, face, (old, Sides { inner: cell.region, beyond })));
                }
            }
        }
        let mut labels: IndexSet<(Label, Sides)> = kinds.iter().map(|&(_, _, kind)| kind).collect();
        labels.sort_unstable();
        for (tree, face, kind) in kinds {
            self.cells[tree].boundaries[face] = labels.get_index_of(&kind).map(|label| label as Label);
        }
        for group in self.boundaries.iter_mut().map(|group| &mut group.labels).chain([&mut self.axis]) {
            let members = labels.iter().zip(0..).filter(|((old, _), _)| group.contains(old));
            *group = members.map(|(_, label)| label).collect();
        }
        self.boundary_labels = labels.len();
        self.sides = labels.into_iter().map(|(_, sides)| sides).collect();
    }

    /// Whether two periodic faces differ in their first coordinate.
    pub fn joins_other_radii(&self) -> bool {
        let radius = |face: Face| self.map(face.cell as usize, face.center(self.reference()))[0];
        self.seams
            .iter()
            .any(|seam| (radius(seam.from) - radius(seam.to)).abs() > SAME_RADIUS * radius(seam.from).abs())
    }

    /// The labels of the faces on the domain's own boundary, of which the axis is no part.
    pub fn outer_labels(&self) -> Vec<Label> {
        let is_outer = |&label: &Label| self.sides.get(label as usize).is_none_or(|sides| sides.beyond.is_none());
        (0..self.boundary_labels as Label).filter(is_outer).filter(|label| !self.axis.contains(label)).collect()
    }
}
