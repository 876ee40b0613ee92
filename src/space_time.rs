//! A pair of values, one for space and one for time.

use std::ops::{Add, AddAssign};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct SpaceTime<T> {
    pub space: T,
    pub time: T,
}

/// The polynomial degrees s and r of the elements cG(s)dG(r).
pub type Degrees = SpaceTime<usize>;

impl<T> SpaceTime<T> {
    pub fn map<U>(self, change: impl Fn(T) -> U) -> SpaceTime<U> {
        SpaceTime { space: change(self.space), time: change(self.time) }
    }

    pub fn zip_with<U, V>(self, other: SpaceTime<U>, combine: impl Fn(T, U) -> V) -> SpaceTime<V> {
        SpaceTime { space: combine(self.space, other.space), time: combine(self.time, other.time) }
    }
}

impl<T: Copy> SpaceTime<T> {
    pub const fn both(value: T) -> Self {
        Self { space: value, time: value }
    }
}

impl SpaceTime<f64> {
    pub fn sum(self) -> f64 {
        self.time + self.space
    }
}

impl Degrees {
    /// The basis functions in time on one slab.
    pub fn modes(self) -> usize {
        self.time + 1
    }

    /// cG(s+1)dG(r+1)
    pub fn enriched(self) -> Self {
        self.map(|degree| degree + 1)
    }

    /// The same degree in space, and constant in time.
    pub fn at_instant(self) -> Self {
        Self { time: 0, ..self }
    }
}

impl<T: Add<Output = T>> Add for SpaceTime<T> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.zip_with(other, T::add)
    }
}

impl<T: AddAssign> AddAssign for SpaceTime<T> {
    fn add_assign(&mut self, other: Self) {
        self.space += other.space;
        self.time += other.time;
    }
}

/// The order of the checkpoint, `[time, space]`, for `#[serde(with)]`.
pub mod time_first {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::SpaceTime;

    pub fn serialize<S: Serializer>(pair: &SpaceTime<f64>, serializer: S) -> Result<S::Ok, S::Error> {
        [pair.time, pair.space].serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<SpaceTime<f64>, D::Error> {
        let [time, space] = <[f64; 2]>::deserialize(deserializer)?;
        Ok(SpaceTime { space, time })
    }
}
