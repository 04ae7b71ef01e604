//! Telling blurred frames from their sharper neighbours.

use image::GrayImage;

/// A frame is compared with this many on either side.
const NEIGHBOURS: usize = 3;
/// It is blurred below this share of their median sharpness.
const LEAST_SHARE: f64 = 0.7;

/// The contrast between adjacent pixels over that between pixels four apart, in the direction where it is least.
///
/// It depends little on the scene's contrast, and falls with blur.
pub fn sharpness(image: &GrayImage) -> f64 {
    let energy = |step: usize| {
        let pairs = image.iter().zip(image.as_raw().get(step..).unwrap_or_default());
        pairs.map(|(a, b)| u64::from(a.abs_diff(*b)).pow(2)).sum::<u64>() as f64
    };
    let [across, down] = [1, image.width() as usize].map(|step| energy(step) / energy(4 * step).max(1.0));
    across.min(down)
}

/// Which of a sequence's frames to keep, given the [`sharpness`] of each. Two in a row are never dropped.
pub fn sharp_ones(sharpness: &[f64]) -> Vec<bool> {
    let mut is_kept = Vec::with_capacity(sharpness.len());
    for (at, &own) in sharpness.iter().enumerate() {
        let mut near = sharpness[at.saturating_sub(NEIGHBOURS)..sharpness.len().min(at + NEIGHBOURS + 1)].to_vec();
        near.sort_by(f64::total_cmp);
        is_kept.push(own >= LEAST_SHARE * near[near.len() / 2] || is_kept.last() == Some(&false));
    }
    is_kept
}

#[cfg(test)]
mod tests {
    use image::Luma;
    use p2u_geometry::Random;

    use super::*;

    #[test]
    fn smeared_frames_are_dropped_but_leave_no_long_gap() {
        let mut random = Random::new(1);
        let noise = GrayImage::from_fn(80, 60, |_, _| Luma([random.below(256) as u8]));
        let smeared = |length: u32| {
            let mean = |x: u32, y| (x..x + length).map(|x| u32::from(noise[(x, y)][0])).sum::<u32>() / length;
            sharpness(&GrayImage::from_fn(64, 60, |x, y| Luma([mean(x, y) as u8])))
        };
        let kept = sharp_ones(&[1, 1, 5, 1, 1, 1, 5, 5, 1, 1].map(smeared));
        assert_eq!(kept, [true, true, false, true, true, true, false, true, true, true]);
    }
}
