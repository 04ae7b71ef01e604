#![doc = include_str!("../README.md")]

mod align;
mod epipolar;
mod five_point;
mod homography;
mod locate;
mod plane;
mod polynomial;
mod random;
mod ransac;
mod ray;
mod rays;
mod rotation;
mod se3;
mod sim3;
mod two_views;

pub use align::align_points;
pub use epipolar::epipolar_inliers;
pub use locate::{Sighting, locate_camera};
pub use nalgebra;
pub use plane::dominant_plane;
pub use random::Random;
pub use ransac::Consensus;
pub use ray::Ray;
pub use rays::{RayPair, triangulate};
pub use se3::{Se3, skew};
pub use sim3::Sim3;
pub use two_views::{TwoViewFailure, TwoViewOptions, TwoViews, candidate_motions, fits_motion, reconstruct_two_views};
