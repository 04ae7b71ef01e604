#![doc = include_str!("../README.md")]

mod bundle;
mod dense;
mod descent;
mod graph;
mod lanes;
mod loss;
mod options;
mod outcome;
mod point;
mod pose;
mod pose_graph;
mod problem;
#[cfg(test)]
mod scenes;
mod similarity;
mod system;

pub use graph::{Factor, Graph, Linearized, Prior, Projection, Values, Variable, adjust};
pub use loss::Loss;
pub use nalgebra;
pub use options::Options;
pub use outcome::{BaError, Stop, Summary};
pub use p2u_geometry::Ray;
pub use point::refine_point;
pub use pose::{PoseFit, refine_pose};
pub use pose_graph::{Edge, optimize_pose_graph};
pub use problem::{Observation, Problem};
pub use similarity::{SimilarityFit, refine_similarity};
