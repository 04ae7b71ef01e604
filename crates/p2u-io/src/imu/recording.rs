use std::fmt;

use p2u_geometry::Se3;

use crate::format_seconds;
use crate::imu_sample::ImuSample;

/// The samples of one IMU. It displays as a line for the user.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ImuRecording {
    /// Its file, with the topic or the kind of track.
    pub name: String,
    /// As they were recorded, until [`ImuRecording::check`] has mended them.
    pub samples: Vec<ImuSample>,
    /// Where the recording says that the camera is.
    pub imu_from_camera: Option<Se3>,
    /// Whether that only says which way the axes point.
    pub is_mount_nominal: bool,
    /// What the user should be told.
    pub notices: Vec<String>,
}

impl ImuRecording {
    /// Samples a second, by the usual step between two.
    pub fn rate(&self) -> Option<f64> {
        let steps = self.samples.windows(2).map(|pair| pair[1].timestamp - pair[0].timestamp);
        crate::text::time::median(steps.filter(|&step| step > 0).collect()).map(|step| 1e9 / step as f64)
    }

    pub(super) fn note(&mut self, notice: impl fmt::Display) {
        self.notices.push(format!("{}: {notice}", self.name));
    }
}

impl fmt::Display for ImuRecording {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.name, p2u_files::count(self.samples.len(), "sample"))?;
        if let Some(rate) = self.rate() {
            write!(f, ", {rate:.1} a second")?;
        }
        self.samples.first().map_or(Ok(()), |first| write!(f, ", starting at {} s", format_seconds(first.timestamp)))
    }
}
