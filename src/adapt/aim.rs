//! What a loop's estimate asks of the next mesh.

use crate::space_time::{Degrees, SpaceTime};

/// The order in time that the price assumes at most for a solution with kinks. A polynomial of any degree misses a kink
/// by the slab's length, over one slab.
const ORDER_AT_KINKS: usize = 2;

/// The errors that there are, and how far they are to fall.
#[derive(Clone, Copy)]
pub struct Aim {
    /// The magnitudes of the estimate's parts, which equilibration compares.
    pub parts: SpaceTime<f64>,
    /// The errors that each direction's indicators stand for.
    pub sizes: SpaceTime<f64>,
    /// What a change of degree is expected to divide them by.
    pub gains: SpaceTime<f64>,
    /// The factor by which `auto` is to lower what then remains.
    pub reduction: f64,
    /// Whether the solution has kinks in time, at which no degree converges faster than at second order.
    pub has_kinks_in_time: bool,
    /// Whether refinement in space has just gained far less than it was to, as it does before a layer is resolved.
    pub is_preasymptotic: bool,
    /// Whether every slab is halved, whatever the price.
    pub halves_all_slabs: bool,
    /// In the units of the parts.
    pub tolerance: Option<f64>,
}

impl Aim {
    /// To lower these errors by a factor, at equal degrees, for a smooth solution.
    pub fn plain(errors: SpaceTime<f64>, reduction: f64) -> Self {
        Self {
            parts: errors,
            sizes: errors,
            gains: SpaceTime::both(1.0),
            reduction,
            has_kinks_in_time: false,
            is_preasymptotic: false,
            halves_all_slabs: false,
            tolerance: None,
        }
    }

    /// The orders at which indicators are expected to fall in a loop of these degrees. Those of an L2 error are parts of its square.
    pub fn orders(&self, degrees: Degrees, is_l2_error: bool) -> SpaceTime<usize> {
        let mut orders = if is_l2_error {
            degrees.map(|degree| 2 * degree + 2)
        } else {
            SpaceTime { space: 2 * degrees.space, time: 2 * degrees.time + 1 }
        };
        if self.has_kinks_in_time {
            orders.time = orders.time.min(ORDER_AT_KINKS);
        }
        if self.is_preasymptotic {
            // Two thirds of the order, rounded up: a rough rate for a layer that is not yet resolved.
            orders.space = (2 * orders.space).div_ceil(3);
        }
        orders
    }

    /// The aim for the weighted sum of several goals' indicators; nothing for no goal.
    pub fn blend(aims: &[Self], weights: &[f64]) -> Option<Self> {
        let first = *aims.first()?;
        if aims.len() == 1 {
            return Some(first);
        }
        let sum =
            |of: &dyn Fn(&Self) -> f64| aims.iter().zip(weights).map(|(aim, weight)| weight * of(aim)).sum::<f64>();
        let pair = |of: fn(&Self) -> SpaceTime<f64>| SpaceTime {
            space: sum(&|aim| of(aim).space),
            time: sum(&|aim| of(aim).time),
        };
        let remaining = |aim: &Self| aim.sizes.zip_with(aim.gains, |size, gain| size / gain).sum();
        Some(Self {
            parts: pair(|aim| aim.parts),
            sizes: pair(|aim| aim.sizes),
            gains: first.gains,
            reduction: (sum(&|aim| aim.reduction * remaining(aim)) / sum(&remaining)).min(1.0),
            has_kinks_in_time: aims.iter().any(|aim| aim.has_kinks_in_time),
            is_preasymptotic: aims.iter().any(|aim| aim.is_preasymptotic),
            halves_all_slabs: aims.iter().any(|aim| aim.halves_all_slabs),
            tolerance: Some(sum(&|aim| aim.tolerance.unwrap_or(0.0))).filter(|&sum| sum > 0.0),
        })
    }
}
