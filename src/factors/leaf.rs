//! One of several ranks' elimination of its inner rows.

use super::frontal::Frontal;
use super::graph::Pattern;
use super::joint::Interface;
use super::routes::Unknowns;
use super::tree::{Pair, Unknown};
use super::{Kind, Rows, Sequence};

/// Its matrix has the inner rows first, and then keeps those of its [`Interface`].
pub struct Leaf {
    pattern: Pattern,
    /// Of each entry; see [`Routes`](super::routes::Routes).
    sources: Vec<u32>,
    /// For each of the rank's rows, its place in that matrix.
    places: Vec<u32>,
    frontal: Frontal,
}

impl Leaf {
    /// `received` are the entries of shared rows in the inner columns. Nothing if it would be too much work.
    pub fn analyze<I: Copy + Into<i64>>(
        rows: Rows<I>,
        sequence: &Sequence,
        unknowns: &Unknowns,
        mut received: Vec<(Pair, u32)>,
        kind: Kind,
    ) -> Option<(Self, Interface)> {
        // The pattern is symmetric, so the rows that have sent an entry are the columns that the inner rows have.
        let mut kept: Vec<Unknown> = received.iter().map(|(pair, _)| pair.row).collect();
        kept.extend(sequence.shared.iter().map(|shared| unknowns.own[shared.row as usize]));
        kept.sort_unstable();
        kept.dedup();
        let inner = sequence.inner.len() as u32;
        let kept_place = |unknown: Unknown| inner + kept.partition_point(|&other| other < unknown) as u32;
        let mut places = vec![0; unknowns.own.len()];
        sequence.inner.iter().zip(0..).for_each(|(&row, place)| places[row as usize] = place);
        for row in sequence.shared.iter().map(|shared| shared.row as usize) {
            places[row] = kept_place(unknowns.own[row]);
        }
        let place = |unknown: Unknown| match unknown.branch.is_leaf() {
            true => places[(unknown.number - unknowns.own[0].number) as usize],
            false => kept_place(unknown),
        };

        let mut pattern = Pattern::new();
        let mut sources = Vec::new();
        let mut entries = Vec::new();
        let mut add_row = |columns: &mut dyn Iterator<Item = (Unknown, u32)>| {
            entries.extend(columns.map(|(column, source)| (place(column), source)));
            entries.sort_unstable();
            pattern.push_row(entries.iter().map(|&(column, _)| column));
            sources.extend(entries.drain(..).map(|(_, source)| source));
        };
        sequence.inner.iter().for_each(|&row| add_row(&mut unknowns.of_row(rows, row)));
        received.sort_by_key(|(pair, _)| pair.row);
        let mut rest = &received[..];
        for &row in &kept {
            let (own, later) = rest.split_at(rest.partition_point(|(pair, _)| pair.row == row));
            add_row(&mut own.iter().map(|&(pair, source)| (pair.column, source)));
            rest = later;
        }

        let frontal = Frontal::analyze(pattern.graph(), &Vec::from_iter(0..inner), kind)?;
        let coupled = frontal.border().into_iter().map(|index| kept[index as usize]).collect();
        Some((Self { pattern, sources, places, frontal }, Interface { unknowns: kept, coupled }))
    }

    /// Returns its complement, unless a pivot is unfit. The values are by their source.
    pub fn factorize(&mut self, values: &[f64]) -> Option<Vec<f64>> {
        let own: Vec<f64> = self.sources.iter().map(|&source| values[source as usize]).collect();
        self.frontal.factorize(self.pattern.graph(), &own).then(|| self.frontal.hand_over())
    }

    /// Returns the right side that it leaves to its interface.
    pub fn forward(&mut self, right_side: &[f64]) -> Vec<f64> {
        let mut vector = vec![0.0; self.pattern.graph().len()];
        self.places.iter().zip(right_side).for_each(|(&place, value)| vector[place as usize] = *value);
        self.frontal.forward(&vector).to_vec()
    }

    /// From the solution on its interface, to that of the rank's rows.
    pub fn backward(&mut self, on_interface: &[f64], solution: &mut [f64]) {
        let mut vector = vec![0.0; self.pattern.graph().len()];
        self.frontal.kept().copy_from_slice(on_interface);
        self.frontal.backward(&mut vector);
        self.places.iter().zip(solution).for_each(|(&place, value)| *value = vector[place as usize]);
    }
}
