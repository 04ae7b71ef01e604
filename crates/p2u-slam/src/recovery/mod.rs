//! A frame that the tracker has no place for: relocalise it, or start a new map with it.

mod bridge;
mod first_view;
mod initialiser;
mod overlap;
mod seeds;

use crate::Reason;
use crate::camera_model::Viewpoint;
use crate::frame::ActiveFrame;
use crate::localisation::{Fit, LEAST_POSE_INLIERS, LocalMap, Search, locate_by_patches, match_anywhere, recognise};
use crate::mapping::{Mapper, Seed};
use crate::tracking::Tracked;
use bridge::{LEAST_BRIDGE_MATCHES, step_from};
use initialiser::{Initialiser, LEAST_FIRST_POINTS};
use p2u_map::{KeyframeId, MapId, RelativePose};
use std::sync::Arc;
use std::time::Instant;

/// The most similar keyframes that are tried. Each costs a RANSAC search.
const RELOCALISATION_CANDIDATES: usize = 5;
/// The newest keyframes that a lost frame is matched with.
const BRIDGED_KEYFRAMES: usize = 2;

/// How tracking in a map came to fail.
pub(crate) struct TrackingLoss {
    /// The time of the first frame that failed.
    pub(crate) since: i64,
    /// The map, if it is so new that it was a false start unless the camera returns to it.
    pub(crate) on_probation: Option<MapId>,
    /// Whether the tracker has stopped looking for it.
    pub(crate) is_final: bool,
    /// The last frame that was tracked.
    pub(crate) last: Tracked,
    /// The poses that an IMU has given the rig since, by timestamp.
    pub(crate) reckoned: Vec<(i64, RelativePose)>,
}

pub(crate) struct Located {
    pub(crate) tracked: Tracked,
    /// The frames that became keyframes on the way.
    pub(crate) keyframes: Vec<usize>,
    pub(crate) starts_map: bool,
}

#[derive(Default)]
pub(crate) struct Recovery {
    initialiser: Initialiser,
    /// The camera that it watches.
    camera: usize,
    /// When the run of frames began that have features and are in no map.
    unknown_since: Option<i64>,
    /// When a start from one frame of a rig was last tried.
    overlap_tried: Option<i64>,
}

impl Recovery {
    pub(crate) fn locate(
        &mut self,
        mapper: &mut Mapper,
        images: &[Arc<ActiveFrame>],
        loss: Option<TrackingLoss>,
        may_start: bool,
    ) -> Result<Located, Reason> {
        let (mut on_probation, mut last, mut reckoned) = (None, None, Vec::new());
        if let Some(loss) = loss {
            // Frames were tracked since the last unknown one, so the wait for a new map starts again.
            if self.unknown_since < Some(loss.since) {
                *self = Self::default();
            }
            (on_probation, last) = (loss.on_probation, Some(loss.last).filter(|_| may_start && !loss.is_final));
            reckoned = loss.reckoned;
            if let Some(map) = on_probation.take_if(|_| loss.is_final) {
                discard_false_start(mapper, map);
            }
        }
        if let Some(reason) = self.initialiser.resting(&images[0]).filter(|_| mapper.atlas.keyframes().next().is_none())
        {
            return Err(reason);
        }
        let images: Vec<&Arc<ActiveFrame>> =
            images.iter().filter(|image| image.features().keypoints.len() >= LEAST_FIRST_POINTS).collect();
        images.first().ok_or(Reason::TooFewFeatures)?;
        let carried = |mapper: &mut Mapper, last: Tracked| {
            carry_over(mapper, &last, images.iter().find(|image| image.camera == last.frame.camera)?)
        };
        let located = match images.iter().find_map(|image| relocalise(mapper, image)).or_else(|| carried(mapper, last?))
        {
            Some(located) => located,
            None if may_start => self.start_anew(mapper, &images, &reckoned)?,
            None => return Err(Reason::PlaceUnknown),
        };
        *self = Self::default();
        if let Some(map) = on_probation.filter(|&map| map != located.tracked.local.reference.map) {
            discard_false_start(mapper, map);
        }
        Ok(located)
    }

    /// Starts a map, or goes on with the old one where an IMU has `reckoned` the camera to be.
    fn start_anew(
        &mut self,
        mapper: &mut Mapper,
        images: &[&Arc<ActiveFrame>],
        reckoned: &[(i64, RelativePose)],
    ) -> Result<Located, Reason> {
        let frame = images.iter().find(|image| image.camera == self.camera).unwrap_or(&images[0]);
        if std::mem::replace(&mut self.camera, frame.camera) != frame.camera {
            self.initialiser = Initialiser::default();
        }
        let unknown_for = frame.timestamp.abs_diff(*self.unknown_since.get_or_insert(frame.timestamp));
        let start = self.initialiser.offer(frame, mapper.model(frame.camera), mapper.options.seed);
        if mapper.atlas.keyframes().next().is_some() && unknown_for < frame.patience() {
            return Err(Reason::PlaceUnknown);
        }
        // Views that do not overlap now will not in the next frame either.
        let is_due = self.overlap_tried.is_none_or(|tried| frame.timestamp.abs_diff(tried) >= frame.patience());
        if is_due && images.len() > 1 {
            self.overlap_tried = Some(frame.timestamp);
            if let Some(located) = sow(mapper, &seeds::of_rig(mapper, images, reckoned), 2 * LEAST_FIRST_POINTS) {
                return Ok(located);
            }
        }
        sow(mapper, &seeds::of_motion(mapper, start?, frame, reckoned), LEAST_FIRST_POINTS)
            .ok_or(Reason::TooLittleParallax)
    }
}

