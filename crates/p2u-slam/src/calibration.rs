//! What the map says about the camera: its lens, its shutter, and whether a stabiliser moves its image.
//!
//! A radial error of one pixel at the image's edge hardly shows in the residuals, because the map absorbs it, but the
//! map does so by drifting in scale. So the camera is adjusted together with the map, each time that has grown enough
//! to say something new. A term is taken into the model only while it explains a clear share of the cost.

use crate::audit::{focal_doubt, lens_distance};
use crate::frame::ActiveFrame;
use crate::lens_spread::LensSpread;
use crate::mapping::{Bundle, Coordinates, MappedCamera, Mapper, READOUT, READOUT_SPREAD, Shared, sample_points};
use crate::robust::{LOSS_WIDTH, robust};
use crate::sensor::{Sensor, usable_pixels};
use crate::verdict::MOST_LENS_ERROR;
use crate::{CameraEstimate, Grade};
use nalgebra::{DMatrix, DVector, Vector3};
use p2u_ba::Loss;
use p2u_map::KeyframeId;
use p2u_rig::{LensModes, LensPrior, RigCamera};
use std::ops::Range;
use std::sync::Arc;

/// The share of the cost that a lens or a readout time must explain. A right calibration stays under a tenth of this.
const LEAST_GAIN: f64 = 0.02;
/// While mapping, a camera that gains less than this is not worth moving the whole map for.
const LEAST_UPDATE_GAIN: f64 = 0.01;
/// The share of the cost that free crops must remove, and the same where growing noise speaks for them too.
const LEAST_CROP_GAIN: (f64, f64) = (0.3, 0.2);
/// The same under a rolling shutter, where crops also take up the errors of the keyframes' velocities.
const ROLLING_CROP_GAIN: f64 = 0.45;
/// The errors of real images are far from independent, so a map's whole cost counts as only so many residuals, and
/// so many more for each keyframe.
const INDEPENDENT_RESIDUALS: (f64, f64) = (100.0, 5.0);
/// A guessed focal length that is known to this share is asked about no more often than a calibrated one.
const SURE_FOCAL: f64 = 0.02;
/// With fewer keyframes, a camera has too many ways to fit their errors.
const FIRST_KEYFRAMES: usize = 6;
/// In the end, what even so few say is better than a guess.
const FEWEST_KEYFRAMES: usize = 4;
/// A larger map is too slow to adjust while the tracker waits, and adds little. It is asked again at the finish.
const LAST_KEYFRAMES: usize = 400;
/// The latest keyframes, in which a stabiliser is looked for.
const CROP_KEYFRAMES: usize = 8;
/// A stabiliser shows only once the camera shakes, so it is also looked for whenever the noise has grown by this factor.
const SUSPECT_NOISE: f32 = 1.4;
/// In pixels. Below this, a passer-by changes the noise more than any stabiliser that matters.
const QUIET_NOISE: f32 = 0.1;
/// Growing noise is suspect only for frames within so many nanoseconds. In bigger steps a weak keyframe looks the same,
/// and needless crops can lose the map.
const VIDEO_INTERVAL: f64 = 7e7;
/// The spread that a stabiliser's shift is given at first, as a share of the image's width, and that of a zoom.
const CROP_SPREAD: f64 = 0.03;
/// A shift or a zoom that varies by less than this share of that is noise.
const LEAST_CROP: f64 = 0.1;

pub(crate) struct Calibrator {
    /// The number of its camera in the rig.
    camera: usize,
    given: RigCamera,
    given_crops: Vector3<f64>,
    prior: LensPrior,
    readout_is_given: bool,
    modes: Option<Arc<LensModes>>,
    coordinates: Coordinates,
    /// The number of keyframes at which the map is asked next.
    due: usize,
    /// Since it last grew suspect.
    least_noise: f32,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Occasion {
    Mapping,
    /// Any gain is taken, and with it the uncertainty that the whole map leaves.
    Final,
}

/// A camera that fits the map better than the given one, and part of the map adjusted to it.
pub(crate) struct Fitted {
    pub(crate) camera: RigCamera,
    coordinates: Coordinates,
    bundle: Bundle,
}

fn solver_options(iterations: usize) -> p2u_ba::Options {
    let mut options = robust(iterations, 1);
    (options.loss, options.outlier_chi_squared, options.tolerance) = (Loss::Cauchy(LOSS_WIDTH), f64::INFINITY, 2e-3);
    options
}

impl Calibrator {
    /// `learnt` is where the given camera came from, if an earlier run estimated it.
    pub(crate) fn new(
        camera: usize,
        given: RigCamera,
        prior: LensPrior,
        readout_is_given: bool,
        learnt: Option<&CameraEstimate>,
    ) -> Self {
        let (known_from, given_crops) = learnt.map(|learnt| (learnt.keyframes, learnt.crop_spread)).unwrap_or_default();
        let (due, least_noise) = (known_from.max(FIRST_KEYFRAMES), f32::MAX);
        let mut coordinates = Coordinates::zeros();
        coordinates[READOUT] = if readout_is_given { 0.0 } else { given.readout / READOUT_SPREAD };
        Self { camera, given, given_crops, prior, readout_is_given, modes: None, coordinates, due, least_noise }
    }

