//! The camera with its usable area, and every threshold that follows from the two.

use crate::SlamError;
use image::GrayImage;
use nalgebra::{Matrix2, Matrix2x3, Matrix3x2, Vector2, Vector3};
use p2u_camera::Camera;
use p2u_features::{Extractor, ExtractorOptions, Keypoint, Mask, SurroundFinder};
use std::f64::consts::TAU;
use std::sync::Arc;

/// The standard deviation of a keypoint's place, in pixels of its level.
const KEYPOINT_NOISE: f64 = 0.7;
/// Blank regions stay empty, so there are a few more cells than keypoints to fill them.
const CELLS_PER_FEATURE: f64 = 1.2;

pub(crate) struct Sensor {
    pub(crate) camera: Camera,
    pub(crate) mask: Mask,
    pub(crate) extractor: Extractor,
    /// The side of the square that holds one point in a fully mapped view, in pixels.
    pub(crate) spacing: f32,
    /// Half the angle of the cone that covers as much of the sphere as the usable area does.
    pub(crate) half_view: f64,
}

/// The lens around one pixel.
pub(crate) struct LensAt {
    pub(crate) bearing: Vector3<f64>,
    pub(crate) d_pixel_d_bearing: Matrix2x3<f64>,
}

impl LensAt {
    pub(crate) fn new(camera: &Camera, pixel: &Vector2<f64>) -> Option<Self> {
        let bearing = camera.unproject(pixel)?;
        Some(Self { bearing, d_pixel_d_bearing: camera.project_with_jacobian(&bearing)?.1 })
    }

    fn metric(&self) -> Matrix2<f64> {
        self.d_pixel_d_bearing * self.d_pixel_d_bearing.transpose()
    }

    pub(crate) fn radians_per_pixel(&self) -> f64 {
        self.metric().determinant().sqrt().sqrt().recip()
    }

    pub(crate) fn d_bearing_d_pixel(&self) -> Option<Matrix3x2<f64>> {
        Some(self.d_pixel_d_bearing.transpose() * self.metric().try_inverse()?)
    }

    /// How a small circle on the sphere looks in the image: the square root of the metric, with its area taken out.
    fn shape(&self) -> Matrix2<f64> {
        let metric = self.metric() * self.radians_per_pixel().powi(2);
        (metric + Matrix2::identity()) / (metric.trace() + 2.0).sqrt()
    }
}

/// A keypoint's bearing, with its noise in radians.
#[derive(Clone, Copy)]
pub(crate) struct Direction {
    pub(crate) bearing: Vector3<f64>,
    pub(crate) sigma: f64,
}

impl Sensor {
    fn new(camera: &Camera, mask: Mask, features: usize) -> Result<Self, SlamError> {
        let (area, solid_angle) = measure(camera, &mask);
        if area == 0.0 {
            return Err(SlamError::NothingUsable);
        }
        let mut options = ExtractorOptions::default();
        options.features = features;
        let extractor = Extractor::new(&options, &mask)?.with_lens_shape(|x, y| {
            let shape = LensAt::new(camera, &Vector2::new(x, y).cast()).map(|lens| lens.shape());
            shape.filter(|shape| shape.sum().is_finite()).unwrap_or_else(Matrix2::identity).cast::<f32>().into()
        });
        let spacing = (area / (CELLS_PER_FEATURE * features as f64)).sqrt() as f32;
        let half_view = (1.0 - solid_angle / TAU).max(-1.0).acos();
        Ok(Self { camera: camera.clone(), mask, extractor, spacing, half_view })
    }

    pub(crate) fn direction(&self, keypoint: &Keypoint) -> Option<Direction> {
        let lens = LensAt::new(&self.camera, &Vector2::new(keypoint.x, keypoint.y).cast())?;
        let sigma = KEYPOINT_NOISE * f64::from(keypoint.scale) * lens.radians_per_pixel();
        Some(Direction { bearing: lens.bearing, sigma })
    }

    /// Whether a patch whose pixels are `pixel_size` wide lies wholly in the usable area.
    pub(crate) fn holds_patch(&self, pixel: &Vector2<f32>, pixel_size: f32) -> bool {
        // The mask counts no further than this.
        const FARTHEST: f32 = 250.0;
        self.mask.clearance(pixel.x, pixel.y) > (5.5 * pixel_size).min(FARTHEST)
    }
}

