//! Paints triangles into layers of numbers, and turns a layer into an image.

use super::frame::Frame;
use crate::expr::Enclosure;
use crate::parallel::Comm;

/// The pixels of an image, about, and of its longer side, at most.
const AREA: f64 = 160_000.0;
const LONGEST_SIDE: f64 = 900.0;

/// The steps of a scale of colors. A finer one would differ by less than one in each channel.
const SHADES: u16 = 1000;
const OUTLINE: [u8; 4] = [52, 72, 104, 255];

/// A layer's value where nothing is painted.
pub(super) const EMPTY: f64 = f64::NEG_INFINITY;

/// One quantity in colors, with the values at the ends of their scale.
pub(super) struct Image {
    pub name: String,
    pub range: [f64; 2],
    pub png: Vec<u8>,
}

/// Layers that go over an image's colors.
#[derive(Clone, Copy)]
pub(super) struct Relief<'a> {
    pub brightness: Option<&'a [f64]>,
    pub outlines: Option<&'a [f64]>,
}

/// The box around all ranks' points. Collective.
pub(super) fn bounds(comm: &Comm, points: &[[f64; 3]]) -> [Enclosure; 3] {
    [0, 1, 2].map(|axis| {
        let mut extremes = [-1.0, 1.0].map(|sign| points.iter().map(|point| sign * point[axis]).fold(EMPTY, f64::max));
        comm.max(&mut extremes);
        Enclosure { low: -extremes[0], high: extremes[1] }
    })
}

/// A grid of pixels over the first two coordinates.
#[derive(Clone, Copy)]
pub(super) struct Canvas {
    pub size: [usize; 2],
    lower: [f64; 2],
    pixels_per_length: f64,
}

impl Canvas {
    /// Around all ranks' points. Collective.
    pub fn around(comm: &Comm, points: &[[f64; 3]]) -> Self {
        let [across, up, _] = bounds(comm, points);
        let extent = [across.width(), up.width()];
        let pixels_per_length = (AREA / (extent[0] * extent[1])).sqrt().min(LONGEST_SIDE / extent[0].max(extent[1]));
        let size = extent.map(|length| ((length * pixels_per_length) as usize).max(1));
        Self { size, lower: [across.low, up.low], pixels_per_length }
    }

    pub fn pixels(&self) -> usize {
        self.size[0] * self.size[1]
    }

    pub fn pixel(&self, point: [f64; 3]) -> [f64; 2] {
        [0, 1].map(|i| (point[i] - self.lower[i]) * self.pixels_per_length)
    }

    fn index(&self, x: usize, y: usize) -> usize {
        (self.size[1] - 1 - y.min(self.size[1] - 1)) * self.size[0] + x.min(self.size[0] - 1)
    }

    /// Visits the pixels whose centers lie in a triangle, with their barycentric coordinates.
    pub fn triangle(&self, corners: [[f64; 2]; 3], mut visit: impl FnMut(usize, [f64; 3])) {
        let area =
            |a: [f64; 2], b: [f64; 2], c: [f64; 2]| (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
        let [a, b, c] = corners;
        let inverse = area(a, b, c).recip();
        let centers = |axis: usize| {
            let [low, high] = [a[axis].min(b[axis]).min(c[axis]), a[axis].max(b[axis]).max(c[axis])];
            (low + 0.49) as usize..(high + 0.51) as usize
        };
        let xs = centers(0);
        let ys = centers(1);
        for y in ys {
            for x in xs.clone() {
                let center = [x as f64 + 0.5, y as f64 + 0.5];
                let weights =
                    [area(center, b, c) * inverse, area(a, center, c) * inverse, area(a, b, center) * inverse];
                if weights.iter().all(|&weight| weight >= -1e-9) {
                    visit(self.index(x, y), weights);
                }
            }
        }
    }

    /// `value(cell, point)` over all cells.
    pub fn paint(&self, frame: &Frame, value: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let per_cell = frame.lattice.points();
        let triangles = frame.lattice.triangles();
        let mut layer = vec![EMPTY; self.pixels()];
        for cell in 0..frame.points.len() / per_cell {
            for points in triangles.iter().map(|triangle| triangle.map(|point| cell * per_cell + point)) {
                self.triangle(points.map(|point| self.pixel(frame.points[point])), |pixel, weights| {
                    layer[pixel] = (0..3).map(|i| weights[i] * value(cell, points[i])).sum();
                });
            }
        }
        layer
    }

    /// 1 on the cells' outlines.
    pub fn outlines(&self, frame: &Frame) -> Vec<f64> {
        let sides = Vec::from_iter((0..frame.lattice.reference.faces()).map(|side| frame.lattice.face(side).1));
        let mut layer = vec![0.0; self.pixels()];
        for cell in frame.points.chunks(frame.lattice.points()) {
            for side in &sides {
                for [from, to] in side.windows(2).map(|ends| [0, 1].map(|end| self.pixel(cell[ends[end]]))) {
                    let steps = (to[0] - from[0]).hypot(to[1] - from[1]).ceil().max(1.0);
                    for along in (0..=steps as usize).map(|k| k as f64 / steps) {
                        let [x, y] = [0, 1].map(|i| (from[i] + along * (to[i] - from[i]) + 1e-6) as usize);
                        layer[self.index(x, y)] = 1.0;
                    }
                }
            }
        }
        layer
    }

    pub fn image(&self, name: &str, layer: &[f64], colors: &[[f64; 3]], relief: Relief) -> Image {
        let range = layer
            .iter()
            .filter(|&&value| value > EMPTY)
            .fold([f64::MAX, f64::MIN], |[low, high], &value| [low.min(value), high.max(value)]);
        let width = (range[1] - range[0]).max(1e-12 * range[1].abs()).max(f64::MIN_POSITIVE);
        let palette: Vec<[u8; 3]> =
            (0..=SHADES).map(|shade| blend(colors, f64::from(shade) / f64::from(SHADES))).collect();
        let color = |(pixel, &value): (usize, &f64)| {
            if relief.outlines.is_some_and(|outlines| outlines[pixel] > 0.0) {
                return OUTLINE;
            }
            let mut color = palette[(((value - range[0]) / width * f64::from(SHADES)) as u16).min(SHADES) as usize];
            if let Some(brightness) = relief.brightness {
                color = color.map(|channel| (brightness[pixel] * f64::from(channel)) as u8);
            }
            [color[0], color[1], color[2], if value > EMPTY { 255 } else { 0 }]
        };
        let pixels: Vec<[u8; 4]> = layer.iter().enumerate().map(color).collect();
        let mut png = Vec::new();
        let mut encoder = png::Encoder::new(&mut png, self.size[0] as u32, self.size[1] as u32);
        encoder.set_color(png::ColorType::Rgba);
        encoder.set_compression(png::Compression::Fast);
        encoder
            .write_header()
            .and_then(|mut writer| writer.write_image_data(pixels.as_flattened()))
            .expect("the pixels match the image's size");
        Image { name: name.into(), range, png }
    }
}

/// The color at a fraction of a scale.
fn blend(colors: &[[f64; 3]], fraction: f64) -> [u8; 3] {
    let along = fraction * (colors.len() - 1) as f64;
    let below = (along as usize).min(colors.len() - 2);
    [0, 1, 2].map(|i| (colors[below][i] + (along - below as f64) * (colors[below + 1][i] - colors[below][i])) as u8)
}
