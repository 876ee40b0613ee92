//! The section `[fields]`: from each field's keys to its laws.

use super::conditions::conditions;
use super::regions::Presence;
use super::signs::{Coefficient, check_not_negative};
use crate::case::input::{Entry, Reach, Scope, Value};
use crate::case::keys::WrittenKey;
use crate::case::model::{Field, Signed, TimeInterval};
use crate::error::Result;
use crate::expr::{Encloser, Enclosure, Expr, Variable};
use crate::mesh::CoarseMesh;
use crate::model::{Condition, Coordinates, Law, Vector, dot, field, grad, has_fields};

const KEYS: [&str; 11] = [
    "capacity",
    "storage",
    "diffusion",
    "flux",
    "source",
    "velocity",
    "regions",
    "initial",
    "exact",
    "manufactured",
    "boundary",
];

/// What the fields' keys are read against.
pub struct FieldReader<'a> {
    pub scope: &'a Scope,
    pub mesh: &'a CoarseMesh,
    pub coordinates: Coordinates,
    pub time: TimeInterval,
    pub presence: &'a Presence<'a>,
}

/// A value for each region label; nothing where the field does not exist.
type ByRegion<T> = Vec<Option<T>>;

impl FieldReader<'_> {
    /// The case's own fields, and after them any [rates](Self::store_by_rate).
    pub fn read(&self, entries: &[Entry], warnings: &mut Vec<String>) -> Result<Vec<Field>> {
        let mut fields = Vec::new();
        let mut rates = Vec::new();
        for (index, entry) in entries.iter().enumerate() {
            let mut field = self.field(entry, index, warnings)?;
            if let Some(capacities) = self.read_storage(entry, &mut field)? {
                let rate = entries.len() + rates.len();
                rates.push(self.store_by_rate(&entry.get("capacity"), &mut field, &capacities, rate));
            }
            self.read_initial(entry, &mut field)?;
            fields.push(field);
        }
        fields.append(&mut rates);
        let exact: Vec<Option<Expr>> = fields.iter().map(|field| field.exact.clone()).collect();
        for (entry, field) in entries.iter().zip(&mut fields) {
            let manufactured = entry.get("manufactured");
            if manufactured.flag(false)? {
                let incomplete =
                    || manufactured.error("needs the key `exact` in this field and in every field that it depends on");
                let mut defects = Vec::new();
                for law in &mut field.laws {
                    let defect = law.defect(&exact, self.coordinates).ok_or_else(incomplete)?;
                    law.source = &law.source + &defect;
                    defects.push(defect);
                }
                field.keys.extend(written(&entry.get("exact"), "source", defects));
            }
        }
        Ok(fields)
    }

    /// All but the storage and the initial value.
    fn field(&self, entry: &Entry, index: usize, warnings: &mut Vec<String>) -> Result<Field> {
        let [_, _, diffusion, flux, source, velocity, _, _, exact, _, boundary] = entry.keys(KEYS)?;
        let exact = exact.optional(|exact| self.scope.expression(exact, Reach::SpaceTime))?;
        let default = if flux.is_present() { 0 } else { 1 };
        let diffusions =
            self.presence.by_region(&diffusion, index, |part| self.tensor(part, default), |tensor| tensor.0.clone())?;
        check_not_negative(&diffusion, &diffusions, self.mesh, self.time)?;
        let fluxes = self.vectors(&flux, index)?;
        let velocities = self.vectors(&velocity, index)?;
        let sources = self.scalars(&source, index, Reach::Gradients, 0)?;

        let dimension = self.mesh.dimension;
        let gradient = grad(&field(index), dimension);
        let mut laws = Vec::new();
        for region in 0..self.mesh.region_labels {
            let mut law = Law::void(index, dimension);
            if let (Some(diffusion), Some(flux), Some(velocity), Some(source)) =
                (&diffusions[region], &fluxes[region], &velocities[region], &sources[region])
            {
                law.flux = flux.minus(&applied(diffusion, &gradient));
                law.velocity = velocity.clone();
                law.source = source.clone();
            }
            laws.push(law);
        }
        let scope = self.scope.with_exact(exact.as_ref());
        let conditions = conditions(&boundary, index, &scope, self.mesh, self.presence, warnings)?;
        let keys = [
            written(
                &diffusion,
                "diffusion",
                diffusions.iter().flatten().flat_map(|tensor| applied(tensor, &gradient).0),
            ),
            written(&flux, "diffusion", fluxes.into_iter().flatten().flat_map(|flux| flux.0)),
            written(&velocity, "velocity", laws.iter().map(Law::transport)),
            written(&source, "source", sources.into_iter().flatten()),
            written(&boundary, "boundary", conditions.iter().filter_map(Condition::inflow).cloned()),
        ];
        Ok(Field {
            name: entry.name().into(),
            boundary: conditions,
            keys: keys.into_iter().flatten().collect(),
            regions: self.presence.regions[index].clone(),
            signed: signed(&diffusion, &diffusions),
            initial: Expr::constant(0.0),
            is_rate: false,
            bounds: Vec::new(),
            laws,
            exact,
        })
    }

    /// Gives the laws their storage. Returns the capacities if they are the derivative of none.
    fn read_storage(&self, entry: &Entry, own: &mut Field) -> Result<Option<ByRegion<Expr>>> {
        let capacity = entry.get("capacity");
        let storage = entry.get("storage");
        let index = own.laws[0].field;
        if capacity.is_present() && storage.is_present() {
            return Err(storage.key_error("cannot be combined with `capacity`, which is its derivative"));
        }
        let key = if storage.is_present() { &storage } else { &capacity };
        let unknown = Variable::Field(index as u16);
        let reach = if storage.is_present() { Reach::Fields } else { Reach::Gradients };
        let values = self.scalars(key, index, reach, 1)?;
        if self.time.is_steady {
            return Ok(None);
        }
        let capacity_of = |value: &Expr| if storage.is_present() { value.derivative(unknown) } else { value.clone() };
        let capacities =
            Vec::from_iter(values.iter().map(|value| Some(Coefficient(vec![capacity_of(value.as_ref()?)]))));
        check_not_negative(key, &capacities, self.mesh, self.time)?;
        own.signed.extend(signed(key, &capacities));

        let is_own = |variable| matches!(variable, Variable::Coordinate(_)) || variable == unknown;
        for (law, value) in own.laws.iter_mut().zip(&values) {
            let Some(value) = value else { continue };
            law.storage = match storage.is_present() {
                true => value.clone(),
                false if value.depends_on(|variable| !is_own(variable)) => return Ok(Some(values)),
                false => match value.antiderivative(unknown) {
                    Some(stored) => stored,
                    None => return Ok(Some(values)),
                },
            };
        }
        own.keys.extend(written(key, "capacity", own.laws.iter().map(|law| law.storage.clone())));
        Ok(None)
    }

    /// `c du/dt` is no derivative of anything where `c` depends on time, other fields or derivatives. The rate
    /// `p = du/dt` then becomes a field, with this index, and the term `c p` a source. A constant
    /// times `du/dt - p`, which is zero, keeps the matrix's diagonal.
    fn store_by_rate(&self, key: &Entry, own: &mut Field, capacities: &ByRegion<Expr>, index: usize) -> Field {
        let u = field(own.laws[0].field);
        let rate = field(index);
        let mut laws = vec![Law::void(index, self.mesh.dimension); capacities.len()];
        for ((law, of_rate), capacity) in own.laws.iter_mut().zip(&mut laws).zip(capacities) {
            let Some(capacity) = capacity else { continue };
            let typical = Expr::constant(self.typical(capacity).filter(|&value| value > 0.0).unwrap_or(1.0));
            law.storage = &typical * &u;
            law.source = &law.source + (typical - capacity) * &rate;
            of_rate.storage = -&u;
            of_rate.source = -&rate;
        }
        own.keys.extend(written(key, "source", capacities.iter().flatten().map(|capacity| capacity * &rate)));
        Field {
            name: format!("d{}/dt", own.name),
            laws,
            regions: own.regions.clone(),
            signed: Vec::new(),
            keys: ["capacity", "source"].into_iter().filter_map(|term| written(key, term, [])).collect(),
            initial: Expr::constant(0.0),
            exact: own.exact.as_ref().map(|exact| exact.derivative(Variable::Time)),
            boundary: vec![Condition::Inflow(Expr::constant(0.0)); self.mesh.boundary_labels],
            is_rate: true,
            bounds: Vec::new(),
        }
    }

    /// A field without a time derivative needs none; it is then the start of Newton's method.
    fn read_initial(&self, entry: &Entry, own: &mut Field) -> Result<()> {
        let key = entry.get("initial");
        let is_needed = own.laws.iter().any(|law| has_fields(&law.storage));
        own.initial = match &own.exact {
            Some(exact) if !key.is_present() && is_needed => {
                key.settle("exact");
                exact.clone()
            }
            _ if key.is_present() || is_needed => {
                self.scope.with_exact(own.exact.as_ref()).expression(&key, Reach::SpaceTime)?
            }
            _ => {
                let fixed = own.boundary.iter().filter_map(|condition| self.typical(condition.fixed_value()?));
                Expr::constant(fixed.reduce(f64::max).unwrap_or(0.0))
            }
        };
        let origin = if key.is_present() { key } else { entry.get("exact") };
        own.keys.extend(written(&origin, "initial", []));
        Ok(())
    }

    /// The value amid the mesh and the time interval, with all fields at 1.
    fn typical(&self, expr: &Expr) -> Option<f64> {
        let (lower, upper) = self.mesh.bounding_box();
        let value = Encloser::new(std::slice::from_ref(expr)).run(|variable| match variable {
            Variable::Coordinate(axis) => Enclosure::between(lower[usize::from(axis)], upper[usize::from(axis)]),
            Variable::Time => Enclosure::between(self.time.start, self.time.end),
            _ => Enclosure::point(1.0),
        });
        Some(value[0].middle()).filter(|value| value.is_finite())
    }

    fn scalars(&self, entry: &Entry, index: usize, reach: Reach, default: i32) -> Result<ByRegion<Expr>> {
        self.presence.by_region(
            entry,
            index,
            |part| self.scope.expression_or(part, reach, default),
            |value| vec![value.clone()],
        )
    }

    /// Zero where the key is absent.
    fn vectors(&self, entry: &Entry, index: usize) -> Result<ByRegion<Vector>> {
        let read = |part: &Entry| match part.is_present() {
            true => self.components(part).map(Vector),
            false => Ok(Vector::zero(self.mesh.dimension)),
        };
        self.presence.by_region(entry, index, read, |vector| vector.0.clone())
    }

    fn one_per_axis<'e>(&self, entry: &Entry<'e>) -> Result<Vec<Entry<'e>>> {
        let items = entry.list()?;
        if items.len() != self.mesh.dimension {
            return Err(entry.error(format!("needs {} entries, one for each dimension", self.mesh.dimension)));
        }
        Ok(items)
    }

    fn components(&self, entry: &Entry) -> Result<Vec<Expr>> {
        self.one_per_axis(entry)?.iter().map(|component| self.scope.expression(component, Reach::Gradients)).collect()
    }

    /// A scalar, or a list of rows.
    fn tensor(&self, entry: &Entry, default: i32) -> Result<Coefficient> {
        if !matches!(entry.value(), Some(Value::List(_))) {
            return Ok(Coefficient(vec![self.scope.expression_or(entry, Reach::Gradients, default)?]));
        }
        let rows = self.one_per_axis(entry)?;
        let rows: Result<Vec<_>> = rows.iter().map(|row| self.components(row)).collect();
        Ok(Coefficient(rows?.concat()))
    }
}

