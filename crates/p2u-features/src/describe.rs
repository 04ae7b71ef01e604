//! The orientation and descriptor of a corner.

use std::f32::consts::{FRAC_PI_2, PI};
use std::sync::LazyLock;

use crate::Descriptor;
use crate::kernels::sample::{DISC_POINTS, PATTERN_POINTS, Placement, Points, compare_along_chains, moments};
use crate::kernels::{Isa, Plane};
use crate::pattern::PATTERN;

/// How far the samples lie from a keypoint, in pixels of its level.
pub(crate) const RADIUS: i16 = 15;
/// No sample, for the descriptor or for the orientation, is this far away.
pub(crate) const BEYOND_SAMPLES: f32 = RADIUS as f32 + 1.0;

static CHAINS: LazyLock<Points<PATTERN_POINTS>> = LazyLock::new(|| {
    let axis = |axis: usize| PATTERN.map(|point| i16::from(point[axis]));
    Points { x: axis(0), y: axis(1) }
});

/// Every third pixel of a disc, which is enough after smoothing, and their weights in the two moments.
static DISC: LazyLock<[Points<DISC_POINTS>; 2]> = LazyLock::new(|| {
    let [mut points, mut weights] = [(); 2].map(|()| Points { x: [0; DISC_POINTS], y: [0; DISC_POINTS] });
    let steps = || (-RADIUS..=RADIUS).step_by(3);
    let grid = steps().flat_map(|y| steps().map(move |x| (x, y)));
    // Weights fade to nothing at the rim, so that what enters the disc does not jolt the angle.
    let fade = |x: i16, y: i16| (RADIUS + 1).pow(2) - x * x - y * y;
    for (index, (x, y)) in grid.filter(|&(x, y)| fade(x, y) > 0).enumerate() {
        (points.x[index], points.y[index]) = (x, y);
        (weights.x[index], weights.y[index]) = (x * fade(x, y) / 3, y * fade(x, y) / 3);
    }
    [points, weights]
});

/// The cosine and sine of the direction from a keypoint to its intensity centroid.
pub(crate) fn orientation(isa: Isa, smooth: Plane<u16>, upright: &Placement) -> [f32; 2] {
    let [x, y] = moments(isa, smooth, upright, &DISC[0], &DISC[1]).map(|moment| moment as f32);
    let length = (x * x + y * y).sqrt();
    if length > 0.0 { [x / length, y / length] } else { [1.0, 0.0] }
}

/// Turns the offsets before the lens's shape is applied to them.
pub(crate) fn steer(upright: &Placement, [cos, sin]: [f32; 2]) -> Placement {
    let turn = |[a, b]: [f32; 2]| [a * cos + b * sin, b * cos - a * sin];
    Placement { centre: upright.centre, pixel_from_offset: upright.pixel_from_offset.map(turn) }
}

pub(crate) fn descriptor(isa: Isa, smooth: Plane<u16>, steered: &Placement) -> Descriptor {
    compare_along_chains(isa, smooth, steered, &CHAINS)
}

/// The angle of a unit vector to 0.002 radians: quicker than `atan2`, and the same on every platform.
pub(crate) fn angle([cos, sin]: [f32; 2]) -> f32 {
    // tan((a - 90°) / 2) runs from -1 to 1 as the unsigned angle a runs from 0 to 180°.
    let t = -cos / (1.0 + sin.abs());
    let half = t * (0.995_354 + t * t * (-0.288_679 + t * t * 0.079_331));
    (FRAC_PI_2 + 2.0 * half).clamp(0.0, PI).copysign(sin)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_angle_is_atan2() {
        for expected in (-314..=314).map(|step| step as f32 / 100.0) {
            assert!((angle([expected.cos(), expected.sin()]) - expected).abs() < 0.002, "{expected}");
        }
    }

    #[test]
    fn a_ramp_points_uphill() {
        let pixels: Vec<u16> = (0..64 * 64).map(|index| 300 * (index % 64) + 400 * (index / 64)).collect();
        let upright = Placement { centre: [30.2, 31.0], pixel_from_offset: [[1.0, 0.0], [0.0, 1.0]] };
        let [cos, sin] = orientation(Isa::best(), Plane { pixels: &pixels, width: 64, height: 64 }, &upright);
        assert!((cos - 0.6).abs() < 1e-3 && (sin - 0.8).abs() < 1e-3);
    }
}
