//! Keeps curved elements from folding.
//!
//! First the edges and faces inside the body bend to make room. That cannot help a corner whose edges all lie on one
//! smooth surface, since they become tangent to one plane; so a simplex with such a corner is divided. An element that
//! still has no room stays flatter than the body, and the difference is in doubt.

use std::collections::BTreeSet;

use foldhash::HashMap;
use nalgebra::{Matrix3, Vector3};

use super::bending::{AMPLE, Room, best_bend};
use super::bulge::{Bulge, Frame};
use super::curving::Maps;
use super::elements::{Element, Key, NO_NODE, nodes_in};
use super::geometry::{Bulges, Geometry, Jacobian};
use super::nodes::lattice;
use super::shape::{Part, TRIANGLE};
use super::ties::Ties;

/// An element's room is the least ratio of its Jacobian determinant to that of its straight form. With less than this,
/// it stays flatter: `1 / det J` has a pole so near that quadrature needs many refinements.
const LEAST_ROOM: f64 = 0.05;

/// A corner with less room is divided, and an element with less than `TIGHT` bends its edges.
const CRAMPED: f64 = 0.15;
const TIGHT: f64 = 0.3;

/// The most rounds of bending, each of which carries a bend through one more layer of thin cells; and of dividing.
const MOST_BENDS: usize = 100;
const MOST_DIVISIONS: usize = 3;

/// The shares of its bulges that an element tries to keep, in turn.
const SHARES: [f64; 9] = [0.98, 0.95, 0.92, 0.88, 0.8, 0.7, 0.5, 0.25, 0.0];

/// After so many rounds of flattening, which may each cramp a neighbor, an element without room becomes straight at once.
const PATIENCE: usize = 10;

/// Bending looks at the nodes of this order.
const BENDING_LATTICE: usize = 4;

/// By element, at those nodes. Bending keeps them up to date.
type Jacobians = HashMap<usize, Vec<Jacobian>>;

/// How an edge or a face of the skin may bend. Any other is free.
#[derive(Clone, Copy)]
pub enum Freedom {
    None,
    InPlane(Vector3<f64>),
}

/// While it works, the nodes that it has added have bulges too, which move them.
struct Untangler<'a> {
    maps: &'a mut Maps,
    freedoms: &'a HashMap<Key, Freedom>,
    ties: &'a Ties,
    first_new_node: u32,
    /// By node: the elements that have it as a corner.
    around: Vec<Vec<usize>>,
}

/// Returns whether any element was divided.
pub fn untangle(maps: &mut Maps, freedoms: &HashMap<Key, Freedom>, ties: &Ties) -> bool {
    let count = maps.elements.len();
    let mut around = vec![Vec::new(); maps.points.len()];
    for (index, element) in maps.elements.iter().enumerate() {
        element.corners().iter().for_each(|&node| around[node as usize].push(index));
    }
    let mut untangler = Untangler { first_new_node: maps.points.len() as u32, maps, freedoms, ties, around };
    let mut tight = untangler.bend((0..count).collect());
    for _ in 0..MOST_DIVISIONS {
        let divided: BTreeSet<usize> = tight.iter().flat_map(|&index| untangler.divide(index)).collect();
        tight.extend(untangler.bend(divided));
        tight = untangler.with_less_room(tight, TIGHT);
    }
    untangler.flatten_all(tight);
    for node in untangler.first_new_node..maps.points.len() as u32 {
        if let Some(shift) = maps.bulges.shared.remove(&[node, NO_NODE, NO_NODE, NO_NODE]) {
            let point = &mut maps.points[node as usize];
            *point = (Vector3::from(*point) + shift.constant_term()).into();
        }
    }
    maps.elements.len() > count
}

