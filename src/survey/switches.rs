//! The instants at which data switch.

use super::datum::{Datum, Extent, TIME};
use crate::expr::{Enclosure, Nature};

/// The search gives up after this many intervals for each switch that it may return.
const WORK_PER_SWITCH: usize = 200;

/// The instants at which the argument of a feature that varies in time alone changes its sign,
/// each to the last bit. Nothing if there are more than `most`. `space` holds the datum's place.
pub fn switches(datum: &Datum, space: &Extent, most: usize) -> Option<Vec<f64>> {
    debug_assert!(matches!(datum.feature.nature, Nature::Jump | Nature::Kink | Nature::Step) && !datum.varies_in_space);
    let bounds = |times: Enclosure| {
        let mut extent = *space;
        extent[TIME] = times;
        datum.bounds(&extent)
    };
    let is_positive = |time: f64| bounds(Enclosure::point(time)).argument.low > 0.0;
    let finest = f64::EPSILON * datum.during.abs().high;
    let (mut found, mut open) = (Vec::new(), vec![datum.during]);
    for _ in 0..most.saturating_mul(WORK_PER_SWITCH) {
        let Some(times) = open.pop() else { return Some(found) };
        let over = bounds(times);
        let differs = is_positive(times.low) != is_positive(times.high);
        let is_monotone = !over.slopes[TIME].contains(0.0) || over.slopes[TIME].is_zero();
        if !over.is_live || !over.argument.contains(0.0) || (is_monotone && !differs) {
            continue;
        }
        if times.width() > finest {
            open.extend([Enclosure { low: times.middle(), ..times }, Enclosure { high: times.middle(), ..times }]);
        } else if differs {
            found.push(times.middle());
        }
        if found.len() > most {
            break;
        }
    }
    None
}
