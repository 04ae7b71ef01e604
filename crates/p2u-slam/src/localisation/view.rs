//! One surface in one image: where and how it should appear, and where it does.

use super::bias::bias;
use super::keypoints;
use super::landmark::{Landmark, Surface};
use crate::Observations;
use crate::camera_model::{CameraModel, Viewpoint};
use crate::frame::ActiveFrame;
use nalgebra::{Matrix2, Matrix3, Vector2, Vector3};
use p2u_align::{Alignment, Template};
use p2u_ba::Ray;
use p2u_features::{Descriptor, Keypoint};
use p2u_map::{Appearance, Placement, Point};
use p2u_rig::{Imager, Measurement};

/// A template that shrinks below this has detail that the image lacks.
const LEAST_MAGNIFICATION: f32 = 0.6;
/// A template that grows beyond this is too coarse to say anything.
const MOST_MAGNIFICATION: f32 = 4.0;
/// Beyond this a point is too blurred to stand in the way of a new one.
const SHARP_MAGNIFICATION: f32 = 1.7;
/// The ratio of a warp's axes beyond which a patch is no longer the same picture.
const MOST_SQUASH: f32 = 2.5;
/// The normalised cross-correlation at which a patch counts as found.
const FOUND_CORRELATION: f32 = 0.8;
/// A coarse patch that stands in for the fine one has had no second test, so it must fit better.
const STAND_IN_CORRELATION: f32 = 0.9;
/// Enough to go on from, when a better alignment will follow.
const PROMISING_CORRELATION: f32 = 0.6;
/// Interpolation and the unknown shape of the surface, in pixels of the template.
const MODEL_NOISE: f32 = 0.04;
/// Under more noise than this, in pixels, a patch's bias matters only where it adds up: in keyframes.
const BIAS_DROWNS: f32 = 0.05;
/// The tangent of the steepest slant that a patch is given.
const STEEPEST_SLANT: f32 = 6.0;
/// Early evidence of a slope was linearised at a worse one, so it fades.
const SLOPE_MEMORY: f32 = 0.8;
/// Every measurement of it shares the template's noise, so each counts for less than it claims.
const SLOPE_TRUST: f32 = 0.5;

/// How far from its prediction a patch is looked for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Search {
    /// About two pixels, with the fine patch.
    Fine,
    /// Twice that, with the coarse patch first. It alone serves if the image is too blurred for the fine one.
    CoarseToFine,
}

pub(crate) struct View<'a> {
    pub(crate) frame: &'a ActiveFrame,
    imager: Imager<'a>,
    rotation: Matrix3<f64>,
    translation: Vector3<f64>,
    observations: Observations,
    noise: f32,
    correlation: f32,
}

pub(crate) struct Prediction {
    pub(crate) pixel: Vector2<f32>,
    /// From the anchor's pixels to this image's.
    warp: Matrix2<f32>,
    magnification: f32,
    /// How the pixel moves with the logarithm of the point's distance from its anchor.
    epipolar: Vector2<f32>,
    /// From this camera.
    distance: f64,
}

/// A measurement, and its ray under the viewpoint that it was made from.
#[derive(Clone, Copy)]
pub(crate) struct Detection {
    pub(crate) measurement: Measurement,
    pub(crate) ray: Ray,
}

impl Prediction {
    pub(crate) fn is_sharp(&self) -> bool {
        self.magnification < SHARP_MAGNIFICATION
    }

    /// The search that reaches a landmark, which the doubt of its depth may put beyond a [`Search::Fine`].
    pub(crate) fn widen(&self, search: Search, landmark: &Landmark, model: &CameraModel) -> Search {
        let pixel_size = self.magnification * landmark.surface.appearance.fine.pixel_size();
        let is_vague = model.trusts_covariances && self.epipolar.norm() * landmark.depth_sigma() > pixel_size;
        if is_vague { Search::CoarseToFine } else { search }
    }
}

