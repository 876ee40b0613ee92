//! The axis x = 0 of cylindrical and spherical coordinates. It has no area, and so is no boundary.

use super::{CoarseMesh, Face, Label};

/// A node moves onto the axis only by less than this share of the width of each cell that has it. So no cell changes
/// its shape, and a thin bore that the mesh resolves stays.
const MOST_SHIFT: f64 = 1e-2;

impl CoarseMesh {
    /// Moves the nodes with an x in this range to x = 0.
    pub fn snap_to_axis(&mut self, near: std::ops::RangeInclusive<f64>) {
        let mut widths = vec![f64::INFINITY; self.vertices.len()];
        for (index, cell) in self.cells.iter().enumerate() {
            let width = self.cell_bounds(index).extent()[0];
            for &vertex in &cell.vertices[..1 << self.dimension] {
                widths[vertex as usize] = widths[vertex as usize].min(width);
            }
        }
        let snap = |[x, ..]: &mut [f64; 3], width: f64| {
            if near.contains(x) && x.abs() < MOST_SHIFT * width {
                *x = 0.0;
            }
        };
        self.vertices.iter_mut().zip(&widths).for_each(|(vertex, &width)| snap(vertex, width));
        let reference = self.reference();
        for cell in &mut self.cells {
            let Some(map) = &mut cell.curved else { continue };
            // Cells that share a point have to agree on it, so the width is that of the corners around it.
            for (at, point) in reference.lattice_points(map.degree()).zip(&mut map.control_points) {
                let faces = (0..reference.faces()).filter(|&face| reference.height_over(face, at) == 0.0);
                let is_around =
                    |corner: &usize| faces.clone().all(|face| reference.face_vertices(face).any(|own| own == *corner));
                let corners = (0..reference.vertices()).filter(is_around);
                snap(point, corners.map(|corner| widths[cell.vertices[corner] as usize]).fold(f64::INFINITY, f64::min));
            }
        }
    }

    /// Gives the faces on the axis labels of their own, and lists those. The groups keep their faces. It comes
    /// before [`Self::label_interfaces`].
    pub fn label_axis(&mut self) {
        let on_axis: Vec<Face> = self.outer_faces().filter(|&face| self.lies_on_axis(face)).collect();
        let mut new_labels = vec![None; self.boundary_labels];
        for face in on_axis {
            let Some(label) = &mut self.cells[face.cell as usize].boundaries[usize::from(face.number)] else {
                continue;
            };
            let old = *label;
            *label = *new_labels[old as usize].get_or_insert_with(|| {
                let new = self.boundary_labels as Label;
                self.boundary_labels += 1;
                self.axis.push(new);
                let groups = self.boundaries.iter_mut().filter(|group| group.labels.contains(&old));
                groups.for_each(|group| group.labels.push(new));
                new
            });
        }
        self.drop_unused_labels();
    }

    fn lies_on_axis(&self, face: Face) -> bool {
        let cell = face.cell as usize;
        let radius = |corner: usize| self.vertices[self.cells[cell].vertices[corner] as usize][0];
        // A parabola that leaves the axis between its ends is off it at its center, but for the mapping's rounding.
        face.corners(self.dimension).all(|corner| radius(corner) == 0.0)
            && self.map(cell, face.center(self.dimension))[0].abs() <= self.cell_bounds(cell).rounding()
    }

    /// Numbers the labels densely again, in their order.
    fn drop_unused_labels(&mut self) {
        let mut used: Vec<Label> = self.cells.iter().flat_map(|cell| cell.boundaries).flatten().collect();
        used.sort_unstable();
        used.dedup();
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
