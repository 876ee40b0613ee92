//! Divides a sheet into patches, each of which is one smooth curve or surface, and finds their forms.
//!
//! An entity of a drawing is one patch. Other facets are judged by their nodes: first the flat pieces are set apart,
//! then those that fit an exact shape between ever blunter angles. The rest is smooth up to its sharp angles.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::cloud::Cloud;
use super::exact;
use super::sheet::{Evidence, Hinge, Sheet};
use super::surface::Surface;

const DEGREE: f64 = std::f64::consts::PI / 180.0;

/// Without a drawing, facets that turn by more meet in a true edge. It lies between a hexagon's 60 degrees, and the 51
/// of the seven lines that Gmsh gives a circle at least.
const SHARP: f64 = 55.0 * DEGREE;

/// The same inside one curve of a drawing that fits no exact shape. It lies just below a right angle.
const SHARP_IN_DRAWING: f64 = 80.0 * DEGREE;

/// Between these, an angle that no drawing explains is doubtful. They hold the common chamfers; below, a circle has 12
/// lines or more, and above, under five.
const DOUBTFUL: std::ops::Range<f64> = 31.0 * DEGREE..75.0 * DEGREE;

/// The angles at which exact shapes are looked for, in turn: they part chamfers of 45 and of 30 degrees from their neighbors.
const CREASES: [f64; 3] = [SHARP, 35.0 * DEGREE, 20.0 * DEGREE];

/// The fewest nodes that show a circle. Any three lie on one, and so do four that are symmetric.
const CIRCLE_NODES: usize = 5;

/// For a curve and for a surface, the fewest corners that show it to be curved where the file says nothing.
const SAMPLED_CORNERS: [usize; 2] = [CIRCLE_NODES, 10];

/// Directions agree if the sine between them is below this. A spline comes so near to its circle by no accident.
const ALIGNED: f64 = 1e-4;

pub enum Form {
    /// With its plane, unless it is a line or a single warped quadrilateral.
    Flat(Option<Surface>),
    /// The surface, or the two that meet in the curve.
    Exact(Vec<Surface>),
    /// A circle through so few nodes that it may be none.
    Likely(Vec<Surface>),
    Free,
}

/// What speaks against the reading of a hinge as smooth or sharp.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Suspicion {
    None,
    /// The other reading is possible. It draws a warning.
    Slight,
    /// It is about as likely, and counts in the bar as well.
    Serious,
}

pub struct Patch {
    pub form: Form,
    /// It is smooth across its inner hinges of smaller angles.
    sharp: f64,
    /// Whether it is flat for want of nodes that could show otherwise.
    is_bare: bool,
}

pub struct Patches<'a> {
    pub sheet: Sheet<'a>,
    patches: Vec<Patch>,
    /// By facet.
    numbers: Vec<Option<usize>>,
}

impl<'a> Patches<'a> {
    pub fn new(sheet: Sheet<'a>) -> Self {
        let mut groups = BTreeMap::<usize, Vec<usize>>::new();
        sheet.facets.iter().enumerate().for_each(|(index, facet)| groups.entry(facet.group).or_default().push(index));
        let mut patches = Self { numbers: vec![None; sheet.facets.len()], patches: Vec::new(), sheet };
        for group in groups.values() {
            for piece in patches.open_pieces(group, |hinge| hinge.angle.is_finite()) {
                patches.divide(&piece);
            }
        }
        patches
    }

    pub fn number(&self, facet: usize) -> usize {
        self.numbers[facet].expect("every facet has been claimed")
    }

    pub fn form(&self, facet: usize) -> &Form {
        &self.patches[self.number(facet)].form
    }

    pub fn is_smooth(&self, hinge: &Hinge) -> bool {
        let &[first, second] = hinge.facets.as_slice() else { return false };
        self.number(first) == self.number(second) && hinge.angle < self.patches[self.number(first)].sharp
    }

    /// The worst among a facet's hinges.
    pub fn suspicion(&self, facet: usize) -> Suspicion {
        self.sheet.hinges_of(facet).map(|hinge| self.suspicion_at(hinge)).max().unwrap_or(Suspicion::None)
    }

    fn suspicion_at(&self, hinge: &Hinge) -> Suspicion {
        if hinge.angle.is_infinite() {
            return Suspicion::None;
        }
        let evidence = self.sheet.facets[hinge.facets[0]].evidence;
        let sides = [0, 1].map(|side| &self.patches[self.number(hinge.facets[side])]);
        let is_free = |patch: &&Patch| matches!(patch.form, Form::Free);
        let is_doubtful = DOUBTFUL.contains(&hinge.angle);
        match (self.is_smooth(hinge), evidence, &sides[0].form) {
            (true, Evidence::Drawn, _) => Suspicion::None,
            (true, _, Form::Likely(_)) => Suspicion::Serious,
            (true, _, Form::Free) if is_doubtful => Suspicion::Serious,
            (true, Evidence::None, Form::Exact(_)) if is_doubtful => Suspicion::Slight,
            (false, Evidence::Drawn, _) if sides.iter().any(is_free) => Suspicion::Serious,
            (false, ..) if is_doubtful && sides.iter().all(|patch| patch.is_bare || is_free(patch)) => {
                Suspicion::Slight
            }
            _ => Suspicion::None,
        }
    }

