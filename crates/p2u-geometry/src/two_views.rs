//! A first map from two views.

use nalgebra::{Matrix3, Vector3};

use crate::epipolar::{Epipolar, Motion, Straight};
use crate::homography::{Homography, decompose};
use crate::ransac::Estimator;
use crate::rotation::{Rotation, angle_left, median_rotation};
use crate::{RayPair, Se3, triangulate};

/// A scene is called planar when one plane holds this share of the inliers.
const PLANAR_SHARE: f64 = 0.8;
/// Directions of travel within this many radians are one answer, which bundle adjustment will sharpen.
const SAME_DIRECTION: f64 = 0.15;
/// The largest standard deviation of an accepted direction of travel, in radians.
const MAX_DIRECTION_SIGMA: f64 = SAME_DIRECTION / 4.0;
/// Past this parallax, in radians, more waiting is unlikely to separate two close motions of a plane.
const AMPLE_PARALLAX: f64 = 0.05;
/// By how many standard deviations the evidence for one motion must lead that for another.
const DECISIVE_LEAD: f64 = 3.3;

/// Settings of [`reconstruct_two_views`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TwoViewOptions {
    /// The fewest points worth starting a map with. Default 50; values under 10 count as 10.
    pub min_points: usize,
    /// The least [`TwoViews::parallax`], in radians. Default 1°.
    pub min_parallax: f64,
    /// The share of the points that must show it. The rest may be distant, or straight ahead. Default 0.4.
    pub parallax_share: f64,
    /// Where two motions fit alike, take the one that turns under half as far as the other, rather than report
    /// [`TwoViewFailure::Ambiguous`]. That is right for a vehicle on a floor, but is a guess. Default `false`.
    pub prefer_less_rotation: bool,
    /// The seed of the random samples. Default 0.
    pub seed: u64,
}

impl Default for TwoViewOptions {
    fn default() -> Self {
        Self {
            min_points: 50,
            min_parallax: 1f64.to_radians(),
            parallax_share: 0.4,
            prefer_less_rotation: false,
            seed: 0,
        }
    }
}

/// The motion between two views and the points that they share, in units of the baseline.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TwoViews {
    /// The motion. Its translation has length 1.
    pub second_from_first: Se3,
    /// One entry a pair: `None` for a wrong match, one that is still in the image, a point too far to have a depth, or
    /// one four times nearer than nine in ten of the others, which is how wrong matches look.
    pub points_in_first: Vec<Option<Vector3<f64>>>,
    /// The angle, in radians, that [a share](TwoViewOptions::parallax_share) of the inliers still show once the best pure rotation is removed.
    pub parallax: f64,
    /// Whether one plane holds 80% of the inliers.
    pub planar: bool,
}

/// Why two views give no map.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TwoViewFailure {
    /// There are fewer usable pairs than the points asked for.
    #[error("too few matches")]
    TooFewMatches,
    /// Most pairs have not moved in the image.
    #[error("the camera is still")]
    Still,
    /// A rotation explains most pairs within their noise.
    #[error("the camera only rotates")]
    PureRotation,
    /// The camera has moved, but not far enough to fix its direction and enough depths.
    #[error("too little parallax")]
    TooLittleParallax,
    /// Two different motions fit alike, as they do for a plane that lies all on one side.
    #[error("two motions explain the matches equally well")]
    Ambiguous,
    /// No motion explains enough pairs.
    #[error("no motion explains the matches")]
    NoConsistentMotion,
}

/// Finds the motion between two views and triangulates their matches, or says why that has to wait.
///
/// Up to half the pairs may be wrong, and under half may be fixed in the image, like a car's body. Pairs with unusable
/// numbers are ignored. A still or rotating camera is recognised before the costly search.
pub fn reconstruct_two_views(pairs: &[RayPair], options: &TwoViewOptions) -> Result<TwoViews, TwoViewFailure> {
    let min_points = options.min_points.max(10);
    // Still pairs fit any motion that does not turn, so they would vote against a small true rotation.
    let (still, mut moving): (Vec<_>, Vec<_>) = pairs.iter().filter_map(RayPair::checked).partition(is_still);
    if still.len() + moving.len() < min_points {
        return Err(TwoViewFailure::TooFewMatches);
    }
    let first_guess = find_travel(&still, &moving, min_points, options)?;
    let straight = straighter_than(&first_guess, &still, &moving, options.seed);
    let first_guess = straight.unwrap_or(first_guess);

    // A wrong match that chances to lie in its epipolar plane looks like a very near point, and has great leverage.
    let reach = 4.0 * angle_reached_by(0.1, &first_guess.rotation, &Epipolar::inliers(&first_guess, &moving));
    let within_reach = |pair: &RayPair| angle_left(&first_guess.rotation, pair) <= reach;
    moving.retain(within_reach);

    let (candidates, planar) =
        straight.map_or_else(|| candidates(&first_guess, &moving, options.seed), |straight| (vec![straight], false));
    let parallax = measure_parallax(&candidates[0], &moving, options)?;
    let motion = choose(&candidates, &moving, planar && parallax > AMPLE_PARALLAX, options)?;
    let sigma = candidates[0].direction_sigma(&Epipolar::inliers(&candidates[0], &moving));

    let second_from_first = motion.pose();
    let point_of = |pair: &RayPair| {
        let pair = pair.checked().filter(|pair| !is_still(pair) && within_reach(pair))?;
        let has_depth = Rotation::error(&motion.rotation, &pair) >= Rotation::GATE;
        let fits = Epipolar::error(&motion, &pair) < Epipolar::GATE;
        triangulate(&second_from_first, &pair.first, &pair.second).filter(|_| has_depth && fits)
    };
    let points_in_first: Vec<_> = pairs.iter().map(point_of).collect();
    if points_in_first.iter().flatten().count() < min_points || !sigma.is_some_and(|sigma| sigma < MAX_DIRECTION_SIGMA)
    {
        return Err(TwoViewFailure::TooLittleParallax);
    }
    Ok(TwoViews { second_from_first, points_in_first, parallax, planar })
}

