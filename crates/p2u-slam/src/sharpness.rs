//! Which level of a pyramid is worth working on.

use image::GrayImage;
use p2u_align::Pyramid;

/// More pixels than this cost time and add no accuracy: the lens and the motion blur them.
const MOST_PIXELS: usize = 1_500_000;
/// With fewer, patches crowd each other.
const LEAST_PIXELS: usize = 150_000;
/// A sharp image has about as much detail in each octave. A level with less than this share of the next one's is
/// blurred, or drowned in noise.
const LEAST_DETAIL_SHARE: f32 = 0.4;
/// The 97th percentile of the size of Gaussian noise, over its median.
const NOISE_TAIL: f32 = 3.2;

/// The finest level that is not too large, whatever it shows.
pub(crate) fn least_level(width: u32, height: u32) -> u8 {
    (0..).take_while(|level| (width >> level) as usize * (height >> level) as usize > MOST_PIXELS).count() as u8
}

/// The finest level that shows detail of its own.
pub(crate) fn working_level(pyramid: &Pyramid) -> u8 {
    let is_wasted = |level: &u8| {
        let Some((own, next)) = pyramid.level(*level).zip(pyramid.level(level + 1)) else { return false };
        own.len() > MOST_PIXELS || (next.len() >= LEAST_PIXELS && detail(own) < LEAST_DETAIL_SHARE * detail(next))
    };
    (0..).take_while(is_wasted).count() as u8
}

/// How strong the sharpest few hundredths of the Laplacian are, beyond what noise explains.
fn detail(image: &GrayImage) -> f32 {
    let (pixels, width) = (image.as_raw(), image.width() as usize);
    let laplacian = |at: usize| {
        let around: i32 = [at - 1, at + 1, at - width, at + width].iter().map(|&other| i32::from(pixels[other])).sum();
        (4 * i32::from(pixels[at]) - around).unsigned_abs()
    };
    // An odd step visits every column, and what is black has neither detail nor noise.
    let places = (width..pixels.len().saturating_sub(width)).step_by((pixels.len() / 20_000) | 1);
    let mut sizes: Vec<u32> = places.filter(|&at| pixels[at] > 4).map(laplacian).collect();
    sizes.sort_unstable();
    let percentile = |percent: usize| sizes.get(sizes.len() * percent / 100).map_or(0.0, |&size| size as f32);
    (percentile(97).powi(2) - (NOISE_TAIL * percentile(50)).powi(2)).max(0.0).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use image::imageops::{FilterType, resize};

    #[test]
    fn an_enlarged_image_is_worked_on_at_its_true_size() {
        let sequence = p2u_sim::Sequence::fisheye_room(1);
        let camera = p2u_camera::Camera::from_parameters("pinhole", &[400.0, 400.0, 259.5, 199.5], 520, 400).unwrap();
        let sharp = sequence.with_camera(camera).frame(0);
        let level = |factor: u32| {
            working_level(&Pyramid::new(resize(&sharp, 520 * factor, 400 * factor, FilterType::Triangle)))
        };
        assert_eq!([1, 4].map(level), [0, 2]);
    }
}
