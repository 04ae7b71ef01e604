//! One surface in one image: where and how it should appear, and where it does.

use super::Surface;
use crate::frame::Shot;
use crate::sensor::LensAt;
use nalgebra::{Matrix2, Matrix3, Vector2, Vector3};
use p2u_align::{Alignment, Template};
use p2u_ba::Ray;
use p2u_geometry::Se3;
use p2u_map::{Placement, Point};

/// A template that shrinks below this has detail that the image lacks.
const LEAST_MAGNIFICATION: f32 = 0.6;
const MOST_MAGNIFICATION: f32 = 4.0;
/// Beyond this a point is too blurred to stand in the way of a new one.
const SHARP_MAGNIFICATION: f32 = 1.7;
/// The ratio of a warp's axes beyond which a patch is no longer the same picture.
const MOST_SQUASH: f32 = 2.5;
const LEAST_CORRELATION: f32 = 0.8;
/// A coarse patch that stands in for the fine one has had no second test, so it must fit better.
const STAND_IN_CORRELATION: f32 = 0.9;
/// Enough to go on from, when a better alignment will follow.
const PROMISING_CORRELATION: f32 = 0.6;
/// Interpolation and the unknown shape of the surface, in pixels of the template.
const MODEL_NOISE: f32 = 0.04;
/// Neighbouring residuals are not independent, which makes an alignment less certain than it claims.
const RESIDUAL_CORRELATION: f32 = 8.0;
/// The tangent of the steepest slant that a patch is given.
const STEEPEST_SLANT: f32 = 6.0;
/// Early evidence of a slope was linearised at a worse one, so it fades.
const SLOPE_MEMORY: f32 = 0.8;
/// Every measurement of it shares the template's noise, so each counts for less than it claims.
const SLOPE_TRUST: f32 = 0.5;

/// How far from its prediction a patch is looked for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reach {
    /// About two pixels, with the fine patch.
    Near,
    /// Twice that, with the coarse patch first. It alone serves if the image is too blurred for the fine one.
    Wide,
}

pub(crate) struct View<'a> {
    pub(crate) shot: &'a Shot,
    rotation: Matrix3<f64>,
    translation: Vector3<f64>,
    noise: f32,
}

pub(crate) struct Prediction {
    pub(crate) pixel: Vector2<f32>,
    /// From the anchor's pixels to this image's.
    warp: Matrix2<f32>,
    magnification: f32,
    /// How the pixel moves with the logarithm of the point's distance from its anchor.
    epipolar: Vector2<f32>,
}

#[derive(Clone, Copy)]
pub(crate) struct Measurement {
    pub(crate) pixel: Vector2<f32>,
    pub(crate) ray: Ray,
}

impl Prediction {
    pub(crate) fn is_sharp(&self) -> bool {
        self.magnification < SHARP_MAGNIFICATION
    }
}

impl<'a> View<'a> {
    pub(crate) fn new(shot: &'a Shot, camera_from_world: &Se3, noise: f32) -> Self {
        Self {
            shot,
            rotation: camera_from_world.rotation_matrix(),
            translation: camera_from_world.translation(),
            noise,
        }
    }

    /// Where a point falls, if that is in the image. Much cheaper than a whole prediction.
    pub(crate) fn project(&self, position: &Vector3<f64>) -> Option<Vector2<f32>> {
        let camera = &self.shot.sensor.camera;
        camera
            .project(&(self.rotation * position + self.translation))
            .filter(|pixel| camera.contains(pixel))
            .map(|pixel| pixel.cast())
    }