impl Untangler<'_> {
    /// The edges, the faces, and the corners that have been added.
    fn parts<'b>(&self, element: &'b Element) -> impl Iterator<Item = Part> + use<'b> {
        let first_new_node = self.first_new_node;
        let corners =
            element.shape.corners.iter().zip(&element.nodes).filter(move |&(_, &node)| node >= first_new_node);
        corners.map(|(&corner, _)| corner).chain(element.shared_parts())
    }

    fn geometry<'b>(&'b self, element: &'b Element, bulges: &'b Bulges) -> Geometry<'b> {
        bulges.geometry_of(element, self.parts(element), &self.maps.points)
    }

    fn with_less_room(&self, mut indices: BTreeSet<usize>, room: f64) -> BTreeSet<usize> {
        indices.retain(|&index| self.room_of(&self.maps.elements[index], &self.maps.bulges) < room);
        indices
    }

    fn room_of(&self, element: &Element, bulges: &Bulges) -> f64 {
        let geometry = self.geometry(element, bulges);
        if !geometry.is_curved() {
            return 1.0;
        }
        let least = |order: usize| {
            let ratios = lattice(element.shape, order).iter().map(|place| geometry.jacobian(&place.at).ratio());
            ratios.fold(f64::INFINITY, |least, ratio| if ratio.is_nan() { f64::NEG_INFINITY } else { least.min(ratio) })
        };
        let rough = least(3);
        // A map that follows no known shape may wave between those points.
        let is_clear = rough < LEAST_ROOM || (rough >= AMPLE && !self.maps.doubts.has_any_of(element));
        if is_clear { rough } else { rough.min(least(geometry.degree().max(4) + 1)) }
    }

    /// The elements that have a part.
    fn holding(&self, part: &Key) -> Vec<usize> {
        let has_it = |&index: &usize| self.maps.elements[index].part_with(part).is_some();
        self.around[part[0] as usize].iter().copied().filter(has_it).collect()
    }

    /// Makes room in those of the elements that are tight. Returns all that were, and all that have changed.
    fn bend(&mut self, candidates: BTreeSet<usize>) -> BTreeSet<usize> {
        let mut tight = self.with_less_room(candidates, TIGHT);
        let mut touched = tight.clone();
        let mut jacobians = Jacobians::default();
        for _ in 0..MOST_BENDS {
            let elements = tight.iter().map(|&index| &self.maps.elements[index]);
            let keys: BTreeSet<Key> = elements.flat_map(|own| self.parts(own).map(|part| own.key(part))).collect();
            tight = keys.iter().flat_map(|key| self.bend_part(key, &mut jacobians)).collect();
            touched.extend(&tight);
            tight.retain(|index| jacobians[index].iter().any(|jacobian| jacobian.ratio() < TIGHT));
        }
        touched
    }

    /// Returns the elements that have changed.
    fn bend_part(&mut self, key: &Key, jacobians: &mut Jacobians) -> Vec<usize> {
        let allowed = match self.freedoms.get(key) {
            None => Matrix3::identity(),
            Some(Freedom::InPlane(normal)) => Matrix3::identity() - normal * normal.transpose(),
            Some(Freedom::None) => return Vec::new(),
        };
        let holders = self.holding(key);
        let mut slopes = Vec::new();
        let mut rooms = Vec::new();
        for &index in &holders {
            let element = &self.maps.elements[index];
            let places = lattice(element.shape, BENDING_LATTICE);
            let own = jacobians.entry(index).or_insert_with(|| {
                let geometry = self.geometry(element, &self.maps.bulges);
                places.iter().map(|place| geometry.jacobian(&place.at)).collect()
            });
            let peak_slopes = element.shape.peak_slopes(element.part_with(key).expect("it holds the part"));
            for (jacobian, slope) in own.iter().zip(places.iter().map(|place| peak_slopes(&place.at))) {
                rooms.push(Room { ratio: jacobian.ratio(), slope: allowed * jacobian.ratio_by_factor(&slope) });
                slopes.push(slope);
            }
        }
        let Some(peak) = best_bend(&rooms) else { return Vec::new() };
        let mut slopes = slopes.iter();
        for index in &holders {
            let own = jacobians.get_mut(index).expect("they were just used");
            own.iter_mut().zip(&mut slopes).for_each(|(jacobian, slopes)| jacobian.add(&peak, slopes));
        }
        let element = &self.maps.elements[holders[0]];
        let frame = Frame::of(element, element.part_with(key).expect("it holds the part"));
        self.maps.bulges.add(*key, Bulge::with_peak(&frame, peak));
        holders
    }

    /// Leads a new edge into the body from a cramped corner that lies between two edges of the skin. Returns the elements
    /// that have changed.
    fn divide(&mut self, index: usize) -> Vec<usize> {
        let element = &self.maps.elements[index];
        let shape = element.shape;
        let geometry = self.geometry(element, &self.maps.bulges);
        let is_skin = |part: Part| self.freedoms.contains_key(&element.key(part));
        let is_wedged = |&(corner, face): &(Part, Part)| {
            let mut sides = element.edges().filter(|edge| edge & !face == 0 && edge & corner == corner);
            let is_cramped = || geometry.jacobian(&shape.center(corner)).ratio() < CRAMPED;
            corner & !face == 0 && !is_skin(face) && sides.all(is_skin) && is_cramped()
        };
        let faces = || shape.parts().filter(|&part| shape.dimension_of(part) == 2);
        let mut wedges = shape.corners.iter().flat_map(|&corner| faces().map(move |face| (corner, face)));
        let Some((corner, face)) = wedges.find(is_wedged) else { return Vec::new() };
        if shape.is_cube() && shape.dimension == 2 {
            return self.halve(index, corner);
        }
        let opposite = face & !corner;
        let is_simplex = |index: &usize| self.maps.elements[*index].corners().len() == shape.dimension + 1;
        let key = is_simplex(&index).then(|| element.key(if is_skin(opposite) { face } else { opposite }));
        key.filter(|key| self.holding(key).iter().all(is_simplex)).map_or(Vec::new(), |key| self.insert_center(&key))
    }

    /// Makes two triangles of a quadrilateral, which meet at this corner.
    fn halve(&mut self, index: usize, corner: Part) -> Vec<usize> {
        let element = &self.maps.elements[index];
        let first = element.shape.corners_of(corner).next().expect("it is a corner");
        let half = |steps: [usize; 3]| {
            let nodes = steps.map(|step| element.nodes[(first + step) % 4]).into();
            Element { shape: &TRIANGLE, order: 1, nodes, ..element.clone() }
        };
        self.replace(index, vec![half([0, 1, 2]), half([0, 2, 3])])
    }

    /// Divides the simplices that have a part at its center.
    fn insert_center(&mut self, part: &Key) -> Vec<usize> {
        let corners = Vec::from_iter(nodes_in(part).map(|node| Vector3::from(self.maps.points[node as usize])));
        let center = self.maps.points.len() as u32;
        self.maps.points.push((corners.iter().sum::<Vector3<f64>>() / corners.len() as f64).into());
        self.around.push(Vec::new());
        let mut changed = Vec::new();
        for index in self.holding(part) {
            let element = &self.maps.elements[index];
            let child = |replaced: u32| {
                let nodes =
                    element.corners().iter().map(|&node| if node == replaced { center } else { node }).collect();
                Element { order: 1, nodes, ..element.clone() }
            };
            changed.extend(self.replace(index, nodes_in(part).map(child).collect()));
        }
        changed
    }

    /// Returns the indices of the children.
    fn replace(&mut self, index: usize, children: Vec<Element>) -> Vec<usize> {
        let elements = &mut self.maps.elements;
        elements[index].corners().iter().for_each(|&node| self.around[node as usize].retain(|&own| own != index));
        let indices: Vec<usize> = [index].into_iter().chain(elements.len()..).take(children.len()).collect();
        for (child, &index) in children.iter().zip(&indices) {
            child.corners().iter().for_each(|&node| self.around[node as usize].push(index));
        }
        let mut children = children.into_iter();
        elements[index] = children.next().expect("an element has children");
        elements.extend(children);
        indices
    }

    fn flatten_all(&mut self, mut changed: BTreeSet<usize>) {
        let mut flattened = BTreeSet::new();
        for round in 0.. {
            let cramped = self.with_less_room(changed, LEAST_ROOM);
            if cramped.is_empty() {
                break;
            }
            let shares = if round < PATIENCE { &SHARES[..] } else { &[0.0] };
            changed = cramped.iter().flat_map(|&index| self.flatten(index, shares)).collect();
            flattened.extend(cramped);
        }
        self.maps.flattened = flattened.len();
    }

    /// Keeps the first of the shares that leaves room. Returns the elements that have changed.
    fn flatten(&mut self, index: usize, shares: &[f64]) -> Vec<usize> {
        let element = &self.maps.elements[index];
        let bulges = &self.maps.bulges.shared;
        let bulged: Vec<Key> =
            self.parts(element).map(|part| element.key(part)).filter(|key| bulges.contains_key(key)).collect();
        let leaves_room = |&share: &f64| {
            let shared = bulged.iter().map(|key| (*key, bulges[key].scaled(share))).collect();
            self.room_of(element, &Bulges { shared, ..Bulges::default() }) >= LEAST_ROOM
        };
        let share = [1.0].iter().chain(shares).copied().find(leaves_room).unwrap_or(0.0);
        let parts: BTreeSet<Key> =
            bulged.iter().filter(|_| share < 1.0).flat_map(|&key| self.ties.class_of(key)).collect();
        for key in &parts {
            let Some(bulge) = self.maps.bulges.shared.remove(key) else { continue };
            self.maps.bulges.set(*key, (share > 0.0).then(|| bulge.scaled(share)));
            if matches!(self.freedoms.get(key), Some(Freedom::None)) {
                self.maps.doubts.add(*key, bulge.scaled(1.0 - share));
            }
        }
        parts.iter().flat_map(|key| self.holding(key)).collect()
    }
}
