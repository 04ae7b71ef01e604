//! Waiting for two views that are far enough apart to start a map.

use crate::Reason;
use crate::frame::Shot;
use crate::sighting::MATCH_DISTANCE;
use crate::statistics::median;
use nalgebra::Vector2;
use p2u_features::Features;
use p2u_geometry::{RayPair, Se3, TwoViewFailure, TwoViewOptions, reconstruct_two_views};
use std::sync::Arc;

/// Under this many matches the first view is given up.
const LEAST_MATCHES: usize = 80;
/// How far a keypoint may move between two frames, in point spacings.
const SEARCH_RADIUS: f32 = 5.0;
/// A plane that lies wholly ahead stays ambiguous for good, so after this many frames the likelier motion is taken.
const AMBIGUOUS_FRAMES: usize = 8;

#[derive(Default)]
pub(super) struct Initialiser(Option<FirstView>);

struct FirstView {
    shot: Arc<Shot>,
    /// Where each of its keypoints was last matched.
    followed: Vec<Vector2<f32>>,
    /// The frames for which two motions fitted equally well.
    ambiguous: usize,
}

/// Two views and their motion, scaled so that the median point is one unit away.
pub(super) struct Start {
    pub(super) first: Arc<Shot>,
    pub(super) second_from_first: Se3,
}

impl Initialiser {
    pub(super) fn reset(&mut self) {
        self.0 = None;
    }

    pub(super) fn offer(&mut self, shot: &Arc<Shot>, seed: u64) -> Result<Start, Reason> {
        let pairs = self.0.as_mut().map(|first| first.match_into(shot));
        let (Some(first), Some(pairs)) = (&mut self.0, pairs.filter(|pairs| pairs.len() >= LEAST_MATCHES)) else {
            let followed =
                shot.features().keypoints.iter().map(|keypoint| Vector2::new(keypoint.x, keypoint.y)).collect();
            let replaced = self.0.replace(FirstView { shot: shot.clone(), followed, ambiguous: 0 });
            return Err(if replaced.is_some() { Reason::TooFewMatches } else { Reason::FirstView });
        };
        let mut options = TwoViewOptions::default();
        options.seed = seed;
        options.prefer_less_rotation = first.ambiguous >= AMBIGUOUS_FRAMES;
        let views = reconstruct_two_views(&pairs, &options)
            .inspect_err(|failure| first.ambiguous += usize::from(*failure == TwoViewFailure::Ambiguous))?;
        let depth =
            median(views.points_in_first.iter().flatten().map(|point| point.norm())).ok_or(Reason::TooFewMatches)?;
        let motion = views.second_from_first;
        tracing::debug!(
            first = first.shot.index,
            second = shot.index,
            matches = pairs.len(),
            points = views.points_in_first.iter().flatten().count(),
            views.parallax,
            views.planar,
            "two views"
        );
        Ok(Start {
            first: first.shot.clone(),
            second_from_first: Se3::new(motion.rotation(), motion.translation() / depth),
        })
    }
}

impl FirstView {
    fn match_into(&mut self, shot: &Shot) -> Vec<RayPair> {
        let (first, second) = (self.shot.features(), shot.features());
        let matches = match_nearby(first, &self.followed, second, SEARCH_RADIUS * shot.sensor.spacing);
        let pair = |(from, to): (usize, usize)| {
            self.followed[from] = Vector2::new(second.keypoints[to].x, second.keypoints[to].y);
            let (a, b) =
                (self.shot.sensor.direction(&first.keypoints[from])?, shot.sensor.direction(&second.keypoints[to])?);
            Some(RayPair { first: a.bearing, second: b.bearing, first_sigma: a.sigma, second_sigma: b.sigma })
        };
        matches.into_iter().filter_map(pair).collect()
    }
}

/// One-to-one matches, each within `radius` of where it is `expected` and clearly better than any elsewhere in it.
fn match_nearby(first: &Features, expected: &[Vector2<f32>], second: &Features, radius: f32) -> Vec<(usize, usize)> {
    let mut by_column: Vec<_> =
        second.keypoints.iter().enumerate().map(|(index, at)| (Vector2::new(at.x, at.y), index)).collect();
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