/// Nothing if the case leaves the key out.
fn written(entry: &Entry, term: &'static str, parts: impl IntoIterator<Item = Expr>) -> Option<WrittenKey> {
    entry.is_present().then(|| WrittenKey { key: entry.key(), term, parts: parts.into_iter().collect() })
}

fn applied(tensor: &Coefficient, vector: &Vector) -> Vector {
    match &tensor.0[..] {
        [scalar] => vector.times(scalar),
        entries => Vector(entries.chunks(vector.dimension()).map(|row| dot(&Vector(row.to_vec()), vector)).collect()),
    }
}

/// What has to be watched of a coefficient while solving.
fn signed(entry: &Entry, values: &ByRegion<Coefficient>) -> Vec<Signed> {
    let positives: Vec<Vec<Expr>> =
        values.iter().map(|value| value.as_ref().map_or(Vec::new(), Coefficient::positives)).collect();
    let watched = |part: usize| {
        let in_region =
            |parts: &Vec<Expr>| parts.get(part).filter(|expr| has_fields(expr)).cloned().unwrap_or(Expr::constant(0.0));
        Signed { key: entry.key(), by_region: positives.iter().map(in_region).collect() }
    };
    let parts = positives.iter().map(Vec::len).max().unwrap_or(0);
    (0..parts).map(watched).filter(|signed| !signed.by_region.iter().all(Expr::is_zero)).collect()
}
