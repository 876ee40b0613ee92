//! The faces on the boundary and between regions, with what the file says of the curves or surfaces that they lie on.

use foldhash::{HashMap, HashSet};
use indexmap::IndexSet;

use super::elements::{Element, Key};
use super::faces::Faces;
use super::sections::{Contents, Digits, Owner};
use super::shape::Part;
use crate::mesh::Label;
use crate::mesh::mapping::Bounds;
use crate::mesh::smooth::{Body, Evidence, Facet};

/// How far a CAD kernel's nodes are from their lines and planes, as a share of the mesh's diameter: twice its tolerance
/// on a part of unit size.
const KERNEL_NOISE: f64 = 2e-7;

/// The same for a file with few digits, as a share of the largest coordinate: a unit of the sixth.
const PRINTED_NOISE: f64 = 1e-5;

pub struct Skin<'a> {
    pub body: Body<'a>,
    /// By facet: an element that has it, and as which part.
    pub faces: Vec<(&'a Element, Part)>,
}

/// A file's elements, and how they meet.
pub struct Assembly<'a> {
    pub contents: &'a Contents,
    pub elements: &'a [Element],
    /// By element.
    pub regions: &'a [Label],
    pub faces: &'a Faces,
    /// The elements of one dimension less.
    pub tagged: &'a [Element],
}

/// Whether the nodes between the corners of elements tell anything of a drawing.
#[derive(Clone, Copy, PartialEq)]
pub enum InnerNodes {
    OnShape,
    /// As under Gmsh's `Mesh.SecondOrderLinear`.
    OnChords,
}

impl<'a> Skin<'a> {
    pub fn new(assembly: &Assembly<'a>, inner_nodes: InnerNodes) -> Self {
        let Assembly { contents, elements, regions, .. } = *assembly;
        let points = &contents.points;
        let bounds = Bounds::around(elements.iter().flat_map(Element::corners).map(|&node| points[node as usize]));
        let noise = match contents.digits {
            Digits::Few => {
                PRINTED_NOISE * bounds.lower.iter().chain(&bounds.upper).fold(0.0, |most, x| x.abs().max(most))
            }
            Digits::Many => KERNEL_NOISE * bounds.diameter() + bounds.rounding(),
        };
        let entities = Entities::new(assembly);
        let mut groups = IndexSet::new();
        let mut facets = Vec::new();
        let mut faces = Vec::new();
        for (key, own, beyond) in assembly.faces.all() {
            let mut sides = [Some(regions[own]), beyond.map(|beyond| regions[beyond])];
            sides.sort_unstable();
            if sides[0] == sides[1] {
                continue;
            }
            let element = &elements[own];
            let part = element.shape.faces().find(|&face| element.key(face) == key).expect("it has this face");
            let mut facet = facet_of(element, part);
            let tagged = entities.tagged.get(&key);
            let entity = tagged.map(|face| entities.parent(face.entity)).or_else(|| entities.holding(&facet));
            facet.evidence = entity.map_or(Evidence::None, |entity| entities.evidence(entity));
            if facet.evidence == Evidence::Drawn && inner_nodes == InnerNodes::OnChords {
                facet.inner.clear();
                facet.sides.iter_mut().for_each(Vec::clear);
            }
            let is_on_axis = bounds.lower[0] >= -noise
                && facet.evidence != Evidence::Drawn
                && facet.nodes().all(|node| points[node as usize][0] <= noise);
            // An entity stands for its physical groups, and its partitions are one.
            let owners = tagged.map(|face| &face.owners).filter(|owners| matches!(owners[0], Owner::Group(_)));
            facet.group = groups.insert_full((entity, owners, sides, is_on_axis)).0;
            facets.push(facet);
            faces.push((element, part));
        }
        Self { body: Body::new(points, facets, &entities.vertices(), noise), faces }
    }
}

