//! The sections of a Gmsh file of version 2.0 to 2.2 or 4.1, read as they stand.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use foldhash::HashMap;

use super::nodes::{ElementType, element_type};
use super::scanner::Scanner;
use super::shape::Shape;
use super::{GmshError, Periodicity};
use crate::mesh::coarse::MAX_COORDINATE;

type Result<T> = std::result::Result<T, GmshError>;

/// Node indices and element indices fit 32 bits with room to spare.
const MAX_ITEMS: usize = 1_000_000_000;

#[derive(Clone, Copy, PartialEq)]
enum EntityFormat {
    Plain,
    /// Each record also names its parent entity and its partitions.
    Partitioned,
}

#[derive(Clone, Copy, PartialEq)]
enum NodeFormat {
    Plain,
    /// Each record also names its entity and its parameters on it.
    Parametric,
}

/// What gives an element its physical groups.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Owner {
    /// Version 2 names one group, or 0 for none, and repeats the element for each further one.
    Group(i64),
    /// Version 4 names an entity of the element's dimension, which lists its groups.
    Entity(i64),
}

/// An element as the file lists it.
pub struct Record {
    pub tag: u64,
    pub shape: &'static Shape,
    pub order: usize,
    pub owner: Owner,
    /// The tag of the model's entity that it lies in.
    pub entity: i64,
    /// A range of [`Contents::element_nodes`].
    pub nodes: Range<usize>,
}

/// The tags of a node and of its periodic copy.
pub struct NodePair {
    pub copy: u64,
    pub original: u64,
}

/// An entity whose mesh is a copy of another's.
pub struct Link {
    pub dimension: usize,
    pub copy: i64,
    pub original: i64,
    /// From the original to the copy: a 4 x 4 matrix by rows, or nothing.
    affine: Vec<f64>,
    pub nodes: Vec<NodePair>,
}

impl Link {
    /// The copy of a point, in a mesh of this dimension.
    pub fn apply(&self, [x, y, z]: [f64; 3], dimension: usize) -> Option<[f64; 3]> {
        let rows = self.affine.get(..4 * dimension)?;
        let mut image = [0.0; 3];
        for (coordinate, row) in image.iter_mut().zip(rows.chunks(4)) {
            *coordinate = row.iter().zip([x, y, z, 1.0]).map(|(entry, factor)| entry * factor).sum();
        }
        Some(image)
    }
}

/// Of a file's coordinates.
#[derive(Clone, Copy, Default)]
pub enum Digits {
    /// At most seven, or those of single precision.
    Few,
    #[default]
    Many,
}

/// All that a file says about its mesh.
#[derive(Default)]
pub struct Contents {
    pub points: Vec<[f64; 3]>,
    /// By node tag: the index in `points`.
    pub node_indices: HashMap<u64, u32>,
    pub elements: Vec<Record>,
    /// Node tags.
    pub element_nodes: Vec<u64>,
    /// By dimension and physical tag.
    pub names: BTreeMap<(usize, i64), String>,
    /// By dimension and entity tag: the physical tags.
    pub entities: HashMap<(usize, i64), Vec<i64>>,
    /// By dimension and entity tag: the entities that bound it. Version 4 only.
    pub entity_rims: HashMap<(usize, i64), Vec<i64>>,
    /// By dimension and entity tag: the points in its interior. Version 4 only.
    pub entity_nodes: HashMap<(usize, i64), Range<u32>>,
    /// By dimension and entity tag: the entity that it is a partition of. Version 4 only.
    pub parents: HashMap<(usize, i64), i64>,
    pub digits: Digits,
    pub links: Vec<Link>,
    /// Whether a `$Periodic` section was passed over.
    pub has_unread_links: bool,
}

impl Contents {
    /// Multiplies all lengths by a factor.
    pub fn scale(&mut self, factor: f64) {
        let shifts = self.links.iter_mut().flat_map(|link| link.affine.iter_mut().take(12).skip(3).step_by(4));
        self.points.iter_mut().flatten().chain(shifts).for_each(|length| *length *= factor);
    }

    /// The points inside an entity and on its rim. Version 4 only.
    pub fn closure_nodes(&self, dimension: usize, tag: i64) -> impl Iterator<Item = u32> + use<> {
        let mut blocks = Vec::new();
        let mut entities = BTreeSet::from([tag]);
        for dimension in (0..=dimension).rev() {
            blocks.extend(entities.iter().filter_map(|&tag| self.entity_nodes.get(&(dimension, tag))).cloned());
            let rims = entities.iter().filter_map(|&tag| self.entity_rims.get(&(dimension, tag)));
            entities = rims.flatten().copied().collect();
        }
        blocks.into_iter().flatten()
    }

