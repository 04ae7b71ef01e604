//! A camera with what else its file says.

use std::collections::BTreeMap;

use nalgebra::Vector2;
use p2u_camera::{Camera, CameraError};
use p2u_geometry::Se3;

use crate::mask::{Mask, Ring};
use crate::placement::Placement;

/// A camera with what else its file says.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Calibration {
    /// The lens and image size.
    pub camera: Camera,
    /// The camera's pose on the IMU or vehicle, if the file has it.
    pub body_from_camera: Option<Se3>,
    /// What else the file says of its place among a rig's sensors.
    pub placement: Placement,
    /// The seconds that the shutter takes from the top row to the bottom, if the file says. Zero is a global shutter.
    pub readout_time: Option<f64>,
    /// Those that are known, under the names of [`Camera::parameter_roles`] and under `readout_time`.
    pub standard_deviations: BTreeMap<String, f64>,
    /// What the user should be told: a rescaling, an assumption, signs of damage.
    pub notices: Vec<String>,
    /// Those of the notices that say something is wrong.
    pub(crate) warnings: Vec<String>,
    pub(crate) format: &'static str,
    pub(crate) mask: Mask,
}

impl Calibration {
    /// A camera alone, with no mask and no body.
    pub fn new(camera: Camera) -> Self {
        Self {
            camera,
            body_from_camera: None,
            placement: Placement::default(),
            readout_time: None,
            standard_deviations: BTreeMap::new(),
            notices: Vec::new(),
            warnings: Vec::new(),
            format: "no file",
            mask: Mask::default(),
        }
    }

    /// The same, but usable only within a circle, which is in pixels.
    #[must_use]
    pub fn within_circle(mut self, centre: [f64; 2], radius: f64) -> Self {
        self.mask.ring = Some(Ring { centre, radii: [0.0, radius] });
        self
    }

    /// Whether the file's mask allows this pixel. The lens may still have no ray for it.
    pub fn is_usable(&self, x: f64, y: f64) -> bool {
        self.mask.allows(x, y, self.camera.width(), self.camera.height())
    }

    /// Whether the file has a mask.
    pub fn has_mask(&self) -> bool {
        self.mask != Mask::default()
    }

    /// The camera and its mask for the whole image resampled to another size. The readout time stays.
    pub fn resized(&self, width: u32, height: u32) -> Result<Self, CameraError> {
        let mut resized = self.clone();
        resized.camera = self.camera.resized(width, height)?;
        if resized.camera != self.camera {
            let across = f64::from(width) / f64::from(self.camera.width());
            let down = f64::from(height) / f64::from(self.camera.height());
            resized.mask = self.mask.scaled(across, down);
            for (name, deviation) in &mut resized.standard_deviations {
                match name.as_str() {
                    "fx" | "cx" | "a11" | "a12" => *deviation *= across,
                    "fy" | "cy" | "a21" | "a22" => *deviation *= down,
                    _ => {}
                }
            }
        }
        Ok(resized)
    }

    /// The pixel on the optical axis, even where the lens does not see along it.
    pub(crate) fn principal_point(&self) -> Vector2<f64> {
        match (self.camera.model_name(), &self.camera.parameters()[..]) {
            ("taylor", &[cx, cy, ..]) | (_, &[_, _, cx, cy, ..]) => Vector2::new(cx, cy),
            _ => Vector2::new(self.camera.width(), self.camera.height()).map(|side| 0.5 * f64::from(side) - 0.5),
        }
    }

    pub(crate) fn warn(&mut self, warning: String) {
        self.notices.push(warning.clone());
        self.warnings.push(warning);
    }
}
