//! A COLMAP project, in the layout that dense and splatting tools expect.

use super::format::{IMAGES, MODEL};
use super::images::write_png;
use super::selection::Export;
use crate::error::Result;
use crate::source::Picture;
use image::codecs::jpeg::JpegDecoder;
use image::{ColorType, ImageDecoder, RgbImage};
use p2u_export::{ColmapKeyframe, ColmapObservation};
use p2u_files::count;
use p2u_map::KeyframeId;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Writes the model, and the images that can be had. Returns the latter's paths below `folder`.
pub(super) fn write(export: &Export, folder: &Path, notices: &mut Vec<String>) -> Result<Vec<String>> {
    let (atlas, ids) = (export.atlas, export.atlas.keyframes_of(export.map));
    let camera_ids = Vec::from_iter(ids.iter().map(|&id| atlas[id].camera()).collect::<BTreeSet<_>>());
    let cameras: Vec<_> = camera_ids.iter().map(|id| atlas.cameras()[id.index()].clone()).collect();
    p2u_export::check_colmap(&folder.join(MODEL), &cameras)?;

    let (images, observations) = (write_images(export, &folder.join(IMAGES))?, export.observations());
    let keyframe = |id: &KeyframeId| {
        let seen = observations.get(id).into_iter().flatten();
        ColmapKeyframe {
            image_name: images.get(id).cloned().unwrap_or_else(|| export.image_stem(*id) + ".png"),
            camera: camera_ids.partition_point(|&camera| camera < atlas[*id].camera()),
            camera_from_world: atlas[*id].camera_from_world,
            observations: seen.map(|&(point, seen)| ColmapObservation { point, pixel: seen.pixel.cast() }).collect(),
        }
    };
    let summary = export.write_colmap(&folder.join(MODEL), &cameras, &Vec::from_iter(ids.iter().map(keyframe)))?;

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
    if cameras.iter().any(|camera| p2u_export::colmap_model(camera) == Some("FULL_OPENCV")) {
        notices.push("the lens needs COLMAP's FULL_OPENCV, which nerfstudio refuses; it takes colmap-pinhole".into());
    }
    if images.len() < ids.len() {
        notices.push(format!(
            "{IMAGES} lacks the images of {}; `p2u export --images` takes them from their recording",
            count(ids.len() - images.len(), "keyframe")
        ));
    }
    Ok(images.values().map(|name| format!("{IMAGES}/{name}")).collect())
}

/// Returns the names of the images.
fn write_images(export: &Export, folder: &Path) -> Result<BTreeMap<KeyframeId, String>> {
    let mut names = BTreeMap::new();
    let write = |id: KeyframeId, picture: &Picture, image: RgbImage| {
        let original = picture.file().and_then(|path| std::fs::read(path).ok()).filter(|bytes| is_colour_jpeg(bytes));
        let name = export.image_stem(id) + if original.is_some() { ".jpg" } else { ".png" };
        match original {
            Some(jpeg) => p2u_io::write_atomically(&folder.join(&name), &jpeg)?,
            None => write_png(&folder.join(&name), image.into())?,
        }
        Ok(name)
    };
    let is_wanted = |id: KeyframeId| export.atlas[id].map() == export.map;
    export.images.map(|images| images.visit(is_wanted, write, |id, name| _ = names.insert(id, name))).transpose()?;
    Ok(names)
}

/// Whether other tools can read it as it is, as 8-bit RGB. A USB camera's frame has no Huffman tables.
fn is_colour_jpeg(bytes: &[u8]) -> bool {
    let is_rgb = JpegDecoder::new(std::io::Cursor::new(bytes)).is_ok_and(|jpeg| jpeg.color_type() == ColorType::Rgb8);
    is_rgb && bytes.windows(2).any(|marker| marker == [0xff, 0xc4])
}
