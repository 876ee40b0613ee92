//! Pictures of a frame: raster images in 2D and 3D. Each rank paints its cells, so no rank holds the whole mesh.

use super::canvas::{Canvas, Image, Relief};
use super::curves::Curves;
use super::frame::Frame;
use super::solid::Solid;
use crate::parallel::Comm;

const MOST_FIELDS: usize = 3;

/// A scale that grows steadily lighter, from low to high values.
pub(super) const COLORS: [[f64; 3]; 6] =
    [[22., 18., 62.], [84., 32., 122.], [164., 52., 116.], [226., 96., 76.], [250., 170., 66.], [252., 244., 176.]];
const LEVEL_COLORS: [[f64; 3]; 2] = [[250., 251., 253.], [150., 190., 228.]];

/// The solution at one time, as the report shows it.
pub enum Picture {
    Curves(Curves),
    Raster(Raster),
}

impl Picture {
    /// Something on rank 0 only. Collective.
    pub fn render(comm: &Comm, frame: &Frame) -> Option<Self> {
        match frame.lattice.reference.dimension {
            1 => Curves::collect(comm, frame).map(Self::Curves),
            _ => Raster::render(comm, frame).map(Self::Raster),
        }
    }
}

/// The first fields, and last the mesh, tinted by level.
pub struct Raster {
    pub(super) time: f64,
    pub(super) is_wide: bool,
    pub(super) is_solid: bool,
    pub(super) images: Vec<Image>,
}

impl Raster {
    /// Something on rank 0 only. Collective.
    fn render(comm: &Comm, frame: &Frame) -> Option<Self> {
        let solid = (frame.lattice.reference.dimension == 3).then(|| Solid::new(comm, frame));
        let canvas = solid.as_ref().map_or_else(|| Canvas::around(comm, &frame.points), |solid| solid.canvas);
        let reduced = |mut layer: Vec<f64>| {
            comm.max(&mut layer);
            layer
        };
        let paint = |value: &dyn Fn(usize, usize) -> f64| {
            solid.as_ref().map_or_else(|| reduced(canvas.paint(frame, value)), |solid| solid.paint(value))
        };
        let brightness = solid.as_ref().map(Solid::brightness);
        let relief = Relief { brightness: brightness.as_deref(), outlines: None };
        let mut images = Vec::new();
        for (name, values) in &frame.point_data[..frame.fields.min(MOST_FIELDS)] {
            let layer = paint(&|_, point| values[point]);
            images.extend(comm.is_root().then(|| canvas.image(name, &layer, &COLORS, relief)));
        }
        let levels = &frame.cell_data.iter().find(|(name, _)| name == "level")?.1;
        let layer = paint(&|cell, _| levels[cell]);
        let outlines = solid.as_ref().map_or_else(|| reduced(canvas.outlines(frame)), Solid::outlines);
        comm.is_root().then(|| {
            images.push(canvas.image("mesh", &layer, &LEVEL_COLORS, Relief { outlines: Some(&outlines), ..relief }));
            Self { time: frame.time, is_wide: canvas.size[0] > 2 * canvas.size[1], is_solid: solid.is_some(), images }
        })
    }
}
