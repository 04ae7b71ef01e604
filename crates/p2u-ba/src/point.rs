//! One point against fixed poses.

use nalgebra::{Matrix3, Vector3};
use p2u_geometry::Se3;

use crate::dense::{Normal, minimize};
use crate::{Options, Ray};

/// Refines a point in the world from its views, each a `camera_from_world` and a ray, under the default options' loss.
///
/// `None` unless the result is ahead of every ray and its parallax exceeds the noise, which takes two views.
pub fn refine_point(point: &Vector3<f64>, views: &[(Se3, Ray)]) -> Option<Vector3<f64>> {
    let [(first, _), _, ..] = views else { return None };
    let chart = Chart::new(first.inverse().translation(), point);
    let minimum = minimize(Vector3::z(), &|at| chart.evaluate(at, views), |at, step| at + step, &Options::default());
    let inverse_depth = minimum.state.z;
    let refined = chart.origin + chart.offset(&minimum.state) / inverse_depth;
    let determined = inverse_depth > minimum.normal.last_variance().sqrt();
    (determined && views.iter().all(|(pose, ray)| ray.chi_squared(&(pose * refined)).is_finite())).then_some(refined)
}

/// Coordinates in which residuals are nearly linear: two angles and an inverse depth, seen from the first camera.
/// The starting point is (0, 0, 1).
struct Chart {
    origin: Vector3<f64>,
    ahead: Vector3<f64>,
    across: [Vector3<f64>; 2],
}

impl Chart {
    fn new(origin: Vector3<f64>, point: &Vector3<f64>) -> Self {
        let ahead = point - origin;
        let side = ahead.cross(&Vector3::ith(ahead.iamin(), 1.0)).normalize();
        Self { origin, ahead, across: [side * ahead.norm(), ahead.cross(&side)] }
    }

    fn offset(&self, at: &Vector3<f64>) -> Vector3<f64> {
        self.ahead + self.across[0] * at.x + self.across[1] * at.y
    }

    fn evaluate(&self, at: &Vector3<f64>, views: &[(Se3, Ray)]) -> Normal<3> {
        let (mut normal, loss) = (Normal::zero(), Options::default().loss);
        for (pose, ray) in views {
            let rotation = pose.rotation_matrix();
            let baseline = rotation * self.origin + pose.translation();
            let derivative = Matrix3::from_columns(&[rotation * self.across[0], rotation * self.across[1], baseline]);
            normal.add(ray, &(rotation * self.offset(at) + baseline * at.z), &derivative, loss);
        }
        normal
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dense::assert_gradient;
    use crate::scenes::{SIGMA, pose_at};

    fn views(point: &Vector3<f64>, baseline: f64) -> Vec<(Se3, Ray)> {
        let poses = (0..3).map(|i| pose_at(Vector3::x() * baseline * f64::from(i), Vector3::repeat(f64::from(i))));
        poses.map(|pose| (pose, Ray::isotropic(&(pose * point), SIGMA))).collect()
    }

    #[test]
    fn a_point_is_found_from_a_poor_depth() {
        let point = Vector3::new(1.0, 2.0, -4.0);
        let views = views(&point, 0.2);
        for factor in [0.3, 1.1, 50.0] {
            let start = point * factor + Vector3::repeat(0.02);
            assert!((refine_point(&start, &views).unwrap() - point).norm() < 1e-4);
            let chart = Chart::new(Vector3::zeros(), &start);
            assert_gradient(&Vector3::z(), &|at| chart.evaluate(at, &views), |at, step| at + step);
        }
    }

    #[test]
    fn an_undetermined_point_is_refused() {
        let point = Vector3::new(1.0, 2.0, -4.0);
        assert_eq!(refine_point(&point, &views(&point, 0.2)[..1]), None);
        assert_eq!(refine_point(&point, &views(&point, 0.0)), None);
        assert_eq!(refine_point(&point, &views(&point, 1e-4)), None);
        assert_eq!(refine_point(&Vector3::repeat(f64::NAN), &views(&point, 0.2)), None);
        let diverging =
            views(&point, 0.2).into_iter().zip(views(&point, -0.2)).map(|((pose, _), (_, ray))| (pose, ray));
        assert_eq!(refine_point(&point, &diverging.collect::<Vec<_>>()), None);
    }
}
