//! Places on the WGS 84 ellipsoid, and the flat frames that touch it.

use nalgebra::{Matrix3, Vector3};

const EQUATORIAL_RADIUS: f64 = 6_378_137.0;
const FLATTENING: f64 = 1.0 / 298.257_223_563;
const ECCENTRICITY_SQUARED: f64 = FLATTENING * (2.0 - FLATTENING);

/// A place on Earth.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Geodetic {
    /// In degrees north.
    pub latitude: f64,
    /// In degrees east.
    pub longitude: f64,
    /// In metres. Heights above the sea serve as well as those above the ellipsoid, if all are alike.
    pub altitude: f64,
}

/// The ellipsoid's radius of curvature across the meridian.
fn normal_radius(sin_latitude: f64) -> f64 {
    EQUATORIAL_RADIUS / (1.0 - ECCENTRICITY_SQUARED * sin_latitude * sin_latitude).sqrt()
}

impl Geodetic {
    /// `None` if a number is out of range.
    pub fn new(latitude: f64, longitude: f64, altitude: f64) -> Option<Self> {
        (latitude.abs() <= 90.0 && longitude.abs() <= 360.0 && altitude.abs() < 1e6).then_some(Self {
            latitude,
            longitude,
            altitude,
        })
    }

    /// How far east, north and up `other` is from here, in metres.
    pub fn local(&self, other: &Self) -> Vector3<f64> {
        self.axes().tr_mul(&(other.centred() - self.centred()))
    }

    /// The inverse of [`Self::local`].
    pub fn offset(&self, local: &Vector3<f64>) -> Self {
        let point = self.centred() + self.axes() * local;
        let (from_axis, mut latitude) = (point.xy().norm(), self.latitude.to_radians());
        // Each step gains two digits.
        for _ in 0..8 {
            latitude =
                (point.z + ECCENTRICITY_SQUARED * normal_radius(latitude.sin()) * latitude.sin()).atan2(from_axis);
        }
        let (sin, cos) = latitude.sin_cos();
        let altitude = from_axis * cos + point.z * sin - EQUATORIAL_RADIUS.powi(2) / normal_radius(sin);
        Self { latitude: latitude.to_degrees(), longitude: point.y.atan2(point.x).to_degrees(), altitude }
    }

    /// From the Earth's centre.
    fn centred(&self) -> Vector3<f64> {
        let up = self.axes().column(2).into_owned();
        let radius = normal_radius(up.z);
        up * (radius + self.altitude) - Vector3::z() * (ECCENTRICITY_SQUARED * radius * up.z)
    }

    /// East, north and up, as columns.
    fn axes(&self) -> Matrix3<f64> {
        let ((sin, cos), (east, front)) = (self.latitude.to_radians().sin_cos(), self.longitude.to_radians().sin_cos());
        Matrix3::new(-east, -sin * front, cos * front, front, -sin * east, cos * east, 0.0, cos, sin)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ellipsoid_has_its_published_size() {
        let at = |latitude, longitude| Geodetic::new(latitude, longitude, 0.0).unwrap();
        assert!((at(90.0, 0.0).centred().z - 6_356_752.314).abs() < 1e-3);
        // A degree at 45° north is 111,132 m long and 78,847 m wide.
        let step = at(45.0, 7.0).local(&at(45.0001, 7.0001)) * 1e4;
        assert!((step - Vector3::new(78_847.0, 111_132.0, 0.0)).norm() < 1.0, "{step}");
    }

    #[test]
    fn offsets_come_back_everywhere() {
        let local = Vector3::new(3000.0, -20_000.0, 150.0);
        for (latitude, longitude) in [(49.0, 8.4), (-33.9, -70.7), (0.0, 179.999), (89.99, 10.0), (-90.0, 0.0)] {
            let origin = Geodetic::new(latitude, longitude, 500.0).unwrap();
            assert!((origin.local(&origin.offset(&local)) - local).norm() < 1e-6);
        }
    }
}
