//! The choices that a case makes about how its mesh file is read.

/// How to read a Gmsh file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GmshOptions {
    pub periodicity: Periodicity,
    pub shape: BodyShape,
    pub simplices: Simplices,
    /// A positive factor on the file's coordinates.
    pub scale: f64,
}

/// What to do with a `$Periodic` section.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Periodicity {
    Ignored,
    Used,
}

/// Which body a mesh stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BodyShape {
    /// The faces that the file assigns to one curve or surface sample a smooth one.
    Smooth,
    /// The faces are the body.
    AsMeshed,
}

/// What becomes of triangles and tetrahedra.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Simplices {
    /// Each is a cell.
    Whole,
    /// Each is split into quadrilaterals or hexahedra.
    Split,
}

#[cfg(test)]
impl GmshOptions {
    /// The elements as they stand, each as quadrilaterals or hexahedra.
    pub const PLAIN: Self =
        Self { periodicity: Periodicity::Ignored, shape: BodyShape::AsMeshed, simplices: Simplices::Split, scale: 1.0 };
}
