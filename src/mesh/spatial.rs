//! Ordering things by their place, and finding the cells near a point.

use super::mapping::Bounds;

/// Sorts by recursive bisection of the longest side, so that each run of the list is compact.
pub(super) fn sort_by_place<T>(items: &mut [([f64; 3], T)]) {
    if items.len() < 2 {
        return;
    }
    let axis = Bounds::around(items.iter().map(|item| item.0)).extent().imax();
    let half = items.len() / 2;
    items.select_nth_unstable_by(half, |a, b| a.0[axis].total_cmp(&b.0[axis]));
    let (first, second) = items.split_at_mut(half);
    sort_by_place(first);
    sort_by_place(second);
}

/// A hierarchy of boxes over a list that is sorted by place.
pub(super) struct BoxTree {
    /// Level 0 holds the list. Box `i` of each further level holds boxes `2 i` and `2 i + 1` below.
    levels: Vec<Vec<Bounds>>,
}

impl BoxTree {
    pub fn new(boxes: Vec<Bounds>) -> Self {
        let union = |pair: &[Bounds]| Bounds::around(pair.iter().flat_map(|b| [b.lower, b.upper]));
        let above = |below: &Vec<Bounds>| (below.len() > 1).then(|| below.chunks(2).map(union).collect());
        Self { levels: std::iter::successors(Some(boxes), above).collect() }
    }

    /// The first index that `accept` takes, of the boxes within `margin` of the point.
    pub fn find(&self, point: [f64; 3], margin: f64, accept: impl Fn(usize) -> bool) -> Option<usize> {
        let mut pending = vec![(self.levels.len() - 1, 0)];
        while let Some((level, index)) = pending.pop() {
            if !self.levels[level].get(index).is_some_and(|b| b.contains(point, margin)) {
                continue;
            }
            if level > 0 {
                pending.extend([(level - 1, 2 * index + 1), (level - 1, 2 * index)]);
            } else if accept(index) {
                return Some(index);
            }
        }
        None
    }
}
