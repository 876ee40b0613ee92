//! Pictures of a frame: raster images in 2D. Each rank paints its cells, so no rank holds the whole mesh.

use super::curves::Curves;
use super::frame::Frame;
use crate::parallel::Comm;

/// The pixels of an image, about, and of its longer side, at most.
const AREA: f64 = 160_000.0;
const LONGEST_SIDE: f64 = 900.0;
const MOST_FIELDS: usize = 3;
const EMPTY: f64 = f64::NEG_INFINITY;

/// A scale that grows steadily lighter, from low to high values.
pub(super) const COLORS: [[f64; 3]; 6] =
    [[22., 18., 62.], [84., 32., 122.], [164., 52., 116.], [226., 96., 76.], [250., 170., 66.], [252., 244., 176.]];
const LEVEL_COLORS: [[f64; 3]; 2] = [[250., 251., 253.], [150., 190., 228.]];

pub(super) struct Image {
    pub name: String,
    pub range: [f64; 2],
    pub png: Vec<u8>,
}

/// The solution at one time, as the report shows it.
pub enum Picture {
    Curves(Curves),
    Raster(Raster),
}

impl Picture {
    /// Of a frame in 1D or 2D. Something on rank 0 only. Collective.
    pub fn render(comm: &Comm, frame: &Frame) -> Option<Self> {
        match frame.dimension {
            1 => Curves::collect(comm, frame).map(Self::Curves),
            _ => Raster::render(comm, frame).map(Self::Raster),
        }
    }
}

/// The first fields, and last the mesh, tinted by level.
pub struct Raster {
    pub(super) time: f64,
    pub(super) is_wide: bool,
    pub(super) images: Vec<Image>,
}

struct Canvas {
    size: [usize; 2],
    lower: [f64; 2],
    pixels_per_length: f64,
}

impl Canvas {
    fn pixel(&self, point: [f64; 3]) -> [f64; 2] {
        [0, 1].map(|i| (point[i] - self.lower[i]) * self.pixels_per_length)
    }

    fn index(&self, x: usize, y: usize) -> usize {
        (self.size[1] - 1 - y.min(self.size[1] - 1)) * self.size[0] + x.min(self.size[0] - 1)
    }

    /// Visits the pixels whose centers lie in a triangle, with their barycentric coordinates.
    fn triangle(&self, corners: [[f64; 2]; 3], mut visit: impl FnMut(usize, [f64; 3])) {
        let area =
            |a: [f64; 2], b: [f64; 2], c: [f64; 2]| (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
        let [a, b, c] = corners;
        let [xs, ys] = [0, 1].map(|i| a[i].min(b[i]).min(c[i]) as usize..=a[i].max(b[i]).max(c[i]) as usize);
        for y in ys {
            for x in xs.clone() {
                let center = [x as f64 + 0.5, y as f64 + 0.5];
                let weights =
                    [area(center, b, c), area(a, center, c), area(a, b, center)].map(|part| part / area(a, b, c));
                if weights.iter().all(|&weight| weight >= -1e-9) {
                    visit(self.index(x, y), weights);
                }
            }
        }
    }

    /// `value(cell, point)` over all cells.
    fn paint(&self, frame: &Frame, value: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let (n, mut layer) = (frame.subdivisions, vec![EMPTY; self.size[0] * self.size[1]]);
        for cell in 0..frame.points.len() / (n + 1).pow(2) {
            for first in (0..n * n).map(|part| cell * (n + 1).pow(2) + part / n * (n + 1) + part % n) {
                for points in [[first, first + 1, first + n + 2], [first, first + n + 2, first + n + 1]] {
                    self.triangle(points.map(|point| self.pixel(frame.points[point])), |pixel, weights| {
                        layer[pixel] = (0..3).map(|i| weights[i] * value(cell, points[i])).sum();
                    });
                }
            }
        }
        layer
    }

    /// 1 on the cells' outlines.
    fn outlines(&self, frame: &Frame) -> Vec<f64> {
        let (n, mut layer) = (frame.subdivisions, vec![0.0; self.size[0] * self.size[1]]);
        for cell in frame.points.chunks((n + 1).pow(2)) {
            for (first, step) in [(0, 1), (n * (n + 1), 1), (0, n + 1), (n, n + 1)] {
                for [from, to] in (0..n).map(|i| [i, i + 1].map(|i| self.pixel(cell[first + i * step]))) {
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

    fn image(&self, name: &str, layer: &[f64], colors: &[[f64; 3]], outlines: Option<&[f64]>) -> Image {
        let range = layer
            .iter()
            .filter(|&&value| value > EMPTY)
            .fold([f64::MAX, f64::MIN], |[low, high], &value| [low.min(value), high.max(value)]);
        let color = |(pixel, &value): (usize, &f64)| {
            let along = (value - range[0]) / (range[1] - range[0]).max(1e-12 * range[1].abs()).max(f64::MIN_POSITIVE)
                * (colors.len() - 1) as f64;
            let below = (along as usize).min(colors.len() - 2);
            let [red, green, blue] = [0, 1, 2]
                .map(|i| (colors[below][i] + (along - below as f64) * (colors[below + 1][i] - colors[below][i])) as u8);
            if outlines.is_some_and(|outlines| outlines[pixel] > 0.0) {
                [52, 72, 104, 255]
            } else {
                [red, green, blue, if value > EMPTY { 255 } else { 0 }]
            }
        };
        let pixels: Vec<u8> = layer.iter().enumerate().flat_map(color).collect();
        let mut png = Vec::new();
        let mut encoder = png::Encoder::new(&mut png, self.size[0] as u32, self.size[1] as u32);
        encoder.set_color(png::ColorType::Rgba);
        encoder.set_compression(png::Compression::Fast);
        encoder
            .write_header()
            .and_then(|mut writer| writer.write_image_data(&pixels))
            .expect("the pixels match the image's size");
        Image { name: name.into(), range, png }
    }
}

impl Raster {
    /// Something on rank 0 only. Collective.
    fn render(comm: &Comm, frame: &Frame) -> Option<Self> {
        let extreme = |i: usize, sign: f64| frame.points.iter().map(|point| sign * point[i]).fold(EMPTY, f64::max);
        let mut bounds = [extreme(0, -1.0), extreme(1, -1.0), extreme(0, 1.0), extreme(1, 1.0)];
        comm.max(&mut bounds);
        let extent = [bounds[0] + bounds[2], bounds[1] + bounds[3]];
        let pixels_per_length = (AREA / (extent[0] * extent[1])).sqrt().min(LONGEST_SIDE / extent[0].max(extent[1]));
        let size = extent.map(|length| ((length * pixels_per_length) as usize).max(1));
        let canvas = Canvas { size, lower: [-bounds[0], -bounds[1]], pixels_per_length };
        let reduced = |mut layer: Vec<f64>| {
            comm.max(&mut layer);
            layer
        };
        let mut images = Vec::new();
        for (name, values) in &frame.point_data[..frame.fields.min(MOST_FIELDS)] {
            let layer = reduced(canvas.paint(frame, |_, point| values[point]));
            images.extend(comm.is_root().then(|| canvas.image(name, &layer, &COLORS, None)));
        }
        let levels = &frame.cell_data.iter().find(|(name, _)| name == "level")?.1;
        let (layer, outlines) = (reduced(canvas.paint(frame, |cell, _| levels[cell])), reduced(canvas.outlines(frame)));
        comm.is_root().then(|| {
            images.push(canvas.image("mesh", &layer, &LEVEL_COLORS, Some(&outlines)));
            Self { time: frame.time, is_wide: size[0] > 2 * size[1], images }
        })
    }
}
