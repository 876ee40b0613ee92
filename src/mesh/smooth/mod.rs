//! The smooth body that the faces of a mesh sample.
//!
//! `sheet` joins the faces, and `patches` divides them into smooth curves or surfaces. `exact` and `revolved` fit the
//! usual shapes of a drawing to those, and `local` reconstructs the others. In 3D, the edges between the patches are a
//! second sheet, which is divided in the same way.

mod cloud;
mod exact;
mod local;
mod patches;
mod revolved;
mod sheet;
mod stencil;
mod surface;

use foldhash::{HashMap, HashSet};
use indexmap::IndexSet;
use nalgebra::Vector3;

pub use patches::Suspicion;
use patches::{Form, Patches};
pub use sheet::{Evidence, Facet};
use sheet::{Hinge, Sheet};
use stencil::{Midpoints, reconstructions};
use surface::Surface;

pub type Point = Vector3<f64>;

/// Two surfaces fix the curve in which they meet where the sine between them is above this. Their errors then grow at
/// most tenfold in it.
const CROSSING: f64 = 0.1;

/// The place of an edge or a face. A point goes to each stage in turn, which is a surface or a pair that meets in a curve.
#[derive(Clone, Default)]
pub struct Locus {
    stages: Vec<Vec<Surface>>,
}

/// What is known of the shape of an edge or a face.
pub enum Course {
    /// Its corners give it.
    Straight,
    /// An edge that may take any way within the plane with this normal.
    InPlane(Vector3<f64>),
    Known(Locus),
    /// A second reading differs from the best by about as much as that errs, or by more.
    Unsure {
        best: Locus,
        second: Locus,
    },
}

pub struct Body<'a> {
    faces: Patches<'a>,
    /// In 3D.
    rims: Patches<'a>,
    /// By the sorted ends of an edge of the faces.
    edges: HashMap<[u32; 2], Edge>,
    midpoints: Midpoints,
}

#[derive(Clone, Copy)]
enum Edge {
    /// In 2D, with its number.
    Face(usize),
    /// A hinge of the faces that lies inside a patch.
    Smooth(usize),
    /// One that does not, and its number among the rims.
    Rim { hinge: usize, rim: usize },
}

impl Locus {
    fn on(surfaces: &[Surface]) -> Self {
        Self { stages: vec![surfaces.to_vec()] }
    }

    /// Nothing if it is not within `size` of the point.
    pub fn project(&self, point: Point, size: f64) -> Option<Point> {
        self.stages.iter().try_fold(point, |point, stage| surface::project(stage, point, size))
    }

    /// Whether it leaves every point where it is.
    pub fn is_anywhere(&self) -> bool {
        self.stages.is_empty()
    }
}

impl<'a> Body<'a> {
    /// `vertices` are the nodes at the points of a drawing. Nodes may be off by `noise`.
    pub fn new(points: &'a [[f64; 3]], facets: Vec<Facet>, vertices: &HashSet<u32>, noise: f64) -> Self {
        let faces = Patches::new(Sheet::new(points, facets, vertices, noise));
        let mut edges = HashMap::default();
        for (index, facet) in faces.sheet.facets.iter().enumerate() {
            if let &[start, end] = facet.corners.as_slice() {
                edges.insert([start.min(end), start.max(end)], Edge::Face(index));
            }
        }
        let mut groups = IndexSet::new();
        let mut rims = Vec::new();
        for (index, hinge) in faces.sheet.hinges.iter().enumerate().filter(|(_, hinge)| hinge.ends[0] != hinge.ends[1])
        {
            if faces.is_smooth(hinge) {
                edges.insert(hinge.ends, Edge::Smooth(index));
                continue;
            }
            edges.insert(hinge.ends, Edge::Rim { hinge: index, rim: rims.len() });
            let mut patches = Vec::from_iter(hinge.facets.iter().map(|&facet| faces.number(facet)));
            patches.sort_unstable();
            let evidences = hinge.facets.iter().map(|&facet| faces.sheet.facets[facet].evidence);
            let evidence = evidences.min().filter(|_| hinge.angle.is_infinite()).unwrap_or(Evidence::None);
            let group = groups.insert_full(patches).0;
            rims.push(Facet {
                corners: hinge.ends.into(),
                sides: Vec::new(),
                inner: hinge.inner.clone(),
                group,
                evidence,
            });
        }
        let rims = Patches::new(Sheet::new(points, rims, vertices, noise));
        let body = Self { faces, rims, edges, midpoints: Midpoints::default() };
        Self { midpoints: body.rims.sheet.facets.iter().filter_map(|rim| body.midpoint(rim)).collect(), ..body }
    }

