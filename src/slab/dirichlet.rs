//! The nodes with Dirichlet data, and their values.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::pointwise::Pointwise;
use super::time::Interval;
use crate::case::{Case, Field};
use crate::error::Result;
use crate::expr::{Expr, Nature, Variable};
use crate::fem::{Batch, Function, Space};
use crate::mesh::Label;
use crate::model::Condition;

/// A case's Dirichlet data.
pub struct BoundaryData {
    /// `[field][boundary label]`, and last the zero that a field is held at where it does not exist.
    values: Vec<Vec<Option<Pointwise>>>,
    /// `[field][region label]`
    exists: Vec<Vec<bool>>,
    /// Whether each field has one constant on all its boundaries, which interpolation reproduces. Two would jump where they meet.
    pub is_constant: bool,
    /// Whether some data jump in time.
    has_switches: bool,
}

impl BoundaryData {
    pub fn new(case: &Case) -> Rc<Self> {
        Self::of_fields(case, &case.fields)
    }

    /// With other data on the same boundaries.
    pub fn of_fields(case: &Case, fields: &[Field]) -> Rc<Self> {
        let mut is_constant = true;
        let mut has_switches = false;
        let mut values = Vec::new();
        for field in fields {
            let mut first_constant = None;
            let compile = |(label, condition): (usize, &Condition)| {
                let Condition::Dirichlet(value) = condition else { return None };
                is_constant &= value.as_constant().is_some_and(|own| own == *first_constant.get_or_insert(own));
                has_switches |= value.features().iter().any(|feature| {
                    feature.nature == Nature::Jump && feature.argument.depends_on(|variable| variable == Variable::Time)
                });
                let group = case.mesh.boundaries.iter().find(|group| group.labels.contains(&(label as u32)));
                let key = format!(
                    "the Dirichlet value of fields.{} on {}",
                    field.name,
                    group.map_or("the boundary", |group| &group.name)
                );
                Some(Pointwise::new(key, value, case.mesh.dimension))
            };
            let absent = Pointwise::new(String::new(), &Expr::constant(0.0), case.mesh.dimension);
            values.push(field.boundary.iter().enumerate().map(compile).chain([Some(absent)]).collect());
        }
        Rc::new(Self {
            values,
            exists: case.fields.iter().map(|field| field.regions.clone()).collect(),
            is_constant,
            has_switches,
        })
    }
}

/// Local nodes, and where they lie.
#[derive(Default)]
struct Nodes {
    numbers: Vec<usize>,
    points: Vec<[f64; 3]>,
}

/// The unknowns of one space that Dirichlet data fix.
pub struct Dirichlet {
    data: Rc<BoundaryData>,
    /// `[local node][field]`
    pub is_fixed: Vec<bool>,
    /// By field and boundary label.
    groups: BTreeMap<(usize, usize), Nodes>,
}

impl Dirichlet {
    /// Where two boundaries with Dirichlet data meet, the lower label holds. Collective.
    pub fn new(space: &Space, data: &Rc<BoundaryData>) -> Self {
        let fields = data.values.len();
        let mut labels = vec![f64::INFINITY; space.local * fields];
        let face_nodes = Vec::from_iter((0..space.mesh.reference().faces()).map(|face| space.face_nodes(face)));
        for batch in &space.mesh.batches {
            let Some(face) = batch.face else { continue };
            for field in (0..fields).filter(|&field| data.values[field][batch.label as usize].is_some()) {
                let mut hold = |node: usize, _| {
                    let label = &mut labels[node * fields + field];
                    *label = label.min(batch.label.into());
                };
                for &cell in &batch.cells {
                    face_nodes[face].iter().for_each(|&node| space.visit_sources(cell as usize, node, &mut hold));
                }
            }
        }
        space.collect_ghosts(&mut labels, fields, f64::min);
        space.update_ghosts(&mut labels, fields);
        for field in (0..fields).filter(|&field| data.exists[field].contains(&false)) {
            for node in absent_nodes(space, &data.exists[field]) {
                labels[node * fields + field] = (data.values[field].len() - 1) as f64;
            }
        }
        let is_fixed: Vec<bool> = labels.iter().map(|label| label.is_finite()).collect();

        let mut groups = BTreeMap::<_, Nodes>::new();
        let mut is_pending: Vec<bool> = is_fixed.chunks(fields).map(|fixed| fixed.contains(&true)).collect();
        for cell in 0..space.mesh.cells.len() {
            for (i, node) in space.nodes_of(cell).iter().map(|&node| node as usize).enumerate() {
                if !std::mem::take(&mut is_pending[node]) {
                    continue;
                }
                for field in (0..fields).filter(|field| is_fixed[node * fields + field]) {
                    let group = groups.entry((field, labels[node * fields + field] as usize)).or_default();
                    group.numbers.push(node);
                    group.points.push(space.position(cell, i));
                }
            }
        }
        Self { data: Rc::clone(data), is_fixed, groups }
    }

