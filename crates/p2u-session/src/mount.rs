//! Where a sensor was found to be in camera 0's frame, in figures and in words.

use p2u_slam::Se3;
use p2u_slam::nalgebra::Matrix6;
use serde::Serialize;
use std::fmt;

/// A mount that moves by so many degrees or metres was not this sensor's, or was read the wrong way round.
const SURPRISE: (f64, f64) = (3.0, 0.1);

#[derive(Debug, Serialize)]
pub(crate) struct MountSummary {
    #[serde(skip)]
    pub pose: Se3,
    position_m: [f64; 3],
    quaternion_xyzw: [f64; 4],
    /// Roots of the covariance's traces. `None` where it was taken as given.
    position_sigma_m: Option<f64>,
    rotation_sigma_deg: Option<f64>,
    /// From the one that was given.
    moved_m: Option<f64>,
    turned_deg: Option<f64>,
}

impl MountSummary {
    /// `covariance` has the rotation first.
    pub(crate) fn new(pose: Se3, covariance: &Matrix6<f64>, given: Option<Se3>) -> Self {
        let [x, y, z, quaternion_xyzw @ ..] = pose.to_array();
        let sigma = |at| Some(covariance.fixed_view::<3, 3>(at, at).trace().sqrt()).filter(|&sigma| sigma > 0.0);
        Self {
            pose,
            position_m: [x, y, z],
            quaternion_xyzw,
            position_sigma_m: sigma(3),
            rotation_sigma_deg: sigma(0).map(f64::to_degrees),
            moved_m: given.map(|given| (given.translation() - pose.translation()).norm()),
            turned_deg: given.map(|given| given.rotation().angle_to(&pose.rotation()).to_degrees()),
        }
    }

    pub(crate) fn surprise(&self, sensor: &str) -> Option<String> {
        let (degrees, metres) = self.turned_deg.zip(self.moved_m)?;
        (degrees > SURPRISE.0 || metres > SURPRISE.1).then(|| {
            format!("the mount of {sensor} seems wrong: the motion puts it {degrees:.1}° and {metres:.3} m from the given one")
        })
    }
}

impl fmt::Display for MountSummary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let [x, y, z] = self.position_m.map(|metres| 1e3 * metres);
        write!(f, "at ({x:.1}, {y:.1}, {z:.1})")?;
        self.position_sigma_m.iter().try_for_each(|sigma| write!(f, " ± {:.1}", 1e3 * sigma))?;
        write!(f, " mm from camera 0, turned {:.2}", self.pose.rotation().angle().to_degrees())?;
        self.rotation_sigma_deg.iter().try_for_each(|sigma| write!(f, " ± {sigma:.2}"))?;
        match self.turned_deg.zip(self.moved_m) {
            None => write!(f, "°, found from the motion"),
            Some((degrees, metres)) if degrees + metres < 1e-5 => write!(f, "°, as given"),
            Some((degrees, metres)) => write!(f, "°; {degrees:.2}° and {:.1} mm from the given", 1e3 * metres),
        }
    }
}