    pub(crate) fn is_guessed(&self) -> bool {
        self.prior == LensPrior::Guessed
    }

    /// What another run should begin with, if this one has `found` the given camera to be wrong, and suffered by it.
    pub(crate) fn better_start(&self, found: &CameraEstimate, sensor: &Sensor, grade: Grade) -> Option<CameraEstimate> {
        let distance = lens_distance(&self.given.lens, &found.camera.lens, &usable_pixels(&sensor.mask));
        let (crop_spread, has_new_crops) = (self.given_crops, found.crop_spread != self.given_crops);
        let of_lens = || CameraEstimate { keyframes: 0, crop_spread, ..found.clone() };
        match (has_new_crops, grade) {
            // A lens that is far off passes for a stabiliser until it is known.
            (true, _) if distance > 2.0 * MOST_LENS_ERROR => Some(of_lens()),
            (_, Grade::Good) => None,
            // Until the crops were found, the lens took up their errors.
            (true, _) => Some(CameraEstimate { camera: self.given.clone(), keyframes: 0, ..*found }),
            (false, _) => (distance > MOST_LENS_ERROR).then(of_lens),
        }
    }

    /// Follows each new keyframe. Returns whether it has changed the maps.
    pub(crate) fn consider(&mut self, mapper: &mut Mapper, frame: &ActiveFrame) -> bool {
        let (keyframes, sensor) = (mapper.frames_made(), &*frame.sensor);
        let noise = mapper.model(self.camera).noise.max(QUIET_NOISE);
        let is_suspect = noise > SUSPECT_NOISE * self.least_noise && frame.interval < VIDEO_INTERVAL;
        self.least_noise = if is_suspect { noise } else { self.least_noise.min(noise) };
        let is_due = (self.due..LAST_KEYFRAMES).contains(&keyframes);
        // A guessed lens is the likelier cause of noise, and crops would take up its errors for good.
        let blames_crops = is_suspect && !(is_due && self.is_guessed());
        let changed = blames_crops && self.take_crops(mapper, sensor, Occasion::Mapping, LEAST_CROP_GAIN.1)
            || is_due && self.update_on_schedule(mapper, sensor);
        if changed {
            mapper.atlas.maps().into_iter().for_each(|map| mapper.adjust_globally(map, &robust(2, 1)));
        }
        changed
    }

    fn update_on_schedule(&mut self, mapper: &mut Mapper, sensor: &Sensor) -> bool {
        let changed = self.update(mapper, sensor, Occasion::Mapping);
        let is_unsure =
            self.is_guessed() && focal_doubt(&mapper.model(self.camera).camera).is_some_and(|doubt| doubt > SURE_FOCAL);
        let growth = match (is_unsure, changed) {
            (true, _) => 1.25,
            (false, true) => 1.6,
            (false, false) => 2.0,
        };
        self.due = (mapper.frames_made() as f64 * growth) as usize;
        changed
    }

    /// Gives the mapper the camera that fits best. Returns whether that is a change, which the maps must then follow.
    pub(crate) fn update(&mut self, mapper: &mut Mapper, sensor: &Sensor, occasion: Occasion) -> bool {
        let changed = self.take_better(mapper, sensor, occasion);
        self.take_crops(mapper, sensor, occasion, LEAST_CROP_GAIN.0) || changed
    }

    fn take_crops(&mut self, mapper: &mut Mapper, sensor: &Sensor, occasion: Occasion, least_gain: f64) -> bool {
        let Some(spread) = find_crops(mapper, least_gain) else { return false };
        tracing::info!(shift = spread.x, zoom = spread.z, "the image is stabilised or zoomed");
        mapper.cameras[0].model.crop_spread = spread;
        self.take_better(mapper, sensor, occasion);
        true
    }

