//! One rank's elimination, front by front, and the two substitutions.

use super::dense::{CHUNK, Chunk};
use super::dissection::{Dissection, Front};
use super::stack::FrontStack;
use super::{Graph, Kind};

/// The most multiply-adds of a triangle per matrix entry. Beyond it, a general package's order and its dense kernels
/// are worth their overhead. Only the order of magnitude matters.
const MOST_WORK: usize = 2000;

/// The factors of all but the last rows, which are **kept**.
pub struct Frontal {
    dissection: Dissection,
    stack: FrontStack,
    /// See [`Graph::mirrors`]; for LU.
    mirrors: Vec<u32>,
    /// Of `L`.
    inverse_diagonal: Vec<f64>,
    /// The vector being solved for, in the order of elimination, and one front's part of it.
    vector: Vec<f64>,
    part: Vec<Chunk>,
}

impl Frontal {
    /// The rows that are not in the `sequence` are kept. Nothing if the factorization would be too much work.
    pub fn analyze<I: Copy + Into<i64>>(graph: Graph<I>, sequence: &[u32], kind: Kind) -> Option<Self> {
        u32::try_from(graph.columns.len()).ok()?;
        let dissection = Dissection::new(graph, sequence, MOST_WORK.saturating_mul(graph.columns.len()))?;
        let largest = dissection.fronts.iter().map(|front| front.size().rows()).max()?;
        let mirrors = if kind == Kind::Lu { graph.mirrors() } else { Vec::new() };
        Some(Self {
            dissection,
            stack: FrontStack::new(kind),
            mirrors,
            inverse_diagonal: vec![0.0; sequence.len()],
            vector: vec![0.0; graph.len()],
            part: vec![[0.0; CHUNK]; largest.div_ceil(CHUNK)],
        })
    }

    /// Returns whether it succeeds; see [`Kind`]. `graph` is the one that was analyzed.
    pub fn factorize<I: Copy + Into<i64>>(&mut self, graph: Graph<I>, values: &[f64]) -> bool {
        let Dissection { order, places, fronts, borders } = &self.dissection;
        self.stack.clear(fronts.iter().map(|front| front.size().chunks()).sum());
        let mut waiting = Vec::<&Front>::new();
        let mut local = vec![0u32; order.len()];
        let mut targets = Vec::new();
        for front in fronts {
            let border = borders[front.border.clone()].iter().map(|&place| place as usize);
            front.pivots.clone().chain(border).zip(0..).for_each(|(place, index)| local[place] = index);
            self.stack.open(front.size());
            for (lines, is_mirrored) in self.stack.lines().zip([false, true]) {
                for (pivot, line) in front.pivots.clone().zip(lines) {
                    for (entry, other) in graph.row(order[pivot]) {
                        let place = places[other as usize] as usize;
                        if place >= pivot {
                            let entry = if is_mirrored { self.mirrors[entry] as usize } else { entry };
                            line[local[place] as usize] = values[entry];
                        }
                    }
                }
            }
            for child in waiting.drain(waiting.len() - front.children..).rev() {
                targets.clear();
                targets.extend(borders[child.border.clone()].iter().map(|&place| local[place as usize] as usize));
                self.stack.absorb(&targets);
            }
            if !self.stack.eliminate(front.size(), &mut self.inverse_diagonal[front.pivots.clone()]) {
                return false;
            }
            waiting.push(front);
        }
        true
    }

    /// The kept rows that the others couple to, counted from the first kept one.
    pub fn border(&self) -> Vec<u32> {
        let root = self.dissection.fronts.last().expect("there is a front");
        self.dissection.borders[root.border.clone()].iter().map(|place| place - root.pivots.end as u32).collect()
    }

    /// What the latest elimination adds to the entries among the [border](Self::border); see [`FrontStack::hand_over`].
    pub fn hand_over(&mut self) -> Vec<f64> {
        self.stack.hand_over()
    }

    /// Applies the inverse of the matrix that was factorized last, where no row is kept.
    pub fn solve(&mut self, right_side: &[f64], solution: &mut [f64]) {
        self.forward(right_side);
        self.backward(solution);
    }

    /// Returns the right side that is left for the kept rows. Their solution has to take its place.
    pub fn forward(&mut self, right_side: &[f64]) -> &mut [f64] {
        let Dissection { order, fronts, borders, .. } = &self.dissection;
        self.vector.iter_mut().zip(order).for_each(|(value, &row)| *value = right_side[row as usize]);
        let mut first = 0;
        for front in fronts {
            let part = &mut self.part[..front.size().rows().div_ceil(CHUNK)];
            let pivots = front.pivots.clone();
            part.fill([0.0; CHUNK]);
            part.as_flattened_mut()[..pivots.len()].copy_from_slice(&self.vector[pivots.clone()]);
            first = self.stack.forward(first, &self.inverse_diagonal[pivots.clone()], part);
            let (solved, updates) = part.as_flattened().split_at(pivots.len());
            self.vector[pivots].copy_from_slice(solved);
            for (&place, update) in borders[front.border.clone()].iter().zip(updates) {
                self.vector[place as usize] += update;
            }
        }
        self.kept()
    }

    /// Where [`Self::forward`] has left the right side of the kept rows.
    pub fn kept(&mut self) -> &mut [f64] {
        &mut self.vector[self.inverse_diagonal.len()..]
    }

    /// Completes what [`Self::forward`] began.
    pub fn backward(&mut self, solution: &mut [f64]) {
        let Dissection { places, fronts, borders, .. } = &self.dissection;
        let mut end = self.stack.chunks();
        for front in fronts.iter().rev() {
            let part = &mut self.part[..front.size().rows().div_ceil(CHUNK)];
            let pivots = front.pivots.clone();
            let (own, border) = part.as_flattened_mut().split_at_mut(pivots.len());
            own.copy_from_slice(&self.vector[pivots.clone()]);
            border[front.border.len()..].fill(0.0);
            for (value, &place) in border.iter_mut().zip(&borders[front.border.clone()]) {
                *value = self.vector[place as usize];
            }
            end = self.stack.backward(end, &self.inverse_diagonal[pivots.clone()], part);
            self.vector[pivots.clone()].copy_from_slice(&part.as_flattened()[..pivots.len()]);
        }
        solution.iter_mut().zip(places).for_each(|(value, &place)| *value = self.vector[place as usize]);
    }

    #[cfg(test)]
    pub fn entries(&self) -> usize {
        CHUNK * self.stack.chunks()
    }
}
