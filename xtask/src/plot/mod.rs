//! The evaluation's plots, as SVG.

mod heat_map;
mod paths;
mod svg;

pub(crate) use heat_map::{Cell, HeatMap, heat_maps};
pub(crate) use paths::{three_views, trajectory};

/// Where a sequence's plot goes, relative to the report.
pub(crate) fn trajectory_file(id: &str) -> String {
    format!("plots/{id}.svg")
}
