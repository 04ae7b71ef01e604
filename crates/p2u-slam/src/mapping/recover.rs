//! A frame that the tracker has no place for: relocalise it, or start a new map with it.

use super::initialiser::Start;
use super::{Answer, Mapper};
use crate::Reason;
use crate::frame::Shot;
use crate::gap::PATIENCE;
use crate::local_map::LocalMap;
use crate::places::recognise;
use crate::sighting::{Cells, Reach, locate_by_patches};
use p2u_geometry::Se3;
use p2u_map::MapId;
use std::sync::Arc;

const LEAST_FEATURES: usize = 50;
const RELOCALISATION_CANDIDATES: usize = 5;
const LEAST_FIRST_POINTS: usize = 50;
/// What the odometer gains over a gap, in scene depths: so much that no loop across it is ruled out.
pub(super) const UNKNOWN_PATH: f64 = 1e4;

/// How tracking in a map came to fail.
pub(crate) struct Breakdown {
    /// The time of the first frame that failed.
    pub(crate) since: i64,
    /// The map, if it is so new that it was a false start unless the camera returns to it.
    pub(crate) on_probation: Option<MapId>,
    /// Whether the tracker has stopped looking for it.
    pub(crate) is_final: bool,
}

impl Mapper {
    pub(super) fn recover(&mut self, shot: Arc<Shot>, breakdown: Option<Breakdown>, may_start: bool) -> Answer {
        let mut on_probation = None;
        if let Some(breakdown) = breakdown {
            // Frames were tracked since the last unknown one, so the wait for a new map starts again.
            if self.unknown_since < Some(breakdown.since) {
                self.stop_waiting();
            }
            on_probation = breakdown.on_probation;
            if let Some(map) = on_probation.take_if(|_| breakdown.is_final) {
                self.discard(map);
            }
        }
        if let Some(reason) = self.initialiser.resting(&shot).filter(|_| self.atlas.keyframes().next().is_none()) {
            return Answer::NotLocated(reason);
        }
        if shot.features().keypoints.len() < LEAST_FEATURES {
            return Answer::NotLocated(Reason::TooFewFeatures);
        }
        let answer = match self.relocalise(&shot) {
            Some(answer) => Ok(answer),
            None if may_start => self.try_new_map(shot),
            None => Err(Reason::PlaceUnknown),
        };
        if let Ok(Answer::Located { local, .. }) = &answer {
            self.stop_waiting();
            if let Some(map) = on_probation.filter(|&map| map != local.reference.map) {
                self.discard(map);
            }
        }
        answer.unwrap_or_else(Answer::NotLocated)
    }

    fn stop_waiting(&mut self) {
        self.unknown_since = None;
        self.initialiser.reset();
    }

    fn discard(&mut self, map: MapId) {
        // A map that was merged into another is no longer there, and one that took another in is worth keeping.
        if self.closures.iter().all(|closure| self.placement(closure.matched).map != map) {
            self.recent.retain(|recent| self.atlas[recent.id].map() != map);
            self.atlas.discard_map(map);
            self.nearby.forget();
        }
    }

    fn relocalise(&mut self, shot: &Arc<Shot>) -> Option<Answer> {
        self.atlas.keyframes().next()?;
        let bag = self.vocabulary.describe(&shot.features().descriptors);
        let candidates = self.atlas.similar_keyframes(&bag, RELOCALISATION_CANDIDATES, |_| true);
        let place = candidates
            .into_iter()
            .find_map(|candidate| recognise(&self.atlas, shot, candidate, self.noise, &self.options))?;
        tracing::info!(frame = shot.index, inliers = place.fit.inliers.len(), "relocalised");
        self.recent.clear();
        Some(Answer::Located { local: Arc::new(place.local), fit: Box::new(place.fit), first_view: None })
    }

    fn try_new_map(&mut self, shot: Arc<Shot>) -> Result<Answer, Reason> {
        let unknown_for = shot.timestamp.abs_diff(*self.unknown_since.get_or_insert(shot.timestamp));
        let start = self.initialiser.offer(&shot, self.options.seed);
        if self.atlas.keyframes().next().is_some() && unknown_for < PATIENCE {
            return Err(Reason::PlaceUnknown);
        }
        self.start_map(start?, shot)
    }

    fn start_map(&mut self, Start { first, second_from_first }: Start, second: Arc<Shot>) -> Result<Answer, Reason> {
        let (map, first_view) = (self.atlas.start_map(), Some(first.index));
        let earlier = (std::mem::take(&mut self.recent), self.odometer, self.noise);
        self.odometer += UNKNOWN_PATH;
        let first = self.add_keyframe(first, map, None, &Se3::identity(), 1.0);
        let id = self.add_keyframe(second.clone(), map, Some(first), &second_from_first, 1.0);
        // The motion came from keypoints, so until it is adjusted the patches fit no better than those.
        self.noise = self.noise.max(super::FIRST_NOISE);
        self.create_points(Cells::new(&second.sensor.camera, second.sensor.spacing));
        let moved = self.adjust_locally(id, 20);
        self.refresh_uncertainty(&[first, id], &moved.points);
        (0..2).for_each(|age| self.describe_points(age));

        let local = LocalMap::around(&self.atlas, id, self.noise);
        let fit = locate_by_patches(&second, &local, &self.atlas[id].camera_from_world, Reach::Near, &self.options);
        let Some(fit) = fit.filter(|fit| fit.inliers.len() >= LEAST_FIRST_POINTS) else {
            self.atlas.discard_map(map);
            (self.recent, self.odometer, self.noise) = earlier;
            return Err(Reason::TooLittleParallax);
        };
        tracing::info!(frame = second.index, points = local.landmarks.len(), "started a map");
        Ok(Answer::Located { local: Arc::new(local), fit: Box::new(fit), first_view })
    }
}
