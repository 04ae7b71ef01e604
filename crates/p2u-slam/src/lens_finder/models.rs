//! The lenses that are tried, and moving a lens from one model to another.

use crate::sensor::usable_pixels;
use nalgebra::{DMatrix, DVector, Vector2};
use p2u_camera::{Camera, Role};
use p2u_features::Mask;

/// The bends of a pinhole, of a barrel-shaped wide lens and of a fisheye.
const BENDS: [f64; 3] = [0.0, 0.3, 0.6];
/// The focal lengths that are tried, in radii of the image: from 250° across to 40°.
const FOCAL_RANGE: (f64, f64) = (0.45, 2.8);
const FOCAL_STEPS: u8 = 7;
/// The focal length of most cameras, in radii of the image, and of most that show their image circle.
const USUAL_FOCAL: f64 = 1.4;
const USUAL_CIRCULAR_FOCAL: f64 = 0.6;
/// A model suits a lens if it puts the rays this close to their pixels, as a share of the image's radius.
const MOST_MISFIT: f64 = 3e-4;
/// Beyond this angle from the axis, in radians, a pinhole's distortion terms only fight each other.
const WIDEST_PINHOLE: f64 = 1.05;

/// Where the lens's image lies on the sensor.
pub(super) struct Outline {
    size: (u32, u32),
    centre: Vector2<f64>,
    radius: f64,
    is_circular: bool,
    has_hole: bool,
}

impl Outline {
    pub(super) fn of(lit: Option<&Mask>, size: (u32, u32)) -> Self {
        let middle = Vector2::new(size.0, size.1).map(|side| 0.5 * f64::from(side) - 0.5);
        let Some(lit) = lit else {
            return Self { size, centre: middle, radius: middle.norm().max(1.0), is_circular: false, has_hole: false };
        };
        // A circle that the sensor cuts off has its middle nearer the sensor's, by less than the map can correct.
        let pixels = usable_pixels(lit);
        let centre = if pixels.is_empty() { middle } else { pixels.iter().sum::<Vector2<f64>>() / pixels.len() as f64 };
        let radius = pixels.iter().map(|pixel| (pixel - centre).norm()).fold(1.0, f64::max);
        Self { size, centre, radius, is_circular: true, has_hole: !lit.is_usable(centre.x as u32, centre.y as u32) }
    }

    fn camera(&self, model: &str, focal: f64, shape: &[f64]) -> Option<Camera> {
        let parameters = [&[focal, focal, self.centre.x, self.centre.y], shape].concat();
        Camera::from_parameters(model, &parameters, self.size.0, self.size.1).ok()
    }
}

/// An extended unified lens, which runs from a pinhole to a fisheye by one number.
#[derive(Clone, Copy, Debug)]
pub(super) struct Hypothesis {
    /// In radii of the image.
    focal: f64,
    bend: f64,
}

impl Hypothesis {
    fn focal_step() -> f64 {
        (FOCAL_RANGE.1 / FOCAL_RANGE.0).powf(1.0 / f64::from(FOCAL_STEPS - 1))
    }

    pub(super) fn grid() -> Vec<Self> {
        let focals = (0..FOCAL_STEPS).map(|step| FOCAL_RANGE.0 * Self::focal_step().powi(step.into()));
        focals.flat_map(|focal| BENDS.map(|bend| Self { focal, bend })).collect()
    }

    /// Itself, and those a third of the grid's steps away.
    pub(super) fn neighbours(self) -> Vec<Self> {
        let near = |step: i32| Self {
            focal: self.focal * Self::focal_step().powf(f64::from(step % 3 - 1) / 3.0),
            bend: self.bend + BENDS[1] * f64::from(step / 3 - 1) / 3.0,
        };
        (0..9).map(near).filter(|near| near.bend >= 0.0).collect()
    }

    pub(super) fn oddness(&self, outline: &Outline) -> f64 {
        (self.focal / if outline.is_circular { USUAL_CIRCULAR_FOCAL } else { USUAL_FOCAL }).ln().abs() + 0.5 * self.bend
    }

