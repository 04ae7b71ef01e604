//! Which part of an atlas is exported.

use super::images::Images;
use super::survey::Survey;
use crate::truth::Poses;
use p2u_export::{ColmapKeyframe, ColmapPoint, ColmapSummary, IoError, PlyPoint};
use p2u_io::Geodetic;
use p2u_slam::{Atlas, Camera, KeyframeId, MapId, Observation, Point, PointId, Se3};
use std::collections::BTreeMap;
use std::path::Path;

pub(crate) struct Export<'a> {
    pub atlas: &'a Atlas,
    pub map: MapId,
    pub poses: &'a Poses,
    /// How many frames the recording has, if that is known.
    pub frames: Option<usize>,
    /// What the files of the poses are called.
    pub stem: &'a str,
    pub images: Option<&'a Images<'a>>,
    pub survey: &'a Survey,
    /// If the map has a place on Earth.
    pub origin: Option<Geodetic>,
}

impl Export<'_> {
    pub(super) fn points(&self) -> impl Iterator<Item = (PointId, &Point)> {
        self.atlas.points().filter(|(_, point)| self.atlas.map_of(point) == Some(self.map))
    }

    /// Of the points, in their order.
    pub(super) fn colours(&self) -> Vec<[u8; 3]> {
        self.points().map(|(id, point)| self.survey.colour(id, point)).collect()
    }

    /// Sessions may share timestamps, so the keyframe's number is part of its images' names.
    pub(super) fn image_stem(&self, id: KeyframeId) -> String {
        format!("{:06}_{}", id.index(), self.atlas[id].timestamp)
    }

    pub(super) fn write_ply(&self, path: &Path) -> Result<(), IoError> {
        let vertex = |(_, point): (PointId, &Point)| {
            // Viewers choke on infinity, so a point whose distance is open gets the largest float.
            let spread = self.atlas.covariance_of(point).map_or(f64::INFINITY, |covariance| covariance.trace().sqrt());
            PlyPoint { position: point.position, gray: point.gray(), uncertainty: spread.min(f32::MAX.into()) }
        };
        p2u_export::write_ply_in_colour(path, &Vec::from_iter(self.points().map(vertex)), &self.colours())
    }

    pub(super) fn write_geojson(&self, path: &Path) -> Result<(), IoError> {
        let problem = "not written, since the map has no place on Earth; make it with --positions in degrees";
        let origin = self.origin.ok_or_else(|| IoError::invalid(path, problem))?;
        let waypoint = |(time, pose): &(i64, Se3)| {
            let place = origin.offset(&pose.translation());
            (*time, [place.longitude, place.latitude, place.altitude])
        };
        p2u_export::write_geojson(path, &Vec::from_iter(self.poses.iter().map(waypoint)))
    }

    /// Writes a COLMAP model whose keyframes refer to the points by their order.
    pub(super) fn write_colmap(
        &self,
        folder: &Path,
        cameras: &[Camera],
        keyframes: &[ColmapKeyframe],
    ) -> Result<ColmapSummary, IoError> {
        let points = Vec::from_iter(
            self.points().map(|(_, point)| ColmapPoint { position: point.position, gray: point.gray() }),
        );
        p2u_export::write_colmap_in_colour(folder, cameras, keyframes, &points, &self.colours())
    }

    /// What each keyframe saw, with each point's place among the points.
    pub(super) fn observations(&self) -> BTreeMap<KeyframeId, Vec<(usize, &Observation)>> {
        let mut by_keyframe: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (place, (_, point)) in self.points().enumerate() {
            for seen in point.observations() {
                by_keyframe.entry(seen.keyframe).or_default().push((place, seen));
            }
        }
        by_keyframe
    }
}

/// The `world_from_camera` of the chosen keyframes of a map, in order of time.
pub(crate) fn keyframe_poses(atlas: &Atlas, map: MapId, is_chosen: impl Fn(KeyframeId) -> bool) -> Poses {
    let chosen = atlas.keyframes_of(map).into_iter().filter(|&id| is_chosen(id));
    let mut poses: Poses = chosen.map(|id| (atlas[id].timestamp, atlas[id].camera_from_world.inverse())).collect();
    poses.sort_by_key(|&(timestamp, _)| timestamp);
    poses
}
