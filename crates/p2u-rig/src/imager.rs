//! The model of a measurement, both ways.

use nalgebra::{Matrix2, Matrix2x3, Matrix2x6, Matrix3, Vector2, Vector3};
use p2u_geometry::Ray;

use crate::{Bearing, FrameState, RigCamera};

/// Where something was found in an image. Unlike its ray, this holds under any calibration.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// Its place.
    pub pixel: Vector2<f32>,
    /// The covariance of that place.
    pub covariance: Matrix2<f32>,
}

impl Measurement {
    /// From its two fields.
    pub fn new(pixel: Vector2<f32>, covariance: Matrix2<f32>) -> Self {
        Self { pixel, covariance }
    }
}

/// How far a point's image is from a measured pixel, and what that depends on.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Reprojection {
    /// Predicted minus measured, in pixels.
    pub error: Vector2<f64>,
    /// By the point.
    pub d_point: Matrix2x3<f64>,
    /// By [`FrameState::velocity`].
    pub d_velocity: Matrix2x6<f64>,
    /// By [`FrameState::crop`].
    pub d_crop: Matrix2x3<f64>,
    /// By [`RigCamera::readout`].
    pub d_readout: Vector2<f64>,
}

/// One camera in one frame. Points and rays are in the camera's frame, as it stands at the frame's time.
#[derive(Clone, Copy, Debug)]
pub struct Imager<'a> {
    camera: &'a RigCamera,
    state: FrameState,
    zoom: f64,
    /// Whether the lens is all that there is to it.
    is_plain: bool,
}

impl RigCamera {
    /// This camera in a frame with this state.
    #[inline]
    pub fn imager(&self, state: &FrameState) -> Imager<'_> {
        let is_timely = self.readout == 0.0 && self.clock_offset + state.delay == 0.0;
        let is_plain = is_timely && state.crop == Vector3::zeros();
        Imager { camera: self, state: *state, zoom: if is_plain { 1.0 } else { state.crop.z.exp() }, is_plain }
    }
}

/// `exp([turn, shift]) · point` to second order, which is exact enough for the few degrees of one readout.
#[inline]
fn moved(point: &Vector3<f64>, turn: &Vector3<f64>, shift: &Vector3<f64>) -> Vector3<f64> {
    let step = turn.cross(point) + shift;
    point + step + turn.cross(&step) * 0.5
}

/// The derivative of [`moved`] by the point.
#[inline]
fn rotation(turn: &Vector3<f64>) -> Matrix3<f64> {
    let cross = turn.cross_matrix();
    Matrix3::identity() + cross + cross * cross * 0.5
}