    /// Whether it is of version 2 and has physical groups, so that Gmsh has saved only the links between those.
    pub fn omits_links_without_groups(&self) -> bool {
        self.elements.iter().any(|record| matches!(record.owner, Owner::Group(number) if number != 0))
    }
}

#[derive(Clone, Copy)]
enum Version {
    Two,
    Four,
}

struct Reader<'a> {
    scanner: Scanner<'a>,
    contents: Contents,
}

pub fn read(bytes: &[u8], periodicity: Periodicity) -> Result<Contents> {
    let mut reader = Reader { scanner: Scanner::new(bytes), contents: Contents::default() };
    let mut version = None;
    while version.is_none() || !reader.scanner.at_end() {
        let header = reader.scanner.word("`$MeshFormat`")?;
        reader.scanner.line();
        let end = [b"$End", &header[1..]].concat();
        match (header, version) {
            (b"$MeshFormat", _) => version = Some(reader.format()?),
            (b"$PhysicalNames", Some(_)) => reader.names()?,
            (b"$Nodes", Some(Version::Two)) => reader.node_list(NodeFormat::Plain)?,
            (b"$ParametricNodes", Some(Version::Two)) => reader.node_list(NodeFormat::Parametric)?,
            (b"$Elements", Some(Version::Two)) => reader.element_list()?,
            (b"$Entities", Some(Version::Four)) => reader.entities(EntityFormat::Plain)?,
            (b"$PartitionedEntities", Some(Version::Four)) => reader.partitioned_entities()?,
            (b"$Nodes", Some(Version::Four)) => reader.blocks("nodes", Reader::node_block)?,
            (b"$Elements", Some(Version::Four)) => {
                reader.blocks("elements", Reader::element_block)?;
            }
            (b"$Periodic", Some(version)) if periodicity == Periodicity::Used => reader.links(version)?,
            (b"$NOD", None) => return reader.unsupported_version("1"),
            (b"$Nodes" | b"$Elements" | b"$PhysicalNames", None) => {
                return reader.scanner.unexpected("`$MeshFormat`", header);
            }
            ([b'$', ..], _) => {
                reader.contents.has_unread_links |= header == b"$Periodic";
                reader.scanner.skip_to(&end)?;
                continue;
            }
            (_, None) => {
                return reader.scanner.unexpected("the `$MeshFormat` of a Gmsh mesh file", header);
            }
            // Like Gmsh, the reader passes over text between sections.
            (_, Some(_)) => continue,
        }
        let expected = format!("`{}`", end.escape_ascii());
        let found = reader.scanner.word(&expected)?;
        if found != end {
            return reader.scanner.unexpected(&expected, found);
        }
    }
    let is_short = |&x: &f64| f64::from(x as f32) == x || format!("{x:.6e}").parse() == Ok(x);
    let digits = if reader.contents.points.iter().flatten().all(is_short) { Digits::Few } else { Digits::Many };
    Ok(Contents { digits, ..reader.contents })
}

