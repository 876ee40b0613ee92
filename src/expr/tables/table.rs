//! Functions of one to three arguments that are given by their values on a grid.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use foldhash::HashMap;
use xxhash_rust::xxh3::Xxh3;

use super::corners::{Line, corners};
use super::knots::{Interpolation, Knots, Stencil};
use super::piece::Piece;
use crate::expr::analysis::{Enclosure, Levels};

/// Bounds over many pieces are put together from those of blocks of this many, along the first argument. Larger blocks
/// leave more single pieces at a range's ends, and smaller ones more blocks; the size is not critical.
const BLOCK: usize = 64;

/// What a table is beyond its first and its last row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outside {
    Hold,
    Extrapolate,
    /// It holds too, so that Newton's method may stray there; the run checks its result.
    Error,
}

/// How often a table is differentiated by each argument.
type Orders = [u8; 3];

/// Values on a tensor grid, and the rule between them.
pub struct Table {
    pub name: String,
    pub outside: Outside,
    axes: Vec<Knots>,
    /// The first argument runs fastest. Entry 0 holds the values. For cubics, entry `k` holds their
    /// derivatives by the arguments whose bits are set in `k`.
    data: Vec<Vec<f64>>,
    checksum: u64,
    /// A staircase that is added to it, for rows that step.
    pub steps: Option<Arc<Table>>,
    corners: [OnceLock<Arc<Levels>>; 3],
    /// The bounds of the blocks that have been asked for, by their first pieces.
    blocks: Mutex<HashMap<(Orders, [usize; 3]), Enclosure>>,
}

impl std::fmt::Debug for Table {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "the table {} of {} values", self.name, self.data[0].len())
    }
}

impl Table {
    /// Each of the one to three `grids` has at least two ascending numbers. In `values` the first runs fastest.
    pub fn new(
        name: &str,
        grids: Vec<Vec<f64>>,
        values: Vec<f64>,
        interpolation: Interpolation,
        outside: Outside,
    ) -> Self {
        debug_assert!(grids.iter().all(|grid| grid.len() > 1 && grid.is_sorted_by(|a, b| a < b)));
        debug_assert_eq!(grids.iter().map(Vec::len).product::<usize>(), values.len());
        let mut hasher = Xxh3::new();
        for numbers in grids.iter().chain([&values]) {
            hasher.update(&(numbers.len() as u64).to_le_bytes());
            hasher.update(bytemuck::cast_slice(numbers));
        }
        let extrapolates = outside == Outside::Extrapolate;
        let mut table = Self {
            name: name.into(),
            outside,
            axes: grids.into_iter().map(|at| Knots { at, interpolation, extrapolates }).collect(),
            data: vec![values],
            checksum: hasher.digest(),
            steps: None,
            corners: Default::default(),
            blocks: Mutex::default(),
        };
        if interpolation == Interpolation::Pchip {
            for axis in 0..table.arguments() {
                let slopes: Vec<Vec<f64>> = table.data.iter().map(|values| table.slopes(axis, values)).collect();
                table.data.extend(slopes);
            }
        }
        table
    }

    /// The same where a table of one argument goes on from other values at some places of its grid. It is the sum of a
    /// table without those jumps and of a staircase, so that each kind of corner is followed as in any other table.
    pub fn stepping(
        name: &str,
        grids: Vec<Vec<f64>>,
        mut values: Vec<f64>,
        steps: &[(usize, f64)],
        interpolation: Interpolation,
        outside: Outside,
    ) -> Self {
        if steps.is_empty() {
            return Self::new(name, grids, values, interpolation, outside);
        }
        let grid = &grids[0];
        let before_all = grid[0] - (grid[grid.len() - 1] - grid[0]);
        let mut edges = vec![before_all];
        let mut heights = vec![0.0];
        for &(place, right) in steps {
            edges.push(grid[place]);
            heights.push(heights[heights.len() - 1] + (right - values[place]));
        }
        for (place, value) in values.iter_mut().enumerate() {
            *value -= heights[steps.partition_point(|&(step, _)| step < place)];
        }
        let staircase = Self::new(name, vec![edges], heights, Interpolation::Step, Outside::Extrapolate);
        let mut table = Self::new(name, grids, values, interpolation, outside);
        table.checksum ^= staircase.checksum;
        table.steps = Some(Arc::new(staircase));
        table
    }

    fn slopes(&self, axis: usize, values: &[f64]) -> Vec<f64> {
        let knots = &self.axes[axis];
        let stride = self.stride(axis);
        let slope = |place: usize| {
            let knot = place / stride % knots.at.len();
            knots.monotone_slope(knot, |other| values[place - knot * stride + other * stride])
        };
        (0..values.len()).map(slope).collect()
    }

    pub fn arguments(&self) -> usize {
        self.axes.len()
    }

