//! The camera with its usable area, and every threshold that follows from the two.

use crate::SlamError;
use crate::fixed_parts::FixedParts;
use crate::sharpness::{least_level, working_level};
use crate::statistics::thinned;
use image::GrayImage;
use nalgebra::{Matrix2, Vector2};
use p2u_align::Pyramid;
use p2u_camera::Camera;
use p2u_features::{Extractor, ExtractorOptions, Features, Mask, SurroundFinder};
use p2u_rig::Bearing;
use std::f64::consts::TAU;
use std::sync::Arc;

/// Blank regions stay empty, so there are a few more cells than keypoints to fill them.
const CELLS_PER_FEATURE: f64 = 1.2;
/// So many frames are looked at for what is fixed in the image, while the count of frames doubles.
const LOOKS_PER_DOUBLING: usize = 16;

pub(crate) struct Sensor {
    /// The lens as it was first given. It serves for sizes and shapes; bearings come from the map's own.
    pub(crate) camera: Camera,
    pub(crate) mask: Mask,
    /// The level of the pyramid that is worked on. Pixels are counted at full size all the same.
    pub(crate) level: u8,
    extractor: Extractor,
    /// The side of the square that holds one point in a fully mapped view, in pixels.
    pub(crate) spacing: f32,
    /// Half the angle of the cone that covers as much of the sphere as the usable area does.
    pub(crate) half_view: f64,
}

/// How a small circle on the sphere looks in the image: the square root of the metric, with its area taken out.
fn shape(bearing: &Bearing) -> Matrix2<f64> {
    let metric = bearing.metric() * bearing.radians_per_pixel().powi(2);
    (metric + Matrix2::identity()) / (metric.trace() + 2.0).sqrt()
}

impl Sensor {
    fn new(camera: &Camera, mask: Mask, level: u8, features: usize) -> Result<Self, SlamError> {
        let (area, solid_angle) = measure(camera, &mask);
        if area == 0.0 {
            return Err(SlamError::NothingUsable);
        }
        let mut options = ExtractorOptions::default();
        options.features = features;
        let extractor = Extractor::new(&options, &mask_at(level, &mask))?.with_lens_shape(|x, y| {
            let shape = Bearing::of_pixel(camera, &Vector2::new(x, y).map(|at| at_full_size(at, level)).cast())
                .as_ref()
                .map(shape);
            shape.filter(|shape| shape.sum().is_finite()).unwrap_or_else(Matrix2::identity).cast::<f32>().into()
        });
        let spacing = (area / (CELLS_PER_FEATURE * features as f64)).sqrt() as f32;
        let half_view = (1.0 - solid_angle / TAU).max(-1.0).acos();
        Ok(Self { camera: camera.clone(), mask, level, extractor, spacing, half_view })
    }

    /// The side of a pixel of the working level. Every size in pixels is a multiple of it.
    pub(crate) fn pixel_size(&self) -> f32 {
        (1u32 << self.level) as f32
    }

    /// The keypoints of a frame of this sensor's size.
    pub(crate) fn features(&self, pyramid: &Pyramid) -> Features {
        let mut features =
            pyramid.level(self.level).and_then(|image| self.extractor.extract(image).ok()).unwrap_or_default();
        for keypoint in &mut features.keypoints {
            (keypoint.x, keypoint.y) = (at_full_size(keypoint.x, self.level), at_full_size(keypoint.y, self.level));
            keypoint.scale *= self.pixel_size();
        }
        features
    }

    /// Whether a patch whose pixels are `pixel_size` wide lies wholly in the usable area.
    pub(crate) fn holds_patch(&self, pixel: &Vector2<f32>, pixel_size: f32) -> bool {
        // The mask counts no further than this.
        const FARTHEST: f32 = 250.0;
        self.mask.clearance(pixel.x, pixel.y) > (5.5 * pixel_size).min(FARTHEST)
    }
}

fn at_full_size(coordinate: f32, level: u8) -> f32 {
    if level == 0 { coordinate } else { (coordinate + 0.5) * (1u32 << level) as f32 - 0.5 }
}

fn mask_at(level: u8, mask: &Mask) -> Mask {
    let last = (1 << level) - 1;
    let is_usable = |x: u32, y: u32| {
        mask.is_usable(x << level, y << level) && mask.is_usable((x << level) + last, (y << level) + last)
    };
    Mask::from_fn(mask.width() >> level, mask.height() >> level, is_usable)
}

