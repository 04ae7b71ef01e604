//! The lenses in an Insta360 file's trailer: numbers joined by `_`, for a frame that has all lenses side by side.
//!
//! The first number counts the lenses, and the last has the layout's version in its high half.
//!
//! | version | each lens | after the lenses |
//! |---|---|---|
//! | 0 | `radius cx cy`, three angles | `width height` |
//! | 2 | `radius cx cy`, three angles, a position, `c1..c4` of a polynomial in θ, `width height type` | |
//! | 3 | `xi fx fy cx cy`, three angles, a position, `k1 k2 k3 p1 p2`, `width height type` | |

use nalgebra::{Matrix5, Vector5};
use p2u_geometry::Se3;

use super::{Draft, Request};
use crate::error::{Problem, Result, quoted};
use crate::mask::{Mask, Ring};
use crate::placement::Placement;
use crate::syntax::{number, pixels};

/// The angle from the axis at which the image circle lies. The trailer does not state it.
const RIM_DEGREES: f64 = 100.0;
const MAX_NUMBERS: usize = 200;

/// What an Insta360 file's trailer says of its lenses.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Insta360Lenses {
    /// The `offset` text, of the newest version up to 3 that the file has.
    pub offset: String,
    /// The width and height of one lens's sensor, and those of the middle part that was recorded.
    pub crop: Option<[(u32, u32); 2]>,
    /// In seconds.
    pub readout_time: Option<f64>,
}

impl Insta360Lenses {
    /// How many lenses the camera has.
    pub fn count(&self) -> usize {
        self.offset.split('_').next().and_then(|count| count.parse().ok()).filter(|&count| count <= 8).unwrap_or(0)
    }

    pub(crate) fn draft(&self, request: &Request) -> Result<Draft> {
        let unknown =
            || Problem::Malformed(format!("the trailer's lenses, {}, are in no known layout", quoted(&self.offset)));
        let numbers: Option<Vec<f64>> = self.offset.split('_').take(MAX_NUMBERS).map(number).collect();
        let (numbers, count) = (numbers.ok_or_else(unknown)?, self.count());
        let (lenses, frame) = match &numbers[..] {
            [_, lenses @ .., width, height, tail] if *tail < 65536.0 => (lenses, Some([*width, *height])),
            [_, lenses @ .., _] => (lenses, None),
            _ => return Err(unknown()),
        };
        if lenses.is_empty() || count == 0 || !lenses.len().is_multiple_of(count) {
            return Err(unknown());
        }
        let (index, lens) = request.pick(lenses.chunks(lenses.len() / count).enumerate())?;
        let rim = RIM_DEGREES.to_radians();
        let (mut draft, [width, height], radius) = match (lens, frame) {
            (&[radius, cx, cy, _, _, _], Some(frame)) => {
                let mut draft = Draft::distorted("kannala-brandt", &[radius / rim, radius / rim, cx, cy], &[], None)?;
                draft.notices.push(format!(
                    "the trailer gives only each lens's circle, so the lens is taken to be an even one of {}°",
                    2.0 * RIM_DEGREES
                ));
                (draft, frame, Some(radius))
            }
            (&[radius, cx, cy, _, _, _, _, _, _, c1, c2, c3, c4, width, height, _], None) => {
                let profile = |angle: f64| angle * (c1 + angle * (c2 + angle * (c3 + angle * c4)));
                (fitted([radius / profile(rim); 2], [cx, cy], profile)?, [width, height], Some(radius))
            }
            (&[xi, fx, fy, cx, cy, _, _, _, _, _, _, k1, k2, k3, p1, p2, width, height, _], None) => {
                let profile = |angle: f64| {
                    let r = angle.sin() / (angle.cos() + xi);
                    r * (1.0 + k1 * r.powi(2) + k2 * r.powi(4) + k3 * r.powi(6))
                };
                let draft = match k3 {
                    0.0 => Draft::new("unified", vec![fx, fy, cx, cy, xi, k1, k2, p1, p2], None),
                    _ => fitted([fx, fy], [cx, cy], profile)?,
                };
                (draft, [width, height], None)
            }
            _ => return Err(unknown()),
        };

        let sensor = [width / count as f64, height];
        let recorded = match self.crop {
            Some([whole, part]) if whole.0 > 0 => {
                [part.0, part.1].map(|part| (f64::from(part) * sensor[0] / f64::from(whole.0)).round())
            }
            _ => sensor,
        };
        draft.parameters[2] -= sensor[0] * index as f64 + (sensor[0] - recorded[0]) / 2.0;
        draft.parameters[3] -= (sensor[1] - recorded[1]) / 2.0;
        draft.size = Some(pixels(recorded[0]).zip(pixels(recorded[1])).ok_or_else(unknown)?);
        let ring =
            radius.map(|radius| Ring { centre: [draft.parameters[2], draft.parameters[3]], radii: [0.0, radius] });
        (draft.mask, draft.readout_time) = (Mask::new(ring, Vec::new())?, self.readout_time);
        // The angles are within a degree or so of this, in a convention that is not published.
        let place = if index == 0 { Se3::identity() } else { Placement::back_to_back() };
        (draft.placement.rig_from_camera, draft.placement.is_nominal) = ((count == 2).then_some(place), true);
        Ok(draft)
    }
}

/// The Kannala-Brandt lens nearest to one whose radius is `focal · profile(θ)`.
fn fitted(focal: [f64; 2], centre: [f64; 2], profile: impl Fn(f64) -> f64) -> Result<Draft> {
    let angles = (1..=100).map(|step| RIM_DEGREES.to_radians() * f64::from(step) / 100.0);
    let powers = |angle: f64| Vector5::from_fn(|term, _| angle.powi(2 * term as i32 + 1));
    let normal: Matrix5<f64> = angles.clone().map(|angle| powers(angle) * powers(angle).transpose()).sum();
    let moments: Vector5<f64> = angles.clone().map(|angle| powers(angle) * profile(angle)).sum();
    let terms = normal.cholesky().ok_or(Problem::Unrecognised)?.solve(&moments);
    let worst = angles.map(|angle| (terms.dot(&powers(angle)) - profile(angle)).abs() * focal[0]).fold(0.0, f64::max);
    let intrinsics = [focal[0] * terms[0], focal[1] * terms[0], centre[0], centre[1]];
    let mut draft = Draft::distorted("kannala-brandt", &intrinsics, &(terms / terms[0]).as_slice()[1..], None)?;
    draft.notices.push(format!(
        "the trailer's lens is replaced by a Kannala-Brandt one whose radii are within {worst:.2} px of it, with no \
         tangential distortion"
    ));
    Ok(draft)
}
