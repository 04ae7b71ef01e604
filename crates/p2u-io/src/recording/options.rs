use std::path::PathBuf;
use std::str::FromStr;

use crate::pixels::Look;
use crate::pixels::raw::RawLayout;
use p2u_files::IoError;

/// Which part of a recording to read, and what the recording cannot say for itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The image topic of a bag. Needed only if the bag has several.
    pub topic: Option<String>,
    /// Which camera of a EuRoC, TUM-VI or KITTI folder, or of a video that has several. The first by default.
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
    /// Further videos or bags that continue the recording, in order.
    pub more: Vec<PathBuf>,
    /// How to give frames that have an orientation tag. By default, images as stored and videos as shown.
    pub orientation: Option<Orientation>,
    /// Decode colour wherever there is any. By default JPEG, YUV and Bayer frames give only their brightness.
    pub in_colour: bool,
}

/// The two ways to give a frame whose tag says that viewers should turn or mirror it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Orientation {
    /// As the sensor took it.
    Stored,
    /// As a viewer shows it.
    Shown,
}

impl Orientation {
    /// The one that this is not.
    pub fn other(self) -> Self {
        if self == Self::Stored { Self::Shown } else { Self::Stored }
    }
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
        Self {
            topic: None,
            camera_index: 0,
            start: None,
            end: None,
            stride: 1,
            scale: 1.0,
            fps: None,
            raw: None,
            more: Vec::new(),
            orientation: None,
            in_colour: false,
        }
    }
}

impl ReadOptions {
    /// The size that frames of this size are given out with.
    pub fn scaled_size(&self, original: (u32, u32)) -> (u32, u32) {
        crate::pixels::shrink::scaled_size(original, self.scale)
    }

    pub(super) fn look(&self) -> Look {
        Look { in_colour: self.in_colour, as_shown: self.orientation == Some(Orientation::Shown) }
    }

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
