//! Nested dissection along a sequence of the rows, and the fronts that it leads to.
//!
//! A node comes with the first cell that has it. So the rows before a cut of the curve through the cells
//! that couple to rows after it are the nodes on that cut, and separate the two sides.

use std::ops::Range;

use super::Graph;
use super::stack::FrontSize;

/// This many rows are eliminated as one dense block, or half a row's length if that is more: the inside of a cell.
/// Smaller fronts cost more in bookkeeping than in arithmetic, and much larger ones add fill.
const LEAF_ROWS: usize = 16;

/// A cut leaves at least one in this many rows on each side. That keeps the depth of the dissection logarithmic, and
/// leaves room to find a short cut on a graded mesh.
const SMALLEST_SIDE: usize = 8;

/// Rows that are eliminated together. A row's place is its turn in the elimination.
pub struct Front {
    pub pivots: Range<usize>,
    /// In [`Dissection::borders`]: the later places that the pivots and their descendants couple to.
    pub border: Range<usize>,
    pub children: usize,
}

impl Front {
    pub fn size(&self) -> FrontSize {
        FrontSize { pivots: self.pivots.len(), border: self.border.len() }
    }
}

pub struct Dissection {
    /// The row at each place, and the place of each row.
    pub order: Vec<u32>,
    pub places: Vec<u32>,
    /// Each after its children.
    pub fronts: Vec<Front>,
    pub borders: Vec<u32>,
}

impl Dissection {
    /// The rows in the `sequence` are the first ones, and the others are in no front. Nothing if the
    /// factorization would take more than `most_work` multiply-adds.
    pub fn new<I: Copy + Into<i64>>(graph: Graph<I>, sequence: &[u32], most_work: usize) -> Option<Self> {
        let rows = u32::try_from(graph.len()).ok()?;
        let pivots = sequence.len() as u32;
        let mut places = vec![0; graph.len()];
        sequence.iter().zip(0..).for_each(|(&row, turn)| places[row as usize] = turn);
        let last_turn = |(&row, turn)| graph.row(row).map(|(_, column)| places[column as usize]).fold(turn, u32::max);
        let mut cutter = Cutter {
            reach: sequence.iter().zip(0..).map(last_turn).collect(),
            leaf_rows: LEAF_ROWS.max(graph.columns.len() / graph.len().max(1) / 2),
            fronts: Vec::new(),
            changes: Vec::new(),
            separator: Vec::new(),
        };
        let mut turns: Vec<u32> = (0..pivots).collect();
        cutter.dissect(&mut turns, 0);
        let order: Vec<u32> = turns.into_iter().map(|turn| sequence[turn as usize]).chain(pivots..rows).collect();
        order.iter().zip(0..).for_each(|(&row, place)| places[row as usize] = place);

        let mut fronts = cutter.fronts;
        let mut borders = Vec::<u32>::new();
        let mut waiting = Vec::<Range<usize>>::new();
        let mut seen_by = vec![u32::MAX; order.len()];
        let mut border = Vec::new();
        let mut work = 0.0;
        for (front, index) in fronts.iter_mut().zip(0..) {
            let mut note = |place: u32| {
                if place as usize >= front.pivots.end && std::mem::replace(&mut seen_by[place as usize], index) != index
                {
                    border.push(place);
                }
            };
            for child in waiting.drain(waiting.len() - front.children..) {
                borders[child].iter().for_each(|&place| note(place));
            }
            for &row in &order[front.pivots.clone()] {
                graph.row(row).for_each(|(_, column)| note(places[column as usize]));
            }
            border.sort_unstable();
            front.border = borders.len()..borders.len() + border.len();
            borders.append(&mut border);
            waiting.push(front.border.clone());
            work += front.size().work();
            if work > most_work as f64 {
                return None;
            }
        }
        Some(Self { order, places, fronts, borders })
    }
}

/// It knows the rows by their turns in the sequence.
struct Cutter {
    /// Each row's last column.
    reach: Vec<u32>,
    leaf_rows: usize,
    fronts: Vec<Front>,
    changes: Vec<i32>,
    separator: Vec<u32>,
}

impl Cutter {
    /// Reorders ascending `rows`, which take the places from `first` on, as two sides and their separator.
    fn dissect(&mut self, rows: &mut [u32], first: usize) {
        let count = rows.len();
        let mut sides = 0;
        if count > self.leaf_rows {
            let cut = self.cheapest_cut(rows);
            let before = rows.partition_point(|&row| row < cut);
            let mut kept = 0;
            for i in 0..before {
                if self.reach[rows[i] as usize] >= cut {
                    self.separator.push(rows[i]);
                } else {
                    rows[kept] = rows[i];
                    kept += 1;
                }
            }
            sides = count - self.separator.len();
            rows.copy_within(before.., kept);
            rows[sides..].copy_from_slice(&self.separator);
            self.separator.clear();
            self.dissect(&mut rows[..kept], first);
            self.dissect(&mut rows[kept..sides], first + kept);
        }
        let children = if count > self.leaf_rows { 2 } else { 0 };
        self.fronts.push(Front { pivots: first + sides..first + count, border: 0..0, children });
    }

    /// The first row after the cut with the smallest separator for the sizes of its two sides.
    fn cheapest_cut(&mut self, rows: &[u32]) -> u32 {
        let low = rows[0];
        let high = rows[rows.len() - 1];
        let count = rows.len();
        self.changes.clear();
        self.changes.resize((high - low) as usize + 2, 0);
        for &row in rows {
            self.changes[(row - low) as usize + 1] += 1;
            self.changes[(self.reach[row as usize].min(high) - low) as usize + 1] -= 1;
        }
        let mut separated = 0;
        for change in &mut self.changes {
            separated += *change;
            *change = separated;
        }
        let mut best = rows[count / 2];
        let mut least = f32::INFINITY;
        for (before, &row) in rows.iter().enumerate().take(count - count / SMALLEST_SIDE).skip(count / SMALLEST_SIDE) {
            let separator = self.changes[(row - low) as usize] as f32;
            let sides = (before as f32 - separator) * (count - before) as f32;
            if separator < least * sides {
                (best, least) = (row, separator / sides);
            }
        }
        best
    }
}