/// Every `second_from_first` that at least `min_inliers` pairs may come from, for a caller with other evidence to
/// choose by. A translation has length 1, or 0 for a camera that has only turned.
pub fn candidate_motions(pairs: &[RayPair], min_inliers: usize, seed: u64) -> Vec<Se3> {
    let pairs: Vec<_> = pairs.iter().filter_map(RayPair::checked).collect();
    let min_inliers = min_inliers.max(pairs.len() / 4);
    let turn = Rotation::search(&pairs, min_inliers, 100, seed);
    let turn = turn.map(|turn| Motion { rotation: turn.model, direction: Vector3::zeros() });
    let travels =
        Epipolar::search(&pairs, min_inliers, 400, seed).map(|travel| candidates(&travel.model, &pairs, seed).0);
    travels.into_iter().flatten().chain(turn).map(|motion| motion.pose()).collect()
}

/// Whether a pair can show one point, ahead of both views, within its noise. The translation may have any length.
pub fn fits_motion(second_from_first: &Se3, pair: &RayPair) -> bool {
    let rotation = second_from_first.rotation_matrix();
    match second_from_first.translation().try_normalize(0.0) {
        Some(direction) => Epipolar::error(&Motion { rotation, direction }, pair) < Epipolar::GATE,
        None => Rotation::error(&rotation, pair) < Rotation::GATE,
    }
}

fn is_still(pair: &RayPair) -> bool {
    (pair.first - pair.second).norm_squared() < Rotation::GATE * pair.variance()
}

/// Tries no motion, then a rotation, and only then searches for a motion with a baseline.
fn find_travel(
    still: &[RayPair],
    moving: &[RayPair],
    min_points: usize,
    options: &TwoViewOptions,
) -> Result<Motion, TwoViewFailure> {
    let seed = options.seed;
    if still.len() > moving.len() {
        return Err(TwoViewFailure::Still);
    }
    let turn = Rotation::search(moving, moving.len() / 3, 30, seed);
    if let Some(turn) = &turn {
        let also_explained = Rotation::score(&turn.model, still).inliers;
        let unexplained = moving.len() - turn.inlier_count;
        if (unexplained as f64) < options.parallax_share * (moving.len() + also_explained) as f64 {
            return Err(TwoViewFailure::PureRotation);
        }
    }
    match Epipolar::search(moving, min_points.max(moving.len() / 3), 250, seed) {
        Some(travel) => Ok(travel.model),
        None if turn.is_some_and(|turn| turn.inlier_count >= min_points) => Err(TwoViewFailure::PureRotation),
        None if 2 * still.len() > moving.len() => Err(TwoViewFailure::Still),
        None if moving.len() < min_points => Err(TwoViewFailure::TooFewMatches),
        None => Err(TwoViewFailure::NoConsistentMotion),
    }
}

/// Traffic that overtakes on one side and falls behind on the other looks like circling a wall. What stands still in
/// the distance tells the two apart, so here the still pairs vote too.
fn straighter_than(motion: &Motion, still: &[RayPair], moving: &[RayPair], seed: u64) -> Option<Motion> {
    let all = [still, moving].concat();
    let straight = Straight::search(moving, moving.len() / 2, 40, seed)?.model;
    let (straight, score) = Straight::polish(&straight, &all);
    let turn = |motion: &Motion| motion.pose().rotation().angle();
    let is_other = 4.0 * turn(&straight) < turn(motion) && straight.direction.dot(&motion.direction).abs() < 0.9;
    (is_other && score.cost < Epipolar::score(motion, &all).cost).then(|| straight.facing(moving).0)
}

