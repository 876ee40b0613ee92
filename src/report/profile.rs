//! `profile-P.csv`, and its plots.

use std::path::Path;

use super::curves::thinned_line;
use super::files::write_csv;
use super::numbers::{in_cell, tidy_in_cell};
use super::plots::{Line, plot};
use crate::case::{Case, Profile};
use crate::error::Result;
use crate::store::profile_file;
use crate::words::short;

const MOST_FIELDS: usize = 4;
const MOST_LINES: usize = 5;

/// The fields along one line, at some instants.
pub struct ProfileValues<'a> {
    case: &'a Case,
    profile: &'a Profile,
    instants: Vec<Instant>,
}

/// The fields along the line at one time.
struct Instant {
    time: f64,
    /// `[point][field]`
    values: Vec<f64>,
}

impl<'a> ProfileValues<'a> {
    pub fn new(case: &'a Case, profile: &'a Profile) -> Self {
        Self { case, profile, instants: Vec::new() }
    }

    /// Adds a later instant, with values `[point][field]`.
    pub fn push(&mut self, time: f64, values: Vec<f64>) {
        self.instants.push(Instant { time, values });
    }

    /// NaN outside the mesh.
    fn value(&self, instant: &Instant, point: usize, field: usize) -> f64 {
        self.profile.points[point].site.map_or(f64::NAN, |_| instant.values[point * self.case.fields.len() + field])
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        let (fields, dimension) = (&self.case.fields, self.case.mesh.dimension);
        let places = ["t", "x", "y", "z"].into_iter().take(1 + dimension);
        let header = places.chain(fields.iter().map(|field| &*field.name)).map(String::from).collect();
        let row = |(instant, point): (&Instant, usize)| {
            let place = std::iter::once(instant.time).chain(self.profile.points[point].position).take(1 + dimension);
            let values = (0..fields.len()).map(|field| in_cell(self.value(instant, point, field)));
            place.map(tidy_in_cell).chain(values).collect()
        };
        let count = self.profile.points.len();
        let rows = self.instants.iter().flat_map(|instant| (0..count).map(move |point| (instant, point))).map(row);
        write_csv(&folder.join(profile_file(&self.profile.name)), header, rows)
    }

    /// One for each of the first fields, with a few of the instants from the first to the last.
    pub(super) fn figures(&self) -> String {
        let count = self.instants.len().min(MOST_LINES);
        let nth = |line: usize| &self.instants[line * (self.instants.len() - 1) / (count - 1).max(1)];
        let labels: Vec<String> = (0..count).map(|line| format!("t = {}", short(nth(line).time))).collect();
        let mut figures = String::new();
        for (index, field) in self.case.fields.iter().enumerate().take(MOST_FIELDS) {
            let points = |line: usize| {
                let distances = self.profile.points.iter().map(|point| point.distance).enumerate();
                thinned_line(distances.map(|(point, distance)| (distance, self.value(nth(line), point, index))))
            };
            let lines: Vec<Line> = labels.iter().enumerate().map(|(line, label)| (&**label, points(line))).collect();
            figures += &plot(&self.profile.name, [("distance along the line", false), (&field.name, false)], &lines);
        }
        figures
    }
}
