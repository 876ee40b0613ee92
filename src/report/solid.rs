//! What can be seen of a 3D frame from one corner, with the nearest eighth of its bounding box cut away.

use foldhash::HashMap;
use nalgebra::Vector3;

use super::canvas::{Canvas, EMPTY, bounds};
use super::frame::Frame;
use super::lattice::Lattice;
use crate::parallel::Comm;

/// From the domain to the viewer: z is up, x runs to the right, and y away.
const TO_VIEWER: Vector3<f64> = Vector3::new(0.48, -0.72, 0.5);
const TO_LIGHT: Vector3<f64> = Vector3::new(0.1, -0.5, 0.86);

/// The brightness of a face that the light only grazes. Any darker, and its colors would not match the scale.
const AMBIENT: f64 = 0.8;

/// Faces are told apart by their centers, on a grid with this many places along each axis.
const PLACES: f64 = 1e9;

/// The nearest surface behind a pixel.
#[derive(Clone, Copy)]
struct Hit {
    pixel: usize,
    nearness: f64,
    cell: usize,
    /// A triangle of the frame's points, and the pixel's barycentric coordinates in it.
    points: [usize; 3],
    weights: [f64; 3],
    brightness: f64,
}

/// A rank keeps only the pixels that its own cells cover. Every method is collective, and gives its layer on rank 0 alone.
pub(super) struct Solid {
    pub canvas: Canvas,
    comm: Comm,
    hits: Vec<Hit>,
    /// On rank 0 and by pixel, the place of the nearest among all ranks' hits.
    nearest: Vec<Option<usize>>,
}

impl Solid {
    pub fn new(comm: &Comm, frame: &Frame) -> Self {
        let right = Vector3::z().cross(&TO_VIEWER).normalize();
        let axes = [right, TO_VIEWER.cross(&right).normalize(), TO_VIEWER];
        let seen: Vec<[f64; 3]> =
            frame.points.iter().map(|&point| axes.map(|axis| axis.dot(&Vector3::from(point)))).collect();
        let canvas = Canvas::around(comm, &seen);
        let mut hits = HashMap::<usize, Hit>::default();
        let per_cell = frame.lattice.points();
        let triangles = surface(frame.lattice);
        for (cell, face) in open_faces(comm, frame) {
            for points in triangles[face].iter().map(|triangle| triangle.map(|point| cell * per_cell + point)) {
                let [a, b, c] = points.map(|point| Vector3::from(frame.points[point]));
                let brightness = AMBIENT + (1.0 - AMBIENT) * (b - a).cross(&(c - a)).normalize().dot(&TO_LIGHT).abs();
                canvas.triangle(points.map(|point| canvas.pixel(seen[point])), |pixel, weights| {
                    let nearness = (0..3).map(|i| weights[i] * seen[points[i]][2]).sum();
                    if hits.get(&pixel).is_none_or(|hit| nearness > hit.nearness) {
                        hits.insert(pixel, Hit { pixel, nearness, cell, points, weights, brightness });
                    }
                });
            }
        }
        let hits: Vec<Hit> = hits.into_values().collect();
        let pixels = comm.gather_on_root(hits.iter().map(|hit| hit.pixel).collect());
        let nearnesses = comm.gather_on_root(hits.iter().map(|hit| hit.nearness).collect());
        let mut nearest: Vec<Option<usize>> = vec![None; if comm.is_root() { canvas.pixels() } else { 0 }];
        for (place, pixel) in pixels.into_iter().enumerate() {
            if nearest[pixel].is_none_or(|other| nearnesses[place] > nearnesses[other]) {
                nearest[pixel] = Some(place);
            }
        }
        Self { canvas, comm: comm.clone(), hits, nearest }
    }

    fn layer(&self, value: impl Fn(&Hit) -> f64) -> Vec<f64> {
        let values = self.comm.gather_on_root(self.hits.iter().map(value).collect());
        self.nearest.iter().map(|place| place.map_or(EMPTY, |place| values[place])).collect()
    }

    /// `value(cell, point)` over what is seen.
    pub fn paint(&self, value: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        self.layer(|hit| (0..3).map(|i| hit.weights[i] * value(hit.cell, hit.points[i])).sum())
    }

    pub fn brightness(&self) -> Vec<f64> {
        self.layer(|hit| hit.brightness)
    }

    /// 1 where the next pixel to the right or below shows another cell.
    pub fn outlines(&self) -> Vec<f64> {
        let cells = self.layer(|hit| (hit.cell * self.comm.size() + self.comm.rank()) as f64);
        let width = self.canvas.size[0];
        let differs = |pixel: usize, step: usize| cells.get(pixel + step).is_some_and(|&next| next != cells[pixel]);
        let is_outline =
            |pixel: usize| differs(pixel, width) || (!(pixel + 1).is_multiple_of(width) && differs(pixel, 1));
        (0..cells.len()).map(|pixel| f64::from(is_outline(pixel))).collect()
    }
}

/// Each cell that is not cut away, with each of its faces that no other such cell covers exactly. Collective.
fn open_faces(comm: &Comm, frame: &Frame) -> Vec<(usize, usize)> {
    let extent = bounds(comm, &frame.points);
    let faces = Vec::from_iter((0..frame.lattice.reference.faces()).map(|face| frame.lattice.face_vertices(face)));
    let mut open = HashMap::default();
    for (cell, points) in frame.points.chunks(frame.lattice.points()).enumerate() {
        let is_near = |axis: usize| {
            let center = points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64;
            (center - extent[axis].middle()) * TO_VIEWER[axis] > 1e-6 * extent[axis].width()
        };
        if (0..3).all(is_near) {
            continue;
        }
        for (face, corners) in faces.iter().enumerate() {
            let sum = corners.iter().map(|&corner| Vector3::from(points[corner])).sum::<Vector3<f64>>();
            let place = [0, 1, 2].map(|axis| {
                (PLACES * (sum[axis] / corners.len() as f64 - extent[axis].middle()) / extent[axis].width()).round()
                    as i64
            });
            if open.remove(&place).is_none() {
                open.insert(place, (cell, face));
            }
        }
    }
    let mut faces: Vec<(usize, usize)> = open.into_values().collect();
    faces.sort_unstable();
    faces
}

/// The triangles on each face of a cell's lattice.
fn surface(lattice: Lattice) -> Vec<Vec<[usize; 3]>> {
    let of_face = |face: usize| {
        let (own, numbers) = lattice.face(face);
        own.triangles().iter().map(|triangle| triangle.map(|point| numbers[point])).collect()
    };
    (0..lattice.reference.faces()).map(of_face).collect()
}