    /// From the first to the last row's value of an argument.
    pub fn span(&self, axis: usize) -> Enclosure {
        self.axes[axis].span()
    }

    /// Of the numbers, and so the same however a file spells or sorts them.
    pub fn checksum(&self) -> u64 {
        self.checksum
    }

    pub fn interpolation(&self) -> Interpolation {
        self.axes[0].interpolation
    }

    fn stride(&self, axis: usize) -> usize {
        self.axes[..axis].iter().map(|knots| knots.at.len()).product()
    }

    /// The values of an argument at which the table bends or steps.
    pub fn corners(&self, axis: usize) -> Arc<Levels> {
        let find = || {
            let knots = &self.axes[axis];
            let stride = self.stride(axis);
            let values = &self.data[0];
            let starts = (0..values.len()).step_by(stride * knots.at.len()).flat_map(|layer| layer..layer + stride);
            let slopes = self.data.get(1 << axis);
            let line = |start: usize| Line {
                knots,
                values: &values[start..],
                slopes: slopes.map(|slopes| &slopes[start..]),
                stride,
            };
            Arc::new(corners(&Vec::from_iter(starts.map(line)), values))
        };
        self.corners[axis].get_or_init(find).clone()
    }

    /// The least distance between two rows' values of an argument.
    pub fn least_spacing(&self, axis: usize) -> f64 {
        self.axes[axis].at.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min)
    }

    /// The arguments at which a continuous table of one argument passes, reaches or leaves a value.
    pub fn passes(&self, level: f64) -> Vec<f64> {
        let knots = &self.axes[0];
        let values = &self.data[0];
        let on_piece = |piece: usize, x: f64, order: u8| self.along(knots.stencil(piece, x, order), 0, 1, 0, 1);
        let mut found = Vec::new();
        for (piece, (ends, pair)) in (1..).zip(knots.at.windows(2).zip(values.windows(2))) {
            if pair[0] == pair[1] || !Enclosure::between(pair[0], pair[1]).contains(level) {
                continue;
            }
            if let Some(end) = pair.iter().position(|&value| value == level) {
                found.push(ends[end]);
                continue;
            }
            let mut around = Enclosure { low: ends[0], high: ends[1] };
            for _ in 0..f64::MANTISSA_DIGITS {
                let middle = around.middle();
                if (on_piece(piece, middle, 0) < level) == (pair[0] < level) {
                    around.low = middle;
                } else {
                    around.high = middle;
                }
            }
            found.push(around.middle());
        }
        for (piece, end) in [(0, knots.span().low), (knots.at.len(), knots.span().high)] {
            let x = end + (level - on_piece(piece, end, 0)) / on_piece(piece, end, 1);
            if x.is_finite() && knots.piece_of(x) == piece {
                found.push(x);
            }
        }
        found
    }

    /// A stencil on one line of `data[entry]`, whose slopes are in `data[entry | bit]`.
    #[inline]
    fn along(&self, stencil: Stencil, start: usize, stride: usize, entry: usize, bit: usize) -> f64 {
        self.combine(stencil, entry, bit, |knot, entry| self.data[entry][start + knot * stride])
    }

    #[inline]
    fn combine(&self, stencil: Stencil, entry: usize, bit: usize, read: impl Fn(usize, usize) -> f64) -> f64 {
        let Stencil { first, weights: [of_value, of_rise, of_left, of_right] } = stencil;
        let left = read(first, entry);
        let right = read(first + 1, entry);
        // Values come out exactly at the rows, and between equal rows.
        let straight =
            if of_value == 1.0 && of_rise == 1.0 { right } else { of_value * left + of_rise * (right - left) };
        if self.data.len() == 1 {
            return straight;
        }
        straight + of_left * read(first, entry | bit) + of_right * read(first + 1, entry | bit)
    }

    /// The tensor product of the first arguments' stencils, on the part of `data[entry]` from `start` on.
    fn apply(&self, stencils: &[Stencil], start: usize, entry: usize) -> f64 {
        let axis = stencils.len() - 1;
        if axis == 0 {
            return self.along(stencils[0], start, 1, entry, 1);
        }
        let stride = self.stride(axis);
        let inner = |knot: usize, entry: usize| self.apply(&stencils[..axis], start + knot * stride, entry);
        self.combine(stencils[axis], entry, 1 << axis, inner)
    }
}

/// A table or one of its derivatives, as an operation in an expression.
#[derive(Clone, Debug)]
pub struct Lookup {
    pub table: Arc<Table>,
    pub orders: Orders,
}

impl PartialEq for Lookup {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.table, &other.table) && self.orders == other.orders
    }
}

impl Lookup {
    pub fn identity(&self) -> u128 {
        let Self { table, orders } = self;
        let settings = [table.interpolation() as u8, table.outside as u8];
        let bytes = [&table.checksum.to_le_bytes()[..], &settings, orders, table.name.as_bytes()].concat();
        xxhash_rust::xxh3::xxh3_128(&bytes)
    }

