//! Matching the keypoints of two frames, with no map.

use super::search::MATCH_DISTANCE;
use crate::camera_model::Direction;
use nalgebra::Vector2;
use p2u_features::{Features, Keypoint};
use p2u_geometry::RayPair;
use p2u_rig::Imager;

/// A match must differ by less than this share of the bits that its best rival does.
const RIVAL_SHARE: f32 = 0.85;

pub(crate) fn place(keypoint: &Keypoint) -> Vector2<f32> {
    Vector2::new(keypoint.x, keypoint.y)
}

/// One-to-one matches, each within `radius` of where it is `expected` and clearly better than any elsewhere in it.
pub(crate) fn match_nearby(
    first: &Features,
    expected: &[Vector2<f32>],
    second: &Features,
    radius: f32,
) -> Vec<(usize, usize)> {
    let mut by_column: Vec<_> = second.keypoints.iter().enumerate().map(|(index, at)| (place(at), index)).collect();
    by_column.sort_by(|(a, _), (b, _)| a.x.total_cmp(&b.x));
    let mut claims: Vec<Option<(u32, usize)>> = vec![None; second.keypoints.len()];
    let mut scored = Vec::new();
    for (from, (descriptor, expected)) in first.descriptors.iter().zip(expected).enumerate() {
        let start = by_column.partition_point(|(at, _)| at.x < expected.x - radius);
        let band = by_column[start..].iter().take_while(|(at, _)| at.x <= expected.x + radius);
        let near = band.filter(|(at, _)| (at.y - expected.y).abs() <= radius);
        scored.clear();
        scored.extend(near.map(|&(at, to)| (descriptor.distance(&second.descriptors[to]), to, at)));
        let Some(&(bits, to, at)) =
            scored.iter().min_by_key(|(bits, ..)| *bits).filter(|(bits, ..)| *bits <= MATCH_DISTANCE)
        else {
            continue;
        };
        // The same corner on another level is no rival.
        let is_rival = |&(other_bits, _, other): &(u32, usize, Vector2<f32>)| {
            bits as f32 >= RIVAL_SHARE * other_bits as f32 && (other - at).norm() > 3.0 * second.keypoints[to].scale
        };
        if !scored.iter().any(is_rival) && claims[to].is_none_or(|(claimed, _)| bits < claimed) {
            claims[to] = Some((bits, from));
        }
    }
    claims.into_iter().enumerate().filter_map(|(to, claim)| Some((claim?.1, to))).collect()
}

/// The same over the whole image. A true match moves much as others near it do, and only such are kept.
pub(crate) fn match_anywhere(first: &Features, second: &Features, spacing: f32) -> Vec<(usize, usize)> {
    let expected: Vec<_> = first.keypoints.iter().map(place).collect();
    let matches = match_nearby(first, &expected, second, f32::INFINITY);
    let ends: Vec<_> = matches.iter().map(|&(from, to)| (expected[from], place(&second.keypoints[to]))).collect();
    let has_company = |(from, to): &(Vector2<f32>, Vector2<f32>)| {
        let moves_alike = |(other_from, other_to): &&(Vector2<f32>, Vector2<f32>)| {
            let (before, after) = (other_from - from, other_to - to);
            (0.3 * spacing..8.0 * spacing).contains(&before.norm()) && (after - before).norm() < 0.6 * before.norm()
        };
        ends.iter().filter(moves_alike).nth(1).is_some()
    };
    matches.into_iter().zip(&ends).filter(|(_, ends)| has_company(ends)).map(|(matched, _)| matched).collect()
}

/// The rays of two keypoints that match.
pub(crate) fn ray_pair(keypoints: [&Keypoint; 2], imagers: [&Imager; 2]) -> Option<RayPair> {
    let [a, b] = [0, 1].map(|view| Direction::of(keypoints[view], imagers[view], f64::INFINITY));
    let (a, b) = (a?, b?);
    Some(RayPair { first: a.bearing, second: b.bearing, first_sigma: a.sigma, second_sigma: b.sigma })
}
