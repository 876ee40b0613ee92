//! The estimator's settings, resolved once into spaces, a point of linearization and weights.
//!
//! No other file asks which approach it serves.

use crate::case::{Approach, EstimatorForm, Goal, PartitionOfUnity, Reconstruction, ResidualChoice};
use crate::forms::{Problem, Rules};
use crate::linear::Purpose;
use crate::space_time::Degrees;

/// The highest degrees that are solved in: one more than a case may ask for.
const RICHEST: Degrees = Degrees { space: 5, time: 4 };

/// The function that the adjoint is linearized about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Linearization {
    /// The primal solution in the space that it was solved in.
    Solved,
    /// Its interpolant `u_kh`, which an L2 error is measured on.
    Interpolant,
}

/// How one loop solves and estimates.
#[derive(Clone, Copy, Debug)]
pub struct Scheme {
    /// Never `Auto`.
    approach: Approach,
    /// The space of `u_kh` and `z_kh`, and of the goals.
    pub nominal: Degrees,
    pub is_steady: bool,
    /// The spaces that are solved in.
    pub primal: Degrees,
    pub adjoint: Degrees,
    pub linearization: Linearization,
    /// Whether a richer adjoint is linearized about a poorer solution, with nothing to hold it.
    pub may_blow_up: bool,
    pub rules: Rules,
    /// The primal residual's part in the estimate; the rest is the adjoint residual's.
    pub primal_share: f64,
    pub form: EstimatorForm,
    pub reconstruction: Reconstruction,
    pub partition: PartitionOfUnity,
    pub has_data_terms: bool,
    /// Whether the goals are differentiated by parameters.
    pub has_sensitivities: bool,
}

impl Scheme {
    pub fn new(problem: &Problem, nominal: Degrees) -> Self {
        let case = problem.case;
        let settings = &problem.case.estimator;
        let is_linear = problem.equation.traits.is_linear();
        let approach = match settings.approach {
            // The adjoint residual needs a richer primal solution, which without patches only a solve can give.
            Approach::Auto if settings.residual != ResidualChoice::Primal && !case.has_patches() => Approach::EqualHigh,
            Approach::Auto if is_linear => Approach::Enriched,
            Approach::Auto => Approach::Anchored,
            named => named,
        };
        let richer_in_space = Degrees { space: nominal.space + 1, ..nominal };
        let is_steady = case.time.is_steady;
        let richer = if is_steady { richer_in_space } else { nominal.enriched() };
        let (primal, adjoint) = match approach {
            Approach::EqualLow | Approach::None => (nominal, nominal),
            Approach::Mixed => (nominal, richer_in_space),
            Approach::EqualHigh => (richer_in_space, richer_in_space),
            Approach::Enriched | Approach::Anchored | Approach::Auto => (nominal, richer),
        };
        let is_l2_error = case.driving_goals().any(Goal::is_l2_error);
        Self {
            approach,
            is_steady,
            nominal,
            primal,
            adjoint,
            linearization: if is_l2_error { Linearization::Interpolant } else { Linearization::Solved },
            may_blow_up: !is_linear
                && matches!(settings.approach, Approach::Mixed | Approach::EqualHigh | Approach::Enriched),
            rules: Rules::new(case, nominal),
            primal_share: match settings.residual {
                ResidualChoice::Primal => 1.0,
                ResidualChoice::Adjoint => 0.0,
                ResidualChoice::Full => 0.5,
            },
            form: settings.form,
            reconstruction: settings.reconstruction,
            partition: settings.partition_of_unity,
            has_data_terms: settings.data_terms,
            has_sensitivities: !case.parameters.is_empty(),
        }
    }

    /// The same, with the adjoint in the nominal space.
    pub fn with_plain_adjoint(self) -> Self {
        Self { approach: Approach::EqualLow, adjoint: self.nominal, has_sensitivities: false, ..self }
    }

    /// A forward solve with so many more degrees, as far as there are elements; in time unless the problem is steady.
    pub fn richer(self, more: usize) -> Self {
        let more = Degrees { space: more, time: if self.is_steady { 0 } else { more } };
        let richer = (self.nominal + more).zip_with(RICHEST, usize::min);
        Self {
            approach: Approach::None,
            nominal: richer,
            primal: richer,
            adjoint: richer,
            rules: self.rules.default_for(richer),
            partition: PartitionOfUnity::Dg0,
            ..self
        }
    }

    /// Whether the richer adjoint is held to the plain one.
    pub fn anchors(&self) -> bool {
        self.approach == Approach::Anchored
    }

    /// Whether the adjoint is solved for in a space that is richer in every direction.
    pub fn is_enriched(&self) -> bool {
        matches!(self.approach, Approach::Enriched | Approach::Anchored)
    }

    pub fn adjoint_purpose(&self) -> Purpose {
        if self.is_enriched() { Purpose::RicherAdjoint } else { Purpose::Adjoint }
    }

    /// Whether the discrete equations' own adjoint is solved for besides.
    pub fn has_plain_adjoint(&self) -> bool {
        self.anchors() || self.has_sensitivities
    }

    /// As spelt in a case file.
    pub fn name(&self) -> &'static str {
        self.approach.name()
    }

    pub fn estimates(&self) -> bool {
        self.approach != Approach::None
    }

    /// Whether `u_kh` solves the discrete equations, and is no interpolant of a richer solution.
    pub fn is_galerkin(&self) -> bool {
        self.primal == self.nominal
    }

    /// The space of the function that the adjoint is linearized about.
    pub fn linearized_degrees(&self) -> Degrees {
        match self.linearization {
            Linearization::Solved => self.primal,
            Linearization::Interpolant => self.nominal,
        }
    }

    pub fn adjoint_share(&self) -> f64 {
        1.0 - self.primal_share
    }

    /// Whether `z~ - z_kh` is needed.
    pub fn has_adjoint_weights(&self) -> bool {
        self.primal_share > 0.0 || self.has_data_terms
    }

    /// How `z~ - z_k` comes from the neighboring slabs, if it is needed and not solved for.
    pub fn adjoint_reconstruction(&self) -> Option<Reconstruction> {
        let is_solved_for = self.adjoint.time > self.nominal.time;
        if is_solved_for || self.is_steady || !self.has_adjoint_weights() { None } else { Some(self.reconstruction) }
    }

    /// The functions of the partition of unity in time on a slab.
    pub fn hats(&self) -> usize {
        match self.partition {
            PartitionOfUnity::Dg0 => 1,
            PartitionOfUnity::Cg1 => 2,
        }
    }

    /// The degrees of a weight times a hat.
    pub fn test_degrees(&self) -> Degrees {
        Degrees { space: self.nominal.space + 2, time: self.nominal.time + self.hats() }
    }

    /// The factor in the nodal indicators of a weight in time that has this share in the estimate.
    /// Only the joint form places such weights in space.
    pub fn placed_in_space(&self, share: f64) -> f64 {
        match self.form {
            EstimatorForm::Joint => share,
            EstimatorForm::Split => 0.0,
        }
    }
}
