//! The axis x = 0 of cylindrical and spherical coordinates. It has no area, and so is no boundary.

use super::{CoarseMesh, Face};

/// A node moves onto the axis only by less than this share of the width of each cell that has it. So no cell changes
/// its shape, and a thin bore that the mesh resolves stays.
const MOST_SHIFT: f64 = 1e-2;

impl CoarseMesh {
    /// Moves the nodes with an x in this range to x = 0.
    pub fn snap_to_axis(&mut self, near: std::ops::RangeInclusive<f64>) {
        let mut widths = vec![f64::INFINITY; self.vertices.len()];
        for (index, cell) in self.cells.iter().enumerate() {
            let width = self.cell_bounds(index).extent()[0];
            for &vertex in &cell.vertices[..self.reference().vertices()] {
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
        self.axis = self.set_apart(&on_axis);
    }

    fn lies_on_axis(&self, face: Face) -> bool {
        let cell = face.cell as usize;
        let radius = |corner: usize| self.vertices[self.cells[cell].vertices[corner] as usize][0];
        // A parabola that leaves the axis between its ends is off it at its center, but for the mapping's rounding.
        face.corners(self.reference()).all(|corner| radius(corner) == 0.0)
            && self.map(cell, face.center(self.reference()))[0].abs() <= self.cell_bounds(cell).rounding()
    }
}
