//! Back to back, two lenses of over 180° see the same band. Matching it gives their angle of view and their mount.

use image::{GrayImage, imageops};
use p2u_calib::Placement;
use p2u_slam::nalgebra::{UnitQuaternion, Vector2, Vector3};
use p2u_slam::{Camera, CameraError};
use std::f64::consts::{FRAC_PI_2, TAU};

/// Samples round the band, and its rows as shares of the overlap on either side.
const STEPS: usize = 360;
const ROWS: [f64; 5] = [-0.6, -0.3, 0.0, 0.3, 0.6];
/// The angles from the axis to the rim that are tried, in degrees.
const RIMS: std::ops::RangeInclusive<u8> = 92..=115;
const USUAL_RIM_DEGREES: f64 = 95.0;
/// Images are shrunk to this radius, at which a pixel is about a sample.
const WORKING_RADIUS: f64 = 100.0;
/// A change of this many grey levels counts half as much as the strongest edge.
const EDGE: f32 = 8.0;
/// The bands of unrelated images correlate less than this.
const LEAST_CORRELATION: f32 = 0.3;

/// A lens's image, in pixels.
#[derive(Clone, Copy)]
pub(super) struct Circle {
    pub centre: Vector2<f64>,
    pub radius: f64,
}

impl Circle {
    /// The even lens that has `rim` radians from its axis to this circle.
    pub(super) fn lens(&self, rim: f64, (width, height): (u32, u32)) -> Result<Camera, CameraError> {
        let parameters = [self.radius / rim, self.radius / rim, self.centre.x, self.centre.y, 0.0, 0.0, 0.0, 0.0];
        Camera::from_parameters("kannala-brandt", &parameters, width, height)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Seam {
    /// The radians from either lens's axis to its circle.
    pub rim: f64,
    pub second_from_first: UnitQuaternion<f64>,
}

impl Seam {
    pub(super) fn usual() -> Self {
        Self { rim: USUAL_RIM_DEGREES.to_radians(), second_from_first: Placement::back_to_back().rotation() }
    }

    /// `None` if the bands match nowhere. One lens may be turned by any angle about its axis.
    pub(super) fn find(pairs: &[[GrayImage; 2]], circles: [Circle; 2]) -> Option<Self> {
        let [first, second] = [0, 1].map(|lens| Views::new(pairs.iter().map(|pair| &pair[lens]), circles[lens]));
        let bands = |seam: &Self| {
            (first.band(seam.rim, &UnitQuaternion::identity()), second.band(seam.rim, &seam.second_from_first))
        };
        let best = |a: &(f32, Self), b: &(f32, Self)| a.0.total_cmp(&b.0);
        let rolled = |degrees: u8| {
            let upright = Self { rim: f64::from(degrees).to_radians(), ..Self::usual() };
            let (own, other) = bands(&upright);
            let roll = |step: usize| upright.moved([0.0, 0.0, 0.0, TAU * step as f64 / STEPS as f64]);
            (0..STEPS).map(|step| (correlation(&own, &other, step), roll(step))).max_by(best)
        };
        let mut found = RIMS.filter_map(rolled).max_by(best)?;
        for degrees in [1.0, 1.0, 1.0, 0.5, 0.5, 0.5, 0.25, 0.25, 0.25f64] {
            for axis in 0..4 {
                let near = [-1.0, 1.0].map(|sign| {
                    let seam = found
                        .1
                        .moved(std::array::from_fn(|at| if at == axis { sign * degrees.to_radians() } else { 0.0 }));
                    let (own, other) = bands(&seam);
                    (correlation(&own, &other, 0), seam)
                });
                found = near.into_iter().chain([found]).max_by(best)?;
            }
        }
        tracing::info!("the lenses' rims correlate by {:.2}", found.0);
        (found.0 >= LEAST_CORRELATION).then_some(found.1)
    }

    fn moved(&self, [rim, x, y, z]: [f64; 4]) -> Self {
        let turn = UnitQuaternion::from_scaled_axis(Vector3::new(x, y, z));
        Self { rim: self.rim + rim, second_from_first: self.second_from_first * turn }
    }
}

/// One lens's images, shrunk.
struct Views {
    images: Vec<GrayImage>,
    circle: Circle,
}

impl Views {
    fn new<'a>(images: impl Iterator<Item = &'a GrayImage>, circle: Circle) -> Self {
        let factor = (circle.radius / WORKING_RADIUS).round().max(1.0) as u32;
        let shrink = |image: &GrayImage| {
            let (width, height) = ((image.width() / factor).max(1), (image.height() / factor).max(1));
            let whole_blocks = imageops::crop_imm(image, 0, 0, width * factor, height * factor);
            imageops::thumbnail(&*whole_blocks, width, height)
        };
        let centre = (circle.centre.add_scalar(0.5) / f64::from(factor)).add_scalar(-0.5);
        Self {
            images: images.map(shrink).collect(),
            circle: Circle { centre, radius: circle.radius / f64::from(factor) },
        }
    }

    /// The edges along each row of each image's band, which do not depend on exposure or vignetting. Zero if unseen.
    fn band(&self, rim: f64, lens_from_first: &UnitQuaternion<f64>) -> Vec<f32> {
        let lens = self.images.first().and_then(|image| self.circle.lens(rim, image.dimensions()).ok());
        let pixel = |row: f64, step: usize| {
            let (along, across) = (TAU * step as f64 / STEPS as f64, row * (rim - FRAC_PI_2));
            let ray = Vector3::new(along.cos(), along.sin(), across.tan()).normalize();
            let pixel = lens.as_ref()?.project(&(lens_from_first * ray))?;
            ((pixel - self.circle.centre).norm() < self.circle.radius).then(|| pixel.cast::<f32>())
        };
        let rows = ROWS.map(|row| Vec::from_iter((0..STEPS).map(|step| pixel(row, step))));
        let mut edges = Vec::new();
        for (image, row) in self.images.iter().flat_map(|image| rows.iter().map(move |row| (image, row))) {
            let level = |step: usize| {
                let pixel = row[step % STEPS]?;
                Some(f32::from(imageops::interpolate_bilinear(image, pixel.x, pixel.y)?[0]))
            };
            let change = |step: usize| Some(level(step + 1)? - level(step + STEPS - 1)?);
            edges.extend((0..STEPS).map(|step| change(step).map_or(0.0, |change| change / (change.abs() + EDGE))));
        }
        edges
    }
}

/// Of two bands, with each row of the second moved on by `shift` samples.
fn correlation(first: &[f32], second: &[f32], shift: usize) -> f32 {
    let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    let rows = first.chunks(STEPS).zip(second.chunks(STEPS));
    let product: f32 = rows.map(|(a, b)| dot(a, &b[shift..]) + dot(&a[STEPS - shift..], b)).sum();
    product / (dot(first, first) * dot(second, second)).sqrt().max(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use p2u_sim::{Renderer, Scene};
    use p2u_slam::Se3;

    #[test]
    fn the_band_gives_the_angle_of_view_and_a_turned_lens() {
        let circle = Circle { centre: Vector2::new(101.0, 98.5), radius: 97.0 };
        let truth = Seam::usual().moved([6f64.to_radians(), 0.02, -0.01, 1.6]);
        let (renderer, scene) = (Renderer::new(&circle.lens(truth.rim, (200, 200)).unwrap()), Scene::room(1));
        let view = |x: f64, turn| renderer.render(&scene, &Se3::new(turn, Vector3::new(x, 0.3, 1.4)), 0);
        let first = view(0.0, UnitQuaternion::identity());
        let found = Seam::find(&[[first.clone(), view(0.0, truth.second_from_first.inverse())]], [circle; 2]).unwrap();
        assert!(
            (found.rim - truth.rim).abs() < 0.01 && found.second_from_first.angle_to(&truth.second_from_first) < 0.01
        );
        let elsewhere = view(1.0, UnitQuaternion::from_scaled_axis(Vector3::x()));
        assert!(Seam::find(&[[first, elsewhere]], [circle; 2]).is_none());
    }
}
