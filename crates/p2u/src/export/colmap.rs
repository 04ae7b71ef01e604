//! A COLMAP project, in the layout that dense and splatting tools expect.

use super::Export;
use crate::error::{Error, InFile, Result};
use crate::source::{Event, Picture};
use crate::terminal::count;
use image::codecs::png::PngEncoder;
use image::{DynamicImage, GenericImageView};
use p2u_io::{ColmapKeyframe, ColmapObservation, ColmapPoint};
use p2u_map::KeyframeId;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

pub(crate) const MODEL: &str = "colmap/sparse/0";
pub(crate) const IMAGES: &str = "colmap/images";

/// Keyframes' images must not be written among the frames that they are taken from.
pub(crate) fn check_apart(folder: &Path, input: &Path) -> Result {
    let (Ok(images), Ok(input_place)) = (folder.join(IMAGES).canonicalize(), input.canonicalize()) else {
        return Ok(());
    };
    // A folder is also read through its `images`.
    if images.ancestors().take(2).any(|place| place == input_place) {
        return Err(Error::in_file(input, "the COLMAP export would write into this input; choose another --out"));
    }
    Ok(())
}

/// Writes the model, and the images that can be had. Returns the latter's paths below `folder`.
pub(super) fn write(export: &Export, folder: &Path, notices: &mut Vec<String>) -> Result<Vec<String>> {
    let (atlas, ids) = (export.atlas, export.atlas.keyframes_of(export.map));
    let camera_ids = Vec::from_iter(ids.iter().map(|&id| atlas[id].camera()).collect::<BTreeSet<_>>());
    let cameras: Vec<_> = camera_ids.iter().map(|id| atlas.cameras()[id.index()].clone()).collect();
    p2u_io::check_colmap(&folder.join(MODEL), &cameras)?;

    let images = write_images(export, &ids, &folder.join(IMAGES))?;
    let keyframe = |&id: &KeyframeId| ColmapKeyframe {
        image_name: images.get(&id).cloned().unwrap_or_else(|| image_name(export, id, "png")),
        camera: camera_ids.partition_point(|&camera| camera < atlas[id].camera()),
        camera_from_world: atlas[id].camera_from_world,
        observations: Vec::new(),
    };
    let (mut keyframes, mut points): (Vec<_>, _) = (ids.iter().map(keyframe).collect(), Vec::new());
    for point in export.points() {
        for seen in point.observations() {
            if let Ok(at) = ids.binary_search(&seen.keyframe) {
                keyframes[at].observations.push(ColmapObservation { point: points.len(), pixel: seen.pixel.cast() });
            }
        }
        points.push(ColmapPoint { position: point.position, gray: point.gray() });
    }
    let summary = p2u_io::write_colmap(&folder.join(MODEL), &cameras, &keyframes, &points)?;

    notices.push(format!(
        "the COLMAP model has {} and {}, with a mean reprojection error of {:.4} px",
        count(ids.len(), "keyframe"),
        count(summary.points, "point"),
        summary.mean_reprojection_error
    ));
    if summary.observations_left_out > 0 {
        let (seen, points) = (summary.observations_left_out, count(summary.points_left_out, "point"));
        notices
            .push(format!("COLMAP sees nothing past 90°, which leaves out {} and {points}", count(seen, "sighting")));
    }
    if images.len() < ids.len() {
        notices.push(format!(
            "{IMAGES} lacks the images of {}; `p2u export --images` takes them from their recording",
            count(ids.len() - images.len(), "keyframe")
        ));
    }
    Ok(images.values().map(|name| format!("{IMAGES}/{name}")).collect())
}

/// Sessions may share timestamps, so the keyframe's number is part of the name.
fn image_name(export: &Export, id: KeyframeId, extension: &str) -> String {
    format!("{:06}_{}.{extension}", id.index(), export.atlas[id].timestamp)
}

/// Finds each keyframe's image by its time and size.
fn write_images(export: &Export, ids: &[KeyframeId], folder: &Path) -> Result<BTreeMap<KeyframeId, String>> {
    let (atlas, mut names) = (export.atlas, BTreeMap::new());
    let mut wanted: BTreeMap<i64, Vec<KeyframeId>> = BTreeMap::new();
    for &id in ids.iter().filter(|&&id| (export.is_in_replay)(id)) {
        wanted.entry(atlas[id].timestamp).or_default().push(id);
    }
    let (Some(replay), Some(&last)) = (export.replay, wanted.keys().last()) else { return Ok(names) };
    let frames = replay()?.filter_map(|event| match event {
        Event::Frame(label, picture) => Some((label.timestamp, picture)),
        _ => None,
    });
    for (timestamp, picture) in frames.take_while(|&(timestamp, _)| timestamp <= last) {
        // Of keyframes from several sessions with the same time, nobody knows whose image this is.
        let Some(&[id]) = wanted.get(&timestamp).map(Vec::as_slice) else { continue };
        let camera = &atlas.cameras()[atlas[id].camera().index()];
        let image = picture.decode().ok().filter(|image| image.dimensions() == (camera.width(), camera.height()));
        let Some(image) = image else { continue };
        let (bytes, extension) = image_file(&picture, &image).in_file(folder)?;
        let name = image_name(export, id, extension);
        p2u_io::write_atomically(&folder.join(&name), &bytes)?;
        names.insert(id, name);
    }
    Ok(names)
}

/// A JPEG is copied, which keeps its colour. Anything else becomes a PNG.
fn image_file(picture: &Picture, image: &DynamicImage) -> image::ImageResult<(Vec<u8>, &'static str)> {
    let original = picture.file().and_then(|path| std::fs::read(path).ok());
    if let Some(jpeg) = original.filter(|bytes| image::guess_format(bytes).ok() == Some(image::ImageFormat::Jpeg)) {
        return Ok((jpeg, "jpg"));
    }
    let mut png = Vec::new();
    image.write_with_encoder(PngEncoder::new(&mut png))?;
    Ok((png, "png"))
}
