#![doc = include_str!("../README.md")]

mod colmap;
mod colmap_camera;
mod fixed;
mod geojson;
mod nerfstudio;
mod ply;
mod sharpness;
mod views;
mod warp;

pub use colmap::{
    ColmapKeyframe, ColmapObservation, ColmapPoint, ColmapSummary, check_colmap, write_colmap, write_colmap_in_colour,
};
pub use colmap_camera::colmap_model;
pub use fixed::FixedFinder;
pub use geojson::{Waypoint, write_geojson};
pub use image;
pub use nalgebra;
pub use nerfstudio::{NerfstudioFrame, write_nerfstudio};
pub use p2u_files::IoError;
pub use ply::{PlyPoint, write_ply, write_ply_in_colour};
pub use sharpness::{sharp_ones, sharpness};
pub use views::View;
