//! Inverse compositional alignment: the template's gradients are fixed, and the image is resampled at each step.

use crate::kernels::{Grid, Kernel};
use crate::lanes::{AREA, Block, centred, dot};
use crate::pyramid::{Pyramid, from_level, pixel_size, to_level};
use crate::template::{Prepared, Template};
use image::GrayImage;
use nalgebra::{Matrix2, Vector2};

const MOST_STEPS: usize = 8;
/// In pixels of the template, as are the next two. What is left after a step is a fraction of it.
const SETTLED_STEP: f32 = 0.05;
const LONGEST_STEP: f32 = 1.5;
/// Past half a patch, what was found is no longer what was predicted.
const LONGEST_SHIFT: f32 = 4.0;
/// A patch that still correlates less than this after three steps is something else.
const HOPELESS_CORRELATION: f32 = 0.4;

/// Where a template was found.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Alignment {
    /// The anchor's place, in full-size pixels.
    pub pixel: Vector2<f32>,
    /// Its covariance, if what the template leaves unexplained were white noise.
    pub covariance: Matrix2<f32>,
    /// Normalised cross-correlation, at most 1.
    pub correlation: f32,
}

/// A template laid over the pyramid level whose pixels are nearest to its own in size.
pub(crate) struct Placement<'a> {
    image: &'a GrayImage,
    level: u8,
    centre: Vector2<f32>,
    /// Pixels of the level for each pixel of the template.
    step: Matrix2<f32>,
}

/// What the image holds under a placement, and how it compares.
pub(crate) struct Comparison {
    pub(crate) samples: Block,
    pub(crate) gain: f32,
    pub(crate) correlation: f32,
}

impl<'a> Placement<'a> {
    #[inline(always)]
    pub(crate) fn new(
        template: &Template,
        pyramid: &'a Pyramid,
        pixel: &Vector2<f32>,
        warp: &Matrix2<f32>,
    ) -> Option<Self> {
        let step = warp * template.pixel_size();
        let area = step.determinant().abs();
        let level = (0..pyramid.top_level()).find(|&level| area < 2.5 * pixel_size(level).powi(2));
        let level = level.unwrap_or(pyramid.top_level());
        let step = step / pixel_size(level);
        Some(Self {
            image: pyramid.level(level)?,
            level,
            centre: to_level(pixel, level) - step * template.anchor,
            step,
        })
    }

    #[inline(always)]
    pub(crate) fn compare(&self, kernel: Kernel, template: &Prepared) -> Option<Comparison> {
        let samples = centred(&kernel.sample(&Grid::new(self.image, self.centre, self.step)?));
        let gain = (dot(&samples, &samples) / template.energy).sqrt();
        let correlation = dot(&samples, &template.values) / (gain * template.energy);
        correlation.is_finite().then_some(Comparison { samples, gain, correlation })
    }
}

impl Comparison {
    /// The variance of one sample's residual, in the template's grey levels. Rounding to 8 bits sets its floor.
    #[inline(always)]
    pub(crate) fn residual_variance(&self, template: &Prepared) -> f32 {
        (2.0 * (1.0 - self.correlation) * template.energy / (AREA - 4.0)).max(1.0 / 6.0)
    }
}

impl Template {
    /// Finds the template near the full-size pixel `guess`, which should be right within two of the template's pixels.
    /// `warp` takes full-size offsets in the template's image to full-size offsets in `pyramid`.
    ///
    /// `None` if the search leaves the image, strays or does not settle. Judge the rest by their correlation.
    pub fn align(&self, pyramid: &Pyramid, guess: &Vector2<f32>, warp: &Matrix2<f32>) -> Option<Alignment> {
        Kernel::best(
            #[inline(always)]
            |kernel| self.align_with(kernel, pyramid, guess, warp),
        )
    }

