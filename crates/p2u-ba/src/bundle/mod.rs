//! The poses and points of a graph, on vectors of eight points.
//!
//! `tracks` arranges the observations, `screen` drops the unusable ones and the outliers, `eliminate` and `schur`
//! reduce the normal equations to the poses, and `follow` moves the points after them.

mod cameras;
mod covisibility;
mod eliminate;
mod follow;
mod point_system;
mod schur;
mod screen;
mod solver;
#[cfg(test)]
mod tests;
mod tracks;

pub(crate) use covisibility::Further;
pub(crate) use point_system::POINT_DAMPING;
pub(crate) use solver::Solver;