    fn divide(&mut self, whole: &[usize]) {
        if let Some(form) = self.flat(whole) {
            return self.claim(whole, form, SHARP);
        }
        let flush = self.open_pieces(whole, |hinge| hinge.is_flush);
        if self.sheet.facets[whole[0]].evidence == Evidence::Drawn {
            // A polyline, or a mesh that was given the topology of a drawing.
            let is_polygon = flush.iter().all(|piece| self.is_wide(piece) && self.flat(piece).is_some());
            let pieces = match self.curved(whole).filter(|_| !is_polygon) {
                Some(form) => return self.claim(whole, form, f64::INFINITY),
                None if is_polygon => flush,
                // Slender triangles meet at any angle on a smooth surface.
                None if self.sheet.facets[whole[0]].dimension() == 2 => {
                    return self.claim(whole, Form::Free, f64::INFINITY);
                }
                None => self.open_pieces(whole, |hinge| hinge.angle < SHARP_IN_DRAWING),
            };
            for piece in pieces {
                let form = self.flat(&piece).or_else(|| (piece.len() < whole.len()).then(|| self.curved(&piece))?);
                self.claim(&piece, form.unwrap_or(Form::Free), SHARP_IN_DRAWING);
            }
            return;
        }
        self.claim_each(flush, |own, piece| own.is_wide(piece).then(|| own.flat(piece))?);
        for crease in CREASES {
            self.claim_each(self.open_pieces(whole, |hinge| hinge.angle < crease), |own, piece| {
                own.is_wide(piece).then(|| own.curved(piece))?.filter(|form| matches!(form, Form::Exact(_)))
            });
            self.claim_each(self.open_pieces(whole, |hinge| hinge.angle < SHARP), |own, piece| {
                own.flat(piece).is_none().then(|| own.curved(piece))?
            });
        }
        for piece in self.open_pieces(whole, |hinge| hinge.angle < SHARP) {
            match self.surface_around(&piece) {
                Some(number) => piece.iter().for_each(|&facet| self.numbers[facet] = Some(number)),
                None if self.is_scant(&piece) => self.claim_flat_pieces(&piece),
                None => self.claim(&piece, self.flat(&piece).unwrap_or(Form::Free), SHARP),
            }
        }
    }

    /// The pieces among the facets that no patch has yet.
    fn open_pieces(&self, facets: &[usize], join: impl Fn(&Hinge) -> bool) -> Vec<Vec<usize>> {
        let is_open = |facet: &usize| self.numbers[*facet].is_none();
        let open = Vec::from_iter(facets.iter().copied().filter(is_open));
        self.sheet.pieces(&open, |hinge| join(hinge) && hinge.facets.iter().all(is_open))
    }

    fn claim(&mut self, piece: &[usize], form: Form, sharp: f64) {
        let is_bare = matches!(form, Form::Flat(_)) && !self.is_wide(piece);
        piece.iter().for_each(|&facet| self.numbers[facet] = Some(self.patches.len()));
        self.patches.push(Patch { form, sharp, is_bare });
    }

    fn claim_each(&mut self, pieces: Vec<Vec<usize>>, form: impl Fn(&Self, &[usize]) -> Option<Form>) {
        for piece in pieces {
            if let Some(form) = form(self, &piece) {
                self.claim(&piece, form, f64::INFINITY);
            }
        }
    }

    fn claim_flat_pieces(&mut self, facets: &[usize]) {
        for piece in self.open_pieces(facets, |hinge| hinge.is_flush) {
            self.claim(&piece, self.flat(&piece).unwrap_or(Form::Flat(None)), SHARP);
        }
    }

    /// Whether a piece is more likely a few sides of a polygon than the sample of anything.
    fn is_scant(&self, piece: &[usize]) -> bool {
        let facet = &self.sheet.facets[piece[0]];
        facet.evidence == Evidence::None
            && facet.nodes().count() == facet.corners.len()
            && self.sheet.nodes(piece).len() < SAMPLED_CORNERS[facet.dimension() - 1]
    }