impl Reader<'_> {
    fn unsupported_version<T>(&self, version: impl std::fmt::Display) -> Result<T> {
        self.scanner.refuse(format_args!(
            "format version {version} is not supported; save the mesh with `gmsh -format msh41` or `msh22`"
        ))
    }

    fn format(&mut self) -> Result<Version> {
        let version = match self.scanner.text::<f64>("the format version")? {
            2.0..=2.2 => Version::Two,
            4.1 => Version::Four,
            other => return self.unsupported_version(format_args!("{other:?}")),
        };
        let file_type: u8 = self.scanner.text("the file type")?;
        let data_size: usize = self.scanner.text("the data size")?;
        self.scanner.line();
        match (file_type, version, data_size) {
            (0, ..) => {}
            (1, Version::Two, 8) => self.scanner.start_binary(4)?,
            (1, Version::Four, 4 | 8) => self.scanner.start_binary(data_size)?,
            _ => {
                let why = format!("file type {file_type} with data size {data_size} is unknown");
                return self.scanner.refuse(why);
            }
        }
        Ok(version)
    }

    fn names(&mut self) -> Result<()> {
        for _ in 0..self.scanner.text_count("physical names")? {
            let dimension = self.scanner.text("a physical group's dimension")?;
            let number = self.scanner.text("a physical group's number")?;
            let line = self.scanner.line();
            let name = line.strip_prefix(b"\"").and_then(|name| name.strip_suffix(b"\""));
            let name = name.unwrap_or(line);
            let name = match str::from_utf8(name) {
                Ok(name) => name.into(),
                Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(name).0,
            };
            if !name.is_empty() {
                self.contents.names.insert((dimension, number), name.into_owned());
            }
        }
        Ok(())
    }

    fn dimension(&mut self) -> Result<usize> {
        match self.scanner.integer("an entity's dimension")? {
            dimension @ 0..=3 => Ok(dimension as usize),
            other => self.scanner.refuse(format_args!("an entity has the dimension {other}")),
        }
    }

    fn skip_reals(&mut self, count: usize, what: &str) -> Result<()> {
        (0..count).try_for_each(|_| self.scanner.real(what).map(drop))
    }

    /// A count and as many tags. The sign of a tag is an orientation, which is of no use here.
    fn tags(&mut self, things: &str) -> Result<Vec<i64>> {
        let count = self.scanner.count(things)?;
        (0..count).map(|_| self.scanner.integer("a tag").map(i64::saturating_abs)).collect()
    }

    fn partitioned_entities(&mut self) -> Result<()> {
        self.scanner.size("the number of partitions")?;
        for _ in 0..2 * self.scanner.count("ghost entities")? {
            self.scanner.integer("a ghost entity")?;
        }
        self.entities(EntityFormat::Partitioned)
    }

    fn entities(&mut self, format: EntityFormat) -> Result<()> {
        let mut counts = [0; 4];
        for count in &mut counts {
            *count = self.scanner.count("entities")?;
        }
        for (dimension, count) in counts.into_iter().enumerate() {
            for _ in 0..count {
                let tag = self.scanner.integer("an entity's tag")?;
                let mut parent_dimension = dimension;
                if format == EntityFormat::Partitioned {
                    parent_dimension = self.dimension()?;
                    let parent = self.scanner.integer("a parent entity's tag")?;
                    self.contents.parents.insert((dimension, tag), parent);
                    self.tags("partitions")?;
                }
                self.skip_reals(if dimension == 0 { 3 } else { 6 }, "an entity's coordinate")?;
                let groups = self.tags("physical tags")?;
                if dimension > 0 {
                    let rim = self.tags("bounding entities")?;
                    self.contents.entity_rims.insert((dimension, tag), rim);
                }
                // An interface between partitions lists the groups of the entity that it cuts.
                if parent_dimension == dimension {
                    self.contents.entities.insert((dimension, tag), groups);
                }
            }
        }
        Ok(())
    }

    /// Reads the coordinates of a node.
    fn node(&mut self, tag: u64) -> Result<()> {
        let mut point = [0.0; 3];
        for x in &mut point {
            *x = self.scanner.real("a node's coordinate")?;
            if x.is_nan() || x.abs() > MAX_COORDINATE {
                return self.scanner.refuse(format_args!(
                    "node {tag} has the coordinate {x:e}, which is not within ±{MAX_COORDINATE:e}"
                ));
            }
        }
        let Contents { points, node_indices, .. } = &mut self.contents;
        let index = *node_indices.entry(tag).or_insert(points.len() as u32) as usize;
        match points.get(index) {
            None if index < MAX_ITEMS => points.push(point),
            None => {
                return self.scanner.refuse(format_args!("more than {MAX_ITEMS} nodes"));
            }
            Some(&earlier) if earlier == point => {}
            Some(_) => {
                return self.scanner.refuse(format_args!("two nodes have the tag {tag}"));
            }
        }
        Ok(())
    }

    /// Reads the nodes of an element.
    fn element(&mut self, tag: u64, type_number: i64, owner: Owner, entity: i64) -> Result<()> {
        let ElementType { shape, order, count } = element_type(type_number)
            .or_else(|why| self.scanner.refuse(format_args!("element {tag} (type {type_number}) {why}")))?;
        let Contents { elements, element_nodes, .. } = &mut self.contents;
        if elements.len() == MAX_ITEMS {
            return self.scanner.refuse(format_args!("more than {MAX_ITEMS} elements"));
        }
        let first = element_nodes.len();
        for _ in 0..count {
            element_nodes.push(self.scanner.size("an element's node")?);
        }
        elements.push(Record { tag, shape, order, owner, entity, nodes: first..first + count });
        self.scanner.end_record()
    }

    /// The nodes of version 2.
    fn node_list(&mut self, format: NodeFormat) -> Result<()> {
        for _ in 0..self.scanner.text_count("nodes")? {
            let tag = self.scanner.size("a node's tag")?;
            self.node(tag)?;
            if format == NodeFormat::Parametric {
                let dimension = self.dimension()?;
                self.scanner.integer("an entity's tag")?;
                // Only nodes on curves and surfaces have parameters.
                self.skip_reals(dimension % 3, "a node's parameter")?;
            }
            self.scanner.end_record()?;
        }
        Ok(())
    }

    /// The elements of version 2. A binary file states the type and the number of tags once for a
    /// run of elements, a text file on each line.
    fn element_list(&mut self) -> Result<()> {
        let mut type_number = 0;
        let mut run = 0;
        let mut tag_count = 0;
        for _ in 0..self.scanner.text_count("elements")? {
            while self.scanner.is_binary() && run == 0 {
                type_number = self.scanner.integer("an element type")?;
                run = self.scanner.size("the number of elements of a type")?;
                tag_count = self.scanner.size("an element's number of tags")?;
            }
            let tag = self.scanner.size("an element's tag")?;
            if self.scanner.is_binary() {
                run -= 1;
            } else {
                type_number = self.scanner.integer("an element type")?;
                tag_count = self.scanner.size("an element's number of tags")?;
            }
            let mut group = 0;
            let mut entity = 0;
            for index in 0..tag_count {
                let value = self.scanner.integer("an element's group or entity")?;
                match index {
                    0 => group = value.saturating_abs(),
                    1 => entity = value,
                    _ => {}
                }
            }
            self.element(tag, type_number, Owner::Group(group), entity)?;
        }
        Ok(())
    }

    /// The nodes or elements of version 4. `block` reads one entity's, and returns their number.
    fn blocks(&mut self, things: &str, block: fn(&mut Self) -> Result<usize>) -> Result<()> {
        let blocks = self.scanner.count("blocks")?;
        let claimed = self.scanner.count(things)?;
        self.scanner.size("the lowest tag")?;
        self.scanner.size("the highest tag")?;
        let found = (0..blocks).map(|_| block(self)).sum::<Result<usize>>()?;
        if found != claimed {
            let why = format!("the section claims {claimed} {things}, but its blocks hold {found}");
            return self.scanner.refuse(why);
        }
        Ok(())
    }

    fn node_block(&mut self) -> Result<usize> {
        let dimension = self.dimension()?;
        let entity = self.scanner.integer("an entity's tag")?;
        let first = self.contents.points.len() as u32;
        let parametric = self.scanner.integer("the flag for parametric nodes")? != 0;
        let count = self.scanner.count("nodes")?;
        let tags: Result<Vec<_>> = (0..count).map(|_| self.scanner.size("a node's tag")).collect();
        for tag in tags? {
            self.node(tag)?;
            self.skip_reals(if parametric { dimension } else { 0 }, "a node's parameter")?;
            self.scanner.end_record()?;
        }
        self.contents.entity_nodes.insert((dimension, entity), first..self.contents.points.len() as u32);
        Ok(count)
    }

    fn element_block(&mut self) -> Result<usize> {
        self.dimension()?;
        let entity = self.scanner.integer("an entity's tag")?;
        let type_number = self.scanner.integer("an element type")?;
        let count = self.scanner.count("elements")?;
        for _ in 0..count {
            let tag = self.scanner.size("an element's tag")?;
            self.element(tag, type_number, Owner::Entity(entity), entity)?;
        }
        Ok(count)
    }

    fn links(&mut self, version: Version) -> Result<()> {
        let count = match version {
            Version::Two => self.scanner.text_count("periodic links")?,
            Version::Four => self.scanner.count("periodic links")?,
        };
        for _ in 0..count {
            let link = match version {
                Version::Two => self.text_link()?,
                Version::Four => self.link()?,
            };
            self.contents.links.push(link);
        }
        Ok(())
    }

    /// A link of version 2, which is text in every file.
    fn text_link(&mut self) -> Result<Link> {
        let scanner = &mut self.scanner;
        let dimension = scanner.text("a periodic entity's dimension")?;
        let copy = scanner.text("an entity's tag")?;
        let original = scanner.text("an entity's tag")?;
        let entries = if scanner.accept("Affine") { 16 } else { 0 };
        let affine = (0..entries).map(|_| scanner.text("an entry of an affine map")).collect::<Result<_>>()?;
        let mut nodes = Vec::new();
        for _ in 0..scanner.text_count("periodic nodes")? {
            nodes.push(NodePair { copy: scanner.text("a node's tag")?, original: scanner.text("a node's tag")? });
        }
        Ok(Link { dimension, copy, original, affine, nodes })
    }

    /// A link of version 4.
    fn link(&mut self) -> Result<Link> {
        let dimension = self.dimension()?;
        let scanner = &mut self.scanner;
        let copy = scanner.integer("an entity's tag")?;
        let original = scanner.integer("an entity's tag")?;
        let entries = scanner.count("entries of an affine map")?;
        let affine = (0..entries).map(|_| scanner.real("an entry of an affine map")).collect::<Result<_>>()?;
        let mut nodes = Vec::new();
        for _ in 0..scanner.count("periodic nodes")? {
            nodes.push(NodePair { copy: scanner.size("a node's tag")?, original: scanner.size("a node's tag")? });
        }
        Ok(Link { dimension, copy, original, affine, nodes })
    }
}
