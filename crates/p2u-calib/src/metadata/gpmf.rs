//! The settings that a GoPro stores once for a whole video, in its format GPMF.

use std::collections::BTreeMap;

use nalgebra::{Matrix3, Vector3};
use p2u_camera::Camera;
use p2u_mp4::gpmf::{self, Entry};

const MOST_DEPTH: usize = 4;
const MOST_KEYS: usize = 1000;
/// The radii at which a lens's polynomial is sampled.
const STEPS: u8 = 50;
/// In milliseconds.
const LONGEST_READOUT: f64 = 100.0;

/// Each key's first entry.
#[derive(Default)]
pub(super) struct Settings<'a>(BTreeMap<[u8; 4], Entry<'a>>);

impl<'a> Settings<'a> {
    /// Whatever comes before any damage.
    pub(super) fn read(bytes: &'a [u8]) -> Self {
        let mut settings = Self::default();
        settings.add(bytes, 0);
        settings
    }

    fn add(&mut self, bytes: &'a [u8], depth: usize) {
        for entry in gpmf::entries(bytes) {
            if !entry.is_nest() && self.0.len() < MOST_KEYS {
                self.0.entry(entry.key).or_insert(entry);
            } else if entry.is_nest() && depth < MOST_DEPTH {
                self.add(entry.data, depth + 1);
            }
        }
    }

    fn first_byte(&self, key: &[u8; 4]) -> Option<u8> {
        self.0.get(key)?.data.first().copied()
    }

    fn numbers(&self, key: &[u8; 4]) -> Option<Vec<f64>> {
        self.0.get(key)?.numbers()
    }

    fn number(&self, key: &[u8; 4]) -> Option<f64> {
        self.numbers(key)?.first().copied()
    }

    /// In seconds. The stabiliser also takes out the rolling shutter, so only a video that says it had none has one.
    pub(super) fn readout_time(&self) -> Option<f64> {
        let is = |key, usual| self.first_byte(key).is_none_or(|byte| byte == usual);
        let is_unstabilised = self.first_byte(b"EISE") == Some(b'N') && is(b"EISA", b'N');
        // Upright, and a plain video: a time lapse's clock is not the sensor's.
        let is_as_read = is_unstabilised && is(b"OREN", b'U') && is(b"MTYP", 0);
        self.number(b"SROT").filter(|&time| is_as_read && time > 0.0 && time < LONGEST_READOUT).map(|time| time / 1e3)
    }

    /// The angle from the axis is `POLY` of `ZMPL` times the radius in half diagonals.
    pub(super) fn lens(&self, size: (u32, u32)) -> Option<Camera> {
        // SuperView and its like stretch the image sideways afterwards, which no radial model follows.
        let aspects = self.number(b"ARUW").zip(self.number(b"ARWA"));
        if aspects.map_or(self.first_byte(b"VFOV") == Some(b'S'), |(before, after)| (before - after).abs() > 1e-3) {
            return None;
        }
        let (polynomial, zoom) = (self.numbers(b"POLY")?, self.number(b"ZMPL")?);
        let (mut normal, mut pull, mut last_angle) = (Matrix3::zeros(), Vector3::zeros(), 0.0);
        for radius in (1..=STEPS).map(|step| f64::from(step) / f64::from(STEPS)) {
            let angle = polynomial.iter().rev().fold(0.0, |sum, term| sum * zoom * radius + term);
            last_angle = Some(angle).filter(|&angle| angle > last_angle && angle < std::f64::consts::PI)?;
            let powers = Vector3::new(angle, angle.powi(3), angle.powi(5));
            normal.ger(1.0, &powers, &powers, 1.0);
            pull += radius * powers;
        }
        let terms = normal.cholesky()?.solve(&pull);
        let parameters = [super::centred(terms.x, size), [terms.y / terms.x, terms.z / terms.x, 0.0, 0.0]];
        Camera::from_parameters("kannala-brandt", parameters.as_flattened(), size.0, size.1).ok()
    }
}
