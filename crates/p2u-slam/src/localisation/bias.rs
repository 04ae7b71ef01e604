//! The error of aligning a patch under an affine warp, when the lens and perspective bend it.
//!
//! It is the same for every patch that a camera passes, so left in it makes the scale drift.

use nalgebra::{Matrix2, Matrix3x2, Vector2, Vector3};
use p2u_align::Template;
use p2u_camera::Camera;

/// In pixels of the template. More is beyond a second-order account, as at a panorama's pole.
const MOST_BIAS: f32 = 0.5;
/// Taking all of it out leaves a drift the other way. Patches that span a step in depth are the likely cause: they speed
/// up across the image more than any one point does. This share leaves none in rendered halls.
const NET_SHARE: f32 = 0.55;

/// How far from a point its patch is found, in the anchor's pixels. `point` and the patch's `axes` are in the camera's
/// frame. The anchor's own lens bent the patch too, so its view has a bias like any other, with no `slope`.
pub(super) fn bias(
    lens: &Camera,
    template: &Template,
    point: &Vector3<f64>,
    axes: &Matrix3x2<f64>,
    slope: &Vector2<f32>,
) -> Vector2<f32> {
    let shift = || {
        let warp_at = |point: &Vector3<f64>| Some(lens.project_with_jacobian(point)?.1 * axes);
        let unwarp = warp_at(point)?.try_inverse()?;
        let bend = |axis: usize| {
            let of_view = unwarp * warp_at(&(point + axes.column(axis)))? - Matrix2::identity();
            // The anchor's pixels lie further apart on the far side of a slanted surface.
            Some(of_view.cast() + Matrix2::identity() * 2.0 * slope[axis])
        };
        template.shift_under(&[bend(0)?, bend(1)?])
    };
    let shift = shift().filter(|shift| shift.sum().is_finite()).unwrap_or_default();
    shift.cap_magnitude(MOST_BIAS * template.pixel_size()) * NET_SHARE
}

#[cfg(test)]
mod tests {
    use super::*;
    use p2u_geometry::Random;

    #[test]
    fn a_slanted_patch_has_no_bias_in_its_own_pinhole_and_has_one_from_nearer() {
        let mut random = Random::new(1);
        let template = Template::from_parts(&[0; 100].map(|_| random.below(256) as u8), 0, [0.0; 2]).unwrap();
        let lens = Camera::from_parameters("pinhole", &[200.0, 200.0, 200.0, 200.0], 400, 400).unwrap();
        let (point, slope) = (Vector3::z(), Vector2::new(0.01, 0.0));
        let axes = Matrix3x2::identity() / 200.0 + point * slope.transpose().cast();
        let [own, nearer] = [1.0, 0.5].map(|distance| bias(&lens, &template, &(point * distance), &axes, &slope));
        // The patch's far side shrinks and its near side grows, so as a whole it lies towards the near side.
        assert!(nearer.x < -0.01 && own.norm() < 0.1 * nearer.norm(), "{own} {nearer}");
    }
}
