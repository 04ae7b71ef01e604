//! Whether a run can be believed, from its own evidence.

use crate::{FrameResult, Loop};
use p2u_map::MapId;
use serde::Serialize;
use std::fmt;

/// A good run has this share of its frames in one map, and one with less than the second has failed.
const TRACKED_SHARES: (f64, f64) = (0.9, 0.5);
/// How far the final poses may turn away from a loop's measurement, in degrees.
const MOST_LOOP_ANGLE: f64 = 2.0;
/// How far the two halves of the evidence may put the path apart, as a share of its extent: in a good run, and in any.
const MOST_DISAGREEMENT: (f64, f64) = (0.004, 0.1);
/// How far a lens that a map was made with may be from the one that fits, as a share of the image's radius.
pub(crate) const MOST_LENS_ERROR: f64 = 0.012;
/// The largest standard deviation of a focal length that was not calibrated, as a share of it.
const MOST_FOCAL_DOUBT: f64 = 0.05;
/// The median distance of a point's image from where it was found, in pixels of the working level.
const MOST_REPROJECTION_ERROR: f64 = 1.0;
/// How much longer than its smoothed self the path may be.
const MOST_JITTER: f64 = 1.5;
/// With fewer points than this in view of the keyframes on both sides of a moment, the scale can slip there.
const LEAST_BRIDGE: usize = 12;
/// The largest standard deviation of a scale that an IMU or a rig was to give, as a share.
const MOST_SCALE_DOUBT: f64 = 0.05;

/// How far a run can be believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Grade {
    /// Nothing speaks against it.
    Good,
    /// It may be right, but something speaks against it.
    Doubtful,
    /// There is no trajectory to speak of, or it contradicts itself.
    Failed,
}

/// Something that speaks against a run. It displays as a sentence.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Concern {
    /// Only this share of the frames is in the main map.
    Coverage(f64),
    /// The final poses are this many degrees from a loop's measurement.
    OpenLoop(f64),
    /// Two halves of the image give paths that differ by this share of the path's extent.
    Disagreement(f64),
    /// The lens was held fixed, and one that is this share of the image's radius away fits better.
    WrongLens(f64),
    /// The lens was not calibrated, and its focal length is known only to this share.
    UnknownLens(f64),
    /// Points miss their images by this many pixels.
    LargeResiduals(f64),
    /// The path is this many times as long as its smoothed self.
    Jitter(f64),
    /// At this timestamp, in nanoseconds, few points hold the map together.
    WeakStretch(i64),
    /// The motion was too gentle to show an IMU or a rig the scale, or showed it only to this share.
    UnknownScale(Option<f64>),
    /// The IMU's samples cover too little of the trajectory.
    ImuUnused,
    /// The gyroscope does not turn as the camera does, under any mount.
    GyroscopeMisfit,
    /// The accelerometer does not move as the camera does.
    AccelerometerMisfit,
    /// The IMU's given mount is this many degrees from the one that the motion shows, which was used instead.
    WrongMount(f64),
}

/// The judgement of a run. It never rests on ground truth.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// The worst that any concern amounts to.
    pub grade: Grade,
    /// The gravest first. A good run has none.
    pub concerns: Vec<Concern>,
}

/// What a finished map shows of itself. What could not be measured is `None`, and is not held against the run.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub(crate) disagreement: Option<f64>,
    pub(crate) lens_error: Option<f64>,
    pub(crate) focal_doubt: Option<f64>,
    /// In pixels of the working level.
    pub(crate) reprojection_error: Option<f64>,
    /// The fewest points that span a moment, and its timestamp.
    pub(crate) weakest_bridge: Option<(usize, i64)>,
    /// Where metres were asked for, the standard deviation of the scale. It is infinite if there is none.
    pub(crate) scale_doubt: Option<f64>,
    pub(crate) imu: Option<Concern>,
    /// A rig needs no motion, and without any its path is all jitter.
    pub(crate) stands_still: bool,
}

