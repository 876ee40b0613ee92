//! `solution.xdmf` with its HDF5 data: each frame on its own mesh, each rank writing its part.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use foldhash::HashMap;
use hdf5::H5Type;

use super::escape;
use super::frame::Frame;
use crate::error::{Error, Result};
use crate::mesh::{Family, ReferenceCell};
use crate::parallel::Comm;
use crate::store::{create_file, ensure_room, write_atomically};

const INDEX: &str = "solution.xdmf";
const DATA: &str = "solution.h5";
const UNFINISHED_DATA: &str = "solution.h5.tmp";

/// The attributes that name a cell's shape, and its vertices in XDMF's order.
fn topology(reference: ReferenceCell) -> (&'static str, &'static [usize]) {
    match (reference.family, reference.dimension) {
        (_, 1) => (r#"TopologyType="Polyline" NodesPerElement="2""#, &[0, 1]),
        (Family::Cubes, 2) => (r#"TopologyType="Quadrilateral""#, &[0, 1, 3, 2]),
        (Family::Cubes, _) => (r#"TopologyType="Hexahedron""#, &[0, 1, 3, 2, 4, 5, 7, 6]),
        (Family::Simplices, 2) => (r#"TopologyType="Triangle""#, &[0, 1, 2]),
        (Family::Simplices, _) => (r#"TopologyType="Tetrahedron""#, &[0, 1, 2, 3]),
    }
}

pub fn remove_frames(folder: &Path) -> Result<()> {
    [INDEX, DATA, UNFINISHED_DATA].map(|name| folder.join(name)).iter().try_for_each(|path| match std::fs::remove_file(
        path,
    ) {
        Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
            Err(Error::failed(format!("cannot remove {}: {error}", path.display())))
        }
        _ => Ok(()),
    })
}

/// Every method is collective.
pub struct FrameWriter {
    comm: Comm,
    folder: PathBuf,
    file: hdf5::File,
    frames: usize,
    grids: String,
}

impl FrameWriter {
    pub fn create(comm: &Comm, folder: &Path) -> Result<Self> {
        comm.on_root(|| remove_frames(folder))?;
        ensure_room(comm, &folder.join(DATA), 0)?;
        let file = create_file(comm, &folder.join(UNFINISHED_DATA), 0)?;
        Ok(Self { comm: comm.clone(), folder: folder.into(), file, frames: 0, grids: String::new() })
    }

    fn agree<T>(&self, result: Result<T, impl std::fmt::Display>) -> Result<T> {
        self.comm.agree(
            result
                .map_err(|error| Error::failed(format!("cannot write {}: {error}", self.folder.join(DATA).display()))),
        )
    }

    /// This rank's first row, and all ranks' rows.
    fn rows(&self, own: usize) -> [usize; 2] {
        let counts = self.comm.all_gather(&[own]).concat();
        [counts[..self.comm.rank()].iter().sum(), counts.iter().sum()]
    }

    /// Writes a dataset, and returns the item that refers to it.
    fn dataset<T: H5Type>(
        &self,
        name: &str,
        [first, rows]: [usize; 2],
        columns: usize,
        values: &[T],
        kind: &str,
    ) -> Result<String> {
        let name = format!("frame{:05}_{name}", self.frames);
        let dataset = self.agree(self.file.new_dataset::<T>().shape([rows, columns]).create(name.as_str()))?;
        let own = self.agree(ndarray::ArrayView2::from_shape([values.len() / columns, columns], values))?;
        self.agree(if own.is_empty() { Ok(()) } else { dataset.write_slice(own, (first..first + own.nrows(), ..)) })?;
        Ok(format!(
            r#"<DataItem Dimensions="{rows} {columns}" NumberType="{kind}" Precision="8" Format="HDF">{DATA}:/{name}</DataItem>"#
        ))
    }

    pub fn write(&mut self, frame: &Frame) -> Result<()> {
        let (numbers, kept) = merge_points(&frame.points);
        let (shape, order) = topology(frame.lattice.reference);
        let per_cell = frame.lattice.points();
        let small_cells = frame.lattice.cells();
        let parts = small_cells.len();
        let point_rows = self.rows(kept.len());
        let cell_rows = self.rows(frame.points.len() / per_cell * parts);
        let places: Vec<usize> = small_cells.iter().flat_map(|cell| order.iter().map(|&vertex| cell[vertex])).collect();
        let corners: Vec<i64> = numbers
            .chunks(per_cell)
            .flat_map(|cell| places.iter().map(|&place| (point_rows[0] + cell[place]) as i64))
            .collect();
        let points: Vec<f64> = kept.iter().flat_map(|&point| frame.points[point]).collect();

        let count = point_rows[1] * (3 + frame.point_data.len()) + cell_rows[1] * (order.len() + frame.cell_data.len());
        ensure_room(&self.comm, &self.folder.join(DATA), 8 * count as u64)?;

        let mut grid =
            format!("<Grid Name=\"frame{}\" GridType=\"Uniform\">\n<Time Value=\"{:e}\"/>\n", self.frames, frame.time);
        let item = self.dataset("cells", cell_rows, order.len(), &corners, "Int")?;
        let _ = writeln!(grid, r#"<Topology {shape} NumberOfElements="{}">{item}</Topology>"#, cell_rows[1]);
        let _ = writeln!(
            grid,
            r#"<Geometry GeometryType="XYZ">{}</Geometry>"#,
            self.dataset("points", point_rows, 3, &points, "Float")?
        );
        let on_points = frame
            .point_data
            .iter()
            .map(|(name, values)| (name, "Node", point_rows, merged(values, &numbers, kept.len())));
        let on_cells = frame.cell_data.iter().map(|(name, values)| {
            (name, "Cell", cell_rows, values.iter().flat_map(|&value| std::iter::repeat_n(value, parts)).collect())
        });
        for (index, (name, center, rows, values)) in on_points.chain(on_cells).enumerate() {
            let item = self.dataset(&format!("array{index}"), rows, 1, &values, "Float")?;
            let _ = writeln!(
                grid,
                r#"<Attribute Name="{}" AttributeType="Scalar" Center="{center}">{item}</Attribute>"#,
                escape(name)
            );
        }
        self.grids += &(grid + "</Grid>\n");
        self.frames += 1;
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        self.agree(self.file.flush())?;
        let Self { comm, folder, file, grids, .. } = self;
        drop(file);
        comm.barrier();
        comm.on_root(|| {
            let data = folder.join(DATA);
            std::fs::rename(folder.join(UNFINISHED_DATA), &data)
                .map_err(|error| Error::failed(format!("cannot write {}: {error}", data.display())))?;
            let opening = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Xdmf Version=\"3.0\">\n<Domain>\n";
            let series = format!(
                "<Grid Name=\"solution\" GridType=\"Collection\" CollectionType=\"Temporal\">\n{grids}</Grid>\n"
            );
            write_atomically(&folder.join(INDEX), format!("{opening}{series}</Domain>\n</Xdmf>\n").as_bytes())
        })
    }
}

/// For each of so many shared points, the first of its values that is not NaN. So a field reaches up to where it ends.
fn merged(values: &[f64], numbers: &[usize], count: usize) -> Vec<f64> {
    let mut merged = vec![f64::NAN; count];
    for (&value, &number) in values.iter().zip(numbers) {
        if merged[number].is_nan() {
            merged[number] = value;
        }
    }
    merged
}

/// A number for each point, shared by points that coincide; and for each number one of its points.
fn merge_points(points: &[[f64; 3]]) -> (Vec<usize>, Vec<usize>) {
    let unit = points.iter().flatten().fold(f64::MIN_POSITIVE, |most, x| most.max(x.abs())) * 1e-12;
    let mut known = HashMap::default();
    let mut kept = Vec::new();
    let number = |(index, point): (usize, &[f64; 3])| {
        *known.entry(point.map(|x| (x / unit).round() as i64)).or_insert_with(|| {
            kept.push(index);
            kept.len() - 1
        })
    };
    (points.iter().enumerate().map(number).collect(), kept)
}
