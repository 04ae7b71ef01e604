//! Writes the text formats.

use std::path::Path;

use nalgebra::Vector4;

use super::{StampedPose, TrajectoryFormat};
use crate::format_seconds;
use p2u_files::{IoError, write_atomically};

/// Writes poses in the order given, whole or not at all.
///
/// Timestamps are exact, other numbers have nine decimals, and each quaternion has the sign nearer to the one before.
pub fn write_trajectory(path: &Path, format: TrajectoryFormat, poses: &[StampedPose]) -> Result<(), IoError> {
    let mut text = String::from(match format {
        TrajectoryFormat::Tum | TrajectoryFormat::Kitti => "",
        TrajectoryFormat::Euroc => {
            "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []\n"
        }
    });
    let mut previous = Vector4::w();
    for StampedPose { timestamp, world_from_sensor } in poses {
        if world_from_sensor.to_array().iter().any(|number| !number.is_finite()) {
            return Err(IoError::invalid(path, format!("the pose at {} s is not finite", format_seconds(*timestamp))));
        }
        let t = world_from_sensor.translation();
        let q = world_from_sensor.rotation().coords;
        let q = if q.dot(&previous) < 0.0 { -q } else { q };
        previous = q;
        text += &match format {
            TrajectoryFormat::Tum => {
                format!("{} {}\n", format_seconds(*timestamp), join([t.x, t.y, t.z, q.x, q.y, q.z, q.w], " "))
            }
            TrajectoryFormat::Euroc => format!("{timestamp},{}\n", join([t.x, t.y, t.z, q.w, q.x, q.y, q.z], ",")),
            TrajectoryFormat::Kitti => {
                let r = world_from_sensor.rotation_matrix();
                join((0..3).flat_map(|row| [r[(row, 0)], r[(row, 1)], r[(row, 2)], t[row]]), " ") + "\n"
            }
        };
    }
    write_atomically(path, text.as_bytes())
}

fn join(numbers: impl IntoIterator<Item = f64>, separator: &str) -> String {
    let without_negative_zero = |number: f64| if number.abs() < 5e-10 { 0.0 } else { number };
    let fields: Vec<String> = numbers.into_iter().map(|n| format!("{:.9}", without_negative_zero(n))).collect();
    fields.join(separator)
}

#[cfg(test)]
mod tests {
    use nalgebra::{UnitQuaternion, Vector3};
    use p2u_geometry::Se3;

    use super::*;
    use crate::{TrajectoryOptions, read_trajectory};

    /// Several full turns, with the quaternion's sign flipped at every other pose.
    fn spiral() -> Vec<StampedPose> {
        let pose = |i: i64| {
            let q = UnitQuaternion::from_scaled_axis(Vector3::new(0.1, 0.4, 0.2) * i as f64);
            let q = UnitQuaternion::new_unchecked(q.into_inner() * if i % 2 == 0 { -1.0 } else { 1.0 });
            let world_from_sensor = Se3::new(q, Vector3::new(i as f64, -0.5, 1e-3));
            StampedPose { timestamp: 1_403_638_538_577_829_377 + i * 50_000_001, world_from_sensor }
        };
        (0..40).map(pose).collect()
    }

    #[test]
    fn each_format_round_trips() {
        let folder = tempfile::tempdir().unwrap();
        let (path, poses) = (folder.path().join("poses"), spiral());
        let times: String = poses.iter().map(|pose| format_seconds(pose.timestamp) + "\n").collect();
        std::fs::write(folder.path().join("times.txt"), times).unwrap();
        for format in [TrajectoryFormat::Tum, TrajectoryFormat::Euroc, TrajectoryFormat::Kitti] {
            write_trajectory(&path, format, &poses).unwrap();
            let read = read_trajectory(&path, &TrajectoryOptions::default()).unwrap();
            assert_eq!((read.format, read.timed, read.poses.len()), (Some(format), true, poses.len()));
            for (found, expected) in read.poses.iter().zip(&poses) {
                assert_eq!(found.timestamp, expected.timestamp);
                assert!((found.world_from_sensor.inverse() * expected.world_from_sensor).log().norm() < 1e-8);
            }
        }
    }

    #[test]
    fn quaternion_signs_are_continuous() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("poses.tum");
        write_trajectory(&path, TrajectoryFormat::Tum, &spiral()).unwrap();
        let text = std::fs::read_to_string(path).unwrap();
        let quaternion = |line: &str| Vector4::from_iterator(line.split(' ').skip(4).map(|n| n.parse().unwrap()));
        let quaternions: Vec<Vector4<f64>> = text.lines().map(quaternion).collect();
        assert_eq!(quaternions[0], Vector4::w());
        assert!(quaternions.windows(2).all(|pair| pair[0].dot(&pair[1]) > 0.9));
    }
}
