//! A map and its trajectory in the formats of other tools.

pub(crate) mod colmap;

use crate::error::Result;
use crate::output::truth::Poses;
use crate::source::Replay;
use clap::ValueEnum;
use p2u_io::{IoError, PlyPoint, StampedPose, TrajectoryFormat};
use p2u_map::{Atlas, KeyframeId, MapId, Point};
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Format {
    Ply,
    Tum,
    Kitti,
    Euroc,
    Colmap,
}

impl Format {
    /// What it writes, images aside, for a trajectory that is called `stem`.
    pub(crate) fn files(self, stem: &str) -> Vec<String> {
        match self {
            Self::Ply => vec!["points.ply".into()],
            Self::Tum => vec![format!("{stem}.tum")],
            Self::Kitti => vec![format!("{stem}-kitti/poses.txt"), format!("{stem}-kitti/times.txt")],
            Self::Euroc => vec![format!("{stem}-euroc.csv")],
            Self::Colmap => {
                ["cameras", "images", "points3D"].map(|name| format!("{}/{name}.txt", colmap::MODEL)).into()
            }
        }
    }
}

/// Whether some export writes a file of this name.
pub(crate) fn could_write(stem: &str, name: &str) -> bool {
    let mut files = Format::value_variants().iter().flat_map(|format| format.files(stem));
    Path::new(name).starts_with(colmap::IMAGES) || files.any(|file| file == name)
}

pub(crate) struct Export<'a> {
    pub atlas: &'a Atlas,
    pub map: MapId,
    pub poses: &'a Poses,
    /// What the files of the poses are called.
    pub stem: &'a str,
    /// Where the keyframes' images are.
    pub replay: Option<&'a Replay>,
    pub is_in_replay: &'a dyn Fn(KeyframeId) -> bool,
}

impl Export<'_> {
    /// Returns the names of the files written, relative to `folder`.
    pub(crate) fn write(&self, format: Format, folder: &Path, notices: &mut Vec<String>) -> Result<Vec<String>> {
        let mut files = format.files(self.stem);
        let path = folder.join(&files[0]);
        match format {
            Format::Ply => {
                p2u_io::write_ply(&path, &self.points().map(|point| self.vertex(point)).collect::<Vec<_>>())?
            }
            Format::Tum => write_poses(&path, TrajectoryFormat::Tum, self.poses)?,
            Format::Euroc => write_poses(&path, TrajectoryFormat::Euroc, self.poses)?,
            Format::Kitti => {
                write_poses(&path, TrajectoryFormat::Kitti, self.poses)?;
                let times: String = self.poses.iter().map(|&(time, _)| p2u_io::format_seconds(time) + "\n").collect();
                p2u_io::write_atomically(&folder.join(&files[1]), times.as_bytes())?;
            }
            Format::Colmap => files.extend(colmap::write(self, folder, notices)?),
        }
        Ok(files)
    }

    fn points(&self) -> impl Iterator<Item = &Point> {
        self.atlas.points().map(|(_, point)| point).filter(|point| self.atlas.map_of(point) == Some(self.map))
    }

    fn vertex(&self, point: &Point) -> PlyPoint {
        // Viewers choke on infinity, so a point whose distance is open gets the largest float.
        let spread = self.atlas.covariance_of(point).map_or(f64::INFINITY, |covariance| covariance.trace().sqrt());
        let uncertainty = spread.min(f32::MAX.into());
        PlyPoint { position: point.position, gray: point.gray(), uncertainty }
    }
}

/// The `world_from_camera` of the chosen keyframes of a map, in order of time.
pub(crate) fn keyframe_poses(atlas: &Atlas, map: MapId, is_chosen: impl Fn(KeyframeId) -> bool) -> Poses {
    let chosen = atlas.keyframes_of(map).into_iter().filter(|&id| is_chosen(id));
    let mut poses: Poses = chosen.map(|id| (atlas[id].timestamp, atlas[id].camera_from_world.inverse())).collect();
    poses.sort_by_key(|&(timestamp, _)| timestamp);
    poses
}

pub(crate) fn write_poses(path: &Path, format: TrajectoryFormat, poses: &Poses) -> Result<(), IoError> {
    let stamped = poses.iter().map(|&(timestamp, world_from_sensor)| StampedPose { timestamp, world_from_sensor });
    p2u_io::write_trajectory(path, format, &stamped.collect::<Vec<_>>())
}