/// The usable area in pixels and in steradians.
fn measure(camera: &Camera, mask: &Mask) -> (f64, f64) {
    let step = (camera.width().min(camera.height()) / 48).max(1);
    let along = |side: u32| (step / 2..side).step_by(step as usize);
    let samples = along(camera.height()).flat_map(|y| along(camera.width()).map(move |x| (x, y)));
    let lenses = samples
        .filter(|&(x, y)| mask.is_usable(x, y))
        .filter_map(|(x, y)| LensAt::new(camera, &Vector2::new(x, y).cast()));
    let cell = f64::from(step * step);
    lenses
        .fold((0.0, 0.0), |(area, solid), lens| (area + cell, solid + cell * lens.radians_per_pixel().powi(2).min(1.0)))
}

/// Where the lens model holds, judged at the corners of small blocks because unprojecting every pixel is slow.
fn valid_region(camera: &Camera) -> impl Fn(u32, u32) -> bool {
    let side = (camera.width().max(camera.height()) / 256).next_power_of_two().max(4);
    let shift = side.trailing_zeros();
    let (columns, rows) = ((camera.width() >> shift) + 2, (camera.height() >> shift) + 2);
    let corner = |index: u32| {
        let (x, y) = ((index % columns) << shift, (index / columns) << shift);
        camera.unproject(&Vector2::new(x.min(camera.width() - 1), y.min(camera.height() - 1)).cast()).is_some()
    };
    let corners: Vec<bool> = (0..columns * rows).map(corner).collect();
    let columns = columns as usize;
    let blocks: Vec<bool> = (0..corners.len() - columns - 1)
        .map(|at| [0, 1, columns, columns + 1].iter().all(|to| corners[at + to]))
        .collect();
    move |x, y| blocks[(y >> shift) as usize * columns + (x >> shift) as usize]
}

/// Keeps the sensor up to date with what the images show of a black surround or hole.
pub(crate) struct SensorWatch {
    given: Mask,
    features: usize,
    finder: SurroundFinder,
    surround: Option<Mask>,
    pub(crate) sensor: Arc<Sensor>,
}

impl SensorWatch {
    pub(crate) fn new(camera: &Camera, mask: Option<&GrayImage>, features: usize) -> Result<Self, SlamError> {
        let (width, height) = (camera.width(), camera.height());
        let valid = valid_region(camera);
        let given = Mask::from_fn(width, height, |x, y| valid(x, y) && mask.is_none_or(|mask| mask[(x, y)][0] > 127));
        let sensor = Arc::new(Sensor::new(camera, given.clone(), features)?);
        Ok(Self { given, features, finder: SurroundFinder::new(width, height), surround: None, sensor })
    }

    /// The surround does not move, so ever fewer frames are looked at.
    pub(crate) fn look_at(&mut self, index: usize, image: &GrayImage) {
        if index != 0 && !(index.is_power_of_two() && index.trailing_zeros() % 2 == 1) {
            return;
        }
        self.finder.add(image);
        let surround = self.finder.mask();
        if surround != self.surround {
            let mask =
                surround.as_ref().map_or_else(|| self.given.clone(), |surround| self.given.intersection(surround));
            // A surround that leaves nothing is a misreading of the images, so the sensor stays as it is.
            if let Ok(sensor) = Sensor::new(&self.sensor.camera, mask, self.features) {
                self.sensor = Arc::new(sensor);
            }
            self.surround = surround;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_sphere_has_a_half_view_of_half_a_turn_and_a_black_mask_is_refused() {
        let camera = Camera::from_parameters("equirectangular", &[], 400, 200).unwrap();
        assert!(SensorWatch::new(&camera, None, 1000).unwrap().sensor.half_view > 3.0);
        let refusal = SensorWatch::new(&camera, Some(&GrayImage::new(400, 200)), 1000).err();
        assert!(matches!(refusal, Some(SlamError::NothingUsable)));
    }

    #[test]
    fn the_lens_shape_at_sixty_degrees_of_latitude_is_twice_as_wide_as_high() {
        let camera = Camera::from_parameters("equirectangular", &[], 360, 180).unwrap();
        let shape = LensAt::new(&camera, &Vector2::new(100.0, 29.5)).unwrap().shape();
        assert!((shape - Matrix2::new(2f64.sqrt(), 0.0, 0.0, 0.5f64.sqrt())).norm() < 1e-6, "{shape}");
    }
}