impl<'a> View<'a> {
    pub(crate) fn new(frame: &'a ActiveFrame, viewpoint: &Viewpoint, model: &'a CameraModel) -> Self {
        Self {
            frame,
            imager: model.camera.imager(&viewpoint.state),
            rotation: viewpoint.camera_from_world.rotation_matrix(),
            translation: viewpoint.camera_from_world.translation(),
            observations: model.observations,
            correlation: model.correlation,
            noise: model.noise * frame.sensor.pixel_size(),
        }
    }

    /// Where a point falls, if that is in the image. Much cheaper than a whole prediction.
    pub(crate) fn project(&self, position: &Vector3<f64>) -> Option<Vector2<f32>> {
        let pixel = self.imager.project(&(self.rotation * position + self.translation))?;
        self.frame.sensor.camera.contains(&pixel).then(|| pixel.cast())
    }

    /// `None` if the patch cannot be recognised from here.
    pub(crate) fn predict(&self, surface: &Surface) -> Option<Prediction> {
        let sensor = &self.frame.sensor;
        let in_camera = self.rotation * surface.position + self.translation;
        let (pixel, d_pixel_d_point) = self.imager.project_with_jacobian(&in_camera)?;
        let pixel = pixel.cast::<f32>();
        if !sensor.holds_patch(&pixel, 1.0) {
            return None;
        }
        let d_pixel_d_world = (d_pixel_d_point * self.rotation).cast::<f32>();
        let warp = d_pixel_d_world * surface.axes;
        let area = warp.determinant();
        // The squared norm over the area is the squash plus its inverse. A patch seen from behind has a negative area.
        let recognisable = warp.norm_squared() < area * (MOST_SQUASH + MOST_SQUASH.recip());
        let magnification = area.sqrt();
        let pixel_size = magnification * surface.appearance.fine.pixel_size();
        let in_range = 2.0 * pixel_size > LEAST_MAGNIFICATION && magnification < MOST_MAGNIFICATION;
        (recognisable && in_range).then(|| Prediction {
            pixel,
            warp,
            magnification,
            epipolar: d_pixel_d_world * surface.from_anchor,
            distance: in_camera.norm(),
        })
    }

    pub(crate) fn measure(&self, surface: &Surface, prediction: &Prediction, search: Search) -> Option<Detection> {
        if self.observations == Observations::Keypoints {
            let descriptors = [&surface.descriptor, &surface.appearance.descriptor];
            return self
                .with_ray(keypoints::find(self.frame, &prediction.pixel, descriptors, search)?, prediction.distance);
        }
        let (template, mut found) = self.align(surface, prediction, search, FOUND_CORRELATION)?;
        if self.noise < BIAS_DROWNS * self.frame.sensor.pixel_size() {
            found.pixel -= prediction.warp * self.bias(template, surface);
        }
        self.detection(template, prediction, &found)
    }

    /// Measures `point`, and learns its slant from how its patch is stretched here. `descriptor` is as it looks nearby.
    pub(crate) fn measure_and_learn(
        &self,
        point: &mut Point,
        anchor: &Placement,
        descriptor: Descriptor,
        search: Search,
    ) -> Option<Detection> {
        let surface = Surface { descriptor, ..Surface::new(point, anchor) };
        let prediction = self.predict(&surface)?;
        if self.observations == Observations::Keypoints {
            return self.measure(&surface, &prediction, search);
        }
        let (template, found) = self.align(&surface, &prediction, search, PROMISING_CORRELATION)?;
        let stretch = template.stretch(&self.frame.pyramid, &found.pixel, &prediction.warp, &prediction.epipolar)?;

        // Before any evidence, a slant is about 45°: one unit of slope for each radian.
        let radians_per_pixel = surface.appearance.d_bearing_d_pixel.norm() / 2f32.sqrt();
        let prior = Matrix2::identity() / radians_per_pixel.powi(2);

        let information = SLOPE_MEMORY * point.slant.information + SLOPE_TRUST * stretch.information;
        let change = (prior + information).try_inverse()? * stretch.pull * SLOPE_TRUST;
        let slope = (point.slant.slope + change).cap_magnitude(STEEPEST_SLANT * radians_per_pixel);

        let rewarp = prediction.epipolar * (slope - point.slant.slope).transpose();
        let improved = Prediction { pixel: found.pixel, warp: prediction.warp + rewarp, ..prediction };
        let negligible = rewarp.norm() < 0.02 * prediction.magnification;
        let mut found = if negligible { found } else { self.align_template(template, &improved, &found.pixel)? };
        if found.correlation < FOUND_CORRELATION {
            return None;
        }
        (point.slant.slope, point.slant.information) = (slope, information);
        found.pixel -= improved.warp * self.bias(template, &Surface::new(point, anchor));
        self.detection(template, &improved, &found)
    }

