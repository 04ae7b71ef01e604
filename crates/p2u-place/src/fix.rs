//! Timed positions, and their ties to the camera's path.

use nalgebra::Vector3;
use p2u_geometry::Se3;

use crate::change::Change;
use crate::scene::Scene;
use crate::statistics::median;
use crate::vertical::Vertical;

/// Where the antenna was at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fix {
    /// Nanoseconds, on the frames' clock.
    pub timestamp: i64,
    /// In metres, in a right-handed frame whose origin is not far off.
    pub position: Vector3<f64>,
    /// If not, z is up, and its value only says where the map is to be.
    pub has_height: bool,
    /// The standard deviation of x and y, and that of z, if the receiver states them.
    pub sigma: Option<[f64; 2]>,
}

impl Fix {
    /// A position with a height, of unknown accuracy.
    pub fn new(timestamp: i64, position: Vector3<f64>) -> Self {
        Self { timestamp, position, has_height: true, sigma: None }
    }
}

/// What holds for all fixes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Receiver {
    /// Where the antenna is in the camera's frame, in metres.
    pub antenna: Vector3<f64>,
    /// Fixes within so many seconds share their error, and count as one.
    pub correlation_time: f64,
    /// Seeds the search for the fixes that agree.
    pub seed: u64,
}

/// What is known of a map before it is placed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Known {
    /// The metres in one of its units, and the relative standard deviation of that.
    pub scale: Option<(f64, f64)>,
    /// Its vertical, which is to become z.
    pub vertical: Option<Vertical>,
}

/// A fix, and the camera's pose at its time.
#[derive(Clone, Copy)]
pub(crate) struct Tie {
    pub(crate) fix: Fix,
    /// `world_from_camera` in the scene as it was given.
    pub(crate) pose: Se3,
    /// The stated standard deviations along x, y and z, or ones if no fix states any.
    pub(crate) sigma: Vector3<f64>,
    /// How many fixes share its error.
    pub(crate) crowd: f64,
}

impl Tie {
    /// Of each usable fix, in order of time.
    pub(crate) fn all(scene: &Scene, fixes: &[Fix], receiver: &Receiver) -> Vec<Self> {
        let stated = |fix: &Fix, axis: usize| fix.sigma.map(|both| both[axis]).filter(|s| s.is_normal() && *s > 0.0);
        let usual = [0, 1].map(|axis| median(fixes.iter().filter_map(|fix| stated(fix, axis))));
        let tie = |&fix: &Fix| {
            let [across, up] = [0, 1].map(|axis| stated(&fix, axis).or(usual[axis]).unwrap_or(1.0));
            let fix = Fix { sigma: usual[0].map(|_| [across, up]), ..fix };
            Some(Self { fix, pose: scene.pose_at(fix.timestamp)?, sigma: Vector3::new(across, across, up), crowd: 1.0 })
        };
        let mut ties: Vec<Self> = fixes.iter().filter(|fix| fix.position.norm().is_finite()).filter_map(tie).collect();
        ties.sort_by_key(|tie| tie.fix.timestamp);
        let times: Vec<i64> = ties.iter().map(|tie| tie.fix.timestamp).collect();
        let reach = (0.5e9 * receiver.correlation_time) as i64;
        for tie in &mut ties {
            let first = times.partition_point(|&time| time < tie.fix.timestamp.saturating_sub(reach));
            let end = times.partition_point(|&time| time <= tie.fix.timestamp.saturating_add(reach));
            tie.crowd = end.saturating_sub(first).max(1) as f64;
        }
        ties
    }

    /// Where the antenna is after a change.
    pub(crate) fn antenna(&self, change: &Change, receiver: &Receiver) -> Vector3<f64> {
        change.frame(self.fix.timestamp, &self.pose).0 * receiver.antenna
    }

    /// From the fix to where the antenna is taken to be, along the axes that the fix has.
    pub(crate) fn miss(&self, antenna: &Vector3<f64>) -> Vector3<f64> {
        let miss = antenna - self.fix.position;
        if self.fix.has_height { miss } else { miss.xy().push(0.0) }
    }
}
