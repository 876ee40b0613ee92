//! A table's rows, put in the order of a tensor grid.

use std::cmp::Ordering;

/// Beyond this, the differences and slopes of a table's numbers overflow.
const LARGEST: f64 = 1e100;

pub struct Grid {
    pub axes: Vec<Vec<f64>>,
    /// The first axis runs fastest. At a step, the value from the left.
    pub values: Vec<f64>,
    /// Of a table of one argument: the places on its axis at which it steps, each with the value from the right.
    pub steps: Vec<(usize, f64)>,
}

/// Why rows form no grid. Rows and columns count from 0.
pub enum Flaw {
    TooLarge { row: usize, column: usize },
    Repeated { earlier: usize, later: usize },
    OneValue { column: usize },
    Missing { point: Vec<f64> },
}

impl Grid {
    /// From the columns of the arguments and then of the value, with their rows in any order.
    pub fn new(columns: &[Vec<f64>]) -> Result<Self, Flaw> {
        for (column, numbers) in columns.iter().enumerate() {
            if let Some(row) = numbers.iter().position(|number| number.abs() > LARGEST) {
                return Err(Flaw::TooLarge { row, column });
            }
        }
        let arguments = &columns[..columns.len() - 1];
        let values = &columns[columns.len() - 1];
        let Sorted { order, steps } = sorted(arguments, values)?;
        let mut axes = arguments.to_vec();
        for (column, axis) in axes.iter_mut().enumerate() {
            axis.sort_unstable_by(f64::total_cmp);
            axis.dedup();
            if axis.len() < 2 {
                return Err(Flaw::OneValue { column });
            }
        }
        if axes.iter().fold(1, |size: usize, axis| size.saturating_mul(axis.len())) > order.len() {
            let point_at = |mut place: usize| -> Vec<f64> {
                let digit = |axis: &Vec<f64>| {
                    let value = axis[place % axis.len()];
                    place /= axis.len();
                    value
                };
                axes.iter().map(digit).collect()
            };
            let differs = |place: &usize| arguments.iter().map(|numbers| numbers[order[*place]]).ne(point_at(*place));
            return Err(Flaw::Missing { point: point_at((0..order.len()).find(differs).unwrap_or(order.len())) });
        }
        Ok(Self { axes, values: order.into_iter().map(|row| values[row]).collect(), steps })
    }
}

struct Sorted {
    /// One row for each point.
    order: Vec<usize>,
    steps: Vec<(usize, f64)>,
}

/// Rows that are equal count once. Two that follow each other with one argument and different values are a step.
fn sorted(arguments: &[Vec<f64>], values: &[f64]) -> Result<Sorted, Flaw> {
    let compare = |a: &usize, b: &usize| {
        let orders = arguments.iter().rev().map(|numbers| numbers[*a].total_cmp(&numbers[*b]));
        orders.fold(Ordering::Equal, Ordering::then)
    };
    let mut rows: Vec<usize> = (0..values.len()).collect();
    // In a file that descends, a step's value from the right comes first.
    if compare(&0, &(values.len() - 1)).is_gt() {
        rows.reverse();
    }
    rows.sort_by(compare);
    let mut sorted = Sorted { order: Vec::new(), steps: Vec::new() };
    for same in rows.chunk_by(|a, b| compare(a, b).is_eq()) {
        let mut changes = same.windows(2).filter(|pair| values[pair[0]] != values[pair[1]]);
        let repeated = |pair: &[usize]| Flaw::Repeated { earlier: pair[0].min(pair[1]), later: pair[0].max(pair[1]) };
        match (changes.next(), changes.next()) {
            (None, _) => {}
            (Some(step), None) if arguments.len() == 1 && step[0].abs_diff(step[1]) == 1 => {
                sorted.steps.push((sorted.order.len(), values[step[1]]));
            }
            (Some(pair), None) | (_, Some(pair)) => return Err(repeated(pair)),
        }
        sorted.order.push(same[0]);
    }
    Ok(sorted)
}

impl Flaw {
    pub fn describe(&self, columns: &[Vec<f64>], place: impl Fn(usize, usize) -> String) -> String {
        let listed = |point: &[f64]| point.iter().map(f64::to_string).collect::<Vec<_>>().join(", ");
        match *self {
            Self::TooLarge { row, column } => format!("{}: the limit on a number is {LARGEST:e}", place(row, column)),
            Self::Repeated { earlier, later } => {
                let point: Vec<f64> = columns[..columns.len() - 1].iter().map(|numbers| numbers[later]).collect();
                format!(
                    "{} repeats the argument {} of {}, with another value. A step is two rows that follow each other, \
                     in a table of one argument",
                    place(later, 0),
                    listed(&point),
                    place(earlier, 0)
                )
            }
            Self::OneValue { column } => {
                format!("{} is that argument's only value, and a table needs at least two", place(0, column))
            }
            Self::Missing { ref point } => {
                format!("the rows form no full grid: there is none with the arguments {}", listed(point))
            }
        }
    }
}
