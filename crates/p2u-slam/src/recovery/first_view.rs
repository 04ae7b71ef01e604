//! The keypoints of one frame, followed into the frames after it.

use crate::frame::ActiveFrame;
use crate::localisation::{FIRM_INLIERS, match_anywhere, match_nearby, place, ray_pair};
use crate::statistics::median;
use nalgebra::{Matrix2, Vector2};
use p2u_geometry::RayPair;
use p2u_rig::Imager;
use std::sync::Arc;

/// Under this many matches a first view is of no use.
const LEAST_FOLLOWED_MATCHES: usize = 2 * FIRM_INLIERS;
/// How far a keypoint may move between two frames, in point spacings.
const SEARCH_RADIUS: f32 = 5.0;
/// A keypoint has not moved if it is within this many pixels of its level.
const STILL_RADIUS: f32 = 4.0;
/// If most matches stand still while their number falls to this share of its peak, the scene has moved on behind them.
const FADED_SHARE: f64 = 0.8;

pub(super) struct FirstView {
    pub(super) frame: Arc<ActiveFrame>,
    /// Where each of its keypoints was last matched, and when.
    followed: Vec<Vector2<f32>>,
    followed_at: i64,
    /// Their median speed until then, in pixels a nanosecond.
    speed: f64,
    most_matches: usize,
}

impl FirstView {
    pub(super) fn new(frame: Arc<ActiveFrame>) -> Self {
        let followed = frame.features().keypoints.iter().map(place).collect();
        Self { followed, followed_at: frame.timestamp, speed: 0.0, most_matches: 0, frame }
    }

    /// The nanoseconds from the last match to `frame`, and the point spacings that the keypoints may move in them.
    pub(super) fn change_until(&self, frame: &ActiveFrame) -> (u64, f64) {
        let elapsed = frame.timestamp.abs_diff(self.followed_at);
        (elapsed, self.speed * elapsed as f64 / f64::from(frame.sensor.spacing))
    }

    /// Its matches in a later frame. `None` if too little of the scene is left.
    pub(super) fn follow_into(&mut self, frame: &ActiveFrame, imager: &Imager) -> Option<Vec<RayPair>> {
        let (first, second) = (self.frame.features(), frame.features());
        let mut matches = match_nearby(first, &self.followed, second, SEARCH_RADIUS * frame.sensor.spacing);
        if matches.len() < 2 * LEAST_FOLLOWED_MATCHES {
            // The step may have been too big for that.
            matches = std::cmp::max_by_key(match_anywhere(first, second, frame.sensor.spacing), matches, Vec::len);
        }
        let (then, now) = (&first.keypoints, &second.keypoints);
        self.most_matches = self.most_matches.max(matches.len());

        // What rides with the camera may hold most of the keypoints, but the scene spreads over more of the image.
        let (still, moving): (Vec<_>, Vec<_>) = matches
            .iter()
            .partition(|&&(from, to)| (place(&now[to]) - place(&then[from])).norm() < STILL_RADIUS * now[to].scale);
        if still.len() > moving.len() {
            let spread_of = |matches: &[(usize, usize)]| spread(matches.iter().map(|&(from, _)| place(&then[from])));
            if moving.len() >= LEAST_FOLLOWED_MATCHES && spread_of(&moving) > spread_of(&still) {
                matches = moving;
            } else if (matches.len() as f64) < FADED_SHARE * self.most_matches as f64 {
                return None;
            }
        }

        let step = median(matches.iter().map(|&(from, to)| (place(&now[to]) - self.followed[from]).norm().into()))?;
        (self.speed, self.followed_at) = (step / frame.timestamp.abs_diff(self.followed_at) as f64, frame.timestamp);
        let pair = |(from, to): (usize, usize)| {
            self.followed[from] = place(&now[to]);
            ray_pair([&then[from], &now[to]], [imager; 2])
        };
        Some(matches.into_iter().filter_map(pair).collect::<Vec<_>>())
            .filter(|pairs| pairs.len() >= LEAST_FOLLOWED_MATCHES)
    }
}

/// The determinant of the pixels' covariance, which grows with the area that they cover.
fn spread(pixels: impl ExactSizeIterator<Item = Vector2<f32>> + Clone) -> f32 {
    let count = pixels.len() as f32;
    let mean = pixels.clone().sum::<Vector2<f32>>() / count;
    (pixels.map(|pixel| (pixel - mean) * (pixel - mean).transpose()).sum::<Matrix2<f32>>() / count).determinant()
}
