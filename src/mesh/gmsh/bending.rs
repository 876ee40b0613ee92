//! How far one free corner, edge or face moves to make room in the elements around it.
//!
//! Its bulge changes each Jacobian by a matrix of rank one. So the determinants are linear in it, and the problem is convex.

use nalgebra::{Matrix3, Vector3};

/// Bending strives for this much room at every point.
pub const AMPLE: f64 = 0.7;

/// A part has settled when it changes no room by more than this.
const SETTLED: f64 = 0.02;

/// The most steps of Newton's method. Each takes a third off the worst shortfall.
const STEPS: usize = 12;

/// A step that changes the rooms by this share of `SETTLED` is the last.
const LAST_STEP: f64 = 0.1;

/// At one point, the ratio of the Jacobian determinant to that of the straight element.
pub struct Room {
    pub ratio: f64,
    /// Its gradient by the peak of the bulge.
    pub slope: Vector3<f64>,
}

impl Room {
    fn shortfall(&self, peak: &Vector3<f64>) -> f64 {
        (AMPLE - self.ratio - self.slope.dot(peak)).max(0.0)
    }
}

/// The peak that makes the sum of the fourth powers of all shortfalls least. Nothing if the part has settled.
pub fn best_bend(rooms: &[Room]) -> Option<Vector3<f64>> {
    let stiffness: f64 = rooms.iter().map(|room| room.slope.norm_squared()).sum::<f64>() / rooms.len() as f64;
    let mut peak = Vector3::zeros();
    for _ in 0..STEPS {
        let mut descent = Vector3::zeros();
        // This damping keeps the step short in a direction that no shortfall asks for.
        let mut curvature = Matrix3::from_diagonal_element(SETTLED * stiffness);
        for (room, shortfall) in rooms.iter().map(|room| (room, room.shortfall(&peak))).filter(|pair| pair.1 > 0.0) {
            descent += room.slope * shortfall.powi(3);
            curvature += room.slope * room.slope.transpose() * (3.0 * shortfall * shortfall);
        }
        let step = curvature.cholesky()?.solve(&descent);
        peak += step;
        if step.norm_squared() * stiffness < (LAST_STEP * SETTLED).powi(2) {
            break;
        }
    }
    let cost = |peak: Vector3<f64>| rooms.iter().map(|room| room.shortfall(&peak).powi(4)).sum::<f64>();
    let has_moved = rooms.iter().any(|room| room.slope.dot(&peak).abs() > SETTLED);
    (has_moved && cost(peak) < cost(Vector3::zeros())).then_some(peak)
}
