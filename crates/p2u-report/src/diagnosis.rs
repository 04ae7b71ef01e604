//! The likely causes of a bad run, in plain words.

use crate::{Frame, Reason, Run, Truth};
use std::collections::BTreeMap;
use std::fmt;

/// A good run may leave this share of its frames without a pose: a slow start, a hand over the lens.
const MOST_WITHOUT_POSE: f64 = 0.1;
/// A cause is named when it explains this share of the frames without a pose.
const LEAST_EXPLAINED: f64 = 0.25;
/// The share of frames that may lie outside the largest map, or be skipped.
const MOST_ASTRAY: f64 = 0.05;
/// With a median under this, tracking is close to failing all the time.
const FEWEST_INLIERS: usize = 30;
/// As a share of the true path's radius. Beyond this the estimate has another shape.
const MOST_ERROR: f64 = 0.25;

/// What probably went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Cause {
    /// Frames have no pose because no motion fits them: the scene moves, or the lens is far from the given one.
    Calibration,
    /// The images are dark, blurred or blank.
    TooFewFeatures,
    /// The camera did not move enough to see depth.
    TooLittleParallax,
    /// The images change too much from one to the next.
    TooLittleOverlap,
    /// The camera was in places that the map does not hold.
    PlaceUnknown,
    /// Frames came faster than lost ones could be placed.
    TooSlow,
    /// There were too few frames to start a map.
    TooFewFrames,
    /// The run ended in maps that were never joined.
    SeveralMaps,
    /// Many frames could not be read, or had bad timestamps.
    SkippedFrames,
    /// The trajectory does not resemble the ground truth.
    FarFromTruth,
}

impl Cause {
    fn of(reason: Reason) -> Option<Self> {
        Some(match reason {
            Reason::FirstView => return None,
            Reason::TooFewFeatures => Self::TooFewFeatures,
            Reason::TooFewMatches => Self::TooLittleOverlap,
            Reason::Still | Reason::PureRotation | Reason::TooLittleParallax | Reason::Ambiguous => {
                Self::TooLittleParallax
            }
            Reason::NoConsistentMotion | Reason::MapDiscarded => Self::Calibration,
            Reason::PlaceUnknown => Self::PlaceUnknown,
            Reason::Searching => Self::TooSlow,
        })
    }

    /// What to try.
    pub fn advice(self) -> &'static str {
        match self {
            Self::Calibration => {
                "Keep things that move from filling the view, or hide them with --mask. If you gave a calibration, \
                 check that it is of this camera and image size, or try --camera auto."
            }
            Self::TooFewFeatures => {
                "Add light, shorten the exposure against blur, and keep textured surfaces in view. Check that the \
                 mask does not hide the scene."
            }
            Self::TooLittleParallax => {
                "One camera sees depth only by moving. Start with a sideways move, with things at several distances \
                 in view, and do not only turn on the spot."
            }
            Self::TooLittleOverlap => {
                "Move and turn more slowly, or record more frames a second. Check that the frames are in order."
            }
            Self::PlaceUnknown => {
                "After a loss, go back to a place that was already mapped. With a saved map, check that it is of \
                 this place and in similar light."
            }
            Self::TooSlow => "Process the recording offline, or use smaller images or fewer frames a second.",
            Self::TooFewFrames => {
                "Check the input path, and use a recording in which the camera moves for a second or more."
            }
            Self::SeveralMaps => {
                "Each map has its own origin and scale. Maps are joined when the camera sees a place twice, so \
                 revisit where tracking broke. The report's timeline shows when that was."
            }
            Self::SkippedFrames => {
                "Check the recording for damaged files, missing ones and bad timestamps. The report lists them."
            }
            Self::FarFromTruth => {
                "Check that the ground truth is of this recording and on its clock. If it is, the scale has probably \
                 drifted: avoid turning on the spot, and revisit places to close loops."
            }
        }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(match self {
            Self::Calibration => "No motion fits the images",
            Self::TooFewFeatures => "Too few features",
            Self::TooLittleParallax => "Too little parallax",
            Self::TooLittleOverlap => "Too little overlap between frames",
            Self::PlaceUnknown => "Tracking was lost",
            Self::TooSlow => "Frames came too fast",
            Self::TooFewFrames => "Too few frames",
            Self::SeveralMaps => "Several maps",
            Self::SkippedFrames => "Skipped frames",
            Self::FarFromTruth => "Far from the ground truth",
        })
    }
}

/// A likely cause with its evidence. It displays as one paragraph that ends with the advice.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// What probably went wrong.
    pub cause: Cause,
    /// What was seen, in whole sentences.
    pub evidence: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}. {} {}", self.cause, self.evidence, self.cause.advice())
    }
}

/// The likely causes of a bad run, each once and the weightiest first. A good run has none.
///
/// It reads only the run's `frames`, `skipped` and `truth`. Whether the lens fits is for the run's verdict to say.
pub fn diagnose(run: &Run) -> Vec<Finding> {
    let mut findings: Vec<Finding> = Vec::new();
    let observed = (skipped_frames(run).into_iter())
        .chain(missing_poses(&run.frames))
        .chain(weak_tracking(&run.frames))
        .chain(several_maps(&run.frames))
        .chain(run.truth.as_ref().and_then(large_error));
    for finding in observed {
        match findings.iter_mut().find(|known| known.cause == finding.cause) {
            Some(known) => known.evidence = format!("{} {}", known.evidence, finding.evidence),
            None => findings.push(finding),
        }
    }
    findings
}

