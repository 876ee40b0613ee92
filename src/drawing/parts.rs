//! The solids and faces of a drawing that are in no physical group. `mesh.geo` names them by their numbers.

use crate::mesh::{CoarseMesh, Group};

/// The number in the name that `mesh.geo` gives.
fn number_of(group: &Group) -> Option<i64> {
    group.name.strip_prefix("solid-").or_else(|| group.name.strip_prefix("face-"))?.parse().ok()
}

pub fn is_part(group: &Group) -> bool {
    number_of(group).is_some()
}

/// Lets each part's number stand for it. A physical group keeps a number of a part only if it has no name.
pub fn number_parts(mesh: &mut CoarseMesh) {
    for groups in [&mut mesh.regions, &mut mesh.boundaries] {
        let taken: Vec<i64> = groups.iter().filter_map(|group| group.name.parse().ok()).collect();
        let given: Vec<i64> = groups.iter().filter_map(number_of).collect();
        for group in groups {
            group.number = match number_of(group) {
                Some(number) => Some(number).filter(|number| !taken.contains(number)),
                None => group.number.filter(|number| !given.contains(number)),
            };
        }
    }
}
