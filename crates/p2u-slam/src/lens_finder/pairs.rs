//! Pairs of views that are far apart and still have much in common, found with no lens.

use crate::localisation::MATCH_DISTANCE;
use crate::statistics::{median, thinned};
use nalgebra::Vector2;
use p2u_features::{Features, Keypoint, match_descriptors};

/// With fewer matches a pair says too little, so the one before it is taken.
const LEAST_PAIR_MATCHES: usize = 70;
/// More would only cost time.
const MOST_PAIR_MATCHES: usize = 120;
/// A pair is far enough apart once its matches have moved by this share of the image's diagonal...
const AMPLE_MOTION: f64 = 0.15;
/// ...and of no use under this share.
const LEAST_MOTION: f64 = 0.02;
/// A match is checked against this many others nearby.
const NEIGHBOURS: usize = 5;

pub(super) struct Pair {
    pub(super) matches: Vec<[Keypoint; 2]>,
    /// As a share of the image's diagonal.
    pub(super) motion: f64,
}

#[derive(Default)]
pub(super) struct Pairs {
    pub(super) done: Vec<Pair>,
    first: Option<Features>,
    /// The widest pair that the first view has made so far.
    pub(super) open: Option<Pair>,
}

impl Pairs {
    pub(super) fn add(&mut self, features: Features, diagonal: f64) {
        let pair = self.first.as_ref().and_then(|first| Pair::new(first, &features, diagonal));
        let goes_on = pair.as_ref().is_some_and(|pair| pair.motion < AMPLE_MOTION);
        self.open = pair.filter(|pair| pair.motion > LEAST_MOTION).or(self.open.take());
        if !goes_on {
            self.done.extend(self.open.take());
            self.first = Some(features);
        }
    }
}

impl Pair {
    fn new(first: &Features, second: &Features, diagonal: f64) -> Option<Self> {
        let found = match_descriptors(&first.descriptors, &second.descriptors, MATCH_DISTANCE, 0.8);
        let all: Vec<_> =
            found.iter().map(|found| [first.keypoints[found.query], second.keypoints[found.candidate]]).collect();
        // Through any lens, a true match moves much as its neighbours do.
        let is_smooth = |own: &&[Keypoint; 2]| {
            let mut others: Vec<_> =
                all.iter().map(|other| ((place(&other[0]) - place(&own[0])).norm(), shift(other))).collect();
            others.select_nth_unstable_by(NEIGHBOURS, |a, b| a.0.total_cmp(&b.0));
            let alike = others[..=NEIGHBOURS]
                .iter()
                .filter(|(apart, moved)| (moved - shift(own)).norm() < 0.5 * apart + 0.01 * diagonal);
            alike.count() > NEIGHBOURS / 2 + 1
        };
        let mut matches: Vec<_> =
            all.iter().filter(|_| all.len() >= LEAST_PAIR_MATCHES).filter(is_smooth).copied().collect();
        let motion = median(matches.iter().map(|pair| shift(pair).norm() / diagonal))?;
        let is_enough = matches.len() >= LEAST_PAIR_MATCHES;
        // What is fixed in the image fits every lens.
        matches.retain(|pair| shift(pair).norm() > 2.0 * f64::from(pair[0].scale));
        is_enough.then(|| Self { matches: thinned(&matches, MOST_PAIR_MATCHES).copied().collect(), motion })
    }
}

fn place(keypoint: &Keypoint) -> Vector2<f64> {
    Vector2::new(keypoint.x, keypoint.y).cast()
}

fn shift([first, second]: &[Keypoint; 2]) -> Vector2<f64> {
    place(second) - place(first)
}
