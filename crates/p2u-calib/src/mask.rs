//! The parts of the image that a calibration file rules out.

use crate::error::{Problem, Result};

/// Far more than anyone writes by hand, and few enough to test at every pixel.
const MAX_RECTANGLES: usize = 256;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Mask {
    pub(crate) ring: Option<Ring>,
    /// Excluded areas: `[x_min, x_max, y_min, y_max]` as fractions of the image.
    pub(crate) rectangles: Vec<[f64; 4]>,
}

/// The usable ring of an annular lens or disc of a fisheye, in pixels. Its centre need not be the optical one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ring {
    pub(crate) centre: [f64; 2],
    pub(crate) radii: [f64; 2],
}

impl Mask {
    pub(crate) fn new(ring: Option<Ring>, rectangles: Vec<[f64; 4]>) -> Result<Self> {
        if let Some(Ring { radii: [inner, outer], .. }) = ring
            && !(0.0 <= inner && inner < outer)
        {
            return Err(Problem::Malformed(format!("the mask's radii are {inner} and {outer}, which leaves no ring")));
        }
        if rectangles.len() > MAX_RECTANGLES {
            return Err(Problem::TooLarge(format!("{MAX_RECTANGLES} mask rectangles")));
        }
        for rectangle @ [left, right, top, bottom] in &rectangles {
            if left > right || top > bottom || rectangle.iter().any(|edge| !(0.0..=1.0).contains(edge)) {
                return Err(Problem::Malformed(format!(
                    "the mask rectangle {rectangle:?} is not [x_min, x_max, y_min, y_max] in fractions from 0 to 1"
                )));
            }
        }
        Ok(Self { ring, rectangles })
    }

    pub(crate) fn allows(&self, x: f64, y: f64, width: u32, height: u32) -> bool {
        let in_ring = self.ring.is_none_or(|Ring { centre, radii: [inner, outer] }| {
            (inner * inner..=outer * outer).contains(&((x - centre[0]).powi(2) + (y - centre[1]).powi(2)))
        });
        let (across, down) = ((x + 0.5) / f64::from(width), (y + 0.5) / f64::from(height));
        let covers =
            |&[left, right, top, bottom]: &[f64; 4]| (left..=right).contains(&across) && (top..=bottom).contains(&down);
        in_ring && !self.rectangles.iter().any(covers)
    }

    /// A ring stays round, so under unequal factors it shrinks to what is still usable all round.
    pub(crate) fn scaled(&self, across: f64, down: f64) -> Self {
        let ring = self.ring.map(|Ring { centre: [x, y], radii: [inner, outer] }| Ring {
            centre: [(x + 0.5) * across - 0.5, (y + 0.5) * down - 0.5],
            radii: [inner * across.max(down), outer * across.min(down)],
        });
        Self { ring, rectangles: self.rectangles.clone() }
    }
}
