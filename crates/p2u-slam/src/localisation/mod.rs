//! Finding map points in an image, and the pose that they give. Tracking, mapping and loop closing all see this way.

mod bias;
mod cells;
mod consensus;
mod fit;
mod keypoints;
mod landmark;
mod local_map;
mod matching;
mod recognise;
mod search;
mod state;
mod view;

pub(crate) use cells::Cells;
pub(crate) use fit::{Fit, LEAST_POSE_INLIERS, Match, PointWeights, is_precise};
pub(crate) use local_map::{COVISIBLE_POINTS, LocalMap, LocalMaps};
pub(crate) use matching::{match_anywhere, match_nearby, place, ray_pair};
pub(crate) use recognise::{Extent, Place, extent, recognise, settle};
pub(crate) use search::{FIRM_INLIERS, MATCH_DISTANCE, keeps_up, locate_by_descriptors, locate_by_patches};
pub(crate) use view::{Detection, Search, View};
