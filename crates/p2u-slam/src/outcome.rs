//! What the system says of each frame, and of the whole run.

use crate::{ImuEstimate, Motion, Stages, Verdict};
use nalgebra::{Matrix2, Matrix6, Vector2, Vector3};
use p2u_camera::Camera;
use p2u_geometry::{Se3, Sim3, TwoViewFailure};
use p2u_map::{Atlas, Keyframe, KeyframeId, MapId};
use p2u_rig::RigCamera;
use std::fmt;
use std::time::Duration;

/// What became of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// It got a pose during the run. Live, a lost frame may get it only after [`crate::Slam::push`] has returned.
    Tracked,
    /// It got a pose only afterwards, from the finished map.
    Recovered,
    /// It has no pose, and there was no map yet.
    Initialising,
    /// It has no pose.
    Lost,
    /// The images gave it no pose, but an IMU did.
    Bridged,
}

/// Why a frame got no pose when it arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// The image is dark, saturated, blurred or blank.
    TooFewFeatures,
    /// It became the first of the two views that a map needs.
    FirstView,
    /// It has too little in common with the first view.
    TooFewMatches,
    /// The camera has not moved since the first view.
    Still,
    /// The camera has only turned.
    PureRotation,
    /// The camera has not yet moved far enough.
    TooLittleParallax,
    /// More than one motion explains the two views.
    Ambiguous,
    /// No motion explains the two views, as happens with a wrong calibration.
    NoConsistentMotion,
    /// It matches no place in the map.
    PlaceUnknown,
    /// Live only: the search for its place had not ended when the next frame came.
    Searching,
    /// It was tracked in a new map that broke down at once and was discarded.
    MapDiscarded,
}

impl From<TwoViewFailure> for Reason {
    fn from(failure: TwoViewFailure) -> Self {
        match failure {
            TwoViewFailure::TooFewMatches => Self::TooFewMatches,
            TwoViewFailure::Still => Self::Still,
            TwoViewFailure::PureRotation => Self::PureRotation,
            TwoViewFailure::TooLittleParallax => Self::TooLittleParallax,
            TwoViewFailure::Ambiguous => Self::Ambiguous,
            _ => Self::NoConsistentMotion,
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(match self {
            Self::Tracked => "tracked",
            Self::Recovered => "recovered",
            Self::Initialising => "initialising",
            Self::Lost => "lost",
            Self::Bridged => "bridged",
        })
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(match self {
            Self::TooFewFeatures => "too few features",
            Self::FirstView => "waiting for a second view",
            Self::TooFewMatches => "too few matches",
            Self::Still => "the camera is still",
            Self::PureRotation => "the camera only rotates",
            Self::TooLittleParallax => "too little parallax",
            Self::Ambiguous => "the motion is ambiguous",
            Self::NoConsistentMotion => "no motion fits the matches",
            Self::PlaceUnknown => "the place is not in the map",
            Self::Searching => "still searching",
            Self::MapDiscarded => "its map was discarded",
        })
    }
}

/// A camera's pose, solved from its own frame's inliers.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The map whose frame and scale it is in.
    pub map: MapId,
    /// The pose.
    pub world_from_camera: Se3,
    /// The covariance of `ξ` in `true world_from_camera = world_from_camera · exp(ξ)`: in the camera's frame, rotation
    /// (radians) before translation (map units). It is relative to the nearest keyframe, and knows nothing of drift.
    pub covariance: Matrix6<f64>,
    /// The points that agree with it.
    pub inliers: usize,
}

/// What is known of one frame.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct FrameResult {
    /// In nanoseconds.
    pub timestamp: i64,
    /// What became of it.
    pub status: Status,
    /// Why it got no pose when it arrived.
    pub reason: Option<Reason>,
    /// The best pose so far.
    pub estimate: Option<Estimate>,
    /// `world_from_camera` as first tracked. In an [`Outcome`] it has followed its keyframe into the final map.
    pub as_tracked: Option<Se3>,
    /// Its velocity and biases, with an IMU, in a map that is level and metric.
    pub motion: Option<Motion>,
    /// From [`crate::Slam::push`] only: the last `world_from_camera` that it gave, corrected as the map has been since.
    /// The step from there to this frame's pose is the camera's own motion. `None` after a gap that left the map.
    pub previous_pose: Option<Se3>,
    /// Whether it was handed to the mapper as a keyframe.
    pub keyframe: bool,
    /// All work from the decoded image to its first pose or its reason, on whichever thread.
    pub tracking_time: Duration,
    /// The work of mapping and loop closing that it caused. Known only in an [`Outcome`].
    pub mapping_time: Duration,
}

