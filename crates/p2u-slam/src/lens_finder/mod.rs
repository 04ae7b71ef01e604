//! A first guess of a lens from images alone: the one under which most matches fit some motion.

mod models;
mod pairs;

use crate::camera_model::Direction;
use crate::sensor::usable_pixels;
use crate::{Frame, SlamError};
use image::GrayImage;
use models::{Hypothesis, Outline};
use nalgebra::Vector2;
use p2u_camera::Camera;
use p2u_features::{Extractor, ExtractorOptions, Keypoint, Mask, SurroundFinder};
use p2u_geometry::{RayPair, epipolar_inliers};
use p2u_rig::{FrameState, RigCamera};
use pairs::{Pair, Pairs};
use rayon::prelude::*;

/// Frames are looked at this many nanoseconds apart. Closer ones add nothing.
const LOOK_INTERVAL: u64 = 150_000_000;
/// So many pairs of views have shown all that keypoints can.
const ENOUGH_PAIRS: usize = 12;
/// Keypoints are trusted more than elsewhere: under a looser gate, every lens fits.
const NOISE_SHARE: f64 = 0.5;
/// What a lens is charged for being a factor of e from the usual one, as a share of the matches. It only breaks ties.
const UNUSUAL_COST: f64 = 0.01;

/// Guesses the lens of a camera that has no calibration.
///
/// Give it frames from the start of a recording, then start a system with its [guess](Self::guess) and
/// [`Builder::guessed_lens`](crate::Builder::guessed_lens). The map finds the rest.
pub struct LensFinder {
    mask: Mask,
    extractor: Extractor,
    surround: SurroundFinder,
    pairs: Pairs,
    last_look: Option<i64>,
    hint: Option<Camera>,
}

impl LensFinder {
    /// For images of this size, of which those pixels are ignored that are darker than mid-grey in `mask`.
    pub fn new(width: u32, height: u32, mask: Option<&GrayImage>) -> Result<Self, SlamError> {
        if let Some(found) = mask.map(GrayImage::dimensions).filter(|&found| found != (width, height)) {
            return Err(SlamError::Size { what: "mask", found, expected: (width, height) });
        }
        let mask = Mask::from_fn(width, height, |x, y| mask.is_none_or(|mask| mask[(x, y)][0] > 127));
        let (extractor, surround) =
            (Extractor::new(&ExtractorOptions::default(), &mask)?, SurroundFinder::new(width, height));
        Ok(Self { mask, extractor, surround, pairs: Pairs::default(), last_look: None, hint: None })
    }

    /// Adds a lens that the recording's metadata suggests. It is taken unless the images speak against it.
    pub fn suggest(&mut self, lens: Camera) {
        self.hint = Some(lens).filter(|lens| (lens.width(), lens.height()) == self.size());
    }

    /// Whether a frame of this time would be looked at, and so is worth decoding.
    pub fn wants(&self, timestamp: i64) -> bool {
        !self.has_enough() && self.last_look.is_none_or(|last| timestamp.abs_diff(last) >= LOOK_INTERVAL)
    }

    /// Whether more frames would change nothing.
    pub fn has_enough(&self) -> bool {
        self.pairs.done.len() >= ENOUGH_PAIRS
    }

    /// Takes the next frame. One that is not wanted, or of another size, is ignored.
    pub fn add(&mut self, frame: &Frame) {
        if self.wants(frame.timestamp)
            && let Ok(features) = self.extractor.extract(frame.image())
        {
            self.last_look = Some(frame.timestamp);
            self.surround.add(frame.image());
            self.pairs.add(features, f64::from(self.mask.width()).hypot(self.mask.height().into()));
        }
    }

    /// The likeliest lens so far. With no frames, that is an ordinary one.
    pub fn guess(&self) -> Result<Camera, SlamError> {
        let surround = self.surround.mask();
        let outline = Outline::of(surround.as_ref(), self.size());
        let best_of = |hypotheses: Vec<Hypothesis>| {
            let rate = |hypothesis: &Hypothesis| {
                self.support(&hypothesis.lens(&outline)?)
                    .map(|share| share - UNUSUAL_COST * hypothesis.oddness(&outline))
            };
            let rated: Vec<_> =
                hypotheses.into_par_iter().filter_map(|hypothesis| Some((rate(&hypothesis)?, hypothesis))).collect();
            tracing::debug!(pairs = self.pairs.done.len(), ?rated, "lenses");
            rated.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))
        };
        let best = best_of(Hypothesis::grid()).and_then(|(_, coarse)| best_of(coarse.neighbours()));
        let found = best.and_then(|(share, hypothesis)| Some((share, hypothesis.refinable(&outline)?)));
        // These need no search, so they win a tie.
        let (width, height) = self.size();
        let sphere = Camera::equirectangular(width, height).ok().filter(|_| width == 2 * height && surround.is_none());
        let sphere = sphere.filter(|_| !self.pairs.done.is_empty());
        let known = sphere.into_iter().chain(self.hint.clone());
        let known = known.filter_map(|lens| Some((self.support(&lens)? + 2.0 * UNUSUAL_COST, lens)));
        let (_, lens) =
            found.into_iter().chain(known).max_by(|a, b| a.0.total_cmp(&b.0)).ok_or(SlamError::NothingUsable)?;
        Ok(lens)
    }

    /// A lens that a run has refined, in the model that suits it: pinhole if that fits, Taylor's for an annular
    /// lens, and otherwise its own.
    pub fn name_model(&self, lens: &Camera) -> Camera {
        let surround = self.surround.mask();
        let pixels = usable_pixels(&surround.as_ref().map_or(self.mask.clone(), |lit| self.mask.intersection(lit)));
        models::plainest(lens, &Outline::of(surround.as_ref(), self.size()), &pixels)
    }

    fn size(&self) -> (u32, u32) {
        (self.mask.width(), self.mask.height())
    }

    /// The share of all matches that fit some motion through this lens. `None` if it does not see the image.
    fn support(&self, lens: &Camera) -> Option<f64> {
        let camera = RigCamera::new(lens.clone());
        let imager = camera.imager(&FrameState::default());
        let rays = |[first, second]: &[Keypoint; 2]| {
            let (a, b) =
                (Direction::of(first, &imager, f64::INFINITY)?, Direction::of(second, &imager, f64::INFINITY)?);
            let (first_sigma, second_sigma) = (NOISE_SHARE * a.sigma, NOISE_SHARE * b.sigma);
            Some(RayPair { first: a.bearing, second: b.bearing, first_sigma, second_sigma })
        };
        let fitting = |pair: &Pair| {
            let rays: Vec<_> = pair.matches.iter().filter_map(rays).collect();
            epipolar_inliers(&rays, 0).into_iter().filter(|&fits| fits).count()
        };
        let pairs = || self.pairs.done.iter().chain(&self.pairs.open);
        let all: usize = pairs().map(|pair| pair.matches.len()).sum();
        let (width, height) = self.size();
        lens.unproject(&Vector2::new(0.5 * f64::from(width), 0.2 * f64::from(height)))?;
        Some(pairs().map(fitting).sum::<usize>() as f64 / all.max(1) as f64)
    }
}
