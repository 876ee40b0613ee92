//! Facets of one dimension, lines or polygons, and the hinges at which they meet.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use nalgebra::Vector3;

use super::Point;
use super::cloud::{Cloud, Tile};

/// A node is never taken to lie on a line or a plane that is farther away than this share of a facet's size, however few
/// digits the file has.
const FLAT: f64 = 1e-3;

/// A node lies on a curved shape within this share of a facet's size. CAD kernels approximate the curves in which two
/// surfaces meet, to about a tenth of it. What is missed counts in the bar.
const ON_SHAPE: f64 = 1e-4;

/// What the file says of the curve or the surface that a facet lies on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Evidence {
    /// Nothing, or that all facets lie on the same.
    None,
    /// It has a number of its own.
    Numbered,
    /// It is an entity of a drawing, with a rim.
    Drawn,
}

/// A face of the mesh on its boundary or between two regions, or an edge between such faces.
pub struct Facet {
    /// In turn around it.
    pub corners: Vec<u32>,
    /// For a polygon, the nodes inside the side that follows each corner.
    pub sides: Vec<Vec<u32>>,
    pub inner: Vec<u32>,
    /// Facets of different groups meet in true edges.
    pub group: usize,
    pub evidence: Evidence,
}

/// The end of a line, or the side of a polygon.
pub struct Hinge {
    /// Sorted. An end has the same node twice.
    pub ends: [u32; 2],
    pub inner: Vec<u32>,
    pub facets: Vec<usize>,
    /// By how much its two facets turn. It is infinite at a true edge.
    pub angle: f64,
    /// Whether that is within the rounding of the nodes.
    pub is_flush: bool,
}

pub struct Sheet<'a> {
    pub points: &'a [[f64; 3]],
    pub facets: Vec<Facet>,
    pub hinges: Vec<Hinge>,
    /// By facet.
    hinges_of: Vec<Vec<usize>>,
    /// How far the file's nodes may be from their places.
    pub noise: f64,
}

impl Facet {
    pub fn dimension(&self) -> usize {
        if self.corners.len() == 2 { 1 } else { 2 }
    }

    pub fn nodes(&self) -> impl Iterator<Item = u32> {
        self.corners.iter().chain(self.sides.iter().flatten()).chain(&self.inner).copied()
    }

    fn hinge_ends(&self, corner: usize) -> [u32; 2] {
        let start = self.corners[corner];
        let end = self.corners[(corner + self.dimension() - 1) % self.corners.len()];
        [start.min(end), start.max(end)]
    }
}

impl<'a> Sheet<'a> {
    /// Lines meet in true corners at the nodes `vertices`.
    pub fn new(points: &'a [[f64; 3]], facets: Vec<Facet>, vertices: &HashSet<u32>, noise: f64) -> Self {
        let mut numbers = HashMap::<[u32; 2], usize>::default();
        let mut hinges: Vec<Hinge> = Vec::new();
        let mut hinges_of = vec![Vec::new(); facets.len()];
        for (index, facet) in facets.iter().enumerate() {
            for corner in 0..facet.corners.len() {
                let ends = facet.hinge_ends(corner);
                let number = *numbers.entry(ends).or_insert_with(|| {
                    let inner = facet.sides.get(corner).cloned().unwrap_or_default();
                    hinges.push(Hinge { ends, inner, facets: Vec::new(), angle: f64::INFINITY, is_flush: false });
                    hinges.len() - 1
                });
                hinges[number].facets.push(index);
                hinges_of[index].push(number);
            }
        }
        let sheet = Self { points, facets, hinges: Vec::new(), hinges_of, noise };
        for hinge in &mut hinges {
            let &[first, second] = hinge.facets.as_slice() else { continue };
            let is_vertex = hinge.ends[0] == hinge.ends[1] && vertices.contains(&hinge.ends[0]);
            if sheet.facets[first].group == sheet.facets[second].group && !is_vertex {
                let [forth, back] = [sheet.inward(hinge, first), -sheet.inward(hinge, second)];
                hinge.angle = forth.cross(&back).norm().atan2(forth.dot(&back));
                let lever = forth.norm().min(back.norm());
                hinge.is_flush = hinge.angle * lever <= 4.0 * noise.min(FLAT * lever);
            }
        }
        Self { hinges, ..sheet }
    }

    pub fn point(&self, node: u32) -> Point {
        self.points[node as usize].into()
    }

    pub fn center(&self, nodes: &[u32]) -> Point {
        nodes.iter().map(|&node| self.point(node)).sum::<Point>() / nodes.len() as f64
    }

    pub fn hinges_of(&self, facet: usize) -> impl Iterator<Item = &Hinge> {
        self.hinges_of[facet].iter().map(|&hinge| &self.hinges[hinge])
    }

