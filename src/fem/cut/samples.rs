//! A kernel's arrays on a batch, as the quadrature along edges reads and mends them.

use crate::fem::element::CellRule;

/// A kernel's inputs and outputs on a batch, at all points of a rule in time.
pub struct Samples<'a> {
    /// A Gauss rule. The axes of a simplex are those of the cube that collapses into it.
    pub rule: &'a CellRule,
    pub times: &'a [f64],
    pub width: usize,
    /// `[time][input][point][lane]`
    pub inputs: &'a [f64],
    /// `[time][output][point][lane]`, where the edges' arguments follow the kernel's outputs.
    pub outputs: &'a mut [f64],
}

impl Samples<'_> {
    pub(super) fn points(&self) -> usize {
        self.rule.counts.iter().product()
    }

    /// The place in an array `[time][entry][point][lane]` of a space-time point, time running slowest.
    pub(super) fn place(&self, array: &[f64], entry: usize, point: usize, lane: usize) -> usize {
        let time = point / self.points();
        let point = point % self.points();
        time * (array.len() / self.times.len()) + (entry * self.points() + point) * self.width + lane
    }

    /// One output at each space-time point, for all lanes.
    pub(super) fn rows(&self, entry: usize) -> impl Iterator<Item = &[f64]> {
        let block = self.points() * self.width;
        let at_times = self.outputs.chunks(self.outputs.len() / self.times.len());
        at_times.flat_map(move |outputs| outputs[entry * block..][..block].chunks_exact(self.width))
    }

    /// One output on a cell, at all space-time points.
    pub(super) fn output(&self, entry: usize, lane: usize) -> Vec<f64> {
        self.rows(entry).map(|lanes| lanes[lane]).collect()
    }
}
