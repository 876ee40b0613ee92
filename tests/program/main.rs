//! Tests that run the program as users do, alone and under `mpirun`.

mod clusters;
mod data_terms;
mod equations;
mod estimators;
mod failures;
mod gallery;
mod goals;
mod histories;
mod input;
mod known;
mod large;
mod limits;
mod localization;
mod meshes;
mod messages;
mod newton;
mod output;
mod paper;
mod questions;
mod ranks;
mod rates;
mod restart;
mod sensitivities;
mod support;
mod sweeps;
mod tables;