    /// At right angles to the hinge, from its middle to the facet's next node.
    fn inward(&self, hinge: &Hinge, facet: usize) -> Vector3<f64> {
        let middle = self.center(if hinge.inner.is_empty() { &hinge.ends } else { &hinge.inner });
        let others =
            self.facets[facet].nodes().filter(|node| !hinge.ends.contains(node) && !hinge.inner.contains(node));
        let offsets = others.map(|node| self.point(node) - middle);
        let nearest = offsets.min_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared())).unwrap_or_default();
        let along = (self.point(hinge.ends[1]) - self.point(hinge.ends[0])).try_normalize(0.0).unwrap_or_default();
        nearest - along * along.dot(&nearest)
    }

    pub fn tile(&self, facet: usize) -> Tile {
        let corners = &self.facets[facet].corners;
        let corner = |index: usize| self.point(corners[index % corners.len()]);
        let direction = match corners.len() {
            2 => corner(1) - corner(0),
            _ => (corner(2) - corner(0)).cross(&(corner(3) - corner(1))),
        };
        let size = (0..corners.len()).map(|index| (corner(index + 1) - corner(index)).norm()).fold(0.0, f64::max);
        Tile { center: self.center(corners), direction: direction.normalize(), size }
    }

    /// The sets of these facets that hang together by hinges which `join`. Those must not lead to other facets.
    pub fn pieces(&self, facets: &[usize], join: impl Fn(&Hinge) -> bool) -> Vec<Vec<usize>> {
        let mut seen = HashSet::default();
        let mut pieces = Vec::new();
        for &seed in facets {
            if seen.insert(seed) {
                pieces.push(self.grow(vec![seed], &mut seen, &join, usize::MAX));
            }
        }
        pieces
    }

    /// Adds ring after ring of neighbors to facets that are `seen`, until there are none or `enough`.
    pub fn grow(
        &self,
        mut facets: Vec<usize>,
        seen: &mut HashSet<usize>,
        join: impl Fn(&Hinge) -> bool,
        enough: usize,
    ) -> Vec<usize> {
        let mut done = 0;
        while done < facets.len() && facets.len() < enough {
            for index in std::mem::replace(&mut done, facets.len())..facets.len() {
                let neighbors =
                    self.hinges_of(facets[index]).filter(|hinge| join(hinge)).flat_map(|hinge| &hinge.facets);
                facets.extend(neighbors.filter(|&&neighbor| seen.insert(neighbor)));
            }
        }
        facets
    }

    /// Each once, in the order of the facets.
    pub fn nodes(&self, facets: &[usize]) -> Vec<u32> {
        let mut seen = HashSet::default();
        facets.iter().flat_map(|&facet| self.facets[facet].nodes()).filter(|&node| seen.insert(node)).collect()
    }

    /// The hinges of a piece that lead out of it, and those that do not.
    pub fn border_and_inside(&self, piece: &[usize]) -> (Vec<&Hinge>, Vec<&Hinge>) {
        let mut hinges: Vec<usize> = piece.iter().flat_map(|&facet| &self.hinges_of[facet]).copied().collect();
        hinges.sort_unstable();
        let seen = |times: usize| {
            let repeats = hinges.chunk_by(|a, b| a == b).filter(|repeats| repeats.len().min(2) == times);
            repeats.map(|repeats| &self.hinges[repeats[0]]).collect()
        };
        (seen(1), seen(2))
    }

    pub fn cloud(&self, piece: &[usize]) -> Cloud {
        let faces = Vec::from_iter(piece.iter().map(|&facet| self.tile(facet)));
        let size = faces.iter().map(|face| face.size).sum::<f64>() / faces.len() as f64;
        let (border, inside) = self.border_and_inside(piece);
        let mut neighbors = BTreeMap::<u32, Vec<u32>>::new();
        for [start, end] in border.iter().map(|hinge| hinge.ends) {
            neighbors.entry(start).or_default().push(end);
            neighbors.entry(end).or_default().push(start);
        }
        let bend = |(&node, around): (&u32, &Vec<u32>)| [around[0], node, around[1]].map(|node| self.point(node));
        let flat_tolerance = self.noise.min(FLAT * size);
        Cloud {
            points: self.nodes(piece).into_iter().map(|node| self.point(node)).collect(),
            faces,
            midpoints: border.iter().chain(&inside).map(|hinge| self.center(&hinge.ends)).collect(),
            bends: neighbors.iter().filter(|(_, around)| around.len() == 2).map(bend).collect(),
            flat_tolerance,
            tolerance: flat_tolerance.max(ON_SHAPE * size),
        }
    }
}
