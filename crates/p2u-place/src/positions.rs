//! Places a map by timed positions.

use nalgebra::Vector3;
use p2u_geometry::{Se3, Sim3};

use crate::adjust::Adjustment;
use crate::change::Change;
use crate::error::PlaceError;
use crate::fix::{Fix, Known, Receiver, Tie};
use crate::noise::{Noise, are_stated};
use crate::scene::Scene;
use crate::similarity::{Doubt, Fit};
use crate::statistics::{axes_of, median, spread};
use crate::vertical::{Vertical, find_vertical};

/// In radians: a rotation that the fixes know no better than this is open.
const OPEN_ROTATION: f64 = 0.05;
/// In radians: a vertical that is further from the fixes' z is set aside. Either is wrong, or their z is not up.
const MOST_LEAN: f64 = 0.1;
/// A scale with a larger relative deviation is no scale.
const MOST_SCALE_SIGMA: f64 = 0.5;
/// Fixes that miss by this share of their spread, and by more than they state, are of another path.
const MOST_MISFIT: f64 = 0.3;

/// A map in the frame of its fixes. Deviations take the map to be rigid, and cannot see an error that all fixes share.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Placed {
    /// Where everything goes.
    pub change: Change,
    /// The metres in one of the map's units, overall.
    pub scale: f64,
    /// The relative standard deviation of that.
    pub scale_sigma: f64,
    /// The standard deviation of z's direction, in radians.
    pub tilt_sigma: f64,
    /// That of the turn about z.
    pub heading_sigma: f64,
    /// The direction about which the fixes alone would leave the map free to turn, as when they lie along one line.
    pub open_axis: Option<Vector3<f64>>,
    /// What was taken to be z besides the fixes: the known vertical, or one that was found since they left it open.
    pub vertical: Option<Vertical>,
    /// The fixes from times at which the camera has a pose.
    pub fixes: usize,
    /// Those of them that are far from the path, and have next to no say.
    pub outliers: usize,
    /// The median distance of a fix from the antenna, in metres.
    pub misfit: f64,
    /// The same under one similarity, before the adjustment took drift out.
    pub rigid_misfit: f64,
    /// Whether following the fixes as closely as they seem to deserve would have gone against the images.
    pub is_strained: bool,
}

/// Moves, turns and scales a map onto the fixes, and then adjusts it to both them and its images.
pub fn place(scene: &Scene, fixes: &[Fix], receiver: &Receiver, known: &Known) -> Result<Placed, PlaceError> {
    let ties = &Tie::all(scene, fixes, receiver)[..];
    if ties.len() < 3 {
        return Err(PlaceError::TooFewFixes(ties.len()));
    }
    let mut fit = Fit { ties, antenna: receiver.antenna, known: Known { vertical: None, ..*known } };
    let doubt_of = |fit: &Fit, at, misses: &[Vector3<f64>]| {
        let noise = Noise::of(ties, misses);
        fit.doubt(at, &noise, noise.redundancy(ties, misses))
    };
    let alone = fit.solve(receiver.seed).ok_or(PlaceError::TooLittleMotion)?;
    let weakest = axes_of(doubt_of(&fit, &alone, &fit.misses(&alone)).rotation).ok_or(PlaceError::TooLittleMotion)?[2];
    // With no heights a tilt only foreshortens the path, which says next to nothing.
    let has_heights = 2 * ties.iter().filter(|tie| tie.fix.has_height).count() > ties.len();
    let open_axis = (has_heights && weakest.0.sqrt() > OPEN_ROTATION).then_some(weakest.1);
    let needs_vertical = open_axis.is_some() || !has_heights;
    fit.known.vertical =
        known.vertical.or_else(|| needs_vertical.then(|| find_vertical(scene, None, receiver.seed))?);
    let upright = fit.known.vertical.and_then(|vertical| {
        let agrees =
            |at: &Sim3| (at.rotation() * vertical.up).angle(&Vector3::z()) < MOST_LEAN.max(3.0 * vertical.sigma);
        fit.solve(receiver.seed).filter(agrees)
    });
    fit.known.vertical = upright.and(fit.known.vertical);
    let start = upright.unwrap_or(alone);

    let typical = |misses: &[Vector3<f64>]| median(misses.iter().map(Vector3::norm)).unwrap_or(0.0);
    let rigid_misses = fit.misses(&start);
    let spread = spread(ties.iter().map(|tie| tie.fix.position));
    let is_as_stated = |misses: &[Vector3<f64>]| are_stated(ties) && Noise::of(ties, misses).0.max() < 2.0;
    if typical(&rigid_misses) > MOST_MISFIT * spread && spread > 0.0 && !is_as_stated(&rigid_misses) {
        return Err(PlaceError::AnotherPath { misfit: typical(&rigid_misses), spread });
    } else if doubt_of(&fit, &start, &rigid_misses).scale > MOST_SCALE_SIGMA {
        return Err(PlaceError::TooLittleMotion);
    }

    let adjustment = Adjustment { scene, ties, receiver, known: fit.known, start };
    let (change, is_strained) = adjustment.solve()?;
    let misses = adjustment.misses(&change);
    let noise = Noise::of(ties, &misses);
    // The adjusted path stands in for the given one, so that drift does not count as the fixes' error.
    let back = start.inverse();
    let adjusted = ties.iter().map(|tie| {
        let pose = change.frame(tie.fix.timestamp, &tie.pose).0;
        Tie { pose: Se3::new(back.rotation() * pose.rotation(), back * pose.translation()), ..*tie }
    });
    let adjusted: Vec<Tie> = adjusted.collect();
    let Doubt { rotation, scale } = doubt_of(&Fit { ties: &adjusted, ..fit }, &start, &misses);
    Ok(Placed {
        change,
        scale: start.scale(),
        scale_sigma: scale,
        tilt_sigma: (rotation.m11 + rotation.m22).sqrt(),
        heading_sigma: rotation.m33.sqrt(),
        open_axis,
        vertical: fit.known.vertical,
        fixes: ties.len(),
        outliers: ties.iter().zip(&misses).filter(|(tie, miss)| noise.is_outlier(tie, miss)).count(),
        misfit: typical(&misses),
        rigid_misfit: typical(&rigid_misses),
        is_strained,
    })
}
