//! Hands each format to its writer.

use super::format::{ExportFormat, MODEL, PINHOLE_MODEL};
use super::selection::Export;
use super::{colmap, views};
use crate::error::{Error, Result};
use crate::truth::Poses;
use p2u_files::count;
use p2u_io::{IoError, StampedPose, TrajectoryFormat};
use p2u_slam::Camera;
use std::path::{Path, PathBuf};

/// Fails before a run for what would make its exports fail.
pub(crate) fn check(
    folder: &Path,
    formats: &[ExportFormat],
    camera: &Camera,
    inputs: &[PathBuf],
    can_replay: bool,
) -> Result {
    if formats.contains(&ExportFormat::Colmap) {
        p2u_export::check_colmap(&folder.join(MODEL), std::slice::from_ref(camera))?;
    }
    check_images(folder, formats, inputs, can_replay)
}

/// Fails if views have no images to be made from, or if images would be written among the `inputs`.
pub(super) fn check_images(folder: &Path, formats: &[ExportFormat], inputs: &[PathBuf], can_replay: bool) -> Result {
    for format in formats.iter().filter(|format| format.has_images()) {
        if format.has_views() && !can_replay {
            let advice = "a camera or pipe cannot be read again, and `p2u export` needs --images";
            return Err(Error::new(format!("{} is made from the keyframes' images; {advice}", format.name())));
        } else if *format == ExportFormat::ColmapPinhole {
            p2u_export::check_colmap(&folder.join(PINHOLE_MODEL), &[])?;
        }
        let places = ["images", "masks"].map(|kind| folder.join(format.name()).join(kind).canonicalize());
        // A folder is also read through its `images`.
        let is_read =
            |input: PathBuf| places.iter().flatten().any(|place| place.ancestors().take(2).any(|at| at == input));
        if let Some(input) = inputs.iter().find(|input| input.canonicalize().is_ok_and(is_read)) {
            return Err(Error::in_file(input, "the export would write into this input; choose another --out"));
        }
    }
    Ok(())
}

/// Returns the names of the files written, relative to `folder`.
pub(crate) fn write(
    export: &Export,
    format: ExportFormat,
    folder: &Path,
    notices: &mut Vec<String>,
) -> Result<Vec<String>> {
    let mut files = format.files(export.stem);
    let path = folder.join(&files[0]);
    match format {
        ExportFormat::Ply => export.write_ply(&path)?,
        ExportFormat::Tum => write_poses(&path, TrajectoryFormat::Tum, export.poses)?,
        ExportFormat::Euroc => write_poses(&path, TrajectoryFormat::Euroc, export.poses)?,
        ExportFormat::GeoJson => export.write_geojson(&path)?,
        ExportFormat::Kitti => {
            write_poses(&path, TrajectoryFormat::Kitti, export.poses)?;
            let times: String = export.poses.iter().map(|&(time, _)| p2u_io::format_seconds(time) + "\n").collect();
            p2u_io::write_atomically(&folder.join(&files[1]), times.as_bytes())?;
            if export.frames != Some(export.poses.len()) {
                let frames = export.frames.map_or("the keyframes alone".into(), |frames| count(frames, "frame"));
                notices.push(format!(
                    "{} has {} for {frames}, so tools that pair by line would pair the wrong poses; times.txt has their times",
                    files[0],
                    count(export.poses.len(), "line")
                ));
            }
        }
        ExportFormat::Colmap => files.extend(colmap::write(export, folder, notices)?),
        ExportFormat::ColmapPinhole | ExportFormat::Nerfstudio => {
            files.extend(views::write(export, format, folder, notices)?)
        }
    }
    Ok(files)
}

pub(crate) fn write_poses(path: &Path, format: TrajectoryFormat, poses: &Poses) -> Result<(), IoError> {
    let stamped = poses.iter().map(|&(timestamp, world_from_sensor)| StampedPose { timestamp, world_from_sensor });
    p2u_io::write_trajectory(path, format, &stamped.collect::<Vec<_>>())
}
