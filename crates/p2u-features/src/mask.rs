//! Which pixels show the scene, and how far each is from one that does not.

use std::fmt;
use std::sync::OnceLock;

use image::{GrayImage, Luma};
use imageproc::distance_transform::euclidean_squared_distance_transform;

/// The usable pixels of a camera's images.
#[derive(Clone)]
pub struct Mask {
    /// 255 where usable, otherwise 0.
    usable: GrayImage,
    /// Made on first use, since most masks are only intersected with another.
    clearance: OnceLock<GrayImage>,
}

impl Mask {
    /// A mask of the pixels `(x, y)` for which `usable` holds.
    pub fn from_fn(width: u32, height: u32, usable: impl Fn(u32, u32) -> bool) -> Mask {
        let usable = GrayImage::from_fn(width, height, |x, y| Luma([if usable(x, y) { 255 } else { 0 }]));
        Mask { usable, clearance: OnceLock::new() }
    }

    /// Width in pixels.
    pub fn width(&self) -> u32 {
        self.usable.width()
    }

    /// Height in pixels.
    pub fn height(&self) -> u32 {
        self.usable.height()
    }

    /// The pixels that are usable in both masks, at this mask's size.
    pub fn intersection(&self, other: &Mask) -> Mask {
        Mask::from_fn(self.width(), self.height(), |x, y| self.is_usable(x, y) && other.is_usable(x, y))
    }

    /// Whether a pixel is inside the image and usable.
    #[inline]
    pub fn is_usable(&self, x: u32, y: u32) -> bool {
        self.usable.get_pixel_checked(x, y).is_some_and(|pixel| pixel[0] != 0)
    }

    /// An image that is white where usable and black elsewhere.
    pub fn to_image(&self) -> GrayImage {
        self.usable.clone()
    }

    /// Distance from the pixel nearest `(x, y)` to the nearest that is unusable or outside the image, rounded down and
    /// at most 255. It is 0 for those pixels themselves. The first call makes a table; later calls look it up.
    #[inline]
    pub fn clearance(&self, x: f32, y: f32) -> f32 {
        if !(x >= -0.5 && y >= -0.5) {
            return 0.0;
        }
        let table = self.clearance.get_or_init(|| self.measure_clearance());
        table.get_pixel_checked((x + 0.5) as u32, (y + 0.5) as u32).map_or(0.0, |pixel| f32::from(pixel[0]))
    }

    fn measure_clearance(&self) -> GrayImage {
        let (width, height) = self.usable.dimensions();
        let to_edge = |x: u32, y: u32| (x + 1).min(y + 1).min(width - x).min(height - y).min(255) as u8;
        let mut table = GrayImage::from_fn(width, height, |x, y| Luma([to_edge(x, y)]));
        if self.usable.contains(&0) {
            let mut unusable = self.usable.clone();
            image::imageops::invert(&mut unusable);
            for (clearance, squared) in table.iter_mut().zip(euclidean_squared_distance_transform(&unusable).iter()) {
                *clearance = (*clearance).min((*squared as f32).sqrt() as u8);
            }
        }
        table
    }
}

impl PartialEq for Mask {
    fn eq(&self, other: &Mask) -> bool {
        self.usable == other.usable
    }
}

impl fmt::Debug for Mask {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let usable = self.usable.iter().filter(|&&value| value != 0).count();
        write!(formatter, "Mask({}x{}, {usable} usable)", self.width(), self.height())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clearance_is_the_distance_to_the_nearest_unusable_pixel() {
        let mask = Mask::from_fn(40, 30, |x, y| (x, y) != (12, 14) && x + y < 55);
        let grid = || (-1..=40i32).flat_map(|x| (-1..=30i32).map(move |y| (x, y)));
        let unusable: Vec<_> = grid().filter(|&(x, y)| !mask.is_usable(x as u32, y as u32)).collect();
        for (x, y) in grid() {
            let squared = unusable.iter().map(|(u, v)| (u - x).pow(2) + (v - y).pow(2)).min().unwrap();
            assert_eq!(mask.clearance(x as f32 + 0.3, y as f32 - 0.3), squared.isqrt() as f32, "at {x}, {y}");
        }
    }

    #[test]
    fn nothing_is_clear_outside_the_image() {
        let mask = Mask::from_fn(600, 600, |_, _| true);
        assert_eq!(mask.clearance(300.0, 300.0), 255.0);
        for wild in [f32::NAN, f32::INFINITY, -1e30, 1e30, -0.6, 599.6] {
            assert_eq!((mask.clearance(wild, 5.0), mask.clearance(5.0, wild)), (0.0, 0.0));
        }
        assert_eq!(Mask::from_fn(0, 0, |_, _| true).clearance(0.0, 0.0), 0.0);
    }

    #[test]
    fn an_intersection_keeps_what_both_keep() {
        let both = Mask::from_fn(9, 9, |x, _| x > 2).intersection(&Mask::from_fn(9, 6, |_, y| y > 3));
        assert_eq!(both, Mask::from_fn(9, 9, |x, y| x > 2 && (4..6).contains(&y)));
    }
}