    /// Of a rim without inner nodes, beside a surface of no known kind.
    fn midpoint(&self, rim: &Facet) -> Option<([u32; 2], [Point; 2])> {
        let ends = [rim.corners[0], rim.corners[1]];
        let Edge::Rim { hinge, rim } = self.edges[&ends] else { return None };
        let sheet = &self.faces.sheet;
        let is_free = |&facet: &usize| matches!(self.faces.form(facet), Form::Free);
        let hinge =
            Some(&sheet.hinges[hinge]).filter(|hinge| hinge.inner.is_empty() && hinge.facets.iter().any(is_free))?;
        let on = |locus: &Locus| locus.project(sheet.center(&ends), self.rims.sheet.tile(rim).size);
        let points = match self.rim(hinge, rim).0 {
            Course::Straight | Course::InPlane(_) => [sheet.center(&ends); 2],
            Course::Known(locus) => [on(&locus)?; 2],
            Course::Unsure { best, second } => [on(&best)?, on(&second)?],
        };
        Some((ends, points))
    }

    /// Of one facet, or of the hinge between two of one patch.
    fn course_near(&self, patches: &Patches, facets: &[usize]) -> Course {
        let reconstructions =
            || reconstructions(patches, facets, &self.midpoints).map(|found| Locus { stages: Vec::from_iter(found) });
        match patches.form(facets[0]) {
            Form::Flat(_) => Course::Straight,
            Form::Exact(surfaces) => Course::Known(Locus::on(surfaces)),
            Form::Likely(circle) => {
                let [through_all, _] = reconstructions();
                Course::Unsure { best: Locus::on(circle), second: through_all }
            }
            Form::Free => {
                let [best, second] = reconstructions();
                Course::Unsure { best, second }
            }
        }
    }

    /// Of the facet with this number.
    pub fn face(&self, facet: usize) -> (Course, Suspicion) {
        (self.course_near(&self.faces, &[facet]), self.faces.suspicion(facet))
    }

    /// Of an edge of the facets, by its sorted ends.
    pub fn edge(&self, ends: [u32; 2]) -> (Course, Suspicion) {
        let suspicion_around =
            |hinge: &Hinge| self.faces.suspicion(hinge.facets[0]).max(self.faces.suspicion(hinge.facets[1]));
        match self.edges[&ends] {
            Edge::Face(facet) => self.face(facet),
            Edge::Smooth(hinge) => {
                let hinge = &self.faces.sheet.hinges[hinge];
                match self.faces.form(hinge.facets[0]) {
                    Form::Flat(Some(Surface::Plane { normal, .. })) => (Course::InPlane(*normal), Suspicion::None),
                    _ => (self.course_near(&self.faces, &hinge.facets), suspicion_around(hinge)),
                }
            }
            Edge::Rim { hinge, rim } => self.rim(&self.faces.sheet.hinges[hinge], rim),
        }
    }

    /// It lies where two exact surfaces cross. Otherwise its own nodes give it, and one exact surface corrects that.
    fn rim(&self, hinge: &Hinge, rim: usize) -> (Course, Suspicion) {
        let exact = |&facet: &usize| match self.faces.form(facet) {
            Form::Flat(plane) => plane.clone(),
            Form::Exact(surfaces) => surfaces.first().cloned(),
            Form::Likely(_) | Form::Free => None,
        };
        let mut surfaces: Vec<Surface> = hinge.facets.iter().filter_map(exact).collect();
        surfaces.sort_by_key(Surface::is_plane);
        let course = self.course_near(&self.rims, &[rim]);
        let is_ruling = |surface: &Surface| {
            surface.is_plane() || surface.distance(self.faces.sheet.center(&hinge.ends)) <= self.faces.sheet.noise
        };
        if matches!(course, Course::Straight) && surfaces.iter().all(is_ruling) {
            return (course, Suspicion::None);
        }
        let crosses = |pair: &[Surface; 2]| {
            let ends = hinge.ends.map(|node| self.faces.sheet.point(node));
            ends.iter().all(|&end| pair[0].normal(end).cross(&pair[1].normal(end)).norm() > CROSSING)
        };
        let pairs = (0..surfaces.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
        if let Some(pair) = pairs.map(|pair| pair.map(|index| surfaces[index].clone())).find(crosses) {
            return (Course::Known(Locus::on(&pair)), Suspicion::None);
        }
        let corrected = |mut locus: Locus| {
            locus.stages.extend(surfaces.first().map(|surface| vec![surface.clone()]));
            locus
        };
        let course = match course {
            Course::Straight | Course::InPlane(_) => Course::Known(corrected(Locus::default())),
            Course::Known(locus) => Course::Known(corrected(locus)),
            Course::Unsure { best, second } => Course::Unsure { best: corrected(best), second: corrected(second) },
        };
        (course, self.rims.suspicion(rim))
    }
}
