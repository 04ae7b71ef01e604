//! What ROS's `CameraInfo` means for the images that come with it.

use nalgebra::{Matrix3, Vector3};

use super::draft::rigid;
use super::names::model_named;
use super::{Draft, Request, opencv};
use crate::error::{Problem, Result, quoted};

/// The fields of a `sensor_msgs/CameraInfo`. Matrices are by rows.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CameraInfo {
    /// The width and height that were calibrated, before any cropping or binning.
    pub size: (u32, u32),
    /// Such as `plumb_bob`. It may be empty.
    pub distortion_model: String,
    /// `D`.
    pub distortion: Vec<f64>,
    /// `K`, of the raw images.
    pub camera_matrix: [f64; 9],
    /// `R`, which turns the camera into its rectified one.
    pub rectification: [f64; 9],
    /// `P`, of the rectified images.
    pub projection: [f64; 12],
    /// The sensor's pixels to one of the image, across and down. 0 stands for 1.
    pub binning: (u32, u32),
    /// The left edge, top edge, width and height of the region of interest. Zeros stand for the whole sensor.
    pub region: [u32; 4],
}

impl CameraInfo {
    /// Whether a topic's name says that its images are rectified, as `image_rect_color` does.
    pub fn is_rectified(topic: &str) -> bool {
        topic.to_ascii_lowercase().split(['/', '_']).any(|word| ["rect", "rectified"].contains(&word))
    }

    pub(crate) fn draft(&self, request: &Request) -> Result<Draft> {
        let model = match self.distortion_model.trim() {
            "" | "none" if self.distortion.iter().all(|&value| value == 0.0) => Some("pinhole"),
            "" => None,
            name => {
                let model = model_named(name).filter(|model| ["pinhole", "kannala-brandt"].contains(model));
                Some(model.ok_or_else(|| Problem::Unsupported(format!("`distortion_model` {}", quoted(name))))?)
            }
        };
        self.draft_of(model, request)
    }

    pub(super) fn draft_of(&self, model: Option<&'static str>, request: &Request) -> Result<Draft> {
        let [fx, skew, cx, x, below_fx, fy, cy, y, a, b, one, _] = self.projection;
        let topic = request.options.topic.as_deref().filter(|topic| Self::is_rectified(topic) && fx != 0.0);
        let size = Some(self.size).filter(|&(width, height)| width > 0 && height > 0);
        let mut draft = match topic {
            Some(_) => opencv::lens([fx, skew, cx, below_fx, fy, cy, a, b, one], &[], Some("pinhole"), size, request)?,
            None if self.camera_matrix[0] == 0.0 => {
                let problem =
                    "its camera_info says that the camera is not calibrated; name a calibration with --camera";
                return Err(Problem::Malformed(problem.to_owned()));
            }
            None => opencv::lens(self.camera_matrix, &self.distortion, model, size, request)?,
        };
        // The rectified cameras of a stereo pair are parallel, and `P` has each one's offset from the first.
        let turn = if topic.is_some() { Matrix3::identity() } else { Matrix3::from_row_slice(&self.rectification) };
        draft.placement.rig_from_camera = rigid(turn, -Vector3::new(x / fx, y / fy, 0.0));
        let notice = |topic| format!("{} is rectified, so the camera is the projection matrix's", quoted(topic));
        draft.notices.extend(topic.map(notice));
        // Some drivers state a binning or a region that the other numbers already allow for.
        if size.is_some() && size != request.options.image_size {
            self.crop_and_bin(&mut draft, topic.is_some())?;
        }
        Ok(draft)
    }

    fn crop_and_bin(&self, draft: &mut Draft, is_rectified: bool) -> Result<()> {
        let whole = [0, 0, self.size.0, self.size.1];
        let region @ [left, top, width, height] = if self.region[2..] == [0, 0] { whole } else { self.region };
        let (across, down) = (self.binning.0.max(1), self.binning.1.max(1));
        if region == whole && (across, down) == (1, 1) {
            return Ok(());
        }
        let fits =
            |start: u32, length: u32, side| length > 0 && start.checked_add(length).is_some_and(|end| end <= side);
        if !fits(left, width, self.size.0) || !fits(top, height, self.size.1) {
            return Err(Problem::Malformed(format!("`roi` is {width}x{height} at ({left}, {top}), outside the image")));
        }
        if is_rectified && region != whole && self.distortion.iter().any(|&value| value != 0.0) {
            let problem = "the images were cropped and then rectified, and `roi` does not say where that left them; \
                           read the raw topic, or name a calibration of these images with --camera";
            return Err(Problem::Malformed(problem.to_owned()));
        }
        for (axis, (start, binning)) in [(left, across), (top, down)].into_iter().enumerate() {
            draft.parameters[axis] /= f64::from(binning);
            draft.parameters[axis + 2] =
                (draft.parameters[axis + 2] - f64::from(start) + 0.5) / f64::from(binning) - 0.5;
        }
        draft.size = Some((width / across, height / down));
        draft
            .notices
            .push(format!("the images are {width}x{height} of the sensor at ({left}, {top}), binned {across}x{down}"));
        Ok(())
    }
}
