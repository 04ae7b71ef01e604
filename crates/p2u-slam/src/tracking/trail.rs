//! The last few poses, which give a keyframe its velocity once the frames after it are there.

use crate::kinematics::{Kinematics, NEIGHBOURS};
use p2u_geometry::Se3;

/// A keyframe's timestamp, and its rig's motion in units of its scene's depth.
pub(crate) type KeyframeMotion = (i64, Kinematics);

#[derive(Default)]
pub(super) struct Trail {
    /// Timestamps with `camera_from_latest`, in the map's units.
    poses: Vec<(i64, Se3)>,
    /// The timestamps and depths of the keyframes that wait for their motion.
    waiting: Vec<(i64, f64)>,
    known: Vec<KeyframeMotion>,
}

impl Trail {
    pub(super) fn add(&mut self, timestamp: i64, latest_from_before: &Se3) {
        let before_from_latest = latest_from_before.inverse();
        self.poses.iter_mut().for_each(|(_, pose)| *pose = *pose * before_from_latest);
        self.poses.drain(..self.poses.len().saturating_sub(2 * NEIGHBOURS));
        self.poses.push((timestamp, Se3::identity()));
        let Some(index) = self.poses.len().checked_sub(NEIGHBOURS + 1) else { return };
        let time = self.poses[index].0;
        if let Some(&(_, depth)) = self.waiting.iter().find(|(keyframe, _)| *keyframe == time) {
            let in_depths: Vec<_> =
                self.poses.iter().map(|(then, pose)| (*then, scaled(pose, depth.recip()))).collect();
            self.known.extend(Kinematics::at(&in_depths, index).map(|motion| (time, motion)));
        }
        self.waiting.retain(|(keyframe, _)| *keyframe > time);
    }

    pub(super) fn rescale(&mut self, scale: f64) {
        self.poses.iter_mut().for_each(|(_, pose)| *pose = scaled(pose, scale));
        self.waiting.iter_mut().for_each(|(_, depth)| *depth *= scale);
    }

    /// Notes a new keyframe, and hands over what has become known of earlier ones.
    pub(super) fn keyframe_made(&mut self, timestamp: i64, depth: f64) -> Vec<KeyframeMotion> {
        self.waiting.push((timestamp, depth));
        std::mem::take(&mut self.known)
    }
}

fn scaled(pose: &Se3, scale: f64) -> Se3 {
    Se3::new(pose.rotation(), pose.translation() * scale)
}
