//! The conforming mesh of quadrilaterals or hexahedra at the roots of every forest.

/// A label stands for one combination of physical groups, since a cell or a face may lie in
/// several. Region labels and boundary labels are each numbered densely from zero.
pub type Label = u32;

/// A boundary or a region as the user names it.
#[derive(Clone, Debug, PartialEq)]
pub struct Group {
    /// The name, or the number as text where the mesh file gives no name.
    pub name: String,
    /// The Gmsh physical tag.
    pub number: Option<i64>,
    pub labels: Vec<Label>,
}

/// One coarse cell: the image of the reference cell `[0, 1]^d`, with a positive Jacobian.
#[derive(Clone, Debug, PartialEq)]
pub struct CoarseCell {
    /// Vertex `i + 2 j + 4 k` is the image of the corner `(i, j, k)`. 2D uses the first four.
    pub vertices: [u32; 8],
    pub region: Label,
    /// Face `2 a + side` has reference coordinate `a` equal to `side`. `None` on interior faces;
    /// every face of the domain's boundary has a label, named or not.
    pub boundaries: [Option<Label>; 6],
    /// For a curved cell, the images of the `3^d` points `(i, j, k) / 2`, `i` running fastest.
    pub curved: Option<Box<[[f64; 3]]>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct CoarseMesh {
    /// 2 or 3. In 2D the third coordinate of every point is zero.
    pub dimension: usize,
    pub vertices: Vec<[f64; 3]>,
    pub cells: Vec<CoarseCell>,
    pub regions: Vec<Group>,
    pub boundaries: Vec<Group>,
    pub region_labels: usize,
    pub boundary_labels: usize,
}