/// The first guess and the two motions of the best plane, each refined, best first; and whether the scene is planar.
///
/// A scene with depth has a false minimum near its mean plane's second motion, so that is tried as well.
fn candidates(first_guess: &Motion, pairs: &[RayPair], seed: u64) -> (Vec<Motion>, bool) {
    let inliers = Epipolar::inliers(first_guess, pairs);
    let plane = Homography::search(&inliers, inliers.len() / 2, 40, seed);
    let planar = plane.as_ref().is_some_and(|plane| plane.inlier_count as f64 >= PLANAR_SHARE * inliers.len() as f64);
    let homography = plane.map(|plane| plane.model).or_else(|| Homography::refit(&first_guess.rotation, &inliers));
    let of_plane = homography.as_ref().and_then(decompose).into_iter().flatten().map(|motion| motion.facing(pairs).0);

    let mut refined: Vec<_> = of_plane.chain([*first_guess]).map(|motion| Epipolar::polish(&motion, pairs)).collect();
    refined.sort_by(|a, b| a.1.cost.total_cmp(&b.1.cost));
    (refined.into_iter().map(|(motion, _)| motion).collect(), planar)
}

fn measure_parallax(motion: &Motion, pairs: &[RayPair], options: &TwoViewOptions) -> Result<f64, TwoViewFailure> {
    let inliers = Epipolar::inliers(motion, pairs);
    let turn = median_rotation(&motion.rotation, &inliers);
    let unexplained = inliers.len() - Rotation::score(&turn, &inliers).inliers;
    if (unexplained as f64) < options.parallax_share * inliers.len() as f64 {
        return Err(TwoViewFailure::PureRotation);
    }
    let parallax = angle_reached_by(options.parallax_share.clamp(0.0, 0.9), &turn, &inliers);
    if parallax >= options.min_parallax { Ok(parallax) } else { Err(TwoViewFailure::TooLittleParallax) }
}

/// The angle that `share` of the pairs have left after `rotation`.
fn angle_reached_by(share: f64, rotation: &Matrix3<f64>, pairs: &[RayPair]) -> f64 {
    let mut angles: Vec<f64> = pairs.iter().map(|pair| angle_left(rotation, pair)).collect();
    let rank = (share * angles.len() as f64) as usize;
    if angles.is_empty() { 0.0 } else { *angles.select_nth_unstable_by(rank, |a, b| b.total_cmp(a)).1 }
}

/// The first candidate, if it clearly beats every different one. A plane's two motions are averaged if they are close.
fn choose(
    candidates: &[Motion],
    pairs: &[RayPair],
    may_average: bool,
    options: &TwoViewOptions,
) -> Result<Motion, TwoViewFailure> {
    let best = candidates[0];
    let apart = |other: &Motion| other.direction.angle(&best.direction);
    let unbeaten = candidates.iter().filter(|other| !clearly_beats(&best, other, pairs));
    let rival = *unbeaten.max_by(|a, b| apart(a).total_cmp(&apart(b))).unwrap_or(&best);
    // Heading straight at a plane, noise splits one motion into two that lie on either side of it.
    if may_average && apart(&rival) < 2.0 * SAME_DIRECTION {
        let halfway = best.pose().interpolate(&rival.pose(), 0.5);
        let halfway = Motion { rotation: halfway.rotation_matrix(), direction: halfway.translation().normalize() };
        if !clearly_beats(&best, &halfway, pairs) {
            return Ok(halfway);
        }
    }
    if apart(&rival) < SAME_DIRECTION {
        return Ok(best);
    }
    let turn = |motion: &Motion| motion.pose().rotation().angle();
    let (less, more) = if turn(&best) <= turn(&rival) { (best, rival) } else { (rival, best) };
    if options.prefer_less_rotation && 2.0 * turn(&less) < turn(&more) {
        Ok(less)
    } else {
        Err(TwoViewFailure::Ambiguous)
    }
}

/// Both motions of a plane fit its points, unless one puts them behind the camera. Points off the plane fit only one.
///
/// The evidence is either a few pairs that rule the rival out, or many that fit it a little worse.
fn clearly_beats(motion: &Motion, rival: &Motion, pairs: &[RayPair]) -> bool {
    let (mut votes, mut gains) = (Lead::default(), Lead::default());
    for pair in pairs {
        let (ours, theirs) = (Epipolar::error(motion, pair), Epipolar::error(rival, pair));
        if ours.min(theirs) < 0.5 * Epipolar::GATE && ours.max(theirs) > 2.0 * Epipolar::GATE {
            votes.add((theirs - ours).signum());
        }
        gains.add(theirs.min(Epipolar::GATE) - ours.min(Epipolar::GATE));
    }
    votes.is_decisive() || gains.is_decisive()
}

/// A sum of differences, to be compared with what it would be if their signs were random.
#[derive(Default)]
struct Lead {
    sum: f64,
    squares: f64,
}

impl Lead {
    fn add(&mut self, difference: f64) {
        self.sum += difference;
        self.squares += difference * difference;
    }

    /// Sums under one are rounding: on exact data, both motions of a plane fit perfectly.
    fn is_decisive(&self) -> bool {
        self.sum > (DECISIVE_LEAD * self.squares.sqrt()).max(1.0)
    }
}
