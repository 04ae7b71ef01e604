//! Finding map points in an image, and the pose that they give. Tracking, mapping and loop closing all see this way.

mod cells;
mod fit;
mod landmark;
mod search;
mod view;

pub(crate) use cells::Cells;
pub(crate) use fit::{Fit, LEAST_INLIERS, OUTLIER_CHI_SQUARED, PointWeights, is_precise, robust, solve_pose};
pub(crate) use landmark::{Landmark, Surface};
pub(crate) use search::{MATCH_DISTANCE, Sighting, locate_by_descriptors, locate_by_patches};
pub(crate) use view::{Measurement, Reach, View};
