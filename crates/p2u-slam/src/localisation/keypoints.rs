//! Observing a point as a keypoint, as the P2U-SLAM paper does.

use super::{MATCH_DISTANCE, Search};
use crate::frame::ActiveFrame;
use nalgebra::{Matrix2, Vector2};
use p2u_features::{Descriptor, Keypoint};
use p2u_rig::Measurement;

/// How far from its prediction a keypoint may be in a fine search, in pixels of its level.
const FINE_RADIUS: f32 = 2.5;

/// A keypoint is good to one pixel of its level.
pub(super) fn measurement(keypoint: &Keypoint) -> Measurement {
    Measurement::new(Vector2::new(keypoint.x, keypoint.y), Matrix2::identity() * keypoint.scale.powi(2))
}

/// The keypoint near `pixel` that looks most like any of the point's `descriptors`.
pub(super) fn find(
    frame: &ActiveFrame,
    pixel: &Vector2<f32>,
    descriptors: [&Descriptor; 2],
    search: Search,
) -> Option<Measurement> {
    let (features, radius) = (frame.features(), if search == Search::Fine { FINE_RADIUS } else { 2.0 * FINE_RADIUS });
    let is_near = |at: &Keypoint| (at.x - pixel.x).abs().max((at.y - pixel.y).abs()) < radius * at.scale;
    let near = features.keypoints.iter().zip(&features.descriptors).filter(|(keypoint, _)| is_near(keypoint));
    let rated = near.map(|(keypoint, own)| (descriptors[0].distance(own).min(descriptors[1].distance(own)), keypoint));
    let (_, best) = rated.filter(|&(bits, _)| bits <= MATCH_DISTANCE).min_by_key(|&(bits, _)| bits)?;
    Some(measurement(best))
}
