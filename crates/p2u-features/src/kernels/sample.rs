//! Reading a set of points through an affine map, and comparing what was read.

use super::{Plane, pack_bits, window};
use crate::Descriptor;

/// Comparisons in a descriptor.
pub(crate) const BITS: usize = 256;
/// The pattern is this many chains of points, interleaved, and each point is compared with the next in its chain.
/// Sharing points so nearly halves the reads, which are most of a descriptor's cost.
pub(crate) const CHAINS: usize = 16;
pub(crate) const PATTERN_POINTS: usize = BITS + CHAINS;
/// Points that orientation is measured on.
pub(crate) const DISC_POINTS: usize = 96;
/// Positions have this many fractional bits, which leaves 16 bits room for offsets of 127 pixels.
const FRACTION_BITS: u32 = 8;

/// An offset from a keypoint for each of some points, in pixels.
pub(crate) struct Points<const N: usize> {
    pub(crate) x: [i16; N],
    pub(crate) y: [i16; N],
}

/// Takes an offset to the pixel `centre + pixel_from_offset * offset`.
#[derive(Clone, Copy)]
pub(crate) struct Placement {
    pub(crate) centre: [f32; 2],
    pub(crate) pixel_from_offset: [[f32; 2]; 2],
}

/// One coordinate of a placement in fixed point, counted from the pixel at or before the centre.
struct Axis {
    origin: usize,
    fraction: i16,
    steps: [i16; 2],
    /// The image's first and last pixel.
    bounds: [i16; 2],
}

impl Axis {
    #[inline(always)]
    fn new(centre: f32, steps: [f32; 2], length: usize) -> Axis {
        // Adding 1.5 * 2^23 leaves the nearest integer in the low bits.
        let fixed = |value: f32| (value * (1 << FRACTION_BITS) as f32 + 12_582_912.0).to_bits() as i16;
        let origin = (centre as u16 as usize).min(length - 1);
        let bounds = [-(origin as i16), (length - 1 - origin) as i16];
        Axis { origin, fraction: fixed(centre - origin as f32 + 0.5), steps: steps.map(fixed), bounds }
    }

    #[inline(always)]
    fn nearest(&self, x: i16, y: i16) -> i32 {
        let position = x.wrapping_mul(self.steps[0]).wrapping_add(y.wrapping_mul(self.steps[1]));
        i32::from((position.wrapping_add(self.fraction) >> FRACTION_BITS).max(self.bounds[0]).min(self.bounds[1]))
    }
}

/// Reads the pixel nearest each point; outside the image, the nearest on its border.
#[inline(always)]
pub(crate) fn sample<const N: usize>(image: Plane<u16>, placement: &Placement, points: &Points<N>) -> [u16; N] {
    const { assert!(N.is_multiple_of(16)) };
    let sides = 1..=i16::MAX as usize;
    assert!(sides.contains(&image.width) && sides.contains(&image.height));
    let across = Axis::new(placement.centre[0], placement.pixel_from_offset[0], image.width);
    let down = Axis::new(placement.centre[1], placement.pixel_from_offset[1], image.height);
    let mut places = [0; N];
    for ((place, &x), &y) in places.iter_mut().zip(&points.x).zip(&points.y) {
        *place = down.nearest(x, y) * i32::from(image.width as i16) + across.nearest(x, y);
    }
    let origin =
        image.pixels[..image.width * image.height].as_ptr().wrapping_add(down.origin * image.width + across.origin);
    let mut values = [0; N];
    for (values, places) in values.as_chunks_mut::<16>().0.iter_mut().zip(places.as_chunks::<16>().0) {
        for (values, places) in values.as_chunks_mut::<2>().0.iter_mut().zip(places.as_chunks::<2>().0) {
            // SAFETY: rows and columns were clamped to the image, and the slice above holds them all. The read is
            // volatile only to keep it scalar: the compiler's lane-by-lane version takes twice as long.
            let [a, b] = places.map(|place| u32::from(unsafe { origin.offset(place as isize).read_volatile() }));
            // Stores are the bottleneck, so two values go as one word.
            let word = if cfg!(target_endian = "little") { a | b << 16 } else { b | a << 16 };
            // SAFETY: two values are four writable bytes.
            unsafe { values.as_mut_ptr().cast::<u32>().write_unaligned(word) };
        }
    }
    values
}

