//! Random pulses and spots are found, and plain data are left alone.

use super::Survey;
use crate::case::Case;
use crate::mesh::samples::Random;
use crate::mesh::{Refinement, Topology};
use crate::slab::{Span, TICKS, TimeGrid};

fn case(source: &str) -> Case {
    let text = format!(
        "mesh = {{ lower = [0, 0], upper = [1, 1], cells = [2, 2] }}\ntime = {{ end = 1, slabs = 4 }}
         fields.u = {{ initial = 0, source = '{source}' }}\ngoals.g.integrand = 'u'\nadapt.tolerance = 1e-3"
    );
    Case::from_text(&text, &[]).unwrap()
}

/// Between 0.1 and 0.9.
fn inside(random: &mut Random) -> f64 {
    0.1 + 0.8 * random.below(1_000_003) as f64 / 1_000_003.0
}

#[test]
fn smooth_data_ask_for_nothing() {
    let case = case("sin(x + t)*exp(-y) + if(t < 0.5, 1, 0)");
    let survey = Survey::new(&case);
    assert!(survey.knots.is_none() && !survey.asks_for_cells());
}

#[test]
fn both_ends_of_a_pulse_become_slab_ends() {
    let mut random = Random::new(1);
    for digits in 1..9 {
        let start = inside(&mut random);
        let length = 0.1f64.powi(digits);
        let case = case(&format!("if(abs(t - {start} - {length}/2) < {length}/2, 1, 0)"));
        let knots = Survey::new(&case).knots.unwrap();
        for instant in [start, start + length] {
            assert!(knots.iter().any(|knot| (knot - instant).abs() < 1e-13), "{instant} is not in {knots:?}");
        }
    }
}

#[test]
fn the_cell_of_a_spot_is_about_its_size() {
    let mut random = Random::new(2);
    for digits in 2..6 {
        let x = inside(&mut random);
        let y = inside(&mut random);
        let radius = 0.1f64.powi(digits);
        let case = case(&format!("exp(-((x - {x})^2 + (y - {y})^2)/{radius}^2)"));
        let topology = Topology::new(case.mesh.clone());
        let mut refinement = Refinement::new(&topology);
        Survey::new(&case).require(0.0, 0.25, &mut refinement);
        let forest = refinement.balance();
        let corners =
            |cell: crate::mesh::Cell| [0.0, 1.0].map(|at| case.mesh.map(cell.tree as usize, cell.to_tree([at; 3])));
        let holds_spot = |[low, high]: &[[f64; 3]; 2]| (low[0]..high[0]).contains(&x) && (low[1]..high[1]).contains(&y);
        let [low, high] = forest.cells(topology.reference).map(corners).find(holds_spot).unwrap();
        assert!(high[0] - low[0] < 4.0 * radius && forest.leaves.len() < 2000, "{radius}: {low:?} to {high:?}");
    }
}

/// A slab's end is its start plus its length, which may miss the goal's instant by a rounding.
#[test]
fn a_spot_that_is_read_at_an_instant_is_resolved_on_the_slab_that_ends_then() {
    let mut random = Random::new(3);
    for _ in 0..200 {
        let end = 1e3 * inside(&mut random);
        let slabs = 1 + random.below(30);
        let at =
            [end, end * inside(&mut random), end * (1 + random.below(slabs)) as f64 / slabs as f64][random.below(3)];
        let text = format!(
            "mesh = {{ lower = [0], upper = [1], cells = [2] }}\ntime = {{ end = {end}, slabs = {slabs} }}\nfields.u.initial = 1
             goals.g = {{ integrand = 'u*exp(-(x - 0.3)^2/1e-6)', at = {at}, tolerance = 1e-3 }}"
        );
        let case = Case::from_text(&text, &[]).unwrap();
        let survey = Survey::new(&case);
        let grid = TimeGrid::new(case.time, survey.knots.clone());
        let mut all =
            (0..grid.slabs()).map(|slab| grid.interval(Span { start: slab * TICKS, end: (slab + 1) * TICKS }));
        let slab = all.find(|slab| !slab.ends_before(at)).unwrap();
        let topology = Topology::new(case.mesh.clone());
        let mut refinement = Refinement::new(&topology);
        survey.require(slab.start, slab.at(1.0), &mut refinement);
        assert!(refinement.balance().leaves.len() > 8, "{text}");
    }
}

#[test]
fn a_cell_with_a_goal_at_its_center_is_split() {
    let is_split = |cells: usize, refine: u8, x: f64| {
        let text = format!(
            "mesh = {{ lower = [0, 0], upper = [1, 1], cells = [{cells}, 2], refine = {refine} }}
             fields.u.boundary.all.dirichlet = 0\ngoals.g = {{ integrand = 'u', point = [{x}, 0.1], tolerance = 1e-3 }}"
        );
        Survey::new(&Case::from_text(&text, &[]).unwrap()).asks_for_cells()
    };
    assert!(is_split(5, 0, 0.5) && is_split(5, 0, 0.505) && is_split(2, 1, 0.375));
    assert!(!is_split(5, 0, 0.52) && !is_split(5, 1, 0.5) && !is_split(4, 0, 0.5));
}

#[test]
fn a_high_power_is_a_pulse() {
    for source in ["cos(3*(t - 0.3))^2000", "(cos(3*(t - 0.3))^50)^40", "(1 + 9*(t - 0.3)^2)^-1000"] {
        let case = case(source);
        let knots = Survey::new(&case).knots.unwrap();
        let end = knots.partition_point(|&knot| knot < 0.3);
        assert!(knots[end] - knots[end - 1] < 0.04 && knots.len() < 40, "{source}: {knots:?}");
    }
    assert!(Survey::new(&case("x^200")).asks_for_cells() && !Survey::new(&case("x^20")).asks_for_cells());
}

#[test]
fn waves_steps_and_poles_in_time_get_slabs_of_their_size() {
    let instant = 0.3;
    for (source, lengths) in
        [("sin(200*t)", 7e-3..1.6e-2), ("tanh((t - 0.3)/1e-4)", 2e-4..8e-4), ("1/((t - 0.3)^2 + 1e-8)", 2e-4..1.1e-3)]
    {
        let case = case(source);
        let knots = Survey::new(&case).knots.unwrap();
        let end = knots.partition_point(|&knot| knot < instant);
        let length = knots[end] - knots[end - 1];
        assert!(lengths.contains(&length), "{source}: {length}");
    }
}
