//! The section `[sensitivity]`: each parameter, with the equations and goals of its neighboring values.
//!
//! Reading the case again lets a parameter enter anywhere, also in a table's rows or a switch's time.

use super::fields::FieldReader;
use super::goals::GoalReader;
use super::regions::Presence;
use super::tables;
use crate::case::input::{Entry, Scope, suggestion};
use crate::case::model::{Case, Field, Goal, Initial, Parameter};
use crate::error::{Error, Result};
use crate::expr::{Expr, Names, Nature};

const MOST_PARAMETERS: usize = 200;

/// The neighboring values of a parameter differ from it by this share of it; from zero, by this much. A central
/// difference then errs by about 1e-12 from curvature and 1e-10 from rounding, which is near the least of their sum.
const STEP: f64 = 1e-6;

/// The parts of a case file that a parameter may enter.
pub struct ParameterReader<'a> {
    pub case: &'a Case,
    pub scope: &'a Scope,
    pub presence: &'a Presence<'a>,
    pub definitions: &'a [Entry<'a>],
    pub tables: &'a [Entry<'a>],
    pub fields: &'a [Entry<'a>],
    pub goals: &'a [Entry<'a>],
    /// The sections `[mesh]` and `[time]`.
    pub domain: [&'a Entry<'a>; 2],
}

impl ParameterReader<'_> {
    pub fn read(&self, list: &Entry) -> Result<Vec<Parameter>> {
        let items = list.optional(Entry::list)?.unwrap_or_default();
        if items.len() > MOST_PARAMETERS {
            return Err(list.error(format!("the limit is {MOST_PARAMETERS} parameters")));
        }
        let mut parameters = Vec::<Parameter>::new();
        for item in &items {
            let parameter = self.parameter(item)?;
            if parameters.iter().any(|known| known.name == parameter.name) {
                return Err(item.error(format!("`{}` is listed twice", parameter.name)));
            }
            parameters.push(parameter);
        }
        Ok(parameters)
    }

    fn parameter(&self, item: &Entry) -> Result<Parameter> {
        let name = item.text()?;
        let known = self.definitions.iter().map(Entry::name);
        if !known.clone().any(|known| known == name) {
            return Err(item.error(format!("[define] has no `{name}`.{}", suggestion(name, "definitions", known))));
        }
        let constant = Names::value(&mut &*self.scope, name).and_then(|expr| expr.as_constant());
        let value = constant.ok_or_else(|| item.error(format!("`{name}` is no constant")))?;
        let shift = STEP * if value == 0.0 { 1.0 } else { value.abs() };
        let refusal = |why: Error| item.error(format!("no derivative by `{name}` can be given: {why}"));
        let below = value - shift;
        let above = value + shift;
        Ok(Parameter {
            name: name.into(),
            value,
            lower: self.case_with(name, below).map_err(refusal)?,
            upper: self.case_with(name, above).map_err(refusal)?,
            step: above - below,
        })
    }

    fn case_with(&self, name: &str, value: f64) -> Result<Case> {
        let Case { mesh, coordinates, time, .. } = self.case;
        let mut read_table = |entry: &Entry, scope: &Scope| match Names::table(&self.scope, entry.name()) {
            Some(table) if !scope.differs_from(self.scope, &entry.get("points")) => Ok(table),
            _ => tables::of_points(entry, scope),
        };
        let mut scope =
            Scope::with_value(self.fields, self.definitions, self.tables, &mut read_table, Some((name, value)))?;
        scope.dimension = self.scope.dimension;
        scope.has_time = self.scope.has_time;
        let numbers = self.domain.iter().flat_map(|section| section.entries()).flatten();
        if let Some(key) = numbers
            .filter(|key| !["file", "shape", "simplices"].contains(&key.name()))
            .find(|key| scope.differs_from(self.scope, key))
        {
            return Err(Error::input(format!("it changes {}", key.key())));
        }
        let scope = &scope;
        let presence = self.presence;
        let time = *time;
        let mut fields = FieldReader { scope, mesh, coordinates: *coordinates, time, presence }
            .read(self.fields, &mut Vec::new())?;
        // The same bounds, or the laws would differ by more than the parameter does.
        fields.iter_mut().zip(&self.case.fields).for_each(|(varied, own)| varied.continue_beyond(own.bounds.clone()));
        let goals = GoalReader { scope, mesh, time, fields: &fields, presence }.read(self.goals, &mut Vec::new())?;
        self.check_fields(&fields)?;
        self.check_goals(&goals)?;
        Ok(Case { fields, goals, ..self.case.clone() })
    }

    /// Data that are read at nodes alone do not notice a jump that moves a little.
    fn check_fields(&self, varied: &[Field]) -> Result<()> {
        if varied.len() != self.case.fields.len() {
            return Err(Error::input("at this value a capacity changes its kind"));
        }
        let jumps = |data: &Expr| {
            let jumps = data.features().into_iter().filter(|feature| feature.nature == Nature::Jump);
            Vec::from_iter(jumps.map(|feature| feature.argument))
        };
        let is_interpolated = self.case.discretization.initial == Initial::Interpolate;
        for (own, other) in self.case.fields.iter().zip(varied) {
            let fixed = |field: &Field| Vec::from_iter(field.boundary.iter().map(|data| data.fixed_value().map(jumps)));
            if fixed(own) != fixed(other) {
                return Err(Error::input(format!("it moves a jump in the Dirichlet data of fields.{}", own.name)));
            }
            if is_interpolated && jumps(&own.initial) != jumps(&other.initial) {
                return Err(Error::input(format!(
                    "it moves a jump in fields.{}.initial, which is interpolated",
                    own.name
                )));
            }
        }
        Ok(())
    }

    fn check_goals(&self, varied: &[Goal]) -> Result<()> {
        for (own, other) in self.case.drivers.iter().map(|&index| (&self.case.goals[index], &varied[index])) {
            if own.place != other.place || own.times(self.case.time) != other.times(self.case.time) {
                return Err(Error::input(format!("it moves the place or the time of goals.{}", own.name)));
            }
        }
        Ok(())
    }
}