/// In no group yet.
fn facet_of(element: &Element, part: Part) -> Facet {
    let shape = element.shape;
    let inside = |part: Part| Vec::from_iter(element.nodes_inside(part).map(|(node, _)| node));
    let is_face = |corners: &&&[usize]| corners.iter().all(|&corner| shape.corners[corner] & !part == 0);
    let corners = shape.polygons.iter().find(is_face).or(shape.edges.iter().find(is_face)).expect("a face has corners");
    let side = |(&start, &end): (&usize, &usize)| inside(shape.corners[start] | shape.corners[end]);
    let sides = corners.iter().zip(corners.iter().cycle().skip(1)).filter(|_| shape.dimension == 3);
    Facet {
        corners: corners.iter().map(|&corner| element.nodes[corner]).collect(),
        sides: sides.map(side).collect(),
        inner: inside(part),
        group: 0,
        evidence: Evidence::None,
    }
}

/// The model's curves, for a 2D mesh, or its surfaces.
struct Entities<'a> {
    contents: &'a Contents,
    dimension: usize,
    tagged: HashMap<Key, &'a Element>,
    /// Whether the elements lie on more than one.
    are_several: bool,
    /// By node: those that have it inside or on their rim. Only a drawing's file tells.
    around: HashMap<u32, Vec<i64>>,
}

impl<'a> Entities<'a> {
    fn new(assembly: &Assembly<'a>) -> Self {
        let contents = assembly.contents;
        let dimension = assembly.elements[0].shape.dimension - 1;
        let tagged = assembly.tagged.iter().map(|face| (face.key(face.shape.interior()), face)).collect();
        let mut entities = Self { contents, dimension, tagged, are_several: false, around: HashMap::default() };
        let parent = |face: &Element| entities.parent(face.entity);
        entities.are_several = assembly.tagged.windows(2).any(|pair| parent(&pair[0]) != parent(&pair[1]));
        for &(_, tag) in contents.entity_rims.keys().filter(|key| key.0 == dimension) {
            if entities.evidence(tag) == Evidence::Drawn {
                contents
                    .closure_nodes(dimension, tag)
                    .for_each(|node| entities.around.entry(node).or_default().push(tag));
            }
        }
        entities
    }

    /// The model's own, if this is a partition of it.
    fn parent(&self, tag: i64) -> i64 {
        self.contents.parents.get(&(self.dimension, tag)).copied().unwrap_or(tag)
    }

    fn evidence(&self, tag: i64) -> Evidence {
        let has_rim = self.contents.entity_rims.get(&(self.dimension, tag)).is_some_and(|rim| !rim.is_empty());
        match (has_rim && self.contents.parents.is_empty(), self.are_several) {
            (true, _) => Evidence::Drawn,
            (false, true) => Evidence::Numbered,
            (false, false) => Evidence::None,
        }
    }

    /// The only one that has all the facet's nodes, but for those of embedded points and curves.
    fn holding(&self, facet: &Facet) -> Option<i64> {
        let lists = Vec::from_iter(facet.nodes().filter_map(|node| self.around.get(&node)));
        // A line between the ends of a curve is no part of it if the curve has nodes of its own.
        let is_shortcut = |tag: i64| {
            let inner = self.contents.entity_nodes.get(&(1, tag)).filter(|inner| !inner.is_empty());
            self.dimension == 1 && inner.is_some_and(|inner| !facet.nodes().any(|node| inner.contains(&node)))
        };
        let has_all = |tag: &&i64| lists.iter().all(|list| list.contains(tag)) && !is_shortcut(**tag);
        let mut candidates = lists.first()?.iter().filter(has_all);
        candidates.next().copied().filter(|_| candidates.next().is_none())
    }

    /// The nodes at the points of a drawing.
    fn vertices(&self) -> HashSet<u32> {
        let blocks = self.contents.entity_nodes.iter().filter(|(key, _)| key.0 == 0);
        blocks.flat_map(|(_, nodes)| nodes.clone()).filter(|node| self.around.contains_key(node)).collect()
    }
}
