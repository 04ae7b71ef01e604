//! The orientation and descriptor of a corner.

use std::sync::LazyLock;

use crate::Descriptor;
use crate::kernels::sample::{POINTS, Placement, Points, compare, moments, sample};
use crate::kernels::{Isa, Plane, blur};
use crate::pattern::PATTERN;

/// How far the samples lie from a keypoint, in pixels of its level.
pub(crate) const RADIUS: i32 = 15;

/// The two ends of each comparison.
static ENDS: LazyLock<[Points; 2]> = LazyLock::new(|| {
    let column = |index: usize| PATTERN.map(|pair| f32::from(pair[index]));
    [Points { x: column(0), y: column(1) }, Points { x: column(2), y: column(3) }]
});

/// Every second pixel of a disc, which is enough after smoothing, and its weights in the two moments.
static DISC: LazyLock<(Points, [[i16; POINTS]; 2])> = LazyLock::new(|| {
    let (mut points, mut weights) = (Points { x: [0.0; POINTS], y: [0.0; POINTS] }, [[0; POINTS]; 2]);
    let steps = || (-RADIUS + 1..RADIUS).step_by(2);
    let grid = steps().flat_map(|y| steps().map(move |x| (x, y)));
    // Weights fade to nothing at the rim, so that what enters the disc does not jolt the angle.
    let fade = |x: i32, y: i32| (RADIUS + 1).pow(2) - x * x - y * y;
    for (index, (x, y)) in grid.filter(|&(x, y)| fade(x, y) > 0).enumerate() {
        (points.x[index], points.y[index]) = (x as f32, y as f32);
        (weights[0][index], weights[1][index]) = ((x * fade(x, y) / 8) as i16, (y * fade(x, y) / 8) as i16);
    }
    (points, weights)
});

#[derive(Default)]
pub(crate) struct SmoothScratch {
    line: Vec<u16>,
    pixels: Vec<u16>,
}

impl SmoothScratch {
    /// The image as descriptors see it.
    pub(crate) fn smooth(&mut self, isa: Isa, image: Plane) -> Plane<'_, u16> {
        // Levels take turns here, and shrinking would mean clearing the buffer again for the next image.
        self.line.resize(self.line.len().max(image.width + 6), 0);
        self.pixels.resize(self.pixels.len().max(image.pixels.len()), 0);
        blur::blur(isa, image, &mut self.line, &mut self.pixels);
        Plane { pixels: &self.pixels[..image.pixels.len()], width: image.width, height: image.height }
    }
}

/// The cosine and sine of the direction from a keypoint to its intensity centroid.
pub(crate) fn orientation(isa: Isa, smooth: Plane<u16>, upright: &Placement) -> [f32; 2] {
    let mut values = [0; POINTS];
    sample(isa, smooth, upright, &DISC.0, &mut values);
    let [x, y] = moments(isa, &values, &DISC.1).map(|moment| moment as f32);
    let length = (x * x + y * y).sqrt();
    if length > 0.0 { [x / length, y / length] } else { [1.0, 0.0] }
}

/// Turns the offsets before the lens's shape is applied to them.
pub(crate) fn steer(upright: &Placement, [cos, sin]: [f32; 2]) -> Placement {
    let turn = |[a, b]: [f32; 2]| [a * cos + b * sin, b * cos - a * sin];
    Placement { centre: upright.centre, pixel_from_offset: upright.pixel_from_offset.map(turn) }
}

pub(crate) fn descriptor(isa: Isa, smooth: Plane<u16>, steered: &Placement) -> Descriptor {
    let (mut first, mut second) = ([0; POINTS], [0; POINTS]);
    sample(isa, smooth, steered, &ENDS[0], &mut first);
    sample(isa, smooth, steered, &ENDS[1], &mut second);
    compare(isa, &first, &second)
}
