//! What the node publishes of each frame, and of the map.

use crate::frames::{FixedLinks, Odometer, OtherOdometry, looking_forward, ros_covariance};
use crate::messages::{Header, Odometry, Path, PointCloud2, PoseWithCovarianceStamped, TFMessage, TransformStamped};
use crate::node::{Level, Log, Node, best_effort, latched, reliable};
use crate::parameters::Parameters;
use crate::{Result, lock};
use p2u_slam::nalgebra::Matrix6;
use p2u_slam::{Atlas, Estimate, Gauge, MapId, Se3};
use ros2_client::Publisher;
use std::sync::{Arc, Mutex};

/// The variance of a velocity that is not known.
const UNKNOWN: f64 = 1e6;

/// How a run's poses become those of the base in the map frame.
#[derive(Clone, Copy)]
pub(crate) struct Mount {
    base_from_camera: Se3,
    map_from_world: Se3,
    gauge: Gauge,
}

impl Mount {
    /// Metres mean nothing in a map without a scale, and one without a vertical is where the base was at its start.
    pub(crate) fn new(base_from_camera: Se3, gauge: Gauge) -> Self {
        let turn = Se3::new(base_from_camera.rotation(), Default::default());
        let base_from_camera = gauge.scale_sigma.map_or(turn, |_| base_from_camera);
        Self { base_from_camera, map_from_world: gauge.tilt_sigma.map_or(base_from_camera, |_| Se3::identity()), gauge }
    }

    fn map_from_base(&self, world_from_camera: Se3) -> Se3 {
        self.map_from_world * world_from_camera * self.base_from_camera.inverse()
    }
}

pub(crate) struct Outputs {
    log: Arc<Log>,
    map_frame: String,
    odom_frame: String,
    base_frame: String,
    has_map_to_odom: bool,
    /// An IMU gives metres and a vertical only after some motion, and `odom` must not change its unit on the way.
    has_imu: bool,
    links: Arc<Mutex<FixedLinks>>,
    /// `None` if odom → base is this node's.
    other_odometry: Option<Arc<Mutex<OtherOdometry>>>,
    odometer: Mutex<Odometer>,
    pose: Publisher<PoseWithCovarianceStamped>,
    odometry: Publisher<Odometry>,
    transforms: Publisher<TFMessage>,
    path: Publisher<Path>,
    points: Publisher<PointCloud2>,
}

impl Outputs {
    pub(crate) fn advertise(node: &mut Node, parameters: &Parameters) -> Result<Self> {
        let [map_frame, odom_frame, base_frame] =
            ["map_frame", "odom_frame", "base_frame"].map(|it| parameters.text(it));
        let links = Arc::<Mutex<FixedLinks>>::default();
        let known = links.clone();
        node.subscribe(&node.arguments.resolve("/tf_static"), latched(100), move |TFMessage(links)| {
            links.into_iter().for_each(|link| lock(&known).add(link));
        })?;
        let other_odometry = (!parameters.is("publish_odom_to_base")).then(Arc::<Mutex<OtherOdometry>>::default);
        if let Some(other) = other_odometry.clone() {
            let frames = (odom_frame.clone(), base_frame.clone());
            node.subscribe(&node.arguments.resolve("/tf"), best_effort(100), move |TFMessage(links)| {
                let links = links.iter().filter(|it| it.header.frame_id == frames.0 && it.child_frame_id == frames.1);
                let poses = links.filter_map(|it| Some((it.header.stamp.to_nanos(), Se3::from_array(it.transform)?)));
                poses.for_each(|(time, pose)| lock(&other).add(time, pose));
            })?;
        }
        Ok(Self {
            log: node.log.clone(),
            map_frame,
            odom_frame,
            base_frame,
            has_map_to_odom: parameters.is("publish_map_to_odom"),
            has_imu: parameters.has_imu(),
            links,
            other_odometry,
            odometer: Mutex::default(),
            pose: node.advertise("~/pose", reliable(10))?,
            odometry: node.advertise("~/odometry", reliable(10))?,
            transforms: node.advertise("/tf", reliable(100))?,
            path: node.advertise("~/path", latched(1))?,
            points: node.advertise("~/points", latched(1))?,
        })
    }

