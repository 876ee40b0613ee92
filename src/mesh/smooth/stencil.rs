//! The nodes from which a curve or a surface of no known kind is reconstructed near one face.

use foldhash::{HashMap, HashSet};
use nalgebra::Vector3;

use super::Point;
use super::local::interpolate;
use super::patches::Patches;
use super::surface::Surface;

/// By the patch's dimension: the nodes of the best reading and of the second.
const STENCILS: [[usize; 2]; 2] = [[8, 6], [26, 14]];

/// By the sorted ends of a surface's rim: its middle in each reading. A rim is known better than the surface, which may
/// have no other nodes, so these count as nodes.
pub type Midpoints = HashMap<[u32; 2], [Point; 2]>;

/// Near one facet, or near the hinge between two: from more of the nearest nodes, and from fewer.
pub fn reconstructions(patches: &Patches, facets: &[usize], midpoints: &Midpoints) -> [Option<Vec<Surface>>; 2] {
    let sheet = &patches.sheet;
    let first = &sheet.facets[facets[0]];
    let dimension = first.dimension();
    let [more, fewer] = STENCILS[dimension - 1];
    let samples = |facets: &[usize]| {
        let rims =
            facets.iter().flat_map(|&facet| sheet.hinges_of(facet)).filter_map(|hinge| midpoints.get(&hinge.ends));
        Vec::from_iter(sheet.nodes(facets).into_iter().map(|node| [sheet.point(node); 2]).chain(rims.copied()))
    };
    // A node comes with one line or two triangles, and twice the nodes leave a choice of the nearest.
    let enough = (2 * dimension * more * first.corners.len()).div_ceil(first.nodes().count());
    let mut seen = HashSet::from_iter(facets.iter().copied());
    let around = sheet.grow(facets.to_vec(), &mut seen, |hinge| patches.is_smooth(hinge), enough);
    let own = samples(facets);
    let center = own.iter().map(|sample| sample[0]).sum::<Point>() / own.len() as f64;
    let mut others = samples(&around);
    others.retain(|sample| !own.contains(sample));
    others.sort_by(|a, b| (a[0] - center).norm_squared().total_cmp(&(b[0] - center).norm_squared()));

    let leading = sheet.tile(facets[0]).direction;
    let directions = facets.iter().map(|&facet| sheet.tile(facet).direction);
    let direction = directions.map(|own| own * own.dot(&leading).signum()).sum::<Vector3<f64>>().normalize();
    let most = more.max(own.len() + more - fewer).min(own.len() + others.len());
    let counts = [most, (most * fewer / more).max(own.len())];
    [0, 1].map(|reading| {
        let points = Vec::from_iter(own.iter().chain(&others).take(counts[reading]).map(|sample| sample[reading]));
        interpolate(center, direction, dimension, &points)
    })
}