    fn take_better(&mut self, mapper: &mut Mapper, sensor: &Sensor, occasion: Occasion) -> bool {
        let Some(Fitted { camera, coordinates, bundle }) = self.fit(mapper, sensor, occasion) else {
            return false;
        };
        tracing::info!(keyframes = bundle.keyframes.len(), camera.readout, lens = ?camera.lens.parameters(), doubt = focal_doubt(&camera), "calibrated");
        self.coordinates = coordinates;
        // A guessed lens may be so unsure that only the image's middle would count, which cannot tell a turn from a step.
        if mapper.options.has_true_covariances() && !self.is_guessed() {
            let spread = LensSpread::new(&camera, &usable_pixels(&sensor.mask));
            mapper.cameras[self.camera].model.lens_spread = spread.map(Arc::new);
        }
        mapper.recalibrate(self.camera, camera, &bundle);
        true
    }

    /// `None` if the camera should stay as it is.
    pub(crate) fn fit(&mut self, mapper: &Mapper, sensor: &Sensor, occasion: Occasion) -> Option<Fitted> {
        let keyframes: Vec<KeyframeId> = mapper.atlas.keyframes().map(|(id, _)| id).collect();
        let own = keyframes.iter().filter(|&&id| mapper.atlas[id].camera() == mapper.cameras[self.camera].id).count();
        if own < if self.is_guessed() && occasion == Occasion::Final { FEWEST_KEYFRAMES } else { FIRST_KEYFRAMES } {
            return None;
        }
        let (options, mut bundle) = (solver_options(8), sample(mapper, self.camera, &keyframes));
        let before = bundle.solve(&options)?;
        let modes = || Arc::new(LensModes::new(&self.given.lens, &usable_pixels(&sensor.mask), self.prior));
        let modes = self.modes.get_or_insert_with(modes).clone();
        let prior_weight = before / (INDEPENDENT_RESIDUALS.0 + INDEPENDENT_RESIDUALS.1 * keyframes.len() as f64);
        let (coordinates, readout_is_free) = (self.coordinates, !self.readout_is_given);
        bundle.camera().shared = Some(Shared { modes: modes.clone(), coordinates, readout_is_free, prior_weight });
        let after = bundle.solve(&options)?;
        // The other cameras of a rig have their share of the cost, and nothing to gain.
        let share = (mapper.cameras.len() as f64).recip();
        let gain = (before + prior_weight * coordinates.norm_squared() - after) / (share * before);
        tracing::debug!(keyframes = keyframes.len(), gain, "calibration");
        let is_in_use = self.is_guessed() || coordinates != Coordinates::zeros();
        let least_gain = if !is_in_use {
            LEAST_GAIN
        } else if occasion == Occasion::Mapping && !self.is_guessed() {
            LEAST_UPDATE_GAIN
        } else {
            f64::MIN
        };
        if gain < least_gain {
            return None;
        }

        let mut covariance = bundle.shared_covariance(&options)?;
        let mut coordinates = DVector::from_column_slice(bundle.camera().shared.as_ref()?.coordinates.as_slice());
        drop_unless_needed(&mut coordinates, &mut covariance, READOUT..READOUT + 1, LEAST_GAIN * share * after);
        if !self.is_guessed() {
            drop_unless_needed(&mut coordinates, &mut covariance, 0..READOUT, LEAST_GAIN * share * after);
        }
        let coordinates = Coordinates::from_column_slice(coordinates.as_slice());
        let (mut camera, basis) = (RigCamera::clone(&mapper.model(self.camera).camera), modes.d_parameters_d_modes());
        camera.lens = modes.lens_at(coordinates.as_slice())?;
        let of_modes = covariance.view((0, 0), (basis.ncols(), basis.ncols()));
        camera.lens_covariance = match of_modes.amax() > 0.0 {
            true => basis * of_modes * basis.transpose() * prior_weight,
            false => self.given.lens_covariance.clone(),
        };
        if readout_is_free {
            camera.readout = coordinates[READOUT] * READOUT_SPREAD;
            camera.readout_sigma = (covariance[(READOUT, READOUT)] * prior_weight).sqrt() * READOUT_SPREAD;
        }
        (is_in_use || coordinates != Coordinates::zeros()).then_some(Fitted { camera, coordinates, bundle })
    }
}

/// Sets some coordinates to exactly zero unless that would cost more than `least`, and gives the others the values
/// and the covariance that they have then.
fn drop_unless_needed(values: &mut DVector<f64>, covariance: &mut DMatrix<f64>, rows: Range<usize>, least: f64) {
    let (first, count) = (rows.start, rows.len());
    let Some(own) = covariance.view((first, first), (count, count)).into_owned().cholesky() else { return };
    let pull = own.solve(&values.rows(first, count));
    if pull.dot(&values.rows(first, count)) < least {
        let coupling = covariance.columns(first, count).into_owned();
        *values -= &coupling * pull;
        *covariance -= &coupling * own.solve(&coupling.transpose());
        values.rows_mut(first, count).fill(0.0);
        covariance.rows_mut(first, count).fill(0.0);
        covariance.columns_mut(first, count).fill(0.0);
    }
}

/// The spread of the crops, if the latest keyframes show a shift or a zoom that the model does not have yet.
fn find_crops(mapper: &Mapper, least_gain: f64) -> Option<Vector3<f64>> {
    // A stabiliser would void a rig's mounts.
    let [MappedCamera { model, .. }] = &mapper.cameras[..] else { return None };
    let mut latest: Vec<KeyframeId> = mapper.atlas.keyframes().rev().take(CROP_KEYFRAMES).map(|(id, _)| id).collect();
    latest.reverse();
    if latest.len() < FIRST_KEYFRAMES
        || model.noise < QUIET_NOISE
        || model.crop_spread.min() > 0.0
        || model.camera.lens.wraps_around()
    {
        return None;
    }
    let (options, mut bundle) = (solver_options(3), sample(mapper, 0, &latest));
    let before = bundle.solve(&options)?;
    let width = f64::from(model.camera.lens.width());
    let widest = Vector3::new(width, width, 1.0) * CROP_SPREAD;
    bundle.camera().crop_spread = widest;
    let gain = 1.0 - bundle.solve(&options)? / before;
    let crops: Vec<_> = bundle.camera().frames.iter().map(|(_, state)| state.crop.component_div(&widest)).collect();
    let mean = crops.iter().sum::<Vector3<f64>>() / crops.len() as f64;
    let variance =
        crops.iter().map(|crop| (crop - mean).map(|part| part * part)).sum::<Vector3<f64>>() / crops.len() as f64;
    tracing::debug!(gain, spread = ?variance.map(f64::sqrt), "crops");
    let [shifts, zooms] =
        [variance.x + variance.y, variance.z].map(|variance| f64::from(variance > LEAST_CROP * LEAST_CROP));
    let spread = widest.component_mul(&Vector3::new(shifts, shifts, zooms)).sup(&model.crop_spread);
    let least_gain = if model.is_rolling() { ROLLING_CROP_GAIN } else { least_gain };
    (gain > least_gain && spread != model.crop_spread).then_some(spread)
}

fn sample(mapper: &Mapper, camera: usize, keyframes: &[KeyframeId]) -> Bundle {
    mapper.bundle_apart(camera, keyframes, sample_points(&mapper.atlas, keyframes, |_| true))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sensor::SensorWatch;

    #[test]
    fn another_run_starts_from_the_one_thing_that_was_clearly_wrong() {
        let lens = p2u_camera::Camera::from_parameters("pinhole", &[400.0, 400.0, 320.0, 240.0], 640, 480).unwrap();
        let calibrator = Calibrator::new(0, RigCamera::new(lens.clone()), LensPrior::Calibrated, false, None);
        let sensor = SensorWatch::new(&lens, None, 1000).unwrap().sensor;
        let start = |zoom: f64, crops: f64, grade: Grade| {
            let camera = RigCamera::new(lens.adjusted(zoom, 0.0).unwrap());
            let found = CameraEstimate { camera, crop_spread: Vector3::repeat(crops), keyframes: 30 };
            let start = calibrator.better_start(&found, &sensor, grade)?;
            Some((start.camera.lens != lens, start.crop_spread.x > 0.0))
        };
        assert_eq!(
            [start(0.005, 0.0, Grade::Doubtful), start(0.04, 0.0, Grade::Good), start(0.005, 9.0, Grade::Good)],
            [None; 3]
        );
        assert_eq!([start(0.04, 0.0, Grade::Doubtful), start(0.04, 9.0, Grade::Good)], [Some((true, false)); 2]);
        assert_eq!(start(0.015, 9.0, Grade::Doubtful), Some((false, true)));
    }
}