    /// Whether a piece is more than one facet across. A single line is straight, and the strip between two rulings of a
    /// cylinder is plane, whatever they sample.
    fn is_wide(&self, piece: &[usize]) -> bool {
        let facet = &self.sheet.facets[piece[0]];
        let has_inner_nodes = facet.nodes().count() > facet.corners.len();
        if has_inner_nodes || piece.len() == 1 || facet.dimension() == 1 {
            return has_inner_nodes || piece.len() > 1;
        }
        let (border, inside) = self.sheet.border_and_inside(piece);
        let on_border: HashSet<u32> = border.iter().flat_map(|hinge| hinge.ends).collect();
        let on_bend: HashSet<u32> =
            border.iter().filter(|hinge| hinge.angle < SHARP).flat_map(|hinge| hinge.ends).collect();
        inside.iter().any(|hinge| {
            hinge.ends.iter().any(|end| !on_border.contains(end)) || hinge.ends.iter().all(|end| !on_bend.contains(end))
        })
    }

    fn flat(&self, piece: &[usize]) -> Option<Form> {
        let cloud = self.sheet.cloud(piece);
        match self.sheet.facets[piece[0]].dimension() {
            1 => exact::line(&cloud).map(|_| Form::Flat(None)),
            _ if piece.len() == 1 && cloud.points.len() <= 4 => Some(Form::Flat(exact::plane(&cloud))),
            _ => exact::plane(&cloud).map(|plane| Form::Flat(Some(plane))),
        }
    }

    fn curved(&self, piece: &[usize]) -> Option<Form> {
        let cloud = self.sheet.cloud(piece);
        let facet = &self.sheet.facets[piece[0]];
        if facet.dimension() == 2 {
            let is_chance = |surface: &Surface| {
                facet.evidence == Evidence::None
                    && matches!(surface, Surface::Revolved(own) if own.is_only_through_rings(&cloud))
            };
            return exact::curved_surface(&cloud)
                .filter(|surface| !is_chance(surface) && !self.is_scant(piece))
                .map(|surface| Form::Exact(vec![surface]));
        }
        match exact::circle(&cloud) {
            Some(circle) if self.confirms(piece, &cloud, &circle) => Some(Form::Exact(circle.into())),
            Some(circle) => (!self.is_scant(piece)).then(|| Form::Likely(circle.into())),
            None => exact::conic(&cloud).map(|conic| Form::Exact(conic.into())),
        }
    }

    /// Whether a circle has nodes to spare, or three equal chords, or a neighbor that goes on along it, along its
    /// tangent or along its radius.
    fn confirms(&self, piece: &[usize], cloud: &Cloud, [plane, sphere]: &[Surface; 2]) -> bool {
        let is_even = cloud.faces.iter().all(|face| (face.size / cloud.faces[0].size - 1.0).abs() < ALIGNED);
        let has_even_chords = piece.len() == 3 && is_even && self.sheet.facets[piece[0]].evidence > Evidence::None;
        let goes_on = |hinge: &Hinge, neighbor: usize| {
            let radius = sphere.normal(self.sheet.point(hinge.ends[0]));
            let tangent = radius.cross(&plane.normal(self.sheet.point(hinge.ends[0])));
            let direction = self.sheet.tile(neighbor).direction;
            let is_on_circle =
                |node| [plane, sphere].iter().all(|own| own.distance(self.sheet.point(node)) <= cloud.tolerance);
            let own_nodes = self.sheet.nodes(piece);
            [radius, tangent].iter().any(|line| line.cross(&direction).norm() < ALIGNED)
                || self.sheet.facets[neighbor].nodes().any(|node| !own_nodes.contains(&node) && is_on_circle(node))
        };
        let is_continued =
            |hinge: &&Hinge| hinge.facets.iter().any(|&other| !piece.contains(&other) && goes_on(hinge, other));
        cloud.points.len() >= CIRCLE_NODES
            || has_even_chords
            || self.sheet.border_and_inside(piece).0.iter().any(is_continued)
    }

    /// The exact surface that a narrow piece lies on and in. A coarse cylinder has facets that stand at sharp angles to
    /// all their neighbors.
    fn surface_around(&self, piece: &[usize]) -> Option<usize> {
        let cloud = self.sheet.cloud(piece);
        let neighbors = self.sheet.border_and_inside(piece).0.into_iter().filter(|hinge| hinge.angle.is_finite());
        neighbors.flat_map(|hinge| &hinge.facets).filter_map(|&facet| self.numbers[facet]).find(|&number| {
            let Form::Exact(surfaces) = &self.patches[number].form else { return false };
            let [surface] = surfaces.as_slice() else { return false };
            let faces_it = cloud
                .faces
                .iter()
                .all(|face| surface.normal(face.center).dot(&face.direction).abs() > DOUBTFUL.end.cos());
            piece.len() <= 2 && faces_it && cloud.samples(surface)
        })
    }
}
