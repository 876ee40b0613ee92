//! Curves the elements to the smooth body that their faces sample, and keeps what is unsure of that.

use foldhash::{HashMap, HashSet};
use nalgebra::Vector3;

use super::bulge::{Bulge, Frame};
use super::elements::{Element, Key, by_place, nodes_in};
use super::geometry::Bulges;
use super::links::Joints;
use super::shape::Part;
use super::skin::{Assembly, InnerNodes, Skin};
use super::ties::Ties;
use super::tracing::{Approximation, Trace};
use super::untangling::{Freedom, untangle};
use super::{BodyShape, GmshError, place};
use crate::mesh::MAX_MAP_DEGREE;
use crate::mesh::smooth::{Course, Locus, Point, Suspicion};

/// By the mesh's dimension less two, the share of its length by which an edge may miss the body. In 3D that takes degree
/// 4 for 12 edges to a circle. In 2D a degree costs little, and tolerances are tighter.
const ACCURACY: [f64; 2] = [1e-8, 1e-6];

/// A face may miss by so many times as much, since the misses of its edges add up in it.
const FACE_MISSES: f64 = 4.0;

/// An edge follows an unsure curve to this share of the doubt, and no closer.
const WITHIN_DOUBT: f64 = 0.1;

/// A part whose place is not found may be off by this share of its size, as a chord of 30 degrees is.
const LOST: f64 = 1.0 / 15.0;

/// The maps of all elements.
pub struct Maps {
    /// The file's, but for the few that are divided to make room.
    pub elements: Vec<Element>,
    pub points: Vec<[f64; 3]>,
    pub bulges: Bulges,
    /// What a second reading of the shape adds to them.
    pub doubts: Bulges,
    /// See [`crate::mesh::ShapeDoubt`].
    pub grain: f64,
    pub flattened: usize,
}

struct Curver<'a> {
    points: &'a [[f64; 3]],
    accuracy: f64,
    /// Those through the file's nodes.
    given: Bulges,
    maps: Maps,
    /// The centers of the parts that draw a warning.
    suspects: Vec<Point>,
}

impl Maps {
    pub fn new(
        shape: BodyShape,
        assembly: &Assembly,
        joints: &Joints,
        warnings: &mut Vec<String>,
    ) -> Result<Self, GmshError> {
        let given = Bulges::through_nodes(assembly.elements, &assembly.contents.points)?;
        Ok(match shape {
            BodyShape::Smooth if assembly.elements[0].shape.dimension > 1 => {
                Self::of_smooth_body(assembly, joints, given, warnings)
            }
            _ => Self::without_doubt(assembly, given),
        })
    }

    fn without_doubt(assembly: &Assembly, bulges: Bulges) -> Self {
        let elements = assembly.elements.to_vec();
        Self {
            elements,
            points: assembly.contents.points.clone(),
            bulges,
            doubts: Bulges::default(),
            grain: 0.0,
            flattened: 0,
        }
    }

    /// `given` are the bulges through the file's nodes.
    fn of_smooth_body(assembly: &Assembly, joints: &Joints, given: Bulges, warnings: &mut Vec<String>) -> Self {
        let points = &assembly.contents.points;
        let dimension = assembly.elements[0].shape.dimension;
        let skin =
            Skin::new(assembly, if given.shared.is_empty() { InnerNodes::OnChords } else { InnerNodes::OnShape });
        let ties = Ties::new(joints, points);
        // Edges inside the body keep what a mesher's optimizer gave them. Faces and interiors there follow their edges.
        let edges = given.shared.iter().filter(|(key, _)| nodes_in(key).count() == 2);
        let bulges = Bulges { shared: edges.map(|(key, bulge)| (*key, bulge.clone())).collect(), ..Bulges::default() };
        let maps = Self::without_doubt(assembly, bulges);
        let mut curver = Curver { points, accuracy: ACCURACY[dimension - 2], given, maps, suspects: Vec::new() };

        let mut freedoms = curver.curve_edges(&skin, &ties);
        curver.maps.tie(&ties);
        if dimension == 3 {
            for (facet, &(element, part)) in skin.faces.iter().enumerate() {
                curver.curve(element, part, skin.body.face(facet));
                freedoms.insert(element.key(part), Freedom::None);
            }
            curver.maps.tie(&ties);
        }
        warnings.extend(warning(&curver.suspects, dimension));
        let mut maps = curver.maps;
        if !maps.bulges.shared.is_empty() && untangle(&mut maps, &freedoms, &ties) {
            maps.elements = by_place(maps.elements, &maps.points);
        }
        maps
    }

