//! Typed access to the keys of a document. Defaults and canonical spellings are noted on the way,
//! which gives the resolved case.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};

use super::document::{Document, Node, Place, Sources, Value, number_to_toml};
use crate::error::{Error, Result};

/// A key, whether or not the document has it.
#[derive(Clone)]
pub struct Entry<'a> {
    sources: &'a Sources,
    resolved: &'a RefCell<toml::Value>,
    path: Vec<String>,
    node: Option<&'a Node>,
    /// Of the value, or else of the nearest table that is there.
    place: Place,
}

/// ` Did you mean ...?` where one of `known` is close, and then what is allowed.
pub fn suggestion<'a>(word: &str, kind: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let short: String = word.to_lowercase().chars().take(64).collect();
    let distance = |candidate: &&str| strsim::damerau_levenshtein(&short, &candidate.to_lowercase());
    let close =
        known.iter().copied().min_by_key(distance).filter(|best| distance(best) <= (short.chars().count() + 1) / 3);
    let guess = close.map_or(String::new(), |best| format!(" Did you mean `{best}`?"));
    match known.len() {
        0 => format!(" There are no {kind}."),
        count => format!(
            "{guess} Allowed {kind}: {}{}.",
            known[..count.min(40)].join(", "),
            if count > 40 { ", ..." } else { "" }
        ),
    }
}

impl<'a> Entry<'a> {
    pub fn root(document: &'a Document, resolved: &'a RefCell<toml::Value>) -> Self {
        Self {
            sources: &document.sources,
            resolved,
            path: Vec::new(),
            node: Some(&document.root),
            place: document.root.place.clone(),
        }
    }