    /// The anchor's own view of a new point. It has no alignment error, but a bias of the patch shows up in it.
    pub(crate) fn anchor_detection(
        &self,
        keypoint: &Keypoint,
        appearance: &Appearance,
        distance: f64,
    ) -> Option<Detection> {
        let own = keypoints::measurement(keypoint);
        match self.observations {
            Observations::Patches => {
                let (template, bearing) =
                    (&appearance.fine, self.imager.bearing(&own.pixel.cast(), distance)?.direction);
                let axes = appearance.d_bearing_d_pixel.cast();
                let pixel = own.pixel - bias(&self.frame.sensor.camera, template, &bearing, &axes, &Vector2::zeros());
                self.with_noise(&pixel, Matrix2::zeros(), 2.0 * template.pixel_size(), distance)
            }
            Observations::Keypoints => self.with_ray(own, distance),
        }
    }

    fn bias(&self, template: &Template, surface: &Surface) -> Vector2<f32> {
        let (in_camera, axes) =
            (self.rotation * surface.position + self.translation, self.rotation * surface.axes.cast());
        bias(&self.frame.sensor.camera, template, &in_camera, &axes, &surface.slope)
    }

    fn align<'s>(
        &self,
        surface: &'s Surface,
        prediction: &Prediction,
        search: Search,
        least_correlation: f32,
    ) -> Option<(&'s Template, Alignment)> {
        let (fine, coarse) = (&surface.appearance.fine, surface.appearance.coarse.as_ref());
        let attempt = |template: &'s Template, guess: &Vector2<f32>| {
            Some((template, self.align_template(template, prediction, guess)?))
        };
        let good = |(_, found): &(&Template, Alignment)| found.correlation >= least_correlation;
        if prediction.magnification * fine.pixel_size() < LEAST_MAGNIFICATION {
            return attempt(coarse?, &prediction.pixel).filter(good);
        }
        let rough =
            coarse.filter(|_| search == Search::CoarseToFine).and_then(|coarse| attempt(coarse, &prediction.pixel));
        let rough = rough.filter(|(_, found)| found.correlation >= PROMISING_CORRELATION);
        let guess = rough.map_or(prediction.pixel, |(_, found)| found.pixel);
        attempt(fine, &guess).filter(good).or(rough.filter(|(_, found)| found.correlation >= STAND_IN_CORRELATION))
    }

    fn align_template(&self, template: &Template, prediction: &Prediction, guess: &Vector2<f32>) -> Option<Alignment> {
        let pixel_size = prediction.magnification * template.pixel_size();
        self.frame
            .sensor
            .holds_patch(guess, pixel_size)
            .then(|| template.align(&self.frame.pyramid, guess, &prediction.warp))?
    }

    fn detection(&self, template: &Template, prediction: &Prediction, found: &Alignment) -> Option<Detection> {
        let pixel_size = (prediction.magnification * template.pixel_size()).max(self.frame.sensor.pixel_size());
        self.with_noise(&found.pixel, found.covariance * self.correlation, pixel_size, prediction.distance)
    }

    fn with_noise(
        &self,
        pixel: &Vector2<f32>,
        alignment: Matrix2<f32>,
        pixel_size: f32,
        distance: f64,
    ) -> Option<Detection> {
        let floor = (MODEL_NOISE * pixel_size).powi(2) + self.noise.powi(2);
        self.with_ray(Measurement::new(*pixel, alignment + Matrix2::identity() * floor), distance)
    }

    fn with_ray(&self, measurement: Measurement, distance: f64) -> Option<Detection> {
        Some(Detection { measurement, ray: self.imager.ray(&measurement, distance)? })
    }
}
