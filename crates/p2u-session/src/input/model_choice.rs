//! Four unnamed coefficients are a fisheye's or a pinhole's. Under the right model, more matches fit one motion.

use p2u_calib::{CalibError, Calibration, LoadOptions};
use p2u_features::{Extractor, ExtractorOptions, Features, Keypoint, Mask, match_descriptors};
use p2u_geometry::{RayPair, epipolar_inliers};
use p2u_io::ReadOptions;
use p2u_slam::Camera;
use p2u_slam::nalgebra::Vector2;
use std::path::Path;

const MODELS: [&str; 2] = ["kannala-brandt", "pinhole"];
/// Every so many frames are looked at, and matched with the two before them.
const STRIDE: usize = 4;
const MOST_IMAGES: usize = 150;
/// A keypoint's error, in pixels of its own level.
const SIGMA: f64 = 0.5;
/// The winner needs this many times the other's inliers, and this many more.
const LEAST_RATIO: f64 = 1.03;
const LEAST_LEAD: usize = 300;

/// The calibration under the model that the frames bear out. `None` if they do not tell.
pub(super) fn choose(
    input: &Path,
    reading: &ReadOptions,
    options: &LoadOptions,
    read: impl Fn(&LoadOptions) -> Result<Calibration, CalibError>,
) -> Option<Calibration> {
    let mut reading = reading.clone();
    reading.stride = reading.stride.saturating_mul(STRIDE);
    let recording = p2u_io::open(input, &reading).ok()?;
    let (width, height) = recording.image_size();
    let [first, second] = MODELS.map(|model| {
        let mut options = options.clone();
        options.model = Some(model.into());
        let calibration = read(&options).ok()?;
        Some((calibration.camera.resized(width, height).ok()?, calibration))
    });
    let candidates = [first?, second?];

    let extractor = Extractor::new(&ExtractorOptions::default(), &Mask::from_fn(width, height, |_, _| true)).ok()?;
    let images = recording.take(MOST_IMAGES).filter_map(|frame| frame.ok()?.decode().ok());
    let (mut earlier, mut inliers): (Vec<Features>, _) = (Vec::new(), [0, 0]);
    for features in images.filter_map(|image| extractor.extract(&p2u_features::to_gray(image)).ok()) {
        for before in earlier.iter().rev().take(2) {
            let matches = match_descriptors(&before.descriptors, &features.descriptors, 50, 0.8);
            let pairs = Vec::from_iter(
                matches.iter().map(|pair| [before.keypoints[pair.query], features.keypoints[pair.candidate]]),
            );
            inliers = [0, 1].map(|at| inliers[at] + count_inliers(&candidates[at].0, &pairs));
        }
        earlier.push(features);
    }

    let best = usize::from(inliers[1] > inliers[0]);
    let (won, lost) = (inliers[best], inliers[1 - best]);
    let (_, mut calibration) = candidates.into_iter().nth(best)?;
    calibration.notices.push(format!(
        "the calibration does not name its model, and the frames choose {}: {won} matches fit it, and {lost} fit {}; \
         --model overrides that",
        MODELS[best],
        MODELS[1 - best]
    ));
    (won >= lost + LEAST_LEAD && won as f64 >= LEAST_RATIO * lost as f64).then_some(calibration)
}

fn count_inliers(camera: &Camera, matches: &[[Keypoint; 2]]) -> usize {
    let ray = |keypoint: &Keypoint| {
        let pixel = Vector2::new(keypoint.x, keypoint.y).cast();
        let [own, right, below] =
            [Vector2::zeros(), Vector2::x(), Vector2::y()].map(|step| camera.unproject(&(pixel + step)));
        let pixel_angle = (right? - own?).cross(&(below? - own?)).norm().sqrt();
        Some((own?, SIGMA * f64::from(keypoint.scale) * pixel_angle))
    };
    let pair = |[first, second]: &[Keypoint; 2]| {
        let ((first, first_sigma), (second, second_sigma)) = (ray(first)?, ray(second)?);
        Some(RayPair { first, second, first_sigma, second_sigma })
    };
    epipolar_inliers(&Vec::from_iter(matches.iter().filter_map(pair)), 0).into_iter().filter(|&fits| fits).count()
}
