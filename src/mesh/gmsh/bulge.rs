//! What an edge, a face or an interior adds to the map of the elements that have it: `B q(s)`.
//!
//! `B` is the product of the part's barycentric coordinates, so the bulge is zero on the part's rim and on all faces
//! that do not hold it. `q` is a polynomial in differences `s` of those coordinates. A term of degree `k` on the part
//! therefore has degree `k` in the whole element, and on a smooth surface the `k`-th derivatives of the map are of the
//! size `h^k`, which is what keeps the rates of convergence (Lenoir, 1986).

use nalgebra::{DMatrix, Matrix3, Vector3};

use super::elements::{Element, Key, NO_NODE, nodes_in};
use super::shape::{Axis, Barycentric, Part, bubble, bubble_slope};

/// A part of one element, with the axes from one of its corners to that corner's neighbors.
#[derive(Clone, Copy)]
pub struct Frame {
    pub part: Part,
    origin: Part,
    /// Those corners.
    nodes: Key,
    axes: [Axis; 3],
    dimension: usize,
}

/// The power of `s` along each axis.
type Powers = [u8; 3];

#[derive(Clone)]
pub struct Bulge {
    /// The corners that give its [`Frame`] in each element.
    nodes: Key,
    pub degree: usize,
    terms: Vec<(Powers, Vector3<f64>)>,
}

/// The displacement that is wanted at a point.
pub struct Sample {
    pub at: Barycentric,
    pub weight: f64,
    pub displacement: Vector3<f64>,
}

impl Frame {
    pub fn of(element: &Element, part: Part) -> Self {
        let shape = element.shape;
        let origin = shape.corners_of(part).next().expect("a part has corners");
        let is_near = |&corner: &usize| (shape.corners[origin] ^ shape.corners[corner]).count_ones() <= 2;
        let mut nodes = [NO_NODE; 4];
        for (node, corner) in nodes.iter_mut().zip(shape.corners_of(part).filter(is_near)) {
            *node = element.nodes[corner];
        }
        Self::through(element, nodes).expect("these are neighbors")
    }

    /// Nothing unless the element joins the first node to each other one by an edge.
    fn through(element: &Element, nodes: Key) -> Option<Self> {
        let corner = |node| Some(element.shape.corners[element.corners().iter().position(|&own| own == node)?]);
        let origin = corner(nodes[0])?;
        let mut frame = Self { part: origin, origin, nodes, axes: Default::default(), dimension: 0 };
        for node in nodes_in(&nodes).skip(1) {
            let end = corner(node).filter(|end| (origin ^ end).count_ones() == 2)?;
            let [from, to] = [origin & !end, end & !origin].map(|bit| bit.trailing_zeros() as usize);
            frame.axes[frame.dimension] = Axis { from, to };
            frame.dimension += 1;
            frame.part |= end;
        }
        Some(frame)
    }

    pub fn axes(&self) -> &[Axis] {
        &self.axes[..self.dimension]
    }

    /// The point with these coordinates along the axes.
    pub fn point(&self, along: &[f64]) -> Barycentric {
        let mut at = std::array::from_fn(|coordinate| f64::from((self.origin >> coordinate) & 1));
        for (axis, &distance) in self.axes().iter().zip(along) {
            at[axis.from] -= distance;
            at[axis.to] += distance;
        }
        at
    }

    /// Of any bulge: 3 on a triangle, and 2 on an edge or a quadrilateral.
    pub fn least_degree(&self) -> usize {
        1 + self.axes().iter().filter(|axis| axis.from == self.axes[0].from).count()
    }

    fn differences(&self, at: &Barycentric) -> [f64; 3] {
        self.axes.map(|axis| at[axis.to] - at[axis.from])
    }

    /// Those that keep the bulge within a degree, on each simplex that the part is a product of.
    fn powers(&self, degree: usize) -> Vec<Powers> {
        let fits = |powers: &Powers| {
            let degree_along = |axis: &Axis| {
                let of_simplex = self.axes().iter().zip(powers).filter(|(other, _)| other.from == axis.from);
                1 + of_simplex.map(|(_, &power)| 1 + usize::from(power)).sum::<usize>()
            };
            self.axes().iter().all(|axis| degree_along(axis) <= degree)
        };
        let count = degree.saturating_sub(1);
        let powers = |index: usize| [1, count, count * count].map(|stride| (index / stride % count) as u8);
        (0..count.pow(self.dimension as u32)).map(powers).filter(fits).collect()
    }
}

