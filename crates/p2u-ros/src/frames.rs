//! From the camera's pose in p2u's map to the frames of REP 105: map → odom → base.

use crate::messages::{Covariance, TransformStamped};
use p2u_slam::Se3;
use p2u_slam::nalgebra::{Matrix6, Quaternion, UnitQuaternion, Vector3};
use std::collections::{BTreeMap, VecDeque};

/// No robot has more fixed links.
const MOST_LINKS: usize = 4096;
/// Some seconds of another node's odometry.
const MOST_SAMPLES: usize = 1000;
/// Odometry that is older than a frame by more nanoseconds says nothing of it.
const LONGEST_LAG: i64 = 200_000_000;

/// A camera that looks forward from a body's origin: its z is the body's x, and its y is down.
pub(crate) fn looking_forward() -> Se3 {
    Se3::new(UnitQuaternion::from_quaternion(Quaternion::new(0.5, -0.5, 0.5, -0.5)), Vector3::zeros())
}

/// The links of `/tf_static`: each frame's parent, and its pose in that.
#[derive(Default)]
pub(crate) struct FixedLinks(BTreeMap<String, (String, Se3)>);

impl FixedLinks {
    pub(crate) fn add(&mut self, link: TransformStamped) {
        let name = |frame: &str| frame.trim_start_matches('/').to_owned();
        if let Some(pose) = Se3::from_array(link.transform).filter(|_| self.0.len() < MOST_LINKS) {
            self.0.insert(name(&link.child_frame_id), (name(&link.header.frame_id), pose));
        }
    }

    /// `first_from_second`, if the two are joined.
    pub(crate) fn between(&self, first: &str, second: &str) -> Option<Se3> {
        let ((root, root_from_first), (other, root_from_second)) = (self.root(first)?, self.root(second)?);
        (root == other).then(|| root_from_first.inverse() * root_from_second)
    }

    /// `None` if the links go round.
    fn root<'a>(&'a self, frame: &'a str) -> Option<(&'a str, Se3)> {
        let (mut frame, mut pose) = (frame.trim_start_matches('/'), Se3::identity());
        for _ in 0..=self.0.len() {
            let Some((parent, link)) = self.0.get(frame) else { return Some((frame, pose)) };
            (frame, pose) = (parent, *link * pose);
        }
        None
    }
}

/// The `odom_from_base` that another node publishes.
#[derive(Default)]
pub(crate) struct OtherOdometry(VecDeque<(i64, Se3)>);

impl OtherOdometry {
    pub(crate) fn add(&mut self, time: i64, pose: Se3) {
        while self.0.back().is_some_and(|&(last, _)| last >= time) {
            self.0.pop_back();
        }
        self.0.drain(..self.0.len().saturating_sub(MOST_SAMPLES));
        self.0.push_back((time, pose));
    }

    pub(crate) fn at(&self, time: i64) -> Option<Se3> {
        let next = self.0.partition_point(|&(sampled, _)| sampled <= time);
        let (start, before) = self.0[next.checked_sub(1)?];
        match self.0.get(next) {
            Some((end, after)) => Some(before.interpolate(after, (time - start) as f64 / (end - start) as f64)),
            None => (time - start <= LONGEST_LAG).then_some(before),
        }
    }
}

/// The sum of the base's steps, which no correction of the map disturbs.
#[derive(Default)]
pub(crate) struct Odometer {
    /// The time and `odom_from_base` of the latest pose.
    last: Option<(i64, Se3)>,
}

impl Odometer {
    /// `before` is the latest pose as the map has it now, if it is in the same map. Gives `odom_from_base`, and the
    /// velocity in the base's frame, linear first, with the seconds that it was measured over.
    pub(crate) fn advance(&mut self, time: i64, pose: Se3, before: Option<Se3>) -> (Se3, Option<([f64; 6], f64)>) {
        let Some((then, last)) = self.last else {
            self.last = Some((time, pose));
            return (pose, None);
        };
        let step = before.map(|before| before.inverse() * pose);
        let odom_from_base = step.map_or(last, |step| last * step);
        self.last = Some((time, odom_from_base));
        let seconds = 1e-9 * (time - then) as f64;
        let velocity = step.filter(|_| seconds > 0.0).map(|step| step.log() / seconds);
        (odom_from_base, velocity.map(|velocity| (std::array::from_fn(|axis| velocity[(axis + 3) % 6]), seconds)))
    }
}