    fn tie(&mut self, ties: &Ties) {
        ties.copy(&mut self.bulges);
        ties.copy(&mut self.doubts);
    }

    /// The bulges of the elements that are in doubt, moved by this share of their doubts. Nothing if none is.
    pub fn nudged(&self, share: f64) -> Option<Bulges> {
        if self.doubts.shared.is_empty() {
            return None;
        }
        let in_doubt = self.elements.iter().filter(|element| self.doubts.has_any_of(element));
        let parts: HashSet<Key> =
            in_doubt.flat_map(|element| element.shared_parts().map(|part| element.key(part))).collect();
        let mut nudged = Bulges::default();
        for key in parts {
            nudged.set(key, self.bulges.shared.get(&key).cloned());
            if let Some(doubt) = self.doubts.shared.get(&key) {
                nudged.add(key, doubt.scaled(share));
            }
        }
        Some(nudged)
    }
}

impl Curver<'_> {
    /// Returns how far each edge of the skin is still free.
    fn curve_edges(&mut self, skin: &Skin, ties: &Ties) -> HashMap<Key, Freedom> {
        let mut freedoms = HashMap::default();
        for &(element, face) in &skin.faces {
            for part in element.edges().filter(|part| part & !face == 0) {
                let key: Key = element.key(part);
                freedoms.entry(key).or_insert_with(|| match skin.body.edge([key[0], key[1]]) {
                    (Course::InPlane(normal), _) if !ties.holds(&key) => Freedom::InPlane(normal),
                    known => {
                        self.curve(element, part, known);
                        Freedom::None
                    }
                });
            }
        }
        freedoms
    }

    /// Sets a part's bulge and its doubt. Those of the smaller parts are set.
    fn curve(&mut self, element: &Element, part: Part, (course, mut suspicion): (Course, Suspicion)) {
        let key = element.key(part);
        let traced = match &course {
            Course::InPlane(_) => return,
            Course::Straight => Some([None, None]),
            Course::Known(locus) => self.follow(element, part, locus),
            Course::Unsure { best, second } => (self.follow_both(element, part, [best, second]))
                .or_else(|| self.follow_both(element, part, [second, &Locus::default()]))
                .or_else(|| self.follow_both(element, part, [best, &Locus::default()])),
        };
        let [bulge, mut doubt] = traced.unwrap_or_else(|| {
            suspicion = Suspicion::Slight;
            [self.given.shared.get(&key).cloned(), self.doubt_of_lost(element, part)]
        });
        if suspicion == Suspicion::Serious {
            doubt = bulge.as_ref().map(|bulge| bulge.scaled(-1.0));
        }
        if suspicion > Suspicion::None {
            self.suspects.push(
                self.given.geometry_of_part(element, part, self.points).point(&element.shape.center(part)).into(),
            );
        }
        self.maps.bulges.set(key, bulge);
        self.maps.doubts.set(key, doubt);
    }

    /// The bulge and the doubt on a locus that is known. In doubt are the corners' way to it, or else, where even the highest
    /// degree misses it, what that degree adds, scaled to that miss.
    fn follow(&mut self, element: &Element, part: Part, locus: &Locus) -> Option<[Option<Bulge>; 2]> {
        let trace = self.trace(element, part, locus, &self.maps.bulges)?;
        let accuracy = self.accuracy_on(element, part) * trace.size;
        let Approximation { bulge, miss } = trace.approximate(self.degree_of_rim(element, part), accuracy);
        let doubt = || match trace.misfit.norm() > miss {
            true => Some(Bulge::with_peak(&Frame::of(element, part), trace.misfit)),
            false => {
                let lower = trace.of_degree(MAX_MAP_DEGREE - 1);
                Some(lower.bulge?.minus(bulge.as_ref()).scaled((miss / lower.miss).min(1.0)))
            }
        };
        let doubt = self.counts(miss.max(trace.misfit.norm()), accuracy, element, part).then(doubt).flatten();
        Some([bulge, doubt])
    }

    /// The bulge on the first locus, and what the second one adds to it.
    fn follow_both(&mut self, element: &Element, part: Part, loci: [&Locus; 2]) -> Option<[Option<Bulge>; 2]> {
        let mut second_rim = Bulges::default();
        for key in element.edges().filter(|edge| edge & !part == 0).map(|edge| element.key(edge)) {
            let bulges = [&self.maps.bulges, &self.maps.doubts].map(|bulges| bulges.shared.get(&key));
            bulges.into_iter().flatten().for_each(|bulge| second_rim.add(key, bulge.clone()));
        }
        let best = self.trace(element, part, loci[0], &self.maps.bulges)?;
        let second = self.trace(element, part, loci[1], &second_rim)?;
        let distance = best.distance_to(&second);
        let accuracy = self.accuracy_on(element, part) * best.size;
        let least = self.degree_of_rim(element, part);
        let found = match element.shape.dimension_of(part) {
            1 => best.approximate(least, accuracy.max(WITHIN_DOUBT * distance)),
            // Its edges have their own reconstructions, so no degree takes a face all the way to this one.
            _ => best.of_degree(least),
        };
        let degree =
            found.bulge.as_ref().map_or(1, |bulge| bulge.degree).max(Frame::of(element, part).least_degree() + 1);
        let doubt = second.of_degree(degree).bulge?.minus(found.bulge.as_ref());
        let counts = self.counts(distance.max(found.miss), accuracy, element, part);
        Some([found.bulge, counts.then_some(doubt)])
    }

    fn trace<'a>(&self, element: &Element, part: Part, locus: &'a Locus, rim: &Bulges) -> Option<Trace<'a>> {
        let middle = self.given.geometry_of_part(element, part, self.points).point(&element.shape.center(part));
        Trace::new(Frame::of(element, part), &rim.geometry_of_rim(element, part, self.points), middle.into(), locus)
    }

    fn accuracy_on(&self, element: &Element, part: Part) -> f64 {
        if element.shape.dimension_of(part) == 1 { self.accuracy } else { FACE_MISSES * self.accuracy }
    }

    fn degree_of_rim(&self, element: &Element, part: Part) -> usize {
        self.maps.bulges.geometry_of_rim(element, part, self.points).degree()
    }

    /// Whether a miss needs a second map. A smaller one goes into the grain.
    fn counts(&mut self, miss: f64, accuracy: f64, element: &Element, part: Part) -> bool {
        if miss <= accuracy {
            let [start, end] = self.ends(element, part);
            self.maps.grain = self.maps.grain.max(miss / (end - start).norm());
        }
        miss > accuracy
    }

    /// Of one of a part's edges.
    fn ends(&self, element: &Element, part: Part) -> [Point; 2] {
        let key: Key = element.key(part);
        [key[0], key[1]].map(|node| self.points[node as usize].into())
    }

    fn doubt_of_lost(&self, element: &Element, part: Part) -> Option<Bulge> {
        let [start, end] = self.ends(element, part);
        let aside = (end - start).cross(&Vector3::z()).try_normalize(0.0).unwrap_or(Vector3::x());
        Some(Bulge::with_peak(&Frame::of(element, part), aside * (LOST * (end - start).norm())))
    }
}

fn warning(suspects: &[Point], dimension: usize) -> Option<String> {
    let others = match suspects.len() {
        0 | 1 => String::new(),
        count => format!(" and at {} other edges or faces", count - 1),
    };
    Some(format!(
        "at {}{others}, the file does not tell a true edge from a coarsely meshed curve. Save it from Gmsh with `-format \
         msh41`, or mesh finer there; if the faces themselves are the body, set mesh.shape = \"as-meshed\"",
        place((*suspects.first()?).into(), dimension)
    ))
}
