//! Makes meshes and writes them as Gmsh files, from the format's manual and not the reader's tables.

use std::collections::BTreeSet;

use crate::mesh::samples::Random;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Encoding {
    Text,
    Little,
    Big,
}

/// The major version and the encoding.
pub type Format = (u8, Encoding);

pub const FORMATS: [Format; 6] = [
    (2, Encoding::Text),
    (2, Encoding::Little),
    (2, Encoding::Big),
    (4, Encoding::Text),
    (4, Encoding::Little),
    (4, Encoding::Big),
];

/// The types of all supported cells.
pub const CELL_TYPES: [i32; 13] = [2, 9, 3, 16, 10, 4, 11, 6, 18, 13, 5, 17, 12];

/// A type's dimension, and for each node the corners whose mean it is.
fn layout(kind: i32) -> (i32, Vec<&'static str>) {
    let (dimension, nodes, types): (_, _, &[_]) = match kind {
        1 => (1, "0 1", &[(1, 2)]),
        2 | 9 => (2, "0 1 2 01 12 20", &[(2, 3)]),
        3 | 16 | 10 => (2, "0 1 2 3 01 12 23 30 0123", &[(3, 4), (16, 8)]),
        4 | 11 => (3, "0 1 2 3 01 12 20 30 32 31", &[(4, 4)]),
        7 => (3, "0 1 2 3 4", &[]),
        6 | 18 | 13 => (3, "0 1 2 3 4 5 01 02 03 12 14 25 34 35 45 0143 0253 1254", &[(6, 6), (18, 15)]),
        _ => (
            3,
            "0 1 2 3 4 5 6 7 01 03 04 12 15 23 26 37 45 47 56 67 0321 0154 0374 1265 2376 4567 01234567",
            &[(5, 8), (17, 20)],
        ),
    };
    let count = types.iter().find(|entry| entry.0 == kind).map_or(usize::MAX, |entry| entry.1);
    (dimension, nodes.split(' ').take(count).collect())
}

#[derive(Clone)]
pub struct Element {
    pub kind: i32,
    pub groups: Vec<i32>,
    pub nodes: Vec<usize>,
}

/// Periodic faces of one dimension, by their nodes.
#[derive(Clone)]
pub struct Link {
    dimension: usize,
    /// Each copy with its original.
    nodes: Vec<[usize; 2]>,
}

/// Element `i` gets the tag `100 + i`.
#[derive(Clone, Default)]
pub struct Model {
    pub points: Vec<[f64; 3]>,
    pub elements: Vec<Element>,
    pub names: Vec<(i32, i32, &'static [u8])>,
    pub parametric: bool,
    pub links: Vec<Link>,
}

impl Model {
    /// Adds a straight element. Nodes at the same place are shared.
    pub fn add(&mut self, kind: i32, groups: &[i32], corners: &[[f64; 3]]) {
        let node = |among: &str| {
            let sum = |i: usize| among.bytes().map(|c| corners[usize::from(c - b'0')][i]).sum::<f64>();
            let point = [0, 1, 2].map(|i| sum(i) / among.len() as f64);
            self.points.iter().position(|&known| known == point).unwrap_or_else(|| {
                self.points.push(point);
                self.points.len() - 1
            })
        };
        let nodes = layout(kind).1.into_iter().map(node).collect();
        self.elements.push(Element { kind, groups: groups.to_vec(), nodes });
    }

    /// Adds elements on the corners `i + 2 j + 4 k` of a unit cube, one word of digits for each.
    pub fn add_in_cube(&mut self, kind: i32, groups: &[i32], origin: [u8; 3], elements: &str) {
        for element in elements.split(' ') {
            let corner = |digit: u8| [0, 1, 2].map(|i| f64::from(origin[i] + ((digit >> i) & 1)));
            self.add(kind, groups, &element.bytes().map(corner).collect::<Vec<_>>());
        }
    }