    /// `first_from_second`, by `/tf_static`.
    pub(crate) fn link(&self, first: &str, second: &str) -> Option<Se3> {
        lock(&self.links).between(first, second)
    }

    /// `camera_frame` is that of the images.
    pub(crate) fn base_from_camera(&self, camera_frame: &str) -> Se3 {
        let given = self.link(&self.base_frame, camera_frame);
        if given.is_none() {
            let frames = format!("{} to {}", self.base_frame, p2u_files::excerpt(camera_frame));
            let text =
                format!("/tf_static has no way from {frames}, so the camera is taken to look forward from there");
            self.log.say(Level::Warn, &text);
        }
        given.unwrap_or_else(looking_forward)
    }

    /// `before` is the camera's pose before this one, as the map has it now.
    pub(crate) fn publish_pose(&self, time: i64, estimate: &Estimate, before: Option<Se3>, mount: &Mount) {
        let map_from_base = mount.map_from_base(estimate.world_from_camera);
        let to_base = mount.base_from_camera.adjoint();
        let covariance = to_base * estimate.covariance * to_base.transpose();
        let doubted = |pose: Se3| (pose.to_array(), ros_covariance(&covariance, &pose));
        let header = Header::new(time, &self.map_frame);
        self.pose.publish(PoseWithCovarianceStamped { header, pose: doubted(map_from_base) }).ok();
        if self.has_imu && mount.gauge.scale_sigma.and(mount.gauge.tilt_sigma).is_none() {
            return;
        }
        let before = before.map(|before| mount.map_from_base(before));
        let (odom_from_base, velocity) = lock(&self.odometer).advance(time, map_from_base, before);
        // A step has the errors of two poses.
        let (velocity, of_velocity) = velocity
            .map_or(([0.0; 6], Matrix6::identity() * UNKNOWN), |(velocity, seconds)| {
                (velocity, covariance * 2.0 / seconds.powi(2))
            });
        let odometry = Odometry {
            header: Header::new(time, &self.odom_frame),
            child_frame_id: self.base_frame.clone(),
            pose: doubted(odom_from_base),
            twist: (velocity, ros_covariance(&of_velocity, &Se3::identity())),
        };
        self.odometry.publish(odometry).ok();
        self.publish_transforms(time, map_from_base, odom_from_base);
    }

    fn publish_transforms(&self, time: i64, map_from_base: Se3, own_odometry: Se3) {
        let (odom_from_base, lower) = match &self.other_odometry {
            Some(other) => (lock(other).at(time), None),
            None => (
                Some(own_odometry),
                Some(TransformStamped::new(time, &self.odom_frame, &self.base_frame, own_odometry)),
            ),
        };
        let map_from_odom = odom_from_base.filter(|_| self.has_map_to_odom).map(|pose| map_from_base * pose.inverse());
        let upper = map_from_odom.map(|pose| TransformStamped::new(time, &self.map_frame, &self.odom_frame, pose));
        if upper.is_some() || lower.is_some() {
            self.transforms.publish(TFMessage(upper.into_iter().chain(lower).collect())).ok();
        }
    }

    /// The keyframes and the points of one map, or none of either.
    pub(crate) fn publish_map(&self, time: i64, atlas: &Atlas, map: Option<MapId>, mount: &Mount) {
        let header = |time| Header::new(time, &self.map_frame);
        let keyframes = map.into_iter().flat_map(|map| p2u_session::keyframe_trajectory(atlas, map));
        let poses = keyframes.map(|(time, pose)| (header(time), mount.map_from_base(pose).to_array())).collect();
        self.path.publish(Path { header: header(time), poses }).ok();
        let points =
            atlas.points().filter(|(_, point)| map.is_some() && atlas.map_of(point) == map).map(|(_, point)| {
                let position = (mount.map_from_world * point.position).cast();
                [position.x, position.y, position.z, point.gray().into()]
            });
        self.points.publish(PointCloud2::new(header(time), points)).ok();
    }
}