fn sow(mapper: &mut Mapper, seed: &Seed, least_inliers: usize) -> Option<Located> {
    let (frame, _) = seed.views.last()?;
    let tracked = mapper.sow(seed, |mapper, id| as_tracked(mapper, frame, id, least_inliers))?;
    let (keyframes, starts_map) = (seed.views.iter().map(|(frame, _)| frame.index).collect(), seed.parent.is_none());
    tracing::info!(frame = frame.index, points = tracked.local.landmarks.len(), starts_map, "began with new points");
    Some(Located { tracked, keyframes, starts_map })
}

/// Tracks a new keyframe's own frame in the map around it.
fn as_tracked(mapper: &Mapper, frame: &Arc<ActiveFrame>, id: KeyframeId, least_inliers: usize) -> Option<Tracked> {
    let local = LocalMap::new(&mapper.atlas, id, &mapper.atlas.covisible(id), &[], mapper.model(frame.camera));
    let fit = locate_by_patches(frame, &local, &Viewpoint::of(&mapper.atlas[id]), Search::Fine, &mapper.options);
    let fit = Arc::new(fit.filter(|fit| fit.inliers.len() >= least_inliers)?);
    Some(Tracked { frame: frame.clone(), local: Arc::new(local), fit, search: Search::Fine })
}

/// Makes keyframes of the last frame that was tracked and of this one, if the two have enough in common.
fn carry_over(mapper: &mut Mapper, last: &Tracked, frame: &Arc<ActiveFrame>) -> Option<Located> {
    let (before, now) = (last.local.reference, mapper.atlas.placement(last.local.reference.keyframe)?);
    let is_newest =
        mapper.cameras[frame.camera].recent.first().is_some_and(|newest| newest.frame.index >= last.frame.index);
    if frame.timestamp.abs_diff(last.frame.timestamp) >= frame.patience() {
        return None;
    }
    if !is_newest {
        // A cut or a covered lens is no reason for a keyframe.
        let shared = match_anywhere(last.frame.features(), frame.features(), frame.sensor.spacing).len();
        mapper.atlas.keyframe(now.keyframe).filter(|_| shared >= LEAST_BRIDGE_MATCHES)?;
        let (pose, scale) =
            (now.absolute(&before.relative(&last.fit.viewpoint.camera_from_world)), now.depth / before.depth);
        let local = mapper.local_map(frame.camera, now.keyframe, &pose, mapper.atlas.covisible(now.keyframe));
        let guess = Viewpoint::new(pose, last.fit.viewpoint.state.scaled(scale));
        let fit = Arc::new(
            locate_by_patches(&last.frame, &local, &guess, last.search, &mapper.options).filter(Fit::is_believable)?,
        );
        mapper.insert(&[Tracked { local, fit, ..last.clone() }], &[], &mut Instant::now());
    }
    let steps = mapper.cameras[frame.camera].recent.iter().take(BRIDGED_KEYFRAMES).filter_map(|recent| {
        Some((
            recent.id,
            step_from(
                &mapper.atlas,
                (recent.id, &recent.frame),
                frame,
                mapper.model(frame.camera),
                mapper.options.seed,
            )?,
        ))
    });
    let (from, (viewpoint, _)) = steps.max_by_key(|(_, (_, support))| *support)?;
    let tracked =
        mapper.bridge(frame, from, &viewpoint, |mapper, id| as_tracked(mapper, frame, id, 2 * LEAST_POSE_INLIERS))?;
    tracing::info!(frame = frame.index, inliers = tracked.fit.inliers.len(), "carried the map over a big step");
    Some(Located { tracked, keyframes: vec![last.frame.index, frame.index], starts_map: false })
}

/// A map that was merged into another is no longer there, and one that took another in is worth keeping.
fn discard_false_start(mapper: &mut Mapper, map: MapId) {
    if mapper.atlas.keyframes_of(map).into_iter().all(|id| mapper.atlas[id].loops().is_empty()) {
        mapper.discard_map(map);
    }
}

fn relocalise(mapper: &mut Mapper, frame: &Arc<ActiveFrame>) -> Option<Located> {
    mapper.atlas.keyframes().next()?;
    let bag = mapper.vocabulary.describe(&frame.features().descriptors);
    let candidates = mapper.atlas.similar_keyframes(&bag, RELOCALISATION_CANDIDATES, |_| true);
    let place = candidates.into_iter().find_map(|candidate| {
        recognise(&mapper.atlas, frame, candidate, mapper.model(frame.camera), &mapper.options)
    })?;
    tracing::info!(frame = frame.index, inliers = place.fit.inliers.len(), "relocalised");
    let (map, seen) = (place.local.reference.map, mapper.atlas.covisible(place.local.reference.keyframe));
    let is_near = |id| id == place.local.reference.keyframe || seen.iter().any(|&(other, _)| other == id);
    if !mapper.cameras[frame.camera]
        .recent
        .first()
        .is_some_and(|newest| mapper.atlas[newest.id].map() == map && is_near(newest.id))
    {
        mapper.forget_recent();
    }
    let tracked = Tracked {
        frame: frame.clone(),
        local: Arc::new(place.local),
        fit: Arc::new(place.fit),
        search: Search::CoarseToFine,
    };
    Some(Located { tracked, keyframes: Vec::new(), starts_map: false })
}
