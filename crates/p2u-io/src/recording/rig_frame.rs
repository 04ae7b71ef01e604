//! What a rig's cameras saw at one time.

use image::DynamicImage;

use super::frame::{Frame, Skip, SkipReason};
use super::options::ReadOptions;
use crate::pixels::shrink::shrink;

/// The images of a rig's cameras at one time, not yet decoded.
#[derive(Clone, Debug)]
pub struct RigFrame {
    /// Its place in the whole recording, from zero.
    pub index: usize,
    /// In nanoseconds: that of the first camera that has an image. Each is later than the one before.
    pub timestamp: i64,
    /// The name of that image.
    pub name: String,
    pub(super) images: Images,
}

#[derive(Clone, Debug)]
pub(super) enum Images {
    /// One for each camera, unless it missed this time.
    Separate(Vec<Option<Frame>>),
    /// One picture, of so many cameras across and down.
    Tiled(Frame, (u32, u32)),
    Received(Vec<RigView>),
}

/// One camera's image and its own time in nanoseconds, or why it cannot be read. `None` if the camera has none.
pub type RigView = Option<Result<(i64, DynamicImage), Skip>>;

impl RigFrame {
    /// From cameras of the caller's own: each one's nanoseconds, and its image or why that cannot be read.
    /// `None` if no camera has anything.
    pub fn received(
        index: usize,
        images: Vec<Option<(i64, Result<DynamicImage, String>)>>,
        options: &ReadOptions,
    ) -> Option<Self> {
        let (timestamp, name) = (images.iter().flatten().next()?.0, format!("frame {index}"));
        let view = |(timestamp, image): (i64, Result<DynamicImage, String>)| match image {
            Ok(image) => Ok((timestamp, shrink(image, options.scale))),
            Err(detail) => Err(Skip {
                index,
                timestamp: Some(timestamp),
                name: name.clone(),
                reason: SkipReason::Unreadable,
                detail,
            }),
        };
        let images = Images::Received(images.into_iter().map(|image| image.map(view)).collect());
        Some(Self { index, timestamp, name, images })
    }

    /// Each camera's image, as [`Frame::decode`] gives it.
    pub fn decode(&self) -> Vec<RigView> {
        match &self.images {
            Images::Separate(frames) => (0..frames.len()).map(|camera| self.decode_one(camera)).collect(),
            Images::Received(views) => views.clone(),
            Images::Tiled(frame, tiles) => {
                let whole = frame.decode_unscaled();
                let view =
                    |camera| whole.as_ref().map(|whole| (frame.timestamp, tile(whole, *tiles, camera, frame.scale)));
                (0..tiles.0 * tiles.1).map(|camera| Some(view(camera).map_err(Skip::clone))).collect()
            }
        }
    }

    /// One camera's image.
    pub fn decode_one(&self, camera: usize) -> RigView {
        match &self.images {
            Images::Separate(_) => self.frame(camera).map(|frame| Ok((frame.timestamp, frame.decode()?))),
            Images::Tiled(..) | Images::Received(_) => self.decode().into_iter().nth(camera)?,
        }
    }

    /// What to skip it with, for want of a camera's image.
    pub fn lacks(&self) -> Skip {
        let (name, detail) = (self.name.clone(), "the camera has no image at this time".into());
        Skip { index: self.index, timestamp: Some(self.timestamp), name, reason: SkipReason::MissingFile, detail }
    }

    /// A camera's frame, if it has one to itself.
    pub fn frame(&self, camera: usize) -> Option<&Frame> {
        let Images::Separate(frames) = &self.images else { return None };
        frames.get(camera)?.as_ref()
    }
}

fn tile(whole: &DynamicImage, (across, down): (u32, u32), camera: u32, scale: f64) -> DynamicImage {
    let (width, height) = (whole.width() / across, whole.height() / down);
    shrink(whole.crop_imm(camera % across * width, camera / across * height, width, height), scale)
}
