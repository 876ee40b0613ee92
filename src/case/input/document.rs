//! A case file with its overrides as one tree, in which every key and value knows its place.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use indexmap::IndexMap;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::{Error, Result};

/// Bytes of one of a document's sources.
#[derive(Clone, Debug)]
pub struct Place {
    source: usize,
    pub span: Range<usize>,
}

#[derive(Clone, Debug)]
pub enum Value {
    Text(String),
    Number(f64),
    Flag(bool),
    List(Vec<Node>),
    Table(IndexMap<String, Node>),
}

#[derive(Clone, Debug)]
pub struct Node {
    pub value: Value,
    pub place: Place,
    pub key_place: Place,
}

impl Node {
    pub fn to_toml(&self) -> toml::Value {
        match &self.value {
            Value::Text(text) => text.clone().into(),
            &Value::Number(number) => number_to_toml(number),
            &Value::Flag(flag) => flag.into(),
            Value::List(items) => toml::Value::Array(items.iter().map(Self::to_toml).collect()),
            Value::Table(table) => {
                toml::Value::Table(table.iter().map(|(key, node)| (key.clone(), node.to_toml())).collect())
            }
        }
    }
}

/// Whole numbers have one spelling, whether they were written as integers or as reals.
pub fn number_to_toml(number: f64) -> toml::Value {
    if number.fract() == 0.0 && number.abs() < 1e15 { (number as i64).into() } else { number.into() }
}

/// The case file, and then each override: a name and a text.
pub struct Sources(Vec<(String, String)>);

pub struct Document {
    pub sources: Sources,
    pub root: Node,
}

impl Document {
    pub fn new(name: &str, text: String, overrides: &[String]) -> Result<Self> {
        let mut sources = Sources(vec![(name.into(), text)]);
        let mut root = sources.parse_last()?;
        for assignment in overrides {
            let malformed =
                || Error::input(format!("--set {assignment}: expected KEY=VALUE, as in --set mesh.refine=4"));
            let (key, value) =
                assignment.split_once('=').filter(|_| !assignment.contains('\n')).ok_or_else(malformed)?;
            let mut parse = |value: &str| {
                sources.0.push(("--set".into(), format!("{key}={value}")));
                sources.parse_last()
            };
            let mut depth = 0;
            let mut probe = &parse("0").map_err(|_| malformed())?;
            while let Value::Table(table) = &probe.value {
                (probe, depth) = (table.values().next().ok_or_else(malformed)?, depth + 1);
            }
            let parsed = parse(value).or_else(|_| parse(&toml::Value::from(value.trim()).to_string()))?;
            merge(&mut root, parsed, depth);
        }
        Ok(Self { sources, root })
    }
}

/// Replaces what lies `depth` keys down.
fn merge(node: &mut Node, new: Node, depth: usize) {
    match (&mut node.value, new.value) {
        (Value::Table(old), Value::Table(table)) if depth > 0 => {
            for (key, inner) in table {
                match old.get_mut(&key) {
                    Some(known) => merge(known, inner, depth - 1),
                    None => drop(old.insert(key, inner)),
                }
            }
        }
        (_, value) => *node = Node { value, ..new },
    }
}

impl Sources {
    pub fn text(&self, place: &Place) -> &str {
        self.0[place.source].1.get(place.span.clone()).unwrap_or_default()
    }

    /// The message, with the line that it is about.
    pub fn error(&self, place: &Place, message: &str) -> Error {
        let (name, text) = &self.0[place.source];
        if place.span == (0..0) {
            return Error::input(format!("{name}: {message}"));
        }
        let boundary = |at: usize| (0..=at.min(text.len())).rev().find(|&at| text.is_char_boundary(at)).unwrap_or(0);
        let start = boundary(place.span.start);
        let end = boundary(place.span.end);
        let end = text[start..end.max(start)].find('\n').map_or(end.max(start), |length| start + length);
        let snippet = Snippet::source(text).path(name).annotation(AnnotationKind::Primary.span(start..end));
        let rendered = Renderer::plain().render(&[Level::ERROR.primary_title(message).element(snippet)]);
        Error::input(rendered.trim_start_matches("error: "))
    }