    pub fn value(&self) -> Option<&'a Value> {
        self.node.map(|node| &node.value)
    }

    pub fn is_present(&self) -> bool {
        self.node.is_some()
    }

    pub fn name(&self) -> &str {
        self.path.last().map_or("", String::as_str)
    }

    pub fn key(&self) -> String {
        self.path.join(".").replace(".[", "[")
    }

    pub fn error(&self, message: impl std::fmt::Display) -> Error {
        let is_table = matches!(self.value(), Some(Value::Table(_)));
        if is_table {
            self.key_error(message)
        } else {
            self.sources.error(&self.place, &format!("{}: {message}", self.key()))
        }
    }

    pub fn key_error(&self, message: impl std::fmt::Display) -> Error {
        self.sources.error(self.node.map_or(&self.place, |node| &node.key_place), &format!("{}: {message}", self.key()))
    }

    /// Points at bytes of this key's string, unless escapes shift them.
    pub fn error_within(&self, text: &str, span: Range<usize>, message: impl std::fmt::Display) -> Error {
        let mut place = self.place.clone();
        if let Some(offset) = self.sources.text(&place).find(text).map(|offset| place.span.start + offset) {
            place.span = offset + span.start..offset + span.end;
        }
        self.sources.error(&place, &format!("{}: {message}", self.key()))
    }

    fn child(&self, name: String, node: Option<&'a Node>) -> Self {
        let place =
            node.map_or_else(|| self.node.map_or(&self.place, |own| &own.key_place), |node| &node.place).clone();
        Self { path: self.path.iter().cloned().chain([name]).collect(), node, place, ..*self }
    }

    pub fn get(&self, name: &str) -> Self {
        let node = if let Some(Value::Table(table)) = self.value() { table.get(name) } else { None };
        self.child(name.into(), node)
    }

    /// This value, as the shorthand for a table with one key.
    pub fn as_key(&self, name: &str) -> Self {
        self.child(name.into(), self.node)
    }

    /// The keys of a table that may have any.
    pub fn entries(&self) -> Result<Vec<Self>> {
        match self.value() {
            Some(Value::Table(table)) => {
                Ok(table.iter().map(|(name, node)| self.child(name.clone(), Some(node))).collect())
            }
            Some(_) => Err(self.error("expected a table")),
            None => Ok(Vec::new()),
        }
    }

    /// The keys of a table that may have just these.
    pub fn keys<const N: usize>(&self, names: [&str; N]) -> Result<[Self; N]> {
        let entries =
            self.entries().map_err(|_| self.error(format!("expected a table with the keys {}", names.join(", "))))?;
        match entries.iter().find(|entry| !names.contains(&entry.name())) {
            Some(unknown) => {
                Err(unknown.key_error(format!("unknown key.{}", suggestion(unknown.name(), "keys", names))))
            }
            None => Ok(names.map(|name| self.get(name))),
        }
    }

    pub fn list(&self) -> Result<Vec<Self>> {
        match self.required()?.value() {
            Some(Value::List(items)) => {
                Ok(items.iter().enumerate().map(|(i, node)| self.child(format!("[{i}]"), Some(node))).collect())
            }
            _ => Err(self.error("expected a list in [ ]")),
        }
    }

    pub fn required(&self) -> Result<&Self> {
        if self.is_present() { Ok(self) } else { Err(self.error("this key is required")) }
    }

    pub fn optional<T>(&self, read: impl FnOnce(&Self) -> Result<T>) -> Result<Option<T>> {
        self.is_present().then(|| read(self)).transpose()
    }

    /// Notes the value that holds for this key. Lists are kept as written.
    pub fn settle(&self, value: impl Into<toml::Value>) {
        if self.path.iter().any(|name| name.starts_with('[')) {
            return;
        }
        let mut target = &mut *self.resolved.borrow_mut();
        for name in &self.path {
            if !target.is_table() {
                *target = toml::Table::new().into();
            }
            let toml::Value::Table(table) = target else { return };
            target = table.entry(name.clone()).or_insert(false.into());
        }
        *target = value.into();
    }

    pub fn text(&self) -> Result<&'a str> {
        if let Some(Value::Text(text)) = self.required()?.value() {
            Ok(text)
        } else {
            Err(self.error("expected a string in quotes"))
        }
    }

    /// A string, or a number in the place of one, as of a physical group.
    pub fn word_or_number(&self) -> Result<String> {
        if let Some(Value::Number(number)) = self.value() {
            Ok(number.to_string())
        } else {
            self.text().map(str::to_owned)
        }
    }

    pub fn flag(&self, default: bool) -> Result<bool> {
        let flag = match self.value() {
            None => default,
            Some(&Value::Flag(flag)) => flag,
            Some(_) => self.choice(&[("true", true), ("false", false)])?,
        };
        self.settle(flag);
        Ok(flag)
    }

    /// One of the options, in any letter case. The first is the default.
    pub fn choice<T: Copy>(&self, options: &[(&str, T)]) -> Result<T> {
        let names = || options.iter().map(|option| option.0);
        let word = match self.value() {
            None => options[0].0,
            Some(Value::Text(word)) => word.trim(),
            Some(_) => return Err(self.error(format!("expected one of {}", names().collect::<Vec<_>>().join(", ")))),
        };
        let found = options.iter().find(|option| option.0.eq_ignore_ascii_case(&word.replace('_', "-")));
        let &(name, value) = found
            .ok_or_else(|| self.error(format!("unknown value `{word}`.{}", suggestion(word, "values", names()))))?;
        self.settle(name);
        Ok(value)
    }

    /// Checks a number that was read from this key, or is its default.
    pub fn checked(&self, number: f64, is_allowed: bool, allowed: &str) -> Result<f64> {
        if !is_allowed {
            return Err(self.error(format!("must be {allowed}, and is {}", number_to_toml(number))));
        }
        if !matches!(self.value(), Some(Value::Text(text)) if text.trim().parse::<f64>().is_err()) {
            self.settle(number_to_toml(number));
        }
        Ok(number)
    }

    pub fn whole(&self, number: f64, range: RangeInclusive<usize>) -> Result<usize> {
        let is_allowed = number.fract() == 0.0 && (*range.start() as f64..=*range.end() as f64).contains(&number);
        Ok(self.checked(number, is_allowed, &format!("a whole number from {} to {}", range.start(), range.end()))?
            as usize)
    }
}

/// Every key with its value in a canonical spelling.
pub fn flatten(value: &toml::Value, key: &str, flat: &mut BTreeMap<String, String>) {
    let mut descend = |name: &str, inner| flatten(inner, format!("{key}.{name}").trim_start_matches('.'), flat);
    match value {
        toml::Value::Table(table) => table.iter().for_each(|(name, inner)| descend(name, inner)),
        toml::Value::Array(items) if items.iter().any(toml::Value::is_table) => {
            items.iter().enumerate().for_each(|(i, inner)| descend(&i.to_string(), inner))
        }
        toml::Value::String(text) => {
            let spelling = text
                .trim()
                .parse()
                .map_or_else(|_| text.split_whitespace().collect(), |number| number_to_toml(number).to_string());
            flat.insert(key.into(), spelling);
        }
        other => drop(flat.insert(key.into(), other.to_string())),
    }
}
