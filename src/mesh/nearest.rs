//! The point of the mesh's surface that is nearest to a point outside it.

use nalgebra::Vector3;

use super::mapping::Bounds;
use super::{CoarseMesh, Face, ReferenceCell, each_of};

/// The most sweeps over a face's axes. They converge linearly, and slowly on a skewed face, but few points need them.
const MAX_SWEEPS: usize = 200;

/// The sweeps end with one that moves this little in the reference cell: some hundreds of roundings.
const LAST_SWEEP: f64 = 1e-13;

/// Faces that meet at a larger angle, in radians, form a corner. It lies just above pi/3, so that a circle of six
/// segments has none.
const CORNER: f64 = 1.1;

/// Faces that meet at a smaller angle are parts of one face. It allows for the rounding of an angle near zero. Only the
/// order of magnitude matters.
const FLUSH: f64 = 1e-7;

/// A point may lie this fraction of a cell's thickness outside even a flat face, for coordinates with few digits. Only
/// the order of magnitude matters.
const LEAST_SLACK: f64 = 1e-3;

/// A point on the mesh's surface, as seen from a point outside.
#[derive(Clone, Copy, Debug)]
pub struct Nearest {
    pub face: Face,
    /// The reference coordinates in the face's cell.
    pub at: [f64; 3],
    pub distance: f64,
}

impl CoarseMesh {
    /// Nothing if no distance is a number. The cost is linear in the number of cells.
    pub fn nearest(&self, point: [f64; 3]) -> Option<Nearest> {
        let mut best = None;
        let mut least = f64::INFINITY;
        for face in self.outer_faces() {
            if !self.cell_bounds(face.cell as usize).contains(point, least) {
                continue;
            }
            let found = self.nearest_on(face, point);
            if found.distance < least {
                (best, least) = (Some(found), found.distance);
            }
        }
        best
    }

    /// Minimizes the distance along the direction of one of the face's edges after the other.
    pub(super) fn nearest_on(&self, face: Face, point: [f64; 3]) -> Nearest {
        let reference = self.reference();
        let cell = face.cell as usize;
        let miss = |at| Vector3::from(point) - Vector3::from(self.map(cell, at));
        let directions = edge_directions(face, reference);
        let mut at = face.center(reference);
        for _ in 0..MAX_SWEEPS {
            let before = Vector3::from(at);
            for direction in &directions {
                let tangent = self.jacobian_matrix(cell, at) * direction;
                let step = direction * tangent.dot(&miss(at)) / tangent.norm_squared();
                let share_inside = |rim: usize| {
                    let descent = Vector3::from(reference.outward_normal(rim)).dot(&step);
                    if descent > 0.0 { reference.height_over(rim, at) / descent } else { 1.0 }
                };
                let share = (0..reference.faces()).map(share_inside).fold(1.0, f64::min);
                at = reference.clamp((Vector3::from(at) + share * step).into());
            }
            if (Vector3::from(at) - before).amax() < LAST_SWEEP {
                break;
            }
        }
        Nearest { face, at, distance: miss(at).norm() }
    }

    /// How far a face may be from the smooth surface that it stands for.
    ///
    /// Chords of length `h` that meet at the angle `a` are `h a / 8` from their circle, and a parabola
    /// that turns by `b` is `h b^3 / 512` from its own. The slack is twice the first and four times the second.
    pub fn slack(&self, face: Face) -> f64 {
        let own = self.corners_of(face);
        let mut span: Vec<[f64; 3]> = own.iter().map(|corner| self.vertices[corner.vertex as usize]).collect();
        let mut kink = 0.0f64;
        for other in self.outer_faces() {
            let vertices = &self.cells[other.cell as usize].vertices[..self.reference().vertices()];
            if !own.iter().any(|corner| vertices.contains(&corner.vertex)) {
                continue;
            }
            let theirs = self.corners_of(other);
            for shared in &theirs {
                let Some(corner) = own.iter().find(|corner| corner.vertex == shared.vertex) else { continue };
                let angle = corner.angle_to(shared);
                if angle < FLUSH {
                    span.extend(theirs.iter().map(|corner| self.vertices[corner.vertex as usize]));
                } else if angle < CORNER {
                    kink = kink.max(angle);
                }
            }
        }
        let turn = own.iter().flat_map(|a| own.iter().map(|b| a.angle_to(b))).fold(0.0, f64::max);
        let length = Bounds::around(span).diameter();
        length * (kink / 4.0 + turn.powi(3) / 128.0)
            + LEAST_SLACK * self.thickness(face.cell as usize)
            + self.doubt_at(face.cell)
    }

    /// The outward unit normal at each corner of a face.
    pub fn normals(&self, face: Face) -> impl Iterator<Item = [f64; 3]> {
        self.corners_of(face).into_iter().map(|corner| corner.normal.into())
    }

    /// The outward unit normal at a point of a face, in its cell's reference coordinates.
    pub(super) fn normal(&self, face: Face, at: [f64; 3]) -> Vector3<f64> {
        let inverse = self.jacobian_matrix(face.cell as usize, at).try_inverse().unwrap_or_default();
        (inverse.transpose() * Vector3::from(self.reference().outward_normal(face.number.into()))).normalize()
    }

    fn corners_of(&self, face: Face) -> Vec<Corner> {
        let cell = face.cell as usize;
        let corner = |corner: usize| {
            let normal = self.normal(face, self.reference().vertex(corner));
            Corner { vertex: self.cells[cell].vertices[corner], normal }
        };
        face.corners(self.reference()).map(corner).collect()
    }
}

/// In the reference cell; parallel edges count once.
fn edge_directions(face: Face, reference: ReferenceCell) -> Vec<Vector3<f64>> {
    let slots = each_of(reference.closure(reference.face_slot(face.number.into())));
    let mut directions = Vec::new();
    for edge in slots.filter(|&slot| reference.slot_dimension(slot) == 1) {
        let ends: Vec<Vector3<f64>> = reference.slot_vertices(edge).map(|end| reference.vertex(end).into()).collect();
        if !directions.contains(&(ends[1] - ends[0])) {
            directions.push(ends[1] - ends[0]);
        }
    }
    directions
}

/// A vertex of a face, with the face's outward unit normal there.
struct Corner {
    vertex: u32,
    normal: Vector3<f64>,
}

impl Corner {
    fn angle_to(&self, other: &Self) -> f64 {
        self.normal.cross(&other.normal).norm().atan2(self.normal.dot(&other.normal))
    }
}