    /// `None` if the patch cannot be recognised from here.
    pub(crate) fn predict(&self, surface: &Surface) -> Option<Prediction> {
        let sensor = &self.shot.sensor;
        let in_camera = self.rotation * surface.position + self.translation;
        let (pixel, d_pixel_d_point) = sensor.camera.project_with_jacobian(&in_camera)?;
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
        })
    }

    pub(crate) fn measure(&self, surface: &Surface, prediction: &Prediction, reach: Reach) -> Option<Measurement> {
        let (template, found) = self.align(surface, prediction, reach, LEAST_CORRELATION)?;
        self.measurement(template, prediction, &found)
    }

    /// Measures `point`, and learns its slant from how its patch is stretched here.
    pub(crate) fn measure_and_learn(&self, point: &mut Point, anchor: &Placement, reach: Reach) -> Option<Measurement> {
        let surface = Surface::new(point, anchor);
        let prediction = self.predict(&surface)?;
        let (template, found) = self.align(&surface, &prediction, reach, PROMISING_CORRELATION)?;
        let stretch = template.stretch(&self.shot.pyramid, &found.pixel, &prediction.warp, &prediction.epipolar)?;

        // Before any evidence, a slant is about 45°: one unit of slope for each radian.
        let radians_per_pixel = surface.appearance.d_bearing_d_pixel.norm() / 2f32.sqrt();
        let prior = Matrix2::identity() / radians_per_pixel.powi(2);

        let information = SLOPE_MEMORY * point.slope_information + SLOPE_TRUST * stretch.information;
        let change = (prior + information).try_inverse()? * stretch.pull * SLOPE_TRUST;
        let slope = (point.slope + change).cap_magnitude(STEEPEST_SLANT * radians_per_pixel);

        let rewarp = prediction.epipolar * (slope - point.slope).transpose();
        let improved = Prediction { pixel: found.pixel, warp: prediction.warp + rewarp, ..prediction };
        let negligible = rewarp.norm() < 0.02 * prediction.magnification;
        let found = if negligible { found } else { self.align_template(template, &improved, &found.pixel)? };
        if found.correlation < LEAST_CORRELATION {
            return None;
        }
        (point.slope, point.slope_information) = (slope, information);
        self.measurement(template, &improved, &found)
    }

    /// The anchor's own view of a new point. It has no alignment error, but a bias of the patch shows up in it.
    pub(crate) fn anchor_measurement(&self, pixel: &Vector2<f32>, template: &Template) -> Option<Measurement> {
        self.with_noise(pixel, Matrix2::zeros(), 2.0 * template.pixel_size())
    }

    fn align<'s>(
        &self,
        surface: &'s Surface,
        prediction: &Prediction,
        reach: Reach,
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
        let rough = coarse.filter(|_| reach == Reach::Wide).and_then(|coarse| attempt(coarse, &prediction.pixel));
        let rough = rough.filter(|(_, found)| found.correlation >= PROMISING_CORRELATION);
        let guess = rough.map_or(prediction.pixel, |(_, found)| found.pixel);
        attempt(fine, &guess).filter(good).or(rough.filter(|(_, found)| found.correlation >= STAND_IN_CORRELATION))
    }

    fn align_template(&self, template: &Template, prediction: &Prediction, guess: &Vector2<f32>) -> Option<Alignment> {
        let pixel_size = prediction.magnification * template.pixel_size();
        self.shot
            .sensor
            .holds_patch(guess, pixel_size)
            .then(|| template.align(&self.shot.pyramid, guess, &prediction.warp))?
    }

    fn measurement(&self, template: &Template, prediction: &Prediction, found: &Alignment) -> Option<Measurement> {
        let pixel_size = (prediction.magnification * template.pixel_size()).max(1.0);
        self.with_noise(&found.pixel, found.covariance * RESIDUAL_CORRELATION, pixel_size)
    }

    fn with_noise(&self, pixel: &Vector2<f32>, alignment: Matrix2<f32>, pixel_size: f32) -> Option<Measurement> {
        let floor = (MODEL_NOISE * pixel_size).powi(2) + self.noise.powi(2);
        let lens = LensAt::new(&self.shot.sensor.camera, &pixel.cast())?;
        let covariance = (alignment + Matrix2::identity() * floor).cast();
        Some(Measurement { pixel: *pixel, ray: Ray::new(&lens.bearing, &lens.d_pixel_d_bearing, &covariance)? })
    }
}