fn exceeds(part: usize, share: f64, whole: usize) -> bool {
    part as f64 > share * whole as f64
}

fn skipped_frames(run: &Run) -> Option<Finding> {
    let (skipped, all) = (run.skipped.len(), run.skipped.len() + run.frames.len());
    exceeds(skipped, MOST_ASTRAY, all)
        .then(|| Finding { cause: Cause::SkippedFrames, evidence: format!("{skipped} of {all} frames were skipped.") })
}

fn missing_poses(frames: &[Frame]) -> Vec<Finding> {
    let all = frames.len();
    if all < 2 && frames.iter().all(|frame| frame.pose.is_none()) {
        let evidence = if all == 0 { "No frame was read." } else { "Only one frame was read, and a map needs two." };
        return vec![Finding { cause: Cause::TooFewFrames, evidence: evidence.into() }];
    }
    let missing: Vec<&Frame> = frames.iter().filter(|frame| frame.pose.is_none()).collect();
    if !exceeds(missing.len(), MOST_WITHOUT_POSE, all) {
        return Vec::new();
    }
    let mut counts = BTreeMap::new();
    for cause in missing.iter().filter_map(|frame| Cause::of(frame.reason?)) {
        *counts.entry(cause).or_insert(0) += 1;
    }
    if counts.is_empty() {
        // Where every frame became a first view, none could be matched with the one before it.
        let first_views = missing.iter().all(|frame| frame.reason == Some(Reason::FirstView));
        counts.insert(if first_views { Cause::TooLittleOverlap } else { Cause::PlaceUnknown }, missing.len());
    }
    let mut ranked: Vec<(Cause, usize)> = counts.into_iter().collect();
    ranked.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    let named = ranked.iter().filter(|&&(_, count)| exceeds(count, LEAST_EXPLAINED, missing.len())).count().max(1);
    let describe = |&(cause, count): &(Cause, usize)| {
        let evidence = format!("{count} of {all} frames have no pose because {}.", symptom(cause, &missing));
        Finding { cause, evidence }
    };
    ranked[..named].iter().map(describe).collect()
}

fn symptom(cause: Cause, missing: &[&Frame]) -> &'static str {
    let count = |reason| missing.iter().filter(|frame| frame.reason == Some(reason)).count();
    let commonest = |choices: &[(Reason, &'static str)]| {
        choices.iter().max_by_key(|choice| count(choice.0)).map_or("", |choice| choice.1)
    };
    match cause {
        Cause::TooLittleParallax => commonest(&[
            (Reason::Still, "the camera stood still"),
            (Reason::PureRotation, "the camera only turned"),
            (Reason::Ambiguous, "more than one motion fitted a flat or distant scene"),
            (Reason::TooLittleParallax, "the camera moved too little for the distance of the scene"),
        ]),
        Cause::Calibration => commonest(&[
            (Reason::MapDiscarded, "new maps broke down at once"),
            (Reason::NoConsistentMotion, "no camera motion fitted the matches"),
        ]),
        Cause::TooFewFeatures => "they are dark, blurred or blank",
        Cause::TooLittleOverlap => "they share too little with earlier frames",
        Cause::TooSlow => "the search for their place had not ended",
        _ => "they match no place in the map",
    }
}

fn weak_tracking(frames: &[Frame]) -> Option<Finding> {
    let mut inliers: Vec<usize> =
        frames.iter().filter(|frame| frame.pose.is_some()).map(|frame| frame.inliers).collect();
    inliers.sort_unstable();
    let median = *inliers.get(inliers.len() / 2).filter(|&&median| median < FEWEST_INLIERS)?;
    let evidence = format!("A typical frame was tracked on only {median} points.");
    Some(Finding { cause: Cause::TooFewFeatures, evidence })
}

fn several_maps(frames: &[Frame]) -> Option<Finding> {
    let mut sizes = BTreeMap::new();
    for frame in frames.iter().filter(|frame| frame.pose.is_some()) {
        *sizes.entry(frame.map).or_insert(0) += 1;
    }
    let (largest, posed) = (*sizes.values().max()?, sizes.values().sum::<usize>());
    exceeds(posed - largest, MOST_ASTRAY, posed)
        .then(|| Finding { cause: Cause::SeveralMaps, evidence: format!("The run ended in {} maps.", sizes.len()) })
}

fn large_error(truth: &Truth) -> Option<Finding> {
    let mean = |value: &dyn Fn([f64; 3]) -> f64| {
        truth.positions.iter().map(|entry| value(entry.1)).sum::<f64>() / truth.positions.len() as f64
    };
    let centre = [0, 1, 2].map(|axis| mean(&|position| position[axis]));
    let variance = mean(&|position| (0..3).map(|axis| (position[axis] - centre[axis]).powi(2)).sum());
    let (error, radius) = (truth.ate, variance.sqrt() * truth.metres_per_unit);
    (error > MOST_ERROR * radius).then(|| Finding {
        cause: Cause::FarFromTruth,
        evidence: format!("The trajectory's error is {error:.2} m, on a path with a radius of {radius:.2} m."),
    })
}
