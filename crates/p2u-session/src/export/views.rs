//! Pinhole views of the sharp keyframes, for Gaussian splatting and NeRF.

use super::format::{ExportFormat, PINHOLE_MODEL};
use super::images::write_png;
use super::selection::Export;
use crate::error::{Error, Result};
use image::RgbImage;
use p2u_export::{ColmapKeyframe, ColmapObservation, NerfstudioFrame, View};
use p2u_files::count;
use p2u_geometry::Se3;
use p2u_slam::nalgebra::Vector3;
use p2u_slam::{CameraId, KeyframeId};
use std::path::Path;

/// One view of one keyframe.
struct Rendered {
    keyframe: KeyframeId,
    /// Its place among the views of all cameras.
    view: usize,
    name: String,
    view_from_world: Se3,
}

/// Writes the images and masks, and then the model. Returns the former's paths below `folder`.
pub(super) fn write(
    export: &Export,
    format: ExportFormat,
    folder: &Path,
    notices: &mut Vec<String>,
) -> Result<Vec<String>> {
    let of_camera = |(&id, usable): (&CameraId, _)| {
        View::all_of(&export.atlas.cameras()[id.index()], usable).into_iter().map(move |view| (id, view))
    };
    let views = Vec::from_iter(export.survey.usable.iter().flat_map(of_camera));
    let (name, files) = (format.name(), format.files(export.stem));
    let rendered = write_images(export, &views, &folder.join(name))?;
    if rendered.is_empty() {
        return Err(Error::new(format!("cannot export {name}: the recording has no image of any keyframe")));
    }
    let keyframes = export.atlas.keyframes_of(export.map);
    let with =
        |state: Option<bool>| keyframes.iter().filter(|id| export.survey.is_sharp.get(id).copied() == state).count();
    let mut notice = format!("{name} has {} of {}", count(rendered.len(), "view"), count(with(Some(true)), "keyframe"));
    for (left_out, reason) in [(with(Some(false)), "as blurred"), (with(None), "for want of their images")] {
        notice.extend((left_out > 0).then(|| format!(", and leaves out {left_out} {reason}")));
    }
    if format == ExportFormat::Nerfstudio {
        let frame = |one: &Rendered| {
            let camera = views[one.view].1.camera.clone();
            let mut frame = NerfstudioFrame::new(format!("images/{}", one.name), camera, one.view_from_world);
            frame.mask = Some(format!("masks/{}", one.name));
            frame
        };
        export.write_ply(&folder.join(&files[1]))?;
        p2u_export::write_nerfstudio(
            &folder.join(&files[0]),
            &Vec::from_iter(rendered.iter().map(frame)),
            Some("points.ply"),
        )?;
    } else {
        let cameras = Vec::from_iter(views.iter().map(|(_, view)| view.camera.clone()));
        let summary =
            export.write_colmap(&folder.join(PINHOLE_MODEL), &cameras, &colmap_images(export, &views, &rendered))?;
        notice += &format!(
            "; its {} have a mean reprojection error of {:.4} px",
            count(summary.points, "point"),
            summary.mean_reprojection_error
        );
    }
    notices.push(notice);
    Ok(rendered.iter().flat_map(|one| ["images", "masks"].map(|kind| format!("{name}/{kind}/{}", one.name))).collect())
}

fn write_images(export: &Export, views: &[(CameraId, View)], folder: &Path) -> Result<Vec<Rendered>> {
    let (Export { atlas, survey, .. }, mut rendered) = (export, Vec::new());
    let render = |id: KeyframeId, _: &_, image: RgbImage| {
        let (keyframe, imager) = (&atlas[id], atlas.imager(id));
        let wraps = atlas.cameras()[keyframe.camera().index()].wraps_around();
        let own = views.iter().enumerate().filter(|(_, (camera, _))| *camera == keyframe.camera());
        let draw = |(place, (camera, view)): (usize, &(CameraId, View))| {
            // The imager undoes a rolling shutter and a stabiliser, exactly so at the scene's usual depth.
            let project = |direction: &Vector3<f64>| imager.project(&(direction * keyframe.depth));
            let (picture, mask) = view.render(&image, &survey.usable[camera], wraps, project);
            let name = format!("{}_{}.png", export.image_stem(id), view.name);
            write_png(&folder.join("images").join(&name), picture.into())?;
            write_png(&folder.join("masks").join(&name), mask.into())?;
            let view_from_world = Se3::new(view.view_from_camera, Vector3::zeros()) * keyframe.camera_from_world;
            Ok(Rendered { keyframe: id, view: place, name, view_from_world })
        };
        own.map(draw).collect::<Result<Vec<_>>>()
    };
    let is_wanted = |id: KeyframeId| atlas[id].map() == export.map && survey.is_sharp.get(&id) == Some(&true);
    export.images.map(|images| images.visit(is_wanted, render, |_, own| rendered.extend(own))).transpose()?;
    Ok(rendered)
}

fn colmap_images(export: &Export, views: &[(CameraId, View)], rendered: &[Rendered]) -> Vec<ColmapKeyframe> {
    let observations = export.observations();
    let image = |one: &Rendered| {
        let view = &views[one.view].1;
        let seen = observations
            .get(&one.keyframe)
            .into_iter()
            .flatten()
            .filter_map(|&(point, seen)| Some(ColmapObservation { point, pixel: view.pixel(&seen.bearing())? }));
        ColmapKeyframe {
            image_name: one.name.clone(),
            camera: one.view,
            camera_from_world: one.view_from_world,
            observations: seen.collect(),
        }
    };
    rendered.iter().map(image).collect()
}
