//! The forms behind the time derivative and the jump.

use super::measures::over_cells;
use crate::case::Case;
use crate::expr::Expr;
use crate::fem::{Domain, Edge, Points, Role, RoleDegrees, Symbol, Weak, edges_of, vanishes_with};
use crate::model::{Law, field, is_affine_in_fields};

/// Degrees along one axis on the least regular cell of a mesh.
#[derive(Clone, Copy)]
pub struct MappingDegrees {
    pub coordinates: usize,
    /// Of `det J`; nothing where that is too high to be integrated exactly.
    pub volume: Option<usize>,
}

/// What all fields store.
#[derive(Clone)]
pub struct Storage {
    /// `-(storage, v)`; the rule in time turns it into the time derivative or a jump.
    pub mass: Weak,
    /// Nothing where the storage is proportional to the fields, and does not depend on time.
    pub general: Option<GeneralStorage>,
    /// The degree along one axis of the measure, and of the capacity times the measure if that is a polynomial.
    measure_degree: usize,
    density_degree: Option<usize>,
}

/// The two halves of the jump's earlier part, between which lies a change of mesh.
#[derive(Clone)]
pub struct GeneralStorage {
    /// The storage at points.
    pub values: Weak,
    /// `-(those values, v)`
    pub jump: Weak,
}

impl Storage {
    /// `stored` gives each law's storage.
    pub fn new(case: &Case, mapping: MappingDegrees, stored: impl Fn(&Law) -> Expr) -> Self {
        let all: Vec<Expr> = case.fields.iter().flat_map(|field| &field.laws).map(&stored).collect();
        let measure_degree =
            mapping.volume.map_or(0, |volume| volume + case.coordinates.degree() * mapping.coordinates);
        // A storage's edges in the solution are those of its capacity.
        let capacities =
            case.fields.iter().flat_map(|field| &field.signed).filter(|signed| !signed.key.ends_with(".diffusion"));
        let edges = Vec::from_iter(capacities.flat_map(|signed| &signed.by_region).flat_map(edges_of));
        let is_gentle = edges.iter().any(Edge::is_gentle)
            && !edges.iter().any(|edge| !edge.argument.is_data() && is_followed(case, edge));
        let is_kept = |edge: &Edge| edge.argument.is_data() || !is_gentle;
        let mass = over_cells(case, "capacity", |law, v| -stored(law) * &v.value).keeping_edges(is_kept);
        if all.iter().all(is_proportional) {
            // Capacities above degree 2 count as no polynomials.
            let of_variable = |variable: crate::expr::Variable| {
                if variable.field().is_some() { 0 } else { mapping.coordinates as u32 }
            };
            let highest =
                all.iter().try_fold(0, |highest, storage| Some(highest.max(storage.polynomial_degree(of_variable)?)));
            let polynomial = highest.filter(|&degree| degree <= 2 && mapping.volume.is_some());
            let density_degree = polynomial.map(|degree| degree as usize + measure_degree);
            return Self { mass, general: None, measure_degree, density_degree };
        }
        let tested = |law: &Law| stored(law) * Symbol::value(Role::Test, law.field).expr();
        let in_region = |region: usize| case.fields.iter().map(|field| tested(&field.laws[region])).sum();
        let general = GeneralStorage {
            values: Weak::new(mass.key.clone(), Domain::Cells, (0..case.mesh.region_labels).map(in_region).collect())
                .keeping_edges(is_kept),
            jump: over_cells(case, "capacity", |law, v| -Symbol::value(Role::Neighbor, law.field).expr() * &v.value),
        };
        Self { mass, general: Some(general), measure_degree, density_degree: None }
    }

    pub fn is_polynomial(&self) -> bool {
        self.density_degree.is_some()
    }

    /// The Gauss points of the jump and of the time derivative, beside a rule with `limit` points.
    ///
    /// The jump is exact when its points interpolate `capacity measure test`. On curved hexahedra
    /// they stop short of that, yet still interpolate `capacity measure`, which conserves mass. Any
    /// other storage gets the same points on both sides of the jump.
    pub fn points(&self, degrees: RoleDegrees, limit: usize) -> (usize, Points) {
        let test = degrees.test;
        if let Some(degree) = self.density_degree {
            return ((test + 1 + degree.min(3)).max(degree + 1), Points::UpTo(test + degree + 2));
        }
        let across_edges = if self.mass.has_edges() { 2 * test.min(degrees.linear) + 1 } else { 0 };
        let points = limit.max(test + 3).max(across_edges).max(self.measure_degree + 1);
        // A rule with fewer points is exact, and so agrees with the jump's.
        (
            points,
            if self.general.is_none() && !self.mass.has_edges() {
                Points::UpTo(points)
            } else {
                Points::Exactly(points)
            },
        )
    }
}

/// Whether the quadrature follows an edge of a diffusion or a capacity. Following the rows of a
/// material's table through space and time takes some thirty times the plain rule above 1D, and a
/// gentle table's bends are left to the estimate's data terms.
pub fn is_followed(case: &Case, edge: &Edge) -> bool {
    case.mesh.dimension == 1 || !edge.is_gentle()
}

fn is_proportional(storage: &Expr) -> bool {
    let has_time = storage.depends_on(|variable| Symbol::of(variable) == Symbol::Time);
    is_affine_in_fields(storage) && !has_time && vanishes_with(storage, Role::Primal)
}

/// The weight of a projection: the capacity, which conserves a storage proportional to the field;
/// otherwise 1, where the field exists.
pub fn projection_weight(case: &Case, law: &Law) -> Expr {
    let own = &case.fields[law.field];
    let exists = own.laws.iter().zip(&own.regions).any(|(other, &exists)| exists && std::ptr::eq(other, law));
    if !exists {
        return Expr::constant(0.0);
    }
    if is_proportional(&law.storage) && !law.capacity().is_zero() { law.capacity() } else { Expr::constant(1.0) }
}

/// `weight u` for the [`projection_weight`].
pub fn projected(case: &Case, law: &Law) -> Expr {
    projection_weight(case, law) * field(law.field)
}