    #[inline(always)]
    fn align_with(
        &self,
        kernel: Kernel,
        pyramid: &Pyramid,
        guess: &Vector2<f32>,
        warp: &Matrix2<f32>,
    ) -> Option<Alignment> {
        let mut placement = Placement::new(self, pyramid, guess, warp)?;
        let template = self.prepare();
        let inverse_hessian = template.hessian().try_inverse()?;
        let (mut shift, mut previous) = (Vector2::zeros(), Vector2::zeros());
        for steps in 0..MOST_STEPS {
            let seen = placement.compare(kernel, &template)?;
            if steps >= 3 && seen.correlation < HOPELESS_CORRELATION {
                return None;
            }
            let [across, down] = &template.gradients;
            let pull = Vector2::new(dot(&seen.samples, across), dot(&seen.samples, down));
            let mut step = (inverse_hessian * pull / -seen.gain).cap_magnitude(LONGEST_STEP);
            // Central differences understate sharp gradients, so steps overshoot. A reversal shows by how much.
            let reversal = -step.dot(&previous);
            if reversal > 0.0 {
                step /= 1.0 + (reversal / previous.norm_squared()).min(1.0);
            }
            placement.centre += placement.step * step;
            (shift, previous) = (shift + step, step);
            if shift.norm() > LONGEST_SHIFT {
                return None;
            }
            if step.norm() < SETTLED_STEP {
                let spread = placement.step * pixel_size(placement.level);
                return Some(Alignment {
                    pixel: from_level(&(placement.centre + placement.step * self.anchor), placement.level),
                    covariance: spread * inverse_hessian * spread.transpose() * seen.residual_variance(&template),
                    correlation: seen.correlation.min(1.0),
                });
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_images::texture;

    #[test]
    fn finds_warped_and_relit_patches_to_a_tenth_of_a_pixel() {
        let first = Pyramid::new(texture(200, 200, |place| place));
        let (warp, offset) = (Matrix2::new(1.1, -0.5, 0.4, 0.9), Vector2::new(45.3, -20.6));
        let mut second = texture(260, 260, |place| warp.try_inverse().unwrap() * (place - offset));
        second.iter_mut().for_each(|pixel| *pixel = *pixel / 2 + 30);
        let second = Pyramid::new(second);
        let mut errors = Vec::new();
        for i in 0..100 {
            let pixel = Vector2::new(60.0 + 8.3 * (i % 10) as f32, 60.0 + 7.7 * (i / 10) as f32);
            let (template, truth) = (Template::cut(&first, 0, &pixel).unwrap(), warp * pixel + offset);
            let guess = truth + Vector2::new(0.9, -0.7);
            let Some(found) = template.align(&second, &guess, &warp) else { continue };
            let twin = template.align_with(Kernel::PORTABLE, &second, &guess, &warp).unwrap();
            assert_eq!((found.pixel, found.covariance), (twin.pixel, twin.covariance));
            errors.push((found.pixel - truth).norm());
        }
        errors.sort_by(f32::total_cmp);
        assert!(errors.len() > 90 && errors[85] < 0.1, "{errors:?}");
    }

    #[test]
    fn rounding_lifts_no_correlation_over_one() {
        let mut dim = texture(200, 200, |place| place);
        dim.iter_mut().for_each(|pixel| *pixel /= 3);
        let mut bright = dim.clone();
        bright.iter_mut().for_each(|pixel| *pixel *= 3);
        let (dim, bright) = (Pyramid::new(dim), Pyramid::new(bright));
        let found = (20..180).filter_map(|x| {
            let pixel = Vector2::new(x as f32, 100.0);
            Template::cut(&dim, 0, &pixel)?.align(&bright, &pixel, &Matrix2::identity())
        });
        assert_eq!(found.map(|found| found.correlation).fold(0.0, f32::max), 1.0);
    }

    #[test]
    fn nothing_is_found_in_a_blank_image_or_with_a_blank_template() {
        let (blank, textured) = (Pyramid::new(GrayImage::new(64, 64)), Pyramid::new(texture(64, 64, |place| place)));
        let pixel = Vector2::new(30.0, 30.0);
        for (from, to) in [(&blank, &textured), (&textured, &blank)] {
            assert!(Template::cut(from, 0, &pixel).unwrap().align(to, &pixel, &Matrix2::identity()).is_none());
        }
    }
}
