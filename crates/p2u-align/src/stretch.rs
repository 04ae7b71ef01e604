//! Measures the part of a warp that a surface's slant decides.

use crate::align::Placement;
use crate::kernels::Kernel;
use crate::lanes::{Block, OFFSETS, block, dot};
use crate::pyramid::Pyramid;
use crate::template::{Template, without_lighting};
use nalgebra::{Matrix2, Matrix4, Vector2, Vector4};

/// Evidence about `slope` in the true warp `warp + direction · slopeᵀ`, as normal equations:
/// `information · slope = pull`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Stretch {
    /// The inverse covariance of the slope, with the patch's place left free.
    pub information: Matrix2<f32>,
    /// The right-hand side.
    pub pull: Vector2<f32>,
}

impl Template {
    /// Measures how the patch aligned at `pixel` is stretched along `direction`, beyond `warp`.
    ///
    /// Tilting a surface moves each of its pixels along the epipolar line by an amount that is linear across the
    /// patch, so with that line as `direction` two numbers describe the tilt.
    pub fn stretch(
        &self,
        pyramid: &Pyramid,
        pixel: &Vector2<f32>,
        warp: &Matrix2<f32>,
        direction: &Vector2<f32>,
    ) -> Option<Stretch> {
        let placement = Placement::new(self, pyramid, pixel, warp)?;
        let along = warp.try_inverse()? * direction;
        let (hessian, pull) = Kernel::best(
            #[inline(always)]
            |kernel| self.normal_equations(kernel, &placement, &along),
        )?;
        let coupling = hessian.fixed_view::<2, 2>(2, 0);
        let eliminate = coupling * hessian.fixed_view::<2, 2>(0, 0).into_owned().try_inverse()?;
        let information = hessian.fixed_view::<2, 2>(2, 2) - eliminate * coupling.transpose();
        let pull = pull.fixed_rows::<2>(2) - eliminate * pull.fixed_rows::<2>(0);
        (information.sum() + pull.sum()).is_finite().then_some(Stretch { information, pull })
    }

    /// In the shift and then the slope.
    #[inline(always)]
    fn normal_equations(
        &self,
        kernel: Kernel,
        placement: &Placement,
        along: &Vector2<f32>,
    ) -> Option<(Matrix4<f32>, Vector4<f32>)> {
        let template = self.prepare();
        let seen = placement.compare(kernel, &template)?;
        let rate = self.gradient_along(along);
        let by_x = without_lighting(&block(|x, y| rate[y][x] * OFFSETS[x]), &template.values, template.energy);
        let by_y = without_lighting(&block(|x, y| rate[y][x] * OFFSETS[y]), &template.values, template.energy);
        let columns: [&Block; 4] = [&template.gradients[0], &template.gradients[1], &by_x, &by_y];
        let weight = seen.residual_variance(&template).recip();
        let (mut hessian, mut pull) = (Matrix4::zeros(), Vector4::zeros());
        for i in 0..4 {
            pull[i] = -weight * dot(&seen.samples, columns[i]) / seen.gain;
            for j in 0..=i {
                hessian[(i, j)] = weight * dot(columns[i], columns[j]);
                hessian[(j, i)] = hessian[(i, j)];
            }
        }
        Some((hessian, pull))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_images::texture;

    #[test]
    fn recovers_a_slope() {
        let (direction, slope) = (Vector2::new(20.0, 8.0), Vector2::new(0.006, -0.004));
        let truth = Matrix2::identity() + direction * slope.transpose();
        let first = Pyramid::new(texture(120, 120, |place| place));
        let second = Pyramid::new(texture(160, 160, |place| truth.try_inverse().unwrap() * place));
        let (mut information, mut pull) = (Matrix2::zeros(), Vector2::zeros());
        for i in 0..25 {
            let pixel = Vector2::new(40.0 + 9.0 * (i % 5) as f32, 40.0 + 9.0 * (i / 5) as f32);
            let template = Template::cut(&first, 0, &pixel).unwrap();
            let stretch = template.stretch(&second, &(truth * pixel), &Matrix2::identity(), &direction).unwrap();
            (information, pull) = (information + stretch.information, pull + stretch.pull);
        }
        let found = information.try_inverse().unwrap() * pull;
        assert!((found - slope).norm() < 0.25 * slope.norm(), "{found}");
    }
}
