//! The section `[fields]`: coefficients, data and boundary conditions.

use super::document::Value;
use super::entry::Entry;
use super::model::{Field, TimeInterval};
use super::places::{Wanted, require_boundary, unknown_group};
use super::scope::{Reach, Scope};
use crate::error::Result;
use crate::expr::{Expr, Variable};
use crate::mesh::CoarseMesh;
use crate::model::{Condition, Law, Vector, field, has_fields};

/// The points at which a coefficient is checked to be positive.
const SAMPLES: usize = 2000;

pub struct FieldReader<'a> {
    pub scope: &'a Scope,
    pub mesh: &'a CoarseMesh,
    pub time: TimeInterval,
}

impl FieldReader<'_> {
    pub fn read(&self, entries: &[Entry]) -> Result<Vec<Field>> {
        let exact = |entry: &Entry| entry.get("exact").optional(|exact| self.scope.expression(exact, Reach::SpaceTime));
        let exact: Vec<Option<Expr>> = entries.iter().map(exact).collect::<Result<_>>()?;
        entries.iter().enumerate().map(|(index, entry)| self.field(entry, index, &exact)).collect()
    }

    fn field(&self, entry: &Entry, index: usize, all_exact: &[Option<Expr>]) -> Result<Field> {
        let exact = all_exact[index].as_ref();
        let [capacity, diffusion, source, velocity, initial, _, manufactured, boundary] = entry.keys([
            "capacity",
            "diffusion",
            "source",
            "velocity",
            "initial",
            "exact",
            "manufactured",
            "boundary",
        ])?;
        let data_scope = self.scope.with_exact(exact);
        let capacities = self.by_region(&capacity, Reach::Space, 1)?;
        let diffusions = self.by_region(&diffusion, Reach::Fields, 1)?;
        let sources = self.by_region(&source, Reach::Fields, 0)?;
        let velocity = self.vector(&velocity, Reach::SpaceTime)?;
        let initial = match exact {
            Some(exact) if !initial.is_present() => {
                initial.settle("exact");
                exact.clone()
            }
            _ => data_scope.expression(&initial, Reach::SpaceTime)?,
        };
        let boundary = self.conditions(&boundary, &data_scope, &field(index))?;
        self.check_positive(&capacity, &capacities)?;
        self.check_positive(&diffusion, &diffusions)?;

        let law_in = |region: usize| {
            Law::heat(index, &capacities[region], &diffusions[region], velocity.clone(), sources[region].clone())
        };
        let mut laws: Vec<Law> = (0..self.mesh.region_labels).map(law_in).collect();
        if manufactured.flag(false)? {
            let incomplete =
                || manufactured.error("needs the key `exact` in this field and in every field that it depends on");
            for law in &mut laws {
                law.source = &law.source + law.defect(all_exact).ok_or_else(incomplete)?;
            }
        }
        Ok(Field { name: entry.name().into(), laws, initial, exact: exact.cloned(), boundary })
    }

    /// Zero where the key is absent.
    fn vector(&self, entry: &Entry, reach: Reach) -> Result<Vector> {
        let Some(components) = entry.optional(Entry::list)? else { return Ok(Vector::zero(self.mesh.dimension)) };
        if components.len() != self.mesh.dimension {
            return Err(entry.error(format!("needs {} entries, one for each dimension", self.mesh.dimension)));
        }
        let components = components.iter().map(|component| self.scope.expression(component, reach));
        Ok(Vector(components.collect::<Result<_>>()?))
    }

    /// One expression for each region label, from an expression or from a table of them.
    fn by_region(&self, entry: &Entry, reach: Reach, default: i32) -> Result<Vec<Expr>> {
        if !matches!(entry.value(), Some(Value::Table(_))) {
            return Ok(vec![self.scope.expression_or(entry, reach, default)?; self.mesh.region_labels]);
        }
        let mut values = vec![None; self.mesh.region_labels];
        for part in entry.entries()? {
            let unknown = || unknown_group(&part, part.name(), Wanted::Region, self.mesh);
            let value = self.scope.expression(&part, reach)?;
            for &label in &self.mesh.region(part.name()).ok_or_else(unknown)?.labels {
                if values[label as usize].replace(value.clone()).is_some_and(|other| other != value) {
                    return Err(part.key_error("overlaps a region that has another value"));
                }
            }
        }
        let missing = |label: usize| match self.mesh.regions.iter().find(|group| group.labels.contains(&(label as u32)))
        {
            Some(group) => entry.error(format!("has no value for the region `{}`", group.name)),
            None => entry.error("has no value for the cells that are in no physical group"),
        };
        values.into_iter().enumerate().map(|(label, value)| value.ok_or_else(|| missing(label))).collect()
    }

    /// Coefficients that depend on fields can only be judged while solving.
    fn check_positive(&self, entry: &Entry, values: &[Expr]) -> Result<()> {
        for (label, value) in values.iter().enumerate() {
            if let Some(constant) = value.as_constant().filter(|&constant| constant <= 0.0) {
                return Err(entry.error(format!("must be positive, and is {constant}")));
            }
            if value.as_constant().is_some() || has_fields(value) {
                continue;
            }
            let cells: Vec<usize> =
                (0..self.mesh.cells.len()).filter(|&cell| self.mesh.cells[cell].region as usize == label).collect();
            let samples = (SAMPLES * 100 / value.size()).clamp(8, SAMPLES);
            for sample in (0..samples).filter(|_| !cells.is_empty()) {
                // Multiples of independent irrational numbers fill the cell and the interval evenly.
                let [x, y, z, t] = [2.0f64, 3.0, 5.0, 7.0].map(|prime| ((sample + 1) as f64 * prime.sqrt()).fract());
                let (point, time) = (
                    self.mesh.map(cells[sample * cells.len() / samples], [x, y, z]),
                    self.time.start + t * (self.time.end - self.time.start),
                );
                let found = value.value(&|variable| {
                    if let Variable::Coordinate(axis) = variable { point[usize::from(axis)] } else { time }
                });
                if found <= 0.0 {
                    return Err(entry.error(format!(
                        "must be positive, and is {found:.4} at {:.4?}, t = {time:.4}",
                        &point[..self.mesh.dimension]
                    )));
                }
            }
        }
        Ok(())
    }

    /// One condition for each boundary label.
    fn conditions(&self, section: &Entry, scope: &Scope, own: &Expr) -> Result<Vec<Condition>> {
        let mut named: Vec<Option<(String, Condition)>> = vec![None; self.mesh.boundary_labels];
        let mut elsewhere = Condition::Inflow(Expr::constant(0.0));
        for entry in section.entries()? {
            if entry.name() == "all" {
                require_boundary(&entry, self.mesh)?;
                elsewhere = condition(&entry, scope, own)?;
                continue;
            }
            let unknown = || unknown_group(&entry, entry.name(), Wanted::Boundary, self.mesh);
            let (group, condition) =
                (self.mesh.boundary(entry.name()).ok_or_else(unknown)?, condition(&entry, scope, own)?);
            for &label in &group.labels {
                if let Some((other, _)) = named[label as usize].replace((entry.name().into(), condition.clone())) {
                    return Err(entry.key_error(format!("shares faces with `{other}`, which has a condition too")));
                }
            }
        }
        Ok(named.into_iter().map(|named| named.map_or_else(|| elsewhere.clone(), |named| named.1)).collect())
    }
}