    /// Nothing where the derivative is zero between all rows.
    pub fn derivative(&self, axis: usize) -> Option<Self> {
        let degree = match self.table.interpolation() {
            Interpolation::Step => 0,
            Interpolation::Linear => 1,
            Interpolation::Pchip => 3,
        };
        let mut derivative = self.clone();
        derivative.orders[axis] += 1;
        (derivative.orders[axis] <= degree).then_some(derivative)
    }

    /// Whether the value may jump, and not just bend, at a corner along this argument.
    pub fn jumps_along(&self, axis: usize) -> bool {
        self.table.interpolation() == Interpolation::Step || self.orders[axis] > 0
    }

    /// Arguments that the table does not have are ignored.
    #[inline]
    pub fn value(&self, point: [f64; 3]) -> f64 {
        let mut stencils = [Stencil::default(); 3];
        for (axis, knots) in self.table.axes.iter().enumerate() {
            if point[axis].is_nan() {
                return f64::NAN;
            }
            stencils[axis] = knots.stencil(knots.piece_of(point[axis]), point[axis], self.orders[axis]);
        }
        self.table.apply(&stencils[..self.table.arguments()], 0, 0)
    }

    /// [`Self::value`] of a table of one argument, up to rounding, in the place of each argument.
    pub fn replace_all(&self, arguments: &mut [f64]) {
        let knots = &self.table.axes[0];
        let data = &self.table.data;
        let values = &data[0];
        let slopes = &data[data.len() - 1];
        // A batch that crosses a row changes between two pieces.
        let mut piece = Piece::default();
        let mut other = Piece::default();
        for x in arguments {
            if !piece.holds(*x) {
                std::mem::swap(&mut piece, &mut other);
            }
            if !piece.holds(*x) {
                piece = Piece::around(*x, knots, values, slopes, self.orders[0]);
            }
            *x = if piece.holds(*x) { piece.value(*x) } else { self.value([*x; 3]) };
        }
    }

    /// A piece that the box touches only within rounding does not count.
    pub fn enclose(&self, ranges: [Enclosure; 3]) -> Enclosure {
        let axes = &self.table.axes;
        let over = |axis: usize| axes.get(axis).map_or(0..=0, |knots| knots.pieces_over(ranges[axis].interior()));
        let (first, last) = over(0).into_inner();
        // Blocks are bounded as a whole, so they serve only where the box cuts no piece short.
        let is_whole = |axis: usize, piece: usize| {
            axis >= axes.len() || (*over(axis).start() < piece && piece < *over(axis).end())
        };
        let mut bounds = Enclosure::EMPTY;
        for (second, third) in over(2).flat_map(|third| over(1).map(move |second| (second, third))) {
            let mut piece = first;
            let has_blocks = is_whole(1, second) && is_whole(2, third);
            while piece <= last {
                if has_blocks && piece > first && piece.is_multiple_of(BLOCK) && piece + BLOCK <= last {
                    bounds = bounds.hull(self.enclose_block([piece, second, third]));
                    piece += BLOCK;
                } else {
                    bounds = bounds.hull(self.enclose_piece([piece, second, third], ranges));
                    piece += 1;
                }
            }
        }
        if bounds.low <= bounds.high { bounds } else { Enclosure::ALL }
    }

    fn enclose_block(&self, [first, second, third]: [usize; 3]) -> Enclosure {
        let pieces =
            (first..first + BLOCK).map(|piece| self.enclose_piece([piece, second, third], [Enclosure::ALL; 3]));
        let mut blocks = self.table.blocks.lock().unwrap_or_else(PoisonError::into_inner);
        let entry = blocks.entry((self.orders, [first, second, third]));
        *entry.or_insert_with(|| pieces.fold(Enclosure::EMPTY, Enclosure::hull))
    }

    fn enclose_piece(&self, pieces: [usize; 3], ranges: [Enclosure; 3]) -> Enclosure {
        self.enclose_from(0, [Stencil::default(); 3], &|axis| {
            self.table.axes[axis].control_points(pieces[axis], ranges[axis], self.orders[axis])
        })
    }

    /// The hull of the tensor grid of control points along the arguments from `axis` on.
    fn enclose_from<Points: Iterator<Item = Stencil>>(
        &self,
        axis: usize,
        mut stencils: [Stencil; 3],
        points: &impl Fn(usize) -> Points,
    ) -> Enclosure {
        if axis == self.table.arguments() {
            let value = self.table.apply(&stencils[..axis], 0, 0);
            return Enclosure::between(value, value);
        }
        points(axis).fold(Enclosure::EMPTY, |bounds, point| {
            stencils[axis] = point;
            bounds.hull(self.enclose_from(axis + 1, stencils, points))
        })
    }
}
