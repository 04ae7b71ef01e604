//! The keypoints of one frame, followed into the frames after it.

use crate::frame::Shot;
use crate::sighting::MATCH_DISTANCE;
use crate::statistics::median;
use nalgebra::{Matrix2, Vector2};
use p2u_features::{Features, Keypoint};
use p2u_geometry::RayPair;
use std::sync::Arc;

/// Under this many matches a first view is of no use.
const LEAST_MATCHES: usize = 80;
/// How far a keypoint may move between two frames, in point spacings.
const SEARCH_RADIUS: f32 = 5.0;
/// A keypoint has not moved if it is within this many pixels of its level.
const STILL_RADIUS: f32 = 4.0;
/// If most matches stand still while their number falls to this share of its peak, the scene has moved on behind them.
const FADED_SHARE: f64 = 0.8;

pub(super) struct FirstView {
    pub(super) shot: Arc<Shot>,
    /// Where each of its keypoints was last matched, and when.
    followed: Vec<Vector2<f32>>,
    followed_at: i64,
    /// Their median speed until then, in pixels a nanosecond.
    speed: f64,
    most_matches: usize,
}

impl FirstView {
    pub(super) fn new(shot: Arc<Shot>) -> Self {
        let followed = shot.features().keypoints.iter().map(place).collect();
        Self { followed, followed_at: shot.timestamp, speed: 0.0, most_matches: 0, shot }
    }

    /// The nanoseconds from the last match to `shot`, and the point spacings that the keypoints may move in them.
    pub(super) fn change_until(&self, shot: &Shot) -> (u64, f64) {
        let elapsed = shot.timestamp.abs_diff(self.followed_at);
        (elapsed, self.speed * elapsed as f64 / f64::from(shot.sensor.spacing))
    }

    /// Its matches in a later shot. `None` if too little of the scene is left.
    pub(super) fn follow_into(&mut self, shot: &Shot) -> Option<Vec<RayPair>> {
        let (first, second) = (self.shot.features(), shot.features());
        let mut matches = match_nearby(first, &self.followed, second, SEARCH_RADIUS * shot.sensor.spacing);
        let (then, now) = (&first.keypoints, &second.keypoints);
        self.most_matches = self.most_matches.max(matches.len());

        // What rides with the camera may hold most of the keypoints, but the scene spreads over more of the image.
        let (still, moving): (Vec<_>, Vec<_>) = matches
            .iter()
            .partition(|&&(from, to)| (place(&now[to]) - place(&then[from])).norm() < STILL_RADIUS * now[to].scale);
        if still.len() > moving.len() {
            let spread_of = |matches: &[(usize, usize)]| spread(matches.iter().map(|&(from, _)| place(&then[from])));
            if moving.len() >= LEAST_MATCHES && spread_of(&moving) > spread_of(&still) {
                matches = moving;
            } else if (matches.len() as f64) < FADED_SHARE * self.most_matches as f64 {
                return None;
            }
        }

        let step = median(matches.iter().map(|&(from, to)| (place(&now[to]) - self.followed[from]).norm().into()))?;
        (self.speed, self.followed_at) = (step / shot.timestamp.abs_diff(self.followed_at) as f64, shot.timestamp);
        let pair = |(from, to): (usize, usize)| {
            self.followed[from] = place(&now[to]);
            let (a, b) = (self.shot.sensor.direction(&then[from])?, shot.sensor.direction(&now[to])?);
            Some(RayPair { first: a.bearing, second: b.bearing, first_sigma: a.sigma, second_sigma: b.sigma })
        };
        Some(matches.into_iter().filter_map(pair).collect::<Vec<_>>()).filter(|pairs| pairs.len() >= LEAST_MATCHES)
    }
}

fn place(keypoint: &Keypoint) -> Vector2<f32> {
    Vector2::new(keypoint.x, keypoint.y)
}

/// The determinant of the pixels' covariance, which grows with the area that they cover.
fn spread(pixels: impl ExactSizeIterator<Item = Vector2<f32>> + Clone) -> f32 {
    let count = pixels.len() as f32;
    let mean = pixels.clone().sum::<Vector2<f32>>() / count;
    (pixels.map(|pixel| (pixel - mean) * (pixel - mean).transpose()).sum::<Matrix2<f32>>() / count).determinant()
}

/// One-to-one matches, each within `radius` of where it is `expected` and clearly better than any elsewhere in it.
fn match_nearby(first: &Features, expected: &[Vector2<f32>], second: &Features, radius: f32) -> Vec<(usize, usize)> {
    let mut by_column: Vec<_> = second.keypoints.iter().enumerate().map(|(index, at)| (place(at), index)).collect();
    by_column.sort_by(|(a, _), (b, _)| a.x.total_cmp(&b.x));
    let mut claims: Vec<Option<(u32, usize)>> = vec![None; second.keypoints.len()];
    let mut scored = Vec::new();
    for (from, (descriptor, expected)) in first.descriptors.iter().zip(expected).enumerate() {
        let start = by_column.partition_point(|(at, _)| at.x < expected.x - radius);
        let band = by_column[start..].iter().take_while(|(at, _)| at.x <= expected.x + radius);
        let near = band.filter(|(at, _)| (at.y - expected.y).abs() <= radius);
        scored.clear();
        scored.extend(near.map(|&(at, to)| (descriptor.distance(&second.descriptors[to]), to, at)));
        let Some(&(bits, to, at)) = scored.iter().min_by_key(|(bits, ..)| *bits) else { continue };
        // The same corner on another level is no rival.
        let rivals = scored.iter().filter(|(_, _, other)| (other - at).norm() > 3.0 * second.keypoints[to].scale);
        let clear = rivals.map(|(bits, ..)| *bits).all(|rival| 10 * bits < 8 * rival);
        if bits <= MATCH_DISTANCE && clear && claims[to].is_none_or(|(claimed, _)| bits < claimed) {
            claims[to] = Some((bits, from));
        }
    }
    claims.into_iter().enumerate().filter_map(|(to, claim)| Some((claim?.1, to))).collect()
}
