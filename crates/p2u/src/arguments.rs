//! Flags that several commands share.

use crate::error::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, value_parser};
use p2u_calib::LoadOptions;
use p2u_io::{Orientation, RawFormat, ReadOptions};
use p2u_session::ExportFormat;

/// Which frames of a recording to read.
#[derive(Args)]
#[command(next_help_heading = "Recording")]
pub(crate) struct Reading {
    /// The image topic of a bag that has several
    #[arg(long)]
    topic: Option<String>,
    /// Which camera of a rig, from 0, in the recording and in the calibration [default: as the topic or folder says]
    #[arg(long, value_name = "N")]
    pub camera_index: Option<usize>,
    /// Begin this long after the first frame
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    start: Option<f64>,
    /// Stop this long after the first frame
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    end: Option<f64>,
    /// Take every Nth frame
    #[arg(long, value_name = "N", default_value_t = 1)]
    stride: usize,
    /// Shrink the images by this factor, such as 0.5
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0)]
    scale: f64,
    /// Stamp the frames at this rate, in place of any times that the recording has
    #[arg(long, value_name = "RATE")]
    fps: Option<f64>,
    /// The input is bare pixels, such as 640x480 or 640x480:bgr8. Needs --fps
    #[arg(long, value_name = "WxH[:ENCODING]")]
    raw: Option<RawFormat>,
    /// Read frames that have a rotation tag as stored or as shown [default: as fits the calibration]
    #[arg(long, value_name = "AS", value_parser = PossibleValuesParser::new(["stored", "shown"]).map(orientation))]
    orientation: Option<Orientation>,
}

impl Reading {
    pub(crate) fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        (options.topic, options.camera_index, options.raw) =
            (self.topic.clone(), self.camera_index.unwrap_or(0), self.raw);
        (options.start, options.end, options.stride) = (self.start, self.end, self.stride);
        (options.scale, options.fps, options.orientation) = (self.scale, self.fps, self.orientation);
        options
    }
}

/// What a calibration file may leave open.
#[derive(Args)]
pub(crate) struct Lens {
    /// The lens model, if the calibration does not say: pinhole or kannala-brandt
    #[arg(long, value_name = "NAME")]
    model: Option<String>,
    /// The image size that the calibration is for, if it does not say
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    image_size: Option<(u32, u32)>,
}

impl Lens {
    pub(crate) fn options(&self, camera_index: Option<usize>) -> LoadOptions {
        let mut options = LoadOptions::default();
        (options.camera_index, options.model, options.image_size) = (camera_index, self.model.clone(), self.image_size);
        options
    }
}

#[derive(Args)]
pub(crate) struct Shutter {
    /// A rolling shutter's time from the top row to the bottom; 0 for a global shutter [default: the calibration's, or else estimated]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true, help_heading = "Camera", value_parser = parse_readout)]
    pub readout: Option<f64>,
}

#[derive(Args)]
pub(crate) struct Threads {
    /// Threads to work on; the result does not depend on it [default: the cores, at most 4]
    #[arg(long = "threads", value_name = "N", value_parser = value_parser!(u16).range(1..=256))]
    count: Option<u16>,
}

impl Threads {
    pub(crate) fn start_pool(&self) -> Result {
        Ok(p2u_session::start_pool(self.count.map(usize::from))?)
    }
}

pub(crate) fn export_format() -> impl TypedValueParser<Value = ExportFormat> {
    let names = PossibleValuesParser::new(ExportFormat::ALL.iter().map(|format| format.name()));
    names.try_map(|name| ExportFormat::named(&name).ok_or("no such format"))
}

fn orientation(name: String) -> Orientation {
    if name == "shown" { Orientation::Shown } else { Orientation::Stored }
}

fn parse_readout(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|seconds: &f64| seconds.abs() < 1.0).ok_or("expected seconds, such as 0.03")
}

fn parse_size(text: &str) -> Result<(u32, u32), &'static str> {
    let side = |text: &str| text.trim().parse().ok().filter(|&side| side > 0);
    let size = text.split_once(['x', 'X', '×']).and_then(|(width, height)| side(width).zip(side(height)));
    size.ok_or("expected a width and a height, such as 640x480")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_have_two_positive_sides() {
        assert_eq!(["640x480", "640 X 480", "640×480"].map(parse_size), [Ok((640, 480)); 3]);
        assert!(["640", "0x480", "640x", "-1x2", "1x2x3"].map(parse_size).iter().all(Result::is_err));
    }
}
