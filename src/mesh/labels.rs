//! Giving some faces of the boundary labels of their own.

use super::{CoarseMesh, Face, Label};

impl CoarseMesh {
    /// Nothing for a periodic or an inner face.
    pub fn label_of(&self, face: Face) -> Option<Label> {
        self.cells[face.cell as usize].boundaries[usize::from(face.number)]
    }

    /// Relabels these distinct faces so that they share no label with another face, and returns their labels. The
    /// groups and the axis keep their faces. It comes before [`Self::label_interfaces`].
    pub(super) fn set_apart(&mut self, faces: &[Face]) -> Vec<Label> {
        let mut new_labels = vec![None; self.boundary_labels];
        for &face in faces {
            let Some(label) = &mut self.cells[face.cell as usize].boundaries[usize::from(face.number)] else {
                continue;
            };
            let old = *label;
            *label = *new_labels[old as usize].get_or_insert_with(|| {
                let new = self.boundary_labels as Label;
                self.boundary_labels += 1;
                let lists = self.boundaries.iter_mut().map(|group| &mut group.labels).chain([&mut self.axis]);
                lists.filter(|labels| labels.contains(&old)).for_each(|labels| labels.push(new));
                new
            });
        }
        self.drop_unused_labels();
        distinct(faces.iter().filter_map(|&face| self.label_of(face)))
    }

    /// Numbers the labels densely again, in their order.
    fn drop_unused_labels(&mut self) {
        let used = distinct(self.cells.iter().flat_map(|cell| cell.boundaries).flatten());
        let renumbered = |label: &Label| used.binary_search(label).ok().map(|index| index as Label);
        for label in self.cells.iter_mut().flat_map(|cell| &mut cell.boundaries) {
            *label = label.as_ref().and_then(renumbered);
        }
        for labels in self.boundaries.iter_mut().map(|group| &mut group.labels).chain([&mut self.axis]) {
            *labels = labels.iter().filter_map(renumbered).collect();
        }
        self.boundary_labels = used.len();
    }
}

/// In ascending order.
fn distinct(labels: impl Iterator<Item = Label>) -> Vec<Label> {
    Vec::from_iter(std::collections::BTreeSet::from_iter(labels))
}
