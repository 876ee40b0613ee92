//! From the physical groups of one dimension to labels, and to the groups that the user names.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use indexmap::{IndexMap, IndexSet};

use super::sections::{Contents, Owner};
use crate::mesh::{Group, Label};

/// Gives one label to each combination of physical groups that it meets.
pub struct Labels<'a> {
    contents: &'a Contents,
    dimension: usize,
    combinations: IndexSet<Vec<i64>>,
    known: HashMap<Vec<Owner>, Label>,
}

impl<'a> Labels<'a> {
    pub fn new(contents: &'a Contents, dimension: usize) -> Self {
        Self { contents, dimension, combinations: IndexSet::new(), known: HashMap::default() }
    }

    pub fn count(&self) -> usize {
        self.combinations.len()
    }

    pub fn label(&mut self, owners: &[Owner]) -> Label {
        if let Some(&label) = self.known.get(owners) {
            return label;
        }
        let numbers = self.numbers(owners).into_iter().collect();
        let label = self.combinations.insert_full(numbers).0 as Label;
        self.known.insert(owners.to_vec(), label);
        label
    }

    /// The physical tags of all these owners.
    pub fn numbers<'b>(&self, owners: impl IntoIterator<Item = &'b Owner>) -> BTreeSet<i64> {
        let mut numbers = BTreeSet::new();
        for &owner in owners {
            match owner {
                Owner::Group(number) => numbers.extend([number]),
                Owner::Entity(tag) => {
                    let groups = self.contents.entities.get(&(self.dimension, tag));
                    numbers.extend(groups.into_iter().flatten());
                }
            }
        }
        numbers.remove(&0);
        numbers
    }

    /// The physical tags that some label stands for.
    pub fn used(&self) -> BTreeSet<i64> {
        self.combinations.iter().flatten().copied().collect()
    }

    fn name(&self, number: i64) -> Option<&'a String> {
        self.contents.names.get(&(self.dimension, number))
    }

    /// How a message refers to a group.
    pub fn describe(&self, number: i64) -> String {
        match self.name(number) {
            Some(name) => format!("physical group {name:?} ({number})"),
            None => format!("physical group {number}"),
        }
    }

    /// The groups that have a label. A name that several share stands for their union, and each
    /// of them keeps its number. Names come first, so that they win over numbers in a search.
    pub fn groups(&self) -> Vec<Group> {
        let mut members = BTreeMap::<i64, Vec<Label>>::new();
        for (label, combination) in self.combinations.iter().enumerate() {
            for &number in combination {
                members.entry(number).or_default().push(label as Label);
            }
        }
        let mut by_name = IndexMap::<&String, Vec<Group>>::new();
        let (mut named, mut numbered) = (Vec::new(), Vec::new());
        for (number, labels) in members {
            let group = Group { name: number.to_string(), number: Some(number), labels };
            match self.name(number) {
                Some(name) => by_name.entry(name).or_default().push(group),
                None => numbered.push(group),
            }
        }
        for (name, sharing) in by_name {
            let labels: BTreeSet<_> = sharing.iter().flat_map(|group| &group.labels).collect();
            let labels = labels.into_iter().copied().collect();
            let number = sharing[0].number.filter(|_| sharing.len() == 1);
            named.push(Group { name: name.clone(), number, labels });
            if number.is_none() {
                numbered.extend(sharing);
            }
        }
        named.extend(numbered);
        named
    }
}
