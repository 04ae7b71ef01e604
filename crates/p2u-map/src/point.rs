use crate::KeyframeId;
use nalgebra::{Matrix2, Matrix3, Matrix3x2, Vector2, Vector3};
use p2u_align::Template;
use p2u_features::Descriptor;
use p2u_geometry::Ray;
use p2u_rig::Measurement;
use std::sync::Arc;

/// How a point looked from the keyframe that made it. Its patches never change, so every observation is of the same spot.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Appearance {
    /// That keyframe, which may since have been retired.
    pub anchor: KeyframeId,
    /// How the unit bearing changes with the pixel there, in the anchor's frame.
    pub d_bearing_d_pixel: Matrix3x2<f32>,
    /// The patch that gives precise observations.
    pub fine: Template,
    /// The patch one level up, for seeing the point from afar or from a rough guess.
    pub coarse: Option<Template>,
    /// Its ORB descriptor.
    pub descriptor: Descriptor,
}

impl Appearance {
    /// An appearance with no coarse patch.
    pub fn new(anchor: KeyframeId, d_bearing_d_pixel: Matrix3x2<f32>, fine: Template, descriptor: Descriptor) -> Self {
        Self { anchor, d_bearing_d_pixel, fine, coarse: None, descriptor }
    }
}

/// Where a keyframe saw a point.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Observation {
    /// Who saw it.
    pub keyframe: KeyframeId,
    /// Where in the image.
    pub pixel: Vector2<f32>,
    /// The covariance of that pixel.
    pub covariance: Matrix2<f32>,
    pub(crate) ray: Ray,
}

impl Observation {
    pub(crate) fn new(keyframe: KeyframeId, measurement: Measurement, ray: Ray) -> Self {
        Self { keyframe, pixel: measurement.pixel, covariance: measurement.covariance, ray }
    }

    /// The pixel with its covariance.
    pub fn measurement(&self) -> Measurement {
        Measurement::new(self.pixel, self.covariance)
    }

    /// What that comes to in the keyframe's frame, under today's calibration.
    #[inline]
    pub fn ray(&self) -> Ray {
        self.ray
    }

    /// The unit direction of that pixel, in the keyframe's frame.
    pub fn bearing(&self) -> Vector3<f64> {
        self.ray.bearing()
    }
}

/// How a point's surface leans away from its anchor.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Slant {
    /// The change in the logarithm of its distance from the anchor, for each pixel there.
    pub slope: Vector2<f32>,
    /// The inverse covariance of the slope.
    pub information: Matrix2<f32>,
}

/// A landmark.
#[derive(Clone, Debug)]
pub struct Point {
    /// In the frame of its map.
    pub position: Vector3<f64>,
    /// The point uncertainty that weights its residuals while it is held fixed, in the frame of its map.
    pub uncertainty: Matrix3<f32>,
    /// What its observations have shown of its surface.
    pub slant: Slant,
    pub(crate) appearance: Arc<Appearance>,
    pub(crate) observations: Vec<Observation>,
}

impl Point {
    /// A point that nobody observes yet, facing its anchor.
    pub fn new(position: Vector3<f64>, appearance: Arc<Appearance>) -> Self {
        Self { position, uncertainty: Matrix3::zeros(), slant: Slant::default(), appearance, observations: Vec::new() }
    }

    /// How it looks.
    pub fn appearance(&self) -> &Arc<Appearance> {
        &self.appearance
    }

    /// Its grey value in the keyframe that made it.
    pub fn gray(&self) -> u8 {
        self.appearance.fine.gray()
    }

    /// Oldest keyframe first.
    pub fn observations(&self) -> &[Observation] {
        &self.observations
    }

    /// Where `keyframe` saw it, if it did.
    pub fn observation_by(&self, keyframe: KeyframeId) -> Option<&Observation> {
        self.find(keyframe).ok().map(|index| &self.observations[index])
    }

    pub(crate) fn find(&self, keyframe: KeyframeId) -> Result<usize, usize> {
        self.observations.binary_search_by_key(&keyframe, |observation| observation.keyframe)
    }
}
