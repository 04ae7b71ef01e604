//! Reading a set of points through an affine map, and comparing what was read.

use super::{Plane, pack_bits};
use crate::Descriptor;

/// Points read in one call.
pub(crate) const POINTS: usize = 256;

/// Offsets from a keypoint.
pub(crate) struct Points {
    pub(crate) x: [f32; POINTS],
    pub(crate) y: [f32; POINTS],
}

/// Takes an offset to the pixel `centre + pixel_from_offset * offset`.
#[derive(Clone, Copy)]
pub(crate) struct Placement {
    pub(crate) centre: [f32; 2],
    pub(crate) pixel_from_offset: [[f32; 2]; 2],
}

/// Rounds to the nearest of `0..length`. Adding 1.5 * 2^23 leaves the integer in the low bits; unlike a cast, it vectorises.
#[inline(always)]
fn nearest_index(position: f32, length: usize) -> u32 {
    const SHIFT: f32 = 12_582_912.0;
    let rounded = (position + SHIFT).to_bits().wrapping_sub(SHIFT.to_bits()) as i32;
    rounded.min(length as i32 - 1).max(0) as u32
}

multiversion! {
    /// Reads the pixel nearest each point; outside the image, the nearest on its border.
    pub(crate) fn sample(image: Plane<u16>, placement: &Placement, points: &Points, values: &mut [u16; POINTS]) {
        let Placement { centre, pixel_from_offset: [across, down] } = *placement;
        let mut places = [0; POINTS];
        for ((place, x), y) in places.iter_mut().zip(&points.x).zip(&points.y) {
            let column = nearest_index(centre[0] + (across[0] * x + across[1] * y), image.width);
            let row = nearest_index(centre[1] + (down[0] * x + down[1] * y), image.height);
            *place = row * image.width as u32 + column;
        }
        assert!(image.width > 0 && image.height > 0 && image.pixels.len() / image.width >= image.height);
        for (value, &place) in values.iter_mut().zip(&places) {
            // SAFETY: rows and columns were clamped to the image, which was just checked to hold them all.
            *value = unsafe { *image.pixels.get_unchecked(place as usize) };
        }
    }
}

multiversion! {
    /// The sums of `values` under two sets of weights.
    pub(crate) fn moments(values: &[u16; POINTS], weights: &[[i16; POINTS]; 2]) -> [i32; 2] {
        let mut sums = [0; 2];
        for ((&value, &across), &down) in values.iter().zip(&weights[0]).zip(&weights[1]) {
            let value = i32::from((value >> 1) as i16);
            sums = [sums[0] + value * i32::from(across), sums[1] + value * i32::from(down)];
        }
        sums
    }
}

multiversion! {
    /// Sets bit `i` where `first[i] < second[i]`.
    pub(crate) fn compare(first: &[u16; POINTS], second: &[u16; POINTS]) -> Descriptor {
        let mut flags = [0; POINTS];
        for ((flag, first), second) in flags.iter_mut().zip(first).zip(second) {
            *flag = u8::from(first < second);
        }
        let mut bytes = [0; 32];
        for (byte, flags) in bytes.iter_mut().zip(flags.as_chunks::<8>().0) {
            *byte = pack_bits(flags);
        }
        Descriptor(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::Isa;
    use crate::test_images::Noise;

    #[test]
    fn every_kernel_reads_and_compares_as_plain_code_does() {
        let mut noise = Noise::new(8);
        let pixels: Vec<u16> = (0..40 * 30).map(|_| u16::from(noise.byte()) * 256).collect();
        let image = Plane { pixels: &pixels, width: 40, height: 30 };
        let mut offsets = || std::array::from_fn(|_| 12.0 * noise.normal());
        let points = Points { x: offsets(), y: offsets() };
        let placement = Placement { centre: [17.3, 9.8], pixel_from_offset: [[0.8, -0.7], [0.5, 0.9]] };
        let expected: [u16; POINTS] = std::array::from_fn(|i| {
            let (x, y) =
                (17.3 + (0.8 * points.x[i] - 0.7 * points.y[i]), 9.8 + (0.5 * points.x[i] + 0.9 * points.y[i]));
            image.row((y.round_ties_even() as usize).min(29))[(x.round_ties_even() as usize).min(39)]
        });
        let others: [u16; POINTS] = std::array::from_fn(|i| pixels[i]);
        let weights = [points.x.map(|x| x as i16), points.y.map(|y| y as i16)];
        let sums = weights.map(|weights| (0..POINTS).map(|i| i32::from(expected[i] / 2) * i32::from(weights[i])).sum());
        for isa in Isa::available() {
            let mut values = [0; POINTS];
            sample(isa, image, &placement, &points, &mut values);
            assert_eq!(values, expected, "{isa:?}");
            assert_eq!(moments(isa, &values, &weights), sums);
            let bits = compare(isa, &values, &others).0;
            assert!((0..POINTS).all(|i| (bits[i / 8] >> (i % 8) & 1 == 1) == (values[i] < others[i])));
        }
    }

    #[test]
    fn wild_positions_stay_inside_the_image() {
        for position in [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, -3e7, 3e7, f32::MAX] {
            assert!(nearest_index(position, 40) < 40);
        }
    }
}