    /// Fills a unit square or cube. Triangles, tetrahedra and prisms get both orientations.
    pub fn fill(&mut self, kind: i32, groups: &[i32], origin: [u8; 3]) {
        let elements = match kind {
            2 | 9 => "013 023",
            3 | 16 | 10 => "0132",
            4 | 11 => "0137 0157 0237 0267 0457 0467",
            6 | 18 | 13 => "013457 023467",
            _ => "01324576",
        };
        self.add_in_cube(kind, groups, origin, elements);
    }

    /// The box `[0, 2]^d` in group 1, with its side `x = 0` in group 2.
    pub fn block(kind: i32) -> Self {
        let mut model = Self::default();
        let dimension = layout(kind).0;
        for cube in 0..1u8 << dimension {
            let origin = [0, 1, 2].map(|i| (cube >> i) & 1);
            model.fill(kind, &[1], origin);
            match (origin[0], dimension, kind) {
                (1, ..) => {}
                (_, 2, _) => model.add_in_cube(1, &[2], origin, "02"),
                (.., 4 | 11) => model.add_in_cube(2, &[2], origin, "026 046"),
                _ => model.add_in_cube(3, &[2], origin, "0264"),
            }
        }
        model
    }

    /// Links each node to its image, where that is a node too, in a mesh of this dimension.
    pub fn link(&mut self, dimension: usize, image: impl Fn([f64; 3]) -> [f64; 3]) {
        let pair = |node: usize| Some([self.points.iter().position(|&at| at == image(self.points[node]))?, node]);
        let nodes = (0..self.points.len()).filter_map(pair).collect();
        self.links.push(Link { dimension: dimension - 1, nodes });
    }

    /// Node tags have gaps and a random order.
    pub fn write(&self, (version, encoding): Format) -> Vec<u8> {
        let mut tags: Vec<_> = (0..self.points.len()).map(|node| 3 * node + 5).collect();
        Random::new(0).shuffle(&mut tags);
        let mut file = File { bytes: Vec::new(), encoding, wide: version == 4 };
        let number = if version == 2 { "2.2" } else { "4.1" };
        file.text(format!("$MeshFormat\n{number} {} 8\n", u8::from(encoding != Encoding::Text)));
        if encoding != Encoding::Text {
            file.integers(&[1]).text("\n");
        }
        file.text(format!("$EndMeshFormat\n$PhysicalNames\n{}\n", self.names.len()));
        for (dimension, number, name) in &self.names {
            file.text(format!("{dimension} {number} \"")).text(name).text("\"\n");
        }
        file.text("$EndPhysicalNames\n");
        if version == 2 {
            self.write_two(&mut file, &tags);
        } else {
            self.write_four(&mut file, &tags);
        }
        file.close("Elements");
        if !self.links.is_empty() {
            if version == 2 {
                file.encoding = Encoding::Text;
            }
            self.write_links(&mut file, &tags, version);
        }
        file.bytes
    }

    fn write_links(&self, file: &mut File, tags: &[usize], version: u8) {
        file.text("$Periodic\n").sizes(&[self.links.len()]).end_line();
        for (link, entity) in self.links.iter().zip(50..) {
            file.integers(&[link.dimension as i32, entity + 20, entity]).end_line();
            if version == 4 {
                file.sizes(&[0]).end_line();
            }
            file.sizes(&[link.nodes.len()]).end_line();
            for pair in &link.nodes {
                file.sizes(&pair.map(|node| tags[node])).end_line();
            }
        }
        file.close("Periodic");
    }