    fn parse_last(&self) -> Result<Node> {
        let source = self.0.len() - 1;
        let text = &self.0[self.0.len() - 1].1;
        let (table, errors) = DeTable::parse_recoverable(text);
        // TOML wants quotes around a key such as `θ`, but without them it can mean nothing else.
        let is_bare_name = |error: &toml::de::Error| {
            let letters = error.span().and_then(|span| text.get(span.start..)).and_then(|rest| rest.chars().next());
            error.message().contains("unquoted key") && letters.is_some_and(char::is_alphabetic)
        };
        if let Some(error) =
            errors.iter().filter(|error| !is_bare_name(error)).min_by_key(|error| error.span().map(|span| span.start))
        {
            let place = Place { source, span: error.span().map_or(0..0, |span| span.start..span.end.max(1)) };
            let line = text
                .split_inclusive('\n')
                .scan(0, |end, line| Some((std::mem::replace(end, *end + line.len()), line)))
                .take_while(|(start, _)| *start <= place.span.start)
                .last();
            let advice = line.and_then(|(_, line)| advice(line.split('#').next().unwrap_or(line)));
            return Err(self.error(&place, &format!("invalid TOML: {}", advice.unwrap_or(error.message()))));
        }
        self.node(&Spanned::new(0..0, DeValue::Table(table.into_inner())), Place { source, span: 0..0 })
    }

    fn node(&self, spanned: &Spanned<DeValue>, key_place: Place) -> Result<Node> {
        let place = Place { span: spanned.span(), ..key_place };
        let refuse = |message: &str| self.error(&place, message);
        let value = match spanned.get_ref() {
            DeValue::String(text) if text.contains('\u{fffd}') => return Err(refuse(NOT_UNICODE)),
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(integer) => {
                let number = i128::from_str_radix(integer.as_str(), integer.radix())
                    .map_err(|_| refuse("this integer is too large"))?;
                Value::Number(number as f64)
            }
            DeValue::Float(real) => Value::Number(real.as_str().parse().map_err(|_| refuse("this is no number"))?),
            &DeValue::Boolean(flag) => Value::Flag(flag),
            DeValue::Datetime(_) => {
                return Err(refuse(
                    "TOML reads this as a date or a time of day, which no key takes without quotes; write a number, or put it in quotes",
                ));
            }
            DeValue::Array(items) => {
                Value::List(items.iter().map(|item| self.node(item, key_place.clone())).collect::<Result<_>>()?)
            }
            DeValue::Table(table) => {
                let mut entries: Vec<_> = table.iter().collect();
                entries.sort_by_key(|(key, _)| key.span().start);
                let entry = |(key, value): (&Spanned<toml::de::DeString>, _)| {
                    let key_place = Place { span: key.span(), ..place };
                    if key.get_ref().contains('\u{fffd}') {
                        return Err(self.error(&key_place, NOT_UNICODE));
                    }
                    Ok((key.get_ref().to_string(), self.node(value, key_place)?))
                };
                Value::Table(entries.into_iter().map(entry).collect::<Result<_>>()?)
            }
        };
        Ok(Node { value, place, key_place })
    }
}

const NOT_UNICODE: &str =
    "this is written in a legacy code page, which cannot be told from the others; save the file as UTF-8";

/// What is probably wrong with a line that is no TOML.
fn advice(line: &str) -> Option<&'static str> {
    let has_decimal_comma = !line.contains(['[', '"'])
        && line
            .as_bytes()
            .windows(3)
            .any(|three| three[1] == b',' && three[0].is_ascii_digit() && three[2].is_ascii_digit());
    let causes = [
        (line.contains('\u{fffd}'), NOT_UNICODE),
        (line.contains(['−', '–', '—']), "the line has a typographic minus sign or dash; write the ASCII `-`"),
        (line.contains(['“', '”', '„', '‘', '’']), "the line has typographic quotes; write the ASCII `\"`"),
        (
            line.contains(['\u{a0}', '\u{202f}', '\u{200b}']),
            "the line has a no-break or zero-width space; write a plain space",
        ),
        (has_decimal_comma, "the number has a decimal comma; write a decimal point"),
    ];
    causes.into_iter().find(|cause| cause.0).map(|cause| cause.1)
}
