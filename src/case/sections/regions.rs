//! Where each field exists, and keys whose value differs from region to region.

use super::places::{Wanted, unknown_group};
use crate::case::input::{Entry, Value};
use crate::error::Result;
use crate::expr::Expr;
use crate::mesh::{CoarseMesh, Label};

/// For each field and each region label, whether the field exists there.
pub struct Presence<'a> {
    mesh: &'a CoarseMesh,
    names: Vec<String>,
    pub regions: Vec<Vec<bool>>,
}

impl<'a> Presence<'a> {
    pub fn read(fields: &[Entry], mesh: &'a CoarseMesh) -> Result<Self> {
        let of_field = |field: &Entry| {
            let key = field.get("regions");
            let Some(names) = key.optional(Entry::list)? else { return Ok(vec![true; mesh.region_labels]) };
            let mut exists = vec![false; mesh.region_labels];
            for entry in &names {
                let name = entry.word_or_number()?;
                let group = mesh.region(&name).ok_or_else(|| unknown_group(entry, &name, Wanted::Region, mesh))?;
                group.labels.iter().for_each(|&label| exists[label as usize] = true);
            }
            if names.is_empty() { Err(key.error("needs at least one region")) } else { Ok(exists) }
        };
        let names = fields.iter().map(|field| field.name().into()).collect();
        Ok(Self { mesh, names, regions: fields.iter().map(of_field).collect::<Result<_>>()? })
    }

    /// The first field that an expression reads and that exists in none of these regions.
    pub fn missing(&self, expr: &Expr, regions: &[Label]) -> Option<usize> {
        let mut fields = expr.variables().into_iter().filter_map(|variable| variable.field());
        fields.find(|&field| !regions.iter().any(|&region| self.regions[field][region as usize]))
    }

    /// Fails unless every field that a key's expression reads exists in one of these regions.
    pub fn require(&self, entry: &Entry, expr: &Expr, regions: &[Label]) -> Result<()> {
        let Some(field) = self.missing(expr, regions) else { return Ok(()) };
        let name = &self.names[field];
        let place = describe(self.mesh, regions[0]);
        Err(entry.error(format!("uses the field `{name}`, which does not exist in {place}; see fields.{name}.regions")))
    }

    /// A key's value in each region in which the field with this index exists: the same in all, or
    /// from a table by region. `parts` gives a value's expressions.
    pub fn by_region<T: Clone + PartialEq>(
        &self,
        entry: &Entry,
        field: usize,
        read: impl Fn(&Entry) -> Result<T>,
        parts: impl Fn(&T) -> Vec<Expr>,
    ) -> Result<Vec<Option<T>>> {
        let mesh = self.mesh;
        let exists = &self.regions[field];
        let mut values = vec![None; mesh.region_labels];
        let mut assign = |entry: &Entry, labels: Vec<Label>| {
            let value = read(entry)?;
            for label in labels.into_iter().filter(|&label| exists[label as usize]) {
                parts(&value).iter().try_for_each(|part| self.require(entry, part, &[label]))?;
                if values[label as usize].replace(value.clone()).is_some_and(|other| other != value) {
                    return Err(entry.key_error("overlaps a region that has another value"));
                }
            }
            Ok(())
        };
        if matches!(entry.value(), Some(Value::Table(_))) {
            for part in entry.entries()? {
                let unknown = || unknown_group(&part, part.name(), Wanted::Region, mesh);
                assign(&part, mesh.region(part.name()).ok_or_else(unknown)?.labels.clone())?;
            }
        } else {
            assign(entry, (0..mesh.region_labels as Label).collect())?;
        }
        match (0..values.len()).find(|&label| exists[label] && values[label].is_none()) {
            Some(label) => Err(entry.error(format!("has no value for {}", describe(mesh, label as Label)))),
            None => Ok(values),
        }
    }
}

fn describe(mesh: &CoarseMesh, region: Label) -> String {
    match mesh.regions.iter().find(|group| group.labels.contains(&region)) {
        Some(group) => format!("the region `{}`", group.name),
        None => "the cells that are in no physical group".into(),
    }
}
