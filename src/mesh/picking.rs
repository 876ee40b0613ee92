//! Boxes and groups: the faces of the boundary that a box holds, and the box that holds a group.

use std::array::from_fn;

use nalgebra::Vector3;

use super::{Bounds, CoarseMesh, Face, Group};

type Point = [f64; 3];

/// A vertex may lie outside a box by this share of the mesh's diameter, which allows for a CAD kernel's tolerance and
/// for corners that are given to six digits.
const SLACK_OF_MESH: f64 = 1e-5;

/// But by no more than this share of its face's shortest edge, so that a flat box takes no side of a thin layer. The
/// inner points of a face may be out by as much, since a curved face only approximates its surface.
const SLACK_OF_FACE: f64 = 1e-2;

/// The boxes around groups hold the points that divide each edge into so many intervals.
const INTERVALS: usize = 4;

impl CoarseMesh {
    /// The faces of the boundary that lie within one of these boxes, in the order of the cells.
    pub fn faces_within(&self, boxes: &[Bounds]) -> Vec<Face> {
        let whole = Bounds::around(self.vertices.iter().copied());
        let is_within = |&face: &Face| {
            let corners = self.face_points(face, 1);
            let loose = SLACK_OF_FACE * shortest_distance(&corners);
            let tight = loose.min(SLACK_OF_MESH * whole.diameter()) + whole.rounding();
            let holds =
                |bounds: &Bounds, points: &[Point], slack| points.iter().all(|&point| bounds.contains(point, slack));
            boxes.iter().any(|bounds| {
                holds(bounds, &corners, tight) && holds(bounds, &self.inner_points(face), loose.max(tight))
            })
        };
        self.labelled_faces().filter(is_within).collect()
    }

    /// The faces of the boundary that reach into one of these boxes, but lie within none.
    pub fn faces_cut_by(&self, boxes: &[Bounds]) -> Vec<Face> {
        let within: foldhash::HashSet<Face> = self.faces_within(boxes).into_iter().collect();
        let reaches_in = |&face: &Face| {
            let slack = SLACK_OF_FACE * shortest_distance(&self.face_points(face, 1));
            let slack = if slack.is_finite() { slack } else { 0.0 };
            self.inner_points(face).into_iter().any(|point| boxes.iter().any(|bounds| bounds.contains(point, slack)))
        };
        self.labelled_faces().filter(|face| !within.contains(face)).filter(reaches_in).collect()
    }

    /// The box around the face of the boundary for which a box would have to grow least.
    pub fn face_nearest_to(&self, bounds: Bounds) -> Option<Bounds> {
        let growth = |own: &Bounds| -> f64 {
            let along = |axis: usize| {
                (bounds.lower[axis] - own.lower[axis]).max(0.0) + (own.upper[axis] - bounds.upper[axis]).max(0.0)
            };
            (0..3).map(along).sum()
        };
        let faces = self.labelled_faces().map(|face| Bounds::around(self.face_points(face, 2)));
        faces.min_by(|a, b| growth(a).total_cmp(&growth(b)))
    }

    /// Makes these distinct faces a boundary. They stay in the groups that they are in.
    pub fn add_boundary(&mut self, name: &str, faces: &[Face]) {
        let labels = self.set_apart(faces);
        self.boundaries.push(Group { name: name.into(), number: None, labels });
        self.picked.push(name.into());
    }

    /// By boundary label, the box around its faces.
    pub fn boundary_bounds(&self) -> Vec<Bounds> {
        let faces =
            self.labelled_faces().filter_map(|face| Some((self.label_of(face)?, self.face_points(face, INTERVALS))));
        bounds_by_label(self.boundary_labels, faces)
    }

    /// By region label, the box around its cells.
    pub fn region_bounds(&self) -> Vec<Bounds> {
        let cells = self.cells.iter().enumerate().map(|(index, cell)| {
            let intervals = if cell.curved.is_some() { INTERVALS } else { 1 };
            (cell.region, self.reference().lattice_points(intervals).map(|at| self.map(index, at)).collect())
        });
        bounds_by_label(self.region_labels, cells)
    }

    fn labelled_faces(&self) -> impl Iterator<Item = Face> {
        self.outer_faces().filter(|&face| self.label_of(face).is_some())
    }

    /// The points that divide each of a face's edges into so many intervals.
    fn face_points(&self, face: Face, intervals: usize) -> Vec<Point> {
        self.reference().of_faces().lattice_points(intervals).map(|at| self.point_of_face(face, at)).collect()
    }

    /// A face's center, and the points halfway and most of the way from there to each corner.
    fn inner_points(&self, face: Face) -> Vec<Point> {
        let reference = self.reference().of_faces();
        let center = reference.center();
        let toward = |corner: Point| [0.5, 0.9].map(|share| from_fn(|a| center[a] + share * (corner[a] - center[a])));
        let points = reference.lattice_points(1).flat_map(toward).chain([center]);
        points.map(|at| self.point_of_face(face, at)).collect()
    }

    fn point_of_face(&self, face: Face, at: Point) -> Point {
        self.map(face.cell as usize, self.reference().on_face(face.number.into(), at))
    }
}

/// Infinite for a single point.
fn shortest_distance(points: &[Point]) -> f64 {
    let pairs = points.iter().enumerate().flat_map(|(index, a)| points[..index].iter().map(move |b| [*a, *b]));
    pairs.map(|[a, b]| (Vector3::from(a) - Vector3::from(b)).norm()).fold(f64::INFINITY, f64::min)
}

fn bounds_by_label(labels: usize, pieces: impl Iterator<Item = (super::Label, Vec<Point>)>) -> Vec<Bounds> {
    let mut by_label: Vec<Option<Bounds>> = vec![None; labels];
    for (label, points) in pieces {
        let so_far = by_label[label as usize].into_iter().flat_map(|bounds| [bounds.lower, bounds.upper]);
        by_label[label as usize] = Some(Bounds::around(so_far.chain(points)));
    }
    by_label.into_iter().map(|bounds| bounds.unwrap_or(Bounds::around([]))).collect()
}