/// ROS's form of a covariance in the base's own tangent: translation first, and along the axes that `axes` turns it to.
pub(crate) fn ros_covariance(in_base: &Matrix6<f64>, axes: &Se3) -> Covariance {
    let turn = Se3::new(axes.rotation(), Vector3::zeros()).adjoint();
    let turned = turn * in_base * turn.transpose();
    std::array::from_fn(|row| std::array::from_fn(|column| turned[((row + 3) % 6, (column + 3) % 6)]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use p2u_slam::nalgebra::Vector6;

    fn at(x: f64, y: f64, yaw: f64) -> Se3 {
        Se3::new(UnitQuaternion::from_euler_angles(0.0, 0.0, yaw), Vector3::new(x, y, 0.0))
    }

    fn is_near(a: Se3, b: Se3) -> bool {
        (a.inverse() * b).log().norm() < 1e-9
    }

    #[test]
    fn doubt_along_the_optical_axis_is_doubt_ahead() {
        let base_from_camera = looking_forward().adjoint();
        let in_camera = Matrix6::from_diagonal(&Vector6::new(1.0, 2.0, 3.0, 4.0, 5.0, 6.0));
        let in_base = base_from_camera * in_camera * base_from_camera.transpose();
        let diagonal = |axes| std::array::from_fn(|axis| ros_covariance(&in_base, &axes)[axis][axis].round());
        assert_eq!(diagonal(Se3::identity()), [6.0, 4.0, 5.0, 3.0, 1.0, 2.0]);
        assert_eq!(diagonal(at(9.0, 9.0, std::f64::consts::FRAC_PI_2)), [4.0, 6.0, 5.0, 1.0, 3.0, 2.0]);
        assert!((looking_forward() * Vector3::y() + Vector3::z()).norm() < 1e-12);
    }

    #[test]
    fn odometry_goes_on_smoothly_through_a_loop_and_a_new_map() {
        let mut odometer = Odometer::default();
        odometer.advance(0, at(1.0, 0.0, 0.0), None);
        let corrected = at(5.0, 5.0, 1.0);
        let (pose, velocity) = odometer.advance(500_000_000, corrected * at(0.1, 0.0, 0.0), Some(corrected));
        assert!(is_near(pose, at(1.1, 0.0, 0.0)) && (velocity.unwrap().0[0] - 0.2).abs() < 1e-9);
        let (pose, velocity) = odometer.advance(900_000_000, at(-7.0, 0.0, 2.0), None);
        assert!(is_near(pose, at(1.1, 0.0, 0.0)) && velocity.is_none());
    }

    #[test]
    fn fixed_links_join_through_a_common_root() {
        let mut links = FixedLinks::default();
        links.add(TransformStamped::new(0, "chassis", "/base", at(1.0, 0.0, 1.0)));
        links.add(TransformStamped::new(0, "chassis", "mast", at(0.0, 2.0, 0.5)));
        links.add(TransformStamped::new(0, "mast", "camera", at(3.0, 0.0, 0.0)));
        links.add(TransformStamped::new(0, "ring", "ring", Se3::identity()));
        let expected = at(1.0, 0.0, 1.0).inverse() * at(0.0, 2.0, 0.5) * at(3.0, 0.0, 0.0);
        assert!(is_near(links.between("base", "camera").unwrap(), expected));
        assert!(links.between("base", "moon").is_none() && links.between("base", "ring").is_none());
    }

    #[test]
    fn other_odometry_is_interpolated_and_goes_stale() {
        let mut other = OtherOdometry::default();
        other.add(100, at(0.0, 0.0, 0.0));
        other.add(200, at(4.0, 0.0, 0.0));
        assert!(is_near(other.at(125).unwrap(), at(1.0, 0.0, 0.0)) && other.at(300).is_some());
        assert!(other.at(50).is_none() && other.at(1_000_000_000).is_none());
    }
}
