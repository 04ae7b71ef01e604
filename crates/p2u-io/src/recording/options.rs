use std::str::FromStr;

use crate::IoError;
use crate::pixels::raw::RawLayout;

/// Which part of a recording to read, and what the recording cannot say for itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The image topic of a bag. Needed only if the bag has several.
    pub topic: Option<String>,
    /// Which camera of a EuRoC, TUM-VI or KITTI folder: `cam0` or `image_0` by default.
    pub camera_index: usize,
    /// Leave out what is less than this many seconds after the first frame.
    pub start: Option<f64>,
    /// Leave out what is this many seconds or more after the first frame.
    pub end: Option<f64>,
    /// Take every `stride`-th frame. The default is 1.
    pub stride: usize,
    /// Shrink images by this factor, above 0 and at most 1, the default.
    pub scale: f64,
    /// Stamp frame `i` at `i / fps` seconds, in place of any times that the recording has.
    pub fps: Option<f64>,
    /// The input is bare pixels in this format, frame after frame. Needs `fps`.
    pub raw: Option<RawFormat>,
}

/// The size and encoding of bare frames, parsed from text such as `640x480:bgr8`. The encoding defaults to `mono8`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RawFormat {
    pub(super) layout: RawLayout,
}

impl FromStr for RawFormat {
    type Err = IoError;

    fn from_str(text: &str) -> Result<Self, IoError> {
        let (size, encoding) = text.split_once(':').unwrap_or((text, "mono8"));
        let size =
            size.split_once(['x', 'X', '×']).and_then(|(width, height)| width.parse().ok().zip(height.parse().ok()));
        let (width, height) = size.ok_or_else(|| IoError::Options(format!("{text:?} is not like 640x480:mono8")))?;
        RawLayout::new(width, height, encoding).map(|layout| Self { layout }).map_err(IoError::Options)
    }
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self { topic: None, camera_index: 0, start: None, end: None, stride: 1, scale: 1.0, fps: None, raw: None }
    }
}

impl ReadOptions {
    pub(super) fn validate(&self) -> Result<(), IoError> {
        let start = self.start.unwrap_or(0.0);
        let rules = [
            (start >= 0.0 && start.is_finite(), "--start must be zero or more seconds after the first frame"),
            (self.end.is_none_or(|end| end > start), "--end must be later than --start, in seconds"),
            (self.stride >= 1, "--stride must be at least 1"),
            (self.scale > 0.0 && self.scale <= 1.0, "--scale must be above 0 and at most 1"),
            (self.fps.is_none_or(|fps| (1e-3..=1e6).contains(&fps)), "--fps must be between 0.001 and 1000000"),
        ];
        rules.into_iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, rule)| Err(IoError::Options(rule.into())))
    }
}