fn condition(entry: &Entry, scope: &Scope, own: &Expr) -> Result<Condition> {
    let kinds = entry.keys(["dirichlet", "neumann", "robin"])?;
    let [dirichlet, neumann, robin] = &kinds;
    match kinds.each_ref().map(Entry::is_present) {
        [true, false, false] => Ok(Condition::Dirichlet(scope.expression(dirichlet, Reach::SpaceTime)?)),
        [false, true, false] => Ok(Condition::Inflow(scope.expression(neumann, Reach::Fields)?)),
        [false, false, true] => {
            let [a, b, g] = robin.keys(["a", "b", "g"])?;
            let factor = scope.expression_or(&b, Reach::Fields, 1)?;
            let reach = if factor.is_zero() { Reach::SpaceTime } else { Reach::Fields };
            let (a, g) = (scope.expression(&a, reach)?, scope.expression_or(&g, reach, 0)?);
            match (factor.is_zero(), a.is_zero()) {
                (true, true) => Err(robin.error("`a` and `b` cannot both be zero")),
                (true, false) => Ok(Condition::Dirichlet(g / a)),
                _ => Ok(Condition::Inflow((g - a * own) / factor)),
            }
        }
        _ => Err(entry.error("needs exactly one of the keys dirichlet, neumann and robin")),
    }
}