    fn write_two(&self, file: &mut File, tags: &[usize]) {
        let section = if self.parametric { "ParametricNodes" } else { "Nodes" };
        file.text(format!("${section}\n{}\n", tags.len()));
        for (point, &tag) in self.points.iter().zip(tags) {
            file.sizes(&[tag]).reals(point);
            if self.parametric {
                file.integers(&[2, 1]).reals(&[0.25, 0.75]);
            }
            file.end_line();
        }
        let count: usize = self.elements.iter().map(|element| element.groups.len().max(1)).sum();
        file.close(section).text(format!("$Elements\n{count}\n"));
        for (element, tag) in self.elements.iter().zip(100..) {
            for &group in if element.groups.is_empty() { &[0][..] } else { &element.groups } {
                if file.encoding == Encoding::Text {
                    file.integers(&[tag, element.kind, 2, group, 9]);
                } else {
                    file.integers(&[element.kind, 1, 2, tag, group, 9]);
                }
                file.sizes(&element.nodes.iter().map(|&n| tags[n]).collect::<Vec<_>>()).end_line();
            }
        }
    }

    fn write_four(&self, file: &mut File, tags: &[usize]) {
        let entity = |element: &Element| (layout(element.kind).0, element.groups.clone());
        let entities: BTreeSet<_> = self.elements.iter().map(entity).collect();
        let counts = [0, 1, 2, 3].map(|d| entities.iter().filter(|entity| entity.0 == d).count());
        file.text("$Entities\n").sizes(&counts).end_line();
        for ((_, groups), tag) in entities.iter().zip(1..) {
            file.integers(&[tag]).reals(&[0.0; 6]).sizes(&[groups.len()]).integers(groups);
            file.sizes(&[0]).end_line();
        }
        let count = tags.len();
        file.close("Entities").text("$Nodes\n").sizes(&[1, count, 5, 3 * count + 2]).end_line();
        file.integers(&[2, 1, i32::from(self.parametric)]).sizes(&[count]).end_line();
        for &tag in tags {
            file.sizes(&[tag]).end_line();
        }
        for point in &self.points {
            file.reals(point).reals(if self.parametric { &[0.25, 0.75] } else { &[] }).end_line();
        }
        let count = self.elements.len();
        file.close("Nodes").text("$Elements\n").sizes(&[count, count, 100, 99 + count]).end_line();
        for (element, tag) in self.elements.iter().zip(100..) {
            let own = entity(element);
            let number = entities.range(..=&own).count() as i32;
            file.integers(&[own.0, number, element.kind]).sizes(&[1]).end_line().sizes(&[tag]);
            file.sizes(&element.nodes.iter().map(|&n| tags[n]).collect::<Vec<_>>()).end_line();
        }
    }
}

struct File {
    bytes: Vec<u8>,
    encoding: Encoding,
    /// Whether sizes take 8 bytes.
    wide: bool,
}

impl File {
    fn text(&mut self, text: impl AsRef<[u8]>) -> &mut Self {
        self.bytes.extend(text.as_ref());
        self
    }

    fn number(&mut self, value: impl std::fmt::Debug, little_endian: &[u8]) {
        match self.encoding {
            Encoding::Text => self.bytes.extend(format!("{value:?} ").bytes()),
            Encoding::Little => self.bytes.extend(little_endian),
            Encoding::Big => self.bytes.extend(little_endian.iter().rev()),
        }
    }

    fn integers(&mut self, values: &[i32]) -> &mut Self {
        values.iter().for_each(|value| self.number(value, &value.to_le_bytes()));
        self
    }

    fn sizes(&mut self, values: &[usize]) -> &mut Self {
        let width = if self.wide { 8 } else { 4 };
        values.iter().for_each(|&value| self.number(value, &(value as u64).to_le_bytes()[..width]));
        self
    }

    fn reals(&mut self, values: &[f64]) -> &mut Self {
        values.iter().for_each(|value| self.number(value, &value.to_le_bytes()));
        self
    }

    fn end_line(&mut self) -> &mut Self {
        self.text(if self.encoding == Encoding::Text { "\n" } else { "" })
    }

    fn close(&mut self, section: &str) -> &mut Self {
        let start = if self.encoding == Encoding::Text { "" } else { "\n" };
        self.text(format!("{start}$End{section}\n"))
    }
}
