//! Matching keypoints between two keyframes of known pose.
//!
//! Around the baseline, each bearing has a longitude that names its epipolar plane and a latitude within it. A match
//! has the same longitude in both views, and the difference in latitude is its parallax. This holds for any lens.

use super::recent::Recent;
use crate::camera_model::Direction;
use crate::localisation::MATCH_DISTANCE;
use nalgebra::{Matrix3, Vector3};
use p2u_features::Descriptor;
use p2u_geometry::Se3;
use std::f64::consts::TAU;

/// How far a keypoint may lie from the epipolar plane, in standard deviations.
const PLANE_TOLERANCE: f64 = 3.0;
/// Nothing is looked for that is nearer than this many baselines.
const NEAREST: f64 = 1.0;

#[derive(Clone, Copy)]
struct Polar {
    longitude: f64,
    /// The angle from the baseline.
    latitude: f64,
}

#[derive(Clone, Copy)]
pub(super) enum Distance {
    Triangulated(f64),
    /// The parallax is too small for keypoints to measure, but a patch may.
    Far(f64),
    Assumed(f64),
}

pub(super) struct EpipolarMatcher<'a> {
    partner: &'a Recent,
    baseline: f64,
    polar_from_current: Matrix3<f64>,
    /// The partner's keypoints by longitude, repeated a turn before and after where a search may cross the cut.
    sorted: Vec<(Polar, usize)>,
}

fn polar(bearing: &Vector3<f64>) -> Polar {
    Polar { longitude: bearing.y.atan2(bearing.x), latitude: bearing.z.clamp(-1.0, 1.0).acos() }
}

/// The half width of the widest search, which is made next to the epipole.
const WIDEST: f64 = 0.2;

impl<'a> EpipolarMatcher<'a> {
    /// `None` if the two views stand in the same place.
    pub(super) fn new(partner: &'a Recent, partner_from_current: &Se3) -> Option<Self> {
        let baseline = partner_from_current.translation();
        let pole = baseline.try_normalize(1e-12)?;
        let first = pole.cross(&Vector3::ith(pole.iamin(), 1.0)).normalize();
        let polar_from_partner = Matrix3::from_columns(&[first, pole.cross(&first), pole]).transpose();
        let mut sorted = Vec::with_capacity(partner.directions.len() * 5 / 4);
        for (index, direction) in partner.directions.iter().enumerate() {
            let Some(at) = direction.map(|direction| polar(&(polar_from_partner * direction.bearing))) else {
                continue;
            };
            sorted.push((at, index));
            if at.longitude.abs() > TAU / 2.0 - WIDEST {
                sorted.push((Polar { longitude: at.longitude - TAU.copysign(at.longitude), ..at }, index));
            }
        }
        sorted.sort_unstable_by(|(a, _), (b, _)| a.longitude.total_cmp(&b.longitude));
        let polar_from_current = polar_from_partner * partner_from_current.rotation_matrix();
        Some(Self { partner, baseline: baseline.norm(), polar_from_current, sorted })
    }

    /// The distance from the current view of the partner's best match for a keypoint.
    ///
    /// If the views are too close to show `least_parallax` at the scene's `depth`, the camera has only turned. A match
    /// then gets that depth, which keeps rotation tracked until the camera moves and shows the true one.
    pub(super) fn distance_of(
        &self,
        direction: &Direction,
        descriptor: &Descriptor,
        least_parallax: f64,
        depth: f64,
    ) -> Option<Distance> {
        let at = polar(&(self.polar_from_current * direction.bearing));
        let width = (PLANE_TOLERANCE * direction.sigma / at.latitude.sin()).min(WIDEST);
        let from = self.sorted.partition_point(|(other, _)| other.longitude < at.longitude - width);
        let in_plane = self.sorted[from..].iter().take_while(|(other, _)| other.longitude <= at.longitude + width);
        let descriptors = &self.partner.frame.features().descriptors;
        // Matches with too little parallax compete too, or a distant point would settle for a wrong, near one.
        let ahead = in_plane.filter(|(other, _)| at.latitude - other.latitude > -PLANE_TOLERANCE * direction.sigma);
        let scored = ahead.map(|(other, index)| (descriptor.distance(&descriptors[*index]), other.latitude));
        let (bits, latitude) = scored.min_by_key(|&(bits, _)| bits)?;
        let parallax = at.latitude - latitude;
        let baselines = latitude.sin() / parallax.sin();
        let only_turned = self.baseline < least_parallax * depth;
        match (bits <= MATCH_DISTANCE, parallax >= least_parallax) {
            (true, true) if baselines >= NEAREST && !only_turned => {
                Some(Distance::Triangulated(baselines * self.baseline))
            }
            (true, false) if only_turned => Some(Distance::Assumed(depth)),
            (true, false) => {
                Some(Distance::Far((self.baseline * latitude.sin() / parallax.max(least_parallax / 2.0)).max(depth)))
            }
            _ => None,
        }
    }
}
