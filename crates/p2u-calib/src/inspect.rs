//! What a calibration covers, and whether it is sound.

use std::fmt;

use nalgebra::Vector2;

use crate::Calibration;

/// Steps along each side of the grid of pixels that is sampled.
const STEPS: u32 = 256;

/// A calibration measured over its usable image. It displays as a report of several lines. Angles are in degrees.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Inspection {
    /// The tool whose format the file is in.
    pub format: &'static str,
    /// The lens model.
    pub model: &'static str,
    /// The image's width and height.
    pub size: (u32, u32),
    /// The angle spanned along the row through the principal point.
    pub horizontal_field_of_view: f64,
    /// The angle spanned along the column through the principal point.
    pub vertical_field_of_view: f64,
    /// The least and greatest angles from the axis that the usable image sees.
    pub angles_from_axis: (f64, f64),
    /// The share of the image that the mask allows and the lens has rays for.
    pub usable_share: f64,
    /// The largest distance, in pixels, between a pixel and the projection of its bearing.
    pub round_trip_error: f64,
    /// The camera's position in the body frame, if the file has it.
    pub position_in_body: Option<[f64; 3]>,
    /// As [`Calibration::readout_time`].
    pub readout_time: Option<f64>,
    /// Signs of a damaged file, or of a model that turns back inside the image.
    pub warnings: Vec<String>,
    /// The calibration's other notices.
    pub notices: Vec<String>,
}

impl Calibration {
    /// Measures the calibration on a grid of pixels. This takes some milliseconds.
    pub fn inspect(&self) -> Inspection {
        let camera = &self.camera;
        let (width, height, centre) = (camera.width(), camera.height(), self.principal_point());
        let along = |step: u32, side: u32| f64::from(step) / f64::from(STEPS) * f64::from(side) - 0.5;
        let grid = (0..=STEPS)
            .flat_map(|row| (0..=STEPS).map(move |column| Vector2::new(along(column, width), along(row, height))));

        let (mut seen, mut round_trip_error, mut nearest_seen) = (0, 0.0_f64, f64::INFINITY);
        let mut blind = Vec::new();
        let mut angles = Vec::from_iter(self.angle_at(centre));
        for pixel in grid.filter(|pixel| self.is_usable(pixel.x, pixel.y)) {
            let Some(bearing) = camera.unproject(&pixel) else {
                blind.push((pixel - centre).norm());
                continue;
            };
            seen += 1;
            nearest_seen = nearest_seen.min((pixel - centre).norm());
            angles.extend(self.angle_at(pixel));
            // All of an equirectangular image's top or bottom edge is one ray.
            if !(camera.wraps_around() && bearing.xz().norm() < 1e-9) {
                let error = camera
                    .project(&bearing)
                    .map_or(f64::INFINITY, |back| camera.pixel_difference(&back, &pixel).norm());
                round_trip_error = round_trip_error.max(error);
            }
        }
        let share = |count: usize| count as f64 / f64::from((STEPS + 1) * (STEPS + 1));

        let mut warnings = self.warnings.clone();
        let past_fold = blind.iter().filter(|&&radius| radius > nearest_seen).count();
        if seen == 0 {
            warnings.push("the mask and the lens's valid range leave none of the image".to_owned());
        } else if camera.folds() && past_fold > 0 {
            warnings.push(format!(
                "the lens model folds back {:.1}° from the axis, so {:.2}% of the image has no rays and is left out; \
                 that is harmless if it lies outside the lens's image circle",
                camera.valid_angles().end().to_degrees(),
                100.0 * share(past_fold)
            ));
        }

        let extreme = |pick: fn(f64, f64) -> f64| angles.iter().copied().reduce(pick).unwrap_or(0.0);
        Inspection {
            format: self.format,
            model: camera.model_name(),
            size: (width, height),
            horizontal_field_of_view: self.span(0, width),
            vertical_field_of_view: self.span(1, height),
            angles_from_axis: (extreme(f64::min), extreme(f64::max)),
            usable_share: share(seen),
            round_trip_error,
            position_in_body: self.body_from_camera.map(|pose| pose.translation().into()),
            readout_time: self.readout_time,
            notices: self.notices.iter().filter(|notice| !warnings.contains(notice)).cloned().collect(),
            warnings,
        }
    }

    fn angle_at(&self, pixel: Vector2<f64>) -> Option<f64> {
        let usable = self.camera.contains(&pixel) && self.is_usable(pixel.x, pixel.y);
        self.camera.unproject(&pixel).filter(|_| usable).map(|ray| ray.xy().norm().atan2(ray.z).to_degrees())
    }

    /// The angle between the first and last usable pixels on a line through the principal point.
    fn span(&self, axis: usize, side: u32) -> f64 {
        let centre = self.principal_point();
        let mut signed_angles = (0..=side).filter_map(|edge| {
            let mut pixel = centre;
            pixel[axis] = f64::from(edge) - 0.5;
            Some(self.angle_at(pixel)?.copysign(pixel[axis] - centre[axis]))
        });
        signed_angles.next().zip(signed_angles.next_back()).map_or(0.0, |(first, last)| last - first)
    }
}

impl fmt::Display for Inspection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (across, down) = (self.horizontal_field_of_view, self.vertical_field_of_view);
        let (nearest, farthest) = self.angles_from_axis;
        writeln!(f, "format            {}", self.format)?;
        writeln!(f, "model             {}", self.model)?;
        writeln!(f, "size              {}x{}", self.size.0, self.size.1)?;
        writeln!(f, "field of view     {across:.1}° x {down:.1}°, from {nearest:.1}° to {farthest:.1}° off the axis")?;
        writeln!(f, "usable image      {:.1}%", 100.0 * self.usable_share)?;
        write!(f, "round-trip error  {:.1e} px", self.round_trip_error)?;
        if let Some([x, y, z]) = self.position_in_body {
            write!(f, "\nposition in body  {x:.4} {y:.4} {z:.4}")?;
        }
        if let Some(seconds) = self.readout_time {
            write!(f, "\nreadout time      {:.1} ms", 1e3 * seconds)?;
        }
        self.notices.iter().try_for_each(|notice| write!(f, "\nnote: {notice}"))?;
        self.warnings.iter().try_for_each(|warning| write!(f, "\nwarning: {warning}"))
    }
}
