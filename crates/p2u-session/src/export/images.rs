//! The keyframes' images, from a second reading of the recording.

use crate::error::{InFile, Result};
use crate::source::{Event, Picture, Replay};
use image::codecs::png::PngEncoder;
use image::{DynamicImage, GenericImageView, ImageBuffer, RgbImage};
use p2u_slam::{Atlas, KeyframeId};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::path::Path;

pub(crate) struct Images<'a> {
    pub(super) atlas: &'a Atlas,
    /// By time.
    keyframes: BTreeMap<i64, Vec<KeyframeId>>,
    replay: &'a Replay,
}

impl<'a> Images<'a> {
    /// `keyframes` are those that may be in this recording.
    pub(crate) fn new(atlas: &'a Atlas, keyframes: impl Iterator<Item = KeyframeId>, replay: &'a Replay) -> Self {
        let mut by_time: BTreeMap<_, Vec<_>> = BTreeMap::new();
        keyframes.for_each(|id| by_time.entry(atlas[id].timestamp).or_default().push(id));
        Self { atlas, keyframes: by_time, replay }
    }

    /// Finds the wanted keyframes' images by time and size. `work` runs in parallel, and `take` in order of time.
    pub(super) fn visit<T: Send>(
        &self,
        is_wanted: impl Fn(KeyframeId) -> bool,
        work: impl Fn(KeyframeId, &Picture, RgbImage) -> Result<T> + Sync,
        mut take: impl FnMut(KeyframeId, T),
    ) -> Result {
        let Some(&last) = self.keyframes.keys().last() else { return Ok(()) };
        let frames = (self.replay)()?.filter_map(|event| match event {
            Event::Frame(label, picture) => Some((label.timestamp, picture)),
            _ => None,
        });
        let mut pictures =
            frames.take_while(|&(timestamp, _)| timestamp <= last).fuse().flat_map(|(timestamp, picture)| {
                // Of keyframes from several sessions with the same time, nobody knows whose image this is.
                let ids =
                    self.keyframes.get(&timestamp).filter(|ids| self.atlas.rig_frame(ids[0]).count() == ids.len());
                let own =
                    |&id: &KeyframeId| Some((id, picture.of_camera(self.atlas.place_in_rig(self.atlas[id].camera()))?));
                Vec::from_iter(ids.into_iter().flatten().filter(|&&id| is_wanted(id)).filter_map(own))
            });
        let process = |(id, picture): (KeyframeId, Picture)| {
            let camera = &self.atlas.cameras()[self.atlas[id].camera().index()];
            let image =
                picture.decode().ok().filter(|image| image.dimensions() == (camera.width(), camera.height()))?;
            Some(work(id, &picture, to_rgb(image)).map(|outcome| (id, outcome)))
        };
        loop {
            let batch = Vec::from_iter(pictures.by_ref().take(2 * rayon::current_num_threads()));
            if batch.is_empty() {
                return Ok(());
            }
            let outcomes: Result<Vec<_>> = batch.into_par_iter().filter_map(process).collect();
            outcomes?.into_iter().for_each(|(id, outcome)| take(id, outcome));
        }
    }
}

/// A deeper image is stretched as it is for tracking, with one curve for all its channels.
fn to_rgb(image: DynamicImage) -> RgbImage {
    let (color, (width, height)) = (image.color(), image.dimensions());
    if color.bytes_per_pixel() == color.channel_count() {
        return image.into_rgb8();
    } else if !color.has_color() {
        return DynamicImage::from(p2u_features::to_gray(image)).into_rgb8();
    }
    // The planes go one below another, so that neighbours are of one channel when the noise is judged.
    let deep = image.into_rgb16();
    let planes =
        ImageBuffer::from_fn(width, 3 * height, |x, y| image::Luma([deep[(x, y % height)][(y / height) as usize]]));
    let planes = p2u_features::to_gray(DynamicImage::ImageLuma16(planes));
    RgbImage::from_fn(width, height, |x, y| image::Rgb([0, 1, 2].map(|plane| planes[(x, y + plane * height)][0])))
}

pub(super) fn write_png(path: &Path, image: DynamicImage) -> Result {
    let mut png = Vec::new();
    image.write_with_encoder(PngEncoder::new(&mut png)).in_file(path)?;
    Ok(p2u_io::write_atomically(path, &png)?)
}