/// A few hundred pixels, spread evenly over the usable area.
pub(crate) fn usable_pixels(mask: &Mask) -> Vec<Vector2<f64>> {
    thinned(&usable_grid(mask).0, 701).copied().collect()
}

/// The usable pixels of a coarse grid, and the area of one of its cells.
fn usable_grid(mask: &Mask) -> (Vec<Vector2<f64>>, f64) {
    let step = (mask.width().min(mask.height()) / 48).max(1);
    let along = |side: u32| (step / 2..side).step_by(step as usize);
    let samples = along(mask.height()).flat_map(|y| along(mask.width()).map(move |x| (x, y)));
    let usable = samples.filter(|&(x, y)| mask.is_usable(x, y)).map(|(x, y)| Vector2::new(x, y).cast());
    (usable.collect(), f64::from(step * step))
}

/// The usable area in pixels and in steradians.
fn measure(camera: &Camera, mask: &Mask) -> (f64, f64) {
    let (pixels, cell) = usable_grid(mask);
    let sides = pixels.iter().filter_map(|pixel| Some(Bearing::of_pixel(camera, pixel)?.radians_per_pixel()));
    sides.fold((0.0, 0.0), |(area, solid), side| (area + cell, solid + cell * side.powi(2).min(1.0)))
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

/// Keeps the sensor up to date with what the images show: their sharpness, a black surround or hole, and what is fixed.
pub(crate) struct SensorWatch {
    given: Mask,
    features: usize,
    finder: SurroundFinder,
    surround: Option<Mask>,
    fixed_parts: FixedParts,
    /// The frame at which those are looked at next, and the views of them so far.
    next_look: usize,
    views: usize,
    free: Option<Mask>,
    pub(crate) sensor: Arc<Sensor>,
}

impl SensorWatch {
    pub(crate) fn new(camera: &Camera, mask: Option<&GrayImage>, features: usize) -> Result<Self, SlamError> {
        let (width, height) = (camera.width(), camera.height());
        if let Some(found) = mask.map(GrayImage::dimensions).filter(|&found| found != (width, height)) {
            return Err(SlamError::Size { what: "mask", found, expected: (width, height) });
        }
        let valid = valid_region(camera);
        let given = Mask::from_fn(width, height, |x, y| valid(x, y) && mask.is_none_or(|mask| mask[(x, y)][0] > 127));
        let sensor = Arc::new(Sensor::new(camera, given.clone(), least_level(width, height), features)?);
        let (finder, fixed_parts) = (SurroundFinder::new(width, height), FixedParts::default());
        Ok(Self { given, features, finder, surround: None, fixed_parts, next_look: 0, views: 0, free: None, sensor })
    }

    /// None of it changes, so ever fewer frames are looked at.
    pub(crate) fn look_at(&mut self, index: usize, pyramid: &Pyramid) {
        let (mut level, mut changed) = (self.sensor.level, false);
        if index == 0 || (index.is_power_of_two() && index.trailing_zeros() % 2 == 1) {
            self.finder.add(pyramid.image());
            let surround = self.finder.mask();
            changed = std::mem::replace(&mut self.surround, surround) != self.surround;
            // One sharp frame shows that the camera is sharp.
            level = working_level(pyramid).min(if index == 0 { u8::MAX } else { level });
        }
        if index >= self.next_look {
            self.next_look = index + 1 + index / LOOKS_PER_DOUBLING;
            if self.fixed_parts.add(pyramid) {
                self.views += 1;
                if self.views.is_power_of_two() {
                    let free = self.fixed_parts.mask(self.given.width(), self.given.height());
                    changed |= std::mem::replace(&mut self.free, free) != self.free;
                }
            }
        }
        if changed || level != self.sensor.level {
            let mask =
                self.surround.iter().chain(&self.free).fold(self.given.clone(), |mask, other| mask.intersection(other));
            // A mask that leaves nothing is a misreading of the images, so the sensor stays as it is.
            if let Ok(sensor) = Sensor::new(&self.sensor.camera, mask, level, self.features) {
                tracing::debug!(frame = index, level, mask = ?sensor.mask, "sensor");
                self.sensor = Arc::new(sensor);
            }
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
        let shape = shape(&Bearing::of_pixel(&camera, &Vector2::new(100.0, 29.5)).unwrap());
        assert!((shape - Matrix2::new(2f64.sqrt(), 0.0, 0.0, 0.5f64.sqrt())).norm() < 1e-6, "{shape}");
    }
}