impl Verdict {
    pub(crate) fn new(frames: &[FrameResult], main_map: Option<MapId>, loops: &[Loop], findings: &Findings) -> Self {
        let in_main_map = |frame: &FrameResult| frame.estimate.filter(|estimate| Some(estimate.map) == main_map);
        let places: Vec<_> =
            frames.iter().filter_map(in_main_map).map(|estimate| estimate.world_from_camera.translation()).collect();
        let coverage = places.len() as f64 / frames.len().max(1) as f64;
        let over = |value: Option<f64>, most: f64| value.filter(|&value| value > most);
        let jitter = jitter(&places).filter(|_| !findings.stands_still);
        tracing::info!(coverage, ?jitter, ?findings, "evidence");
        let concerns = [
            (coverage < TRACKED_SHARES.0).then_some(Concern::Coverage(coverage)),
            findings.imu,
            over(findings.scale_doubt, MOST_SCALE_DOUBT)
                .map(|share| Concern::UnknownScale(share.is_finite().then_some(share))),
            over(findings.lens_error, MOST_LENS_ERROR).map(Concern::WrongLens),
            over(loops.iter().filter_map(|closed| open_angle(frames, closed)).reduce(f64::max), MOST_LOOP_ANGLE)
                .map(Concern::OpenLoop),
            over(findings.disagreement, MOST_DISAGREEMENT.0).map(Concern::Disagreement),
            over(findings.focal_doubt, MOST_FOCAL_DOUBT).map(Concern::UnknownLens),
            over(findings.reprojection_error, MOST_REPROJECTION_ERROR).map(Concern::LargeResiduals),
            over(jitter, MOST_JITTER).map(Concern::Jitter),
            findings
                .weakest_bridge
                .filter(|&(points, _)| points < LEAST_BRIDGE)
                .map(|(_, time)| Concern::WeakStretch(time)),
        ];
        let mut concerns: Vec<Concern> = concerns.into_iter().flatten().collect();
        concerns.sort_by_key(|concern| std::cmp::Reverse(concern.grade()));
        Self { grade: concerns.first().map_or(Grade::Good, Concern::grade), concerns }
    }
}

/// In degrees. `None` for a loop in another session.
fn open_angle(frames: &[FrameResult], closed: &Loop) -> Option<f64> {
    let pose = |time: i64| frames[frames.binary_search_by_key(&time, |frame| frame.timestamp).ok()?].estimate;
    let (matched, current) = (pose(closed.matched_timestamp)?, pose(closed.timestamp)?);
    let motion = matched.world_from_camera.inverse() * current.world_from_camera;
    (!closed.merge).then(|| motion.rotation().angle_to(&closed.matched_from_current.rotation()).to_degrees())
}

/// The path's length over that of the means of each three places.
fn jitter(places: &[nalgebra::Vector3<f64>]) -> Option<f64> {
    let steps = places.windows(4).map(|four| ((four[2] - four[1]).norm(), (four[3] - four[0]).norm() / 3.0));
    let (rough, smooth) = steps.fold((0.0, 0.0), |sums, step| (sums.0 + step.0, sums.1 + step.1));
    Some(rough / smooth).filter(|ratio| ratio.is_finite())
}

impl Concern {
    fn grade(&self) -> Grade {
        match *self {
            Self::Coverage(share) if share < TRACKED_SHARES.1 => Grade::Failed,
            Self::Disagreement(share) if share > MOST_DISAGREEMENT.1 => Grade::Failed,
            _ => Grade::Doubtful,
        }
    }
}

impl fmt::Display for Grade {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(match self {
            Self::Good => "good",
            Self::Doubtful => "doubtful",
            Self::Failed => "failed",
        })
    }
}

impl fmt::Display for Concern {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Coverage(share) => write!(f, "Only {:.0} % of the frames are in the main map.", 100.0 * share),
            Self::OpenLoop(degrees) => write!(f, "A loop was recognised, but stays open by {degrees:.0}°."),
            Self::Disagreement(share) => write!(
                f,
                "Two halves of the image give paths that differ by {:.1} % of the path's extent, so its shape or scale drifts.",
                100.0 * share
            ),
            Self::WrongLens(share) => write!(
                f,
                "The calibration is held fixed, but a lens fits better that moves the image by {:.1} % of its radius.",
                100.0 * share
            ),
            Self::UnknownLens(share) => write!(
                f,
                "The motion shows the focal length only to {:.0} %. Turn the camera as it moves, or give a calibration.",
                100.0 * share
            ),
            Self::LargeResiduals(pixels) => {
                write!(f, "Map points miss their images by {pixels:.1} pixels, which no lens or shutter explains.")
            }
            Self::Jitter(ratio) => {
                write!(
                    f,
                    "The positions jitter: as measured, the path is {ratio:.1} times as long as its smoothed self."
                )
            }
            Self::UnknownScale(Some(share)) => {
                write!(f, "The motion was gentle, and shows the scale only to {:.0} %.", 100.0 * share)
            }
            Self::UnknownScale(None) => f.write_str("Nothing has shown the scale, so lengths are not in metres."),
            Self::ImuUnused => {
                f.write_str("The IMU's samples cover too little of the trajectory, so only the images were used.")
            }
            Self::GyroscopeMisfit => f.write_str(
                "The gyroscope does not turn as the camera does, so only the images were used. \
                 Check its units, axes and clock.",
            ),
            Self::AccelerometerMisfit => f.write_str(
                "The accelerometer does not move as the camera does, so only the images were used. \
                 Check its units and axes.",
            ),
            Self::WrongMount(degrees) => write!(
                f,
                "The IMU's given mount is {degrees:.0}° from the one that the motion shows, which was used instead."
            ),
            Self::WeakStretch(time) => write!(
                f,
                "Few points hold the map together at {:.2} s, so its scale may jump there.",
                time as f64 * 1e-9
            ),
        }
    }
}