multiversion! {
    /// The sums of the pixels at some points under two sets of weights.
    pub(crate) fn moments(
        image: Plane<u16>,
        placement: &Placement,
        points: &Points<DISC_POINTS>,
        weights: &Points<DISC_POINTS>,
    ) -> [i32; 2] {
        let mut sums = [0; 2];
        for ((&value, &across), &down) in sample(image, placement, points).iter().zip(&weights.x).zip(&weights.y) {
            let value = i32::from((value >> 1) as i16);
            sums = [sums[0] + value * i32::from(across), sums[1] + value * i32::from(down)];
        }
        sums
    }
}

/// Sets bit `i` where `first[i] < second[i]`.
#[inline(always)]
pub(crate) fn compare(first: &[u16; BITS], second: &[u16; BITS]) -> Descriptor {
    let mut flags = [0; BITS];
    for ((flag, first), second) in flags.iter_mut().zip(first).zip(second) {
        *flag = u8::from(first < second);
    }
    let mut bytes = [0; 32];
    for (byte, flags) in bytes.iter_mut().zip(flags.as_chunks::<8>().0) {
        *byte = pack_bits(flags);
    }
    Descriptor(bytes)
}

multiversion! {
    /// Sets bit `i` where point `i` is darker than the next in its chain.
    pub(crate) fn compare_along_chains(
        image: Plane<u16>,
        placement: &Placement,
        points: &Points<PATTERN_POINTS>,
    ) -> Descriptor {
        let values = sample(image, placement, points);
        compare(window(&values, 0), window(&values, CHAINS))
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;
    use crate::kernels::Isa;
    use crate::test_images::Noise;

    #[test]
    fn every_kernel_reads_and_compares_as_plain_code_does() {
        let mut noise = Noise::new(8);
        let pixels: Vec<u16> = (0..40 * 30).map(|_| u16::from(noise.byte()) * 256).collect();
        let image = Plane { pixels: &pixels, width: 40, height: 30 };
        let mut offsets = || from_fn(|_| (12.0 * noise.normal()) as i16);
        let points = Points { x: offsets(), y: offsets() };
        let placement = Placement { centre: [17.25, 9.875], pixel_from_offset: [[0.75, -0.625], [0.5, 1.125]] };
        let expected: [u16; PATTERN_POINTS] = from_fn(|i| {
            let (x, y) = (f32::from(points.x[i]), f32::from(points.y[i]));
            let (x, y) = (17.25 + 0.75 * x - 0.625 * y, 9.875 + 0.5 * x + 1.125 * y);
            image.row((y.round() as usize).min(29))[(x.round() as usize).min(39)]
        });
        let disc = Points { x: from_fn(|i| points.x[i]), y: from_fn(|i| points.y[i]) };
        let sum = |weights: &[i16]| weights.iter().zip(expected).map(|(&a, b)| i32::from(a) * i32::from(b / 2)).sum();
        for isa in Isa::available() {
            assert_eq!(moments(isa, image, &placement, &disc, &disc), [sum(&disc.x), sum(&disc.y)]);
            let bits = compare_along_chains(isa, image, &placement, &points).0;
            assert!((0..BITS).all(|i| (bits[i / 8] >> (i % 8) & 1 == 1) == (expected[i] < expected[i + CHAINS])));
        }
    }

    #[test]
    fn wild_placements_stay_inside_the_image() {
        let values = [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, -3e7, 200.3, 0.0, f32::MAX];
        for (centre, step) in values.into_iter().flat_map(|centre| values.map(|step| (centre, step))) {
            let axis = Axis::new(centre, [step, 77.7], 40);
            assert!((-300..300).all(|x| (0..40).contains(&(axis.origin as i32 + axis.nearest(x, 5)))));
        }
    }
}