impl Bulge {
    /// The one whose difference from the samples has no weighted moments with any `q`. With as many samples as terms
    /// it interpolates. With those of a quadrature rule, its error in an integral has twice its order.
    pub fn fit(frame: &Frame, degree: usize, samples: &[Sample]) -> Self {
        let powers = frame.powers(degree);
        let mut moments = DMatrix::zeros(powers.len(), powers.len());
        let mut coefficients = DMatrix::zeros(powers.len(), 3);
        let mut monomials = vec![0.0; powers.len()];
        for sample in samples {
            let differences = frame.differences(&sample.at);
            monomials.iter_mut().zip(&powers).for_each(|(value, &powers)| *value = monomial(differences, powers));
            let weight = sample.weight * bubble(frame.part, &sample.at);
            for (column, &value) in moments.as_mut_slice().chunks_mut(powers.len().max(1)).zip(&monomials) {
                column.iter_mut().zip(&monomials).for_each(|(entry, other)| *entry += weight * value * other);
            }
            for (row, value) in monomials.iter().enumerate() {
                (0..3).for_each(|i| coefficients[(row, i)] += sample.weight * value * sample.displacement[i]);
            }
        }
        moments.cholesky().expect("the samples determine the terms").solve_mut(&mut coefficients);
        let coefficients = coefficients.row_iter().map(|row| Vector3::new(row[0], row[1], row[2]));
        Self { nodes: frame.nodes, degree, terms: powers.into_iter().zip(coefficients).collect() }
    }

    /// The one of the lowest degree that has this value at the center of a corner, an edge or a face.
    pub fn with_peak(frame: &Frame, peak: Vector3<f64>) -> Self {
        let degree = frame.least_degree();
        let center = frame.point(&[1.0 / degree as f64; 2]);
        Self { nodes: frame.nodes, degree, terms: vec![([0; 3], peak / bubble(frame.part, &center))] }
    }

    /// All that a corner's has.
    pub fn constant_term(&self) -> Vector3<f64> {
        self.terms[0].1
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self { terms: self.terms.iter().map(|&(powers, own)| (powers, own * factor)).collect(), ..*self }
    }

    /// The other one has the same frame, or else the lowest degree, at which frames do not matter.
    pub fn add(&mut self, other: &Self) {
        debug_assert!(self.nodes == other.nodes || self.terms.len() == 1 || other.terms.len() == 1);
        if other.terms.len() > self.terms.len() {
            self.nodes = other.nodes;
        }
        self.degree = self.degree.max(other.degree);
        for &(powers, factor) in &other.terms {
            match self.terms.iter_mut().find(|term| term.0 == powers) {
                Some(term) => term.1 += factor,
                None => self.terms.push((powers, factor)),
            }
        }
    }

    pub fn minus(mut self, other: Option<&Self>) -> Self {
        other.into_iter().for_each(|other| self.add(&other.scaled(-1.0)));
        self
    }

    /// The same on a copy of its part, which has the `image` of each node.
    pub fn carried(&self, image: impl Fn(u32) -> u32, rotation: &Matrix3<f64>) -> Self {
        let terms = self.terms.iter().map(|&(powers, factor)| (powers, rotation * factor)).collect();
        Self { nodes: self.nodes.map(image), degree: self.degree, terms }
    }

    /// Nothing if the element joins the part's corners by other edges.
    pub fn frame_in(&self, element: &Element) -> Option<Frame> {
        Frame::through(element, self.nodes)
    }

    pub fn value(&self, frame: &Frame, at: &Barycentric) -> Vector3<f64> {
        let bubble = bubble(frame.part, at);
        if bubble == 0.0 {
            return Vector3::zeros();
        }
        let differences = frame.differences(at);
        self.terms.iter().map(|&(powers, factor)| factor * monomial(differences, powers)).sum::<Vector3<f64>>() * bubble
    }

    /// Adds its derivative along each of an element's axes to a column.
    pub fn add_slopes(&self, frame: &Frame, at: &Barycentric, axes: &[Axis], slopes: &mut Matrix3<f64>) {
        let differences = frame.differences(at);
        let mut value = Vector3::zeros();
        let mut by_difference = [Vector3::zeros(); 3];
        for &(powers, factor) in &self.terms {
            value += factor * monomial(differences, powers);
            for own in (0..frame.dimension).filter(|&own| powers[own] > 0) {
                let mut lowered = powers;
                lowered[own] -= 1;
                by_difference[own] += factor * (f64::from(powers[own]) * monomial(differences, lowered));
            }
        }
        let bubble = bubble(frame.part, at);
        for (mut column, axis) in slopes.column_iter_mut().zip(axes) {
            column += value * bubble_slope(frame.part, at, *axis);
            for (own, slope) in frame.axes().iter().zip(&by_difference) {
                column += slope * (bubble * (axis.rate_of(own.to) - axis.rate_of(own.from)));
            }
        }
    }
}

fn monomial(differences: [f64; 3], powers: Powers) -> f64 {
    differences
        .iter()
        .zip(powers)
        .fold(1.0, |product, (&base, power)| (0..power).fold(product, |value, _| value * base))
}