    /// Sets the function to the data at its nodes in time. Collective.
    pub fn impose(&self, function: &mut Function, interval: Interval) -> Result<()> {
        self.impose_other(&self.data, function, interval)
    }

    /// The same for other data on the same boundaries. Collective.
    pub fn impose_other(&self, data: &BoundaryData, function: &mut Function, interval: Interval) -> Result<()> {
        let modes = function.modes;
        let fields = function.fields;
        let times = &function.time_basis().nodes;
        // A switch at the slab's end belongs to the next slab.
        let latest = interval.at(1.0) - if data.has_switches { interval.switch_margin() } else { 0.0 };
        let outcome = self.groups.iter().try_for_each(|(&(field, label), Nodes { numbers, points })| {
            let Some(data) = &data.values[field][label] else { return Ok(()) };
            for (mode, &time) in times.iter().enumerate() {
                for (node, value) in numbers.iter().zip(data.evaluate(points, interval.at(time).min(latest))?) {
                    function.values[(node * modes + mode) * fields + field] = value;
                }
            }
            Ok(())
        });
        function.space.mesh.comm.agree(outcome)?;
        function.update_ghosts();
        Ok(())
    }

    /// The local nodes at which a field has the data of one of these boundary labels.
    pub fn nodes_on(&self, field: usize, labels: &[Label]) -> Vec<usize> {
        let groups = labels.iter().filter_map(|&label| self.groups.get(&(field, label as usize)));
        groups.flat_map(|nodes| &nodes.numbers).copied().collect()
    }

    /// Whether a cell of the batch has a fixed unknown.
    pub fn touches(&self, space: &Space, batch: &Batch) -> bool {
        let fields = self.data.values.len();
        space.nodes_in(batch).any(|node| self.is_fixed[node * fields..][..fields].contains(&true))
    }

    /// Sets the function to zero where there are data.
    pub fn clear(&self, function: &mut Function) {
        let modes = function.modes;
        let fields = function.fields;
        for (&(field, _), nodes) in &self.groups {
            for node in &nodes.numbers {
                (0..modes).for_each(|mode| function.values[(node * modes + mode) * fields + field] = 0.0);
            }
        }
    }

    /// The function where there are data, and zero at all other nodes.
    pub fn boundary_part(&self, function: Function) -> Function {
        let mut inner = function.clone();
        self.clear(&mut inner);
        function.minus(&inner)
    }
}

/// The local nodes that no cell has whose region label `exists`. Collective.
fn absent_nodes(space: &Space, exists: &[bool]) -> impl Iterator<Item = usize> {
    let mut cells = vec![0.0; space.local];
    for batch in space.mesh.cell_batches().filter(|batch| exists[batch.label as usize]) {
        space.nodes_in(batch).for_each(|node| cells[node] = 1.0);
    }
    space.collect_ghosts(&mut cells, 1, f64::max);
    space.update_ghosts(&mut cells, 1);
    (0..cells.len()).filter(move |&node| cells[node] == 0.0)
}