/// A map point in the latest tracked frame.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SeenPoint {
    /// Where it was found.
    pub pixel: Vector2<f64>,
    /// The covariance of its residual, in pixels: the image's noise and the point's projected uncertainty.
    pub covariance: Matrix2<f64>,
}

/// An accepted loop or merge.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Loop {
    /// Of the keyframe that recognised the place, in nanoseconds.
    pub timestamp: i64,
    /// Of the earlier keyframe that it recognised.
    pub matched_timestamp: i64,
    /// Whether the two were in different maps.
    pub merge: bool,
    /// The measured motion between the two cameras. Its translation is in map units at the matched keyframe, and its
    /// scale is the drift that was corrected.
    pub matched_from_current: Sim3,
    /// The earlier points found in the current keyframe.
    pub inliers: usize,
}

/// What a run knows of its camera at the end.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CameraEstimate {
    /// The lens and the readout time. Their uncertainty is zero where they are as they were given.
    pub camera: RigCamera,
    /// How far a stabiliser or a zoom is taken to move the image: a shift in pixels, and a share of magnification.
    /// Zero where none was found.
    pub crop_spread: Vector3<f64>,
    /// How many keyframes this rests on.
    pub keyframes: usize,
}

impl CameraEstimate {
    /// The same with its lens in another model, whose uncertainty is not known.
    #[must_use]
    pub fn with_lens(mut self, lens: Camera) -> Self {
        let plain = RigCamera::new(lens);
        (self.camera.lens, self.camera.lens_covariance) = (plain.lens, plain.lens_covariance);
        self
    }
}

/// The result of a run, after all optimisation.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// One for each frame pushed, in order.
    pub frames: Vec<FrameResult>,
    /// Every map.
    pub atlas: Atlas,
    /// The maps that hold frames of this run: loaded ones first, then by their number of frames.
    pub maps: Vec<MapId>,
    /// In order of time.
    pub loops: Vec<Loop>,
    /// Where the time went.
    pub stages: Stages,
    /// The pixel error that the map showed beyond what its patches explain. Over 1, or above a megapixel over
    /// the root of the megapixels, it points at the calibration. `None` if the run made no keyframe.
    pub residual_noise: Option<f64>,
    /// The camera that the final poses and the atlas are for, if one fitted clearly better than the given one.
    pub refined_camera: Option<Camera>,
    /// Where the first camera proved far from the one that the run began with, what to [begin](crate::Builder::learnt)
    /// another run with. The start of this one was mapped with the wrong camera, which no later adjustment undoes.
    pub better_start: Option<CameraEstimate>,
    /// That camera, or the given one, with its shutter and how sure both are.
    pub camera: CameraEstimate,
    /// The same for every camera of a rig, each with its mount. The first is `camera`.
    pub cameras: Vec<CameraEstimate>,
    /// The IMU, if there was one and its readings fitted the images. [`Atlas::gauge`] says what it did for each map.
    pub imu: Option<ImuEstimate>,
    /// The median distance of a point's image from where it was found in the main map, in pixels.
    pub reprojection_error: Option<f64>,
    /// Whether the main map's trajectory can be believed.
    pub verdict: Verdict,
    /// In each keyframe's depth, so that it follows a later change of the map's scale.
    pub(crate) drift: Vec<(KeyframeId, f64)>,
}

impl Outcome {
    /// The main map's keyframes, each with the distance from its true place that the run expects after a Sim(3)
    /// alignment, in map units. There are none if the run began with a loaded map.
    pub fn drift(&self) -> impl Iterator<Item = (&Keyframe, f64)> {
        self.drift
            .iter()
            .filter_map(|&(id, share)| self.atlas.keyframe(id).map(|keyframe| (keyframe, share * keyframe.depth)))
    }

    /// The root mean square of the [drift](Self::drift): the ATE that the run expects of itself.
    pub fn expected_error(&self) -> Option<f64> {
        let (sum, count) = self.drift().fold((0.0, 0.0), |(sum, count), (_, error)| (sum + error * error, count + 1.0));
        (count > 0.0).then(|| (sum / count).sqrt())
    }

    /// The timestamp and `world_from_camera` of every frame that has a pose in `map`.
    pub fn trajectory(&self, map: MapId) -> impl Iterator<Item = (i64, Se3)> {
        self.frames.iter().filter_map(move |frame| {
            frame
                .estimate
                .filter(|estimate| estimate.map == map)
                .map(|estimate| (frame.timestamp, estimate.world_from_camera))
        })
    }
}