impl Imager<'_> {
    /// The pixel that sees a point. It may lie outside the image.
    #[inline]
    pub fn project(&self, point: &Vector3<f64>) -> Option<Vector2<f64>> {
        if self.is_plain { self.camera.lens.project(point) } else { self.project_at(point, self.time_of(point)?) }
    }

    /// [`Self::project`], with the pixel's derivative by the point at the time of its row.
    #[inline]
    pub fn project_with_jacobian(&self, point: &Vector3<f64>) -> Option<(Vector2<f64>, Matrix2x3<f64>)> {
        if self.is_plain {
            return self.camera.lens.project_with_jacobian(point);
        }
        let (turn, shift) = self.state.motion(self.time_of(point)?);
        let (pixel, jacobian) = self.camera.lens.project_with_jacobian(&moved(point, &turn, &shift))?;
        Some((self.cropped(&pixel), jacobian * self.zoom * rotation(&turn)))
    }

    /// The direction of what a pixel sees at `distance`. That may be rough, or infinite: it
    /// matters only as far as the camera had moved when it read that row.
    #[inline]
    pub fn bearing(&self, pixel: &Vector2<f64>, distance: f64) -> Option<Bearing> {
        if self.is_plain {
            return Bearing::of_pixel(&self.camera.lens, pixel);
        }
        let uncropped = self.middle() + (pixel - self.state.crop.xy() - self.middle()) / self.zoom;
        let own = Bearing::of_pixel(&self.camera.lens, &uncropped)?;
        let (turn, shift) = self.state.motion(self.time_at(pixel.y));
        let jacobian = own.d_pixel_d_direction * self.zoom * rotation(&turn);
        Some(Bearing::of_point(&moved(&own.direction, &-turn, &(shift / -distance)), &jacobian))
    }

    /// The [bearing](Self::bearing) of a measurement, with its weight.
    #[inline]
    pub fn ray(&self, measurement: &Measurement, distance: f64) -> Option<Ray> {
        let bearing = self.bearing(&measurement.pixel.cast(), distance)?;
        Ray::new(&bearing.direction, &bearing.d_pixel_d_direction, &measurement.covariance.cast())
    }

    /// Compares a point with the `measured` pixel, at the time of that pixel's row.
    ///
    /// `d_lens` is empty, or takes the derivative by each of the lens's parameters.
    #[inline]
    pub fn reproject(
        &self,
        point: &Vector3<f64>,
        measured: &Vector2<f64>,
        d_lens: &mut [Vector2<f64>],
    ) -> Option<Reprojection> {
        let (lens, seconds) = (&self.camera.lens, self.time_at(measured.y));
        let (turn, shift) = self.state.motion(seconds);
        let then = if self.is_plain { *point } else { moved(point, &turn, &shift) };
        let (pixel, jacobian) = match d_lens {
            [] => lens.project_with_jacobian(&then)?,
            _ => lens.project_with_parameter_jacobian(&then, d_lens)?,
        };
        d_lens.iter_mut().for_each(|column| *column *= self.zoom);
        let by_moved = jacobian * self.zoom;
        let mut d_motion = Matrix2x6::zeros();
        d_motion.fixed_columns_mut::<3>(0).copy_from(&(by_moved * (-then).cross_matrix()));
        d_motion.fixed_columns_mut::<3>(3).copy_from(&by_moved);
        Some(Reprojection {
            error: lens.pixel_difference(&self.cropped(&pixel), measured),
            d_point: if self.is_plain { by_moved } else { by_moved * rotation(&turn) },
            d_velocity: d_motion * seconds,
            d_crop: Matrix2x3::from_columns(&[Vector2::x(), Vector2::y(), (pixel - self.middle()) * self.zoom]),
            d_readout: d_motion * (self.state.velocity + self.state.acceleration * seconds) * self.lag(measured.y),
        })
    }

    fn project_at(&self, point: &Vector3<f64>, seconds: f64) -> Option<Vector2<f64>> {
        let (turn, shift) = self.state.motion(seconds);
        let pixel = self.camera.lens.project(&moved(point, &turn, &shift))?;
        Some(self.cropped(&pixel))
    }

    /// When the row that shows a point is read. That row is taken from the middle row's time, so the pixel is off by
    /// a few hundredths of what the shutter moved it.
    fn time_of(&self, point: &Vector3<f64>) -> Option<f64> {
        let middle = self.camera.clock_offset + self.state.delay;
        if self.camera.readout == 0.0 {
            return Some(middle);
        }
        Some(self.time_at(self.project_at(point, middle)?.y))
    }

    #[inline]
    fn time_at(&self, row: f64) -> f64 {
        self.camera.clock_offset + self.state.delay + self.lag(row) * self.camera.readout
    }

    #[inline]
    fn lag(&self, row: f64) -> f64 {
        ((row + 0.5) / f64::from(self.camera.lens.height()) - 0.5).clamp(-0.5, 0.5)
    }

    #[inline]
    fn middle(&self) -> Vector2<f64> {
        Vector2::new(self.camera.lens.width(), self.camera.lens.height()).map(|side| 0.5 * f64::from(side) - 0.5)
    }

    #[inline]
    fn cropped(&self, pixel: &Vector2<f64>) -> Vector2<f64> {
        self.middle() + (pixel - self.middle()) * self.zoom + self.state.crop.xy()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::Vector6;
    use p2u_camera::Camera;
    use p2u_geometry::Se3;

    fn with_every_term() -> (RigCamera, FrameState) {
        let lens =
            Camera::from_parameters("kannala-brandt", &[150.0, 151.0, 320.0, 318.0, 0.01, 0.0, 0.0, 0.0], 640, 640);
        let mut camera = RigCamera::new(lens.unwrap());
        (camera.readout, camera.clock_offset) = (0.03, 0.003);
        let velocity = Vector6::new(0.8, -1.0, 0.5, 1.0, 0.3, -0.6);
        (
            camera,
            FrameState { velocity, acceleration: velocity * -3.0, crop: Vector3::new(4.0, -7.0, 0.02), delay: -0.001 },
        )
    }

    /// The second is behind the image plane.
    const POINTS: [Vector3<f64>; 2] = [Vector3::new(0.5, -1.5, 2.0), Vector3::new(-1.0, 2.0, -0.4)];

    #[test]
    fn a_pixel_is_that_of_the_pose_at_its_own_row_and_its_ray_leads_back() {
        let (camera, state) = with_every_term();
        let imager = camera.imager(&state);
        for point in POINTS {
            let mut pixel = imager.project(&point).unwrap();
            assert!(imager.reproject(&point, &pixel, &mut []).unwrap().error.norm() < 0.1);
            for _ in 0..5 {
                let seconds = 0.002 + ((pixel.y + 0.5) / 640.0 - 0.5) * 0.03;
                let pose = Se3::exp(&(state.velocity * seconds + state.acceleration * 0.5 * seconds * seconds));
                let whole = camera.lens.project(&(pose * point)).unwrap();
                pixel = (whole.add_scalar(-319.5) * 0.02f64.exp()).add_scalar(319.5) + state.crop.xy();
            }
            assert!(imager.reproject(&point, &pixel, &mut []).unwrap().error.norm() < 1e-3);
            let ray = imager.ray(&Measurement::new(pixel.cast(), Matrix2::identity()), point.norm()).unwrap();
            assert!(ray.chi_squared(&point).sqrt() < 0.05);
        }
    }

    #[test]
    fn derivatives_match_differences() {
        let (camera, state) = with_every_term();
        for point in POINTS {
            let (pixel, mut d_lens) = (camera.imager(&state).project(&point).unwrap(), [Vector2::zeros(); 8]);
            let found = camera.imager(&state).reproject(&point, &pixel, &mut d_lens).unwrap();
            let check = |change: &dyn Fn(&mut RigCamera, &mut FrameState, &mut Vector3<f64>),
                         expected: Vector2<f64>| {
                let (mut camera, mut state, mut point) = (camera.clone(), state, point);
                change(&mut camera, &mut state, &mut point);
                let error = camera.imager(&state).reproject(&point, &pixel, &mut []).unwrap().error;
                assert!(((error - found.error) / 1e-6 - expected).norm() < 0.03 * expected.norm(), "{expected}");
            };
            for axis in 0..3 {
                check(&|_, _, point| point[axis] += 1e-6, found.d_point.column(axis).into());
                check(&|_, state, _| state.crop[axis] += 1e-6, found.d_crop.column(axis).into());
            }
            (0..6).for_each(|axis| {
                check(&|_, state, _| state.velocity[axis] += 1e-6, found.d_velocity.column(axis).into())
            });
            check(&|camera, _, _| camera.readout += 1e-6, found.d_readout);
            check(&|camera, _, _| camera.lens = camera.lens.adjusted(0.0, 1e-6).unwrap(), d_lens[4]);
        }
    }
}
