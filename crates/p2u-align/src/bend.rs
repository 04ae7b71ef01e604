//! What the curvature of a warp does to an alignment, which takes the warp as affine.

use crate::kernels::Kernel;
use crate::lanes::{OFFSETS, block, dot};
use crate::template::Template;
use nalgebra::{Matrix2, Vector2};

impl Template {
    /// How far from the anchor's true place [`Self::align`] settles, if an offset `d` from the anchor truly goes to
    /// `warp · (d + (d.x bend[0] + d.y bend[1]) · d / 2)`. All are in full-size pixels of the template's image.
    ///
    /// It comes to hundredths of a pixel, but has the same sign for neighbouring patches, so it does not average out.
    pub fn shift_under(&self, bend: &[Matrix2<f32>; 2]) -> Option<Vector2<f32>> {
        let (hessian, pull) = Kernel::best(
            #[inline(always)]
            |_| self.pull_of(bend),
        );
        Some(hessian.try_inverse()? * pull * (0.5 * self.pixel_size().powi(2)))
    }

    #[inline(always)]
    fn pull_of(&self, [by_x, by_y]: &[Matrix2<f32>; 2]) -> (Matrix2<f32>, Vector2<f32>) {
        let (template, [across, down]) = (self.prepare(), self.gradients());
        let (xx, xy, yy) = (by_x.column(0).into_owned(), by_x.column(1) + by_y.column(0), by_y.column(1).into_owned());
        let change = block(|column, row| {
            let (x, y) = (OFFSETS[column] - self.anchor.x, OFFSETS[row] - self.anchor.y);
            across[row][column] * (x * (x * xx.x + y * xy.x) + y * y * yy.x)
                + down[row][column] * (x * (x * xx.y + y * xy.y) + y * y * yy.y)
        });
        (template.hessian(), Vector2::new(dot(&change, &template.gradients[0]), dot(&change, &template.gradients[1])))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Pyramid;
    use crate::test_images::texture;

    #[test]
    fn explains_where_patches_settle_in_a_bent_image() {
        let bend = [Matrix2::new(0.03, 0.01, -0.02, 0.0), Matrix2::new(0.01, 0.02, 0.0, -0.03)];
        let first = Pyramid::new(texture(120, 120, |place| place));
        for level in 0..2 {
            let (mut before, mut after) = (0.0, 0.0);
            for i in 0..25 {
                let pixel = Vector2::new(40.0 + 9.0 * (i % 5) as f32, 40.0 + 9.0 * (i / 5) as f32);
                let moved = |d: Vector2<f32>| (bend[0] * d.x + bend[1] * d.y) * d / 2.0;
                let second = Pyramid::new(texture(120, 120, |place| place - moved(place - pixel)));
                let template = Template::cut(&first, level, &pixel).unwrap();
                let error = template.align(&second, &pixel, &Matrix2::identity()).unwrap().pixel - pixel;
                before += error.norm();
                after += (error - template.shift_under(&bend).unwrap()).norm();
            }
            assert!(after < 0.3 * before, "{after} of {before} is left at level {level}");
        }
    }
}
