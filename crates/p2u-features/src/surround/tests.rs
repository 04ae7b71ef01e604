use image::Luma;

use super::*;
use crate::test_images::{Noise, scene};

/// A lens whose light fades in over `softness` pixels at each of its two radii.
struct Lens {
    size: (u32, u32),
    centre: (f32, f32),
    radii: (f32, f32),
    softness: f32,
}

const FISHEYE: Lens = Lens { size: (640, 480), centre: (335.0, 228.0), radii: (-99.0, 300.0), softness: 12.0 };
const CORNERS_ONLY: Lens = Lens { size: (512, 512), centre: (255.0, 257.0), radii: (-99.0, 335.0), softness: 20.0 };
const ANNULAR: Lens = Lens { size: (700, 520), centre: (340.0, 266.0), radii: (80.0, 250.0), softness: 2.0 };

impl Lens {
    /// How far a pixel is inside the fully lit area.
    fn depth(&self, x: u32, y: u32) -> f32 {
        let radius = (x as f32 - self.centre.0).hypot(y as f32 - self.centre.1);
        (radius - self.radii.0).min(self.radii.1 - radius) - self.softness
    }

    fn frame(&self, seed: u64, gain: f32, flare: impl Fn(u32, u32) -> f32) -> GrayImage {
        let (mut image, mut noise) = (scene(self.size.0, self.size.1, seed), Noise::new(seed));
        for (x, y, pixel) in image.enumerate_pixels_mut() {
            let light = (1.0 + self.depth(x, y) / self.softness).clamp(0.0, 1.0);
            pixel[0] = (8.0 + gain * light * f32::from(pixel[0]) + flare(x, y) + 2.0 * noise.normal()) as u8;
        }
        image
    }

    /// Checks that no pixel under 80% lit is kept, and that every pixel 20 inside the fully lit area is.
    fn check(&self, frames: &[GrayImage]) {
        let mask = find(frames).expect("a surround");
        for (x, y, _) in frames[0].enumerate_pixels() {
            let depth = self.depth(x, y);
            assert!(
                if mask.is_usable(x, y) { depth > -0.2 * self.softness } else { depth < 20.0 },
                "{x}, {y}: {depth}"
            );
        }
    }
}

fn find(frames: &[GrayImage]) -> Option<Mask> {
    let mut finder = SurroundFinder::new(frames[0].width(), frames[0].height());
    frames.iter().for_each(|frame| finder.add(frame));
    finder.mask()
}

#[test]
fn one_frame_shows_each_kind_of_lens_bright_or_dim() {
    for (lens, seed) in [FISHEYE, CORNERS_ONLY, ANNULAR].iter().zip(1..) {
        for gain in [0.9, 0.15] {
            lens.check(&[lens.frame(seed, gain, |_, _| 0.0)]);
        }
    }
}

#[test]
fn flare_over_part_of_the_surround_does_not_hide_it() {
    let flare = |x: u32, y: u32| (160.0 - 0.6 * (x as f32).hypot(y as f32)).max(0.0);
    FISHEYE.check(&[FISHEYE.frame(4, 0.5, flare)]);
}

#[test]
fn black_frames_and_frames_of_another_size_change_nothing() {
    ANNULAR.check(&[GrayImage::new(700, 520), ANNULAR.frame(5, 0.9, |_, _| 0.0), scene(64, 64, 1)]);
}

#[test]
fn scenes_darkness_vignetting_and_black_bars_are_no_surround() {
    let shaded = |seed: u64, shade: &dyn Fn(f32, f32) -> f32| {
        let mut image = scene(400, 300, seed);
        for (x, y, pixel) in image.enumerate_pixels_mut() {
            pixel[0] = (f32::from(pixel[0]) * shade(x as f32 - 200.0, y as f32 - 150.0)) as u8;
        }
        find(&[image])
    };
    assert!((0..8).all(|seed| shaded(seed, &|_, _| 1.0).is_none()));
    assert_eq!(shaded(1, &|_, _| 0.0), None);
    assert_eq!(shaded(2, &|_, _| 0.02), None);
    assert_eq!(shaded(3, &|x, y| (1.0 + (x * x + y * y) / 40_000.0).powi(-2)), None);
    assert_eq!(shaded(4, &|x, _| f32::from(x.abs() < 150.0)), None);
    assert_eq!(shaded(5, &|_, y| f32::from(y.abs() < 110.0)), None);
    assert_eq!(shaded(6, &|x, y| f32::from(x.abs() < 130.0 && y.abs() < 110.0)), None);
}

#[test]
fn no_frames_and_tiny_frames_give_nothing() {
    assert_eq!(SurroundFinder::new(640, 480).mask(), None);
    for (width, height) in [(0, 0), (0, 9), (1, 1), (5000, 3), (33, 33)] {
        assert_eq!(find(&[GrayImage::from_pixel(width, height, Luma([90]))]), None);
    }
}