    /// `None` unless it sees out to the image's rim.
    pub(super) fn lens(&self, outline: &Outline) -> Option<Camera> {
        let lens = outline.camera("extended-unified", self.focal * outline.radius, &[self.bend, 1.0])?;
        lens.unproject(&(outline.centre + Vector2::x() * outline.radius)).map(|_| lens)
    }

    /// The same lens in Kannala and Brandt's model, whose terms can follow any other.
    pub(super) fn refinable(&self, outline: &Outline) -> Option<Camera> {
        let along = |step: i32| {
            outline.centre
                + Vector2::new(f64::from(step).cos(), f64::from(step).sin())
                    * (outline.radius * f64::from(step) / 100.0)
        };
        let start = outline.camera("kannala-brandt", self.focal * outline.radius, &[0.0; 4])?;
        refit(start, &self.lens(outline)?, &(1..=100).map(along).collect::<Vec<_>>()).map(|(lens, _)| lens)
    }
}

/// See [`LensFinder::name_model`](crate::LensFinder::name_model).
pub(super) fn plainest(lens: &Camera, outline: &Outline, pixels: &[Vector2<f64>]) -> Camera {
    let (parameters, (width, height)) = (lens.parameters(), outline.size);
    let ("kannala-brandt", &[fx, fy, cx, cy, ..]) = (lens.model_name(), &parameters[..]) else { return lens.clone() };
    let widest = pixels
        .iter()
        .filter_map(|pixel| Some(lens.unproject(pixel)?.angle(&nalgebra::Vector3::z())))
        .fold(0.0, f64::max);
    let start = if outline.has_hole {
        let polynomial = [-fx, 0.0, 1.0 / (3.0 * fx), 0.0, 1.0 / (45.0 * fx.powi(3))];
        Camera::from_parameters(
            "taylor",
            &[&[cx, cy, 1.0, 0.0, 0.0, fy / fx, 0.0, 1e9][..], &polynomial].concat(),
            width,
            height,
        )
        .ok()
    } else {
        Camera::from_parameters("pinhole", &[fx, fy, cx, cy], width, height).ok().filter(|_| widest < WIDEST_PINHOLE)
    };
    let fitted = start.and_then(|start| refit(start, lens, pixels));
    fitted.filter(|(_, misfit)| *misfit < MOST_MISFIT * outline.radius).map_or_else(|| lens.clone(), |(plain, _)| plain)
}

/// Changes the scales and the radial terms of `lens` until it sees at `pixels` what `target` does. Also gives the
/// root mean square of what is left, in pixels.
fn refit(mut lens: Camera, target: &Camera, pixels: &[Vector2<f64>]) -> Option<(Camera, f64)> {
    let rays: Vec<_> = pixels.iter().filter_map(|pixel| Some((target.unproject(pixel)?, pixel))).collect();
    let is_free = |(_, role): &(String, Role)| matches!(role, Role::ScaleX | Role::ScaleY | Role::Radial);
    let free: Vec<usize> =
        lens.parameter_roles().iter().enumerate().filter(|(_, role)| is_free(role)).map(|(index, _)| index).collect();
    let (mut columns, mut misfit) = (vec![Vector2::zeros(); lens.parameters().len()], f64::INFINITY);
    for _ in 0..6 {
        let (mut jacobian, mut errors) = (DMatrix::zeros(2 * rays.len(), free.len()), DVector::zeros(2 * rays.len()));
        for (row, (ray, pixel)) in rays.iter().enumerate() {
            let (found, _) = lens.project_with_parameter_jacobian(ray, &mut columns)?;
            errors.fixed_rows_mut::<2>(2 * row).copy_from(&(*pixel - found));
            free.iter().enumerate().for_each(|(column, &index)| {
                jacobian.fixed_view_mut::<2, 1>(2 * row, column).copy_from(&columns[index])
            });
        }
        misfit = errors.norm() / (rays.len() as f64).sqrt();
        let (step, mut parameters) =
            (jacobian.tr_mul(&jacobian).cholesky()?.solve(&jacobian.tr_mul(&errors)), lens.parameters());
        free.iter().zip(&step).for_each(|(&index, change)| parameters[index] += change);
        lens = Camera::from_parameters(lens.model_name(), &parameters, lens.width(), lens.height()).ok()?;
    }
    Some((lens, misfit))
}
